"""Dense linear systems of the small sizes at which a call of LAPACK costs more than the work."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.kernels.compilation import kernel


@kernel
def solve_in_place(matrix: Array) -> float:
    """Turn [A | B] into [. | A^-1 B] by Gaussian elimination with partial pivoting.

    Returns det A with its size clipped to what a double holds, and 0 if A is singular or not finite.
    """
    # Unsigned indices spare the test for negative ones, which lets the loops be vectorised.
    size, width = np.uint64(matrix.shape[0]), np.uint64(matrix.shape[1])
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    determinant = 1.0
    for k in range(size):
        pivot, largest = k, abs(matrix[k, k])
        for i in range(k + one, size):
            if abs(matrix[i, k]) > largest:
                pivot, largest = i, abs(matrix[i, k])
        if not 0.0 < largest < np.inf:
            return 0.0
        if pivot != k:
            determinant = -determinant
            for j in range(k, width):
                matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        determinant *= matrix[k, k]
        if not 1e-150 < abs(determinant) < 1e150:
            determinant = np.copysign(1e150 if abs(determinant) > 1.0 else 1e-150, determinant)
        inverse = 1.0 / matrix[k, k]
        for j in range(k + one, width):
            matrix[k, j] *= inverse
        for i in range(k + one, size):
            factor = matrix[i, k]
            if factor != 0.0:
                for j in range(k + one, width):
                    matrix[i, j] -= factor * matrix[k, j]
    for back in range(size):
        row, column = size - one - np.uint64(back), size
        # Four sums at once do not wait for one another.
        while column + four <= width:
            a, b, c, d = column, column + one, column + two, column + three
            first, second, third, fourth = matrix[row, a], matrix[row, b], matrix[row, c], matrix[row, d]
            for k in range(row + one, size):
                factor = matrix[row, k]
                first, second = first - factor * matrix[k, a], second - factor * matrix[k, b]
                third, fourth = third - factor * matrix[k, c], fourth - factor * matrix[k, d]
            matrix[row, a], matrix[row, b], matrix[row, c], matrix[row, d] = first, second, third, fourth
            column += four
        for j in range(column, width):
            total = matrix[row, j]
            for k in range(row + one, size):
                total -= matrix[row, k] * matrix[k, j]
            matrix[row, j] = total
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


@kernel
def triangularize(matrix: Array, columns: int) -> None:
    """Make the first `columns` upper triangular by Givens rotations of whole rows."""
    width = np.uint64(matrix.shape[1])
    for column in range(columns):
        k = np.uint64(column)
        # With a running sum of squares, no rotation has to wait for the square root of the one before.
        diagonal, square = matrix[k, k], matrix[k, k] ** 2
        for row in range(column + 1, matrix.shape[0]):
            i = np.uint64(row)
            square += matrix[i, k] ** 2
            if matrix[i, k] != 0.0 and square > 0.0:
                radius = np.sqrt(square)
                cosine, sine, diagonal = diagonal / radius, matrix[i, k] / radius, radius
                for j in range(k + np.uint64(1), width):
                    upper, lower = matrix[k, j], matrix[i, j]
                    matrix[k, j], matrix[i, j] = cosine * upper + sine * lower, cosine * lower - sine * upper
            matrix[i, k] = 0.0
        matrix[k, k] = diagonal


@kernel
def multiply(left: Array, right: Array, product: Array) -> None:
    """Write left @ right into the leading rows and columns of `product`."""
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(right.shape[0]):
                total += left[i, k] * right[k, j]
            product[i, j] = total
