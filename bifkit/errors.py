"""The one family of exceptions that bifkit raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class BifkitError(Exception):
    """Input that bifkit refuses. The message names the cause; the command line prints it and exits with 2."""


class ModelError(BifkitError, ValueError):
    """The equations cannot be read, or do not suit the analysis that was asked for."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message if line is None else f"line {line}: {message}")
        self.line = line


class SettingError(BifkitError, ValueError):
    """A name, range or option that cannot be used."""


class FileError(BifkitError):
    """A file that cannot be read or written, or a saved result that is damaged."""


class BifkitWarning(UserWarning):
    """Input that was accepted, but may not mean what its author expects."""


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C arrive as a KeyboardInterrupt, which a compiled kernel wraps in SystemErrors as it returns."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else a list of them."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"; did you mean '{by_lower[nearest[0]]}'?"
    if not names:
        return ""
    return f"; the choices are {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
