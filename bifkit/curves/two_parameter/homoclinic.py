"""Homoclinic orbits, as cycles of a period so long that a longer one would not move the parameters (Doedel and
Kernévez 1986). One curve so passes from saddle loops to SNICs and back, and takes heteroclinic cycles too."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.core.pseudo_arclength import CLOSED
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.two_parameter.bifurcation_curve import Locus, LocusNode, Sample
from bifkit.curves.two_parameter.densify import lies_along
from bifkit.curves.two_parameter.stopping import shrinks, slows
from bifkit.kernels.continuation.geometry import norm

# How far the curve may move, in the parameters' weighted units, when the period is multiplied by e.
_MOST_DRIFT = 2e-4
# The least speed on the orbit, in its own sizes per period.
_MOST_SPEED = 0.1
_CHANGE, _MOST_CHANGES = 0.25, 30


class HomoclinicLocus(Locus):
    """log T = `critical`, which is changed between steps as the saddle's time constants change."""

    kind = "homoclinic"
    base: CycleCurve
    approximate = True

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
        return np.concatenate([0.1 * weights[:-3], weights[-2:]])

    def drift(self, node: LocusNode) -> float:
        """How far the curve moves in the plane when the period is multiplied by e."""
        return _across(node, node.basis[1, -2:]) / abs(node.slope)

    def adapted(self, node: Node) -> Node:
        current = super().adapted(node)
        assert isinstance(current, LocusNode)
        if self._shortfall(current) < 0.01:
            # A needlessly long period costs mesh intervals, and leaves the saddle's neighbourhood to rounding.
            for _ in range(_MOST_CHANGES):
                shorter = self._lengthened(current, -_CHANGE)
                if shorter is None or self._shortfall(shorter) > 0.1:
                    break
                if _across(current, shorter.u[-2:] - current.u[-2:]) > 0.1 * _MOST_DRIFT:
                    break
                current = shorter
        elif self._shortfall(current) > 1:
            for _ in range(_MOST_CHANGES):
                longer = self._lengthened(current, _CHANGE) or self._lengthened(current, _CHANGE / 4)
                current = longer or current
                if longer is None or self._shortfall(longer) < 0.4:
                    break
        return current

    def _shortfall(self, node: LocusNode) -> float:
        """Above one where the period is too short. The drift alone would also pass a canard, which never halts."""
        return max(self.drift(node) / _MOST_DRIFT, (_least_speed(node) / _MOST_SPEED) ** 2)

    def _lengthened(self, node: LocusNode, change: float) -> LocusNode | None:
        """The solution straight across the curve with the logarithm of the period changed by about this."""
        move = min(max(change / node.slope, -0.3), 0.3)
        like = replace(node, critical=node.critical + move * node.slope)
        changed = self.correct(like, node.u + move * node.basis[1], node.normal[None])
        if changed is None or not self.base.accepts(node, changed) or changed.margins.min(initial=0.0) < 0:
            return None
        if not self.problem.holds(changed.u[-2:]):
            return None
        adapted = super().adapted(changed)
        assert isinstance(adapted, LocusNode)
        return adapted

    def accepts(self, anchor: Any, node: Any) -> bool:
        return self._shortfall(node) < 5 and super().accepts(anchor, node)

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        outcome = super().inspect(nodes)
        # The family measures a cycle's size over time, nearly all of which is spent at the saddle.
        if isinstance(outcome, Ending) and outcome.cause in ("shrinks", "halves"):
            return self.tends_to(nodes)
        return outcome

    def tends_to(self, nodes: list[Node]) -> Ending | None:
        # The period has changed on the way round a loop, so the tracer would not recognise the start.
        first, away = nodes[0], (norm(node.u[-2:] - nodes[0].u[-2:], node.weights[-2:]) for node in nodes)
        if len(nodes) > 8 and not nodes[-1].joined and max(away) > 0.3:
            last = nodes[-2:]
            if (
                lies_along(self, last, first, 0.05)
                and first.tangent[-2:] * first.weights[-2:] ** 2 @ last[1].tangent[-2:] > 0
            ):
                nodes[-1] = replace(first, joined=True)
                return CLOSED
        if slows(nodes, 1000.0):
            return Ending("limit", "comes to rest where the saddle itself is degenerate")
        return shrinks(self.problem, nodes)

    def explain_failure(self, nodes: list[Any]) -> Ending | None:
        if self._shortfall(nodes[-1]) > 1:
            return Ending("failed", "cycles of a long enough period could not be computed beyond this")
        return None


def _across(node: Node, change: Array) -> float:
    """The size of the part of this change of the parameters that is at right angles to the curve."""
    along, moved = node.tangent[-2:] * node.weights[-2:], change * node.weights[-2:]
    return float(abs(along[0] * moved[1] - along[1] * moved[0]) / (math.hypot(*along) + 1e-300))


def _least_speed(node: Node) -> float:
    mesh, shape = node.frame, node.detail
    ranges = shape.maximum - shape.minimum + 1e-9 * (abs(shape.maximum) + abs(shape.minimum)) + 1e-300
    moves = np.diff(mesh.plain(mesh.values(node.u)), axis=1) / ranges
    return float((np.linalg.norm(moves, axis=2) / np.diff(mesh.times(mesh.edges(node.u)), axis=1)).min() * shape.period)
