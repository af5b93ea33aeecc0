"""A curve of bifurcation points.

With two free parameters, equilibria or cycles form a surface F(u) = 0: the family. A bifurcation curve is where one
scalar condition ψ(u) vanishes on it. The family's own corrector keeps every iterate on the surface, and gives two
tangents t and a of it. What is left is the scalar equation ψ(u + s a) = 0 across the curve, which secants solve. The
curve's tangent is t - (ψ_t / ψ_a) a, from differences of ψ, so no second derivatives of the equations are needed.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bifkit.arrays import ROUNDING, Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, CurveSolution, Limit, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, Test, boundary_value, polish, slope_along
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient
from bifkit.curves.two_parameter.stopping import creeps, distance_in_plane, halves, rests_on_an_edge, shrinks, slows
from bifkit.kernels.continuation.geometry import norm, unit

_LONGEST_STEP = 0.25  # on equilibria, where steps are cheap, and short ones keep codimension-two points apart
_STEEP = 0.5  # the gradient above which a cycle's condition is not moved by Newton's last correction
_TOO_STEEP = 1e6  # the gradient at which a cycle's own error changes a multiplier visibly
_NEUTRAL = 1e-3  # however short the way to the curve, a multiplier must be this close to where it belongs
_MOST_SECANTS = 12
_POINT_TOLERANCE = 100.0  # times the problem's, since the curve itself is solved for by differences
_MOST_REFINED_INTERVALS = 48
_JUMP = 0.02  # weighted: a curve that moves so far in the plane with a new mesh or segment is another one

_TOO_SENSITIVE = Termination(Cause.FAILED, "the cycle's multipliers are too sensitive to be computed beyond this")
_JUMPS = Termination(Cause.SURFACE, "meets a switching surface, across which the stability jumps")


class Sample(NamedTuple):
    """A solution of the family, with the condition's value and `critical` there."""

    solution: CurveSolution
    value: float
    critical: float


