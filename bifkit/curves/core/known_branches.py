"""The curves traced so far, and whether a solution lies on one of them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution, TracedBranch
from bifkit.curves.core.localisation import Localisation
from bifkit.kernels.continuation.geometry import nearest_chords, norm, project

# An arc strays from its chord by less than this part of the chord's length.
_SAG = 0.25


def passes_through(
    curve: Curve, first: CurveSolution, last: CurveSolution, solution: CurveSolution
) -> CurveSolution | None:
    """The solution between two neighbours that is the same as `solution`, if there is one."""
    if len(first.signature) != len(solution.signature):
        return None
    weights, same = curve.signature_weights(solution), 1e-7 + 1e4 * curve.precision
    fractions, distances, lengths = project(first.signature[None], last.signature[None], solution.signature, weights)
    if not distances[0] < _SAG * lengths[0] + same:
        return None
    for end in (last, first):
        if norm(end.signature - solution.signature, weights) < same:
            return end
    direction = (last.signature - first.signature) * weights**2 / lengths[0] ** 2
    if not 0 < fractions[0] < 1:
        return None
    root = Localisation(curve, first, last).root(
        lambda at: direction @ (at.signature - solution.signature), 0.1 * same / lengths[0]
    )
    return (
        root.solution if norm(root.solution.signature - solution.signature, weights) < same + 3 * root.spread else None
    )


@dataclass
class _Page:
    """The chords of one family of curves."""

    chords: list[tuple[Curve, CurveSolution, CurveSolution]] = field(default_factory=list)
    starts: Array = field(default_factory=lambda: np.empty((0, 0)))
    ends: Array = field(default_factory=lambda: np.empty((0, 0)))


class BranchIndex:
    def __init__(self) -> None:
        self._pages: dict[Hashable, _Page] = {}

    def add(self, branch: TracedBranch) -> None:
        curve, solutions = branch.curve, branch.solutions
        page = self._pages.setdefault(curve.family(solutions[0]), _Page())
        chords = [(curve, a, b) for a, b in zip(solutions, solutions[1:] or solutions, strict=False) if not b.joined]
        if not chords:
            return
        starts, ends = np.array([a.signature for _, a, _ in chords]), np.array([b.signature for _, _, b in chords])
        if page.chords:
            starts, ends = np.concatenate([page.starts, starts]), np.concatenate([page.ends, ends])
        page.chords, page.starts, page.ends = page.chords + chords, starts, ends

    def nearby(
        self, family: Hashable, signature: Array, weights: Array, sag: float = _SAG, slack: float = 1e-7
    ) -> list[tuple[Curve, CurveSolution, CurveSolution]]:
        """The chords whose arcs may pass within `slack` of these features, nearest first."""
        page = self._pages.get(family)
        if page is None or not page.chords:
            return []
        _, distances, lengths = project(page.starts, page.ends, signature, weights)
        close = (distances < sag * np.minimum(lengths, 1.0) + slack).nonzero()[0]
        return [page.chords[index] for index in sorted(close.tolist(), key=distances.__getitem__)]

    def nearest_chords(self, points: Array, metric: Array, sag: float, slack: float) -> list[int]:
        """For each equilibrium, the number of the nearest chord whose arc may pass within `slack` of it, or -1."""
        page = self._pages.get("equilibrium")
        if page is None or not page.chords:
            return [-1] * len(points)
        return nearest_chords(page.starts, page.ends, points, metric, sag, slack).tolist()

    def passing(self, value: float) -> list[CurveSolution]:
        """A node for each time that a curve of equilibria passes this value of the last parameter."""
        page = self._pages.get("equilibrium")
        if page is None or not page.chords:
            return []
        return [page.chords[k][1] for k in ((page.starts[:, -1] < value) != (page.ends[:, -1] < value)).nonzero()[0]]

    def find(self, curve: Curve, solution: CurveSolution) -> CurveSolution | None:
        """The same solution on a traced curve, if there is one."""
        slack = 1e-7 + 1e4 * curve.precision
        for traced, first, last in self.nearby(
            curve.family(solution), solution.signature, curve.signature_weights(solution), _SAG, slack
        ):
            if (same := passes_through(traced, first, last, solution)) is not None:
                return same
        return None
