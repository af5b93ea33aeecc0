"""A bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifkit.arrays import Array
from bifkit.errors import SettingError, suggestion
from bifkit.plot.audit import mark_gaps, shade_bands
from bifkit.plot.circle import on_circle, turn_of
from bifkit.plot.coordinates import Coordinate, is_logarithmic
from bifkit.plot.curves import draw_curves
from bifkit.plot.labels import label
from bifkit.plot.lines import PARTS, draw_steps, smoothed
from bifkit.plot.names import Names
from bifkit.plot.points import mark_points
from bifkit.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    DASHED,
    GREEN,
    GREY,
    LINE_WIDTH,
    PURPLE,
    VERMILION,
    add_legend,
    finish,
)
from bifkit.results.branch import Branch, Point, sliding_steps, step_words
from bifkit.results.diagram import Diagram
from bifkit.results.essentials import Essentials
from bifkit.results.record import ModelRecord
from bifkit.results.words import curve_in_words, cycle_in_words, in_words

_DOTTED = (0, (1, 1.4))
_HALO: dict[str, Any] = {"linewidth": 6.0, "alpha": 0.3, "zorder": 1.8, "solid_capstyle": "butt", "gid": "sliding"}
_VISIBLE = 0.01  # of the x axis: how wide a stable stretch of a large diagram is if the y axis must hold it


def draw(
    result: Diagram,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    labels: bool | None = None,
    names: Mapping[Any, str] | None = None,
    legend: bool = True,
    full: bool = False,
) -> None:
    """Draw the branches against one parameter, or the curves in the plane of two.

    A large diagram marks only the points that bound attractors, and draws branches that are nowhere stable faintly,
    unless it is asked for `full`. `names` has your own for kinds of points and curves, for the point nearest to a
    value of the parameter, and in a plane for the curve through a place.
    """
    log_x = is_logarithmic(log_x, x, 0, list(result.ranges), result.logarithmic)
    log_y = is_logarithmic(log_y, y, 1, list(result.ranges), result.logarithmic)
    discrete = result.model.discrete
    words = [in_words(part.kind, discrete=discrete) for part in result.points]
    words += [curve_in_words(b.kind, *step, discrete=discrete) for b in result.branches for step in set(step_words(b))]
    own = Names(names, words, dimension=len(result.ranges))
    across = Coordinate(result.model, result.ranges, x, 0)
    if len(result.ranges) == 1:
        name = _quantity(result, y)
        heights = [_heights(branch, name, result.model.discrete, log_y) for branch in result.branches]
        if result.branches and not any(np.isfinite(rows).any() for rows in heights):
            missing = "no positive values for a logarithmic axis" if log_y else "no values"
            raise SettingError(f"'{name}' has {missing} on this diagram")
        if turn := None if log_y else turn_of(result, name):
            heights = [on_circle(rows, turn) for rows in heights]
        finish(ax, across.label, label(name, result.model.labels), log_x=log_x, log_y=log_y)
        essentials = Essentials(result.ranges, result.points, result.branches, result.irregular)
        brief = essentials.is_large and not full
        entries = _draw_branches(result, ax, across, heights, name != "period", brief)
        entries += shade_bands(result, ax, across, name) + mark_gaps(result, ax, across)
        named = _named_points(result, own)
        marked = essentials.points if brief else result.points
        marked = [*marked, *(point for point, _ in named if not any(point is other for other in marked))]
        places = _places(result, marked, across, heights)
        if turn:
            places = [(point, x, ys[(ys >= 0) & (ys < turn)]) for point, x, ys in places]
            ax.set_ylim(0, turn)
        bounded = [place for place in places if name != "period" or place[0].kind != "homoclinic"]
        _limit_escapes(result, ax, across, heights, bounded, name, brief)
        if name == "period":
            places = [(point, x, _period(point, ys, ax)) for point, x, ys in places]
        entries += mark_points(ax, places, labels=labels, discrete=discrete, names=own, named=named)
    else:
        up = Coordinate(result.model, result.ranges, y, 1)
        finish(ax, across.label, up.label, log_x=log_x, log_y=log_y)
        entries = draw_curves(result, ax, x=x, y=y, labels=labels, names=own, full=full)
        ax.set_ylim(*up.limits(log_y))
    ax.set_xlim(*across.limits(log_x))
    if legend:
        add_legend(ax, entries)


def _named_points(diagram: Diagram, names: Names) -> list[tuple[Point, str]]:
    """Each name for a value of the parameter, with the point that is nearest to that value."""
    (parameter,) = diagram.ranges
    if names.places and not diagram.points:
        raise SettingError("the diagram has no point to give a name to")
    return [
        (min(diagram.points, key=lambda point: abs(point.parameters[parameter] - value)), name)
        for (value,), name in names.places.items()
    ]


def check_axes(
    model: ModelRecord, ranges: Mapping[str, tuple[float, float]], auxiliary: Iterable[str], axes: Mapping[str, Any]
) -> None:
    """Refuse the options in `axes` that `draw` would refuse, before the diagram is computed."""
    Coordinate(model, ranges, axes.get("x"), 0).limits(axes.get("log_x", False))
    if len(ranges) > 1:
        Coordinate(model, ranges, axes.get("y"), 1).limits(axes.get("log_y", False))
    elif "y" in axes:
        _require_quantity(axes["y"], [*model.states, *auxiliary])


def _quantity(diagram: Diagram, name: str | None) -> str:
    """What goes on the y axis: by default the first state that is not the same everywhere, and does not rotate."""
    if name is None:
        for state in sorted(diagram.model.states, key=lambda s: any(s in each.winding for each in diagram.branches)):
            values = [branch.maximum[state] for branch in diagram.branches]
            if not values or np.ptp(np.concatenate(values)) > 0:
                return state
        return diagram.model.states[0]
    _require_quantity(name, [*diagram.model.states, *(key for branch in diagram.branches for key in branch.state)])
    return name


def _require_quantity(name: str, quantities: Iterable[str]) -> None:
    known = dict.fromkeys([*quantities, "period"])
    if name not in known:
        raise SettingError(f"there is no state or auxiliary quantity '{name}' to draw{suggestion(name, known)}")


def _heights(branch: Branch, name: str, discrete: bool, positive: bool) -> Array:
    """A row for each line that the branch is drawn with: the state, a cycle's extremes, or all points of an orbit."""
    if name not in branch.state:
        rows = [branch.period if name == "period" else np.full(len(branch), np.nan)]
    elif branch.kind != "cycle":
        rows = [_without_zeros(branch.state[name]) if positive else branch.state[name]]
    elif discrete and branch.orbits and name in branch.orbits[0].states:
        rows = list(np.sort([orbit.state[name][:-1] for orbit in branch.orbits]).T)
    else:
        rows = [branch.minimum[name], branch.maximum[name]]
    heights = np.array(rows, dtype=float)
    return np.where(np.isfinite(heights) & ((heights > 0) | (not positive)), heights, np.nan)


