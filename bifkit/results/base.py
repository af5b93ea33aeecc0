"""What every result can do: print itself, and turn into JSON and columns."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bifkit.errors import FileError
from bifkit.results.encoding import encode
from bifkit.results.table import Table, printable

FORMAT = 1


class Result:
    """The base of the frozen dataclasses that analyses return.

    A subclass gives `_report`, `to_columns` if it fits in a CSV file, and `_summary` if `--json` should show
    something other than its fields. Saving and reopening need only annotations on the fields.
    """

    def __init_subclass__(cls) -> None:
        # Without this, @dataclass would write a repr that lists every array.
        cls.__repr__ = cls.__str__  # type: ignore[assignment, method-assign]

    def _report(self) -> Sequence[str | Table]:
        """The paragraphs and tables that describe the result to a reader. Empty strings are skipped."""
        raise NotImplementedError

    def _summary(self) -> object:
        """What `to_dict` holds: a dataclass or a mapping, which may contain arrays, NaN and other dataclasses."""
        return self

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        """Named columns of equal length, as a CSV file holds them and `pandas.DataFrame` takes them."""
        raise FileError(f"a {type(self).__name__} has no CSV form; save it as .json")

    def to_dict(self) -> dict[str, Any]:
        """The strict JSON document that the command prints with `--json`."""
        return document(type(self).__name__, self._summary())

    def __str__(self) -> str:
        return as_text(self._report())

    def _repr_html_(self) -> str:
        return "\n".join(
            block._repr_html_() if isinstance(block, Table) else f"<p>{html.escape(block)}</p>"
            for block in self._report()
            if block
        )


def as_text(blocks: Iterable[str | Table]) -> str:
    return "\n\n".join(str(block) if isinstance(block, Table) else printable(block) for block in blocks if block)


def document(kind: str, content: object) -> dict[str, Any]:
    """A dataclass or mapping as a strict JSON document that says what it is."""
    return {"format": FORMAT, "type": kind, **encode(content)}


def joined(*groups: Mapping[str, Iterable[Any]]) -> dict[str, Iterable[Any]]:
    """Groups of columns as one. A name that is taken gets an underscore, so a state called "kind" hides nothing."""
    columns: dict[str, Iterable[Any]] = {}
    for group in groups:
        for name, values in group.items():
            while name in columns:
                name += "_"
            columns[name] = values
    return columns
