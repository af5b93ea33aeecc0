"""Writing a file whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bifkit.errors import FileError

RESULT_SUFFIXES = (".json", ".csv")
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")


def writable(path: str | os.PathLike[str], suffixes: Sequence[str] = ()) -> Path:
    """The path, once it is known that a file can be written there and that it ends in one of `suffixes`."""
    target = Path(os.path.expanduser(path))
    if suffixes and target.suffix.lower() not in suffixes:
        raise FileError(f"cannot write '{path}': the name must end in {' or '.join(suffixes)}")
    if os.path.isdir(target):
        raise FileError(f"cannot write '{path}': it is a folder")
    if not os.path.isdir(target.parent):
        raise FileError(f"cannot write '{path}': there is no folder '{target.parent}'")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise FileError(f"cannot write '{path}': permission denied")
    return target


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block ends well. Otherwise the old file stays as it was."""
    target = Path(os.path.realpath(path))  # Write through a link rather than over it.
    scratch = target.with_name(f".bifkit-{os.urandom(6).hex()}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise FileError(f"cannot write '{path}': {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
