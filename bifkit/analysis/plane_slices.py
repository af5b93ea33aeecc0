"""Where the survey of a plane starts: at the bifurcation points of one-parameter surveys along lines across it."""

from __future__ import annotations

import math

import numpy as np

from bifkit.analysis.plane_survey import PlaneSurvey, coincide
from bifkit.analysis.seeding import seed_everywhere
from bifkit.analysis.survey import Survey
from bifkit.curves import switching
from bifkit.curves.curve import Event, Trace
from bifkit.curves.loci.starts import from_slice
from bifkit.curves.problem import Problem
from bifkit.curves.tracer import extend
from bifkit.results.words import in_words

# Lines, as parts of a range. Every curve that leaves the plane crosses one of those beside the edges, which keep off
# the edges themselves because models are often degenerate there.
_WITH_CYCLES = (0.5137, 0.9871, 0.0129)
_EQUILIBRIA_ONLY = (0.2571, 0.7629, 0.1313, 0.3821, 0.6379, 0.8861, 0.9993, 0.0007)
_FROM_BOGDANOV_TAKENS = (0.03, 0.008, 0.1)


def survey_slices(survey: PlaneSurvey) -> None:
    """Curves of equilibria come first, so that a curve of cycles finds the point that it ends on."""
    problem = survey.problem
    lines = [(held, problem.low[held] + part * problem.width[held]) for part in _WITH_CYCLES for held in (1, 0)]
    defaults = [(held, problem.system.parameters[problem.names[held]]) for held in (1, 0)]
    lines = [(held, value) for held, value in defaults if problem.low[held] < value < problem.high[held]] + lines
    more = [(held, problem.low[held] + part * problem.width[held]) for part in _EQUILIBRIA_ONLY for held in (1, 0)]
    for held, value in more:
        _survey_line(survey, held, value, cycles=False)
    for held, value in lines:
        _survey_line(survey, held, value, survey.with_cycles)
    if survey.with_cycles:
        survey.leave_hopf_curves()
        for trace, event in list(survey.events()):
            if trace.curve.kind == "hopf" and event.kind == "bogdanov_takens":
                _leave_bogdanov_takens(survey, trace, event)


def _line(survey: PlaneSurvey, held: int, value: float, cycles: bool) -> Survey:
    problem, free = survey.problem, 1 - held
    system = problem.system.with_parameters({problem.names[held]: float(value)})
    line = Problem(system, {problem.names[free]: (problem.low[free], problem.high[free])}, max(problem.tolerance, 1e-6))
    return Survey(line, cycles, survey.max_doublings)


def _survey_line(survey: PlaneSurvey, held: int, value: float, cycles: bool) -> None:
    if survey.progress is not None:
        survey.progress(f"searching along {survey.problem.names[held]} = {value:.6g}", None)
    line = _line(survey, held, value, cycles)
    seed_everywhere(line)
    for _, event in line.events():
        _follow(survey, event, held, value)


def _follow(survey: PlaneSurvey, event: Event, held: int, value: float) -> None:
    start = from_slice(survey.families, event, held, value)
    if start is not None:
        survey.add(start)
    elif not event.kind.endswith("branch_point"):
        # Without a symmetry or an invariant face a branch point is isolated in the plane, and rightly has no curve.
        free = np.insert(event.node.u[-1:], held, value)
        kind = in_words(event.kind, discrete=survey.problem.system.discrete)
        survey.note(f"No curve could be started from the {kind} point at {survey.place(free)}.")


def _leave_bogdanov_takens(survey: PlaneSurvey, hopf: Trace, event: Event) -> None:
    """Near the point, the cycles that are born on the Hopf curve grow into the homoclinic orbit."""
    width = survey.problem.width
    nodes = hopf.nodes if hopf.nodes[0].event is event else hopf.nodes[::-1]
    for distance in _FROM_BOGDANOV_TAKENS:
        if any(_ends_near(trace, event) for trace in survey.traces if trace.curve.kind == "homoclinic"):
            return
        node = next((at for at in nodes if math.hypot(*(at.u[-2:] - event.node.u[-2:]) / width) > distance), nodes[-2])
        held = int(abs(node.tangent[-2:] / width).argmax())
        line, free = _line(survey, held, node.u[held - 2], cycles=True), node.u[-1 - held :][:1]
        for point in line.equilibria.starts(node.u[None, :-2], free)[:1]:
            for cycle in switching.from_hopf(line.cycles, point)[:1] if len(point.neutral(real=False)) else []:
                trace = Trace(line.cycles, [cycle])
                extend(trace)
                if (end := trace.nodes[-1].event) is not None and end.kind == "homoclinic":
                    _follow(survey, end, held, node.u[held - 2])
                    return
    survey.note(f"No homoclinic curve could be started at the Bogdanov–Takens point at {survey.place(event.node.u)}.")


def _ends_near(trace: Trace, event: Event) -> bool:
    return any(ending.junction is not None and coincide(ending.junction, event) for ending in trace.ends)
