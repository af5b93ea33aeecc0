"""Finding every place on a traced curve at which an exponent crosses the stability boundary.

The test functions are the real parts of the exponents in sorted order. They are continuous, vanish only where
stability changes, and so never take a neutral saddle for a Hopf point. A sign counts only beyond the exponent's error.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.branch_point import locate_branch_point
from bifkit.curves.core.curve import Curve, CurveSolution, Solutions, SpecialPoint, TracedBranch
from bifkit.curves.core.localisation import Localisation, polish
from bifkit.kernels.continuation.geometry import advance, norm, unit
from bifkit.kernels.continuation.hidden_crossings import is_tangled, may_dip

_MOST_HALVINGS, _MOST_ROUNDS = 30, 8
_ROOT_ACCURACY = 1e-3  # of an exponent's error, which is a bound: the exponent itself is mostly far better
_TURNING = 1e-2  # of the parameter's greatest slope around a crossing; with less, it turns there

Crossings = list[tuple[float, CurveSolution]]  # those in one step, each with its place


def detect_crossings(branch: TracedBranch) -> None:
    """Add a solution with a special point for each crossing."""
    curve, solutions = branch.curve, branch.solutions
    if len(solutions) < 2 or not len(solutions[0].exponents):
        return
    located: dict[Hashable, Crossings] = {}
    found = _crossings(curve, solutions, located)
    for _ in range(_MOST_ROUNDS):
        # A pair of exponents may cross, meet on the real axis and send one back, all within a step.
        extra = {k: _beside_unexplained(curve, solutions[k], solutions[k + 1], found[k]) for k in found}
        if not any(extra.values()):
            break
        for left in sorted(extra, reverse=True):
            solutions[left + 1 : left + 1] = extra[left]
        found = _crossings(curve, solutions, located)
    for left in sorted(found, reverse=True):
        solutions[left + 1 : left + 1] = [point for _, point in found[left]]
    for solution in solutions:
        if solution.special and solution.special.kind == "hopf" and _is_double_zero(solution, solutions):
            solution.special = None
    if curve.kind == "cycle":
        _mark_turns(curve, solutions)
    _part_points(curve, solutions)


def _part_points(curve: Curve, solutions: Solutions) -> None:
    """Put a solution between two points that are neighbours, to tell the stability there."""
    for k in reversed(range(1, len(solutions))):
        a, b = solutions[k - 1 : k + 1]
        if a.special and b.special and (length := _length(a, b)) > tol.SAME_SINGULAR_POINT:
            solutions[k:k] = filter(None, [Localisation(curve, a, b).at(length / 2)])


def _mark_turns(curve: Curve, solutions: Solutions) -> None:
    """Mark each visible turn of the parameter that no point explains as a fold.

    On a very unstable cycle a multiplier passes 1 within too short a way to be seen, but the turn remains.
    """
    values, slope = [solution.u.item(-1) for solution in solutions], attrgetter("slope")
    extreme, heading, turns = 0, 0.0, []
    for k, value in enumerate(values):
        change = (value - values[extreme]) * solutions[k].weights.item(-1)
        if change * heading > 0:
            extreme = k
        elif abs(change) > tol.VISIBLE:
            turns += [(extreme, k)] if heading else []
            extreme, heading = k, change
    for extreme, after in reversed(turns):
        reach = tol.VISIBLE / solutions[extreme].weights.item(-1)
        before = next((k for k in range(extreme, 0, -1) if abs(values[k] - values[extreme]) > reach), 0)
        around = solutions[before : after + 1]
        steps = [k for k, (a, b) in enumerate(pairwise(around), before) if a.slope * b.slope < 0 and not b.joined]
        if steps and {at.special.kind for at in around if at.special} <= {"period_doubling", "torus"}:
            left = min(steps, key=lambda k: abs(k + 0.5 - extreme))
            root = Localisation(curve, solutions[left], solutions[left + 1]).root(slope, tol.VERTICAL)
            fold = SpecialPoint("cycle_fold", *polish(curve, root, slope))
            solutions.insert(left + 1, replace(root.solution, joined=False, special=fold))


def _is_double_zero(hopf: CurveSolution, solutions: Solutions) -> bool:
    """Where a curve passes right through a double zero eigenvalue, rounding can make a slow pair of it."""
    if hopf.exponents[hopf.neutral(real=False)].imag.max() > tol.NEGLIGIBLE * abs(hopf.exponents).max():
        return False
    steady = (other for other in solutions if other.special and other.special.kind != "hopf")
    return any(norm(other.u - hopf.u, hopf.weights) < tol.SAME_SINGULAR_POINT for other in steady)


def _crossings(curve: Curve, solutions: Solutions, located: dict[Hashable, Crossings]) -> dict[int, Crossings]:
    """The crossings in each step, in order. `located` spares solving for one twice."""
    rates, errors = _sharpened(curve, solutions)
    signs = np.sign(rates) * (abs(rates) > errors)
    found: dict[int, Crossings] = {}
    for index in ((signs.max(axis=0) > 0) & (signs.min(axis=0) < 0)).nonzero()[0].tolist():
        column = rates[:, index].tolist()
        for first, last in pairwise(signs[:, index].nonzero()[0].tolist()):
            if column[first] * column[last] > 0 or any(inner.special for inner in solutions[first + 1 : last]):
                continue
            left = next(k for k in range(first, last) if (column[k] > 0) != (column[k + 1] > 0))
            (a, b), earlier = solutions[left : left + 2], found.setdefault(left, [])
            # A complex pair crosses together, and so do exponents that a symmetry makes equal.
            together = tol.SAME_POINT * abs(column[left] - column[left + 1])
            if b.joined or any(_is_neutral(point, index, together) for _, point in earlier):
                continue
            if (a, b, index) not in located:
                located[a, b, index] = [_crossing(curve, a, b, index, solutions[first].slope, solutions[last].slope)]
            earlier += located[a, b, index]
    return {left: sorted(entries, key=lambda entry: entry[0]) for left, entries in found.items() if entries}


def _beside_unexplained(curve: Curve, a: CurveSolution, b: CurveSolution, crossings: Crossings) -> Solutions:
    """Solutions on either side of a crossing that does not account for the unstable exponents at the step's ends."""
    if len(crossings) > 1 or len(a.exponents) < 2:
        return []
    ((place, point),) = crossings
    rates = sorted(point.exponents.real.tolist(), key=abs)
    error = tol.SAME_POINT * abs(a.exponents.real - b.exponents.real).max() + point.exponent_errors.max()
    neutral = sum(abs(rate) <= 2 * abs(rates[0]) + error for rate in rates)
    unstable = sum(rate > 0 for rate in rates[neutral:])
    if {np.count_nonzero(end.exponents.real > 0) for end in (a, b)} == {unstable, unstable + neutral}:
        return []
    arc = Localisation(curve, a, b)
    if min(place, arc.length - place) < 10 * _shortest_arc(curve):
        return []
    return list(filter(None, (arc.at(0.9 * place), arc.at(0.9 * place + 0.1 * arc.length))))


