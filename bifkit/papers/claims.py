"""What a paper's driver is made of, and finding the drivers that packages register."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

from bifkit.errors import SettingError, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROUP = "bifkit.papers"
_FILE_NAME = re.compile(r"\w[\w.-]*")


@dataclass(frozen=True)
class Claim:
    """What a paper states, beside what was computed. `reproduce` works out the error and the verdict.

    `stated` is a number or a formula, which is taken as exact; or a decimal in a string, such as "0.33" or "6.5e5",
    which holds if the computed value is rounded or cut off to it. A paper that gives its own accuracy is judged by
    `tolerance`, a relative error, or by `within`, an absolute one. A statement in words is confirmed if `computed` is
    the same words, or else if `holds`, whose test `criterion` puts in words. The words "not reported" mark a finding
    that the paper lacks, whose verdict is "new". `computed` is None if there is no such thing.

    `source` is the section, equation or figure that makes the statement, and `setting` is whatever the driver had to
    choose because the paper does not. `pycont` is PyCont's value, `derived` a formula from `derive`, and `note` gives
    a reason in one line.
    """

    name: str
    stated: float | str
    computed: float | str | None
    _: KW_ONLY
    source: str = ""
    tolerance: float | None = None
    within: float | None = None
    holds: bool | None = None
    criterion: str = ""
    setting: str = ""
    pycont: float | None = None
    derived: str = ""
    note: str = ""


@dataclass(frozen=True)
class Paper:
    """A paper's driver. Register it under the entry point group "bifkit.papers", or give it to `reproduce`.

    Each of `claims` is a function that yields Claims. `figures` maps a figure's number, or a short name, to a function
    that draws on an empty Matplotlib figure; its docstring is the caption. `missing` maps whatever cannot be reproduced
    to the data that it needs. The functions may run in any order, and in different processes.
    """

    name: str
    citation: str
    _: KW_ONLY
    claims: Sequence[Callable[[], Iterable[Claim]]] = ()
    figures: Mapping[str, Callable[[Figure], object]] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in (self.name, *self.figures):
            if not isinstance(name, str) or not _FILE_NAME.fullmatch(name):
                raise SettingError(f"{name!r} becomes a file's name, so give text made of letters, digits, '.' and '-'")
        for function in (*self.claims, *self.figures.values()):
            if not callable(function):
                raise SettingError(f"a paper's claims and figures are functions, not a {type(function).__name__}")


def registered_papers() -> dict[str, EntryPoint]:
    """The entry points by name, bifkit's own first. Another package cannot take over one of their names."""
    entries: dict[str, EntryPoint] = {}
    for entry in sorted(entry_points(group=_GROUP), key=lambda e: not e.value.startswith("bifkit_continuation.")):
        entries.setdefault(entry.name, entry)
    return entries


def load_paper(name: str) -> Paper:
    """The paper registered under this name."""
    entries = registered_papers()
    if not isinstance(name, str) or name not in entries:
        raise SettingError(f"there is no paper called '{name}'{suggestion(str(name), entries)}")
    try:
        paper = entries[name].load()
    except Exception as error:  # Another package's code can fail in any way.
        raise SettingError(f"the paper '{name}' ({entries[name].value}) cannot be loaded: {error}") from error
    if not isinstance(paper, Paper):
        raise SettingError(f"the paper '{name}' ({entries[name].value}) is a {type(paper).__name__}, not a Paper")
    return paper
