"""Finding the codimension-two points on a traced curve, and the places where its criticality changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bifkit.curves.core.curve import Node, Trace
from bifkit.curves.core.localisation import Chord, Root
from bifkit.curves.equilibria.normal_forms import Coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, Locus
from bifkit.curves.two_parameter.branch_point import BranchLocus
from bifkit.curves.two_parameter.defining_conditions import without_zero
from bifkit.curves.two_parameter.fold import FoldLocus
from bifkit.kernels.continuation.equilibrium import assemble

# A test gives NaN where its sign is not known.
Test = Callable[[Any], float]

_MOST_HALVINGS = 12
_MOST_SKIPPED = 8


def mark_points(trace: Trace) -> dict[Node, str | None]:
    """Add a node for each point, with an event where the point has a kind. Returns each node's criticality."""
    locus = trace.curve
    assert isinstance(locus, Locus)
    if isinstance(locus, FoldLocus):
        _mark_cusps(locus, trace.nodes)
    if not locus.multiplicative:
        _mark_crossings(locus, trace.nodes)
    return _mark_criticality(locus, trace.nodes)


def _mark_cusps(locus: FoldLocus, nodes: list[Node]) -> None:
    """At a cusp the curve of folds runs along the null vector, so that its image in the plane stops and turns back."""
    for k in range(len(nodes) - 1, 0, -1):
        a, b = nodes[k - 1 : k + 1]
        before, after = (node.tangent[-2:] * a.weights[-2:] for node in (a, b))
        speed = max(math.hypot(*before), math.hypot(*after))
        if b.joined or before @ after >= 0 or speed < 1e3 * locus.precision + 1e-7:
            continue
        heading = (before - after) * a.weights[-2:] / speed
        root = Chord(locus, a, b).root(lambda node, to=heading: float(node.tangent[-2:] @ to), 1e-10)  # type: ignore[misc]
        if not 0 < root.place < a.normal @ (b.u - a.u):
            continue
        point = replace(root.node, joined=False)
        stops = math.hypot(*(point.tangent[-2:] * a.weights[-2:])) < 1e-3 * speed
        # A fold curve also turns back where it runs through a pitchfork into its mirror image.
        if stops and locus.kind == "fold" and _regularity(locus, point) > 0.05 * _regularity(locus, a, b):
            point.event = locus.event("cusp", point, root.spread)
        nodes.insert(k, point)


def _regularity(locus: Locus, *nodes: Node) -> float:
    """The least singular value of the derivative by states and parameters, which vanishes where families cross."""
    least = []
    for node in nodes:
        values = np.zeros(node.detail.shape[:2])
        matrix = assemble(values, node.detail, node.u, node.weights, node.frame.face.pinned, locus.multiplicative)
        least.append(np.linalg.svd(node.weights[:-2, None] * matrix[:-2, : len(node.u)], compute_uv=False)[-1])
    return float(min(least))


def _mark_crossings(locus: Locus, nodes: list[Node]) -> None:
    """The other eigenvalues cross the imaginary axis at Bogdanov–Takens, zero-Hopf and double Hopf points."""
    others = cache(locus.others)
    count = min(len(others(node)) for node in nodes)
    for index in range(count):

        def rate(node: Any, index: int = index) -> float:
            return float(others(node)[index].real) if index < len(others(node)) else math.nan

        def certain(node: Node) -> bool:
            return node.event is None and abs(rate(node)) > 1e-11 * abs(node.exponents).max()

        for point, root in _roots(locus, nodes, rate, certain):
            exponent = complex(others(point)[index])
            if abs(exponent.imag) < 1e-6 * abs(point.exponents).max():
                exponent = complex(exponent.real)
            kind = locus.name_crossing(exponent)
            if kind == "bogdanov_takens" and not _is_double_zero(locus, point, abs(root.slope)):
                kind = None
            if kind is not None:
                spread = root.spread + 1e-15 * abs(point.exponents).max() / (abs(root.slope) + 1e-300)
                point.event = locus.event(kind, point, spread + (1e-7 if _is_interpolated(locus) else 0.0))


def _is_interpolated(locus: Locus) -> bool:
    return isinstance(locus, BranchLocus) and not locus.transverse


def _is_double_zero(locus: Locus, node: Node, scale: float) -> bool:
    """Whether both zero eigenvalues lie within the invariant face. One across it only marks a branch point."""
    assert isinstance(locus, FoldLocus)
    return bool(abs(without_zero(locus.own_exponents(node))).min(initial=math.inf) < 1e-6 * scale)


