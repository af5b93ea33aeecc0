"""The types of arrays, and the limits of double precision."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)
ROUNDING = 2 * EPSILON  # the relative error of a number that a few operations have made
TINY = 1e-300  # added to a size that may be zero, before it divides or its logarithm is taken
LARGEST_LOGARITHM = 700.0  # of a double, with room for a few sums
