"""Finding the values at which the outcome of a run changes, by a scan and bisection."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.attractors.clustering import check_runs, end_of, fate
from bifkit.analysis.attractors.omega_limit import ACCURACY, start
from bifkit.analysis.attractors.responses import phased
from bifkit.analysis.batch.executors import Failure, Progress, map_cells
from bifkit.analysis.batch.grid import grid_axes
from bifkit.analysis.measures import passage_time
from bifkit.analysis.simulation.events import event_function
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.system import System
from bifkit.results.tipping import Change, Tipping

_SMALLEST_JUMP = 0.01  # of a state's greatest size in the scan, or of a period
_MOST_CHANGES = 6  # between two neighbours of the scan; a fractal boundary has no end of them


class _Sample(NamedTuple):
    """A run's outcome. Two of one `kind` may still be different attractors, if their `marks` lie apart."""

    value: float
    kind: object
    label: str
    marks: Array = np.empty(0)
    period: float = 1.0
    settled: bool = True
    turns: Array = np.zeros(1)  # the period of each state that is an angle, or 0


def threshold(
    system: System,
    vary: Mapping[str, ArrayLike],
    *,
    outcome: str | Callable[[System], object] | None = None,
    time: float | None = None,
    grid: int = 17,
    tolerance: float = 1e-6,
    steps: int = 100_000,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Tipping:
    """The values of one parameter, or of one state's initial value, at which the outcome of the run changes.

    The outcome is by default where the run ends: it changes with the kind of end, when a state dies out, and when the
    attractor jumps. `outcome` may instead be a condition such as "R < K_min", which comes to hold (by `time`, if that
    is given) or not, or a function of the System whose values are compared with ==. Each change between `grid` evenly
    spaced values is narrowed to `tolerance` times the range.
    """
    check_runs(system, steps)
    axes = grid_axes(vary, grid, partial(state_or_parameter, system))
    if len(axes) != 1:
        raise SettingError("a threshold is found along one parameter or state")
    if not (isinstance(tolerance, Real) and 1e-12 <= tolerance <= 1e-2):
        raise SettingError(f"the tolerance must lie between 1e-12 and 0.01, not {tolerance!r}")
    if not (outcome is None or callable(outcome)):
        event_function(system, outcome)
    elif time is not None:
        raise SettingError("a time goes with an outcome that is a condition, such as 'x > 1'")
    ((name, values),) = axes.items()
    sample = partial(_sample, system, name, outcome, time, steps, min(float(tolerance), ACCURACY))
    run_all = partial(_all_of, executor=executor, progress=progress)
    scan = run_all(sample, values.tolist(), noun="runs")
    sizes = [abs(found.marks) for found in scan if found.marks.size]
    width = max(float(tolerance) * (values[-1] - values[0]), 4 * np.spacing(abs(values).max()))
    search = _Bisection(sample, np.max(sizes, axis=0) if sizes else np.zeros(1), width)
    brackets = run_all(lambda pair: list(search.brackets(*pair)), list(pairwise(scan)), noun="intervals")
    changes = search.joined([bracket for found in brackets for bracket in found], np.diff(values).max())
    return Tipping(record(system), name, (float(values[0]), float(values[-1])), changes, scan[0].label)


def state_or_parameter(system: System, name: str) -> str:
    """The name as the model spells it."""
    is_state = name not in system.parameters and str(name).lower() in map(str.lower, system.states)
    return system.state_name(name) if is_state else system.parameter_name(name)


def _all_of(
    function: Callable, cells: list, *, executor: Executor | None, progress: Progress | None, noun: str
) -> list:
    values = map_cells(function, cells, executor=executor, progress=progress, noun=noun)
    if failure := next((value for value in values if isinstance(value, Failure)), None):
        raise SettingError(f"the outcome of a run could not be found: {failure.reason}")
    return values


def _sample(
    system: System,
    name: str,
    outcome: str | Callable | None,
    time: float | None,
    steps: int,
    accuracy: float,
    value: float,
) -> _Sample:
    system = (system.with_initial if name in system.states else system.with_parameters)({name: value})
    if callable(outcome):
        found = outcome(system)
        return _Sample(value, found, str(found))
    if outcome is not None:
        holds = passage_time(system, outcome, time=time, steps=steps).value is not None
        return _Sample(value, holds, f"{outcome} {'comes' if holds else 'does not come'} to hold")
    end = end_of(start(phased(system), accuracy=accuracy, rescaled=True), steps)
    kind = "unsettled" if end.kind == "drifting" else end.kind
    # At a bifurcation, stability is a matter of rounding.
    label = fate([replace(end, unstable=False)], kind).label
    if end.kind not in ("equilibrium", "cycle"):
        return _Sample(value, kind, label, settled=kind != "unsettled")
    marks = np.where(end.absent, 0.0, [end.minimum, end.maximum])
    if system.discrete and end.kind == "cycle":
        marks[:, end.turns > 0] = 0.0  # An angle's extremes jump when a point of the orbit passes the end of the turn.
    likeness = end.kind, *(end.absent & (end.turns == 0)), *end.turned.items()
    return _Sample(value, likeness, label, marks, end.period or 1.0, turns=end.turns)


@dataclass(frozen=True, eq=False)
class _Bisection:
    sample: Callable[[float], _Sample]
    sizes: Array
    width: float

    def distance(self, one: _Sample, other: _Sample) -> float:
        if one.kind != other.kind:
            return math.inf
        if not one.marks.size:
            return 0.0
        sizes = np.maximum(np.maximum(abs(one.marks), abs(other.marks)), self.sizes).max(axis=0)
        change = one.marks - other.marks
        change -= one.turns * np.round(change[0] / np.where(one.turns > 0, one.turns, 1.0))
        shift = abs(change) / np.where(sizes > 0, sizes, 1.0)
        return max(float(shift.max()), abs(math.log(one.period / other.period)))

    def brackets(self, left: _Sample, end: _Sample) -> Iterator[tuple[_Sample, _Sample]]:
        """The changes between two runs, from left to right."""
        for _ in range(_MOST_CHANGES):
            right, gaps = end, [self.distance(left, end)]
            while gaps[-1] > _SMALLEST_JUMP and right.value - left.value > self.width:
                middle = self.sample((left.value + right.value) / 2)
                if self.distance(left, middle) < self.distance(middle, right):
                    left = middle
                else:
                    right = middle
                gaps.append(self.distance(left, right))
            # A jump keeps its size as the bracket shrinks. A steep slope, as beside a fold, does not.
            earlier = next((gap for gap in gaps[-5:] if gap < math.inf), 0.0)
            if gaps[-1] > max(_SMALLEST_JUMP, 0.6 * earlier):
                yield left, right
            if right is end:
                return
            left = right

    def joined(self, brackets: list[tuple[_Sample, _Sample]], spacing: float) -> tuple[Change, ...]:
        """Runs are slow to settle next to a bifurcation. That narrow band is no outcome, but the change's error."""
        kept: list[tuple[_Sample, _Sample]] = []
        for left, right in brackets:
            if kept and left.value - kept[-1][1].value <= (4 * self.width if left.settled else spacing):
                left = kept.pop()[0]
            if self.distance(left, right) > _SMALLEST_JUMP:
                kept.append((left, right))
        return tuple(Change((a.value + b.value) / 2, (b.value - a.value) / 2, a.label, b.label) for a, b in kept)
