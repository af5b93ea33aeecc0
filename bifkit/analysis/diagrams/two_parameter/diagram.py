"""The curves of bifurcation points in the plane of two parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.two_parameter.assembly import branches_and_points
from bifkit.analysis.diagrams.two_parameter.driver import TwoParameterDriver
from bifkit.analysis.diagrams.two_parameter.starting_points import search_slices
from bifkit.curves.core.problem import Problem
from bifkit.errors import interruptible
from bifkit.formats.record import record
from bifkit.model.system import System
from bifkit.results.diagram import Diagram


def plane_diagram(
    system: System,
    ranges: Mapping[str, tuple[float, float]],
    cycles: bool = True,
    tolerance: float = 1e-8,
    max_doublings: int = 3,
    progress: Progress | None = None,
    effort: float = 1.0,
) -> Diagram:
    """What `diagram` returns for two ranges, which it has checked."""
    driver = TwoParameterDriver(Problem(system, ranges, tolerance, effort), cycles, max_doublings, progress)
    settings: dict[str, str | float | bool] = {
        "engine": "native",
        "cycles": cycles,
        "tolerance": tolerance,
        "max_doublings": max_doublings,
        "effort": float(effort),
    }
    with np.errstate(all="ignore"):
        try:
            with interruptible():
                search_slices(driver)
        except KeyboardInterrupt:
            settings["interrupted"] = True
            driver.note("Interrupted: curves are missing, and so are the points on the last one.")
        branches, points = branches_and_points(driver)
    return Diagram(
        record(system), ranges, points, branches, (*driver.problem.reduction.notes, *driver.notes()), settings
    )
