"""The largest Lyapunov exponent, from two nearby runs (Benettin, Galgani and Strelcyn 1976).

The gap between the runs is set back to a small size d₀ whenever it has changed to d, and the exponent is the sum of
log(d / d₀) over the time that this took. Unlike the variational equations, a second run needs no special care at
switches, in logarithms or where it is stiff.
"""

from __future__ import annotations

import math

import numpy as np

from bifkit.analysis.attractors.clustering import check_runs
from bifkit.analysis.attractors.omega_limit import follow, start
from bifkit.analysis.attractors.responses import phased
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.analysis.simulation.orthant import upright
from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.errors import SettingError
from bifkit.kernels.field import choose_sides
from bifkit.model.forcing import without_clocks
from bifkit.model.machine_code.field import compile_field
from bifkit.model.system import System
from bifkit.results.measurement import Measurement

_NAME = "largest Lyapunov exponent"
_GAP = 1e-7  # between the runs, relative to the sizes of the states
_TOLERANCE = _GAP / 1e4  # of a step, so that the gap is measured to four digits
_MOST_GROWTH = 9.0  # of the gap's logarithm between two resets, so that it stays small and above rounding
_BATCHES = 20


def lyapunov_exponent(system: System, *, steps: int = 100_000) -> Measurement:
    """The largest Lyapunov exponent, per unit of time or per step of a map.

    On a chaotic run it is an average over this many steps, with the standard error from 20 batches.
    """
    check_runs(system, steps)
    if steps < 50 * _BATCHES:
        raise SettingError(f"a Lyapunov exponent needs at least {50 * _BATCHES} steps")
    if phased(system) is not system:
        system = without_clocks(system, ())  # A clock would add an exponent of zero that the forced model lacks.
    return _exponent(start(upright(system)[0]), steps, tries=2)


def _exponent(first: Integrator, steps: int, tries: int) -> Measurement:
    """An average that turns out to span a transient is begun again from its end."""
    system, before = first.system, (first.time, first.steps)
    end = follow(first, first.steps + steps // 5)
    if end.kind in ("stopped", "unbounded"):
        return Measurement(_NAME, None, end.reason)
    if end.kind == "cycle" and system.autonomous and not system.discrete:
        return Measurement(_NAME, 0.0, end.reason)
    if end.kind == "equilibrium" and system.autonomous and first.sliding:
        # The sliding flow has a zero eigenvalue across each surface, where the true one returns in a finite time.
        along = sorted(np.linalg.eigvals(first.jacobian()), key=abs)[len(first.sliding) :]
        return Measurement(_NAME, float(max(np.real(along), default=-math.inf)), end.reason)
    if end.kind != "unsettled" and system.autonomous:
        value = _from_jacobians(system, end.orbit.states()[-int(end.period or 1) :])
        if math.isnan(value):
            return Measurement(_NAME, None, f"{end.reason}, but the equations have no derivative there")
        return Measurement(_NAME, value, end.reason)

    tolerances = first.tolerance, first.stillness
    pair = _NearbyRuns(
        first, np.maximum(end.maximum, -end.minimum), abs(first.time - before[0]) / (first.steps - before[1])
    )
    batches = np.array([pair.growth(steps // _BATCHES) for _ in range(_BATCHES + 1)][1:])
    if pair.trouble:
        return Measurement(_NAME, None, pair.trouble)
    rates = batches[:, 0] / batches[:, 1]
    value, error = batches[:, 0].sum() / batches[:, 1].sum(), rates.std(ddof=1) / math.sqrt(_BATCHES)
    early, late = np.split(rates, 2)
    drifts = abs(early.mean() - late.mean()) > 6 * math.sqrt((early.var() + late.var()) / 9)
    run, time = pair.run, pair.run.time
    run.tolerance, run.stillness = tolerances
    if end.kind == "unsettled" and (drifts or follow(run, run.steps + steps // 20).kind != "unsettled"):
        if tries > 1 or run.outcome:
            return _exponent(run, steps, tries - 1)
        return Measurement(
            _NAME, None, f"the run has not settled, and its rate is last {rates[-1]:.3g}; take more steps"
        )
    return Measurement(_NAME, float(value), f"averaged up to t = {time:.6g}", float(error))


def _from_jacobians(system: System, points: Array) -> float:
    """The exponent of an equilibrium, or of a map's cycle through these points."""
    field = compile_field(system)
    product, logarithm = np.eye(field.states), 0.0
    for point in points:
        inputs = np.concatenate([point, np.zeros(field.surfaces), list(system.parameters.values()), [0.0]])
        choose_sides(field.layout, inputs, np.empty(field.function.outputs))
        product = field.evaluate(inputs)[1][: field.states] @ product
        if not np.isfinite(product).all():
            return math.nan
        scale = abs(product).max() or 1.0
        product, logarithm = product / scale, logarithm + math.log(scale)
    eigenvalues = np.linalg.eigvals(product)
    if not system.discrete:
        return float(eigenvalues.real.max() * scale)
    return (logarithm + math.log(largest)) / len(points) if (largest := abs(eigenvalues).max()) else -math.inf


class _NearbyRuns:
    """Two runs whose gap is set back to a small size, again and again."""

    def __init__(self, run: Integrator, sizes: Array, interval: float) -> None:
        self.run = run
        run.tolerance, run.stillness = _TOLERANCE, 0.0
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.interval = interval
        self.direction = np.cos(np.arange(run.size) * 2.4) * (run.logarithmic | (run.values != 0))
        self.trouble = ""

    def growth(self, steps: int) -> tuple[float, float]:
        """The growth of the gap's logarithm over about this many steps, and the time that they take."""
        lead = self.run
        total, began, until = 0.0, lead.time, lead.steps + steps
        while lead.steps < until and not self.trouble:
            logarithmic, before = lead.logarithmic, lead.copy()
            scale = np.where(logarithmic, 1.0, self.sizes)
            gap = self.direction * (_GAP / (np.linalg.norm(self.direction) or 1.0))
            shifted = lead.values + gap * scale
            other = lead.copy(np.where(lead.declared & ~logarithmic, abs(shifted), shifted))
            end = lead.time + (max(round(self.interval), 1) if lead.system.discrete else self.interval)
            for run in (lead, other):
                limit = run.steps + 100 * steps
                while run.time < end and not run.outcome and run.steps < limit:
                    run.advance(end, 2000)
                if run.time < end:
                    self.trouble = run.reason or "the run takes too many steps"
            with np.errstate(all="ignore"):
                apart = lead.coordinates.converted(other.values, other.coordinates)[0] - lead.values
            direction = apart / np.where(lead.logarithmic, 1.0, self.sizes)
            growth = math.log(max(float(np.linalg.norm(direction)), TINY) / _GAP)
            if not abs(growth) < _MOST_GROWTH and self.interval > (
                1 if lead.system.discrete else tol.SHORTEST_STEP * lead.time
            ):
                lead, self.interval = before, self.interval / 4
                continue
            total += growth
            self.direction = direction if direction.any() else self.direction
            if abs(growth) < _MOST_GROWTH / 3 and lead.steps - before.steps < steps / 10:
                self.interval *= 1.3
        self.run = lead
        return total, lead.time - began
