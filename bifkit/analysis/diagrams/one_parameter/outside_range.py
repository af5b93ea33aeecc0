"""Cycles that are born or turn back outside the range. Unless they attract strongly, no simulation finds them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver, Start
from bifkit.curves.core.curve import CurveSolution, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.mesh import Mesh

# How far outside to look at most, in ranges or in the parameter's own value.
_REACH = 3.0


@dataclass(frozen=True)
class _End:
    """A solution on a bound of the range, and its neighbour inside."""

    branch: TracedBranch
    solution: CurveSolution
    before: CurveSolution

    @property
    def cyclic(self) -> bool:
        return self.branch.curve.family(self.solution) != "equilibrium"


def look_beyond(driver: OneParameterDriver) -> None:
    """Follow the curves that hint at such a cycle past the ends of the range, and trace the cycles that come back."""
    problem = driver.problem
    if not driver.with_cycles or (problem.size == 1 and not problem.system.discrete):
        return
    for bound, outwards in ((problem.low.item(), -1), (problem.high.item(), 1)):
        reach = _REACH * max(problem.width.item(), abs(bound))
        if outwards * bound <= 0:  # Models seldom mean a parameter to change its sign.
            reach = min(reach, 0.98 * abs(bound))
        hints = _hints(_ends_at(driver, bound), reach)
        if hints and reach:
            far = bound + outwards * min(reach, max(problem.width.item(), *hints.values()))
            for start in _returning(driver, list(hints), bound, far):
                driver.add(start)
            driver.finish()


def _ends_at(driver: OneParameterDriver, bound: float) -> list[_End]:
    ordered = (
        (branch, solutions) for branch in driver.branches for solutions in (branch.solutions, branch.solutions[::-1])
    )
    return [
        _End(branch, solutions[0], next((solution for solution in solutions if solution.u[-1] != bound), solutions[0]))
        for branch, solutions in ordered
        if solutions[0].u[-1] == bound
    ]


def _hints(ends: list[_End], reach: float) -> dict[_End, float]:
    """The ends that are worth following, and how far."""
    hints = dict.fromkeys(_without_separatrix(ends), reach / 2)
    explained = any(end.cyclic for end in ends)
    for end in (end for end in ends if not end.cyclic):
        for now, then in _oscillations(end):
            step = abs(end.solution.u.item(-1) - end.before.u.item(-1))
            distance = step * now / (then - now) if then / now > 1 else math.inf
            if now > 0 and not explained and not any(solution.special for solution in end.branch.solutions):
                hints[end] = reach
            elif distance < reach and (end.solution.stable or (now > 0 and not explained)):
                hints[end] = max(hints.get(end, 0.0), 3 * distance)
    return hints


def _oscillations(end: _End) -> list[tuple[float, float]]:
    """The rates that could give off a cycle by changing their sign, on the bound and just inside."""
    least, inside = math.pi if end.branch.curve.multiplicative else 1e-300, end.before.exponents.tolist()
    return [
        (now.real, min(inside, key=lambda then: abs(then - now)).real)
        for now, noise in zip(end.solution.exponents.tolist(), end.solution.exponent_errors.tolist(), strict=True)
        if abs(now.real) > noise and now.imag >= least
    ]


def _without_separatrix(ends: list[_End]) -> list[_End]:
    """The stable cycles, if there are more attractors than the saddles with one way out can keep apart."""
    stable = [end for end in ends if end.solution.stable]
    if len(stable) < 2:
        return []
    saddles = [end for end in ends if np.count_nonzero(end.solution.exponents.real > 0) == 1]
    inner = sum(end.cyclic or not end.solution.discretisation.subspace.zeroed.any() for end in saddles)
    return [end for end in stable if end.cyclic] if len(stable) > inner + 1 else []


def _returning(driver: OneParameterDriver, hints: list[_End], bound: float, far: float) -> list[Start]:
    """The cycles on the bound of a small survey outside the range."""
    inner = driver.problem
    problem = Problem(inner.reduction.original, {inner.names[0]: (bound, far)}, inner.tolerance, 0.3 * inner.effort)
    if problem.system.states != inner.system.states:
        return []
    # The cycles of a supercritical point head away from where the equilibrium is stable.
    if all(end.solution.stable and not end.cyclic for end in hints):
        special_points = _surveyed(OneParameterDriver(problem, cycles=False), hints).special_points()
        if not any(special.criticality == "subcritical" for _, special in special_points):
            return []
    outside = _surveyed(OneParameterDriver(problem, max_doublings=driver.max_doublings), hints)
    return [start for end in _ends_at(outside, bound) if end.cyclic for start in _adopted(driver, end)]


def _surveyed(driver: OneParameterDriver, ends: list[_End]) -> OneParameterDriver:
    for start in (start for end in ends for start in _adopted(driver, end)):
        driver.add(start)
    driver.finish()
    return driver


def _adopted(driver: OneParameterDriver, end: _End) -> list[Start]:
    """Another survey's solution as a start for this one."""
    solution, doublings = end.solution, end.branch.doublings
    if not isinstance(solution.discretisation, Mesh):
        found = driver.equilibria.starts(driver.equilibria.points(solution), solution.u[-1:])
        return [Start(driver.equilibria, same, None, doublings) for same in found]
    cycle = driver.cycles.correct(solution, solution.u, np.eye(1, len(solution.u), len(solution.u) - 1))
    if cycle is None:
        return []
    cycle.u[-1] = solution.u[-1]
    return [Start(driver.cycles, cycle, None, doublings)]
