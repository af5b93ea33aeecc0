"""Where a run goes in the end, found without being told its time scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np

from bifkit.analysis.run import Run
from bifkit.analysis.stretch import Marks, Stretch, chained, natural
from bifkit.errors import SettingError
from bifkit.kernels import workspace as w
from bifkit.kernels.field import Array
from bifkit.kernels.recurrence import earlier_passes
from bifkit.model.system import System

Kind = Literal["equilibrium", "cycle", "unbounded", "stopped", "unsettled"]

_FIRST_LOOK = 120  # steps; each look at the run comes somewhat later than the last
_MOST_PASSES = 128  # by one section, in two periods of a flow
_MOST_NUDGES = 3


@dataclass(frozen=True, eq=False)
class Attractor:
    """The end of a run.

    For a cycle, `time` and `values` hold one least `period` from time 0, on the integrator's own steps, with a row at
    each crossing of a switching surface and a last row that repeats the first. Otherwise they hold the last part of
    the run. `values` holds logarithms in the columns marked by `logarithmic`; `state` (the last one), `minimum` and
    `maximum` never do. A state that dies out is exactly zero on an equilibrium or a cycle.
    """

    kind: Kind
    state: Array
    period: float | None
    time: Array
    values: Array
    logarithmic: Marks
    minimum: Array
    maximum: Array
    reason: str
    elapsed: float  # the time for which the system was run
    stretch: Stretch  # the same part of the run as `values`, for looking between its steps

    def of(self, index: int) -> Attractor:
        """The end of an unbounded run as one state sees it: an equilibrium, if that state has long kept still."""
        if self.time[0] > 0.9 * self.elapsed or self.stretch.steps < 2:
            return self
        late = self.stretch.since(max(self.time[0], self.elapsed // 2))
        low, high = natural(np.array(late.extremes()), self.logarithmic)[:, index]
        if not high - low <= 1e-6 * abs(high):
            return self
        reason = f"this state comes to rest while {self.reason}"
        return replace(self, kind="equilibrium", minimum=self.state, maximum=self.state, reason=reason)


def settle(
    system: System,
    parameters: Mapping[str, float] | None = None,
    state: Array | None = None,
    *,
    steps: int = 20000,
    tolerance: float = 1e-6,
) -> Attractor:
    """Run the system, with other `parameters` or from another `state` if given, for at most this many steps.

    A cycle must close to within `tolerance` times its own amplitude, twice, which a decaying spiral never does.
    """
    return follow(start(system, parameters, state, tolerance=tolerance), steps)


def start(
    system: System,
    parameters: Mapping[str, float] | None = None,
    state: Array | None = None,
    *,
    tolerance: float = 1e-6,
) -> Run:
    """A run for `follow`."""
    return Run(system, parameters, state, tolerance=max(tolerance / 100, 1e-13), stillness=tolerance)


def follow(run: Run, steps: int, enough: Callable[[Stretch], bool] | None = None) -> Attractor:
    """Carry on a run until it settles, or until `enough`, which sees every stretch, says so.

    Without `enough`, a run that comes to rest on an unstable equilibrium is pushed off it.
    """
    if not (isinstance(steps, Integral) and steps > 0):
        raise SettingError(f"steps must be a positive whole number, not {steps!r}")
    origin, look, nudges = run.state, _FIRST_LOOK, 0
    older: list[Stretch] = []
    while True:
        recent = _gather(run, min(run.steps + look, steps), enough)
        if older and not older[-1].alike(recent[-1]):
            older = []
        window, older, look = chained(older + recent), recent, int(look * 1.4)
        if run.outcome:
            return _attractor("unbounded" if run.outcome == "unbounded" else "stopped", run, window, run.reason)
        if run.resting:
            nudge = None if enough else _way_out(run, origin)
            if nudge is None or nudges == _MOST_NUDGES:
                faded = run.logarithmic & (run.values < run.largest + math.log(run.stillness))
                return _equilibrium(run, faded & (window.values[-1] < window.values[0] - 1))
            run.clock[w.NOW], older, nudges = 0.0, [], nudges + 1
            run.restart(run.values + nudge, run.logarithmic)
        elif window.steps > 8 and (found := (_map_cycle if run.system.discrete else _flow_cycle)(run, window)):
            return found
        if run.steps >= steps:
            return _attractor("unsettled", run, window, f"the run has not settled after {steps} steps")


def chosen_state(system: System, state: str | None) -> str:
    """The state to measure: the one that is named, or else the consumer, or else the first."""
    return (system.consumer or system.states[0]) if state is None else system.state_name(state)


def _gather(run: Run, steps: int, enough: Callable[[Stretch], bool] | None) -> list[Stretch]:
    """Advance to this count of steps, and return the stretches since the last change of logarithms."""
    stretches: list[Stretch] = []
    while not stretches or (run.steps < steps and not (run.outcome or run.resting)):
        stretch = run.advance(math.inf, steps - run.steps)
        stretches = [*stretches, stretch] if stretches and stretch.alike(stretches[-1]) else [stretch]
        if enough and enough(stretch):
            run.stop("threshold", "the run has gone far enough")
    return stretches


def _way_out(run: Run, origin: Array) -> Array | None:
    """A small push off an unstable equilibrium, which long implicit steps would otherwise hold the run on.

    A state that is exactly zero stays so, as it may lie on an invariant face.
    """
    alive = run.logarithmic | (run.largest > 0)
    if not (alive.any() and run.system.autonomous):
        return None
    sizes = run.sizes()
    scaled = (run.jacobian() * sizes / sizes[:, None])[alive][:, alive]
    if not np.isfinite(scaled).all():
        return None
    rates, directions = np.linalg.eig(scaled)
    worst = rates.real.argmax()
    if rates[worst].real < max(1e-7 * abs(rates).max(), 10 / run.time):
        return None
    nudge = np.zeros(run.size)
    nudge[alive] = directions[:, worst].real
    nudge *= 100 * run.stillness / abs(nudge).max() * (-1 if nudge @ ((origin - run.state) / sizes) < 0 else 1)
    return np.where(run.declared & ~run.logarithmic, np.maximum(nudge * sizes, -run.values), nudge * sizes)


def _fading(run: Run, window: Stretch) -> Marks:
    """The states that are far below their largest size, and whose peaks fall at a rate that keeps up."""
    logarithmic = window.logarithmic
    if not (run.system.discrete or logarithmic.any()):
        return logarithmic
    with np.errstate(divide="ignore", invalid="ignore"):
        height = np.where(logarithmic, window.values, np.log(abs(window.values)))
        limit = np.where(logarithmic, run.largest, np.log(run.largest)) + math.log(run.stillness)
        thirds = np.searchsorted(window.time, np.linspace(window.time[0], window.time[-1], 4)[:3])
        first, second, third = np.maximum.reduceat(height, thirds)
        falling = (
            (third < limit) & (third < second) & (second - third > 0.3 * (first - second)) & (first > second + 0.01)
        )
    return falling & (logarithmic | run.system.discrete)


def _weights(run: Run, window: Stretch, floor: float) -> tuple[Array, float]:
    """One over each state's size in the window, or zero if it is fading, and the largest range in these units."""
    low, high = window.values.min(axis=0), window.values.max(axis=0)
    sizes = np.maximum(np.maximum(high, -low), np.maximum(floor * run.largest, 1e-280))
    weights = ~_fading(run, window) / np.where(window.logarithmic, np.maximum(high - low, 1.0), sizes)
    return weights, float(((high - low) * weights).max())


