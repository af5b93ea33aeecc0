"""Runs across the range, from many states, so that every attractor that they reach is on the diagram."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bifkit.analysis.diagrams.assembly import stable_stretches
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.guesses import amplified
from bifkit.analysis.diagrams.one_parameter.runs import Fate, Outcome, Runner
from bifkit.arrays import Array, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, CurveSolution
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.multistart import slices
from bifkit.model.structure.poles import Domain

#: The cells into which the range is divided where the dynamics are rich. A window of a hundredth of it holds one.
CELLS = 128
_SLICES = 4  # that are searched whatever the diagram shows
_INSET = 0.0017  # of the range: an attractor that is born outside it is there at one of its ends, if only just
_BEYOND = 0.01  # of the range: how far past the end of an attractor a run starts from it
_MOST_INTERVALS, _MOST_ROUNDS = 30, 3
_MORE_STARTS = 8  # where no attractor has been found, or a new one has
_MANY = 8  # new attractors at one value, after which no more are sought
_STARTS_IN_A_CELL, _PROBES = 3, 6  # the probes are from each solution that rings
_RINGING = -0.5  # the logarithm of the size of a complex multiplier that is weakly damped
_MOST_HALVINGS = 12  # of the way from the initial state to a start that lies beyond a pole
_NUDGE = 0.02  # of a state, by which a run starts beside a solution
_JUST_PAST = 0.02  # weighted: how far from a boundary equilibrium the attractors that it gives off are sought
_WORK = 2.5e8  # for the runs of each stage; about two seconds


class Survey:
    """`outcomes` has those of all runs so far."""

    def __init__(self, driver: OneParameterDriver, asked: Sequence[float] = ()) -> None:
        self.driver, self.problem, self.runner, self.asked = driver, driver.problem, Runner(driver), tuple(asked)
        self.low, self.high, self.width = self.problem.low.item(), self.problem.high.item(), self.problem.width.item()
        self.outcomes: list[Outcome] = []
        self._random, self._limit = np.random.default_rng(4), 0.0
        self._initial = np.array(list(self.problem.system.initial.values()))
        #: Whether the initial state is worth a run. Zero is mostly an equilibrium, unless something drives the model.
        self._moves = self._initial.any() or self.problem.phase is not None or bool(self.problem.system.resets)
        self._domain = Domain(self.problem.system, self.problem.typical)
        self._values: list[float] = []
        self._left: set[CurveSolution] = set()
        self._hull: tuple[int, Array, Mask] | None = None

    def sample(self, looks: int, part: float = 1.0) -> None:
        """Runs at the values that were asked for, the model's own, a few slices and the ends of the range."""
        problem, default = self.problem, self.problem.system.parameters[self.problem.names[0]]
        chosen = list(dict.fromkeys([*self.asked, *[default] * (self.low <= default <= self.high)]))
        count = math.ceil(problem.effort * _SLICES)
        near = 0.3 * self.width / (count + 1)
        inner = slices(self.driver.equilibria, count, inset=1.0137)
        inner = [value for value in inner if all(abs(value - other) > min(near, abs(value) / 4) for other in chosen)]
        self.allow_work(part)
        self.runner.among_many = self._is_rich()
        for value in chosen:
            self._run_from([self._initial] * bool(self._moves or looks), value, looks)
        for number, value in enumerate(
            [*chosen, *inner, self.low + _INSET * self.width, self.high - _INSET * self.width]
        ):
            # On a bound the model is often degenerate.
            if value not in (self.low, self.high) and (number < 2 or self.has_work):
                self._visit(value, looks, with_initial=value not in chosen and number % 2 == 0)
        self._beside_boundary_equilibria(looks)

    def complete(self) -> None:
        """Runs past the end of each attractor, between neighbouring points, and all along if dynamics are rich."""
        self._between_points()
        self._probe_resonances()
        if self._is_rich():
            self.runner.among_many = True
            self._all_along()
            self._between_points()

    def spread(self, part: float, cells: int) -> None:
        """Runs in so many cells if dynamics are rich, on a part of the usual work."""
        if self._is_rich():
            self.runner.among_many = True
            self._all_along(part, cells)

    def search_empty(self, stretches: Sequence[tuple[float, float]]) -> None:
        """More runs in these stretches, which have no attractor."""
        self.allow_work()
        for low, high in sorted(stretches, key=lambda ends: ends[0] - ends[1])[:_MOST_INTERVALS]:
            if self.has_work and not any(low < value < high for value in self._values):
                self._visit(low + 0.4858 * (high - low), 2, with_initial=True)

    def allow_work(self, part: float = 1.0) -> None:
        self._limit = self.runner.work + part * _WORK * self.problem.effort

    @property
    def has_work(self) -> bool:
        return self.runner.work < self._limit

    def run(self, state: Array, value: float, looks: int = 2) -> Outcome:
        if self.driver.progress is not None:
            self.driver.progress(f"runs at {self.problem.place(np.array([value]))}", None)
        self.outcomes.append(outcome := self.runner.run(state, value, looks, value in self.asked))
        self.runner.among_many |= outcome.fate == Fate.IRREGULAR
        return outcome

    def cell(self, index: int) -> float:
        """The value near the middle of a cell. It is no round number."""
        return self.low + (index + 0.4142) * self.width / CELLS

    def _between_points(self) -> None:
        self.allow_work()
        for _ in range(_MOST_ROUNDS):
            count = len(self.driver.branches)
            places = sorted(
                {self.low, self.high, *(point.solution.u.item(-1) for point in self.driver.special_points())}
            )
            for state, value in list(self._past_the_ends(places)):
                if self.has_work and not self.driver.is_full:
                    self.run(state, value)
            intervals = sorted(itertools.pairwise(places), key=lambda ends: ends[0] - ends[1])
            for low, high in intervals[:_MOST_INTERVALS]:
                visited = bisect.bisect(self._values, low + 0.1 * (high - low)) < bisect.bisect(
                    self._values, high - 0.1 * (high - low)
                )
                if not visited and self._is_visible(low, high) and self.has_work and not self.driver.is_full:
                    self._visit(low + 0.5142 * (high - low), 2, with_initial=True)
            if count == len(self.driver.branches):
                break

    def _beside_boundary_equilibria(self, looks: int) -> None:
        """Where the field jumps, an equilibrium on the surface can give off an attractor whose size, and whose basin,
        are in proportion to the parameter's distance. Runs reach it from right beside the unstable equilibria."""
        problem, n = self.problem, self.problem.size
        if not (self.driver.with_cycles and (problem.sliding.surfaces or problem.system.resets)):
            return
        points = [point.solution.u for point in self.driver.special_points("border_collision")]
        for u, heading in itertools.product(points[:_MOST_INTERVALS], (-1, 1)):
            free = u[n:] + heading * _JUST_PAST / problem.parameter_weights(u[n:])
            sides = (problem.reachable(u[:n] + sign * tol.ALIKE * problem.absolute_scales, free) for sign in (-1, 1))
            near = [at for state in sides for at in self.driver.equilibria.starts(state[None], free) if not at.stable]
            starts = [at.u[:n] + _NUDGE * (u - at.u)[:n] * self._random.uniform(0.5, 1, n) for at in near]
            for state in [*starts, u[:n]] if problem.holds(free) else ():
                self.run(problem.reachable(state, free), free.item(), min(looks, 1))

    def _is_visible(self, low: float, high: float) -> bool:
        return bool((high - low) * self.problem.parameter_weights(np.array([low]))[0] > 5 * tol.VISIBLE)

    def _past_the_ends(self, places: list[float]) -> Iterator[tuple[Array, float]]:
        """Where an attractor ends and none carries on from it: one of its states, and a value just beyond."""
        bounded = [branch for branch in self.driver.branches if not branch.ends_by(Cause.UNBOUNDED)]
        stretches = [stretch for branch in bounded for stretch in stable_stretches(branch)]
        for stretch in stretches:
            for last, before in (
                (stretch[0], stretch[len(stretch) // 2]),
                (stretch[-1], stretch[(len(stretch) - 1) // 2]),
            ):
                value = last.u.item(-1)
                heading = math.copysign(1.0, value - before.u.item(-1))
                ahead = [abs(place - value) for place in places if (place - value) * heading > tol.ALIKE * self.width]
                if last in self._left or not ahead or self._hands_over(last):
                    continue
                self._left.add(last)
                yield self._beside(last), value + heading * min(_BEYOND * self.width, min(ahead) / 2)

    def _hands_over(self, last: CurveSolution) -> bool:
        """Whether a stable branch is born at this solution."""
        return last.special is not None and last.special.criticality == "supercritical" and last.special.kind != "torus"

    def _is_rich(self) -> bool:
        """Whether there is a sign of chaos, of resonance, or of cycles that belong to no Hopf point."""
        problem = self.problem
        if not self.driver.with_cycles or problem.planar:
            return False
        if problem.phase is not None or problem.system.resets or problem.angles:
            return True
        points = self.driver.special_points("period_doubling", "torus", "cycle_fold", "cycle_branch_point")
        return self.runner.among_many or bool(points)

    def _all_along(self, part: float = 1.0, cells: int = CELLS) -> None:
        """Scattered starts in each cell, or in a quarter of them where all comes to rest."""
        self.allow_work(part)
        visited = [outcome.value for outcome in self.outcomes]
        for number, value in enumerate(self._cells()[:cells]):
            at_rest = [at.stable for _, at, _ in self.driver.index.passing(value)]
            if any(at_rest) and not self.driver.index.passing(value, periodic=True) and number >= CELLS // 4:
                continue
            earlier = sum(abs(other - value) < self.width / (2 * CELLS) for other in visited)
            for _ in range(max(_STARTS_IN_A_CELL - earlier, 1)):
                if not self.has_work:
                    return
                outcome = self.run(self._scattered(), value, looks=1)
                if outcome.fate in (Fate.IRREGULAR, Fate.MISSING):
                    break

    def _probe_resonances(self) -> None:
        """Beside a cycle that rings for long there may be a detached resonance, whose basin few runs would hit.

        It has the cycle's shape at another size and phase, so Newton's method reaches it from a guess of that kind.
        """
        self.allow_work()
        cycles, random = self.driver.cycles, self._random
        ringing = [at for branch in self.driver.branches for at in branch.solutions if _rings(at)]
        for cycle in ringing * _PROBES:
            if self.has_work and isinstance(cycle, Cycle):
                work = cycles.work
                found = amplified(cycles, cycle, random.uniform(0.5, 4) * self._extent()[0], random.random())
                self.runner.work += cycles.work - work
                self.runner.adopt(found)

    def _cells(self) -> list[float]:
        """Far ones come first, so that they are even if the work runs out."""
        bits = CELLS.bit_length() - 1
        return [self.cell(index) for index in sorted(range(CELLS), key=lambda index: f"{index:0{bits}b}"[::-1])]

    def _visit(self, value: float, looks: int, with_initial: bool) -> None:
        """Runs from beside the unstable equilibria and from a scattered state, and more if none attracts."""
        bisect.insort(self._values, value)
        problem, starts = self.problem, self._beside_repellers(value)
        if self._moves and (with_initial or not (starts or problem.size <= 2)):
            starts.insert(0, self._initial)
        starts += [self._scattered(far=True), *(self._scattered() for _ in range(looks and min(problem.size - 1, 2)))]
        known = len(self.driver.branches)
        fates = self._run_from(starts, value, looks)
        if looks and len(self.driver.branches) > known:
            self._look_for_more(value)
        for _ in range(_MORE_STARTS * bool(looks)):
            if fates - {Fate.ENDS, Fate.UNDECIDED} or self.driver.has_attractor(value) or not self.has_work:
                break
            fates |= self._run_from([self._scattered()], value, 1)

    def _look_for_more(self, value: float) -> None:
        """Where a run has found a new attractor, more runs follow until so many in a row find none.

        The share of runs that find a new one estimates the basins that are still unseen (Good 1953).
        """
        found = fruitless = 0
        while fruitless < _MORE_STARTS and found < _MANY and self.has_work:
            known = len(self.driver.branches)
            self.run(self._scattered(), value, looks=1)
            is_new = len(self.driver.branches) > known
            found, fruitless = found + is_new, 0 if is_new else fruitless + 1
        if found > _MANY // 2:
            self.driver.gap("Runs kept finding new attractors, so there are likely to be more.", value)

    def _run_from(self, starts: list[Array], value: float, looks: int) -> set[Fate]:
        fates: set[Fate] = set()
        for state in starts:
            if not fates or self.has_work:
                # Where one run is irregular the others mostly are too, and one that is not shows it early.
                fates.add(self.run(state, value, min(looks, 1) if Fate.IRREGULAR in fates else looks).fate)
        return fates

    def _beside_repellers(self, value: float) -> list[Array]:
        leaving = 0 if self.problem.system.discrete else 1  # A flow needs two unstable directions to spiral out.
        passing = [at for _, at, _ in self.driver.index.passing(value) if len(at.exponents) > leaving]
        repelling = [at for at in passing if at.exponents.item(leaving).real > 0]
        repelling = [at for at in repelling if at.exponents.item(leaving).imag or not at.on_subspace]
        repelling = [at for at in repelling if not self._domain.beyond(at.u[: self.problem.size]).any()]
        return [self._beside(at) for at in sorted(repelling, key=lambda at: at.on_subspace)[:2]]

    def _beside(self, solution: CurveSolution) -> Array:
        """A state near a solution, off any invariant subspace or line of symmetry that it lies on."""
        problem, n = self.problem, self.problem.size
        state = solution.mesh.points(solution.u)[0] if isinstance(solution, Cycle) else solution.u[:n]
        state = np.where(problem.nonnegative, abs(state), state)
        state, noise = state - problem.angles.whole_turns(state), self._random.standard_normal(n)
        moved = state * (1 + _NUDGE * noise.clip(-3, 3)) + _NUDGE * abs(
            noise
        ) * problem.absolute_scales * self._is_lifted(state)
        return self._allowed(moved, solution.u[-1:])

    def _is_lifted(self, state: Array) -> Mask:
        return ~self.problem.nonnegative | (state < tol.ON_SUBSPACE * self.problem.absolute_scales)

    def _scattered(self, far: bool = False) -> Array:
        """A state around or beyond all solutions so far. In some, a few positive states are far below the others."""
        problem, n, random = self.problem, self.problem.size, self._random
        reach, signed = self._extent()
        if far:
            state = reach * random.uniform(0.3, 1.0 if problem.system.discrete else 2.5, n)
        elif signed.all() or random.random() < 0.5:
            state = reach * random.random(n) * 10 ** random.uniform(-0.5, 0.1 if problem.system.discrete else 0.8)
        else:
            state = reach * np.where(signed, random.random(n), 10 ** random.uniform(-2.5, 0.2, n))
        state *= np.where(signed & (random.random(n) < 0.5), -1.0, 1.0)
        return self._allowed(state, problem.low + problem.width / 2)

    def _allowed(self, state: Array, free: Array) -> Array:
        reduction, named = self.problem.reduction, self.problem.named(free)
        for _ in range(_MOST_HALVINGS):
            if not (beyond := self._domain.beyond(state)).any():
                break
            state = np.where(beyond, (state + self._initial) / 2, state)
        state = self.problem.reachable(state, free)
        if reduction.bounded and reduction.margins(state, named).min() < 0:
            return reduction.within_totals(state[None], named)[0]
        return state

    def _extent(self) -> tuple[Array, Mask]:
        """The usual size of each state on the diagram, and whether it is ever negative there.

        A state that cannot pass zero counts as negative only on an attractor.
        """
        problem, n, branches = self.problem, self.problem.size, self.driver.branches
        if self._hull is None or self._hull[0] != len(branches):
            reach, signed = np.maximum(problem.scales, abs(self._initial)), self._initial < 0
            invariant = self.driver.equilibria.subspaces.invariant
            for branch in branches:
                rows = np.array([at.signature[: 2 * n if at.periodic else n] for at in branch.solutions])
                mean, swing = rows[:, :n], 1.5 * rows[:, n:] if rows.shape[1] > n else 0.0
                # Many of a branch's solutions may lie on its way to infinity, but over little of the range.
                spans = abs(np.gradient([at.u.item(-1) for at in branch.solutions] + [0.0] * (len(rows) == 1)))
                usual = spans[: len(rows)] >= 0.1 * spans[: len(rows)].mean()
                reach = np.maximum(reach, np.median((abs(mean) + swing)[usual], axis=0))
                stable = np.array([at.stable for at in branch.solutions])[:, None]
                signed = signed | ((mean - swing < -tol.VISIBLE * problem.absolute_scales) & (stable | ~invariant)).any(
                    axis=0
                )
            angles = problem.angles.sizes
            reach, signed = np.where(angles > 0, angles / 2, reach), signed | (angles > 0)
            self.runner.reach = reach
            self._hull = len(branches), reach, signed & ~problem.nonnegative
        return self._hull[1:]


def _rings(solution: CurveSolution) -> bool:
    if not (isinstance(solution, Cycle) and solution.stable):
        return False
    return bool(solution.exponents[0].real > _RINGING and 0 < abs(solution.exponents[0].imag) < np.pi)
