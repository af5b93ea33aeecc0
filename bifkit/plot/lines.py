"""Drawing a curve in parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bifkit.arrays import Array, Mask

PARTS = 4
JUMP: dict[str, Any] = {"linestyle": (0, (1, 1.6)), "linewidth": 0.9, "gid": "reset"}


def draw_steps(ax: Axes, x: NDArray[Any], y: NDArray[Any], chosen: Mask, **look: Any) -> bool:
    """Draw the steps from each vertex to the next that are `chosen`, and say whether anything can be seen."""
    chosen = chosen & np.isfinite(x[:-1] + x[1:] + y[:-1] + y[1:])
    for start, stop in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2):
        ax.plot(x[start : stop + 1], y[start : stop + 1], **look)
    return bool(chosen.any())


def broken(values: Array, jumps: Mask) -> Array:
    """The vertices of a line, with a NaN in each step that is one of the `jumps`."""
    return np.insert(values.astype(float), np.flatnonzero(jumps) + 1, np.nan)


def draw_jumps(ax: Axes, x: Array, y: Array, jumps: Mask, colour: str) -> bool:
    """Draw these steps as dotted lines, and say whether any can be seen."""
    steps = np.flatnonzero(jumps & ((np.diff(x) != 0) | (np.diff(y) != 0)))
    if steps.size:
        ends = (np.column_stack([z[steps], z[steps + 1], np.full(len(steps), np.nan)]).ravel() for z in (x, y))
        ax.plot(*ends, color=colour, **JUMP)
    return bool(steps.size)


def smoothed(rows: Array) -> Array:
    """A curve with a row for each coordinate, with each step cut in `PARTS` along a monotone cubic.

    The slopes are Fritsch and Butland's harmonic means, so the cubic stays between the ends of its step and invents no
    fold or peak. A sharp turn is taken for a true corner, and stays one.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(rows)
        spans = np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1)
        scaled = np.nan_to_num(steps / spans[:, None])
        lengths = np.linalg.norm(scaled, axis=0)
        gentle = (scaled[:, :-1] * scaled[:, 1:]).sum(axis=0) > 0.6 * lengths[:-1] * lengths[1:]
        before, after = (steps / lengths)[:, :-1], (steps / lengths)[:, 1:]
        slopes = np.where(before * after <= 0, 0, 2 / (1 / before + 1 / after))
        joined = gentle & np.isfinite(slopes)
        leaving, arriving = steps.copy(), steps.copy()
        leaving[:, 1:] = np.where(joined, slopes * lengths[1:], steps[:, 1:])
        arriving[:, :-1] = np.where(joined, slopes * lengths[:-1], steps[:, :-1])
        # The first and last steps are parabolas.
        leaving[:, :1], arriving[:, -1:] = 2 * steps[:, :1] - arriving[:, :1], 2 * steps[:, -1:] - leaving[:, -1:]
    t = np.arange(1, PARTS) / PARTS
    bends = (leaving - steps)[..., None] * (1 - t) - (arriving - steps)[..., None] * t
    between = rows[:, :-1, None] + t * (steps[..., None] + (1 - t) * bends)
    vertices = np.concatenate([rows[:, :-1, None], between], axis=2)
    return np.hstack([vertices.reshape(len(rows), -1), rows[:, -1:]])
