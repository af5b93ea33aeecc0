"""The map of cases: batched work on the grid, continued boundaries, and a few runs in each region."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import shapely

from bifkit.analysis.batch.executors import Failure
from bifkit.analysis.regimes.assembly import regime_map
from bifkit.analysis.regimes.audit import look_again, report_omissions
from bifkit.analysis.regimes.consumer_resource.boundaries import case_curves
from bifkit.analysis.regimes.consumer_resource.boundary_curve import SAG
from bifkit.analysis.regimes.consumer_resource.classifier import CENTRE, Cases
from bifkit.analysis.regimes.consumer_resource.codim2_points import points_on
from bifkit.analysis.regimes.consumer_resource.criteria import Approach, Finder
from bifkit.analysis.regimes.consumer_resource.per_capita import PerCapita
from bifkit.analysis.regimes.geometry.marching_triangles import Effort
from bifkit.analysis.regimes.geometry.parameter_plane import FAILED, Deferred, Plane
from bifkit.analysis.regimes.geometry.partition import Partition, Verdict
from bifkit.analysis.regimes.geometry.polylines import Line
from bifkit.arrays import Array
from bifkit.errors import BifkitError
from bifkit.model.system import System
from bifkit.results.diagram import Diagram
from bifkit.results.regimes import RegimeMap

_EFFORT = Effort(spacing=0.15, margin=2e-3, resolution=3e-7, step=0.03, precision=2e-5, budget=1500)
_OSCILLATING = ("hopf", "torus", "period_doubling")
_NUMBERS_AT_ONCE = 20_000  # cells times the entries of a Jacobian
_MOST_WITNESSES = 40


def cases_of(system: System, consumer: str, ranges: Mapping[str, tuple[float, float]]) -> Cases:
    with np.errstate(all="ignore"):
        return Cases(Finder(PerCapita(system, consumer, ranges)))


def map_cases(plane: Plane, consumer: str, curves: bool | Diagram | None) -> RegimeMap:
    cases = Deferred(cases_of, plane.system, consumer, plane.ranges)
    plane.notes += [*cases().problem.reduction.notes, f"All states are taken as non-negative, and {consumer} consumes."]
    partition = Partition(partial(_judge, plane, cases), _EFFORT)
    traced = [] if curves is False else list(case_curves(cases().finder))
    lines = [line for curve in traced for line in _lines(plane, cases(), *curve)]
    expected = _grid(plane, cases)
    probes, cells = _beside_births(lines), plane.places(plane.grid)
    partition.divide(lines, probes)
    if curves is not False and (curves or partition.mixed):
        # What equilibria and rays leave unexplained is mostly the doing of cycles.
        lines += plane.continued(curves or True)
        partition.divide(lines, probes)
    elif local := [(kind, rows) for kind, rows in traced if kind in ("fold", *_OSCILLATING)]:
        plane.points += points_on(cases().problem, local)
    doubtful = np.flatnonzero(~_agree(expected, partition.labels_at(cells)) & (expected != "IIIC?"))
    # On a bound the model is often degenerate, which says nothing about the region beside it.
    doubtful = doubtful[~partition.near_line(cells[doubtful], 1e-5) & (abs(cells[doubtful] - 0.5) < 0.5).all(axis=1)]
    if len(doubtful):
        partition.divide(lines, np.vstack([probes, cells[doubtful[:: 1 + len(doubtful) // _MOST_WITNESSES]]]))
    partition.refine()
    look_again(partition)
    report_omissions(plane, partition)

    labels = partition.labels_at(cells)
    settled = ~np.char.endswith(expected, "?")
    labels[settled] = expected[settled]
    alone = ~_agree(expected, labels)
    labels[alone] = [verdict.label for verdict in _verdicts(plane, cases, plane.grid[alone])]
    return regime_map(plane, "cases", partition, labels)


def _judge(plane: Plane, cases: Deferred[Cases], places: Array) -> list[Verdict]:
    return _verdicts(plane, cases, plane.values(places))


def _verdicts(plane: Plane, cases: Deferred[Cases], values: Array) -> list[Verdict]:
    batches = np.array_split(values, min(len(values), 16)) if len(values) else []
    results = zip(batches, plane.each(lambda batch: cases()(batch), batches), strict=True)
    return [
        verdict
        for batch, result in results
        for verdict in ([Verdict(FAILED, result.reason)] * len(batch) if isinstance(result, Failure) else result)
    ]


def _grid(plane: Plane, cases: Deferred[Cases]) -> np.ndarray:
    """The label that equilibria and rays give each cell. It ends in "?" where runs or a normal form can overrule it."""

    def expected(values: Array) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = cases().finder(values)
        stable = ["III", "IV", "III*", "IV*"] if cases().model.size == 2 else ["III?", "IV?"] * 2
        index = np.where(
            found.approach > Approach.NEUTRAL, 1 + found.approach + 2 * (found.loss > 0), found.crumbling >= 0
        )
        return np.array(["I?", "II?", "IIIC?", *stable])[np.where(found.approach == Approach.NEUTRAL, 2, index)]

    count = min(len(plane.grid) * cases().model.size ** 2 // _NUMBERS_AT_ONCE + 1, len(plane.grid))
    parts = []
    for part in plane.each(expected, np.array_split(plane.grid, count)):
        if isinstance(part, Failure):
            raise BifkitError(f"the grid could not be classified: {part.reason}")
        parts.append(part)
    return np.concatenate(parts)


def _agree(expected: np.ndarray, labels: np.ndarray) -> np.ndarray:
    def fits(wanted: str, label: str) -> bool:
        if wanted in ("I?", "II?") and label.rstrip("*") not in ("I", "II", "III", "IV", "IIIC"):
            return True
        return label == wanted or label.rstrip("*") + "?" == wanted

    pairs = list(zip(expected.tolist(), labels.tolist(), strict=True))
    known = {pair: fits(*pair) for pair in set(pairs)}
    return np.array([known[pair] for pair in pairs])


def _lines(plane: Plane, cases: Cases, kind: str, rows: Array) -> Iterator[Line]:
    """A continued curve; one of Hopf points or their kin in parts of one criticality."""
    if kind not in _OSCILLATING:
        yield plane.line(kind, rows[:, -2:], SAG)
        return
    for first, last, criticality in _criticalities(cases, rows):
        label = "IIIC" if criticality == "degenerate" and kind == "hopf" else None
        yield replace(plane.line(kind, rows[first : last + 1, -2:], SAG), criticality=criticality, label=label)


def _criticalities(cases: Cases, rows: Array) -> Iterator[tuple[int, int, str | None]]:
    """The first and last vertex of each part with one criticality."""

    def word(index: int) -> str | None:
        cubic = cases.cubic(rows[index, :-2], rows[index, -2:])
        if np.isnan(cubic):
            return None
        return "degenerate" if abs(cubic) < CENTRE else "supercritical" if cubic < 0 else "subcritical"

    def differs(before: str, index: int) -> bool:
        return word(index) != before

    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(rows[:, -2:] / cases.problem.width, axis=0), axis=1)))
    indices = np.unique(np.searchsorted(along, along[-1] * np.linspace(0.004, 0.996, 14))).tolist()
    words = [(index, found) for index in indices if (found := word(index))]
    words = [pair for pair in words if pair[1] != "degenerate"] or words
    first = 0
    for (low, before), (high, after) in pairwise(words):
        if before != after:
            high = bisect_left(range(high), True, lo=low + 1, key=partial(differs, before))
            yield first, high, before
            first = high
    if first < len(rows) - 1:
        yield first, len(rows) - 1, words[-1][1] if words else None


def _beside_births(lines: list[Line]) -> Array:
    """Places on both sides of the curves at which a stable oscillation is born, however briefly it lives."""
    places = [np.empty((0, 2))]
    for line in lines:
        if line.criticality == "supercritical":
            curve = shapely.LineString(line.vertices)
            for distance in (-2e-5, 2e-5):
                beside = shapely.offset_curve(curve, distance)
                places.append(
                    shapely.get_coordinates(shapely.line_interpolate_point(beside, [0.2, 0.5, 0.8], normalized=True))
                )
    return np.vstack(places).clip(0, 1)
