"""One run of a map, in which a state that would underflow goes over to its logarithm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifkit.arrays import LARGEST_LOGARITHM, Array
from bifkit.kernels.integration.workspace import HUGE
from bifkit.model.machine_code.right_hand_side import right_hand_side
from bifkit.model.system import System
from bifkit.pydstool.runs.position import Position, Stop, listed, without_logarithms


class MapRun:
    """A map on its way from `start`, with each image changed by the relative `nudge`.

    It keeps one step ahead, so that it has its `stop` by the time it gives the last position.
    """

    def __init__(self, system: System, start: Position, nudge: float = 0.0) -> None:
        self._system, self._nudge = system, nudge
        self.stop: Stop | None = None
        self._signed = start.states < 0  # the states that have been negative
        self._position = start
        self._next = self._after(start)

    def at(self, time: float) -> Position:
        """The position at a time that is later than the last one asked for, or that of an earlier `stop`."""
        while self._position.time < time and not self.stop:
            self._position = self._next
            self._next = self._after(self._next)
        return self._position

    def _after(self, here: Position) -> Position:
        with np.errstate(all="ignore"):
            image = self._image(here)
            self._signed |= ~here.logarithmic & (image < 0)
            able = ~here.logarithmic & ~self._signed & (here.values > 0)
            if (dwindling := able & (image < 1 / HUGE)).any():
                marked = dwindling | (able & here.bounded)
                values = np.where(marked, np.log(here.values), here.values)
                here = replace(here, values=values, logarithmic=here.logarithmic | marked)
                image = self._image(here)
            if (lost := here.logarithmic & ~np.isfinite(image)).any():  # The image is zero or negative after all.
                here = replace(here, values=without_logarithms(here.values, lost), logarithmic=here.logarithmic & ~lost)
                image = self._image(here)
            sizes = abs(without_logarithms(image, here.logarithmic))
        if (empty := here.bounded & ~here.logarithmic & (image < 0)).any():
            self.stop = Stop("exhausted", f"the next step would make {listed(self._system, empty)} negative", here)
        elif (huge := (here.largest > HUGE) | (np.isinf(image) & (here.largest > LARGEST_LOGARITHM))).any():
            self.stop = Stop("unbounded", f"{listed(self._system, huge)} grows without bound", here)
        elif (undefined := ~np.isfinite(image)).any():
            self.stop = Stop("singular", f"the next value of {listed(self._system, undefined)} is not finite", here)
        values = np.where(here.logarithmic, image + self._nudge, image * (1 + self._nudge))
        return replace(here, time=here.time + 1, values=values, largest=np.maximum(here.largest, sizes))

    def _image(self, here: Position) -> Array:
        system = self._system
        function = right_hand_side(system, system.parameters, here.logarithmic.tolist(), ()).field.function
        return function([*here.values, *system.parameters.values(), here.time])
