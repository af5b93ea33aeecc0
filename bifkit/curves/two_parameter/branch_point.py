"""Transcritical and pitchfork points, which an invariant subspace or a symmetry makes persist along a curve."""

import math
from dataclasses import replace

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient, Expansion
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve, Sample
from bifkit.curves.two_parameter.defining_conditions import determinant, within, without_zero
from bifkit.kernels.continuation.geometry import norm

# The weighted distance to the solutions on either side, and the error that interpolation between them leaves.
_STRADDLE, _INTERPOLATED = 3e-4, 1e-10


class BranchPointCurve(BifurcationCurve):
    """det A = 0 on one of two families that cross.

    If the critical direction leads out of an invariant subspace, the family within it is regular, and A is the
    Jacobian `transverse` to it. Otherwise Newton's method is singular on the curve itself, and each solution is
    interpolated from one on either side. Where a symmetry makes the eigenvalue `multiple`, it replaces det A.
    """

    approximate = True

    def __init__(self, base: Curve, kind: str, point: CurveSolution) -> None:
        super().__init__(base)
        self.kind, sizes = kind, np.sort(abs(point.exponents))
        self.multiple = len(sizes) > 1 and sizes[1] < tol.SAME_POINT * (1.0 if base.multiplicative else sizes[-1])
        if self.multiple and isinstance(point, FixedPoint):
            # At a Bogdanov–Takens point two eigenvalues vanish too, but they have only one eigenvector.
            ranks = np.linalg.svd(point.jacobian() - base.multiplicative * np.eye(len(sizes)), compute_uv=False)
            self.multiple = ranks[-2] < tol.VISIBLE * max(ranks[0], base.multiplicative) or ranks[0] < tol.SAME_POINT
        inner, outer = (abs(within(self.problem, point, across)).min(initial=math.inf) for across in (False, True))
        self.transverse = bool(outer < inner)
        if not self.transverse:
            self.precision = max(self.precision, _INTERPOLATED)

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        exponents = within(self.problem, solution, across=True) if self.transverse else solution.exponents
        return float(exponents[abs(exponents).argmin()].real) if self.multiple else determinant(exponents), math.nan

    def others(self, solution: CurveSolution) -> Complex:
        rest = without_zero(solution.exponents)
        return rest[abs(rest) > tol.NEGLIGIBLE * abs(rest).max()] if self.multiple else rest

    def name_crossing(self, exponent: complex) -> str | None:
        if self.multiplicative:
            return {0.0: None, math.pi: "fold_flip"}.get(abs(exponent.imag), "fold_torus")
        return "zero_hopf" if exponent.imag else None

    def sample(
        self, like: CurveSolution, critical: float, guess: Array, normals: Array, across: Array
    ) -> Sample | None:
        from scipy.optimize import linear_sum_assignment

        if self.transverse:
            return super().sample(like, critical, guess, normals, across)
        offset = across - (normals[0] @ across) / (normals[0] @ like.basis[0]) * like.basis[0]
        offset *= _STRADDLE / (normals[1] @ offset)
        first = super().sample(like, critical, guess - offset, normals, across)
        second = super().sample(like, critical, guess + offset, normals, across)
        if first is None or second is None:
            return None
        a, b = first.solution, second.solution
        if norm(a.basis[1] - b.basis[1], a.weights) > tol.NEARBY * norm(a.basis[1], a.weights):
            return None  # the two lie on different families
        if np.linalg.det(a.basis[:, -2:]) * np.linalg.det(b.basis[:, -2:]) <= 0:
            return None  # the family folds over between the two
        partners = b.exponents[linear_sum_assignment(abs(a.exponents[:, None] - b.exponents) ** 2)[1]]
        alike = (a.exponents.imag == 0) == (partners.imag == 0)
        exponents = np.sort(np.where(alike, (a.exponents + partners) / 2, a.exponents))[::-1]
        u = (a.u + b.u) / 2 + _STRADDLE / 4 * (a.basis[1] - b.basis[1])
        signature = u if a.signature is a.u else (a.signature + b.signature) / 2
        middle = replace(a, u=u, basis=(a.basis + b.basis) / 2, exponents=exponents, signature=signature)
        for name, before in a.boundaries.items():
            # A curve that lies all along the edge of its domain, as where a species dies out, does not end for that.
            mean, change = (before + b.boundaries[name]) / 2, before - b.boundaries[name]
            middle.boundaries[name] = 1.0 if abs(mean) < 0.01 * abs(change) else mean
        if isinstance(middle, FixedPoint) and isinstance(b, FixedPoint):
            middle.jacobians = (middle.jacobians + b.jacobians) / 2
        return Sample(middle, (first.value + second.value) / 2, math.nan)

    def form(self, solution: CurveSolution) -> str | None:
        if self.multiple or self.first_form or not isinstance(solution, FixedPoint):
            return "multiple" if self.multiple else self.first_form
        return "transcritical" if self.coefficient(solution).criticality in (None, "degenerate") else "pitchfork"

    def coefficient(self, solution: CurveSolution) -> Coefficient:
        """A pitchfork's <p, C(q, q, q) + 3 B(q, h)>, where -A h = B(q, q). It needs <p, B(q, q)> = 0."""
        if not isinstance(solution, FixedPoint) or self.multiple or solution.region.subspace.singular:
            return UNKNOWN
        at, neutral = Expansion(self.problem, solution), float(self.multiplicative)
        _, q, row = at.eigenvectors(neutral)
        square, cube, shifted = at.B(q, q), at.C(q), neutral * np.eye(len(q)) - at.A
        if not np.isfinite([square, cube, row]).all():
            return UNKNOWN
        if abs(row @ square) > tol.NEGLIGIBLE * (abs(row) @ (abs(square) + abs(cube))):
            return UNKNOWN
        bordered = np.block([[shifted, q[:, None]], [row[None], np.zeros((1, 1))]])
        mixed = 3 * at.B(q, np.linalg.lstsq(bordered, np.append(square, 0), rcond=None)[0][:-1])
        return Coefficient(float((row @ (cube + mixed)).real), float(abs(row) @ (abs(cube) + abs(mixed))))
