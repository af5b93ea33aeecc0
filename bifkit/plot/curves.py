"""Bifurcation curves in the plane of two parameters, alone or over a map of that plane."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.plot.coordinates import Coordinate
from bifkit.plot.labels import text
from bifkit.plot.lines import draw_steps
from bifkit.plot.names import Names
from bifkit.plot.placement import add_labels
from bifkit.plot.points import mark_points
from bifkit.plot.style import BLACK, BLUE, DASHED, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, is_narrow
from bifkit.results.branch import Branch, Point, step_words
from bifkit.results.diagram import Diagram
from bifkit.results.words import curve_in_words

_DOTTED, _DASH_DOT, _DASH_DOT_DOT = (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5)), (0, (6, 1.5, 1, 1.5, 1, 1.5))

# Colour, width and dashes. Plain dashes are kept for subcritical parts; the rest tell kinds apart in grey.
_LOOKS = {
    "fold": (BLACK, 1.1, "-"),
    "branch_point": (BLACK, 1.1, _DASH_DOT_DOT),
    "hopf": (VERMILION, 2.0, "-"),
    "cycle_fold": (BLUE, 1.4, _DASH_DOT),
    "cycle_branch_point": (SKY, 1.6, _DASH_DOT_DOT),
    "period_doubling": (ORANGE, 1.3, "-"),
    "torus": (PURPLE, 2.8, "-"),
    "homoclinic": (GREEN, 1.9, _DOTTED),
    "grazing": (GREY, 1.1, _DOTTED),
    "border_collision": (SKY, 2.2, _DASH_DOT),
}
_FAINT: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 0.5, "zorder": 1.5}
THINNER = 0.75  # the part of their width that curves keep on narrow axes
_MANY = 8  # curves, beyond which a plane leads with those of attractors
_PALER, _PALEST = 0.16, 0.55  # the white in a curve's colour for each doubling of its period, and at most
_DEEPEST_POINTS = 1.5  # doublings: a crowded plane marks no points of longer periods
_MOST_PERIODS = 8, 4  # that are labelled on wide and on narrow axes
_LONG = 0.15  # of the ranges: a shorter curve is not labelled
_CONSTANT, _ALIKE = 1e-3, 0.15  # relative differences of periods: along a forced curve, and of those that share a label


def curve_look(kind: str, criticality: str | None = None) -> dict[str, Any]:
    """The Line2D properties of a curve of this kind. Subcritical parts are dashed, and degenerate ones dotted."""
    colour, width, dashes = _LOOKS.get(kind, (GREY, 1.1, "-"))
    style = {"subcritical": DASHED, "degenerate": _DOTTED}.get(criticality or "", dashes)
    return {"color": colour, "linewidth": width, "zorder": 4 - width / 10, "linestyle": style}


def draw_curves(
    diagram: Diagram,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    labels: bool | None = None,
    names: Names | None = None,
    outlined: bool = False,
    full: bool = False,
) -> list[Line2D]:
    """Draw a two-parameter diagram's curves and points, and return their entries for `add_legend`.

    `x` and `y` are expressions of the parameters, by default the two that vary. `outlined` gives the curves a white
    edge, for a dark background. The axes' labels and scales are left alone. The longer a curve's period is, the
    lighter it is drawn. Of many curves, the parts on which nothing attracts are faint, unless the figure is `full`.
    """
    across, up = (Coordinate(diagram.model, diagram.ranges, given, i) for i, given in enumerate((x, y)))
    names, depths, discrete = names or Names(None), _depths(diagram), diagram.model.discrete
    brief = not full and len(diagram.branches) > _MANY and any(branch.stable.any() for branch in diagram.branches)
    entries: dict[str, tuple[str, Line2D]] = {}
    faint = False
    for branch, depth in zip(diagram.branches, depths, strict=True):
        xs, ys, words = across(branch.parameters), up(branch.parameters), step_words(branch)
        main = branch.stable[:-1] | branch.stable[1:] | (not brief or branch.kind == "homoclinic")
        faint |= draw_steps(ax, xs, ys, ~main, **_FAINT)
        for criticality, form in dict.fromkeys(words):
            look = curve_look(branch.kind, criticality)
            drawn = _lighter(look, depth, is_narrow(ax))
            edge = [withStroke(linewidth=drawn["linewidth"] + 1.4, foreground="white")] if outlined else []
            chosen = main & np.array([step == (criticality, form) for step in words])
            is_listed = criticality or not any(word for word, _ in words)
            if draw_steps(ax, xs, ys, chosen, path_effects=edge, **drawn) and is_listed:
                name = curve_name(names, branch.kind, criticality, form, discrete, is_narrow(ax))
                entries.setdefault(name, (branch.kind, Line2D([], [], label=name, **_lighter(look, 0, is_narrow(ax)))))
    points = [point for point in diagram.points if not brief or _is_main(diagram, point, depths)]
    places = [(point, float(across(point.parameters)), up(point.parameters)) for point in points]
    markers = mark_points(ax, places, labels=labels, discrete=discrete, names=names)
    written = [(name, *_nearest(diagram, place)) for place, name in names.places.items()]
    written += [] if labels is False else _periods(diagram, depths, _MOST_PERIODS[is_narrow(ax)])
    at = [(name, branch[index].parameters) for name, branch, index in written]
    add_labels(ax, [(name, float(across(values)), float(up(values))) for name, values in at])
    legend = [line for _, line in sorted(entries.values(), key=lambda entry: (entry[0], str(entry[1].get_label())))]
    return legend + [Line2D([], [], label="of unstable solutions", **_FAINT)] * faint + markers


def curve_name(names: Names, kind: str, criticality: str | None, form: str | None, discrete: bool, short: bool) -> str:
    """The user's name for a kind of curve, and a `short` one, say only where it is subcritical."""
    usual = curve_in_words(kind, criticality, form, discrete=discrete)
    if (own := names.own(usual)) is not None:
        return own
    if (own := names.own(form, kind)) is not None:
        return f"{own} (subcritical)" if criticality == "subcritical" else own
    return text(usual.removeprefix("supercritical ") if short else usual)


