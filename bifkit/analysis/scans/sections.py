"""Where an orbit diagram samples a run: at its peaks, at whole forcing periods, or at its resets."""

from __future__ import annotations

import math

import numpy as np

from bifkit.analysis.attractors.omega_limit import chosen_state
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import Array, Mask
from bifkit.errors import SettingError
from bifkit.kernels.integration.workspace import turning_value
from bifkit.model.forcing import PHASE
from bifkit.model.structure.angles import Angles, angles_of
from bifkit.model.system import System, moving_symbols
from bifkit.modes import NO_RESET
from bifkit.results.orbit_diagram import Section

INTERVAL = "interval"

_JUST_AFTER = 1e-9  # of the forcing period: the lag that keeps rounding from putting a sample before a reset
_FLAT = 1e-12  # of a value: all that it moves in a step, while sliding holds it in place
_JUST_INSIDE = 1e-6  # of a step: where its slope is read, since one that leaves a surface starts with none


def chosen_section(system: System, posed: System, state: str | None) -> tuple[str, Section]:
    """What to show of the system, whose `phased` form is `posed`, and where to sample it."""
    if state == INTERVAL and system.resets and state not in system.states:
        return INTERVAL, "intervals"
    name = chosen_state(system, state)
    if PHASE in posed.states:
        if state is not None and name not in posed.states:
            raise SettingError(f"'{name}' only counts the time of the forcing; choose another state")
        return name if name in posed.states else posed.states[0], "forcing"
    moving = moving_symbols(system)
    triggers = [reset.condition.free_symbols & moving for reset in system.resets]
    fixed = {symbol.name for symbols in triggers if len(symbols) == 1 for symbol in symbols}  # the same at each reset
    if state is None and not system.discrete:
        angles = {name for name, turn in zip(system.states, angles_of(system).sizes, strict=True) if turn}
        unfit = fixed if system.resets else angles
        name = next((each for each in (name, *system.states) if each not in unfit), name)
        if name in fixed:
            return INTERVAL, "intervals"
    return name, "resets" if system.resets and name not in fixed else "peaks"


def points_on(section: Section, orbit: DenseOutput, system: System, name: str, closed: bool) -> tuple[Array, str]:
    """The points of a run's end, which is one period if it is `closed`, and a remark if they are not as asked."""
    if section == "forcing":
        return within_turn(_stroboscopic(orbit, closed), system, orbit.angles, name), ""
    if orbit.polynomials is None:
        return within_turn(orbit.states()[1:], system, orbit.angles, name), ""
    firings = _firings(orbit)
    if section == "intervals":
        times = orbit.time[:-1][firings]
        return np.diff(
            np.append(times, times[:1] + orbit.time[-1]) if closed else times
        ), "" if times.size else "no reset"
    if section == "resets" and firings.any():
        return within_turn(orbit.states()[:-1][firings], system, orbit.angles, name), ""
    index = system.states.index(name)
    if orbit.rotating()[index]:
        return np.empty(0), f"{name} keeps turning"
    return _peaks(orbit, index, closed), "no reset, so its peaks are shown" if section == "resets" else ""


def within_turn(states: Array, system: System, angles: Angles | None, name: str) -> Array:
    """One state of each row. An angle of a map, or a declared one, lies between 0 and its period; others around 0."""
    if angles:
        from_zero = np.array([system.discrete or system.states[k] in system.angles for k in angles.leaders])
        states = states - np.floor(states[:, angles.leaders] / angles.periods + 0.5 * ~from_zero) @ angles.turns
    return states[:, system.states.index(name)]


def _stroboscopic(orbit: DenseOutput, closed: bool) -> Array:
    """The states at whole forcing periods. A reset at such a moment is just past."""
    assert orbit.angles is not None
    phases = orbit.states()[:, -1] / orbit.angles.sizes[-1]
    first = math.ceil(phases[0])
    whole = first + np.arange(round(phases[-1] - phases[0]) if closed else math.ceil(phases[-1]) - first)
    return orbit.coordinates.states(orbit.at(np.interp(whole + _JUST_AFTER, phases, orbit.time)))


def _firings(orbit: DenseOutput) -> Mask:
    """The steps that are resets. Of several at one moment, the first."""
    jumps = np.zeros(orbit.steps, dtype=bool) if orbit.resets is None else orbit.resets != NO_RESET
    moments = np.unique(orbit.time[:-1][jumps], return_index=True)[1]
    return np.isin(np.arange(orbit.steps), np.flatnonzero(jumps)[moments])


def _peaks(orbit: DenseOutput, index: int, closed: bool) -> Array:
    """A peak lies within a step, on a corner between two, or at the upper end of a jump. A plateau is one peak."""
    assert orbit.polynomials is not None
    polynomials, values = orbit.polynomials[:, :, index], orbit.values[:, index]
    jumps = np.zeros(orbit.steps, dtype=bool) if orbit.resets is None else orbit.resets != NO_RESET
    slopes = np.where(jumps, np.diff(values), polynomials[:, 1] + _JUST_INSIDE * polynomials[:, 2])
    moves = np.where(jumps, abs(slopes), abs(polynomials[:, 1:]).sum(axis=1)) > _FLAT * abs(values[1:])
    # The slope at the end of a step is that at the start of the next, unless a reset comes between.
    last_slopes = polynomials @ np.arange(polynomials.shape[1])
    before_jump = ~jumps & np.roll(jumps, -1)
    rising = np.column_stack([slopes, last_slopes]) > 0
    steps, at_end = np.nonzero(np.column_stack([moves, moves & before_jump]))
    rises = rising[steps, at_end]
    peaks = rises & ~np.append(rises[1:], rises[:1] if closed else [True][: len(rises)]).astype(bool)
    heights = [
        values[step + 1] if end or jumps[step] else turning_value(orbit.polynomials[step], index)
        for step, end in zip(steps[peaks], at_end[peaks], strict=True)
    ]
    visited = np.array(heights or values[-1:])
    return np.exp(visited) if orbit.logarithmic[index] else visited
