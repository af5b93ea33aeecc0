"""The diagram in one parameter: which curves to trace, and how they join."""

import heapq
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.assembly import branch_of, coincide, points_of, stable_stretches
from bifkit.analysis.diagrams.driver import DOUBLINGS, Driver
from bifkit.curves.branching import branch_switching, end_points
from bifkit.curves.branching.symmetry import image_of, image_of_branch
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.detection import detect_crossings
from bifkit.curves.core.known_branches import BranchIndex, Chord, any_stable
from bifkit.curves.core.localisation import Localisation
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import round_the_turn
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.normal_forms import cycle_coefficient
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import add_criticality
from bifkit.curves.equilibria.stiff_spectrum import is_stiff
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.branch import Branch, Point

_WORK_ON_EQUILIBRIA = 3e9  # about five seconds, which only models with a hundred states or more reach
# The branches of equilibria and of cycles, whose work each grows about as the square of the number of states n:
# so many divided by n², but no fewer and no more than these.
_BRANCHES = (40_000, 3, 100), (600, 4, 40)
# Times those numbers: for stable starts, and in a system that is not small for equilibria with three ways out or more.
_FOR_ATTRACTORS, _FOR_REPELLERS, _SMALL = 2.0, 0.25, 8
# The work on cycles, in that of one curve: for attractors that runs find, for doubled cycles, and for the others. None
# of them can use up the work of another.
_ALLOWANCES = {"attractors": 3.0, "cascades": 1.0, "others": 2.0}
_THRIFTY = 0.4  # the part of an allowance after which unstable cycles are no longer followed far
# Among more than so many curves of cycles, one that is unstable gets this part of an allowance. It may be a snake
# towards a saddle-focus, which would take all. A doubling is then followed only from a window that can be seen.
_CROWD, _SHARE_IN_A_CROWD = 16, 0.1
_ON_THE_CYCLE = {"SNIC": "fold", "boundary equilibrium": "border_collision"}  # the point that such an end lies on
_WORDS = {"hopf": "Hopf point", "period_doubling": "period doubling", "border_collision": "border collision"}


class Start(NamedTuple):
    """A solution to trace from: both ways, or only away from the `origin` that it lies beside."""

    solution: CurveSolution
    origin: SpecialPoint | None = None
    doublings: int = 0

    @property
    def rank(self) -> tuple[bool, bool, int, float]:
        """Equilibria come first, so that a cycle finds the Hopf point that it ends on. Of each, the stablest lead."""
        if not self.solution.periodic:
            return False, not self.solution.stable, self.instability, 0.0
        return True, not self.solution.stable, self.doublings, float(f"{self.solution.period:.2g}")

    @property
    def instability(self) -> int:
        return int(np.count_nonzero(self.solution.exponents.real > self.solution.exponent_errors))

    @property
    def purpose(self) -> str:
        """Which allowance of work a cycle is traced on."""
        return (
            "cascades" if self.doublings else "attractors" if self.origin is None and self.solution.stable else "others"
        )


