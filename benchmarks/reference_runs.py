"""Where a run of a random model ends, by SciPy alone."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.integrate import odeint

from benchmarks.random_models import Model

FLOOR = 1e-3  # a state's size below which differences count as absolute; the models' states are of size one
_DURATIONS, _ITERATES = (100, 300, 1000, 3000, 9000), (500, 2000, 8000, 30000)
_SPACING, _LONGEST = 0.05, 32  # of the samples in time; and the most peaks, or points of a map, in a period


@dataclass(frozen=True)
class End:
    """`kind` is "equilibrium", "cycle", "irregular" or, if the run escapes or still changes, "unknown"."""

    kind: str
    state: np.ndarray
    minimum: np.ndarray
    maximum: np.ndarray
    period: float = math.nan


class Reference:
    def __init__(self, model: Model) -> None:
        self.model = model
        names = sympy.symbols(f"x0:{len(model.rates)}")
        self._rates = sympy.lambdify([names, sympy.Symbol("p")], [sympy.sympify(rate) for rate in model.rates], "math")
        self._in_logarithms = model.populations and not model.discrete

    def field(self, state, p):
        return np.array(self._rates(state.tolist(), p)) * (state if self.model.populations else 1.0)

    def growth(self, state, p):
        """The largest real part of an eigenvalue at an equilibrium, or logarithm of a multiplier, by differences."""
        steps = 1e-6 * np.eye(len(state))
        jacobian = np.array([self.field(state + step, p) - self.field(state - step, p) for step in steps]).T / 2e-6
        values = np.linalg.eigvals(jacobian)
        values = np.delete(values, abs(values).argmin()) if self.model.closed else values
        return math.log(abs(values).max() + 1e-300) if self.model.discrete else values.real.max()

    def end(self, state, p) -> End:
        """Ever longer stretches, until one is at rest or repeats, or the last two have the same extremes."""
        values, extremes = np.log(state) if self._in_logarithms else state, []
        for length in _ITERATES if self.model.discrete else _DURATIONS:
            rows = self._run(values, p, length)
            if rows is None:
                return End("unknown", state, state, state)
            values, states = rows[-1], (np.exp(rows) if self._in_logarithms else rows)[len(rows) // 2 :]
            low, high = states.min(axis=0), states.max(axis=0)
            extremes.append(np.array([low, high]))
            # A rare species that is growing has not settled, however little it shows.
            first, last = (part.max(axis=0) for part in np.array_split(rows[len(rows) // 2 :], 2))
            growth = last - first if self._in_logarithms else np.log(abs(last) + 1e-300) - np.log(abs(first) + 1e-300)
            if self.model.populations and ((high < FLOOR) & ((growth > 1e-3) | self._invades(states, p))).any():
                continue
            if (high - low < 1e-6 * (abs(high) + FLOOR)).all():
                return End("equilibrium" if self.growth(states[-1], p) < 0 else "unknown", states[-1], low, high)
            if period := self._period(states):
                return End("cycle", states[-1], low, high, period)
        halves = [np.array([part.min(axis=0), part.max(axis=0)]) for part in np.array_split(states, 2)]
        slack = 0.03 * (high - low) + 1e-6
        steady = all((abs(other - extremes[-1]) < slack).all() for other in (extremes[-2], *halves))
        alive = not self.model.populations or ((low > 1e-30) | (high < 1e-30)).all()
        return End("irregular" if steady and alive and (high - low).max() > 0.01 else "unknown", states[-1], low, high)

    def _invades(self, states, p):
        rates = np.array([self._rates(row, p) for row in states[:: 1 if self.model.discrete else 7].tolist()])
        return (np.log(rates + 1e-300) if self.model.discrete else rates).mean(axis=0) > 1e-4

    def _run(self, values, p, length):
        rates = self._rates
        try:
            if self.model.discrete:
                rows = [values.tolist()]
                for _ in range(length):
                    image = rates(rows[-1], p)
                    rows.append(
                        [x * g for x, g in zip(rows[-1], image, strict=True)] if self.model.populations else image
                    )
            else:
                times = np.arange(0, length, _SPACING)
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    states = np.exp if self._in_logarithms else np.asarray
                    rows = odeint(lambda y, _: rates(states(y).tolist(), p), values, times, rtol=1e-8, atol=1e-10)
        except (ArithmeticError, Warning):
            return None
        return np.array(rows) if np.isfinite(rows).all() and np.max(rows) < 1e6 else None

    def _period(self, states):
        """The least period of the points of a map, or of the peaks of a flow's liveliest state; 0 if there is none."""
        swing = np.ptp(states, axis=0)
        marks, times = states / swing.max(), np.arange(len(states))
        if not self.model.discrete:
            column = marks[:, swing.argmax()]
            peaks = 1 + np.flatnonzero((column[1:-1] > column[:-2]) & (column[1:-1] >= column[2:]))
            before, at, after = marks[peaks - 1], marks[peaks], marks[peaks + 1]
            slope, bend = (after - before) / 2, after - 2 * at + before
            shift = (-slope[:, swing.argmax()] / bend[:, swing.argmax()])[:, None]
            marks, times = at + slope * shift + bend * shift**2 / 2, (peaks + shift[:, 0]) * _SPACING
        for lag in range(1, min(_LONGEST, len(marks) // 3) + 1):
            rounds = (len(marks) - 1) // lag
            if abs(marks[::lag] - marks[0]).max() < (1e-7 if self.model.discrete else 1e-3):
                return float(times[rounds * lag] - times[0]) / rounds
        return 0.0
