"""The values along the sides of a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifkit.arrays import Array
from bifkit.errors import SettingError
from bifkit.model.ranges import without_scales

Axes = dict[str, Array]
_MOST_CELLS = 4_000_000


def grid_axes(vary: Mapping[str, Any], grid: int | Sequence[int], spelled: Callable[[str], str]) -> Axes:
    """The rising values of one or two axes, under the names that `spelled` gives.

    A pair (low, high) is filled with `grid` evenly spaced values, ends included, and (low, high, "log") with values
    that are evenly spaced in the logarithm. A longer list is used as it is.
    """
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise SettingError("give one or two ranges to vary, as in {'r': (0, 1)}")
    vary, logarithmic = without_scales(vary, spelled)
    counts = list(grid) if isinstance(grid, Sequence) else [grid] * len(vary)
    if len(counts) != len(vary) or not all(isinstance(count, Integral) and count >= 2 for count in counts):
        raise SettingError(f"the grid must be a whole number of at least 2, or one for each range, not {grid!r}")
    given = [_values(name, values) for name, values in vary.items()]
    counts = [int(count) if len(values) == 2 else len(values) for values, count in zip(given, counts, strict=True)]
    if math.prod(counts) > _MOST_CELLS:
        raise SettingError(f"the grid has {math.prod(counts):,} cells, and the limit is {_MOST_CELLS:,}")
    axes = {}
    for name, values, count in zip(map(spelled, vary), given, counts, strict=True):
        spaced = np.geomspace if name in logarithmic else np.linspace
        axes[name] = spaced(values[0], values[1], count) if len(values) == 2 else values
    if len(axes) < len(vary):
        raise SettingError(f"'{next(iter(axes))}' is varied twice")
    return axes


def shape(axes: Axes) -> tuple[int, ...]:
    """A row for each value of the second axis, and a column for each value of the first."""
    return tuple(len(values) for values in reversed(axes.values()))


def cells(axes: Axes) -> list[dict[str, float]]:
    """The values at every cell, row by row."""
    rows = product(*(values.tolist() for values in reversed(axes.values())))
    return [dict(zip(axes, reversed(row), strict=True)) for row in rows]


def _values(name: str, given: ArrayLike) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all() or not (np.diff(values) > 0).all():
        raise SettingError(f"the range of '{name}' must be (low, high) or a longer list, of finite numbers that rise")
    return values
