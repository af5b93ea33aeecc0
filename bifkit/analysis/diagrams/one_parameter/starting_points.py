"""Where a diagram starts: a search for equilibria, simulations, or the user's own solution."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from bifkit.analysis.attractors.attractor import LONGEST_MAP_PERIOD
from bifkit.analysis.attractors.omega_limit import follow, rough_run
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import TINY, Array
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import signature_weights
from bifkit.curves.cycles.initial_guess import from_samples, sampled_signature
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.multistart import beside_singular, find_equilibria, lies_on_a_line, slices
from bifkit.errors import SettingError
from bifkit.results.branch import Point, Solution
from bifkit.results.orbit import Orbit

UserStart = Mapping[str, float] | Point | Solution | Orbit

_SEARCHED_SLICES, _SIMULATED_SLICES = 12, 4
_SIMULATION_STEPS = 3000
_SIMULATION_TOLERANCE = 1e-4  # to which a run must close; Newton's method does the rest
# A run that grows by this factor has escaped. From nearby it may be a spike, and from far away hardly.
_ESCAPE_FROM_NEARBY, _ESCAPE_FROM_AFAR = 1e6, 300.0
_MOST_TURNS = 30
# How far a root of the search, and a simulated cycle, may be from a traced chord: as a part of its length, and more.
_ROOT_SAG, _CYCLE_SAG, _CYCLE_SLACK = 0.06, 0.15, 0.02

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
        fixed = fixed[sorted(range(len(fixed)), key=lambda k: _obscurity(fixed[k, :-1] / problem.absolute_scales))]
    _from_roots(driver, fixed, exact=True)
    _from_roots(driver, roamed, exact=False)
    driver.finish()
    if problem.size == 1 and not problem.system.discrete:
        return
    random, simulated = np.random.default_rng(4), _simulated_values(driver, chosen)
    for number, value in enumerate(simulated[: max(2, int(problem.effort * 400 / problem.size))]):
        steps = math.ceil(problem.effort * _SIMULATION_STEPS)
        states = _simulation_starts(driver, value, random, number < len(chosen) or number % 2 == 0)
        for state in states:
            escape = _ESCAPE_FROM_AFAR if state is states[-1] else _ESCAPE_FROM_NEARBY
            # Where one run is chaotic the others mostly are too, and one that is not shows it early.
            if not _from_run(driver, state, np.array([value]), steps, escape):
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


def _obscurity(scaled: Array) -> tuple[bool, bool]:
    """Where the budget of branches is small, the most symmetric equilibria matter most, and first the positive ones."""
    ordered = np.sort(scaled)
    distinct = np.count_nonzero(np.diff(ordered) > tol.NEGLIGIBLE * (abs(ordered[1:]) + 1))
    return bool(distinct > 4), bool(ordered[0] < tol.ON_SUBSPACE)


def start_from_user(driver: OneParameterDriver, start: UserStart) -> None:
    """Trace the curve through one solution, and those that branch off it."""
    problem, name, original = driver.problem, driver.problem.names[0], driver.problem.reduction.original
    value = start.parameters.get(name) if isinstance(start, Point | Solution) else None
    free = np.array([problem.system.parameters[name] if value is None else value])
    if not problem.holds(free):
        raise SettingError(f"the start is at {name} = {free[0]:g}, outside the range; set {name} to the start's value")
    start = (start.orbit or start) if isinstance(start, Point | Solution) else start
    if isinstance(start, Orbit):
        if start.states != original.states:
            raise SettingError(f"the orbit has the states {', '.join(start.states)}, which are not the model's")
        values = start.values[:, [start.states.index(state) for state in problem.system.states]]
        coordinates = LogCoordinates.named(problem.system.states, start.logarithmic, start.negative, start.shares)
        if problem.system.discrete:
            driver.add(_regular_near(driver.equilibria, coordinates.states(values[:-1]), free))
        elif cycle := from_samples(driver.cycles, start.time, values, coordinates, free, singular=True):
            driver.add([driver.cycles.adapted(cycle)])
    else:
        given = start if isinstance(start, Mapping) else {k: v for k, v in start.state.items() if k in original.states}
        initial = original.with_initial(given).initial
        state = np.array([initial[key] for key in problem.system.states])
        if isinstance(start, Mapping):
            _from_root(driver, np.concatenate([state, free]))
        else:
            driver.add(_regular_near(driver.equilibria, state[None], free))
        if not driver.branches:
            _from_run(driver, state, free, 20 * _SIMULATION_STEPS, _ESCAPE_FROM_NEARBY)
    driver.finish()


def _regular_near(curve: EquilibriumCurve, points: Array, free: Array) -> list[FixedPoint]:
    """A known equilibrium or orbit of a map, or solutions next to it if it is a fold or a branch point."""
    return list(filter(_is_regular, curve.starts(points, free))) or beside_singular(curve, points, free)


def _is_regular(solution: CurveSolution) -> bool:
    return not solution.singular and abs(solution.slope) > tol.VERTICAL


def _from_run(driver: OneParameterDriver, state: Array, free: Array, steps: int, escape: float) -> bool:
    """Trace the curve through the attractor that a run ends on, and say whether it did reach one."""
    problem, angles = driver.problem, driver.problem.angles
    bounds = escape * (abs(state) + problem.scales)
    bounds[angles] = abs(state[angles]) + _MOST_TURNS * problem.periods[angles]
    run = rough_run(problem.system, problem.named(free), state, _SIMULATION_TOLERANCE, problem.field)
    run.limit_sizes(bounds)
    end = follow(run, steps)
    if end.kind == "equilibrium":
        _from_roots(driver, np.concatenate([end.state - problem.whole_turns(end.state), free])[None], exact=False)
    elif not driver.with_cycles:
        pass
    elif end.kind == "cycle":
        _from_cycle(driver, end.orbit, free)
    elif end.kind == "unbounded" and (abs(end.state) >= 0.9 * bounds)[angles].any():
        driver.note("On some orbits an angle keeps turning. Such rotations are not traced.")
    elif end.kind == "unsettled" and problem.system.discrete:
        _from_close_returns(driver, end.orbit.states(), free)
    return end.kind != "unsettled"


def _from_close_returns(driver: OneParameterDriver, points: Array, free: Array) -> None:
    """The shortest periodic orbits that a map's chaotic run comes near (Auerbach et al. 1987)."""
    ranges = np.ptp(points, axis=0) + tol.VISIBLE * driver.problem.absolute_scales
    step = abs((points[1:] - points[:-1]) / ranges).max(axis=1)
    for period in (2, 3):
        gaps = abs((points[period:] - points[:-period]) / ranges).max(axis=1) / (step[: 1 - period] + TINY)
        if len(gaps) and gaps[first := int(gaps.argmin())] < 0.1:
            orbits = driver.equilibria.starts(points[first : first + period], free)
            moving = [orbit for orbit in orbits if (np.ptp(orbit.points, axis=0) > tol.VISIBLE * ranges).any()]
            driver.add(moving, doublings=period == 2)


