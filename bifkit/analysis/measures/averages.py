"""The mean and the extremes of a state or an auxiliary quantity, once the run has settled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import symengine as se

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.omega_limit import chosen_state
from bifkit.analysis.attractors.responses import phased, turned_by
from bifkit.analysis.measures.long_run import long_run
from bifkit.analysis.simulation.events import observe
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.model.language.expressions import TIME
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.results.measurement import Measurement

STEPS = 200_000
_BATCHES = 20
_LEAST_TURNS = 20  # in each batch of an irregular run


def mean(system: System, state: str | None = None, *, steps: int = STEPS) -> Measurement:
    """The long-run mean of a state over time.

    A run that never repeats, but whose mean and spread do not drift, gives its average with a standard error.
    """
    course = _course(system, state, steps)
    if course.end.kind == "unsettled" and not course.endless and (irregular := _irregular_mean(course)):
        return irregular
    return course.measured("mean", course.mean)


def minimum(system: System, state: str | None = None, *, steps: int = STEPS) -> Measurement:
    """The least value of a state in the long run."""
    course = _course(system, state, steps)
    return course.measured("minimum", lambda: course.extreme(-1))


def maximum(system: System, state: str | None = None, *, steps: int = STEPS) -> Measurement:
    """The greatest value of a state in the long run."""
    course = _course(system, state, steps)
    return course.measured("maximum", lambda: course.extreme(1))


def relative_amplitude(system: System, state: str | None = None, *, steps: int = STEPS) -> Measurement:
    """1 - minimum/maximum of a positive state in the long run: 0 at an equilibrium, and near 1 for deep collapses."""
    course = _course(system, state, steps)

    def read() -> float | str:
        low, high = course.extreme(-1), course.extreme(1)
        return "the state is not positive" if low < 0 else "the state dies out" if high == 0 else 1 - low / high

    return course.measured("relative amplitude", read)


def chosen_quantity(system: System, name: str | None) -> str:
    """The auxiliary quantity of this name, or else the `chosen_state`."""
    if name is None or name in system.states or name not in system.auxiliary:
        return chosen_state(system, name)
    if TIME in se.sympify(system.auxiliary[name]).free_symbols and not _repeats_with_forcing(system, name):
        raise SettingError(f"'{name}' depends on t itself, so it has no long run that the states would show")
    return name


def _repeats_with_forcing(system: System, name: str) -> bool:
    posed = phased(system)
    return posed is not system and name in posed.auxiliary


@dataclass(frozen=True, eq=False)
class _Course:
    """One state or auxiliary quantity along the end of a run."""

    system: System
    name: str
    end: Attractor
    endless: str = ""  # why the quantity has no long run, although the run may have one

    def measured(self, measure: str, read: Callable[[], float | str]) -> Measurement:
        """In place of a number, `read` may give the reason why there is none."""
        value = self.endless or (read() if self.end.kind in ("equilibrium", "cycle") else self.end.reason)
        if not isinstance(value, str) and math.isnan(value):
            value = "it has no value"
        if isinstance(value, str):
            return Measurement(f"{measure} of {self.name}", None, value)
        return Measurement(f"{measure} of {self.name}", float(value), self.end.reason)

    def at(self, time: Array, values: Array) -> Array:
        system, held = self.system, self.end.orbit.coordinates
        if self.name in system.states:
            return held.states(values)[:, system.states.index(self.name)]
        return observe(system, system.parameters, (system.auxiliary[self.name],), time, values, held)[:, 0]

    def by_step(self, parts: int) -> Array:
        """The mean over each step, by Gauss quadrature on its parts, as the exponential of a logarithm can be steep."""
        part = self.end.orbit
        if part.polynomials is None:
            return self.at(part.time[1:], part.values[1:])
        nodes, weights = np.polynomial.legendre.leggauss(6)
        values = self.at(*part.sampled((np.arange(parts)[:, None] + (nodes + 1) / 2).ravel() / parts))
        return values.reshape(part.steps, -1) @ np.tile(weights, parts) / (2 * parts)

    def mean(self) -> float:
        if self.end.period is None:
            return self.extreme(1)
        return float(self.by_step(4) @ np.diff(self.end.orbit.time)) / self.end.orbit.time.item(-1)

    def extreme(self, sign: int) -> float:
        """The maximum for the sign 1, and the minimum for -1."""
        if self.name in self.system.states:
            return (self.end.maximum if sign > 0 else self.end.minimum)[self.system.states.index(self.name)]
        orbit = self.end.orbit
        time, values = orbit.refined(32)
        heights = sign * self.at(time, values)
        best = int(heights.argmax())
        closer = np.linspace(time[max(best - 1, 0)], time[min(best + 1, len(time) - 1)], 201)
        return sign * max(heights[best], (sign * self.at(closer, orbit.at(closer))).max())


def _course(system: System, state: str | None, steps: int) -> _Course:
    check_system(system)
    name = chosen_quantity(system, state)
    posed = phased(system)
    end = long_run(posed, steps)
    if name not in (*posed.states, *posed.auxiliary):
        return _Course(posed, name, end, f"{name} grows with the time of the forcing")
    if end.kind == "unbounded" and name in posed.states:
        end = _seen_by(end, posed.states.index(name))
    course = _Course(posed, name, end)
    return replace(course, endless=_turning(course))


def _turning(course: _Course) -> str:
    """The reason, if the quantity is an angle that keeps turning, or changes with each turn of one."""
    angle = turned_by(course.end, course.system, course.at)
    if angle and course.name in course.system.states:
        return f"{course.name} is an angle that keeps turning; measure its rate, or its sine"
    return f"{course.name} changes with every turn of the angle {angle}, which keeps turning" if angle else ""


def _seen_by(end: Attractor, index: int) -> Attractor:
    """The end of an unbounded run as one state sees it: an equilibrium, if that state has long kept still."""
    began = end.orbit.time[0]
    if began > 0.9 * end.elapsed or end.orbit.steps < 2:
        return end
    low, high = (extreme[index] for extreme in end.orbit.since(max(began, end.elapsed // 2)).extremes())
    if not high - low <= end.accuracy * abs(high):
        return end
    reason = f"this state comes to rest while {end.reason}"
    return replace(end, kind="equilibrium", reason=reason)


def _irregular_mean(course: _Course) -> Measurement | None:
    """The method of batch means, if the earlier and the later batches agree in their means and their variances."""
    time = course.end.orbit.time
    if len(time) < 2 * _BATCHES * _LEAST_TURNS:
        return None
    values, lengths = course.by_step(1), np.diff(time)
    starts = np.linspace(0, len(values), _BATCHES, endpoint=False).astype(int)
    turns = np.add.reduceat(np.diff(np.diff(values) > 0), starts)
    if turns.min() < _LEAST_TURNS or not np.isfinite(values).all():
        return None
    average = float(values @ lengths / lengths.sum())
    means, variances = np.add.reduceat([values * lengths, (values - average) ** 2 * lengths], starts, axis=1)
    durations = np.add.reduceat(lengths, starts)
    for batches in (means / durations, variances / durations):
        early, late = np.split(batches, 2)
        if abs(early.mean() - late.mean()) > 4 * math.sqrt((early.var() + late.var()) / (len(early) - 1)):
            return None
    error = float((means / durations).std(ddof=1) / math.sqrt(_BATCHES))
    reason = f"the run does not repeat; averaged from t = {time[0]:.6g} to {time[-1]:.6g}"
    return Measurement(f"mean of {course.name}", average, reason, error)
