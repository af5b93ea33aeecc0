"""Which point of another curve a curve ends on."""

import math

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.known_branches import BranchIndex
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.kernels.continuation.geometry import norm

# How near, by its signature, the last solution is: a cycle is ended further from a Hopf point than from a doubling.
_NEAR_HOPF, _NEAR_DOUBLING = 0.1, 0.02


def hopf_inside(curve: Curve, last: CurveSolution, candidates: list[SpecialPoint]) -> SpecialPoint | None:
    """The Hopf point that this small cycle surrounds."""

    def as_cycle(hopf: CurveSolution) -> Array:
        return np.concatenate([hopf.u[:-1], 0 * hopf.u[:-1], [math.log(2 * math.pi / hopf.frequency())], hopf.u[-1:]])

    return _nearest(curve, last, {hopf: as_cycle(hopf.solution) for hopf in candidates}, _NEAR_HOPF)


def boundary_equilibrium_inside(
    curve: Curve, last: CurveSolution, candidates: list[SpecialPoint]
) -> SpecialPoint | None:
    """The same for an equilibrium on a switching surface, whose small cycles can have any period."""
    rows = {point: point.solution.u for point in candidates if not point.solution.periodic}
    signatures = {k: np.concatenate([u[:-1], 0 * u[:-1], [math.log(last.period)], u[-1:]]) for k, u in rows.items()}
    return _nearest(curve, last, signatures, _NEAR_HOPF)


def parent_doubling(curve: Curve, last: CurveSolution, candidates: list[SpecialPoint]) -> SpecialPoint | None:
    """The period doubling beside this orbit, whose two halves are nearly the same."""
    twice = {}
    for special in candidates:
        once = special.solution
        if not isinstance(once, FixedPoint):
            twice[special] = once.signature + math.log(2) * np.eye(len(once.signature))[-2]
        elif 2 * once.period == last.period:
            assert isinstance(curve, EquilibriumCurve)
            twice[special] = np.append(curve.moments(once.points), once.u[-1])
    return _nearest(curve, last, twice, _NEAR_DOUBLING)


def end_at_branch_point(branch: TracedBranch, side: int, points: list[SpecialPoint]) -> None:
    """Tie an end that failed to the branch point beside it, if there is one, and drop what rounding rules there."""
    solutions = branch.solutions
    signatures = {point: point.solution.signature for point in points if not solutions[0].periodic}
    if junction := _nearest(branch.curve, solutions[-side], signatures, tol.NEARBY):
        point = junction.solution
        while len(solutions) > 1 and norm(solutions[-side].u - point.u, point.weights) < tol.NEARBY:
            del solutions[-side]
        branch.ends[side] = Termination(Cause.JUNCTION, "ends at a branch point", junction)


def cut_where_it_slips(
    branch: TracedBranch, start: CurveSolution, known: BranchIndex, points: list[SpecialPoint]
) -> None:
    """End a new curve of cycles at a branch point beyond which it runs along a `known` one.

    A mesh breaks a cycle's symmetry a little. That opens a pitchfork, and leads one of its arms on to its handle.
    """
    curve, points = branch.curve, [point for point in points if point not in branch.special_points()]
    for side in (0, 1) if points and start in branch.solutions else ():
        outwards = branch.solutions[branch.solutions.index(start) :: 1 if side else -1]
        passed: tuple[int, SpecialPoint] | None = None
        for count, solution in enumerate(outwards, 1):
            if point := _nearest(curve, solution, {point: point.solution.signature for point in points}, tol.NEARBY):
                passed = passed or (count, point)
            elif passed and known.chord_of(curve, solution, tol.ALIKE):
                has_slipped = passed[0] > 1 and known.chord_of(curve, outwards[passed[0] - 1], tol.ALIKE) is not None
                gone = len(outwards) - passed[0] + has_slipped
                branch.solutions = branch.solutions[:-gone] if side else branch.solutions[gone:]
                branch.solutions[0].joined = False
                branch.ends[side] = Termination(Cause.JUNCTION, "ends at a branch point", passed[1])
                break
            else:
                passed = None


def saddle_node_on(snic: SpecialPoint, folds: list[SpecialPoint]) -> None:
    """Move the end of a curve of cycles to the fold or the border collision that lies on it, whose place is known
    far better."""
    for fold in folds:
        point = fold.solution
        near = snic.state is not None and norm(point.u[:-1] - snic.state, point.weights[:-1]) < tol.NEARBY
        if near and abs(point.u[-1] - snic.solution.u[-1]) < 2 * snic.error:
            snic.parameters, snic.state, snic.error = point.u[-1:], point.u[:-1], fold.error


def _nearest(
    curve: Curve, last: CurveSolution, signatures: dict[SpecialPoint, Array], within: float
) -> SpecialPoint | None:
    distances = {point: norm(row - last.signature, curve.signature_weights(last)) for point, row in signatures.items()}
    return min((point for point in distances if distances[point] < within), key=distances.__getitem__, default=None)
