"""What the audit adds to a diagram's figure: the shaded bands of irregular attractors, and marks at its gaps."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifkit.plot.coordinates import Coordinate
from bifkit.plot.style import ORANGE, VERMILION
from bifkit.results.diagram import Diagram


def shade_bands(diagram: Diagram, ax: Axes, across: Coordinate, name: str) -> list[Line2D]:
    """Each band between the extremes of its runs, or at full height if it has no such quantity. Gives the legend."""
    parameter = next(iter(diagram.ranges))
    look: dict[str, Any] = {"color": ORANGE, "alpha": 0.35, "linewidth": 0, "zorder": 1, "gid": "irregular"}
    for band in diagram.irregular:
        x = across({parameter: np.array([band.low, *band.values, band.high])})
        if name in band.lower:
            lower, upper = (np.pad(side[name], 1, mode="edge") for side in (band.lower, band.upper))
            ax.fill_between(x, lower, upper, **look)
        else:
            ax.axvspan(x[0], x[-1], **look)
    return [Line2D([], [], color=ORANGE, alpha=0.35, linewidth=7, label="irregular")] if diagram.irregular else []


def mark_gaps(diagram: Diagram, ax: Axes, across: Coordinate) -> list[Line2D]:
    """A bar along the top edge for each gap, with ticks at its ends. Gives the legend."""
    parameter = next(iter(diagram.ranges))
    look: dict[str, Any] = {
        "color": VERMILION,
        "linewidth": 3,
        "marker": "|",
        "markersize": 8,
        "solid_capstyle": "butt",
    }
    for gap in diagram.gaps:
        x = across({parameter: np.array([gap.low, gap.high])})
        ax.add_artist(Line2D(x, [1, 1], transform=ax.get_xaxis_transform(), clip_on=False, zorder=7, gid="gap", **look))
    return [Line2D([], [], label="gap", **look)] if diagram.gaps else []
