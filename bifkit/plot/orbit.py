"""One period of an orbit."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifkit.arrays import Array
from bifkit.errors import SettingError, suggestion
from bifkit.plot.labels import label
from bifkit.plot.lines import JUMP, PARTS, broken, draw_jumps
from bifkit.plot.style import BLUE, LINE_WIDTH, add_legend, finish
from bifkit.results.orbit import Orbit


def draw(
    result: Orbit, ax: Axes, *, x: str | None = None, y: str | None = None, log_x: bool = False, log_y: bool = False
) -> None:
    """Draw the state `y` against time, or against the state `x`. The jump of a reset is dotted."""
    time, state = _vertices(result) if result.degree else (result.time, result.state)
    closing = sorted(result.states, key=lambda name: not np.isclose(state[name][0], state[name][-1]))
    y = y or next((name for name in closing if name != x), result.states[0])
    for name in (x or y, y):
        if name not in state:
            raise SettingError(f"the orbit has no state '{name}'{suggestion(name, state)}")
    across = time if x is None else state[x]
    jumps = np.diff(time) == 0
    line = broken(across, jumps), broken(state[y], jumps)
    ax.plot(*line, "-" if result.degree else "o", color=BLUE, linewidth=LINE_WIDTH)
    finish(ax, "time" if x is None else label(x), label(y), log_x=log_x, log_y=log_y)
    if draw_jumps(ax, across, state[y], jumps, BLUE):
        add_legend(ax, [Line2D([], [], color=BLUE, label="reset", **JUMP)])


def _vertices(orbit: Orbit) -> tuple[Array, dict[str, Array]]:
    """The orbit's own rows, which hold both ends of each jump, with more between them."""
    counts = np.append(np.where(np.diff(orbit.time) > 0, PARTS, 1), 1)
    own = counts.cumsum() - counts
    time = np.interp(np.arange(counts.sum()), own, orbit.time)
    state = orbit.at(time)
    for name, values in orbit.state.items():
        state[name][own] = values
    return time, state
