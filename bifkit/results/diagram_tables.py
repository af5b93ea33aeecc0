"""A diagram as tables for a reader, and as columns for a CSV file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifkit.results.base import joined
from bifkit.results.table import Table, cell, spectrum, supported
from bifkit.results.words import in_words

if TYPE_CHECKING:
    from bifkit.results.diagram import Branch, Diagram, Point, Solution

_MOST_STATES = 6


def report(diagram: Diagram, solutions: Mapping[float, Sequence[Solution]]) -> list[str | Table]:
    """The points, the branches with the reasons for their ends, the solutions that were asked for, and the notes."""
    ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in diagram.ranges.items())
    blocks: list[str | Table] = [f"{diagram.model.name}: {ranges}"]
    if diagram.settings.get("interrupted"):
        blocks.append("Interrupted: this diagram is incomplete.")
    blocks.append(_points(diagram) if diagram.points else "No bifurcation points were found.")
    blocks.append(_branches(diagram) if diagram.branches else "No branches were found.")
    for value, found in solutions.items():
        where = f"at {next(iter(diagram.ranges))} = {value:.12g}"
        blocks.append(_solutions(diagram, found, f"Solutions {where}") if found else f"No solutions {where}.")
    return blocks + [f"Note: {note}" for note in diagram.notes]


def columns(diagram: Diagram) -> dict[str, Iterable[Any]]:
    """A row for each solution of each branch. `point` names the bifurcation that a row is."""
    branches = diagram.branches
    points = [[""] * len(branch) for branch in branches]
    for point in diagram.points:
        if point.branch is not None:
            points[point.branch][branches[point.branch].nearest(point)] = point.kind

    def stacked(parts: Iterable[Iterable[Any]]) -> list[Any]:
        return [value for part in parts for value in part]

    def named(attribute: str, pattern: str) -> dict[str, list[Any]]:
        groups = [(getattr(branch, attribute), [np.nan] * len(branch)) for branch in branches]
        names = dict.fromkeys(stacked(group for group, _ in groups))
        return {pattern.format(name): stacked(group.get(name, blank) for group, blank in groups) for name in names}

    labels = {
        "branch": stacked([i] * len(branch) for i, branch in enumerate(branches)),
        "kind": stacked([branch.kind] * len(branch) for branch in branches),
        "point": stacked(points),
        "stable": stacked(branch.stable for branch in branches),
        "period": stacked(branch.period for branch in branches),
    }
    if any(branch.criticality for branch in branches):
        labels["criticality"] = stacked(branch.criticality or [None] * len(branch) for branch in branches)
    values = named("parameters", "{}"), named("state", "{}"), named("minimum", "{}_min"), named("maximum", "{}_max")
    return joined(labels, *values)


def _points(diagram: Diagram) -> Table:
    first, *others = diagram.ranges
    rows = [
        (
            in_words(point.kind, discrete=diagram.model.discrete),
            supported(point.parameters[first], point.error),
            *(_second(diagram, point, name) for name in others),
            f"{point.error:.0e}",
            ", ".join(filter(None, (point.form, point.criticality))),
            None if point.kind == "homoclinic" else point.period,
            point.branch,
            _state(diagram, point.state) if point.orbit is None or point.kind == "homoclinic" else "",
        )
        for point in diagram.points
    ]
    return Table(("point", *diagram.ranges, "error", "type", "period", "branch", "state"), rows, "Points")


def _second(diagram: Diagram, point: Point, name: str) -> str:
    """Only the first parameter has an error estimate. The second is taken to be as good, for its range."""
    (low, high), (second_low, second_high) = diagram.ranges.values()
    return supported(point.parameters[name], point.error * (second_high - second_low) / (high - low))


def _branches(diagram: Diagram) -> Table:
    rows: list[Sequence[object]] = []
    for index, branch in enumerate(diagram.branches):
        kind = _kind(diagram, branch.kind, branch.period[0])
        start, end = ([values[i] for values in branch.parameters.values()] for i in (0, -1))
        rows.append((index, kind, _stability(branch) if len(diagram.ranges) == 1 else "", *start, branch.ends[0]))
        rows.append(("", "", "", *end, branch.ends[1]))
    header = ("branch", "kind", "stable", *(f"ends at {name}" for name in diagram.ranges), "because")
    return Table(header, rows, "Branches")


def _stability(branch: Branch) -> str:
    if branch.stable.all():
        return "yes"
    return "in part" if (branch.stable[:-1] & branch.stable[1:]).any() else "no"


def _solutions(diagram: Diagram, solutions: Sequence[Solution], title: str) -> Table:
    rows = [
        (
            _kind(diagram, found.kind, found.period),
            *list(found.parameters.values())[1:],
            found.stable,
            found.period,
            _state(diagram, _extremes(found) if found.kind == "cycle" else found.state),
            spectrum(found.eigenvalues, diagram.model.discrete or "cycle" in found.kind or found.orbit is not None),
        )
        for found in solutions
    ]
    header = ("kind", *list(diagram.ranges)[1:], "stable", "period", "state", "eigenvalues or multipliers")
    return Table(header, rows, title)


def _kind(diagram: Diagram, kind: str, period: float | None) -> str:
    if diagram.model.discrete and kind in ("equilibrium", "cycle"):
        return "fixed point" if kind == "equilibrium" else f"period {cell(period)}"
    return in_words(kind, discrete=diagram.model.discrete)


def _extremes(solution: Solution) -> dict[str, str]:
    return {name: f"{cell(least)} to {cell(solution.maximum[name])}" for name, least in solution.minimum.items()}


def _state(diagram: Diagram, state: Mapping[str, object]) -> str:
    names = [name for name in diagram.model.states if name in state]
    return cell({name: state[name] for name in names[:_MOST_STATES]}) + ", ..." * (len(names) > _MOST_STATES)
