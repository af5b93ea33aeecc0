"""The look that all figures share. It is set on each figure, never in Matplotlib's global settings."""

from __future__ import annotations

import math
import os
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, ScalarFormatter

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
_OWN = "bifkit"


def new_axes(*, pyplot: bool = True) -> Axes:
    """Axes on a new figure. Without `pyplot` the figure needs no display, and can only be saved."""
    if pyplot:
        from matplotlib import pyplot as plt

        return plt.figure(figsize=SIZE, layout="constrained", gid=_OWN).add_subplot()
    return Figure(figsize=SIZE, layout="constrained", gid=_OWN).add_subplot()


def finish(ax: Axes, x: str, y: str, *, log_x: bool = False, log_y: bool = False) -> None:
    """Give the axes their labels, from `bifkit.plot.labels`, and their scales and ticks."""
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    for axis, set_scale, log in ((ax.xaxis, ax.set_xscale, log_x), (ax.yaxis, ax.set_yscale, log_y)):
        if log:
            set_scale("log")
            set_logarithmic_ticks(axis)
        locator = axis.get_major_locator()
        if isinstance(locator, AutoLocator):
            locator.set_params(steps=[1, 2, 5, 10])  # Steps of 2.5 need another digit, and their labels collide.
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
            fontsize=small_font(),
            frameon=False,
            borderaxespad=0.1,
            handlelength=2.4,
            handletextpad=0.6,
            labelspacing=0.35,
            columnspacing=1.2,
        )
        if legend.get_window_extent().width <= _room(ax):
            break
    # On a figure of bifkit's own, a tall legend must not squeeze the axes.
    figure: Any = ax.figure
    if len(figure.axes) == 1 and figure.get_gid() == _OWN:
        figure.set_figheight(SIZE[1] + max(legend.get_window_extent().height / figure.dpi - 0.6, 0.0))


def small_font() -> float:
    """`SMALL`, in step with a font size that the user has set."""
    return SMALL * matplotlib.rcParams["font.size"] / 10


def _room(ax: Axes) -> float:
    """The width that the axes will have once the figure is laid out, and a little of their margins."""
    cell = ax.get_subplotspec()
    if cell is None or cell is not cell.get_topmost_subplotspec() or not ax.figure.get_constrained_layout():
        return 1.1 * ax.bbox.width
    ratios: Any = cell.get_gridspec().get_width_ratios()
    return 0.88 * ax.figure.bbox.width * sum(ratios[column] for column in cell.colspan) / sum(ratios)


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a .pdf, .svg or .png file in one step. The same figure always gives the same bytes."""
    target = writable(path, FIGURE_SUFFIXES)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(target.suffix.lower())
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifkit"}), replacing(target) as scratch:
        figure.savefig(scratch, dpi=200, metadata=undated)
