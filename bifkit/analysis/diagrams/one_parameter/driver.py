"""The survey of one parameter's range: which curves to trace, each once, and how they join."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.one_parameter.assembly import stability_is_hidden
from bifkit.curves.branching import branch_switching as switching
from bifkit.curves.branching.end_points import (
    end_at_branch_point,
    half_of,
    hopf_inside,
    parent_doubling,
    saddle_node_on,
)
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.detection import detect_crossings
from bifkit.curves.core.known_branches import BranchIndex
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend, trace_both_ways
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import add_criticality
from bifkit.kernels.continuation.geometry import norm

# About five seconds, which only models with a hundred states or more reach.
_WORK_ON_EQUILIBRIA = 3e9
# An error of about a thousandth of the range.
_UNCONFIRMED = 5e-3


@dataclass(frozen=True)
class Start:
    """A solution to trace from: both ways, or only away from the `origin` that it lies beside."""

    curve: Curve
    solution: CurveSolution
    origin: SpecialPoint | None = None
    doublings: int = 0


class OneParameterDriver:
    """Traces the curves through the solutions that it is given, and every curve that branches off them."""

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        self.problem = problem
        self.equilibria = EquilibriumCurve(problem)
        self.with_cycles, self.max_doublings, self.progress = cycles, max_doublings, progress
        self.cycles = CycleCurve(problem, self.equilibria)
        self.branches: list[TracedBranch] = []
        self.index = BranchIndex()
        self.notes: dict[str, None] = {}
        self._doublings: dict[SpecialPoint, int] = {}
        self._reached: set[SpecialPoint] = set()
        # Equilibria come first, so that a cycle finds the Hopf point that it ends on.
        self._waiting: tuple[deque[Start], deque[Start]] = deque(), deque()
        # The work on one branch grows about as the square of the number of states.
        counts = [min(max(4e4 / problem.size**2, 3), 100), min(max(600 / problem.size**2, 4), 40)]
        self._budgets = [math.ceil(problem.effort * count) for count in counts]
        self._counts = [0, 0]
        # Cascades have a purse of their own, so that they cannot use up the work that other cycles need.
        self._work_left = [share * problem.effort * self.cycles.most_work for share in (3.0, 1.0)]
        self._places: dict[str, dict[str, None]] = {}

    def note(self, text: str) -> None:
        self.notes[text] = None

    def note_place(self, text: str, value: float) -> None:
        """One note for all the values of the parameter at which the same thing happened."""
        places, opening = self._places.setdefault(text, {}), f"{text} at {self.problem.names[0]} = "
        self.notes.pop(f"{opening}{', '.join(places)}.", None)
        places[f"{value:.9g}"] = None
        self.note(f"{opening}{', '.join(places)}.")

    def special_points(self, kind: str | None = None) -> Iterator[tuple[TracedBranch, SpecialPoint]]:
        for branch in self.branches:
            for solution in branch.solutions:
                if solution.special is not None and kind in (None, solution.special.kind):
                    yield branch, solution.special

    def add(self, start: Start) -> None:
        """Trace the curve through a start unless it is known, and then the equilibria that this leads to."""
        self._waiting[self._is_cycle(start)].append(start)
        while self._waiting[0]:
            self._trace(self._waiting[0].popleft())

    def finish(self) -> None:
        """Trace everything that is waiting."""
        while self._waiting[0] or self._waiting[1]:
            self._trace((self._waiting[0] or self._waiting[1]).popleft())
        failed = [(branch, side) for branch in self.branches for side in (0, 1) if branch.ends[side].cause == "failed"]
        for branch, side in failed:
            points = [special for owner, special in self.special_points("branch_point") if owner is not branch]
            end_at_branch_point(branch, side, points)

    def _is_cycle(self, start: Start) -> bool:
        return start.curve.family(start.solution) != "equilibrium"

    def _trace(self, start: Start) -> None:
        curve, solution, cyclic = start.curve, start.solution, self._is_cycle(start)
        if not self.problem.holds(curve.parameters(solution)) or self._is_known(start):
            return
        # The many unstable branches of a network must not crowd out an attractor.
        if self._is_spent(cyclic, start.doublings, 2.0 if solution.stable else 1.0):
            self._note_budget(cyclic)
            return
        self._counts[cyclic] += 1
        work = self.cycles.work
        branch = TracedBranch(curve, [solution])
        self.branches.append(branch)
        watch = self._watch if self.progress else None
        if start.origin is None:
            trace_both_ways(branch, watch)
            if len(branch.solutions) > 1 and branch.solutions[0].u[-1] > branch.solutions[-1].u[-1]:
                branch.reverse()
        else:
            branch.ends[0] = Termination("junction", f"starts at a {_WORDS[start.origin.kind]}", start.origin)
            extend(branch, watch)
        detect_crossings(branch)
        self._drop_unconfirmed(branch)
        if all(map(stability_is_hidden, branch.solutions)) and not any(end.cause == "neutral" for end in branch.ends):
            self.note_place("Stability is unknown, although shown as unstable, on the branch of cycles", solution.u[-1])
        self._work_left[start.doublings > 0] -= self.cycles.work - work
        self.index.add(branch)
        branch.doublings = max(start.doublings, *(self._join(branch, side) for side in (0, 1)))
        for marked in branch.solutions:
            if marked.special is not None:
                self._branch_off(curve, marked, marked.special, branch.doublings)

    def _drop_unconfirmed(self, branch: TracedBranch) -> None:
        neutral = any(end.cause == "neutral" for end in branch.ends)
        for solution in branch.solutions if branch.curve is self.cycles else ():
            if neutral and solution.special and solution.special.kind == "cycle_fold":
                solution.special = None  # Only rounding moves the parameter.
            if (
                solution.special
                and solution.special.kind != "homoclinic"
                and solution.special.error * solution.weights[-1] > _UNCONFIRMED
            ):
                self.note_place("A finer mesh did not confirm a cycle's change of stability", solution.u[-1])
                solution.special = None

    def _is_spent(self, cyclic: bool, doublings: int, allowance: float = 1.0) -> bool:
        if self._counts[cyclic] >= allowance * self._budgets[cyclic]:
            return True
        if cyclic:
            return self._work_left[doublings > 0] <= 0
        return self.equilibria.work > allowance * self.problem.effort * _WORK_ON_EQUILIBRIA

    def _note_budget(self, cyclic: bool) -> None:
        what = "cycles" if cyclic else "equilibria"
        self.note(f"More branches of {what} exist than the budget allows; raise the effort or narrow the range.")

    def _is_known(self, start: Start) -> bool:
        if start.origin in self._reached and len(start.origin.solution.neutral(real=False)) < 2:
            return True
        return self.index.find(start.curve, start.solution) is not None

    def _watch(self, branch: TracedBranch) -> None:
        if self.progress is not None:
            value = f"{self.problem.names[0]} = {branch.solutions[-1].u[-1]:.6g}"
            self.progress(f"branch {len(self.branches)}: {branch.curve.kind} at {value}", None)

    def _join(self, branch: TracedBranch, side: int) -> int:
        """Tie an end to the point of another curve that it runs into. Returns the doublings that lead to this curve."""
        end, solution = branch.ends[side], branch.solutions[-side]
        if end.cause == "homoclinic" and solution.special is not None and solution.special.form == "SNIC":
            saddle_node_on(solution.special, [special for _, special in self.special_points("fold")])
        if end.cause == "turn":
            beyond = self.equilibria.round_the_turn(solution if side else solution.reversed())
            self._waiting[0].extend([Start(self.equilibria, beyond)] if beyond else [])
        if end.cause not in ("shrinks", "halves"):
            return 0
        kind, match = ("hopf", hopf_inside) if end.cause == "shrinks" else ("period_doubling", parent_doubling)
        junction = match(branch.curve, solution, [special for _, special in self.special_points(kind)])
        if junction is None:
            for curve, inner in half_of(branch.curve, solution, end.cause):
                self._trace(Start(curve, inner))
            junction = match(branch.curve, solution, [special for _, special in self.special_points(kind)])
        if junction is None:
            return 0
        self._reached.add(junction)
        branch.ends[side] = replace(end, reason=f"ends at a {_WORDS[kind]}", junction=junction)
        return self._doublings.get(junction, -1) + 1

    def _first_sighting(self, special: SpecialPoint) -> SpecialPoint | None:
        """The same simple branch point on the other curve through it. Both are then traced, unless one ends there."""
        point = special.solution
        if point.discretisation.sides.size or len(point.neutral(real=True)) > 1:
            return None
        others = (other for _, other in self.special_points("branch_point") if other is not special and other.form)
        return next((other for other in others if norm(other.solution.u - point.u, point.weights) < 1e-7), None)

    def _branch_off(self, curve: Curve, point: CurveSolution, special: SpecialPoint, doublings: int) -> None:
        starts: list[Start] = []
        if isinstance(curve, EquilibriumCurve):
            add_criticality(curve, special)
        if special.kind == "branch_point" and len(point.neutral(real=True)) > 1 and self._is_spent(False, 0):
            special.form = "multiple"
            self._note_budget(cyclic=False)
        elif special.kind == "branch_point" and (twin := self._first_sighting(special)):
            special.form, special.criticality = special.form or twin.form, special.criticality or twin.criticality
        elif special.kind.endswith("branch_point"):
            starts = [
                Start(curve, solution, None, doublings) for solution in switching.from_branch_point(curve, special)
            ]
        elif special.kind == "hopf" and self.with_cycles:
            born = switching.from_hopf(self.cycles, special.solution, special.criticality)
            starts = [Start(self.cycles, solution, special) for solution in born]
            if not starts:
                self.note_place("No cycle could be started from the Hopf point", point.u[-1])
        elif special.kind == "period_doubling" and self.with_cycles:
            self._doublings[special] = doublings
            doubled = switching.from_doubling(curve, point)
            if doubled is not None and special.criticality is None:
                special.criticality = switching.side_criticality(doubled)
            if doubled is None:
                self.note_place("No doubled cycle could be started", point.u[-1])
            elif doublings < self.max_doublings:
                starts = [Start(curve, doubled, special, doublings + 1)]
            else:
                self.note(
                    f"Period doublings go on beyond the budget of {self.max_doublings}; raise max_doublings for more."
                )
        elif special.kind == "border_collision" and isinstance(curve, EquilibriumCurve) and curve.multiplicative:
            wanted = self.with_cycles and doublings < self.max_doublings
            born = switching.from_border_collision(curve, special.solution) if wanted else []
            starts = [Start(curve, solution, special, doublings + 1) for solution in born]
        for start in starts:
            self._waiting[self._is_cycle(start)].append(start)


_WORDS = {"hopf": "Hopf point", "period_doubling": "period doubling", "border_collision": "border collision"}
