"""A flow held on one side of each switching surface, so that it is smooth, and the time at which a step leaves it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bifkit.arrays import EPSILON, Array, Mask
from bifkit.model.machine_code.right_hand_side import right_hand_side
from bifkit.model.system import System

Path = Callable[[Array], tuple[Array, Array]]  # for fractions of a step, the times and a row of values at each

_NUDGES = EPSILON * (-4.0) ** np.arange(28)  # relative, to either side, from the last digit to the first
_CANCELLED = 1e-12  # the most that a difference of terms near one can be off by; a larger change is no rounding
_GLANCE = np.array([0.0, 0.21, 0.47, 0.76, 1.0])  # uneven, so that no periodic surface looks constant
_CLOSE_LOOK = np.linspace(0.0, 1.0, 33)
_DEPTH = 10  # closer looks at a crossing, each by a factor of 32, which reach the last digits of the step
_DOUBTS = 2  # closer looks at a dip, which find a visit as brief as a ten-thousandth of the step


class Region:
    """The equations with these states in logarithms, sliding along these surfaces."""

    def __init__(self, system: System, logarithmic: Mask, bounded: Mask, sliding: tuple[int, ...] = ()) -> None:
        self.equations = right_hand_side(system, system.parameters, logarithmic.tolist(), sliding)
        self.sliding, self.surfaces = sliding, self.equations.field.surfaces
        self._function, self._size = self.equations.field.function, len(logarithmic)
        self._inputs = np.array([0.0] * self._size + [1.0] * self.surfaces + [*system.parameters.values(), 0.0])
        self.sides = self._inputs[self._size : self._size + self.surfaces]
        self._stairs = np.isin(np.arange(self.surfaces), self.equations.stairs)
        self._least = np.where(bounded & ~logarithmic, 0.0, -np.inf)
        # A logarithm is rounded like a number of size one, unless it holds a proportion's distance from one.
        self._grain = 1.0 * logarithmic
        self._grain[self.equations.proportions] = 0.0

    @property
    def lets_go(self) -> bool:
        """Whether a surface along which the run slides no longer attracts from both sides."""
        return not self.sides[self.equations.first_exit :].all()

    def choose_sides(self, time: float, values: Array) -> Mask:
        """Change the sides that do not hold here, and mark them. A point on a surface keeps its side."""
        before = self.sides.copy()
        for _ in range(self.surfaces):  # A surface may depend on the sides before it.
            levels = self._outputs(time, values)[self._size :]
            wrong = self._clearances(levels) < 0
            if not wrong.any():
                break
            self.sides[wrong] = np.where(self._stairs, np.floor(levels), levels >= 0)[wrong]
        return self.sides != before

    def rates(self, time: float, values: Array) -> Array:
        """Where this side's equations have no value, as in sqrt(max(x, 0)), those of the point's own side."""
        rates = self._outputs(time, values)[: self._size]
        return rates if math.isfinite(rates.sum()) else self.own_rates(time, np.maximum(values, self._least))

    def own_rates(self, time: float, values: Array) -> Array:
        """The rates on the sides on which this point lies."""
        held = self.sides.copy()
        self.choose_sides(time, values)
        rates = self._outputs(time, values)[: self._size]
        self.sides[:] = held
        return rates

    def jacobian(self, time: float, values: Array) -> Array:
        self._inputs[: self._size], self._inputs[-1] = values, time
        jacobian = self.equations.with_jacobian.evaluate(self._inputs)[1][: self._size]
        return np.where(np.isfinite(jacobian), jacobian, 0.0)  # Newton's method does without that of sqrt at zero.

    def rounding(self, time: float, values: Array) -> Array:
        """The least amount by which the time and the values can change each rate, and then each surface.

        Larger nudges are tried as well, since 1 - cos(x) does not feel the last digits of a small x.
        """
        uneven = np.arange(self._size) * 7 % 17 - 8.5  # so that the nudges do not cancel in a difference of states
        nudged = values + np.outer(_NUDGES, uneven * (abs(values) + self._grain))
        changes = abs(self._rows(time * (1 + _NUDGES), nudged) - self._outputs(time, values))
        least = changes[np.argmax(changes > 0, axis=0), np.arange(changes.shape[1])]
        return np.where(least <= _CANCELLED, least, np.nan_to_num(changes[0], posinf=0.0))

    def first_crossing(self, path: Path) -> float | None:
        """The fraction of a step that lies just beyond the first surface that it crosses."""
        times, values = path(_GLANCE)
        clearances = self._along(times, values)
        if not (2 * clearances.min(axis=0) < clearances.max(axis=0)).any() and not (clearances < 0).any():
            return None  # No surface is nearer than it has moved.
        return self._search(path, self.rounding(times[0], values[0])[self._size :], 0.0, 1.0, _DEPTH, _DOUBTS)

    def _search(self, path: Path, slack: Array, low: float, high: float, depth: int, doubts: int) -> float | None:
        fractions = low + (high - low) * _CLOSE_LOOK
        clearances = self._along(*path(fractions)) + slack
        outside = np.flatnonzero((clearances[1:] < 0).any(axis=1))
        last = outside[0] if outside.size else len(fractions) - 1
        # A brief visit to the other side shows as a clearance that is smaller than its own curvature.
        nearest = np.minimum(np.minimum(clearances[:-2], clearances[2:]), clearances[1:-1])
        dips = np.flatnonzero((nearest < np.diff(clearances, 2, axis=0) - 4 * slack).any(axis=1))
        for k in dips[dips < last - 1] if doubts else ():
            if (found := self._search(path, slack, fractions[k], fractions[k + 2], depth, doubts - 1)) is not None:
                return found
        if not outside.size:
            return None
        closer = self._search(path, slack, fractions[last], fractions[last + 1], depth - 1, 0) if depth else None
        return float(fractions[last + 1]) if closer is None else closer

    def _outputs(self, time: float, values: Array) -> Array:
        self._inputs[: self._size], self._inputs[-1] = values, time
        return self._function(self._inputs)

    def _rows(self, times: Array, values: Array) -> Array:
        inputs = np.repeat(self._inputs[None], len(times), axis=0)
        inputs[:, : self._size], inputs[:, -1] = values, times
        return self._function(inputs)

    def _along(self, times: Array, values: Array) -> Array:
        return self._clearances(self._rows(times, values)[:, self._size :])

    def _clearances(self, levels: Array) -> Array:
        """How far each surface is from leaving its side. The side of a stair is its floor."""
        clearances = levels * (2 * self.sides - 1)
        if self.equations.stairs:
            return np.where(self._stairs, np.minimum(levels - self.sides, self.sides + 1 - levels), clearances)
        return clearances
