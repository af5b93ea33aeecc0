"""Ticks that stay round and apart, on a narrow axis too, and whether it spans a factor of two or 300 decades."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

_DIGIT = 0.66  # the width of one, in font sizes
_PLAIN = 1e-3, 1e5  # An axis within these bounds is labelled without exponents.


class RoomyTicks(MaxNLocator):
    """As many as Matplotlib would choose, or fewer if their labels would touch."""

    def __init__(self) -> None:
        super().__init__("auto", steps=[1, 2, 5, 10])  # Steps of 2.5 need another digit.

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        for bins in range(len(ticks) - 2, 0, -1):
            if _are_apart(self.axis, ticks, abs((ticks[1] - ticks[0]) / (vmax - vmin or 1.0))):
                break
            ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(vmin, vmax))
        return ticks


def _are_apart(axis: Any, ticks: Any, spacing: float) -> bool:
    """Whether there is room for the labels of ticks that are this part of the axis apart."""
    if getattr(axis, "axis_name", "") != "x" or len(ticks) < 2:
        return True
    labels = axis.get_major_formatter().format_ticks(ticks)
    characters = max(map(_characters, labels))
    width = (characters + 0.7) * _DIGIT * axis.majorTicks[0].label1.get_fontsize() * axis.axes.figure.dpi / 72
    return bool(width <= spacing * axis.axes.bbox.width)


def _characters(label: str) -> float:
    """The width of a tick's label, in digits. Those of an exponent are smaller."""
    base, _, exponent = re.sub(r"\\mathdefault|[${}.]", "", label).replace("\\times", "×").partition("^")
    return len(base) + 0.6 * len(exponent)


def set_logarithmic_ticks(axis: Axis) -> None:
    axis.set_major_locator(_RoundTicks())
    axis.set_major_formatter(_RoundLabels())
    axis.set_minor_formatter(NullFormatter())


class _RoundTicks(LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high < math.inf:
            return super().tick_values(vmin, vmax)
        ticks = self._round(low, high)
        while not self._are_apart(ticks, low, high):
            ticks = ticks[::2]
        return ticks

    def _are_apart(self, ticks: Any, low: float, high: float) -> bool:
        return len(ticks) < 2 or _are_apart(self.axis, ticks, np.diff(np.log(ticks)).min() / math.log(high / low))

    def _round(self, low: float, high: float) -> Any:
        first, last = math.log10(low), math.log10(high)
        room = int(np.clip(self.axis.get_tick_space(), 3, 7)) if self.axis else 7
        if last - first < 0.9:
            ticks = np.asarray(MaxNLocator(min(room, 5), steps=[1, 2, 5, 10]).tick_values(low, high))
            return ticks[ticks > 0]
        if last - first < 2.2:
            decades = 10.0 ** np.arange(math.floor(first), last)
            many, few = (np.outer(decades, leading).ravel() for leading in ((1, 2, 5), (1, 3)))
            return many if 3 * (last - first) < room + 1 and self._are_apart(many, low, high) else few
        exponents = np.asarray(MaxNLocator(room, steps=[1, 2, 5, 10], integer=True).tick_values(first, last))
        return 10.0 ** exponents[(first - 1e-9 <= exponents) & (exponents <= last + 1e-9)]


class _RoundLabels(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (x, x)
        if _PLAIN[0] <= low and high <= _PLAIN[1] and high < 1e4 * low:
            return rf"$\mathdefault{{{x:.10g}}}$"
        mantissa, _, exponent = f"{x:.9e}".partition("e")
        factor = "" if float(mantissa) == 1 else rf"{float(mantissa):.10g}{{\times}}"
        return rf"$\mathdefault{{{factor}10^{{{int(exponent or 0)}}}}}$"
