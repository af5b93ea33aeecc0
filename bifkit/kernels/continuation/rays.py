"""The ray along which runs approach a subspace on which the equations are 0/0.

Next to the subspace x' = J(x) x, where J depends only on the direction v of x. So v' = (1 - v vᵀ) J v, and its rest
points are the rays. They are found by pseudo-transient continuation (Kelley and Keyes 1998), with steps that are kept
short enough that a ray which repels still does.
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import EPSILON, Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import buffers, evaluate_at
from bifkit.kernels.linear_algebra.dense import solve_in_place
from bifkit.kernels.linear_algebra.spectrum import eigenvalues

_MOST_STEPS = 200


@kernel
def attracting_ray(
    layout: Integers, inputs: Array, u: Array, states: Integers, sizes: Array, ray: Array
) -> tuple[float, Array]:
    """Move `ray` to the one that it tends to. Returns the rate along it, or NaN, and the field's derivatives there.

    The `states` of the unknowns u are set to their `sizes` times the ray.
    """
    n, (outputs, jacobian) = states.size, buffers(layout)
    block, drift, left = np.empty((n, n)), np.empty(n), np.empty(n)
    projected, matrix = np.empty((n, n)), np.empty((n, n + 1))
    for _ in range(_MOST_STEPS):
        length = 0.0
        for i in range(n):
            length += ray[i] ** 2
        for i in range(n):
            ray[i] /= np.sqrt(length)
            u[states[i]] = sizes[i] * ray[i]
        evaluate_at(layout, inputs, u, outputs, jacobian)
        rate = largest = speed = 0.0
        drift.fill(0.0)
        left.fill(0.0)
        for i in range(n):
            for j in range(n):
                block[i, j] = jacobian[states[i], states[j]] * (sizes[j] / sizes[i])
                drift[i] += block[i, j] * ray[j]
                left[j] += ray[i] * block[i, j]
                largest = max(largest, abs(block[i, j]))
            rate += ray[i] * drift[i]
        for i in range(n):
            drift[i] -= rate * ray[i]
            speed += drift[i] ** 2
        speed = np.sqrt(speed)
        if not speed < np.inf:
            break
        if speed <= 50 * EPSILON * largest:
            return rate, jacobian
        # With P = 1 - v vᵀ, `matrix` first holds P (J - rate), and `projected` is that times P.
        for i in range(n):
            for j in range(n):
                matrix[i, j] = block[i, j] - rate * (i == j) - ray[i] * (left[j] - rate * ray[j])
                projected[i, j] = matrix[i, j] - drift[i] * ray[j]
        shift = max(3 * speed, 1.5 * eigenvalues(projected)[0].real)
        for i in range(n):
            for j in range(n):
                matrix[i, j] = shift * (i == j) + (largest - shift) * ray[i] * ray[j] - matrix[i, j]
            matrix[i, n] = drift[i]
        length = 0.0 if solve_in_place(matrix) != 0.0 else np.inf
        for i in range(n):
            length += matrix[i, n] ** 2
        for i in range(n):
            ray[i] = max(ray[i] + (matrix[i, n] if length < 0.25 else 0.1 * drift[i] / speed), 0.01 * ray[i])
    return np.nan, jacobian
