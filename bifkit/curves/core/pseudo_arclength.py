"""Pseudo-arclength continuation (Keller 1977), for every kind of curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bifkit.curves.core.branch_point import locate_branch_point
from bifkit.curves.core.curve import Curve, Ending, Node, Trace
from bifkit.curves.core.known_branches import passes_through
from bifkit.curves.core.localisation import Chord, heads_on, hold_parameter, sharply_held
from bifkit.kernels.continuation.geometry import advance, bend, predict

_STEP_AFTER_JOINT = 0.03
_TWIST_AT_NEAR_MISS = 0.015
_SHORTEST_STEP = 1e-9
# A margin that is zero all along a curve, as for an equilibrium that stays on a surface, is not violated by rounding.
MARGIN_TOLERANCE = 1e-10

CLOSED = Ending("closed", "closes on itself")

Watcher = Callable[[Trace], None]


def trace_both_ways(trace: Trace, watch: Watcher | None = None) -> None:
    """Extend a trace of one node to the whole curve through it."""
    extend(trace, watch)
    if trace.ends[1] is CLOSED:
        trace.ends[0] = CLOSED
        return
    trace.reverse()
    extend(trace, watch)


def extend(trace: Trace, watch: Watcher | None = None) -> None:
    """Follow the curve on from its last node until it ends. `watch` is called before every step."""
    curve, nodes = trace.curve, trace.nodes
    start, closing = nodes[0], len(nodes) == 1
    landmark, since, step = None, 0, curve.first_step
    count, most_work = 0, curve.work + curve.most_work * curve.problem.effort
    while count < curve.most_steps * curve.problem.effort and curve.work < most_work:
        count += 1
        if watch is not None:
            watch(trace)
        outcome: Node | Ending | None = _left_range(curve, nodes)
        if outcome is None:
            anchor = curve.adapted(nodes[-1])
            if anchor is not nodes[-1]:
                anchor.joined = True
                nodes.append(anchor)
            arc, step = _step(curve, nodes, min(step, curve.step_limit(anchor)))
            outcome = _append(curve, nodes, arc) if arc else _failure(curve, nodes)
        if outcome is None and closing and len(nodes) > 5 and _closes(curve, nodes, start):
            outcome = CLOSED
        # A curve that has slipped onto a loop without its start meets an ever rarer landmark (Brent 1980).
        if count >= 16 and count.bit_count() == 1:
            landmark, since = nodes[-1], count
        elif outcome is None and landmark is not None and count > since + 8 and _closes(curve, nodes, landmark):
            outcome = Ending("loop", "runs into a part of itself, where two branches are closer than can be resolved")
        outcome = outcome or curve.inspect(nodes)
        if isinstance(outcome, Ending):
            trace.ends[1] = outcome
            return
        if outcome is not None:
            outcome.joined = True
            nodes.append(outcome)
            step = min(max(step, 1e-3), _STEP_AFTER_JOINT)
    trace.ends[1] = Ending("budget", f"used up its budget after {count} steps; raise the effort to go on")


def _step(curve: Curve, nodes: list[Node], step: float) -> tuple[list[Node], float]:
    """The nodes that one successful step adds, and the length for the next one."""
    anchor = nodes[-1]
    earlier = nodes[-2] if len(nodes) > 1 and not anchor.joined and nodes[-2].frame is anchor.frame else anchor
    growth = 2.0
    while step > _SHORTEST_STEP:
        guess, normals = predict(anchor.u, anchor.tangent, anchor.weights, earlier.u, earlier.tangent, step)
        node = _solve_in_range(curve, anchor, guess, normals)
        shrink = 0.4
        if node is not None:
            length, turn, twist = bend(anchor.u, node.u, anchor.tangent, node.tangent, anchor.weights)
            if length < 1e4 * curve.precision:
                turn = 0.0
            if turn and twist > _TWIST_AT_NEAR_MISS and _is_near_miss(curve, nodes, node, length):
                shrink = 0.5
            elif turn < 2.2 * curve.turn and length < 2 * step and curve.accepts(anchor, node):
                # A gap narrower than the solutions' own error cannot be followed, and is no reason to stop.
                arc = _with_branch_point(curve, nodes, node) or ([node] if length < 1e6 * curve.precision else [])
                if arc:
                    return arc, step * min(growth, curve.turn / (turn + 1e-9))
            elif turn > 2.2 * curve.turn:
                shrink = max(0.2, curve.turn / turn)
        step, growth = step * shrink, 1.0
    return [], step


def _is_near_miss(curve: Curve, nodes: list[Node], node: Node, length: float) -> bool:
    """Whether a real exponent was about to vanish in this step, or nearly has, and did not.

    A step that cuts the corner between two curves at a branch point looks just so, and keeps its orientation.
    """
    last = len(nodes) - 1
    while last > 0 and nodes[last].joined:
        last -= 1
    if curve.free > 1 or last == 0 or curve.orientation(nodes[-1]) != curve.orientation(node):
        return False
    a, b = nodes[last - 1 : last + 1]
    reach = 1.3 * length / (advance(a.u, b.u, b.tangent, b.weights) + 1e-300)
    rows = zip(a.exponents.tolist(), b.exponents.tolist(), node.exponents.tolist(), b.noise.tolist(), strict=True)
    return any(
        now.imag == 0
        and noise < abs(now)
        and now.real * after.real > 0
        and ((before.real / now.real - 1) * reach > 1 or abs(after) < 0.05 * abs(now))
        for before, now, after, noise in rows
    )


def _solve_in_range(curve: Curve, anchor: Node, guess: np.ndarray, normals: np.ndarray) -> Node | None:
    """The solution for this guess, or the one exactly on the bound that it would pass."""
    node = None
    passed = _bound_passed(curve, anchor, guess)
    if passed is None:
        node = curve.stride(anchor, guess, normals)
        if node is None or (passed := _bound_passed(curve, anchor, node.u)) is None:
            return node
    if node is not None and heads_on(normals[0], anchor.weights, node):
        return Chord(curve, anchor, node).at_parameter(*passed)
    node = hold_parameter(curve, anchor, *passed)
    return node if node is not None and _bound_passed(curve, anchor, node.u) is None else None


def _bound_passed(curve: Curve, anchor: Node, u: np.ndarray) -> tuple[int, float] | None:
    """The parameter that first leaves its range on the way to u, and the bound."""
    passed = []
    for index, slot, low, high in curve.problem.bounds:
        if not low <= (value := u.item(slot)) <= high:
            bound = min(max(value, low), high)
            passed.append(((bound - anchor.u[slot]) / (value - anchor.u[slot]), index, bound))
    return min(passed)[1:] if passed else None


def _left_range(curve: Curve, nodes: list[Node]) -> Ending | None:
    problem, node = curve.problem, nodes[-1]
    for index, slot, low, high in problem.bounds:
        value = node.u.item(slot)
        if (value <= low and node.tangent[slot] < 0) or (value >= high and node.tangent[slot] > 0):
            fine = sharply_held(curve, node, index)
            if fine is not node:
                fine.joined = True
                nodes.append(fine)
            return Ending("bound", f"reached the end of the range, {problem.names[index]} = {value:.10g}")
    return None


def _with_branch_point(curve: Curve, nodes: list[Node], node: Node) -> list[Node]:
    """The step's nodes, a branch point among them if there is one; none if the step jumped to another curve.

    Nodes so close to a branch point that their orientation is unknown give way to it.
    """
    if curve.free > 1 or not (orientation := curve.orientation(node)):
        return [node]
    back = 1
    while not (before := curve.orientation(nodes[-back])) and back < min(4, len(nodes)):
        if nodes[-back].joined or nodes[-back].event:
            break
        back += 1
    anchor = nodes[-back]
    if before * orientation >= 0 or (back > 1 and not heads_on(anchor.normal, anchor.weights, node)):
        return [node]
    located = locate_branch_point(curve, anchor, node)
    if not located:
        return [node] if located is not None or back > 1 else []
    del nodes[len(nodes) - back + 1 :]
    normal = anchor.normal
    start, end = normal @ anchor.u, normal @ node.u
    return [*(inner for inner in located if inner.event or start < normal @ inner.u < end), node]


def _append(curve: Curve, nodes: list[Node], arc: list[Node]) -> Node | Ending | None:
    """Add the nodes up to the first zero of a margin, and return what happens there."""
    if not len(arc[0].margins):
        nodes += arc
        return None
    for node, following in zip(arc, arc[1:] + arc[-1:], strict=True):
        if min(node.margins.tolist() + following.margins.tolist()) >= -MARGIN_TOLERANCE:
            nodes.append(node)
            continue
        if node.event is not None:
            # A curve often leaves its region just at a branch point, where no root could be solved for.
            leaving = (following.margins < -MARGIN_TOLERANCE) & (abs(node.margins) < -0.05 * following.margins)
            if leaving.any():
                nodes.append(node)
                return curve.cross(node, int(leaving.argmax()))
        violated = np.flatnonzero(node.margins < -MARGIN_TOLERANCE).tolist()
        if not violated:
            nodes.append(node)
            continue
        anchor = nodes[-1]
        margin = min(violated, key=lambda k: anchor.margins[k] / (anchor.margins[k] - node.margins[k] or 1.0))
        if anchor.margins[margin] > 0:
            nodes.append(replace(Chord(curve, anchor, node).root(partial(_margin, margin)).node, joined=False))
        return curve.cross(nodes[-1], margin)
    return None


def _margin(index: int, node: Node) -> float:
    return node.margins[index]


def _closes(curve: Curve, nodes: list[Node], start: Node) -> bool:
    """Whether the last step passed the start. If so, the curve is cut there."""
    goal, last = start.u.item(-1), nodes[-1].u.item(-1)
    if abs(last - goal) * start.weights.item(-1) > 2 * curve.longest_step:
        return False
    if abs(last - goal) > 2 * max(abs(node.u.item(-1) - last) for node in nodes[-5:]) + 1e-4 / start.weights.item(-1):
        return False
    for back in (1, 2, 3, 4):
        if nodes[-back].joined:
            break
        again = passes_through(curve, nodes[-back - 1], nodes[-back], start)
        if again is not None:
            nodes[-back:] = [again]
            return True
        if not (nodes[-back].event or nodes[-back - 1].event or nodes[-back - 2].event) or len(nodes) < back + 7:
            break
    return False


def _failure(curve: Curve, nodes: list[Node]) -> Ending:
    problem, free = curve.problem, curve.parameters(nodes[-1])
    place = ", ".join(f"{name} = {value:.8g}" for name, value in problem.named(free).items())
    if (np.minimum(free - problem.low, problem.high - free) < 1e-6 * problem.width).any():
        return Ending("bound", f"came to the end of the range at {place}, where the equations are singular")
    return curve.explain_failure(nodes) or Ending(
        "failed",
        f"no step converged beyond {place}: the equations may be singular, undefined or too stiff there; "
        "try to start from a solution on the far side",
    )
