"""A bifurcation diagram: its branches and the points on them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bifkit.results.orbit import Orbit
from bifkit.results.record import ModelRecord

Columns = Mapping[str, NDArray[np.float64]]

CODIMENSION_ONE = (
    "fold",
    "branch_point",
    "hopf",
    "cycle_fold",
    "cycle_branch_point",
    "period_doubling",
    "torus",
    "homoclinic",
    "grazing",
    "border_collision",
)
CODIMENSION_TWO = ("cusp", "bogdanov_takens", "bautin", "zero_hopf", "double_hopf")


@dataclass(frozen=True, eq=False)
class Point:
    """A bifurcation point.

    `error` is the estimated absolute error of the first varied parameter. `state` is the equilibrium; on a cycle
    it is one point of `orbit`, and at a homoclinic end the equilibrium that the orbit tends to. `period` is 2π/ω at
    a Hopf point, and None at other equilibria and at a map's fixed points. `criticality` is "supercritical",
    "subcritical", "degenerate" or None, and `form` says more, in words: "transcritical", "pitchfork", "saddle loop",
    "SNIC", "heteroclinic". `branch` is the index in `Diagram.branches` of the branch that it was found on.
    """

    kind: str
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    error: float
    period: float | None = None
    criticality: str | None = None
    form: str | None = None
    lyapunov_coefficient: float | None = None
    branch: int | None = None
    orbit: Orbit | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of solutions, as arrays with one entry for each computed solution along it.

    `kind` is "equilibrium" or "cycle", or with two parameters the kind of point that the curve is made of.
    `state` is the equilibrium or the mean over a cycle, and `minimum` and `maximum` are the extremes over a cycle;
    all three also hold the model's auxiliary quantities. `period` is NaN where there is none. `eigenvalues` has a row
    for each solution: for cycles and maps these are the non-trivial multipliers. Bifurcation points are among the
    solutions, and count as stable if a neighbour is. `ends` says why the branch stops at its first and last solution.
    `criticality` is given along curves of points that have one.
    """

    kind: str
    parameters: Columns
    state: Columns
    minimum: Columns
    maximum: Columns
    period: NDArray[np.float64]
    stable: NDArray[np.bool_]
    eigenvalues: NDArray[np.complex128]
    ends: tuple[str, str]
    orbits: tuple[Orbit, ...] = ()
    criticality: tuple[str | None, ...] = ()

    def __len__(self) -> int:
        return len(self.stable)


@dataclass(frozen=True, eq=False)
class Diagram:
    """All that was found as one or two parameters vary over `ranges`.

    `notes` says, in words, what was seen but not traced. `settings` holds the options that the analysis ran with.
    """

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = ()
    settings: Mapping[str, str | float | bool | None] = field(default_factory=dict)

    def find(self, kind: str) -> tuple[Point, ...]:
        """The points of one kind, in the order of the first parameter."""
        return tuple(point for point in self.points if point.kind == kind)
