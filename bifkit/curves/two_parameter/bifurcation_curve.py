"""A curve of bifurcation points.

With two free parameters, equilibria or cycles form a surface: the `family`. A locus is the curve on that surface
along which one scalar `condition` vanishes. The family's own corrector keeps every iterate on the surface, so what is
left is a scalar equation across the curve, which secants solve. No second derivatives are needed.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, Termination
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient
from bifkit.curves.two_parameter import stopping as limits, switching_surfaces as surfaces
from bifkit.kernels.continuation.geometry import norm

Family = EquilibriumCurve | CycleCurve

UNKNOWN = Coefficient(math.nan, 0.0)

_DIFFERENCE = 1e-5
# Steps on equilibria are cheap, and short ones keep codimension-two points apart.
_LONGEST_STEP = 0.25
_STEEP = 0.5
# However short the way to the curve, a multiplier must be this close to where it belongs.
_NEUTRAL = 1e-3
_MOST_SECANTS = 12
# Where the condition is flat, the mesh's error in the multipliers moves the curve. It is refined above this distance.
_MOST_DOUBT = 1e-3
_MOST_REFINED_INTERVALS = 48

_TOO_SENSITIVE = Termination("failed", "the cycle's multipliers are too sensitive to be computed beyond this")


@dataclass(slots=True, eq=False)
class BifurcationSolution(CurveSolution):
    """`basis` holds the tangent and the unit vector across the curve, along which the condition has this `slope`.

    `critical` is whatever tells the condition which of the exponents it is about. A node is `stable` if all the others
    are, so that the bifurcation is one of an attractor.
    """

    critical: Any = None
    slope: float = math.nan
    attracting: bool = False

    @property
    def stable(self) -> bool:
        return self.attracting


@dataclass(frozen=True)
class Sample:
    """A solution of the family, with the condition's value there."""

    solution: CurveSolution
    value: float
    critical: Any