def _is_neutral(solution: CurveSolution, index: int, slack: float) -> bool:
    nearest = abs(solution.exponents.real).min()
    return bool(abs(solution.exponents[index].real) <= 2 * nearest + slack + solution.exponent_errors[index])


def _crossing(
    curve: Curve, a: CurveSolution, b: CurveSolution, index: int, before: float, after: float
) -> tuple[float, CurveSolution]:
    """`before` and `after` are the parameter's slopes at the nearest solutions at which the exponent's sign is sure."""

    def rate(solution: CurveSolution) -> float:
        return solution.exponents[index].real

    multiple = _is_multiple(a, b) and a.slope * b.slope > 0
    if multiple and (arc := locate_branch_point(curve, a, b, index, multiple)):
        return _length(a, arc[1]), arc[1]
    error = _ROOT_ACCURACY * min(a.exponent_errors[index], b.exponent_errors[index])
    root = (step := Localisation(curve, a, b)).root(rate, error)
    if (sharper := root.solution.exponent_errors[index]) < error:  # A stiff spectrum gains digits where it needs them.
        root = step.root(rate, _ROOT_ACCURACY * sharper)
    slopes = before, root.solution.slope, after
    least = 10 * curve.flat + _TURNING * max(map(abs, slopes))
    turns = not (min(slopes) > least or max(slopes) < -least)
    # At a branch point Newton's method is inaccurate and the tangent arbitrary, so solutions beside it must tell.
    plain_fold = before * after < 0 and abs(root.solution.slope) < tol.VERTICAL
    if curve.kind != "cycle" and root.solution.exponents[index].imag == 0 and not plain_fold:
        arc = locate_branch_point(curve, a, b, index)
        if arc and arc[0].slope * arc[2].slope > 0:
            return _length(a, arc[1]), arc[1]
    special = SpecialPoint(curve.classify(root.solution, index, turns), *polish(curve, root, rate))
    point = replace(root.solution, joined=False, special=special)
    if special.kind == "branch_point":
        point.tangent = unit(a.tangent + root.place / _length(a, b) * (b.tangent - a.tangent), point.weights)
        special.error = max(special.error, tol.SAME_SINGULAR_POINT / special.solution.weights.item(-1))
    return root.place, point


def _is_multiple(a: CurveSolution, b: CurveSolution) -> bool:
    """Whether two equal real exponents cross in this step."""
    crossing = real_crossings(b, a)
    return len(crossing) > 1 and abs(crossing[0] - crossing[-1]) < tol.ALIKE * abs(crossing[0])


def real_crossings(a: CurveSolution, b: CurveSolution) -> list[float]:
    """The real exponents of b that had the other sign at a."""
    pairs = zip(a.exponents.tolist(), b.exponents.tolist(), strict=True)
    return [last.real for first, last in pairs if first.real * last.real < 0 and first.imag == 0 == last.imag]


def _sharpened(curve: Curve, solutions: Solutions) -> tuple[Array, Array]:
    """Halve steps until none can hide a pair of crossings. Returns the exponents' real parts and their errors."""
    failed: set[CurveSolution] = set()
    most, shortest = 3 * len(solutions) + 200, _shortest_arc(curve)
    lengths = [_length(a, b) for a, b in pairwise(solutions)]
    for halving in range(_MOST_HALVINGS + 1):
        table, errors = np.array([at.exponents for at in solutions]), np.array([at.exponent_errors for at in solutions])
        doubtful = may_dip(table, errors, np.array(lengths)) | is_tangled(table, errors, curve.multiplicative)
        steps = [k for k in doubtful.nonzero()[0].tolist() if lengths[k] > shortest and solutions[k] not in failed]
        if not steps or len(solutions) > most or halving == _MOST_HALVINGS:
            break
        for k in reversed(steps):
            a, b = solutions[k : k + 2]
            if (middle := Localisation(curve, a, b).at(lengths[k] / 2)) is None:
                failed.add(a)
            else:
                lengths[k : k + 1] = _length(a, middle), _length(middle, b)
                solutions.insert(k + 1, middle)
    return table.real, errors


def _shortest_arc(curve: Curve) -> float:
    """Two crossings that are closer than this cannot be told apart."""
    return 10 * (tol.SHORTEST_STEP + curve.precision)


def _length(a: CurveSolution, b: CurveSolution) -> float:
    return 0.0 if b.joined else advance(a.u, b.u, a.tangent, a.weights)
