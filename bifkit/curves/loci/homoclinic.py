"""Homoclinic orbits, as cycles of a period so long that a longer one would not move the parameters (Doedel and
Kernévez 1986). One curve so passes from saddle loops to SNICs and back, and takes heteroclinic cycles too."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.curves.curve import Ending, Node
from bifkit.curves.cycle import CycleCurve
from bifkit.curves.homoclinic import approached_saddles
from bifkit.curves.loci.locus import Locus, LocusNode
from bifkit.curves.spectrum import Complex
from bifkit.kernels.geometry import norm
from bifkit.model.compiled import Array

# How far the curve may move, in the parameters' weighted units, when the period is multiplied by e.
_MOST_DRIFT = 2e-5
# A period of more than this many of the saddle's slowest time constants only costs mesh intervals.
_MOST_LINGERING = 40.0
_MOST_CHANGES = 30


class HomoclinicLocus(Locus):
    """log T = `critical`, which is changed between steps as the saddle's time constants change."""

    kind = "homoclinic"
    base: CycleCurve

    def __init__(self, base: CycleCurve) -> None:
        super().__init__(base)
        self.precision = 1e-7

    def condition(self, node: Node, critical: float) -> tuple[float, Any]:
        return math.log(node.detail.period) - critical, critical

    def derivative(self, here: Any, normals: Array, row: int) -> float:
        node = here.node
        durations = np.exp(node.frame.log_durations(node.u))
        return float(durations @ node.frame.log_durations(node.basis[row]) / node.detail.period)

    def others(self, node: LocusNode) -> Complex:
        return node.exponents

    def features(self, node: Node, critical: Any) -> Array:
        # Means and spreads depend on the period, and the extremes hardly do.
        return np.concatenate([node.detail.minimum, node.detail.maximum, self.parameters(node)])

    def feature_weights(self, node: Node) -> Array:
        weights = self.base.feature_weights(node)
        return np.concatenate([0.02 * weights[:-3], weights[-2:]])

    def drift(self, node: LocusNode) -> float:
        """How far the curve moves in the plane when the period is multiplied by e."""
        along, across = node.basis[:, -2:] * node.weights[-2:]
        return abs(along[0] * across[1] - along[1] * across[0]) / (math.hypot(*along) * abs(node.slope) + 1e-300)

    def adapted(self, node: Node) -> Node:
        current = super().adapted(node)
        assert isinstance(current, LocusNode)
        limit = _MOST_DRIFT
        for _ in range(_MOST_CHANGES):
            if self.drift(current) > limit:
                change, limit = 0.25, _MOST_DRIFT / 4
            elif limit == _MOST_DRIFT and self.drift(current) < limit / 100 and self._lingers_too_long(current):
                change = -0.25
            else:
                break
            changed = self._lengthened(current, change) or self._lengthened(current, change / 4)
            if changed is None:
                break
            current = changed
        return current

    def _lingers_too_long(self, node: Node) -> bool:
        saddles = approached_saddles(self.base.equilibria, node)
        rates = [abs(saddle.exponents.real).min() for saddle in saddles]
        return min(rates, default=0.0) * node.detail.period > _MOST_LINGERING

    def _lengthened(self, node: LocusNode, change: float) -> LocusNode | None:
        """The solution at the same place along the curve with the logarithm of the period changed by about this."""
        along = node.tangent[-2:] * node.weights[-2:] ** 2
        normal = np.zeros(len(node.u))
        normal[-2:] = along
        longer = node.basis[1] - (along @ node.basis[1, -2:]) / (along @ node.tangent[-2:]) * node.tangent
        move = change / node.slope
        move *= min(1.0, 0.3 / norm(move * longer, node.weights))
        like = replace(node, critical=node.critical + move * node.slope)
        changed = self.correct(like, node.u + move * longer, normal[None])
        if changed is None or not self.accepts(node, changed) or changed.margins.min(initial=0.0) < 0:
            return None
        adapted = super().adapted(changed)
        assert isinstance(adapted, LocusNode)
        return adapted

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        anchor = nodes[-2]
        assert isinstance(anchor, LocusNode)
        if self.drift(anchor) > 100 * _MOST_DRIFT:
            del nodes[-1]
            return Ending("failed", "cycles of a long enough period could not be computed beyond this")
        return super().inspect(nodes)
