"""Orbit diagrams, which show the attractors that continuation cannot follow."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from bifkit.analysis.attractors.attractor import LONGEST_MAP_PERIOD, Attractor
from bifkit.analysis.attractors.close_returns import close_returns, is_stationary
from bifkit.analysis.attractors.clustering import check_runs
from bifkit.analysis.attractors.omega_limit import ACCURACY, follow, rough_run
from bifkit.analysis.attractors.responses import as_response, phased, winding
from bifkit.analysis.batch.executors import Failure, Progress, map_cells
from bifkit.analysis.scans.sections import chosen_section, points_on, within_turn
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.forcing import PHASE
from bifkit.model.ranges import checked_ranges
from bifkit.model.system import System
from bifkit.results.orbit_diagram import OrbitDiagram, Section

_PATIENCE = (1, 5, 25)  # times the steps, for a run that is still settling
_SLIVER = 1e-3  # of the longest step: the middle of a shorter one may be on either side of a reset half a period on
_ALMOST = 1e-3  # of the states' ranges: a return this close, twice over, is no chance


def orbit_diagram(
    system: System,
    vary: Mapping[str, tuple[float, float]],
    state: str | None = None,
    *,
    grid: int = 400,
    points: int = 200,
    steps: int = 10_000,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> OrbitDiagram:
    """The long-run values of a map's state, or the peaks of a flow's, at `grid` values of one parameter.

    Under periodic forcing they are its values at whole forcing periods. With resets they are its values just before
    each reset, unless it is the state that triggers one; the `state` "interval" gives the times between resets.

    Each run starts from the initial state. One that has not settled after `steps` steps gives its last `points`,
    but one that is plainly settling gets up to 25 times as many.
    """
    check_runs(system, steps)
    (parameter, bounds), *others = checked_ranges(system, vary).items()
    if others:
        raise SettingError("an orbit diagram varies only one parameter")
    if not all(isinstance(count, Integral) and count > 1 for count in (grid, points)):
        raise SettingError("'grid' and 'points' must be whole numbers of at least 2")
    posed = phased(system, {parameter: bounds})
    name, section = chosen_section(system, posed, state)
    values = np.linspace(*bounds, grid)
    read = partial(_long_run, posed, name, section, points, steps)
    found = map_cells(read, [{parameter: value} for value in values], executor=executor, progress=progress, noun="runs")
    pairs = [(np.empty(0), f"failed: {item.reason}") if isinstance(item, Failure) else item for item in found]
    visited, behaviours = zip(*pairs, strict=True)
    return OrbitDiagram(record(system), parameter, name, values, visited, behaviours, section)


def _long_run(
    system: System, name: str, section: Section, most: int, steps: int, values: Mapping[str, float]
) -> tuple[Array, str]:
    run = rough_run(system, values, None, ACCURACY)
    for times in _PATIENCE:
        end = as_response(run, follow(run, times * steps))
        if not (settling := end.kind == "unsettled" and _is_settling(end)):
            break
    if end.kind in ("stopped", "unbounded"):
        return np.empty(0), end.reason
    if end.kind == "equilibrium":
        rest = np.empty(0) if section == "intervals" else within_turn(end.state[None], system, run.angles, name)
        return rest, "equilibrium"
    # Beside a doubling a run closes after two rounds long before it does after one.
    while end.period and _repeats_halfway(end):
        end = replace(end, orbit=end.orbit.until(end.orbit.time[-1] / 2))
    visited, remark = points_on(section, end.orbit, system, name, closed=bool(end.period))
    if not end.period:
        behaviour, visited = "still settling" if settling else "irregular", visited[-most:]
    elif PHASE in system.states:
        behaviour = f"period {winding(end.orbit, system)[PHASE]}"
    elif system.discrete and len(visited) == 1 and not end.orbit.rotating().any():
        behaviour = "equilibrium"
    else:
        behaviour = f"period {len(visited)}" if len(visited) else "periodic"
    return visited, f"{behaviour}; {remark}" if remark else behaviour


def _is_settling(end: Attractor) -> bool:
    """Whether a run that has not closed is on its way to something regular, as it is for long beside a bifurcation."""
    return not is_stationary(end.orbit) or bool(close_returns(end.orbit, LONGEST_MAP_PERIOD, _ALMOST))


def _repeats_halfway(end: Attractor) -> bool:
    orbit, half = end.orbit, end.orbit.time[-1] / 2
    if orbit.polynomials is None and orbit.steps % 2:
        return False
    lengths = np.diff(orbit.time)
    times = (orbit.time[:-1] + lengths / 2)[lengths > _SLIVER * lengths.max()] % half
    first, second = (orbit.coordinates.states(orbit.at(times + lag)) for lag in (0, half))
    change = second - first
    if orbit.angles:
        change -= orbit.angles.nearest_turns(change)
    # A flow that hardly moves could be halved without end.
    moves = orbit.polynomials is None or (end.maximum - end.minimum > end.slack).any()
    return bool(moves and (abs(change) <= end.slack).all())
