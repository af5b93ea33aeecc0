"""Reading a recorded stretch of a flow: its extremes, and its earlier passes by its end."""

from __future__ import annotations

from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import Array
from bifkit.kernels.workspace import slope_at, turning_value, value_at


@kernel
def widen_to_extremes(polynomials: Array, low: Array, high: Array) -> None:
    """Widen `low` and `high` to hold every state at the start and the turning point of each step."""
    for k in range(polynomials.shape[0]):
        polynomial = polynomials[k]
        for i in range(low.size):
            turn = turning_value(polynomial, i)
            low[i] = min(low[i], turn, polynomial[0, i])
            high[i] = max(high[i], turn, polynomial[0, i])


@kernel
def _height(polynomial: Array, fraction: float, end: Array, normal: Array) -> float:
    height = 0.0
    for i in range(end.size):
        height += normal[i] * (value_at(polynomial, i, fraction) - end[i])
    return height


@kernel
def earlier_passes(times: Array, polynomials: Array, end: Array, weights: Array, passes: Array) -> int:
    """Find where the run crossed the plane through its end, across its path, in the same direction as there.

    Fills rows of `passes` with [time, distance from the end], latest first, and returns their number. Distances are
    the largest difference of a state times its weight.
    """
    last, count = polynomials.shape[0] - 1, 0
    normal = weights.copy()
    for i in range(end.size):
        normal[i] *= weights[i] * slope_at(polynomials[last], i, 1.0)
    later = -1.0
    for k in range(last - 1, -1, -1):
        polynomial = polynomials[k]
        earlier = _height(polynomial, 0.0, end, normal)
        if earlier < 0.0 <= later and count < passes.shape[0]:
            fraction, stride = 0.5, 0.25
            while stride > 1e-13:
                fraction += stride if _height(polynomial, fraction, end, normal) < 0.0 else -stride
                stride *= 0.5
            passes[count, 0], passes[count, 1] = times[k] + fraction * (times[k + 1] - times[k]), 0.0
            for i in range(end.size):
                passes[count, 1] = max(passes[count, 1], weights[i] * abs(value_at(polynomial, i, fraction) - end[i]))
            count += 1
        later = earlier
    return count
