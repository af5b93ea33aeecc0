"""The verdict on formulas for bifurcation points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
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
    Where two parameters vary, the numbers are those of the first and `second` has the other's; `digits` and `agrees`
    then speak for both.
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
    second: Comparison | None = None

    @property
    def rows(self) -> tuple[Comparison, ...]:
        """One for each varied parameter."""
        return (self,) if self.second is None else (self, self.second)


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
        rows = [(check, row) for check in self.checks for comparison in check.comparisons for row in comparison.rows]
        varied = {"parameter": list(self.ranges) * (len(rows) // 2)} if len(self.ranges) == 2 else {}
        numbers = ("expected", "computed", "uncertainty", "error", "digits", "agrees")
        values = {name: value for name, value in self.model.parameters.items() if name not in self.ranges}
        return joined(
            {name: [getattr(check, name) for check, _ in rows] for name in ("kind", "formula")},
            varied,
            {name: [getattr(row, name) for _, row in rows] for name in numbers},
            {name: [row.changes.get(name, value) for _, row in rows] for name, value in values.items()},
        )

    def _report(self) -> Sequence[str | Table]:
        blocks: list[str | Table] = []
        for check in self.checks:
            verdict = "agrees" if check.agrees else "DISAGREES"
            names = "" if " = " in check.formula else f"{', '.join(self.ranges)} = "
            blocks.append(f"{check.kind} at {names}{check.formula}: {verdict}")
            header = ("formula", "computed", "error", "digits", "agrees", "at")
            rows = [row for comparison in check.comparisons for row in _rows(comparison, list(self.ranges))]
            blocks += [Table(header, rows), " ".join((check.reason, *check.notes))]
        if len(self.checks) > 1:
            blocks.append(f"{sum(check.agrees for check in self.checks)} of {len(self.checks)} formulas agree.")
        return blocks


def listed(words: Sequence[str]) -> str:
    """Words as in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _rows(comparison: Comparison, names: Sequence[str]) -> Iterator[tuple[object, ...]]:
    verdict: tuple[object, ...] = (
        None if comparison.error is None else comparison.digits,
        comparison.agrees,
        cell(comparison.changes) or "the given values",
    )
    for name, row in zip(names, comparison.rows, strict=True):
        error = None if row.error is None else f"{row.error:.1e}" if row.error else "0"
        expected = f"{name} = " * (len(names) > 1) + (row.expected_text or "no value")
        yield expected, row.computed_text or "none", error, *verdict
        verdict = ("", "", "")
