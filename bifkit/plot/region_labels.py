"""A label inside each region, placed each time the figure is drawn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from bifkit.arrays import Array
from bifkit.plot.style import GREY, SMALL

# Lengths are in points.
_LEAST_AREA = 12.0
_LATTICE = 5.0
_COVERING = 1e4  # the cost of a place, beside one for each point of a leader
_AROUND = np.outer([10, 16, 24, 34, 48, 66], np.exp(2j * np.pi * (np.arange(16) + 2) / 16)).ravel()
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


def add_region_labels(ax: Axes, regions: Sequence[tuple[str, Sequence[Array]]]) -> None:
    """Write each text in its region, which is an outline and its holes: level, slanted, or else outside on a leader."""
    ax.add_artist(_RegionLabels(ax, regions))


class _RegionLabels(Artist):
    """Draws nothing. It runs once the axes have their final size, and the points' labels their places."""

    def __init__(self, ax: Axes, regions: Sequence[tuple[str, Sequence[Array]]]) -> None:
        super().__init__()
        self.set(zorder=-0.5, in_layout=False)
        self._ax, self._regions = ax, regions
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        look: dict[str, Any] = {"ha": "center", "va": "center", "rotation_mode": "anchor", "zorder": 6}
        self._labels: list[Any] = [
            ax.annotate(words, rings[0][0], (0, 0), textcoords="offset points", arrowprops=leader, gid="region", **look)
            for words, rings in regions
        ]
        for label in self._labels:
            label.set(in_layout=False, annotation_clip=False, bbox={"pad": 1, "facecolor": "none", "edgecolor": "none"})

    def draw(self, renderer: Any) -> None:
        unit = renderer.points_to_pixels(1.0)
        frame = shapely.box(*self._ax.bbox.extents / unit)
        shapes = [self._shape(rings, unit) & frame for _, rings in self._regions]
        edges = shapely.union_all([frame.boundary, *(shape.buffer(0).boundary for shape in shapes if shape.area)])
        taken = shapely.union_all(list(self._obstacles(renderer, unit)))
        for index in np.argsort([-shape.area for shape in shapes], kind="stable"):
            label, shape, words = self._labels[index], shapes[index], self._regions[index][0]
            label.set_visible(shape.area > _LEAST_AREA)
            if not label.get_visible():
                continue
            centres, slopes = _centres(shape, taken)
            box = self._inside(label, words, shape - taken, centres, slopes, renderer)
            label.arrow_patch.set_visible(box is None)
            if box is None:
                box = self._outside(label, words, centres[0], frame, taken, edges, renderer)
            taken |= box

    def _inside(self, label: Any, words: str, room: Any, centres: Array, slopes: Array, renderer: Any) -> Any:
        shapely.prepare(room)
        wrapped = _wrapped(words)
        large = SMALL + (3.5 if len(words) < 5 else 1)
        tries = [(words, large, False), (wrapped, large, False), (wrapped, SMALL, False), (words, SMALL, True)]
        for shown, size, slanted in tries:
            angles = slopes * slanted
            boxes = _boxes(centres, _half_size(label, shown, size, renderer) + (0.5 if slanted else 2.5), angles)
            if (fits := shapely.contains(room, boxes)).any():
                best = fits.argmax()
                self._move(label, centres[best], 0j, renderer)
                label.set_rotation(np.degrees(angles[best]))
                return boxes[best]
        return None

    def _outside(
        self, label: Any, words: str, anchor: complex, frame: Any, taken: Any, edges: Any, renderer: Any
    ) -> Any:
        """A label that would cover another is left out, and the legend names its colour."""
        room, choices = frame - taken, []
        for shown in dict.fromkeys([words, _wrapped(words)]):
            half = _half_size(label, shown, SMALL, renderer) + 1.5
            offsets = _AROUND + np.clip(2 * np.cos(np.angle(_AROUND)), -1, 1) * half[0]
            boxes = _boxes(anchor + offsets, half, np.zeros(len(offsets)))
            leaders = shapely.linestrings([[(anchor.real, anchor.imag), (z.real, z.imag)] for z in anchor + offsets])
            cost = abs(_AROUND) + 1000 * ~shapely.contains(room, boxes) + 200 * shapely.intersects(edges, boxes)
            cost += 15 * shapely.get_num_coordinates(shapely.intersection(leaders, edges)) + 20 * (shown != words)
            cost += 80 * ~shapely.contains(room, leaders) + _COVERING * shapely.intersects(taken, boxes)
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


def _wrapped(words: str) -> str:
    return words.replace(" + ", "\n+ ").replace(" without ", "\nwithout ")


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
