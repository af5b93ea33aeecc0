"""The books balance: every change of stability has a point, every point its branches, and every end a cause."""

import itertools
from collections.abc import Iterator

import numpy as np

from bifkit.analysis.diagrams.assembly import coincide
from bifkit.analysis.diagrams.audit.turns import unexplained_turns
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, CurveSolution, Solutions, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.detection import detect_crossings
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.results.words import in_words

_UNFINISHED = (Cause.FAILED, Cause.BUDGET, Cause.LOOP, Cause.SLIDING, Cause.PRECISION)
_UNMATCHED = (Cause.SHRINKS, Cause.HALVES)


def repair_changes(driver: OneParameterDriver) -> None:
    """Solve again between the points on either side of each change that has none, and look for it once more."""
    for branch in driver.branches:
        if not (doubted := {before for before, _ in _unexplained_changes(branch)}):
            continue
        for _, group in itertools.groupby(branch.solutions, key=lambda solution: solution.special is None):
            if not doubted.isdisjoint(stretch := list(group)):
                _solve_again(branch, stretch)
        known = branch.special_points()
        if any(_unexplained_changes(branch)):
            detect_crossings(branch)
        for solution in branch.solutions:
            if solution.special is not None and solution.special not in known:
                driver.branch_off(branch, solution)
    driver.finish()


def _solve_again(branch: TracedBranch, solutions: Solutions) -> None:
    for solution in (solution for solution in solutions if np.isfinite(solution.exponent_errors).all()):
        if (fresh := branch.curve.correct(solution, solution.u, solution.normal[None])) is not None:
            solution.exponents, solution.exponent_errors, solution.attracting = (
                fresh.exponents,
                fresh.exponent_errors,
                None,
            )


def repair_branches(driver: OneParameterDriver) -> None:
    """Start again from each point that no other branch meets."""
    driver.reindex()
    tried = {start.origin for start in driver.skipped}
    for branch in driver.branches.copy():
        for solution in branch.solutions:
            if solution.special is None or solution.special in tried or _is_met(driver, branch, solution.special):
                continue
            if only_turns_its_ray(branch, solution):
                solution.special = None  # Where the equations are 0/0, only the rate along the ray means anything.
            elif not (driver.skipped or solution.special.barren):
                driver.branch_off(branch, solution)
    driver.finish()


def report_imbalances(driver: OneParameterDriver) -> None:
    """Make a gap of all that is still unexplained."""
    for number, branch in enumerate(driver.branches):
        for a, b in _unexplained_changes(branch):
            driver.gap(f"On branch {number} stability changes, but no bifurcation was located.", a.u[-1], b.u[-1])
        for value in unexplained_turns(branch):
            driver.gap(f"Branch {number} turns back, but no fold or branch point was located.", value)
        for point in branch.special_points():
            if point.barren and not _is_met(driver, branch, point):
                driver.gap(f"No cycle could be started from the {in_words(point.kind)} point.", point.solution.u[-1])
        for end, last in zip(branch.ends, (branch.solutions[0], branch.solutions[-1]), strict=True):
            unmatched = end.cause in _UNMATCHED and end.junction is None and not _is_at_a_surface(driver, end, last)
            if end.cause in _UNFINISHED:
                driver.gap(f"Branch {number} is unfinished ({end.reason}).", last.u[-1])
            elif unmatched and not driver.problem.is_at_edge(last.u, tol.VISIBLE):
                driver.gap(f"Branch {number} {end.reason}, at a point that was not located.", last.u[-1])
        if all(at.stability_is_hidden for at in branch.solutions) and not branch.ends_by(Cause.NEUTRAL):
            values = [solution.u.item(-1) for solution in branch.solutions]
            driver.gap(f"The stability of branch {number} is unknown. It is shown as unstable.", *values)
    for periodic in (False, True):
        starts = [start.solution for start in driver.skipped if start.solution.periodic == periodic]
        if values := [at.u.item(-1) for at in starts if at.special or not driver.index.holds(driver.curve_of(at), at)]:
            kind = "cycles" if periodic else "equilibria"
            advice = "raise the effort or narrow the range"
            driver.gap(f"More branches of {kind} exist than the budget allows; {advice}.", *values)


def _is_at_a_surface(driver: OneParameterDriver, end: Termination, last: CurveSolution) -> bool:
    """Whether a cycle may have shrunk, or merged with that of half its period, for a cause that is not smooth."""
    if not driver.problem.field.surfaces or end.cause == Cause.SHRINKS:
        return bool(driver.problem.field.surfaces)
    values = (point.solution.u[-1] for point in driver.special_points("grazing", "border_collision"))
    return any(abs(value - last.u[-1]) * last.weights[-1] < tol.NEARBY for value in values)


def _is_on_a_ray(solution: CurveSolution) -> bool:
    return isinstance(solution, FixedPoint) and solution.region.subspace.singular


def only_turns_its_ray(branch: TracedBranch, solution: CurveSolution) -> bool:
    """Where the equations are 0/0, a point at which stability stays as it is only marks another way of approach."""
    index = branch.solutions.index(solution)
    around = [at for at in branch.solutions[max(index - 2, 0) : index + 3] if at is not solution]
    return _is_on_a_ray(solution) and len({at.stable for at in around}) == 1


def _unstable(solution: CurveSolution) -> int | None:
    """The number of unstable exponents, if that is sure. Along a ray it only says whether there are any."""
    exponents, errors = solution.exponents.tolist(), solution.exponent_errors.tolist()
    if any(abs(exponent.real) <= error for exponent, error in zip(exponents, errors, strict=True)):
        return None
    count = sum(exponent.real > 0 for exponent in exponents)
    count = count if solution.stable == (count == 0) else int(count == 0)
    return min(count, 1) if _is_on_a_ray(solution) else count


def _unexplained_changes(branch: TracedBranch) -> Iterator[tuple[CurveSolution, CurveSolution]]:
    """The pairs of solutions that differ in their number of unstable exponents, with no point between them."""
    before: tuple[CurveSolution, int] | None = None
    for solution in branch.solutions:
        if solution.special or solution.pole or (solution.joined and branch.curve.problem.field.surfaces):
            before = None
        elif (count := _unstable(solution)) is not None:
            if before is not None and before[1] != count:
                yield before[0], solution
            before = solution, count


def _is_met(driver: OneParameterDriver, branch: TracedBranch, point: SpecialPoint) -> bool:
    """Whether the point has the other branch that its kind calls for, or needs none."""
    solution, curve = point.solution, branch.curve
    if point.kind.endswith("branch_point"):
        chords = driver.index.nearby(
            solution.family, solution.signature, curve.signature_weights(solution), 0.25, tol.NEARBY
        )
        own = set(branch.solutions)
        return any(a not in own for _, a, _ in chords)
    if not driver.with_cycles or point.kind not in ("hopf", "period_doubling"):
        return True
    if point.kind == "period_doubling" and branch.doublings >= driver.max_doublings:
        return True
    junctions = [end.junction for other in driver.branches for end in other.ends if end.junction is not None]
    return point in junctions or any(coincide(curve, point, junction) for junction in junctions)
