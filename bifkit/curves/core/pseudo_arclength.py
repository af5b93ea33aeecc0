"""Pseudo-arclength continuation (Keller 1977), for every kind of curve.

From a solution u₀ with the unit tangent t, a step of length h predicts v = u₀ + h t + h² t' / 2, and solves

    F(u) = 0,    <t, u - v> = 0

in the weighted inner product. The tangent turns in the step by an angle θ that grows as h does, so the next step has
the length h θ* / θ for the angle θ* that the curve aims at (Allgower and Georg 1990, section 6.1).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.branch_point import locate_branch_point
from bifkit.curves.core.curve import (
    CLOSED,
    BoundaryName,
    Cause,
    Curve,
    CurveSolution,
    Limit,
    Solutions,
    Termination,
    TracedBranch,
)
from bifkit.curves.core.known_branches import passes_through
from bifkit.curves.core.localisation import Localisation, boundary_value, heads_on, hold_parameter, sharply_held
from bifkit.kernels.continuation.geometry import advance, bend, norm, predict, unit

# What the length of a step is multiplied by: at most, after a failure, and at least.
_MOST_GROWTH, _AFTER_FAILURE, _MOST_SHRINKING = 2.0, 0.4, 0.2
_MOST_TURN = 2.2  # times the angle aimed at; a step that turns further is taken again
_TWIST_AT_NEAR_MISS = 0.015  # radians; a smooth arc that turns as little as is aimed at twists less
_STEP_AFTER_JOINT = 0.03  # at most, since a curve may have a corner where its discretisation changes
# In multiples of a solution's error: the chord whose direction means nothing, and the gap that cannot be followed.
_BLURRED_CHORD, _BLURRED_GAP = 1e4, 1e6

Watcher = Callable[[TracedBranch], None]


def trace_both_ways(branch: TracedBranch, watch: Watcher | None = None) -> None:
    """Extend a branch of one solution to the whole curve through it."""
    extend(branch, watch)
    if branch.ends[1].cause == Cause.CLOSED:
        branch.ends[0] = branch.ends[1]
        return
    branch.reverse()
    extend(branch, watch)


def extend(branch: TracedBranch, watch: Watcher | None = None) -> None:
    """Follow the curve on from its last solution until it ends. `watch` is called before every step."""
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
            _join(solutions, curve.adapted(solutions[-1]))
            arc, step = _step(curve, solutions, min(step, curve.step_limit(solutions[-1])))
            outcome = _append(curve, solutions, arc) if arc else _failure(curve, solutions)
        if outcome is None and closing and len(solutions) > 5 and _closes(curve, solutions, start):
            outcome = CLOSED
        # A curve that has slipped onto a loop without its start meets an ever rarer landmark (Brent 1980).
        if count >= 16 and count.bit_count() == 1:
            landmark, since = solutions[-1], count
        elif outcome is None and landmark is not None and count > since + 8 and _closes(curve, solutions, landmark):
            reason = "runs into a part of itself, where two branches are closer than can be resolved"
            outcome = Termination(Cause.LOOP, reason)
        outcome = outcome or curve.stopping_test(solutions)
        if isinstance(outcome, Termination):
            del solutions[len(solutions) - outcome.discarded :]
            # A cycle is met again only to within the mesh's error, which would leave some values out.
            if outcome.cause == Cause.CLOSED and (outcome.discarded or curve.kind == "cycle"):
                _join(solutions, replace(start))
            branch.ends[1] = outcome
            return
        if outcome is not None:
            _join(solutions, outcome)
            step = min(max(step, tol.VISIBLE), _STEP_AFTER_JOINT)
    branch.ends[1] = Termination(Cause.BUDGET, f"used up its budget after {count} steps; raise the effort to go on")


def round_the_turn(branch: TracedBranch, distance: float) -> Iterator[CurveSolution]:
    """For each end at which an angle completes its turn, the solution so far beyond it, a whole turn away."""
    for side, end in enumerate(branch.ends):
        if end.cause == Cause.TURN:
            problem, last = branch.curve.problem, branch.solutions[-1] if side else branch.solutions[0].reversed()
            u = last.u + distance * last.tangent
            u[: problem.size] -= problem.angles.whole_turns(u[: problem.size])
            yield from filter(None, [branch.curve.correct(last, u, last.normal[None])])


def _join(solutions: Solutions, sequel: CurveSolution) -> None:
    """Go on from the last solution in another discretisation."""
    if sequel is not solutions[-1]:
        sequel.joined = True
        solutions.append(sequel)


def _step(curve: Curve, solutions: Solutions, step: float) -> tuple[Solutions, float]:
    """The solutions that one successful step adds, and the length for the next one."""
    anchor, growth = solutions[-1], _MOST_GROWTH
    earlier = solutions[-2] if len(solutions) > 1 and not anchor.joined else anchor
    while step > tol.SHORTEST_STEP:
        rows = predict(anchor.u, anchor.tangent, anchor.weights, earlier.u, earlier.tangent, step)
        new, shrink = _solve_in_range(curve, anchor, rows[0], rows[1:]), _AFTER_FAILURE
        if new is not None:
            length, turn, twist = bend(anchor.u, new.u, anchor.tangent, new.tangent, anchor.weights)
            if length < _BLURRED_CHORD * curve.precision:
                turn = twist = 0.0
            if twist > _TWIST_AT_NEAR_MISS and _is_near_miss(curve, solutions, new, length):
                shrink = 0.5
            elif not turn < _MOST_TURN * curve.turn:
                shrink = max(_MOST_SHRINKING, curve.turn / turn)
            elif length < 2 * step and curve.accepts(anchor, new):
                arc = _with_branch_point(curve, solutions, new)
                if arc or length < _BLURRED_GAP * curve.precision:
                    return arc or [new], step * min(growth, curve.turn / (turn + TINY))
        step, growth = step * shrink, 1.0
    return [], step


def _is_near_miss(curve: Curve, solutions: Solutions, new: CurveSolution, length: float) -> bool:
    """Whether a real exponent was about to vanish in this step, or nearly has, and did not.

    A step that cuts the corner between two curves at a branch point looks just so, and keeps its orientation.
    """
    last = len(solutions) - 1
    while last > 0 and solutions[last].joined:
        last -= 1
    if curve.free > 1 or last == 0 or curve.orientation(solutions[-1]) != curve.orientation(new):
        return False
    a, b = solutions[last - 1 : last + 1]
    reach = 1.3 * length / (advance(a.u, b.u, b.tangent, b.weights) + TINY)
    columns = a.exponents.tolist(), b.exponents.tolist(), new.exponents.tolist(), b.exponent_errors.tolist()
    for before, now, after, error in zip(*columns, strict=True):
        if now.imag == 0 and abs(now) > error and now.real * after.real > 0:
            was_heading_for_zero = (before.real / now.real - 1) * reach > 1
            if was_heading_for_zero or abs(after) < tol.NEARBY * abs(now):
                return True
    return False


def _solve_in_range(curve: Curve, anchor: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
    """The solution for this guess, or the one exactly on the bound that it would pass."""
    new, passed = None, _bound_passed(curve, anchor, guess)
    if passed is None:
        new = curve.corrector_step(anchor, guess, normals)
        if new is None or (passed := _bound_passed(curve, anchor, new.u)) is None:
            return new
    if new is not None and heads_on(normals[0], anchor.weights, new):
        new = Localisation(curve, anchor, new).at_parameter(*passed)
    elif (new := hold_parameter(curve, anchor, *passed)) is not None and not curve.problem.holds(new.u):
        return None
    # A curve that starts on a bound and turns back to it within the step gives its start again.
    on_the_bound = curve.parameters(anchor)[passed[0]] == passed[1]
    return None if on_the_bound and new is not None and norm(new.u - anchor.u, anchor.weights) < tol.SAME_POINT else new


def _bound_passed(curve: Curve, anchor: CurveSolution, u: Array) -> tuple[int, float] | None:
    """The parameter that first leaves its range on the way to u, and the bound."""
    passed = []
    for index, slot, low, high in curve.problem.bounds:
        if not low <= (value := u.item(slot)) <= high:
            bound = min(max(value, low), high)
            passed.append(((bound - anchor.u[slot]) / (value - anchor.u[slot]), index, bound))
    return min(passed)[1:] if passed else None


def _left_range(curve: Curve, solutions: Solutions) -> Termination | None:
    problem, last = curve.problem, solutions[-1]
    for index, slot, low, high in problem.bounds:
        value = last.u.item(slot)
        if (value <= low and last.tangent[slot] < 0) or (value >= high and last.tangent[slot] > 0):
            _join(solutions, sharply_held(curve, last, index))
            return Termination(Cause.BOUND, f"reached the end of the range, {problem.equality(index, value, 10)}")
    return None


def _with_branch_point(curve: Curve, solutions: Solutions, new: CurveSolution) -> Solutions:
    """The step's solutions, a branch point among them if there is one; none if the step jumped to another curve.

    Solutions so close to a branch point that their orientation is unknown give way to it.
    """
    if curve.free > 1 or not (orientation := curve.orientation(new)):
        return [new]
    if new.boundaries.get(BoundaryName(Limit.SLIDING), 1.0) < 0:  # At a tangent, a multiplier passes through infinity.
        return [new]
    back = 1
    while not (before := curve.orientation(solutions[-back])) and back < min(4, len(solutions)):
        if solutions[-back].joined or solutions[-back].special:
            break
        back += 1
    anchor = solutions[-back]
    if before * orientation >= 0 or (back > 1 and not heads_on(anchor.normal, anchor.weights, new)):
        return [new]
    located = locate_branch_point(curve, anchor, new)
    if not located:
        return [new] if located is not None or back > 1 else []
    del solutions[len(solutions) - back + 1 :]
    normal = anchor.normal
    start, end = normal @ anchor.u, normal @ new.u
    return [*(inner for inner in located if inner.special or start < normal @ inner.u < end), new]


def _append(curve: Curve, solutions: Solutions, arc: Solutions) -> CurveSolution | Termination | None:
    """Add the solutions up to the first zero of a boundary function, and return what happens there."""
    if not arc[0].boundaries:
        solutions += arc
        return None
    for new, following in zip(arc, arc[1:] + arc[-1:], strict=True):
        # A curve often leaves its domain just at a branch point, where no root could be solved for.
        for boundary in following.violated() if new.special else ():
            if abs(new.boundaries[boundary]) < -tol.NEARBY * following.boundaries[boundary]:
                solutions.append(new)
                return curve.cross(new, boundary)
        if violated := new.violated():
            before, after = solutions[-1].boundaries, new.boundaries
            first = min(violated, key=lambda name: before[name] / (before[name] - after[name] or 1.0))
            if before[first] > 0:
                root = Localisation(curve, solutions[-1], new).root(partial(boundary_value, first))
                solutions.append(replace(root.solution, joined=False))
                if first.limit == Limit.ZERO:  # It is often a branch point, at which Newton's tangent means nothing.
                    solutions[-1].tangent = unit(solutions[-2].tangent + new.tangent, new.weights)
            return curve.cross(solutions[-1], first)
        solutions.append(new)
    return None


def _closes(curve: Curve, solutions: Solutions, start: CurveSolution) -> bool:
    """Whether the last step passed the start. If so, the curve is cut there."""
    last, weight = solutions[-1].u.item(-1), start.weights.item(-1)
    away = abs(last - start.u.item(-1)) * weight
    if away > 2 * curve.longest_step:
        return False
    if away > 2 * weight * max(abs(recent.u.item(-1) - last) for recent in solutions[-5:]) + tol.ALIKE:
        return False
    # A step with a branch point in it has added several solutions.
    for back in (1, 2, 3, 4):
        if solutions[-back].joined:
            break
        again = passes_through(curve, solutions[-back - 1], solutions[-back], start)
        # In the plane, the two arms of a hairpin can be closer than any error, but they head opposite ways.
        if again is not None and (curve.free == 1 or again.tangent[-2:] @ start.normal[-2:] > 0):
            solutions[-back:] = [again]
            return True
        if len(solutions) < back + 7 or not any(solutions[-back - k].special for k in range(3)):
            break
    return False


def _failure(curve: Curve, solutions: Solutions) -> Termination:
    place = curve.problem.place(solutions[-1].u, digits=8)
    if curve.problem.is_at_edge(solutions[-1].u):
        return Termination(Cause.BOUND, f"came to the end of the range at {place}, where the equations are singular")
    advice = "the equations may be singular, undefined or too stiff there; try to start from a solution on the far side"
    return curve.explain_failure(solutions) or Termination(Cause.FAILED, f"no step converged beyond {place}: {advice}")
