"""A regime map: filled regions, the curves between them, and points on top."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bifkit.arrays import Array
from bifkit.errors import SettingError, suggestion
from bifkit.plot.coordinates import Coordinate
from bifkit.plot.curves import curve_look
from bifkit.plot.labels import text
from bifkit.plot.placement import add_labels
from bifkit.plot.points import mark_points
from bifkit.plot.region_labels import add_region_labels
from bifkit.plot.style import BLACK, DASHED, GREY, PURPLE, add_legend, finish
from bifkit.results.record import ModelRecord
from bifkit.results.regimes import CASES, Boundary, RegimeMap

Place = Mapping[str, float] | tuple[float, float]
Places = Mapping[str, Place] | Iterable[tuple[str, Place]]

# Light enough for black text and curves. A label that maps often share keeps its colour from one to the next.
_FILLS = {
    "I": "#f0b5a8",
    "II": "#fbe0a6",
    "III": "#cfe6f7",
    "III*": "#a5cdeb",
    "IV": "#d3efd8",
    "IV*": "#a3d9b4",
    "IIIC": "#e3c6e0",
    "extinction": "#d4d4d4",
    "resource only": "#d4d4d4",
    "equilibrium": "#cfe6f7",
    "fixed point": "#cfe6f7",
    "equilibrium + cycle": "#b5e0c2",
    "cycle": "#fbe9a6",
    "2 cycles": "#e3b5d6",
    "failed": "#ffffff",
}
_MORE_FILLS = (
    "#cfe6f7",
    "#fbe9a6",
    "#b5e0c2",
    "#f0b5a8",
    "#d5c6ec",
    "#f8cf9c",
    "#9fc5e8",
    "#e3b5d6",
    "#dde6a4",
    "#cbbba8",
)
_OWN_LOOKS = {
    "node_focus": (GREY, 0.9, "-"),
    "crumbling": (PURPLE, 1.5, "-"),
    "overexploitation": (GREY, 1.0, (0, (5, 2, 1, 2))),
    "infinity": (BLACK, 1.0, DASHED),
    "refined": (GREY, 0.8, (0, (1, 1.5))),
}
_MOST_LABELS = 30
_MOST_IN_LEGEND = 12  # Beyond this the colours repeat, and the legend would crowd out the map.
# As parts of the ranges: the longest edge, which an axis that is an expression bends, and what no printer resolves.
_LONGEST_EDGE, _INVISIBLE = 0.005, 2e-6


def draw(
    result: RegimeMap,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    points: Places = (),
    names: Mapping[str, str] | None = None,
    colours: Mapping[str, Any] | None = None,
    labels: bool = True,
    legend: bool = True,
) -> None:
    """`x` and `y` are expressions of the parameters. `names` and `colours` replace those of some labels.

    `points` gives a text and a place for each point of the user's: the values of the parameters by name or as a pair.
    """
    ranges = result.ranges
    across, up, marks = check_options(result.model, ranges, x=x, y=y, log_x=log_x, log_y=log_y, points=points)
    names, fills = _by_label(result, names), _fills(result, _by_label(result, colours))
    finish(ax, across.label, up.label, log_x=log_x, log_y=log_y)

    def shown(vertices: Array) -> Array:
        values = dict(zip(ranges, _resampled(vertices, ranges, log_x or log_y).T, strict=True))
        drawn = np.column_stack([across(values), up(values)])
        return drawn[np.isfinite(drawn).all(axis=1)]

    outlines: list[tuple[str, list[Array]]] = []
    for region in sorted(result.regions, key=lambda region: -region.share):
        outline, *holes = (shown(ring) for ring in (region.outline, *region.holes))
        if len(outline) < 4:
            continue
        rings = [outline, *(hole for hole in holes if len(hole) > 3)]
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        ax.add_artist(
            PathPatch(path, facecolor=fills[region.label], linewidth=0, zorder=0.5, gid=f"region-{len(outlines)}")
        )
        outlines.append((text(names.get(region.label, region.label)), rings))
    entries: dict[str, Any] = {}
    for boundary in result.boundaries:
        look, title = _look(boundary), text(boundary.title(result.model.discrete))
        ax.plot(*shown(np.column_stack([boundary.parameters[name] for name in ranges])).T, **look)
        entries[title] = Line2D([], [], label=title, **look)
    places = [(point, float(across(point.parameters)), up(point.parameters)) for point in result.points]
    markers = mark_points(ax, places, labels=False, discrete=result.model.discrete)
    if marks:
        ax.plot(*np.array([mark[1:] for mark in marks]).T, "o", ms=4.5, mfc=BLACK, mec="white", mew=0.6, zorder=5.5)
        add_labels(ax, [mark for mark in marks if mark[0]])
    if labels:
        add_region_labels(ax, outlines[:_MOST_LABELS])
    ax.set_xlim(*across.limits(log_x))
    ax.set_ylim(*up.limits(log_y))
    if legend:
        patches = [
            Patch(facecolor=fills[label], edgecolor=GREY, linewidth=0.4, label=text(_entry(result, label, names)))
            for label in result.labels
            if len(result.labels) <= _MOST_IN_LEGEND
        ]
        if result.by == "cases" and any(label.endswith("*") and label not in names for label in result.labels):
            patches.append(Patch(visible=False, label="* overexploitation possible"))
        add_legend(ax, [*patches, *(entries[title] for title in sorted(entries, key=str.lower)), *markers])


def check_options(
    model: ModelRecord,
    ranges: Mapping[str, tuple[float, float]],
    *,
    x: str | None = None,
    y: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    points: Places = (),
) -> tuple[Coordinate, Coordinate, list[tuple[str, float, float]]]:
    """The two axes, and the text and coordinates of each point. What cannot be drawn is refused."""
    across, up = Coordinate(model, ranges, x, 0), Coordinate(model, ranges, y, 1)
    across.limits(log_x)
    up.limits(log_y)
    marks = []
    try:
        for words, place in points.items() if isinstance(points, Mapping) else points:
            given = place if isinstance(place, Mapping) else dict(zip(ranges, place, strict=True))
            values = {name: float(value) for name, value in given.items()}
            if other := [name for name in values if name not in ranges and values[name] != model.parameters.get(name)]:
                raise SettingError(f"the point '{words}' sets {other[0]}, but the map is over {' and '.join(ranges)}")
            values = {**model.parameters, **values}
            marks.append((text(str(words)), float(across(values)), float(up(values))))
    except SettingError:
        raise
    except (TypeError, ValueError) as error:
        example = {"here": {name: round(low, 6) for name, (low, _) in ranges.items()}}
        raise SettingError(f"points must give a text and a place for each, as in {example}") from error
    return across, up, marks


def _by_label(result: RegimeMap, given: Mapping[str, Any] | None) -> Mapping[str, Any]:
    for label in given or ():
        if label not in result.labels and label not in _FILLS:
            raise SettingError(f"the map has no label '{label}'{suggestion(str(label), result.labels)}")
    return given or {}


def _fills(result: RegimeMap, given: Mapping[str, Any]) -> dict[str, Any]:
    if wrong := [colour for colour in given.values() if not is_color_like(colour)]:
        raise SettingError(f"{wrong[0]!r} is not a colour")
    usual = _FILLS | ({"cycle": "#d5c6ec"} if result.by == "cases" else {})
    fills = {label: usual[label] for label in result.labels if label in usual}
    spare = cycle([colour for colour in _MORE_FILLS if colour not in fills.values()])
    return {label: fills.get(label) or next(spare) for label in result.labels} | dict(given)


def _entry(result: RegimeMap, label: str, names: Mapping[str, str]) -> str:
    if label in names or result.by != "cases" or label not in CASES:
        return names.get(label, label)
    return f"{label} {CASES[label.rstrip('*')]}"


def _look(boundary: Boundary) -> dict[str, Any]:
    if boundary.kind not in _OWN_LOOKS:
        return curve_look(boundary.kind, None if boundary.label else boundary.criticality)
    colour, width, dashes = _OWN_LOOKS[boundary.kind]
    return {"color": colour, "linewidth": width, "linestyle": dashes, "zorder": 3}


def _resampled(vertices: Array, ranges: Mapping[str, tuple[float, float]], logarithmic: bool) -> Array:
    """The same line with short edges, and without the vertices that make no visible difference."""
    low, high = np.array(list(ranges.values())).T
    line = shapely.LineString((vertices - low) / (high - low))
    places = shapely.get_coordinates(line.simplify(_INVISIBLE / (30 if logarithmic else 1)).segmentize(_LONGEST_EDGE))
    values = (1 - places) * low + places * high
    # A logarithmic axis, or a quotient, stretches the edges next to zero.
    for _ in range(8):
        with np.errstate(all="ignore"):
            long = np.flatnonzero((abs(np.log(values[1:] / values[:-1])) > 0.1).any(axis=1))
        values = np.insert(values, long + 1, (values[long] + values[long + 1]) / 2, axis=0)
    return values
