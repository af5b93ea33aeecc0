"""A run for a caller that asks for one time after another, and may go back to the one before."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array
from bifkit.coordinates import LogCoordinates
from bifkit.model.language.expressions import TIME
from bifkit.model.system import System, substituted

_AHEAD = 256  # steps at once: enough to outweigh a call of the kernel, and little to waste beyond the end
_ABOVE_ROUNDING = 1e-10  # the tolerance of a second try, which is the usual one of `simulate`


@dataclass(frozen=True, eq=False)
class Moment:
    """Where a run is. If it ends there, it has an `outcome` like that of a Trajectory, and a `reason`."""

    time: float
    values: Array
    coordinates: LogCoordinates
    outcome: str = ""
    reason: str = ""

    @classmethod
    def plain(cls, time: float, states: Array) -> Moment:
        return cls(time, states, LogCoordinates((False,) * len(states)))

    @property
    def states(self) -> Array:
        return self.coordinates.states(self.values)


@dataclass(frozen=True)
class Accuracy:
    """A flow's `tolerance` and `longest_step` are the Integrator's. Each image of a map changes by the part `nudge`."""

    tolerance: float
    longest_step: float = math.inf
    most_steps: float = math.inf  # of one try to reach a moment
    nudge: float = 0.0


class Playback:
    """The run of a system from `start`, taken as far as it is asked for."""

    def __init__(self, system: System, start: Moment, accuracy: Accuracy) -> None:
        # The integrator measures an instant against the time so far, so its clock must not be negative.
        self._origin, self._accuracy = min(start.time, 0.0), accuracy
        if self._origin:
            system = substituted(system, {TIME: TIME + start.time})
        below = {name for name, value in zip(system.states, start.states, strict=True) if value < 0}
        system = replace(system, nonnegative=frozenset(system.nonnegative) - below)
        self._run = Integrator(
            system, None, start.states, tolerance=accuracy.tolerance, longest_step=accuracy.longest_step, timed=True
        )
        self._run.restart(start.values, start.coordinates.mask, start.time - self._origin, start.coordinates.negative)
        self._outputs, self._from_zero = deque([self._run.standstill()]), start.states == 0

    def at(self, time: float) -> Moment:
        """The moment at this time, or the last one if the run ends by then."""
        run, clock, began = self._run, time - self._origin, self._run.steps
        if not self._pass(clock, self._accuracy.tolerance):
            # Rounding in a rate like 1 - cos(x) stalls a fine run, most of all while the state is still next to zero.
            run.anticipate(self._from_zero & ~run.logarithmic, clock - run.time)
            self._pass(clock, max(self._accuracy.tolerance, _ABOVE_ROUNDING))
        if run.time <= clock and not run.outcome:
            run.stop("unresolved", f"it has taken {run.steps - began} steps without reaching the next sample")
        if run.time <= clock:
            return self._moment(run.standstill(), run.time, outcome=run.outcome, reason=run.reason)
        # A hop leaves an instant between two outputs.
        output = next((output for output in self._outputs if output.time[-1] >= clock), run.standstill())
        return replace(self._moment(output, max(clock, output.time[0])), time=time)

    def forget(self, time: float) -> None:
        """No earlier moment will be asked for."""
        while self._outputs and self._outputs[0].time[-1] < time - self._origin:
            self._outputs.popleft()

    def _pass(self, clock: float, tolerance: float) -> bool:
        """Go beyond this time, which shows whether the run ends there. Returns whether the steps have sufficed."""
        run, nudge = self._run, self._accuracy.nudge
        run.tolerance, limit = tolerance, run.steps + self._accuracy.most_steps
        while run.time <= clock and not run.outcome:
            if run.steps >= limit:
                return False
            self._outputs.append(run.advance(math.inf, 1 if nudge else int(min(_AHEAD, limit - run.steps))))
            if nudge:
                run.shift(nudge * np.where(run.logarithmic, 1.0, run.values))
        return True

    def _moment(self, output: DenseOutput, clock: float, **end: str) -> Moment:
        values = output.at(clock)
        # A non-negative state that lands on a switch at zero may pass it by rounding.
        values = np.where(self._run.declared & ~output.logarithmic, np.maximum(values, 0.0), values)
        return Moment(float(clock + self._origin), values, output.coordinates, **end)
