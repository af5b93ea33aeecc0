"""Folds of equilibria, of a map's orbits and of cycles: an eigenvalue is 0, or a multiplier 1."""

from __future__ import annotations

from typing import Any

from bifkit.curves.curve import Node
from bifkit.curves.loci.exponents import determinant, within, without_zero
from bifkit.curves.loci.locus import Locus, LocusNode
from bifkit.curves.spectrum import Complex


class FoldLocus(Locus):
    """det A = 0, for the Jacobian A within the solution's invariant face. This is regular at Bogdanov–Takens points."""

    kind = "fold"

    def condition(self, node: Node, critical: Any) -> tuple[float, Any]:
        return determinant(self.own_exponents(node)), None

    def own_exponents(self, node: Node) -> Complex:
        return node.exponents if self.of_cycles else within(self.base, node, ~node.frame.face.pinned)

    def others(self, node: LocusNode) -> Complex:
        return without_zero(node.exponents)

    def name_crossing(self, exponent: complex) -> str | None:
        return "zero_hopf" if exponent.imag else "bogdanov_takens"


class CycleFoldLocus(FoldLocus):
    kind = "cycle_fold"
