"""Ends that a curve of cycles only tends to: it is stopped once its parameters have as good as arrived."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.geometry import norm

# What is left of the curve, in the parameters' weighted units. A range is at least five of them.
_ARRIVED = 1e-3
_SMALL = 0.1
_CREEPING = 40


def amplitude(problem: Problem, node: Node) -> float:
    shape = node.detail
    sizes = np.maximum(abs(shape.maximum), abs(shape.minimum)) + problem.floors
    return float(((shape.maximum - shape.minimum) / sizes).max())


def shrinks(problem: Problem, nodes: list[Node]) -> Ending | None:
    """The parameters near their limit as the amplitude squared, and the multipliers are soon lost in rounding."""
    size = amplitude(problem, nodes[-1])
    if size > _SMALL or size > amplitude(problem, nodes[-2]):
        return None
    earlier = next((node for node in reversed(nodes) if amplitude(problem, node) > np.sqrt(2) * size), None)
    if earlier is None or _moved(earlier, nodes) > _ARRIVED:
        return None
    return Ending("shrinks", "shrinks onto an equilibrium")


def slows(nodes: list[Node], factor: float = 2.0) -> Ending | None:
    """The parameters near a homoclinic orbit's at least as fast as 1/T."""
    period = nodes[-1].detail.period
    earlier = next((node for node in reversed(nodes) if node.detail.period < period / factor), None)
    if earlier is None or period < nodes[-2].detail.period or _moved(earlier, nodes) > _ARRIVED:
        return None
    return Ending("homoclinic", "the period grows without bound, as on a homoclinic orbit")


def creeps(nodes: list[Node]) -> bool:
    """Whether many steps have led nowhere, as when noise in the condition rules the tangent."""
    recent = nodes[-_CREEPING - 1 :]
    length = sum(abs(a.normal @ (b.u - a.u)) for a, b in pairwise(recent) if not b.joined)
    return len(recent) > _CREEPING and bool(length < 0.01)


def _moved(earlier: Node, nodes: list[Node]) -> float:
    """The farthest that the parameters have been from the last node's since the earlier one."""
    last = nodes[-1]
    return max(norm(node.u[-2:] - last.u[-2:], last.weights[-2:]) for node in nodes[nodes.index(earlier) :])
