"""Grazing points and border collisions: a cycle touches a switching surface, or an equilibrium lies on one."""

from __future__ import annotations

from typing import Any

from bifkit.curves.curve import Node
from bifkit.curves.loci.locus import Family, Locus
from bifkit.model.compiled import Array


class TouchingLocus(Locus):
    """The solution's clearance from one surface is zero. That is the family's margin with the index `margin`."""

    def __init__(self, base: Family, margin: int) -> None:
        super().__init__(base)
        self.kind, self.margin = "grazing" if self.of_cycles else "border_collision", margin

    def condition(self, node: Node, critical: Any) -> tuple[float, Any]:
        return float(node.margins[self.margin]), None

    def doubt(self, node: Any) -> float:
        return 0.0

    def margins(self, node: Node, critical: Any) -> Array:
        margins = node.margins.copy()
        margins[self.margin] = 1.0
        return margins
