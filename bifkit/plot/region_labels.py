"""A label inside each region, placed each time the figure is drawn."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from bifkit.arrays import Array
from bifkit.plot.labels import wrapped
from bifkit.plot.style import GREY, SMALLEST, small_font

# Lengths are in points.
_LEAST_AREA = 12.0
_LATTICE, _PADDING = 5.0, 2.0
_LONGEST_KEY, _SHORT_LINE = 3, 13  # characters
_COVERING = 1e4  # the cost of a place, beside one for each point of a leader
_AROUND = np.outer([10, 16, 24, 34, 48, 66], np.exp(2j * np.pi * (np.arange(16) + 2) / 16)).ravel()
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


class RegionLabel(NamedTuple):
    """`rings` are the region's outline and holes. `behind` is the colour under the text in a hatched region.

    A label that `repeats` another is written only where it fits inside.
    """

    words: str
    rings: Sequence[Array]
    behind: Any
    repeats: bool


def add_region_labels(ax: Axes, regions: Sequence[RegionLabel]) -> None:
    """Write each text in its region: level, slanted, or else outside on a leader."""
    ax.add_artist(_RegionLabels(ax, regions))


def fits(ax: Axes, words: str, rings: Sequence[Array], size: Array) -> bool:
    """Whether the text can stand level in the region, once the axes have this size in points."""
    outline, *holes = (
        np.nan_to_num((ax.transScale + ax.transLimits).transform(ring)).clip(-9, 9) * size for ring in rings
    )
    shape = shapely.make_valid(shapely.Polygon(outline, holes), method="structure") & shapely.box(0, 0, *size)
    if shape.area < _LEAST_AREA:
        return False
    centres, probe = (
        _centres(shape.simplify(0.05), shapely.Polygon())[0],
        Text(figure=ax.figure, fontsize=small_font(ax)),
    )
    for shown in _arrangements(words):
        probe.set_text(shown)
        half = np.array(probe.get_window_extent().size) / ax.figure.dpi * 36 + _PADDING
        if shapely.contains(shape, _boxes(centres, half, np.zeros(len(centres)))).any():
            return True
    return False


class _RegionLabels(Artist):
    """Draws nothing. It runs once the axes have their final size, and the points' labels their places."""

    def __init__(self, ax: Axes, regions: Sequence[RegionLabel]) -> None:
        super().__init__()
        self.set(zorder=-0.5, in_layout=False)
        self._ax, self._regions, self._size = ax, regions, small_font(ax)
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        look: dict[str, Any] = {"ha": "center", "va": "center", "rotation_mode": "anchor", "zorder": 6}
        self._labels: list[Any] = [
            ax.annotate(words, rings[0][0], (0, 0), textcoords="offset points", arrowprops=leader, gid="region", **look)
            for words, rings, _, _ in regions
        ]
        for label in self._labels:
            label.set(in_layout=False, annotation_clip=False, bbox={"pad": 1, "facecolor": "none", "edgecolor": "none"})
        self._is_hatched = any(region.behind is not None for region in regions)

    def draw(self, renderer: Any) -> None:
        unit = renderer.points_to_pixels(1.0)
        frame = shapely.box(*self._ax.bbox.extents / unit)
        shapes = [self._shape(region.rings, unit) & frame for region in self._regions]
        edges = shapely.union_all([frame.boundary, *(shape.buffer(0).boundary for shape in shapes if shape.area)])
        taken = shapely.union_all(list(self._obstacles(renderer, unit)))
        for index in np.argsort([-shape.area for shape in shapes], kind="stable"):
            label, shape, words = self._labels[index], shapes[index], self._regions[index].words
            label.set_visible(shape.area > _LEAST_AREA)
            if not label.get_visible():
                continue
            centres, slopes = _centres(shape, taken)
            box = self._inside(label, words, shape - taken, centres, slopes, renderer)
            label.arrow_patch.set_visible(box is None)
            behind = self._regions[index].behind if box is not None else "white" if self._is_hatched else None
            label.get_bbox_patch().set_facecolor("none" if behind is None else behind)
            if box is None and self._regions[index].repeats:
                label.set_visible(False)
                continue
            if box is None:
                box = self._outside(label, words, centres[0], frame, taken, edges, renderer)
            taken |= box

    def _inside(self, label: Any, words: str, room: Any, centres: Array, slopes: Array, renderer: Any) -> Any:
        shapely.prepare(room)
        large, forms = self._size + (3.5 if len(words) < 5 else 1), _arrangements(words)
        tries = [(words, large, False), (forms[:2][-1], large, False), *((form, self._size, False) for form in forms)]
        tries += [(words, self._size, True), (words, min(self._size, SMALLEST + 0.5), True)]
        for shown, size, slanted in tries:
            angles = slopes * (slanted and len(words) > _LONGEST_KEY)
            boxes = _boxes(centres, _half_size(label, shown, size, renderer) + (0.5 if slanted else _PADDING), angles)
            if (fits := shapely.contains(room, boxes)).any():
                best = fits.argmax()
                self._move(label, centres[best], 0j, renderer)
                label.set_rotation(np.degrees(angles[best]))
                return boxes[best]
        return None

    def _outside(
        self, label: Any, words: str, anchor: complex, frame: Any, taken: Any, edges: Any, renderer: Any
    ) -> Any:
        """A label that would cover another, or leave the axes, is left out, and the legend names its colour."""
        room, choices = frame - taken, []
        for shown in _arrangements(words)[:2]:
            half = _half_size(label, shown, self._size, renderer) + 1.5
            offsets = _AROUND + np.clip(2 * np.cos(np.angle(_AROUND)), -1, 1) * half[0]
            boxes = _boxes(anchor + offsets, half, np.zeros(len(offsets)))
            leaders = shapely.linestrings([[(anchor.real, anchor.imag), (z.real, z.imag)] for z in anchor + offsets])
            cost = abs(_AROUND) + _COVERING * ~shapely.contains(room, boxes) + 200 * shapely.intersects(edges, boxes)
            cost += 15 * shapely.get_num_coordinates(shapely.intersection(leaders, edges)) + 20 * (shown != words)
            cost += 80 * ~shapely.contains(room, leaders)
            best = cost.argmin()
            choices.append((cost[best], shown, offsets[best], boxes[best] | leaders[best].buffer(1)))
        least, shown, offset, area = min(choices, key=lambda choice: choice[0])
        label.set(text=shown, visible=least < _COVERING)
        self._move(label, anchor, offset, renderer)
        return area if label.get_visible() else shapely.Polygon()

    def _move(self, label: Any, anchor: complex, offset: complex, renderer: Any) -> None:
        pixels = np.array([anchor.real, anchor.imag]) * renderer.points_to_pixels(1.0)
        label.xy, label.xyann = self._ax.transData.inverted().transform(pixels), (offset.real, offset.imag)

    def _shape(self, rings: Sequence[Array], unit: float) -> Any:
        outline, *holes = (np.nan_to_num(self._ax.transData.transform(ring) / unit).clip(-1e6, 1e6) for ring in rings)
        return shapely.make_valid(shapely.Polygon(outline, holes), method="structure").simplify(0.05)

    def _obstacles(self, renderer: Any, unit: float) -> Iterator[Any]:
        for other in self._ax.texts:
            if other.get_visible() and other not in self._labels:
                if hasattr(other, "update_positions"):
                    other.update_positions(renderer)
                yield shapely.box(*np.divide(Text.get_window_extent(other, renderer).extents, unit))
        for line in self._ax.lines:
            if line.get_linestyle() == "None":
                places = line.get_transform().transform(line.get_xydata()) / unit
                yield from shapely.buffer(shapely.points(places[np.isfinite(places).all(axis=1)]), 4, quad_segs=2)


