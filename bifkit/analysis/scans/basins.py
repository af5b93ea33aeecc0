"""Basins of attraction, and the interventions that move a run from one to another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.attractors.clustering import End, check_runs, end_of, identify
from bifkit.analysis.attractors.omega_limit import start
from bifkit.analysis.attractors.responses import phased
from bifkit.analysis.batch.executors import Progress, map_cells
from bifkit.analysis.batch.grid import cells, grid_axes, shape
from bifkit.analysis.scans.threshold import state_or_parameter, threshold
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.forcing import clocks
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
    posed = phased(system)
    # A clock's start shifts the forcing, so each such cell has equations of its own.
    run = partial(_from, posed, steps) if axes.keys() <= {*posed.states} else partial(_from_clock, system, steps)
    ends = map_cells(run, cells(axes), executor=executor, progress=progress, noun="runs")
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
    posed = _phased_throughout(system, target, action, axes[action])
    baseline = _from(posed, steps, {})
    after = partial(_after, posed, target, action, steps)
    ends = map_cells(after, cells(axes), executor=executor, progress=progress, noun="runs")
    attractors, index = identify([*ends, baseline], system)
    return Windows(record(system), axes, attractors, index[:-1].reshape(shape(axes)), target, int(index[-1]))


def _from(system: System, steps: int, values: Mapping[str, float]) -> End:
    return end_of(start(system.with_initial(values), rescaled=True), steps)


def _from_clock(system: System, steps: int, values: Mapping[str, float]) -> End:
    return _from(phased(system.with_initial(values)), steps, {})


def _phased_throughout(system: System, target: str, action: str, sizes: Array) -> System:
    """The `phased` system, unless the intervention changes a clock or the forcing period, and so the phase."""
    if target in system.states:
        posed = phased(system)
        return posed if target in posed.states else system
    value = system.parameters[target]
    values = [value, *{"set": sizes, "scale": value * sizes, "add": value + sizes}[action].tolist()]
    posed = phased(system, {target: (min(values), max(values))})
    timing = [*clocks(system, [target]).values(), *filter(None, [posed.forcing_period])]
    follows = posed.parameters.keys() != system.parameters.keys()  # An intervention leaves derived values alone.
    return system if follows or any(target == x.name for f in timing for x in f.free_symbols) else posed


def _after(system: System, target: str, action: str, steps: int, cell: Mapping[str, float]) -> End:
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
