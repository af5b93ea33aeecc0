"""The bifurcation diagram of a system."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import astuple, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.audit.audit import audit as audit_diagram
from bifkit.analysis.diagrams.audit.books import report_imbalances
from bifkit.analysis.diagrams.driver import DOUBLINGS
from bifkit.analysis.diagrams.logarithmic import in_own_values
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.outside_range import look_beyond
from bifkit.analysis.diagrams.one_parameter.resting_places import resting_places
from bifkit.analysis.diagrams.one_parameter.runs import NOT_ISOLATED, ON_A_LINE
from bifkit.analysis.diagrams.one_parameter.starting_points import (
    UserStart,
    start_from_roots,
    start_from_user,
)
from bifkit.analysis.diagrams.one_parameter.survey import Survey
from bifkit.analysis.diagrams.posing import essential, left_out, posed
from bifkit.analysis.diagrams.two_parameter.audit import audit_plane, report_omissions
from bifkit.analysis.diagrams.two_parameter.driver import TwoParameterDriver
from bifkit.analysis.diagrams.two_parameter.starting_points import search_slices
from bifkit.curves.core.localisation import insert_values
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.tolerances import DEFAULT_TOLERANCE
from bifkit.errors import ModelError, SettingError, interruptible
from bifkit.formats.record import record
from bifkit.model.ranges import Range, Ranges, check_system, checked_ranges, without_scales
from bifkit.model.system import System
from bifkit.results.audit import Band, Gap
from bifkit.results.diagram import Diagram


def diagram(
    system: System,
    vary: Mapping[str, Range],
    *,
    start: UserStart | None = None,
    cycles: bool = True,
    tolerance: float = DEFAULT_TOLERANCE,
    at: Iterable[float] = (),
    max_doublings: int = DOUBLINGS,
    effort: float = 1.0,
    engine: str = "native",
    audit: bool = True,
    progress: Progress | None = None,
) -> Diagram:
    """All branches and bifurcation points as one parameter varies, or the curves of such points as two do.

    `vary` gives each parameter's range, as (low, high) or as (low, high, "log") for a logarithmic one.

    Branches are found by a seeded search, by simulation and by switching at bifurcations, so the same input gives the
    same diagram. With a `start` (a state, or a Point, Solution or Orbit of an earlier result) only its branch and those
    that leave it are traced; a state or Orbit is taken to lie at the parameter's value in `system`. `cycles=False`
    leaves out cycles and a map's periodic orbits. `tolerance` is the relative accuracy aimed at on cycles; equilibria
    are solved to rounding. Branches get an exact solution at each value in `at`, for `Diagram.at`. A cascade is
    followed through `max_doublings` doublings. `effort` multiplies the budgets of steps, branches and starts, for a
    diagram that says it ran into one. `engine="pycont"` asks PyCont for a second opinion on equilibria. After Ctrl-C,
    what was computed is returned.

    A diagram audits its points, its branches or curves, and in one parameter its attractors. It lists what it cannot
    account for in `gaps`. `audit=False` is quicker, and gives neither that assurance nor the `irregular` bands.
    """
    check_system(system)
    plain, logarithmic = without_scales(vary, system.parameter_name)
    ranges = checked_ranges(system, plain)
    values = _checked_options(ranges, tolerance, at, max_doublings, engine)
    check_effort(effort)
    if engine == "pycont":
        if start is not None or values:
            raise SettingError("the pycont engine takes no start, and gives no solutions at chosen values")
        from bifkit.analysis.diagrams.pycont import pycont_diagram

        return replace(pycont_diagram(system, ranges, progress), logarithmic=logarithmic)
    settings: dict[str, Any] = {"engine": engine, "cycles": cycles, "tolerance": tolerance}
    settings |= {"max_doublings": max_doublings, "effort": float(effort)}
    if len(ranges) > 1 and (start is not None or values):
        raise SettingError("a start, and solutions at chosen values, need a diagram in one parameter")
    with np.errstate(all="ignore"):
        problem = posed(system, ranges, tolerance, effort, logarithmic)
    if problem.phase is not None and not cycles:
        raise SettingError("every response to a forcing is a cycle, so nothing is left if cycles are left out")
    if len(ranges) > 1:
        plane, settings["audit"] = TwoParameterDriver(problem, cycles, max_doublings, progress), bool(audit)
        return _traced(system, ranges, plane, partial(_search_plane, plane, audit), settings)
    settings |= {"at": values, "audit": bool(audit)}
    driver, start = (
        OneParameterDriver(problem, cycles, max_doublings, progress),
        _without_accumulators(start, system, problem),
    )
    search = partial(_search_range, driver, start, tuple(map(problem.posed, values)), audit)
    return _traced(system, ranges, driver, search, settings)


def attractor_curves(
    system: System, ranges: Ranges, logarithmic: Collection[str], progress: Progress | None
) -> Diagram:
    """The curves on which an attractor changes, for a regime map, which has an audit of its own."""
    plane = TwoParameterDriver(posed(system, ranges, logarithmic=logarithmic), progress=progress)
    plane.attractors_only = True
    return _traced(system, ranges, plane, partial(_search_plane, plane, False), {})


def _traced(
    system: System,
    ranges: Ranges,
    driver: OneParameterDriver | TwoParameterDriver,
    search: Callable[[], list[Band]],
    settings: dict[str, Any],
) -> Diagram:
    problem, bands = driver.problem, []
    with np.errstate(all="ignore"):
        try:
            with interruptible():
                bands = search()
        except KeyboardInterrupt:
            settings["interrupted"] = True
            driver.note(f"Interrupted: {driver.noun} are missing, and so are the points on the last one.")
            driver.gaps.append(Gap(problem.low.item(0), problem.high.item(0), "The computation was interrupted."))
        notes = (*left_out(system, problem), *driver.sentences())
        gaps = tuple(sorted(set(driver.gaps), key=astuple))
        model = record(essential(system, ranges))
        found = Diagram(model, ranges, *driver.assembled(), notes, settings, gaps, tuple(bands))
    return in_own_values(found, problem, settings.get("at", ())) if problem.centres else found


def _without_accumulators(start: UserStart | None, system: System, problem: Problem) -> UserStart | None:
    if not isinstance(start, Mapping):
        return start
    initial = system.with_initial(start).initial
    return {name: initial[name] for name in problem.reduction.states}


def _search_plane(driver: TwoParameterDriver, audited: bool) -> list[Band]:
    search_slices(driver)
    if audited:
        audit_plane(driver)
    report_omissions(driver)
    return []


def _search_range(
    driver: OneParameterDriver, start: UserStart | None, values: tuple[float, ...], audited: bool
) -> list[Band]:
    survey = None
    if start is None:
        start_from_roots(driver, values)
        (survey := Survey(driver, values)).sample(looks=2 * audited)
        look_beyond(driver)
    else:
        start_from_user(driver, start)
    bands = audit_diagram(driver, survey) if audited else []
    if not audited:
        report_imbalances(driver)
    isolated = any(at.periodic or not at.singular for branch in driver.branches for at in branch.solutions)
    if not (bands or isolated) and (not driver.branches or NOT_ISOLATED in driver.notes):
        raise ModelError(_nothing_found(driver, start is not None))
    if survey is not None:
        driver.simulated = resting_places(survey, [(gap.low, gap.high) for gap in driver.gaps if gap.what == ON_A_LINE])
    for branch in driver.branches:
        insert_values(branch, values)
    return bands


def check_effort(effort: float) -> None:
    if not (isinstance(effort, Real) and 0.1 <= effort <= 1000):
        raise SettingError(f"the effort must lie between 0.1 and 1000, not {effort!r}")


def _checked_options(
    ranges: Ranges, tolerance: float, at: Iterable[float], max_doublings: int, engine: str
) -> tuple[float, ...]:
    """The values in `at`."""
    if engine not in ("native", "pycont"):
        raise SettingError(f"there is no engine '{engine}'; the choices are native and pycont")
    if not (isinstance(tolerance, float) and 1e-13 <= tolerance <= 1e-3):
        raise SettingError(f"the tolerance must lie between 1e-13 and 1e-3, not {tolerance!r}")
    if not (isinstance(max_doublings, Integral) and 0 <= max_doublings <= 10):
        raise SettingError(f"max_doublings must be a whole number from 0 to 10, not {max_doublings!r}")
    try:
        values = tuple(sorted(set(np.atleast_1d(np.array(at if np.isscalar(at) else list(at), dtype=float)).tolist())))
    except (TypeError, ValueError) as error:
        raise SettingError(f"'at' must hold numbers, not {at!r}") from error
    name, (low, high) = next(iter(ranges.items()))
    for value in values:
        if math.isnan(value) or not low <= value <= high:
            raise SettingError(f"{name} = {value:g} is outside the range, {low:g} to {high:g}")
    return values


def _nothing_found(driver: OneParameterDriver, from_start: bool) -> str:
    problem = driver.problem
    what = "fixed point" if problem.system.discrete else "equilibrium"
    if from_start:
        return f"no {what} or cycle was found from the start; check the value of {problem.names[0]}, or give no start"
    where = f"{problem.names[0]} from {problem.shown(problem.low[0]):g} to {problem.shown(problem.high[0]):g}"
    if NOT_ISOLATED in driver.notes:
        return f"no isolated {what} was found for {where}: they form lines, and sweep shows where runs end on them"
    within = " with non-negative states" if problem.nonnegative.any() else ""
    return f"no {what} or cycle{within} was found for {where}; try another range, or an initial state near one"
