"""Grazing points and border collisions: a cycle touches a switching surface, or an equilibrium lies on one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve, Family

_CLEARANCE = 1e-4


class GrazingCurve(BifurcationCurve):
    """The solution's clearance from one surface is zero. That is the family's margin with the index `boundary`."""

    def __init__(self, base: Family, boundary: int) -> None:
        super().__init__(base)
        self.kind, self.boundary = "grazing" if self.of_cycles else "border_collision", boundary

    def condition(self, solution: CurveSolution, critical: Any) -> tuple[float, Any]:
        return float(solution.boundaries[self.boundary]), None

    def error_estimate(self, solution: Any) -> float:
        return 0.0

    def boundaries(self, solution: CurveSolution, critical: Any) -> Array:
        boundaries = solution.boundaries.copy()
        boundaries[self.boundary] = 1.0
        return boundaries

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        return super().cross(self._lifted(solution), boundary)

    def stopping_test(self, solutions: list[CurveSolution]) -> CurveSolution | Termination | None:
        if not self.of_cycles or np.count_nonzero(solutions[-1].discretisation.on_surface >= 0) < 2:
            return super().stopping_test(solutions)
        return super().stopping_test([*solutions[:-1], self._lifted(solutions[-1])])

    def _lifted(self, solution: Any) -> CurveSolution:
        """A cycle just clear of the surface, since the family refuses to change the segments of one that is not."""
        if not self.of_cycles:
            return solution
        guess = solution.u + _CLEARANCE / solution.slope * solution.basis[1]
        return replace(solution, u=guess) if abs(_CLEARANCE / solution.slope) < 1e-2 else solution
