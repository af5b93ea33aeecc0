"""One run of a flow or a map. The kernels take its steps, in the arrays that it keeps."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput, natural
from bifkit.analysis.simulation.invariant_hyperplanes import HyperplaneMonitor
from bifkit.analysis.simulation.recovery import respond
from bifkit.arrays import Array, Mask
from bifkit.errors import SettingError
from bifkit.kernels.integration import workspace as w
from bifkit.kernels.integration.crossings import slopes_at
from bifkit.kernels.integration.loops import integrate, iterate
from bifkit.kernels.integration.tableaux import TERMS
from bifkit.model.machine_code.field import Field
from bifkit.model.machine_code.right_hand_side import right_hand_side
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.structure.invariant_hyperplanes import with_unit_ceilings
from bifkit.model.system import System

_NO_JACOBIAN = np.empty(0, dtype=np.int64)
_MOST_AT_ONCE = 40_000  # steps times states in one call of a kernel, during which Ctrl-C has to wait


class Integrator:
    """A system on its way. Once it cannot go on, it has an `outcome` like that of a Trajectory, and a `reason`.

    The `parameters` and `state` are the system's own unless given. Errors in one step stay below `tolerance` times
    the size of each state. With `stillness`, the run is `resting` once it has long changed by less than that.
    A `field` that is already compiled for this system, with derivatives, is used for as long as it serves.
    A run is `timed` if it matters when things happen, and not only where it ends. With `rescaled`, the run's own
    `system` and values are in `units` that make shares of states with a ceiling; `follow` converts the end back.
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
        field: Field | None = None,
        timed: bool = False,
        rescaled: bool = False,
    ) -> None:
        self.tolerance, self.stillness, self.longest_step = tolerance, stillness, longest_step
        self.parameters = dict(system.parameters)
        for name, value in (parameters or {}).items():
            self.parameters[name if name in self.parameters else system.parameter_name(name)] = float(value)
        start = np.array(list(system.initial.values()) if state is None else state, dtype=float)
        if start.shape != (len(system.states),):
            raise SettingError(f"a state of this model has {len(system.states)} values, not {start.size}")
        self.system, units = with_unit_ceilings(system, self.parameters) if rescaled else (system, [1.0] * len(start))
        self.units = np.array(units)
        self.declared = np.array([name in system.nonnegative for name in system.states])
        self.size, self.field, self.timed = len(start), field, timed
        self.levels: HyperplaneMonitor | None = None
        self.outcome = self.reason = ""
        self.steps = 0
        self.clock = np.zeros(w.ENTRIES)
        self.work = np.zeros((w.ROWS, self.size))
        self.work[w.FLOOR] = self.work[w.DEPTH] = w.DWINDLING
        self.work[w.CEILING], self.work[w.DECLARED], self.work[w.GRAIN] = w.HUGE, self.declared, 1.0
        self.proportions = () if system.discrete else proportions_of(self.system.equations, system.states)
        self.restart(start / self.units, np.zeros(self.size, dtype=bool))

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

    def restart(self, values: Array, logarithmic: Mask) -> None:
        """Go on from other values, or after a change of `parameters`."""
        if self.system.nonnegative and values.min() < 0:
            negative = self.declared & ~logarithmic & (values < -self.tolerance * abs(self.largest))
            if negative.any():
                raise SettingError(f"{self.names(negative)} cannot be negative in this model")
        for index in self.proportions:
            if not logarithmic[index] and 0 < values[index] < 1:
                values, logarithmic = values.copy(), logarithmic.copy()
                values[index], logarithmic[index] = math.log(values[index]), True
        w.place(self.work, self.clock, values, logarithmic, self.system.discrete)
        self.compile(())
        self.levels = HyperplaneMonitor(self, self.levels)
        self.clock[w.FORCED] = forced = not self.right_hand_side.autonomous
        # Forcing may set in late, so a forced run must keep still for much longer than its usual duration.
        self.clock[w.MOVED_AT] = self.time + forced * (self.system.duration or 1.0)
        self.resting = self.caught = False
        self.stalls = 0

    def change(self, name: str, action: str, amount: float) -> None:
        """Apply "set", "scale" or "add" to a state or parameter. Nobody can take more of a state than there is."""
        values, logarithmic = self.values.copy(), self.logarithmic.copy()
        factor, offset = {"set": (0.0, amount), "scale": (amount, 0.0), "add": (1.0, amount)}[action]
        if name in self.parameters:
            self.parameters[name] = float(self.parameters[name] * factor + offset)
        elif logarithmic[i := self.system.states.index(name)] and factor > 0 and offset == 0:
            values[i] += math.log(factor)
        else:
            value = self.state[i] * factor + offset
            values[i], logarithmic[i] = max(value, 0.0) if self.declared[i] else value, False
        self.restart(values, logarithmic)

    def advance(self, end: float, steps: int) -> DenseOutput:
        """Take up to this many steps towards the time `end`. There are fewer, or none, at a change of method."""
        steps = int(min(steps, _MOST_AT_ONCE // self.size + 1, end - self.time if self.system.discrete else steps))
        start, layout, values = self.time, self.right_hand_side.field.layout, np.empty((steps + 1, self.size))
        values[0] = self.values
        if self.system.discrete:
            count, status = iterate(layout, self.inputs, self.work, self.clock, values)
            output = DenseOutput(start + np.arange(count + 1.0), values[: count + 1], None, self.logarithmic)
        else:
            derivatives = self.right_hand_side.with_jacobian.layout if self.clock[w.STIFF] else _NO_JACOBIAN
            times, polynomials = np.empty(steps + 1), np.empty((steps, TERMS, self.size))
            times[0] = start
            count, status = integrate(
                layout, derivatives, self.inputs, self.work, self.clock, float(end), self.longest_step,
                self.tolerance, self.stillness, times, values, polynomials,
            )  # fmt: skip
            output = DenseOutput(times[: count + 1], values[: count + 1], polynomials[:count], self.logarithmic)
        if self.levels and count and (leaving := self.levels.departure(self, output)):
            output = output.until(leaving[0])
            count, status = output.steps, w.FULL
            self.clock[w.NOW], self.values[:] = output.time[-1], output.values[-1]
            self.stop("unresolved", leaving[1])
        self.steps += count
        self.stalls = self.stalls + 1 if self.time - start <= 1e-9 * start and status != w.FULL else 0
        if status != w.FULL:
            with np.errstate(all="ignore"):
                respond(self, status, int(self.clock[w.CULPRIT]))
        return output

    def standstill(self) -> DenseOutput:
        """The present moment, as a stretch without steps."""
        return DenseOutput(np.array([self.time]), self.values[None].copy(), None, self.logarithmic)

    def copy(self) -> Integrator:
        """A run that goes on from here by itself."""
        twin = copy.copy(self)
        twin.work, twin.clock, twin.inputs = self.work.copy(), self.clock.copy(), self.inputs.copy()
        twin.levels = HyperplaneMonitor(twin, self.levels)
        return twin

    def slopes(self, values: Array) -> Array:
        """The right-hand side at each row of values."""
        return self._outputs(self.right_hand_side.field, values)[:, : self.size]

    def jacobian(self) -> Array:
        """The derivative of the right-hand side by `values`, where the run now is."""
        return self.linearised(self.values[None])[1][0, : self.size]

    def linearised(self, values: Array) -> tuple[Array, Array]:
        """For each row of values, the right-hand side followed by the surfaces, and their derivative."""
        field, width = self.right_hand_side.with_jacobian, self.work.shape[1]
        outputs = self._outputs(field, values)
        jacobians = np.zeros((len(values), width, self.size + field.free))
        jacobians[:, field.rows, field.columns] = outputs[:, width:]
        return outputs[:, :width], jacobians[:, :, : self.size]

    def _outputs(self, field: Field, values: Array) -> Array:
        outputs = np.empty((len(values), field.function.outputs))
        self.inputs[-1] = self.time
        slopes_at(field.layout, self.inputs, self.work, np.ascontiguousarray(values), outputs)
        return outputs

    def compile(self, sliding: tuple[int, ...]) -> None:
        self.sliding = sliding
        self.logarithmic: Mask = self.work[w.ROLE, : self.size] == w.LOGARITHM
        self.right_hand_side = right_hand_side(
            self.system, self.parameters, self.logarithmic.tolist(), sliding, self.field
        )
        for index in self.proportions:
            self.work[w.GRAIN, index] = w.FINEST if index in self.right_hand_side.proportions else 1.0
        width = self.size + self.right_hand_side.field.surfaces
        if max(width, self.work.shape[1]) > self.size:
            surfaces = np.zeros((w.ROWS, width - self.size))
            surfaces[w.ROLE, self.right_hand_side.stairs.start : self.right_hand_side.stairs.stop] = w.STAIR
            surfaces[w.ROLE, self.right_hand_side.first_exit :] = w.EXIT
            self.work = np.concatenate([self.work[:, : self.size], surfaces], axis=1)
        self.inputs = np.array([0.0] * width + [*self.parameters.values(), 0.0])

    def shift(self, change: Array) -> None:
        """Add to the values, unless that takes one to or past zero."""
        if (
            self.logarithmic | (abs(change) <= 0.5 * abs(self.values)) | (self.work[w.ROLE, : self.size] == w.FREE)
        ).all():
            self.values[:] += change

    def rest_at(self, centre: Array) -> None:
        """Skip to the stable equilibrium that has caught the run."""
        self.values[:] = centre
        self.resting = self.caught = True

    def stop(self, outcome: str, reason: str) -> None:
        self.outcome, self.reason = outcome, reason

    def names(self, states: Mask) -> str:
        names = [name for name, marked in zip(self.system.states, states, strict=True) if marked]
        names = names if len(names) < 7 else [*names[:5], f"{len(names) - 5} more states"]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def take_logarithms(self, states: Mask) -> None:
        work = self.work[:, : self.size]
        work[w.STATE, states] = work[w.ANCHOR, states] = np.log(work[w.STATE, states])
        work[w.LARGEST, states] = np.log(work[w.LARGEST, states])
        work[w.ROLE, states] = w.LOGARITHM
        self.compile(self.sliding)

    def drop_logarithms(self, states: Mask) -> None:
        work = self.work[:, : self.size]
        work[w.STATE, states] = work[w.ANCHOR, states] = np.exp(work[w.STATE, states])
        work[w.LARGEST, states] = np.exp(work[w.LARGEST, states])
        work[w.ROLE, states] = np.where(self.declared[states], w.BOUNDED, w.FREE)
        self.clock[w.STEP] = self.clock[w.TINY_STEPS] = 0.0
        self.compile(self.sliding)
