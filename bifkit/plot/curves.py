"""Bifurcation curves in the plane of two parameters, alone or over a map of that plane."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from bifkit.errors import SettingError
from bifkit.plot.coordinates import Coordinate, places
from bifkit.plot.labels import text
from bifkit.plot.lines import draw_steps
from bifkit.plot.names import Names
from bifkit.plot.periods import CurveLabel, depths, period_labels
from bifkit.plot.placement import add_labels
from bifkit.plot.points import mark_points
from bifkit.plot.style import BLACK, BLUE, DASHED, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, is_narrow
from bifkit.results.branch import Point, step_words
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
_UNSTABLE = "of unstable solutions"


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
    names, narrow = names or Names(None), is_narrow(ax)
    brief = not full and len(diagram.branches) > _MANY and any(branch.stable.any() for branch in diagram.branches)
    entries: dict[str, Line2D] = {}
    kinds: dict[str, str] = {}
    for branch, depth in zip(diagram.branches, depths(diagram), strict=True):
        xs, ys, words = across(branch.parameters), up(branch.parameters), step_words(branch)
        main = branch.stable[:-1] | branch.stable[1:] | (not brief or branch.kind == "homoclinic")
        if draw_steps(ax, xs, ys, ~main, **_FAINT):
            entries[_UNSTABLE] = Line2D([], [], label=_UNSTABLE, **_FAINT)
        for criticality, form in dict.fromkeys(words):
            look = curve_look(branch.kind, criticality)
            drawn = _lighter(look, depth, narrow)
            edge = [withStroke(linewidth=drawn["linewidth"] + 1.4, foreground="white")] if outlined else []
            chosen = main & np.array([step == (criticality, form) for step in words])
            is_listed = criticality or not any(word for word, _ in words)
            if draw_steps(ax, xs, ys, chosen, path_effects=edge, **drawn) and is_listed:
                name = curve_name(names, branch.kind, criticality, form, diagram.model.discrete, narrow)
                kinds[name] = branch.kind
                entries.setdefault(name, Line2D([], [], label=name, **_lighter(look, 0, narrow)))
    points = _main_points(diagram) if brief else diagram.points
    marked = [(point, float(across(point.parameters)), up(point.parameters)) for point in points]
    markers = mark_points(ax, marked, labels=labels, discrete=diagram.model.discrete, names=names)
    written = [_label_nearest(diagram, place, name) for place, name in names.places.items()]
    written += [] if labels is False else period_labels(diagram, _MOST_PERIODS[narrow])
    for label in written:
        values = label.branch[label.number].parameters
        add_labels(ax, [(label.words, float(across(values)), float(up(values)))])
    return [
        entries[name] for name in sorted(entries, key=lambda name: (name == _UNSTABLE, kinds.get(name), name))
    ] + markers


def curve_name(names: Names, kind: str, criticality: str | None, form: str | None, discrete: bool, short: bool) -> str:
    """The user's name for a kind of curve, and a `short` one, say only where it is subcritical."""
    usual = curve_in_words(kind, criticality, form, discrete=discrete)
    if (own := names.own(usual)) is not None:
        return own
    if (own := names.own(form, kind)) is not None:
        return f"{own} (subcritical)" if criticality == "subcritical" else own
    return text(usual.removeprefix("supercritical ") if short else usual)


def _lighter(look: dict[str, Any], depth: float, narrow: bool) -> dict[str, Any]:
    whiteness = min(_PALER * depth, _PALEST)
    colour = tuple((1 - whiteness) * np.array(to_rgb(look["color"])) + whiteness)
    width = max(look["linewidth"] * (THINNER if narrow else 1.0) / (1 + depth / 2), 0.5)
    return look | {
        "color": colour if depth else look["color"],
        "linewidth": width,
        "zorder": look["zorder"] - depth / 4,
    }


def _main_points(diagram: Diagram) -> list[Point]:
    """Those at which an attractor changes, on curves of short periods."""
    shallow = [depth < _DEEPEST_POINTS for depth in depths(diagram)]

    def is_main(point: Point, number: int) -> bool:
        index = diagram.branches[number].nearest(point)
        return shallow[number] and bool(diagram.branches[number].stable[max(index - 1, 0) : index + 2].any())

    return [point for point in diagram.points if point.branch is None or is_main(point, point.branch)]


def _label_nearest(diagram: Diagram, place: tuple[float, ...], words: str) -> CurveLabel:
    """A label for the curve that passes nearest to these values of the parameters."""
    in_ranges = partial(places, diagram.ranges, diagram.logarithmic)
    sought = in_ranges(dict(zip(diagram.ranges, place, strict=True)))
    if not diagram.branches or not ((sought >= 0) & (sought <= 1)).all():
        raise SettingError(f"there is no curve to name at {place}; the place must lie in the ranges")
    distances = [np.linalg.norm(in_ranges(branch.parameters) - sought, axis=1) for branch in diagram.branches]
    number = int(np.argmin([row.min() for row in distances]))
    return CurveLabel(words, diagram.branches[number], int(distances[number].argmin()))
