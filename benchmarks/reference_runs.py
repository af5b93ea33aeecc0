"""Where a run of a random model ends, by SciPy alone."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import symengine
from scipy.integrate import odeint
from scipy.optimize import fsolve

from benchmarks.random_models import Model

FLOOR = 1e-3  # a state's size below which differences count as absolute; the models' states are of size one
_DURATIONS, _ITERATES = (100, 200, 600, 1800, 5400), (500, 1500, 5000, 15000)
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
        names = symengine.symbols([*(f"x{i}" for i in range(len(model.rates))), "p"])
        rates = [symengine.sympify(rate) for rate in model.rates]
        self._in_logarithms = model.populations and not model.discrete
        field = [x * rate for x, rate in zip(names, rates, strict=False)] if model.populations else rates
        logarithms = [rate.subs({x: symengine.exp(x) for x in names[:-1]}) for rate in rates]
        self._rates, self._field, self._motion = (
            symengine.Lambdify(names, formulas)
            for formulas in (rates, field, logarithms if self._in_logarithms else field)
        )

    def field(self, state, p):
        return self._field(np.append(state, p))

    def growth(self, state, p):
        """The largest real part of an eigenvalue at an equilibrium, or logarithm of a multiplier, by differences."""
        steps = 1e-6 * np.eye(len(state))
        jacobian = np.array([self.field(state + step, p) - self.field(state - step, p) for step in steps]).T / 2e-6
        values = np.linalg.eigvals(jacobian)
        values = np.delete(values, abs(values).argmin()) if self.model.closed else values
        return math.log(abs(values).max() + 1e-300) if self.model.discrete else values.real.max()

    def equilibrium_near(self, state, p):
        with warnings.catch_warnings(action="ignore"):  # of a solver that does not converge
            return fsolve(lambda x: self.field(x, p) - self.model.discrete * x, state)

    def end(self, state, p) -> End:
        with warnings.catch_warnings(action="ignore"):  # of the runs that escape
            return self._end(state, p)

    def _end(self, state, p) -> End:
        """Ever longer stretches, until one is at rest or repeats, or the last two have the same extremes."""
        values, extremes = np.log(state) if self._in_logarithms else state, []
        for length in _ITERATES if self.model.discrete else _DURATIONS:
            rows = self._run(values, p, length)
            if rows is None:
                return End("unknown", state, state, state)
            values, states = rows[-1], np.exp(rows) if self._in_logarithms else rows
            low, high = states.min(axis=0), states.max(axis=0)
            extremes.append(np.array([low, high]))
            # A rare species that is growing has not settled, however little it shows.
            first, last = (part.max(axis=0) for part in np.array_split(rows, 2))
            growth = last - first if self._in_logarithms else np.log(abs(last) + 1e-300) - np.log(abs(first) + 1e-300)
            if self.model.populations and ((high < FLOOR) & ((growth > 1e-3) | self._invades(states, p))).any():
                continue
            if (high - low < 1e-6 * (abs(high) + FLOOR)).all():
                return End("equilibrium" if self.growth(states[-1], p) < 0 else "unknown", states[-1], low, high)
            # A small or slow spiral seems to repeat too, but its extremes change from one stretch to the next.
            kept = len(extremes) > 1 and (abs(extremes[-2] - extremes[-1]) < 0.01 * (high - low) + 1e-5).all()
            if kept and (high - low).max() > FLOOR:
                period, close = self._period(states, values, p)
                if period:
                    return End("cycle", states[-1], close.min(axis=0), close.max(axis=0), period)
        halves = [np.array([part.min(axis=0), part.max(axis=0)]) for part in np.array_split(states, 2)]
        slack = 0.03 * (high - low) + 1e-6
        steady = all((abs(other - extremes[-1]) < slack).all() for other in (extremes[-2], *halves))
        alive = not self.model.populations or ((low > 1e-30) | (high < 1e-30)).all()
        return End("irregular" if steady and alive and (high - low).max() > 0.01 else "unknown", states[-1], low, high)

    def _invades(self, states, p):
        rates = self._rates(np.column_stack([states, np.full(len(states), p)])).reshape(states.shape)
        return (np.log(rates + 1e-300) if self.model.discrete else rates).mean(axis=0) > 1e-4

    def _run(self, values, p, length, spacing=_SPACING):
        """The second half of a run of this length."""
        inputs, outputs, evaluate = np.append(values, p), np.empty(len(values)), self._motion.unsafe_real

        def motion(state, _=None):
            inputs[:-1] = state
            evaluate(inputs, outputs)
            return outputs

        if self.model.discrete:
            rows = np.array([values := motion(values).copy() for _ in range(length)])[length // 2 :]
        else:
            times = np.append(0.0, np.arange(length / 2, length, spacing))
            rows, info = odeint(motion, values, times, rtol=1e-8, atol=1e-10, mxstep=10**6, full_output=True)
            rows = rows[1:] if info["message"] == "Integration successful." else np.full(1, np.nan)
        return rows if np.isfinite(rows).all() and rows.max() < 1e6 else None

    def _period(self, states, values, p):
        """The least period of the points of a map, or of the peaks of a flow's liveliest state; 0 if there is none.

        With it come states that are close enough in time to give the extremes.
        """
        swing = np.ptp(states, axis=0)
        marks, times, liveliest = states / swing.max(), np.arange(len(states)), swing.argmax()
        alike = 1e-7
        if not self.model.discrete:
            # The run goes on with samples that are close enough to give its peaks to many digits.
            count = max(len(_peaks(states[:, liveliest])), 1)
            turn = len(states) * _SPACING / count
            rows = self._run(values, p, 2 * min(count, 3 * _LONGEST + 2) * turn, spacing := min(turn / 1500, _SPACING))
            if rows is None:
                return 0.0, states
            states = np.exp(rows) if self._in_logarithms else rows
            column = states[:, liveliest] / swing.max()
            peaks = _peaks(column)
            before, at, after = column[peaks - 1], column[peaks], column[peaks + 1]
            slope, bend = (after - before) / 2, after - 2 * at + before
            marks, times = at - slope**2 / bend / 2, (peaks - slope / bend) * spacing
            alike = 1e-3 + abs(bend).max(initial=0.0)  # The height of a sharp peak is not known better.
        for lag in range(1, min(_LONGEST, len(marks) // 3) + 1):
            rounds = (len(marks) - 1) // lag
            on_time = np.ptp(returns := np.diff(times[::lag])) < 1e-3 * returns.mean()
            if on_time and abs(marks[::lag] - marks[0]).max() < alike:
                return float(times[rounds * lag] - times[0]) / rounds, states
        return 0.0, states


def _peaks(column):
    return 1 + np.flatnonzero((column[1:-1] > column[:-2]) & (column[1:-1] >= column[2:]))
