"""The attractor that one run leads to, in the few numbers that a regime map compares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bifkit.analysis.attractors.omega_limit import Attractor, follow, start
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Mask
from bifkit.curves.core.problem import Problem
from bifkit.results.table import cell

ESCAPES = "unbounded", "unresolved"

# A run that is "widening" or "narrowing" still spirals, too slowly to be followed to its end.
Kind = Literal["equilibrium", "cycle", "irregular", "widening", "narrowing", "drifting", "stopped", "unbounded"]

_STEPS = (4_000, 12_000, 36_000, 100_000)
_LONGEST_MAP_PERIOD = 8
_BISECTIONS = 10
_ABSENT = 1e-8  # of a state's natural size
_REMOTE = 1e12  # times a state's natural size, which is beyond where equilibria are sought
_JITTER = 1e-6  # of a state's value: ten times the error of a step


@dataclass(frozen=True, eq=False)
class Sighting:
    """`state` is a start on the attractor, `low` and `high` are its extremes, and `absent` states are zero on it."""

    kind: Kind
    state: Array
    low: Array
    high: Array
    absent: Mask
    period: float | None = None
    reason: str = ""
    outcome: str = ""  # of a run that has stopped, or "undefined" if the equations have no value at its start

    @property
    def escapes(self) -> bool:
        """Whether the run grows without bound, or rounding has carried it over a level that it cannot cross."""
        return self.outcome in ESCAPES

    @property
    def started(self) -> bool:
        return self.outcome != "undefined"

    @property
    def crashes(self) -> bool:
        """Whether the model itself ends the run: a state is exhausted, or the equations lose their value."""
        return self.kind == "stopped" and self.started and not self.escapes

    def surrounds(self, other: Sighting) -> bool:
        slack = 0.02 * (self.high - self.low) + 1e-6 * abs(self.high)
        return bool(((self.low - slack <= other.low) & (other.high <= self.high + slack) | self.absent).all())

    def describe(self, states: Sequence[str]) -> str:
        if self.kind in ("stopped", "unbounded"):
            return self.reason
        low, high = (np.where(self.absent, 0.0, values).tolist() for values in (self.low, self.high))
        if self.kind in ("equilibrium", "drifting"):
            return "rest at " + cell(dict(zip(states[:4], high, strict=False))) + ", ..." * (len(states) > 4)
        moving = int(np.argmax(np.subtract(high, low) > 0))
        what = f"a cycle of period {self.period:.5g}" if self.period else "a spiral that has not yet closed,"
        what = "irregular motion" if self.kind == "irregular" else what
        return f"{what} with {states[moving]} from {low[moving]:.4g} to {high[moving]:.4g}"


class AttractorClassifier:
    """Starts are states of a problem, which lack those that conserved totals determine. Extremes hold all `states`.

    Runs keep all states too, since one that is the rest of a total loses its digits when it becomes small.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.system = problem, problem.reduction.original
        self.states = self.system.states
        self.steps = 0  # of all runs so far, where ten of a map's count as one
        self.kept = np.array([name in problem.system.states for name in self.states])
        initial = np.array(list(self.system.initial.values()))
        self.scales = np.full(len(initial), abs(initial).max() or 1.0)
        self.scales[self.kept] = problem.scales
        self._positive = ~self.kept & ((initial > 0) | [name in self.system.nonnegative for name in self.states])

    def at_rest(self, values: Array, state: Array) -> Sighting:
        whole = self._whole(values, state)
        return Sighting("equilibrium", state, whole, whole, abs(whole) < _ABSENT * self.scales)

    def run(self, values: Array, state: Array, looks: int = 2) -> Sighting:
        """Where the run from this state goes. Irregular motion is followed for so many `looks`, each longer."""
        system = self.system
        run = self._new_run(values, state)
        kind: Kind = "irregular"
        for look, steps in enumerate(_STEPS):
            end = follow(run, run.steps + steps)
            if end.kind == "unsettled" and (leaving := self._leaving(end)).any():
                run.stop("unbounded", f"{self.states[leaving.argmax()]} grows without bound")
                end = replace(end, kind="unbounded", reason=run.reason)
            if end.kind != "unsettled":
                kind = end.kind
                break
            kind = _trend(end, planar=self.problem.size < 3 and not system.discrete)
            if kind == "irregular" and look + 1 >= looks:
                break
        self.steps += run.steps // (10 if system.discrete else 1)
        sizes = np.maximum(abs(end.minimum), abs(end.maximum))
        if kind == "cycle" and system.discrete and len(end.time) > _LONGEST_MAP_PERIOD + 1:
            kind = "irregular"
        period, absent = end.period if kind == "cycle" else None, sizes < _ABSENT * self.scales
        outcome = run.outcome
        if outcome == "singular" and (not run.steps or self._outside(values, state)):
            outcome = "undefined"
        return Sighting(kind, end.state[self.kept], end.minimum, end.maximum, absent, period, end.reason, outcome)

    def run_inside(self, values: Array, state: Array, inside: Array, looks: int = 2) -> Sighting:
        """As `run`, but a start outside the equations' domain moves towards `inside`, as far as the domain's edge."""
        end = self.run(values, state, looks)
        if end.started or self._outside(values, inside):
            return end
        nearest = inside
        for _ in range(_BISECTIONS):
            middle = (nearest + state) / 2
            nearest, state = (nearest, middle) if self._outside(values, middle) else (middle, state)
        return end if nearest is inside else self.run(values, nearest, looks)

    def _new_run(self, values: Array, state: Array) -> Integrator:
        return start(self.system, self.problem.named(values), self._start(values, state), tolerance=1e-5, rescaled=True)

    def _outside(self, values: Array, state: Array) -> bool:
        """Derivatives count too, since the compiler turns x^a y^a into (x y)^a, which hides two negative states."""
        run = self._new_run(values, state)
        return any(np.isnan(part).any() for part in run.linearised(run.values[None]))

    def _leaving(self, end: Attractor) -> Mask:
        """The states that are remote and grow at every step. They can make a run too stiff ever to overflow."""
        outwards = np.diff(end.values, axis=0) * np.sign(end.state)
        steady = (outwards >= 0).all(axis=0) & ((outwards > 0).sum(axis=0) > _STEPS[0] // 4)
        return (abs(end.state) > _REMOTE * self.scales) & steady

    def _whole(self, values: Array, state: Array) -> Array:
        if self.kept.all():
            return state
        observed = self.problem.reduction.observe(state, self.problem.named(values))
        return np.array([observed[name] for name in self.states])

    def _start(self, values: Array, state: Array) -> Array:
        """The state, shrunk until it leaves something of each total for the state that was eliminated."""
        for factor in 0.7 ** np.arange(30):
            if ((whole := self._whole(values, factor * state))[self._positive] > 0).all():
                return whole
        return self._whole(values, state)


def _trend(end: Attractor, planar: bool) -> Kind:
    """How the swing of a run changes. A flow in the plane has no irregular attractor (Poincaré–Bendixson)."""
    moves, moving = np.diff(end.values, axis=0), end.maximum - end.minimum > _JITTER * abs(end.state)
    if len(moves) < 12 or not ((moves > 0).any(axis=0) & (moves < 0).any(axis=0) & moving).any():
        return "drifting"
    values = end.output.refined(8)[1]
    swings = np.array([np.ptp(part, axis=0) for part in np.array_split(values, 6)])
    changes = np.diff((swings / (swings.max(axis=0) + 1e-300)).sum(axis=1))
    steady = (changes > 0).all() or (changes < 0).all()
    if planar or steady or (end.output.polynomials is not None and _nearly_closes(values)):
        return "widening" if changes.sum() > 0 else "narrowing"
    return "irregular"


def _nearly_closes(values: Array) -> bool:
    """Whether the peaks of every state repeat after a few laps, to a small part of its swing."""
    for column in values.T:
        inner = column[1:-1]
        peaks = inner[(inner > column[:-2]) & (inner >= column[2:])]
        gaps = (abs(peaks[lag:] - peaks[:-lag]).max() for lag in range(1, min(9, len(peaks))))
        if min(gaps, default=0.0) > 3e-3 * np.ptp(column):
            return False
    return True
