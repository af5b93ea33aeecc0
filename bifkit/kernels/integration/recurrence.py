"""Reading the dense output of a run: its extremes, the states that die out in it, and whether it repeats."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.integration import workspace as w
from bifkit.kernels.integration.workspace import Components, slope_at, turning_value, value_at
from bifkit.kernels.linear_algebra.polynomials import bracketed_root

WANDERS, SPIRALS, REPEATS = range(3)

_MOST_PASSES = 128  # by one section, in two periods of a flow
_NEAR_SIDE = 0.21  # of a turn: less than the way to the cut, by more than a step
_QUIET = 0.01  # a state that moves less than this part of the liveliest one is held to that part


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
def earlier_passes(times: Array, polynomials: Array, end: Array, weights: Array, turns: Array, passes: Array) -> int:
    """Find where the run crossed the plane through its end, across its path, in the same direction as there.

    Fills rows of `passes` with [time, distance, differences], latest first, and returns their number. The differences
    are those of each state from the end, times its weight, and the distance is the largest of them. A reset is no
    pass, and nor is one on the far side of an angle with the period in `turns`, where its values are cut.
    """
    last, count = polynomials.shape[0] - 1, 0
    normal = weights.copy()
    for i in range(end.size):
        normal[i] *= weights[i] * slope_at(polynomials[last], i, 1.0)
    later = -1.0
    for k in range(last - 1, -1, -1):
        earlier = 0.0
        for i in range(end.size):
            earlier += normal[i] * (polynomials[k, 0, i] - end[i])
        if earlier < 0.0 <= later and count < passes.shape[0] and times[k] < times[k + 1]:
            polynomial = polynomials[k]
            heights = np.full(polynomial.shape[0], earlier)
            for power in range(1, heights.size):
                heights[power] = 0.0
                for i in range(end.size):
                    heights[power] += normal[i] * polynomial[power, i]
            fraction = bracketed_root(heights, 0.0, 1.0, earlier / (earlier - later), True)
            passes[count, 0], passes[count, 1] = times[k] + fraction * (times[k + 1] - times[k]), 0.0
            near = True
            for i in range(end.size):
                difference = value_at(polynomial, i, fraction) - end[i]
                near = near and not 0.0 < _NEAR_SIDE * turns[i] < abs(difference)
                passes[count, 2 + i] = weights[i] * difference
                passes[count, 1] = max(passes[count, 1], abs(passes[count, 2 + i]))
            count += near
        later = earlier
    return count


@kernel
def _value(times: Array, polynomials: Array, i: int, time: float) -> float:
    """State i at this time."""
    low, high = 0, polynomials.shape[0]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return value_at(polynomials[low], i, (time - times[low]) / (times[low + 1] - times[low]))


@kernel
def _compare_approaches(times: Array, polynomials: Array, weights: Array, passes: Array, count: int) -> int:
    """Widen each pass's distance by how the run came there, and return the number of passes that have a past.

    Under forcing, the same state does not mean the same future.
    """
    end = times[times.size - 1]
    span = end - passes[0, 0]
    for k in range(count):
        if passes[k, 0] - span < times[0]:
            return k
        for lag in (0.21 * span, 0.47 * span, 0.83 * span):
            for i in range(weights.size):
                gap = _value(times, polynomials, i, end - lag) - _value(times, polynomials, i, passes[k, 0] - lag)
                passes[k, 1] = max(passes[k, 1], weights[i] * abs(gap))
    return count


@kernel
def _fading(times: Array, values: Array, work: Components, i: int, stillness: float) -> bool:
    """Whether state i is far below its largest size, and its peaks fall at a rate that keeps up."""
    logarithm, rows = work[i].role == w.LOGARITHM, times.size
    first = second = third = -np.inf
    for k in range(rows):
        height = values[k, i] if logarithm else abs(values[k, i])
        third_of_time = 3.0 * (times[k] - times[0]) / (times[rows - 1] - times[0])
        if third_of_time < 1.0:
            first = max(first, height)
        elif third_of_time < 2.0:
            second = max(second, height)
        else:
            third = max(third, height)
    largest = work[i].largest
    if not logarithm:
        first, second, third, largest = np.log(first), np.log(second), np.log(third), np.log(largest)
    keeps_up = third < second and second - third > 0.3 * (first - second) and first > second + 0.01
    return keeps_up and third < largest + np.log(stillness)


@kernel
def _weigh(values: Array, first: int, work: Components, floored: bool, weights: Array, ranges: Array) -> float:
    """Fill `weights` with one over each state's size from this row on, and `ranges` with its range in those units.

    A weight of zero stays so. Returns the largest range.
    """
    amplitude = 0.0
    for i in range(weights.size):
        low, high = np.inf, -np.inf
        for k in range(first, values.shape[0]):
            low, high = min(low, values[k, i]), max(high, values[k, i])
        floor = work[i].depth if abs(work[i].role) == w.POSITIVE else work[i].floor
        size = max(high, -low, floor * work[i].largest if floored else 0.0, 1e-280)
        if weights[i] > 0.0:
            weights[i] = 1.0 / (max(high - low, 1.0) if work[i].role == w.LOGARITHM else size)
        ranges[i] = (high - low) * weights[i]
        amplitude = max(amplitude, ranges[i])
    return amplitude


@kernel
def _closing(passes: Array, count: int, allowed: float) -> int:
    """After how many of these passes the run first closes, or 0.

    It must close far better than at any earlier pass, or an alternating approach would count as a doubled period.
    """
    nearest = np.inf
    for k in range(count):
        if passes[k, 1] <= min(allowed, 1e-4 * nearest):
            return k + 1
        nearest = min(nearest, passes[k, 1])
    return 0


@kernel
def _spirals(passes: Array, count: int) -> bool:
    """Whether the earlier passes lie ever further from the end."""
    receding = count > 2
    for k in range(1, count):
        receding = receding and passes[k, 1] > passes[k - 1, 1]
    return receding


@kernel
def _extrapolate(passes: Array, count: int, weights: Array, stillness: float, shortcut: Array) -> None:
    """Fill `shortcut` with the way from the end to the limit of the passes, if they converge geometrically (Aitken).

    The way is straight, so it must be short enough to keep a conserved quantity to within `stillness`.
    """
    stride = max(count // 4, 1)
    a, b, c = passes[stride - 1], passes[2 * stride - 1], passes[3 * stride - 1]
    last_last = last_middle = middle_middle = middle_first = first_first = 0.0
    for i in range(2, a.size):
        last, middle, first = a[i], b[i] - a[i], c[i] - b[i]
        last_last, middle_middle, first_first = last_last + last**2, middle_middle + middle**2, first_first + first**2
        last_middle, middle_first = last_middle + last * middle, middle_first + middle * first
    ratio = last_middle / middle_middle
    aside = np.sqrt(abs(1.0 - ratio * last_middle / last_last))
    if 0.0 < ratio < 1.0 and abs(ratio - middle_first / first_first) + aside < 0.1 * (1.0 - ratio):
        factor = ratio / (1.0 - ratio)
        if stillness < factor * a[1] < 3.0 * np.sqrt(stillness):
            for i in range(weights.size):
                shortcut[i] = -factor * a[2 + i] / weights[i] if weights[i] else 0.0


@kernel
def flow_period(
    times: Array, values: Array, polynomials: Array, work: Components, tolerance: float, stillness: float, forced: bool
) -> tuple[int, float, Array, Array]:
    """Whether a flow REPEATS, SPIRALS or WANDERS at the end of these steps, and when its last period or turn began.

    Each state must close to within `stillness` times its own range in that period. Where the run nearly does, the
    errors of its steps are from now on held to those ranges too. Also returns weights, which are zero for the states
    that die out, and for a spiral that is about to reach a cycle the shortcut there.
    """
    n, last = values.shape[1], times.size - 1
    weights, shortcut, ranges, passes = np.empty(n), np.zeros(n), np.empty(n), np.empty((_MOST_PASSES, 2 + n))
    turns = np.empty(n)
    for i in range(n):
        turns[i] = work[i].turn
        resolved = work[i].role != w.FREE or work[i].floor == 0.0
        weights[i] = 0.0 if resolved and _fading(times, values, work, i, stillness) else 1.0
        work[i].fineness = 1.0
    first = count = returns = 0 * last  # Literals would compile the other kernels twice.
    # The first round finds the period. In the second, a transient before it no longer counts towards the ranges.
    for rough in (True, False):
        amplitude = _weigh(values, first, work, n > 0, weights, ranges)
        if amplitude < 10.0 * stillness:
            return WANDERS, np.nan, weights, shortcut
        for i in range(n):
            ranges[i] = max(ranges[i], _QUIET * amplitude)
            weights[i] /= ranges[i]
        count = earlier_passes(times, polynomials, values[last], weights, turns, passes)
        if forced:
            count = _compare_approaches(times, polynomials, weights, passes, count)
        returns = _closing(passes, count, stillness)
        if not (rough and 0 < 2 * returns <= count):
            break
        first = last
        while first > 0 and times[first] > passes[returns - 1, 0]:
            first -= 1

    spirals = _spirals(passes, count)
    if count > 0 and (returns > 0 or passes[0, 1] < 0.01):
        for i in range(n):
            work[i].fineness = min(4.0 * ranges[i], 1.0)
    if 0 < 2 * returns <= count:
        began = passes[returns - 1, 0]
        period, before = times[last] - began, began - passes[2 * returns - 1, 0]
        # One period can hide a slow drift, but half the window cannot. A drift that is more than the steps' errors
        # must be on its way to a limit close by. A slow spiral has none.
        periods = max(count // (4 * returns), 1)
        near, far = passes[periods * returns - 1, 1], passes[2 * periods * returns - 1, 1]
        errors = 0.5 * tolerance * periods * (last - first)
        converges = near <= errors or near * near <= 10.0 * stillness * abs(far - 2.0 * near)
        if converges and far <= 10.0 * stillness and abs(period - before) < 100.0 * stillness * period:
            return REPEATS, began, weights, shortcut
    if not spirals:
        return WANDERS, np.nan, weights, shortcut
    _extrapolate(passes, count, weights, stillness, shortcut)
    return SPIRALS, passes[0, 0], weights, shortcut


@kernel
def map_period(times: Array, values: Array, work: Components, stillness: float, weights: Array) -> int:
    """The period with which a map's iterates repeat, or 0. `weights` is left zero for a state that dies out."""
    n, last = weights.size, times.size - 1
    for i in range(n):
        weights[i] = 0.0 if _fading(times, values, work, i, stillness) else 1.0
    ranges, distances = np.empty(n), np.zeros((last // 4, 2))
    _weigh(values, last - last // 2, work, n < 0, weights, ranges)
    for k in range(last // 4):
        for i in range(n):
            distances[k, 1] = max(distances[k, 1], weights[i] * abs(values[last - 1 - k, i] - values[last, i]))
    period = _closing(distances, last // 4, stillness)
    if not period:
        return 0
    # One period can hide a slow drift, but half the window cannot. All of the period must repeat, in its own units.
    _weigh(values, last - period, work, n < 0, weights, ranges)
    lag = last // 2 // period * period
    for k in range(last - period + 1, last + 1):
        for i in range(n):
            if weights[i] * abs(values[k, i] - values[k - lag, i]) > stillness / 100:
                return 0
    return period
