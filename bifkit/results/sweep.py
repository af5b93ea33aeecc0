"""A measure over a grid of parameter values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result, joined
from bifkit.results.diagram import Diagram
from bifkit.results.grid import Axes, coordinates, describe, misfit, misfit_logarithms
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table

PENDING = "not computed yet"
_MOST_ROWS, _MOST_REASONS = 60, 8


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """`values` has a column for each value of the first parameter and, with two, a row for each of the second.

    A cell without a value is NaN, and its entry in `reasons` says why; the other entries are empty. `errors` holds the
    standard error where the measure gives one. `diagram` holds the bifurcations in the same ranges.
    `logarithmic` names the parameters whose ranges are.
    """

    model: ModelRecord
    measure: str
    state: str | None
    axes: Axes
    values: NDArray[np.float64]
    errors: NDArray[np.float64]
    reasons: NDArray[np.str_]
    diagram: Diagram | None = None
    notes: tuple[str, ...] = ()
    logarithmic: tuple[str, ...] = ()

    def _fault(self) -> str | None:
        return misfit(self.axes, self.values, self.errors, self.reasons) or misfit_logarithms(
            self.axes, self.logarithmic
        )

    @property
    def complete(self) -> bool:
        """Whether every cell has been tried."""
        return not (self.reasons == PENDING).any()

    @property
    def words(self) -> str:
        """The measure's name, in words."""
        return (
            self.measure.replace("_", " ").replace("lyapunov", "Lyapunov")
            if self.measure.isidentifier()
            else self.measure
        )

    @property
    def title(self) -> str:
        """What was measured, in words."""
        return self.words + (f" of {self.state}" if self.state else "")

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        errors = {} if np.isnan(self.errors).all() else {"error": self.errors.ravel()}
        reasons = {"reason": self.reasons.ravel()}
        return joined(coordinates(self.axes), {self.measure: self.values.ravel()}, errors, reasons)

    def _summary(self) -> object:
        return vars(self) | {"complete": self.complete, "diagram": self.diagram and self.diagram.to_dict()}

    def _report(self) -> Sequence[str | Table]:
        blocks: list[str | Table] = [f"{self.model.name}: {self.title} at {describe(self.axes)}"]
        columns = self.to_columns()
        rows = list(zip(*columns.values(), strict=True))
        if len(rows) <= _MOST_ROWS:
            blocks.append(Table(tuple(columns), rows))
        elif not np.isnan(self.values).all():
            extremes = [("least", *rows[np.nanargmin(self.values)]), ("greatest", *rows[np.nanargmax(self.values)])]
            blocks.append(Table(("", *columns), extremes))
        if missing := Counter(reason for reason in self.reasons.ravel().tolist() if reason):
            common = [(count, reason) for reason, count in missing.most_common(_MOST_REASONS)]
            if others := missing.total() - sum(count for count, _ in common):
                common.append((others, "other reasons"))
            blocks.append(Table(("cells", "reason"), common, f"{missing.total()} of {len(rows)} cells have no value"))
        return [*blocks, *self.notes, *(self.diagram._report() if self.diagram else ())]