def _from_roots(driver: OneParameterDriver, roots: Array, exact: bool) -> None:
    """A root that lies along a traced chord needs no closer look, unless another at its parameter value does too."""
    metric, traced = driver.problem.metric(), -1
    taken: set[tuple[int, float]] = set()
    for index, value in enumerate(roots[:, -1].tolist()):
        if traced < len(driver.branches):
            chords = driver.index.nearest_chords(roots, metric, _ROOT_SAG, tol.SAME_POINT if exact else tol.VISIBLE)
            traced = len(driver.branches)
        if chords[index] >= 0 and (chords[index], value) not in taken:
            taken.add((chords[index], value))
        else:
            _from_root(driver, roots[index], exact)


def _from_root(driver: OneParameterDriver, u: Array, exact: bool = False) -> None:
    problem = driver.problem
    # At a fold or a branch point the parameter cannot be held, and on a bound the model is often degenerate.
    driver.add(regular := list(filter(_is_regular, driver.equilibria.starts(u[None, :-1], u[-1:]))))
    inside = problem.low[0] < u[-1] < problem.high[0] and u[-1] != problem.system.parameters[problem.names[0]]
    doubtful = exact and inside and not regular and NOT_ISOLATED not in driver.notes
    if doubtful and (u[:-1][problem.nonnegative] >= 0).all() and lies_on_a_line(driver.equilibria, u):
        driver.note(NOT_ISOLATED)


