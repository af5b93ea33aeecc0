"""Numbers read from a run of any model. None needs a time: each runs the system until it has settled.

Each returns a `Measurement`, whose `value` is None, with the `reason`, if the run does not give one. `state` is by
default the model's consumer, or else its first state, and may be an auxiliary quantity where its long run is
measured. `steps` limits the steps of the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real

import numpy as np
import symengine as se
from numpy.typing import ArrayLike

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.omega_limit import chosen_state, follow, start
from bifkit.analysis.attractors.responses import as_response, in_phase, phased, turned_by
from bifkit.analysis.measures.averages import (
    STEPS as _STEPS,
    chosen_quantity,
    maximum,
    mean,
    minimum,
    relative_amplitude,
)
from bifkit.analysis.measures.durations import duration
from bifkit.analysis.measures.long_run import long_run
from bifkit.analysis.measures.lyapunov import lyapunov_exponent
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import EventDetector, event_function, observe
from bifkit.errors import SettingError, suggestion
from bifkit.model.language.expressions import Expr
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.results.equilibria import Equilibrium
from bifkit.results.measurement import Measurement, PowerLaw

__all__ = [
    "collapse_time",
    "lyapunov_exponent",
    "maximum",
    "mean",
    "minimum",
    "passage_time",
    "period",
    "phase_durations",
    "power_law",
    "relative_amplitude",
    "time_near",
]

_TIMING_ACCURACY = 1e-8  # for lengths of time, over which errors add up
_TIMING_STEPS = _TIMING_ACCURACY / 10  # the roughest tolerance of a run with that accuracy


def period(system: System, *, steps: int = _STEPS) -> Measurement:
    """The least period of the cycle on which the run settles. Under forcing, a whole number of forcing periods."""
    check_system(system)
    end = long_run(phased(system), steps, _TIMING_ACCURACY)
    return Measurement("period", end.period, end.reason)


def phase_durations(
    system: System, phases: Mapping[str, str] | None = None, *, steps: int = _STEPS
) -> dict[str, Measurement]:
    """For how long in each period each condition holds, as in {"famine": "x > w"}.

    By default the phases are the growth and the decline of the consumer, or else of the first state.
    """
    check_system(system)
    if not (phases is None or isinstance(phases, Mapping)):
        raise SettingError("give each phase a name and a condition, as in {'famine': 'x > w'}")
    state = chosen_state(system, None)
    phases = {"growth": f"{state}' > 0", "decline": f"{state}' < 0"} if phases is None else phases
    for condition in phases.values():
        event_function(system, condition)
    posed = phased(system)
    end = long_run(posed, steps, _TIMING_ACCURACY)
    lengths = {
        name: None if end.period is None else duration(system, posed, end.orbit, condition, _TIMING_STEPS)
        for name, condition in phases.items()
    }
    return {name: Measurement(f"duration of {name}", length, end.reason) for name, length in lengths.items()}


def collapse_time(
    system: System, state: str | None = None, *, level: float | None = None, steps: int = _STEPS
) -> Measurement:
    """When the state reaches zero or the run ends in exhaustion or, given a `level`, when the state first is below it.

    Only a state that the model declares non-negative can reach zero or be exhausted.
    """
    check_system(system)
    name = chosen_state(system, state)
    if level is not None:
        if not (isinstance(level, Real) and math.isfinite(level)):
            raise SettingError(f"the level must be a finite number, not {level!r}")
        return _passage("collapse time", system, float(level) - se.Symbol(name), steps)
    posed = phased(system)
    posed = posed if name in posed.states else system
    run, index = start(posed, accuracy=_TIMING_ACCURACY, timed=True), posed.states.index(name)
    emptied: list[float] = []

    def reaches_zero(output: DenseOutput) -> bool:
        """The equations may hold a state at zero, as x' = -sqrt(x) does, and then the run goes on."""
        if run.declared[index] and not output.logarithmic[index] and run.largest[index] > 0:
            emptied.extend(output.time[output.values[:, index] <= 0].tolist())
        return bool(emptied and emptied[-1] > 0) and not run.outcome

    end = follow(run, steps, reaches_zero)
    if run.outcome == "threshold":
        return Measurement("collapse time", next(time for time in emptied if time > 0), f"{name} reaches zero")
    if run.outcome == "exhausted" and (state is None or system.discrete or end.state[index] == 0):
        return Measurement("collapse time", run.time, end.reason)
    advice = "" if system.nonnegative else "; no state is declared non-negative, so give a level"
    return Measurement("collapse time", None, end.reason + advice)


def passage_time(system: System, condition: str, *, time: float | None = None, steps: int = _STEPS) -> Measurement:
    """When a condition such as "n > 5 and p < 1" first holds: the time of escape from a ghost, for one.

    `time` ends the search. Give it where the run never settles, as under a ramp that grows for ever.
    """
    check_system(system)
    if not (time is None or (isinstance(time, Real) and float(time) > 0)):
        raise SettingError(f"the time must be a positive number, not {time!r}")
    return _passage("passage time", system, condition, steps, time or math.inf)


