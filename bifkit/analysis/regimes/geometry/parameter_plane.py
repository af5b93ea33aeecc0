"""What every kind of regime map shares: the plane, its continued curves, the workers, and the result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import shapely

from bifkit.analysis.batch.executors import Failure, Progress, map_cells
from bifkit.analysis.regimes.geometry.partition import Partition
from bifkit.analysis.regimes.geometry.polylines import REFINED, Line
from bifkit.arrays import Array
from bifkit.errors import BifkitError
from bifkit.formats.record import record
from bifkit.model.system import System
from bifkit.results.branch import Branch, Point
from bifkit.results.diagram import Diagram
from bifkit.results.grid import Axes
from bifkit.results.regimes import CASES, Boundary, RegimeMap, Region

Built = TypeVar("Built")

FAILED = "failed"

_CORNER = 0.6  # radians
_PARTS = 6
_SAG = 2e-4  # the most that the chords of a diagram stray from its curves
_ROOM = (-1e-9, -1e-9, 1 + 1e-9, 1 + 1e-9)


class Deferred(Generic[Built]):
    """Calls a method of an object that each thread and process builds for itself, since machine code cannot be sent."""

    def __init__(self, build: Callable[..., Built], *arguments: Any) -> None:
        self._recipe, self._local = (build, *arguments), threading.local()

    def __call__(self) -> Built:
        if not hasattr(self._local, "built"):
            self._local.built = self._recipe[0](*self._recipe[1:])
        return self._local.built

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, self._recipe


@dataclass
class Plane:
    """The ranges as the unit square, in which a "place" lies. `points` and `notes` gather what the result will hold."""

    system: System
    axes: Axes
    executor: Executor | None = None
    progress: Progress | None = None
    points: list[Point] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ranges = {name: (float(values[0]), float(values[-1])) for name, values in self.axes.items()}
        self.low, self.high = np.array(list(self.ranges.values())).T
        self.grid = np.stack(np.meshgrid(*self.axes.values()), axis=-1).reshape(-1, 2)

    def values(self, places: Array) -> Array:
        return (1 - places) * self.low + places * self.high

    def places(self, values: Array) -> Array:
        return (values - self.low) / (self.high - self.low)

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.axes, values.tolist(), strict=True))

    def each(self, function: Callable[[Any], Built], cells: Sequence[Any]) -> list[Built | Failure]:
        return map_cells(function, cells, executor=self.executor, progress=self.progress, noun="samples")

    def continued(self, curves: bool | Diagram) -> list[Line]:
        """The lines of a diagram in these two parameters, which is computed unless it is given."""
        from bifkit.analysis.diagrams.diagram import diagram

        if curves is False:
            return []
        try:
            found = diagram(self.system, self.ranges, progress=self.progress) if curves is True else curves
        except BifkitError as error:
            self.notes.append(f"No bifurcation curves were continued: {error}.")
            return []
        if found.settings.get("interrupted") and curves is True:
            raise KeyboardInterrupt
        self.points += found.points
        return [line for branch in found.branches for line in self._lines(branch)]

    def result(self, by: str, partition: Partition, labels: np.ndarray) -> RegimeMap:
        regions = [
            Region(
                verdict.label,
                polygon.area,
                self.values(shapely.get_coordinates(polygon.exterior)),
                tuple(self.values(shapely.get_coordinates(hole)) for hole in polygon.interiors),
                self.named(self.values(place)),
                verdict.reason,
            )
            for polygon, place, verdict in partition.regions()
        ]
        order = list(CASES) if by == "cases" else []
        regions.sort(key=lambda r: (order.index(r.label) if r.label in order else len(order), r.label, -r.share))
        sides = list(partition.boundaries())
        boundaries = sorted((self._boundary(*side) for side in sides), key=lambda boundary: boundary.between)
        refined = dict.fromkeys(" | ".join(b.between) for b in boundaries if b.kind == REFINED)
        if refined and len(refined) < 9:
            self.notes.append(f"Refined between samples, where no continued curve was found: {'; '.join(refined)}.")
        elif refined:
            self.notes.append("Many boundaries are refined between samples, where no continued curve was found.")
        if unresolved := dict.fromkeys(partition.unresolved()):
            self.notes.append(f"Samples were also labelled {', '.join(unresolved)}, in parts too fine to be drawn.")
        if failed := next((region for region in regions if region.label == FAILED), None):
            self.notes.append(f"Part of the plane could not be classified: {failed.reason}.")
        rows = labels.astype(str).reshape(-1, len(next(iter(self.axes.values()))))
        parts = tuple(regions), tuple(boundaries), tuple(self._points_on(sides)), tuple(self.notes)
        return RegimeMap(record(self.system), by, self.axes, rows, *parts)

    def _boundary(self, line: Line, between: tuple[str, str], vertices: Array) -> Boundary:
        kind, vertices = line.kind, vertices[:: 1 if tuple(vertices[0]) < tuple(vertices[-1]) else -1]
        if kind == "ray":
            kind = "crumbling" if "II" in between or "extinction" in between else "overexploitation"
        parameters = dict(zip(self.axes, self.values(vertices).T, strict=True))
        return Boundary(kind, between, parameters, float(line.error), line.criticality, line.label)

    def _points_on(self, sides: Sequence[tuple[Line, tuple[str, str], Array]]) -> Iterator[Point]:
        """The points that lie on a boundary, or where it has tapered away. Those of other curves would only puzzle."""
        curves = [shapely.LineString(line.vertices) for line, _, _ in sides]
        parts = [shapely.LineString(vertices) for _, _, vertices in sides]
        for point in self.points if sides else ():
            place = shapely.Point(self._places_of(point.parameters)[0])
            if (shapely.dwithin(curves, place, 1e-3) & shapely.dwithin(parts, place, 0.03)).any():
                yield replace(point, branch=None, orbit=None)

    def _places_of(self, parameters: Mapping[str, Any]) -> Array:
        return self.places(np.column_stack([parameters[name] for name in self.axes]))

    def _lines(self, branch: Branch) -> Iterator[Line]:
        """A line for each part of one criticality on which an attractor can change."""
        places = self._places_of(branch.parameters)
        words = branch.criticality or (None,) * len(branch)
        criticalities = [a if a in ("subcritical", "supercritical") or not b else b for a, b in pairwise(words)]
        attracting = branch.stable[:-1] | branch.stable[1:] | (branch.kind == "homoclinic")
        last = 0
        for (criticality, matters), steps in groupby(zip(criticalities, attracting, strict=True)):
            first, last = last, last + len(list(steps))
            vertices, error = _smoothed(places[first : last + 1])
            # A cycle that merely touches a switching surface stays what it is.
            if matters and len(vertices) > 1 and branch.kind != "grazing":
                inside = shapely.clip_by_rect(shapely.LineString(vertices), *_ROOM)
                for part in shapely.get_parts(inside):
                    yield Line(branch.kind, shapely.get_coordinates(part), error, criticality)


def _smoothed(vertices: Array) -> tuple[Array, float]:
    """More vertices, along cubic splines from corner to corner, and their distance from those of quintic ones."""
    from scipy.interpolate import make_interp_spline

    # Two vertices that nearly coincide, as where a cycle changes its mesh, give no direction.
    lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
    beside = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    kept = np.append(True, lengths > np.maximum(0.03 * beside, 1e-9))
    if kept.sum() > 1:
        kept[np.flatnonzero(kept)[-1]], kept[-1] = False, True
    vertices = vertices[kept]
    steps = np.diff(vertices @ [1, 1j])
    corners = 1 + np.flatnonzero(abs(np.angle(steps[1:] * steps[:-1].conj())) > _CORNER)
    parts, error = [vertices[:1]], 1e-9
    for first, last in pairwise([0, *corners, len(steps)]) if len(steps) else ():
        along, piece = np.append(0, np.cumsum(abs(steps[first:last]))), vertices[first : last + 1]
        between = np.interp(np.arange(1, _PARTS * (last - first) + 1) / _PARTS, np.arange(len(along)), along)
        chords, cubic, finer = (make_interp_spline(along, piece, min(k, last - first))(between) for k in (1, 3, 5))
        # Uneven steps can make a spline swing, and there the chords are the better guess.
        strays = np.linalg.norm(cubic - chords, axis=1).reshape(-1, _PARTS).max(axis=1).repeat(_PARTS)
        parts.append(np.where(strays[:, None] > 2 * _SAG, chords, cubic))
        parts[-1][-1] = piece[-1]
        errors = np.minimum(np.linalg.norm(cubic - finer, axis=1), strays) + strays / _PARTS**2
        error = max(error, min(errors.max(), _SAG))
    return np.vstack(parts), error
