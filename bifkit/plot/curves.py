"""Bifurcation curves in the plane of two parameters, alone or over a map of that plane."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from bifkit.plot.coordinates import Coordinate
from bifkit.plot.labels import text
from bifkit.plot.lines import draw_steps
from bifkit.plot.points import mark_points
from bifkit.plot.style import BLACK, BLUE, DASHED, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from bifkit.results.branch import Branch
from bifkit.results.diagram import Diagram
from bifkit.results.words import in_words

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
    outlined: bool = False,
) -> list[Line2D]:
    """Draw a two-parameter diagram's curves and points, and return their entries for `add_legend`.

    `x` and `y` are expressions of the parameters, by default the two that vary. `outlined` gives the curves a white
    edge, for a dark background. The axes' labels and scales are left alone.
    """
    across, up = (Coordinate(diagram.model, diagram.ranges, given, i) for i, given in enumerate((x, y)))
    entries = {}
    for branch in diagram.branches:
        kinds = _criticality(branch)
        for kind in sorted(set(kinds)):
            name = text(f"{kind} {in_words(branch.kind, discrete=diagram.model.discrete)}".strip())
            look = curve_look(branch.kind, kind)
            edge = [withStroke(linewidth=look["linewidth"] + 1.4, foreground="white")] if outlined else []
            if draw_steps(
                ax, across(branch.parameters), up(branch.parameters), kinds == kind, path_effects=edge, **look
            ):
                entries[branch.kind, kind] = Line2D([], [], label=name, **look)
    places = [(point, float(across(point.parameters)), up(point.parameters)) for point in diagram.points]
    markers = mark_points(ax, places, labels=labels, discrete=diagram.model.discrete)
    return [entries[key] for key in sorted(entries)] + markers


def _criticality(branch: Branch) -> Any:
    """The criticality of each step. One that ends where criticality changes or is unknown takes its other end's."""
    words = [word or "" for word in branch.criticality] or [""] * len(branch)
    decided = ("subcritical", "supercritical")
    return np.array([a if a in decided or not b else b for a, b in pairwise(words)], dtype=str)
