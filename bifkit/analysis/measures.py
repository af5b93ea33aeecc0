"""Numbers read from a run of any model. None needs a time: each runs the system until it has settled.

Each returns a `Measurement`, whose `value` is None, with the `reason`, if the run does not give one. `state` is by
default the model's consumer, or else its first state. `steps` limits the steps of the run.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import symengine as se
from numpy.typing import ArrayLike

from bifkit.analysis.conditions import Watch, margin
from bifkit.analysis.lyapunov import lyapunov_exponent
from bifkit.analysis.settle import Attractor, chosen_state, follow, settle, start
from bifkit.analysis.stretch import Stretch, natural
from bifkit.errors import SettingError
from bifkit.model.system import Expr, System
from bifkit.results.measurement import Measurement, PowerLaw

__all__ = [
    "MEASURES",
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

_STEPS = 200_000
_TIMING_TOLERANCE = 1e-8  # for lengths of time, over which errors add up


def mean(system: System, state: str | None = None, *, steps: int = _STEPS) -> Measurement:
    """The long-run mean of a state over time."""
    return _long_run("mean", system, state, steps, _mean)


def minimum(system: System, state: str | None = None, *, steps: int = _STEPS) -> Measurement:
    """The least value of a state in the long run."""
    return _long_run("minimum", system, state, steps, lambda end, i: end.minimum[i])


def maximum(system: System, state: str | None = None, *, steps: int = _STEPS) -> Measurement:
    """The greatest value of a state in the long run."""
    return _long_run("maximum", system, state, steps, lambda end, i: end.maximum[i])


def relative_amplitude(system: System, state: str | None = None, *, steps: int = _STEPS) -> Measurement:
    """1 - minimum/maximum of a positive state in the long run: 0 at an equilibrium, and near 1 for deep collapses."""
    return _long_run("relative amplitude", system, state, steps, _relative_amplitude)


def period(system: System, *, steps: int = _STEPS) -> Measurement:
    """The least period of the cycle on which the run settles."""
    end = settle(system, steps=steps, tolerance=_TIMING_TOLERANCE)
    return Measurement("period", end.period, end.reason)


def phase_durations(
    system: System, phases: Mapping[str, str] | None = None, *, steps: int = _STEPS
) -> dict[str, Measurement]:
    """For how long in each period each condition holds, as in {"famine": "x > w"}.

    By default the phases are the growth and the decline of the consumer, or else of the first state.
    """
    state = chosen_state(system, None)
    phases = {"growth": f"{state}' > 0", "decline": f"{state}' < 0"} if phases is None else phases
    margins = {name: margin(system, condition) for name, condition in phases.items()}
    end = settle(system, steps=steps, tolerance=_TIMING_TOLERANCE)
    durations = {}
    for name, positive in margins.items():
        duration = None
        if end.period is not None:
            watch = Watch(system, system.parameters, positive)
            times, begins = watch.changes(end.stretch)
            duration = float(times[~begins].sum() - times[begins].sum() + end.period * bool(watch.holds))
        durations[name] = Measurement(f"duration of {name}", duration, end.reason)
    return durations


def collapse_time(
    system: System, state: str | None = None, *, level: float | None = None, steps: int = _STEPS
) -> Measurement:
    """When a non-negative state is exhausted or, given a `level`, when the state first is below that."""
    name = chosen_state(system, state)
    if level is not None:
        return _passage("collapse time", system, margin(system, f"{name} < {level}"), steps)
    run = start(system, tolerance=_TIMING_TOLERANCE)
    end = follow(run, steps, lambda _: False)
    gone = state is None or system.discrete or end.state[system.states.index(name)] == 0
    return Measurement("collapse time", run.time if run.outcome == "exhausted" and gone else None, end.reason)


def passage_time(system: System, condition: str, *, steps: int = _STEPS) -> Measurement:
    """When a condition such as "n > 5 and p < 1" first holds: the time of escape from a ghost, for one."""
    return _passage("passage time", system, margin(system, condition), steps)


def time_near(
    system: System, point: Mapping[str, float], within: float | Mapping[str, float], *, steps: int = _STEPS
) -> Measurement:
    """How long the first visit to a saddle, a ghost or any other point lasts.

    The run is near while each state that `point` names is `within` this distance, or its own distance, of its value.
    """
    reach = within if isinstance(within, Mapping) else dict.fromkeys(point, within)
    if not point or reach.keys() != point.keys():
        raise SettingError("the point must name some states, and 'within' must be a number or name the same states")
    if not all(0 < distance < np.inf for distance in reach.values()) or not np.isfinite(list(point.values())).all():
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


def _long_run(
    measure: str, system: System, state: str | None, steps: int, read: Callable[[Attractor, int], float | str]
) -> Measurement:
    """Read a number from the state's attractor. In its place `read` may give the reason why there is none."""
    name = chosen_state(system, state)
    index = system.states.index(name)
    end = settle(system, steps=steps)
    if end.kind == "unbounded":
        end = end.of(index)
    value = read(end, index) if end.kind in ("equilibrium", "cycle") else end.reason
    if isinstance(value, str):
        return Measurement(f"{measure} of {name}", None, value)
    return Measurement(f"{measure} of {name}", float(value), end.reason)


def _mean(end: Attractor, index: int) -> float:
    lap = end.stretch
    if end.period is None:
        return end.state[index]
    if lap.polynomials is None:
        return natural(lap.values[1:], lap.logarithmic)[:, index].mean()
    # Gauss quadrature on each quarter of a step, as the exponential of a logarithm can be steep.
    nodes, weights = np.polynomial.legendre.leggauss(6)
    values = natural(lap.sampled((np.arange(4)[:, None] + (nodes + 1) / 2).ravel() / 4)[1], lap.logarithmic)[:, index]
    return float(values.reshape(lap.steps, -1) @ np.tile(weights, 4) @ np.diff(lap.time)) / (8 * end.period)


def _relative_amplitude(end: Attractor, index: int) -> float | str:
    if end.minimum[index] < 0 or end.maximum[index] == 0:
        return "the state " + ("is not positive" if end.minimum[index] < 0 else "dies out")
    return 1 - end.minimum[index] / end.maximum[index]


def _passage(name: str, system: System, positive: Expr, steps: int) -> Measurement:
    times, reason = _visit(system, positive, 1, steps)
    return Measurement(name, times[0], "the condition holds") if times else Measurement(name, None, reason)


def _visit(system: System, positive: Expr, count: int, steps: int) -> tuple[list[float], str]:
    """The first `count` times at which the run enters and leaves where an expression is positive, or why fewer."""
    watch = Watch(system, system.parameters, positive)
    times: list[float] = []

    def enough(stretch: Stretch) -> bool:
        changes = watch.changes(stretch)[0].tolist()
        times.extend([0.0, *changes] if watch.held_at_start and not times else changes)
        return len(times) >= count

    reason = follow(start(system, tolerance=_TIMING_TOLERANCE), steps, enough).reason
    return times[:count], reason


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
