"""The values at which the outcome of a run changes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, supported


@dataclass(frozen=True)
class Change:
    """Runs at `value - error` have the outcome `below`, and runs at `value + error` the outcome `above`."""

    value: float
    error: float
    below: str
    above: str


@dataclass(frozen=True)
class Tipping(Result):
    """The `changes` as the parameter or initial value `name` rises through `bounds`. `outcome` is the first run's."""

    model: ModelRecord
    name: str
    bounds: tuple[float, float]
    changes: tuple[Change, ...]
    outcome: str

    @property
    def value(self) -> float | None:
        """Where the outcome first changes, or None if it does not."""
        return self.changes[0].value if self.changes else None

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        rest = {field: [getattr(change, field) for change in self.changes] for field in ("error", "below", "above")}
        return joined({self.name: [change.value for change in self.changes]}, rest)

    def _report(self) -> Sequence[str | Table]:
        heading = f"{self.model.name}: runs with {self.name} from {self.bounds[0]:.6g} to {self.bounds[1]:.6g}"
        if not self.changes:
            return [heading, f"No change of outcome was found. The first run gives: {self.outcome}"]
        rows = [(supported(c.value, c.error), f"{c.error:.1g}", c.below, c.above) for c in self.changes]
        return [heading, Table((self.name, "error", "below", "above"), rows)]