def _without_zeros(values: Array) -> Array:
    """A lone value far below its neighbours is a zero with rounding error, which would stretch a logarithmic axis."""
    beside = np.pad(np.abs(values), 1, mode="reflect")
    return np.where(np.abs(values) < 1e-7 * np.minimum(beside[:-2], beside[2:]), np.nan, values)


def _draw_branches(
    diagram: Diagram, ax: Axes, across: Coordinate, heights: list[Array], shaded: bool, brief: bool
) -> list[Line2D]:
    entries: dict[tuple[int, str, str], dict[str, Any]] = {}
    halos: dict[str, Line2D] = {}
    lockings = sorted({count for branch in diagram.branches if (count := _locking(branch, diagram.model.discrete))})
    for branch, exact in zip(diagram.branches, heights, strict=True):
        x, *rows = _smooth_on(ax, across(branch.parameters), exact)
        stable = np.repeat(branch.stable[:-1] & branch.stable[1:], PARTS)
        order, name, colour = _family(branch, diagram.model.discrete, lockings)
        solid: dict[str, Any] = {"color": colour, "linewidth": LINE_WIDTH * (1 if order else 1.25), "zorder": 3}
        # Filled gaps keep dashed lines that lie on one another from adding up to a solid one.
        dashed = {"color": colour, "linewidth": 1.1, "zorder": 2, "linestyle": DASHED, "gapcolor": ax.get_facecolor()}
        faint = dashed | {"linewidth": 0.5, "alpha": 0.35, "zorder": 1.5, "gapcolor": None}
        parts = [("stable", stable, solid), ("unstable", ~stable, dashed)]
        if branch.neutral:
            parts = [("neutral", np.ones_like(stable), solid | {"linestyle": _DOTTED})]
        for word, steps, look in parts:
            drawn = faint if brief and look is dashed and (order or not stable.any()) else look
            if sum(draw_steps(ax, x, row, steps, **drawn) for row in rows):
                entries[order, name, word] = look
        what, tint = ("sliding cycle", PURPLE) if branch.kind == "cycle" else ("pseudo-equilibrium", GREEN)
        slides = np.repeat(sliding_steps(branch, diagram.points), PARTS)
        if sum(draw_steps(ax, x, row, slides, color=tint, **_HALO) for row in rows):
            halos[what] = Line2D([], [], label=what, color=tint, **_HALO)
        if shaded and branch.kind == "cycle" and not diagram.model.discrete:
            inside = np.append(stable, False) | np.append(False, stable)
            ax.fill_between(x, rows[0], rows[-1], where=inside.tolist(), color=colour, alpha=0.08, linewidth=0)
    return _legend(dict(sorted(entries.items()))) + [halos[what] for what in sorted(halos)]


