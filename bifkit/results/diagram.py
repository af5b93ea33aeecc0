"""A bifurcation diagram: what it holds, and its columns for a CSV file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifkit.errors import SettingError, suggestion
from bifkit.results.audit import Band, Gap
from bifkit.results.base import Result, as_text, joined
from bifkit.results.branch import CODIMENSION_ONE, CODIMENSION_TWO, Branch, Point, Solution
from bifkit.results.diagram_tables import DiagramTables
from bifkit.results.grid import misfit_logarithms
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table

_SAME_CYCLE, _SAME_EQUILIBRIUM = 1e-5, 1e-9  # of a state's size


@dataclass(frozen=True, eq=False)
class Diagram(Result):
    """All that was found as one or two parameters vary over `ranges`.

    `gaps` lists what is missing or in doubt, and is empty if the audit passed. `irregular` has the bands of chaos and
    tori. `notes` says what else a reader should know. `settings` holds the options that the analysis ran with.
    `logarithmic` names the parameters whose ranges are.
    """

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = ()
    settings: Mapping[str, str | float | bool | tuple[float, ...] | None] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()
    irregular: tuple[Band, ...] = ()
    logarithmic: tuple[str, ...] = ()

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
            # The solution from which the tracing started can be there on two meshes, and again where a branch closes.
            exact, found = np.flatnonzero(sides == 0).tolist(), list[int]()
            if exact[:1] == [0] and branch.winding and "closed" in branch.causes:  # There it is whole turns away.
                exact = [index for index in exact if index < max(len(branch) - 2, 1)]
            for index in exact:
                found += [] if any(_same(branch, index, earlier) for earlier in found) else [index]
            solutions += [branch[index] for index in found]
        return tuple(solutions)

    def report(self, *, full: bool = False) -> str:
        """The text that `print` shows. For a large diagram it keeps to the attractors, unless `full`."""
        return as_text(self._blocks(full))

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
        if fault := misfit_logarithms(self.ranges, self.logarithmic):
            return fault
        parts: list[Point | Branch] = [*self.points, *self.branches]
        if any(self.ranges.keys() - part.parameters.keys() for part in parts):
            return "a point or branch lacks the parameters that vary"
        if not self.model.states or any(self.model.states - branch.state.keys() for branch in self.branches):
            return "a branch lacks some of the states"
        if any(point.branch not in (None, *range(len(self.branches))) for point in self.points):
            return "a point lies on a branch that is not there"
        return None

    def _report(self) -> Sequence[str | Table]:
        return self._blocks(full=False)

    def _blocks(self, full: bool) -> Sequence[str | Table]:
        tables = DiagramTables(self.model, self.ranges, self.points, self.branches, self.logarithmic)
        solutions = {value: self.at(value) for value in self._asked}
        return tables.blocks(self.gaps, self.irregular, solutions, self.notes, self.settings, full)

    def _summary(self) -> object:
        """Without the orbits, which are nearly all of the bytes, and with the solutions that were asked for."""
        return vars(self) | {
            "points": [replace(point, orbit=None) for point in self.points],
            "branches": [replace(branch, orbits=()) for branch in self.branches],
            "solutions": [replace(found, orbit=None) for value in self._asked for found in self.at(value)],
        }


def _same(branch: Branch, one: int, other: int) -> bool:
    """Whether two solutions of a branch are one, to within a mesh's error or else rounding."""
    part = _SAME_CYCLE if branch.kind == "cycle" else _SAME_EQUILIBRIUM
    rows = np.array([*branch.minimum.values(), *branch.maximum.values()])
    sizes = np.tile(abs(rows[:, one]).reshape(2, -1).max(axis=0), 2) + _SAME_EQUILIBRIUM * abs(rows).max(axis=1)
    return not (abs(rows[:, one] - rows[:, other]) > part * sizes).any()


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
    if any(branch.sliding for branch in branches):
        labels["sliding"] = stacked(branch.sliding or [False] * len(branch) for branch in branches)
    if any(branch.forcing_periods for branch in branches):
        labels["forcing_periods"] = stacked([branch.forcing_periods] * len(branch) for branch in branches)
    for name in dict.fromkeys(stacked(branch.winding for branch in branches)):
        labels[f"{name}_turns"] = stacked([branch.winding.get(name, 0)] * len(branch) for branch in branches)
    values = named("parameters", "{}"), named("state", "{}"), named("minimum", "{}_min"), named("maximum", "{}_max")
    return joined(labels, *values)
