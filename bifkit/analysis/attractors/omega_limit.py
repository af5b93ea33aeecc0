"""Where a run goes in the end, found without being told its time scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput, chained, natural
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.analysis.simulation.local_stability import spiral_centre, unstable_perturbation
from bifkit.arrays import Array, Mask
from bifkit.errors import SettingError
from bifkit.kernels.integration import workspace as w
from bifkit.kernels.integration.recurrence import REPEATS, SPIRALS, flow_period, map_period
from bifkit.model.machine_code.field import Field
from bifkit.model.system import System

Kind = Literal["equilibrium", "cycle", "unbounded", "stopped", "unsettled"]

_LOOK = 70  # the least number of steps between two looks at the run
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
    logarithmic: Mask
    minimum: Array
    maximum: Array
    reason: str
    elapsed: float  # the time for which the system was run
    output: DenseOutput  # the same part of the run as `values`, for looking between its steps

    def of(self, index: int) -> Attractor:
        """The end of an unbounded run as one state sees it: an equilibrium, if that state has long kept still."""
        if self.time[0] > 0.9 * self.elapsed or self.output.steps < 2:
            return self
        late = self.output.since(max(self.time[0], self.elapsed // 2))
        low, high = natural(np.array(late.extremes()), self.logarithmic)[:, index]
        if not high - low <= 1e-6 * abs(high):
            return self
        reason = f"this state comes to rest while {self.reason}"
        return replace(self, kind="equilibrium", minimum=self.state, maximum=self.state, reason=reason)


def omega_limit(
    system: System,
    parameters: Mapping[str, float] | None = None,
    state: Array | None = None,
    *,
    steps: int = 20000,
    tolerance: float = 1e-6,
    field: Field | None = None,
    bounds: Array | None = None,
) -> Attractor:
    """Run the system, with other `parameters` or from another `state` if given, for at most this many steps.

    On a cycle each state must close to within `tolerance` times its own range, twice, and must not be drifting.
    Two things make a search cheap: a `field` of this system that is already compiled, with derivatives, and `bounds`
    on the sizes of the states, beyond which the run counts as unbounded.
    """
    # Only the end matters, so the way there can be rougher than in `start`. Logarithms slow each step, and cost
    # machine code of their own, so they wait until a state is very small.
    step_tolerance = min(max(tolerance / 10, 1e-13), max(tolerance / 100, 1e-7))
    run = Integrator(
        system, parameters, state, tolerance=step_tolerance, stillness=tolerance, field=field, rescaled=not field
    )
    run.work[w.DEPTH] = 1e-9 if field else 1e-6
    if bounds is not None:
        run.work[w.CEILING, : run.size] = bounds / run.units
    return follow(run, steps)


def start(
    system: System,
    parameters: Mapping[str, float] | None = None,
    state: Array | None = None,
    *,
    tolerance: float = 1e-6,
    timed: bool = False,
    rescaled: bool = False,
) -> Integrator:
    """A run for `follow`."""
    step_tolerance = max(tolerance / 100, 1e-13)
    return Integrator(
        system, parameters, state, tolerance=step_tolerance, stillness=tolerance, timed=timed, rescaled=rescaled
    )


def follow(run: Integrator, steps: int, enough: Callable[[DenseOutput], bool] | None = None) -> Attractor:
    """Carry on a run until it settles, or until `enough`, which sees every stretch, says so.

    Without `enough`, a run that comes to rest on an unstable equilibrium is pushed off it.
    """
    if not (isinstance(steps, Integral) and steps > 0):
        raise SettingError(f"steps must be a positive whole number, not {steps!r}")
    origin, began, nudges = run.state, run.steps, 0
    recent: list[DenseOutput] = []
    while True:
        _gather(run, recent, min(run.steps + max(_LOOK, (run.steps - began) // 3), steps), enough)
        # The window is the later half of the run, or somewhat more.
        surplus = sum(output.steps for output in recent) - max(_LOOK, (run.steps - began) // 2)
        while (surplus := surplus - recent[0].steps) >= 0:
            del recent[0]
        if run.outcome:
            kind: Kind = "unbounded" if run.outcome == "unbounded" else "stopped"
            return _attractor(kind, run, chained(recent), run.reason)
        if run.resting:
            nudge = None if enough else unstable_perturbation(run, origin)
            if nudge is None or nudges == _MOST_NUDGES:
                return _equilibrium(run, _faded(run, recent))
            run.clock[w.NOW], recent, began, nudges = 0.0, [], run.steps, nudges + 1
            run.restart(run.values + nudge, run.logarithmic)
            if run.steps < steps:
                continue
            recent = [run.standstill()]
        window = chained(recent)
        if window.steps > 8 and not run.clock[w.TINY_STEPS] and (window.logarithmic == run.logarithmic).all():
            # Whoever watches the run must see all of it.
            found = _map_end(run, window) if run.system.discrete else _flow_end(run, window, shortcuts=not enough)
            if found:
                return found
        if run.steps >= steps:
            return _attractor("unsettled", run, window, f"the run has not settled after {steps} steps")
        if (run.values != window.values[-1]).any():
            recent.clear()


def chosen_state(system: System, state: str | None) -> str:
    """The state to measure: the one that is named, or else the consumer, or else the first."""
    return (system.consumer or system.states[0]) if state is None else system.state_name(state)


def _gather(
    run: Integrator, recent: list[DenseOutput], steps: int, enough: Callable[[DenseOutput], bool] | None
) -> None:
    """Advance to this count of steps. `recent` gains the stretches, and loses those before a change of logarithms."""
    while not recent or (run.steps < steps and not (run.outcome or run.resting)):
        output = run.advance(math.inf, steps - run.steps)
        if recent and not output.alike(recent[-1]):
            recent.clear()
        recent.append(output)
        # No step reaches the zero of an exhausted state, which a watcher must see too.
        if enough and (enough(output) or (run.outcome == "exhausted" and enough(run.standstill()))):
            run.stop("threshold", "the run has gone far enough")


def _faded(run: Integrator, recent: list[DenseOutput]) -> Mask:
    """The states of a resting run that are dying out: tiny, and still falling in the last nine tenths of its time."""
    if not run.logarithmic.any():
        return run.logarithmic
    small = run.logarithmic & (run.values < run.largest + math.log(run.stillness))
    window = chained(recent)
    return small & (window.values[-1] < window.at(max(window.time[0], run.time / 10)) - 0.5)


def _flow_end(run: Integrator, window: DenseOutput, shortcuts: bool) -> Attractor | None:
    """The cycle on which the window ends. With `shortcuts`, a spiral may skip to its centre or to its cycle."""
    weights, shortcut = np.empty(run.size), np.zeros(run.size)
    forced = not run.right_hand_side.autonomous
    assert window.polynomials is not None
    course, began = flow_period(
        window.time, window.values, window.polynomials, run.work, run.tolerance, run.stillness, forced,
        weights, shortcut,
    )  # fmt: skip
    if course == REPEATS:
        return _cycle(run, window.since(began), weights == 0)
    if course == SPIRALS and shortcuts and not (forced or run.sliding):
        if shortcut.any():
            run.shift(shortcut)
        elif run.steps > 2 * _LOOK and (centre := spiral_centre(run, window, began)) is not None:
            run.rest_at(centre)
            return _equilibrium(run, np.zeros(run.size, dtype=bool))
    return None


def _map_end(run: Integrator, window: DenseOutput) -> Attractor | None:
    weights = np.empty(run.size)
    period = map_period(window.time, window.values, run.work, run.stillness, weights)
    if period == 1:
        return _equilibrium(run, weights == 0)
    return _cycle(run, window.since(window.time[-1] - period), weights == 0) if period else None


def _equilibrium(run: Integrator, faded: Mask) -> Attractor:
    state = run.state * run.units
    state[faded] = 0.0
    point = DenseOutput(np.zeros(1), state[None], None, np.zeros(run.size, dtype=bool))
    return Attractor(
        "equilibrium", state, None, point.time, point.values, point.logarithmic, state, state,
        "the run comes to rest", run.time, point,
    )  # fmt: skip


def _cycle(run: Integrator, orbit: DenseOutput, faded: Mask) -> Attractor:
    polynomials = None if orbit.polynomials is None else orbit.polynomials * ~faded
    values = np.where(faded, 0.0, orbit.values)
    values[-1] = values[0]
    orbit = DenseOutput(orbit.time - orbit.time[0], values, polynomials, orbit.logarithmic & ~faded)
    return _attractor("cycle", run, orbit, f"the run repeats with period {orbit.time[-1]:.6g}")


def _attractor(kind: Kind, run: Integrator, part: DenseOutput, reason: str) -> Attractor:
    part = part.scaled(run.units) if (run.units != 1).any() else part
    low, high, last = natural(np.array([*part.extremes(), part.values[-1]]), part.logarithmic)
    period = float(part.time[-1]) if kind == "cycle" else None
    state = run.state * run.units if run.outcome else last
    return Attractor(kind, state, period, part.time, part.values, part.logarithmic, low, high, reason, run.time, part)
