"""What continuation needs from a curve of solutions, and what it gives back."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import StrEnum, auto
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem

_UNSTABLE_STEPS = 8  # that a thrifty curve takes past its last stable orbit


class Limit(StrEnum):
    """What happens where a boundary function passes zero."""

    SURFACE = auto()  # a point of the solution reaches a switching surface
    SLIDING = auto()  # a cycle meets a surface, or leaves it, at a tangent
    ZERO = auto()  # a state that may not be negative reaches zero
    TURN_START = auto()  # an angle reaches an end of its turn
    TURN_END = auto()
    ZERO_FREQUENCY = auto()  # a neutral pair of eigenvalues becomes real
    RESONANCE_1_1 = auto()  # a neutral pair of multipliers meets at 1, or at -1
    RESONANCE_1_2 = auto()
    REACH = auto()  # a state leaves the decades in which it is sought


class BoundaryName(NamedTuple):
    """The name of a boundary function: its limit, and its `state`, or its `surface` and `point` of the orbit."""

    limit: Limit
    state: str = ""
    surface: int = 0
    point: int = 0


@dataclass(eq=False)
class SpecialPoint:
    """A bifurcation. `solution` is the most accurate one for it, and `error` that of the first parameter.

    An orbit of infinite period has the `state` of the equilibrium that it tends to, and may have its `parameters`.
    A point is `barren` if the cycle that it should give off could not be started.
    """

    kind: str
    solution: CurveSolution
    error: float
    form: str | None = None
    criticality: str | None = None
    lyapunov_coefficient: float | None = None
    state: Array | None = None
    parameters: Array | None = None
    barren: bool = False


@dataclass(slots=True, eq=False)
class CurveSolution:
    """One solution on a curve. `FixedPoint` and `Cycle` add the discretisation by which its unknowns are read.

    `u` holds the unknowns, the free parameters last. A change du has the size |weights * du|; `tangent` has size one.
    `basis` has a row for each free parameter, and spans the tangents of the whole family of solutions. `exponents`
    come by falling real part. The solution is valid while none of its `boundaries` is negative. Its `signature` tells
    it from others whatever the discretisation. `residual` is the error that Newton's method has left. A `joined`
    solution continues the one before it in another discretisation, so nothing lies between the two. At a `pole` an
    exponent changes its sign through infinity.

    On a `BifurcationCurve`, `basis` holds the tangent and the unit vector across the curve, along which the defining
    condition has the derivative `gradient`. `critical` tells the condition which exponents it is about, and the
    solution is `attracting` if all the others are stable. `criticality` and `form` are those of a point there.
    """

    u: Array
    tangent: Array
    basis: Array
    weights: Array
    exponents: Complex
    exponent_errors: Array
    boundaries: dict[BoundaryName, float]
    signature: Array
    residual: float
    _: KW_ONLY
    joined: bool = False
    pole: bool = False
    special: SpecialPoint | None = None
    critical: float = math.nan
    gradient: float = math.nan
    attracting: bool | None = None
    criticality: str | None = None
    form: str | None = None

    @property
    def period(self) -> float:
        """The time of a cycle, or the number of points of a map's orbit: 1 for an equilibrium."""
        return 1

    @property
    def family(self) -> Hashable:
        """Solutions of different families never lie on the same curve."""
        return "equilibrium" if self.period == 1 else self.period

    @property
    def periodic(self) -> bool:
        return self.family != "equilibrium"

    @property
    def on_subspace(self) -> bool:
        """Whether this is an equilibrium on which some states stay zero."""
        return False

    @property
    def slides(self) -> bool:
        """Whether this is a pseudo-equilibrium, or a cycle with a sliding segment."""
        return False

    @property
    def spectrum(self) -> Complex:
        """The exponents as a user is told them."""
        return self.exponents

    @property
    def normal(self) -> Array:
        """The linear form that measures distance along the tangent."""
        return self.tangent * self.weights**2

    @property
    def slope(self) -> float:
        """The weighted derivative of the last parameter by arclength, which vanishes at a fold."""
        return self.tangent.item(-1) * self.weights.item(-1)

    @property
    def stable(self) -> bool:
        if self.attracting is not None:
            return self.attracting
        return not len(self.exponents) or self.exponents.item(0).real < -self.exponent_errors.item(0)

    @property
    def stability_is_hidden(self) -> bool:
        """Whether the error of a cycle's multipliers leaves its stability open."""
        return False

    @property
    def singular(self) -> bool:
        """Whether an exponent is zero to within its error."""
        return not (abs(self.exponents) > self.exponent_errors).all()

    @property
    def clearance(self) -> float:
        """The least of the boundary functions."""
        return min(self.boundaries.values(), default=math.inf)

    def violated(self) -> list[BoundaryName]:
        return [boundary for boundary, value in self.boundaries.items() if value < -tol.ON_BOUNDARY]

    def nearest_surface(self) -> BoundaryName:
        names = (name for name in self.boundaries if name.limit in (Limit.SURFACE, Limit.SLIDING))
        return min(names, key=lambda name: abs(self.boundaries[name]))

    def neutral(self, real: bool) -> np.ndarray:
        """The indices of the real or else the other exponents that are nearest to neutral; of a pair, the upper one."""
        exponents, errors = self.exponents.tolist(), self.exponent_errors.tolist()
        kind = [k for k, exponent in enumerate(exponents) if (exponent.imag == 0 if real else exponent.imag > 0)]
        near = min((2 * abs(exponents[k].real) for k in kind), default=0.0)
        near += tol.SHORTEST_STEP * max((abs(exponents[k]) for k in kind), default=0.0)
        return np.array([k for k in kind if abs(exponents[k].real) <= near + errors[k]], dtype=int)

    def frequency(self) -> float:
        """The imaginary part of the complex exponent that is nearest to neutral."""
        return float(self.exponents[self.neutral(real=False)[0]].imag)

    def reversed(self) -> Self:
        return replace(self, tangent=-self.tangent, joined=False)