def _from_cycle(driver: OneParameterDriver, orbit: DenseOutput, free: Array) -> None:
    problem, curve = driver.problem, driver.cycles
    values = orbit.values
    if len(problem.angles):
        values = values - problem.whole_turns(values.mean(axis=0)) * ~orbit.logarithmic
    points = orbit.coordinates.states(values)
    if problem.system.discrete:
        doublings = (orbit.steps & -orbit.steps).bit_length() - 1
        if doublings <= driver.max_doublings and orbit.steps >> doublings <= LONGEST_MAP_PERIOD:
            for found in driver.equilibria.starts(points[:-1], free):
                if not doublings or np.linalg.norm(driver.equilibria.asymmetry(found)) > tol.NEGLIGIBLE:
                    driver.add([found], doublings)
        return
    weights = signature_weights(
        problem, np.ptp(points, axis=0), abs(points).max(axis=0), problem.parameter_weights(free)
    )
    chords = driver.index.nearby(
        "cycle", sampled_signature(orbit.time, points, free), weights, _CYCLE_SAG, _CYCLE_SLACK
    )
    if any(a.stable or b.stable for _, a, b in chords):
        return
    cycle = from_samples(curve, orbit.time, values, orbit.coordinates, free)
    while cycle is not None and cycle.shape.doubling < tol.ALIKE * cycle.shape.amplitude:
        # Close to a doubling, a run may seem to close only after two rounds.
        cycle = next(iter(curve.halved(cycle)), None)
    if cycle is not None and _is_isolated(cycle):
        # On the integrator's own steps the cycle is too rough to be recognised on a traced branch.
        driver.add([curve.adapted(cycle)])
    elif cycle is not None or any(map(_is_centre, driver.index.passing(free[0]))):
        driver.note("Some cycles are not isolated: they surround a centre, and are not traced.")
    else:
        driver.note_place("Simulation shows a cycle that could not be continued", free)


def _is_isolated(cycle: Cycle) -> bool:
    """Whether no multiplier is 1, as far as is known."""
    errors = cycle.exponent_errors
    return bool(errors[0] == np.inf or (abs(cycle.exponents) > 10 * errors + tol.NEGLIGIBLE).all())


def _is_centre(solution: CurveSolution) -> bool:
    return bool(((abs(solution.exponents.real) <= solution.exponent_errors) & (solution.exponents.imag != 0)).any())


def _simulation_starts(
    driver: OneParameterDriver, value: float, random: np.random.Generator, always: bool
) -> list[Array]:
    """The initial state, a point beside each unstable equilibrium that spirals out, and one far from them all.

    Unless `always`, the initial state gives way to points beside equilibria, and in the plane to the far one.
    """
    problem, n, equilibria = driver.problem, driver.problem.size, driver.index.passing(value)
    leaving = 0 if problem.system.discrete else 1  # A flow needs two unstable directions to spiral out.
    repelling = [at for at in equilibria if at.exponents.item(leaving).real > 0]
    repelling = [at for at in repelling if at.exponents.item(leaving).imag or not at.on_subspace]
    repelling.sort(key=lambda at: at.on_subspace)
    states = [
        at.u[:n] * (1 + 0.05 * random.standard_normal(n)) + 0.01 * problem.absolute_scales for at in repelling[:2]
    ]
    reach = reduce(np.maximum, [abs(at.u[:n]) for at in equilibria], problem.scales)
    states.append(reach * random.uniform(0.3, 1.0 if problem.system.discrete else 2.5, n))
    initial = np.array(list(problem.system.initial.values()))
    covered = bool(repelling) or n == 2
    return [initial, *states] if initial.any() and (always or not covered) else states
