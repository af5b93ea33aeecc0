"""The attractors that coexist at one set of parameters: stable equilibria from a search, and the rest from runs."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.attractor import ESCAPES, Attractor, same
from bifkit.analysis.attractors.classification import AttractorClassifier
from bifkit.analysis.regimes.consumer_resource.criteria import Finder, Loss
from bifkit.analysis.regimes.consumer_resource.per_capita import PerCapita
from bifkit.analysis.regimes.geometry.partition import Verdict
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.multistart import find_equilibria
from bifkit.model.forcing import with_phase, without_clocks
from bifkit.model.ranges import Ranges
from bifkit.model.structure.populations import populations
from bifkit.model.structure.positivity import kept_nonnegative
from bifkit.model.system import System, with_followers_written_out

EXTINCTION = "extinction"
INITIAL = "initial"  # the origin of the run from the model's own initial state

_EMPTIED = "emptied"  # the outcome of a run that a store ends by running out, although a population could go on
_UNCOUNTED = EXTINCTION, "irregular", "singularity", "neutral equilibria", *ESCAPES
_MOST_NEIGHBOURS = 6  # of unstable equilibria, to start from
_RANDOM_STARTS, _MOST_ALONE, _MOST_DEGENERATE = 5, 3, 3
_OFFERED = "offered"
_PATIENCE = 60_000  # steps at one sample, after which the other starts count only if they settle quickly
_SHRUNK = (0.3, 0.1, 0.01, 1e-4)
_RARE = 1e-6  # of an invader's natural size


class CoexistingAttractors:
    """Finds and names the attractors at given values of the free parameters.

    The states that are `chosen` as populations are read from the equations, unless the user has named them.
    """

    def __init__(self, system: System, consumer: str | None, ranges: Ranges, chosen: Sequence[str] | None) -> None:
        system = without_clocks(system, ranges)
        if chosen is None:
            mortal, self.assumed = populations(system, consumer, ranges)
        else:
            mortal, self.assumed = [*chosen, *system.nonnegative], list(chosen)
        self.system = system.with_nonnegative(*self.assumed) if self.assumed else system
        self.problem = Problem(with_phase(with_followers_written_out(self.system, ranges), ranges), ranges)
        self.curve, self.classifier = EquilibriumCurve(self.problem), AttractorClassifier(self.problem)
        self.states, self.discrete = self.classifier.states, system.discrete
        self.initial = np.array(list(self.problem.system.initial.values()))
        self.consumer = np.array([name == consumer for name in self.states])
        self.populations = np.array([name in mortal for name in self.states])
        #: For two populations whose equations are 0/0 at extinction: its stability is that of the rays into it.
        self.finder = None
        at_origin = self.problem.field.function(self.problem.inputs(0.0, self.problem.high))
        if (
            self.populations.tolist() == [True, True]
            and self.problem.size == 2
            and not np.isfinite(at_origin).all()
            and not system.resets
        ):
            with np.errstate(all="ignore"):
                self.finder = Finder(PerCapita(system, consumer or self.states[0], ranges))

    @property
    def assumption(self) -> str:
        """What a map or a label says about negative states."""
        kept = [name for name in self.system.states if name in self.system.nonnegative]
        free = ", ".join(name for name in self.system.states if name not in kept)
        words = f"Taken as populations, which cannot be negative: {', '.join(kept)}." if kept else ""
        return f"{words} Negative values count for {free}.".strip() if free else words

    def __call__(
        self,
        free: Array,
        known: Sequence[Attractor] | None = None,
        offered: Sequence[Attractor] = (),
        origins: Collection[str] | None = None,
    ) -> list[Attractor]:
        """All that a search and runs find, or those that are `known` and what runs from the `offered` ones add.

        Each has the `origin` of the first run that reached it. Runs may be limited to some `origins`.
        """
        found, classifier = list(known or ()), self.classifier
        with np.errstate(all="ignore"):
            starts = [(_OFFERED, self._beside(end)) for end in offered]
            if known is None:
                groups = list(self._equilibria(free))
                equilibria, stable = [group[0] for group in groups], list(map(_surely_stable, groups))
                for equilibrium in itertools.compress(equilibria, stable):
                    self._include(found, classifier.at_rest(free, equilibrium.points[0]))
                if self._origin_attracts(free):
                    self._include(found, classifier.at_rest(free, np.zeros(2)))
                starts[:0] = [start for start in self._starts(equilibria, stable) if not origins or start[0] in origins]
            ends: list[Attractor] = []
            enough = classifier.steps + _PATIENCE
            for origin, state in starts:
                seen = any(end.kind == "irregular" for end in (*found, *ends))
                hurried = (
                    classifier.steps > enough and origin != _OFFERED and any(end.kind != "drifting" for end in ends)
                )
                end = self._run(free, state, looks=0 if hurried else 1 if seen else 2)
                ends += [] if hurried and end.unsettled else [replace(end, origin=origin)]
            for end in sorted(ends, key=lambda end: end.kind in ("widening", "narrowing", "drifting")):
                if not (self._name(end) == EXTINCTION and EXTINCTION in map(self._name, found)):
                    self._include(found, self._checked(end, free))
            # Beside other attractors, chaos is often a long transient.
            new = [end for end in found if end.kind == "irregular" and end not in (known or ())]
            for end in new if len(found) > 1 else ():
                found.remove(end)
                later = classifier.run(free, end.state[classifier.kept], looks=4)
                self._include(found, self._checked(replace(later, origin=end.origin), free))
        return found

    def _run(self, free: Array, state: Array, looks: int) -> Attractor:
        """A state that the equations keep non-negative is exhausted only if the start exceeds a total, as the 1 in
        1 - S - I. Such a start is shrunk."""
        end = self.classifier.run_inside(free, state, self.initial, looks)
        if end.outcome != "exhausted":
            return end
        kept = np.isin(self.states, kept_nonnegative(self.system.with_parameters(self.problem.named(free))))
        for factor in _SHRUNK:
            if end.outcome == "exhausted" and kept[end.state <= 0].all():
                end = self.classifier.run_inside(free, factor * state, self.initial, looks)
        return end

    def _beside(self, end: Attractor) -> Array:
        """A neighbour's attractor may lie on an invariant subspace, and attracts here only if none can invade."""
        scales = self.classifier.scales
        if len(end.state) < len(scales):  # It comes from an orbit of a diagram, which starts at the phase zero.
            end = replace(end, state=np.append(end.state, 0.0))
        absent = self.populations & ((end.state == 0) | (end.state < 0) & (end.state > -tol.VISIBLE * scales))
        return np.where(absent, _RARE * scales, end.state)[self.classifier.kept]

    def unstable(self, free: Array) -> list[Attractor]:
        """The equilibria that do not attract."""
        groups = (group for group in self._equilibria(free) if not any(at.stable for at in group))
        return [self.classifier.at_rest(free, group[0].points[0]) for group in groups]

    def verdict(self, found: Sequence[Attractor]) -> Verdict:
        """Runs that escape are only named where nothing holds any, and those that cannot start where none can."""
        found = [end for end in found if end.started] or found
        escapes = [end for end in found if end.outcome == "unbounded"] or found
        found = sorted([end for end in found if not end.escapes] or escapes, key=self._rank)
        words = []
        for name, count in Counter(map(self._name, found)).items():
            first, *rest = name.split(" without ")
            if count == 1 or first in _UNCOUNTED:
                words.append(name)
            else:
                plural = first.replace("equilibrium", "equilibria") + "s" * first.endswith(("cycle", "point"))
                many = "many" if count > 3 and first == "cycle" else count
                words.append(" without ".join([f"{many} {'× ' * first.startswith('period')}{plural}", *rest]))
        reasons = dict.fromkeys(map(self.classifier.describe, found[:6]))
        return Verdict(
            " + ".join(words) or "none found", "; ".join(reasons) or "no run has settled", self._extremes(found)
        )

    def _extremes(self, found: Sequence[Attractor]) -> Array | None:
        """Those of a lone equilibrium or cycle, in units of the states' sizes."""
        if len(found) != 1 or self._name(found[0]).split(" without ")[0] not in ("equilibrium", "fixed point", "cycle"):
            return None
        shown = len(self.system.states)
        return np.array([found[0].minimum, found[0].maximum])[:, :shown] / self.classifier.scales[:shown]

    def _equilibria(self, free: Array) -> Iterator[list[FixedPoint]]:
        """The solutions for each equilibrium that a search finds, with only a few of a line of them."""
        n, degenerate = self.problem.size, Counter[bytes]()
        if self.problem.phase is not None:
            return
        for root in find_equilibria(self.curve, free[None], 30 + 15 * n)[0][:, :n]:
            zeros = (abs(root) < tol.ON_SUBSPACE * self.problem.absolute_scales).tobytes()
            if degenerate[zeros] < _MOST_DEGENERATE and (group := self.curve.starts(root[None], free)):
                degenerate[zeros] += any(at.singular for at in group)
                yield group[:1] if group[0].slides else group

    def _origin_attracts(self, free: Array) -> bool:
        """Whether both populations shrink in a direction that attracts, however narrow its basin."""
        if self.finder is None:
            return False
        model, loss = self.finder.model, self.finder(free[None]).loss[0]
        crowded = model.linearized(np.append(model.edges()[1], free)[None])[0]
        return loss in (Loss.CRUMBLING, Loss.DEPENSATION) or bool(loss == Loss.OUTRUN and (crowded < 0).all())

    def _name(self, end: Attractor) -> str:
        gone = end.absent & self.populations
        if end.escapes:
            return end.outcome
        if not end.started:
            return "singularity"
        if end.outcome == _EMPTIED:
            return f"{', '.join(itertools.compress(self.states, end.state == 0))} exhausted"
        if (gone & self.consumer).any() or (gone.any() and (gone == self.populations).all()):
            return EXTINCTION
        if end.kind == "stopped":
            return EXTINCTION if gone.any() or end.outcome == "exhausted" else "singularity"
        if end.kind == "equilibrium":
            name = "fixed point" if self.discrete else "equilibrium"
        elif end.kind == "drifting":
            name = "neutral equilibria"
        elif end.kind == "irregular" or (self.discrete and not end.period):
            name = "irregular"
        else:
            rounds = self.classifier.rounds(end) or 1
            name = f"period {rounds}" if self.discrete or rounds > 1 else "cycle"
        missing = ", ".join(state for state, absent in zip(self.states, gone, strict=True) if absent)
        return f"{name} without {missing}" if missing else name

    def _rank(self, end: Attractor) -> tuple[int, str, float]:
        name = self._name(end)
        order = 0 if name in (EXTINCTION, "singularity") else 1 if end.kind == "equilibrium" else 2
        return order, name, float(((end.maximum - end.minimum) / self.classifier.scales).sum())

    def _checked(self, end: Attractor, free: Array) -> Attractor | None:
        """An end at rest as the exact equilibrium; "drifting" if that is neutral; None if it repels."""
        if self.finder and end.absent.all():
            # A run that passes close enough to the origin is taken to have reached it.
            found = self.finder(free[None])
            return end if found.loss[0] or found.crumbling[0] >= 0 else None
        if end.outcome == "exhausted" and not self.consumer.any() and self._can_go_on(end, free):
            return replace(end, outcome=_EMPTIED)
        if end.kind == "drifting":
            return end if self._name(end) == EXTINCTION else None
        if end.kind != "equilibrium":
            return end
        u = np.append(np.where(end.absent & self.populations, 0.0, end.state)[self.classifier.kept], free)
        near = [
            at
            for at in self.curve.starts(u[None, : self.problem.size], free)
            if (abs(at.u - u) * at.weights).max() < 0.1
        ]
        if stable := [at for at in near if at.stable]:
            return replace(self.classifier.at_rest(free, stable[0].points[0]), origin=end.origin)
        repels = all(at.exponents[0].real > at.exponent_errors[0] and not at.region.subspace.singular for at in near)
        return None if near and repels else replace(end, kind="drifting")

    def _can_go_on(self, end: Attractor, free: Array) -> bool:
        """Whether a population can grow from small numbers without the state that is exhausted."""
        state, living = end.state[self.classifier.kept], (self.populations & (end.state > 0))[self.classifier.kept]
        rare = np.where(np.eye(len(state), dtype=bool), _RARE * self.problem.scales, state)
        growth = (self.problem.rates(rare, free) - self.discrete * rare).diagonal()
        return bool((end.state == 0).any() and (growth[living] > 0).any())

    def _include(self, found: list[Attractor], end: Attractor | None) -> None:
        if end is not None and not any(self._same(end, other) for other in found):
            found.append(end)

    def _same(self, end: Attractor, other: Attractor) -> bool:
        # Runs that creep towards one cycle are caught at different stages, and are no sign of several.
        if {end.kind, other.kind} <= {"widening", "narrowing"}:
            return True
        if end.kind in ("widening", "narrowing") and other.kind not in ("stopped", "unbounded"):
            return end.surrounds(other) if end.kind == "narrowing" else other.surrounds(end)
        if (self._name(end), end.started) != (self._name(other), other.started):
            return False
        settled = end.kind == other.kind and end.kind in ("equilibrium", "cycle")
        return not settled or bool(same(end.signature(), other.signature()))

    def _starts(self, equilibria: Sequence[CurveSolution], stable: Sequence[bool]) -> Iterator[tuple[str, Array]]:
        """The initial state, a point beside each equilibrium that may not attract, and points near and far.

        None lies on an invariant subspace or has equal states, since a run would never leave either.
        """
        problem, n, random = self.problem, self.problem.size, np.random.default_rng(5)
        positive = self.populations[self.classifier.kept]
        points = np.array([solution.u[:n] for solution in equilibria]).reshape(-1, n)
        doubtful = sorted(np.flatnonzero(~np.array(stable, dtype=bool)), key=lambda k: (points[k] == 0).sum())
        centres = [(points[k], self._divides(equilibria[int(k)])) for k in doubtful[:_MOST_NEIGHBOURS]]
        for number, (state, divides) in enumerate([(self.initial, False), *centres]):
            gaps = abs(points - state) / (abs(state) + problem.absolute_scales)
            reach = 0.2 * gaps.max(axis=1)[gaps.any(axis=1)].min(initial=0.1)
            offset = reach * (abs(state) + 0.1 * problem.absolute_scales) * random.uniform(-1, 1, n)
            for moved in [state + offset, state - offset][: 1 + divides]:
                origin = f"beside {number}" if number else INITIAL
                yield origin, np.where(problem.nonnegative | (positive & (state >= 0)), abs(moved), moved)
        sizes = np.vstack([problem.scales, abs(points), problem.angles.sizes / 2]).max(axis=0)
        for index in range(_RANDOM_STARTS):
            spread = random.uniform(-8, 1, n) if index > 2 else random.uniform(-1.5, 0 if self.discrete else 1.2, n)
            signs = np.where(problem.nonnegative | positive, 1, random.choice([-1, 1], n))
            yield f"scattered {index}", sizes * np.exp(spread) * signs
        # Where one population far outnumbers the others, it may drive them out, and itself with them.
        for index in np.flatnonzero(positive)[:_MOST_ALONE] if positive.sum() > 1 else ():
            parts = np.where(positive & (np.arange(n) != index), tol.VANISHED, 0.1) * random.uniform(1, 2, n)
            yield f"alone {index}", problem.scales * parts

    def _divides(self, solution: CurveSolution) -> bool:
        """With one unstable direction, runs leave on two sides, unless one of them is beyond an invariant subspace."""
        on_subspace = (self.populations[self.classifier.kept] & (solution.u[: self.problem.size] == 0)).any()
        return bool((solution.exponents.real > solution.exponent_errors).sum() == 1 and not on_subspace)


def _surely_stable(group: list[FixedPoint]) -> bool:
    """On a switching surface, or where the equations are 0/0, eigenvalues do not settle the matter."""
    first = group[0]
    on_surface = first.region.sides.size and abs(first.boundaries[first.nearest_surface()]) < tol.ON_SURFACE
    return len(group) == 1 and first.stable and not (on_surface or first.region.subspace.singular)
