"""Orbit diagrams."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bifkit.plot.labels import label
from bifkit.plot.style import BLACK, BLUE, add_legend, finish
from bifkit.results.orbit_diagram import OrbitDiagram, quantity_in_words


def draw(result: OrbitDiagram, ax: Axes, *, log_x: bool = False, log_y: bool = False) -> None:
    """Draw the points of settled runs in black, and those of irregular ones in blue."""
    counts = [len(points) for points in result.points]
    across, values = np.repeat(result.grid, counts), np.concatenate(result.points)
    irregular = np.repeat([behaviour.startswith("irregular") for behaviour in result.behaviours], counts)
    for chosen, colour, size, name in ((~irregular, BLACK, 1.3, "settled"), (irregular, BLUE, 0.6, "irregular")):
        if chosen.any():
            ax.plot(across[chosen], values[chosen], "o", color=colour, markersize=size, mew=0, rasterized=True)
            ax.plot([], [], "o", color=colour, markersize=3, label=name)
    height = quantity_in_words(result, label(result.state, result.model.labels))
    finish(ax, label(result.parameter, result.model.labels), height, log_x=log_x, log_y=log_y)
    ax.set_xlim(result.grid[0], result.grid[-1])
    add_legend(ax)
