"""Where a survey starts: a search for equilibria, simulations, or the user's own solution."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from bifkit.analysis.attractors.omega_limit import omega_limit
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver, Start
from bifkit.analysis.simulation.dense_output import natural
from bifkit.arrays import Array
from bifkit.curves.branching.end_points import half_of
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.cycles.initial_guess import from_samples, sampled_signature
from bifkit.curves.equilibria.multistart import beside_singular, find_equilibria, lies_on_a_line, slices
from bifkit.errors import SettingError
from bifkit.results.branch import Point, Solution
from bifkit.results.logits import to_logarithms
from bifkit.results.orbit import Orbit

UserStart = Mapping[str, float] | Point | Solution | Orbit

_SEARCHED_SLICES = 12
_SIMULATED_SLICES = 4
_SIMULATION_STEPS = 3000
_MOST_TURNS = 30
# Longer orbits of a map are mostly narrow windows in chaos or on a torus, of which there is no end.
_LONGEST_MAP_PERIOD = 16

NOT_ISOLATED = "Some equilibria are not isolated: they form lines, and are not traced."


def start_everywhere(driver: OneParameterDriver, also_at: Sequence[float] = ()) -> None:
    """Trace all curves that a search and simulations lead to."""
    problem = driver.problem
    default = problem.system.parameters[problem.names[0]]
    chosen = [value for value in (default, *also_at) if problem.low[0] < value < problem.high[0]]
    values = np.array([*slices(driver.equilibria, _SEARCHED_SLICES), *chosen, problem.low[0], problem.high[0]])
    starts = math.ceil(problem.effort * (10 + 5 * problem.size))
    fixed, roamed = find_equilibria(driver.equilibria, values[:, None], starts, math.ceil(problem.effort * 40))
    if problem.size > 8:
        fixed = fixed[sorted(range(len(fixed)), key=lambda k: _obscurity(fixed[k, :-1], problem.absolute_scales))]
    _seed_equilibria(driver, fixed, True)
    _seed_equilibria(driver, roamed, False)
    driver.finish()
    if problem.size > 1 or problem.system.discrete:
        random = np.random.default_rng(4)
        simulated = _simulated_values(driver, chosen)
        for number, value in enumerate(simulated[: max(2, int(problem.effort * 400 / problem.size))]):
            steps = math.ceil(problem.effort * _SIMULATION_STEPS)
            states = _simulation_starts(driver, value, random, number < len(chosen) or number % 2 == 0)
            for state in states:
                # A run from far away that gets much further still has escaped; from nearby, it may be a spike.
                growth = 300.0 if state is states[-1] else 1e6
                # Where one run is chaotic the others mostly are too, and one that is not shows it early.
                if not start_from_run(driver, state, np.array([value]), steps, growth):
                    steps = math.ceil(problem.effort * _SIMULATION_STEPS / 4)
            driver.finish()


def _simulated_values(driver: OneParameterDriver, chosen: list[float]) -> list[float]:
    """The chosen values, slices that are not next to one of them, and last the two ends of the range."""
    problem = driver.problem
    low, width = problem.low.item(), problem.width.item()
    inner = slices(driver.equilibria, math.ceil(problem.effort * _SIMULATED_SLICES), inset=1.0137)
    near = 0.3 * width / (problem.effort * _SIMULATED_SLICES + 1)
    inner = [value for value in inner if all(abs(value - other) > min(near, abs(value) / 4) for other in chosen)]
    # An attractor that is born outside the range is there at one of its ends, if only just.
    return [*chosen, *inner, low + 0.0017 * width, low + 0.9983 * width]


def _obscurity(state: Array, absolute_scales: Array) -> tuple[int, bool]:
    """Where the budget of branches is small, the most symmetric equilibria matter most, and first the positive ones."""
    ordered = np.sort(state / absolute_scales)
    return int((np.diff(ordered) > 1e-6 * (abs(ordered[1:]) + 1)).sum()) > 4, bool(ordered[0] < 1e-8)


def start_from_user(driver: OneParameterDriver, start: UserStart) -> None:
    """Trace the curve through one solution, and those that branch off it."""
    problem, name = driver.problem, driver.problem.names[0]
    value = start.parameters.get(name) if isinstance(start, Point | Solution) else None
    free = np.array([problem.system.parameters[name] if value is None else value])
    if not problem.holds(free):
        raise SettingError(f"the start is at {name} = {free[0]:g}, outside the range; set {name} to the start's value")
    orbit = start if isinstance(start, Orbit) else start.orbit if isinstance(start, Point | Solution) else None
    if orbit is not None:
        if orbit.states != problem.reduction.original.states:
            raise SettingError(f"the orbit has the states {', '.join(orbit.states)}, which are not the model's")
        held, plain = dict(zip(orbit.states, orbit.values.T, strict=True)), orbit.state
        held |= {state: to_logarithms(held[state]) for state in orbit.shares}
        values = np.stack([(plain if state in orbit.negative else held)[state] for state in problem.system.states], 1)
        logarithmic = np.isin(problem.system.states, list(set(orbit.logarithmic) - set(orbit.negative)))
        if problem.system.discrete:
            starts = _beside(driver, natural(values[:-1], logarithmic), free)
        else:
            cycle = from_samples(driver.cycles, orbit.time, values, logarithmic, free, singular=True)
            starts = [] if cycle is None else [Start(driver.cycles, driver.cycles.adapted(cycle))]
        for found in starts:
            driver.add(found)
    elif not isinstance(start, Orbit):
        names = problem.reduction.original.states
        given = start if isinstance(start, Mapping) else {key: start.state[key] for key in start.state if key in names}
        initial = problem.reduction.original.with_initial(given).initial
        state = np.array([initial[key] for key in problem.system.states])
        if isinstance(start, Mapping):
            _seed_equilibrium(driver, np.concatenate([state, free]))
        else:
            for found in _beside(driver, state[None], free):
                driver.add(found)
        if not driver.branches:
            start_from_run(driver, state, free, 20 * _SIMULATION_STEPS)
    driver.finish()


def _beside(driver: OneParameterDriver, points: Array, free: Array) -> list[Start]:
    """Starts at a known equilibrium or orbit of a map, or next to it if it is a fold or a branch point."""
    curve = driver.equilibria
    solutions = [solution for solution in curve.starts(points, free) if _is_regular(solution)] or beside_singular(
        curve, points, free
    )
    return [Start(curve, solution) for solution in solutions]


def start_from_run(driver: OneParameterDriver, state: Array, free: Array, steps: int, growth: float = 1e6) -> bool:
    """Trace the curve through the attractor that a run settles on, and say whether it did settle."""
    problem = driver.problem
    bounds = growth * (abs(state) + problem.scales)
    bounds[problem.angles] = abs(state[problem.angles]) + _MOST_TURNS * problem.periods[problem.angles]
    end = omega_limit(
        problem.system, problem.named(free), state, steps=steps, tolerance=1e-4, field=problem.field, bounds=bounds
    )
    if end.kind == "equilibrium":
        _seed_equilibria(driver, np.concatenate([end.state - problem.whole_turns(end.state), free])[None], False)
    elif not driver.with_cycles:
        pass
    elif end.kind == "cycle":
        _seed_cycle(driver, end.time, end.values, end.logarithmic, free)
    elif end.kind == "unbounded" and (abs(end.state) >= 0.9 * bounds)[problem.angles].any():
        driver.note("On some orbits an angle keeps turning. Such rotations are not traced.")
    elif end.kind == "unsettled" and problem.system.discrete:
        _seed_close_returns(driver, natural(end.values, end.logarithmic), free)
    return end.kind != "unsettled"


def _seed_close_returns(driver: OneParameterDriver, points: Array, free: Array) -> None:
    """The shortest periodic orbits that a map's chaotic run comes near (Auerbach et al. 1987)."""
    ranges = np.ptp(points, axis=0) + 1e-3 * driver.problem.absolute_scales
    step = abs((points[1:] - points[:-1]) / ranges).max(axis=1)
    for period in (2, 3):
        gaps = abs((points[period:] - points[:-period]) / ranges).max(axis=1) / (step[: 1 - period] + 1e-300)
        first = int(gaps.argmin()) if len(gaps) else 0
        if len(gaps) and gaps[first] < 0.1:
            for solution in driver.equilibria.starts(points[first : first + period], free):
                if (np.ptp(driver.equilibria.points(solution), axis=0) > 1e-3 * ranges).any():
                    driver.add(Start(driver.equilibria, solution, None, period == 2))


