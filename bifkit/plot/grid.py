"""Where the cells of a grid begin and end."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array


def corners(values: Array) -> Array:
    """The edges of the cells around these values. The outer cells are halves, so that none leaves the range."""
    return np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
