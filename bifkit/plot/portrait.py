"""Phase portraits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifkit.model.system import System
from bifkit.plot.labels import label
from bifkit.plot.style import (
    BLACK,
    BLUE,
    DASHED,
    GREEN,
    GREY,
    LINE_WIDTH,
    ORANGE,
    VERMILION,
    add_legend,
    finish,
    new_axes,
)
from bifkit.results.portrait import Curves, Portrait
from bifkit.results.trajectory import Trajectory


def phase_portrait(
    system: System,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    trajectories: Iterable[Mapping[str, float] | Trajectory] | None = None,
) -> Axes:
    """Draw the plane of two states with the equilibria, the saddles' manifolds and some trajectories.

    Each of `trajectories` is an initial state or a result of `simulate`; by default there is one, from the model's own
    initial state. `ranges` fixes the window. A planar system also gets its nullclines, and a larger one is projected.
    """
    from bifkit.analysis.scans.phase_portrait import portrait

    result = portrait(system, x=x, y=y, ranges=ranges, trajectories=trajectories)
    ax = new_axes() if ax is None else ax
    draw(result, ax)
    return ax


def draw(result: Portrait, ax: Axes) -> None:
    """Draw a portrait. Stable equilibria are filled, and unstable ones open."""
    labels = result.model.labels
    for (name, curves), colour in zip(result.nullclines.items(), (GREEN, ORANGE), strict=False):
        _curves(ax, curves, f"{label(name, labels)} nullcline", color=colour, linestyle=DASHED, linewidth=1.1)
    if result.model.discrete:
        _curves(ax, result.unstable_manifolds, "unstable manifold", color=VERMILION, linewidth=0.9)
        _curves(ax, result.trajectories, "iterates", color=GREY, linestyle="none", marker="o", markersize=1.5)
    else:
        for curves, name, colour, width in (
            (result.stable_manifolds, "stable manifold", BLUE, LINE_WIDTH),
            (result.unstable_manifolds, "unstable manifold", VERMILION, LINE_WIDTH),
            (result.trajectories, "trajectory", GREY, 0.9),
        ):
            _curves(ax, curves, name, color=colour, linewidth=width)
            for curve in curves:
                _arrow(ax, curve, np.array(result.window), colour)
    (left, right), (bottom, top) = result.window
    for stable, name in ((True, "stable"), (False, "unstable")):
        points = [(item.state[result.x], item.state[result.y]) for item in result.equilibria if item.stable == stable]
        if shown := [(x, y) for x, y in points if left <= x <= right and bottom <= y <= top]:
            what = "fixed point" if result.model.discrete else "equilibrium"
            style: dict[str, Any] = {"color": BLACK, "markerfacecolor": BLACK if stable else "white", "clip_on": False}
            ax.plot(*np.transpose(shown), "o", zorder=5, label=f"{name} {what}", **style)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    finish(ax, label(result.x, labels), label(result.y, labels))
    add_legend(ax, columns=4)


def _curves(ax: Axes, curves: Curves, name: str, **style: Any) -> None:
    for index, curve in enumerate(curves):
        ax.plot(*curve.T, label=None if index else name, **style)


def _arrow(ax: Axes, curve: np.ndarray, window: np.ndarray, colour: str) -> None:
    """An arrowhead a little way along the part of the curve that is in sight."""
    scaled = (curve - window[:, 0]) / (window[:, 1] - window[:, 0])
    seen = ((scaled >= 0) & (scaled <= 1)).all(axis=1)
    length = np.cumsum(np.hypot(*np.diff(scaled, axis=0).T) * (seen[1:] & seen[:-1]))
    if length.size and length[-1] > 0.05:
        index = np.searchsorted(length, min(length[-1] / 2, 0.35))
        head = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13}
        ax.annotate("", curve[index + 1], curve[index], arrowprops=head)