def _seed_equilibria(driver: OneParameterDriver, roots: Array, exact: bool) -> None:
    """A root that lies along a traced chord needs no closer look, unless another at its parameter value does too."""
    problem, traced = driver.problem, -1
    metric = np.array(
        [[*problem.absolute_scales, *problem.parameter_scales], [0.0] * problem.size + [*problem.range_weights]]
    )
    taken: set[tuple[int, float]] = set()
    for index, value in enumerate(roots[:, -1].tolist()):
        if traced < len(driver.branches):
            chords = driver.index.nearest_chords(roots, metric, 0.06, 1e-7 if exact else 1e-3)
            traced = len(driver.branches)
        if chords[index] >= 0 and (chords[index], value) not in taken:
            taken.add((chords[index], value))
        else:
            _seed_equilibrium(driver, roots[index], exact)


def _seed_equilibrium(driver: OneParameterDriver, u: Array, exact: bool = False) -> None:
    curve, problem, state = driver.equilibria, driver.problem, u[None, :-1]
    solutions = curve.starts(state, u[-1:])
    # At a fold or a branch point the parameter cannot be held, and on a bound the model is often degenerate.
    regular = [solution for solution in solutions if _is_regular(solution)]
    for solution in regular:
        driver.add(Start(curve, solution))
    inside = problem.low[0] < u[-1] < problem.high[0] and u[-1] != problem.system.parameters[problem.names[0]]
    doubtful = exact and inside and not regular and NOT_ISOLATED not in driver.notes
    if doubtful and (state[0, problem.nonnegative] >= 0).all() and lies_on_a_line(curve, u):
        driver.note(NOT_ISOLATED)


