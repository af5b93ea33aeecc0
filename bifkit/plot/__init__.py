"""Figures. A result defined in `bifkit.results.NAME` is drawn by `draw` in `bifkit.plot.NAME`."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bifkit.errors import SettingError, suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifkit.results.base import Result


def plot(result: Result, ax: Axes | None = None, *, width: float | None = None, **options: Any) -> Axes:
    """Draw any result on `ax`, or on a new pyplot figure that is `width` inches wide, and return the axes.

    A diagram takes `y` (a state, an auxiliary quantity or "period"), `log_x`, `log_y`, `labels` and `legend`. With two
    parameters, `x` and `y` are expressions of the parameters. Matplotlib's global settings are left as they are.
    """
    import inspect

    from bifkit.plot.style import new_axes, part_label_from_offset

    package, _, name = type(result).__module__.rpartition(".")
    if package != "bifkit.results" or find_spec(f"bifkit.plot.{name}") is None:
        raise SettingError(f"there is no figure for a result of type {type(result).__name__}")
    draw = import_module(f"bifkit.plot.{name}").draw
    signature = inspect.getfullargspec(draw)
    known = signature.args[2:] + signature.kwonlyargs
    for option in options:
        if option not in known and not signature.varkw:
            raise SettingError(f"this figure has no option '{option}'{suggestion(option, known)}")
    if ax is None:
        ax = new_axes(width=width)
    elif width is not None:
        raise SettingError("a width is for a new figure; set the size of your own figure when you make it")
    draw(result, ax, **options)
    part_label_from_offset(ax)
    return ax
