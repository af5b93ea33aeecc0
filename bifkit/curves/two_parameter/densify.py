"""Enough solutions along a curve that the straight lines between them can stand for it in the plane."""

from __future__ import annotations

import math

import numpy as np

from bifkit.curves.core.curve import Curve, Node, Trace
from bifkit.curves.core.localisation import Chord
from bifkit.kernels.continuation.geometry import project

# The most that a line may stray from the curve, as a part of each parameter's range and of its value.
SAG = 2e-4
_MOST_PIECES = 32
_CLOSE = 3e-3


def fill_in(trace: Trace) -> None:
    """Divide each step by how far its cubic interpolant strays from the straight line."""
    curve, nodes, problem = trace.curve, trace.nodes, trace.curve.problem
    floors = np.minimum(problem.parameter_floors, 0.02 * problem.width)
    for k in range(len(nodes) - 1, 0, -1):
        a, b = nodes[k - 1 : k + 1]
        if b.joined or not (chord := Chord(curve, a, b)).length > 0:
            continue
        weights = np.maximum(1 / problem.width, 1 / (np.minimum(abs(a.u[-2:]), abs(b.u[-2:])) + floors))
        inner = [chord.guess(part * chord.length)[-2:] for part in (0.25, 0.5, 0.75)]
        sag = max(project(a.u[None, -2:], b.u[None, -2:], place, weights)[1][0] for place in inner)
        pieces = min(math.ceil(math.sqrt(1.5 * sag / SAG)), _MOST_PIECES) if sag < math.inf else 1
        added = (chord.at(piece / pieces * chord.length) for piece in range(1, pieces))
        nodes[k:k] = [node for node in added if node is not None and problem.holds(node.u[-2:])]


def lies_along(curve: Curve, nodes: list[Node], node: Node, sag: float = 0.0) -> bool:
    """Whether a solution is close to the lines between these nodes: very close in the plane, and roughly otherwise.

    `sag` allows for the bend of steps that are not filled in, as a part of their length.
    """
    rows = np.array([at.features for at in nodes])
    if len(rows) < 2 or rows.shape[1] != len(node.features):
        return False
    _, apart, lengths = project(rows[:-1, -2:].copy(), rows[1:, -2:].copy(), node.u[-2:], node.weights[-2:])
    _, unlike, sizes = project(rows[:-1], rows[1:], node.features, curve.feature_weights(node))
    return bool(((apart < _CLOSE + sag * lengths) & (unlike < 3 * _CLOSE + 0.05 * sizes)).any())