def _is_regular(solution: CurveSolution) -> bool:
    return bool(
        (abs(solution.exponents) > solution.exponent_errors).all()
        and abs(solution.tangent[-1] * solution.weights[-1]) > 1e-7
    )


def _seed_cycle(driver: OneParameterDriver, time: Array, values: Array, logarithmic: np.ndarray, free: Array) -> None:
    problem = driver.problem
    values = values - problem.whole_turns(values.mean(axis=0)) * ~logarithmic
    points = natural(values, logarithmic)
    if problem.system.discrete:
        period = len(points) - 1
        doublings = (period & -period).bit_length() - 1
        if doublings <= driver.max_doublings and period >> doublings <= _LONGEST_MAP_PERIOD:
            for solution in driver.equilibria.starts(points[:-1], free):
                if period % 2 or np.linalg.norm(driver.equilibria.asymmetry(solution)) > 1e-6:
                    driver.add(Start(driver.equilibria, solution, None, doublings))
        return
    signature = sampled_signature(time, points, free)
    states = 1 / (np.ptp(points, axis=0) + 0.05 * (abs(points).max(axis=0) + problem.absolute_scales))
    weights = np.concatenate([states, states, [1.0], problem.parameter_weights(free)])
    if any(a.stable or b.stable for _, a, b in driver.index.nearby("cycle", signature, weights, 0.15, 0.02)):
        return
    cycle = from_samples(driver.cycles, time, values, logarithmic, free)
    while cycle is not None and cycle.detail.sizes[1] < 1e-4 * cycle.detail.sizes[0]:
        # Close to a doubling, a run may seem to close only after two rounds.
        cycle = next((half for _, half in half_of(driver.cycles, cycle, "halves")), None)
    if cycle is not None and (
        (abs(cycle.exponents) > 10 * cycle.exponent_errors + 1e-6).all() or cycle.exponent_errors[0] == np.inf
    ):
        # On the integrator's own steps the cycle is too rough to be recognised on a traced branch.
        driver.add(Start(driver.cycles, driver.cycles.adapted(cycle)))
    elif cycle is not None or any(map(_is_centre, driver.index.passing(free[0]))):
        driver.note("Some cycles are not isolated: they surround a centre, and are not traced.")
    else:
        driver.note_place("Simulation shows a cycle that could not be continued", free[0])


def _is_centre(solution: CurveSolution) -> bool:
    return bool(((abs(solution.exponents.real) <= solution.exponent_errors) & (solution.exponents.imag != 0)).any())


def _simulation_starts(
    driver: OneParameterDriver, value: float, random: np.random.Generator, always: bool
) -> list[Array]:
    """The initial state, a point beside each unstable equilibrium that spirals out, and one far from them all.

    Unless `always`, the initial state gives way to points beside equilibria, and in the plane to the far one.
    """
    problem, n = driver.problem, driver.problem.size
    crossing = driver.index.passing(value)
    leaving = 0 if problem.system.discrete else 1
    repelling = [
        solution
        for solution in crossing
        if solution.exponents.item(leaving).real > 0
        and (solution.exponents.item(leaving).imag or not solution.discretisation.subspace.zeroed.any())
    ]
    repelling.sort(key=lambda solution: solution.discretisation.subspace.zeroed.any())
    states = [
        solution.u[:n] * (1 + 0.05 * random.standard_normal(n)) + 0.01 * problem.absolute_scales
        for solution in repelling[:2]
    ]
    reach = reduce(np.maximum, [abs(solution.u[:n]) for solution in crossing], problem.scales)
    states.append(reach * random.uniform(0.3, 1.0 if problem.system.discrete else 2.5, n))
    initial = np.array(list(problem.system.initial.values()))
    return [initial, *states] if initial.any() and (always or not (repelling or n == 2)) else states
