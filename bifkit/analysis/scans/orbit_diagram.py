"""Orbit diagrams, which show the attractors that continuation cannot follow."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from numbers import Integral

import numpy as np

from bifkit.analysis.attractors.clustering import check_runs
from bifkit.analysis.attractors.omega_limit import chosen_state, omega_limit
from bifkit.analysis.batch.executors import Failure, Progress, map_cells
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.kernels.integration.workspace import turning_value
from bifkit.model.ranges import checked_ranges
from bifkit.model.system import System
from bifkit.results.orbit_diagram import OrbitDiagram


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

    Each run starts from the initial state. One that has not settled after `steps` steps gives its last `points`.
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
    end = omega_limit(system, values, steps=steps)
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
    return (visited, f"period {len(visited)}") if end.period else (visited[-most:], "irregular")
