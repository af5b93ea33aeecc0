"""Newton's method for equilibria of flows, and for fixed points and periodic orbits of maps.

The unknowns u are the k points of the orbit (k = 1 for an equilibrium) followed by the free parameters.
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import FREE, STATES, SURFACES, evaluate, free_slot, output_buffer
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

CONVERGED = 1e-10
# Near a singular point rounding keeps the corrections from shrinking; up to this size they are accepted.
STAGNATED = 1e-7
MOST_ITERATIONS = 12


@kernel
def linearize(layout: Integers, inputs: Array, sides: Array, u: Array) -> tuple[Array, Array]:
    """The values [f, g] at each point of u, and their derivatives by [states, free]."""
    n, surfaces, free, points = layout[STATES], layout[SURFACES], layout[FREE], sides.shape[0]
    values, jacobians = np.empty((points, n + surfaces)), np.zeros((points, n + surfaces, n + free))
    outputs = output_buffer(layout)
    for a in range(free):
        inputs[free_slot(layout, a)] = u[points * n + a]
    for point in range(points):
        for i in range(n):
            inputs[i] = u[point * n + i]
        for i in range(surfaces):
            inputs[n + i] = sides[point, i]
        evaluate(layout, inputs, outputs, jacobians[point])
        for i in range(n + surfaces):
            values[point, i] = outputs[i]
    return values, jacobians


@kernel
def assemble(values: Array, jacobians: Array, u: Array, weights: Array, zeroed: Mask, discrete: bool) -> Array:
    """Newton's matrix for the weighted unknowns, with -F in the next column and room for the border.

    F is f(x) for a flow and f(x_j) - x_(j+1) for a map. A pinned state keeps its value.
    """
    points, n, size = values.shape[0], zeroed.size, u.size
    free = size - points * n
    matrix = np.zeros((size, size + 1 + free))
    for point in range(points):
        for i in range(n):
            row = point * n + i
            if zeroed[i]:
                matrix[row, row] = 1.0
                continue
            for j in range(n):
                if not zeroed[j]:
                    matrix[row, point * n + j] = jacobians[point, i, j] / weights[point * n + j]
            for a in range(free):
                matrix[row, points * n + a] = jacobians[point, i, n + a] / weights[points * n + a]
            matrix[row, size] = -values[point, i]
            if discrete:
                image = (row + n) % (points * n)
                matrix[row, image] -= 1.0 / weights[image]
                matrix[row, size] += u[image]
    return matrix


@kernel
def correct(
    layout: Integers,
    inputs: Array,
    sides: Array,
    zeroed: Mask,
    discrete: bool,
    metric: Array,
    guess: Array,
    normals: Array,
) -> tuple[float, Array, Array, Array, Array, Array]:
    """Solve F(u) = 0 where normals @ (u - guess) = 0. A change du has the size |du (1/(|u| + metric[0]) + metric[1])|.

    Returns the size of the last correction (infinite on failure), u, its weights, the tangents for which
    normals @ tangents.T is the identity, and `linearize` at u.
    """
    size, free = guess.size, normals.shape[0]
    u, weights, tangents = guess.copy(), np.empty(size), np.empty((free, size))
    change = previous = np.inf
    for iteration in range(MOST_ITERATIONS + 1):
        values, jacobians = linearize(layout, inputs, sides, u)
        for i in range(size):
            weights[i] = 1.0 / (abs(u[i]) + metric[0, i]) + metric[1, i]
        if change < CONVERGED or 0.3 * previous < change < STAGNATED:
            return change, u, weights, tangents, values, jacobians
        if iteration > 2 and not change < 0.9 * previous:
            break
        matrix = assemble(values, jacobians, u, weights, zeroed, discrete)
        for a in range(free):
            for j in range(size):
                matrix[size - free + a, j] = normals[a, j] / weights[j]
            matrix[size - free + a, size + 1 + a] = 1.0
        equilibrate_rows(matrix, size)
        if solve_in_place(matrix) == 0.0:
            break
        previous, change = change, 0.0
        for i in range(size):
            change += matrix[i, size] ** 2
            u[i] += matrix[i, size] / weights[i]
            for a in range(free):
                tangents[a, i] = matrix[i, size + 1 + a] / weights[i]
        change = np.sqrt(change)
        if not change < np.inf:
            break
    return np.inf, u, weights, tangents, values, jacobians


@kernel
def moments(u: Array, points: int, n: int) -> Array:
    """The mean of each state over an orbit, then its standard deviation."""
    result = np.zeros(2 * n)
    for k in range(points * n):
        result[k % n] += u[k] / points
    for k in range(points * n):
        result[n + k % n] += (u[k] - result[k % n]) ** 2 / points
    for i in range(n):
        result[n + i] = np.sqrt(result[n + i])
    return result


@kernel
def asymmetry(u: Array, points: int, absolute_scales: Array) -> Array:
    """How each point of an orbit differs from the one half a period later, relative to its own size."""
    count = points * absolute_scales.size
    differences = np.empty(count)
    for k in range(count):
        differences[k] = (u[k] - u[(k + points // 2 * absolute_scales.size) % count]) / (
            abs(u[k]) + absolute_scales[k % absolute_scales.size]
        )
    return differences
