"""What every kind of regime map shares: the plane, its continued curves, the workers, and the result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import shapely

from bifkit.analysis.parallel import Failure, Progress, map_cells
from bifkit.analysis.partition import REFINED, Line, Partition
from bifkit.analysis.refinement import sags
from bifkit.errors import BifkitError
from bifkit.formats.record import record
from bifkit.model.compiled import Array
from bifkit.model.system import System
from bifkit.results.diagram import Branch, Diagram, Point
from bifkit.results.grid import Axes
from bifkit.results.regimes import CASES, Boundary, RegimeMap, Region

Built = TypeVar("Built")

FAILED = "failed"

_CORNER = 0.6  # radians
_PARTS = 6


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
        from bifkit.analysis.diagram import diagram

        if curves is False:
            return []
        try:
            found = diagram(self.system, self.ranges, progress=self.progress) if curves is True else curves
        except BifkitError as error:
            self.notes.append(f"No bifurcation curves were continued: {error}.")
            return []
        if found.settings.get("interrupted") and curves is True:
            raise KeyboardInterrupt
        inside = (point for point in found.points if abs(self._place_of(point) - 0.5).max() <= 0.5)
        self.points += [point for point in inside if not any(self._same(point, other) for other in self.points)]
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
        boundaries = sorted((self._boundary(*part) for part in partition.boundaries()), key=lambda b: b.between)
        refined = dict.fromkeys(" | ".join(b.between) for b in boundaries if b.kind == REFINED)
        if refined and len(refined) < 9:
            self.notes.append(f"Refined between samples, where no continued curve was found: {'; '.join(refined)}.")
        elif refined:
            self.notes.append("Many boundaries are refined between samples, where no continued curve was found.")
        if failed := next((region for region in regions if region.label == FAILED), None):
            self.notes.append(f"Part of the plane could not be classified: {failed.reason}.")
        rows = labels.astype(str).reshape(-1, len(next(iter(self.axes.values()))))
        parts = tuple(regions), tuple(boundaries), tuple(self.points), tuple(self.notes)
        return RegimeMap(record(self.system), by, self.axes, rows, *parts)

    def _boundary(self, line: Line, between: tuple[str, str], vertices: Array) -> Boundary:
        kind, vertices = line.kind, vertices[:: 1 if tuple(vertices[0]) < tuple(vertices[-1]) else -1]
        if kind == "ray":
            kind = "overexploitation" if between[0] + "*" == between[1] else "crumbling"
        parameters = dict(zip(self.axes, self.values(vertices).T, strict=True))
        return Boundary(kind, between, parameters, float(line.error), line.criticality, line.label)

    def _place_of(self, point: Point) -> Array:
        return self.places(np.array([point.parameters[name] for name in self.axes]))

    def _same(self, point: Point, other: Point) -> bool:
        return point.kind == other.kind and abs(self._place_of(point) - self._place_of(other)).max() < 1e-4

    def _lines(self, branch: Branch) -> Iterator[Line]:
        """A line for each part of one criticality. Where a cycle only touches a surface, no attractor changes."""
        places = self.places(np.column_stack([branch.parameters[name] for name in self.axes]))
        words = branch.criticality or (None,) * len(branch)
        steps = [a if a in ("subcritical", "supercritical") or not b else b for a, b in pairwise(words)]
        first = 0
        for criticality, group in groupby(steps):
            last = first + len(list(group))
            vertices, error = _smoothed(places[first : last + 1])
            first = last
            if len(vertices) > 1:
                for part in shapely.get_parts(
                    shapely.clip_by_rect(shapely.LineString(vertices), -1e-9, -1e-9, 1 + 1e-9, 1 + 1e-9)
                ):
                    yield Line(branch.kind, shapely.get_coordinates(part), error, criticality)


def _smoothed(vertices: Array) -> tuple[Array, float]:
    """More vertices, along cubic splines from corner to corner, and their distance from those of quintic ones."""
    from scipy.interpolate import make_interp_spline

    vertices = vertices[np.append(True, np.linalg.norm(np.diff(vertices, axis=0), axis=1) > 1e-7)]
    steps = np.diff(vertices @ [1, 1j])
    corners = 1 + np.flatnonzero(abs(np.angle(steps[1:] * steps[:-1].conj())) > _CORNER)
    parts, error = [vertices[:1]], 1e-9
    for first, last in pairwise([0, *corners, len(steps)]) if len(steps) else ():
        along, piece = np.append(0, np.cumsum(abs(steps[first:last]))), vertices[first : last + 1]
        between = np.interp(np.arange(1, _PARTS * (last - first) + 1) / _PARTS, np.arange(len(along)), along)
        chords, cubic, finer = (make_interp_spline(along, piece, min(k, last - first))(between) for k in (1, 3, 5))
        # Uneven steps can make a spline swing, and then the chords are the better guess.
        bound = 3 * sags(piece).max(initial=0.0) + 1e-9
        swings = abs(cubic - chords).max() > bound
        parts.append(chords if swings else cubic)
        parts[-1][-1] = piece[-1]
        error = max(error, bound / 3 if swings else min(abs(cubic - finer).max(), bound) + bound / 3 / _PARTS**2)
    return np.vstack(parts), error
