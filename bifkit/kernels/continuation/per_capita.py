"""Zeros of per-capita rates, for many values of the parameters at once.

The field is in logarithms, so its values g are the per-capita rates. A point is a row [logarithms, free parameters].
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import FREE, STATES, SURFACES, choose_sides, evaluate, free_slot, output_buffer
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

MOST_ROOTS = 6
_MOST_ITERATIONS = 32


@kernel
def linearized(layout: Integers, inputs: Array, points: Array) -> tuple[Array, Array]:
    """The rates at each point, and their derivatives by [logarithms, free]."""
    n, free = layout[STATES], layout[FREE]
    outputs, jacobian = output_buffer(layout), np.zeros((n + layout[SURFACES], n + free))
    rates, jacobians = np.empty((len(points), n)), np.empty((len(points), n, n + free))
    for k in range(len(points)):
        for i in range(n):
            inputs[i] = points[k, i]
        for a in range(free):
            inputs[free_slot(layout, a)] = points[k, n + a]
        _evaluate(layout, inputs, outputs, jacobian)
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
    outputs, jacobian = output_buffer(layout), np.zeros((n + layout[SURFACES], n + free))
    matrix, roots = np.empty((n, n + 1)), np.full((len(values), MOST_ROOTS, n), np.nan)
    for k in range(len(values)):
        for a in range(free):
            inputs[free_slot(layout, a)] = values[k, a]
        count = 0
        for start in chosen[k]:
            if count == MOST_ROOTS or np.isnan(starts[start, 0]):
                continue
            for i in range(n):
                inputs[i] = starts[start, i]
            new = _newton(layout, inputs, outputs, jacobian, matrix, ray, start % 2 == 0)
            for i in range(n):
                new = new and limits[0, i] < inputs[i] < limits[1, i]
            for earlier in range(count):
                gap = 0.0
                for i in range(n):
                    gap = max(gap, abs(roots[k, earlier, i] - inputs[i]))
                new = new and gap > 1e-5
            if new:
                for i in range(n):
                    roots[k, count, i] = inputs[i]
                count += 1
    return roots


@kernel
def roots_on_line(layout: Integers, inputs: Array, values: Array, second: float, places: Array, weight: float) -> Array:
    """For two states: the zeros of g[0] - weight * g[1] as the first runs through `places` and the second is held.

    A pair of zeros between two places is found from the turn of the slope there.
    """
    outputs, jacobian = output_buffer(layout), np.zeros((2 + layout[SURFACES], 2 + layout[FREE]))
    roots = np.full((len(values), MOST_ROOTS, 2), np.nan)
    inputs[1] = second
    for k in range(len(values)):
        for a in range(layout[FREE]):
            inputs[free_slot(layout, a)] = values[k, a]
        count, index, low = 0, 1, places[0]
        before, leaving = _along(layout, inputs, outputs, jacobian, low, weight)
        while index < len(places) and count < MOST_ROOTS:
            high = places[index]
            after, arriving = _along(layout, inputs, outputs, jacobian, high, weight)
            index += 1
            if before * after > 0 and before * leaving < 0 and after * arriving > 0:
                left, right = low, high
                for _ in range(24):
                    middle = (left + right) / 2
                    value, slope = _along(layout, inputs, outputs, jacobian, middle, weight)
                    if value * before < 0:
                        high, after, arriving, index = middle, value, slope, index - 1
                        break
                    left, right = (middle, right) if slope * before < 0 else (left, middle)
            if before * after < 0 or (after == 0 and before != 0):
                roots[k, count, 1] = second
                roots[k, count, 0] = _bracketed(layout, inputs, outputs, jacobian, low, high, before, weight)
                count += 1
            low, before, leaving = high, after, arriving
    return roots


@kernel
def _evaluate(layout: Integers, inputs: Array, outputs: Array, jacobian: Array) -> None:
    if layout[SURFACES]:
        choose_sides(layout, inputs, outputs)
    evaluate(layout, inputs, outputs, jacobian)


@kernel
def _along(
    layout: Integers, inputs: Array, outputs: Array, jacobian: Array, place: float, weight: float
) -> tuple[float, float]:
    inputs[0] = place
    _evaluate(layout, inputs, outputs, jacobian)
    if weight == 0.0:
        return outputs[0], jacobian[0, 0]
    return outputs[0] - weight * outputs[1], jacobian[0, 0] - weight * jacobian[1, 0]


@kernel
def _bracketed(
    layout: Integers,
    inputs: Array,
    outputs: Array,
    jacobian: Array,
    low: float,
    high: float,
    sign: float,
    weight: float,
) -> float:
    """Newton's method, with bisection whenever it would leave the bracket."""
    place = (low + high) / 2
    for _ in range(60):
        value, slope = _along(layout, inputs, outputs, jacobian, place, weight)
        low, high = (place, high) if value * sign > 0 else (low, place)
        target = place - value / slope
        if abs(target - place) < 1e-9:
            return target
        place = target if low < target < high else (low + high) / 2
    return place


@kernel
def _newton(
    layout: Integers, inputs: Array, outputs: Array, jacobian: Array, matrix: Array, ray: bool, plain: bool
) -> bool:
    """Move the states in `inputs` to a zero. Steps are straight in the logarithms, or with `plain` in the states."""
    n, previous = layout[STATES], np.inf
    for _ in range(_MOST_ITERATIONS):
        _evaluate(layout, inputs, outputs, jacobian)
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
            inputs[i] += np.log1p(damping * matrix[i, n]) if plain else damping * matrix[i, n]
        # Next to a fold or a face, rounding keeps the steps from shrinking further.
        if change < 1e-9 or 0.7 * previous < change < 1e-6:
            return True
        if not change < 1e14:
            return False
        previous = change
    return False
