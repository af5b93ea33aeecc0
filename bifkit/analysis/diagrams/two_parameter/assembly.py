"""From traced curves of bifurcation points to the branches and points of a Diagram."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.analysis.diagrams.one_parameter.assembly import branch_of, points_of
from bifkit.analysis.diagrams.two_parameter.driver import TwoParameterDriver, coincide
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.branch import Branch, Columns, Point
from bifkit.results.orbit import Orbit


def branches_and_points(driver: TwoParameterDriver) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    kept: list[SpecialPoint] = []
    # A point is seen from each curve through it, and the most accurate sighting stands.
    for _, special in sorted(driver.special_points(), key=lambda entry: entry[1].error):
        if not any(coincide(special, other) for other in kept):
            kept.append(special)
    branches, results = [], []
    for branch in driver.branches:
        solutions = _distinct(_inside(driver.problem, branch.solutions))
        words = tuple(driver.criticality.get(solution) for solution in solutions)
        solutions = [
            replace(solution, joined=False, special=solution.special if solution.special in kept else None)
            for solution in solutions
        ]
        branches.append(TracedBranch(branch.curve, solutions, [replace(end, junction=None) for end in branch.ends]))
        result = branch_of(branches[-1], branch.curve.kind, words if any(words) else ())
        for side, end in enumerate(branch.ends):
            if end.junction is not None:
                result = _carried_on(result, side, branch.curve.problem, end.junction)
        results.append(result)
    return tuple(results), points_of(branches)


def _inside(problem: Problem, solutions: list[CurveSolution]) -> list[CurveSolution]:
    """A change of mesh can move a cycle on the edge a little way out of the plane."""
    for solution in solutions:
        nearest = np.clip(solution.u[-2:], problem.low, problem.high)
        if (abs(nearest - solution.u[-2:]) < 1e-7 * problem.width).all():
            solution.u[-2:] = nearest
    return [solution for solution in solutions if problem.holds(solution.u[-2:])] or solutions


def _distinct(solutions: list[CurveSolution]) -> list[CurveSolution]:
    """The nodes, with only the last of those that are one solution in several frames."""
    kept = solutions[:1]
    for solution in solutions[1:]:
        if (
            solution.joined
            and kept[-1].special is None
            and norm(solution.u[-2:] - kept[-1].u[-2:], solution.weights[-2:]) < 1e-3
        ):
            kept.pop()
        kept.append(solution)
    return kept


def _carried_on(result: Branch, side: int, problem: Problem, point: SpecialPoint) -> Branch:
    """The curve of cycles with the point that it ends on, as a cycle of no size with its neighbour's period."""
    index, free = side * len(result), problem.named(point.solution.u[-2:])
    state = problem.reduction.observe(point.solution.u[:-2], free)

    def extended(columns: Columns, values: Mapping[str, Any]) -> Columns:
        return {name: np.insert(column, index, values[name]) for name, column in columns.items()}

    def repeated(array: np.ndarray) -> np.ndarray:
        return np.insert(array, index, array[-side], axis=0)

    near, words = result.orbits[-side], result.criticality
    values = np.array([[float(state[name]) for name in near.states]] * 2)
    orbit = Orbit(near.states, np.array([0.0, near.period]), values, near.multipliers, 1)
    return Branch(
        result.kind,
        extended(result.parameters, free),
        extended(result.state, state),
        extended(result.minimum, state),
        extended(result.maximum, state),
        period=repeated(result.period),
        stable=repeated(result.stable),
        eigenvalues=repeated(result.eigenvalues),
        ends=result.ends,
        orbits=(*result.orbits[:index], orbit, *result.orbits[index:]),
        criticality=words and (*words[:index], None, *words[index:]),
    )
