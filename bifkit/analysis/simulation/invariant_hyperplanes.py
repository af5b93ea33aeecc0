"""Noticing that a run leaves an invariant hyperplane after coming too close for the time of leaving to be known."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import observe
from bifkit.arrays import Array
from bifkit.model.structure.invariant_hyperplanes import InvariantHyperplane, hyperplane_levels
from bifkit.model.system import System

# All distances here are relative to the hyperplane's level.
_NEAR = 1e-3
_LOST = 1e-13, 1e-6  # a distance is lost at the tolerance, but within these bounds
_REGAINED = 1e3  # the factor by which a lost distance must grow for the state to count as leaving
_PARTS = 4


class HyperplaneMonitor:
    """A state may stay at a level for ever, so a distance that is lost does no harm until the state should leave.

    A timed run cannot go on from there. Any other can, unless rounding has put it on the wrong side.
    `growth` holds the logarithm of the factor by which each lost distance has truly changed since it was lost.
    """

    def __init__(self, system: System, units: Array, tolerance: float, timed: bool) -> None:
        self.system, self.units, self.timed = system, units, timed
        self.least = min(max(tolerance, _LOST[0]), _LOST[1])
        self.clear = _REGAINED * self.least
        self.growth: dict[InvariantHyperplane, float] = {}

    def restart(self, parameters: Mapping[str, float], state: Array) -> None:
        self.parameters, self.levels = parameters, hyperplane_levels(self.system, parameters)
        self.sides: dict[InvariantHyperplane, float] = {}
        close = [plane for plane, level in self.levels.items() if abs(state[plane.state] / level - 1) < self.clear]
        self.growth = {plane: self.growth[plane] for plane in close if plane in self.growth}

    def departure(self, output: DenseOutput, proportions: Sequence[int]) -> tuple[float, str] | None:
        """The last time before the run must stop, if it must, and the reason. `proportions` keep their distance."""
        found = []
        for plane, level in self.levels.items():
            if plane.state in proportions:
                continue
            distances = output.states()[:, plane.state] / level - 1
            if not self.timed:
                time = self._crosses(output, plane, distances)
            else:
                time = self._due(output, plane) if plane in self.growth or abs(distances).min() < _NEAR else None
            if time is not None:
                name, unit = self.system.states[plane.state], self.units[plane.state]
                found.append((time, f"{name} has come too close to {level * unit:.6g} to tell when it leaves"))
        return min(found, default=None)

    def _crosses(self, output: DenseOutput, plane: InvariantHyperplane, distances: Array) -> float | None:
        if abs(distances[0]) > self.clear:  # Between two outputs a run may be moved on purpose.
            self.sides[plane] = math.copysign(1.0, distances[0])
        wrong = np.flatnonzero(self.sides.get(plane, 0.0) * distances[1:] < -self.clear)
        return float(output.time[wrong[0]]) if wrong.size else None

    def _due(self, output: DenseOutput, plane: InvariantHyperplane) -> float | None:
        time, values = output.refined(_PARTS)
        distances = output.coordinates.states(values)[:, plane.state] / self.levels[plane] - 1
        if plane not in self.growth:
            before, after = abs(distances[:-1]), distances[1:] * np.sign(distances[:-1])
            entries = np.flatnonzero((before > self.least) & (before < _NEAR) & (after <= self.least))
            if not entries.size:
                return None
            self.growth[plane] = 0.0
            time, values, distances = (array[entries[0] + 1 :] for array in (time, values, distances))
        rates = observe(self.system, self.parameters, (plane.rate,), time, values, output.coordinates)[:, 0]
        growth = np.append(self.growth[plane], np.diff(time) * (rates[:-1] + rates[1:]) / 2).cumsum()
        self.growth[plane] = float(growth[-1])
        # The computed state leaves sooner than the true one if rounding has kept it further away.
        early = (abs(distances) > self.clear) & (rates > 0)
        gone = np.flatnonzero(((growth > math.log(_REGAINED)) | early)[1:])
        return float(time[gone[0]]) if gone.size else None
