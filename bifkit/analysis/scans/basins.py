"""Basins of attraction, and the interventions that move a run from one to another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.clustering import check_runs, end_of, identify
from bifkit.analysis.attractors.omega_limit import start
from bifkit.analysis.batch.executors import Progress, map_cells
from bifkit.analysis.batch.grid import cells, grid_axes, shape
from bifkit.analysis.scans.threshold import state_or_parameter, threshold
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.system import System
from bifkit.results.basins import Basins
from bifkit.results.windows import Windows

__all__ = ["basins", "threshold", "windows"]

_STEPS = 20_000
_MOST_STEPS_BEFORE = 10_000_000  # an intervention


def basins(
    system: System,
    vary: Mapping[str, ArrayLike],
    *,
    grid: int | Sequence[int] = 41,
    steps: int = _STEPS,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Basins:
    """Where runs end from a grid of initial values of one or two states. The others start at the system's own.

    Each run goes on until it has settled, for at most `steps` steps. Without an `executor`, a long job uses all cores.
    """
    check_runs(system, steps)
    axes = grid_axes(vary, grid, system.state_name)
    start(system.with_initial(cells(axes)[0]))  # Refuses a negative value of a non-negative state.
    ends = map_cells(partial(_from, system, steps), cells(axes), executor=executor, progress=progress, noun="runs")
    attractors, index = identify(ends, system)
    return Basins(record(system), axes, attractors, index.reshape(shape(axes)))


def windows(
    system: System,
    target: str,
    times: ArrayLike,
    *,
    scale: ArrayLike | None = None,
    add: ArrayLike | None = None,
    set: ArrayLike | None = None,
    grid: int | Sequence[int] = 41,
    steps: int = _STEPS,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Windows:
    """Where the run ends after one intervention on the state or parameter `target`, over a grid of times and sizes.

    The sizes are the range of one of `scale`, `add` and `set`, which act as in an `Intervention`.
    """
    check_runs(system, steps)
    sizes = {action: given for action, given in (("scale", scale), ("add", add), ("set", set)) if given is not None}
    if len(sizes) != 1:
        raise SettingError("give the intervention's sizes as one of scale, add and set, as in scale=(0.5, 1.5)")
    target, (action,) = state_or_parameter(system, target), sizes
    axes = grid_axes({"time": times, **sizes}, grid, str)
    if system.discrete:
        axes["time"] = np.unique(axes["time"].round())
    if axes["time"][0] < 0 or len(axes["time"]) < 2:
        raise SettingError("the times must not be negative, and for a map must span a step")
    if target in system.nonnegative and action != "add" and axes[action][0] < 0:
        raise SettingError(f"'{target}' cannot be negative in this model")
    baseline = _from(system, steps, {})
    after = partial(_after, system, target, action, steps)
    ends = map_cells(after, cells(axes), executor=executor, progress=progress, noun="runs")
    attractors, index = identify([*ends, baseline], system)
    return Windows(record(system), axes, attractors, index[:-1].reshape(shape(axes)), target, int(index[-1]))


def _from(system: System, steps: int, values: Mapping[str, float]) -> Attractor:
    return end_of(start(system.with_initial(values), rescaled=True), steps)


def _after(system: System, target: str, action: str, steps: int, cell: Mapping[str, float]) -> Attractor:
    run = start(system)
    stillness, run.stillness = run.stillness, 0.0
    while run.time < cell["time"] and not run.outcome:
        if run.steps >= _MOST_STEPS_BEFORE:
            raise SettingError(f"the run has not reached the intervention after {_MOST_STEPS_BEFORE:,} steps")
        run.advance(cell["time"], _STEPS)
    run.stillness = stillness
    if not run.outcome:
        run.change(target, action, cell[action])
    return end_of(run, steps)
