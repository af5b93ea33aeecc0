"""Where a diagram starts: a search for equilibria, or the user's own solution."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.guesses import from_orbit, response_near
from bifkit.analysis.diagrams.one_parameter.runs import NOT_ISOLATED, Runner
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.cycles.initial_guess import from_samples
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.multistart import beside_singular, find_equilibria, is_regular, lies_on_a_line, slices
from bifkit.errors import SettingError
from bifkit.results.branch import Point, Solution
from bifkit.results.orbit import Orbit

UserStart = Mapping[str, float] | Point | Solution | Orbit

_SEARCHED_SLICES = 12
_FEWER_SLICES, _MOST_ROOTS = 3, 60  # under forcing, where each root costs a cycle: every so many, and the roots tried
_ROOT_SAG = 0.06  # how far a root of the search may be from a traced chord, as a part of its length


def start_from_roots(driver: OneParameterDriver, also_at: Sequence[float] = ()) -> None:
    """Trace all curves that a search for equilibria leads to."""
    problem = driver.problem
    default = problem.system.parameters[problem.names[0]]
    chosen = [value for value in (default, *also_at) if problem.low[0] < value < problem.high[0]]
    values = np.array([*slices(driver.equilibria, _SEARCHED_SLICES), *chosen, problem.low[0], problem.high[0]])
    if problem.phase is not None:
        return _start_from_frozen_forcing(driver, values[::_FEWER_SLICES])
    starts = math.ceil(problem.effort * (10 + 5 * problem.size))
    fixed, roamed = find_equilibria(driver.equilibria, values[:, None], starts, math.ceil(problem.effort * 40))
    if problem.size > 8:
        fixed = fixed[sorted(range(len(fixed)), key=lambda k: _obscurity(fixed[k, :-1] / problem.absolute_scales))]
    _from_roots(driver, fixed, exact=True)
    _from_roots(driver, roamed, exact=False)
    return driver.finish()


def _start_from_frozen_forcing(driver: OneParameterDriver, values: Array) -> None:
    """A weak forcing makes a response of each equilibrium. Newton's method finds the unstable ones too."""
    problem = driver.problem
    if problem.system.discrete or not driver.with_cycles:
        return
    roots = find_equilibria(driver.equilibria, values[:, None], math.ceil(problem.effort * (10 + 5 * problem.size)))[0]
    for root in roots[(roots[:, :-1][:, problem.nonnegative] >= 0).all(axis=1)][
        : math.ceil(problem.effort * _MOST_ROOTS)
    ]:
        cycle = response_near(driver.cycles, root[:-1], root[-1:])
        if cycle is not None and not cycle.singular and driver.chord_of(cycle) is None:
            driver.add([cycle])
    driver.finish()


def _obscurity(scaled: Array) -> tuple[bool, bool]:
    """Where the budget of branches is small, the most symmetric equilibria matter most, and first the positive ones."""
    ordered = np.sort(scaled)
    distinct = np.count_nonzero(np.diff(ordered) > tol.NEGLIGIBLE * (abs(ordered[1:]) + 1))
    return bool(distinct > 4), bool(ordered[0] < tol.ON_SUBSPACE)


def start_from_user(driver: OneParameterDriver, start: UserStart) -> None:
    """Trace the curve through one solution, and those that branch off it."""
    problem, name, original = driver.problem, driver.problem.names[0], driver.problem.reduction.original
    value = start.parameters.get(name) if isinstance(start, Point | Solution) else None
    free = np.array([problem.system.parameters[name] if value is None else problem.posed(value)])
    if not problem.holds(free):
        raise SettingError(f"the start is at {problem.place(free)}, outside the range; set {name} to the start's value")
    start = (start.orbit or start) if isinstance(start, Point | Solution) else start
    if isinstance(start, Orbit):
        if start.states != problem.reduction.states:
            raise SettingError(f"the orbit has the states {', '.join(start.states)}, which are not the model's")
        values, coordinates, resets = from_orbit(problem, start, free)
        if problem.system.discrete:
            driver.add(_regular_near(driver.equilibria, coordinates.states(values[:-1]), free))
        elif cycle := from_samples(driver.cycles, start.time, values, coordinates, free, True, resets=resets):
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
            Runner(driver).run(state, free.item(), looks=3, asked=True)
    driver.finish()


def _regular_near(curve: EquilibriumCurve, points: Array, free: Array) -> list[FixedPoint]:
    """A known equilibrium or orbit of a map, or solutions next to it if it is a fold or a branch point."""
    return [at for at in curve.starts(points, free) if is_regular(curve, at)] or beside_singular(curve, points, free)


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
    curve = driver.equilibria
    driver.add(regular := [at for at in curve.starts(u[None, :-1], u[-1:]) if is_regular(curve, at)])
    inside = problem.low[0] < u[-1] < problem.high[0] and u[-1] != problem.system.parameters[problem.names[0]]
    doubtful = exact and inside and not regular and NOT_ISOLATED not in driver.notes
    if doubtful and (u[:-1][problem.nonnegative] >= 0).all() and lies_on_a_line(driver.equilibria, u):
        driver.note(NOT_ISOLATED)
