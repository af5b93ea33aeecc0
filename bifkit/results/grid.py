"""What results on a grid share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Axes = Mapping[str, NDArray[np.float64]]


def describe(axes: Axes) -> str:
    """As in "41 values of a from 0 to 1 and 41 values of b from 2 to 3"."""
    return " and ".join(f"{len(v)} values of {name} from {v[0]:.6g} to {v[-1]:.6g}" for name, v in axes.items())


def coordinates(axes: Axes) -> dict[str, NDArray[np.float64]]:
    """A column for each axis, with its value at every cell, row by row."""
    return {name: values.ravel() for name, values in zip(axes, np.meshgrid(*axes.values()), strict=True)}


def misfit(axes: Axes, *arrays: np.ndarray) -> str | None:
    """What is wrong, unless each array has one entry for each cell."""
    if len(axes) not in (1, 2) or any(v.ndim != 1 or len(v) < 2 or not (np.diff(v) > 0).all() for v in axes.values()):
        return "the grid must have one or two axes of rising values"
    if any(array.shape[::-1] != tuple(map(len, axes.values())) for array in arrays):
        return "the cells do not fit the axes"
    return None


def misfit_logarithms(values: Mapping[str, Any], logarithmic: Iterable[str]) -> str | None:
    """What is wrong, unless each logarithmic parameter is among those with these rising values, and is positive."""
    if all(name in values and values[name][0] > 0 for name in logarithmic):
        return None
    return "a logarithmic range must be that of a parameter that varies, and positive"
