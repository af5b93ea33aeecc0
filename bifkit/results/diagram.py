"""A bifurcation diagram: what it holds, and its tables for a reader and for a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifkit.errors import SettingError, suggestion
from bifkit.results.audit import Band, Gap
from bifkit.results.base import Result, joined
from bifkit.results.branch import CODIMENSION_ONE, CODIMENSION_TWO, Branch, Point, Solution
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell, spectrum, supported
from bifkit.results.words import in_words

_MOST_STATES = 6
_MOST_STATES_AT_ENDS = 3
_NOISE = 1e-10  # of a state's size along its branch


@dataclass(frozen=True, eq=False)
class Diagram(Result):
    """All that was found as one or two parameters vary over `ranges`.

    `notes` says, in words, what was seen but not traced. `settings` holds the options that the analysis ran with.
    """

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = ()
    settings: Mapping[str, str | float | bool | tuple[float, ...] | None] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()
    irregular: tuple[Band, ...] = ()

    def find(self, kind: str) -> tuple[Point, ...]:
        """The points of one kind, in the order of the first parameter."""
        kinds = CODIMENSION_ONE + CODIMENSION_TWO
        if kind not in kinds:
            raise SettingError(f"there is no kind of point '{kind}'{suggestion(kind, kinds)}")
        name = next(iter(self.ranges))
        return tuple(sorted((point for point in self.points if point.kind == kind), key=lambda p: p.parameters[name]))

    def at(self, value: float) -> tuple[Solution, ...]:
        """The solutions at this value of the first parameter.

        Nothing is interpolated, so the value must be an end of the range or one that `diagram` was given in `at`.
        """
        name, (low, high) = next(iter(self.ranges.items()))
        if not low <= value <= high:
            raise SettingError(f"{name} = {value} is outside the diagram's range, {low:g} to {high:g}")
        solutions = []
        for branch in self.branches:
            offsets = branch.parameters[name] - value
            sides = np.sign(offsets) * (np.abs(offsets) > 1e-12 * (abs(value) or high - low))
            if (sides[:-1] * sides[1:] < 0).any() and value not in self._asked:
                raise SettingError(f"the diagram has no exact solutions at {name} = {value}; ask with at=[{value}]")
            found = sides == 0
            # A cycle from which the tracing started can be there on two meshes.
            found[1:] &= ~(
                found[:-1] & (branch.kind == "cycle") & np.isclose(branch.period[1:], branch.period[:-1], 1e-6)
            )
            solutions += [branch[int(i)] for i in np.flatnonzero(found[: len(branch) - _closes(branch)])]
        return tuple(solutions)

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return _columns(self)

    @property
    def _asked(self) -> tuple[float, ...]:
        values = self.settings.get("at")
        low, high = next(iter(self.ranges.values()))
        return tuple(value for value in values if low <= value <= high) if isinstance(values, tuple | list) else ()

    def _fault(self) -> str | None:
        if len(self.ranges) not in (1, 2) or not all(low < high for low, high in self.ranges.values()):
            return "there must be one or two ranges, each from low to high"
        parts: list[Point | Branch] = [*self.points, *self.branches]
        if any(self.ranges.keys() - part.parameters.keys() for part in parts):
            return "a point or branch lacks the parameters that vary"
        if not self.model.states or any(self.model.states - branch.state.keys() for branch in self.branches):
            return "a branch lacks some of the states"
        if any(point.branch not in (None, *range(len(self.branches))) for point in self.points):
            return "a point lies on a branch that is not there"
        return None

    def _report(self) -> Sequence[str | Table]:
        return _blocks(self, {value: self.at(value) for value in self._asked})

    def _summary(self) -> object:
        """Without the orbits, which are nearly all of the bytes, and with the solutions that were asked for."""
        return vars(self) | {
            "points": [replace(point, orbit=None) for point in self.points],
            "branches": [replace(branch, orbits=()) for branch in self.branches],
            "solutions": [replace(found, orbit=None) for value in self._asked for found in self.at(value)],
        }


def _closes(branch: Branch) -> bool:
    """Whether the last solution is the first one again."""
    columns = (*branch.parameters.values(), *branch.maximum.values())
    return len(branch) > 2 and all(abs(values[0] - values[-1]) <= 1e-9 * np.abs(values).max() for values in columns)


def _blocks(diagram: Diagram, solutions: Mapping[float, Sequence[Solution]]) -> list[str | Table]:
    """The points, the branches with the reasons for their ends, the solutions that were asked for, and the notes."""
    ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in diagram.ranges.items())
    blocks: list[str | Table] = [f"{diagram.model.name}: {ranges}"]
    if diagram.settings.get("interrupted"):
        blocks.append("Interrupted: this diagram is incomplete.")
    sought = "bifurcation points" if len(diagram.ranges) == 1 else "points of codimension two"
    blocks.append(_points(diagram) if diagram.points else f"No {sought} were found.")
    blocks.append(_branches(diagram) if diagram.branches else "No branches were found.")
    for value, found in solutions.items():
        where = f"at {next(iter(diagram.ranges))} = {value:.12g}"
        blocks.append(_solutions(diagram, found, f"Solutions {where}") if found else f"No solutions {where}.")
    return blocks + [f"Note: {note}" for note in diagram.notes]


def _columns(diagram: Diagram) -> dict[str, Iterable[Any]]:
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
            _state_of_point(diagram, point),
        )
        for point in diagram.points
    ]
    return Table(("point", *diagram.ranges, "error", "type", "period", "branch", "state"), rows, "Points")


def _state_of_point(diagram: Diagram, point: Point) -> str:
    if point.orbit is not None and point.kind != "homoclinic":
        return ""
    if point.branch is None or point.kind not in ("branch_point", "border_collision", "homoclinic"):
        return _state(diagram, point.state)
    return _state(diagram, _without_noise(point.state, diagram.branches[point.branch]))


def _without_noise(state: Mapping[str, float], branch: Branch) -> dict[str, float]:
    """Where branches meet, a state that is zero comes out as rounding error, which reads like a result."""
    sizes = {name: np.abs(values).max() for name, values in branch.maximum.items()}
    return {name: 0.0 if abs(value) < _NOISE * sizes.get(name, 0) else value for name, value in state.items()}


def _second(diagram: Diagram, point: Point, name: str) -> str:
    """Only the first parameter has an error estimate. The second is taken to be as good, for its range."""
    (low, high), (second_low, second_high) = diagram.ranges.values()
    return supported(point.parameters[name], point.error * (second_high - second_low) / (high - low))


def _branches(diagram: Diagram) -> Table:
    rows: list[Sequence[object]] = []
    for index, branch in enumerate(diagram.branches):
        stable = _stable_parts(branch) if len(diagram.ranges) == 1 else ("", "")
        names = (index, _kind(diagram, branch.kind, branch.period[0])), ("", "")
        for end, name, part, reason in zip((0, -1), names, stable, branch.ends, strict=True):
            place = [branch.parameters[parameter][end] for parameter in diagram.ranges]
            rows.append((*name, part, *place, _landmark(diagram, branch, end), _without_place(diagram, reason)))
    header = ("branch", "kind", "stable", *(f"ends at {name}" for name in diagram.ranges), "with", "because")
    return Table(header, rows, "Branches")


def _stable_parts(branch: Branch) -> tuple[str, str]:
    """Where the branch is stable, for its two rows."""
    values = next(iter(branch.parameters.values()))
    steps = branch.stable[:-1] & branch.stable[1:]
    runs = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    if branch.stable.all() or not 0 < len(runs) <= 2:
        return "everywhere" if branch.stable.all() else f"in {len(runs)} parts" if len(runs) else "nowhere", ""
    first, *second = (_interval(*sorted(values[run])) for run in runs)
    return first, "".join(second)


def _interval(low: float, high: float) -> str:
    digits = next((digits for digits in range(4, 12) if f"{low:.{digits}g}" != f"{high:.{digits}g}"), 4)
    return f"{low + 0.0:.{digits}g} to {high + 0.0:.{digits}g}"


def _landmark(diagram: Diagram, branch: Branch, end: int) -> str:
    """Enough of a solution to tell its branch from the others."""
    if len(diagram.ranges) > 1:
        return ""
    if branch.kind == "cycle":
        return "" if diagram.model.discrete else f"period {branch.period[end]:.5g}"
    state = branch[end].state
    if branch.parameters[next(iter(diagram.ranges))][end] not in next(iter(diagram.ranges.values())):
        state = _without_noise(state, branch)
    return _state(diagram, {name: float(f"{value:.3g}") for name, value in state.items()}, _MOST_STATES_AT_ENDS)


def _without_place(diagram: Diagram, reason: str) -> str:
    """The table has the parameter's value in a column of its own."""
    return re.sub(rf", (?:{'|'.join(map(re.escape, diagram.ranges))}) = [-+.\de]+$", "", reason)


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


def _state(diagram: Diagram, state: Mapping[str, object], most: int = _MOST_STATES) -> str:
    names = [name for name in diagram.model.states if name in state]
    return cell({name: state[name] for name in names[:most]}) + ", ..." * (len(names) > most)
