"""Finding every place on a traced curve at which an exponent crosses the stability boundary.

The test functions are the real parts of the exponents in sorted order. They are continuous, vanish only where
stability changes, and so never take a neutral saddle for a Hopf point. A sign counts only beyond the exponent's noise.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.branch_point import locate_branch_point
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, TracedBranch
from bifkit.curves.core.localisation import Localisation, polish
from bifkit.kernels.continuation.geometry import advance, norm
from bifkit.kernels.continuation.hidden_crossings import is_tangled, may_dip

_MOST_HALVINGS = 30
_MOST_ROUNDS = 8
# The parameter's way to a turn and back, in weighted units, that is far beyond any error of the mesh.
_PLAIN_TURN = 1e-3
# The weighted error of a branch point that Newton's method had to solve for, which its corrections do not show.
_SINGULAR_ERROR = 1e-5


def detect_crossings(branch: TracedBranch) -> None:
    """Add a node with an event for each crossing."""
    curve, solutions = branch.curve, branch.solutions
    if len(solutions) < 2 or not len(solutions[0].exponents):
        return
    located: dict[tuple[int, int, int], list[tuple[float, CurveSolution]]] = {}
    for _ in range(_MOST_ROUNDS):
        found = _crossings(curve, solutions, located)
        # A pair of exponents may cross, meet on the real axis and send one back, all within a step.
        extra = {left: _beside_unexplained(curve, solutions[left], solutions[left + 1], found[left]) for left in found}
        if not any(extra.values()):
            break
        for left in sorted(extra, reverse=True):
            solutions[left + 1 : left + 1] = extra[left]
    else:
        found = _crossings(curve, solutions, located)
    for left in sorted(found, reverse=True):
        solutions[left + 1 : left + 1] = [solution for _, solution in found[left]]
    for solution in solutions:
        if solution.special is not None and solution.special.kind == "hopf" and _is_double_zero(solution, solutions):
            solution.special = None
    if curve.kind == "cycle":
        _mark_turns(curve, solutions)


def _mark_turns(curve: Curve, solutions: list[CurveSolution]) -> None:
    """Mark each plain turn of the parameter that no point explains as a fold.

    On a very unstable cycle a multiplier passes 1 within too short a way to be seen, but the turn remains.
    """
    values = [solution.u.item(-1) for solution in solutions]
    extreme, heading, turns = 0, 0.0, []
    for k, value in enumerate(values):
        change = (value - values[extreme]) * solutions[k].weights.item(-1)
        if change * heading > 0:
            extreme = k
        elif abs(change) > _PLAIN_TURN:
            turns += [(extreme, k)] if heading else []
            extreme, heading = k, change
    for extreme, after in reversed(turns):
        reach = _PLAIN_TURN / solutions[extreme].weights.item(-1)
        before = next((k for k in range(extreme, 0, -1) if abs(values[k] - values[extreme]) > reach), 0)
        special_points = (solution.special.kind for solution in solutions[before : after + 1] if solution.special)
        steps = [
            k
            for k in range(before, after)
            if _slope(solutions[k]) * _slope(solutions[k + 1]) < 0 and not solutions[k + 1].joined
        ]
        if steps and set(special_points) <= {"period_doubling", "torus"}:
            left = min(steps, key=lambda k: abs(k + 0.5 - extreme))
            root = Localisation(curve, solutions[left], solutions[left + 1]).root(_slope, noise=1e-7)
            special = SpecialPoint("cycle_fold", *polish(curve, root, _slope))
            solutions.insert(left + 1, replace(root.solution, joined=False, special=special))


def _slope(solution: CurveSolution) -> float:
    return solution.tangent.item(-1) * solution.weights.item(-1)


def _is_double_zero(hopf: CurveSolution, solutions: list[CurveSolution]) -> bool:
    """Where a curve passes right through a double zero eigenvalue, rounding can make a slow pair of it."""
    if hopf.exponents[hopf.neutral(real=False)].imag.max() > 1e-6 * abs(hopf.exponents).max():
        return False
    steady = (solution for solution in solutions if solution.special is not None and solution.special.kind != "hopf")
    return any(norm(solution.u - hopf.u, hopf.weights) < 1e-6 for solution in steady)


def _crossings(
    curve: Curve, solutions: list[CurveSolution], located: dict[tuple[int, int, int], list[tuple[float, CurveSolution]]]
) -> dict[int, list[tuple[float, CurveSolution]]]:
    """The crossings in each step, in order, with their places. `located` spares solving for one twice."""
    rates, noise = _sharpened(curve, solutions)
    signs = np.sign(rates) * (abs(rates) > noise)
    found: dict[int, list[tuple[float, CurveSolution]]] = {}
    for index in ((signs.max(axis=0) > 0) & (signs.min(axis=0) < 0)).nonzero()[0].tolist():
        column = rates[:, index].tolist()
        for first, last in pairwise(signs[:, index].nonzero()[0].tolist()):
            if column[first] * column[last] > 0 or any(solution.special for solution in solutions[first + 1 : last]):
                continue
            left = next(k for k in range(first, last) if (column[k] > 0) != (column[k + 1] > 0))
            (a, b), earlier = solutions[left : left + 2], found.setdefault(left, [])
            # A complex pair crosses together, and so do exponents that a symmetry makes equal.
            together = 1e-7 * abs(column[left] - column[left + 1])
            if b.joined or any(_is_neutral(solution, index, together) for _, solution in earlier):
                continue
            if (key := (id(a), id(b), index)) not in located:
                located[key] = _crossing(curve, a, b, index, solutions[first], solutions[last])
            earlier += located[key]
    return {left: sorted(entries, key=lambda entry: entry[0]) for left, entries in found.items() if entries}


def _beside_unexplained(
    curve: Curve, a: CurveSolution, b: CurveSolution, crossings: list[tuple[float, CurveSolution]]
) -> list[CurveSolution]:
    """Solutions on either side of a crossing that does not account for the unstable exponents at the step's ends."""
    if len(crossings) > 1 or len(a.exponents) < 2:
        return []
    ((place, point),) = crossings
    rates = sorted(point.exponents.real.tolist(), key=abs)
    scale = 1e-7 * abs(a.exponents.real - b.exponents.real).max() + point.exponent_errors.max()
    neutral = sum(abs(rate) <= 2 * abs(rates[0]) + scale for rate in rates)
    unstable = sum(rate > 0 for rate in rates[neutral:])
    if {np.count_nonzero(end.exponents.real > 0) for end in (a, b)} == {unstable, unstable + neutral}:
        return []
    chord = Localisation(curve, a, b)
    if min(place, chord.length - place) < 1e-7 + 100 * curve.precision:
        return []
    return [
        solution
        for solution in (chord.at(0.9 * place), chord.at(0.9 * place + 0.1 * chord.length))
        if solution is not None
    ]


