"""The root of a polynomial, whose coefficients come by rising power."""

from bifkit.arrays import Array
from bifkit.kernels.compilation import kernel

_CONVERGED = 1e-9  # the size of Newton's step on an interval of length about one; the error left is its square


@kernel
def bracketed_root(coefficients: Array, low: float, high: float, start: float, rising: bool) -> float:
    """The root at which the polynomial is `rising`, or else falling, between `low` and `high`.

    Newton's method, with bisection whenever it would leave the bracket.
    """
    place = start
    for _ in range(60):
        value = slope = 0.0
        for power in range(coefficients.size - 1, -1, -1):
            value, slope = value * place + coefficients[power], slope * place + value
        low, high = (place, high) if (value < 0.0) == rising else (low, place)
        target = place - value / slope
        if abs(target - place) < _CONVERGED:
            return target
        place = target if low < target < high else (low + high) / 2
    return place
