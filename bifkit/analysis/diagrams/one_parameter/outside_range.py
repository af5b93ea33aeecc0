"""Cycles that are born or turn back outside the range. Unless they attract strongly, no simulation finds them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import Start, Survey
from bifkit.curves.core.curve import Node, Trace
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.mesh import Mesh

# How far outside to look at most, in ranges or in the parameter's own value.
_REACH = 3.0


@dataclass(frozen=True)
class _End:
    """A solution on a bound of the range, and its neighbour inside."""

    trace: Trace
    node: Node
    before: Node

    @property
    def cyclic(self) -> bool:
        return self.trace.curve.family(self.node) != "equilibrium"


def look_beyond(survey: Survey) -> None:
    """Follow the curves that hint at such a cycle past the ends of the range, and trace the cycles that come back."""
    problem = survey.problem
    if not survey.with_cycles or (problem.size == 1 and not problem.system.discrete):
        return
    for bound, outwards in ((problem.low.item(), -1), (problem.high.item(), 1)):
        reach = _REACH * max(problem.width.item(), abs(bound))
        if outwards * bound <= 0:  # Models seldom mean a parameter to change its sign.
            reach = min(reach, 0.98 * abs(bound))
        hints = _hints(_ends_at(survey, bound), reach)
        if hints and reach:
            far = bound + outwards * min(reach, max(problem.width.item(), *hints.values()))
            for start in _returning(survey, list(hints), bound, far):
                survey.add(start)
            survey.finish()


def _ends_at(survey: Survey, bound: float) -> list[_End]:
    ordered = ((trace, nodes) for trace in survey.traces for nodes in (trace.nodes, trace.nodes[::-1]))
    return [
        _End(trace, nodes[0], next((node for node in nodes if node.u[-1] != bound), nodes[0]))
        for trace, nodes in ordered
        if nodes[0].u[-1] == bound
    ]


def _hints(ends: list[_End], reach: float) -> dict[_End, float]:
    """The ends that are worth following, and how far."""
    hints = dict.fromkeys(_without_separatrix(ends), reach / 2)
    explained = any(end.cyclic for end in ends)
    for end in (end for end in ends if not end.cyclic):
        for now, then in _oscillations(end):
            step = abs(end.node.u.item(-1) - end.before.u.item(-1))
            distance = step * now / (then - now) if then / now > 1 else math.inf
            if now > 0 and not explained and not any(node.event for node in end.trace.nodes):
                hints[end] = reach
            elif distance < reach and (end.node.stable or (now > 0 and not explained)):
                hints[end] = max(hints.get(end, 0.0), 3 * distance)
    return hints


def _oscillations(end: _End) -> list[tuple[float, float]]:
    """The rates that could give off a cycle by changing their sign, on the bound and just inside."""
    least, inside = math.pi if end.trace.curve.multiplicative else 1e-300, end.before.exponents.tolist()
    return [
        (now.real, min(inside, key=lambda then: abs(then - now)).real)
        for now, noise in zip(end.node.exponents.tolist(), end.node.noise.tolist(), strict=True)
        if abs(now.real) > noise and now.imag >= least
    ]


def _without_separatrix(ends: list[_End]) -> list[_End]:
    """The stable cycles, if there are more attractors than the saddles with one way out can keep apart."""
    stable = [end for end in ends if end.node.stable]
    if len(stable) < 2:
        return []
    saddles = [end for end in ends if np.count_nonzero(end.node.exponents.real > 0) == 1]
    inner = sum(end.cyclic or not end.node.frame.face.pinned.any() for end in saddles)
    return [end for end in stable if end.cyclic] if len(stable) > inner + 1 else []


def _returning(survey: Survey, hints: list[_End], bound: float, far: float) -> list[Start]:
    """The cycles on the bound of a small survey outside the range."""
    inner = survey.problem
    problem = Problem(inner.reduction.original, {inner.names[0]: (bound, far)}, inner.tolerance, 0.3 * inner.effort)
    if problem.system.states != inner.system.states:
        return []
    # The cycles of a supercritical point head away from where the equilibrium is stable.
    if all(end.node.stable and not end.cyclic for end in hints):
        events = _surveyed(Survey(problem, cycles=False), hints).events()
        if not any(event.criticality == "subcritical" for _, event in events):
            return []
    outside = _surveyed(Survey(problem, max_doublings=survey.max_doublings), hints)
    return [start for end in _ends_at(outside, bound) if end.cyclic for start in _adopted(survey, end)]


def _surveyed(survey: Survey, ends: list[_End]) -> Survey:
    for start in (start for end in ends for start in _adopted(survey, end)):
        survey.add(start)
    survey.finish()
    return survey


def _adopted(survey: Survey, end: _End) -> list[Start]:
    """Another survey's solution as a start for this one."""
    node, doublings = end.node, end.trace.doublings
    if not isinstance(node.frame, Mesh):
        found = survey.equilibria.starts(survey.equilibria.points(node), node.u[-1:])
        return [Start(survey.equilibria, same, None, doublings) for same in found]
    cycle = survey.cycles.correct(node, node.u, np.eye(1, len(node.u), len(node.u) - 1))
    if cycle is None:
        return []
    cycle.u[-1] = node.u[-1]
    return [Start(survey.cycles, cycle, None, doublings)]
