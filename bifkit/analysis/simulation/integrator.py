"""One run of a flow or a map: the kernels take its steps, and hand it back whenever its equations must change."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.invariant_hyperplanes import HyperplaneMonitor
from bifkit.analysis.simulation.orthant import equations_within, vanishing_summands
from bifkit.arrays import LARGEST_LOGARITHM, ROUNDING, TINY, Array, Integers, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.errors import ModelError, SettingError
from bifkit.kernels.continuation.multistart import find_roots
from bifkit.kernels.field import outputs_at
from bifkit.kernels.integration import resets, workspace as w
from bifkit.kernels.integration.loops import integrate, iterate
from bifkit.kernels.integration.recurrence import REPEATS, WANDERS, flow_period, map_period
from bifkit.kernels.integration.tableaux import TERMS
from bifkit.model.machine_code.field import Field
from bifkit.model.machine_code.right_hand_side import right_hand_side
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.structure.angles import Angles
from bifkit.model.structure.invariant_hyperplanes import with_unit_ceilings
from bifkit.model.system import System
from bifkit.modes import NO_RESET

_NO_JACOBIAN = np.empty(0, dtype=np.int64)
_MOST_AT_ONCE = 40_000  # steps times states in one call of a kernel, during which Ctrl-C has to wait
_STEPS_ON_PARDON = 1  # for which a state that only its error takes below zero is not watched
_WITHOUT_DIGITS = -1e12  # a logarithm whose rounding error hides when the state is back, so that it is stepped over
_UNDERFLOW = -600.0  # a logarithm
_INSTANT = 1e-9  # of the time so far: a run that advances by less stands still
_HOP = 1e-12  # of the time so far: the step by which a run that is stuck is put over a surface
# A state's relative rate times the time so far, at which a run that is stuck has emptied it, or has blown it up.
_CRASHING, _BURSTING = 1e8, 1e11
_REFILLING = 1e8  # the same, at which a state far below its peak is fed faster than its logarithm can follow
_ONSET = 1e-6  # of the time so far: long enough for its rounding not to matter to what a source adds
_LEAP = 10.0  # the rise of a logarithm, within a hop, that no accurate step makes
# Whether a state can pass zero is tried at so many places, at this part of its size. It can if its rate there is more
# negative than this part of the usual one.
_TRIALS, _NEXT_TO_ZERO, _ROUNDED_RATE = 12, 1e-200, 1e-12
_FRESH = np.zeros(1, w.COMPONENT)
_FRESH["floor"], _FRESH["grain"], _FRESH["ceiling"] = w.DWINDLING, 1.0, w.HUGE


class Integrator:
    """A system on its way. Once it cannot go on, it has an `outcome` like that of a Trajectory, and a `reason`.

    The `parameters` and `state` are the system's own unless given. Errors in one step stay below `tolerance` times
    the size of each state. With `stillness`, the run is `resting` once it has long changed by less than that.
    A state goes over to its logarithm at the part `depth` of its largest size, unless a `trap` gives the values of an
    equilibrium that holds the run for good. A `field` that is already compiled for this system, with derivatives, is
    used for as long as it serves. A run is `timed` if it matters when things happen, and not only where it ends; only
    then does a negative state get a logarithm, that of its size. With `rescaled`, the run's own `system` and values are
    in `units` that make proportions of states with a ceiling. Where the `angles` are known, the run can repeat
    although they grow.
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
        depth: float = w.DWINDLING,
        field: Field | None = None,
        timed: bool = False,
        rescaled: bool = False,
        angles: Angles | None = None,
    ) -> None:
        self.tolerance, self.stillness, self.longest_step = tolerance, stillness, longest_step
        if system.derived and parameters:
            system = system.with_parameters(parameters)
        self.parameters = dict(system.parameters)
        for name, value in (parameters or {}).items():
            self.parameters[name if name in self.parameters else system.parameter_name(name)] = float(value)
        start = np.array(list(system.initial.values()) if state is None else state, dtype=float)
        if start.shape != (len(system.states),):
            raise SettingError(f"a state of this model has {len(system.states)} values, not {start.size}")
        self.system, units = with_unit_ceilings(system, self.parameters) if rescaled else (system, [1.0] * len(start))
        self.size, self.units, self._field = len(start), np.array(units), field
        self.declared = np.array([name in system.nonnegative for name in system.states])
        self.outcome, self.reason, self.steps = "", "", 0
        self._pardoned = np.zeros(self.size, dtype=bool)
        self._rough: tuple[Mask, Array] | None = None
        self.trap: Callable[[Integrator], Array | None] | None = None
        self._clock, self._work = np.zeros(1, w.CLOCK)[0], _FRESH.repeat(self.size)
        self._work["depth"], self._work["declared"] = depth, self.declared
        self.angles = angles or None
        if angles:
            self._work["turn"] = angles.sizes
        # A reset can change a state's sign, or bring back one that was absent.
        self._timed, self._equations = timed and not system.resets, self.system.equations
        self._triggers = np.zeros(0, resets.TRIGGER)
        self._negative = np.zeros(self.size, dtype=bool)  # of the states in logarithms
        self._hyperplanes = HyperplaneMonitor(self.system, self.units, tolerance, timed)
        self.restart(start / self.units, np.zeros(self.size, dtype=bool))

    @property
    def time(self) -> float:
        return float(self._clock["now"])

    @property
    def values(self) -> Array:
        """The state in the run's `coordinates`."""
        return self._work["value"][: self.size]

    @property
    def logarithmic(self) -> Mask:
        return self.coordinates.mask

    @property
    def state(self) -> Array:
        return self.coordinates.states(self.values)

    @property
    def largest(self) -> Array:
        """The largest size that each of `values` has had."""
        return self._work["largest"][: self.size]

    @property
    def cost(self) -> float:
        """Roughly the arithmetic of one step, in the units of the work on cycles."""
        n, entries = self.size, self.right_hand_side.field.function.outputs
        if self.system.discrete:
            return 10.0 + 2 * entries
        return 100.0 + 15 * entries + (100 * n + 10 * n**2 + n**3 / 4 if self._clock["stiff"] else 10 * n)

    def sizes(self) -> Array:
        """What a change in each of `values` is measured against."""
        sizes = np.maximum(abs(self.values), self._work["floor"][: self.size] * self.largest)
        if self.angles:
            sizes = np.where(self.angles.sizes > 0, np.minimum(sizes, self.angles.sizes), sizes)
        return np.where(self.logarithmic | (sizes == 0), 1.0, sizes)

    def limit_sizes(self, bounds: Array) -> None:
        """Beyond these, the run counts as unbounded."""
        self._work["ceiling"][: self.size] = bounds / self.units

    def hold_roughly(self, states: Mask, sizes: Array) -> None:
        """Let the errors of these states count as absolute far below these sizes. They get no logarithms, which each
        cost machine code, and nothing stops the run if they pass zero."""
        self._rough, plain = (states, sizes), states & (self._roles != w.LOGARITHM)
        self._roles[plain], self.largest[plain] = w.FREE, np.maximum(self.largest, sizes / self.units)[plain]

    def anticipate(self, states: Mask, span: float) -> None:
        """Count what these states, which have no logarithms, will gain in this time among their largest sizes."""
        gains = span * abs(np.nan_to_num(self._slope_after(span), posinf=0.0, neginf=0.0))
        self.largest[states] = np.maximum(self.largest, gains)[states]

    def restart(
        self, values: Array, logarithmic: Mask, time: float | None = None, negative: Sequence[int] = ()
    ) -> None:
        """Go on from other values, at another time if one is given, or after a change of `parameters`.

        Of the logarithms, those with the indices `negative` are of negative states.
        """
        if self.system.nonnegative and values.min() < 0:
            watched = self.declared if self._rough is None else self.declared & ~self._rough[0]
            below = watched & ~logarithmic & (values < -self.tolerance * abs(self.largest))
            if below.any():
                raise SettingError(f"{self._names(below)} cannot be negative in this model")
        values, logarithmic = values.copy(), logarithmic.copy()
        for index in self._proportions():
            if not logarithmic[index] and 0 < values[index] < 1:
                values[index], logarithmic[index] = math.log(values[index]), True
        w.place(self._work, self._clock, values, logarithmic, self.system.discrete)
        self._pardoned, self._negative = np.zeros((2, self.size), dtype=bool)
        self._negative[list(negative)] = True
        self._absent: tuple[int, ...] = ()
        if self._timed and self.system.discrete:
            self._roles[~logarithmic & (values < 0) & ~self.declared] = w.NEGATIVE
        if self._rough is not None:
            self.hold_roughly(*self._rough)
        self._triggers = self._triggers[:0]
        self._compile(())
        self._hyperplanes.restart(self.parameters, self.state)
        self._clock["now"], forced = self.time if time is None else time, not self.right_hand_side.autonomous
        # Forcing may set in late, so a forced run must keep still for much longer than its usual duration.
        self._clock["forced"], self._clock["moved_at"] = forced, self.time + forced * (self.system.duration or 1.0)
        self.resting, self.trapped, self._stalls = False, False, 0

    def change(self, name: str, action: str, amount: float) -> None:
        """Apply "set", "scale" or "add" to a state or parameter. Nobody can take more of a state than there is."""
        values, logarithmic, negative = self.values.copy(), self.logarithmic.copy(), self._negative.copy()
        factor, offset = {"set": (0.0, amount), "scale": (amount, 0.0), "add": (1.0, amount)}[action]
        if name in self.parameters:
            self.parameters[name] = float(self.parameters[name] * factor + offset)
        elif logarithmic[i := self.system.states.index(name)] and factor != 0 and offset == 0:
            values[i], negative[i] = values[i] + math.log(abs(factor)), negative[i] != (factor < 0)
        else:
            value = self.state[i] * factor + offset
            values[i], logarithmic[i] = max(value, 0.0) if self.declared[i] else value, False
        self.restart(values, logarithmic, negative=np.flatnonzero(negative & logarithmic).tolist())

    def advance(self, end: float, steps: int) -> DenseOutput:
        """Take up to this many steps towards the time `end`. There are fewer, or none, at a change of method."""
        if self._pardoned.any():
            steps = min(steps, _STEPS_ON_PARDON)
        elif self._timed:
            self._leave_out_absent()
        steps = int(min(steps, _MOST_AT_ONCE // self.size + 1, end - self.time if self.system.discrete else steps))
        start, layout, values = self.time, self.right_hand_side.field.layout, np.empty((steps + 1, self.size))
        values[0] = self.values
        if self.system.discrete:
            count, status = iterate(layout, self._inputs, self._work, self._clock, values)
            if (early := self._negative_dwindling(values[: count + 1])) is not None:
                count, status = early, w.DWINDLED
                self._clock["now"], self.values[:] = start + count, values[count]
            output = DenseOutput(
                start + np.arange(count + 1.0), values[: count + 1], None, self.coordinates, None, self.angles
            )
        else:
            derivatives = self.right_hand_side.with_jacobian.layout if self._clock["stiff"] else _NO_JACOBIAN
            times, polynomials = np.empty(steps + 1), np.empty((steps, TERMS, self.size))
            times[0], largest, fired = start, self.largest.copy(), np.full(steps * bool(self.system.resets), NO_RESET)
            count, status = integrate(
                layout, derivatives, self._inputs, self._work, self._clock, self._triggers, float(end),
                self.longest_step, self.tolerance, self.stillness, times, values, polynomials, fired,
            )  # fmt: skip
            details = self.coordinates, fired[:count] if self.system.resets else None, self.angles, bool(self.sliding)
            output = DenseOutput(times[: count + 1], values[: count + 1], polynomials[:count], *details)
            if (leap := self._leap(output, largest)) is not None:
                count, status = leap, w.STUCK
                output = DenseOutput(times[: count + 1], values[: count + 1], polynomials[:count], *details)
                sizes = np.where(self.logarithmic, output.values, abs(output.values)).max(axis=0)
                self._clock["now"], self.values[:] = times[count], values[count]
                self.largest[:] = np.maximum(largest, sizes)
        watched = count and self._hyperplanes.levels
        if watched and (leaving := self._hyperplanes.departure(output, self.right_hand_side.proportions)):
            output = output.until(leaving[0])
            count, status = output.steps, w.FULL
            self._clock["now"], self.values[:] = output.time[-1], output.values[-1]
            self.stop("unresolved", leaving[1])
        culprit = int(self._clock["culprit"])
        if (
            status == w.OVERFLOWED
            and count
            and self.logarithmic[culprit]
            and values[count - 1, culprit] < _WITHOUT_DIGITS
        ):
            status, name = w.FULL, self.system.states[culprit]
            self.stop("unresolved", f"{name} comes back from so near zero that the run cannot follow it")
        self.steps += count
        # Endless switching can fill a short output. Without a switch, a full one only means that the time is large.
        stalled = self.time - start <= _INSTANT * start and (status != w.FULL or len(self._work) > self.size)
        self._stalls = self._stalls + (status != w.FULL) if stalled else 0
        if count and self._pardoned.any():
            self._watch_again()
        if status != w.FULL:
            with np.errstate(all="ignore"):
                self._respond(status, culprit)
            self._clock["now"] = min(self.time, end)  # A hop must not pass the end.
        return output

    def standstill(self) -> DenseOutput:
        """The present moment, as an output without steps."""
        return DenseOutput(np.array([self.time]), self.values[None].copy(), None, self.coordinates, None, self.angles)

    def copy(self, values: Array | None = None) -> Integrator:
        """A run that goes on by itself, from here or from other values nearby."""
        twin = copy.copy(self)
        twin._work, twin._clock, twin._inputs = self._work.copy(), np.array([self._clock])[0], self._inputs.copy()
        twin._hyperplanes, twin._triggers = copy.copy(self._hyperplanes), self._triggers.copy()
        twin._hyperplanes.restart(self.parameters, self.state)
        twin.values[:] = self.values if values is None else values
        return twin

    def slopes(self, values: Array) -> Array:
        """The right-hand side at each row of values."""
        return self._outputs(self.right_hand_side.field, values)[:, : self.size]

    def jacobian(self) -> Array:
        """The derivative of the right-hand side by `values`, where the run now is."""
        return self.linearised(self.values[None])[1][0, : self.size]

    def linearised(self, values: Array) -> tuple[Array, Array]:
        """For each row of values, the right-hand side followed by the surfaces, and their derivative."""
        field, width = self.right_hand_side.with_jacobian, len(self._work)
        outputs = self._outputs(field, values)
        jacobians = np.zeros((len(values), width, self.size + field.free))
        jacobians[:, field.rows, field.columns] = outputs[:, width:]
        return outputs[:, :width], jacobians[:, :, : self.size]

    def nearest_equilibrium(self) -> Array | None:
        """The values to which the damped Newton search leads from here."""
        field, masks = self.right_hand_side.with_jacobian, np.zeros((3, 1, self.size), dtype=bool)
        starts = np.append(self.values, self._inputs[field.layout[len(field.layout) - field.free :]])[None]
        arrived = find_roots(field.layout, self._inputs.copy(), False, self.sizes(), starts, masks, np.zeros(1))
        return starts[0, : self.size] if arrived[0] else None

    def recurrence(self, window: DenseOutput) -> tuple[int, float, Mask, Array]:
        """What `kernels.integration.recurrence` makes of the run's last steps: how they move, when their last period
        or turn began, the states that die out, and the shortcut to a cycle that they spiral towards."""
        window = window.folded()
        time, values = window.time, window.values
        if self._clock["tiny_steps"] or window.coordinates != self.coordinates:
            return WANDERS, math.nan, np.zeros(self.size, dtype=bool), np.zeros(self.size)
        if window.polynomials is None:
            period = map_period(time, values, self._work, self.stillness, weights := np.ones(self.size))
            return REPEATS if period else WANDERS, time[-1] - period, weights == 0, np.zeros(self.size)
        settings = self.tolerance, self.stillness, not self.right_hand_side.autonomous
        course, began, weights, shortcut = flow_period(time, values, window.polynomials, self._work, *settings)
        return course, began, weights == 0, shortcut

    def shift(self, change: Array) -> None:
        """Add to the values, unless that takes one to or past zero."""
        if (self.logarithmic | (abs(change) <= 0.5 * abs(self.values)) | (self._roles == w.FREE)).all():
            self.values[:] += change

    def rest_at(self, centre: Array) -> None:
        """Skip to the stable equilibrium that has trapped the run."""
        self.values[:], self.resting, self.trapped = centre, True, True

    def stop(self, outcome: str, reason: str) -> None:
        self.outcome, self.reason = outcome, reason

    @property
    def _roles(self) -> Integers:
        return self._work["role"][: self.size]

    def _proportions(self) -> tuple[int, ...]:
        system = self.system
        return () if system.discrete or system.resets else proportions_of(system.equations, system.states)

    def _names(self, states: Mask) -> str:
        names = list(itertools.compress(self.system.states, states))
        names = names if len(names) < 7 else [*names[:5], f"{len(names) - 5} more states"]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def _outputs(self, field: Field, values: Array) -> Array:
        self._inputs[-1] = self.time
        return outputs_at(field.layout, self._inputs, np.ascontiguousarray(values))

    def _compile(self, sliding: tuple[int, ...]) -> None:
        """Get the equations for the present logarithms, sliding along these surfaces."""
        system, held = self.system, LogCoordinates.of(self._roles == w.LOGARITHM, self._negative)
        if any(held.logarithmic):
            system = replace(system, equations=equations_within(system.equations, system.states, held, self._absent))
        if system.equations != self._equations:
            sliding = ()  # The surfaces have other numbers, and the run finds them again.
        equations = right_hand_side(system, self.parameters, held.logarithmic, sliding, self._field)
        self.sliding, self.coordinates, self._equations = sliding, held, system.equations
        self.right_hand_side, width = equations, self.size + equations.field.surfaces
        for index in {*self._proportions(), *equations.proportions}:
            self._work["grain"][index] = w.FINEST if index in equations.proportions else 1.0
        if max(width, len(self._work)) > self.size:
            states, self._work = self._work[: self.size], np.zeros(width, w.COMPONENT)
            self._work[: self.size], roles = states, self._work["role"][self.size :]
            roles[equations.stairs.start : equations.stairs.stop], roles[equations.first_exit :] = w.STAIR, w.EXIT
        if self.system.resets:
            self._triggers = resets.triggers(equations.field.resets, self._triggers)
        self._inputs = np.array([0.0] * width + [*self.parameters.values(), 0.0])

    def _use_logarithms(self, states: Mask, wanted: bool = True) -> None:
        work, negative = self._work[: self.size], self._negative | (states & (self.values < 0) & wanted)
        signs, values = np.where(negative, -1.0, 1.0)[states], work["value"][states]
        work["value"][states] = work["anchor"][states] = np.log(signs * values) if wanted else signs * np.exp(values)
        work["largest"][states] = (np.log if wanted else np.exp)(work["largest"][states])
        self._negative = negative if wanted else negative & ~states
        work["role"][states] = w.LOGARITHM if wanted else np.where(self.declared[states], w.BOUNDED, w.FREE)
        if not wanted:
            self._clock["step"] = self._clock["tiny_steps"] = 0
        try:
            self._compile(self.sliding)
        except ModelError:
            # A branch that is never taken, such as sqrt(x + y) for negative states, may have become complex.
            if not (mirrored := states & self._negative).any():
                raise
            self._use_logarithms(mirrored, False)

    def _leave_out_absent(self) -> bool:
        """Take the states that are zero for good out of the equations in logarithms. Returns whether there are more."""
        if not self.logarithmic.any() or not (zero := (self.values == 0) & ~self.logarithmic).any():
            return False
        absent = tuple(k for k in vanishing_summands(self.system.equations, self.system.states) if zero[k])
        if changed := absent != self._absent:
            self._absent = absent
            self._compile(self.sliding)
        return changed

    def _leap(self, output: DenseOutput, largest: Array) -> int | None:
        """The first step that is wrong because a source sets in on a tiny state faster than time has digits.

        Only a timed run is checked. Any other may reach times so large that sound steps are as short as a hop.
        """
        if not (self._timed and any(self.coordinates.logarithmic)):
            return None
        for step in np.flatnonzero(np.diff(output.time) < _HOP * output.time[1:]):
            before, after = output.values[step : step + 2]
            if (self.logarithmic & (before < largest) & (after > before + _LEAP)).any():
                return int(step)
        return None

    def _negative_dwindling(self, values: Array) -> int | None:
        """The row of a map's values after which a negative state nears underflow, which the kernel misses."""
        watched = self._roles == w.NEGATIVE
        if not watched.any():
            return None
        rows, states = np.nonzero(watched & (values[1:] > -1 / w.HUGE))
        for row, state in zip(rows, states, strict=True):
            if self._roles[state] == w.NEGATIVE and values[row + 1, state] <= 0:
                self._clock["culprit"], self._work["next"][state] = state, 0.0
                return int(row)
            self._roles[state] = w.FREE
        return None

    def _respond(self, status: int, culprit: int) -> None:
        """Let the run go on after a kernel has handed it back, if it can, and otherwise stop it with the reason."""
        if self._stalls > 20 + 4 * self.size:
            self.stop("singular", "the equations switch without end")
        elif status == w.RESTING:
            self.resting = True
        elif status == w.OVERFLOWED:
            self.stop("unbounded", f"{self.system.states[culprit]} grows without bound")
        elif status == w.CHATTERING:
            self.stop("singular", "a reset chatters: it fires ever faster, and infinitely often in a finite time")
        elif status == w.NO_IMAGE:
            self._rescue_reset(culprit)
        elif status == w.LEAVING:
            self._compile(())
        elif status == w.SLIDING:
            self._slide(culprit)
        elif self.system.discrete:
            self._rescue_map(culprit, dwindled=status == w.DWINDLED)
        elif status == w.STUCK:
            self._rescue_flow()
        elif status == w.DWINDLED:
            # A state that dies out for good needs no logarithm, and so no new machine code.
            if self.trap and self.right_hand_side.ready and (centre := self.trap(self)) is not None:
                self.rest_at(centre)
            else:
                self._follow_towards_zero(culprit)

    def _slide(self, surface: int) -> None:
        sliding, equations = (*self.sliding, surface), self.right_hand_side
        if surface in equations.stairs:
            return self.stop("singular", "the run slides along a jump of floor or mod; write that jump with heav")
        if surface >= equations.first_exit or not equations.independent(sliding):
            return self.stop(
                "singular", "the run slides along two switching surfaces at once, which has no unique solution"
            )
        # The run is put exactly on the surface. What rounding leaves of a velocity would move a stuck body for ever.
        (outputs,), (jacobian,) = self.linearised(self.values[None])
        gradient = jacobian[self.size + surface]
        direction = gradient * self.sizes() ** 2
        change = direction / (gradient @ direction) * outputs[self.size + surface]
        # The first steps onto a surface may take next to no time, and say nothing about how long a rest must last.
        if (pace := abs(outputs[: self.size] / self.sizes()).max()) > 0:
            self._clock["moved_at"] = max(self._clock["moved_at"], 1 / pace)
        if np.isfinite(change).all():
            landed = self.values - change
            self.values[:] = np.where(abs(landed) <= 2 * ROUNDING * abs(change), 0.0, landed)
        return self._compile(sliding)

    def _rescue_map(self, index: int, dwindled: bool) -> None:
        """The next value of this state is nearly zero or below, or else not finite."""
        marked, name, image = np.arange(self.size) == index, self.system.states[index], self._work["next"][index]
        if dwindled and image >= 0:
            self._use_logarithms(marked | (self.declared & ~self.logarithmic & (self.values > 0)))
        elif dwindled:
            self.stop("exhausted", f"{name} is exhausted: the next step would make it negative")
        elif self.logarithmic[index]:
            self._use_logarithms(marked, False)
        elif np.isinf(image) and abs(self.values[index]) == self.largest[index] > LARGEST_LOGARITHM:
            self.stop("unbounded", f"{name} grows without bound")
        else:
            self.stop("singular", f"the next value of {name} is not a finite number")

    def _rescue_reset(self, index: int) -> None:
        """The value of this state after a reset is not finite, or is negative although it may not be."""
        marked, image = np.arange(self.size) == index, self._work["next"][index]
        if np.isfinite(image):
            self._exhaust(marked)
        elif self.logarithmic.any():
            self._use_logarithms(marked if self.logarithmic[index] else self.logarithmic, False)
        else:
            self.stop("singular", f"a reset gives {self.system.states[index]} a value that is not a finite number")

    def _follow_towards_zero(self, index: int) -> None:
        roles, values, marked = self._roles, self.values, np.arange(self.size) == index
        empty = tol.VANISHED * self.largest[index] if roles[index] == w.BOUNDED else 0.0
        if roles[index] == w.NEGATIVE:
            if self._timed and values[index] < 0:
                self._free_crossers()
                if roles[index] == w.NEGATIVE:
                    return self._use_logarithms(self._keeping_sign())
            # Without a logarithm, it can still keep its relative accuracy if it cannot pass zero.
            roles[index] = w.FREE
            if self.slopes(np.where(marked, 0.0, values)[None])[0, index] == 0:
                self._work["floor"][index] = 0.0
        elif self.declared[index] and values[index] <= empty:
            if (held := self._held_at_zero())[index]:
                held &= (values <= 0) | marked
                self._pardoned = self._pardoned | held
                roles[held] = w.FREE
            else:
                self._exhaust(marked)
        else:
            roles[index] = w.POSITIVE
            self._free_crossers()
            if values[index] <= 0:
                roles[index] = w.FREE
            elif roles[index] == w.POSITIVE:
                self._use_logarithms(self._keeping_sign())

    def _signs(self) -> Array:
        """The sign that each state is taken to keep, or zero."""
        return np.where(self._roles > 0, 1.0, np.where(self._timed & (self._roles == w.NEGATIVE), -1.0, 0.0))

    def _keeping_sign(self) -> Mask:
        return (abs(self._roles) == w.POSITIVE) & (self._signs() * self.values > 0)

    def _held_at_zero(self) -> Mask:
        """The non-negative states that are about empty, and that the equations do not take below zero from here.

        Only the error of a step can then do so, as it does when a state leaves zero like a high power of time.
        """
        plain = self.declared & ~self.logarithmic
        empty = plain & (self.values <= tol.VANISHED * self.largest)
        at, below = self.slopes(np.array([np.where(empty, level, self.values) for level in (0.0, -TINY)]))
        return empty & (np.fmax(at, below) >= 0) & np.isfinite(at).all()

    def _watch_again(self) -> None:
        """After a few unwatched steps: undo what their errors took below zero, if it was nothing else."""
        pardoned, self._pardoned = self._pardoned, np.zeros(self.size, dtype=bool)
        with np.errstate(all="ignore"):
            spent = pardoned & (self.values < 0) & ~self._held_at_zero()
        self.values[pardoned], self._roles[pardoned] = np.maximum(self.values[pardoned], 0.0), w.POSITIVE
        if spent.any():
            self._exhaust(spent)

    def _free_crossers(self) -> None:
        """Stop watching states whose equations can take them past zero, as a few scattered trials show.

        A wrong guess costs only time: a state that reaches zero after all loses its logarithm again.
        """
        roles, scatter = self._roles, np.sin(np.arange(1.0, 1 + _TRIALS * self.size) ** 2).reshape(_TRIALS, self.size)
        while (doubtful := np.flatnonzero((abs(roles) == w.POSITIVE) & ~self.declared & (self._signs() != 0))).size:
            signs, sizes = self._signs(), np.where(self.largest > 0, self.largest, 1.0)
            trials = sizes * np.where(signs != 0, signs * 30.0**scatter / 10, scatter)
            trials[:, self.logarithmic] = (self.largest + 3 * scatter)[:, self.logarithmic]
            rows, each = np.repeat(trials[None], len(doubtful), axis=0), np.arange(len(doubtful))
            rows[each, :, doubtful] = _NEXT_TO_ZERO * trials[:, doubtful].T
            slopes = self.slopes(rows.reshape(-1, self.size)).reshape(rows.shape)[each, :, doubtful]
            slopes *= signs[doubtful, None]
            crossers = doubtful[(slopes < -_ROUNDED_RATE * abs(self.slopes(trials)[:, doubtful].T)).any(axis=1)]
            if not crossers.size:
                return
            roles[crossers] = w.FREE

    def _rescue_flow(self) -> None:
        """No step can be taken. Find out whether a state has hit zero, has blown up, or neither."""
        slope = self.slopes(self.values[None])[0]
        rates = slope / self.sizes() * self.time
        soon = self._slope_after(_ONSET * self.time) * self.time
        crashed = self.logarithmic & (np.fmin(rates, soon) < -_CRASHING)
        lost = crashed | (self.logarithmic & (self.values < _UNDERFLOW))
        peaking = np.where(self.logarithmic, self.values, abs(self.values)) >= self.largest
        bursting = peaking & (np.where(self.logarithmic, rates, rates * np.sign(self.values)) > _BURSTING)
        refilled = self.logarithmic & ~peaking & (np.fmax(rates, soon) > _REFILLING)
        if bursting.any():
            self.stop("unbounded", f"{self._names(bursting)} blow{'s' * int(bursting.sum() == 1)} up in finite time")
        elif refilled.any():
            self._begin_anew(refilled)
        elif lost.any() and self._leave_out_absent():
            self._clock["step"] = self._clock["tiny_steps"] = 0
        elif lost.any():
            self._use_logarithms(lost, False)
            if (empty := crashed & self.declared).any():
                # The run goes on only if the equations hold these states at zero.
                at, below = self.slopes(np.array([np.where(empty, level, self.values) for level in (0.0, -TINY)]))
                self.values[empty] = 0.0
                if not (np.isfinite(at).all() and (np.fmax(at, below)[empty] >= 0).all()):
                    self._exhaust(empty)
        elif not self._hop(slope):
            # The culprit is the state whose rate has no value here or just ahead, or else is the largest.
            ahead = self.slopes(self.values[None] + _INSTANT * self.time * slope)[0]
            rates = np.where(np.isfinite(ahead) | ~np.isfinite(slope).all(), abs(slope) / self.sizes(), np.inf)
            name, where = self.system.states[int(np.argmax(rates))], "" if self.steps else " at the initial state"
            self.stop("singular", f"the equations are singular{where}: the rate of {name} is not finite")

    def _slope_after(self, span: float) -> Array:
        """Roughly the right-hand side after this time, by when a source that sets in gently has a size."""
        ahead, slope = self.copy(), self.slopes(self.values[None])[0]
        ahead._clock["now"] += span
        leaps = self.logarithmic & ~(abs(span * slope) < 1)
        return ahead.slopes(self.values[None] + np.where(leaps, 0.0, span * slope))[0]

    def _begin_anew(self, states: Mask) -> None:
        """Follow these states without logarithms, with errors that count against what they are about to gain."""
        self._use_logarithms(states, False)
        self.largest[states] = abs(self.values[states])
        self.anticipate(states, _ONSET * self.time)
        self._roles[states] = np.where(np.signbit(self.values[states]), w.NEGATIVE, w.POSITIVE)

    def _hop(self, slope: Array) -> bool:
        """Cross a surface beyond which this side's equations have no value, as in sqrt(max(x, 0))."""
        sides, start = self._inputs[self.size : len(self._work)], self.time
        before, ahead = sides.copy(), self.values + _HOP * start * slope
        self._clock["now"] += _HOP * start
        if np.isfinite(self.slopes(ahead[None])).all() and (sides != before).any():
            self.values[:], self._clock["step"], self._clock["tiny_steps"] = ahead, 0.0, 0
            return True
        self._clock["now"] = start
        return False

    def _exhaust(self, states: Mask) -> None:
        self.values[states] = np.where(self.logarithmic[states], -np.inf, 0.0)
        self.stop("exhausted", f"{self._names(states)} {'is' if states.sum() == 1 else 'are'} exhausted")
