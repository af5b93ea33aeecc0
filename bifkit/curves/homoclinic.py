"""The end of a curve of cycles at which the period grows without bound while the parameter comes to rest."""

from __future__ import annotations

import math

import numpy as np

from bifkit.curves.curve import Ending, Event, Node
from bifkit.curves.equilibrium import EquilibriumCurve
from bifkit.model.compiled import Array

# How close the cycle must come to an equilibrium, as a part of its range. A canard comes near one too, but not so.
_NEAR = 3e-3


def homoclinic_end(equilibria: EquilibriumCurve, nodes: list[Node], tolerance: float) -> Ending | None:
    """If the last cycle is, within the tolerance on the parameter, an orbit of infinite period: mark it, and say so."""
    node = nodes[-1]
    drift = _drift(node)
    scale = max(abs(node.u[-1]), 1 / node.weights[-1])
    if not abs(drift) < tolerance * scale or node.detail.period < 1.5 * min(at.detail.period for at in nodes):
        return None
    # At a fold, such as each turn of a snake towards a saddle-focus, the drift is small only for a moment.
    earlier = next(at for at in reversed(nodes) if at.detail.period < node.detail.period / 1.1)
    moved = abs(earlier.u[-1] - node.u[-1])
    if moved > 10 * tolerance * scale:
        return None
    saddles = approached_saddles(equilibria, node)
    if saddles:
        form, state = "saddle loop" if len(saddles) == 1 else "heteroclinic", equilibria.points(saddles[0])[0]
        error = max(abs(drift), moved)
    else:
        # Past a saddle-node the period grows as |p - p*|^(-1/2), whence drift = 2 (p* - p).
        ratio = _drift(earlier) / drift * (earlier.detail.period / node.detail.period) ** 2 if drift else 0.0
        if not 0.5 < ratio < 2 and node.detail.period < 1e3 * min(at.detail.period for at in nodes):
            return None
        form, state, error = "SNIC" if 0.5 < ratio < 2 else None, slowest_points(node)[0], abs(drift)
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


def _drift(node: Node) -> float:
    """The derivative of the parameter by the logarithm of the period; infinite unless the period grows."""
    durations = np.exp(node.frame.log_durations(node.u))
    growth = durations @ node.frame.log_durations(node.tangent) / node.detail.period
    return float(node.tangent[-1] / growth) if growth > 0.02 else math.inf
