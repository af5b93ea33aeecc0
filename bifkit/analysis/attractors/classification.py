"""The attractor that one run of a regime map leads to, with a word for those that do not settle."""

import bisect
from dataclasses import replace
from functools import partial

import numpy as np

from bifkit.analysis.attractors.attractor import LONGEST_MAP_PERIOD, Attractor, examined
from bifkit.analysis.attractors.close_returns import close_returns, trend
from bifkit.analysis.attractors.omega_limit import follow, start
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.equilibrium import CONVERGED
from bifkit.results.table import cell

_ACCURACY = 1e-5  # a label needs less than a measure does
_STEPS = (4_000, 12_000, 36_000, 100_000)
_RARE = 1e-4  # of its natural size: a population that is smaller does not affect the others
_STEADY = 0.7  # of a logarithm's first fall, that its last must keep
_PARTS = 6  # of a run; that their peaks rise by chance happens once in 720 times
_FRACTIONS = np.arange(1024) / 1024  # of the way to a start outside the equations' domain, which is bisected
_REMOTE = 1e12  # times a state's natural size, which is beyond where equilibria are sought


class AttractorClassifier:
    """Starts are states of a problem, which lack those that conserved totals determine. Attractors hold all `states`.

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

    def at_rest(self, values: Array, state: Array) -> Attractor:
        """An equilibrium that Newton's method has found."""
        return Attractor.at_rest(self._whole(values, state), tol.ON_SUBSPACE * self.scales, CONVERGED)

    def run(self, values: Array, state: Array, looks: int = 2) -> Attractor:
        """Where the run from this state goes. Irregular motion is followed for so many `looks`, each longer.

        With no `looks`, any motion is followed for one only.
        """
        run, discrete = self._new_run(values, state), self.system.discrete
        for look, steps in enumerate(_STEPS if looks else _STEPS[:1]):
            end = follow(run, run.steps + steps)
            if end.kind == "unsettled" and (leaving := self._leaving(end)).any():
                reason = f"{self.states[leaving.argmax()]} grows without bound"
                end = replace(end, kind="unbounded", reason=reason, outcome="unbounded")
            end = examined(end)
            if end.kind == "unsettled" and self._hasten_the_rare(run, end):
                end = replace(end, kind="drifting")
            elif end.kind == "unsettled":
                end = replace(end, kind=trend(end.orbit, self.problem.planar))
            elif end.kind != "drifting":
                break
            if end.kind == "irregular" and look + 1 >= looks:
                break
        self.steps += run.steps // (10 if discrete else 1)
        if end.kind in ("widening", "narrowing") and end.orbit.angles:
            returns = close_returns(end.orbit, LONGEST_MAP_PERIOD)
            end = replace(end, winding=returns[0].winding()) if returns else end
        if self.problem.names and (self.rounds(end) or 0) > LONGEST_MAP_PERIOD:
            end = replace(end, kind="irregular")  # A map gathers these, but a single set of parameters need not.
        if end.outcome == "singular" and (not run.steps or self._outside(values, state)):
            end = replace(end, outcome="undefined")
        # Runs must agree with the search for equilibria on what is zero.
        return replace(end, least_error=np.maximum(end.least_error, tol.ON_SUBSPACE * self.scales)).without_orbit()

    def rounds(self, end: Attractor) -> int | None:
        """The steps of a map's periodic orbit, or the forcing periods of a response."""
        if self.system.discrete:
            return round(end.period) if end.period else None
        return round(end.winding[-1]) if self.problem.phase is not None and len(end.winding) else None

    def run_inside(self, values: Array, state: Array, inside: Array, looks: int = 2) -> Attractor:
        """As `run`, but a start outside the equations' domain moves towards `inside`, as far as the domain's edge."""
        end = self.run(values, state, looks)
        if end.started or self._outside(values, inside):
            return end
        way = list(inside + _FRACTIONS[:, None] * (state - inside))
        last = bisect.bisect_left(way, True, key=partial(self._outside, values)) - 1
        return self.run(values, way[last], looks) if last > 0 else end

    def describe(self, end: Attractor) -> str:
        if end.kind in ("stopped", "unbounded"):
            return end.reason
        low, high = np.where(end.absent, 0.0, [end.minimum, end.maximum]).tolist()
        if end.kind in ("equilibrium", "drifting"):
            return "rest at " + cell(dict(zip(self.states[:4], high, strict=False))) + ", ..." * (len(high) > 4)
        moving = int(np.argmax(np.subtract(high, low)[: self.problem.phase] > 0))
        what = "irregular motion" if end.kind == "irregular" else "a spiral that has not yet closed,"
        what = f"a cycle of period {end.period:.5g}" if end.period else what
        for leader, turns in zip(self.problem.angles.leaders, end.winding, strict=False):
            if turns and leader != self.problem.phase and not self.system.discrete:
                name = self.problem.system.states[leader]
                return f"{what} on which {name} makes {turns:.0f} turn{'s' * int(abs(turns) > 1)}"
        return f"{what} with {self.states[moving]} from {low[moving]:.4g} to {high[moving]:.4g}"

    def _new_run(self, values: Array, state: Array) -> Integrator:
        """The state is shrunk until it leaves something of each total for the state that was eliminated."""
        state = self.problem.reachable(state, values)
        shrunk = (self._whole(values, factor * state) for factor in 0.7 ** np.arange(30))
        whole = next((whole for whole in shrunk if (whole[self._positive] > 0).all()), self._whole(values, state))
        return start(self.system, self.problem.named(values), whole, accuracy=_ACCURACY, rescaled=True)

    def _outside(self, values: Array, state: Array) -> bool:
        """Derivatives count too, since the compiler turns x^a y^a into (x y)^a, which hides two negative states."""
        run = self._new_run(values, state)
        return any(np.isnan(part).any() for part in run.linearised(run.values[None]))

    def _leaving(self, end: Attractor) -> Mask:
        """The states that are remote and grow at every step. They can make a run too stiff ever to overflow."""
        outwards = np.diff(end.orbit.values, axis=0) * np.sign(end.state)
        steady = (outwards >= 0).all(axis=0) & ((outwards > 0).sum(axis=0) > _STEPS[0] // 4)
        return (abs(end.state) > _REMOTE * self.scales) & steady

    def _hasten_the_rare(self, run: Integrator, end: Attractor) -> bool:
        """Move on each rare state that grows or falls from part to part of the run. Returns whether one grows.

        While it is rare it changes nothing else, so the wait for it can be skipped.
        """
        rare = end.orbit.logarithmic & run.logarithmic & (end.maximum > 0) & (end.maximum < _RARE * self.scales)
        if end.orbit.steps < _PARTS or not rare.any():
            return False
        changes = np.diff([part.max(axis=0) for part in np.array_split(end.orbit.values, _PARTS)], axis=0)
        rising, falling = rare & (changes > 0).all(axis=0), rare & (changes < 0).all(axis=0)
        # A fall that slows down may be one to a small positive level.
        falling &= changes[-1] < _STEADY * changes[0]
        run.shift(np.log(_RARE * self.scales / end.maximum, out=falling * np.log(_RARE), where=rising))
        return bool(rising.any())

    def _whole(self, values: Array, state: Array) -> Array:
        if self.kept.all():
            return state
        observed = self.problem.reduction.observe(state, self.problem.named(values))
        observed |= dict(zip(self.problem.system.states, state, strict=True))
        return np.array([observed[name] for name in self.states])
