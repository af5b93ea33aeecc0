"""The attractor that one run leads to, in the few numbers that a regime map compares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bifkit.analysis.settle import Attractor, follow, start
from bifkit.analysis.stretch import Marks
from bifkit.curves.problem import Problem
from bifkit.model.compiled import Array
from bifkit.results.table import cell

# A run that is "widening" or "narrowing" still spirals, too slowly to be followed to its end.
Kind = Literal["equilibrium", "cycle", "irregular", "widening", "narrowing", "drifting", "stopped", "unbounded"]

_STEPS = (4_000, 12_000, 36_000, 100_000)
_LONGEST_MAP_PERIOD = 8


@dataclass(frozen=True, eq=False)
class Sighting:
    """`state` lies on the attractor, `low` and `high` are its extremes, and the `absent` states are zero on it."""

    kind: Kind
    state: Array
    low: Array
    high: Array
    absent: Marks
    period: float | None = None
    reason: str = ""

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
        what = f"a cycle of period {self.period:.5g}" if self.period else "a cycle"
        what = "irregular motion" if self.kind == "irregular" else what
        return f"{what} with {states[moving]} from {low[moving]:.4g} to {high[moving]:.4g}"


def at_rest(problem: Problem, state: Array) -> Sighting:
    return Sighting("equilibrium", state, state, state, abs(state) < 1e-8 * problem.scales)


def sighting(problem: Problem, values: Array, state: Array) -> Sighting:
    """Where the run from this state goes, at these values of the free parameters."""
    system = problem.system
    run = start(system, problem.named(values), state, tolerance=1e-5)
    kind: Kind = "irregular"
    for look, steps in enumerate(_STEPS):
        end = follow(run, run.steps + steps)
        if end.kind != "unsettled":
            kind = end.kind
            break
        kind = _trend(end, planar=problem.size < 3 and not system.discrete)
        if kind == "irregular" and look:
            break
    sizes = np.maximum(abs(end.minimum), abs(end.maximum))
    if kind not in ("stopped", "unbounded") and (end.maximum - end.minimum < 1e-4 * (sizes + problem.floors)).all():
        kind = "equilibrium"  # An explicit integrator jitters around one.
    if kind == "cycle" and system.discrete and len(end.time) > _LONGEST_MAP_PERIOD + 1:
        kind = "irregular"
    period = end.period if kind == "cycle" else None
    return Sighting(kind, end.state, end.minimum, end.maximum, sizes < 1e-8 * problem.scales, period, end.reason)


def _trend(end: Attractor, planar: bool) -> Kind:
    """How the swing of a run changes. A flow in the plane has no irregular attractor (Poincaré–Bendixson)."""
    moves = np.diff(end.values, axis=0)
    if len(moves) < 12 or not ((moves > 0).any(axis=0) & (moves < 0).any(axis=0)).any():
        return "drifting"
    parts = np.array_split(end.stretch.refined(6)[1], 6)
    swings = np.array([np.ptp(part, axis=0) for part in parts])
    changes = np.diff((swings / (swings.max(axis=0) + 1e-300)).sum(axis=1))
    if planar or (changes > 0).all() or (changes < 0).all():
        return "widening" if changes.sum() > 0 else "narrowing"
    return "irregular"
