"""Time series, and one quantity against another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bifkit.plot.labels import label, text
from bifkit.plot.lines import JUMP, broken, draw_jumps
from bifkit.plot.style import BLACK, COLOURS, DASHED, GREY, LINE_WIDTH, add_legend, finish
from bifkit.results.trajectory import Trajectory, jumps_of

_MOST_NAMED = 14  # curves in the legend


def draw(
    result: Trajectory,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> None:
    """Draw the states, or the states and auxiliary quantities `y`, against time or against `x`. Resets are dotted."""
    others = [name for name in result.model.states if name != x] or list(result.model.states)
    names = y.replace(",", " ").split() if isinstance(y, str) else list(y or (others[:1] if x else others))
    labels = result.model.labels
    # Values that no double holds are drawn by their exponents.
    deep_x = log_x and x in result.logarithms
    deep_y = log_y and any(name in result.logarithms for name in names)
    across = result.times if x is None else result.log(x) / math.log(10) if deep_x else result[x]
    points = result.model.discrete and (x is not None or len(across) < 300)

    # The patches of a large network share a colour for each of their states.
    groups = names if len(names) <= _MOST_NAMED else [name.rstrip("0123456789_") or name for name in names]
    order = list(dict.fromkeys(groups))
    resets, jumped = jumps_of(result), False

    for position, (name, group) in enumerate(zip(names, groups, strict=True)):
        index, named = order.index(group), len(names) > 1 and len(order) <= _MOST_NAMED
        values = result.log(name) / math.log(10) if deep_y else result[name]
        values = np.where(values > 0, values, np.nan) if log_y and not deep_y else values
        jumped |= draw_jumps(ax, across, values, resets, COLOURS[index % len(COLOURS)])
        ax.plot(
            broken(across, resets),
            broken(values, resets),
            color=COLOURS[index % len(COLOURS)],
            linestyle="none" if points and x else DASHED if index // len(COLOURS) % 2 else "-",
            linewidth=LINE_WIDTH if len(across) < 5000 and not points else LINE_WIDTH / 2,
            marker="o" if points else "",
            markersize=3 if len(across) < 300 else 1,
            label=label(group, labels) if named and groups.index(group) == position else None,
        )
    if jumped:
        ax.plot([], [], color=GREY, label="reset", **JUMP)
    if x is None:
        _mark_events(result, ax)
    time = "step" if result.model.discrete else "time"
    height = label(names[0], labels) if len(names) == 1 else "value"
    finish(ax, time if x is None else label(x, labels), height, log_x=log_x and not deep_x, log_y=log_y and not deep_y)
    for axis, deep in ((ax.xaxis, deep_x), (ax.yaxis, deep_y)):
        if deep:
            axis.set_major_locator(MaxNLocator(integer=True))
            axis.set_major_formatter(FuncFormatter(lambda exponent, _: f"$10^{{{exponent:.0f}}}$"))
    add_legend(ax, columns=5)


def _mark_events(result: Trajectory, ax: Axes) -> None:
    styles: dict[str, Any] = {"intervention": [DASHED], "threshold": ":"}
    for kind, style in styles.items():
        times = [event.time for event in result.events if event.kind == kind and event.name != result.reason]
        if times:
            ax.vlines(
                times, 0, 1, transform=ax.get_xaxis_transform(), colors=GREY, linestyles=style, lw=0.8, label=kind
            )
    if result.outcome != "finished":
        words = result.reason if len(result.reason) < 40 else result.outcome
        ax.axvline(result.time, color=BLACK, linewidth=0.8, label=text(words))
