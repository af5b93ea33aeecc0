"""Zeros of per-capita rates, for many values of the parameters at once.

The field is in logarithms, so its values g are the per-capita rates. A point is a row [logarithms, free parameters].
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import FREE, STATES, buffers, evaluate_at
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

MOST_ROOTS = 6
_MOST_ITERATIONS = 32
# Changes of logarithms: Newton's last step, the same where rounding stalls it, and ten times that.
_CONVERGED, _STAGNATED, _SAME_ROOT = 1e-9, 1e-6, 1e-5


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
def roots_from_starts(
    layout: Integers, inputs: Array, values: Array, starts: Array, chosen: Integers, limits: Array, ray: bool
) -> Array:
    """For each row of parameter `values`, the distinct zeros of g that Newton's method reaches; the rest is NaN.

    Row k begins at each of `starts[chosen[k]]` that is not NaN, and keeps the zeros within `limits`. With `ray`, the
    first state is held, and the rates need only be equal.
    """
    n, free = layout[STATES], layout[FREE]
    outputs, jacobian = buffers(layout)
    matrix, roots, u = np.empty((n, n + 1)), np.full((len(values), MOST_ROOTS, n), np.nan), np.empty(n + free)
    for k in range(len(values)):
        count = 0
        for start in chosen[k]:
            if count == MOST_ROOTS or np.isnan(starts[start, 0]):
                continue
            for i in range(n + free):
                u[i] = starts[start, i] if i < n else values[k, i - n]
            new = _newton(layout, inputs, u, outputs, jacobian, matrix, ray, start % 2 == 0)
            for i in range(n):
                new = new and limits[0, i] < u[i] < limits[1, i]
            for earlier in range(count):
                gap = 0.0
                for i in range(n):
                    gap = max(gap, abs(roots[k, earlier, i] - u[i]))
                new = new and gap > _SAME_ROOT
            if new:
                for i in range(n):
                    roots[k, count, i] = u[i]
                count += 1
    return roots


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
                    if abs(value / slope) < _CONVERGED:
                        break
                    root = root if left < root < right else (left + right) / 2
                roots[k, count, 0], roots[k, count, 1], count = root, second, count + 1
            low, before, leaving = high, after, arriving
    return roots


@kernel
def _newton(
    layout: Integers, inputs: Array, u: Array, outputs: Array, jacobian: Array, matrix: Array, ray: bool, plain: bool
) -> bool:
    """Move the point u to a zero. Steps are straight in the logarithms, or with `plain` in the states."""
    n, previous = layout[STATES], np.inf
    for _ in range(_MOST_ITERATIONS):
        evaluate_at(layout, inputs, u, outputs, jacobian)
        for i in range(n):
            for j in range(n):
                matrix[i, j] = jacobian[i, j] - jacobian[0, j] if ray else jacobian[i, j]
            matrix[i, n] = outputs[0] - outputs[i] if ray else -outputs[i]
        if ray:
            matrix[0, 0] = 1.0
        equilibrate_rows(matrix, n)
        if solve_in_place(matrix) == 0.0:
            return False
        rise = fall = 0.0
        for i in range(n):
            rise, fall = max(rise, matrix[i, n]), max(fall, -matrix[i, n])
        change = max(rise, fall)
        damping = 1 / max(1.0, rise / 5, fall / 0.9) if plain else 1 / max(1.0, change / 1.5)
        for i in range(n):
            u[i] += np.log1p(damping * matrix[i, n]) if plain else damping * matrix[i, n]
        # Next to a fold or a face, rounding keeps the steps from shrinking further.
        if change < _CONVERGED or 0.7 * previous < change < _STAGNATED:
            return True
        if not change < 1e14:
            return False
        previous = change
    return False
