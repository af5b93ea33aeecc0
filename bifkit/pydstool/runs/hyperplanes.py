"""Noticing that a run leaves a level x = K after coming too close for the time of leaving to be known."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.model.machine_code.right_hand_side import observer
from bifkit.model.structure.invariant_hyperplanes import InvariantHyperplane, hyperplane_levels
from bifkit.model.system import System

_LOST = 1e-10  # of the level: a distance of which the errors of the steps leave about two digits
_LOST_BY_A_PROPORTION = 1e-270  # whose logarithm holds its distance from one until that underflows
_REGAINED = 1e3  # the factor by which a lost distance must grow for the state to count as leaving


class Hyperplanes:
    """The invariant hyperplanes on which a run does not start. A distance that is lost does no harm until it grows."""

    def __init__(self, system: System, states: Array) -> None:
        levels = hyperplane_levels(system, system.parameters)
        self.levels = {plane: level for plane, level in levels.items() if states[plane.state] != level}
        self._system = system
        self._growth: dict[InvariantHyperplane, float] = {}  # the logarithm of the true factor since it was lost

    def departure(self, time: float, step: float, values: Array, logarithmic: Mask, proportions: Sequence[int]) -> str:
        """After a step of this length, why the run must stop, if it must."""
        for plane, level in self.levels.items():
            value = values[plane.state]
            if plane.state in proportions:
                distance = abs(value) / _LOST_BY_A_PROPORTION
            else:
                distance = abs((np.exp(value) if logarithmic[plane.state] else value) / level - 1) / _LOST
            if distance > 1 and plane not in self._growth:
                continue
            function = observer(self._system, (plane.rate,), logarithmic.tolist())
            (rate,) = function([*values, *self._system.parameters.values(), time])
            self._growth[plane] = self._growth.get(plane, 0.0) + rate * step
            if rate > 0 and (self._growth[plane] > math.log(_REGAINED) or distance > _REGAINED):
                return f"{self._system.states[plane.state]} has come too close to {level:.6g} to tell when it leaves"
        return ""
