"""From a user's system to the problem that is continued."""

import math
from collections.abc import Collection

import numpy as np

from bifkit.analysis.attractors.omega_limit import follow, rough_run
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.tolerances import DEFAULT_TOLERANCE
from bifkit.errors import SettingError
from bifkit.model.forcing import clocks, with_phase, without_clocks
from bifkit.model.machine_code.field import compile_field
from bifkit.model.ranges import Ranges
from bifkit.model.rewriting.logarithmic_parameters import logarithm, with_logarithmic_parameters
from bifkit.model.structure.accumulators import without_accumulators
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System, with_followers_written_out

_PILOT_STEPS, _PILOT_ACCURACY = 600, 1e-4
# A state that is this small a part of its total loses more digits, as the rest of that total, than can be spared.
_DWARFED = 1e-3


def essential(system: System, ranges: Ranges) -> System:
    """The system without the states that only accumulate or count time, and the parameters that follow varied ones."""
    return without_clocks(without_accumulators(with_followers_written_out(system, ranges), ranges), ranges)


def posed(
    system: System,
    ranges: Ranges,
    tolerance: float = DEFAULT_TOLERANCE,
    effort: float = 1.0,
    logarithmic: Collection[str] = (),
) -> Problem:
    """The problem of the `essential` system. A pilot run chooses the states that totals eliminate."""
    centres = {name: math.sqrt(ranges[name][0]) * math.sqrt(ranges[name][1]) for name in logarithmic}
    system, ranges = with_logarithmic_parameters(essential(system, ranges), centres), dict(ranges)
    for name, centre in centres.items():
        ranges[name] = logarithm(ranges[name][0], centre), logarithm(ranges[name][1], centre)
    system = with_phase(system, ranges)
    problem = Problem(system, ranges, tolerance, effort, centres=centres)
    if not problem.reduction.eliminated or (sizes := _pilot_sizes(problem)) is None:
        return problem
    dwarfed = (
        sizes[name] < _DWARFED * sizes.get(other.name, 0.0)
        for name, rest in problem.reduction.eliminated.items()
        for other in rest.free_symbols
    )
    return Problem(system, ranges, tolerance, effort, sizes, centres) if any(dwarfed) else problem


def left_out(system: System, problem: Problem) -> list[str]:
    """The notes on what the problem lacks: states that only accumulate or count time, and all beyond a barrier."""
    gone, notes = [name for name in system.states if name not in problem.reduction.states], []
    phases = clocks(without_accumulators(system, problem.names), problem.names) if gone else {}
    if names := [name for name in gone if name not in phases]:
        advice = "Where they end depends on the whole run, which simulate and sweep give."
        notes.append(f"States that only accumulate are left out: {', '.join(names)}. {advice}")
    if phases:
        notes.append(f"States that grow evenly are read as the time of a forcing, and left out: {', '.join(phases)}.")
    if problem.barriers:
        notes.append("States beyond the threshold of a reset are left out, since no run gets there.")
    return notes


def _pilot_sizes(problem: Problem) -> dict[str, float] | None:
    system, typical = problem.reduction.original, problem.typical
    try:
        with np.errstate(all="ignore"):
            run = rough_run(system, {}, None, _PILOT_ACCURACY, compile_field(system, problem.names))
            run.hold_roughly(np.ones(run.size, dtype=bool), _DWARFED * natural_scales(system, typical).states)
            end = follow(run, _PILOT_STEPS)
    except SettingError:  # The initial state is not one that a run may have.
        return None
    if end.kind in ("stopped", "unbounded"):
        return None
    return dict(zip(system.states, ((abs(end.minimum) + abs(end.maximum)) / 2).tolist(), strict=True))
