"""Damped Newton iterations from many rough starts, to find equilibria that no traced branch leads to."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.equilibrium import CONVERGED, has_converged
from bifkit.kernels.field import FREE, STATES, buffers, evaluate_at
from bifkit.kernels.linear_algebra.dense import equilibrate_rows, solve_in_place

_MOST_ITERATIONS = 40
_LARGEST_RELATIVE_STEP = 3.0
_LARGEST_FALL = 0.99  # of a positive state, in one step
_LOST = 1e14  # a logarithm's step, when its state is too small for the equations to notice
#: The step at which rounding stalls the logarithm of a state that is about to reach zero.
STAGNATED_LOGARITHM = 1e-6


@kernel
def find_roots(
    layout: Integers, inputs: Array, discrete: bool, scales: Array | None, starts: Array, masks: Mask, looseness: Array
) -> Mask:
    """Move each row [states, free] of `starts` to an equilibrium, and say which arrived.

    The step is Newton's, -F'⁻¹ F, cut to a length in relative units. `masks` holds three arrays with a row for each
    start: the states that stay zero, those that keep their positive sign, and the factors by which their own equations
    are divided so that zero is no root. Where its `looseness` is not zero the first parameter may move on that scale
    too, by the shortest step: such a start reaches an isola even from outside the isola's own range.

    Without `scales` the unknowns are logarithms, and the step of a positive state is straight in the state itself.
    """
    n, free, zeroed, positive, factors = layout[STATES], layout[FREE], masks[0], masks[1], masks[2]
    outputs, jacobian = buffers(layout)
    matrix, step, sizes = np.empty((n, n + 2)), np.empty(n + 1), np.ones(n)
    arrived = np.zeros(starts.shape[0], np.bool_)
    for start in range(starts.shape[0]):
        u, shift, previous = starts[start], 0.0, 0.0
        for i in range(n + 1):
            step[i] = 0.0
        for _ in range(_MOST_ITERATIONS):
            evaluate_at(layout, inputs, u, outputs, jacobian)
            if scales is not None:
                for i in range(n):
                    sizes[i] = abs(u[i]) + scales[i]
            for i in range(n):
                held = zeroed[start, i]
                for j in range(n):
                    entry = jacobian[i, j] - (1.0 if discrete and i == j else 0.0)
                    matrix[i, j] = 0.0 if held or zeroed[start, j] else entry * sizes[j]
                matrix[i, n] = 0.0 if held else (u[i] if discrete else 0.0) - outputs[i]
                if factors[start, i] and not held:
                    matrix[i, i] += matrix[i, n] / u[i] * sizes[i]
                matrix[i, n + 1] = -jacobian[i, n] * looseness[start] if looseness[start] and not held else 0.0
            equilibrate_rows(matrix, n)
            for i in range(n):
                matrix[i, i] -= 1.0 if zeroed[start, i] else shift
            determinant = solve_in_place(matrix)
            if determinant == 0.0 and shift == 0.0 and scales is not None:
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
            if scales is None and (determinant == 0.0 or not change < _LOST):
                break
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
                step[i] = damping * matrix[i, n] * sizes[i]
                if positive[start, i]:
                    step[i] = max(step[i], -_LARGEST_FALL * (1.0 if scales is None else u[i]))
                    step[i] = np.log1p(step[i]) if scales is None else step[i]
                u[i] += step[i]
            if looseness[start]:
                step[n] = damping * along / length * looseness[start]
                u[n] += step[n]
            # Where Newton's method converges quadratically, change³ / previous² is the size of its next step.
            foreseen = change < 1e-4 and change**3 < 0.01 * CONVERGED * previous**2
            if foreseen or has_converged(change, previous, CONVERGED, STAGNATED_LOGARITHM if scales is None else 0.0):
                arrived[start] = True
                break
            previous = change
    return arrived


@kernel
def first_of_each(rows: Array, scales: Array, same_point: float) -> Mask:
    """Which rows differ from all rows before them by more than this weighted distance."""
    first = np.ones(rows.shape[0], np.bool_)
    for row in range(rows.shape[0]):
        for earlier in range(row):
            same = first[earlier]
            for i in range(rows.shape[1] - 1, -1, -1):
                if not same:
                    break
                same = abs(rows[row, i] - rows[earlier, i]) <= same_point * (abs(rows[row, i]) + scales[i])
            if same:
                first[row] = False
                break
    return first
