"""Where the diagram of a plane starts: at the bifurcation points of diagrams along lines across it."""

import math
from collections.abc import Collection

import numpy as np

from bifkit.analysis.diagrams.assembly import distinct_points
from bifkit.analysis.diagrams.audit.books import only_turns_its_ray
from bifkit.analysis.diagrams.audit.points import changes_its_ray, check_points, is_vertical
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.starting_points import start_from_roots
from bifkit.analysis.diagrams.one_parameter.survey import CELLS, Survey
from bifkit.analysis.diagrams.two_parameter.driver import Lead, TwoParameterDriver
from bifkit.analysis.diagrams.two_parameter.junctions import BIRTHS
from bifkit.curves.branching.branch_switching import from_hopf
from bifkit.curves.core.curve import Cause, SpecialPoint, TracedBranch
from bifkit.curves.core.detection import detect_crossings
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.two_parameter.branch_switching import from_slice, small_cycles
from bifkit.kernels.continuation.geometry import norm

# Lines, as parts of a range. Every curve that leaves the plane crosses one of those beside the edges, which keep off
# the edges themselves because models are often degenerate there.
_WITH_CYCLES = (0.5137, 0.9871, 0.0129)
_EQUILIBRIA_ONLY = (0.2571, 0.7629, 0.1313, 0.3821, 0.6379, 0.8861, 0.9993, 0.0007)
# How far along a Hopf curve, as parts of the ranges, the homoclinic orbit is looked for.
_FROM_BOGDANOV_TAKENS = (0.03, 0.008, 0.1)
_AFTER_SUBSPACES = 1.5  # the rank of an equilibrium that lies on none; that of the others is their period, 1
_AT_REST = 0.02  # of the work on runs, for a line without cycles: runs that come to rest are short
_SPREAD = 0.15  # of the work on runs all along a diagram in one parameter, that each line gets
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
            Problem(system, ranges, tolerance, whole.effort, None, whole.centres, whole.sliding),
            cycles,
            plane.max_doublings,
        )
        self.plane, self.held, self.value = plane, held, float(value)
        self.allowances = {purpose: part * work for purpose, work in self.allowances.items()}
        self.cycles.most_work *= min(1.0, 2 * part)

    def search(self) -> None:
        if self.plane.progress is not None:
            self.plane.progress(f"searching along {self.plane.problem.equality(self.held, self.value)}", None)
        start_from_roots(self)
        (survey := Survey(self)).sample(looks=0, part=1.0 if self.with_cycles else _AT_REST)
        survey.spread(_SPREAD, CELLS // 4 if self.plane.attractors_only else CELLS)  # A map has samples of its own.
        check_points(self, set())
        for branch in self.branches:
            stiff = [isinstance(at, FixedPoint) and self.equilibria.looks_stiff(at) for at in branch.solutions]
            if 2 * sum(stiff) > len(stiff) and branch.special_points():
                self.plane.equilibria.expect_stiffness()

    def detect(self, branch: TracedBranch) -> None:
        """On a line of solutions at one value of the parameter, no point is isolated, and none has a curve."""
        if not is_vertical(branch):
            detect_crossings(branch)

    def leads(self) -> list[Lead]:
        distinct = {special for _, special in distinct_points(self.branches)}
        return [
            self._lead(branch, index, point.special)
            for branch in self.branches
            if not is_vertical(branch)
            for index, point in enumerate(branch.solutions)
            # Both curves through a branch point have it, and it may be regular on only one of them.
            if point.special and (point.special in distinct or point.special.kind.endswith("branch_point"))
            if not only_turns_its_ray(branch, point)
        ]

    def _lead(self, branch: TracedBranch, index: int, special: SpecialPoint) -> Lead:
        point, around = special.solution, branch.solutions[max(index - 2, 0) : index + 3]
        period = 2 * min(at.period for at in branch.solutions) if special.kind == "homoclinic" else point.period
        attracts = any(near.stable and not near.special for near in around)
        # Stability is lost in rounding near a homoclinic end, and chaos may end there too. An unstable equilibrium
        # can give off a stable cycle as it meets a surface.
        if special.kind == "homoclinic" or special.form == "non-smooth fold":
            attracts |= self.plane.attractors_only
        # A branch point is regular within an invariant subspace, so its curve is best started there.
        rank = period if point.periodic or point.on_subspace else _AFTER_SUBSPACES
        lead = self.plane.slice_lead(special, self.held, self.value, rank, attracts, branch.doublings)
        # Where stability jumps, no eigenvalue is zero. A curve on which one is would be another.
        return lead._replace(starts=list, certain=True) if changes_its_ray(branch, index) else lead


def search_slices(plane: TwoParameterDriver) -> None:
    problem = plane.problem
    defaults = [(held, problem.system.parameters[problem.names[held]]) for held in (1, 0)]
    defaults = [(held, value) for held, value in defaults if problem.low[held] < value < problem.high[held]]
    extra = [(k + 0.4142) / math.ceil(problem.effort) for k in range(math.ceil(problem.effort) * (problem.effort > 1))]
    lines = [(*line, False) for line in lines_at(problem, _EQUILIBRIA_ONLY)]
    lines += [(*line, plane.with_cycles) for line in (*defaults, *lines_at(problem, (*_WITH_CYCLES, *extra)))]
    spent, found = 0.0, False
    for held, value, cycles in lines:
        (line := Slice(plane, held, value, cycles, 0.3 if spent < 3 * problem.effort else 0.1)).search()
        spent, found = spent + line.cycles.work / plane.cycles.most_work, found or bool(line.branches)
        if (held, value) not in defaults:  # which are often special, so that what they show holds on them alone
            take_notes(line)
        plane.add(line.leads())
    if not found:
        plane.note("No equilibrium or cycle was found; try other ranges, or an initial state near one.")
    follow_cycles(plane)


def follow_cycles(plane: TwoParameterDriver, done: Collection[TracedBranch] = ()) -> None:
    """Trace the curves of the small cycles that Hopf curves give off, unless they are `done`, and all that wait."""
    plane.finish(periodic=False)
    for hopf in [branch for branch in plane.branches if branch not in done and plane.with_cycles]:
        for origin in hopf.special_points() if hopf.curve.kind == "hopf" else ():
            if origin.kind == "bogdanov_takens":
                _leave_bogdanov_takens(plane, hopf, origin)
            elif origin.kind in BIRTHS and (not plane.is_reached(origin) or origin.kind == "double_hopf"):
                start = small_cycles(plane.cycles, origin)
                if start is not None and not plane.is_reached(origin, start[1].period):
                    plane.trace_new(start)
    plane.finish(periodic=True)
    plane.join_ends()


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
                plane.trace_new(start)


def lines_at(problem: Problem, parts: tuple[float, ...]) -> list[tuple[int, float]]:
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


def take_notes(line: Slice) -> None:
    """What holds for the line in general holds for the plane, and a branch that stopped short may hide a curve."""
    plane = line.plane
    plane.notes |= {note: None for note in line.notes if not any(f"{name} = " in note for name in plane.problem.names)}
    if line.skipped or any(branch.ends_by(Cause.BUDGET) for branch in line.branches):
        what = "The search for curves used up its budget on some lines; raise the effort or narrow the ranges."
        plane.gap(what, plane.problem.low[0], plane.problem.high[0])
