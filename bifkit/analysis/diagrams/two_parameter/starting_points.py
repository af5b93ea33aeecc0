"""Where the diagram of a plane starts: at the bifurcation points of diagrams along lines across it."""

import math

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.starting_points import start_from_roots
from bifkit.analysis.diagrams.one_parameter.survey import Survey
from bifkit.analysis.diagrams.two_parameter.driver import SlicePoint, TwoParameterDriver
from bifkit.curves.branching.branch_switching import from_hopf
from bifkit.curves.core.curve import Cause, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend
from bifkit.curves.two_parameter.branch_switching import from_slice, small_cycles
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.words import in_words

# Lines, as parts of a range. Every curve that leaves the plane crosses one of those beside the edges, which keep off
# the edges themselves because models are often degenerate there.
_WITH_CYCLES = (0.5137, 0.9871, 0.0129)
_EQUILIBRIA_ONLY = (0.2571, 0.7629, 0.1313, 0.3821, 0.6379, 0.8861, 0.9993, 0.0007)
# How far along a Hopf curve, as parts of the ranges, the homoclinic orbit is looked for.
_FROM_BOGDANOV_TAKENS = (0.03, 0.008, 0.1)
_LEAVING = {"bautin": "cycle_fold", "bogdanov_takens": "homoclinic"}
_SLICE_TOLERANCE = 1e-6  # each point is solved again in the plane, so a line need not be accurate


class Slice(OneParameterDriver):
    """The diagram in one parameter while the other, with the index `held`, has a value, on a `part` of the work."""

    def __init__(self, plane: TwoParameterDriver, held: int, value: float, cycles: bool, part: float) -> None:
        whole, free = plane.problem, 1 - held
        system = whole.system.with_parameters({whole.names[held]: float(value)})
        ranges, tolerance = (
            {whole.names[free]: (whole.low[free], whole.high[free])},
            max(whole.tolerance, _SLICE_TOLERANCE),
        )
        super().__init__(
            Problem(system, ranges, tolerance, whole.effort, None, whole.centres), cycles, plane.max_doublings
        )
        self.held, self.value = held, float(value)
        self.allowances = {purpose: part * work for purpose, work in self.allowances.items()}
        self.cycles.most_work *= min(1.0, 2 * part)

    def points(self) -> list[SlicePoint]:
        found = []
        for branch in self.branches:
            shortest = min(at.period for at in branch.solutions)
            for k, point in enumerate(branch.solutions):
                if point.special is not None:
                    rank = 2 * shortest if point.special.kind == "homoclinic" else point.period
                    attracts = any(near.stable and not near.special for near in branch.solutions[max(k - 2, 0) : k + 3])
                    found.append(SlicePoint(point.special, self.held, self.value, rank / 2 if attracts else rank))
        # A branch point is regular within an invariant subspace, so its curve is best started there.
        return sorted(
            found, key=lambda point: point.special.solution.periodic or not point.special.solution.on_subspace
        )


def search_slices(plane: TwoParameterDriver) -> None:
    """Curves of equilibria come first, so that a curve of cycles finds the point that it ends on."""
    problem = plane.problem
    defaults = [(held, problem.system.parameters[problem.names[held]]) for held in (1, 0)]
    defaults = [(held, value) for held, value in defaults if problem.low[held] < value < problem.high[held]]
    extra = [(k + 0.4142) / math.ceil(problem.effort) for k in range(math.ceil(problem.effort) * (problem.effort > 1))]
    lines = [(*line, False) for line in _lines(problem, _EQUILIBRIA_ONLY)]
    lines += [(*line, plane.with_cycles) for line in (*defaults, *_lines(problem, (*_WITH_CYCLES, *extra)))]
    periodic: list[SlicePoint] = []
    spent, found = 0.0, False
    for held, value, cycles in lines:
        if plane.progress is not None:
            plane.progress(f"searching along {problem.equality(held, value)}", None)
        line = Slice(plane, held, value, cycles, 0.3 if spent < 3 * problem.effort else 0.1)
        start_from_roots(line)
        Survey(line).sample(looks=0)
        spent, found = spent + line.cycles.work / plane.cycles.most_work, found or bool(line.branches)
        if (held, value) not in defaults:  # which are often special, so that what they show holds on them alone
            _take_notes(plane, line)
        for point in line.points():
            if point.special.solution.periodic:
                periodic.append(point)
            else:
                plane.follow(point)
    if not found:
        plane.note("No equilibrium or cycle was found; try other ranges, or an initial state near one.")
    if plane.with_cycles:
        _follow_cycles(plane, periodic)


def _follow_cycles(plane: TwoParameterDriver, points: list[SlicePoint]) -> None:
    """Around chaos there is no end of curves, so the budget goes first to short cycles and to attractors."""
    origins = [(hopf, point) for hopf in plane.branches if hopf.curve.kind == "hopf" for point in hopf.special_points()]
    for hopf, origin in origins:
        if origin.kind == "bogdanov_takens":
            _leave_bogdanov_takens(plane, hopf, origin)
        elif not plane.is_reached(origin) or origin.kind == "double_hopf":
            start = small_cycles(plane.cycles, origin)
            if start is not None and not plane.is_reached(origin, start[1].period):
                plane.add(start)
    for point in sorted(points, key=lambda point: point.rank):
        plane.follow(point)
    for _, origin in origins:
        if origin.kind in _LEAVING and not plane.is_reached(origin):
            where = f"the {in_words(origin.kind)} point at {plane.problem.place(origin.solution.u)}"
            plane.note(f"The {in_words(_LEAVING[origin.kind])} curve that leaves {where} could not be followed there.")


def _leave_bogdanov_takens(plane: TwoParameterDriver, hopf: TracedBranch, origin: SpecialPoint) -> None:
    """Near the point, the cycles that are born on the Hopf curve grow into the homoclinic orbit."""
    width, outwards = plane.problem.width, hopf.solutions[:: 1 if hopf.solutions[0].special is origin else -1]
    for distance in _FROM_BOGDANOV_TAKENS:
        if plane.is_reached(origin):
            return
        far = (at for at in outwards if norm(at.u[-2:] - origin.solution.u[-2:], 1 / width) > distance)
        birth = next(far, outwards[len(outwards) // 2])
        held = int(abs(birth.tangent[-2:] / width).argmax())
        line = Slice(plane, held, birth.u[held - 2], cycles=True, part=0.2)
        points = line.equilibria.starts(birth.u[None, :-2], birth.u[[-1 - held]])
        if not points or not len(points[0].neutral(real=False)):
            continue
        for cycle in from_hopf(line.cycles, points[0])[:1]:
            extend(branch := TracedBranch(line.cycles, [cycle]))
            # The line may stop short of the homoclinic orbit, and the curve then lengthens the period itself.
            longest = max(branch.solutions, key=lambda at: at.period)
            start = from_slice(plane.cycles, "homoclinic", longest, held, line.value)
            if start is not None and longest.period > 1.5 * cycle.period:
                plane.add(start)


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
    plane.notes |= line.notes
    if line.skipped or any(branch.ends_by(Cause.BUDGET) for branch in line.branches):
        plane.note("The search for curves used up its budget on some lines; raise the effort or narrow the ranges.")
