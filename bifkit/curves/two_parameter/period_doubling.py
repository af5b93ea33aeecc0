"""Period doublings: a multiplier is -1."""

import numpy as np

from bifkit.arrays import Complex
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.normal_forms import cycle_coefficient
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient, cubic_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.defining_conditions import multiplier_determinant, negated, without_zero
from bifkit.kernels.continuation.geometry import unit

# How far from the doubling the cycle is solved for whose stability tells the criticality.
_BESIDE = (5e-3, 4e-2, 5e-4)


class PeriodDoublingCurve(BifurcationCurve):
    """det(M + I) = 0, for the monodromy matrix M. This is regular at a 1:2 resonance."""

    kind = "period_doubling"
    degeneracy = "generalized_doubling"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        return multiplier_determinant(negated(solution.exponents), critical)

    def others(self, solution: CurveSolution) -> Complex:
        return negated(without_zero(negated(solution.exponents)))

    def name_crossing(self, exponent: complex) -> str | None:
        return {0.0: "fold_flip", np.pi: "resonance_1_2"}.get(abs(exponent.imag), "flip_torus")

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        if isinstance(solution, FixedPoint):
            return cubic_coefficient(self.problem, solution, np.pi)
        assert isinstance(solution, Cycle) and isinstance(self.base, CycleCurve)
        collocation = self.base.collocation
        if not solution.mesh.crossings:
            return cycle_coefficient(collocation, solution, np.pi)
        # Across a switching surface the field has no Taylor series, so the doubled cycle's own stability must tell.
        mesh, u, basis = collocation.twice(solution)
        normals, weights = collocation.across(mesh, u, basis), collocation.weights(mesh, u)
        away = unit(collocation.null_vector(mesh, u, normals), weights)
        for distance in _BESIDE:
            if doubled := collocation.solve(mesh, u + distance * away, np.array([away * weights**2, normals[0]])):
                exponent = doubled.exponents[abs(doubled.exponents).argmin()]
                # The mesh is the cycle's own twice over, so most of its error is the same in both and cancels.
                error = 30 * self.precision + 0.03 * doubled.exponent_errors[0]
                if exponent.imag == 0 and error < abs(exponent) < 0.5:
                    return Coefficient(exponent.real, 0.0)
        return UNKNOWN
