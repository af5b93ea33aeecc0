"""Homoclinic orbits, as cycles of a period so long that a longer one would not move the parameters (Doedel and
Kernévez 1986). One curve so passes from saddle loops to SNICs and back, and takes heteroclinic cycles too."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.curves.curve import Ending, Node
from bifkit.curves.cycle import CycleCurve
from bifkit.curves.loci.limits import shrinks
from bifkit.curves.loci.locus import Locus, LocusNode, Sample
from bifkit.model.compiled import Array

# How far the curve may move, in the parameters' weighted units, when the period is multiplied by e.
_MOST_DRIFT = 2e-5
_CHANGE, _MOST_CHANGES = 0.25, 30


class HomoclinicLocus(Locus):
    """log T = `critical`, which is changed between steps as the saddle's time constants change."""

    kind = "homoclinic"
    base: CycleCurve

    def __init__(self, base: CycleCurve) -> None:
        super().__init__(base)
        self.precision = 1e-7

    def condition(self, node: Node, critical: float) -> tuple[float, Any]:
        return math.log(node.detail.period) - critical, critical

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        node = here.node
        durations = np.exp(node.frame.log_durations(node.u))
        return float(durations @ node.frame.log_durations(node.basis[row]) / node.detail.period)

    def doubt(self, node: Any) -> float:
        return 0.0

    def features(self, node: Node, critical: Any) -> Array:
        # Means and spreads depend on the period, and the extremes hardly do.
        return np.concatenate([node.detail.minimum, node.detail.maximum, self.parameters(node)])

    def feature_weights(self, node: Node) -> Array:
        weights = self.base.feature_weights(node)
        return np.concatenate([0.02 * weights[:-3], weights[-2:]])

    def drift(self, node: LocusNode) -> float:
        """How far the curve moves in the plane when the period is multiplied by e."""
        return _across(node, node.basis[1, -2:]) / abs(node.slope)

    def adapted(self, node: Node) -> Node:
        current = super().adapted(node)
        assert isinstance(current, LocusNode)
        if self.drift(current) < _MOST_DRIFT / 100:
            # A needlessly long period costs mesh intervals, and leaves the saddle's neighbourhood to rounding.
            for _ in range(_MOST_CHANGES):
                shorter = self._lengthened(current, -_CHANGE)
                if (
                    not shorter
                    or max(self.drift(shorter), _across(current, shorter.u[-2:] - current.u[-2:])) > _MOST_DRIFT / 10
                ):
                    break
                current = shorter
        elif self.drift(current) > _MOST_DRIFT:
            for _ in range(_MOST_CHANGES):
                longer = self._lengthened(current, _CHANGE) or self._lengthened(current, _CHANGE / 4)
                current = longer or current
                if longer is None or self.drift(longer) < _MOST_DRIFT / 4:
                    break
        return current

    def _lengthened(self, node: LocusNode, change: float) -> LocusNode | None:
        """The solution straight across the curve with the logarithm of the period changed by about this."""
        move = min(max(change / node.slope, -0.3), 0.3)
        like = replace(node, critical=node.critical + move * node.slope)
        changed = self.correct(like, node.u + move * node.basis[1], node.normal[None])
        if changed is None or not self.base.accepts(node, changed) or changed.margins.min(initial=0.0) < 0:
            return None
        adapted = super().adapted(changed)
        assert isinstance(adapted, LocusNode)
        return adapted

    def accepts(self, anchor: Any, node: Any) -> bool:
        return self.drift(node) < 20 * _MOST_DRIFT and super().accepts(anchor, node)

    def tends_to(self, nodes: list[Node]) -> Ending | None:
        return shrinks(self.problem, nodes)

    def explain_failure(self, nodes: list[Any]) -> Ending | None:
        if self.drift(nodes[-1]) > _MOST_DRIFT:
            return Ending("failed", "cycles of a long enough period could not be computed beyond this")
        return None


def _across(node: Node, change: Array) -> float:
    """The size of the part of this change of the parameters that is at right angles to the curve."""
    along, moved = node.tangent[-2:] * node.weights[-2:], change * node.weights[-2:]
    return float(abs(along[0] * moved[1] - along[1] * moved[0]) / (math.hypot(*along) + 1e-300))
