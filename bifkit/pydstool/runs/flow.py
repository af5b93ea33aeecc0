"""One run of a flow: LSODA takes its steps, and starts afresh whenever the equations must change.

A state that dwindles goes over to its logarithm, in which it cannot turn negative or underflow. If it does reach zero,
the steps come to a standstill, and the equations at zero decide whether the run goes on.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from bifkit.arrays import EPSILON, TINY, Array, Mask
from bifkit.errors import ModelError
from bifkit.kernels.integration.workspace import DWINDLING, FINEST, HUGE
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.system import System
from bifkit.pydstool.runs.hyperplanes import Hyperplanes
from bifkit.pydstool.runs.position import Position, Stop, keeping_sign, listed, oriented, without_logarithms
from bifkit.pydstool.runs.region import Region
from bifkit.pydstool.runs.stepper import Stepper

_FINEST_TOLERANCE = 101 * EPSILON  # SciPy accepts no less
_UNBORN = 1e-30  # the size assumed for a state that has always been zero
_BLUR = 10.0  # times its allowed error: a value that cannot be told from zero
_REVIEW = 100  # steps after which the tolerances and the progress are looked at
_RETREAT = 10  # steps that a failed one counts as, and the factor by which the next is shorter
_STALE = 30.0  # the factor by which a tolerance must be off for a fresh start to pay
_ABOVE_NOISE = 100.0  # times the rounding error of a step: a tolerance that no longer holds the steps back
# The most that rounding may excuse, of a state's size and in a logarithm. More would let a step jump over a pole.
_MOST_NOISE, _MOST_NOISE_IN_A_LOGARITHM = 1e-9, 1e-3
_CRAWL = 0.01  # of the longest step: steps so short that it pays to ask why
_FEW_DIGITS = 1e-7  # the relative rounding of a rate that depends on a logarithm as large as the inverse of this
_FAR = 1e-6  # of the time since a fresh start: a step so short that time is better counted anew
_INSTANT = 1e-13  # of the time so far: steps between two reviews that advance by less stand still
_PATIENCE = 8  # reviews at a standstill, which is more than it takes to leave zero or to finish a fast jump
_CRASHING = (
    1e8  # a state's relative rate times the time so far, at which it is what has brought the run to a standstill
)
_UNDERFLOW = -600.0  # a logarithm below which a quotient by the state may overflow
_CHATTER = 1e-9  # of the time so far and one sample: switches that follow each other sooner come at once
_SLIDING, _ENDLESS = 4, 200  # switches at once, after which the run may be sliding, and after which it is given up


@dataclass(frozen=True)
class Accuracy:
    """The relative and the least absolute error of a step, its longest length, and the most steps to one sample."""

    relative: float
    absolute: Array
    longest: float
    steps: int


class FlowRun:
    """A flow on its way from `start`. Once it cannot go on, it has a `stop`."""

    def __init__(self, system: System, start: Position, accuracy: Accuracy) -> None:
        self._system = system = oriented(system, start.signs)
        self._start, self._accuracy = start, accuracy
        self.stop: Stop | None = None
        self._time, self._values, self._logarithmic = start.time, start.values.copy(), start.logarithmic.copy()
        self._largest, self._bounded = start.largest.copy(), start.bounded
        self._populations = start.bounded | keeping_sign(system)
        self._signed = np.zeros(len(start.values), dtype=bool)  # the states that have been seen to pass zero
        self._hyperplanes = Hyperplanes(system, without_logarithms(start.values, start.logarithmic))
        self._stepper: Stepper | None = None
        self._last: tuple[Stepper, Mask] | None = None  # the last step that was accepted, and its logarithms
        self._first, self._noise = accuracy.longest, np.zeros(len(start.values))
        self._stiff = False
        self._steps = self._stalls = self._switches = 0
        self._covered, self._review_after, self._switched_at = 0.0, np.inf, -np.inf
        shares = np.isin(np.arange(len(start.values)), proportions_of(system.equations, system.states))
        self._region = Region(system, self._logarithmic, self._bounded)
        with np.errstate(all="ignore"):
            self._use_logarithms(shares & ~self._logarithmic & (self._values > 0) & (self._values < 1))

    def at(self, time: float) -> Position:
        """The position at a time that is later than the last one asked for, or that of an earlier `stop`."""
        with np.errstate(all="ignore"):
            for _ in range(self._accuracy.steps):
                if self.stop or self._time >= time:
                    break
                self._step()
            else:
                self._halt("unresolved", f"it has taken {self._accuracy.steps} steps since the last sample")
            if self.stop and self.stop.position.time <= time:
                return self.stop.position
            assert self._last is not None
            stepper, logarithmic = self._last
            _, values = stepper.point((time - stepper.origin - stepper.begun) / stepper.length)
        return Position(time, values, logarithmic, self._start.signs, self._largest, self._bounded)

    def _step(self) -> None:
        if self._stepper is None:
            self._stepper = Stepper(
                self._region,
                self._time,
                self._values,
                *self._tolerances(),
                self._first,
                self._accuracy.longest,
                self._stiff,
            )
        stepper = self._stepper
        if stepper.step():
            self._last, self._first = (stepper, self._logarithmic), self._accuracy.longest
            self._accept(stepper)
        else:
            self._stepper, self._first = None, stepper.length / _RETREAT
            self._steps += _RETREAT
        if not self.stop and (self._steps >= _REVIEW or self._covered > self._review_after):
            self._review()

    def _accept(self, stepper: Stepper) -> None:
        """Move to the end of the step, or to where it first meets a surface or empties a state."""
        crossing = self._region.first_crossing(stepper.path) if self._region.surfaces else None
        fraction = 1.0 if crossing is None else crossing
        time, values = (stepper.time, stepper.values) if crossing is None else stepper.point(crossing)
        plain, blur = ~self._logarithmic, _BLUR * stepper.absolute
        overdrawn = plain & self._bounded & (values < -blur)
        if emptied := overdrawn.any():
            fraction = min(_zero(stepper, index, fraction) for index in np.flatnonzero(overdrawn).tolist())
            time, values = stepper.point(fraction)
            blur = blur + _BLUR * EPSILON * abs(stepper.before)
        self._time, self._values = time, values.copy()
        self._steps, self._covered = self._steps + 1, self._covered + fraction * stepper.length
        sizes = abs(without_logarithms(values, self._logarithmic))
        self._largest = np.maximum(self._largest, sizes)
        self._signed |= plain & (values < -blur)
        if emptied:
            self._reach_zero(overdrawn & (values <= blur))
        elif crossing is not None:
            self._switch(plain & (abs(values) <= blur) & (values * stepper.before <= 0))
        elif sizes.max() > HUGE:
            self._halt("unbounded", f"{listed(self._system, sizes > HUGE)} grows without bound")
        elif self._hyperplanes.levels and (reason := self._departure(stepper.length)):
            self._halt("unresolved", reason)
        elif (low := plain & (sizes < DWINDLING * self._largest)).any():
            able = plain & ~self._signed & (values > blur)
            if (dwindling := low & able & (values < stepper.before)).any():
                # Each choice of logarithms costs machine code, so the populations go over together.
                self._use_logarithms(dwindling | (able & self._populations & (values != stepper.before)))

    def _departure(self, step: float) -> str:
        proportions = self._region.equations.proportions
        return self._hyperplanes.departure(self._time, step, self._values, self._logarithmic, proportions)

    def _tolerances(self) -> tuple[Array, Array]:
        """The relative and the absolute error allowed to each value. A logarithm's is its state's relative error."""
        tolerance = max(self._accuracy.relative, _FINEST_TOLERANCE)
        plain = np.maximum(tolerance * DWINDLING * np.where(self._largest > 0, self._largest, _UNBORN), TINY)
        relative = np.where(self._logarithmic, _FINEST_TOLERANCE, tolerance)
        absolute = np.where(self._logarithmic, tolerance, np.maximum(plain, self._accuracy.absolute))
        proportions = self._region.equations.proportions
        relative[proportions], absolute[proportions] = tolerance, tolerance * FINEST
        return relative, np.maximum(absolute, self._noise)

    def _review(self) -> None:
        """Notice a standstill or a crawl, and otherwise keep the stepper fit for the run."""
        step = max(self._covered / self._steps, EPSILON * abs(self._time))
        still = self._covered <= _INSTANT * (self._time - self._start.time) + _REVIEW * EPSILON * abs(self._time)
        self._steps, self._covered, self._stalls = 0, 0.0, self._stalls + 1 if still else 0
        rounding = self._region.rounding(self._time, self._values)[: len(self._values)]
        crawling = step < _CRAWL * self._accuracy.longest
        blurred = rounding > _FEW_DIGITS * abs(self._region.rates(self._time, self._values))
        if self._stalls > _PATIENCE:
            self._stalls = 0
            self._rescue()
        elif crawling and (lost := self._logarithmic & (self._values < -1 / _FEW_DIGITS) & blurred).any():
            self._halt("unresolved", f"even the logarithm of {listed(self._system, lost)} has too few digits left")
        else:
            allowed = self._allow_for(rounding, step)
            if stepper := self._stepper:
                ratios = allowed / (stepper.absolute + stepper.relative * abs(self._values))
                stale = ratios.max() > _STALE or ratios.min() < 1 / _STALE
                self._stiff = crawling and stepper.overlooks_stiffness()
                if stale or self._stiff != stepper.stiff or step < _FAR * stepper.begun:
                    self._stepper = None

    def _allow_for(self, rounding: Array, step: float) -> Array:
        """The error allowed to each value, raised where the rounding of its rate holds steps of this length back."""
        self._noise = np.zeros(len(rounding))
        relative, absolute = self._tolerances()
        allowed, noise = absolute + relative * abs(self._values), _ABOVE_NOISE * step * rounding
        if (noise > _STALE * allowed).any():
            jacobian = self._region.jacobian(self._time, self._values)
            with suppress(np.linalg.LinAlgError):  # An implicit step damps what falls on its fast modes.
                noise = np.fmin(noise, abs(np.linalg.inv(np.eye(len(noise)) - step * jacobian)) @ noise)
            most = np.where(self._logarithmic, _MOST_NOISE_IN_A_LOGARITHM, _MOST_NOISE * np.maximum(self._largest, 1))
            self._noise = np.where(noise > _STALE * allowed, np.minimum(noise, most), 0.0)
        # The rounding may fade as the run speeds up.
        self._review_after = _STALE * _REVIEW * step if self._noise.any() else np.inf
        return allowed + self._noise

    def _change(self, sliding: tuple[int, ...]) -> None:
        """Go on with the equations for the present logarithms, sliding along these surfaces if they hold the run."""
        old, self._region = self._region, Region(self._system, self._logarithmic, self._bounded, sliding)
        written = old.equations.first_exit
        self._region.sides[:written] = old.sides[:written]
        self._region.choose_sides(self._time, self._values)
        self._stepper, self._noise = None, np.zeros(len(self._values))
        if self._region.lets_go:
            self._change(())

    def _use_logarithms(self, states: Mask) -> None:
        self._values = np.where(states, np.log(self._values), self._values)
        self._logarithmic = self._logarithmic | states
        self._change(self._region.sliding)

    def _drop_logarithms(self, states: Mask) -> None:
        self._values = without_logarithms(self._values, states & self._logarithmic)
        self._logarithmic = self._logarithmic & ~states

    def _switch(self, landed: Mask) -> None:
        """Go on beyond a surface, or along it if both sides lead back to it. The `landed` states are zero there."""
        region, time = self._region, self._time
        crossed = np.flatnonzero(region.choose_sides(time, self._values)).tolist()
        self._values[landed], self._stepper, self._noise = 0.0, None, np.zeros(len(landed))
        at_once = time - self._switched_at <= _CHATTER * (time - self._start.time + self._accuracy.longest)
        self._switched_at, self._switches = time, self._switches + 1 if at_once else 0
        if region.lets_go:
            self._change(())
        elif self._switches > _ENDLESS + _SLIDING * region.surfaces:
            self._halt("singular", "the equations switch without end")
        elif self._switches >= _SLIDING and crossed and crossed[0] not in region.equations.stairs:
            sliding = (*region.sliding, crossed[0])
            if region.equations.independent(sliding):
                with suppress(ModelError):  # No mixture keeps to a surface that both sides meet at the same rate.
                    self._change(sliding)

    def _reach_zero(self, states: Mask) -> None:
        """The run goes on only if the equations have a value there, and hold the bounded states."""
        self._drop_logarithms(states)
        self._values[states] = 0.0
        self._signed |= states & ~self._bounded
        free, empty = Region(self._system, self._logarithmic, self._bounded), states & self._bounded
        at, below = (free.own_rates(self._time, np.where(states, level, self._values)) for level in (0.0, -TINY))
        if np.isfinite(at).all() and (np.fmax(at, below)[empty] >= 0).all():
            self._change(self._region.sliding)
        elif empty.any():
            self._halt("exhausted", f"{listed(self._system, empty)} {'is' if empty.sum() == 1 else 'are'} exhausted")
        else:
            self._halt("singular", f"the equations are singular at {listed(self._system, states)} = 0")

    def _rescue(self) -> None:
        """The steps stand still. Find out whether a state has hit zero, has blown up, or neither."""
        values, logarithmic, rates = self._values, self._logarithmic, self._region.rates(self._time, self._values)
        growth = np.where(logarithmic | (values == 0), rates, rates / values) * (self._time - self._start.time)
        peaking = abs(without_logarithms(values, logarithmic)) >= self._largest
        if (bursting := peaking & (growth > 1 / _INSTANT)).any():
            self._halt("unbounded", f"{listed(self._system, bursting)} blows up in finite time")
        elif (crashed := logarithmic & (growth < -_CRASHING)).any():
            self._reach_zero(crashed)
        elif (refilled := logarithmic & ((growth > _CRASHING) | (values < _UNDERFLOW))).any():
            self._drop_logarithms(refilled)
            self._change(self._region.sliding)
        else:
            # The culprit is the state whose rate has no value here or just ahead, or else is the largest.
            instant = _INSTANT * (self._time - self._start.time)
            ahead = self._region.rates(self._time + instant, values + instant * np.nan_to_num(rates))
            culprit = self._system.states[int(np.argmax(np.where(np.isfinite(ahead), abs(growth), np.inf)))]
            self._halt("singular", f"the equations are singular: the rate of {culprit} is not finite")

    def _halt(self, outcome: str, reason: str) -> None:
        position = Position(
            self._time, self._values, self._logarithmic, self._start.signs, self._largest, self._bounded
        )
        self.stop = Stop(outcome, reason, position)


def _zero(stepper: Stepper, index: int, beyond: float) -> float:
    """The fraction of the last step at which this state, which is negative at the fraction `beyond`, is zero."""

    def value(fraction: float) -> float:
        return stepper.point(fraction)[1][index]

    return brentq(value, 0.0, beyond, xtol=EPSILON, disp=False) if value(0.0) > 0 > value(beyond) else 0.0
