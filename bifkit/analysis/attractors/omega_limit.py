"""The ω-limit set of a run: where it goes in the end, found without being told its time scale."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor, Kind
from bifkit.analysis.simulation.dense_output import DenseOutput, chained
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.analysis.simulation.local_stability import spiral_centre, trapping_equilibrium, unstable_perturbation
from bifkit.arrays import Array, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.errors import SettingError
from bifkit.kernels.integration.recurrence import REPEATS, SPIRALS
from bifkit.model.machine_code.field import Field
from bifkit.model.structure.angles import Angles, angles_of, may_have_angles
from bifkit.model.system import System

ACCURACY = 1e-6  # to which a run must close unless its caller asks otherwise, relative to each state's range

_LOOK = 70  # the least number of steps between two looks at the run
_MOST_NUDGES = 3
# The tolerance of a step: the finest that rounding allows, and one that does for any run whose way does not matter.
_FINEST_STEPS, _ROUGH_STEPS = 1e-13, 1e-7
# The part of its largest size at which such a run takes a state's logarithm, which slows each step and costs machine
# code: where the equations are yet to be compiled, and where they are.
_DEPTH, _DEPTH_WHEN_COMPILED = 1e-6, 1e-9

Enough = Callable[[DenseOutput], bool]


def omega_limit(
    system: System, parameters: Mapping[str, float] | None = None, *, steps: int = 20000, accuracy: float = ACCURACY
) -> Attractor:
    """Run the system, with other `parameters` if given, for at most this many steps.

    On a cycle each state must close to within `accuracy` times its own range, twice, and must not be drifting.
    """
    return follow(rough_run(system, parameters, None, accuracy), steps)


def rough_run(
    system: System,
    parameters: Mapping[str, float] | None,
    state: Array | None,
    accuracy: float,
    field: Field | None = None,
    angles: Angles | None = None,
) -> Integrator:
    """A run for `follow` whose end alone matters. A `field` of this system, with derivatives, spares compiling, and
    its `angles` spare looking for them."""
    angles = _angles(system, parameters) if angles is None else angles
    tolerance = min(max(accuracy / 10, _FINEST_STEPS), max(accuracy / 100, _ROUGH_STEPS))
    settings = {"tolerance": tolerance, "stillness": accuracy, "depth": _DEPTH_WHEN_COMPILED if field else _DEPTH}
    run = Integrator(system, parameters, state, field=field, timed=False, rescaled=not field, angles=angles, **settings)
    run.trap = trapping_equilibrium
    return run


def start(
    system: System,
    parameters: Mapping[str, float] | None = None,
    state: Array | None = None,
    *,
    accuracy: float = ACCURACY,
    timed: bool = False,
    rescaled: bool = False,
) -> Integrator:
    """A run for `follow` whose way matters too."""
    tolerance, angles = max(accuracy / 100, _FINEST_STEPS), _angles(system, parameters)
    return Integrator(
        system,
        parameters,
        state,
        tolerance=tolerance,
        stillness=accuracy,
        timed=timed,
        rescaled=rescaled,
        angles=angles,
    )


def _angles(system: System, parameters: Mapping[str, float] | None) -> Angles:
    return angles_of(system.with_parameters(parameters) if parameters and may_have_angles(system) else system)


def check_steps(steps: object) -> None:
    if not (isinstance(steps, Integral) and int(steps) > 0):
        raise SettingError(f"steps must be a positive whole number, not {steps!r}")


def follow(run: Integrator, steps: int, enough: Enough | None = None) -> Attractor:
    """Carry on a run until it settles, or until `enough`, which sees all its output, says so.

    Without `enough`, a run that comes to rest on an unstable equilibrium is pushed off it, and a spiral may skip ahead.
    """
    check_steps(steps)
    origin, began, nudges = run.state, run.steps, 0
    recent: list[DenseOutput] = []
    while True:
        _gather(run, recent, min(run.steps + max(_LOOK, (run.steps - began) // 3), steps), enough)
        # The window is the later half of the run, or somewhat more.
        surplus = sum(output.steps for output in recent) - max(_LOOK, (run.steps - began) // 2)
        while (surplus := surplus - recent[0].steps) >= 0:
            del recent[0]
        if run.outcome:
            return _attractor(
                "unbounded" if run.outcome == "unbounded" else "stopped", run, chained(recent), run.reason
            )
        if run.resting:
            nudge = None if enough else unstable_perturbation(run, origin)
            if nudge is None or nudges == _MOST_NUDGES:
                return _equilibrium(run, _faded(run, recent))
            recent, began, nudges = [], run.steps, nudges + 1
            run.restart(run.values + nudge, run.logarithmic, time=0.0)
            if run.steps < steps:
                continue
            recent = [run.standstill()]
        window = chained(recent)
        if window.steps > 8 and (found := _recurring(run, window.clear_of_resets(), shortcuts=not enough)):
            return found
        if run.steps >= steps:
            return _attractor(
                "unsettled", run, window.clear_of_resets(), f"the run has not settled after {steps} steps"
            )
        if (run.values != window.values[-1]).any():
            recent.clear()


def chosen_state(system: System, state: str | None) -> str:
    """The state to measure: the one that is named, or else the consumer, or else the first."""
    return (system.consumer or system.states[0]) if state is None else system.state_name(state)


def _gather(run: Integrator, recent: list[DenseOutput], steps: int, enough: Enough | None) -> None:
    """Advance to this count of steps. `recent` gains the outputs, and loses those before a change of coordinates."""
    while not recent or (run.steps < steps and not (run.outcome or run.resting)):
        output = run.advance(math.inf, steps - run.steps)
        if recent and output.coordinates != recent[-1].coordinates:
            recent.clear()
        recent.append(output)
        # No step reaches the zero of an exhausted state, which `enough` must see too.
        if enough and (enough(output) or (run.outcome == "exhausted" and enough(run.standstill()))):
            run.stop("threshold", "the run has gone far enough")


def _faded(run: Integrator, recent: list[DenseOutput]) -> Mask:
    """The states of a resting run that are dying out: tiny, and still falling in the last nine tenths of its time."""
    if not run.logarithmic.any():
        return run.logarithmic
    small = run.logarithmic & (run.values < run.largest + math.log(run.stillness))
    window = chained(recent)
    return small & (window.values[-1] < window.at(max(window.time[0], run.time / 10)) - 0.5)


def _recurring(run: Integrator, window: DenseOutput, shortcuts: bool) -> Attractor | None:
    """The cycle or fixed point on which the window ends. With `shortcuts`, a spiral may skip to its centre or cycle."""
    course, began, faded, shortcut = run.recurrence(window)
    if course == REPEATS:
        once = window.since(began)
        if run.system.discrete and once.steps == 1:
            return _equilibrium(run, faded)
        values, polynomials = (
            np.where(faded, 0.0, once.values),
            None if once.polynomials is None else once.polynomials * ~faded,
        )
        values[-1] = values[0] + (run.angles.nearest_turns(values[-1] - values[0]) if run.angles else 0.0)
        held = LogCoordinates.of(once.logarithmic & ~faded)
        once = replace(once, time=once.time - once.time[0], values=values, polynomials=polynomials, coordinates=held)
        return _attractor("cycle", run, once, f"the run repeats with period {once.time[-1]:.6g}")
    if course == SPIRALS and shortcuts and run.right_hand_side.autonomous and not run.sliding:
        if shortcut.any() and not run.system.resets:
            run.shift(shortcut)
        elif run.steps > 2 * _LOOK and (centre := spiral_centre(run, window, began)) is not None:
            run.rest_at(centre)
            return _equilibrium(run, np.zeros(run.size, dtype=bool))
    return None


def _equilibrium(run: Integrator, faded: Mask) -> Attractor:
    state = np.where(faded, 0.0, run.state * run.units)
    state -= run.angles.whole_turns(state) if run.angles else 0.0
    return Attractor.at_rest(state, _least_error(run), run.stillness)


def _attractor(kind: Kind, run: Integrator, orbit: DenseOutput, reason: str) -> Attractor:
    orbit = orbit.scaled(run.units) if (run.units != 1).any() else orbit
    orbit = orbit if run.outcome else orbit.in_first_turn()
    period = float(orbit.time[-1]) if kind == "cycle" else None
    state = run.state * run.units if run.outcome else orbit.coordinates.states(orbit.values[-1])
    return Attractor(kind, reason, state, _least_error(run), run.stillness, orbit, period, run.time, run.outcome)


def _least_error(run: Integrator) -> Array:
    """Without its logarithm, a state is only known to a part of the largest size that it has had."""
    return np.where(run.logarithmic, 0.0, run.stillness * run.largest * run.units)
