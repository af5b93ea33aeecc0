"""What PyCont has traced, as a Diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bifkit.formats.record import record
from bifkit.pydstool.detection import Found, growth_rates
from bifkit.pydstool.following import PyContBranch
from bifkit.pydstool.leg import PyContSolution, critical_pair
from bifkit.pydstool.problem import PyContProblem
from bifkit.results.branch import Branch, Point
from bifkit.results.diagram import Diagram

_SAME_POINT = 1e-4


def assembled(
    problem: PyContProblem, branches: list[PyContBranch], notes: list[str], settings: Mapping[str, Any]
) -> Diagram:
    kept: list[tuple[int, Found]] = []
    everything = [(index, found) for index, traced in enumerate(branches) for found in traced.points]
    for index, found in sorted(everything, key=lambda item: item[1].error):
        if not any(_same(problem, found, other) for _, other in kept):
            kept.append((index, found))
    kept.sort(key=lambda item: item[1].solution.position[problem.size])
    return Diagram(
        model=record(problem.model.reduction.original),
        ranges=dict(problem.ranges),
        points=tuple(_point(problem, found, index) for index, found in kept),
        branches=tuple(_branch(problem, traced) for traced in branches),
        notes=tuple(notes),
        settings=settings,
    )


def _same(problem: PyContProblem, one: Found, other: Found) -> bool:
    gap = (one.solution.position - other.solution.position) / problem.scales(one.solution.position)
    # A degenerate point's state is far less certain than its parameter.
    tolerance = _SAME_POINT**0.5 if abs(gap[problem.size :]).max() < _SAME_POINT / 10 else _SAME_POINT
    return one.kind == other.kind and bool(np.linalg.norm(gap) < tolerance)


def _period(solution: PyContSolution) -> float:
    frequency = abs(solution.eigenvalues[critical_pair(solution.eigenvalues, False)[0]].imag)
    return 2 * math.pi / frequency if frequency > 1e-6 * abs(solution.eigenvalues).max() else math.nan


def _point(problem: PyContProblem, found: Found, branch: int) -> Point:
    position = found.solution.position
    observed = problem.observed(position)
    period = _period(found.solution) if found.kind in ("hopf", "bautin") else math.nan
    return Point(
        kind=found.kind,
        parameters=problem.parameters(position),
        state={name: float(observed[name]) for name in problem.model.reduction.original.states},
        error=found.error,
        period=None if math.isnan(period) else period,
        criticality=found.criticality,
        form=found.form,
        branch=branch,
    )


def _branch(problem: PyContProblem, traced: PyContBranch) -> Branch:
    system, solutions = problem.system, traced.solutions
    positions = np.array([solution.position for solution in solutions])
    state = problem.observed(positions)
    stable = np.array([(growth_rates(traced.kind, solution, system.discrete) < 0).all() for solution in solutions])
    located = {found.solution for found in traced.points}
    special = np.array([solution in located for solution in solutions])
    ordinary = np.pad(stable & ~special, 1)
    return Branch(
        kind=traced.kind,
        parameters=dict(zip(problem.ranges, positions.T[problem.size :], strict=True)),
        state=state,
        minimum=state,
        maximum=state,
        period=np.array([_period(solution) if traced.kind == "hopf" else math.nan for solution in solutions]),
        stable=np.where(special, ordinary[:-2] | ordinary[2:], stable),
        eigenvalues=np.array([solution.eigenvalues for solution in solutions]),
        ends=traced.ends,
        criticality=tuple(map(traced.criticality.get, solutions)) if traced.kind == "hopf" else (),
    )