class BifurcationCurve(Curve):
    """A subclass supplies the `condition`; the methods that follow it are hooks."""

    #: Whether two sightings of the curve may differ by more than its `precision`.
    approximate = False

    def __init__(self, base: Family) -> None:
        super().__init__(base.problem)
        self.base, self.multiplicative = base, base.multiplicative
        self.of_cycles = isinstance(base, CycleCurve)
        self.precision = 1e-8 if self.of_cycles else 1e-13
        self.turn, self.most_steps = base.turn, 400 if self.of_cycles else 3000
        self.most_work = base.most_work

    @property
    def work(self) -> float:
        return self.base.work

    @abstractmethod
    def condition(self, solution: CurveSolution, critical: Any) -> tuple[float, Any]:
        """The value that vanishes on the curve, and the node's own `critical`, given that of a solution nearby."""

    def others(self, solution: BifurcationSolution) -> Complex:
        """The exponents that the condition does not make neutral, by falling real part."""
        return solution.exponents

    def boundaries(self, solution: CurveSolution, critical: Any) -> Array:
        """The node's margins: those of the family, and after them any of the curve's own."""
        return solution.boundaries

    def coefficient(self, solution: BifurcationSolution) -> Coefficient:
        """The normal form's coefficient, negative where the bifurcation is supercritical."""
        return UNKNOWN

    def name_crossing(self, exponent: complex) -> str | None:
        """The kind of codimension-two point at which this one of the `others` is neutral."""
        return None

    def sample(self, like: CurveSolution, critical: Any, guess: Array, normals: Array, across: Array) -> Sample | None:
        solution = self.base.correct(like, guess, normals)
        # A cycle's multipliers are those from before Newton's last correction, which a flat condition would notice.
        flat = self.of_cycles and not abs(getattr(like, "slope", 0.0)) > _STEEP
        if solution is not None and flat and norm(solution.u - guess, solution.weights) > 1e-9:
            solution = self.base.correct(like, solution.u, normals)
        if solution is None:
            return None
        value, critical = self.condition(solution, critical)
        return Sample(solution, value, critical) if math.isfinite(value) else None

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> BifurcationSolution | None:
        assert isinstance(like, BifurcationSolution)
        return self._solve(like, like.critical, guess, normals[0], like.basis[1], like.slope)

    def onto(self, solution: CurveSolution, critical: Any, reach: float = 0.1) -> BifurcationSolution | None:
        """The solution that lies along `basis[1]` from one of the family. It heads to the side of `basis[0]`."""
        across = solution.basis[1] / norm(solution.basis[1], solution.weights)
        along = _without(solution.basis[0], across, solution.weights)
        return self._solve(solution, critical, solution.u, along * solution.weights**2, across, math.nan, reach)

    def _solve(
        self,
        like: CurveSolution,
        critical: Any,
        guess: Array,
        normal: Array,
        across: Array,
        slope: float,
        reach: float = 0.1,
    ) -> BifurcationSolution | None:
        normals = np.array([normal, across * like.weights**2])
        here, previous = self.sample(like, critical, guess, normals, across), math.inf
        if here is not None and math.isnan(slope):
            slope = self.derivative(here, normals, 1)
        for iteration in range(_MOST_SECANTS):
            if here is None or not abs(slope) > 0:
                return None
            move = -here.value / slope
            close = abs(move) < self.precision or 0.5 * previous < abs(move) < self._stagnated
            if close and (abs(here.value) < _NEUTRAL or not self.multiplicative):
                return self._finished(here, normals, slope, abs(move))
            if iteration > 4 and not abs(move) < previous:
                return None
            move, solution = min(max(move, -reach), reach), here.solution
            moved = self.sample(like, critical, solution.u + move * solution.basis[1], normals, solution.basis[1])
            if moved is not None and (abs(move) > self._stagnated or abs(here.value) > _NEUTRAL):
                slope = (moved.value - here.value) / move
            here, previous = moved, abs(move)
        return None

    @property
    def _stagnated(self) -> float:
        """Rounding in the condition keeps the secants from shrinking; up to this size they are accepted."""
        return 2e-6 if self.of_cycles else 1e-8

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        """The condition's derivative along a row of the basis."""
        solution = here.solution
        # Logarithms of multipliers are far from linear over a change of one, which can take a very short way.
        short = self.multiplicative and abs(steepness) * _DIFFERENCE > 0.01
        step = (max(0.01 / abs(steepness), 1e-9) if short else _DIFFERENCE) / norm(
            solution.basis[row], solution.weights
        )

        def value(offset: float) -> float:
            moved = self.sample(
                solution, here.critical, solution.u + offset * solution.basis[row], normals, solution.basis[1]
            )
            return math.nan if moved is None else moved.value

        ahead = value(step)
        # A cycle is dear, and a steep condition does not need the central difference.
        if self.of_cycles and abs(steepness) > _STEEP:
            return (ahead - here.value) / step
        return (ahead - value(-step)) / (2 * step)

    def _finished(self, here: Sample, normals: Array, slope: float, residual: float) -> BifurcationSolution | None:
        solution, weights = here.solution, here.solution.weights
        rate, slope = (self.derivative(here, normals, row, slope) for row in (0, 1))
        if not (math.isfinite(rate) and abs(slope) > 0):
            return None
        tangent = solution.basis[0] - rate / slope * solution.basis[1]
        tangent /= norm(tangent, weights)
        across = _without(solution.basis[1], tangent, weights)
        slope /= across @ (solution.basis[1] * weights**2)
        own = {"tangent": tangent, "basis": np.array([tangent, across]), "residual": solution.residual + residual}
        own |= {
            "boundaries": self.boundaries(solution, here.critical),
            "signature": self.signature(solution, here.critical),
        }
        found = BifurcationSolution(
            **{field.name: getattr(solution, field.name) for field in fields(CurveSolution)} | own
        )
        found.critical, found.slope = here.critical, slope
        found.attracting = bool((self.others(found).real < 0).all())
        return found

    def signature(self, solution: CurveSolution, critical: Any) -> Array:
        return solution.signature

    def family(self, solution: CurveSolution) -> Hashable:
        return self.kind, self.base.family(solution)

    def signature_weights(self, solution: CurveSolution) -> Array:
        # Two sightings of a curve of cycles differ by the errors of their meshes, which a flat condition magnifies.
        return self.base.signature_weights(solution) * (0.2 if self.of_cycles else 1.0)

    def adapted(self, solution: Any) -> CurveSolution:
        error_estimate = self.error_estimate(solution) if abs(solution.slope) < 10 * _STEEP else 0.0
        if error_estimate > _MOST_DOUBT and len(solution.discretisation) <= _MOST_REFINED_INTERVALS / 2:
            return self.refined(solution) or solution
        if error_estimate > _MOST_DOUBT / 300 and len(solution.discretisation) <= _MOST_REFINED_INTERVALS:
            assert isinstance(self.base, CycleCurve)
            if solution.detail.errors.max() < self.base.mesh_tolerance / 10:
                return solution
        solution = self._again(solution, self.base.adapted(solution)) or solution
        return (self.error_estimate(solution) == math.inf and self.refined(solution)) or solution

    def error_estimate(self, solution: Any) -> float:
        """How far the error in a cycle's multipliers may have moved it across the curve."""
        return float(solution.exponent_errors[0] / abs(solution.slope)) if self.of_cycles else 0.0

    def refined(self, solution: CurveSolution) -> CurveSolution | None:
        return self._again(solution, self.base.refined(solution))

    def _again(self, solution: CurveSolution, moved: CurveSolution | None) -> BifurcationSolution | None:
        assert isinstance(solution, BifurcationSolution)
        return None if moved is None or moved is solution else self.onto(moved, solution.critical)

    def step_limit(self, solution: CurveSolution) -> float:
        return min(self.base.step_limit(solution), math.inf if self.of_cycles else _LONGEST_STEP)

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        return self.base.accepts(anchor, solution)

    def stopping_test(self, solutions: list[CurveSolution]) -> CurveSolution | Termination | None:
        if self.error_estimate(solutions[-1]) == self.error_estimate(solutions[-2]) == math.inf:
            del solutions[-1]
            return _TOO_SENSITIVE
        if self.error_estimate(solutions[-2]) > 0 and solutions[-2].joined and _jumps(*solutions[-3:-1]):
            del solutions[-2:]
            return _TOO_SENSITIVE
        if self.error_estimate(solutions[-1]) > 0 and limits.creeps(solutions):
            return _TOO_SENSITIVE
        outcome = self.base.stopping_test(solutions)
        if isinstance(outcome, CurveSolution):
            return surfaces.after_segment(self, solutions[-1], outcome)
        return outcome or (self.tends_to(solutions) if self.of_cycles else None)

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        return surfaces.cross(self, solution, boundary)

    def tends_to(self, solutions: list[CurveSolution]) -> Termination | None:
        return limits.shrinks(self.problem, solutions) or limits.slows(solutions)

    def explain_failure(self, solutions: list[CurveSolution]) -> Termination | None:
        if not self.of_cycles:
            return self.base.explain_failure(solutions)
        last: Any = solutions[-1]
        return _TOO_SENSITIVE if self.error_estimate(last) > _MOST_DOUBT or abs(last.slope) > 1e6 else None

    def special(self, kind: str, solution: CurveSolution, spread: float = 0.0, form: str | None = None) -> SpecialPoint:
        """A point at this node, which is uncertain by `spread` along the curve."""
        size = 1 / solution.weights[-2]
        error = (solution.residual + self.precision + spread**2) * size + spread * abs(solution.tangent[-2])
        return SpecialPoint(kind, solution, float(error + 4e-16 * abs(solution.u[-2])), form)


def _jumps(before: CurveSolution, after: CurveSolution) -> bool:
    """Whether a new mesh alone has moved the curve by a visible distance."""
    alike = np.count_nonzero(before.discretisation.on_surface >= 0) == np.count_nonzero(
        after.discretisation.on_surface >= 0
    )
    return alike and norm(after.u[-2:] - before.u[-2:], before.weights[-2:]) > 0.01


def _without(vector: Array, unit: Array, weights: Array) -> Array:
    """The unit vector in the plane of the two that is orthogonal to `unit`."""
    rest = vector - (vector @ (unit * weights**2)) * unit
    return rest / norm(rest, weights)
