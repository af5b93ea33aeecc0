"""Hopf points: two eigenvalues have the sum zero and a positive product, ω²."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion, lyapunov_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve, BifurcationSolution
from bifkit.curves.two_parameter.defining_conditions import pairs


class HopfCurve(BifurcationCurve):
    """λ₁ + λ₂ = 0, for the pair whose product is `critical`.

    Sum and product are smooth through a Bogdanov–Takens point, where the product turns negative and the solutions
    become neutral saddles. So the product is a margin, and the curve ends at its zero.
    """

    kind = "hopf"
    base: EquilibriumCurve

    def __init__(self, base: EquilibriumCurve, frequency: float) -> None:
        """`frequency` is a typical one, which the margin is measured by."""
        super().__init__(base)
        self._typical = frequency**2

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, Any]:
        pair = solution.exponents[_pair(solution.exponents, critical)]
        return (float(pair.sum().real), float(pair.prod().real)) if len(pair) else (math.nan, critical)

    def others(self, solution: BifurcationSolution) -> Complex:
        return np.delete(solution.exponents, _pair(solution.exponents, solution.critical))

    def boundaries(self, solution: CurveSolution, critical: float) -> Array:
        return np.append(solution.boundaries, critical / self._typical)

    def signature(self, solution: CurveSolution, critical: float) -> Array:
        # Two curves pass through one equilibrium at a double Hopf point, and only their frequencies differ.
        return np.append(critical, solution.signature)

    def signature_weights(self, solution: CurveSolution) -> Array:
        return np.append(0.2 / (abs(solution.signature[0]) + 0.1 * self._typical), solution.weights)

    def coefficient(self, solution: BifurcationSolution) -> Coefficient:
        if solution.critical < 1e-9 * self._typical:
            return UNKNOWN
        frequency = math.sqrt(solution.critical)
        if abs(self.others(solution) - 1j * frequency).min(initial=math.inf) < 1e-7 * frequency:
            return UNKNOWN
        return lyapunov_coefficient(Expansion(self.base, solution), frequency)

    def name_crossing(self, exponent: complex) -> str | None:
        return "double_hopf" if exponent.imag else "zero_hopf"

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        if boundary < len(solution.boundaries) - 1:
            return super().cross(solution, boundary)
        # Where a state reaches zero, two eigenvalues may vanish with it for that reason alone.
        surfaces = solution.discretisation.sides.size
        if len(solution.boundaries) > surfaces + 1 and solution.boundaries[surfaces:-1].min() < 1e-7:
            return super().cross(solution, surfaces + int(solution.boundaries[surfaces:-1].argmin()))
        ahead = self.correct(solution, solution.u + 1e-4 * solution.tangent, solution.normal[None])
        slope = 1.0 if ahead is None else abs(ahead.boundaries[-1] - solution.boundaries[-1]) / 1e-4
        solution.special = self.special("bogdanov_takens", solution, abs(solution.boundaries[-1]) / (slope + 1e-300))
        return Termination("junction", "ends at a Bogdanov–Takens point")


def _pair(exponents: Complex, product: float) -> list[int]:
    """The indices of the two eigenvalues that are most like a pair with the sum zero and this product."""
    first, second = pairs(exponents)
    if not len(first):
        return []
    a, b = exponents[first], exponents[second]
    best = (abs(a + b) + abs(np.sqrt((a * b).real + 0j) - np.sqrt(product + 0j))).argmin()
    return [int(first[best]), int(second[best])]
