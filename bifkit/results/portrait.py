"""What a phase portrait shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result
from bifkit.results.equilibria import Equilibrium
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell

Curves = tuple[NDArray[np.float64], ...]


@dataclass(frozen=True, eq=False)
class Portrait(Result):
    """A plane of state space. Each curve has a row of (x, y) for each of its points, in the order of time.

    A row of NaN parts a curve at a reset, or where an angle leaves the window. `resets` has the two ends of each jump.
    """

    model: ModelRecord
    x: str
    y: str
    window: tuple[tuple[float, float], tuple[float, float]]
    equilibria: tuple[Equilibrium, ...]
    nullclines: Mapping[str, Curves]
    stable_manifolds: Curves
    unstable_manifolds: Curves
    trajectories: Curves
    resets: Curves = ()

    def _report(self) -> Sequence[str | Table]:
        rows = [(item.kind, cell(item.state)) for item in self.equilibria]
        return [
            f"{self.model.name}: the plane of {self.x} and {self.y}",
            Table(("kind", "state"), rows) if rows else "",
        ]
