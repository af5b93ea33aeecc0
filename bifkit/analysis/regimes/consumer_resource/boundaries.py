"""Finding the boundaries between cases, and tracing each once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from bifkit.analysis.regimes.consumer_resource import boundary_curve as conditions
from bifkit.analysis.regimes.consumer_resource.boundary_curve import CaseBoundary, Condition, RootSurface, polylines
from bifkit.analysis.regimes.consumer_resource.criteria import Finder, Findings, side
from bifkit.analysis.regimes.consumer_resource.per_capita import REACH, PerCapita
from bifkit.analysis.regimes.geometry.marching_triangles import bisect
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CurveSolution, TracedBranch
from bifkit.curves.core.pseudo_arclength import trace_both_ways
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_switching import curve_of

_LATTICE = 33
# As parts of the ranges: how closely bisection finds a boundary, and how near it the curve that explains it must pass.
_BRACKET, _ON_CURVE = 5e-8, 1e-6
# Of the lattice from the lower bounds, and in all. It keeps off the round numbers at which boundaries like to lie.
_INSET, _INSETS = np.array([1.3e-5, 1.7e-5]), 4.1e-5
_MOST_CURVES, _MOST_FAILURES = 40, 4


class _Candidate(NamedTuple):
    """A boundary that may pass near these logarithms. Without a `condition`, it is a diagram's curve of this kind."""

    kind: str
    start: Array
    condition: Condition | None = None
    held: tuple[int, ...] = ()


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
    places = _INSET + (1 - _INSETS) * places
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
        count += 1
        for rows in polylines(branch):
            line = shapely.LineString((rows[:, -2:] - problem.low) / problem.width)
            shapely.prepare(line)
            explained = shapely.dwithin(line, shapely.points(middles), _ON_CURVE)
            waiting = [other for other in waiting if not explained[other]]
            yield branch.curve.kind, rows


def _trace_through(model: PerCapita, found: Findings, ends: Array) -> TracedBranch | None:
    """The curve that passes between two places, at which `found` holds."""
    problem, middle = model.problem, ends.mean(axis=0)
    normal = (ends[0] == ends[1]) / problem.width
    for kind, start, condition, held in _candidates(model, found):
        surface = RootSurface(model, held)
        near = surface.through(np.append(start, problem.low + middle * problem.width), normal)
        if near is None or (kind in ("hopf", "torus") and not len(near.neutral(real=False))):
            continue
        curve: BifurcationCurve
        curve, critical = (CaseBoundary(surface, kind, condition), 0.0) if condition else curve_of(surface, kind, near)
        solution = curve.onto(near, critical)
        if solution is None or abs((solution.u[-2:] - problem.low) / problem.width - middle).max() > _ON_CURVE / 2:
            continue
        if solution.violated() or (kind == "fold" and _branches_cross(model, solution)):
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
    return bool(sizes[-1] < tol.ALIKE * sizes[0])


def _candidates(model: PerCapita, found: Findings) -> Iterator[_Candidate]:
    """The boundaries that may pass next to these equilibria and rays."""
    n, rate = model.size, np.eye(model.size)
    rays, equilibria = (zeros[~np.isnan(zeros[..., 0])] for zeros in (found.rays, found.equilibria))
    for ray in rays if n > 1 else ():
        yield _Candidate("ray", ray, partial(conditions.rates_cancel, rate[0]), (n - 1,))
        yield _Candidate("ray", ray, conditions.rays_meet, (0,))
        for state, start in _at_limits(ray, model.origin) if n > 2 else ():
            yield _Candidate("ray", start, partial(conditions.arrives, state, start[state]), (0,))
    for edge in model.edges() if n == 2 else ():
        for combination in (rate[1] - rate[0], rate[1]):
            yield _Candidate("ray", edge, partial(conditions.rates_cancel, combination), (0, 1))
    for equilibrium in equilibria:
        for state, start in _at_limits(equilibrium, model.centre):
            kind = "branch_point" if start[state] < model.centre[state] else "infinity"
            yield _Candidate(kind, start, partial(conditions.arrives, state, start[state]))
        yield _Candidate("fold", equilibrium)
        if n > 1:
            yield _Candidate("torus" if model.discrete else "hopf", equilibrium)
            yield _Candidate("node_focus", equilibrium, conditions.discriminant)
        if n > 2 or model.discrete:
            yield _Candidate("node_focus", equilibrium, conditions.overtaking)
        if model.discrete:
            yield _Candidate("period_doubling", equilibrium)


def _at_limits(zero: Array, middle: Array) -> Iterator[tuple[int, Array]]:
    """The state that is furthest on its way to zero or infinity, if any is, and the point once it has arrived."""
    offsets = zero - middle
    state = int(abs(offsets).argmax())
    if abs(offsets[state]) > 5:
        leaving = offsets / offsets[state] > 0.6
        yield state, zero + leaving * (np.sign(offsets[state]) * REACH - offsets[state])
