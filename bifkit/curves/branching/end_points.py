"""Which point of another curve a curve of cycles ends on."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.geometry import norm


def hopf_inside(curve: Curve, solution: CurveSolution, candidates: list[SpecialPoint]) -> SpecialPoint | None:
    """The Hopf point that this small cycle surrounds."""

    def signature(point: CurveSolution) -> Array:
        period = 2 * math.pi / point.exponents[point.neutral(real=False)[0]].imag
        state = point.u[: curve.problem.size]
        return np.concatenate([state, 0 * state, [math.log(period)], curve.parameters(point)])

    return _nearest(curve, solution, candidates, [signature(special.solution) for special in candidates], 0.1)


def parent_doubling(curve: Curve, solution: CurveSolution, candidates: list[SpecialPoint]) -> SpecialPoint | None:
    """The period doubling beside this cycle, whose two halves are nearly the same."""
    if isinstance(curve, EquilibriumCurve):
        candidates = [
            special
            for special in candidates
            if 2 * special.solution.discretisation.period == solution.discretisation.period
        ]
        halves = [curve.points(special.solution) for special in candidates]
        rows = [
            np.concatenate([x.mean(axis=0), x.std(axis=0), special.solution.u[-1:]])
            for x, special in zip(halves, candidates, strict=True)
        ]
    else:
        rows = [
            special.solution.signature + math.log(2) * np.eye(len(solution.signature))[-2] for special in candidates
        ]
    return _nearest(curve, solution, candidates, rows, 0.02)


def half_of(curve: Curve, solution: CurveSolution, cause: str) -> list[tuple[Curve, CurveSolution]]:
    """Solutions on the curve that this one runs into: the equilibrium inside it, or the cycle of half its period."""
    free = curve.parameters(solution)
    if isinstance(curve, EquilibriumCurve):
        return [
            (curve, inner)
            for inner in curve.starts(curve.points(solution)[: solution.discretisation.period // 2], free)
        ]
    assert isinstance(curve, CycleCurve)
    if cause == "shrinks":
        return [(curve.equilibria, inner) for inner in curve.equilibria.starts(solution.detail.mean[None], free)]
    edges = solution.discretisation.edges(solution.u)
    middle = np.interp(edges[-1] / 2, edges, np.arange(len(edges)))
    mesh, u, _ = curve.collocation.moved(solution, np.append(np.arange(round(middle)), middle))
    half = curve.collocation.solve(mesh, u, np.eye(1, len(u), len(u) - 1))
    return [] if half is None else [(curve, half)]


def end_at_branch_point(branch: TracedBranch, side: int, points: list[SpecialPoint]) -> bool:
    """Tie an end that failed to the branch point beside it, if there is one, and drop the nodes that rounding rules."""
    curve, solutions = branch.curve, branch.solutions
    alike = [
        special for special in points if curve.family(special.solution) == curve.family(solutions[0]) == "equilibrium"
    ]
    junction = _nearest(curve, solutions[-side], alike, [special.solution.signature for special in alike], 0.05)
    if junction is None:
        return False
    while len(solutions) > 1 and norm(solutions[-side].u - junction.solution.u, junction.solution.weights) < 0.05:
        del solutions[-side]
    branch.ends[side] = Termination("junction", "ends at a branch point", junction)
    return True


def saddle_node_on(special: SpecialPoint, folds: list[SpecialPoint]) -> None:
    """Move the end of a curve of cycles to the fold that lies on it, whose place is known far better."""
    for fold in folds:
        point = fold.solution
        near = special.state is not None and norm(point.u[:-1] - special.state, point.weights[:-1]) < 0.05
        if near and abs(point.u[-1] - special.solution.u[-1]) < 2 * special.error:
            special.parameters, special.state, special.error = point.u[-1:], point.u[:-1], fold.error


def _nearest(
    curve: Curve, solution: CurveSolution, candidates: list[SpecialPoint], rows: list[Array], within: float
) -> SpecialPoint | None:
    distances = [norm(row - solution.signature, curve.signature_weights(solution)) for row in rows]
    return candidates[int(np.argmin(distances))] if distances and min(distances) < within else None
