"""The plane of a phase portrait in which a state is an angle, so that what leaves on one side comes in on the other."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bifkit.arrays import Array
from bifkit.model.structure.angles import angles_of
from bifkit.model.system import System
from bifkit.results.equilibria import Equilibrium

_MOST_COPIES = 12  # along one axis; a wider window shows nothing but stripes


class Cylinder:
    """`periods` has that of each state of the `plane` that is an angle on its own. With none, nothing changes."""

    def __init__(self, system: System, plane: Sequence[int]) -> None:
        angles, self._system = angles_of(system), system
        self.periods = {
            int(leader): float(turn[leader])
            for leader, turn in zip(angles.leaders, angles.turns, strict=True)
            if leader in plane and np.count_nonzero(turn) == 1
        }

    def narrowed(self, box: Array, fixed: Collection[str]) -> Array:
        """The window with one turn of each angle that would take more, unless its range is `fixed`."""
        box = box.copy()
        for index, period in self.periods.items():
            name = self._system.states[index]
            if name not in fixed and box[1, index] - box[0, index] > period:
                low = 0.0 if self._system.discrete or name in self._system.angles else -period / 2
                box[:, index] = low, low + period
        return box

    def wrapped(self, line: Array, box: Array) -> Array:
        """The line, brought into the whole turns that cover the window, with a row of NaN wherever it leaves them."""
        for index, period in self.periods.items():
            span = period * self._turns(index, box)
            laps = np.floor((line[:, index] - box[0, index]) / span)
            steps = np.flatnonzero(abs(np.diff(laps)) > 0)
            shift = span * np.eye(line.shape[1])[index]
            # Each piece goes on to the next vertex, so that it reaches the edge.
            beyond, before = line[steps + 1] - laps[steps, None] * shift, line[steps] - laps[steps + 1, None] * shift
            rows = np.stack([beyond, np.full_like(beyond, np.nan), before], axis=1).reshape(-1, line.shape[1])
            line = line - laps[:, None] * shift
            if not self._system.discrete:
                line = np.insert(line, np.repeat(steps + 1, 3), rows, axis=0)
        return line

    def copies(self, line: Array, box: Array) -> Iterator[Array]:
        """The line in each turn of the window."""
        return (self.wrapped(line + shift, box) for shift in self._shifts(box, 0))

    def equilibria(self, item: Equilibrium, box: Array) -> list[Equilibrium]:
        """The copies of an equilibrium that lie within the window's angles, or else itself."""
        point, angles = np.array(list(item.state.values())), list(self.periods)
        for index, period in self.periods.items():
            point[index] -= period * math.floor((point[index] - box[0, index]) / period)
        places = (point + shift for shift in self._shifts(box, 1))
        inside = [place for place in places if (place[angles] <= box[1, angles]).all()]
        return [replace(item, state=dict(zip(item.state, place.tolist(), strict=True))) for place in inside] or [item]

    def _turns(self, index: int, box: Array) -> int:
        return math.ceil(round((box[1, index] - box[0, index]) / self.periods[index], 9))

    def _shifts(self, box: Array, more: int) -> Iterator[Array]:
        counts = [range(min(self._turns(index, box) + more, _MOST_COPIES)) for index in self.periods]
        for turns in product(*counts):
            shift = np.zeros(box.shape[1])
            shift[list(self.periods)] = np.multiply(turns, list(self.periods.values()))
            yield shift
