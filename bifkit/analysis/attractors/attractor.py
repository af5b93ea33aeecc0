"""Where a run ends, when a state is absent from it, and when two runs end on the same attractor."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import Array, Mask
from bifkit.coordinates import LogCoordinates

# An "unsettled" run can be looked at more closely: it is "drifting" if no state turns back, "widening" or "narrowing"
# if it still spirals, too slowly to be followed to its end, and otherwise "irregular".
Kind = Literal[
    "equilibrium", "cycle", "unbounded", "stopped", "unsettled", "drifting", "widening", "narrowing", "irregular"
]

#: A map's longer orbits are mostly narrow windows in chaos, of which there is no end, so no diagram or map names them.
LONGEST_MAP_PERIOD = 16
ESCAPES = "unbounded", "unresolved"

_MAGNIFICATION = 1e3  # how much further from a weak attractor a run may be than it moves in one period
_PHASE_ERROR = 0.01  # of quadrature on the integrator's steps, for states that are scaled to a range of one


@dataclass(frozen=True, eq=False)
class Attractor:
    """The end of a run, which has closed to within `accuracy` times its sizes.

    The `error` of a state is that part of its size, or its `least_error` if that is more.

    `state` is the last one. For a cycle, `orbit` is one least `period` from time 0, with a row at each crossing of a
    switching surface and a last row that repeats the first. Otherwise it is the last part of the run, which has lasted
    the time `elapsed`. A state that dies out is exactly zero on an equilibrium or a cycle. `outcome` is that of a run
    that has stopped, or "undefined" if the equations have no value at its start. `phases` tell mirror images apart.
    A `neutral` equilibrium lies on a line or surface of others. `origin` is the caller's name for the run's start.
    `winding` has the turns that each leading angle makes in a period, or in one that the run nearly has.
    """

    kind: Kind
    reason: str
    state: Array
    least_error: Array
    accuracy: float
    orbit: DenseOutput
    period: float | None = None
    elapsed: float = 0.0
    outcome: str = ""
    phases: Array = field(default_factory=lambda: np.empty(0))
    neutral: bool = False
    unstable: bool = False
    origin: str = ""
    winding: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def at_rest(cls, state: Array, error: Array, accuracy: float) -> Self:
        return cls("equilibrium", "the run comes to rest", state, error, accuracy, _points(state))

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        """An angle that keeps turning has the ends of one turn."""
        if self.kind == "equilibrium":
            return self.state, self.state
        (low, high), angles = self.orbit.extremes(), self.orbit.angles
        if not angles:
            return low, high
        rotating = self.orbit.rotating()
        return np.where(rotating, 0.0, low), np.where(rotating, angles.sizes, high)

    @property
    def minimum(self) -> Array:
        return self._extremes[0]

    @property
    def maximum(self) -> Array:
        return self._extremes[1]

    @property
    def error(self) -> Array:
        return np.maximum(self.least_error, self.accuracy * abs(self.maximum))

    @property
    def absent(self) -> Mask:
        """The states that are zero throughout, to within their error."""
        return np.maximum(abs(self.minimum), abs(self.maximum)) <= self.error

    @property
    def slack(self) -> Array:
        """How far from the attractor's own the extremes may be."""
        sizes = abs(self.state) if self.kind == "equilibrium" else self.maximum - self.minimum
        return _MAGNIFICATION * self.accuracy * sizes + self.error

    @property
    def escapes(self) -> bool:
        """Whether the run grows without bound, or rounding has carried it over a level that it cannot cross."""
        return self.outcome in ESCAPES

    @property
    def unsettled(self) -> bool:
        return self.kind in ("unsettled", "drifting", "widening", "narrowing", "irregular")

    @property
    def started(self) -> bool:
        return self.outcome != "undefined"

    @property
    def crashes(self) -> bool:
        """Whether the model itself ends the run: a state is exhausted, or the equations lose their value."""
        return self.kind == "stopped" and self.started and not self.escapes

    def signature(self) -> Array:
        """For `same`: a row of numbers that do not depend on where the run joined, and a row of their errors."""
        period, off = self.period or 0.0, _MAGNIFICATION * self.accuracy
        errors = [self.slack, self.slack, np.full(len(self.phases), _PHASE_ERROR + off), np.array([off * period])]
        return np.array([np.concatenate([self.minimum, self.maximum, self.phases, [period]]), np.concatenate(errors)])

    def surrounds(self, other: Self) -> bool:
        inside = (self.minimum - 2 * self.slack <= other.minimum) & (other.maximum <= self.maximum + 2 * self.slack)
        return bool((inside | self.absent).all())

    def without_orbit(self) -> Self:
        """With only the extremes: small enough to keep for every cell of a grid, and to send between processes."""
        return replace(self, orbit=_points(*self._extremes))


def same(signatures: Array, signature: Array) -> Mask:
    """Whether equilibria, or cycles, with one or a stack of `signatures` are the one that has this signature."""
    return ~(abs(signatures[..., 0, :] - signature[0]) > signatures[..., 1, :] + signature[1]).any(axis=-1)


def examined(end: Attractor) -> Attractor:
    """A motion within the errors as an equilibrium, one that never turns back as a drift, and a cycle with `phases`."""
    spread = end.maximum - end.minimum
    moving = spread > 10 * end.error
    if end.kind not in ("cycle", "unsettled"):
        return end
    if end.orbit.polynomials is not None and not moving.any():
        return Attractor.at_rest(end.state, end.error + spread, end.accuracy)
    if end.kind == "unsettled":
        moves = np.diff(end.orbit.values, axis=0)
        turns_back = (moves > 0).any(axis=0) & (moves < 0).any(axis=0) & (spread > end.error)
        return end if turns_back.any() or end.orbit.rotating().any() else replace(end, kind="drifting")
    # How each state leads or follows the first that moves: their mean product, and the area that they enclose. Mirror
    # images, such as waves that run round a ring in opposite directions, differ in nothing else.
    time, values = end.orbit.refined(8)
    moving &= ~end.orbit.rotating()
    points = np.divide(
        end.orbit.coordinates.states(values) - end.minimum, spread, out=np.zeros_like(values), where=moving
    )
    leader = points[:, [moving.argmax()]]
    products = np.trapezoid(points * leader, time, axis=0) / time[-1]
    winding = end.orbit.winding()
    return replace(
        end, phases=np.concatenate([products, np.trapezoid(points, leader, axis=0), winding]), winding=winding
    )


def _points(*states: Array) -> DenseOutput:
    return DenseOutput(np.zeros(len(states)), np.array(states), None, LogCoordinates((False,) * len(states[0])))
