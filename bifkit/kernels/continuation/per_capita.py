"""Zeros of per-capita rates, for many values of the parameters at once.

The field is in logarithms, so its values g are the per-capita rates. A point is a row [logarithms, free parameters].
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.equilibrium import CONVERGED
from bifkit.kernels.continuation.multistart import STAGNATED_LOGARITHM
from bifkit.kernels.field import FREE, STATES, buffers, evaluate_at

MOST_ROOTS = 6


@kernel
def linearized(layout: Integers, inputs: Array, points: Array) -> tuple[Array, Array]:
    """The rates at each point, and their derivatives by [logarithms, free]."""
    n, free = layout[STATES], layout[FREE]
    outputs, jacobian = buffers(layout)
    rates, jacobians = np.empty((len(points), n)), np.empty((len(points), n, n + free))
    for k in range(len(points)):
        evaluate_at(layout, inputs, points[k], outputs, jacobian)
        for i in range(n):
            rates[k, i] = outputs[i]
            for j in range(n + free):
                jacobians[k, i, j] = jacobian[i, j]
    return rates, jacobians


@kernel
def distinct_roots(roots: Array, rows: Integers, count: int) -> Array:
    """The first few distinct `roots` that belong to each of `count` rows; the rest is NaN."""
    n = roots.shape[1]
    distinct, counts = np.full((count, MOST_ROOTS, n), np.nan), np.zeros(count, np.int64)
    for k, row in enumerate(rows):
        new = counts[row] < MOST_ROOTS
        for earlier in range(counts[row]):
            gap = 0.0
            for i in range(n):
                gap = max(gap, abs(distinct[row, earlier, i] - roots[k, i]))
            new = new and gap > 10 * STAGNATED_LOGARITHM
        if new:
            for i in range(n):
                distinct[row, counts[row], i] = roots[k, i]
            counts[row] += 1
    return distinct


@kernel
def roots_on_line(layout: Integers, inputs: Array, values: Array, second: float, places: Array, weight: float) -> Array:
    """For two states: the zeros of g[0] - weight * g[1] as the first runs through `places` and the second is held.

    A pair of zeros between two places is found from the turn of the slope there.
    """
    outputs, jacobian = buffers(layout)
    roots, u = np.full((len(values), MOST_ROOTS, 2), np.nan), np.full(2 + layout[FREE], second)

    def along(place: float) -> tuple[float, float]:
        u[0] = place
        evaluate_at(layout, inputs, u, outputs, jacobian)
        if weight == 0.0:
            return outputs[0], jacobian[0, 0]
        return outputs[0] - weight * outputs[1], jacobian[0, 0] - weight * jacobian[1, 0]

    for k in range(len(values)):
        for a in range(layout[FREE]):
            u[2 + a] = values[k, a]
        count, index, low = 0, 1, places[0]
        before, leaving = along(low)
        while index < len(places) and count < MOST_ROOTS:
            high = places[index]
            after, arriving = along(high)
            index += 1
            if before * after > 0 and before * leaving < 0 and after * arriving > 0:
                left, right = low, high
                for _ in range(24):
                    middle = (left + right) / 2
                    value, slope = along(middle)
                    if value * before < 0:
                        high, after, arriving, index = middle, value, slope, index - 1
                        break
                    left, right = (middle, right) if slope * before < 0 else (left, middle)
            if before * after < 0 or (after == 0 and before != 0):
                # Newton's method, with bisection whenever it would leave the bracket.
                left, right, root = low, high, (low + high) / 2
                for _ in range(60):
                    value, slope = along(root)
                    left, right = (root, right) if value * before > 0 else (left, root)
                    root -= value / slope
                    if abs(value / slope) < 10 * CONVERGED:
                        break
                    root = root if left < root < right else (left + right) / 2
                roots[k, count, 0], roots[k, count, 1], count = root, second, count + 1
            low, before, leaving = high, after, arriving
    return roots