class BifurcationCurve(Curve[CurveSolution]):
    """A subclass supplies the `condition`; the methods that follow it are hooks. `base` is the family."""

    #: Whether two tracings of the curve may differ by more than its `precision`.
    approximate = False
    #: The kind of point at which the `coefficient` vanishes.
    degeneracy: str | None = None
    #: What the diagram in one parameter called the point that the curve was started from.
    first_form: str | None = None
    #: On equilibria and on cycles: the `precision`, and the secant that is accepted once rounding stalls it.
    _PRECISIONS = (1e-13, 1e-8), (1e-8, 2e-6)

    _sharp = False  # whether a cycle's multipliers are always those of the finished solution

    def __init__(self, base: Curve) -> None:
        super().__init__(base.problem)
        self.base, self.multiplicative, self.of_cycles = base, base.multiplicative, base.kind == "cycle"
        self.precision, self._stagnated = self._PRECISIONS[self.of_cycles]
        self.turn, self.most_work, self.most_steps = base.turn, base.most_work, 400 if self.of_cycles else 3000

    @property
    def work(self) -> float:
        return self.base.work

    @abstractmethod
    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        """The value that vanishes on the curve, and the solution's own `critical`, given that of one nearby or NaN."""

    def others(self, solution: CurveSolution) -> Complex:
        """The exponents that the condition does not make neutral, by falling real part."""
        return solution.exponents

    def complete(self, solution: CurveSolution) -> None:
        """Change the boundary functions and the signature that a solution has from the family into the curve's own."""

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        """The normal form's coefficient, negative where the bifurcation is supercritical."""
        return UNKNOWN

    def name_crossing(self, exponent: complex) -> str | None:
        """The kind of codimension-two point at which this one of the `others` is neutral."""
        return None

    def form(self, solution: CurveSolution) -> str | None:
        """What a point's `form` would be."""
        return None

    def error_estimate(self, solution: CurveSolution) -> float:
        """How far the error in a cycle's multipliers may have moved it across the curve."""
        return float(solution.exponent_errors[0] / abs(solution.gradient)) if self.of_cycles else 0.0

    def sample(
        self, like: CurveSolution, critical: float, guess: Array, normals: Array, across: Array
    ) -> Sample | None:
        solution = self.base.correct(like, guess, normals)
        # A cycle's multipliers are those from before Newton's last correction, which a flat condition would notice.
        flat = self.of_cycles and (self._sharp or not abs(like.gradient) > _STEEP)
        if solution is not None and flat and norm(solution.u - guess, solution.weights) > self.base.precision:
            solution = self.base.correct(like, solution.u, normals)
        if solution is None:
            return None
        value, critical = self.condition(solution, critical)
        return Sample(solution, value, critical) if math.isfinite(value) else None

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        return self._solve(like, like.critical, guess, np.array([normals[0], like.basis[1]]), like.gradient)

    def onto(self, near: CurveSolution, critical: float, reach: float = 0.1) -> CurveSolution | None:
        """The solution that lies along `basis[1]` from one of the family. It heads to the side of `basis[0]`."""
        across = unit(near.basis[1], near.weights)
        normal = _without(near.basis[0], across, near.weights) * near.weights**2
        return self._solve(near, critical, near.u, np.array([normal, across]), math.nan, reach)

    def _solve(
        self, like: CurveSolution, critical: float, guess: Array, axes: Array, gradient: float, reach: float = 0.1
    ) -> CurveSolution | None:
        """`axes` holds the normal of the plane to keep to, and the direction across the curve."""
        normals = np.array([axes[0], axes[1] * like.weights**2])
        here, previous = self.sample(like, critical, guess, normals, axes[1]), math.inf
        if here is not None and math.isnan(gradient):
            gradient = self.derivative(here, normals, 1)
        for iteration in range(_MOST_SECANTS):
            if here is None or not abs(gradient) > 0:
                return None
            move = -here.value / gradient
            close = abs(move) < self.precision or 0.5 * previous < abs(move) < self._stagnated
            if close and (abs(here.value) < _NEUTRAL or not self.multiplicative):
                return self._finished(here, normals, gradient, abs(move))
            if iteration > 4 and not abs(move) < previous:
                return None
            move, u, across = min(max(move, -reach), reach), here.solution.u, here.solution.basis[1]
            moved = self.sample(like, critical, u + move * across, normals, across)
            if moved is not None and (abs(move) > self._stagnated or abs(here.value) > _NEUTRAL):
                gradient = (moved.value - here.value) / move
            here, previous = moved, abs(move)
        return None

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        """The condition's derivative along a row of the basis."""
        at, step = here.solution, tol.DIFFERENCE_STEP
        # Logarithms of multipliers are far from linear over a change of one, which can take a very short way.
        if self.multiplicative and abs(steepness) * step > 0.01:
            step = max(0.01 / abs(steepness), tol.SHORTEST_STEP)
        step /= norm(at.basis[row], at.weights)

        def value(offset: float) -> float:
            moved = self.sample(at, here.critical, at.u + offset * at.basis[row], normals, at.basis[1])
            return math.nan if moved is None else moved.value

        # A cycle is dear, and a steep condition does not need the central difference.
        if self.of_cycles and abs(steepness) > _STEEP:
            return (value(step) - here.value) / step
        return (value(step) - value(-step)) / (2 * step)

    def _finished(self, here: Sample, normals: Array, gradient: float, residual: float) -> CurveSolution | None:
        found, (along, aside) = here.solution, here.solution.basis
        rate, gradient = (self.derivative(here, normals, row, gradient) for row in (0, 1))
        if not (math.isfinite(rate) and abs(gradient) > 0):
            return None
        found.tangent = unit(along - rate / gradient * aside, found.weights)
        found.basis = np.array([found.tangent, _without(aside, found.tangent, found.weights)])
        found.critical, found.gradient = here.critical, gradient / (found.basis[1] @ (aside * found.weights**2))
        found.residual += residual
        found.attracting = bool((self.others(found).real < 0).all())
        self.complete(found)
        return found

    def family(self, solution: CurveSolution) -> Hashable:
        return self.kind, solution.family

    def signature_weights(self, solution: CurveSolution) -> Array:
        # Two tracings of a curve of cycles differ by the errors of their meshes, which a flat condition magnifies.
        return self.base.signature_weights(solution) * (0.2 if self.of_cycles else 1.0)

    def adapted(self, solution: CurveSolution) -> CurveSolution:
        """Where the condition is flat, the mesh's error in the multipliers moves the curve, so a fine mesh is kept."""
        if isinstance(solution, Cycle) and isinstance(self.base, CycleCurve) and abs(solution.gradient) < 10 * _STEEP:
            error, count = self.error_estimate(solution), len(solution.mesh)
            if error > tol.VISIBLE and count <= _MOST_REFINED_INTERVALS / 2:
                return self.refined(solution) or solution
            is_fine = count <= _MOST_REFINED_INTERVALS and solution.shape.worst < self.base.mesh_tolerance / 10
            if error > tol.VISIBLE / 300 and is_fine:
                return solution
        solution = self._again(solution, self.base.adapted(solution)) or solution
        return (self.error_estimate(solution) == math.inf and self.refined(solution)) or solution

    def refined(self, solution: CurveSolution) -> CurveSolution | None:
        return self._again(solution, self.base.refined(solution))

    def _again(self, solution: CurveSolution, moved: CurveSolution | None) -> CurveSolution | None:
        return None if moved is None or moved is solution else self.onto(moved, solution.critical)

    def step_limit(self, solution: CurveSolution) -> float:
        return min(self.base.step_limit(solution), math.inf if self.of_cycles else _LONGEST_STEP)

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        # A step through the cycle of half the period would run back along the same curve.
        if isinstance(anchor, Cycle) and isinstance(solution, Cycle):
            keeps_its_halves = anchor.shape.asymmetries[1].dot(solution.shape.asymmetries[1]) >= 0
            return keeps_its_halves and self.base.accepts(anchor, solution)
        return self.base.accepts(anchor, solution)

    def stopping_test(self, solutions: Sequence[CurveSolution]) -> CurveSolution | Termination | None:
        before, last = solutions[-2:]
        if self.error_estimate(last) == self.error_estimate(before) == math.inf:
            return replace(_TOO_SENSITIVE, discarded=1)
        if self.error_estimate(before) > 0 and before.joined:
            old = solutions[-3]
            if _crossings(old) == _crossings(before) and distance_in_plane(old, before) > _JUMP / 2:
                return replace(_TOO_SENSITIVE, discarded=2)
        if self.error_estimate(last) > 0 and creeps(solutions):
            return _TOO_SENSITIVE
        outcome = self.base.stopping_test(solutions)
        if isinstance(outcome, CurveSolution):
            return self._after_segment(last, outcome)
        return outcome or (self.tends_to(solutions) if last.periodic else None)

    def tends_to(self, solutions: Sequence[CurveSolution]) -> Termination | None:
        if not self.of_cycles:
            return halves(self.base, solutions)
        end = shrinks(self.problem, solutions) or slows(solutions) or halves(self.base, solutions)
        return end or rests_on_an_edge(self.problem, solutions)

    def explain_failure(self, solutions: Sequence[CurveSolution]) -> Termination | None:
        if not self.of_cycles:
            return self.base.explain_failure(solutions)
        sensitive = self.error_estimate(solutions[-1]) > tol.VISIBLE or abs(solutions[-1].gradient) > _TOO_STEEP
        return _TOO_SENSITIVE if sensitive else None

    def cross(self, solution: CurveSolution, boundary: BoundaryName) -> CurveSolution | Termination:
        if (
            isinstance(solution, FixedPoint)
            and isinstance(self.base, EquilibriumCurve)
            and boundary.limit == Limit.SURFACE
        ):
            beyond = self.advanced(replace(solution, region=self.base.beyond(solution.region, boundary)), 0.0)
            if beyond is None or norm(beyond.u - solution.u, solution.weights) > tol.SAME_SINGULAR_POINT:
                return _JUMPS
            return self._inwards(beyond, boundary) or _JUMPS
        outcome = self.base.cross(solution, boundary)
        return outcome if isinstance(outcome, Termination) else self._after_segment(solution, outcome)

    def _after_segment(self, last: CurveSolution, beyond: CurveSolution) -> CurveSolution | Termination:
        """The solution near a cycle of the family that has a segment more or less than the last, or another order."""
        if _crossings(beyond) >= _crossings(last):
            found = self.onto(beyond, last.critical, _JUMP)
        else:
            found = self.onto(replace(beyond, basis=np.array([beyond.tangent, beyond.basis[1]])), last.critical, _JUMP)
            found = found and self._inwards(found, beyond.nearest_surface())
        return found if found and not found.violated() and distance_in_plane(last, found) < _JUMP else _JUMPS

    def _inwards(self, near: CurveSolution, boundary: BoundaryName) -> CurveSolution | None:
        """A solution close by at which this boundary function is not negative, heading to where it grows."""
        if not (slope := slope_along(self, near, partial(boundary_value, boundary))):
            return None
        near, step = near if slope > 0 else near.reversed(), -1.2 * near.boundaries[boundary] / abs(slope)
        if boundary not in near.violated():
            return near
        return self.advanced(near, step) if step < tol.NEARBY else None

    def special_point(self, kind: str, at: CurveSolution, spread: float) -> SpecialPoint:
        """A point at this solution, which is uncertain by `spread` along the curve."""
        error = (at.residual + self.precision + spread**2) / at.weights[-2] + spread * abs(at.tangent[-2])
        return SpecialPoint(kind, at, float(error + ROUNDING * abs(at.u[-2])))

    def located(self, kind: str, root: Root, test: Test) -> SpecialPoint | None:
        """The point at a root of this test. On a cycle it is sought on finer meshes, which may fail to confirm it."""
        if not self.of_cycles:
            return self.special_point(kind, root.solution, root.spread)
        sharper = copy(self)
        sharper.precision, sharper._sharp = self.base.precision, True
        solution, error = polish(sharper, root, test, _POINT_TOLERANCE * self.problem.tolerance)
        error += self.precision / solution.weights[-2]
        return SpecialPoint(kind, solution, float(error)) if error * solution.weights[-2] < tol.UNCONFIRMED else None


def _crossings(solution: CurveSolution) -> int:
    return solution.mesh.crossings if isinstance(solution, Cycle) else 0


def _without(vector: Array, other: Array, weights: Array) -> Array:
    """The unit vector in the plane of the two that is orthogonal to the `other`, which is a unit vector too."""
    return unit(vector - (vector @ (other * weights**2)) * other, weights)
