"""Pseudo-arclength continuation (Keller 1977), for every kind of curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bifkit.curves.core.branch_point import locate_branch_point
from bifkit.curves.core.curve import Curve, CurveSolution, Termination, TracedBranch
from bifkit.curves.core.known_branches import passes_through
from bifkit.curves.core.localisation import Localisation, heads_on, hold_parameter, sharply_held
from bifkit.kernels.continuation.geometry import advance, bend, predict

_STEP_AFTER_JOINT = 0.03
_TWIST_AT_NEAR_MISS = 0.015
_SHORTEST_STEP = 1e-9
# A margin that is zero all along a curve, as for an equilibrium that stays on a surface, is not violated by rounding.
BOUNDARY_TOLERANCE = 1e-10

CLOSED = Termination("closed", "closes on itself")

Watcher = Callable[[TracedBranch], None]


def trace_both_ways(branch: TracedBranch, watch: Watcher | None = None) -> None:
    """Extend a trace of one node to the whole curve through it."""
    extend(branch, watch)
    if branch.ends[1] is CLOSED:
        branch.ends[0] = CLOSED
        return
    branch.reverse()
    extend(branch, watch)


def extend(branch: TracedBranch, watch: Watcher | None = None) -> None:
    """Follow the curve on from its last node until it ends. `watch` is called before every step."""
    curve, solutions = branch.curve, branch.solutions
    start, closing = solutions[0], len(solutions) == 1
    landmark, since, step = None, 0, curve.first_step
    count, most_work = 0, curve.work + curve.most_work * curve.problem.effort
    while count < curve.most_steps * curve.problem.effort and curve.work < most_work:
        count += 1
        if watch is not None:
            watch(branch)
        outcome: CurveSolution | Termination | None = _left_range(curve, solutions)
        if outcome is None:
            anchor = curve.adapted(solutions[-1])
            if anchor is not solutions[-1]:
                anchor.joined = True
                solutions.append(anchor)
            arc, step = _step(curve, solutions, min(step, curve.step_limit(anchor)))
            outcome = _append(curve, solutions, arc) if arc else _failure(curve, solutions)
        if outcome is None and closing and len(solutions) > 5 and _closes(curve, solutions, start):
            outcome = CLOSED
        # A curve that has slipped onto a loop without its start meets an ever rarer landmark (Brent 1980).
        if count >= 16 and count.bit_count() == 1:
            landmark, since = solutions[-1], count
        elif outcome is None and landmark is not None and count > since + 8 and _closes(curve, solutions, landmark):
            outcome = Termination(
                "loop", "runs into a part of itself, where two branches are closer than can be resolved"
            )
        outcome = outcome or curve.stopping_test(solutions)
        if isinstance(outcome, Termination):
            branch.ends[1] = outcome
            return
        if outcome is not None:
            outcome.joined = True
            solutions.append(outcome)
            step = min(max(step, 1e-3), _STEP_AFTER_JOINT)
    branch.ends[1] = Termination("budget", f"used up its budget after {count} steps; raise the effort to go on")


def _step(curve: Curve, solutions: list[CurveSolution], step: float) -> tuple[list[CurveSolution], float]:
    """The nodes that one successful step adds, and the length for the next one."""
    anchor = solutions[-1]
    earlier = (
        solutions[-2]
        if len(solutions) > 1 and not anchor.joined and solutions[-2].discretisation is anchor.discretisation
        else anchor
    )
    growth = 2.0
    while step > _SHORTEST_STEP:
        guess, normals = predict(anchor.u, anchor.tangent, anchor.weights, earlier.u, earlier.tangent, step)
        solution = _solve_in_range(curve, anchor, guess, normals)
        shrink = 0.4
        if solution is not None:
            length, turn, twist = bend(anchor.u, solution.u, anchor.tangent, solution.tangent, anchor.weights)
            if length < 1e4 * curve.precision:
                turn = 0.0
            if turn and twist > _TWIST_AT_NEAR_MISS and _is_near_miss(curve, solutions, solution, length):
                shrink = 0.5
            elif turn < 2.2 * curve.turn and length < 2 * step and curve.accepts(anchor, solution):
                # A gap narrower than the solutions' own error cannot be followed, and is no reason to stop.
                arc = _with_branch_point(curve, solutions, solution) or (
                    [solution] if length < 1e6 * curve.precision else []
                )
                if arc:
                    return arc, step * min(growth, curve.turn / (turn + 1e-9))
            elif turn > 2.2 * curve.turn:
                shrink = max(0.2, curve.turn / turn)
        step, growth = step * shrink, 1.0
    return [], step


def _is_near_miss(curve: Curve, solutions: list[CurveSolution], solution: CurveSolution, length: float) -> bool:
    """Whether a real exponent was about to vanish in this step, or nearly has, and did not.

    A step that cuts the corner between two curves at a branch point looks just so, and keeps its orientation.
    """
    last = len(solutions) - 1
    while last > 0 and solutions[last].joined:
        last -= 1
    if curve.free > 1 or last == 0 or curve.orientation(solutions[-1]) != curve.orientation(solution):
        return False
    a, b = solutions[last - 1 : last + 1]
    reach = 1.3 * length / (advance(a.u, b.u, b.tangent, b.weights) + 1e-300)
    rows = zip(
        a.exponents.tolist(), b.exponents.tolist(), solution.exponents.tolist(), b.exponent_errors.tolist(), strict=True
    )
    return any(
        now.imag == 0
        and noise < abs(now)
        and now.real * after.real > 0
        and ((before.real / now.real - 1) * reach > 1 or abs(after) < 0.05 * abs(now))
        for before, now, after, noise in rows
    )


def _solve_in_range(
    curve: Curve, anchor: CurveSolution, guess: np.ndarray, normals: np.ndarray
) -> CurveSolution | None:
    """The solution for this guess, or the one exactly on the bound that it would pass."""
    solution = None
    passed = _bound_passed(curve, anchor, guess)
    if passed is None:
        solution = curve.corrector_step(anchor, guess, normals)
        if solution is None or (passed := _bound_passed(curve, anchor, solution.u)) is None:
            return solution
    if solution is not None and heads_on(normals[0], anchor.weights, solution):
        return Localisation(curve, anchor, solution).at_parameter(*passed)
    solution = hold_parameter(curve, anchor, *passed)
    return solution if solution is not None and _bound_passed(curve, anchor, solution.u) is None else None


def _bound_passed(curve: Curve, anchor: CurveSolution, u: np.ndarray) -> tuple[int, float] | None:
    """The parameter that first leaves its range on the way to u, and the bound."""
    passed = []
    for index, slot, low, high in curve.problem.bounds:
        if not low <= (value := u.item(slot)) <= high:
            bound = min(max(value, low), high)
            passed.append(((bound - anchor.u[slot]) / (value - anchor.u[slot]), index, bound))
    return min(passed)[1:] if passed else None


def _left_range(curve: Curve, solutions: list[CurveSolution]) -> Termination | None:
    problem, solution = curve.problem, solutions[-1]
    for index, slot, low, high in problem.bounds:
        value = solution.u.item(slot)
        if (value <= low and solution.tangent[slot] < 0) or (value >= high and solution.tangent[slot] > 0):
            fine = sharply_held(curve, solution, index)
            if fine is not solution:
                fine.joined = True
                solutions.append(fine)
            return Termination("bound", f"reached the end of the range, {problem.names[index]} = {value:.10g}")
    return None


def _with_branch_point(curve: Curve, solutions: list[CurveSolution], solution: CurveSolution) -> list[CurveSolution]:
    """The step's nodes, a branch point among them if there is one; none if the step jumped to another curve.

    Nodes so close to a branch point that their orientation is unknown give way to it.
    """
    if curve.free > 1 or not (orientation := curve.orientation(solution)):
        return [solution]
    back = 1
    while not (before := curve.orientation(solutions[-back])) and back < min(4, len(solutions)):
        if solutions[-back].joined or solutions[-back].special:
            break
        back += 1
    anchor = solutions[-back]
    if before * orientation >= 0 or (back > 1 and not heads_on(anchor.normal, anchor.weights, solution)):
        return [solution]
    located = locate_branch_point(curve, anchor, solution)
    if not located:
        return [solution] if located is not None or back > 1 else []
    del solutions[len(solutions) - back + 1 :]
    normal = anchor.normal
    start, end = normal @ anchor.u, normal @ solution.u
    return [*(inner for inner in located if inner.special or start < normal @ inner.u < end), solution]


def _append(
    curve: Curve, solutions: list[CurveSolution], arc: list[CurveSolution]
) -> CurveSolution | Termination | None:
    """Add the nodes up to the first zero of a margin, and return what happens there."""
    if not len(arc[0].boundaries):
        solutions += arc
        return None
    for solution, following in zip(arc, arc[1:] + arc[-1:], strict=True):
        if min(solution.boundaries.tolist() + following.boundaries.tolist()) >= -BOUNDARY_TOLERANCE:
            solutions.append(solution)
            continue
        if solution.special is not None:
            # A curve often leaves its region just at a branch point, where no root could be solved for.
            leaving = (following.boundaries < -BOUNDARY_TOLERANCE) & (
                abs(solution.boundaries) < -0.05 * following.boundaries
            )
            if leaving.any():
                solutions.append(solution)
                return curve.cross(solution, int(leaving.argmax()))
        violated = np.flatnonzero(solution.boundaries < -BOUNDARY_TOLERANCE).tolist()
        if not violated:
            solutions.append(solution)
            continue
        anchor = solutions[-1]
        boundary = min(
            violated, key=lambda k: anchor.boundaries[k] / (anchor.boundaries[k] - solution.boundaries[k] or 1.0)
        )
        if anchor.boundaries[boundary] > 0:
            solutions.append(
                replace(Localisation(curve, anchor, solution).root(partial(_boundary, boundary)).solution, joined=False)
            )
        return curve.cross(solutions[-1], boundary)
    return None


def _boundary(index: int, solution: CurveSolution) -> float:
    return solution.boundaries[index]


def _closes(curve: Curve, solutions: list[CurveSolution], start: CurveSolution) -> bool:
    """Whether the last step passed the start. If so, the curve is cut there."""
    goal, last = start.u.item(-1), solutions[-1].u.item(-1)
    if abs(last - goal) * start.weights.item(-1) > 2 * curve.longest_step:
        return False
    if abs(last - goal) > 2 * max(
        abs(solution.u.item(-1) - last) for solution in solutions[-5:]
    ) + 1e-4 / start.weights.item(-1):
        return False
    for back in (1, 2, 3, 4):
        if solutions[-back].joined:
            break
        again = passes_through(curve, solutions[-back - 1], solutions[-back], start)
        if again is not None:
            solutions[-back:] = [again]
            return True
        if (
            not (solutions[-back].special or solutions[-back - 1].special or solutions[-back - 2].special)
            or len(solutions) < back + 7
        ):
            break
    return False


def _failure(curve: Curve, solutions: list[CurveSolution]) -> Termination:
    problem, free = curve.problem, curve.parameters(solutions[-1])
    place = ", ".join(f"{name} = {value:.8g}" for name, value in problem.named(free).items())
    if (np.minimum(free - problem.low, problem.high - free) < 1e-6 * problem.width).any():
        return Termination("bound", f"came to the end of the range at {place}, where the equations are singular")
    return curve.explain_failure(solutions) or Termination(
        "failed",
        f"no step converged beyond {place}: the equations may be singular, undefined or too stiff there; "
        "try to start from a solution on the far side",
    )
