"""Torus (Neimark–Sacker) points: two multipliers have the product 1, and are exp(±iθ)."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, CurveSolution, Limit, Termination
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import Coefficient, cubic_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve
from bifkit.curves.two_parameter.defining_conditions import pairs


class NeimarkSackerCurve(BifurcationCurve):
    """log μ₁μ₂ = 0, for the pair whose cos θ = (μ₁ + μ₂) / 2√(μ₁μ₂) is `critical`.

    Beyond cos θ = ±1 the solutions are neutral saddles, so the curve ends at those resonances.
    """

    kind = "torus"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        indices, cosine = _pair(solution.exponents, critical)
        return (float(solution.exponents[indices].sum().real) if indices else math.nan), cosine

    def others(self, solution: CurveSolution) -> Complex:
        return np.delete(solution.exponents, _pair(solution.exponents, solution.critical)[0])

    def complete(self, solution: CurveSolution) -> None:
        solution.boundaries[BoundaryName(Limit.RESONANCE_1_1)] = 1 - solution.critical
        solution.boundaries[BoundaryName(Limit.RESONANCE_1_2)] = 1 + solution.critical

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        if not isinstance(solution, FixedPoint) or abs(solution.critical) > 1 - tol.ON_SURFACE:
            return UNKNOWN
        return cubic_coefficient(self.problem, solution, math.acos(solution.critical))

    def cross(self, solution: CurveSolution, boundary: BoundaryName) -> CurveSolution | Termination:
        if boundary.limit == Limit.RESONANCE_1_1:
            return Termination(Cause.RESONANCE, "ends at a 1:1 resonance, where both multipliers are 1")
        if boundary.limit == Limit.RESONANCE_1_2:
            return Termination(Cause.RESONANCE, "ends at a 1:2 resonance, where both multipliers are -1")
        return super().cross(solution, boundary)


def _pair(exponents: Complex, cosine: float) -> tuple[list[int], float]:
    """The indices of the two multipliers that are most like a pair with the product 1 and this cos θ, and theirs."""
    first, second = pairs(exponents)
    if not len(first):
        return [], cosine
    a, b = exponents[first], exponents[second]
    cosines = np.cos(a.imag) * np.cosh(np.minimum(abs(a.real - b.real) / 2, 300))
    best = (abs(a.real + b.real) + abs(cosines - cosine)).argmin()
    return [int(first[best]), int(second[best])], float(cosines[best])
