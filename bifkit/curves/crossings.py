"""Finding every place on a traced curve at which an exponent crosses the stability boundary.

The test functions are the real parts of the exponents in sorted order. They are continuous, vanish only where
stability changes, and so never take a neutral saddle for a Hopf point. A sign counts only beyond the exponent's noise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifkit.curves.chord import Chord, polish
from bifkit.curves.curve import Curve, Event, Node, Trace
from bifkit.model.compiled import Array

_MOST_HALVINGS = 30


def mark_crossings(trace: Trace) -> None:
    """Add a node with an event for each crossing."""
    curve = trace.curve
    if len(trace.nodes) < 2 or not len(trace.nodes[0].exponents):
        return
    nodes = trace.nodes = _sharpened(curve, trace.nodes)
    rates, signs = _rates(nodes)
    found: dict[int, list[tuple[float, Node]]] = {}
    for index in np.flatnonzero((signs.max(axis=0) > 0) & (signs.min(axis=0) < 0)).tolist():
        certain = np.flatnonzero(signs[:, index])
        for change in np.flatnonzero(np.diff(signs[certain, index])).tolist():
            first, last = certain[change : change + 2].tolist()
            if any(node.event for node in nodes[first + 1 : last]):
                continue
            left = next(k for k in range(first, last) if (rates[k, index] > 0) != (rates[k + 1, index] > 0))
            earlier = found.setdefault(left, [])
            # A complex pair crosses together, and so do exponents that a symmetry makes equal.
            together = 1e-7 * abs(rates[left, index] - rates[left + 1, index])
            if nodes[left + 1].joined or any(_is_neutral(node, index, together) for _, node in earlier):
                continue
            earlier += _crossing(curve, nodes[left], nodes[left + 1], index, nodes[first], nodes[last])
    for left in sorted(found, reverse=True):
        nodes[left + 1 : left + 1] = [node for _, node in sorted(found[left], key=lambda entry: entry[0])]


def _is_neutral(node: Node, index: int, tolerance: float) -> bool:
    nearest = abs(node.exponents.real).min()
    return bool(abs(node.exponents[index].real) <= 2 * nearest + tolerance + node.noise[index])


def _crossing(curve: Curve, a: Node, b: Node, index: int, before: Node, after: Node) -> list[tuple[float, Node]]:
    def rate(node: Node) -> float:
        return node.exponents[index].real

    root = Chord(curve, a, b).root(rate, noise=1e-3 * min(a.noise[index], b.noise[index]))
    slopes = [node.tangent[-1] * node.weights[-1] for node in (before, root.node, after)]
    least = 10 * curve.flat + 1e-2 * max(map(abs, slopes))
    turns = not (min(slopes) > least or max(slopes) < -least)
    kind = curve.classify(root.node, index, turns)
    if kind is None:
        return []
    best, error = polish(curve, root, rate)
    return [(root.place, replace(root.node, joined=False, event=Event(kind, best, error)))]


def _rates(nodes: list[Node]) -> tuple[Array, Array]:
    """The real parts of the exponents, a row for each node, and their signs where these are certain."""
    rates = np.array([node.exponents for node in nodes]).real
    return rates, np.sign(rates) * (abs(rates) > np.array([node.noise for node in nodes]))


def _sharpened(curve: Curve, nodes: list[Node]) -> list[Node]:
    """The nodes, with steps halved until none can hide a pair of crossings."""
    settled: set[int] = set()
    most = 3 * len(nodes) + 200
    for _ in range(_MOST_HALVINGS):
        lengths = np.array(
            [0.0 if b.joined else a.normal @ (b.u - a.u) for a, b in zip(nodes, nodes[1:], strict=False)]
        )
        doubtful = (_may_dip(nodes, lengths) | _is_tangled(curve, nodes)) & (lengths > 1e-8 + 10 * curve.precision)
        steps = [k for k in np.flatnonzero(doubtful).tolist() if id(nodes[k]) not in settled]
        if not steps or len(nodes) > most:
            break
        for k in reversed(steps):
            middle = Chord(curve, nodes[k], nodes[k + 1]).at(lengths[k] / 2)
            if middle is None:
                settled.add(id(nodes[k]))
            else:
                nodes.insert(k + 1, middle)
    return nodes


def _may_dip(nodes: list[Node], lengths: Array) -> np.ndarray:
    """The steps in which a rate of one sign at both ends may reach zero between them.

    Around a minimum its size is convex, and so lies above the secants of the steps before and after.
    """
    rates, signs = _rates(nodes)
    real = np.flatnonzero(lengths > 0)
    dips = np.zeros(len(lengths), dtype=bool)
    if not len(real):
        return dips
    length, sign = lengths[real, None], signs[real]
    slopes = (rates[real + 1] - rates[real]) / length
    unknown = np.full((1, rates.shape[1]), np.nan)
    falling, rising = -sign * np.vstack([unknown, slopes[:-1]]), sign * np.vstack([slopes[1:], unknown])
    with np.errstate(divide="ignore", invalid="ignore"):
        # How far from each end the secant reaches zero; at the curve's ends nothing is known, so at once.
        reach = [
            np.where(np.isnan(slope), 0.0, np.where(slope > 0, abs(size) / slope, np.inf))
            for size, slope in ((rates[real], falling), (rates[real + 1], rising))
        ]
    dips[real] = ((reach[0] + reach[1] < 1.3 * length) & (sign * signs[real + 1] > 0)).any(axis=1)
    return dips


def _is_tangled(curve: Curve, nodes: list[Node]) -> np.ndarray:
    """The steps in which the unstable exponents change in a way that no one event explains."""
    angles = abs(np.array([node.exponents for node in nodes]).imag)
    signs = _rates(nodes)[1]
    positive, negative = angles == 0, (angles == np.pi) & curve.multiplicative
    counts = np.stack(
        [(kind & (signs > 0)).sum(axis=1) for kind in (positive, negative, ~positive & ~negative)], axis=1
    )
    changes = np.diff(counts, axis=0)
    kinds = np.count_nonzero(changes, axis=1)
    collision = (kinds == 2) & (changes.sum(axis=1) == 0) & (changes[:, 2] != 0)
    neutral = np.count_nonzero(signs == 0, axis=1)
    return (kinds > 1) & ~collision & (neutral[:-1] == neutral[1:])
