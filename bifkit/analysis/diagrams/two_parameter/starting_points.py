"""Where the survey of a plane starts: at the bifurcation points of one-parameter surveys along lines across it."""

from __future__ import annotations

import math

import numpy as np

from bifkit.analysis.diagrams.one_parameter.driver import Survey
from bifkit.analysis.diagrams.one_parameter.starting_points import seed_everywhere
from bifkit.analysis.diagrams.two_parameter.driver import PlaneSurvey, Sighting
from bifkit.curves.branching import branch_switching as switching
from bifkit.curves.core.curve import Event, Node, Trace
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


class Line(Survey):
    """The survey of one parameter while the other, with the index `held`, has a value, on a `share` of the work."""

    def __init__(self, plane: PlaneSurvey, held: int, value: float, cycles: bool, share: float = 1.0) -> None:
        problem, free = plane.problem, 1 - held
        system = problem.system.with_parameters({problem.names[held]: float(value)})
        ranges = {problem.names[free]: (problem.low[free], problem.high[free])}
        # Each point is solved again in the plane, so the line need not be accurate.
        super().__init__(
            Problem(system, ranges, max(problem.tolerance, 1e-6), problem.effort), cycles, plane.max_doublings
        )
        self.held, self.value = held, float(value)
        self._purses = [share * purse for purse in self._purses]
        self.cycles.most_work *= min(1.0, 2 * share)

    def sightings(self) -> list[Sighting]:
        found = []
        for trace in self.traces:
            shortest = min(map(_period, trace.nodes))
            for k, node in enumerate(trace.nodes):
                if node.event is not None:
                    rank = 2 * shortest if node.event.kind == "homoclinic" else _period(node)
                    attracts = any(near.stable and not near.event for near in trace.nodes[max(k - 2, 0) : k + 3])
                    found.append(Sighting(node.event, self.held, self.value, rank / 2 if attracts else rank))
        # A branch point is regular within an invariant face, so its curve is best started there.
        return sorted(found, key=lambda sighting: sighting.is_cycle or not sighting.event.node.frame.face.pinned.any())


def survey_lines(plane: PlaneSurvey) -> None:
    """Curves of equilibria come first, so that a curve of cycles finds the point that it ends on."""
    problem = plane.problem
    defaults = [(held, problem.system.parameters[problem.names[held]]) for held in (1, 0)]
    defaults = [(held, value) for held, value in defaults if problem.low[held] < value < problem.high[held]]
    extra = [(k + 0.4142) / math.ceil(problem.effort) for k in range(math.ceil(problem.effort) * (problem.effort > 1))]
    lines = [(*line, False) for line in _lines(problem, _EQUILIBRIA_ONLY)]
    lines += [(*line, plane.with_cycles) for line in (*defaults, *_lines(problem, (*_WITH_CYCLES, *extra)))]
    cyclic: list[Sighting] = []
    spent, found = 0.0, False
    for held, value, cycles in lines:
        if plane.progress is not None:
            plane.progress(f"searching along {problem.names[held]} = {value:.6g}", None)
        line = Line(plane, held, value, cycles, 0.3 if spent < 3 * problem.effort else 0.1)
        seed_everywhere(line)
        spent, found = spent + line.cycles.work / plane.families.cycles.most_work, found or bool(line.traces)
        if (held, value) not in defaults:  # which are often special, so that what they show holds on them alone
            _take_notes(plane, line)
        for sighting in line.sightings():
            if sighting.is_cycle:
                cyclic.append(sighting)
            else:
                plane.follow(sighting)
    if not found:
        plane.note("No equilibrium or cycle was found; try other ranges, or an initial state near one.")
    if plane.with_cycles:
        _follow_cycles(plane, cyclic)


def _follow_cycles(plane: PlaneSurvey, sightings: list[Sighting]) -> None:
    """Around chaos there is no end of curves, so the budget goes first to short cycles and to attractors."""
    origins = [(trace, event) for trace, event in plane.events() if trace.curve.kind == "hopf"]
    for hopf, event in origins:
        if event.kind == "bogdanov_takens":
            _leave_bogdanov_takens(plane, hopf, event)
        elif not plane.is_reached(event) or event.kind == "double_hopf":
            start = small_cycles(plane.families.cycles, event)
            if start is not None and not plane.is_reached(event, start[1]):
                plane.add(start)
    for sighting in sorted(sightings, key=lambda sighting: sighting.rank):
        plane.follow(sighting)
    for _, event in origins:
        if event.kind in _LEAVING and not plane.is_reached(event):
            plane.note(
                f"The {in_words(_LEAVING[event.kind])} curve that leaves the {in_words(event.kind)} point at "
                f"{plane.place(event.node.u)} could not be followed there."
            )


def _leave_bogdanov_takens(plane: PlaneSurvey, hopf: Trace, event: Event) -> None:
    """Near the point, the cycles that are born on the Hopf curve grow into the homoclinic orbit."""
    width = plane.problem.width
    nodes = hopf.nodes if hopf.nodes[0].event is event else hopf.nodes[::-1]
    for distance in _FROM_BOGDANOV_TAKENS:
        if plane.is_reached(event):
            return
        far = (node for node in nodes if math.hypot(*(node.u[-2:] - event.node.u[-2:]) / width) > distance)
        node = next(far, nodes[len(nodes) // 2])
        held = int(abs(node.tangent[-2:] / width).argmax())
        line = Line(plane, held, node.u[held - 2], cycles=True, share=0.2)
        points = line.equilibria.starts(node.u[None, :-2], node.u[[-1 - held]])
        if not points or not len(points[0].neutral(real=False)):
            continue
        for cycle in switching.from_hopf(line.cycles, points[0])[:1]:
            trace = Trace(line.cycles, [cycle])
            extend(trace)
            # The line may stop short of the homoclinic orbit, and the curve then lengthens the period itself.
            longest = max(trace.nodes, key=_period)
            start = from_slice(plane.families, Event("homoclinic", longest, math.inf), held, line.value)
            if start is not None and _period(longest) > 1.5 * _period(cycle):
                plane.add(start)


def _period(node: Node) -> float:
    return float(node.detail.period if isinstance(node.frame, Mesh) else node.frame.period)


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


def _take_notes(plane: PlaneSurvey, line: Line) -> None:
    """What holds for the line in general holds for the plane, and a branch that stopped short may hide a curve."""
    for note in line.notes:
        if f" {line.problem.names[0]} = " not in note and "raise the effort" not in note:
            plane.note(note)
    if any(end.cause == "budget" for trace in line.traces for end in trace.ends) or any(
        "raise the effort" in note for note in line.notes
    ):
        plane.note("The search for curves used up its budget on some lines; raise the effort or narrow the ranges.")
