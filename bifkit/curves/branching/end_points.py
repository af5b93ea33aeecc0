"""Which point of another curve a curve of cycles ends on."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, Ending, Event, Node, Trace
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.geometry import norm


def hopf_inside(curve: Curve, node: Node, candidates: list[Event]) -> Event | None:
    """The Hopf point that this small cycle surrounds."""

    def features(point: Node) -> Array:
        period = 2 * math.pi / point.exponents[point.neutral(real=False)[0]].imag
        state = point.u[: curve.problem.size]
        return np.concatenate([state, 0 * state, [math.log(period)], curve.parameters(point)])

    return _nearest(curve, node, candidates, [features(event.node) for event in candidates], 0.1)


def parent_doubling(curve: Curve, node: Node, candidates: list[Event]) -> Event | None:
    """The period doubling beside this cycle, whose two halves are nearly the same."""
    if isinstance(curve, EquilibriumCurve):
        candidates = [event for event in candidates if 2 * event.node.frame.period == node.frame.period]
        halves = [curve.points(event.node) for event in candidates]
        rows = [
            np.concatenate([x.mean(axis=0), x.std(axis=0), event.node.u[-1:]])
            for x, event in zip(halves, candidates, strict=True)
        ]
    else:
        rows = [event.node.features + math.log(2) * np.eye(len(node.features))[-2] for event in candidates]
    return _nearest(curve, node, candidates, rows, 0.02)


def half_of(curve: Curve, node: Node, cause: str) -> list[tuple[Curve, Node]]:
    """Solutions on the curve that this one runs into: the equilibrium inside it, or the cycle of half its period."""
    free = curve.parameters(node)
    if isinstance(curve, EquilibriumCurve):
        return [(curve, inner) for inner in curve.starts(curve.points(node)[: node.frame.period // 2], free)]
    assert isinstance(curve, CycleCurve)
    if cause == "shrinks":
        return [(curve.equilibria, inner) for inner in curve.equilibria.starts(node.detail.mean[None], free)]
    edges = node.frame.edges(node.u)
    middle = np.interp(edges[-1] / 2, edges, np.arange(len(edges)))
    mesh, u, _ = curve.collocation.moved(node, np.append(np.arange(round(middle)), middle))
    half = curve.collocation.solve(mesh, u, np.eye(1, len(u), len(u) - 1))
    return [] if half is None else [(curve, half)]


def end_at_branch_point(trace: Trace, side: int, points: list[Event]) -> bool:
    """Tie an end that failed to the branch point beside it, if there is one, and drop the nodes that rounding rules."""
    curve, nodes = trace.curve, trace.nodes
    alike = [event for event in points if curve.family(event.node) == curve.family(nodes[0]) == "equilibrium"]
    junction = _nearest(curve, nodes[-side], alike, [event.node.features for event in alike], 0.05)
    if junction is None:
        return False
    while len(nodes) > 1 and norm(nodes[-side].u - junction.node.u, junction.node.weights) < 0.05:
        del nodes[-side]
    trace.ends[side] = Ending("junction", "ends at a branch point", junction)
    return True


def saddle_node_on(event: Event, folds: list[Event]) -> None:
    """Move the end of a curve of cycles to the fold that lies on it, whose place is known far better."""
    for fold in folds:
        point = fold.node
        near = event.state is not None and norm(point.u[:-1] - event.state, point.weights[:-1]) < 0.05
        if near and abs(point.u[-1] - event.node.u[-1]) < 2 * event.error:
            event.parameters, event.state, event.error = point.u[-1:], point.u[:-1], fold.error


def _nearest(curve: Curve, node: Node, candidates: list[Event], rows: list[Array], within: float) -> Event | None:
    distances = [norm(row - node.features, curve.feature_weights(node)) for row in rows]
    return candidates[int(np.argmin(distances))] if distances and min(distances) < within else None
