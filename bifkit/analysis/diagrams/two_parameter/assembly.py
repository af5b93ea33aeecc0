"""From traced curves of bifurcation points to the branches and points of a Diagram."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.analysis.diagrams.one_parameter.assembly import branch_of, points_of
from bifkit.analysis.diagrams.two_parameter.driver import PlaneSurvey, coincide
from bifkit.curves.core.curve import Event, Node, Trace
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.branch import Branch, Columns, Point
from bifkit.results.orbit import Orbit


def branches_and_points(survey: PlaneSurvey) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    kept: list[Event] = []
    # A point is seen from each curve through it, and the most accurate sighting stands.
    for _, event in sorted(survey.events(), key=lambda entry: entry[1].error):
        if not any(coincide(event, other) for other in kept):
            kept.append(event)
    traces, branches = [], []
    for trace in survey.traces:
        nodes = _distinct(_inside(survey.problem, trace.nodes))
        words = tuple(survey.criticality.get(node) for node in nodes)
        nodes = [replace(node, joined=False, event=node.event if node.event in kept else None) for node in nodes]
        traces.append(Trace(trace.curve, nodes, [replace(end, junction=None) for end in trace.ends]))
        branch = branch_of(traces[-1], trace.curve.kind, words if any(words) else ())
        for side, end in enumerate(trace.ends):
            if end.junction is not None:
                branch = _carried_on(branch, side, trace.curve.problem, end.junction)
        branches.append(branch)
    return tuple(branches), points_of(traces)


def _inside(problem: Problem, nodes: list[Node]) -> list[Node]:
    """A change of mesh can move a cycle on the edge a little way out of the plane."""
    for node in nodes:
        nearest = np.clip(node.u[-2:], problem.low, problem.high)
        if (abs(nearest - node.u[-2:]) < 1e-7 * problem.width).all():
            node.u[-2:] = nearest
    return [node for node in nodes if problem.holds(node.u[-2:])] or nodes


def _distinct(nodes: list[Node]) -> list[Node]:
    """The nodes, with only the last of those that are one solution in several frames."""
    kept = nodes[:1]
    for node in nodes[1:]:
        if node.joined and kept[-1].event is None and norm(node.u[-2:] - kept[-1].u[-2:], node.weights[-2:]) < 1e-3:
            kept.pop()
        kept.append(node)
    return kept


def _carried_on(branch: Branch, side: int, problem: Problem, point: Event) -> Branch:
    """The curve of cycles with the point that it ends on, as a cycle of no size with its neighbour's period."""
    index, free = side * len(branch), problem.named(point.node.u[-2:])
    state = problem.reduction.observe(point.node.u[:-2], free)

    def extended(columns: Columns, values: Mapping[str, Any]) -> Columns:
        return {name: np.insert(column, index, values[name]) for name, column in columns.items()}

    def repeated(array: np.ndarray) -> np.ndarray:
        return np.insert(array, index, array[-side], axis=0)

    near, words = branch.orbits[-side], branch.criticality
    values = np.array([[float(state[name]) for name in near.states]] * 2)
    orbit = Orbit(near.states, np.array([0.0, near.period]), values, near.multipliers, 1)
    return Branch(
        branch.kind,
        extended(branch.parameters, free),
        extended(branch.state, state),
        extended(branch.minimum, state),
        extended(branch.maximum, state),
        period=repeated(branch.period),
        stable=repeated(branch.stable),
        eigenvalues=repeated(branch.eigenvalues),
        ends=branch.ends,
        orbits=(*branch.orbits[:index], orbit, *branch.orbits[index:]),
        criticality=words and (*words[:index], None, *words[index:]),
    )
