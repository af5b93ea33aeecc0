"""Grazing points and border collisions: a cycle touches a switching surface, or an equilibrium lies on one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.two_parameter.bifurcation_curve import Family, Locus

_CLEARANCE = 1e-4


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

    def cross(self, node: Node, margin: int) -> Node | Ending:
        return super().cross(self._lifted(node), margin)

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        if not self.of_cycles or np.count_nonzero(nodes[-1].frame.pins >= 0) < 2:
            return super().inspect(nodes)
        return super().inspect([*nodes[:-1], self._lifted(nodes[-1])])

    def _lifted(self, node: Any) -> Node:
        """A cycle just clear of the surface, since the family refuses to change the segments of one that is not."""
        if not self.of_cycles:
            return node
        guess = node.u + _CLEARANCE / node.slope * node.basis[1]
        return replace(node, u=guess) if abs(_CLEARANCE / node.slope) < 1e-2 else node
