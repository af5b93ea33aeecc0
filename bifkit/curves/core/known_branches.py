"""The curves traced so far, and whether a solution lies on one of them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, Node, Trace
from bifkit.curves.core.localisation import Chord
from bifkit.kernels.continuation.geometry import nearest_chords, norm, project

# An arc strays from its chord by less than this part of the chord's length.
_SAG = 0.25


def passes_through(curve: Curve, first: Node, last: Node, node: Node) -> Node | None:
    """The solution between two neighbours that is the same as `node`, if there is one."""
    if len(first.features) != len(node.features):
        return None
    weights, same = curve.feature_weights(node), 1e-7 + 1e4 * curve.precision
    fractions, distances, lengths = project(first.features[None], last.features[None], node.features, weights)
    if not distances[0] < _SAG * lengths[0] + same:
        return None
    for end in (last, first):
        if norm(end.features - node.features, weights) < same:
            return end
    direction = (last.features - first.features) * weights**2 / lengths[0] ** 2
    if not 0 < fractions[0] < 1:
        return None
    root = Chord(curve, first, last).root(lambda at: direction @ (at.features - node.features), 0.1 * same / lengths[0])
    return root.node if norm(root.node.features - node.features, weights) < same + 3 * root.spread else None


@dataclass
class _Page:
    """The chords of one family of curves."""

    chords: list[tuple[Curve, Node, Node]] = field(default_factory=list)
    starts: Array = field(default_factory=lambda: np.empty((0, 0)))
    ends: Array = field(default_factory=lambda: np.empty((0, 0)))


class Atlas:
    def __init__(self) -> None:
        self._pages: dict[Hashable, _Page] = {}

    def add(self, trace: Trace) -> None:
        curve, nodes = trace.curve, trace.nodes
        page = self._pages.setdefault(curve.family(nodes[0]), _Page())
        chords = [(curve, a, b) for a, b in zip(nodes, nodes[1:] or nodes, strict=False) if not b.joined]
        if not chords:
            return
        starts, ends = np.array([a.features for _, a, _ in chords]), np.array([b.features for _, _, b in chords])
        if page.chords:
            starts, ends = np.concatenate([page.starts, starts]), np.concatenate([page.ends, ends])
        page.chords, page.starts, page.ends = page.chords + chords, starts, ends

    def nearby(
        self, family: Hashable, features: Array, weights: Array, sag: float = _SAG, slack: float = 1e-7
    ) -> list[tuple[Curve, Node, Node]]:
        """The chords whose arcs may pass within `slack` of these features, nearest first."""
        page = self._pages.get(family)
        if page is None or not page.chords:
            return []
        _, distances, lengths = project(page.starts, page.ends, features, weights)
        close = (distances < sag * np.minimum(lengths, 1.0) + slack).nonzero()[0]
        return [page.chords[index] for index in sorted(close.tolist(), key=distances.__getitem__)]

    def nearest_chords(self, points: Array, metric: Array, sag: float, slack: float) -> list[int]:
        """For each equilibrium, the number of the nearest chord whose arc may pass within `slack` of it, or -1."""
        page = self._pages.get("equilibrium")
        if page is None or not page.chords:
            return [-1] * len(points)
        return nearest_chords(page.starts, page.ends, points, metric, sag, slack).tolist()

    def passing(self, value: float) -> list[Node]:
        """A node for each time that a curve of equilibria passes this value of the last parameter."""
        page = self._pages.get("equilibrium")
        if page is None or not page.chords:
            return []
        return [page.chords[k][1] for k in ((page.starts[:, -1] < value) != (page.ends[:, -1] < value)).nonzero()[0]]

    def find(self, curve: Curve, node: Node) -> Node | None:
        """The same solution on a traced curve, if there is one."""
        slack = 1e-7 + 1e4 * curve.precision
        for traced, first, last in self.nearby(
            curve.family(node), node.features, curve.feature_weights(node), _SAG, slack
        ):
            if (same := passes_through(traced, first, last, node)) is not None:
                return same
        return None