def _arrangements(words: str) -> list[str]:
    """On one line, with a line for each part of a label, and on short lines."""
    parts = re.sub(r" (\+ |without |\()(?=(?:[^$]*\$[^$]*\$)*[^$]*$)", r"\n\1", words)
    return list(dict.fromkeys([words, parts, wrapped(parts, _SHORT_LINE)]))


def _half_size(label: Any, words: str, size: float, renderer: Any) -> Array:
    label.set(text=words, fontsize=size, rotation=0)
    return Text.get_window_extent(label, renderer).size / renderer.points_to_pixels(2.0)


def _boxes(centres: Array, half: Array, angles: Array) -> Any:
    corners = centres[:, None] + np.exp(1j * angles)[:, None] * (_CORNERS.real * half[0] + 1j * _CORNERS.imag * half[1])
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def _centres(shape: Any, taken: Any) -> tuple[Array, Array]:
    """Places in the shape as complex numbers, the best first, and the slope of the nearest edge at each."""
    left, bottom, right, top = shape.bounds
    across = [[(left - 1, y), (right + 1, y)] for y in np.arange(bottom + 1e-3, top, _LATTICE)]
    up = [[(x, bottom - 1), (x, top + 1)] for x in np.arange(left + 1e-3, right, _LATTICE)]
    chords = shapely.get_parts(shapely.intersection(shape, shapely.linestrings(across + up)))
    points = np.append(shapely.centroid(chords[shapely.length(chords) > 0]), shape.representative_point())
    edge = shapely.union_all(shapely.boundary(shapely.get_parts(shape)))
    feet = shapely.get_coordinates(shapely.shortest_line(points, edge)) @ np.array([1, 1j])
    places, normals = feet[::2], feet[1::2] - feet[::2]
    # Along a strip of even width, the middle is best.
    merit = abs(normals) * (1 - 1e-3 * shapely.distance(points, shape.centroid)) - 1e3 * shapely.intersects(
        taken, points
    )
    order = np.argsort(-merit, kind="stable")
    return places[order], (np.angle(normals[order]) - 1e-6) % np.pi - np.pi / 2
