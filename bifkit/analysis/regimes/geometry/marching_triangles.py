"""Boundaries that no continued curve gives, from the labels alone: marching triangles with bisected edges.

All places are in the unit square.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import shapely

from bifkit.arrays import TINY, Array

Labeller = Callable[[Array], np.ndarray]
Edge = tuple[int, int]
Crossing = tuple[tuple[float, float], frozenset[str]]

_MOST_ROUNDS = 12
# Parts of the work: after which no more places are added, since their edges are yet to be bisected.
_BEFORE_BISECTION, _BEFORE_MORE = 0.1, 0.5
_MOST_BRACKETS = 3  # for each edge; more are fine structure, as in a cascade


@dataclass(frozen=True)
class Effort:
    """How closely a map is looked at, in lengths of the unit square.

    Regions are sampled `spacing` apart, and no nearer to a curve than `margin` where they are wide enough; labels mean
    nothing within `resolution` of one. A refined boundary has vertices `step` apart, each found to within `precision`,
    as long as `budget` labels suffice.
    """

    spacing: float
    margin: float
    resolution: float
    step: float
    precision: float
    budget: int


def bisect(
    label: Labeller, ends: Array, marks: np.ndarray, width: float, is_spent: Callable[[], bool] = bool
) -> tuple[np.ndarray, Array, np.ndarray]:
    """Narrow each segment whose `ends` differ in their `marks` to brackets of this width, one for each change met.

    They stay wider if the work `is_spent`. Returns the index of each bracket's segment, its two ends, and their marks.
    """
    owners = np.flatnonzero(marks[:, 0] != marks[:, 1])
    ends, marks = ends[owners], marks[owners]
    while (wide := np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > width).any() and not is_spent():
        middles = ends[wide].mean(axis=1)
        found = label(middles)
        owners = np.concatenate([owners[~wide], owners[wide], owners[wide]])
        ends, marks = (
            np.concatenate([old[~wide], np.stack([old[wide, 0], new], 1), np.stack([new, old[wide, 1]], 1)])
            for old, new in ((ends, middles), (marks, found))
        )
        kept = np.flatnonzero(marks[:, 0] != marks[:, 1])
        kept = kept[np.argsort(owners[kept], kind="stable")]
        kept = kept[np.arange(len(kept)) - np.searchsorted(owners[kept], owners[kept]) < _MOST_BRACKETS]
        owners, ends, marks = owners[kept], ends[kept], marks[kept]
    return owners, ends, marks


class Triangulation:
    """Labelled places over one face, which grow denser along the boundaries inside it.

    A place outside the face takes the label of the nearest one inside, so that boundaries run on across its edge.
    `used` gives the part of the allowed work that is spent. `widest` is the width of the widest bracket.
    """

    def __init__(
        self, face: shapely.Polygon, inset: float, label: Labeller, effort: Effort, used: Callable[[], float]
    ) -> None:
        self.face, self.effort, self._label, self._used = face, effort, label, used
        self._core = face.simplify(inset / 10).buffer(-inset) if inset else face
        shapely.prepare([self.face, self._core])
        self.places, self.labels = np.empty((0, 2)), np.empty(0, dtype=object)
        self.spent, self.widest = 0, effort.precision
        self._crossings: dict[Edge, list[Crossing]] = {}

    def label(self, places: Array) -> np.ndarray:
        outside = ~shapely.intersects_xy(self._core, *places.T)
        inside = places.copy()
        paths = shapely.shortest_line(self._core, shapely.points(places[outside]))
        inside[outside] = shapely.get_coordinates(paths)[::2]
        self.spent += len(places)
        return self._label(inside)

    def boundaries(self, places: Array, labels: np.ndarray) -> list[Array]:
        """The lines that part the face's labels, given those at some places in it."""
        self.places, self.labels = places, labels
        left, bottom, right, top = self.face.bounds
        across, up = (
            np.linspace(low, high, int((high - low) / self.effort.spacing) + 2)
            for low, high in ((left, right), (bottom, top))
        )
        frame = np.stack(np.meshgrid(across, up), axis=-1)
        self._add(np.vstack([frame[0], frame[-1], frame[1:-1, 0], frame[1:-1, -1]]))
        for _ in range(_MOST_ROUNDS):
            # An edge with one label at both ends may still span a narrow part of another.
            long = [
                (a, b)
                for a, b in sorted({edge for corners in self._triangles() for edge in combinations(corners, 2)})
                if self._length((a, b)) > self.effort.step * (1.5 if self.labels[a] == self.labels[b] else 1.0)
            ]
            # Bisection is still to be paid for, and each halving doubles it.
            if not long or self.spent + 8 * len(long) > self.effort.budget or self._used() > _BEFORE_BISECTION:
                break
            self._add(self.places[np.array(long)].mean(axis=1))
        for round_ in range(_MOST_ROUNDS):
            triangles = self._triangles()
            self._cross(self._mixed(triangles))
            lines = shapely.line_merge(shapely.MultiLineString([s for t in triangles for s in self._segments(t)]))
            rough = self._rough(triangles, lines)
            if (
                not rough
                or round_ > 4
                or self.spent + 8 * len(rough) > self.effort.budget
                or self._used() > _BEFORE_MORE
            ):
                break
            self._add(self.places[np.array(rough)].mean(axis=1))
        return [shapely.get_coordinates(line) for line in shapely.get_parts(lines)]

    def _add(self, places: Array) -> None:
        known = set(map(tuple, self.places.round(12).tolist()))
        places = np.array([place for place in np.unique(places.round(12), axis=0) if tuple(place) not in known])
        if len(places):
            self.places, self.labels = np.vstack([self.places, places]), np.append(self.labels, self.label(places))

    def _triangles(self) -> list[list[int]]:
        """Those that touch the face and whose corners differ."""
        from scipy.spatial import Delaunay

        corners = np.sort(Delaunay(self.places).simplices)
        corners = corners[(self.labels[corners] != self.labels[corners[:, :1]]).any(axis=1)]
        return corners[shapely.intersects(self.face, shapely.polygons(self.places[corners]))].tolist()

    def _mixed(self, triangles: list[list[int]]) -> list[Edge]:
        edges = {edge for corners in triangles for edge in combinations(corners, 2)}
        return sorted((a, b) for a, b in edges if self.labels[a] != self.labels[b])

    def _length(self, edge: Edge) -> float:
        return float(np.linalg.norm(self.places[edge[0]] - self.places[edge[1]]))

    def _cross(self, edges: list[Edge]) -> None:
        new = [edge for edge in edges if edge not in self._crossings]
        if new:
            pairs = np.array(new)
            ends, marks = self.places[pairs], self.labels[pairs]
            owners, ends, marks = bisect(self.label, ends, marks, self.effort.precision, lambda: self._used() > 1)
            self.widest = max(self.widest, np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max())
            for owner, (x, y), pair in zip(owners, ends.mean(axis=1).tolist(), marks, strict=True):
                self._crossings.setdefault(new[owner], []).append(((x, y), frozenset(pair)))

    def _paired(self, corners: list[int]) -> tuple[list[list[tuple[float, float]]], list[tuple[float, float]]]:
        """The crossings of a triangle that part the same two labels, and the loose ones."""
        groups: dict[frozenset[str], list[tuple[float, float]]] = {}
        for edge in combinations(corners, 2):
            for place, pair in self._crossings.get(edge, ()):
                groups.setdefault(pair, []).append(place)
        loose = [place for group in groups.values() if len(group) != 2 for place in group]
        return [group for group in groups.values() if len(group) == 2], loose

    def _segments(self, corners: list[int]) -> Iterator[shapely.LineString]:
        pairs, loose = self._paired(corners)
        yield from map(shapely.LineString, pairs + [[place, np.mean(loose, axis=0)] for place in loose])

    def _rough(self, triangles: list[list[int]], lines: shapely.Geometry) -> list[Edge]:
        """The edges to halve, of triangles in which three labels meet or a boundary turns sharply."""
        sharp = set()
        for line in shapely.get_parts(lines):
            vertices, strays = sags(line, self.effort.precision)
            sharp |= set(map(tuple, vertices[strays > 4 * self.effort.precision].tolist()))
        edges = set()
        for corners in triangles:
            pairs, loose = self._paired(corners)
            if loose or any(place in sharp for pair in pairs for place in pair):
                edges |= set(combinations(corners, 2))
        return sorted(edge for edge in edges if self._length(edge) > self.effort.step / 8)


def sags(line: shapely.LineString, noise: float) -> tuple[Array, Array]:
    """The vertices at which a line bends, and how far the circle through each and its neighbours strays from it."""
    vertices = shapely.get_coordinates(line.simplify(noise))
    steps = np.diff(vertices[:, 0] + 1j * vertices[:, 1])
    before, after = abs(steps[:-1]), abs(steps[1:])
    turns = abs(np.angle(steps[1:] * steps[:-1].conj()))
    return vertices[1:-1], turns * np.maximum(before, after) ** 2 / (4 * (before + after) + TINY)