def _period(branch: Branch) -> float:
    return float(np.median(branch.period)) if branch.orbits and branch.kind != "homoclinic" else math.nan


def _depths(diagram: Diagram) -> list[float]:
    """For each curve, how many doublings its period is above the shortest."""
    periods = np.array([_period(branch) for branch in diagram.branches])
    shortest = 1.0 if diagram.model.discrete else np.fmin.reduce(periods, initial=math.inf)
    return np.nan_to_num(np.log2(periods / shortest)).tolist()


def _lighter(look: dict[str, Any], depth: float, narrow: bool) -> dict[str, Any]:
    whiteness = min(_PALER * depth, _PALEST)
    colour = tuple((1 - whiteness) * np.array(to_rgb(look["color"])) + whiteness)
    width = max(look["linewidth"] * (THINNER if narrow else 1.0) / (1 + depth / 2), 0.5)
    return look | {
        "color": colour if depth else look["color"],
        "linewidth": width,
        "zorder": look["zorder"] - depth / 4,
    }


def _is_main(diagram: Diagram, point: Point, depths: list[float]) -> bool:
    """Whether the point lies where an attractor changes, on a curve of a short period."""
    if point.branch is None:
        return True
    branch = diagram.branches[point.branch]
    index = branch.nearest(point)
    return bool(branch.stable[max(index - 1, 0) : index + 2].any()) and depths[point.branch] < _DEEPEST_POINTS


def _periods(diagram: Diagram, depths: list[float], most: int) -> list[tuple[str, Branch, int]]:
    """A label for the longest curve of each period, the short periods first, and the solution to put it at."""
    found: dict[str, tuple[float, float, Branch, int]] = {}
    for branch, depth in zip(diagram.branches, depths, strict=True):
        if math.isnan(_period(branch)):
            continue
        steps = np.linalg.norm(np.diff(_places(diagram, branch.parameters), axis=0), axis=1)
        along = np.cumsum(steps * (branch.stable[1:] | ~branch.stable.any()))
        if len(along) and along[-1] > _LONG:
            # Labels of curves that run side by side stand at different places along them.
            index = int(np.searchsorted(along, along[-1] * (0.25 + 0.5 * (0.618 * len(found) % 1)))) + 1
            words = (
                f"$T = {branch.period[index]:.3g}$"
                if np.ptp(branch.period) < _CONSTANT * branch.period[index]
                else f"$T \\approx {branch.period[index]:.3g}$"
            )
            entry = depth + 4 * (not branch.stable.any()), -along[-1], branch, index
            found[words] = min(found.get(words, entry), entry, key=lambda entry: entry[:2])
    chosen: list[tuple[str, Branch, int]] = []
    for words, (_, _, branch, index) in sorted(found.items(), key=lambda item: item[1][:2]):
        if all(abs(math.log(_period(branch) / _period(other))) > _ALIKE for _, other, _ in chosen):
            chosen.append((words, branch, index))
    return chosen[:most] if len(chosen) > 1 or diagram.model.discrete else []


def _nearest(diagram: Diagram, place: tuple[float, float]) -> tuple[Branch, int]:
    """The curve that passes nearest to these values of the parameters, and its solution there."""
    sought = _places(diagram, dict(zip(diagram.ranges, place, strict=True)))
    if not diagram.branches or not ((sought >= 0) & (sought <= 1)).all():
        raise SettingError(f"there is no curve to name at {place}; the place must lie in the ranges")
    distances = [np.linalg.norm(_places(diagram, branch.parameters) - sought, axis=1) for branch in diagram.branches]
    number = int(np.argmin([row.min() for row in distances]))
    return diagram.branches[number], int(distances[number].argmin())


def _places(diagram: Diagram, values: Mapping[str, Any]) -> Array:
    """As parts of the ranges."""
    columns = []
    for name, ends in diagram.ranges.items():
        scaled = np.log if name in diagram.logarithmic else np.asarray
        with np.errstate(all="ignore"):
            columns.append((scaled(values[name]) - scaled(ends[0])) / np.ptp(scaled(ends)))
    return np.column_stack(columns)