def _mark_criticality(locus: Locus, nodes: list[Node]) -> dict[Node, str | None]:
    """The coefficient changes sign through zero, as at a Bautin point, or through a pole, as at a zero-Hopf point."""

    @cache
    def coefficient(node: Any) -> Coefficient:
        return UNKNOWN if node.event is not None else locus.coefficient(node)

    def decided(node: Node) -> bool:
        return coefficient(node).criticality in ("supercritical", "subcritical")

    if locus.of_cycles:
        return dict(zip(nodes, _sparingly(nodes, lambda node: coefficient(node).criticality), strict=True))
    zeros = set()
    if any(map(decided, nodes)):
        _flank_events(locus, nodes)
        for point, root in _roots(locus, nodes, lambda node: coefficient(node).value, decided):
            zeros.add(point)
            if locus.kind == "hopf":
                rounding = 1e-13 * coefficient(root.node).size / (abs(root.slope) + 1e-300)
                point.event = locus.event("bautin", point, root.spread + rounding)
    return {node: "degenerate" if node in zeros else coefficient(node).criticality for node in nodes}


def _sparingly(nodes: list[Node], word: Callable[[Node], str | None]) -> list[str | None]:
    """Each node's word, on the assumption that it holds between two nodes close together that share it."""
    if len(nodes) < 3:
        return [word(node) for node in nodes]
    if len(nodes) <= _MOST_SKIPPED and word(nodes[0]) == word(nodes[-1]):
        return [word(nodes[0])] * len(nodes)
    middle = len(nodes) // 2
    return _sparingly(nodes[: middle + 1], word) + _sparingly(nodes[middle:], word)[1:]


def _flank_events(locus: Locus, nodes: list[Node]) -> None:
    """Add a node close to either side of each point, so that no zero can hide beside a pole there."""
    for k in range(len(nodes) - 1, 0, -1):
        a, b = nodes[k - 1 : k + 1]
        if not b.joined and (a.event or b.event):
            chord = Chord(locus, a, b)
            parts = [part for part, end in ((1e-3, a), (1 - 1e-3, b)) if end.event]
            nodes[k:k] = [node for part in parts if chord.length > 0 and (node := chord.at(part * chord.length))]


def _roots(locus: Locus, nodes: list[Node], test: Test, certain: Callable[[Node], bool]) -> Iterator[tuple[Node, Root]]:
    """Insert a node at each zero of the test, and give it. Sign changes through a pole or a jump are passed over."""
    _halve_dips(locus, nodes, test, certain)
    known = [k for k, node in enumerate(nodes) if certain(node)]
    for first, last in reversed(list(pairwise(known))):
        a, b, between = nodes[first], nodes[last], nodes[first + 1 : last]
        if test(a) * test(b) > 0 or len(between) > 1 or any(node.joined for node in (*between, b)):
            continue
        if any(node.event for node in between) or not a.normal @ (b.u - a.u) > 0:
            continue
        sizes = abs(test(a)), abs(test(b))
        root = Chord(locus, a, b).root(test)
        if abs(test(root.node)) <= 1e-5 * max(sizes) and root.spread < 0.05:
            point = replace(root.node, joined=False)
            nodes[first + 1 : last] = [point]
            yield point, root


def _halve_dips(locus: Locus, nodes: list[Node], test: Test, certain: Callable[[Node], bool]) -> None:
    """Halve the steps around each least size of the test, while two zeros could hide in them."""
    for _ in range(_MOST_HALVINGS):
        values = np.array([test(node) if certain(node) else math.nan for node in nodes])
        lengths = np.array([a.normal @ (b.u - a.u) if not b.joined else 0.0 for a, b in pairwise(nodes)])
        sizes, alike = abs(values), values[:-1] * values[1:] > 0
        slopes = np.diff(sizes) / np.where(lengths > 1e-7, lengths, math.nan)
        # The size is convex around its minimum, and so lies above the secants on either side.
        deepest = np.maximum(-slopes[:-1] * lengths[1:], slopes[1:] * lengths[:-1])
        dips = (slopes[:-1] < 0) & (slopes[1:] > 0) & alike[:-1] & alike[1:] & (sizes[1:-1] < 1.5 * deepest)
        steps = sorted({step for k in np.flatnonzero(dips).tolist() for step in (k, k + 1)}, reverse=True)
        if not steps or len(steps) > 40:
            return
        for k in steps:
            if (middle := Chord(locus, nodes[k], nodes[k + 1]).at(lengths[k] / 2)) is not None:
                nodes.insert(k + 1, middle)
