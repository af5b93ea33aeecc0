"""From a divided plane to a RegimeMap."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from bifkit.analysis.regimes.distinctions import distinctions
from bifkit.analysis.regimes.geometry.parameter_plane import FAILED, Plane
from bifkit.analysis.regimes.geometry.partition import Partition
from bifkit.analysis.regimes.geometry.polylines import REFINED, Line
from bifkit.arrays import Array
from bifkit.formats.record import record
from bifkit.results.branch import Point
from bifkit.results.regimes import CASES, Boundary, RegimeMap, Region

# In places: the error of a curve, and how far before its end a boundary can taper away.
_ON_A_CURVE, _TAPER = 1e-3, 0.03
_MOST_NAMED = 8  # pairs of labels with a refined boundary between them


def regime_map(
    plane: Plane, by: str, partition: Partition, labels: np.ndarray, states: Sequence[str] = ()
) -> RegimeMap:
    """`labels` are those of the grid, and `states` name the columns of the verdicts' extremes."""
    parts = list(partition.regions())
    words = distinctions(partition, [(polygon, verdict.label) for polygon, _, verdict in parts], states)
    regions = [
        Region(
            verdict.label,
            plane.share(polygon),
            plane.values(shapely.get_coordinates(polygon.exterior)),
            tuple(plane.values(shapely.get_coordinates(hole)) for hole in polygon.interiors),
            plane.named(plane.values(place)),
            verdict.reason,
            word,
        )
        for (polygon, place, verdict), word in zip(parts, words, strict=True)
    ]
    order = list(CASES) if by == "cases" else []
    regions.sort(key=lambda r: (order.index(r.label) if r.label in order else len(order), r.label, -r.share))
    sides = list(partition.boundaries())
    boundaries = sorted(
        (
            _boundary(plane, _with_form(line, vertices, partition.lines), between, vertices)
            for line, between, vertices in sides
        ),
        key=lambda boundary: boundary.between,
    )
    refined = dict.fromkeys(" | ".join(b.between) for b in boundaries if b.kind == REFINED)
    if len(refined) > _MOST_NAMED:
        plane.notes.append("Many boundaries are refined between samples, where no continued curve was found.")
    elif refined:
        plane.notes.append(f"Refined between samples, where no continued curve was found: {'; '.join(refined)}.")
    if failed := next((region for region in regions if region.label == FAILED), None):
        plane.notes.append(f"Part of the plane could not be classified: {failed.reason}.")
    for polygon, place, verdict in parts:
        if verdict.label == FAILED:
            places = np.vstack([place, shapely.get_coordinates(polygon)])
            plane.gap("A region could not be classified", places)
    rows = labels.astype(str).reshape(-1, len(next(iter(plane.axes.values()))))
    found = tuple(regions), tuple(boundaries), tuple(_points_on(plane, sides)), tuple(plane.notes)
    gaps = tuple(sorted(plane.gaps, key=lambda gap: gap.low))
    return RegimeMap(record(plane.system), by, plane.axes, rows, *found, gaps, plane.logarithmic)


def _with_form(line: Line, vertices: Array, lines: Sequence[Line]) -> Line:
    """A part of a fold curve that an orbit of infinite period runs along is a SNIC."""
    snics = shapely.MultiLineString([other.vertices for other in lines if other.form == "SNIC"])
    is_snic = line.kind == "fold" and shapely.dwithin(snics, shapely.points(vertices), _ON_A_CURVE).mean() > 0.5
    return replace(line, form="SNIC") if is_snic else line


def _boundary(plane: Plane, line: Line, between: tuple[str, str], vertices: Array) -> Boundary:
    kind, vertices = line.kind, vertices[:: 1 if tuple(vertices[0]) < tuple(vertices[-1]) else -1]
    if kind == "ray":
        kind = "crumbling" if "II" in between or "extinction" in between else "overexploitation"
    parameters = dict(zip(plane.axes, plane.values(vertices).T, strict=True))
    return Boundary(kind, between, parameters, float(line.error), line.criticality, line.label, line.form)


def _points_on(plane: Plane, sides: Sequence[tuple[Line, tuple[str, str], Array]]) -> Iterator[Point]:
    """The points that lie on a boundary, or where it has tapered away. Those of other curves would only puzzle."""
    curves = [shapely.LineString(line.vertices) for line, _, _ in sides]
    parts = [shapely.LineString(vertices) for _, _, vertices in sides]
    for point in plane.points if sides else ():
        place = shapely.Point(plane.places_of(point.parameters)[0])
        if (shapely.dwithin(curves, place, _ON_A_CURVE) & shapely.dwithin(parts, place, _TAPER)).any():
            yield replace(point, branch=None, orbit=None)