def time_near(
    system: System,
    point: Mapping[str, float] | Equilibrium,
    within: float | Mapping[str, float],
    *,
    steps: int = _STEPS,
) -> Measurement:
    """How long the first visit to a saddle, a ghost or any other point lasts.

    The run is near while each state that `point` names is `within` this distance, or its own distance, of its value.
    """
    check_system(system)
    point = point.state if isinstance(point, Equilibrium) else point
    if not isinstance(point, Mapping):
        raise SettingError("give the point as an equilibrium, or with the states' names, as in {'x': 1}")
    reach = within if isinstance(within, Mapping) else dict.fromkeys(point, within)
    if not point or reach.keys() != point.keys():
        raise SettingError("the point must name some states, and 'within' must be a number or name the same states")
    finite = all(isinstance(value, Real) and math.isfinite(value) for value in (*point.values(), *reach.values()))
    if not (finite and min(reach.values()) > 0):
        raise SettingError("the point must be finite, and each distance in 'within' positive")
    offsets = [(se.Symbol(system.state_name(name)) - float(point[name])) / float(reach[name]) for name in point]
    times, reason = _visit(system, se.Min(*(1 - offset**2 for offset in offsets)), 2, steps)
    if len(times) < 2:
        return Measurement(
            "time near the point", None, f"the run {'stays' if times else 'never comes'} there; {reason}"
        )
    return Measurement("time near the point", times[1] - times[0], f"from t = {times[0]:.6g} to {times[1]:.6g}")


def power_law(x: ArrayLike, y: ArrayLike) -> PowerLaw:
    """Fit y = A x^b by least squares in the logarithms. `y` may hold Measurements, and x may repeat for ensembles."""
    from scipy.special import stdtrit

    try:
        across, values = (np.array([float(value) for value in np.asarray(data, dtype=object)]) for data in (x, y))
    except TypeError as cause:
        raise SettingError("a power law is fitted to two lists of numbers") from cause
    if len(across) != len(values) or len(across) < 3 or across.min() == across.max():
        raise SettingError("a power law needs as many x as y, at least three of each, and x that differ")
    if not all(((data > 0) & (data < np.inf)).all() for data in (across, values)):
        raise SettingError("a power law needs positive, finite numbers")
    u, v, freedom = np.log(across), np.log(values), len(across) - 2
    spread = np.sum((u - u.mean()) ** 2)
    exponent = float((u - u.mean()) @ v / spread)
    residuals = v - v.mean() - exponent * (u - u.mean())
    error = float(np.sqrt(residuals @ residuals / freedom / spread))
    prefactor = float(np.exp(v.mean() - exponent * u.mean()))
    margin_95 = float(stdtrit(freedom, 0.975)) * error
    return PowerLaw(
        exponent=exponent,
        exponent_error=error,
        interval=(exponent - margin_95, exponent + margin_95),
        prefactor=prefactor,
        prefactor_error=prefactor * error * float(np.sqrt(np.mean(u**2))),
        r_squared=float(1 - residuals.var() / v.var()) if v.var() else 1.0,
        points=len(across),
    )


def _passage(name: str, system: System, condition: str | Expr, steps: int, end: float = math.inf) -> Measurement:
    times, reason = _visit(system, condition, 1, steps, end)
    return Measurement(name, times[0], "the condition holds") if times else Measurement(name, None, reason)


def _visit(
    system: System, condition: str | Expr, count: int, steps: int, end: float = math.inf
) -> tuple[list[float], str]:
    """The first `count` times at which the run enters and leaves where a condition holds, or why fewer."""
    posed = phased(system)
    run = start(posed, accuracy=_TIMING_ACCURACY, timed=True)
    detector = EventDetector(system, posed.parameters, condition, run.tolerance)
    detector.rewrite(posed, lambda margin: in_phase(margin, system, posed))
    times: list[float] = []

    def enough(output: DenseOutput) -> bool:
        changes = detector.changes(output)[0].tolist()
        times.extend([0.0, *changes] if detector.held_at_start and not times else changes)
        return len(times) >= count or output.time[-1] >= end

    def moved_by_turns(found: Attractor) -> bool:
        quantity = partial(observe, posed, posed.parameters, (detector.function,), coordinates=found.orbit.coordinates)
        return turned_by(found, posed, quantity) is not None

    found = as_response(run, follow(run, steps, enough))
    reason = found.reason
    if moved_by_turns(found):
        # The motion repeats, but the condition does not: it counts turns, or periods of the forcing.
        while not run.outcome and run.steps < steps:
            follow(run, steps, enough)
        reason = f"the condition does not hold in {steps} steps, up to t = {run.time:.6g}"
    early = [time for time in times[:count] if time <= end]
    return early, f"the condition does not hold by t = {end:g}" if run.time >= end else reason


# What a sweep can measure by name. Each is called as measure(system, state), where the state may be None.
MEASURES: Mapping[str, Callable[[System, str | None], Measurement]] = {
    "relative_amplitude": relative_amplitude,
    "mean": mean,
    "minimum": minimum,
    "maximum": maximum,
    "collapse_time": collapse_time,
    "period": lambda system, _: period(system),
    "lyapunov_exponent": lambda system, _: lyapunov_exponent(system),
}


def named_measure(
    system: System, measure: str, state: str | None
) -> tuple[str, str | None, Callable[[System], Measurement]]:
    """The name of a measure or a condition, the state that it reads if that is known, and its function."""
    name = str(measure).replace("-", "_")
    condition = "<" in name or ">" in name
    if not condition and name not in MEASURES:
        raise SettingError(f"there is no measure '{measure}'{suggestion(name, MEASURES)}")
    if state is not None and (condition or name in ("period", "lyapunov_exponent")):
        raise SettingError(f"'{measure}' is a measure of the whole run, and takes no state")
    if condition:
        event_function(system, measure)
        return f"time until {' '.join(measure.split())}", None, partial(passage_time, condition=measure)
    if name == "collapse_time":
        state = state and system.state_name(state)
    elif name not in ("period", "lyapunov_exponent"):
        state = chosen_quantity(system, state)
    return name, state, lambda at: MEASURES[name](at, state)
