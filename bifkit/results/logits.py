"""Between the logarithm of a share x and its logit, log(x / (1 - x)), without losing digits near zero or one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def to_logits(logarithms: NDArray[np.float64]) -> NDArray[np.float64]:
    return logarithms - np.log(np.maximum(-np.expm1(logarithms), 1e-300))


def to_logarithms(logits: NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.logaddexp(0.0, -logits)
