"""Period doublings: a multiplier is -1."""

from __future__ import annotations

from typing import Any

import numpy as np

from bifkit.arrays import Complex
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion, doubling_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve, BifurcationSolution
from bifkit.curves.two_parameter.defining_conditions import multiplier_determinant, negated, without_zero
from bifkit.kernels.continuation.geometry import norm

# How far from the doubling the cycle is solved for whose stability tells the criticality.
_BESIDE = (5e-3, 4e-2, 5e-4)


class PeriodDoublingCurve(BifurcationCurve):
    """det(M + I) = 0, for the monodromy matrix M. This is regular at a 1:2 resonance."""

    kind = "period_doubling"

    def condition(self, solution: CurveSolution, critical: Any) -> tuple[float, Any]:
        return multiplier_determinant(negated(solution.exponents), critical)

    def others(self, solution: BifurcationSolution) -> Complex:
        return negated(without_zero(negated(solution.exponents)))

    def coefficient(self, solution: BifurcationSolution) -> Coefficient:
        if not isinstance(self.base, CycleCurve):
            return doubling_coefficient(Expansion(self.base, solution))
        for distance in _BESIDE:
            doubled = _doubled_cycle(self.base, solution, distance)
            if doubled is None:
                continue
            exponent = doubled.exponents[abs(doubled.exponents).argmin()]
            # The mesh is the node's own twice over, so most of its error is the same in both and cancels.
            if exponent.imag == 0 and 3e-7 + 0.03 * doubled.exponent_errors[0] < abs(exponent) < 0.5:
                return Coefficient(exponent.real, 0.0)
        return UNKNOWN


def _doubled_cycle(cycles: CycleCurve, solution: CurveSolution, distance: float) -> CurveSolution | None:
    """The cycle of twice the period at this distance from a node, at the same place along the curve."""
    collocation = cycles.collocation
    mesh, u, basis = collocation.moved(solution, np.arange(2.0 * len(solution.discretisation) + 1))
    normals, weights = collocation.across(mesh, u, basis), collocation.metric(mesh, u)
    away = collocation.null_vector(mesh, u, normals)
    away /= norm(away, weights)
    return collocation.solve(mesh, u + distance * away, np.array([away * weights**2, normals[0]]))
