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
from bifkit.analysis.attractors.omega_limit import ACCURACY, chosen_state, follow, rough_run
from bifkit.analysis.batch.executors import Failure, Progress, map_cells
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.kernels.integration.workspace import turning_value
from bifkit.model.ranges import checked_ranges
from bifkit.model.system import System
from bifkit.results.orbit_diagram import OrbitDiagram

_PATIENCE = (1, 5, 25)  # times the steps, for a run that is still settling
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

    Each run starts from the initial state. One that has not settled after `steps` steps gives its last `points`,
    but one that is plainly settling gets up to 25 times as many.
    """
    check_runs(system, steps)
    (parameter, bounds), *others = checked_ranges(system, vary).items()
    if others:
        raise SettingError("an orbit diagram varies only one parameter")
    if not all(isinstance(count, Integral) and count > 1 for count in (grid, points)):
        raise SettingError("'grid' and 'points' must be whole numbers of at least 2")
    name = chosen_state(system, state)
    values = np.linspace(*bounds, grid)
    read = partial(_long_run, system, system.states.index(name), points, steps)
    found = map_cells(read, [{parameter: value} for value in values], executor=executor, progress=progress, noun="runs")
    pairs = [(np.empty(0), f"failed: {item.reason}") if isinstance(item, Failure) else item for item in found]
    visited, behaviours = zip(*pairs, strict=True)
    return OrbitDiagram(record(system), parameter, name, values, visited, behaviours)


def _long_run(system: System, index: int, most: int, steps: int, values: Mapping[str, float]) -> tuple[Array, str]:
    run = rough_run(system, values, None, ACCURACY)
    for times in _PATIENCE:
        end = follow(run, times * steps)
        if not (settling := end.kind == "unsettled" and _is_settling(end)):
            break
    if end.kind in ("stopped", "unbounded"):
        return np.empty(0), end.reason
    if end.kind == "equilibrium":
        return end.state[[index]], "equilibrium"
    polynomials = end.orbit.polynomials
    if polynomials is None:
        visited = end.orbit.values[1:, index]
    else:
        # A peak lies within a step or, at a switching surface, on the corner between two.
        rising = polynomials[:, 1, index] > 0
        peaks = rising & ~np.append(rising[1:], rising[0] if end.period else True)
        visited = np.array([turning_value(polynomial, index) for polynomial in polynomials[peaks]])
        visited = visited if visited.size else end.orbit.values[-1:, index]
    visited = np.exp(visited) if end.orbit.logarithmic[index] else visited
    if not end.period:
        return visited[-most:], "still settling" if settling else "irregular"
    # Beside a doubling a run closes after two rounds long before it does after one.
    while len(visited) % 2 == 0 and _repeats_halfway(end):
        visited, end = visited[: len(visited) // 2], replace(end, orbit=end.orbit.until(end.orbit.time[-1] / 2))
    return visited, "equilibrium" if system.discrete and len(visited) == 1 else f"period {len(visited)}"


def _is_settling(end: Attractor) -> bool:
    """Whether a run that has not closed is on its way to something regular, as it is for long beside a bifurcation."""
    return not is_stationary(end.orbit) or bool(close_returns(end.orbit, LONGEST_MAP_PERIOD, _ALMOST))


def _repeats_halfway(end: Attractor) -> bool:
    times = end.orbit.time[end.orbit.time < end.orbit.time[-1] / 2]
    first, second = (end.orbit.coordinates.states(end.orbit.at(times + lag)) for lag in (0, end.orbit.time[-1] / 2))
    return bool((abs(first - second) <= end.slack).all())
