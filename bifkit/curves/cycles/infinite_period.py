"""The end of a curve of cycles at which the period grows without bound while the parameter comes to rest."""

from __future__ import annotations

import math
from itertools import takewhile

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Ending, Event, Node
from bifkit.curves.core.spectrum import eigenvalues
from bifkit.curves.equilibria.curve import EquilibriumCurve

# How close the cycle must come to an equilibrium, as a part of its range. A canard comes near one too, but not so.
_NEAR = 3e-3


def homoclinic_end(equilibria: EquilibriumCurve, nodes: list[Node], tolerance: float) -> Ending | None:
    """If the last cycle is, within the tolerance on the parameter, an orbit of infinite period: mark it, and say so."""
    node = nodes[-1]
    scale = max(abs(node.u.item(-1)), 1 / node.weights.item(-1))
    if len(nodes) < 2 or abs(node.u.item(-1) - nodes[-2].u.item(-1)) > 1e4 * tolerance * scale:
        return None
    if node.detail.period < 1.5 * min(at.detail.period for at in nodes):
        return None
    # At a fold, such as each turn of a snake towards a saddle-focus, the parameter rests only for a moment.
    earlier = next(at for at in reversed(nodes) if at.detail.period < node.detail.period / 1.1)
    moved, drift = abs(earlier.u[-1] - node.u[-1]), _drift(node)
    if drift < math.inf and moved <= (10 if abs(drift) < tolerance * scale else 0.3) * tolerance * scale:
        drift = min(abs(drift), 10 * moved)
    elif (drift := _wander(nodes)) > 30 * tolerance * scale:
        return None
    saddles = approached_saddles(equilibria, node)
    if saddles:
        form: str | None = "saddle loop" if len(saddles) == 1 else "heteroclinic"
        state = equilibria.points(saddles[0])[0]
        error = max(abs(drift), moved)
    else:
        state = slowest_points(node)[0]
        if _is_ghost(equilibria, state, node):
            # Past a saddle-node the period grows as |p - p*|^(-1/2).
            form, error = "SNIC", max(abs(drift), 2 * moved / ((node.detail.period / earlier.detail.period) ** 2 - 1))
        elif node.detail.period > 1e3 * min(at.detail.period for at in nodes):
            form, error = None, max(abs(drift), moved)
        else:
            return None
    # What happens this close to the end cannot be told from it. Outside the plane that starts sooner, since the
    # multipliers then depend on the direction of the flow where it almost stops.
    blind = (1e-6 if len(node.noise) > 1 else 1e-8) * scale
    for late in takewhile(lambda at: abs(at.u[-1] - node.u[-1]) < blind, reversed(nodes)):
        if late.detail.period > 2 * nodes[0].detail.period:
            late.noise, late.event = np.full(len(late.noise), np.inf), None
    node.event = Event("homoclinic", node, float(error + 1e-9 * scale), form, state=state)
    return Ending("homoclinic", f"the period grows without bound{f' ({form})' if form else ''}")


def slowest_points(node: Node) -> Array:
    """The states at which the cycle is slower than just before and after, slowest first."""
    mesh, shape = node.frame, node.detail
    points = mesh.plain(mesh.values(node.u)[:, 0])
    steps = np.linalg.norm((np.roll(points, -1, axis=0) - points) / (shape.maximum - shape.minimum + 1e-300), axis=1)
    speeds = steps / np.exp(mesh.log_durations(node.u))
    speeds = speeds + np.roll(speeds, 1)
    slow = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    return points[slow[np.argsort(speeds[slow])]]


def approached_saddles(equilibria: EquilibriumCurve, node: Node) -> list[Node]:
    """The hyperbolic saddles at which the cycle lingers."""
    shape, free = node.detail, node.frame.free(node.u)
    ranges = shape.maximum - shape.minimum + 1e-3 * equilibria.problem.floors
    saddles: list[Node] = []
    for point in slowest_points(node)[:12]:
        for found in equilibria.starts(point[None], free)[:1]:
            state, rates = equilibria.points(found)[0], found.exponents.real
            lingers = abs((state - point) / ranges).max() < _NEAR and abs(rates).min() * shape.period > 3
            known = any(abs((state - equilibria.points(other)[0]) / ranges).max() < _NEAR for other in saddles)
            if lingers and rates[0] > 0 > rates[-1] and not known:
                saddles.append(found)
    return saddles


def _is_ghost(equilibria: EquilibriumCurve, state: Array, node: Node) -> bool:
    """Whether the cycle spends its time near this state, in a passage as slow as that past a saddle-node."""
    problem, shape, mesh = equilibria.problem, node.detail, node.frame
    ranges = shape.maximum - shape.minimum + 1e-3 * problem.floors
    near = abs((mesh.plain(mesh.values(node.u)[:, 0]) - state) / ranges).max(axis=1) < 10 * _NEAR
    if np.exp(mesh.log_durations(node.u))[near].sum() < 0.5 * shape.period:
        return False
    jacobian = problem.field.evaluate(problem.inputs(state, mesh.free(node.u)))[1][: len(state), : len(state)]
    return bool(abs(eigenvalues(jacobian)).min() * shape.period < 30)


def _wander(nodes: list[Node]) -> float:
    """How far the parameter has strayed while the period doubled. Near a saddle-focus only noise moves it at last."""
    last, farthest = nodes[-1], 0.0
    for node in reversed(nodes):
        farthest = max(farthest, abs(node.u.item(-1) - last.u.item(-1)))
        if node.detail.period < last.detail.period / 2:
            return farthest
    return math.inf


def _drift(node: Node) -> float:
    """The derivative of the parameter by the logarithm of the period; infinite unless the period grows."""
    durations = np.exp(node.frame.log_durations(node.u))
    growth = durations @ node.frame.log_durations(node.tangent) / node.detail.period
    return float(node.tangent[-1] / growth) if growth > 0.02 else math.inf