def _closing(distances: Array, allowed: float) -> int:
    """After how many passes the run first closes, or 0.

    It must close far better than at any earlier pass, or an alternating approach would count as a doubled period.
    """
    nearest = np.minimum.accumulate(np.append(np.inf, distances[:-1]))
    closed = (distances <= allowed) & (distances <= 1e-4 * nearest)
    return int(closed.argmax()) + 1 if closed.any() else 0


def _flow_cycle(run: Run, window: Stretch) -> Attractor | None:
    weights, amplitude = _weights(run, window, w.DWINDLING)
    if amplitude < 10 * run.stillness or window.polynomials is None or run.clock[w.TINY_STEPS]:
        return None
    passes = np.empty((_MOST_PASSES, 2))
    times, distances = passes[: earlier_passes(window.time, window.polynomials, window.values[-1], weights, passes)].T
    allowed = run.stillness * amplitude
    laps = _closing(distances, allowed) if len(times) > 1 else 0
    if not 0 < 2 * laps <= len(times):
        return None
    period, before = window.time[-1] - times[laps - 1], times[laps - 1] - times[2 * laps - 1]
    # One period can hide a slow drift, but half the window cannot.
    if (
        distances[max(len(times) // 2 // laps, 2) * laps - 1] > 10 * allowed
        or not abs(period - before) < 100 * run.stillness * period
    ):
        return None
    return _cycle(run, window.since(times[laps - 1]), weights == 0)


def _map_cycle(run: Run, window: Stretch) -> Attractor | None:
    weights, _ = _weights(run, window, 0.0)
    distances = (abs(window.values[-2::-1] - window.values[-1]) * weights).max(axis=1)
    period = _closing(distances, run.stillness)
    # One period can hide a slow drift, but half the window cannot.
    if not 0 < 4 * period <= window.steps or distances[window.steps // 2 // period * period - 1] > run.stillness / 100:
        return None
    if period == 1:
        return _equilibrium(run, weights == 0)
    return _cycle(run, window.since(window.time[-1] - period), weights == 0)


def _equilibrium(run: Run, faded: Marks) -> Attractor:
    point = Stretch(np.zeros(1), np.where(faded, 0.0, run.state)[None], None, np.zeros(run.size, dtype=bool))
    return _attractor("equilibrium", run, point, "the run comes to rest")


def _cycle(run: Run, lap: Stretch, faded: Marks) -> Attractor:
    polynomials = None if lap.polynomials is None else lap.polynomials * ~faded
    values = np.where(faded, 0.0, lap.values)
    values[-1] = values[0]
    lap = Stretch(lap.time - lap.time[0], values, polynomials, lap.logarithmic & ~faded)
    return _attractor("cycle", run, lap, f"the run repeats with period {lap.time[-1]:.6g}")


def _attractor(kind: Kind, run: Run, part: Stretch, reason: str) -> Attractor:
    low, high, last = natural(np.array([*part.extremes(), part.values[-1]]), part.logarithmic)
    period = float(part.time[-1]) if kind == "cycle" else None
    state = run.state if run.outcome else last
    return Attractor(kind, state, period, part.time, part.values, part.logarithmic, low, high, reason, run.time, part)
