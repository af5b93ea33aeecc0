"""A measure over a grid of one or two parameters."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.attractors.omega_limit import ACCURACY
from bifkit.analysis.batch.executors import Failure, Progress, check_executor, finished_cells, map_cells
from bifkit.analysis.batch.grid import cells, grid_axes, shape
from bifkit.analysis.measures import named_measure
from bifkit.errors import FileError, SettingError
from bifkit.formats.record import record
from bifkit.model.ranges import Range, check_system, with_scales, without_scales
from bifkit.model.system import System
from bifkit.results import saving
from bifkit.results.diagram import Diagram
from bifkit.results.files import writable
from bifkit.results.measurement import Measurement
from bifkit.results.sweep import PENDING, Sweep

Measure = Callable[[System], Measurement | float | None]
Reading = tuple[float, float, str]  # a value, its error, and the reason if there is no value
Reader = Callable[[Mapping[str, float]], Reading]

_SAVE_SECONDS = 2.0
_LONGEST_REASON = 200


def sweep(
    system: System,
    vary: Mapping[str, ArrayLike | Range],
    measure: str | Measure,
    *,
    state: str | None = None,
    grid: int | Sequence[int] = 41,
    curves: bool | Diagram = True,
    save: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Measure a run from the system's initial state at each point of a grid of one or two parameters.

    `measure` is the name of a measure such as "mean", read from `state`; a condition such as "x < 1", for the time
    until it holds; or a function of the System that returns a number, a Measurement or None. A cell that fails keeps
    its reason, and the rest go on. `curves` also traces the bifurcations in these ranges, or is a Diagram to use for
    them. `save` names a .json file that is kept up to date, and from which the same sweep resumes. Without an
    `executor`, a long sweep uses all cores.
    """
    check_system(system)
    axes = grid_axes(vary, grid, system.parameter_name)
    check_executor(executor)
    if isinstance(curves, Diagram) and list(curves.ranges) != list(axes):
        raise SettingError(f"the diagram varies {' and '.join(curves.ranges)}, but the sweep {' and '.join(axes)}")
    name, state, function = _measure(system, measure, state)
    read = partial(_read, system, function)
    blank = np.full(shape(axes), math.nan)
    result = Sweep(record(system), name, state, axes, blank, blank, np.full(blank.shape, PENDING))
    result = replace(result, logarithmic=without_scales(vary, system.parameter_name)[1])
    path = None if save is None else writable(save, (".json",))
    if path and path.exists():
        result = _resumed(path, result, read if callable(measure) else None, executor)
    result = _filled(result, read, path, executor, progress)
    if isinstance(curves, Diagram) or not curves:
        finished = replace(result, diagram=curves or None, notes=())
    else:
        finished = result if result.diagram else _with_diagram(system, result, progress)
    if path and curves:
        saving.save(finished, path)
    return finished


def _measure(system: System, measure: str | Measure, state: str | None) -> tuple[str, str | None, Measure]:
    """The measure's name, the state that it reads if that is known, and its function."""
    if callable(measure):
        if state is not None:
            raise SettingError("'state' goes with a named measure; a function chooses its own")
        name = getattr(getattr(measure, "func", measure), "__name__", "measure")
        return name if name.isidentifier() else "measure", None, measure
    return named_measure(system, measure, state)


def _read(system: System, measure: Measure, values: Mapping[str, float]) -> Reading:
    found = measure(system.with_parameters(values))
    if not isinstance(found, Measurement):
        if not (found is None or isinstance(found, Real | np.bool_)):
            raise SettingError(f"the measure returned a {type(found).__name__}, not a number")
        found = Measurement("", found, f"the measure returned {found}")
    if found.value is None or math.isnan(found.value):
        return math.nan, math.nan, found.reason or "the measure gives no value"
    return float(found.value), math.nan if found.error is None else found.error, ""


def _reading(outcome: Reading | Failure) -> Reading:
    return (math.nan, math.nan, f"failed: {outcome.reason}") if isinstance(outcome, Failure) else outcome


def _filled(
    result: Sweep, read: Reader, path: Path | None, executor: Executor | None, progress: Progress | None
) -> Sweep:
    """The sweep with its pending cells computed. Whatever stops it, the file then holds every finished cell."""
    values, errors, reasons = result.values.copy(), result.errors.copy(), result.reasons.astype(object)
    pending, everywhere = np.flatnonzero(reasons == PENDING), cells(dict(result.axes))
    done, due = values.size - len(pending), time.monotonic() + _SAVE_SECONDS

    def saved() -> Sweep:
        so_far = replace(result, values=values, errors=errors, reasons=reasons.astype(str))
        if path and len(pending):
            saving.save(so_far, path)
        return so_far

    try:
        with closing(finished_cells(read, [everywhere[index] for index in pending], executor)) as finished:
            for position, outcome in finished:
                index, done = pending[position], done + 1
                values.flat[index], errors.flat[index], reason = _reading(outcome)
                reasons.flat[index] = reason[:_LONGEST_REASON]
                if path and (now := time.monotonic()) > due:
                    saved()
                    due = now + max(_SAVE_SECONDS, 20 * (time.monotonic() - now))  # A large file is written seldom.
                if progress:
                    progress(f"{done} of {values.size} cells", done / values.size)
    finally:
        result = saved()
    return result


def _resumed(path: Path, fresh: Sweep, own_measure: Reader | None, executor: Executor | None) -> Sweep:
    """The sweep in the file, which must be this one."""

    def refusal(difference: str) -> FileError:
        return FileError(f"cannot resume from '{path}': {difference}; delete it, or save under another name")

    try:
        old = saving.reopen(path)
    except FileError as error:
        raise refusal(str(error)) from error
    if not isinstance(old, Sweep):
        raise refusal(f"it holds a {type(old).__name__}, not a sweep")
    if (old.model.text, old.model.nonnegative) != (fresh.model.text, fresh.model.nonnegative):
        raise refusal("it holds a sweep of other equations, parameter values or initial values")
    if (old.measure, old.state) != (fresh.measure, fresh.state):
        raise refusal(f"it holds a sweep of the {old.title}")
    if list(old.axes) != list(fresh.axes) or not all(map(np.array_equal, old.axes.values(), fresh.axes.values())):
        raise refusal("it holds a sweep with other ranges or another grid")
    if own_measure and not _repeats(old, own_measure, executor):
        raise refusal("the measure now gives other values than it holds")
    return old


def _repeats(old: Sweep, read: Reader, executor: Executor | None) -> bool:
    """Whether the least, middle and greatest values come out again. A function's name does not show that it changed."""
    values = old.values.ravel()
    known = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(known):
        known = np.flatnonzero(old.reasons != PENDING)
    chosen, everywhere = np.unique(known[[0, len(known) // 2, -1]] if len(known) else known), cells(dict(old.axes))
    again = [_reading(outcome)[0] for outcome in map_cells(read, [everywhere[i] for i in chosen], executor=executor)]
    return bool(np.allclose(again, values[chosen], rtol=ACCURACY, atol=0, equal_nan=True))


def _with_diagram(system: System, result: Sweep, progress: Progress | None) -> Sweep:
    from bifkit.analysis.diagrams.diagram import diagram

    ranges = {name: (float(values[0]), float(values[-1])) for name, values in result.axes.items()}
    try:
        traced = diagram(system, with_scales(ranges, result.logarithmic), progress=progress)
    except Exception as error:  # Whatever stops the curves must not cost the cells.
        return replace(result, notes=(f"No bifurcations were traced: {error}",))
    if traced.settings.get("interrupted"):
        raise KeyboardInterrupt
    return replace(result, diagram=traced, notes=())
