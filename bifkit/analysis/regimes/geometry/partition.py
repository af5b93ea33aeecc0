"""Cutting the unit square along curves, and labelling the pieces."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from bifkit.analysis.regimes.geometry.marching_triangles import Effort, Triangulation, sags
from bifkit.analysis.regimes.geometry.polylines import REFINED, SQUARE, Line, joined
from bifkit.arrays import Array

# Where several curves touch, their chords cross in pieces shorter than this, which mean nothing.
_SHORTEST = 5e-5
_OVERLAP = 1e-7  # far more than rounding, and far less than any resolution
_SCANS = 12
_LEAST_AREA = 1e-7
_MOST_STEPS, _SECOND_LOOK = 4e6, 0.25  # for refining one map, and the part of that again for what its audit finds
_FEWER_RUNS = 3  # how many times as many runs a first sample takes as one between others


class Verdict(NamedTuple):
    label: str
    reason: str = ""
    extremes: Array | None = None  # rows of the least and the greatest values, where the label is of one attractor
    steps: int = 0  # of the runs that it took


Judge = Callable[[Array], Sequence[Verdict]]


class Face:
    """A piece that no line crosses. `centre` lies well inside, at the distance `clearance` from its edge."""

    def __init__(self, polygon: shapely.Polygon) -> None:
        self.polygon = polygon
        shapely.prepare(polygon)
        self.label = ""
        self._places, self._clearances = _candidates(polygon)
        self.centre, self.clearance = self._places[self._clearances.argmax()], float(self._clearances.max())

    @cached_property
    def surround(self) -> shapely.Geometry:
        """A little more than the face, so that a line which is cut to it still crosses its edge."""
        return self.polygon.buffer(_OVERLAP, quad_segs=1) & SQUARE

    def holds(self, places: Array) -> np.ndarray:
        return shapely.intersects_xy(self.polygon, *places.T)

    def is_wide(self, effort: Effort) -> bool:
        """Neither a sliver, nor a crumb where curves meet at a small angle."""
        return self.clearance > effort.resolution and self.polygon.area > _LEAST_AREA

    def margin(self, effort: Effort) -> float:
        return min(effort.margin, 0.4 * self.clearance)

    def is_clear(self, places: Array, effort: Effort) -> np.ndarray:
        """Whether each place keeps as far from the edge as the samples do."""
        return shapely.distance(self.polygon.boundary, shapely.points(places)) >= self.margin(effort)

    def samples(self, effort: Effort) -> Array:
        """The centre, and then each time the place that is furthest from those before."""
        margin = self.margin(effort)
        rim = self.polygon.simplify(margin / 10).buffer(-margin, quad_segs=2).boundary
        places = self._places[self._clearances >= max(margin, effort.resolution)]
        if margin > effort.resolution and not rim.is_empty:
            along = shapely.line_interpolate_point(rim, np.linspace(0, 1, 60), normalized=True)
            places = np.vstack([places, shapely.get_coordinates(along)])
        chosen, distances = [self.centre], np.linalg.norm(places - self.centre, axis=1)
        spacing = max(min(effort.spacing, 0.6 * distances.max()), effort.step)
        while distances.max() > spacing:
            chosen.append(places[distances.argmax()])
            distances = np.minimum(distances, np.linalg.norm(places - chosen[-1], axis=1))
        return np.array(chosen)


class Partition:
    """The faces that the lines make. Each is labelled from samples, and refined where its samples disagree."""

    def __init__(self, judge: Judge, effort: Effort) -> None:
        self.judge, self.effort = judge, effort
        self.lines: list[Line] = []
        self.faces: list[Face] = []
        self.mixed: list[Face] = []
        self._edges: Sequence[shapely.LineString] = ()
        self._sources: list[tuple[Line, shapely.LineString]] = []
        self._verdicts: dict[tuple[float, ...], Verdict] = {}
        self._samples = np.empty((0, 2))

    @property
    def steps(self) -> int:
        return sum(verdict.steps for verdict in self._verdicts.values())

    def verdicts(self, places: Array) -> list[Verdict]:
        keys = list(map(tuple, places.tolist()))
        if new := [key for key in dict.fromkeys(keys) if key not in self._verdicts]:
            self._verdicts |= zip(new, self.judge(np.array(new)), strict=True)
        return [self._verdicts[key] for key in keys]

    def labels(self, places: Array) -> np.ndarray:
        return np.array([verdict.label for verdict in self.verdicts(places)], dtype=object)

    def labels_at(self, places: Array) -> np.ndarray:
        """The labels of the faces in which these places lie."""
        labels = np.full(len(places), "", dtype=object)
        for face in self.faces:
            labels[face.holds(places.clip(0, 1))] = face.label
        return labels

    def near_line(self, places: Array, distance: float) -> np.ndarray:
        near = np.zeros(len(places), dtype=bool)
        for line, curve in self._sources:
            shapely.prepare(curve)
            near |= shapely.dwithin(curve, shapely.points(places), distance + 2 * line.error)
        return near

    def divide(self, lines: Sequence[Line], extra: Array, *, sampled: bool = False) -> None:
        """Cut along these lines, and look at each face and at the `extra` places, which may have `sampled` it."""
        self.lines = list(lines)
        self._cut()
        wide = [face for face in self.faces if face.is_wide(self.effort)]
        extra = extra[~self.near_line(extra, self.effort.resolution)]
        own = [face.samples(self.effort) for face in wide if not (sampled and face.holds(extra).any())]
        self._samples = np.vstack([extra, *own])
        labels = self.labels(self._samples)
        self.mixed = [face for face in wide if len(set(labels[face.holds(self._samples)])) > 1]
        self._label_faces()

    def try_guesses(self, guesses: Sequence[Line]) -> None:
        """Cut a face whose samples disagree along a guess, if the labels differ across all of that part of it."""
        found = []
        for face, guess in product(self.mixed, guesses):
            for part in shapely.get_parts(shapely.LineString(guess.vertices) & face.surround):
                if part.length > 0 and self._parts_labels(part, face):
                    found.append(Line(REFINED, shapely.get_coordinates(part), self.effort.margin))
        if found:
            self.divide([*self.lines, *found], self._samples)

    def _parts_labels(self, line: shapely.LineString, face: Face) -> bool:
        count = math.ceil(line.length / self.effort.spacing)
        along = (np.arange(count) + 0.5) / count
        middles, ahead = (
            shapely.get_coordinates(shapely.line_interpolate_point(line, parts, normalized=True)) @ [1, 1j]
            for parts in (along, along + self.effort.margin / (10 * count * self.effort.spacing))
        )
        offsets = 1j * self.effort.margin * (ahead - middles) / abs(ahead - middles)
        left, right = (np.column_stack([z.real, z.imag]) for z in (middles + offsets, middles - offsets))
        inside = face.holds(left) & face.holds(right)
        labels = self.labels(np.vstack([left[inside], right[inside]])).reshape(2, -1)
        return bool(inside.any() and (labels[0] != labels[1]).all())

    def refine(self, part: float = 1.0) -> None:
        """Add the boundaries inside the faces whose samples disagree, on this part of the usual work."""
        if not self.mixed:
            return
        for face in self.mixed:
            places, allowed = self._samples[face.holds(self._samples)], part * _MOST_STEPS / len(self.mixed)
            effort, used = self._affordable(places, allowed), partial(self._used, self.steps, allowed)
            mesh = Triangulation(face.polygon, face.margin(effort), self.labels, effort, used)
            for vertices in mesh.boundaries(places, self.labels(places)):
                for piece in shapely.get_parts(shapely.line_merge(shapely.LineString(vertices) & face.surround)):
                    error = mesh.widest + sags(piece, effort.precision)[1].max(initial=0.0)
                    self.lines.append(Line(REFINED, shapely.get_coordinates(piece), error))
            known = np.array([place in self._verdicts for place in map(tuple, mesh.places.tolist())])
            self._samples = np.vstack([self._samples, mesh.places[known]])
        self._cut()
        self._label_faces()

    def look_again(self, places: Array) -> None:
        """Hold fresh samples against their faces' labels, and refine the faces that they contradict."""
        clear = [
            face.holds(places) & face.is_clear(places, self.effort) for face in self.faces if face.is_wide(self.effort)
        ]
        places = places[np.any(clear, axis=0) & ~self.near_line(places, self.effort.resolution)]
        wrong = places[self.labels(places) != self.labels_at(places)]
        self._samples = np.vstack([self._samples, places])
        self.mixed = [face for face in self.faces if face.holds(wrong).any()]
        self.refine(_SECOND_LOOK)

    def unresolved(self) -> Array:
        """The samples that lie well inside a face with another label."""
        odd = self._samples[self.labels(self._samples) != self.labels_at(self._samples)]
        return odd[~self.near_line(odd, self.effort.resolution)]

    def samples_in(self, polygon: shapely.Polygon) -> Array:
        return self._samples[shapely.intersects_xy(polygon, *self._samples.T)]

    def regions(self) -> Iterator[tuple[shapely.Polygon, Array, Verdict]]:
        """Each connected set of faces with one label, a place in it, and the verdict there."""
        for label in dict.fromkeys(face.label for face in self.faces):
            faces = sorted((face for face in self.faces if face.label == label), key=lambda face: -face.clearance)
            for polygon in shapely.get_parts(shapely.union_all([face.polygon for face in faces])):
                places = np.vstack([[face.centre for face in faces], self._samples])
                inside = places[shapely.intersects_xy(polygon, *places.T)]
                seen = ((place, self._verdicts.get(tuple(place), Verdict(""))) for place in inside)
                unseen = shapely.get_coordinates(polygon.representative_point())[0], Verdict(label)
                yield polygon, *next((pair for pair in seen if pair[1].label == label), unseen)

    def boundaries(self) -> Iterator[tuple[Line, tuple[str, str], Array]]:
        """Each part of a line that has different labels on its sides, with those labels and its vertices."""
        parts: dict[tuple[Line, tuple[str, str]], list[shapely.LineString]] = {}
        for line, edge, first, second in self.neighbours():
            if first.label != second.label:
                parts.setdefault((line, (min(first.label, second.label), max(first.label, second.label))), []).append(
                    edge
                )
        for (line, between), edges in parts.items():
            for part in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(edges))):
                if part.length > _SHORTEST:
                    yield line, between, shapely.get_coordinates(part)

    def _used(self, before: int, allowed: float) -> float:
        return (self.steps - before) / allowed

    def _affordable(self, places: Array, allowed: float) -> Effort:
        """Less effort where runs are slow to settle. Steps are counted, not seconds, so that results repeat."""
        steps, labels = np.array([verdict.steps for verdict in self.verdicts(places)]), self.labels(places)
        each = np.mean([steps[labels == label].mean() for label in dict.fromkeys(labels)])
        budget = int(_FEWER_RUNS * allowed / (each + 1))
        if budget >= self.effort.budget:
            return self.effort
        return replace(self.effort, budget=budget, precision=max(self.effort.precision, min(0.5 / (budget + 1), 0.01)))

    def _cut(self) -> None:
        self._sources = joined(self.lines, self.effort.resolution)
        pieces = [SQUARE.exterior, *(geometry for _, geometry in self._sources)]
        self._edges = shapely.get_parts(shapely.union_all(pieces))
        self.faces = [Face(polygon) for polygon in shapely.get_parts(shapely.polygonize(self._edges))]

    def _label_faces(self) -> None:
        """A face takes the label of most of its samples. A sliver joins a neighbour across the lesser of its sides."""
        wide = [face for face in self.faces if face.is_wide(self.effort)]
        unseen = [face.centre for face in wide if not face.holds(self._samples).any()]
        self._samples = np.vstack([self._samples, *unseen])
        labels = self.labels(self._samples)
        for face in wide:
            face.label = Counter(labels[face.holds(self._samples)]).most_common(1)[0][0]

        def order(line: Line, edge: shapely.LineString, *faces: Face) -> tuple[bool, int, float]:
            end = edge.length < 0.15 * min(face.polygon.length for face in faces)
            return end, 0 if end else -line.rank, -edge.length

        pairs = [entry[2:] for entry in sorted(self.neighbours(), key=lambda entry: order(*entry))]
        while pair := next(((a, b) for a, b in pairs if bool(a.label) != bool(b.label)), None):
            pair[0].label = pair[1].label = pair[0].label or pair[1].label

    def neighbours(self) -> Iterator[tuple[Line, shapely.LineString, Face, Face]]:
        """Each edge that lies between two faces, with the line that it is a part of."""
        tree = shapely.STRtree([geometry for _, geometry in self._sources])
        owners: dict[frozenset[complex], list[Face]] = {}
        firsts = [frozenset(_complex(edge)[:2]) for edge in self._edges]
        wanted = frozenset().union(*firsts)
        for face in self.faces:
            for ring in shapely.get_rings(face.polygon):
                for step in pairwise(_complex(ring)):
                    if step[0] in wanted:
                        owners.setdefault(frozenset(step), []).append(face)
        for edge, first in zip(self._edges, firsts, strict=True):
            if len(faces := owners.get(first, [])) == 2:
                yield self._sources[tree.nearest(edge.interpolate(0.5, normalized=True))][0], edge, faces[0], faces[1]


def _complex(line: shapely.Geometry) -> list[complex]:
    return (shapely.get_coordinates(line) @ [1, 1j]).tolist()


def _candidates(polygon: shapely.Polygon) -> tuple[Array, Array]:
    """Places inside, and their distances from the edge. Scanning finds the middle of the thinnest polygon."""
    left, bottom, right, top = polygon.bounds
    fractions = (np.arange(_SCANS) + 0.4817) / _SCANS
    xs, ys = left + (right - left) * fractions, bottom + (top - bottom) * fractions
    scans = shapely.linestrings([[(x, -1), (x, 2)] for x in xs] + [[(-1, y), (2, y)] for y in ys])
    chords = shapely.get_parts(shapely.intersection(polygon, scans))
    chords = chords[shapely.length(chords) > 0]
    lattice = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    places = np.vstack(
        [
            shapely.get_coordinates([polygon.representative_point(), *shapely.centroid(chords)]),
            lattice[shapely.contains_xy(polygon, *lattice.T)],
        ]
    )
    inside = shapely.contains_xy(polygon, *places.T)
    return places, inside * shapely.distance(polygon.boundary, shapely.points(places))
