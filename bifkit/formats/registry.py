"""Finding a model by its registered name or by the path of its file, and telling .ode text from SBML."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from bifkit.errors import BifkitWarning, ModelError, SettingError, suggestion
from bifkit.formats.ode.reader import from_ode
from bifkit.formats.text import read_text
from bifkit.model.language import limits
from bifkit.model.system import System

_GROUP = "bifkit.systems"


def load(model: str | os.PathLike[str]) -> System:
    """The system registered under this name, or the one in this .ode or SBML file.

    A registered name wins over a file of the same name; write "./name" for the file.
    """
    if isinstance(model, os.PathLike):
        return _read(Path(model))
    if not isinstance(model, str):
        raise SettingError(f"a model is a registered name or the path of a file, not {type(model).__name__}")
    entries = _entries()
    if model in entries:
        return _built(entries[model])
    if "=" in model and not os.path.exists(model):
        raise SettingError("this looks like equations, not a name or a path; give equations to bifkit.parse")
    if os.path.exists(model) or os.path.dirname(model) or Path(model).suffix:
        return _read(Path(model))
    raise SettingError(f"there is no system or file called '{model}'{suggestion(model, entries)}")


def parse(text: str, name: str = "model") -> System:
    """The System that a text in .ode syntax describes, such as "par r=1\\nx' = r + x - x^3", or a text in SBML."""
    if not isinstance(text, str):
        raise ModelError(f"parse takes the text of a model, not {type(text).__name__}; use load for a file")
    return _from_xml(text, name) if _is_xml(text) else from_ode(text, name)


def _read(path: Path) -> System:
    """The System in a file, named after the file."""
    text = read_text(path, limits.FILE_BYTES, f"{limits.FILE_BYTES // 1_000_000} MB")
    return _from_xml(text, path.stem) if path.suffix.lower() in (".xml", ".sbml") else parse(text, path.stem)


def _is_xml(text: str) -> bool:
    return re.match(r"\ufeff?\s*<(\?xml|!--|!DOCTYPE|(\w+:)?sbml)", text) is not None


def _from_xml(text: str, name: str) -> System:
    from bifkit.formats.sbml.reader import from_sbml  # libSBML is slow to import.

    return from_sbml(text, name)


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
