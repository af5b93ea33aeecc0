"""One run of a flow or a map. The kernels take the steps; this decides on logarithms, sliding and when to stop."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import numpy as np

from bifkit.analysis.stretch import Marks, Stretch, natural
from bifkit.errors import SettingError
from bifkit.kernels import workspace as w
from bifkit.kernels.crossings import slopes_at
from bifkit.kernels.field import Array
from bifkit.kernels.integration import integrate, iterate
from bifkit.kernels.tableaux import TERMS
from bifkit.model.motion import motion
from bifkit.model.system import System

_NO_JACOBIAN = np.empty(0, dtype=np.int64)
_UNDERFLOW = -600.0  # a logarithm
_MOST_AT_ONCE = 40_000  # steps times states in one call of a kernel, during which Ctrl-C has to wait
_TRIALS = 12


class Run:
    """A system on its way. Once it cannot go on, `outcome` is "exhausted", "singular" or "unbounded", with a `reason`.

    The `parameters` and `state` are the system's own unless given. Errors in one step stay below `tolerance` times
    the size of each state. With `stillness`, the run is `resting` once it has long changed by less than that.
    """

    def __init__(
        self,
        system: System,
        parameters: Mapping[str, float] | None = None,
        state: Array | None = None,
        *,
        tolerance: float,
        stillness: float = 0.0,
        longest_step: float = math.inf,
    ) -> None:
        self.system, self.tolerance, self.stillness, self.longest_step = system, tolerance, stillness, longest_step
        self.parameters = dict(system.parameters)
        for name, value in (parameters or {}).items():
            self.parameters[name if name in self.parameters else system.parameter_name(name)] = float(value)
        start = np.array(list(system.initial.values()) if state is None else state, dtype=float)
        if start.shape != (len(system.states),):
            raise SettingError(f"a state of this model has {len(system.states)} values, not {start.size}")
        self.declared = np.array([name in system.nonnegative for name in system.states])
        self.size = len(start)
        self.outcome = self.reason = ""
        self.steps = 0
        self.clock = np.zeros(w.ENTRIES)
        self.work = np.zeros((w.ROWS, self.size))
        self.work[w.FLOOR] = w.DWINDLING
        self.restart(start, np.zeros(self.size, dtype=bool))

    @property
    def time(self) -> float:
        return float(self.clock[w.NOW])

    @property
    def values(self) -> Array:
        """The state, with logarithms in the places marked by `logarithmic`."""
        return self.work[w.STATE, : self.size]

    @property
    def state(self) -> Array:
        return natural(self.values, self.logarithmic)

    @property
    def largest(self) -> Array:
        """The largest size that each of `values` has had."""
        return self.work[w.LARGEST, : self.size]

    def sizes(self) -> Array:
        """What a change in each of `values` is measured against."""
        sizes = np.maximum(abs(self.values), self.work[w.FLOOR, : self.size] * self.largest)
        return np.where(self.logarithmic | (sizes == 0), 1.0, sizes)

    def restart(self, values: Array, logarithmic: Marks) -> None:
        """Go on from other values, or after a change of `parameters`."""
        if (negative := self.declared & ~logarithmic & (values < 0)).any():
            raise SettingError(f"{self._names(negative)} cannot be negative in this model")
        work = self.work[:, : self.size]
        largest = natural(work[w.LARGEST], work[w.ROLE] == w.LOGARITHM)
        work[w.STATE] = work[w.ANCHOR] = values
        work[w.LARGEST] = np.maximum(largest, abs(values))
        work[w.ROLE] = np.where(values >= 0, w.POSITIVE, w.FREE if self.system.discrete else w.NEGATIVE)
        if logarithmic.any():
            work[w.ROLE, logarithmic] = w.LOGARITHM
            work[w.LARGEST, logarithmic] = np.maximum(np.log(largest[logarithmic] + 1e-300), values[logarithmic])
        self.clock[w.STEP :] = 0.0
        # Forcing may set in late, so a forced run must keep still for much longer than its usual duration.
        self.clock[w.MOVED_AT] = self.time if self.system.autonomous else self.time + (self.system.duration or 1.0)
        self.resting = False
        self._stalls = 0
        self._compile(())

    def advance(self, end: float, steps: int) -> Stretch:
        """Take up to this many steps towards the time `end`. There are fewer, or none, at a change of method."""
        steps = int(min(steps, _MOST_AT_ONCE // self.size + 1, end - self.time if self.system.discrete else steps))
        start, layout, values = self.time, self.motion.field.layout, np.empty((steps + 1, self.size))
        values[0] = self.values
        if self.system.discrete:
            count, status = iterate(layout, self.inputs, self.work, self.clock, values)
            stretch = Stretch(start + np.arange(count + 1.0), values[: count + 1], None, self.logarithmic)
        else:
            if not self.clock[w.STEP]:
                self.clock[w.STEP] = self._first_step(end)
            derivatives = self.motion.with_jacobian.layout if self.clock[w.STIFF] else _NO_JACOBIAN
            times, polynomials = np.full(steps + 1, start), np.empty((steps, TERMS, self.size))
            count, status = integrate(
                layout, derivatives, self.inputs, self.work, self.clock, float(end), self.longest_step,
                self.tolerance, self.stillness, times, values, polynomials,
            )  # fmt: skip
            stretch = Stretch(times[: count + 1], values[: count + 1], polynomials[:count], self.logarithmic)
        self.steps += count
        self._stalls = self._stalls + 1 if self.time - start <= 1e-9 * start and status != w.FULL else 0
        if status != w.FULL:
            with np.errstate(all="ignore"):
                self._respond(status, int(self.clock[w.CULPRIT]))
        return stretch

    def standstill(self) -> Stretch:
        """The present moment, as a stretch without steps."""
        return Stretch(np.array([self.time]), self.values[None].copy(), None, self.logarithmic)

    def copy(self) -> Run:
        """A run that goes on from here by itself."""
        twin = copy.copy(self)
        twin.work, twin.clock, twin.inputs = self.work.copy(), self.clock.copy(), self.inputs.copy()
        return twin

    def slopes(self, values: Array) -> Array:
        """The right-hand side at each row of values."""
        slopes = np.empty((len(values), self.work.shape[1]))
        self.inputs[-1] = self.time
        slopes_at(self.motion.field.layout, self.inputs, self.work, np.ascontiguousarray(values), slopes)
        return slopes[:, : self.size]

    def jacobian(self) -> Array:
        """The derivative of a flow by `values`, where the run now is."""
        self.slopes(self.values[None])
        return self.motion.with_jacobian.evaluate(self.inputs)[1][: self.size]

    def _compile(self, sliding: tuple[int, ...]) -> None:
        self.sliding = sliding
        self.logarithmic: Marks = self.work[w.ROLE, : self.size] == w.LOGARITHM
        self.motion = motion(self.system, self.parameters, self.logarithmic.tolist(), sliding)
        surfaces = np.zeros((w.ROWS, self.motion.field.surfaces))
        if surfaces.size:
            surfaces[w.ROLE, self.motion.stairs] = w.STAIR
            surfaces[w.ROLE, self.motion.first_exit :] = w.EXIT
        self.work = np.concatenate([self.work[:, : self.size], surfaces], axis=1)
        self.inputs = np.array([0.0] * self.work.shape[1] + [*self.parameters.values(), 0.0])

    def _first_step(self, end: float) -> float:
        """A hundredth of the time in which some state changes by its own size."""
        rates = abs(self.slopes(self.values[None])[0]) / self.sizes()
        fastest = rates[self.logarithmic | (self.largest > 0)].max(initial=0.0)
        return 0.01 / fastest if 1e-200 < fastest < math.inf else 1e-6 * (end if end < math.inf else 1.0)

    def _respond(self, status: int, culprit: int) -> None:
        if self._stalls > 20 + 4 * self.size:
            self.stop("singular", "the equations switch without end")
        elif status == w.RESTING:
            self.resting = True
        elif status == w.OVERFLOWED:
            self.stop("unbounded", f"{self.system.states[culprit]} grows without bound")
        elif status == w.LEAVING:
            self._compile(())
        elif status == w.SLIDING:
            self._slide(culprit)
        elif status == w.DWINDLED:
            (self._map_dwindles if self.system.discrete else self._flow_dwindles)(culprit)
        elif status == w.STUCK:
            self._map_sticks(culprit) if self.system.discrete else self._flow_sticks()

    def stop(self, outcome: str, reason: str) -> None:
        self.outcome, self.reason = outcome, reason

    def _exhaust(self, states: Marks) -> None:
        self.work[w.STATE, : self.size][states] = np.where(self.logarithmic[states], -np.inf, 0.0)
        self.stop("exhausted", f"{self._names(states)} {'is' if states.sum() == 1 else 'are'} exhausted")

    def _names(self, states: Marks) -> str:
        names = [name for name, marked in zip(self.system.states, states, strict=True) if marked]
        names = names if len(names) < 7 else [*names[:5], f"{len(names) - 5} more states"]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def _slide(self, surface: int) -> None:
        sliding = (*self.sliding, surface)
        if surface in self.motion.stairs:
            self.stop("singular", "the run slides along a jump of floor or mod; write that jump with heav")
        elif surface >= self.motion.first_exit or not self.motion.independent(sliding):
            self.stop("singular", "the run slides along two switching surfaces at once, which has no unique solution")
        else:
            self._compile(sliding)

    def _take_logarithms(self, states: Marks) -> None:
        work = self.work[:, : self.size]
        work[w.STATE, states] = work[w.ANCHOR, states] = np.log(work[w.STATE, states])
        work[w.LARGEST, states] = np.log(work[w.LARGEST, states])
        work[w.ROLE, states] = w.LOGARITHM
        self._compile(self.sliding)

    def _drop_logarithms(self, states: Marks) -> None:
        work = self.work[:, : self.size]
        work[w.STATE, states] = work[w.ANCHOR, states] = np.exp(work[w.STATE, states])
        work[w.LARGEST, states] = np.exp(work[w.LARGEST, states])
        work[w.ROLE, states] = np.where(self.declared[states], w.BOUNDED, w.FREE)
        self.clock[w.STEP] = self.clock[w.TINY_STEPS] = 0.0
        self._compile(self.sliding)

    def _map_dwindles(self, index: int) -> None:
        marked = np.arange(self.size) == index
        if self.work[w.NEXT, index] >= 0:
            self._take_logarithms(marked | (self.declared & ~self.logarithmic & (self.values > 0)))
        elif self.declared[index]:
            self.stop("exhausted", f"{self._names(marked)} is exhausted: the next step would make it negative")
        else:
            self.work[w.ROLE, index] = w.FREE

    def _map_sticks(self, index: int) -> None:
        if self.logarithmic[index]:
            self._drop_logarithms(np.arange(self.size) == index)
        else:
            self.stop("singular", f"the next value of {self.system.states[index]} is not a finite number")

    def _flow_dwindles(self, index: int) -> None:
        role, values = self.work[w.ROLE, : self.size], self.values
        if role[index] == w.NEGATIVE:
            # It has no logarithm, but if it cannot pass zero it can keep its relative accuracy.
            role[index] = w.FREE
            if self.slopes(np.where(np.arange(self.size) == index, 0.0, values)[None])[0, index] == 0:
                self.work[w.FLOOR, index] = 0.0
        elif self.declared[index] and values[index] <= (role[index] == w.BOUNDED) * 1e-9 * self.largest[index]:
            self._exhaust(np.arange(self.size) == index)
        else:
            role[index] = w.POSITIVE
            self._free_crossers()
            if values[index] <= 0:
                role[index] = w.FREE
            elif role[index] == w.POSITIVE:
                self._take_logarithms((role == w.POSITIVE) & (values > 0))

    def _free_crossers(self) -> None:
        """Stop watching states whose equations can take them below zero, as a few scattered trials show.

        A wrong guess costs only time: a state that reaches zero after all loses its logarithm again.
        """
        role = self.work[w.ROLE, : self.size]
        while (doubtful := np.flatnonzero((role == w.POSITIVE) & ~self.declared)).size:
            scatter = np.sin(np.arange(1.0, 1 + _TRIALS * self.size) ** 2).reshape(_TRIALS, self.size)
            trials = np.where(self.largest > 0, self.largest, 1.0) * np.where(role > 0, 30.0**scatter / 10, scatter)
            trials[:, self.logarithmic] = (self.largest + 3 * scatter)[:, self.logarithmic]
            rows = np.repeat(trials[None], len(doubtful), axis=0)
            each = np.arange(len(doubtful))
            rows[each, :, doubtful] = 1e-200 * trials[:, doubtful].T
            slopes = self.slopes(rows.reshape(-1, self.size)).reshape(rows.shape)[each, :, doubtful]
            usual = abs(self.slopes(trials)[:, doubtful].T)
            crossers = doubtful[(slopes < -1e-12 * usual).any(axis=1)]
            if not crossers.size:
                return
            role[crossers] = w.FREE

    def _flow_sticks(self) -> None:
        """No step can be taken. Find out whether a state has hit zero, has blown up, or neither."""
        rates = self.slopes(self.values[None])[0] / self.sizes() * self.time
        crashed = self.logarithmic & (rates < -1e8)
        lost = crashed | (self.logarithmic & (self.values < _UNDERFLOW))
        peaking = np.where(self.logarithmic, self.values, abs(self.values)) >= self.largest
        rising = np.where(self.logarithmic, rates, rates * np.sign(self.values)) > 1e11
        if (peaking & rising).any():
            self.stop("unbounded", f"{self._names(peaking & rising)} blows up in finite time")
        elif lost.any():
            self._drop_logarithms(lost)
            if (empty := crashed & self.declared).any():
                # The run goes on only if the equations hold these states at zero.
                at, below = self.slopes(np.array([np.where(empty, level, self.values) for level in (0.0, -1e-300)]))
                if np.isfinite(at).all() and (np.fmax(at, below)[empty] >= 0).all():
                    self.values[empty] = 0.0
                else:
                    self._exhaust(empty)
        elif not self._hop():
            where = "at the initial state" if not self.steps else "here"
            self.stop("singular", f"the equations are singular {where}: the rate of {self._worst()} is not finite")

    def _worst(self) -> str:
        rates = abs(self.slopes(self.values[None])[0]) / self.sizes()
        return self.system.states[int(np.argmax(rates))]

    def _hop(self) -> bool:
        """Cross a surface beyond which this side's equations have no value, as in sqrt(max(x, 0))."""
        slope = self.slopes(self.values[None])[0]
        sides = self.inputs[self.size : self.work.shape[1]].copy()
        start, step = self.time, 1e-12 * self.time
        ahead = self.values + step * slope
        self.clock[w.NOW] += step
        finite = np.isfinite(self.slopes(ahead[None])).all()
        if finite and (sides != self.inputs[self.size : self.work.shape[1]]).any():
            self.values[:] = ahead
            self.clock[w.STEP] = self.clock[w.TINY_STEPS] = 0.0
            return True
        self.clock[w.NOW] = start
        return False
