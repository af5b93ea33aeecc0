"""Where the survey of a plane starts: at the bifurcation points of one-parameter surveys along lines across it."""

from __future__ import annotations

import math

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.starting_points import start_everywhere
from bifkit.analysis.diagrams.two_parameter.driver import SlicePoint, TwoParameterDriver
from bifkit.curves.branching import branch_switching as switching
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.two_parameter.branch_switching import from_slice, small_cycles
from bifkit.results.words import in_words

# Lines, as parts of a range. Every curve that leaves the plane crosses one of those beside the edges, which keep off
# the edges themselves because models are often degenerate there.
_WITH_CYCLES = (0.5137, 0.9871, 0.0129)
_EQUILIBRIA_ONLY = (0.2571, 0.7629, 0.1313, 0.3821, 0.6379, 0.8861, 0.9993, 0.0007)
# How far along a Hopf curve, as parts of the ranges, the homoclinic orbit is looked for.
_FROM_BOGDANOV_TAKENS = (0.03, 0.008, 0.1)
_LEAVING = {"bautin": "cycle_fold", "bogdanov_takens": "homoclinic"}


class Slice(OneParameterDriver):
    """The survey of one parameter while the other, with the index `held`, has a value, on a `share` of the work."""

    def __init__(self, plane: TwoParameterDriver, held: int, value: float, cycles: bool, share: float = 1.0) -> None:
        problem, free = plane.problem, 1 - held
        system = problem.system.with_parameters({problem.names[held]: float(value)})
        ranges = {problem.names[free]: (problem.low[free], problem.high[free])}
        # Each point is solved again in the plane, so the line need not be accurate.
        super().__init__(
            Problem(system, ranges, max(problem.tolerance, 1e-6), problem.effort), cycles, plane.max_doublings
        )
        self.held, self.value = held, float(value)
        self._work_left = [share * work for work in self._work_left]
        self.cycles.most_work *= min(1.0, 2 * share)

    def slice_points(self) -> list[SlicePoint]:
        found = []
        for branch in self.branches:
            shortest = min(map(_period, branch.solutions))
            for k, solution in enumerate(branch.solutions):
                if solution.special is not None:
                    rank = 2 * shortest if solution.special.kind == "homoclinic" else _period(solution)
                    attracts = any(near.stable and not near.special for near in branch.solutions[max(k - 2, 0) : k + 3])
                    found.append(SlicePoint(solution.special, self.held, self.value, rank / 2 if attracts else rank))
        # A branch point is regular within an invariant face, so its curve is best started there.
        return sorted(
            found, key=lambda point: point.is_cycle or not point.special.solution.discretisation.subspace.zeroed.any()
        )


def search_slices(plane: TwoParameterDriver) -> None:
    """Curves of equilibria come first, so that a curve of cycles finds the point that it ends on."""
    problem = plane.problem
    defaults = [(held, problem.system.parameters[problem.names[held]]) for held in (1, 0)]
    defaults = [(held, value) for held, value in defaults if problem.low[held] < value < problem.high[held]]
    extra = [(k + 0.4142) / math.ceil(problem.effort) for k in range(math.ceil(problem.effort) * (problem.effort > 1))]
    lines = [(*line, False) for line in _lines(problem, _EQUILIBRIA_ONLY)]
    lines += [(*line, plane.with_cycles) for line in (*defaults, *_lines(problem, (*_WITH_CYCLES, *extra)))]
    cyclic: list[SlicePoint] = []
    spent, found = 0.0, False
    for held, value, cycles in lines:
        if plane.progress is not None:
            plane.progress(f"searching along {problem.names[held]} = {value:.6g}", None)
        line = Slice(plane, held, value, cycles, 0.3 if spent < 3 * problem.effort else 0.1)
        start_everywhere(line)
        spent, found = spent + line.cycles.work / plane.families.cycles.most_work, found or bool(line.branches)
        if (held, value) not in defaults:  # which are often special, so that what they show holds on them alone
            _take_notes(plane, line)
        for point in line.slice_points():
            if point.is_cycle:
                cyclic.append(point)
            else:
                plane.follow(point)
    if not found:
        plane.note("No equilibrium or cycle was found; try other ranges, or an initial state near one.")
    if plane.with_cycles:
        _follow_cycles(plane, cyclic)


