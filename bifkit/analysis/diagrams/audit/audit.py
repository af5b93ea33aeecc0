"""The audit's three checks in turn. Each repairs what it can, and what is left becomes a gap."""

import itertools

from bifkit.analysis.diagrams.assembly import stable_spans
from bifkit.analysis.diagrams.audit.bands import irregular_bands
from bifkit.analysis.diagrams.audit.books import repair_branches, repair_changes, report_imbalances
from bifkit.analysis.diagrams.audit.points import check_points
from bifkit.analysis.diagrams.driver import DOUBLINGS
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.runs import WINDOW, Fate, Outcome
from bifkit.analysis.diagrams.one_parameter.survey import CELLS, Survey
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import SpecialPoint, TracedBranch
from bifkit.results.audit import Band

_FOUND = (Fate.DRAWN, Fate.IRREGULAR, Fate.CASCADE, Fate.NEUTRAL)
_MOST_ROUNDS = 3  # of runs in the stretches that are still without an attractor


def audit(driver: OneParameterDriver, survey: Survey | None) -> list[Band]:
    """Without a `survey` the user has asked for some branches only, so no attractor is missing."""
    checked: set[TracedBranch] = set()
    check_points(driver, checked)
    repair_changes(driver)
    repair_branches(driver)
    bands: list[Band] = []
    if survey is not None:
        survey.complete()
        bands = irregular_bands(survey)
        for _ in range(_MOST_ROUNDS if driver.with_cycles else 0):
            count = len(survey.outcomes)
            survey.search_empty(_empty_stretches(driver, survey, bands))
            if count == len(survey.outcomes):
                break
            if any(run.fate == Fate.IRREGULAR for run in survey.outcomes[count:]):
                bands = irregular_bands(survey)
    check_points(driver, checked)
    report_imbalances(driver)
    if survey is not None:
        _report_missing(driver, survey)
        if driver.with_cycles:
            _report_empty(driver, survey, bands)
    return bands


def _report_missing(driver: OneParameterDriver, survey: Survey) -> None:
    """An attractor that could not be traced may be there as far as the next runs that did not meet it."""
    by_value: dict[float, set[str]] = {}
    for run in survey.outcomes:
        by_value.setdefault(run.value, set()).update([run.reason] if run.fate == Fate.MISSING else [])
    values = sorted(by_value)
    limits = [survey.low, *((a + b) / 2 for a, b in itertools.pairwise(values)), survey.high]
    for reason in sorted(set().union(*by_value.values())):
        for missing, group in itertools.groupby(range(len(values)), key=lambda k: reason in by_value[values[k]]):
            if missing:
                places = list(group)
                driver.gap(reason, limits[places[0]], limits[places[-1] + 1])


def _empty_stretches(driver: OneParameterDriver, survey: Survey, bands: list[Band]) -> list[tuple[float, float]]:
    """The visible stretches that have neither a stable solution nor a band."""
    covered = [(band.low, band.high) for band in bands] + stable_spans(driver.branches)
    empty, reached = [], survey.low
    for low, high in sorted([*covered, (survey.high, survey.high)]):
        if low - reached > tol.VISIBLE * survey.width:
            empty.append((reached, low))
        reached = max(reached, high)
    return empty


def _report_empty(driver: OneParameterDriver, survey: Survey, bands: list[Band]) -> None:
    """Say what the runs do in each stretch that has no attractor, and where a band may hide a window."""
    for low, high in _empty_stretches(driver, survey, bands):
        _explain(driver, survey, low, high)
    for band in bands:
        values = [
            band.low,
            *sorted(run.value for run in survey.outcomes if band.low < run.value < band.high),
            band.high,
        ]
        if max(b - a for a, b in itertools.pairwise(values)) > 1.5 * survey.width / CELLS:
            driver.gap("Periodic windows in this band may be missing; raise the effort.", band.low, band.high)


def _explain(driver: OneParameterDriver, survey: Survey, low: float, high: float) -> None:
    runs: list[Outcome] = [run for run in survey.outcomes if low <= run.value <= high]
    fates, name = {run.fate for run in runs}, driver.problem.names[0]
    if not fates.isdisjoint((Fate.MISSING, Fate.NEUTRAL)):
        return
    ends, near = [point.solution.u.item(-1) for point in _last_doublings(driver)], tol.VISIBLE * survey.width
    if Fate.CASCADE in fates or any(low - near < value < high + near for value in ends):
        if high - low > WINDOW * survey.width and driver.max_doublings >= DOUBLINGS:
            driver.gap("The attractor lies beyond the last doubling that is traced; raise max_doublings.", low, high)
        return
    reasons = [run.reason for run in runs if run.fate == Fate.ENDS]
    if reasons and fates.isdisjoint(_FOUND):
        commonest = max(sorted(set(reasons)), key=reasons.count)
        where = f"{name} from {driver.problem.shown(low):.6g} to {driver.problem.shown(high):.6g}"
        driver.note(f"No attractor was found for {where}. In the runs there, {commonest}.")
    else:
        driver.gap("No attractor was found here, although runs stay bounded.", low, high)


def _last_doublings(driver: OneParameterDriver) -> list[SpecialPoint]:
    """Those whose stable doubled cycles the user has not asked for."""
    points = [
        p for branch in driver.branches if branch.doublings >= driver.max_doublings for p in branch.special_points()
    ]
    return [point for point in points if point.kind == "period_doubling" and point.criticality == "supercritical"]
