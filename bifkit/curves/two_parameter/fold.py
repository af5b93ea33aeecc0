"""Folds of equilibria, of a map's orbits and of cycles: an eigenvalue is 0, or a multiplier 1."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Node
from bifkit.curves.two_parameter.bifurcation_curve import Locus, LocusNode
from bifkit.curves.two_parameter.defining_conditions import determinant, multiplier_determinant, within, without_zero

_LOGARITHMIC = "logarithmic"


class FoldLocus(Locus):
    """det A = 0, for the Jacobian A within the solution's invariant face. This is regular at Bogdanov–Takens points."""

    kind = "fold"

    def condition(self, node: Node, critical: Any) -> tuple[float, Any]:
        if self.multiplicative:
            return multiplier_determinant(self.own_exponents(node), critical)
        return determinant(self.own_exponents(node)), None

    def own_exponents(self, node: Node) -> Complex:
        return node.exponents if self.of_cycles else within(self.base, node, ~node.frame.face.pinned)

    def others(self, node: LocusNode) -> Complex:
        return without_zero(node.exponents)

    def name_crossing(self, exponent: complex) -> str | None:
        return "zero_hopf" if exponent.imag else "bogdanov_takens"


class CycleFoldLocus(FoldLocus):
    """det(M - I) = 0, for the monodromy matrix M; `critical` is the scale that keeps the determinant in range.

    Among canards, and for any cycle in the plane, it is the multiplier's logarithm that changes evenly instead.
    `critical` is then `_LOGARITHMIC`. Each step starts with the form that solved the one before.
    """

    kind = "cycle_fold"

    def condition(self, node: Node, critical: Any) -> tuple[float, Any]:
        if critical is _LOGARITHMIC or (self.of_cycles and self.problem.size == 2):
            return determinant(node.exponents), _LOGARITHMIC
        return super().condition(node, critical)

    def correct(self, like: Any, guess: Array, normals: Array) -> LocusNode | None:
        node = super().correct(like, guess, normals)
        if node is not None or not self.of_cycles or self.problem.size == 2:
            return node
        other = multiplier_determinant(like.exponents, None)[1] if like.critical is _LOGARITHMIC else _LOGARITHMIC
        return super().correct(replace(like, critical=other, slope=math.nan), guess, normals)
