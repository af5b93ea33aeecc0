"""Transcritical and pitchfork points, which an invariant face or a symmetry makes persist along a curve."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve, BifurcationSolution, Family, Sample
from bifkit.curves.two_parameter.defining_conditions import determinant, within, without_zero
from bifkit.kernels.continuation.geometry import norm

_STRADDLE = 3e-4
_CANCELLED = 1e-6


class BranchPointCurve(BifurcationCurve):
    """det A = 0 on one of two families that cross.

    If the critical direction leads out of an invariant face, the family within the face is regular, and A is the
    Jacobian `transverse` to it. Otherwise Newton's method is singular on the curve itself, and each solution is
    interpolated from one on either side. Where a symmetry makes the eigenvalue `multiple`, it replaces det A.
    """

    approximate = True

    def __init__(self, base: Family, kind: str, transverse: bool, multiple: bool) -> None:
        super().__init__(base)
        self.kind, self.transverse, self.multiple = kind, transverse, multiple
        if not transverse:
            self.precision = max(self.precision, 1e-10)

    def condition(self, solution: CurveSolution, critical: Any) -> tuple[float, Any]:
        exponents = self.own_exponents(solution)
        return (float(exponents[abs(exponents).argmin()].real) if self.multiple else determinant(exponents)), None

    def own_exponents(self, solution: CurveSolution) -> Complex:
        return (
            within(self.base, solution, solution.discretisation.subspace.zeroed)
            if self.transverse
            else solution.exponents
        )

    def others(self, solution: BifurcationSolution) -> Complex:
        rest = without_zero(solution.exponents)
        return rest[abs(rest) > 1e-6 * abs(rest).max()] if self.multiple else rest

    def name_crossing(self, exponent: complex) -> str | None:
        return "zero_hopf" if exponent.imag else None

    def sample(self, like: CurveSolution, critical: Any, guess: Array, normals: Array, across: Array) -> Sample | None:
        if self.transverse:
            return super().sample(like, critical, guess, normals, across)
        offset = across - (normals[0] @ across) / (normals[0] @ like.basis[0]) * like.basis[0]
        offset *= _STRADDLE / (normals[1] @ offset)
        first, second = (
            BifurcationCurve.sample(self, like, critical, guess + side, normals, across) for side in (-offset, offset)
        )
        if first is None or second is None:
            return None
        a, b = first.solution, second.solution
        if norm(a.basis[1] - b.basis[1], a.weights) > 0.05 * norm(a.basis[1], a.weights):
            return None  # the two lie on different families
        if np.linalg.det(a.basis[:, -2:]) * np.linalg.det(b.basis[:, -2:]) <= 0:
            return None  # the family folds over between the two
        # A curve that lies all along the edge of its region, as where a species dies out, does not end for that.
        along_edge = abs(a.boundaries + b.boundaries) < 0.02 * abs(a.boundaries - b.boundaries)
        partners = b.exponents[linear_sum_assignment(abs(a.exponents[:, None] - b.exponents) ** 2)[1]]
        alike = (a.exponents.imag == 0) == (partners.imag == 0)
        u = (a.u + b.u) / 2 + _STRADDLE / 4 * (a.basis[1] - b.basis[1])
        middle = replace(
            a,
            u=u,
            basis=(a.basis + b.basis) / 2,
            exponents=np.sort(np.where(alike, (a.exponents + partners) / 2, a.exponents))[::-1],
            boundaries=np.where(along_edge, 1.0, (a.boundaries + b.boundaries) / 2),
            signature=u if a.signature is a.u else (a.signature + b.signature) / 2,
            detail=a.detail if self.of_cycles else (a.detail + b.detail) / 2,
        )
        return Sample(middle, (first.value + second.value) / 2, None)

    def coefficient(self, solution: BifurcationSolution) -> Coefficient:
        """The cubic coefficient of a pitchfork; a transcritical point, with its quadratic one, has no criticality."""
        if not isinstance(self.base, EquilibriumCurve) or self.multiple or solution.discretisation.subspace.singular:
            return UNKNOWN
        at, neutral = Expansion(self.base, solution), float(self.multiplicative)
        _, q, row = at.eigenvectors(neutral)
        square, shifted = at.B(q, q), neutral * np.eye(len(q)) - at.A
        cube = at.C(q)
        if not np.isfinite([square, cube, row]).all():
            return UNKNOWN
        if abs(row @ square) > _CANCELLED * (abs(row) @ (abs(square) + abs(cube))):
            return UNKNOWN
        bordered = np.block([[shifted, q[:, None]], [row[None], np.zeros((1, 1))]])
        h = np.linalg.lstsq(bordered, np.append(square, 0), rcond=None)[0][:-1]
        mixed = 3 * at.B(q, h)
        return Coefficient(float((row @ (cube + mixed)).real), float(abs(row) @ (abs(cube) + abs(mixed))))