def _smooth_on(ax: Axes, x: Array, rows: Array) -> Array:
    """The branch with vertices between its solutions, smooth as the axes show it."""
    shown = np.vstack([x, rows])
    logarithmic = np.array([ax.get_xscale(), *[ax.get_yscale()] * len(rows)])[:, None] == "log"
    with np.errstate(all="ignore"):
        curve = smoothed(np.where(logarithmic, np.log(shown), shown))
        curve = np.where(logarithmic, np.exp(curve), curve)
    curve[:, ::PARTS] = shown
    return curve


def _legend(looks: Mapping[tuple[int, str, str], dict[str, Any]]) -> list[Line2D]:
    """An entry for each look, or with many families one for each colour and one for each pattern."""
    colours = {name: look["color"] for (_, name, _), look in looks.items()}
    if len(colours) <= 2:
        return [Line2D([], [], label=f"{word} {name}", **look) for (_, name, word), look in looks.items()]
    patterns: dict[str, Any] = {word: look | {"color": GREY} for (_, _, word), look in looks.items()}
    return [
        *(Line2D([], [], label=name, color=colour, linewidth=3.5) for name, colour in colours.items()),
        *(Line2D([], [], label=word, **look) for word, look in sorted(patterns.items())),
    ]


def _locking(branch: Branch, discrete: bool) -> int | None:
    """The forcing periods of a response, or the steps of a map's rotation. Unlike doublings, these take any values."""
    rotates = discrete and branch.kind == "cycle" and branch.winding
    return branch.forcing_periods or (round(branch.period[0]) if rotates else None)


def _family(branch: Branch, discrete: bool, lockings: list[int]) -> tuple[int, str, str]:
    """A branch's place in the legend, its name there, and its colour. `lockings` has those of all the branches."""
    if count := _locking(branch, discrete):
        if (rank := lockings.index(count)) >= len(COLOURS) - 1:
            return lockings[-1], "longer periods", GREY
        return count, cycle_in_words(count, {}) if branch.forcing_periods else f"period {count}", COLOURS[rank]
    if branch.kind != "cycle":
        return 0, "fixed point" if discrete else "equilibrium", BLACK
    if not discrete:
        return (2, "rotation", VERMILION) if branch.winding else (1, "cycle", BLUE)
    period = round(branch.period[0])
    return period, f"period {period}", COLOURS[((period - 1).bit_length() - 1) % len(COLOURS)]


def _places(diagram: Diagram, points: Iterable[Point], across: Coordinate, heights: list[Array]) -> list[Any]:
    """Each point, with its x and the heights of its branch there."""
    return [
        (point, float(across(point.parameters)), heights[index][:, diagram.branches[index].nearest(point)])
        for point in points
        if (index := point.branch) is not None
    ]


def _period(point: Point, heights: Array, ax: Axes) -> Array:
    """A Hopf point has a period that its equilibria lack, and an unbounded one is marked where it leaves the figure."""
    if point.kind == "hopf":
        return np.array([point.period], dtype=float)
    if point.kind != "homoclinic" or ax.get_autoscaley_on():
        return heights
    low, high = ax.get_ylim()
    return np.minimum(heights, high - 0.04 * (high - low))


def _limit_escapes(
    diagram: Diagram, ax: Axes, across: Coordinate, heights: list[Array], places: list[Any], name: str, brief: bool
) -> None:
    """Keep a branch that runs off to infinity from flattening all the rest.

    The core of the figure is its points, and each line but for the 3% of its run in x where it is highest or lowest.
    If it is `brief`, only the lines of attractors count.
    """
    if ax.get_yscale() != "linear" or not ax.get_autoscaley_on():
        return
    visible = _VISIBLE * np.ptp(across({key: np.array(ends) for key, ends in diagram.ranges.items()}))
    core = [y for _, _, ys in places for y in ys if np.isfinite(y)]
    core += [side[name] for band in diagram.irregular for side in (band.minimum, band.maximum) if name in side]
    for branch, rows in zip(diagram.branches, heights, strict=True):
        run = np.abs(np.diff(across(branch.parameters)))
        if brief:
            widths = [(part, np.ptp(across(branch.parameters)[part])) for part in branch.stable_stretches()]
            run = run * np.isin(
                np.arange(len(run)),
                [k for part, width in widths if width > visible for k in range(part.start, part.stop - 1)],
            )
        for middles in (rows[:, :-1] + rows[:, 1:]) / 2:
            shown = np.isfinite(middles) & (run > 0)
            if shown.any():
                core += list(np.quantile(middles[shown], [0.03, 0.97], weights=run[shown], method="inverted_cdf"))
    span = np.ptp(core) if core else 0.0
    if 0 < 4 * span < ax.dataLim.height:
        low, high = max(ax.dataLim.y0, min(core) - span / 2), min(ax.dataLim.y1, max(core) + span / 2)
        ax.set_ylim(low - span / 20, high + span / 20)
