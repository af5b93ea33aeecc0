"""Noticing that a run leaves a level after it has come too close to it for the time of leaving to be known."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput, natural
from bifkit.analysis.simulation.events import observe
from bifkit.arrays import Array, Mask
from bifkit.model.structure.invariant_hyperplanes import InvariantHyperplane, hyperplane_levels

if TYPE_CHECKING:
    from bifkit.analysis.simulation.integrator import Integrator

_NEAR = 1e-3  # of the level, as are all distances here
_REGAINED = 1e3  # the factor by which a lost distance must grow for the state to count as leaving
_PARTS = 4


class HyperplaneMonitor:
    """A state may stay at a level for ever, so a distance that is lost does no harm until the state should leave.

    A timed run cannot go on from there. Any other can, unless rounding has put it on the wrong side.
    `growth` holds the logarithm of the factor by which each lost distance has truly changed since it was lost.
    """

    def __init__(self, run: Integrator, earlier: HyperplaneMonitor | None = None) -> None:
        self.values = hyperplane_levels(run.system, run.parameters)
        self.least = min(max(run.tolerance, 1e-13), 1e-6)
        self.clear = _REGAINED * self.least
        self.sides: dict[InvariantHyperplane, float] = {}
        self.growth: dict[InvariantHyperplane, float] = {
            level: growth
            for level, growth in (earlier.growth if earlier else {}).items()
            if level in self.values and abs(self._distances(level, run.values, run.logarithmic)) < self.clear
        }

    def departure(self, run: Integrator, output: DenseOutput) -> tuple[float, str] | None:
        """The last time before the run must stop, if it must, and the reason."""
        found = []
        for level, value in self.values.items():
            if level.state in run.right_hand_side.proportions:
                continue
            distances = self._distances(level, output.values, output.logarithmic)
            if run.timed:
                near = level in self.growth or abs(distances).min() < _NEAR
                time = self._due(run, output, level) if near else None
            else:
                time = self._crosses(output, level, distances)
            if time is not None:
                name, unit = run.system.states[level.state], run.units[level.state]
                found.append((time, f"{name} has come too close to {value * unit:.6g} to tell when it leaves"))
        return min(found, default=None)

    def _crosses(self, output: DenseOutput, level: InvariantHyperplane, distances: Array) -> float | None:
        if abs(distances[0]) > self.clear:  # Between two stretches a run may be moved on purpose.
            self.sides[level] = math.copysign(1.0, distances[0])
        wrong = np.flatnonzero(self.sides.get(level, 0.0) * distances[1:] < -self.clear)
        return float(output.time[wrong[0]]) if wrong.size else None

    def _due(self, run: Integrator, output: DenseOutput, level: InvariantHyperplane) -> float | None:
        time, values = output.refined(_PARTS)
        distances = self._distances(level, values, output.logarithmic)
        if level not in self.growth:
            before, after = abs(distances[:-1]), distances[1:] * np.sign(distances[:-1])
            entries = np.flatnonzero((before > self.least) & (before < _NEAR) & (after <= self.least))
            if not entries.size:
                return None
            self.growth[level] = 0.0
            time, values, distances = (array[entries[0] + 1 :] for array in (time, values, distances))
        rates = observe(run.system, run.parameters, (level.rate,), time, values, output.logarithmic)[:, 0]
        growth = np.append(self.growth[level], np.diff(time) * (rates[:-1] + rates[1:]) / 2).cumsum()
        self.growth[level] = float(growth[-1])
        # The computed state leaves sooner than the true one if rounding has kept it further away.
        early = (abs(distances) > self.clear) & (rates > 0)
        gone = np.flatnonzero(((growth > math.log(_REGAINED)) | early)[1:])
        return float(time[gone[0]]) if gone.size else None

    def _distances(self, level: InvariantHyperplane, values: Array, logarithmic: Mask) -> Array:
        column = slice(level.state, level.state + 1)
        return natural(values[..., column], logarithmic[column])[..., 0] / self.values[level] - 1
