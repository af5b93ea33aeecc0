"""The long-run values of a state over a range of one parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table

Section = Literal["peaks", "forcing", "resets", "intervals"]

_SAMPLED = {
    "forcing": "{} at whole forcing periods",
    "resets": "{} just before resets",
    "intervals": "time between resets",
}


@dataclass(frozen=True, eq=False)
class OrbitDiagram(Result):
    """At each of `grid`, the `points` that a map's `state` visits in the long run, or the peaks of a flow's.

    Each of `behaviours` is "equilibrium", "period k" (with k points), "irregular" (chaotic, quasiperiodic or still
    unsettled), or the reason why the run stopped, in which case there are no points. A remark may follow a semicolon.

    The `section` says where the points were taken: at "peaks" (for a map, at every step), at whole periods of the
    "forcing", or just before "resets"; or they are the "intervals" between resets. Under forcing, k counts its periods.
    """

    model: ModelRecord
    parameter: str
    state: str
    grid: NDArray[np.float64]
    points: tuple[NDArray[np.float64], ...]
    behaviours: tuple[str, ...]
    section: Section = "peaks"

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        counts = [len(points) for points in self.points]
        values = {self.parameter: np.repeat(self.grid, counts), self.state: np.concatenate(self.points)}
        return joined(values, {"behaviour": np.repeat(self.behaviours, counts).tolist()})

    def _report(self) -> Sequence[str | Table]:
        rows = []
        for behaviour, group in groupby(zip(self.behaviours, self.grid.tolist(), strict=True), lambda pair: pair[0]):
            values = [value for _, value in group]
            rows.append((values[0], values[-1], behaviour))
        what = f"the long run of {self.state}" if self.section == "peaks" else quantity_in_words(self, self.state) + ","
        heading = f"{self.model.name}: {what} at {len(self.grid)} values of {self.parameter}"
        return [heading, Table(("from", "to", "behaviour"), rows)]


def quantity_in_words(diagram: OrbitDiagram, state: str) -> str:
    """What the points are, with this for the name of the state."""
    return _SAMPLED.get(diagram.section, "{}" if diagram.model.discrete else "peaks of {}").format(state)
