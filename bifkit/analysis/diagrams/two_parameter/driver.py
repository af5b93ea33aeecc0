"""The diagram in two parameters: which curves of bifurcation points to trace, and how they join."""

import itertools
import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.assembly import branch_of, coincide, points_of
from bifkit.analysis.diagrams.driver import DOUBLINGS, Driver
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, CurveSolution, Solutions, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_switching import CurveStart, from_slice, leaving
from bifkit.curves.two_parameter.codim2_detection import detect_codim2_points
from bifkit.curves.two_parameter.densify import SAG, fill_in, lies_along
from bifkit.curves.two_parameter.stopping import distance_in_plane
from bifkit.kernels.continuation.geometry import norm, project
from bifkit.results.branch import Branch, Point
from bifkit.results.words import in_words

_MOST_CURVES = 120, 40  # of equilibria and of cycles
_MOST_WORK = 4.0  # on all curves of cycles, as a multiple of the most that one direction of one may take
_ORIGINS = {"cycle_fold": ("bautin",), "homoclinic": ("bogdanov_takens",), "torus": ("zero_hopf", "double_hopf")}
_JOINS_WITHIN = 0.1  # weighted: from the last small cycle of a curve to the point that it comes from
# The weighted extent in the plane below which a curve is only rounding around a degenerate point, such as a line of
# equilibria: for one that is stuck at both ends, for one of interpolated branch points, and for any other.
_STUCK_CRUMB, _BRANCH_POINT_CRUMB, _CRUMB = 0.1, 0.02, 1e-4
_NEXT_TO_EDGE = 1e-4  # of a range: a curve that fails this near an edge fails for the edge
_MOST_PLACES = 3


class SlicePoint(NamedTuple):
    """A point on the line where the parameter with the index `held` has a value. A low `rank` is a simple one."""

    special: SpecialPoint
    held: int
    value: float
    rank: float = 0.0


