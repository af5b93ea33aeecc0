"""A regime map: filled regions, the curves between them, and points on top."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.plot.boundaries import Projection, draw_boundaries
from bifkit.plot.coordinates import Coordinate, is_logarithmic
from bifkit.plot.fills import Fill
from bifkit.plot.labels import typeset
from bifkit.plot.names import Names
from bifkit.plot.placement import add_labels
from bifkit.plot.region_groups import SPECKS, Group, give_keys, grouped, words_of
from bifkit.plot.region_labels import RegionLabel, add_region_labels, fits
from bifkit.plot.style import BLACK, GREY, add_legend, finish, is_narrow, is_own, room
from bifkit.results.record import ModelRecord
from bifkit.results.regimes import RegimeMap, Region
from bifkit.results.words import in_words

Place = Mapping[str, float] | tuple[float, float]
Rings = Mapping[Region, list[Array]]  # the outline and the holes, as they are drawn
Places = Mapping[str, Place] | Iterable[tuple[str, Place]]

_MOST_LABELS = 30
_LONGEST_CASE = 4  # characters
_DECADES = 1e-4  # of its top: the bottom of a logarithmic axis whose range reaches zero
_KEYS = ("letters", "numerals")
_MOST_LEADERS = 2  # names that stand beside their regions on wide axes; where more would, they become keys
_MATTERS = 0.01  # the share of the plane from which each of a name's regions must hold it
# In points, what ticks and labels take of the axes' width and height, and what a legend does unless the figure grows.
_FRAME, _LEGEND = np.array([30.0, 22.0]), np.array([0.0, 40.0])


def draw(
    result: RegimeMap,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    points: Places = (),
    names: Mapping[Any, str] | None = None,
    colours: Mapping[str, Any] | None = None,
    labels: bool = True,
    legend: bool = True,
    keys: bool | str | None = None,
    hatch: bool = False,
    portraits: bool | Sequence[str] = False,
) -> None:
    """`x` and `y` are expressions of the parameters. `colours` replaces those of some labels.

    `names` has your own for labels, for kinds of curves and points, and for the region around a pair of values.
    `points` gives a text and a place for each point of the user's: the values of the parameters by name or as a pair.
    `keys` is "letters" or "numerals" for a key in every region, or False for none; by default, names that do not fit
    become letters. `portraits` adds a small phase portrait for each region.
    """
    ranges, discrete = result.ranges, result.model.discrete
    if keys not in (None, True, False, *_KEYS):
        raise SettingError(f"keys must be 'letters', 'numerals' or False, not {keys!r}")
    log_x = is_logarithmic(log_x, x, 0, list(ranges), result.logarithmic)
    log_y = is_logarithmic(log_y, y, 1, list(ranges), result.logarithmic)
    across, up, marks = check_options(result.model, ranges, x=x, y=y, log_x=log_x, log_y=log_y, points=points)
    titles = [word for boundary in result.boundaries for word in (boundary.kind, boundary.title(discrete))]
    titles += [in_words(point.kind, discrete=discrete) for point in result.points]
    own = Names(names, [*words_of(result), *titles], "label")
    groups = grouped(result, own, colours or {}, hatch)
    finish(ax, across.label, up.label, log_x=log_x, log_y=log_y)

    shown = Projection(result, across, up, log_x or log_y)
    rings = {region: [shown(ring) for ring in (region.outline, *region.holes)] for region in result.regions}
    rings = {region: [ring for ring in each if len(ring) > 3] for region, each in rings.items() if len(each[0]) > 3}
    _fill(ax, groups, rings)
    entries = draw_boundaries(result, ax, own, groups, shown)
    if marks:
        ax.plot(*np.array([mark[1:] for mark in marks]).T, "o", ms=4.5, mfc=BLACK, mec="white", mew=0.6, zorder=5.5)
        add_labels(ax, [mark for mark in marks if mark[0]])
    _set_limits(ax, across.limits(log_x), up.limits(log_y), rings)
    named = [group for group in groups if result.by != "cases" or len(group.name) > _LONGEST_CASE]
    crowded = [group for group in groups if not _holds_its_name(ax, group, rings)] if labels else groups
    if keys or portraits:
        give_keys(named, str(keys))
    elif keys is None and labels and legend and (is_narrow(ax) or len(crowded) > _MOST_LEADERS):
        give_keys([group for group in named if group in crowded], "letters")
    if labels:
        _label(result, ax, groups, rings, own, shown)
    if legend:
        listed = [g for g in groups if g.key or g in crowded or g.entry != g.name or not is_narrow(ax)]
        add_legend(ax, [*_patches(listed), *entries])
    if portraits:
        from bifkit.plot.sketches import add_sketches

        add_sketches(result, ax, groups, portraits)


def _fill(ax: Axes, groups: Sequence[Group], rings: Rings) -> None:
    fills = {region: group.fill for group in groups for region in group.regions}
    for number, region in enumerate(sorted(rings, key=lambda region: -region.share)):
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings[region]))
        ax.add_artist(_hatched(PathPatch(path, linewidth=0, zorder=0.5, gid=f"region-{number}"), fills[region]))


def _hatched(patch: Patch, fill: Fill) -> Patch:
    patch.set(facecolor=fill.colour, hatch=fill.hatch, edgecolor=GREY)
    if hasattr(patch, "set_hatch_linewidth"):  # Before Matplotlib 3.10 it is a global setting.
        patch.set_hatch_linewidth(0.3)
    return patch


def _set_limits(ax: Axes, across: tuple[float | None, float], up: tuple[float | None, float], rings: Rings) -> None:
    """A logarithmic axis whose range reaches zero starts at the least positive vertex."""
    vertices = np.vstack([own[0] for own in rings.values()])
    for k, (low, high) in enumerate((across, up)):
        low = max(vertices[vertices[:, k] > 0, k].min(), _DECADES * high) if low is None else low
        ax.set(**{("xlim", "ylim")[k]: (low, high)})


def _holds_its_name(ax: Axes, group: Group, rings: Rings) -> bool:
    size = np.array(room(ax)) / ax.figure.dpi * 72 - _FRAME - _LEGEND / (2 if is_own(ax) else 1)
    regions = [region for k, region in enumerate(group.regions) if k == 0 or region.share > _MATTERS]
    return all(region in rings and fits(ax, group.name, rings[region], size) for region in regions)


def _label(result: RegimeMap, ax: Axes, groups: Sequence[Group], rings: Rings, names: Names, shown: Projection) -> None:
    """Specks have one label for all. A second name for a place in one region is written at that place."""
    found = []
    for group in groups:
        words, behind = group.key or group.name, group.fill.colour if group.fill.hatch else None
        for number, region in enumerate(group.regions[:1] if group.label == SPECKS else group.regions):
            repeats = number > 0 and len(words) > _LONGEST_CASE
            found += [(region.share, RegionLabel(words, rings[region], behind, repeats))] if region in rings else []
    add_region_labels(ax, [label for _, label in sorted(found, key=lambda pair: -pair[0])[:_MOST_LABELS]])
    for place, name in names.places.items():
        if all(name != group.name for group in groups):
            add_labels(ax, [(name, x, y) for x, y in shown(np.array([place, place]))[:1]])


def _patches(groups: Sequence[Group]) -> list[Patch]:
    patches = []
    for group in groups:
        words = (f"{group.key}: " if group.key else "") + group.entry.replace("\n", " ")
        patches.append(_hatched(Patch(linewidth=0.4, label=words), group.fill))
    if any(group.label.endswith("*") and group.entry != group.name for group in groups):
        patches.append(Patch(visible=False, label="* overexploitation possible"))
    return patches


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
            marks.append((typeset(words), float(across(values)), float(up(values))))
    except SettingError:
        raise
    except (TypeError, ValueError) as error:
        example = {"here": {name: round(low, 6) for name, (low, _) in ranges.items()}}
        raise SettingError(f"points must give a text and a place for each, as in {example}") from error
    return across, up, marks
