"""The long-run values of a state over a range of one parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table


@dataclass(frozen=True, eq=False)
class OrbitDiagram(Result):
    """At each of `grid`, the `points` that a map's `state` visits in the long run, or the peaks of a flow's.

    Each of `behaviours` is "equilibrium", "period k" (with k points), "irregular" (chaotic, quasiperiodic or still
    unsettled), or the reason why the run stopped, in which case there are no points.
    """

    model: ModelRecord
    parameter: str
    state: str
    grid: NDArray[np.float64]
    points: tuple[NDArray[np.float64], ...]
    behaviours: tuple[str, ...]

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        counts = [len(points) for points in self.points]
        values = {self.parameter: np.repeat(self.grid, counts), self.state: np.concatenate(self.points)}
        return joined(values, {"behaviour": np.repeat(self.behaviours, counts).tolist()})

    def _report(self) -> Sequence[str | Table]:
        rows = []
        for behaviour, group in groupby(zip(self.behaviours, self.grid.tolist(), strict=True), lambda pair: pair[0]):
            values = [value for _, value in group]
            rows.append((values[0], values[-1], behaviour))
        heading = f"{self.model.name}: the long run of {self.state} at {len(self.grid)} values of {self.parameter}"
        return [heading, Table(("from", "to", "behaviour"), rows)]
