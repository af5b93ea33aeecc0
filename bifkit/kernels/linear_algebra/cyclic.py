"""Cyclic block-bidiagonal systems, solved by orthogonal elimination (Wright 1992) in time linear in their length."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.linear_algebra.dense import triangularize


@kernel
def solve_cyclic(rows: Array) -> Array:
    """Solve A_j z_j + B_j z_(j+1) + G_j z_0 = r_j, given rows[j] = [A_j | B_j | G_j | r_j] with A_0 = B_last = 0.

    Returns z[j, :, c] for each column c of the right-hand side, and overwrites `rows`.
    """
    count, b, width = rows.shape
    pair = np.zeros((2 * b, width))
    for j in range(count):
        for i in range(b):
            largest = TINY
            for c in range(3 * b):
                largest = max(largest, abs(rows[j, i, c]))
            inverse = 1.0 / largest
            for c in range(width):
                pair[b + i, c] = rows[j, i, c] * inverse
        if j > 0:
            triangularize(pair, b)
        # The upper rows now determine z_j; the lower ones tie z_(j+1) to z_0, and move up.
        for i in range(b):
            for c in range(width):
                rows[j, i, c], pair[i, c] = pair[i, c], pair[b + i, c]
            for c in range(b):
                pair[i, c], pair[i, b + c] = pair[i, b + c], 0.0
    for i in range(b):
        for c in range(width):
            rows[0, i, c] = pair[i, 2 * b + c] if c < b else 0.0 if c < 3 * b else pair[i, c]
    triangularize(rows[0], b)

    solution = np.zeros((count + 1, b, width - 3 * b))
    for step in range(count):
        j = (count - step) % count
        for column in range(width - 3 * b):
            for i in range(b - 1, -1, -1):
                total = rows[j, i, 3 * b + column]
                for c in range(b):
                    total -= rows[j, i, b + c] * solution[j + 1, c, column]
                    total -= rows[j, i, 2 * b + c] * solution[0, c, column]
                for c in range(i + 1, b):
                    total -= rows[j, i, c] * solution[j, c, column]
                solution[j, i, column] = total / rows[j, i, i]
    return solution
