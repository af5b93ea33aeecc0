"""Basins of attraction, each in its own colour."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch

from bifkit.plot.grid import corners
from bifkit.plot.labels import label, text
from bifkit.plot.style import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, YELLOW, add_legend, finish
from bifkit.results.basins import Basins, Fate

_HUES = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, VERMILION, SKY)
_GREYS = ("#e3e3e3", "#b5b5b5", "#8a8a8a", "#616161")
_MOST_ENTRIES, _LONGEST_ENTRY = 8, 64


def draw(result: Basins, ax: Axes, *, log_x: bool = False, log_y: bool = False, legend: bool = True) -> None:
    """Equilibria are marked by dots; on a slice, those are their projections."""
    names = [label(name, result.model.labels) for name in result.axes]
    finish(ax, *[*names, ""][:2], log_x=log_x, log_y=log_y)
    entries = paint(result, ax, [caption(fate, result.attractors) for fate in result.attractors])
    for fate in result.attractors:
        if fate.kind == "equilibrium" and result.axes.keys() <= fate.state.keys():
            x, y, *_ = *(fate.state[name] for name in result.axes), 0.5
            look: dict[str, Any] = {"color": BLACK, "markerfacecolor": "white" if fate.unstable else BLACK}
            inside = all(values[0] <= fate.state[name] <= values[-1] for name, values in result.axes.items())
            ax.plot(x, y, "o", markersize=5, clip_on=not inside, scalex=False, scaley=False, zorder=3, **look)
    if legend:
        add_legend(ax, entries, columns=2)


def paint(result: Basins, ax: Axes, captions: Sequence[str]) -> list[Any]:
    """Colour the cells, and return the legend's entries. Runs that reach no attractor are grey."""
    edges = [*map(corners, result.axes.values()), np.array([0.0, 1.0])]
    colours = _colours(result.attractors)
    scale: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    ax.pcolormesh(edges[0], edges[1], np.atleast_2d(result.index), rasterized=True, **scale)
    ax.autoscale_view(tight=True)
    if len(result.axes) == 1:
        ax.set_yticks([])
    entries = [Patch(color=colour, label=words) for colour, words in zip(colours, captions, strict=True)]
    if len(entries) > _MOST_ENTRIES:
        entries[_MOST_ENTRIES - 1 :] = [Patch(color="none", label=f"and {len(entries) - _MOST_ENTRIES + 1} more")]
    return entries


def caption(fate: Fate, among: Sequence[Fate]) -> str:
    """The fate's name, with its place where that is short or the name alone would not tell it from another."""
    alone = Counter(other.name for other in among)[fate.name] == 1
    words = fate.name if alone and len(fate.label) > _LONGEST_ENTRY - 16 else fate.label
    return text(words if len(words) <= _LONGEST_ENTRY else words[: _LONGEST_ENTRY - 3] + "...")


def _colours(fates: Sequence[Fate]) -> list[Any]:
    colours: list[Any] = []
    greys = 0
    for fate in fates:
        if fate.state:
            lap, hue = divmod(len(colours) - greys, len(_HUES))
            white = (0.35, 0.7, 0.0)[lap % 3]
            colours.append(tuple(white + (1 - white) * part for part in to_rgb(_HUES[hue])))
        else:
            colours.append(_GREYS[greys % len(_GREYS)])
            greys += 1
    return colours
