"""Torus (Neimark–Sacker) points: two multipliers have the product 1, and are exp(±iθ)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion, torus_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve, BifurcationSolution
from bifkit.curves.two_parameter.defining_conditions import pairs


class NeimarkSackerCurve(BifurcationCurve):
    """log μ₁μ₂ = 0, for the pair whose cos θ = (μ₁ + μ₂) / 2√(μ₁μ₂) is `critical`.

    Beyond cos θ = ±1 the solutions are neutral saddles, so the curve ends at those resonances.
    """

    kind = "torus"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, Any]:
        indices, cosine = _pair(solution.exponents, critical)
        return (float(solution.exponents[indices].sum().real) if indices else math.nan), cosine

    def others(self, solution: BifurcationSolution) -> Complex:
        return np.delete(solution.exponents, _pair(solution.exponents, solution.critical)[0])

    def boundaries(self, solution: CurveSolution, critical: float) -> Array:
        return np.append(solution.boundaries, [1 - critical, 1 + critical])

    def coefficient(self, solution: BifurcationSolution) -> Coefficient:
        if not isinstance(self.base, EquilibriumCurve) or abs(solution.critical) > 1 - 1e-9:
            return UNKNOWN
        return torus_coefficient(Expansion(self.base, solution), math.acos(solution.critical))

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        own = boundary - len(solution.boundaries) + 2
        if own < 0:
            return super().cross(solution, boundary)
        return Termination("resonance", f"ends at a 1:{own + 1} resonance, where both multipliers are {1 - 2 * own}")


def _pair(exponents: Complex, cosine: float) -> tuple[list[int], float]:
    """The indices of the two multipliers that are most like a pair with the product 1 and this cos θ, and theirs."""
    first, second = pairs(exponents)
    if not len(first):
        return [], cosine
    a, b = exponents[first], exponents[second]
    cosines = np.cos(a.imag) * np.cosh(np.minimum(abs(a.real - b.real) / 2, 300))
    best = (abs(a.real + b.real) + abs(cosines - cosine)).argmin()
    return [int(first[best]), int(second[best])], float(cosines[best])
