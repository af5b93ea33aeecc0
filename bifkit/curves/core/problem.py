"""What all curves of one diagram share: the compiled equations, the ranges, the scales and the linear algebra."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.linear_algebra import Eigensolver, LinearSolver, dense_solve
from bifkit.curves.core.surfaces import SurfaceTrials
from bifkit.kernels.continuation.stability import point_exponents
from bifkit.kernels.field import choose_sides, outputs_at
from bifkit.model.language.expressions import PHASE
from bifkit.model.machine_code.field import compile_field
from bifkit.model.ranges import Ranges
from bifkit.model.rewriting.logarithmic_parameters import logarithm
from bifkit.model.rewriting.modes import Sliding
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.rewriting.switches import switched
from bifkit.model.structure.angles import angles_of
from bifkit.model.structure.conserved import reduce_by_totals
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System, with_followers_written_out

# Crossing a whole range counts as this much arclength, where multiplying a state by e counts as one.
_LENGTH_OF_RANGE = 5.0
_TRIALS = 24  # random states from which each surface is sought, to see what the flow does on it
_RATE_STEP = 16.0  # the rate of attraction to a surface is a power of this, so that few values need machine code


class Problem:
    """A system with the parameters that are free in it.

    `system` is the user's, less the states that conserved totals determine; `reduction` leads back to those. A change
    dx of a state has the weighted size |dx| / (|x| + its absolute scale): relative, except near zero. That of a
    parameter also counts as a part of its range. `sizes` are those that the states have been seen to take, if any.
    A free parameter that has one of the `centres` stands for the logarithm of the user's, divided by that centre.

    `field` has a mode for `sliding` along each surface that allows it, and `flow` is the same without those. The
    forcing's `phase` is the index of that state, or None.
    """

    def __init__(
        self,
        system: System,
        ranges: Ranges,
        tolerance: float = tol.DEFAULT_TOLERANCE,
        effort: float = 1.0,
        sizes: Mapping[str, float] | None = None,
        centres: Mapping[str, float] | None = None,
        sliding: Sliding | None = None,
    ) -> None:
        self.centres = centres or {}
        self.names, self.tolerance, self.effort, self.sizes = tuple(ranges), tolerance, effort, sizes
        system = with_followers_written_out(system, ranges)
        self.solve: LinearSolver = dense_solve
        self.exponents: Eigensolver = point_exponents
        self.low = np.array([min(ends) for ends in ranges.values()], dtype=float)
        self.high = np.array([max(ends) for ends in ranges.values()], dtype=float)
        self.width = self.high - self.low
        #: For each free parameter: its index, its index from the end of the unknowns, and the ends of its range.
        self.bounds = [(k, k - len(ranges), self.low.item(k), self.high.item(k)) for k in range(len(ranges))]
        typical = {name: _typical(low, high) for name, low, high in zip(ranges, self.low, self.high, strict=True)}
        self.typical = typical
        scales = natural_scales(system, typical)
        self.reduction = reduce_by_totals(system, typical, scales.states, sizes)
        self.system, self.scales = self.reduction.system, self.reduction.scales
        self.absolute_scales = 0.1 * self.scales
        self.field = self.flow = compile_field(self.system, self.names)
        self.size = len(self.system.states)
        self.nonnegative = np.array([state in system.nonnegative for state in self.system.states])
        self.angles = angles_of(self.system, self.names)
        self.phase = self.system.states.index(PHASE) if PHASE in self.system.states else None
        self.sliding = sliding or self._find_sliding(1 / scales.time)
        if self.sliding.surfaces:
            self.field = compile_field(self.system, self.names, sliding=self.sliding)
        # A range that spans decades, or starts at zero, is resolved towards its small end.
        nearest = np.minimum(abs(self.low), abs(self.high))
        around_zero = np.where(nearest == 0, 0.02 * self.width, self.width)
        self.parameter_scales = np.where(self.low * self.high > 0, nearest, around_zero)
        self.logarithmic = np.array([name in self.centres for name in self.names], dtype=bool)
        self._range_weights = np.maximum(_LENGTH_OF_RANGE / self.width, self.logarithmic)
        self._metrics: dict[int, Array] = {}
        self._inputs = np.array([0.0] * (self.size + self.field.surfaces) + [*self.system.parameters.values(), 0.0])
        self._slots = self.field.layout[len(self.field.layout) - len(self.names) :]

    @cached_property
    def proportions(self) -> tuple[int, ...]:
        """The states with x' = x (1 - x) g."""
        return () if self.system.resets else proportions_of(self.system.equations, self.system.states)

    @property
    def planar(self) -> bool:
        """Whether this is a flow that can have no irregular attractor (Poincaré–Bendixson)."""
        resets = bool(self.system.resets)
        return not self.system.discrete and self.size + resets < 3 and len(self.angles) < 2

    @cached_property
    def barriers(self) -> dict[int, int]:
        """The surfaces of resets that no run from the initial state gets beyond, each with its own side."""
        if not self.system.resets:
            return {}
        start = np.array(list(self.system.initial.values()))
        heights = self.field.function(self.inputs(start, np.array(list(self.typical.values()))))[self.size :]
        return {
            surface: 1 - side
            for reset, (surface, side) in enumerate(self.field.resets.tolist())
            if (2 * side - 1) * heights[surface] <= 0 and self._trials().is_barrier(reset)
        }

    def reachable(self, state: Array, free: Array) -> Array:
        """A state like this one that the resets allow: mirrored in each barrier that it lies beyond, and with one of
        its own values for each state that only resets change, as they do that of an on-off switch."""
        for index, values in self._settings.items():
            state = np.where(np.arange(self.size) == index, values[abs(values - state[index]).argmin()], state)
        for surface, side in self.barriers.items():
            values, jacobian = self.field.evaluate(self.inputs(state, free))
            height, gradient = values[self.size + surface], jacobian[self.size + surface, : self.size]
            if (2 * side - 1) * height < 0:
                state = state - 2 * height * gradient * self.scales**2 / (gradient**2 @ self.scales**2 + TINY)
        return state

    @cached_property
    def _settings(self) -> dict[int, Array]:
        system, found = self.system, {}
        for index, name in enumerate(system.states if system.resets else ()):
            values = [value for reset in system.resets for target, value in reset.assignments if target == name]
            if system.equations[index] == 0 and not any(value.free_symbols for value in values):
                found[index] = np.array([system.initial[name], *map(float, values)])
        return found

    def exit(self, surface: int, side: float) -> int:
        """The surface that is reached where sliding along this one ends, and the motion goes on on this side."""
        return self.flow.surfaces + 2 * self.sliding.surfaces.index(surface) + int(side)

    def left_at(self, surface: int) -> tuple[int, int | None]:
        """The inverse of `exit`. For any other surface, itself and None."""
        number, side = divmod(surface - self.flow.surfaces, 2)
        return (surface, None) if number < 0 else (self.sliding.surfaces[number], side)

    def _find_sliding(self, rate: float) -> Sliding:
        system = self.system
        jumps = () if system.discrete or not self.flow.surfaces else switched(system.equations, system.states).jumps
        if not (surfaces := tuple(surface for surface in jumps if self._trials().can_slide(surface))):
            return Sliding()
        return Sliding(surfaces, _RATE_STEP ** round(math.log(rate, _RATE_STEP)))

    def _trials(self) -> SurfaceTrials:
        random, shape = np.random.default_rng(3), (_TRIALS, self.size)
        signs = np.where(self.nonnegative | (random.random(shape) < 0.7), 1.0, -1.0)
        states = self.scales * 10 ** random.uniform(-1, 0.5, shape) * signs
        values = {name: np.full(_TRIALS, value) for name, value in self.system.parameters.items()}
        values |= {name: random.uniform(self.low[k], self.high[k], _TRIALS) for k, name in enumerate(self.names)}
        starts = np.column_stack([states, np.zeros((_TRIALS, self.flow.surfaces)), *values.values(), np.zeros(_TRIALS)])
        return SurfaceTrials(self.flow, starts, self.scales)

    def inputs(self, state: Array | float = 0.0, free: Array | float = 0.0, sides: Array | None = None) -> Array:
        """The field's inputs at a point. Without `sides`, those on which the state lies are chosen."""
        inputs = self._inputs.copy()
        inputs[: self.size] = state
        inputs[self._slots] = free
        if sides is not None:
            inputs[self.size : self.size + self.field.surfaces] = sides
        elif self.field.surfaces:
            choose_sides(self.field.layout, inputs, np.empty(self.field.function.outputs))
        return inputs

    def sides(self, state: Array, free: Array) -> Array:
        return self.inputs(state, free)[self.size : self.size + self.field.surfaces]

    def rates(self, states: Array, free: Array) -> Array:
        """The right-hand side at each row of states."""
        return outputs_at(self.field.layout, self.inputs(0.0, free), states)[:, : self.size]

    def metric(self, points: int = 1) -> Array:
        """What `geometry.weight` needs, for unknowns that are so many points and then the free parameters."""
        if points not in self._metrics:
            scales = np.concatenate([*[self.absolute_scales] * points, self.parameter_scales])
            absolute = np.concatenate([np.zeros(points * self.size), self._range_weights])
            self._metrics[points] = np.array([scales, absolute])
        return self._metrics[points].copy()

    def parameter_weights(self, free: Array) -> Array:
        return 1 / (abs(free) + self.parameter_scales) + self._range_weights

    def named(self, free: Array) -> dict[str, float]:
        return dict(zip(self.names, free.tolist(), strict=True))

    def place(self, u: Array, digits: int = 6) -> str:
        """The free parameters, which are the last of the unknowns, in words."""
        return ", ".join(self.equality(index, u[slot], digits) for index, slot, _, _ in self.bounds)

    def equality(self, index: int, value: float, digits: int = 6) -> str:
        """One free parameter, in words."""
        return f"{self.names[index]} = {self.shown(value, index):.{digits}g}"

    def shown(self, values: Any, index: int = 0) -> Any:
        """Values of a free parameter as the user knows them."""
        return self.centres[self.names[index]] * np.exp(values) if self.logarithmic[index] else values

    def posed(self, value: float) -> float:
        """The inverse of `shown` for the first parameter."""
        return logarithm(value, self.centres[self.names[0]]) if self.logarithmic[0] else value

    def holds(self, u: Array) -> bool:
        """Whether the free parameters lie in their ranges."""
        return all(low <= u[slot] <= high for _, slot, low, high in self.bounds)

    def is_at_edge(self, u: Array, part: float = tol.NEGLIGIBLE) -> bool:
        """Whether a free parameter lies within this part of its range from an end."""
        return any(min(u[slot] - low, high - u[slot]) < part * (high - low) for _, slot, low, high in self.bounds)

    def switch_matters(self, state: Array, free: Array, sides: Array, surface: int) -> bool:
        """Whether the equations differ across the surface here. In max(1, |x|) they do not at x = 0."""
        if surface >= self.flow.surfaces:
            return True
        other = sides.copy()
        other[surface] = 1 - other[surface]
        nearby = state + tol.VISIBLE * (abs(state) + self.absolute_scales) * np.cos(np.arange(self.size) + 1.0)
        here, there = (self.field.function(self.inputs(nearby, free, chosen))[: self.size] for chosen in (sides, other))
        return not np.array_equal(here, there)


def _typical(low: float, high: float) -> float:
    return float(np.sign(low) * np.sqrt(low * high)) if low * high > 0 else 0.37 * max(low, high, key=abs)
