"""The verdict on formulas for bifurcation points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell


@dataclass(frozen=True)
class Comparison:
    """A formula's value, `expected`, and the `computed` point, with the parameters in `changes` at other values.

    Either is None if there is none. `uncertainty` is the estimated error of `computed`, `error` the distance between
    the two, and `digits` the number of significant digits that agree. The texts hold more digits than a float can.
    """

    changes: Mapping[str, float]
    expected: float | None
    computed: float | None
    uncertainty: float | None
    error: float | None
    digits: int
    agrees: bool
    expected_text: str
    computed_text: str


@dataclass(frozen=True)
class Check:
    """One formula. The first of `comparisons` is at the given values, and `reason` explains the verdict."""

    kind: str
    formula: str
    agrees: bool
    reason: str
    comparisons: tuple[Comparison, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verification(Result):
    """True if every formula `agrees`. In a test, `require()` fails with the whole report as its message."""

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    agrees: bool
    checks: tuple[Check, ...]

    def __bool__(self) -> bool:
        return self.agrees

    def require(self) -> None:
        """Raise an AssertionError that holds the report, unless every formula agrees."""
        __tracebackhide__ = True  # pytest then points at the caller's line.
        if not self.agrees:
            raise AssertionError(str(self))

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        rows = [(check, comparison) for check in self.checks for comparison in check.comparisons]
        numbers = ("expected", "computed", "uncertainty", "error", "digits", "agrees")
        values = {name: value for name, value in self.model.parameters.items() if name not in self.ranges}
        return joined(
            {name: [getattr(check, name) for check, _ in rows] for name in ("kind", "formula")},
            {name: [getattr(row, name) for _, row in rows] for name in numbers},
            {name: [row.changes.get(name, value) for _, row in rows] for name, value in values.items()},
        )

    def _report(self) -> Sequence[str | Table]:
        blocks: list[str | Table] = []
        for check in self.checks:
            verdict = "agrees" if check.agrees else "DISAGREES"
            blocks.append(f"{check.kind} at {', '.join(self.ranges)} = {check.formula}: {verdict}")
            header = ("formula", "computed", "error", "digits", "agrees", "at")
            blocks += [Table(header, [_row(row) for row in check.comparisons]), " ".join((check.reason, *check.notes))]
        if len(self.checks) > 1:
            blocks.append(f"{sum(check.agrees for check in self.checks)} of {len(self.checks)} formulas agree.")
        return blocks


def listed(words: Sequence[str]) -> str:
    """Words as in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _row(row: Comparison) -> tuple[object, ...]:
    error, digits = (None, None) if row.error is None else (f"{row.error:.1e}" if row.error else "0", row.digits)
    where = cell(row.changes) or "the given values"
    return row.expected_text or "no value", row.computed_text or "none", error, digits, row.agrees, where