Solutions = list[CurveSolution]


class Cause(StrEnum):
    """Why a curve stops."""

    BOUND = auto()  # it reaches the end of a parameter's range
    CLOSED = auto()  # it returns to its start
    JUNCTION = auto()  # it starts or ends at a point of another curve
    SHRINKS = auto()  # a cycle shrinks onto an equilibrium
    HALVES = auto()  # an orbit merges with the one of half its period
    HOMOCLINIC = auto()  # the period grows without bound
    RESONANCE = auto()  # a torus curve reaches a 1:1 or 1:2 resonance
    NEUTRAL = auto()  # the cycles are those around a centre
    UNBOUNDED = auto()  # a state grows without bound
    LIMIT = auto()  # the solution leaves the domain of the equations
    PRECISION = auto()  # double precision cannot resolve it
    TURN = auto()  # an angle completes its turn
    SURFACE = auto()  # there is no sequel beyond a switching surface
    SLIDING = auto()  # a cycle could not be followed through a change in its way along a switching surface
    LINE = auto()  # it is no curve, but where runs end on a line of equilibria
    LOOP = auto()  # it slips onto a part of itself
    FAILED = auto()  # no step converges
    BUDGET = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Termination:
    """The end of a curve: its `reason` for the user, and the point of another curve that it ends on.

    A stopping test may ask that so many of the last solutions be `discarded`, since they cannot be trusted.
    """

    cause: Cause
    reason: str
    junction: SpecialPoint | None = None
    discarded: int = 0


INTERRUPTED = Termination(Cause.INTERRUPTED, "interrupted before it was finished")
CLOSED = Termination(Cause.CLOSED, "closes on itself")
SHRINKS = Termination(Cause.SHRINKS, "shrinks onto an equilibrium")

S = TypeVar("S", bound=CurveSolution)


