"""Where a curve must stop: the bounds of the ranges, zero for non-negative states, and switching surfaces."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.pydstool.detection import Found, Step
from bifkit.pydstool.leg import Leg, Local, PyContSolution, critical_pair
from bifkit.pydstool.problem import ON_LIMIT

_TOGETHER = 1e-7  # limits this near are met at once
_FARTHEST_EXTRAPOLATION = 1e-3


class PyContLimit(NamedTuple):
    """What stops a curve, by `role`.

    A parameter's "bound" or a state's "zero" puts the position's `entry` at `value`. A "remainder" is the zero of a
    state that a conserved total determines. A "surface" is switching surface number `entry`. "real" is where a
    critical pair of eigenvalues stops being complex.
    """

    role: str
    entry: int = 0
    value: float = 0.0
    name: str = ""


class Stop(NamedTuple):
    """`error` is that of the first parameter. `at_point` says that the curve stops at one of its bifurcations."""

    limit: PyContLimit
    solution: PyContSolution
    error: float
    at_point: bool = False


def boundary_values(leg: Leg, point: Array) -> dict[PyContLimit, float]:
    """The scaled distance from each limit, positive inside. Of limits that are met at once, the first counts."""
    problem, position, scales = leg.problem, leg.position(point), leg.scales
    found = {}
    for index, (low, high) in enumerate(problem.ranges.values(), problem.size):
        found[PyContLimit("bound", index, low, problem.names[index])] = (position[index] - low) / scales[index]
        found[PyContLimit("bound", index, high, problem.names[index])] = (high - position[index]) / scales[index]
    for index in np.flatnonzero(problem.model.nonnegative).tolist():
        found[PyContLimit("zero", index, 0.0, problem.names[index])] = position[index] / scales[index]
    reduction = problem.model.reduction
    for name in sorted(reduction.original.nonnegative.intersection(reduction.eliminated)):
        found[PyContLimit("remainder", name=name)] = (
            float(problem.observed(position)[name]) / scales[: problem.size].max()
        )
    found |= {
        PyContLimit("surface", k): height for k, height in enumerate(problem.heights(position, leg.region, scales))
    }
    if leg.kind == "hopf":
        found[PyContLimit("real")] = point[-1]
    elif leg.kind == "torus":
        multipliers = np.linalg.eigvals(leg.jacobian(point))
        found[PyContLimit("real")] = 1 - multipliers[critical_pair(multipliers, True)].mean().real ** 2
    return found


def is_inside(leg: Leg, point: Array) -> bool:
    return min(boundary_values(leg, point).values()) >= -ON_LIMIT


def stop_within(step: Step, points: list[Found]) -> Stop | None:
    """The first limit that a step passes."""
    leg = step.leg
    before, after = boundary_values(leg, step.before[0]), boundary_values(leg, step.after[0])
    passed = [limit for limit, clearance in after.items() if clearance < -ON_LIMIT]
    if not passed:
        return None

    def stop(
        solution: PyContSolution, there: dict[PyContLimit, float], error: float, at_point: bool = False
    ) -> Stop | None:
        met = [limit for limit in passed if there[limit] < _TOGETHER]
        if not met or min(there.values()) < -_TOGETHER:
            return None
        return Stop(met[0], _placed(solution, met), error, at_point)

    # Where two branches cross on a limit, a search along one of them could end anywhere on the other.
    for point in points:
        if point.kind == "branch_point":
            there = boundary_values(leg, 1 + (point.solution.position - leg.origin) / leg.scales)
            if at_branch_point := stop(point.solution, there, point.error, at_point=True):
                return at_branch_point
    if any(before[limit] < ON_LIMIT for limit in passed):
        return stop(step.first, before, ON_LIMIT * leg.scales[leg.problem.size])
    first = min(passed, key=lambda limit: before[limit] / (before[limit] - after[limit]))

    def locate(step: Step) -> Local:
        return step.leg.zero(lambda point, _: boundary_values(step.leg, point)[first], step.before, step.after)

    local = locate(step)
    error = 0.0 if first.role == "bound" else step.found(first.role, local, locate).error
    if reached := stop(leg.solution(local), boundary_values(leg, local[0]), error):
        return reached
    return stop_within(Step(leg, step.before, local, step.first, leg.solution(local)), points)


def stop_ahead(leg: Leg, local: Local, solution: PyContSolution) -> Stop | None:
    """The limit just ahead of a curve that has stalled, because the equations are singular on that limit."""
    point, tangent = local
    here, ahead = boundary_values(leg, point), boundary_values(leg, point + _FARTHEST_EXTRAPOLATION * tangent)
    fractions = {limit: here[limit] / (here[limit] - ahead[limit]) for limit in here if ahead[limit] < -ON_LIMIT}
    if not fractions:
        return None
    length = _FARTHEST_EXTRAPOLATION * min(fractions.values())
    there = boundary_values(leg, point + length * tangent)
    met = [limit for limit in fractions if there[limit] < _TOGETHER + length**2]
    end = replace(solution, position=leg.position(point + length * tangent))
    return Stop(met[0], _placed(end, met), float((abs(length) + ON_LIMIT) * leg.scales[leg.problem.size]))


def _placed(solution: PyContSolution, limits: list[PyContLimit]) -> PyContSolution:
    position = solution.position.copy()
    for limit in limits:
        if limit.role in ("bound", "zero"):
            position[limit.entry] = limit.value
    return replace(solution, position=position)
