"""One period of an orbit."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bifkit.errors import SettingError, suggestion
from bifkit.plot.labels import label
from bifkit.plot.style import BLUE, LINE_WIDTH, finish
from bifkit.results.orbit import Orbit


def draw(
    result: Orbit, ax: Axes, *, x: str | None = None, y: str | None = None, log_x: bool = False, log_y: bool = False
) -> None:
    """Draw the state `y` against time, or against the state `x`."""
    time = result.time
    if result.degree:
        time = np.append(np.linspace(time[:-1], time[1:], 4, endpoint=False, axis=1), time[-1])
    state = result.at(time)
    y = y or next((name for name in result.states if name != x), result.states[0])
    for name in (x or y, y):
        if name not in state:
            raise SettingError(f"the orbit has no state '{name}'{suggestion(name, state)}")
    across = time if x is None else state[x]
    ax.plot(across, state[y], "-" if result.degree else "o", color=BLUE, linewidth=LINE_WIDTH)
    finish(ax, "time" if x is None else label(x), label(y), log_x=log_x, log_y=log_y)
