"""Labels that find a free place near their points, each time the figure is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text
from numpy.typing import NDArray

from bifkit.plot.style import GREY, SMALL

Array = NDArray[np.float64]

# The candidates: distances in points from the marker to the label's edge, in each of 16 directions.
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False) + np.pi / 4
_DISTANCES = np.repeat([6.0, 16, 28, 42, 60, 84], len(_ANGLES))
_DIRECTIONS = np.resize(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 2))
_NEAR = _DISTANCES < 10  # These need no leader line.
_CROWDED = 14  # Another marker within so many points makes a label without a leader ambiguous.


def add_labels(ax: Axes, labels: Sequence[tuple[str, float, float]]) -> None:
    """Write each (text, x, y) near its point, clear of the axes' lines and of the other labels."""
    ax.add_artist(_Placer(ax, labels))


class _Placer(Artist):
    """Draws nothing. It runs before the labels are drawn, when the axes have their final size and limits."""

    def __init__(self, ax: Axes, labels: Sequence[tuple[str, float, float]]) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        self._ax = ax
        self._labels: list[Any] = [
            ax.annotate(
                text,
                (x, y),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=SMALL,
                zorder=6,
                in_layout=False,
                arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3.5},
                bbox={"boxstyle": "square,pad=0.1", "facecolor": "none", "edgecolor": "none"},
            )
            for text, x, y in labels
        ]

    def draw(self, renderer: Any) -> None:
        """Place the labels one by one, the most crowded first, each where it costs least. Lengths are in points."""
        unit = renderer.points_to_pixels(1.0)
        frame = self._ax.bbox.get_points() / unit
        anchors = self._ax.transData.transform(np.reshape([label.xy for label in self._labels], (-1, 2))) / unit
        ink, markers = _ink(self._ax, unit, frame)
        boxes: list[tuple[Array, Array]] = []
        neighbours = (np.linalg.norm(anchors[:, None] - markers, axis=2) < _CROWDED).sum(axis=1)
        for index in np.argsort(-neighbours, kind="stable"):
            label, anchor = self._labels[index], anchors[index]
            if not np.isfinite(anchor).all():
                continue
            half = Text.get_window_extent(label, renderer).size / unit / 2 + 1
            edges = anchor + _DIRECTIONS * _DISTANCES[:, None]
            centres = edges + np.clip(2 * _DIRECTIONS, -1, 1) * half
            leaders = np.linspace(anchor + 5 * _DIRECTIONS, edges, 24, axis=1)

            cost = _DISTANCES + 40 * _NEAR * (neighbours[index] > 1)
            cost += 2000 * ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
            cost += 500 * _covered(markers, centres, half + 3).clip(max=1)
            cost += 100 * np.sqrt(_covered(ink, centres, half + 1).clip(max=9))
            cost += 6 * ~_NEAR * _covered(ink, leaders[:, 12], np.array([2.5, 2.5])).clip(max=3)
            for centre, other in boxes:
                cost += 1000 * (np.abs(centres - centre) < half + other).all(axis=1)
                cost += 200 * ((np.abs(leaders - centre) - other).max(axis=2).min(axis=1) < 2)

            best = int(np.argmin(cost))
            label.xyann = centres[best] - anchor
            label.arrow_patch.set_visible(not _NEAR[best])
            label.arrowprops["relpos"] = 0.5 - np.clip(2 * _DIRECTIONS[best], -1, 1) / 2
            boxes.append((centres[best], half))
            ink = np.vstack([ink, leaders[best]])


def _covered(points: Array, centres: Array, half: Array) -> NDArray[np.int64]:
    """How many of the points lie in the box about each centre."""
    return (np.abs(points - centres[:, None]) < half).all(axis=2).sum(axis=1)


def _ink(ax: Axes, unit: float, frame: Array) -> tuple[Array, Array]:
    """Places two points apart along the visible lines, and the places of the markers."""
    ink, markers = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        places = line.get_transform().transform(line.get_xydata()) / unit
        if line.get_linestyle() == "None":
            markers.append(places)
            continue
        places = places.clip(frame[0] - 2000, frame[1] + 2000)
        lengths = np.nan_to_num(np.linalg.norm(np.diff(places, axis=0), axis=1), nan=1e-6)
        along = np.concatenate([[0], np.cumsum(lengths)])
        if along[-1] > 0:
            steps = np.arange(0, along[-1], 2)
            ink.append(np.column_stack([np.interp(steps, along, values) for values in places.T]))
    everything = np.vstack(ink)
    visible = everything[((everything > frame[0] - 1) & (everything < frame[1] + 1)).all(axis=1)]
    return np.unique(np.round(visible), axis=0), np.vstack(markers)