def _is_neutral(solution: CurveSolution, index: int, tolerance: float) -> bool:
    nearest = abs(solution.exponents.real).min()
    return bool(abs(solution.exponents[index].real) <= 2 * nearest + tolerance + solution.exponent_errors[index])


def _crossing(
    curve: Curve, a: CurveSolution, b: CurveSolution, index: int, before: CurveSolution, after: CurveSolution
) -> list[tuple[float, CurveSolution]]:
    def rate(solution: CurveSolution) -> float:
        return solution.exponents[index].real

    multiple = _is_multiple(a, b) and a.tangent[-1] * b.tangent[-1] > 0
    if multiple and (arc := locate_branch_point(curve, a, b, index, multiple)):
        return [(_length(a, arc[1]), arc[1])]
    root = Localisation(curve, a, b).root(rate, noise=1e-3 * min(a.exponent_errors[index], b.exponent_errors[index]))
    slopes = [_slope(solution) for solution in (before, root.solution, after)]
    least = 10 * curve.flat + 1e-2 * max(map(abs, slopes))
    turns = not (min(slopes) > least or max(slopes) < -least)
    # At a branch point Newton's method is inaccurate and the tangent arbitrary, so solutions beside it must tell.
    plain_fold = slopes[0] * slopes[2] < 0 and abs(slopes[1]) < 1e-9
    if curve.kind != "cycle" and root.solution.exponents[index].imag == 0 and not plain_fold:
        arc = locate_branch_point(curve, a, b, index)
        if arc and _slope(arc[0]) * _slope(arc[2]) > 0:
            return [(_length(a, arc[1]), arc[1])]
    kind = curve.classify(root.solution, index, turns)
    if kind is None:
        return []
    best, error = polish(curve, root, rate)
    solution = replace(root.solution, joined=False, special=SpecialPoint(kind, best, error))
    if kind == "branch_point":
        tangent = a.tangent + root.place / _length(a, b) * (b.tangent - a.tangent)
        solution.tangent = tangent / norm(tangent, solution.weights)
        solution.special = SpecialPoint(kind, best, max(error, _SINGULAR_ERROR / best.weights.item(-1)))
    return [(root.place, solution)]


def _is_multiple(a: CurveSolution, b: CurveSolution) -> bool:
    """Whether two equal real exponents cross in this step."""
    pairs = zip(a.exponents.tolist(), b.exponents.tolist(), strict=True)
    crossing = [first for first, last in pairs if first.imag == 0 == last.imag and first.real * last.real < 0]
    return len(crossing) > 1 and abs(crossing[0] - crossing[-1]) < 1e-4 * abs(crossing[0])


def _sharpened(curve: Curve, solutions: list[CurveSolution]) -> tuple[Array, Array]:
    """Halve steps until none can hide a pair of crossings. Returns the exponents' real parts and their noise."""
    settled: set[int] = set()
    most, shortest = 3 * len(solutions) + 200, 1e-8 + 10 * curve.precision
    exponents, noise = (
        [solution.exponents for solution in solutions],
        [solution.exponent_errors for solution in solutions],
    )
    lengths = [_length(a, b) for a, b in pairwise(solutions)]
    for halving in range(_MOST_HALVINGS + 1):
        table, errors = np.array(exponents), np.array(noise)
        doubtful = may_dip(table, errors, np.array(lengths)) | is_tangled(table, errors, curve.multiplicative)
        steps = [k for k in doubtful.nonzero()[0].tolist() if lengths[k] > shortest and id(solutions[k]) not in settled]
        if not steps or len(solutions) > most or halving == _MOST_HALVINGS:
            break
        for k in reversed(steps):
            middle = Localisation(curve, solutions[k], solutions[k + 1]).at(lengths[k] / 2)
            if middle is None:
                settled.add(id(solutions[k]))
                continue
            lengths[k : k + 1] = _length(solutions[k], middle), _length(middle, solutions[k + 1])
            solutions.insert(k + 1, middle)
            exponents.insert(k + 1, middle.exponents)
            noise.insert(k + 1, middle.exponent_errors)
    return table.real, errors


def _length(a: CurveSolution, b: CurveSolution) -> float:
    return 0.0 if b.joined else advance(a.u, b.u, a.tangent, a.weights)
