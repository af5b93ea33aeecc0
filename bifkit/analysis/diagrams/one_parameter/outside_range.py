"""Cycles that are born or turn back outside the range. Unless they attract strongly, no simulation finds them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.arrays import TINY
from bifkit.curves.core.curve import CurveSolution, TracedBranch
from bifkit.curves.core.localisation import hold_parameter
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import FixedPoint

_REACH = 3.0  # how far outside to look at most, in ranges or in the parameter's own value


@dataclass(frozen=True)
class _End:
    """A solution on a bound of the range, and its neighbour inside."""

    branch: TracedBranch
    last: CurveSolution
    before: CurveSolution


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
            _trace_from(driver, _returning(driver, list(hints), bound, far))


def _ends_at(driver: OneParameterDriver, bound: float) -> list[_End]:
    ends = []
    for branch in driver.branches:
        for inwards in (branch.solutions, branch.solutions[::-1]):
            if inwards[0].u[-1] == bound:
                ends.append(_End(branch, inwards[0], next((at for at in inwards if at.u[-1] != bound), inwards[0])))
    return ends


def _hints(ends: list[_End], reach: float) -> dict[_End, float]:
    """The ends that are worth following, and how far."""
    hints = dict.fromkeys(_without_separatrix(ends), reach / 2)
    explained = any(end.last.periodic for end in ends)
    for end in (end for end in ends if not end.last.periodic):
        for now, then in _oscillations(end):
            step, lacks_its_cycle = abs(end.last.u.item(-1) - end.before.u.item(-1)), now > 0 and not explained
            distance = step * now / (then - now) if then / now > 1 else math.inf
            if lacks_its_cycle and not end.branch.special_points():
                hints[end] = reach
            elif distance < reach and (end.last.stable or lacks_its_cycle):
                hints[end] = max(hints.get(end, 0.0), 3 * distance)
    return hints


def _oscillations(end: _End) -> Iterator[tuple[float, float]]:
    """The rates that could give off a cycle by changing their sign, on the bound and just inside."""
    least_angle = math.pi if end.branch.curve.multiplicative else TINY
    for now, error in zip(end.last.exponents.tolist(), end.last.exponent_errors.tolist(), strict=True):
        if abs(now.real) > error and now.imag >= least_angle:
            yield now.real, end.before.exponents.item(abs(end.before.exponents - now).argmin()).real


def _without_separatrix(ends: list[_End]) -> list[_End]:
    """The stable cycles, if there are more attractors than the saddles with one way out can keep apart."""
    stable = [end for end in ends if end.last.stable]
    if len(stable) < 2:
        return []
    saddles = [end.last for end in ends if np.count_nonzero(end.last.exponents.real > 0) == 1]
    inner = sum(saddle.periodic or not saddle.on_subspace for saddle in saddles)
    return [end for end in stable if end.last.periodic] if len(stable) > inner + 1 else []


def _returning(driver: OneParameterDriver, hints: list[_End], bound: float, far: float) -> list[_End]:
    """The cycles on the bound of a small diagram outside the range."""
    inner = driver.problem
    ranges = {inner.names[0]: (bound, far)}
    problem = Problem(
        inner.reduction.original, ranges, inner.tolerance, 0.3 * inner.effort, inner.sizes, inner.centres, inner.sliding
    )
    if problem.system.states != inner.system.states:
        return []
    # The cycles of a supercritical point head away from where the equilibrium is stable.
    if all(end.last.stable and not end.last.periodic for end in hints):
        _trace_from(equilibria := OneParameterDriver(problem, cycles=False), hints)
        if not any(point.criticality == "subcritical" for point in equilibria.special_points()):
            return []
    _trace_from(outside := OneParameterDriver(problem, max_doublings=driver.max_doublings), hints)
    return [end for end in _ends_at(outside, bound) if end.last.periodic]


def _trace_from(driver: OneParameterDriver, ends: list[_End]) -> None:
    """Trace the curves through the solutions of another driver."""
    for end in ends:
        last = end.last
        if isinstance(last, FixedPoint):
            driver.add(driver.equilibria.starts(last.points, last.u[-1:]), end.branch.doublings)
        elif cycle := hold_parameter(driver.cycles, last if last.slope > 0 else last.reversed(), 0, last.u[-1]):
            driver.add([cycle], end.branch.doublings)
    driver.finish()
