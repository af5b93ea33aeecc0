"""A sweep as a curve or a heat map, with the bifurcations on top."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from bifkit.errors import SettingError
from bifkit.plot.coordinates import Coordinate, is_logarithmic
from bifkit.plot.curves import draw_curves
from bifkit.plot.grid import corners
from bifkit.plot.labels import label, text
from bifkit.plot.style import BLUE, COLOUR_MAP, COLOURS, GREY, LINE_WIDTH, add_legend, finish
from bifkit.results.sweep import Sweep
from bifkit.results.words import in_words

_MISSING = "#d9d9d9"


def draw(
    result: Sweep,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    log_colour: bool = False,
    limits: tuple[float, float] | None = None,
    legend: bool = True,
) -> None:
    """`x` and, with two parameters, `y` are expressions of the parameters. `limits` bounds the measure's scale."""
    ranges = {name: (values[0], values[-1]) for name, values in result.axes.items()}
    log_x = is_logarithmic(log_x, x, 0, list(ranges), result.logarithmic)
    log_y = is_logarithmic(log_y, y, 1, list(ranges), result.logarithmic)
    across = Coordinate(result.model, ranges, x, 0)
    title = text(result.words)
    title += f" of {label(result.state, result.model.labels)}" if result.state else ""
    if len(ranges) == 1:
        if y is not None:
            raise SettingError("the y axis of a sweep over one parameter is its measure")
        finish(ax, across.label, title, log_x=log_x, log_y=log_y)
        entries: list[Any] = _curve(result, ax, across)
        if limits:
            ax.set_ylim(limits)
    else:
        up = Coordinate(result.model, ranges, y, 1)
        finish(ax, across.label, up.label, log_x=log_x, log_y=log_y)
        edges = (
            np.exp(corners(np.log(v))) if name in result.logarithmic else corners(v) for name, v in result.axes.items()
        )
        mesh = dict(zip(ranges, np.meshgrid(*edges), strict=True))
        _heat_map(result, ax, across(mesh), up(mesh), title, log_colour, limits or (None, None))
        entries = [*draw_curves(result.diagram, ax, x=x, y=y, outlined=True)] if result.diagram else []
        if np.isnan(result.values).any():
            entries.append(Patch(color=_MISSING, label=_why_missing(result)))
        ax.set_ylim(*up.limits(log_y))
    ax.set_xlim(*across.limits(log_x))
    if legend:
        add_legend(ax, entries)


def _curve(result: Sweep, ax: Axes, across: Coordinate) -> list[Any]:
    places, missing = across(result.axes), np.isnan(result.values)
    ax.plot(places, result.values, color=BLUE, linewidth=LINE_WIDTH, marker="o", markersize=2.5)
    if not np.isnan(result.errors).all():
        ax.errorbar(places, result.values, result.errors, fmt="none", ecolor=BLUE, elinewidth=0.8)
    entries: dict[str, Any] = {}
    points = result.diagram.points if result.diagram else ()
    kinds = list(dict.fromkeys(point.kind for point in points))
    for point in points:
        order, name = kinds.index(point.kind), in_words(point.kind, discrete=result.model.discrete)
        colour, dashes = COLOURS[1 + order % (len(COLOURS) - 1)], ("--", ":", "-.")[order % 3]
        place = float(across(point.parameters))
        entries[name] = ax.axvline(place, color=colour, linestyle=dashes, linewidth=1, label=text(name), zorder=1)
    if missing.any():
        look: dict[str, Any] = {"color": GREY, "markersize": 4, "transform": ax.get_xaxis_transform()}
        entries[""] = ax.plot(places[missing], np.full(missing.sum(), 0.02), "x", label=_why_missing(result), **look)[0]
    return list(entries.values())


def _heat_map(result: Sweep, ax: Axes, xs: Any, ys: Any, title: str, logarithmic: bool, limits: tuple) -> None:
    shown = np.isfinite(result.values) & (result.values > 0 if logarithmic else True)
    if logarithmic and not shown.any():
        raise SettingError("the sweep has no positive values for a logarithmic scale of colours")
    ax.set_facecolor(_MISSING)
    scale: dict[str, Any] = {"norm": LogNorm(*limits)} if logarithmic else {"vmin": limits[0], "vmax": limits[1]}
    mesh = ax.pcolormesh(xs, ys, np.ma.array(result.values, mask=~shown), cmap=COLOUR_MAP, rasterized=True, **scale)
    ax.figure.colorbar(mesh, ax=ax, label=title)


def _why_missing(result: Sweep) -> str:
    first, *others = set(result.reasons[np.isnan(result.values)].tolist())
    return "no value" if others or len(first) > 40 else text(f"no value: {first}")
