"""Runs under periodic forcing, and runs of angles, as the measures and the scans read them.

With the forcing's PHASE as a state, a run repeats only after whole forcing periods. Without it, a free oscillation
between two rare pulses would pass for the attractor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import symengine as se

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import observe
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array
from bifkit.coordinates import LogCoordinates
from bifkit.errors import ModelError, SettingError
from bifkit.model.forcing import PHASE, clocks, with_phase, without_clocks
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import value_at
from bifkit.model.ranges import Ranges
from bifkit.model.system import System, with_followers_written_out

_SAME_TURN = 1e-9  # of a quantity's size: what rounding makes of it a turn further on


def phased(system: System, ranges: Ranges | None = None) -> System:
    """The system with the PHASE in place of time and clocks, if its forcing is periodic throughout the `ranges`.

    Any other system is returned as it is.
    """
    ranges = ranges or {}
    try:
        posed = with_phase(without_clocks(with_followers_written_out(system, ranges), ranges), ranges)
    except (ModelError, SettingError):
        return system
    return posed if PHASE in posed.states else system


def in_phase(formula: Expr, system: System, posed: System) -> Expr:
    """A formula in the states and the time of the system, in those of its `phased` form."""
    if PHASE not in posed.states:
        return formula
    timed = formula.xreplace({se.Symbol(name): value for name, value in clocks(system, ()).items()})
    return timed.xreplace({TIME: se.Symbol(PHASE) * (1 if posed.discrete else posed.forcing_period)})


def winding(orbit: DenseOutput, system: System) -> dict[str, int]:
    """The turns of each state that makes any along a cycle. Those of the PHASE are its forcing periods."""
    if not orbit.angles:
        return {}
    shift = orbit.angles.nearest_turns(orbit.values[-1] - orbit.values[0])
    return {system.states[k]: round(shift[k] / orbit.angles.sizes[k]) for k in np.flatnonzero(shift)}


def turned_by(end: Attractor, system: System, quantity: Callable[[Array, Array], Array]) -> str | None:
    """An angle that keeps turning, and with each turn changes this function of the time and the run's values."""
    orbit = end.orbit
    if end.kind not in ("cycle", "unsettled") or not orbit.angles:
        return None
    rotating, here = orbit.rotating(), quantity(orbit.time, orbit.values)
    for leader, turn in zip(orbit.angles.leaders, orbit.angles.turns, strict=True):
        change = abs(quantity(orbit.time, orbit.values + turn) - here).max() if rotating[leader] else 0.0
        if change > _SAME_TURN * abs(here).max():
            return system.states[leader]
    return None


def as_response(run: Integrator, end: Attractor) -> Attractor:
    """The end of this run, with whole forcing periods as its period, and with a map's angles as the map has them."""
    if run.system.discrete and run.angles and not run.outcome:
        end = _with_own_angles(run, end)
    if end.kind != "cycle" or PHASE not in run.system.states:
        return end
    count, formula = winding(end.orbit, run.system)[PHASE], run.system.forcing_period
    assert formula is not None
    period = count * value_at(formula, {symbol: run.parameters[symbol.name] for symbol in formula.free_symbols})
    return replace(end, period=period, reason=f"the run repeats after {count} forcing period{'s' * (count > 1)}")


def _with_own_angles(run: Integrator, end: Attractor) -> Attractor:
    """An angle that the map takes modulo its period keeps that range. A fixed point whose angle grows is a rotation."""
    angles, plain = run.angles, LogCoordinates((False,) * run.size)
    assert angles is not None

    def images(states: Array) -> Array:
        return observe(run.system, run.parameters, run.system.equations, np.zeros(len(states)), states, plain)

    wrapped = angles.winding(images(end.state + angles.turns) - images(end.state[None])).diagonal() == 0
    shift = (angles.winding(run.state - end.state) * wrapped) @ angles.turns
    end = replace(end, state=end.state + shift, orbit=replace(end.orbit, values=end.orbit.values + shift))
    turns = angles.nearest_turns(images(end.state[None])[0] - end.state)
    if end.kind != "equilibrium" or not turns.any():
        return end
    orbit = DenseOutput(np.arange(2.0), np.array([end.state, end.state + turns]), None, plain, None, angles)
    return replace(end, kind="cycle", reason="the run repeats with period 1", orbit=orbit, period=1.0)