def _follow_cycles(plane: TwoParameterDriver, slice_points: list[SlicePoint]) -> None:
    """Around chaos there is no end of curves, so the budget goes first to short cycles and to attractors."""
    origins = [(branch, special) for branch, special in plane.special_points() if branch.curve.kind == "hopf"]
    for hopf, special in origins:
        if special.kind == "bogdanov_takens":
            _leave_bogdanov_takens(plane, hopf, special)
        elif not plane.is_reached(special) or special.kind == "double_hopf":
            start = small_cycles(plane.families.cycles, special)
            if start is not None and not plane.is_reached(special, start[1]):
                plane.add(start)
    for point in sorted(slice_points, key=lambda point: point.rank):
        plane.follow(point)
    for _, special in origins:
        if special.kind in _LEAVING and not plane.is_reached(special):
            plane.note(
                f"The {in_words(_LEAVING[special.kind])} curve that leaves the {in_words(special.kind)} point at "
                f"{plane.place(special.solution.u)} could not be followed there."
            )


def _leave_bogdanov_takens(plane: TwoParameterDriver, hopf: TracedBranch, special: SpecialPoint) -> None:
    """Near the point, the cycles that are born on the Hopf curve grow into the homoclinic orbit."""
    width = plane.problem.width
    solutions = hopf.solutions if hopf.solutions[0].special is special else hopf.solutions[::-1]
    for distance in _FROM_BOGDANOV_TAKENS:
        if plane.is_reached(special):
            return
        far = (
            solution
            for solution in solutions
            if math.hypot(*(solution.u[-2:] - special.solution.u[-2:]) / width) > distance
        )
        solution = next(far, solutions[len(solutions) // 2])
        held = int(abs(solution.tangent[-2:] / width).argmax())
        line = Slice(plane, held, solution.u[held - 2], cycles=True, share=0.2)
        points = line.equilibria.starts(solution.u[None, :-2], solution.u[[-1 - held]])
        if not points or not len(points[0].neutral(real=False)):
            continue
        for cycle in switching.from_hopf(line.cycles, points[0])[:1]:
            branch = TracedBranch(line.cycles, [cycle])
            extend(branch)
            # The line may stop short of the homoclinic orbit, and the curve then lengthens the period itself.
            longest = max(branch.solutions, key=_period)
            start = from_slice(plane.families, SpecialPoint("homoclinic", longest, math.inf), held, line.value)
            if start is not None and _period(longest) > 1.5 * _period(cycle):
                plane.add(start)


def _period(solution: CurveSolution) -> float:
    return float(
        solution.detail.period if isinstance(solution.discretisation, Mesh) else solution.discretisation.period
    )


def _lines(problem: Problem, parts: tuple[float, ...]) -> list[tuple[int, float]]:
    """A range that spans decades is divided half by them and half evenly."""
    lines = []
    for part in parts:
        for held in (1, 0):
            low, high = problem.low[held], problem.high[held]
            values = np.linspace(low, high, 2)
            if low * high > 0 and not 0.05 < low / high < 20:
                values = np.geomspace(low, high, 200)
            places = (values - low) / (high - low) + np.linspace(0, 1, len(values))
            lines.append((held, float(np.interp(2 * part, places, values))))
    return lines


def _take_notes(plane: TwoParameterDriver, line: Slice) -> None:
    """What holds for the line in general holds for the plane, and a branch that stopped short may hide a curve."""
    for note in line.notes:
        if f" {line.problem.names[0]} = " not in note and "raise the effort" not in note:
            plane.note(note)
    if any(end.cause == "budget" for branch in line.branches for end in branch.ends) or any(
        "raise the effort" in note for note in line.notes
    ):
        plane.note("The search for curves used up its budget on some lines; raise the effort or narrow the ranges.")
