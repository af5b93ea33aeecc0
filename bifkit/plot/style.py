"""The look that all figures share. It is set on each figure, never in Matplotlib's global settings."""

from __future__ import annotations

import math
import os
from numbers import Real
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import AutoLocator, ScalarFormatter

from bifkit.errors import SettingError
from bifkit.plot.labels import wrapped
from bifkit.plot.ticks import RoomyTicks, set_logarithmic_ticks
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
SMALLEST = 6.0  # points, the least that journals take
SIZE = (6.0, 4.2)  # inches
_OWN = "bifkit"
_LINE_LENGTHS = (
    200,
    60,
    45,
    34,
    27,
    23,
    19,
)  # characters, to which a legend's entries are wrapped in turn until they fit
_LEGEND: dict[str, Any] = {"handlelength": 2.4, "handletextpad": 0.6, "labelspacing": 0.35, "columnspacing": 1.2}
_TIGHT_LEGEND: dict[str, Any] = {
    "handlelength": 2.0,
    "handletextpad": 0.4,
    "labelspacing": 0.2,
    "columnspacing": 0.7,
    "borderpad": 0.1,
}
_NARROW = 4.0  # inches: a figure or a panel that is narrower is one for a journal's column
_PANEL = 1.8  # inches: on narrower axes, the middle and the end of the x axis are too close for a text each
_OFFSET_HEIGHT = 1.4  # of a power of ten with its exponent, in font sizes
_USABLE = 0.88  # the part of a panel that is not margin
_NARROW_FONTS = 0.85  # the part of their size that legends and labels keep there
_TALLEST = 0.85  # the height of a narrow figure, as a part of its width


def new_axes(*, pyplot: bool = True, width: float | None = None) -> Axes:
    """Axes on a new figure, so many inches wide. Without `pyplot` it needs no display, and can only be saved."""
    size = SIZE if width is None else (checked_width(width), _height(width))
    if pyplot:
        from matplotlib import pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained", gid=_OWN).add_subplot()
    else:
        ax = Figure(figsize=size, layout="constrained", gid=_OWN).add_subplot()
    if size[0] < _NARROW:
        ax.tick_params(labelsize=SMALL - 0.5)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(SMALL + 0.5)
            axis.offsetText.set_fontsize(SMALL - 0.5)
    return ax


def checked_width(width: float) -> float:
    if not (isinstance(width, Real) and 1.5 <= width <= 50):
        raise SettingError(f"the width must lie between 1.5 and 50 inches, not {width!r}")
    return width


def _height(width: float) -> float:
    return width * (_TALLEST if width < _NARROW else SIZE[1] / SIZE[0])


def is_own(ax: Axes) -> bool:
    """Whether the axes are alone on a figure of bifkit's, which may then grow."""
    return len(ax.figure.axes) == 1 and ax.figure.get_gid() == _OWN


def is_narrow(ax: Axes) -> bool:
    return bool(room(ax)[0] < _USABLE * _NARROW * ax.figure.dpi)


def finish(ax: Axes, x: str, y: str, *, log_x: bool = False, log_y: bool = False) -> None:
    """Give the axes their labels, from `bifkit.plot.labels`, and their scales and ticks."""
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    for axis, set_scale, log in ((ax.xaxis, ax.set_xscale, log_x), (ax.yaxis, ax.set_yscale, log_y)):
        if log:
            set_scale("log")
            set_logarithmic_ticks(axis)
        if isinstance(axis.get_major_locator(), AutoLocator):
            axis.set_major_locator(RoomyTicks())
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
    size, look = small_font(ax), _TIGHT_LEGEND if is_narrow(ax) else _LEGEND
    # The y axis's power of ten stands where the legend would.
    lift = 0.4 + _OFFSET_HEIGHT * float(ax.yaxis.offsetText.get_fontsize()) / size * _has_offset(ax.yaxis)

    def arranged(rows: int, length: int) -> Legend:
        words = [wrapped(str(handle.get_label()), length) for handle in handles]
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": lift}
        return ax.legend(
            handles, words, ncols=math.ceil(len(handles) / rows), fontsize=size, frameon=False, **place, **look
        )

    # For each number of columns, the entries are wrapped until they fit. Of those legends, the lowest is kept.
    choices = []
    for rows in sorted({math.ceil(len(handles) / most) for most in range(1, columns + 1)}):
        for length in _LINE_LENGTHS:
            box = arranged(rows, length).get_window_extent()
            if box.width <= room(ax)[0]:
                break
        choices.append((max(box.width, room(ax)[0]), box.height, rows, length))
        if length == _LINE_LENGTHS[0]:
            break
    legend = arranged(*min(choices)[2:])
    # On a figure of bifkit's own, a tall legend must not squeeze the axes.
    figure: Any = ax.figure
    if is_own(ax):
        spare = 0.1 * figure.get_figwidth()
        figure.set_figheight(
            _height(figure.get_figwidth()) + max(legend.get_window_extent().height / figure.dpi - spare, 0)
        )


def part_label_from_offset(ax: Axes) -> None:
    """On very narrow axes, the x label moves away from the axis's power of ten."""
    if room(ax)[0] < _PANEL * ax.figure.dpi and _has_offset(ax.xaxis):
        ax.xaxis.label.set(x=0.0, horizontalalignment="left")


def _has_offset(axis: Axis) -> bool:
    formatter = axis.get_major_formatter()
    formatter.set_locs(list(axis.get_majorticklocs()))
    return bool(formatter.get_offset())


def small_font(ax: Axes | None = None) -> float:
    """`SMALL`, in step with a font size that the user has set, and less on narrow axes."""
    size = SMALL * matplotlib.rcParams["font.size"] / 10
    return max(_NARROW_FONTS * size, min(size, SMALLEST)) if ax is not None and is_narrow(ax) else size


def room(ax: Axes) -> tuple[float, float]:
    """The width and height that the axes will have once the figure is laid out, and a little of their margins."""
    cell = ax.get_subplotspec()
    if cell is None or cell is not cell.get_topmost_subplotspec() or not ax.figure.get_constrained_layout():
        return 1.1 * ax.bbox.width, 1.1 * ax.bbox.height
    widths: Any = cell.get_gridspec().get_width_ratios()
    heights: Any = cell.get_gridspec().get_height_ratios()
    across = sum(widths[column] for column in cell.colspan) / sum(widths)
    up = sum(heights[row] for row in cell.rowspan) / sum(heights)
    return _USABLE * ax.figure.bbox.width * across, _USABLE * ax.figure.bbox.height * up


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a .pdf, .svg or .png file in one step. The same figure always gives the same bytes."""
    target = writable(path, FIGURE_SUFFIXES)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(target.suffix.lower())
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifkit"}), replacing(target) as scratch:
        figure.savefig(scratch, dpi=200, metadata=undated)