class OneParameterDriver(Driver):
    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = DOUBLINGS, progress: Progress | None = None
    ) -> None:
        super().__init__(problem, cycles, max_doublings, progress)
        counts = [min(max(total / problem.size**2, fewest), most) for total, fewest, most in _BRANCHES]
        self.budgets = math.ceil(problem.effort * counts[0]), math.ceil(problem.effort * counts[1])
        # In a large system one curve may take longer, but their number must then be smaller.
        unit = problem.effort * (self.cycles.most_work * CycleCurve.most_work) ** 0.5
        self.allowances = {name: part * unit for name, part in _ALLOWANCES.items()}
        self._spent = dict.fromkeys(_ALLOWANCES, 0.0)
        #: The starts that the budgets had no room for.
        self.skipped: list[Start] = []
        #: Branches that were not traced, but joined from the ends of runs.
        self.simulated: list[Branch] = []
        self._doublings: dict[SpecialPoint, int] = {}
        self._reached: set[SpecialPoint] = set()
        self._images: dict[SpecialPoint, list[SpecialPoint]] = {}
        self._waiting: list[tuple[tuple[bool, bool, int, float], int, Start]] = []
        self._arrivals = itertools.count()
        self._finished = 0  # the number of branches when their ends were last tied

    def assembled(self) -> tuple[tuple[Point, ...], tuple[Branch, ...]]:
        return points_of(self.branches), (*map(branch_of, self.branches), *self.simulated)

    def add(self, solutions: Iterable[CurveSolution], doublings: int = 0) -> None:
        """Trace the curve through each solution unless it is known, and then the equilibria that this leads to."""
        for solution in solutions:
            self._follow(Start(solution, None, doublings))
            while self._waiting and not self._waiting[0][-1].solution.periodic:
                self._follow(heapq.heappop(self._waiting)[-1])

    def finish(self) -> None:
        """Trace everything that is waiting."""
        while self._waiting:
            self._follow(heapq.heappop(self._waiting)[-1])
        if self._finished == len(self.branches):
            return
        self._finished = len(self.branches)
        for branch, side in itertools.product(self.branches, (0, 1)):
            if branch.ends[side].cause == Cause.FAILED:
                points = [
                    point for point in self.special_points("branch_point") if point not in branch.special_points()
                ]
                end_points.end_at_branch_point(branch, side, points)

    def detect(self, branch: TracedBranch) -> None:
        detect_crossings(branch)

    def chord_of(self, solution: CurveSolution) -> Chord | None:
        """The step of a branch that holds a solution from elsewhere, whose errors are not those of the branch.

        The stretch from a branch's end to the point at which it is born counts as a step too.
        """
        curve, value, n = self.curve_of(solution), solution.u.item(-1), self.problem.size
        if chord := self.index.chord_of(curve, solution, tol.VISIBLE if isinstance(solution, Cycle) else None):
            return chord
        if isinstance(solution, Cycle) and (chord := self._bent_chord_of(solution)):
            return chord
        for branch, side in itertools.product(self.branches, (0, 1)) if solution.periodic else ():
            last, junction = branch.solutions[-side], branch.ends[side].junction
            if (
                junction is None
                or last.family != solution.family
                or abs(last.period / solution.period - 1) > tol.NEARBY
            ):
                continue
            apart = abs(last.signature - solution.signature)[:n] / (abs(last.signature[:n]) + self.problem.scales)
            if (junction.solution.u[-1] - value) * (last.u[-1] - value) <= 0 and apart.max() < tol.NEARBY:
                return curve, last, last
        return None

    def _bent_chord_of(self, cycle: Cycle) -> Chord | None:
        """A signature can bend far more than the curve, as it does where a state's swing nearly vanishes."""
        value, weights = cycle.u.item(-1), self.cycles.signature_weights(cycle)
        for curve, a, b in self.index.nearby(self.cycles.family(cycle), cycle.signature, weights, 1.0, tol.NEARBY):
            if (a.u[-1] - value) * (b.u[-1] - value) < 0 and not b.joined:
                there = Localisation(curve, a, b).at_parameter(0, value)
                if there is not None and norm(there.signature - cycle.signature, weights) < tol.VISIBLE:
                    return curve, a, b
        return None

    @property
    def is_full(self) -> bool:
        """Whether the budgets have had no room for a stable cycle."""
        return any(start.solution.periodic and start.purpose == "attractors" for start in self.skipped)

    def has_attractor(self, value: float) -> bool:
        return any_stable([*self.index.passing(value), *self.index.passing(value, periodic=True)])

    def reindex(self) -> None:
        """After branches have been changed."""
        self.index = BranchIndex()
        for branch in self.branches:
            self.index.add(branch)
        self._reached = {end.junction for branch in self.branches for end in branch.ends if end.junction}

    def _wait(self, solutions: Iterable[CurveSolution], origin: SpecialPoint | None, doublings: int) -> None:
        for start in (Start(solution, origin, doublings) for solution in solutions):
            heapq.heappush(self._waiting, (start.rank, next(self._arrivals), start))

    def curve_of(self, solution: CurveSolution) -> Curve:
        return self.cycles if isinstance(solution, Cycle) else self.equilibria

    def _follow(self, start: Start) -> None:
        solution, origin, doublings = start
        curve = self.curve_of(solution)
        reached = origin is not None and origin in self._reached and len(origin.solution.neutral(real=False)) < 2
        if reached or not self.problem.holds(solution.u) or self.index.holds(curve, solution):
            return
        if self._is_spent(start):
            self.skipped.append(start)
            return
        self.counts[solution.periodic] += 1
        work = curve.work
        curve.thrifty_from = work + self._work_while_unstable(start.purpose)
        birth = Termination(Cause.JUNCTION, f"starts at a {_WORDS[origin.kind]}", origin) if origin else None
        crossroads = self.special_points("cycle_branch_point") if curve is self.cycles else []
        self.cycles.crossroads = [point.solution.signature for point in crossroads]
        branch = self.trace(curve, solution, birth)
        end_points.cut_where_it_slips(branch, solution, self.index, crossroads)
        self.detect(branch)
        if curve is self.cycles:
            self._drop_unconfirmed(branch)
        if origin is not None and origin.criticality is None:
            for point in (origin, *self._images.get(origin, ())):
                point.criticality = branch_switching.criticality_along(branch.solutions)
        if solution.periodic:
            self._spent[start.purpose] += curve.work - work
        self.index.add(branch)
        self._wait(round_the_turn(branch, tol.NEGLIGIBLE), None, 0)
        branch.doublings = max(doublings, *(self._join(branch, side) for side in (0, 1)))
        for point in branch.solutions:
            if point.special is not None:
                self.branch_off(branch, point)
        self._add_images(branch)

    def _work_while_unstable(self, purpose: str) -> float:
        """The work on one curve after which it is left where it is unstable."""
        spent, allowed = self._spent[purpose], self.allowances[purpose]
        if spent > _THRIFTY * allowed:
            return 0.0
        return _SHARE_IN_A_CROWD * allowed if self._is_crowded() else allowed - spent

    def _is_crowded(self) -> bool:
        return sum(branch.solutions[0].periodic for branch in self.branches) > _CROWD * self.problem.effort

    def _ends_a_visible_window(self, point: SpecialPoint) -> bool:
        """Whether the point lies on a stable stretch that is wide enough to show in a figure."""
        holders = (branch for branch in self.branches if point in branch.special_points())
        for stretch in (stretch for branch in holders for stretch in stable_stretches(branch)):
            width = np.ptp([at.u.item(-1) for at in stretch]) * point.solution.weights.item(-1)
            if width > tol.VISIBLE and any(at.special is point for at in stretch):
                return True
        return False

    def _add_images(self, branch: TracedBranch) -> None:
        """The images of what branches off follow in their turn, so nothing is started from an image's points."""
        ordinary = [solution for solution in branch.solutions if not solution.special]
        for symmetry in self.symmetries(branch) if ordinary else ():
            if self.index.holds(branch.curve, image_of(self.equilibria, ordinary[len(ordinary) // 2], symmetry)):
                continue
            self.branches.append(image := image_of_branch(self.equilibria, branch, symmetry))
            self.counts[False] += not ordinary[0].periodic
            self.index.add(image)
            for original, point in zip(branch.special_points(), image.special_points(), strict=True):
                self._images.setdefault(original, []).append(point)
                self._doublings |= {point: branch.doublings} if original in self._doublings else {}
            for side, end in enumerate(image.ends):
                if (copy := end.junction) is not None:
                    curve, known = self.curve_of(copy.solution), self.special_points(copy.kind)
                    junction = next((point for point in known if coincide(curve, copy, point)), copy)
                    image.ends[side] = replace(end, junction=junction)
                    self._reached.add(junction)

    def _drop_unconfirmed(self, branch: TracedBranch) -> None:
        """Drop what a finer mesh does not confirm. The audit looks after any change of stability that is left."""
        for point in branch.solutions:
            if point.special is None or point.special.kind == "homoclinic":
                continue
            if point.special.kind == "cycle_fold" and branch.ends_by(Cause.NEUTRAL):
                point.special = None  # Only rounding moves the parameter.
            elif point.special.error * point.weights[-1] > tol.UNCONFIRMED:
                point.special = None

    def _is_spent(self, start: Start) -> bool:
        # The many unstable branches of a network must not crowd out an attractor.
        periodic, generosity = start.solution.periodic, _FOR_ATTRACTORS if start.solution.stable else 1.0
        if not periodic and self.problem.size > _SMALL and start.instability > 2:
            generosity = _FOR_REPELLERS
        if self.counts[periodic] >= generosity * self.budgets[periodic]:
            return True
        if start.doublings and start.origin and self._is_crowded() and not self._ends_a_visible_window(start.origin):
            return True
        if periodic:
            return self._spent[start.purpose] >= self.allowances[start.purpose]
        return self.equilibria.work > generosity * self.problem.effort * _WORK_ON_EQUILIBRIA

    def _join(self, branch: TracedBranch, side: int) -> int:
        """Tie an end to the point of another curve that it runs into. Returns the doublings that lead to this curve."""
        end, last = branch.ends[side], branch.solutions[-side]
        if end.cause == Cause.HOMOCLINIC and last.special is not None and last.special.form in _ON_THE_CYCLE:
            end_points.saddle_node_on(last.special, self.special_points(_ON_THE_CYCLE[last.special.form]))
        if end.cause not in (Cause.SHRINKS, Cause.HALVES):
            return 0
        shrinks, n = end.cause == Cause.SHRINKS, self.problem.size
        kind, match = ("hopf", end_points.hopf_inside) if shrinks else ("period_doubling", end_points.parent_doubling)
        junction = match(branch.curve, last, self.special_points(kind))
        if junction is None:
            inner = (
                self.equilibria.starts(last.signature[None, :n], last.u[-1:]) if shrinks else branch.curve.halved(last)
            )
            for solution in inner:
                self._follow(Start(solution))
            junction = match(branch.curve, last, self.special_points(kind))
        if junction is None and shrinks:
            kind = "border_collision"
            junction = end_points.boundary_equilibrium_inside(branch.curve, last, self.special_points(kind))
        if junction is None:
            return 0
        self._reached.add(junction)
        branch.ends[side] = replace(end, reason=f"ends at a {_WORDS[kind]}", junction=junction)
        return self._doublings.get(junction, -1) + 1

    def _twin(self, special: SpecialPoint) -> SpecialPoint | None:
        """The same simple branch point on the other curve through it. Both are then traced, unless one ends there."""
        point = special.solution
        if self.problem.field.surfaces or len(point.neutral(real=True)) > 1:
            return None
        others = (other for other in self.special_points("branch_point") if other is not special and other.form)
        return next(
            (other for other in others if norm(other.solution.u - point.u, point.weights) < tol.SAME_POINT), None
        )

    def branch_off(self, branch: TracedBranch, point: CurveSolution) -> None:
        """Finish the description of a solution's special point, and queue the curves that leave it."""
        assert point.special is not None
        curve, doublings, special = branch.curve, branch.doublings, point.special
        kind, best = special.kind, special.solution
        if isinstance(best, FixedPoint):
            add_criticality(self.problem, special, best)
            if special.criticality == "degenerate" and not curve.multiplicative and is_stiff(best.exponents):
                special.criticality = None  # Fast terms cancel in the coefficient, so the cycles must tell.
        elif kind == "torus" and isinstance(best, Cycle) and len(best.neutral(real=False)) == 1:
            special.criticality = cycle_coefficient(self.cycles.collocation, best, best.frequency()).criticality
        if kind == "branch_point" and len(point.neutral(real=True)) > 1 and self._is_spent(Start(point)):
            special.form = "multiple"
            self.skipped.append(Start(point, special))
        elif kind == "branch_point" and (twin := self._twin(special)):
            special.form, special.criticality = special.form or twin.form, special.criticality or twin.criticality
        elif kind.endswith("branch_point"):
            self._wait(branch_switching.from_branch_point(curve, special), None, doublings)
        elif not self.with_cycles:
            return
        elif kind == "hopf" and isinstance(best, FixedPoint):
            self._wait(born := branch_switching.from_hopf(self.cycles, best, special.criticality), special, 0)
            special.barren = not born
        elif kind == "period_doubling":
            self._double(curve, point, special, doublings)
        elif kind == "border_collision" and curve.multiplicative and doublings < self.max_doublings:
            assert isinstance(best, FixedPoint)
            self._wait(branch_switching.from_border_collision(self.equilibria, best), special, doublings + 1)

    def _double(self, curve: Curve, point: CurveSolution, special: SpecialPoint, doublings: int) -> None:
        self._doublings[special] = doublings
        if (doubled := branch_switching.from_doubling(curve, point)) is None:
            special.barren = True
            return
        special.criticality = special.criticality or branch_switching.criticality_along([doubled])
        if doublings < self.max_doublings:
            self._wait([doubled], special, doublings + 1)
        else:
            self.note(
                f"Period doublings go on beyond the budget of {self.max_doublings}; raise max_doublings for more."
            )
