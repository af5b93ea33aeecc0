"""The survey of a plane: which curves of bifurcation points to trace, each once, and how they join."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.known_branches import BranchIndex
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import BOUNDARY_TOLERANCE, trace_both_ways
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.two_parameter import branch_switching as starts
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.codim2_detection import detect_codim2_points
from bifkit.curves.two_parameter.densify import SAG, fill_in, lies_along
from bifkit.kernels.continuation.geometry import norm, project
from bifkit.results.words import in_words

_MOST_CURVES = {"equilibria": 120, "cycles": 40}
# The work on all curves of cycles, as a multiple of the most that one direction of one may take.
_MOST_WORK = 4.0
_ORIGINS = {"cycle_fold": ("bautin",), "homoclinic": ("bogdanov_takens",), "torus": ("zero_hopf", "double_hopf")}
_JOINS_WITHIN = 0.1
_MOST_PLACES = 3


@dataclass(frozen=True)
class SlicePoint:
    """A point on the line where the parameter with the index `held` has a value. A low `rank` is a simple one."""

    special: SpecialPoint
    held: int
    value: float
    rank: float

    @property
    def is_cycle(self) -> bool:
        discretisation = self.special.solution.discretisation
        return isinstance(discretisation, Mesh) or discretisation.period > 1


def coincide(special: SpecialPoint, other: SpecialPoint) -> bool:
    """Whether these are two sightings of one point."""
    a, b = special.solution, other.solution
    if special.kind != other.kind or len(a.u) != len(b.u):
        return False
    # A map's orbit may start from any of its points.
    states = a.u[:-2].reshape(a.discretisation.period, -1)
    shifted = (np.append(np.roll(states, shift, axis=0), a.u[-2:]) for shift in range(len(states)))
    return any(norm(u - b.u, b.weights) < 1e-5 for u in shifted)


class TwoParameterDriver:
    """Traces the curves through the starts that it is given, and those that cross them at codimension-two points."""

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        self.problem, self.families = problem, starts.Families.of(problem)
        self.with_cycles, self.max_doublings, self.progress = cycles, max_doublings, progress
        self.branches: list[TracedBranch] = []
        self.criticality: dict[CurveSolution, str | None] = {}
        self.index = BranchIndex()
        self._notes: dict[str, None] = {}
        self._counts = dict.fromkeys(_MOST_CURVES, 0)
        self._exhausted: set[str] = set()
        self._missed: list[tuple[str, Array]] = []

    def note(self, text: str) -> None:
        self._notes[text] = None

    def notes(self) -> list[str]:
        """The notes, with one for each kind of point that no curve passes through."""
        missed: dict[str, list[str]] = {}
        for kind, free in self._missed:
            if not self._is_on_a_curve(free):
                missed.setdefault(in_words(kind, discrete=self.problem.system.discrete), []).append(self.place(free))
        return [
            *self._notes,
            *(
                f"No {kind} curve could be started at {'; '.join(places[:_MOST_PLACES])}"
                + (f" or at {len(places) - _MOST_PLACES} more such points." if len(places) > _MOST_PLACES else ".")
                for kind, places in missed.items()
            ),
        ]

    def place(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.problem.named(u[-2:]).items())

    def special_points(self) -> Iterator[tuple[TracedBranch, SpecialPoint]]:
        for branch in self.branches:
            yield from ((branch, solution.special) for solution in branch.solutions if solution.special is not None)

    def follow(self, point: SlicePoint) -> None:
        """Trace the curve through a point of a one-parameter survey."""
        if ("cycles" if point.is_cycle else "equilibria") in self._exhausted:
            return
        special = point.special
        free = np.insert(special.solution.u[-1:], point.held, point.value)
        if self._is_at_edge(free, 1e-6):  # where models are often degenerate
            return
        start = starts.from_slice(self.families, special, point.held, point.value)
        # Without a symmetry or an invariant face a branch point is isolated in the plane, and rightly has no curve.
        if (start is None or not self.add(start)) and not special.kind.endswith("branch_point"):
            self._missed.append((special.kind, free))

    def add(self, start: starts.Start) -> bool:
        """Trace the curve through a start unless known, then those that cross it. False if it has no length."""
        waiting, results = deque([start]), []
        while waiting:
            curve, solution = waiting.popleft()
            wanted = self._is_wanted(curve, solution)
            branch = self._trace(curve, solution) if wanted else None
            results.append(not wanted or branch is not None)
            if branch is not None:
                waiting += starts.leaving(self.families.equilibria, branch)
        return results[0]

    def is_reached(self, point: SpecialPoint, like: CurveSolution | None = None) -> bool:
        """Whether a curve of cycles ends on this point, with about the period of `like` if that is given."""
        return any(
            end.junction is not None
            and coincide(end.junction, point)
            and (like is None or abs(math.log(branch.solutions[-side].detail.period / like.detail.period)) < 0.03)
            for branch in self.branches
            for side, end in enumerate(branch.ends)
        )

    def _is_wanted(self, curve: BifurcationCurve, solution: CurveSolution) -> bool:
        if not self.problem.holds(solution.u[-2:]) or solution.boundaries.min(initial=0.0) < -BOUNDARY_TOLERANCE:
            return False
        if self._is_known(curve, solution):
            return False
        what, effort = "equilibria" if curve.base.family(solution) == "equilibrium" else "cycles", self.problem.effort
        if self._counts[what] >= _MOST_CURVES[what] * effort or curve.work > _MOST_WORK * effort * curve.most_work:
            self.note(f"More curves of {what} exist than the budget allows; raise the effort or narrow the ranges.")
            self._exhausted.add(what)
            return False
        self._counts[what] += 1
        return True

    def _is_known(self, curve: BifurcationCurve, solution: CurveSolution) -> bool:
        if not curve.approximate:
            return self.index.find(curve, solution) is not None
        return any(lies_along(curve, branch.solutions, solution) for branch in self._finished_like(curve, solution))

    def _finished_like(self, curve: BifurcationCurve, solution: CurveSolution) -> list[TracedBranch]:
        alike = (
            branch for branch in self.branches if branch.curve.family(branch.solutions[0]) == curve.family(solution)
        )
        return [branch for branch in alike if branch.solutions[0] in self.criticality]

    def _trace(self, curve: BifurcationCurve, solution: CurveSolution) -> TracedBranch | None:
        branch = TracedBranch(curve, [curve.adapted(solution)])
        self.branches.append(branch)
        trace_both_ways(branch, self._watch if self.progress else None)
        solutions = branch.solutions
        extent = max(norm(at.u[-2:] - solution.u[-2:], solution.weights[-2:]) for at in solutions)
        # A crumb that goes nowhere is rounding around a degenerate point, such as a line of equilibria.
        stuck = all(end.cause in ("failed", "loop", "closed", "halves") for end in branch.ends) and len(solutions) < 12
        if extent < (0.1 if stuck else 0.02 if curve.kind.endswith("branch_point") else 1e-4):
            self.branches.pop()
            return None
        # A start close to a degenerate point may be too rough to be recognised, which the curve as a whole is not.
        if all(self._is_known(curve, at) for at in _spread(solutions)):
            self.branches.pop()
            return TracedBranch(curve, [])
        if tuple(solutions[0].u[-2:]) > tuple(solutions[-1].u[-2:]):
            branch.reverse()
        fill_in(branch)
        # A curve that stopped short from one start may be traced in full from another.
        for earlier in self._finished_like(curve, solution):
            short = any(end.cause not in ("bound", "closed", "junction") for end in earlier.ends)
            if short and all(lies_along(curve, branch.solutions, at) for at in _spread(earlier.solutions)):
                self.branches.remove(earlier)
        self.criticality |= detect_codim2_points(branch)
        self.index.add(branch)
        self._join(branch)
        return branch

    def _join(self, branch: TracedBranch) -> None:
        """Tie each end at which a cycle shrinks away to the codimension-two point that it surrounds."""
        kinds = _ORIGINS.get(branch.curve.kind, ())
        for side, end in enumerate(branch.ends):
            solution = branch.solutions[-side]
            if end.cause in ("failed", "loop") and self._is_at_edge(solution.u[-2:], 1e-4):
                branch.ends[side] = Termination("bound", f"came to the end of the range at {self.place(solution.u)}")
            if end.cause not in ("shrinks", "failed", "budget") or not isinstance(solution.discretisation, Mesh):
                continue
            place = np.concatenate([solution.detail.mean, solution.u[-2:]])
            size = np.concatenate([(solution.detail.maximum - solution.detail.minimum) / 4, [0, 0]])
            distances = {
                special: norm(abs(special.solution.u - place) + size, special.solution.weights)
                for _, special in self.special_points()
                if special.kind in kinds and _has_period(special, solution.detail.period)
            }
            if distances and distances[point := min(distances, key=distances.__getitem__)] < _JOINS_WITHIN:
                branch.ends[side] = Termination("junction", f"ends at a {in_words(point.kind)} point", point)

    def _is_at_edge(self, free: Array, part: float) -> bool:
        return bool((np.minimum(free - self.problem.low, self.problem.high - free) < part * self.problem.width).any())

    def _is_on_a_curve(self, free: Array) -> bool:
        lines = [np.array([solution.u[-2:] for solution in branch.solutions]) for branch in self.branches]
        weights = 1 / self.problem.width
        return any(project(line[:-1], line[1:], free, weights)[1].min(initial=1.0) < 2 * SAG for line in lines)

    def _watch(self, branch: TracedBranch) -> None:
        if self.progress is not None:
            kind = in_words(branch.curve.kind, discrete=self.problem.system.discrete)
            self.progress(f"curve {len(self.branches)}: {kind} at {self.place(branch.solutions[-1].u)}", None)


def _has_period(point: SpecialPoint, period: float) -> bool:
    """Whether small cycles of this period are born at the point. At a Bogdanov–Takens point they have any long one."""
    turns = point.solution.exponents.imag * period / (2 * math.pi)
    return point.kind == "bogdanov_takens" or bool((abs(turns - 1) < 0.1).any())


def _spread(solutions: list[CurveSolution]) -> list[CurveSolution]:
    """A few nodes spread along the curve's length in the plane, its ends left out."""
    places = np.array([solution.u[-2:] for solution in solutions]) * solutions[0].weights[-2:]
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    return [solutions[k] for k in np.searchsorted(lengths, np.linspace(0.03, 0.97, 9) * lengths[-1]).tolist()]
