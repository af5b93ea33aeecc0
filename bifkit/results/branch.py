"""The parts of a bifurcation diagram: branches, their solutions, and the points on them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bifkit.results.orbit import Orbit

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
CODIMENSION_TWO = (
    "cusp",
    "bogdanov_takens",
    "bautin",
    "zero_hopf",
    "double_hopf",
    "cycle_cusp",
    "generalized_doubling",
    "chenciner",
    "resonance_1_1",
    "resonance_1_2",
    "resonance_1_3",
    "resonance_1_4",
    "fold_flip",
    "fold_torus",
    "flip_torus",
    "double_torus",
)


@dataclass(frozen=True, eq=False)
class Point:
    """A bifurcation point.

    `error` is the estimated absolute error of the first varied parameter. `state` is the equilibrium; on a cycle
    it is one point of `orbit`, and at a homoclinic end the equilibrium that the orbit tends to. `period` is 2π/ω at
    a Hopf point, and None at other equilibria and at a map's fixed points. `criticality` is "supercritical",
    "subcritical", "degenerate" or None, and `form` says more, in words: "transcritical", "pitchfork", "saddle loop",
    "SNIC", "heteroclinic", or at a sliding surface such as "non-smooth fold" and "grazing-sliding". `branch` is the
    index in `Diagram.branches` of the branch that it was found on.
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
    sliding: bool = False
    winding: Mapping[str, int] = field(default_factory=dict)
    forcing_periods: int | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of solutions, as arrays with one entry for each computed solution along it.

    `kind` is "equilibrium" or "cycle", or with two parameters the kind of point that the curve is made of.
    `state` is the equilibrium or the mean over a cycle, and `minimum` and `maximum` are the extremes over a cycle;
    all three also hold the model's auxiliary quantities. `period` is NaN where there is none. `eigenvalues` has a row
    for each solution: for cycles and maps these are the non-trivial multipliers. Bifurcation points are among the
    solutions, and count as stable if a neighbour is. `ends` says why the branch stops at its first and last solution,
    and `causes` says it in one word each, for programs. `criticality` and `form` are given along curves of points that
    have them. `branch[i]` is the i-th `Solution`.

    `sliding` marks each pseudo-equilibrium, and each cycle that slides along a switching surface; it is empty if none
    does. `winding` has the turns that each rotating angle makes in one period. A response to periodic forcing lasts
    so many `forcing_periods`.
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
    causes: tuple[str, str] = ("unknown", "unknown")
    form: tuple[str | None, ...] = ()
    sliding: tuple[bool, ...] = ()
    winding: Mapping[str, int] = field(default_factory=dict)
    forcing_periods: int | None = None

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
            bool(self.sliding and self.sliding[index]),
            self.winding,
            self.forcing_periods,
        )

    @property
    def neutral(self) -> bool:
        """Whether these are the cycles around a centre, which neither attract nor repel."""
        return "neutral" in self.causes

    def stable_stretches(self) -> list[slice]:
        """The runs of stable solutions, cut where the first parameter turns back."""
        moves = np.diff(next(iter(self.parameters.values())))
        stretches: list[slice] = []
        start, heading = None, 0.0
        for k, stable in enumerate([*(self.stable[:-1] & self.stable[1:]).tolist(), False]):
            if start is not None and not (stable and moves[k] * heading >= 0):
                stretches.append(slice(start, k + 1))
                start, heading = None, 0.0
            if stable:
                start, heading = k if start is None else start, heading or moves[k]
        return stretches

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
        shapes |= {(len(items),) for items in (self.orbits, self.criticality, self.form, self.sliding) if items}
        shapes |= {self.eigenvalues.shape[:1]}
        if len(shapes) > 1 or not self.stable.size:
            return "the arrays are empty or differ in length"
        if not all(np.isfinite(values).all() for values in self.parameters.values()):
            return "a parameter is not a finite number"
        if not self.state.keys() == self.minimum.keys() == self.maximum.keys():
            return "the extremes are not those of the states"
        return None

    def __repr__(self) -> str:
        return f"<Branch: {self.kind}, {len(self)} solutions; ends: {self.ends[0]}; {self.ends[1]}>"


def step_words(branch: Branch) -> list[tuple[str | None, str | None]]:
    """The criticality and the form of each step along a curve. Where one end has no criticality, the other's holds."""
    words, forms = (items or (None,) * len(branch) for items in (branch.criticality, branch.form))
    decided = [a if a in ("subcritical", "supercritical") or not b else b for a, b in pairwise(words)]
    return list(zip(decided, forms, strict=False))


def sliding_steps(branch: Branch, points: Iterable[Point]) -> NDArray[np.bool_]:
    """Whether each step along a branch slides. One of the `points` at which sliding sets in goes with both sides."""
    slides = np.array(branch.sliding or (False,) * len(branch))
    name, values = next(iter(branch.parameters.items()))
    edge = np.isin(values, [p.parameters[name] for p in points if p.kind in ("border_collision", "grazing")])
    return (slides | edge)[:-1] & (slides | edge)[1:] & (slides[:-1] | slides[1:])
