"""Hopf points: two eigenvalues have the sum zero and a positive product, ω²."""

import math
from functools import partial

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, CurveSolution, Limit, Termination
from bifkit.curves.core.localisation import boundary_value, slope_along
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient, cubic_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.defining_conditions import pairs

_FREQUENCY = BoundaryName(Limit.ZERO_FREQUENCY)


class HopfCurve(BifurcationCurve):
    """λ₁ + λ₂ = 0, for the pair whose product is `critical`.

    Sum and product are smooth through a Bogdanov–Takens point, where the product turns negative and the solutions
    become neutral saddles. So the product is a boundary function, and the curve ends at its zero.
    """

    kind = "hopf"
    degeneracy = "bautin"

    def __init__(self, base: Curve, frequency: float) -> None:
        """`frequency` is a typical one, which the boundary function is measured by."""
        super().__init__(base)
        self._typical = frequency**2

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        pair = solution.exponents[_pair(solution.exponents, critical)]
        return (float(pair.sum().real), float(pair.prod().real)) if len(pair) else (math.nan, critical)

    def others(self, solution: CurveSolution) -> Complex:
        return np.delete(solution.exponents, _pair(solution.exponents, solution.critical))

    def complete(self, solution: CurveSolution) -> None:
        solution.boundaries[_FREQUENCY] = solution.critical / self._typical
        # Two curves pass through one equilibrium at a double Hopf point, and only their frequencies differ.
        solution.signature = np.append(solution.critical, solution.signature)

    def signature_weights(self, solution: CurveSolution) -> Array:
        return np.append(0.2 / (abs(solution.critical) + 0.1 * self._typical), solution.weights)

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        assert isinstance(solution, FixedPoint)
        if solution.boundaries[_FREQUENCY] < tol.ON_SURFACE:
            return UNKNOWN
        frequency = math.sqrt(solution.critical)
        if abs(self.others(solution) - 1j * frequency).min(initial=math.inf) < tol.SAME_POINT * frequency:
            return UNKNOWN
        return cubic_coefficient(self.problem, solution, frequency)

    def name_crossing(self, exponent: complex) -> str | None:
        return "double_hopf" if exponent.imag else "zero_hopf"

    def cross(self, solution: CurveSolution, boundary: BoundaryName) -> CurveSolution | Termination:
        if boundary != _FREQUENCY:
            return super().cross(solution, boundary)
        # Where a state reaches zero, two eigenvalues may vanish with it for that reason alone.
        nearest_first = sorted(solution.boundaries.items(), key=lambda entry: entry[1])
        for other, value in nearest_first:
            if value < tol.SAME_POINT and other.limit not in (Limit.SURFACE, Limit.ZERO_FREQUENCY):
                return super().cross(solution, other)
        slope = slope_along(self, solution, partial(boundary_value, boundary)) or 1.0
        solution.special = self.special_point("bogdanov_takens", solution, abs(solution.boundaries[boundary] / slope))
        return Termination(Cause.JUNCTION, "ends at a Bogdanov–Takens point")


def _pair(exponents: Complex, product: float) -> list[int]:
    """The indices of the two eigenvalues that are most like a pair with the sum zero and this product."""
    first, second = pairs(exponents)
    if not len(first):
        return []
    a, b = exponents[first], exponents[second]
    best = (abs(a + b) + abs(np.sqrt((a * b).real + 0j) - np.sqrt(product + 0j))).argmin()
    return [int(first[best]), int(second[best])]
