"""The audit of a plane: each curve is what it says, fresh lines meet the curves where they should, and all ends have
a cause. It repairs what it can, and what is left becomes a gap."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bifkit.analysis.diagrams.audit.points import distance_from_neutral
from bifkit.analysis.diagrams.two_parameter.driver import Lead, TwoParameterDriver
from bifkit.analysis.diagrams.two_parameter.junctions import BIRTHS
from bifkit.analysis.diagrams.two_parameter.starting_points import Slice, follow_cycles, lines_at, take_notes
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, CurveSolution, TracedBranch
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.results.words import in_words

_WITH_CYCLES, _EQUILIBRIA_ONLY = (0.3137,), (0.7043,)  # lines, as parts of a range, that the search did not use
_RESERVE = 0.2  # of the budgets, for the curves that these lines show to be missing
_SPECTRAL = ("fold", "branch_point", "hopf", "cycle_fold", "cycle_branch_point", "period_doubling", "torus")
_UNFINISHED = Cause.FAILED, Cause.LOOP, Cause.BUDGET, Cause.PRECISION, Cause.SLIDING
_MOST_PLACES = 3


def audit_plane(plane: TwoParameterDriver) -> None:
    """`report_omissions` says what is then still missing."""
    problem, known = plane.problem, set(plane.branches)
    worst = min((lead.priority for lead in plane.skipped if lead.periodic), default=np.inf)
    lines = [Slice(plane, *line, plane.with_cycles, 0.1) for line in lines_at(problem, _WITH_CYCLES)]
    lines += [Slice(plane, *line, False, 0.1) for line in lines_at(problem, _EQUILIBRIA_ONLY)]
    plane.allow_more(_RESERVE)
    for line in lines:
        line.search()
        take_notes(line)
        leads = line.leads()
        plane.skipped += [lead for lead in leads if lead.periodic and lead.priority >= worst]
        plane.add(lead for lead in leads if not lead.periodic or lead.priority < worst)
    follow_cycles(plane, known)
    plane.branches = [branch for branch in plane.branches if not _is_false(branch)]
    for number, branch in enumerate(plane.branches):
        if doubtful := [at.u.item(-2) for at in _violations(branch)]:
            plane.gap(f"Part of the {_name(plane, number)} does not meet its condition.", *doubtful)
        for a, b in _unexplained_changes(branch):
            what = f"On the {_name(plane, number)} stability changes near {problem.place(a.u, 4)}, at no located point."
            plane.gap(what, a.u[-2], b.u[-2])
        for line in lines:
            _confirm_crossings(line, number)


def report_omissions(plane: TwoParameterDriver) -> None:
    """Make a gap of each end without a cause, and of each curve that is known to be missing."""
    problem = plane.problem
    for number, branch in enumerate(plane.branches):
        for end, last in zip(branch.ends, (branch.solutions[0], branch.solutions[-1]), strict=True):
            curve, place = f"The {_name(plane, number)}", problem.place(last.u, 5)
            if end.cause in _UNFINISHED:
                reason = end.reason.partition(" beyond " + problem.names[0])[0]
                plane.gap(f"{curve} is unfinished at {place} ({reason}).", last.u[-2])
            elif end.cause in (Cause.SHRINKS, Cause.HALVES) and not problem.is_at_edge(last.u, tol.VISIBLE):
                plane.gap(f"{curve} {end.reason} at {place}, where no point was located.", last.u[-2])
    for point in plane.special_points("bautin", "bogdanov_takens") if plane.with_cycles else ():
        if not (plane.is_reached(point) or problem.is_at_edge(point.solution.u, tol.VISIBLE)):
            where = f"the {in_words(point.kind)} point at {problem.place(point.solution.u)}"
            what = f"The {in_words(BIRTHS[point.kind])} curve that leaves {where} could not be followed there."
            plane.gap(what, point.solution.u[-2])
    missed = [lead for lead in plane.failed if not plane.curves_through(lead.place)]
    for kind in dict.fromkeys(lead.kind for lead in missed):
        _report_missed(plane, [lead for lead in missed if lead.kind == kind])
    for periodic, what in enumerate(("equilibria", "cycles")):
        if values := [lead.place.item(0) for lead in plane.skipped if lead.periodic == periodic]:
            advice = "raise the effort or narrow the ranges"
            plane.gap(f"More curves of {what} exist than the budget allows; {advice}.", *values)


def _report_missed(plane: TwoParameterDriver, leads: list[Lead]) -> None:
    places = "; ".join(plane.problem.place(lead.place) for lead in leads[:_MOST_PLACES])
    more = f" or at {len(leads) - _MOST_PLACES} more such points" if len(leads) > _MOST_PLACES else ""
    word = in_words(leads[0].kind, discrete=plane.problem.system.discrete)
    plane.gap(f"No {word} curve could be started at {places}{more}.", *(lead.place.item(0) for lead in leads))


def _name(plane: TwoParameterDriver, number: int) -> str:
    return f"{in_words(plane.branches[number].curve.kind, discrete=plane.problem.system.discrete)} curve {number}"


def _violations(branch: TracedBranch) -> list[CurveSolution]:
    """The solutions at which no exponent of the right sort is neutral, but one of another sort is.

    A double exponent has only half the digits of a simple one, which is why the bounds are so wide.
    """
    curve = branch.curve
    # The one eigenvalue of a single equation has nothing to be compared with.
    if curve.kind not in _SPECTRAL or (curve.problem.size == 1 and not curve.multiplicative):
        return []
    largest = max(abs(at.exponents).max() for at in branch.solutions)
    bound = tol.NEARBY if curve.multiplicative else tol.ALIKE * largest

    def violates(at: CurveSolution) -> bool:
        distance = distance_from_neutral(curve.kind, at.exponents)
        # At its end a pair of exponents has just become real.
        distance = abs(at.exponents.real).min() if distance == np.inf else distance
        return distance > bound + at.exponent_errors.max()

    return [at for at in branch.solutions[1:-1] if violates(at)]


def _is_false(branch: TracedBranch) -> bool:
    return 2 * len(_violations(branch)) > len(branch.solutions)


def _unexplained_changes(branch: TracedBranch) -> Iterator[tuple[CurveSolution, CurveSolution]]:
    """Neighbours of which only one attracts, with no point at them, on a curve whose every such change has a name."""
    curve, before = branch.curve, None
    assert isinstance(curve, BifurcationCurve)
    if curve.kind not in ("hopf", "period_doubling", "torus") or curve.problem.field.surfaces:
        return
    for at in branch.solutions:
        others, size = curve.others(at).real, 1.0 if curve.multiplicative else abs(at.exponents).max()
        if at.special or not len(others):
            before = None
        elif abs(others[0]) > at.exponent_errors.max() + tol.ALIKE * size:
            if before is not None and before.stable != at.stable:
                yield before, at
            before = at


def _confirm_crossings(line: Slice, number: int) -> None:
    """Where a curve of equilibria crosses the line, the line's own diagram must have a point."""
    plane, held = line.plane, line.held
    branch, problem = plane.branches[number], plane.problem
    for a, b in pairwise(branch.solutions):
        before, after = a.u[held - 2] - line.value, b.u[held - 2] - line.value
        if before * after >= 0 or a.periodic or b.joined or not isinstance(a, FixedPoint):
            continue
        u = a.u + before / (before - after) * (b.u - a.u)
        # A line that meets the curve at a small angle magnifies the chord's error.
        slack = tol.VISIBLE * problem.width[1 - held] + abs(b.u[-1 - held] - a.u[-1 - held])
        if not any(abs(point.solution.u[-1] - u[-1 - held]) < slack for point in line.special_points()):
            where = f"{problem.place(u, 5)}, on the {_name(plane, number)}"
            plane.gap(f"A fresh line has no point at {where}.", u[-2])
