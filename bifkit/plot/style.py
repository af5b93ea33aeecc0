"""The look that all figures share. It is set on each figure, never in Matplotlib's global settings."""

from __future__ import annotations

import math
import os
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from bifkit.plot.ticks import set_logarithmic_ticks
from bifkit.results.files import FIGURE_SUFFIXES, replacing, writable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLACK, BLUE, VERMILION, GREEN = "#000000", "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY, YELLOW = "#E69F00", "#CC79A7", "#56B4E9", "#F0E442"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
GREY = "#666666"
COLOUR_MAP = "viridis"

DASHED = (0, (4, 2.2))
LINE_WIDTH = 1.4
SMALL = 8.5  # points, for legends and the labels of points
SIZE = (6.0, 4.2)  # inches


def new_axes(*, pyplot: bool = True) -> Axes:
    """Axes on a new figure. Without `pyplot` the figure needs no display, and can only be saved."""
    if pyplot:
        from matplotlib import pyplot as plt

        return plt.figure(figsize=SIZE, layout="constrained").add_subplot()
    return Figure(figsize=SIZE, layout="constrained").add_subplot()


def finish(ax: Axes, x: str, y: str, *, log_x: bool = False, log_y: bool = False) -> None:
    """Give the axes their labels, from `bifkit.plot.labels`, and their scales and ticks."""
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    for axis, set_scale, log in ((ax.xaxis, ax.set_xscale, log_x), (ax.yaxis, ax.set_yscale, log_y)):
        if log:
            set_scale("log")
            set_logarithmic_ticks(axis)
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter):
            formatter.set_useMathText(True)
            formatter.set_powerlimits((-3, 5))


def add_legend(ax: Axes, handles: list[Any] | None = None, *, columns: int = 3) -> None:
    """A legend above the axes, where it hides nothing, in as many columns as fit but at most `columns`.

    Without `handles` it shows the labelled artists.
    """
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    for most in range(columns, 0, -1):
        rows = math.ceil(len(handles) / most)
        legend = ax.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=math.ceil(len(handles) / rows),
            fontsize=SMALL,
            frameon=False,
            borderaxespad=0.1,
            handlelength=2.6,
            columnspacing=1.4,
        )
        if legend.get_window_extent().width <= 1.1 * ax.bbox.width:  # The layout will widen the axes a little.
            return


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a .pdf, .svg or .png file in one step. The same figure always gives the same bytes."""
    target = writable(path, FIGURE_SUFFIXES)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(target.suffix.lower())
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifkit"}), replacing(target) as scratch:
        figure.savefig(scratch, dpi=200, metadata=undated)
