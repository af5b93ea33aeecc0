"""How a curve of bifurcation points goes on where its solution meets a switching surface."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.core.pseudo_arclength import MARGIN_TOLERANCE
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.geometry import norm

if TYPE_CHECKING:
    from bifkit.curves.two_parameter.bifurcation_curve import Locus

_JUMPS = Ending("surface", "meets a switching surface, across which the stability jumps")


def cross(locus: Locus, node: Any, margin: int) -> Node | Ending:
    """The node beyond a zero of one of the family's margins, or why there is none."""
    base = locus.base
    if isinstance(base, EquilibriumCurve) and margin < node.frame.sides.size:
        sides = node.frame.sides.copy()
        sides.flat[margin] = 1 - sides.flat[margin]
        beyond = locus.correct(replace(node, frame=replace(node.frame, sides=sides)), node.u, node.normal[None])
        if beyond is None or norm(beyond.u - node.u, node.weights) > 1e-6:
            return _JUMPS
        return _inwards(locus, beyond, margin) or _JUMPS
    outcome = base.cross(node, margin)
    return outcome if isinstance(outcome, Ending) else after_segment(locus, node, outcome)


def after_segment(locus: Locus, node: Any, beyond: Node) -> Node | Ending:
    """The curve's node near a cycle of the family that has a segment more or less than this one, or another order."""
    if np.count_nonzero(beyond.frame.pins >= 0) >= np.count_nonzero(node.frame.pins >= 0):
        found: Node | None = locus.onto(beyond, node.critical, reach=0.02)
    else:
        found = locus.onto(replace(beyond, basis=np.array([beyond.tangent, beyond.basis[1]])), node.critical, 0.02)
        found = found and _inwards(locus, found, int(abs(beyond.margins[: locus.problem.field.surfaces]).argmin()))
    if found is None or found.margins.min() < -MARGIN_TOLERANCE:
        return _JUMPS
    moved = norm(found.u[-2:] - node.u[-2:], node.weights[-2:])
    return found if moved < 0.02 else _JUMPS


def _inwards(locus: Locus, node: Node, margin: int) -> Node | None:
    """A node close by at which this margin is not negative, heading to where it grows."""
    step = 1e-5
    ahead = locus.correct(node, node.u + step * node.tangent, node.normal[None])
    if ahead is None or ahead.margins[margin] == node.margins[margin]:
        return None
    slope = (ahead.margins[margin] - node.margins[margin]) / step
    if slope < 0:
        node = node.reversed()
    if node.margins[margin] >= -MARGIN_TOLERANCE:
        return node
    step = -1.2 * node.margins[margin] / abs(slope)
    return locus.correct(node, node.u + step * node.tangent, node.normal[None]) if step < 0.05 else None