class Curve(ABC, Generic[S]):
    """A curve F(u) = 0. A subclass supplies the corrector; the other methods are hooks that it may leave alone."""

    kind: str
    #: Whether the exponents are logarithms of multipliers.
    multiplicative = False
    #: The weighted error of a solution, below which nothing can be told.
    precision = 1e-15
    #: The parameter's `slope` below which its direction is not known.
    flat = 1e-12
    #: The turn of the tangent in one step, in radians, and the step's length, that continuation aims at.
    turn = 0.15
    longest_step = 0.25
    first_step = 0.1
    most_steps = 4000
    #: The work that one direction of one curve may take, in the units in which `work` counts it.
    most_work = math.inf
    #: The value of `work` from which it is so short that it should go to stable periodic orbits alone.
    thrifty_from = math.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = len(problem.names)

    @abstractmethod
    def correct(self, like: S, guess: Array, normals: Array) -> S | None:
        """The solution with normals @ (u - guess) = 0 and the discretisation of `like`. It heads along normals[0]."""

    @property
    def work(self) -> float:
        """The arithmetic spent on curves of this kind so far. Unlike time, it is the same on every run."""
        return 0.0

    def left_to_save_work(self, solutions: Sequence[S]) -> Termination | None:
        recent = solutions[-_UNSTABLE_STEPS:]
        if self.work < self.thrifty_from or len(solutions) <= _UNSTABLE_STEPS or any(at.stable for at in recent):
            return None
        return Termination(Cause.BUDGET, "was left where it is unstable, to save work; raise the effort to go on")

    def corrector_step(self, like: S, guess: Array, normals: Array) -> S | None:
        """`correct` for a step of continuation, which needs fewer digits than a located point."""
        return self.correct(like, guess, normals)

    def advanced(self, solution: S, distance: float) -> S | None:
        """The solution a short way along the tangent."""
        return self.correct(solution, solution.u + distance * solution.tangent, solution.normal[None])

    def parameters(self, solution: S) -> Array:
        return solution.u[len(solution.u) - self.free :]

    def family(self, solution: S) -> Hashable:
        return solution.family

    def signature_weights(self, solution: S) -> Array:
        return solution.weights

    def adapted(self, solution: S) -> S:
        """The solution itself, or the same one in a discretisation that suits the next step better."""
        return solution

    def refined(self, solution: S) -> S | None:
        """The same solution on a finer mesh, where the curve has one."""
        return None

    def halved(self, solution: S) -> list[S]:
        """The solutions of half the period beside one whose two halves are nearly the same."""
        return []

    def step_limit(self, solution: S) -> float:
        return self.longest_step

    def accepts(self, anchor: S, solution: S) -> bool:
        """Whether a step that converged may be kept."""
        return True

    def stopping_test(self, solutions: Sequence[S]) -> S | Termination | None:
        """After each step: why the curve ends, or the solution from which it goes on in another discretisation."""
        return None

    def cross(self, solution: S, boundary: BoundaryName) -> S | Termination:
        """At a zero of a boundary function: the solution from which the curve goes on, or why it ends."""
        if boundary.limit == Limit.ZERO:
            return Termination(Cause.LIMIT, f"{boundary.state} reaches zero, and may not be negative")
        return Termination(Cause.LIMIT, "reached the limit of its validity")

    def explain_failure(self, solutions: Sequence[S]) -> Termination | None:
        """Why no further step converges, where the curve can tell."""
        return None

    def classify(self, solution: S, index: int, turns: bool) -> str:
        """The kind of bifurcation at which this exponent is neutral; `turns` says if the parameter does."""
        angle = abs(solution.exponents[index].imag)
        if angle == 0:
            return ("cycle_" if solution.periodic else "") + ("fold" if turns else "branch_point")
        if not self.multiplicative:
            return "hopf"
        return "period_doubling" if angle == np.pi else "torus"

    def orientation(self, solution: S) -> int:
        """The sign of the bordered Jacobian's determinant, which changes just at branch points; 0 if unsure.

        By Cramer's rule it is the parameter's direction times the parity of the real unstable exponents.
        """
        slope = solution.slope
        sign = 0 if abs(slope) < self.flat + 10 * solution.residual else 1 if slope > 0 else -1
        for index, exponent in enumerate(solution.exponents.tolist()):
            if exponent.imag == 0 and exponent.real >= -(error := solution.exponent_errors.item(index)):
                sign *= -1 if exponent.real > error else 0
        return sign


@dataclass(eq=False)
class TracedBranch:
    """The solutions of one curve in order, why it stops at the first and the last, and the doublings that led to it."""

    curve: Curve
    solutions: Solutions
    ends: list[Termination] = field(default_factory=lambda: [INTERRUPTED, INTERRUPTED])
    doublings: int = 0

    def special_points(self) -> list[SpecialPoint]:
        return [solution.special for solution in self.solutions if solution.special]

    def ends_by(self, *causes: Cause) -> bool:
        return any(end.cause in causes for end in self.ends)

    def reverse(self) -> None:
        self.solutions.reverse()
        self.ends.reverse()
        joined = False
        for solution in self.solutions:
            solution.tangent, solution.joined, joined = -solution.tangent, joined, solution.joined
