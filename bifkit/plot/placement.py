"""Labels that find a free place near their points, each time the figure is drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from bifkit.arrays import Array, Integers
from bifkit.plot.style import GREY, small_font

# The candidates: distances in points from the marker to the label's edge, in each of 16 directions.
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False) + np.pi / 4
_DISTANCES = np.repeat([6.0, 16, 28, 42, 60, 84], len(_ANGLES))
_DIRECTIONS = np.resize(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 2))
_SIDES = np.clip(2 * _DIRECTIONS, -1, 1)  # Where the centre of a label lies from that edge, in half sizes.
_NEAR = _DISTANCES < 10  # These need no leader line.
_CROWDED = 14  # Another marker within so many points makes a label without a leader ambiguous.
_UNFIT = 1e5  # the cost of a place that is outside the axes or on another label; no label is put there
_SAME = 72  # Within so many points, one label serves all markers of its name.


def add_labels(ax: Axes, labels: Sequence[tuple[str, float, float]]) -> None:
    """Write each (text, x, y) near its point, clear of the axes' lines and of all labels that are placed this way."""
    if not labels:
        return
    placer = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None)
    if placer is None:
        ax.add_artist(placer := _Placer(ax))
    placer.add(labels)


class _Placer(Artist):
    """Draws nothing. It runs before the labels are drawn, when the axes have their final size and limits."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        self._ax = ax
        self._labels: list[Any] = []

    def add(self, labels: Sequence[tuple[str, float, float]]) -> None:
        self._labels += [
            self._ax.annotate(
                text,
                (x, y),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=small_font(self._ax),
                zorder=6,
                in_layout=False,
                annotation_clip=False,
                arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3.5},
                bbox={"boxstyle": "square,pad=0.1", "facecolor": "none", "edgecolor": "none"},
            )
            for text, x, y in labels
        ]

    def draw(self, renderer: Any) -> None:
        """Place the labels one by one, the most crowded first, each where it costs least. Lengths are in points."""
        unit = renderer.points_to_pixels(1.0)
        origin, size = self._ax.bbox.min / unit, self._ax.bbox.size / unit
        anchors = self._ax.transData.transform(np.reshape([label.xy for label in self._labels], (-1, 2)))
        anchors = anchors / unit - origin
        ink, markers = _ink(self._ax, unit, origin, size)
        neighbours = (np.linalg.norm(anchors[:, None] - markers, axis=2) < _CROWDED).sum(axis=1)
        lines, taken, texts = _Tally(size, ink), _Tally(size, markers), _Tally(size, np.empty((0, 2)))
        named: list[tuple[str, Array]] = []
        for index in np.argsort(-neighbours, kind="stable"):
            label, anchor = self._labels[index], anchors[index]
            repeats = any(text == label.get_text() and math.dist(anchor, place) < _SAME for text, place in named)
            label.set_visible(not repeats and bool(((anchor >= -1) & (anchor <= size + 1)).all()))
            if not label.get_visible():
                continue
            half = Text.get_window_extent(label, renderer).size / unit / 2 + 1
            edges = anchor + _DIRECTIONS * _DISTANCES[:, None]
            centres = edges + _SIDES * half
            leaders = np.linspace(anchor + 6 * _DIRECTIONS, edges, 40, axis=1)

            cost = _DISTANCES + 40 * _NEAR * (neighbours[index] > 1)
            outside = ((centres - half < 0) | (centres + half > size)).any(axis=1)
            cost += 1000 * (taken.within(centres, half + 2) > 0) + _UNFIT * (
                outside | (texts.within(centres, half) > 0)
            )
            cost += 100 * np.sqrt(lines.within(centres, half + 1).clip(max=9))
            cost += 200 * ~_NEAR * (taken.within(leaders, 1.5).max(axis=1) > 0)
            apart = np.linalg.norm(markers - anchor, axis=1)
            others = _Tally(size, markers[(apart > 3) & (apart < _DISTANCES.max())])
            cost += 100 * ~_NEAR * (others.within(leaders, 4).max(axis=1) > 0)  # It would seem to point at that one.
            cost += 80 * (others.within(centres, half + _CROWDED / 2) > 0)  # It would seem to name that one.
            cost += 5 * (_DISTANCES - 6) * (lines.within(leaders, 1.5) > 0).mean(axis=1)

            best = int(np.argmin(cost))
            if cost[best] >= _UNFIT:
                label.set_visible(False)
                continue
            label.xyann = centres[best] - anchor
            label.arrow_patch.set_visible(not _NEAR[best])
            label.arrowprops["relpos"] = (1 - _SIDES[best]) / 2
            named.append((label.get_text(), anchor))
            box = np.meshgrid(*(np.arange(-reach, reach) for reach in half))
            texts.add(covered := centres[best] + np.reshape(box, (2, -1)).T)
            taken.add(np.vstack([covered, leaders[best]]))


class _Tally:
    """Counts places in boxes at once, from a summed-area table of cells one point wide."""

    def __init__(self, size: Array, places: Array) -> None:
        self._filled = np.zeros(size.astype(int) + 3, dtype=bool)
        self.add(places)

    def add(self, places: Array) -> None:
        cells = np.round(places[np.isfinite(places).all(axis=1)]).clip(-1, 1e6).astype(int) + 1
        self._filled[tuple(cells[((cells > 0) & (cells < self._filled.shape)).all(axis=1)].T)] = True
        self._sums = self._filled.cumsum(axis=0).cumsum(axis=1)

    def within(self, centres: Array, half: Array | float) -> Integers:
        (left, bottom), (right, top) = (
            np.moveaxis(np.round(corner).astype(int).clip(0, np.array(self._filled.shape) - 1), -1, 0)
            for corner in (centres - half, centres + half + 1)
        )
        return self._sums[right, top] - self._sums[left, top] - self._sums[right, bottom] + self._sums[left, bottom]


def _ink(ax: Axes, unit: float, origin: Array, size: Array) -> tuple[Array, Array]:
    """Places a point apart along the lines, and the places of the markers, measured from `origin`."""
    ink, markers = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        places = (line.get_transform().transform(line.get_xydata()) / unit - origin).clip(-2000, size + 2000)
        if line.get_linestyle() == "None":
            markers.append(places)
            continue
        lengths = np.nan_to_num(np.linalg.norm(np.diff(places, axis=0), axis=1), nan=1e-6)
        along = np.concatenate([[0], np.cumsum(lengths)])
        if along[-1] > 0:
            ink.append(np.column_stack([np.interp(np.arange(along[-1]), along, values) for values in places.T]))
    return np.vstack(ink), np.vstack(markers)
