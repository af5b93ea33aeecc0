"""Phase portraits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bifkit.arrays import Array
from bifkit.model.system import System
from bifkit.plot.labels import label
from bifkit.plot.lines import JUMP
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

# Lengths as parts of the window.
_SAME_LINE = 0.006  # curves that are closer look like one
_SHORTEST = 0.05  # a curve with less of its own in sight gets no arrowhead
_ALONG = 0.35  # from a curve's start to its arrowhead, at most
_SPACING = 0.004  # of the places where an arrowhead may go
_MOST_PLACES = 20_000  # on one curve; a chaotic run has no end of them
_BELOW_MANIFOLDS = 1.9  # Matplotlib's order of drawing, in which lines have 2


def phase_portrait(
    system: System,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    trajectories: Iterable[Mapping[str, float] | Trajectory] | None = None,
    manifolds: bool = True,
) -> Axes:
    """Draw the plane of two states with the equilibria, the saddles' manifolds and some trajectories.

    Each of `trajectories` is an initial state or a result of `simulate`; by default there is one, from the model's own
    initial state. `ranges` fixes the window. A planar system also gets its nullclines, and a larger one is projected.
    `manifolds=False` leaves the manifolds out.
    """
    from bifkit.analysis.scans.phase_portrait import portrait

    result = portrait(system, x=x, y=y, ranges=ranges, trajectories=trajectories, manifolds=manifolds)
    ax = new_axes() if ax is None else ax
    draw(result, ax)
    return ax


def draw(result: Portrait, ax: Axes) -> None:
    """Draw a portrait. Stable equilibria are filled, and unstable ones open. Pseudo-equilibria are squares."""
    labels = result.model.labels
    for (name, curves), colour in zip(result.nullclines.items(), (GREEN, ORANGE), strict=False):
        _curves(ax, curves, f"{label(name, labels)} nullcline", color=colour, linestyle=DASHED, linewidth=1.1)
    if result.model.discrete:
        _curves(ax, result.unstable_manifolds, "unstable manifold", color=VERMILION, linewidth=0.9)
        _curves(ax, result.trajectories, "iterates", color=GREY, linestyle="none", marker="o", markersize=1.5)
    else:
        _orbits(result, ax)
        jumps = [np.vstack([jump, np.full(2, np.nan)]) for jump in result.resets]
        _curves(ax, (np.vstack(jumps),) if jumps else (), "reset", color=GREY, **JUMP)
    (left, right), (bottom, top) = result.window
    for sliding, (stable, name) in product((False, True), ((True, "stable"), (False, "unstable"))):
        items = [item for item in result.equilibria if (item.stable, item.sliding) == (stable, sliding)]
        points = [(item.state[result.x], item.state[result.y]) for item in items]
        if shown := [(x, y) for x, y in points if left <= x <= right and bottom <= y <= top]:
            what = "fixed point" if result.model.discrete else "pseudo-equilibrium" if sliding else "equilibrium"
            style: dict[str, Any] = {"color": BLACK, "markerfacecolor": BLACK if stable else "white", "clip_on": False}
            ax.plot(*np.transpose(shown), "s" if sliding else "o", zorder=5, label=f"{name} {what}", **style)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    finish(ax, label(result.x, labels), label(result.y, labels))
    add_legend(ax, columns=4)


def _curves(ax: Axes, curves: Curves, name: str, **style: Any) -> None:
    for index, curve in enumerate(curves):
        ax.plot(*curve.T, label=None if index else name, **style)


def _orbits(result: Portrait, ax: Axes) -> None:
    """A flow's manifolds and trajectories. Where several run together, one line and one arrowhead show."""
    corner, size = np.array(result.window)[:, 0], np.diff(result.window)[:, 0]
    taken = np.empty((0, 2, 2))
    for curves, name, colour, look in (
        (result.stable_manifolds, "stable manifold", BLUE, {"linewidth": LINE_WIDTH}),
        (result.unstable_manifolds, "unstable manifold", VERMILION, {"linewidth": LINE_WIDTH}),
        (result.trajectories, "trajectory", GREY, {"linewidth": 0.9, "zorder": _BELOW_MANIFOLDS}),
    ):
        seen = own = 0
        for curve in curves:
            parts = np.split((curve - corner) / size, np.flatnonzero(np.isnan(curve[:, 0])))
            chords = np.concatenate([_chords(part) for part in parts])
            free = chords[_apart(chords, taken)]
            taken = np.concatenate([taken, chords])
            seen, own = seen + len(chords), own + len(free)
            if len(free) * _SPACING > _SHORTEST:
                _arrow(ax, corner + size * free[min(len(free) // 2, int(_ALONG / _SPACING))], colour)
        hidden = name == "trajectory" and own <= _SHORTEST / _SPACING < seen - own
        _curves(ax, curves, f"{name} (under a manifold)" if hidden else name, color=colour, **look)


def _chords(curve: Array) -> Array:
    """Short pieces of equal length along the part of a curve that lies in the unit square, each as its two ends."""
    curve = curve[np.isfinite(curve).all(axis=1)]
    if len(curve) < 2:
        return np.empty((0, 2, 2))
    # What is far out of sight must not use up the places.
    length = np.append(0, np.cumsum(np.hypot(*np.diff(curve.clip(-1, 2), axis=0).T)))
    ends = _SPACING * (np.arange(min(int(length[-1] / _SPACING), _MOST_PLACES))[:, None] + [0, 1])
    chords = np.stack([np.interp(ends, length, column) for column in curve.T], axis=-1)
    return chords[((chords >= 0) & (chords <= 1)).all(axis=(1, 2))]


def _apart(chords: Array, others: Array) -> NDArray[np.bool_]:
    """Which chords can be told from all the others."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(others[:, 0]).query(chords[:, 0], distance_upper_bound=_SAME_LINE)[0] > _SAME_LINE)


def _arrow(ax: Axes, chord: Array, colour: str) -> None:
    head = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13}
    ax.annotate("", chord[1], chord[0], arrowprops=head)
