"""Finding a model by its registered name or by the path of its file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from bifkit.errors import BifkitWarning, ModelError, SettingError, suggestion
from bifkit.formats.ode.reader import read
from bifkit.model.system import System

_GROUP = "bifkit.systems"


def load(model: str | os.PathLike[str]) -> System:
    """The system registered under this name, or the one in this .ode file.

    A registered name wins over a file of the same name; write "./name" for the file.
    """
    if isinstance(model, os.PathLike):
        return read(Path(model))
    if not isinstance(model, str):
        raise SettingError(f"a model is a registered name or the path of a file, not {type(model).__name__}")
    entries = _entries()
    if model in entries:
        return _built(entries[model])
    if "=" in model and not os.path.exists(model):
        raise SettingError("this looks like equations, not a name or a path; give equations to bifkit.parse")
    if os.path.exists(model) or os.path.dirname(model) or Path(model).suffix:
        return read(Path(model))
    raise SettingError(f"there is no system or file called '{model}'{suggestion(model, entries)}")


def registered() -> dict[str, System]:
    """Every registered system by name. One that fails to load is left out with a warning."""
    return dict(_working())


def _working() -> Iterator[tuple[str, System]]:
    for name, entry in _entries().items():
        try:
            yield name, _built(entry)
        except ModelError as error:
            warnings.warn(str(error), BifkitWarning, stacklevel=3)


def _entries() -> dict[str, EntryPoint]:
    """The entry points by name. Another package cannot take over a name that ships with bifkit."""
    found = sorted(entry_points(group=_GROUP), key=lambda entry: entry.value.startswith("bifkit_systems."))
    return dict(sorted({entry.name: entry for entry in found}.items()))


def _built(entry: EntryPoint) -> System:
    try:
        target = entry.load()
        system = target() if callable(target) else target
    except Exception as error:  # Another package's code can fail in any way.
        raise ModelError(f"the system '{entry.name}' ({entry.value}) cannot be loaded: {error}") from error
    if not isinstance(system, System):
        raise ModelError(f"the system '{entry.name}' ({entry.value}) is a {type(system).__name__}, not a System")
    return replace(system, name=entry.name)
