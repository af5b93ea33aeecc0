"""A diagram as it is usually made with SciPy alone: roots on a grid of the parameter, then a solve for each point.

Its derivatives are exact and compiled. Simulation gives the period at an end of the range. SciPy has nothing that
continues cycles, so their bifurcations count as missed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import symengine as se
from scipy.integrate import solve_ivp
from scipy.optimize import root

import bifkit as bk
from peers.cases import END_PERIOD, Case, Found

GRID = 200
SEEDED_EVERY = 20  # values of the grid
SEEDS = 10


class Equations:
    """Each function takes the state followed by the parameter."""

    def __init__(self, system: bk.System, parameter: str) -> None:
        states = [se.Symbol(name) for name in system.states]
        fixed = {se.Symbol(name): value for name, value in system.parameters.items() if name != parameter}
        field = se.Matrix([equation.subs(fixed) for equation in system.equations])
        field -= se.Matrix(states) * int(system.discrete)
        inputs = [*states, se.Symbol(parameter)]
        self.field = se.Lambdify(inputs, list(field), cse=True)
        self.jacobian = se.Lambdify(inputs, field.jacobian(se.Matrix(states)), cse=True)
        self.second_kind = "period_doubling" if system.discrete else "hopf"

    def equilibrium(self, guess: np.ndarray, value: float) -> np.ndarray | None:
        solution = root(lambda x: self.field([*x, value]), guess, jac=lambda x: self.jacobian([*x, value]), tol=1e-10)
        return np.append(solution.x, value) if abs(solution.fun).max() < 1e-9 else None

    def tests(self, place: np.ndarray) -> np.ndarray:
        """The determinant, and a function that vanishes at points of the second kind."""
        jacobian = self.jacobian(place)
        if not np.isfinite(jacobian).all():
            return np.full(2, np.nan)
        values = np.linalg.eigvals(jacobian)
        sums = values + 2 if self.second_kind != "hopf" else [a + b for a, b in itertools.combinations(values, 2)]
        return np.real([np.prod(values), np.prod(sums)])

    def located(self, test: int, guess: np.ndarray) -> np.ndarray | None:
        solution = root(lambda place: [*self.field(place), self.tests(place)[test]], guess, tol=1e-12)
        return solution.x if abs(solution.fun).max() < 1e-9 else None

    def kind(self, test: int, place: np.ndarray) -> str | None:
        """None for a neutral saddle."""
        jacobian = self.jacobian(place)
        if test == 0:
            shift = 1e-6 * np.eye(len(place))[-1]
            wider = np.column_stack([jacobian, (self.field(place + shift) - self.field(place - shift)) / 2e-6])
            return "fold" if np.linalg.matrix_rank(wider, tol=1e-4) == len(jacobian) else "branch_point"
        values = np.linalg.eigvals(jacobian)
        oscillates = (abs(values.real) < 1e-6 * abs(values.imag)).any()
        return self.second_kind if oscillates or self.second_kind != "hopf" else None


def diagram(case: Case, system: bk.System) -> Found:
    equations = Equations(system, case.parameter)
    start = np.array(list(system.initial.values()))
    found: Found = []
    with np.errstate(all="ignore"):
        for test, guess in _candidates(equations, start, np.linspace(*case.ends, GRID)):
            place = equations.located(test, guess)
            if place is None or not case.ends[0] < place[-1] < case.ends[1]:
                continue
            kind = equations.kind(test, place)
            if kind and not any(np.isclose(place[-1], value, rtol=1e-5) for _, value in found):
                found.append((kind, place[-1]))
    if END_PERIOD in case.references:
        found += [(END_PERIOD, period) for end in case.ends for period in _period(equations, start, end)]
    return found


def _candidates(equations: Equations, start: np.ndarray, grid: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Sweep up and then down. A root that is lost suggests a fold, and a test that changes sign another point."""
    random = np.random.default_rng(0)
    places: list[np.ndarray] = []
    for step, value in enumerate([*grid, *grid[-2::-1]]):
        before, places = places, []
        for old in before:
            new = equations.equilibrium(old[:-1], value)
            if new is None or np.linalg.norm((new - old)[:-1]) > 0.1 * (1 + np.linalg.norm(old[:-1])):
                yield 0, old
            else:
                changed = equations.tests(old) * equations.tests(new) < 0
                yield from ((test, new) for test in np.flatnonzero(changed))
            places.append(new)
        if step % SEEDED_EVERY == 0:
            seeds = start + (1 + abs(start)) * random.normal(size=(SEEDS, len(start)))
            places += [equations.equilibrium(seed, value) for seed in (start, *seeds)]
        places = list({tuple(place.round(6)): place for place in places if place is not None}.values())


def _period(equations: Equations, start: np.ndarray, value: float) -> list[float]:
    def peak(_: float, state: np.ndarray) -> float:
        return equations.field([*state, value])[0]

    peak.direction = -1
    run = solve_ivp(
        lambda _, state: equations.field([*state, value]), (0, 200), start, "LSODA", events=peak, rtol=1e-11, atol=1e-13
    )
    (times,), (peaks,) = run.t_events, run.y_events
    return [times[-1] - time for time, peak in zip(times[:-1], peaks, strict=False) if np.allclose(peak, peaks[-1])][
        -1:
    ]
