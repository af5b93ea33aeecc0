"""The diagram in one parameter: which curves to trace, and how they join."""

import itertools
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.assembly import branch_of, points_of
from bifkit.analysis.diagrams.driver import Driver
from bifkit.arrays import Array
from bifkit.curves.branching import branch_switching, end_points
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.detection import detect_crossings
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import round_the_turn
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.normal_forms import add_criticality
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.branch import Branch, Point

_WORK_ON_EQUILIBRIA = 3e9  # about five seconds, which only models with a hundred states or more reach
# The branches of equilibria and of cycles, whose work each grows about as the square of the number of states n:
# so many divided by n², but no fewer and no more than these.
_BRANCHES = (40_000, 3, 100), (600, 4, 40)
_UNCONFIRMED = 5e-3  # the weighted error of a point, about a thousandth of the range, at which it is dropped
_WORDS = {"hopf": "Hopf point", "period_doubling": "period doubling", "border_collision": "border collision"}


class Start(NamedTuple):
    """A solution to trace from: both ways, or only away from the `origin` that it lies beside."""

    solution: CurveSolution
    origin: SpecialPoint | None = None
    doublings: int = 0


class OneParameterDriver(Driver):
    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        super().__init__(problem, cycles, max_doublings, progress)
        counts = [min(max(total / problem.size**2, fewest), most) for total, fewest, most in _BRANCHES]
        self.budgets = math.ceil(problem.effort * counts[0]), math.ceil(problem.effort * counts[1])
        #: For other cycles and for cascades, which must not use up the work that those need.
        self.work_left = [part * problem.effort * self.cycles.most_work for part in (3.0, 1.0)]
        self._doublings: dict[SpecialPoint, int] = {}
        self._reached: set[SpecialPoint] = set()
        # Equilibria come first, so that a cycle finds the Hopf point that it ends on.
        self._waiting: tuple[deque[Start], deque[Start]] = deque(), deque()

    def assembled(self) -> tuple[tuple[Point, ...], tuple[Branch, ...]]:
        return points_of(self.branches), tuple(map(branch_of, self.branches))

    def note_place(self, text: str, u: Array) -> None:
        self.note(text, f"{u[-1]:.9g}")

    def add(self, solutions: Iterable[CurveSolution], doublings: int = 0) -> None:
        """Trace the curve through each solution unless it is known, and then the equilibria that this leads to."""
        for solution in solutions:
            self._wait([solution], None, doublings)
            while self._waiting[0]:
                self._follow(self._waiting[0].popleft())

    def finish(self) -> None:
        """Trace everything that is waiting."""
        while self._waiting[0] or self._waiting[1]:
            self._follow((self._waiting[0] or self._waiting[1]).popleft())
        for branch, side in itertools.product(self.branches, (0, 1)):
            if branch.ends[side].cause == Cause.FAILED:
                points = [
                    point for point in self.special_points("branch_point") if point not in branch.special_points()
                ]
                end_points.end_at_branch_point(branch, side, points)

    def _wait(self, solutions: Iterable[CurveSolution], origin: SpecialPoint | None, doublings: int) -> None:
        for solution in solutions:
            self._waiting[solution.periodic].append(Start(solution, origin, doublings))

    def _follow(self, start: Start) -> None:
        solution, origin, doublings = start
        curve: Curve = self.cycles if isinstance(solution, Cycle) else self.equilibria
        reached = origin is not None and origin in self._reached and len(origin.solution.neutral(real=False)) < 2
        if reached or not self.problem.holds(solution.u) or self.index.holds(curve, solution):
            return
        # The many unstable branches of a network must not crowd out an attractor.
        if self._is_spent(solution.periodic, doublings, 2.0 if solution.stable else 1.0):
            self.exhausted[solution.periodic] = True
            return
        self.counts[solution.periodic] += 1
        work = self.cycles.work
        birth = Termination(Cause.JUNCTION, f"starts at a {_WORDS[origin.kind]}", origin) if origin else None
        branch = self.trace(curve, solution, birth)
        detect_crossings(branch)
        if curve is self.cycles:
            self._drop_unconfirmed(branch)
        if all(at.stability_is_hidden for at in branch.solutions) and not branch.ends_by(Cause.NEUTRAL):
            self.note_place("Stability is unknown, although shown as unstable, on the branch of cycles", solution.u)
        self.work_left[doublings > 0] -= self.cycles.work - work
        self.index.add(branch)
        self._wait(round_the_turn(branch, tol.NEGLIGIBLE), None, 0)
        branch.doublings = max(doublings, *(self._join(branch, side) for side in (0, 1)))
        for point in branch.solutions:
            if point.special is not None:
                self._branch_off(curve, point, point.special, branch.doublings)

    def _drop_unconfirmed(self, branch: TracedBranch) -> None:
        for point in branch.solutions:
            if point.special is None or point.special.kind == "homoclinic":
                continue
            if point.special.kind == "cycle_fold" and branch.ends_by(Cause.NEUTRAL):
                point.special = None  # Only rounding moves the parameter.
            elif point.special.error * point.weights[-1] > _UNCONFIRMED:
                self.note_place("A finer mesh did not confirm a cycle's change of stability", point.u)
                point.special = None

    def _is_spent(self, periodic: bool, doublings: int, allowance: float = 1.0) -> bool:
        if self.counts[periodic] >= allowance * self.budgets[periodic]:
            return True
        if periodic:
            return self.work_left[doublings > 0] <= 0
        return self.equilibria.work > allowance * self.problem.effort * _WORK_ON_EQUILIBRIA

    def _join(self, branch: TracedBranch, side: int) -> int:
        """Tie an end to the point of another curve that it runs into. Returns the doublings that lead to this curve."""
        end, last = branch.ends[side], branch.solutions[-side]
        if end.cause == Cause.HOMOCLINIC and last.special is not None and last.special.form == "SNIC":
            end_points.saddle_node_on(last.special, self.special_points("fold"))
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

    def _branch_off(self, curve: Curve, point: CurveSolution, special: SpecialPoint, doublings: int) -> None:
        kind, best = special.kind, special.solution
        if isinstance(best, FixedPoint):
            add_criticality(self.problem, special, best)
        if kind == "branch_point" and len(point.neutral(real=True)) > 1 and self._is_spent(False, 0):
            special.form, self.exhausted[False] = "multiple", True
        elif kind == "branch_point" and (twin := self._twin(special)):
            special.form, special.criticality = special.form or twin.form, special.criticality or twin.criticality
        elif kind.endswith("branch_point"):
            self._wait(branch_switching.from_branch_point(curve, special), None, doublings)
        elif not self.with_cycles:
            return
        elif kind == "hopf" and isinstance(best, FixedPoint):
            self._wait(born := branch_switching.from_hopf(self.cycles, best, special.criticality), special, 0)
            if not born:
                self.note_place("No cycle could be started from the Hopf point", point.u)
        elif kind == "period_doubling":
            self._double(curve, point, special, doublings)
        elif kind == "border_collision" and curve.multiplicative and doublings < self.max_doublings:
            assert isinstance(best, FixedPoint)
            self._wait(branch_switching.from_border_collision(self.equilibria, best), special, doublings + 1)

    def _double(self, curve: Curve, point: CurveSolution, special: SpecialPoint, doublings: int) -> None:
        self._doublings[special] = doublings
        if (doubled := branch_switching.from_doubling(curve, point)) is None:
            self.note_place("No doubled cycle could be started", point.u)
            return
        special.criticality = special.criticality or branch_switching.side_criticality(doubled)
        if doublings < self.max_doublings:
            self._wait([doubled], special, doublings + 1)
        else:
            self.note(
                f"Period doublings go on beyond the budget of {self.max_doublings}; raise max_doublings for more."
            )
