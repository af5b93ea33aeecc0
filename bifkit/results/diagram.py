"""A bifurcation diagram: its branches and the points on them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.errors import SettingError, suggestion
from bifkit.results import diagram_tables
from bifkit.results.base import Result
from bifkit.results.orbit import Orbit
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table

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
    orbit: Orbit | None = field(default=None, repr=False)

    def _fault(self) -> str | None:
        return None if self.kind in CODIMENSION_ONE + CODIMENSION_TWO else f"{self.kind!r:.40} is no kind of point"


@dataclass(frozen=True, eq=False)
class Solution:
    """One equilibrium or cycle of a `Branch`, whose fields these are. `period` is None where there is none."""

    kind: str
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    period: float | None
    stable: bool
    eigenvalues: NDArray[np.complex128]
    orbit: Orbit | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of solutions, as arrays with one entry for each computed solution along it.

    `kind` is "equilibrium" or "cycle", or with two parameters the kind of point that the curve is made of.
    `state` is the equilibrium or the mean over a cycle, and `minimum` and `maximum` are the extremes over a cycle;
    all three also hold the model's auxiliary quantities. `period` is NaN where there is none. `eigenvalues` has a row
    for each solution: for cycles and maps these are the non-trivial multipliers. Bifurcation points are among the
    solutions, and count as stable if a neighbour is. `ends` says why the branch stops at its first and last solution.
    `criticality` is given along curves of points that have one. `branch[i]` is the i-th `Solution`.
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

    def __getitem__(self, index: int) -> Solution:
        def row(columns: Columns) -> dict[str, float]:
            return {name: float(values[index]) for name, values in columns.items()}

        period = float(self.period[index])
        return Solution(
            self.kind,
            row(self.parameters),
            row(self.state),
            row(self.minimum),
            row(self.maximum),
            None if math.isnan(period) else period,
            bool(self.stable[index]),
            self.eigenvalues[index],
            self.orbits[index] if self.orbits else None,
        )

    def nearest(self, point: Point) -> int:
        """The index of the solution that is this point, or else nearest to it."""
        pairs = [(values, point.parameters[name]) for name, values in self.parameters.items()]
        if point.orbit is not None:
            pairs.append((self.period, point.orbit.period))
        elif self.kind != "cycle":
            pairs += [(self.state[name], value) for name, value in point.state.items() if name in self.state]
        gaps = [np.abs(values - value) / (np.abs(values).max() or 1.0) for values, value in pairs]
        return int(np.argmin(np.nansum(gaps, axis=0)))

    def _fault(self) -> str | None:
        groups = self.parameters, self.state, self.minimum, self.maximum
        shapes = {values.shape for group in groups for values in (*group.values(), self.period, self.stable)}
        shapes |= {(len(items),) for items in (self.orbits, self.criticality) if items} | {self.eigenvalues.shape[:1]}
        if len(shapes) > 1 or not self.stable.size:
            return "the arrays are empty or differ in length"
        if not all(np.isfinite(values).all() for values in self.parameters.values()):
            return "a parameter is not a finite number"
        if not self.state.keys() == self.minimum.keys() == self.maximum.keys():
            return "the extremes are not those of the states"
        return None

    def __repr__(self) -> str:
        return f"<Branch: {self.kind}, {len(self)} solutions; ends: {self.ends[0]}; {self.ends[1]}>"


@dataclass(frozen=True, eq=False)
class Diagram(Result):
    """All that was found as one or two parameters vary over `ranges`.

    `notes` says, in words, what was seen but not traced. `settings` holds the options that the analysis ran with.
    """

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = ()
    settings: Mapping[str, str | float | bool | tuple[float, ...] | None] = field(default_factory=dict)

    def find(self, kind: str) -> tuple[Point, ...]:
        """The points of one kind, in the order of the first parameter."""
        kinds = CODIMENSION_ONE + CODIMENSION_TWO
        if kind not in kinds:
            raise SettingError(f"there is no kind of point '{kind}'{suggestion(kind, kinds)}")
        name = next(iter(self.ranges))
        return tuple(sorted((point for point in self.points if point.kind == kind), key=lambda p: p.parameters[name]))

    def at(self, value: float) -> tuple[Solution, ...]:
        """The solutions at this value of the first parameter.

        Nothing is interpolated, so the value must be an end of the range or one that `diagram` was given in `at`.
        """
        name, (low, high) = next(iter(self.ranges.items()))
        if not low <= value <= high:
            raise SettingError(f"{name} = {value} is outside the diagram's range, {low:g} to {high:g}")
        solutions = []
        for branch in self.branches:
            offsets = branch.parameters[name] - value
            sides = np.sign(offsets) * (np.abs(offsets) > 1e-12 * (abs(value) or high - low))
            if (sides[:-1] * sides[1:] < 0).any() and value not in self._asked:
                raise SettingError(f"the diagram has no exact solutions at {name} = {value}; ask with at=[{value}]")
            found = sides == 0
            # A cycle from which the tracing started can be there on two meshes.
            found[1:] &= ~(
                found[:-1] & (branch.kind == "cycle") & np.isclose(branch.period[1:], branch.period[:-1], 1e-6)
            )
            solutions += [branch[int(i)] for i in np.flatnonzero(found[: len(branch) - _closes(branch)])]
        return tuple(solutions)

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return diagram_tables.columns(self)

    @property
    def _asked(self) -> tuple[float, ...]:
        values = self.settings.get("at")
        low, high = next(iter(self.ranges.values()))
        return tuple(value for value in values if low <= value <= high) if isinstance(values, tuple | list) else ()

    def _fault(self) -> str | None:
        if len(self.ranges) not in (1, 2) or not all(low < high for low, high in self.ranges.values()):
            return "there must be one or two ranges, each from low to high"
        parts: list[Point | Branch] = [*self.points, *self.branches]
        if any(self.ranges.keys() - part.parameters.keys() for part in parts):
            return "a point or branch lacks the parameters that vary"
        if not self.model.states or any(self.model.states - branch.state.keys() for branch in self.branches):
            return "a branch lacks some of the states"
        if any(point.branch not in (None, *range(len(self.branches))) for point in self.points):
            return "a point lies on a branch that is not there"
        return None

    def _report(self) -> Sequence[str | Table]:
        return diagram_tables.report(self, {value: self.at(value) for value in self._asked})

    def _summary(self) -> object:
        """Without the orbits, which are nearly all of the bytes, and with the solutions that were asked for."""
        return vars(self) | {
            "points": [replace(point, orbit=None) for point in self.points],
            "branches": [replace(branch, orbits=()) for branch in self.branches],
            "solutions": [replace(found, orbit=None) for value in self._asked for found in self.at(value)],
        }


def _closes(branch: Branch) -> bool:
    """Whether the last solution is the first one again."""
    columns = (*branch.parameters.values(), *branch.maximum.values())
    return len(branch) > 2 and all(abs(values[0] - values[-1]) <= 1e-9 * np.abs(values).max() for values in columns)
