"""Newton's method for equilibria of flows, and for fixed points and periodic orbits of maps.

The unknowns u are the k points of the orbit (k = 1 for an equilibrium) followed by the free parameters.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.geometry import norm, weight
from bifkit.kernels.field import ENTRIES, FREE, STATES, SURFACES, evaluate, place_parameters, place_state
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

CONVERGED = 1e-10  # the weighted size of a correction, which leaves an error of its square
_STAGNATED = 1e-7  # up to this size, corrections that rounding keeps from shrinking are accepted
_MOST_ITERATIONS = 12


@kernel
def has_converged(change: float, previous: float, converged: float, stagnated: float) -> bool:
    """Whether Newton's correction is small, or else fairly small and no longer shrinking, as near a singular point."""
    return change < converged or 0.3 * previous < change < stagnated


@kernel
def linearize(layout: Integers, inputs: Array, sides: Array, u: Array) -> tuple[Array, Array]:
    """The values [f, g] at each point of u, and their derivatives by [states, free]."""
    n, surfaces, free, points = layout[STATES], layout[SURFACES], layout[FREE], sides.shape[0]
    values, jacobians = np.empty((points, n + surfaces)), np.zeros((points, n + surfaces, n + free))
    outputs = np.empty(n + surfaces + layout[ENTRIES])
    place_parameters(layout, inputs, u)
    for point in range(points):
        place_state(layout, inputs, u[point * n :], sides[point])
        evaluate(layout, inputs, outputs, jacobians[point])
        for i in range(n + surfaces):
            values[point, i] = outputs[i]
    return values, jacobians


@kernel
def assemble(
    values: Array, jacobians: Array, u: Array, weights: Array, zeroed: Mask, discrete: bool, turns: Array
) -> Array:
    """Newton's matrix for the weighted unknowns, with -F in the next column and room for the border.

    F is f(x) for a flow and f(x_j) - x_(j+1) for a map, up to whole `turns` of an angle. A zeroed state keeps
    its value.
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
                if turns[i]:
                    matrix[row, size] -= turns[i] * np.round(matrix[row, size] / turns[i])
    return matrix


@kernel
def correct(
    layout: Integers,
    inputs: Array,
    sides: Array,
    zeroed: Mask,
    discrete: bool,
    turns: Array,
    metric: Array,
    guess: Array,
    normals: Array,
    solve: Callable[[Array, Array], Array] | None,
) -> tuple[float, Array, Array, Array]:
    """Solve F(u) = 0 with N (u - guess) = 0 for the `normals` N. Each iteration solves the bordered system

        [ F'(u) ] [ du  T ] = [ -F(u)  0 ]
        [   N   ]             [   0    I ]

    whose further columns T are the tangents (Keller 1977). F is the field on the `sides` of each point, and `metric`
    is that of `geometry.weight`. With `solve`, this must be run uncompiled.

    Returns the size of the last correction (infinite on failure), the rows [u, weights, unit tangent, T...], and
    `linearize` at u. The rows are one array because each one that is handed to Python costs as much as an iteration.
    """
    size, free = guess.size, normals.shape[0]
    rows = np.zeros((3 + free, size))
    u, weights, tangent, tangents = rows[0], rows[1], rows[2], rows[3:]
    for i in range(size):
        u[i] = guess[i]
    change = previous = np.inf
    for iteration in range(_MOST_ITERATIONS + 1):
        values, jacobians = linearize(layout, inputs, sides, u)
        for i in range(size):
            weights[i] = weight(u[i], metric, i)
        if has_converged(change, previous, CONVERGED, _STAGNATED):
            length = norm(tangents[0], weights) if free else 0.0
            for i in range(size if free else 0):
                tangent[i] = tangents[0, i] / length
            return change, rows, values, jacobians
        if iteration > 2 and not change < 0.9 * previous:
            break
        matrix = assemble(values, jacobians, u, weights, zeroed, discrete, turns)
        for a in range(free):
            for j in range(size):
                matrix[size - free + a, j] = normals[a, j] / weights[j]
            matrix[size - free + a, size + 1 + a] = 1.0
        equilibrate_rows(matrix, size)
        if solve is not None:
            matrix[:, size:] = solve(matrix[:, :size], matrix[:, size:])
        elif solve_in_place(matrix) == 0.0:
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
    return np.inf, rows, values, jacobians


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
