"""Some steps of a run, with the polynomials that give its values between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifkit.arrays import Array, Integers, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.kernels.integration.recurrence import widen_to_extremes
from bifkit.kernels.integration.tableaux import TERMS
from bifkit.model.structure.angles import Angles
from bifkit.modes import NO_RESET

_LAST_STEPS = 5  # among which one is no reset, and no sliver beside one
#: Of a quantity's size: all that it moves in the whole time, while sliding holds it in place.
HELD = 1e-9
_POWERS = np.arange(TERMS)
_LAST_TERM = 32 / 2 ** (2 * TERMS - 3)  # On [0, 1], θ^n holds the Chebyshev polynomial of degree n with 2^(1 - 2n).
_GAPS = np.maximum(_POWERS - _POWERS[:, None], 0)
_BINOMIALS = np.array([[math.comb(old, new) for old in range(TERMS)] for new in range(TERMS)], dtype=float)


@dataclass(frozen=True, eq=False)
class DenseOutput:
    """Steps from each of `time` to the next. The `values` are in the `coordinates`.

    Along step k of a flow, the values are Σ polynomials[k, j] θ^j for θ from 0 to 1. A map has no polynomials.
    A reset is a step that takes no time, and has its number in `resets`. The `angles` keep growing as they turn.
    The run `slides` if some of the steps lie on a switching surface.
    """

    time: Array
    values: Array
    polynomials: Array | None
    coordinates: LogCoordinates
    resets: Integers | None = None
    angles: Angles | None = None
    slides: bool = False

    @property
    def steps(self) -> int:
        return len(self.time) - 1

    @property
    def logarithmic(self) -> Mask:
        return self.coordinates.mask

    def states(self) -> Array:
        return self.coordinates.states(self.values)

    def at(self, time: ArrayLike) -> Array:
        """A row of values for each time."""
        times = np.asarray(time, dtype=float)
        if self.polynomials is None or not self.steps:
            return self.values[np.clip(np.searchsorted(self.time, times, side="right") - 1, 0, self.steps)]
        step = np.clip(np.searchsorted(self.time, times, side="right") - 1, 0, self.steps - 1)
        length = self.time[step + 1] - self.time[step]
        return self._within(step, np.divide(times - self.time[step], length, out=np.ones_like(times), where=length > 0))

    def sampled(self, fractions: Array) -> tuple[Array, Array]:
        """The times and values at these fractions of every step of a flow, in order."""
        step = np.repeat(np.arange(self.steps), len(fractions))
        fraction = np.tile(fractions, self.steps)
        return self.time[step] + fraction * np.diff(self.time)[step], self._within(step, fraction)

    def refined(self, parts: int, longest: float = np.inf) -> tuple[Array, Array]:
        """The times and values with each step of a flow cut into equal parts, and more if those are too long."""
        if self.polynomials is None:
            return self.time, self.values
        lengths = np.diff(self.time)
        counts = np.maximum(parts, np.ceil(lengths / longest)).astype(int)
        step = np.repeat(np.arange(self.steps), counts)
        fraction = (np.arange(len(step)) - (counts.cumsum() - counts)[step]) / counts[step]
        time, values = self.time[step] + fraction * lengths[step], self._within(step, fraction)
        return np.append(time, self.time[-1]), np.vstack([values, self.values[-1]])

    def _within(self, step: NDArray[np.intp], fraction: Array) -> Array:
        assert self.polynomials is not None
        values = self.polynomials[step, -1]
        for power in range(TERMS - 2, -1, -1):
            values = values * fraction[..., None] + self.polynomials[step, power]
        return values

    def wobble(self, time: Array) -> Array:
        """A row for each time, of how far the polynomial of its step may stray: a few times its last Chebyshev term."""
        if self.polynomials is None or not self.steps:
            return np.zeros((len(time), self.values.shape[1]))
        step = np.clip(np.searchsorted(self.time, time, side="right") - 1, 0, self.steps - 1)
        return _LAST_TERM * abs(self.polynomials[step, -1])

    def extremes(self) -> tuple[Array, Array]:
        """The least and the greatest of each state, also between the steps."""
        low, high = self.values.min(axis=0), self.values.max(axis=0)
        if self.polynomials is not None:
            widen_to_extremes(self.polynomials, low, high)
        ends = self.coordinates.states(np.array([low, high]))
        return ends.min(axis=0), ends.max(axis=0)  # The logarithm of a negative state runs the other way.

    def with_slopes(self) -> DenseOutput:
        """With a further column for the slope of each value, which is exactly zero while the value is held in place."""
        assert self.polynomials is not None
        slopes, lengths = np.zeros_like(self.polynomials), np.diff(self.time)[:, None, None]
        slopes[:, :-1] = self.polynomials[:, 1:] * _POWERS[1:, None]
        sizes = np.where(self.logarithmic, 1.0, abs(self.values).max(axis=0))
        moving = abs(slopes).sum(axis=1, keepdims=True) * self.time[-1] > HELD * sizes * lengths
        slopes = np.divide(slopes, lengths, out=np.zeros_like(slopes), where=moving & (lengths > 0))
        values = np.hstack([self.values, np.vstack([slopes[:, 0], slopes[-1].sum(axis=0)])])
        held = LogCoordinates(self.coordinates.logarithmic + (False,) * len(sizes), self.coordinates.negative)
        return DenseOutput(self.time, values, np.concatenate([self.polynomials, slopes], axis=2), held)

    def scaled(self, units: Array) -> DenseOutput:
        """The same steps with each state multiplied by its positive unit."""
        factors, offsets = np.where(self.logarithmic, 1.0, units), np.where(self.logarithmic, np.log(units), 0.0)
        polynomials = None if self.polynomials is None else self.polynomials * factors
        if polynomials is not None:
            polynomials[:, 0] += offsets
        return replace(self, values=self.values * factors + offsets, polynomials=polynomials)

    def mirrored(self, states: Sequence[int]) -> DenseOutput:
        """The same steps with -x in place of each of these positive states x."""
        marked = np.isin(np.arange(len(self.logarithmic)), states)
        signs = np.where(marked & ~self.logarithmic, -1.0, 1.0)
        polynomials = None if self.polynomials is None else self.polynomials * signs
        coordinates = LogCoordinates.of(self.logarithmic, marked)
        return replace(self, values=self.values * signs, polynomials=polynomials, coordinates=coordinates)

    def until(self, end: float) -> DenseOutput:
        """The part up to this time."""
        count = int(np.searchsorted(self.time, end))
        time, values = np.append(self.time[:count], end), np.vstack([self.values[:count], self.at(end)])
        if self.polynomials is None or not count:
            return DenseOutput(time, values, None, self.coordinates, None, self.angles)
        polynomials = self.polynomials[:count].copy()
        polynomials[-1] *= ((end - time[-2]) / (self.time[count] - time[-2])) ** _POWERS[:, None]
        resets = None if self.resets is None else self.resets[:count]
        return replace(self, time=time, values=values, polynomials=polynomials, resets=resets)

    def since(self, start: float) -> DenseOutput:
        """The part from this time on."""
        first = min(int(np.searchsorted(self.time, start, side="right")) - 1, self.steps - 1)
        if self.polynomials is None:
            return replace(self, time=self.time[first:], values=self.values[first:])
        time, values, polynomials = (rows[first:].copy() for rows in (self.time, self.values, self.polynomials))
        skipped = (start - time[0]) / (time[1] - time[0] or 1.0)
        # The polynomial in the new θ, for which the old one is skipped + (1 - skipped) θ.
        shift = _BINOMIALS * skipped**_GAPS * (1 - skipped) ** _POWERS[:, None]
        shifted = shift @ polynomials[0]
        time[0], values[0], polynomials[0] = start, shifted[0], shifted
        resets = None if self.resets is None else self.resets[first:]
        return replace(self, time=time, values=values, polynomials=polynomials, resets=resets)

    def clear_of_resets(self) -> DenseOutput:
        """The part up to a moment within one of the last steps, at which earlier rounds can be compared with it."""
        if self.resets is None or self.resets.max(initial=NO_RESET) == NO_RESET:
            return self
        step = self.steps - 1 - int(np.diff(self.time[-_LAST_STEPS - 1 :])[::-1].argmax())
        return self.until((self.time[step] + self.time[step + 1]) / 2)

    def winding(self) -> Array:
        """The turns of each leading angle from the start to the end."""
        return self.angles.winding(self.values[-1] - self.values[0]) if self.angles else np.empty(0)

    def rotating(self) -> Mask:
        """The states that keep turning: those that have turned at the end of a cycle, or twice on any way."""
        if not self.angles:
            return np.zeros(self.values.shape[1], dtype=bool)
        turns = np.ptp(self.values[:, self.angles.leaders], axis=0) / self.angles.periods
        change = self.values[-1] - self.values[0]
        closes = np.allclose(change, self.angles.nearest_turns(change))
        return self.angles.turns[self.angles.winding(change) != 0 if closes else turns > 2].any(axis=0)

    def in_first_turn(self) -> DenseOutput:
        """The same motion, whole turns away, with the mean of each angle in its first turn."""
        if not self.angles:
            return self
        return self._less(np.broadcast_to(self.angles.whole_turns(self.values.mean(axis=0)), self.values.shape))

    def folded(self) -> DenseOutput:
        """With whole turns taken off each step, so that it starts in the turn around the end, and that in the first."""
        if not self.angles:
            return self
        return self._less(
            self.angles.around_zero(self.values - self.values[-1]) + self.angles.whole_turns(self.values[-1])
        )

    def without_rotation(self) -> DenseOutput:
        """With zeros for the states that keep turning."""
        if not (rotating := self.rotating()).any():
            return self
        polynomials = None if self.polynomials is None else self.polynomials * ~rotating
        return replace(self, values=self.values * ~rotating, polynomials=polynomials)

    def _less(self, shifts: Array) -> DenseOutput:
        polynomials = None if self.polynomials is None else self.polynomials.copy()
        if polynomials is not None:
            polynomials[:, 0] -= shifts[:-1]
        values = self.values - shifts
        return DenseOutput(self.time, values, polynomials, self.coordinates, self.resets, self.angles, self.slides)


def chained(outputs: Sequence[DenseOutput]) -> DenseOutput:
    """Consecutive outputs with the same logarithms, as one."""
    last = outputs[-1]
    if len(outputs) == 1:
        return last
    polynomials = [output.polynomials for output in outputs if output.polynomials is not None]
    resets = [output.resets for output in outputs if output.resets is not None]
    return DenseOutput(
        np.concatenate([output.time[:-1] for output in outputs] + [last.time[-1:]]),
        np.concatenate([output.values[:-1] for output in outputs] + [last.values[-1:]]),
        np.concatenate(polynomials) if polynomials else None,
        last.coordinates,
        np.concatenate(resets) if resets else None,
        last.angles,
        any(output.slides for output in outputs),
    )