class TwoParameterDriver(Driver):
    noun = "curves"

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = DOUBLINGS, progress: Progress | None = None
    ) -> None:
        super().__init__(problem, cycles, max_doublings, progress)
        self.exhausted = [False, False]
        self.budgets = _MOST_CURVES[0] * problem.effort, _MOST_CURVES[1] * problem.effort
        self.criticality: dict[CurveSolution, str | None] = {}
        self._missed: list[tuple[str, Array]] = []

    def sentences(self) -> list[str]:
        """The notes, with one for each kind of point that no curve passes through."""
        notes, missed = super().sentences(), [entry for entry in self._missed if not self._is_on_a_curve(entry[1])]
        for kind in dict.fromkeys(kind for kind, _ in missed):
            places = [self.problem.place(free) for other, free in missed if other == kind]
            more = f" or at {len(places) - _MOST_PLACES} more such points" if len(places) > _MOST_PLACES else ""
            word = in_words(kind, discrete=self.problem.system.discrete)
            notes.append(f"No {word} curve could be started at {'; '.join(places[:_MOST_PLACES])}{more}.")
        for what in itertools.compress(("equilibria", "cycles"), self.exhausted):
            notes.append(f"More curves of {what} exist than the budget allows; raise the effort or narrow the ranges.")
        return notes

    def assembled(self) -> tuple[tuple[Point, ...], tuple[Branch, ...]]:
        kept, branches = [], []
        for branch in self.branches:
            solutions = _distinct(_inside(self.problem, branch.solutions))
            kept.append(replace(branch, solutions=[replace(solution, joined=False) for solution in solutions]))
            branches.append(branch_of(kept[-1], branch.curve.kind, list(map(self.criticality.get, solutions))))
        return points_of(kept), tuple(branches)

    def follow(self, point: SlicePoint) -> None:
        """Trace the curve through a point of a diagram in one parameter."""
        kind, solution = point.special.kind, point.special.solution
        free = np.insert(solution.u[-1:], point.held, point.value)
        if self.exhausted[solution.periodic] or self.problem.is_at_edge(free):  # where models are often degenerate
            return
        start = from_slice(self.cycles, kind, solution, point.held, point.value)
        # Without a symmetry or an invariant subspace a branch point is isolated in the plane, and rightly has no curve.
        if (start is None or not self.add(start)) and not kind.endswith("branch_point"):
            self._missed.append((kind, free))

    def add(self, start: CurveStart) -> bool:
        """Trace the curve through a start unless known, then those that cross it. False if it has no length."""
        waiting, results = deque([start]), []
        while waiting:
            curve, solution = waiting.popleft()
            wanted = self._is_wanted(curve, solution)
            branch = self._follow(curve, solution) if wanted else None
            results.append(not wanted or branch is not None)
            if branch is not None and branch in self.branches:
                waiting += leaving(curve, branch)
        return results[0]

    def is_reached(self, point: SpecialPoint, period: float | None = None) -> bool:
        """Whether a curve of cycles ends on this point, with about this period if one is given."""
        for branch, side in itertools.product(self.branches, (0, 1)):
            junction, last = branch.ends[side].junction, branch.solutions[-side]
            alike = period is None or abs(math.log(last.period / period)) < 0.03
            if junction is not None and alike and coincide(branch.curve, junction, point):
                return True
        return False

    def _is_wanted(self, curve: BifurcationCurve, start: CurveSolution) -> bool:
        if not self.problem.holds(start.u) or start.violated() or self._is_known(curve, start):
            return False
        periodic, most_work = start.periodic, _MOST_WORK * self.problem.effort * curve.most_work
        if self.counts[periodic] >= self.budgets[periodic] or curve.work > most_work:
            self.exhausted[periodic] = True
            return False
        self.counts[periodic] += 1
        return True

    def _is_known(self, curve: BifurcationCurve, solution: CurveSolution) -> bool:
        if not curve.approximate:
            return self.index.holds(curve, solution)
        return any(lies_along(curve, branch.solutions, solution) for branch in self._finished_like(curve, solution))

    def _finished_like(self, curve: BifurcationCurve, solution: CurveSolution) -> list[TracedBranch]:
        finished = (branch for branch in self.branches if branch.solutions[0] in self.criticality)
        return [branch for branch in finished if branch.curve.family(branch.solutions[0]) == curve.family(solution)]

    def _follow(self, curve: BifurcationCurve, start: CurveSolution) -> TracedBranch | None:
        """The branch through the start, which is kept unless it is known. None if it has no length."""
        branch = self.trace(curve, curve.adapted(start))
        solutions, least = branch.solutions, _BRANCH_POINT_CRUMB if curve.kind.endswith("branch_point") else _CRUMB
        stuck = all(end.cause in (Cause.FAILED, Cause.LOOP, Cause.CLOSED, Cause.HALVES) for end in branch.ends)
        if max(distance_in_plane(start, at) for at in solutions) < (
            _STUCK_CRUMB if stuck and len(solutions) < 12 else least
        ):
            self.branches.pop()
            return None
        # A start close to a degenerate point may be too rough to be recognised, which the curve as a whole is not.
        if all(self._is_known(curve, at) for at in _spread(solutions)):
            return self.branches.pop()
        fill_in(branch)
        # A curve that stopped short from one start may be traced in full from another.
        for earlier in self._finished_like(curve, start):
            short = any(end.cause not in (Cause.BOUND, Cause.CLOSED, Cause.JUNCTION) for end in earlier.ends)
            if short and all(lies_along(curve, solutions, at) for at in _spread(earlier.solutions)):
                self.branches.remove(earlier)
        self.criticality |= detect_codim2_points(curve, solutions)
        self.index.add(branch)
        branch.ends = [self._joined(curve.kind, end, solutions[-side]) for side, end in enumerate(branch.ends)]
        return branch

    def _joined(self, kind: str, end: Termination, last: CurveSolution) -> Termination:
        """An end at which a cycle shrinks away is tied to the codimension-two point that it surrounds."""
        if isinstance(last, Cycle) and kind in _ORIGINS and end.cause in (Cause.SHRINKS, Cause.FAILED, Cause.BUDGET):
            place, size = np.append(last.shape.mean, last.u[-2:]), np.append(last.shape.ranges / 4, [0, 0])
            points = [point for point in self.special_points(*_ORIGINS[kind]) if _has_period(point, last.period)]
            distances = [norm(abs(point.solution.u - place) + size, point.solution.weights) for point in points]
            if min(distances, default=math.inf) < _JOINS_WITHIN:
                point = points[int(np.argmin(distances))]
                return Termination(Cause.JUNCTION, f"ends at a {in_words(point.kind)} point", point)
        if end.cause in (Cause.FAILED, Cause.LOOP) and self.problem.is_at_edge(last.u, _NEXT_TO_EDGE):
            return Termination(Cause.BOUND, f"came to the end of the range at {self.problem.place(last.u)}")
        return end

    def _is_on_a_curve(self, free: Array) -> bool:
        lines = [np.array([at.u[-2:] for at in branch.solutions]) for branch in self.branches]
        weights = 1 / self.problem.width
        return any(project(line[:-1], line[1:], free, weights)[1].min(initial=1.0) < 2 * SAG for line in lines)


def _has_period(point: SpecialPoint, period: float) -> bool:
    """Whether small cycles of this period are born at the point. At a Bogdanov–Takens point they have any long one."""
    turns = point.solution.exponents.imag * period / (2 * math.pi)
    return point.kind == "bogdanov_takens" or bool((abs(turns - 1) < 0.1).any())


def _spread(solutions: Solutions) -> Solutions:
    """A few solutions spread along the curve's length in the plane, its ends left out."""
    places = np.array([at.u[-2:] for at in solutions]) * solutions[0].weights[-2:]
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    return [solutions[k] for k in np.searchsorted(lengths, np.linspace(0.03, 0.97, 9) * lengths[-1]).tolist()]


def _inside(problem: Problem, solutions: Solutions) -> Solutions:
    """A change of mesh can move a cycle on the edge a little way out of the plane."""
    for at in solutions:
        nearest = np.clip(at.u[-2:], problem.low, problem.high)
        if (abs(nearest - at.u[-2:]) < tol.SAME_POINT * problem.width).all():
            at.u[-2:] = nearest
    return [at for at in solutions if problem.holds(at.u)] or solutions


def _distinct(solutions: Solutions) -> Solutions:
    """The solutions, with only the last of those that are one in several discretisations."""
    kept = solutions[:1]
    for new in solutions[1:]:
        if new.joined and kept[-1].special is None and distance_in_plane(new, kept[-1]) < tol.VISIBLE:
            kept.pop()
        kept.append(new)
    return kept
