"""The cases of Eppinga and others (2021), from the equations of any consumer–resource model.

With a stable equilibrium at which all states coexist, its leading eigenvalues decide between III and IV. Without one,
runs show whether anything else persists. If nothing does, a crumbling ray decides between I and II.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.classification import AttractorClassifier
from bifkit.analysis.regimes.consumer_resource.criteria import Approach, Finder, Findings, Loss
from bifkit.analysis.regimes.geometry.partition import Verdict
from bifkit.arrays import Array
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import cubic_coefficient
from bifkit.errors import ModelError, SettingError
from bifkit.model.system import System
from bifkit.results.table import cell, spectrum

# Next to a centre the terms of the normal form's coefficient cancel, and runs close too well to be told from cycles.
CENTRE, _WEAK_FOCUS = 1e-6, 1e-4

_LOSSES = {
    Loss.OUTRUN: "with many consumers for each unit of resource, the resource falls faster than they do",
    Loss.CRUMBLING: "runs next to the origin are drawn onto a ray that leads into it",
    Loss.DEPENSATION: "a small resource shrinks even with next to no consumers",
    Loss.EXHAUSTED: "consumers can exhaust a small resource in a finite time",
    Loss.CONSUMER_STAYS: "the consumer can persist alone, and keep the resource from returning",
}


def chosen_consumer(system: System, consumer: str | None) -> str:
    if len(system.states) < 2:
        raise ModelError("cases need a consumer and a resource, and this model has one state; map it by attractors")
    if (name := consumer or system.consumer) is None:
        raise SettingError(
            "cases need to know which state consumes: name it with --consumer STATE, or consumer= in Python; "
            f"the states are {', '.join(system.states)}"
        )
    return system.state_name(name)


class Cases:
    """Gives the verdict for each row of values of the free parameters."""

    def __init__(self, finder: Finder) -> None:
        self.finder, self.model, self.problem = finder, finder.model, finder.model.problem
        self.classifier = AttractorClassifier(self.problem)
        self.states = self.classifier.states
        self._slow = "irregular" if self.model.discrete else "cycle"  # what a spiral that has not closed tends to

    def __call__(self, values: Array) -> list[Verdict]:
        with np.errstate(all="ignore"):
            found, verdicts = self.finder(values), []
            for row, free in enumerate(values):
                before = self.classifier.steps
                verdicts.append(self._verdict(found, row, free)._replace(steps=self.classifier.steps - before))
        return verdicts

    def cubic(self, logarithms: Array, free: Array) -> float:
        """The normal form's coefficient at a neutral pair or a multiplier -1, as a part of the size of its terms.

        It is negative where the bifurcation is supercritical, and NaN where it cannot be had.
        """
        solutions = self._equilibria.starts(np.exp(logarithms)[None], free)
        if len(solutions) != 1 or not (angle := abs(solutions[0].exponents[0].imag)):
            return np.nan
        coefficient = cubic_coefficient(self.problem, solutions[0], angle)
        return coefficient.value / coefficient.size if coefficient.size else 0.0

    @cached_property
    def _equilibria(self) -> EquilibriumCurve:
        return EquilibriumCurve(self.problem)

    def _verdict(self, found: Findings, row: int, free: Array) -> Verdict:
        approach, best = found.approach[row], found.best[row]
        if approach == Approach.NONE:
            return self._without_equilibrium(found, row, free)
        equilibrium = found.equilibria[row, best]
        place = self.classifier.describe(self.classifier.at_rest(free, np.exp(equilibrium))).removeprefix("rest at ")
        word = "multipliers" if self.model.discrete else "eigenvalues"
        rates = f"{word} {spectrum(found.eigenvalues[row, best], self.model.discrete, most=2)}"
        if approach == Approach.NEUTRAL:
            cubic = self.cubic(equilibrium, free)
            if abs(cubic) < CENTRE:
                return Verdict("IIIC", f"the equilibrium at {place} is a centre, with {rates}")
            if not cubic < 0:
                return self._without_equilibrium(found, row, free)
        label, way = ("IV", "without") if approach == Approach.MONOTONE else ("III", "with damped")
        reason = f"the stable equilibrium at {place} is approached {way} oscillations ({rates})"
        if (others := int((found.growth[row, :, 0] < 0).sum()) - 1) > 0:
            reason += f", and has the most resource of {others + 1} stable ones"
        if self.model.size == 2:
            loss = _LOSSES.get(Loss(found.loss[row]), "")
        elif (end := self._crowded_run(equilibrium, free)).outcome in ("unresolved", "undefined"):
            return Verdict(label, f"{reason}; whether overexploitation is possible is not known, since {end.reason}")
        else:
            loss = self._loss(end, found, row, free)
        if loss:
            return Verdict(label + "*", f"{reason}; overexploitation is possible, since {loss}")
        return Verdict(label, reason)

    def _crowded_run(self, logarithms: Array, free: Array) -> Attractor:
        """From more consumers than the equilibrium has, and little else."""
        scarce = np.exp(logarithms) * 1e-4 * np.linspace(1, 1.1, self.model.size)
        return self.classifier.run_inside(free, np.append(1e5 * scarce[0], scarce[1:]), inside=scarce)

    def _loss(self, end: Attractor, found: Findings, row: int, free: Array) -> str:
        """Why overexploitation is possible, if it is. With more than two states, this one run decides."""
        lost = end.crashes or end.absent[1:].all()
        if not end.crashes and end.absent.all() and found.crumbling[row] < 0:
            # A run that passes close enough to the origin is taken to have reached it.
            lost = (self.model.linearized(np.append(self.model.origin, free)[None])[0] < 0).all()
        return "a run with many consumers and little else loses the resource" if lost else ""

    def _without_equilibrium(self, found: Findings, row: int, free: Array) -> Verdict:
        lack = "no equilibrium with all states present is stable"
        if not np.isfinite(self.model.linearized(np.append(self.model.centre, free)[None])[0]).all():
            return Verdict("undefined", "the equations have no finite value at these parameters")
        beside_centre = False
        for index in np.flatnonzero(self.model.oscillating(found.eigenvalues[row, :, 0])):
            frequency = 1.0 if self.model.discrete else abs(found.eigenvalues[row, index, 0])
            if (weakness := abs(found.growth[row, index, 0]) / frequency) < _WEAK_FOCUS:
                cubic, error_estimate = self.cubic(found.equilibria[row, index], free), CENTRE + 30 * weakness
                if cubic < -error_estimate:
                    label = "irregular" if self.model.discrete and found.eigenvalues[row, index, 0].imag else "cycle"
                    return Verdict(label, f"{lack}; a small oscillation has just been born, supercritically")
                beside_centre |= abs(cubic) < error_estimate
        for state in () if beside_centre else self._starts(found, row):
            end = self.classifier.run(free, state)
            if label := self._persisting(end):
                return Verdict(label, f"{lack}; a run ends in {self.classifier.describe(end)}")

        # A few consumers arrive where the resource is plentiful.
        state = self.problem.scales * (1.0 if self.model.discrete else 10.0) * np.linspace(1, 1.1, self.model.size)
        state[0] *= 1e-6
        end = self.classifier.run_inside(free, state, inside=np.append(state[0], state[1:] / 1000))
        if not beside_centre and (label := self._persisting(end) or self._remaining(end)):
            outcome = end.reason if end.escapes else f"the run ends in {self.classifier.describe(end)}"
            return Verdict(label, f"{lack}; from few consumers and a plentiful resource, {outcome}")
        lost = end.crashes or end.absent.all() or found.loss[row] or found.crumbling[row] >= 0
        if not lost and self.model.size == 2 and (found.growth[row, :, 1] >= 0).any():
            return Verdict(self._slow, f"{lack}; runs spiral outwards, and cannot lose the resource")
        if not lost:
            return Verdict("unsettled", f"{lack}, and runs neither settle nor lose the resource")
        if (ray := found.crumbling[row]) < 0:
            return Verdict("I", f"{lack}, and no ray of fixed ratios leads into the origin")
        ratios = np.exp(found.rays[row, ray, 0] - found.rays[row, ray, 1:]).tolist()
        named = cell(
            {
                f"{self.states[0]}/{name}": ratio
                for name, ratio in zip(self.problem.system.states[1:4], ratios, strict=False)
            }
        )
        return Verdict(
            "II", f"{lack}; the ray {named} leads into the origin, at the rate {found.ray_rates[row, ray]:.4g}"
        )

    def _starts(self, found: Findings, row: int) -> Iterator[Array]:
        """Beside each equilibrium that a cycle can surround. In the plane, every cycle surrounds one."""
        planar = self.model.size == 2 and not self.model.discrete
        unstable = found.growth[row, :, 1 if planar else 0] >= 0
        for equilibrium in found.equilibria[row, unstable | (found.growth[row, :, 0] == 0)]:
            gaps = abs(found.equilibria[row] - equilibrium).max(axis=1)
            yield np.exp(equilibrium + 0.1 * gaps[gaps > 0].min(initial=0.3) * np.cos(1.0 + np.arange(self.model.size)))
        initial = np.array(list(self.problem.system.initial.values()))
        if not planar and initial[0] > 0:
            yield np.maximum(initial, 1e-6 * self.problem.scales) * np.linspace(1, 1.01, self.model.size)

    def _persisting(self, end: Attractor) -> str:
        """The label of an attractor on which the consumer and some resource live on."""
        if end.absent[0] or end.absent[1:].all():
            return ""
        if end.kind == "equilibrium":
            gone = [name for name, absent in zip(self.states, end.absent, strict=True) if absent]
            return f"equilibrium without {', '.join(gone)}" if gone else "equilibrium"
        return {"cycle": "cycle", "irregular": "irregular", "narrowing": self._slow}.get(end.kind, "")

    def _remaining(self, end: Attractor) -> str:
        """The label of an end that is neither coexistence nor the loss of everything."""
        if end.escapes:
            return end.outcome
        if end.kind == "stopped" or not end.absent.any() or end.absent.all():
            return ""
        return "resource only" if end.absent[0] else "consumer only"
