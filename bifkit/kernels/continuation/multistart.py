"""Damped Newton iterations from many rough starts, to find equilibria that no traced branch leads to."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.equilibrium import CONVERGED
from bifkit.kernels.field import FREE, STATES, SURFACES, choose_sides, evaluate, free_slot, output_buffer
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

_MOST_ITERATIONS = 40
_LARGEST_RELATIVE_STEP = 3.0


@kernel
def find_roots(
    layout: Integers,
    inputs: Array,
    discrete: bool,
    absolute_scales: Array,
    starts: Array,
    zeroed: Mask,
    positive: Mask,
    factors: Mask,
    looseness: Array,
) -> Mask:
    """Move each row [states, free] of `starts` to an equilibrium, and say which arrived.

    Each start has its row of `zeroed` states, which stay, of `positive` ones, which keep their sign, and of
    `factors`, by which their own equations are divided so that zero is no root. Where its `looseness` is not zero the
    first parameter may move on that scale too, by the shortest step: such a start reaches an isola even from outside
    the isola's own range.
    """
    n, free = layout[STATES], layout[FREE]
    outputs, jacobian = output_buffer(layout), np.zeros((n + layout[SURFACES], n + free))
    matrix, step = np.empty((n, n + 2)), np.empty(n + 1)
    arrived = np.zeros(starts.shape[0], np.bool_)
    for start in range(starts.shape[0]):
        u, shift, previous = starts[start], 0.0, 0.0
        for i in range(n + 1):
            step[i] = 0.0
        for _ in range(_MOST_ITERATIONS):
            for i in range(n):
                inputs[i] = u[i]
            for a in range(free):
                inputs[free_slot(layout, a)] = u[n + a]
            if layout[SURFACES]:
                choose_sides(layout, inputs, outputs)
            evaluate(layout, inputs, outputs, jacobian)
            for i in range(n):
                held = zeroed[start, i]
                for j in range(n):
                    entry = jacobian[i, j] - (1.0 if discrete and i == j else 0.0)
                    matrix[i, j] = 0.0 if held or zeroed[start, j] else entry * (abs(u[j]) + absolute_scales[j])
                matrix[i, n] = 0.0 if held else (u[i] if discrete else 0.0) - outputs[i]
                if factors[start, i] and not held:
                    matrix[i, i] += matrix[i, n] / u[i] * (abs(u[i]) + absolute_scales[i])
                matrix[i, n + 1] = -jacobian[i, n] * looseness[start] if looseness[start] and not held else 0.0
            equilibrate_rows(matrix, n)
            for i in range(n):
                matrix[i, i] -= 1.0 if zeroed[start, i] else shift
            determinant = solve_in_place(matrix)
            if determinant == 0.0 and shift == 0.0:
                shift = 1e-7  # lets the iteration reach a line of equilibria, where the matrix is singular
                continue
            along, length, change = 0.0, 1.0, 0.0
            for i in range(n):
                along -= matrix[i, n] * matrix[i, n + 1]
                length += matrix[i, n + 1] ** 2
            for i in range(n):
                matrix[i, n] += along / length * matrix[i, n + 1]
                change += matrix[i, n] ** 2
            change = np.sqrt(change + (along / length) ** 2)
            if determinant == 0.0 or not change < np.inf:
                # The last step left the domain of the equations: take half of it back.
                moved = False
                for i in range(n + min(free, 1)):
                    step[i] *= 0.5
                    u[i] -= step[i]
                    moved = moved or step[i] != 0.0
                if moved:
                    continue
                break
            damping = min(1.0, _LARGEST_RELATIVE_STEP / change)
            for i in range(n):
                step[i] = damping * matrix[i, n] * (abs(u[i]) + absolute_scales[i])
                if positive[start, i]:
                    step[i] = max(step[i], -0.99 * u[i])
                u[i] += step[i]
            if looseness[start]:
                step[n] = damping * along / length * looseness[start]
                u[n] += step[n]
            # Where Newton's method converges quadratically, this is the size of its next step.
            if change < CONVERGED or (change < 1e-4 and change**3 < 0.01 * CONVERGED * previous**2):
                arrived[start] = True
                break
            previous = change
    return arrived


@kernel
def first_of_each(rows: Array, absolute_scales: Array) -> Mask:
    """Which rows differ from all rows before them."""
    first = np.ones(rows.shape[0], np.bool_)
    for row in range(rows.shape[0]):
        for earlier in range(row):
            same = first[earlier]
            for i in range(rows.shape[1] - 1, -1, -1):
                if not same:
                    break
                same = abs(rows[row, i] - rows[earlier, i]) <= 1e-7 * (abs(rows[row, i]) + absolute_scales[i])
            if same:
                first[row] = False
                break
    return first
