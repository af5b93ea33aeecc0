"""Grazing points and border collisions: a cycle touches a switching surface, or an equilibrium lies on one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bifkit.curves.core.curve import BoundaryName, Curve, CurveSolution, Termination
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve

# The clearance that a cycle is lifted to, well above its error, if that moves it by less than this weighted distance.
_CLEARANCE, _MOST_LIFT = 1e-4, 1e-2


class GrazingCurve(BifurcationCurve):
    """One of the family's boundary functions, the clearance from a surface, is zero."""

    def __init__(self, base: Curve, boundary: BoundaryName) -> None:
        super().__init__(base)
        self.kind, self.boundary = "grazing" if self.of_cycles else "border_collision", boundary

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        return solution.boundaries[self.boundary], math.nan

    def error_estimate(self, solution: CurveSolution) -> float:
        return 0.0

    def complete(self, solution: CurveSolution) -> None:
        solution.boundaries[self.boundary] = 1.0

    def cross(self, solution: CurveSolution, boundary: BoundaryName) -> CurveSolution | Termination:
        return super().cross(self._lifted(solution), boundary)

    def stopping_test(self, solutions: Sequence[CurveSolution]) -> CurveSolution | Termination | None:
        *earlier, last = solutions
        has_segments = isinstance(last, Cycle) and last.mesh.crossings > 1
        return super().stopping_test([*earlier, self._lifted(last)] if has_segments else solutions)

    def _lifted(self, solution: CurveSolution) -> CurveSolution:
        """A cycle just clear of the surface, since the family refuses to change the segments of one that is not."""
        lift = _CLEARANCE / solution.gradient
        if self.of_cycles and abs(lift) < _MOST_LIFT:
            return replace(solution, u=solution.u + lift * solution.basis[1])
        return solution
