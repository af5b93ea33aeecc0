"""Folds of equilibria, of a map's orbits and of cycles: an eigenvalue is 0, or a multiplier 1."""

import math
from dataclasses import replace

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.defining_conditions import determinant, multiplier_determinant, within, without_zero

_LOGARITHMIC = -1.0  # as a `critical`, which is otherwise a scale and not negative


class FoldCurve(BifurcationCurve):
    """det A = 0, for the Jacobian A within the invariant subspace. This is regular at Bogdanov–Takens points."""

    kind = "fold"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        if self.multiplicative:
            return multiplier_determinant(within(self.problem, solution), critical)
        return determinant(within(self.problem, solution)), math.nan

    def others(self, solution: CurveSolution) -> Complex:
        return without_zero(solution.exponents)

    def name_crossing(self, exponent: complex) -> str | None:
        if self.multiplicative:
            return {0.0: "resonance_1_1", math.pi: "fold_flip"}.get(abs(exponent.imag), "fold_torus")
        return "zero_hopf" if exponent.imag else "bogdanov_takens"


class CycleFoldCurve(FoldCurve):
    """det(M - I) = 0, for the monodromy matrix M; `critical` is the scale that keeps the determinant in range.

    Among canards, and for any cycle in the plane, it is the multiplier's logarithm that changes evenly instead.
    `critical` is then `_LOGARITHMIC`. Each step starts with the form that solved the one before.
    """

    kind = "cycle_fold"

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        if critical == _LOGARITHMIC or (self.of_cycles and self.problem.size == 2):
            return determinant(solution.exponents), _LOGARITHMIC
        return super().condition(solution, critical)

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        solution = super().correct(like, guess, normals)
        if solution is not None or not self.of_cycles or self.problem.size == 2:
            return solution
        other = multiplier_determinant(like.exponents, math.nan)[1] if like.critical == _LOGARITHMIC else _LOGARITHMIC
        return super().correct(replace(like, critical=other, gradient=math.nan), guess, normals)
