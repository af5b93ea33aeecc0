"""A small phase portrait for each region of a map, in rows beneath it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.transforms import Bbox

from bifkit.analysis.regimes.sketch import Sketch, sketch
from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.formats.registry import parse
from bifkit.kernels.field import outputs_at
from bifkit.model.machine_code.field import compile_field
from bifkit.model.system import System
from bifkit.plot.labels import label
from bifkit.plot.region_groups import SPECKS, Group
from bifkit.plot.style import BLACK, GREY, is_own, room, small_font
from bifkit.results.regimes import RegimeMap

# In points: the least and greatest side of a portrait, the space around it, and that which the map's x axis takes.
_SIDES, _GAP, _BELOW = (35.0, 72.0), 14.0, 48.0
_MOST = 12


def add_sketches(result: RegimeMap, ax: Axes, groups: Sequence[Group], states: bool | Sequence[str]) -> None:
    """Each is drawn at its region's `example`, under its key. `states` may name the two that are shown."""
    system = parse(result.model.text)
    names = system.states[:2] if states is True else [system.state_name(name) for name in states or ()]
    if len(set(names)) != min(2, len(system.states)):
        raise SettingError(f"portraits must be True, or the names of two states, not {states!r}")
    shown = tuple(map(system.states.index, names))
    groups = [group for group in groups if group.label not in (SPECKS, "failed")]
    largest = sorted(groups, key=lambda group: -group.regions[0].share)[:_MOST]
    groups, width = [group for group in groups if group in largest], _width(ax)
    rows = math.ceil(len(groups) / max(int((width + _GAP) / (_SIDES[0] + _GAP)), 1))
    columns = math.ceil(len(groups) / max(rows, 1))
    side = min((width + _GAP) / max(columns, 1) - _GAP, _SIDES[1])
    for number, group in enumerate(groups):
        paler = tuple(0.5 + 0.5 * part for part in to_rgb(group.fill.colour))
        inset = ax.inset_axes((0, 0, 1, 1), facecolor=paler, xticks=[], yticks=[], gid="portrait")
        inset.set_axes_locator(_Beneath(ax, *divmod(number, columns), columns, side))
        inset.set_title(group.key or group.name, fontsize=small_font(ax), pad=2)
        here = system.with_parameters(group.regions[0].example)
        (_draw_plane if len(shown) == 2 else _draw_line)(inset, here, sketch(here, shown), shown)
        if number == len(groups) - 1 - (len(groups) - 1) % columns:
            words = [label(name, result.model.labels) for name in names]
            rate = "next value" if system.discrete else "rate"
            inset.set_xlabel(words[0], fontsize=small_font(ax), labelpad=1)
            inset.set_ylabel(words[1] if len(words) > 1 else rate, fontsize=small_font(ax), labelpad=1)
    if is_own(ax):
        figure: Any = ax.figure
        figure.set_figheight(figure.get_figheight() + (rows * (side + _GAP) + _GAP) / 72)


def _width(ax: Axes) -> float:
    return room(ax)[0] / ax.figure.dpi * 72 - 2 * _GAP


class _Beneath:
    """Places a square by points from the map's lower right corner, whatever size the map comes to have."""

    def __init__(self, ax: Axes, row: int, column: int, columns: int, side: float) -> None:
        self._ax, self._side = ax, side
        self._corner = np.array([_GAP - (columns - column) * (side + _GAP), -_BELOW - side - row * (side + _GAP)])

    def __call__(self, inset: Any, renderer: Any) -> Bbox:
        figure, unit = self._ax.figure, self._ax.figure.dpi / 72
        corner = np.array([self._ax.bbox.x1, self._ax.bbox.y0]) + self._corner * unit
        return Bbox([corner, corner + self._side * unit]).transformed(figure.transSubfigure.inverted())


def _draw_plane(inset: Axes, system: System, found: Sketch, shown: tuple[int, ...]) -> None:
    window, columns = found.window[:, list(shown)], list(shown)
    for run in () if system.discrete else found.runs:
        inset.plot(*run[:, columns].T, color=GREY, linewidth=0.45)
        _add_arrow(inset, run[:, columns], window)
    for orbit in found.orbits:
        dots: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 4 if len(orbit) < 40 else 0.6}
        inset.plot(
            *orbit[:, columns].T,
            color=BLACK,
            **(dots if system.discrete else {"linewidth": 1.1 if len(orbit) < 3000 else 0.25}),
        )
    _mark_equilibria(inset, found.stable[:, columns], found.unstable[:, columns])
    limits = window + 0.06 * np.ptp(window, axis=0) * [[-1], [1]]
    inset.set(xlim=limits[:, 0], ylim=limits[:, 1])


def _draw_line(inset: Axes, system: System, found: Sketch, shown: tuple[int, ...]) -> None:
    """For one state, the right-hand side against it."""
    field, x = compile_field(system), np.linspace(found.window[0, 0], found.window[1, 0], 200)
    inputs = np.array([0.0] * (1 + field.surfaces) + [*system.parameters.values(), 0.0])
    inset.plot(x, x * system.discrete, color=GREY, linewidth=0.45)
    inset.plot(x, outputs_at(field.layout, inputs, x[:, None].copy())[:, 0], color=BLACK, linewidth=0.9)
    for orbit in found.orbits:
        inset.plot(orbit[:-1, 0], orbit[1:, 0], ".", color=BLACK, markersize=4 if len(orbit) < 40 else 1.5)
    _mark_equilibria(inset, found.stable * [1, system.discrete], found.unstable * [1, system.discrete])


def _mark_equilibria(inset: Axes, stable: Array, unstable: Array) -> None:
    for points, colour in ((unstable, "white"), (stable, BLACK)):
        inset.plot(*points.T, "o", markersize=3.6, mfc=colour, mec=BLACK, mew=0.6)


def _add_arrow(inset: Axes, run: Array, window: Array) -> None:
    """A quarter of the window along the run."""
    places = (run - window[0]) / np.ptp(window, axis=0)
    index = int(np.searchsorted(np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)), 0.25))
    if index + 1 < len(run) and (abs(places[index + 1] - 0.5) < 0.5).all():
        step = places[index + 1] - places[index]
        angle = math.degrees(math.atan2(step[1], step[0])) - 90
        inset.plot(*run[index + 1], marker=(3, 0, angle), markersize=3.2, color=GREY, mew=0)
