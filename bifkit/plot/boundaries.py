"""The curves and points of a regime map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifkit.arrays import Array
from bifkit.plot.coordinates import Coordinate, places
from bifkit.plot.curves import THINNER, curve_look, curve_name
from bifkit.plot.names import Names
from bifkit.plot.points import mark_points
from bifkit.plot.region_groups import SPECKS, Group
from bifkit.plot.style import BLACK, DASHED, GREY, PURPLE, is_narrow
from bifkit.results.regimes import Boundary, RegimeMap

_OWN_LOOKS = {
    "node_focus": (GREY, 0.9, "-"),
    "crumbling": (PURPLE, 1.5, "-"),
    "overexploitation": (GREY, 1.0, (0, (5, 2, 1, 2))),
    "infinity": (BLACK, 1.0, DASHED),
    "refined": (GREY, 0.8, (0, (1, 1.5))),
}
# As parts of the ranges: the longest edge, which an axis that is an expression bends; what no printer resolves; and
# the length below which a boundary shows no pattern of dashes, and so is not listed.
_LONGEST_EDGE, _INVISIBLE, _UNLISTED = 0.005, 2e-6, 0.02
_LONGEST_RATIO, _MOST_HALVINGS = 0.1, 16  # of an edge's ends, as a logarithm
_MAGNIFIED = 30.0  # how much a logarithmic axis magnifies the small end of an even range, at least
_MOST_KINDS = 2  # of points, beyond which narrow axes keep to those of equilibria


class Projection:
    """Takes a line through values of the parameters to the axes' coordinates. `logarithmic` says if an axis is."""

    def __init__(self, result: RegimeMap, across: Coordinate, up: Coordinate, logarithmic: bool) -> None:
        self.across, self.up, self._result, self._names = across, up, result, list(result.ranges)
        self._logs = np.array([name in result.logarithmic for name in self._names])
        ends = np.array(list(result.ranges.values()), dtype=float).T
        self._low, self._high = np.log(ends, out=ends, where=self._logs)
        even = ~self._logs & (self._low > 0)
        ratios = self._high[even] / self._low[even]
        self._tolerance = _INVISIBLE / (ratios.max(initial=_MAGNIFIED) if logarithmic else 1.0)

    def __call__(self, vertices: Array) -> Array:
        values = dict(zip(self._names, self._resampled(vertices).T, strict=True))
        drawn = np.column_stack([self.across(values), self.up(values)])
        return drawn[np.isfinite(drawn).all(axis=1)]

    def places(self, vertices: Array) -> Array:
        """As parts of the ranges."""
        return places(self._result.ranges, self._result.logarithmic, dict(zip(self._names, vertices.T, strict=True)))

    def vertices(self, parameters: Mapping[str, Any]) -> Array:
        return np.column_stack([parameters[name] for name in self._names])

    def _resampled(self, vertices: Array) -> Array:
        """The same line with short edges, and without the vertices that make no visible difference."""
        line = shapely.LineString(self.places(vertices))
        parts = shapely.get_coordinates(
            line.simplify(self._tolerance).segmentize(_LONGEST_EDGE) if line.length else line
        )
        values = (1 - parts) * self._low + parts * self._high
        values = np.exp(values, out=values, where=self._logs)
        # A logarithmic axis, or a quotient, stretches the edges next to zero.
        for _ in range(_MOST_HALVINGS):
            with np.errstate(all="ignore"):
                long = np.flatnonzero((abs(np.log(values[1:] / values[:-1])) > _LONGEST_RATIO).any(axis=1))
            values = np.insert(values, long + 1, (values[long] + values[long + 1]) / 2, axis=0)
        return values


def draw_boundaries(
    result: RegimeMap, ax: Axes, names: Names, groups: Sequence[Group], shown: Projection
) -> list[Line2D]:
    """Returns the legend's entries. What bounds the specks in a chaotic sea is drawn only faintly."""
    specks = [region for group in groups if group.label == SPECKS for region in group.regions]
    rims = shapely.MultiLineString([shown.places(region.outline) for region in specks])
    discrete, narrow = result.model.discrete, is_narrow(ax)

    def is_minor(parameters: Mapping[str, Any]) -> bool:
        return bool(
            shapely.dwithin(rims, shapely.points(shown.places(shown.vertices(parameters))), _LONGEST_EDGE).all()
        )

    entries: dict[str, Line2D] = {}
    for boundary in result.boundaries:
        vertices = shown.vertices(boundary.parameters)
        if is_minor(boundary.parameters):
            ax.plot(*shown(vertices).T, color=GREY, linewidth=0.3)
            continue
        look = _look(boundary)
        look["linewidth"] *= THINNER if narrow else 1.0
        ax.plot(*shown(vertices).T, **look)
        if shapely.LineString(shown.places(vertices)).length > _UNLISTED:
            title = _title(boundary, names, discrete, narrow)
            entries[title] = Line2D([], [], label=title, **look)
    points = [point for point in result.points if not is_minor(point.parameters)]
    if narrow and len({point.kind for point in points}) > _MOST_KINDS:
        points = [point for point in points if point.period is None or point.kind == "bautin"]
    marked = [(point, float(shown.across(point.parameters)), shown.up(point.parameters)) for point in points]
    markers = mark_points(ax, marked, labels=False, discrete=discrete, names=names)
    return [entries[title] for title in sorted(entries, key=str.lower)] + markers


def _title(boundary: Boundary, names: Names, discrete: bool, narrow: bool) -> str:
    if boundary.label or boundary.kind in _OWN_LOOKS:
        return names.of(boundary.title(discrete), boundary.kind)
    return curve_name(names, boundary.kind, boundary.criticality, boundary.form, discrete, narrow)


def _look(boundary: Boundary) -> dict[str, Any]:
    if boundary.kind not in _OWN_LOOKS:
        return curve_look(boundary.kind, None if boundary.label else boundary.criticality)
    colour, width, dashes = _OWN_LOOKS[boundary.kind]
    return {"color": colour, "linewidth": width, "linestyle": dashes, "zorder": 3}
