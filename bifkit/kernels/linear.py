"""Dense linear systems of the small sizes at which a call of LAPACK costs more than the work."""

from __future__ import annotations

import numpy as np

from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import Array


@kernel
def subtract_row(matrix: Array, target: int, source: int, factor: float, first: int) -> None:
    """Row `target` -= factor * row `source`, from column `first` on."""
    # Unsigned indices spare the test for negative ones, which lets the loop be vectorised.
    i, k = np.uint64(target), np.uint64(source)
    for j in range(np.uint64(first), np.uint64(matrix.shape[1])):
        matrix[i, j] -= factor * matrix[k, j]


@kernel
def solve_in_place(matrix: Array) -> float:
    """Turn [A | B] into [. | A^-1 B] by Gaussian elimination with partial pivoting.

    Returns det A with its size clipped to what a double holds, and 0 if A is singular or not finite.
    """
    size, width = matrix.shape
    determinant = 1.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        if not 0.0 < abs(matrix[pivot, k]) < np.inf:
            return 0.0
        if pivot != k:
            determinant = -determinant
            for j in range(k, width):
                matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        determinant *= matrix[k, k]
        if not 1e-150 < abs(determinant) < 1e150:
            determinant = np.copysign(1e150 if abs(determinant) > 1.0 else 1e-150, determinant)
        inverse = 1.0 / matrix[k, k]
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:
                subtract_row(matrix, i, k, matrix[i, k] * inverse, k + 1)
    for k in range(size - 1, -1, -1):
        inverse = 1.0 / matrix[k, k]
        for j in range(size, width):
            matrix[k, j] *= inverse
        for i in range(k):
            if matrix[i, k] != 0.0:
                subtract_row(matrix, i, k, matrix[i, k], size)
    return determinant


@kernel
def equilibrate_rows(matrix: Array, columns: int) -> None:
    """Divide each row by its largest entry among the first `columns`, so that its units do not matter."""
    for i in range(matrix.shape[0]):
        largest = 0.0
        for j in range(columns):
            largest = max(largest, abs(matrix[i, j]))
        if largest > 0.0:
            for j in range(matrix.shape[1]):
                matrix[i, j] /= largest
