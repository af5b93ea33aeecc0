"""Drawing a curve in parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray


def draw_steps(ax: Axes, x: NDArray[Any], y: NDArray[Any], chosen: NDArray[np.bool_], **look: Any) -> bool:
    """Draw the steps from each vertex to the next that are `chosen`, and say whether anything can be seen."""
    chosen = chosen & np.isfinite(x[:-1] + x[1:] + y[:-1] + y[1:])
    for start, stop in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2):
        ax.plot(x[start : stop + 1], y[start : stop + 1], **look)
    return bool(chosen.any())
