"""The diagram in two parameters: which curves of bifurcation points to trace, and how they join."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.assembly import branch_of, coincide, points_of
from bifkit.analysis.diagrams.driver import DOUBLINGS, Driver
from bifkit.analysis.diagrams.two_parameter.junctions import joined
from bifkit.arrays import Array
from bifkit.curves.branching.symmetry import image_of, image_of_branch
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, CurveSolution, Solutions, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import round_the_turn
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_switching import CROSSING, CurveStart, crossing, from_slice
from bifkit.curves.two_parameter.codim2_detection import detect_codim2_points
from bifkit.curves.two_parameter.densify import SAG, fill_in, lies_along
from bifkit.curves.two_parameter.stopping import distance_in_plane
from bifkit.curves.two_parameter.subharmonics import SUBHARMONICS, parent_doubling, subharmonics
from bifkit.kernels.continuation.geometry import project
from bifkit.results.branch import Branch, Point

_MOST_CURVES = 120, 40  # of equilibria and of cycles
_MOST_WORK = 4.0  # on all curves of cycles, as a multiple of the most that one direction of one may take
_UNSEEN = 2.0  # a curve on which nothing attracts waits as long as one whose period is this many times longer
# The weighted extent in the plane below which a curve is only rounding around a degenerate point, such as a line of
# equilibria: for one that is stuck at both ends, for one of interpolated branch points, and for any other.
_STUCK_CRUMB, _BRANCH_POINT_CRUMB, _CRUMB = 0.1, 0.02, 1e-4


class Lead(NamedTuple):
    """A place in the plane from which a curve of this kind may start. `starts` looks for it.

    A low `rank` is a simple curve: mostly it is the period. One that is `certain` exists, so it is a gap if no curve
    passes through the place.
    """

    kind: str
    place: Array
    periodic: bool
    rank: float
    attracts: bool
    doublings: int
    starts: Callable[[], Iterable[CurveStart]]
    certain: bool = False

    @property
    def priority(self) -> float:
        """Around chaos there is no end of curves, so the budget goes first to short cycles and to attractors."""
        return self.rank if self.attracts else _UNSEEN * self.rank


class TwoParameterDriver(Driver):
    """Curves of stable equilibria are traced at once. The others wait for `finish`, and are taken by their priority.

    With `attractors_only`, a curve is started only where an attractor changes on it.
    """

    noun = "curves"
    attractors_only = False

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = DOUBLINGS, progress: Progress | None = None
    ) -> None:
        super().__init__(problem, cycles, max_doublings, progress)
        self.budgets = _MOST_CURVES[0] * problem.effort, _MOST_CURVES[1] * problem.effort
        # The part of each budget that may be spent, and whether it has refused a curve.
        self._allowed, self.exhausted = [1.0, 1.0], [False, False]
        #: The leads that the budgets had no room for, and the certain ones that gave no curve.
        self.skipped: list[Lead] = []
        self.failed: list[Lead] = []
        self._finished: list[TracedBranch] = []
        self._waiting: list[tuple[bool, float, int, Lead]] = []
        self._arrivals = itertools.count()

    def assembled(self) -> tuple[tuple[Point, ...], tuple[Branch, ...]]:
        kept = []
        for branch in self.branches:
            solutions = _distinct(_inside(self.problem, branch.solutions))
            kept.append(replace(branch, solutions=[replace(solution, joined=False) for solution in solutions]))
        return points_of(kept), tuple(branch_of(branch, branch.curve.kind) for branch in kept)

    def slice_lead(
        self, special: SpecialPoint, held: int, value: float, rank: float, attracts: bool, doublings: int
    ) -> Lead:
        """For a point of the diagram on the line where the parameter with the index `held` has this value."""
        u = special.solution.u

        def starts() -> Iterable[CurveStart]:
            if special.kind == "branch_point" and self._has_branch_point(np.insert(u, len(u) - 1 + held, value)):
                return
            if start := from_slice(self.cycles, special.kind, special.solution, held, value):
                start[0].first_form = special.form if start[0].kind == special.kind else None
                yield start

        # Without a symmetry or an invariant subspace a branch point is isolated in the plane, and rightly has no curve.
        certain = not special.kind.endswith("branch_point")
        place = np.insert(u[-1:], held, value)
        return Lead(special.kind, place, special.solution.periodic, rank, attracts, doublings, starts, certain)

    def add(self, leads: Iterable[Lead]) -> None:
        for lead in leads:
            self._wait(lead)
        while self._waiting and self._waiting[0][-1].attracts and not self._waiting[0][-1].periodic:
            self._follow(heapq.heappop(self._waiting)[-1])

    def finish(self, periodic: bool) -> None:
        """Trace the waiting curves of equilibria, and with `periodic` all the others too."""
        while self._waiting and (periodic or not self._waiting[0][-1].periodic):
            self._follow(heapq.heappop(self._waiting)[-1])

    def trace_new(self, start: CurveStart, doublings: int = 0) -> bool:
        """Trace the curve through a start unless it is known or the budget is spent. False if it has no length."""
        curve, solution = start
        if not self._is_wanted(curve, solution):
            return True
        branch = self.trace(curve, curve.adapted(solution))
        if _is_crumb(branch):
            self.branches.pop()
            return False
        # A start close to a degenerate point may be too rough to be recognised, which the curve as a whole is not.
        if all(self._is_known(curve, at) for at in _spread(branch.solutions)):
            self.branches.pop()
            return True
        branch.doublings = doublings
        fill_in(branch)
        detect_codim2_points(curve, branch.solutions)
        self._keep(curve, branch)
        self._branch_off(curve, branch)
        self._add_images(curve, branch)
        return True

    def allow_more(self, part: float) -> None:
        """This part of the budgets, beyond what has been spent."""
        self._allowed = [max(1.0, self._spent(periodic) + part) for periodic in (False, True)]
        self.exhausted = [False, False]

    def join_ends(self) -> None:
        points = self.special_points()
        for branch in self.branches:
            branch.ends = [joined(branch.curve, end, branch.solutions[-k], points) for k, end in enumerate(branch.ends)]
            for side, end in enumerate(branch.ends):
                # Right beside the point the curve is singular, and only its errors move it.
                while end.junction and len(branch.solutions) > 2 and _is_at(end.junction, branch.solutions[-side]):
                    del branch.solutions[-side]

    def is_reached(self, point: SpecialPoint, period: float | None = None) -> bool:
        """Whether a curve of cycles ends on this point, with about this period if one is given."""
        for branch, side in itertools.product(self.branches, (0, 1)):
            last = branch.solutions[-side]
            junction = joined(branch.curve, branch.ends[side], last, [point]).junction
            alike = period is None or abs(math.log(last.period / period)) < 0.03
            if junction is not None and alike and coincide(branch.curve, junction, point):
                return True
        return False

    def curves_through(self, place: Array) -> list[TracedBranch]:
        def passes(branch: TracedBranch) -> bool:
            line = np.array([at.u[-2:] for at in branch.solutions])
            return project(line[:-1], line[1:], place, 1 / self.problem.width)[1].min(initial=1.0) < 2 * SAG

        return list(filter(passes, self.branches))

    def _wait(self, lead: Lead) -> None:
        wanted = (self.with_cycles or not lead.periodic) and (lead.attracts or not self.attractors_only)
        if wanted and not self.problem.is_at_edge(lead.place):  # where models are often degenerate
            heapq.heappush(self._waiting, (lead.periodic, lead.priority, next(self._arrivals), lead))

    def _follow(self, lead: Lead) -> None:
        starts = () if self.exhausted[lead.periodic] else lead.starts()
        traced = [self.trace_new(start, lead.doublings) for start in starts]
        if self.exhausted[lead.periodic]:
            self.skipped.append(lead)
        elif lead.certain and not any(traced):
            self.failed.append(lead)

    def _spent(self, periodic: bool) -> float:
        work = self.cycles.work / (_MOST_WORK * self.problem.effort * self.cycles.most_work) if periodic else 0.0
        return max(self.counts[periodic] / self.budgets[periodic], work)

    def _is_wanted(self, curve: BifurcationCurve, start: CurveSolution) -> bool:
        if not self.problem.holds(start.u) or start.violated() or self._is_known(curve, start):
            return False
        if self._spent(periodic := start.periodic) >= self._allowed[periodic]:
            self.exhausted[periodic] = True
            return False
        self.counts[periodic] += 1
        return True

    def _is_known(self, curve: BifurcationCurve, solution: CurveSolution) -> bool:
        if not curve.approximate:
            return self.index.holds(curve, solution)
        return any(lies_along(curve, branch.solutions, solution) for branch in self._finished_like(curve, solution))

    def _has_branch_point(self, u: Array) -> bool:
        """Whether a curve of them holds these unknowns. Communities have thousands, too many to solve for again."""
        weights = np.append(1 / (abs(u[:-2]) + self.problem.absolute_scales), self.problem.parameter_weights(u[-2:]))
        chords = self.index.nearby(("branch_point", "equilibrium"), u, weights, tol.NEARBY, tol.VISIBLE)
        return any(
            project(a.u[None, -2:], b.u[None, -2:], u[-2:], weights[-2:])[1][0] < tol.VISIBLE for _, a, b in chords
        )

    def _finished_like(self, curve: BifurcationCurve, solution: CurveSolution) -> list[TracedBranch]:
        family = curve.family(solution)
        return [branch for branch in self._finished if branch.curve.family(branch.solutions[0]) == family]

    def _keep(self, curve: BifurcationCurve, branch: TracedBranch) -> None:
        # A curve that stopped short from one start may be traced in full from another.
        for earlier in self._finished_like(curve, branch.solutions[0]):
            short = not all(end.cause in (Cause.BOUND, Cause.CLOSED, Cause.JUNCTION) for end in earlier.ends)
            if short and all(lies_along(curve, branch.solutions, at) for at in _spread(earlier.solutions)):
                self.branches.remove(earlier)
                self._finished.remove(earlier)
        self._finished.append(branch)
        self.index.add(branch)

    def _branch_off(self, curve: BifurcationCurve, branch: TracedBranch) -> None:
        """Queue the curves that pass through this one's points and ends, and its own sequel beyond an angle's turn."""
        for beyond in round_the_turn(branch, tol.VISIBLE):
            self._wait(Lead(curve.kind, beyond.u[-2:], False, 0.0, True, 0, partial(list, [(curve, beyond)])))
        for end, last in zip(branch.ends, (branch.solutions[0], branch.solutions[-1]), strict=True):
            if end.cause == Cause.HALVES:
                starts, doublings = partial(parent_doubling, curve.base, last), max(branch.doublings - 1, 0)
                self._wait(Lead("period_doubling", last.u[-2:], True, last.period / 2, last.stable, doublings, starts))
        for k, point in enumerate(branch.solutions):
            kind, place = point.special.kind if point.special else "", point.u[-2:]
            rank, attracts = point.period, any(at.stable for at in branch.solutions[max(k - 1, 0) : k + 2])
            if kind in CROSSING:
                self._wait(
                    Lead(
                        kind,
                        place,
                        point.periodic,
                        rank,
                        attracts,
                        branch.doublings,
                        partial(crossing, curve, kind, point),
                    )
                )
            if kind in SUBHARMONICS and SUBHARMONICS[kind][0] == curve.kind:
                rounds = SUBHARMONICS[kind][1]
                if (doublings := branch.doublings + rounds // 2) <= self.max_doublings:
                    self._wait(
                        Lead(
                            kind,
                            place,
                            True,
                            rounds * rank,
                            attracts,
                            doublings,
                            partial(subharmonics, curve, kind, point),
                        )
                    )

    def _add_images(self, curve: BifurcationCurve, branch: TracedBranch) -> None:
        """The images of what branches off follow in their turn, so nothing is started from an image's points."""
        for symmetry in self.symmetries(branch):
            spread = [image_of(self.equilibria, at, symmetry) for at in _spread(branch.solutions)]
            for solution in spread:
                curve.complete(solution)
            if 2 * sum(self._is_known(curve, solution) for solution in spread) > len(spread):
                continue
            self.branches.append(image := image_of_branch(self.equilibria, branch, symmetry))
            for solution in (*image.solutions, *(point.solution for point in image.special_points())):
                curve.complete(solution)
            self.counts[spread[0].periodic] += 1
            self._keep(curve, image)


def _is_at(point: SpecialPoint, solution: CurveSolution) -> bool:
    return distance_in_plane(point.solution, solution) < tol.ALIKE


def _is_crumb(branch: TracedBranch) -> bool:
    solutions, least = branch.solutions, _BRANCH_POINT_CRUMB if branch.curve.kind.endswith("branch_point") else _CRUMB
    stuck = all(end.cause in (Cause.FAILED, Cause.LOOP, Cause.CLOSED, Cause.HALVES) for end in branch.ends)
    extent = max(distance_in_plane(solutions[len(solutions) // 2], at) for at in solutions)
    return extent < (_STUCK_CRUMB if stuck and len(solutions) < 12 else least)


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
