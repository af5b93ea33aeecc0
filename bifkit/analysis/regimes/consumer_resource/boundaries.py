"""Finding the boundaries between cases, and tracing each once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from bifkit.analysis.regimes.consumer_resource import boundary_curve as tests
from bifkit.analysis.regimes.consumer_resource.boundary_curve import BoundaryEquations, CaseBoundary
from bifkit.analysis.regimes.consumer_resource.criteria import Finder, Findings, side
from bifkit.analysis.regimes.consumer_resource.per_capita import REACH, PerCapita
from bifkit.analysis.regimes.geometry.marching_triangles import bisect
from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, TracedBranch
from bifkit.curves.core.pseudo_arclength import trace_both_ways

#: The most that a chord may stray from its curve, as a part of the ranges.
SAG = 3e-8

_LATTICE = 33
_BRACKET = 5e-8
_ON_CURVE = 1e-6
_MOST_CURVES, _MOST_FAILURES = 40, 4


def case_curves(finder: Finder) -> Iterator[tuple[str, Array]]:
    """Each curve's kind, and its vertices as rows [logarithms, parameters].

    Wherever neighbours on a lattice differ, bisection leads to a boundary. The equations that have a solution there
    define it, and a place that no equations explain is left to be refined.
    """
    model, problem = finder.model, finder.model.problem

    def signatures(places: Array) -> np.ndarray:
        return finder(problem.low + places * problem.width).signatures

    sides = (side(low, high, _LATTICE) for low, high in zip(problem.low, problem.high, strict=True))
    places = (np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2) - problem.low) / problem.width
    # Just inside the bounds, and off the round numbers at which boundaries like to lie.
    places = np.array([1.3e-5, 1.7e-5]) + (1 - 4.1e-5) * places
    index = np.arange(len(places)).reshape(-1, int((places[:, 1] == places[0, 1]).sum()))
    edges = np.vstack([np.stack([grid[:-1], grid[1:]], axis=-1).reshape(-1, 2) for grid in (index, index.T)])
    _, ends, marks = bisect(signatures, places[edges], signatures(places)[edges], _BRACKET)

    middles = ends.mean(axis=1)
    waiting = np.argsort(abs(middles - 0.5).max(axis=1)).tolist()
    failures: Counter[frozenset[int]] = Counter()
    count = 0
    while waiting and count < _MOST_CURVES:
        seed = waiting.pop(0)
        pair = frozenset(marks[seed].tolist())
        if failures[pair] >= _MOST_FAILURES:
            continue
        branch = _trace_through(model, finder(problem.low + ends[seed] * problem.width), ends[seed])
        if branch is None:
            failures[pair] += 1
            continue
        assert isinstance(branch.curve, CaseBoundary)
        count += 1
        for rows in branch.curve.pieces(branch, SAG):
            line = shapely.LineString((rows[:, -2:] - problem.low) / problem.width)
            shapely.prepare(line)
            explained = shapely.dwithin(line, shapely.points(middles), _ON_CURVE)
            waiting = [other for other in waiting if not explained[other]]
            yield branch.curve.kind, rows


def _trace_through(model: PerCapita, found: Findings, ends: Array) -> TracedBranch | None:
    """The curve that passes between two places, at which `found` holds."""
    problem, middle = model.problem, ends.mean(axis=0)
    normal = (ends[0] == ends[1]) / problem.width
    for definition in _definitions(model, found):
        curve = CaseBoundary(model, definition)
        solution = curve.through(problem.low + middle * problem.width, normal)
        if solution is None or abs((solution.u[-2:] - problem.low) / problem.width - middle).max() > _ON_CURVE / 2:
            continue
        if solution.clearance < 0 or (definition.kind == "fold" and _branches_cross(model, solution)):
            continue
        branch = TracedBranch(curve, [solution])
        trace_both_ways(branch)
        if len(branch.solutions) > 2:
            return branch
    return None


def _branches_cross(model: PerCapita, solution: CurveSolution) -> bool:
    """At a pitchfork, unlike a fold, no parameter makes up for the rank that the Jacobian loses."""
    jacobian = model.linearized(solution.u[None])[1][0] / solution.weights
    sizes = np.linalg.svd(jacobian / abs(jacobian).max(axis=1, keepdims=True), compute_uv=False)
    return bool(sizes[-1] < 1e-4 * sizes[0])


def _definitions(model: PerCapita, found: Findings) -> Iterator[BoundaryEquations]:
    """The equations that may hold next to these equilibria and rays."""
    n, all_rates = model.size, np.eye(model.size)
    equal_rates = all_rates[1:] - all_rates[0]
    rays, equilibria = (zeros[~np.isnan(zeros[..., 0])] for zeros in (found.rays, found.equilibria))
    for ray in rays if n > 1 else ():
        yield BoundaryEquations("ray", ray, all_rates, (n - 1,))
        yield BoundaryEquations("ray", ray, equal_rates, (0,), tests.rays_meet)
        for state, start in _at_limits(ray, model.origin) if n > 2 else ():
            yield BoundaryEquations("ray", start, equal_rates, (0, state))
    for edge in model.edges() if n == 2 else ():
        yield BoundaryEquations("ray", edge, equal_rates, (0, 1))
        yield BoundaryEquations("ray", edge, all_rates[1:], (0, 1))
    spectral = [("fold", tests.singular)]
    if n > 1:
        spectral += [("torus" if model.discrete else "hopf", tests.neutral_pair), ("node_focus", tests.discriminant)]
    if n > 2 or model.discrete:
        spectral += [("node_focus", tests.overtaking)] + [("period_doubling", tests.flipping)] * model.discrete
    for equilibrium in equilibria:
        for state, start in _at_limits(equilibrium, model.centre):
            kind = "branch_point" if start[state] < model.centre[state] else "infinity"
            yield BoundaryEquations(kind, start, all_rates, (state,))
        for kind, test in spectral:
            yield BoundaryEquations(kind, equilibrium, all_rates, (), test)


def _at_limits(zero: Array, middle: Array) -> Iterator[tuple[int, Array]]:
    """The state that is furthest on its way to zero or infinity, if any is, and the point once it has arrived."""
    offsets = zero - middle
    state = int(abs(offsets).argmax())
    if abs(offsets[state]) > 5:
        leaving = offsets / offsets[state] > 0.6
        yield state, zero + leaving * (np.sign(offsets[state]) * REACH - offsets[state])
