"""Torus (Neimark–Sacker) points: two multipliers have the product 1, and are exp(±iθ)."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from bifkit.arrays import Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, CurveSolution, Limit, Termination
from bifkit.curves.core.localisation import Root, boundary_value, slope_along
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.normal_forms import cycle_coefficient
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient, cubic_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.defining_conditions import pairs

_ENDS = {
    Limit.RESONANCE_1_1: ("resonance_1_1", "ends at a 1:1 resonance, where both multipliers are 1"),
    Limit.RESONANCE_1_2: ("resonance_1_2", "ends at a 1:2 resonance, where both multipliers are -1"),
}


class NeimarkSackerCurve(BifurcationCurve):
    """log μ₁μ₂ = 0, for the pair whose cos θ = (μ₁ + μ₂) / 2√(μ₁μ₂) is `critical`.

    Beyond cos θ = ±1 the solutions are neutral saddles, so the curve ends at those resonances.
    """

    kind = "torus"
    degeneracy = "chenciner"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        indices, cosine = _pair(solution.exponents, critical)
        return (float(solution.exponents[indices].sum().real) if indices else math.nan), cosine

    def others(self, solution: CurveSolution) -> Complex:
        return np.delete(solution.exponents, _pair(solution.exponents, solution.critical)[0])

    def complete(self, solution: CurveSolution) -> None:
        solution.boundaries[BoundaryName(Limit.RESONANCE_1_1)] = 1 - solution.critical
        solution.boundaries[BoundaryName(Limit.RESONANCE_1_2)] = 1 + solution.critical

    def name_crossing(self, exponent: complex) -> str | None:
        return {0.0: "fold_torus", np.pi: "flip_torus"}.get(abs(exponent.imag), "double_torus")

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        if abs(solution.critical) > 1 - max(tol.ON_SURFACE, 100 * self.precision):
            return UNKNOWN
        if isinstance(solution, FixedPoint):
            return cubic_coefficient(self.problem, solution, math.acos(solution.critical))
        assert isinstance(solution, Cycle) and isinstance(self.base, CycleCurve)
        return cycle_coefficient(self.base.collocation, solution, math.acos(solution.critical))

    def cross(self, solution: CurveSolution, boundary: BoundaryName) -> CurveSolution | Termination:
        if boundary.limit not in _ENDS:
            return super().cross(solution, boundary)
        kind, reason = _ENDS[boundary.limit]
        test = partial(boundary_value, boundary)
        slope = slope_along(self, solution, test) or 1.0
        solution.special = self.located(kind, Root(solution, 0.0, abs(test(solution) / slope), slope), test)
        return Termination(Cause.RESONANCE, reason)


def _pair(exponents: Complex, cosine: float) -> tuple[list[int], float]:
    """The indices of the two multipliers that are most like a pair with the product 1 and this cos θ, and theirs."""
    first, second = pairs(exponents)
    if not len(first):
        return [], cosine
    a, b = exponents[first], exponents[second]
    cosines = np.cos(a.imag) * np.cosh(np.minimum(abs(a.real - b.real) / 2, 300))
    best = (abs(a.real + b.real) + abs(cosines - cosine)).argmin()
    return [int(first[best]), int(second[best])], float(cosines[best])
