"""Simulation for a given time, with thresholds and interventions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import EventDetector, observe
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import LARGEST_LOGARITHM, Array
from bifkit.coordinates import LogCoordinates
from bifkit.errors import SettingError, suggestion
from bifkit.formats.record import record
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.modes import NO_RESET
from bifkit.results.trajectory import Event, Outcome, Trajectory

TOLERANCES = 1e-14, 1e-2  # of a step: the finest that rounding allows, and the roughest whose estimates mean anything
_MOST_VALUES = 200_000_000  # in one trajectory
_SMOOTH_VALUES = 2_000_000  # up to which each step gives several samples
_LEAST_SAMPLES = 400
_OPERATORS = {"set": "=", "scale": "*=", "add": "+="}


@dataclass(frozen=True)
class Threshold:
    """A condition such as "R < K_min" or "x' < 0 and y > 1". Each time that it comes to hold is an event.

    With `stop`, the run ends there, or at once if the condition holds from the start.
    """

    condition: str
    _: KW_ONLY
    stop: bool = False


@dataclass(frozen=True)
class Intervention:
    """At this time, `set` states or parameters to new values, `scale` them, and `add` to them, in that order."""

    time: float
    _: KW_ONLY
    set: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)

    def changes(self) -> list[tuple[str, str, float]]:
        """Each change as its name, its action and its amount."""
        return [(name, action, amount) for action in _OPERATORS for name, amount in getattr(self, action).items()]


def simulate(
    system: System,
    time: float | None = None,
    *,
    thresholds: Iterable[Threshold | str] = (),
    interventions: Iterable[Intervention] = (),
    samples: int | ArrayLike | None = None,
    tolerance: float = 1e-10,
    steps: int = 1_000_000,
    progress: Progress | None = None,
) -> Trajectory:
    """Run the system from its initial state at t = 0 until `time`, or for its own duration.

    `samples` is a number of evenly spaced times or a list of times; by default they follow the integrator's steps.
    `tolerance` bounds the error of one step, relative to each state's size. A flow takes at most `steps` steps.
    A run that cannot go on is returned as far as it came, and its `outcome` and `reason` say why. Each reset is
    one of its `events`. An angle keeps growing as it turns.
    """
    check_system(system)
    end = _end(system, time)
    if not (isinstance(tolerance, Real) and TOLERANCES[0] <= tolerance <= TOLERANCES[1]):
        raise SettingError(f"the tolerance must lie between 1e-14 and 0.01, not {tolerance!r}")
    if not (isinstance(steps, Real) and 1 <= steps < math.inf):
        raise SettingError(f"steps must be a positive number, not {steps!r}")
    # Forcing may be a brief pulse, which long steps through a quiet spell would miss.
    longest_step = math.inf if system.autonomous else end / 500 or math.inf
    run = Integrator(system, tolerance=float(tolerance), longest_step=longest_step, timed=True)
    log = _Log(run, end, _sample_times(system, end, samples), _listed(thresholds))
    budget = math.inf if system.discrete else steps
    for intervention in (*_checked(system, end, _listed(interventions)), None):
        until = end if intervention is None else intervention.time
        while run.time < until and run.steps < budget and not (run.outcome or log.stopped):
            # A threshold may stop the run early, so the first outputs are short.
            log.add(run.advance(until, int(min(max(run.steps, 256), budget - run.steps))))
            if progress:
                progress(f"t = {run.time:.6g}", run.time / end)
        if intervention is None or run.time < until or run.outcome or log.stopped:
            break
        log.intervene(intervention)
    if run.outcome == "exhausted" and not log.stopped:
        log.add(run.standstill())  # No step reaches zero, and a threshold may lie in between.
    if log.stopped:
        return log.trajectory("threshold", log.stopped)
    if run.outcome or run.time >= end:
        return log.trajectory(cast(Outcome, run.outcome or "finished"), run.reason)
    return log.trajectory("out of steps", f"it has taken {run.steps} steps; allow more, or loosen the tolerance")


class _Log:
    """What is kept of a run."""

    def __init__(
        self, run: Integrator, end: float, wanted: Array | None, thresholds: Iterable[Threshold | str]
    ) -> None:
        self.run, self.system, self.end, self.wanted = run, run.system, end, wanted
        self.thresholds = [item if isinstance(item, Threshold) else Threshold(item) for item in thresholds]
        self.detectors = [
            EventDetector(run.system, run.parameters, t.condition, run.tolerance) for t in self.thresholds
        ]
        self.auxiliary = {name: value for name, value in run.system.auxiliary.items() if name not in run.system.states}
        self.events: list[Event] = []
        self.samples: list[tuple[Array, Array, LogCoordinates, Array]] = []
        self.low, self.high = run.state, run.state
        self.stopped, self.taken = "", 0
        self.add(run.standstill())

    def add(self, output: DenseOutput) -> None:
        output = self._watch(output)
        self.last = output
        self._note_resets(output)
        low, high = output.extremes()
        self.low, self.high = np.minimum(self.low, low), np.maximum(self.high, high)
        if self.wanted is not None:
            # A sample at the very end belongs to whatever comes next, which may be an intervention.
            self._take(self.wanted[self.taken : np.searchsorted(self.wanted, output.time[-1])])
        elif output.steps:
            smooth = self.run.steps * self.run.size * 5 < _SMOOTH_VALUES
            time, values = output.refined(5 if smooth else 1, longest=self.end / _LEAST_SAMPLES)
            kept = np.diff(time) > 0
            if output.resets is not None:  # The state before a reset has a sample of its own, at the same time.
                kept[np.searchsorted(time, output.time[:-1][output.resets != NO_RESET])] = True
            self._keep(time[:-1][kept], values[:-1][kept])

    def intervene(self, intervention: Intervention) -> None:
        run = self.run
        if self.wanted is None:
            self._keep(self.last.time[-1:], self.last.values[-1:])
        for name, action, amount in intervention.changes():
            run.change(_target(self.system, name), action, amount)
        words = ", ".join(f"{name} {_OPERATORS[action]} {amount:g}" for name, action, amount in intervention.changes())
        self.events.append(Event("intervention", words, run.time, self._named(run.state)))
        self.add(run.standstill())

    def trajectory(self, outcome: Outcome, reason: str) -> Trajectory:
        last = self.last if self.stopped else self.run.standstill()
        self.last = last
        if self.wanted is None:
            self._keep(last.time[-1:], last.values[-1:])
        else:
            self._take(self.wanted[self.taken : np.searchsorted(self.wanted, last.time[-1], side="right")])
        # A non-negative state that lands on a switch at zero may pass it by rounding.
        least = np.where(self.run.declared, 0.0, -np.inf)
        final = np.maximum(last.states()[-1], least)
        states = np.maximum(np.concatenate([held.states(values) for _, values, held, _ in self.samples]), least)
        auxiliary = np.concatenate([quantities for *_, quantities in self.samples])
        logarithms = {}
        with np.errstate(divide="ignore", invalid="ignore"):
            tiny = sum(
                held.mask & ((values < -LARGEST_LOGARITHM) & (values > -np.inf)).any(axis=0)
                for _, values, held, _ in self.samples
            )
            for i in np.flatnonzero(np.logical_and(tiny, self.high > 0)):
                parts = [
                    values[:, i] if held.mask[i] and i not in held.negative else np.log(held.states(values)[:, i])
                    for _, values, held, _ in self.samples
                ]
                logarithms[self.system.states[i]] = np.concatenate(parts)
        return Trajectory(
            model=record(self.system),
            time=float(last.time[-1]),
            final=self._named(final),
            outcome=outcome,
            reason=reason,
            events=tuple(sorted(self.events, key=lambda event: event.time)),
            minimum=self._named(np.clip(self.low, least, final)),
            maximum=self._named(self.high),
            steps=self.run.steps,
            times=np.concatenate([time for time, *_ in self.samples]),
            values=dict(zip((*self.system.states, *self.auxiliary), (*states.T, *auxiliary.T), strict=True)),
            logarithms=logarithms,
        )

    def _note_resets(self, output: DenseOutput) -> None:
        if output.resets is None:
            return
        for step in np.flatnonzero(output.resets != NO_RESET).tolist():
            names = ", ".join(name for name, _ in self.system.resets[output.resets[step]].assignments)
            state = self._named(output.coordinates.states(output.values[step + 1]))
            self.events.append(Event("reset", f"reset of {names}", output.time.item(step), state))

    def _watch(self, output: DenseOutput) -> DenseOutput:
        """Note the thresholds that are passed, and return the output up to the first that stops the run."""
        passed: list[tuple[float, int]] = []
        for index, (threshold, detector) in enumerate(zip(self.thresholds, self.detectors, strict=True)):
            times, begins = detector.changes(output)
            passed += (
                [(0.0, index)] if threshold.stop and detector.held_at_start else [(t, index) for t in times[begins]]
            )
        for time, index in sorted(passed):
            condition = self.thresholds[index].condition
            state = self._named(output.coordinates.states(output.at(time)))
            self.events.append(Event("threshold", condition, float(time), state))
            if self.thresholds[index].stop:
                self.stopped = condition
                return output.until(time)
        return output

    def _take(self, time: Array) -> None:
        """Keep the next wanted samples. One may lie in the instant before the output, where the run hopped."""
        self.taken += len(time)
        self._keep(time, self.last.at(np.maximum(time, self.last.time[0])))

    def _keep(self, time: Array, values: Array) -> None:
        held, quantities = self.last.coordinates, np.empty((len(time), len(self.auxiliary)))
        if quantities.size:
            quantities = observe(self.system, self.run.parameters, tuple(self.auxiliary.values()), time, values, held)
        self.samples.append((time, values, held, quantities))

    def _named(self, state: Array) -> dict[str, float]:
        return dict(zip(self.system.states, state.tolist(), strict=True))


def _listed(items: Iterable | Threshold | Intervention) -> list:
    return [items] if isinstance(items, str | Threshold | Intervention) else list(items)


def _target(system: System, name: str) -> str:
    """The state or parameter that an intervention names, as the model spells it."""
    if name in system.states or name in system.parameters:
        return name
    known = [*system.states, *system.parameters]
    alike = [candidate for candidate in known if candidate.lower() == str(name).lower()]
    if len(alike) != 1:
        raise SettingError(f"the model has no state or parameter '{name}'{suggestion(str(name), known)}")
    return alike[0]


def _time(system: System, time: object, what: str) -> float:
    if not (isinstance(time, Real) and 0 <= float(time) < math.inf):
        raise SettingError(f"{what} must be a finite number that is not negative, not {time!r}")
    if system.discrete and float(time) % 1:
        raise SettingError(f"for a map, {what} counts steps and must be a whole number, not {time!r}")
    return float(time)


def _end(system: System, time: float | None) -> float:
    if time is None and system.duration is None:
        raise SettingError("the model has no duration of its own, so give the time for which to run it")
    return _time(system, system.duration if time is None else time, "the time")


def _checked(system: System, end: float, interventions: list[Intervention]) -> list[Intervention]:
    for intervention in interventions:
        groups = [getattr(intervention, action, None) for action in _OPERATORS]
        if not (all(isinstance(group, Mapping) for group in groups) and any(groups)):
            raise SettingError(f"write an intervention as Intervention(200, scale={{'x': 0.9}}), not {intervention!r}")
        if _time(system, intervention.time, "the time of an intervention") > end:
            raise SettingError(f"the intervention at t = {intervention.time:g} comes after the end, t = {end:g}")
        for name, action, amount in intervention.changes():
            if not (isinstance(amount, Real) and math.isfinite(amount)):
                raise SettingError(f"the intervention on '{name}' needs a finite number, not {amount!r}")
            if _target(system, name) in system.nonnegative and action != "add" and amount < 0:
                raise SettingError(f"'{name}' cannot be negative in this model")
    return sorted(interventions, key=lambda intervention: intervention.time)


def _sample_times(system: System, end: float, samples: int | ArrayLike | None) -> Array | None:
    count = int(samples) if isinstance(samples, Integral) else end if samples is None and system.discrete else 0
    if count * len(system.states) > _MOST_VALUES:
        raise SettingError(f"{count:.3g} samples would not fit in memory; ask for fewer with 'samples'")
    if samples is None:
        return None
    if isinstance(samples, Integral):
        if count < 2:
            raise SettingError("samples must be at least 2, for the start and the end")
        times = np.linspace(0.0, end, int(count))
        return np.unique(times.round()) if system.discrete else times
    if np.ndim(samples) != 1:
        raise SettingError(f"samples must be a whole number or a list of times, not {samples!r}")
    times = np.array([_time(system, time, "the time of a sample") for time in np.asarray(samples).tolist()])
    if (np.diff(times) < 0).any() or (times > end).any():
        raise SettingError(f"the times of the samples must rise, and lie between 0 and {end:g}")
    return times
