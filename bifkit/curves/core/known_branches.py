"""The curves traced so far, and whether a solution lies on one of them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, TracedBranch
from bifkit.curves.core.localisation import Localisation
from bifkit.kernels.continuation.geometry import foot, nearest_chords, norm, project

_SAG = 0.25  # an arc strays from its chord by less than this part of the chord's length
_SIGNATURE_ERROR = 1e4  # times a solution's error, since two meshes give the same cycle slightly different means

Chord = tuple[Curve, CurveSolution, CurveSolution]


def same_within(curve: Curve) -> float:
    """The weighted distance between the signatures of one solution that is computed twice."""
    return tol.SAME_POINT + _SIGNATURE_ERROR * curve.precision


def leaps(curve: Curve, a: CurveSolution, b: CurveSolution) -> bool:
    """Whether a solution that is joined to another has moved on from it, as a new segment that has some length does."""
    return bool(
        curve.problem.field.surfaces and norm(b.signature - a.signature, curve.signature_weights(b)) > tol.ALIKE
    )


def passes_through(
    curve: Curve, first: CurveSolution, last: CurveSolution, sought: CurveSolution, same: float | None = None
) -> CurveSolution | None:
    """The solution between two neighbours that is the same as the sought one, if there is one."""
    signature, weights, same = sought.signature, curve.signature_weights(sought), same or same_within(curve)
    if len(first.signature) != len(signature):
        return None
    fraction, distance, length = foot(first.signature[None], last.signature[None], 0, signature, weights)
    if not distance < _SAG * length + same:
        return None
    for end in (last, first):
        if norm(end.signature - signature, weights) < same:
            return end
    if not 0 < fraction < 1:
        return None
    if last.joined:  # Nothing can be solved for between the two, and the way is short.
        return first
    direction = (last.signature - first.signature) * weights**2 / length**2
    arc = Localisation(curve, first, last)
    root = arc.root(lambda at: direction.dot(at.signature - signature), 0.1 * same / length)
    return root.solution if norm(root.solution.signature - signature, weights) < same + 3 * root.spread else None


class BranchIndex:
    """For each family, the chords of its curves, and the signatures at their starts and at their ends."""

    def __init__(self) -> None:
        self._chords: dict[Hashable, list[Chord]] = {}
        self._signatures: dict[Hashable, tuple[Array, Array]] = {}

    def add(self, branch: TracedBranch) -> None:
        solutions, family = branch.solutions, branch.curve.family(branch.solutions[0])
        pairs = zip(solutions, solutions[1:] or solutions, strict=False)
        new = [(branch.curve, a, b) for a, b in pairs if not b.joined or leaps(branch.curve, a, b)]
        for side, end in enumerate(branch.ends):
            # The curve that leaves such a point starts within this last stretch.
            if end.junction is not None and end.junction.kind == "cycle_branch_point":
                new.append((branch.curve, solutions[-side], replace(end.junction.solution, joined=True)))
        if new:
            starts, ends = np.array([a.signature for _, a, _ in new]), np.array([b.signature for _, _, b in new])
            old_starts, old_ends = self._signatures.get(family, (starts[:0], ends[:0]))
            self._signatures[family] = np.concatenate([old_starts, starts]), np.concatenate([old_ends, ends])
            self._chords.setdefault(family, []).extend(new)

    def nearby(self, family: Hashable, signature: Array, weights: Array, sag: float, slack: float) -> list[Chord]:
        """The chords whose arcs, with this `sag`, may pass within `slack` of the signature, nearest first."""
        if family not in self._chords:
            return []
        _, distances, lengths = project(*self._signatures[family], signature, weights)
        close = (distances < sag * np.minimum(lengths, 1.0) + slack).nonzero()[0]
        return [self._chords[family][index] for index in sorted(close.tolist(), key=distances.__getitem__)]

    def nearest_chords(self, points: Array, metric: Array, sag: float, slack: float) -> list[int]:
        """For each equilibrium, the number of the nearest chord whose arc may pass within `slack` of it, or -1."""
        if "equilibrium" not in self._chords:
            return [-1] * len(points)
        return nearest_chords(*self._signatures["equilibrium"], points, metric, sag, slack).tolist()

    def passing(self, value: float, periodic: bool = False) -> list[Chord]:
        """The chords of equilibria, or of periodic orbits, that pass this value of the last parameter."""
        return [
            self._chords[family][k]
            for family, (starts, ends) in self._signatures.items()
            if periodic == (family != "equilibrium")
            for k in ((starts[:, -1] - value) * (ends[:, -1] - value) <= 0).nonzero()[0].tolist()
        ]

    def holds(self, curve: Curve, solution: CurveSolution) -> bool:
        """Whether the solution lies on a traced curve."""
        return self.chord_of(curve, solution) is not None

    def chord_of(self, curve: Curve, solution: CurveSolution, same: float | None = None) -> Chord | None:
        """The step of a traced curve in which the solution lies, or one within the distance `same` of it."""
        weights = curve.signature_weights(solution)
        chords = self.nearby(curve.family(solution), solution.signature, weights, _SAG, same or same_within(curve))
        return next((chord for chord in chords if passes_through(*chord, solution, same)), None)


def any_stable(chords: Iterable[Chord]) -> bool:
    """Whether one of the chords is stable. A bifurcation point at its end is neutral, and says nothing about it."""
    return any(end.stable and end.special is None for _, a, b in chords for end in (a, b))
