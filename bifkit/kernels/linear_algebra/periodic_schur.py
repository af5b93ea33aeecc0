"""Eigenvalues of a long product of matrices, without forming the product."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import TINY, Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.linear_algebra.dense import multiply, triangularize

_SWEEPS = 4
_DECOUPLED = 1e-11


@kernel
def periodic_blocks(factors: Array) -> tuple[Array, Array, Integers]:
    """Diagonal blocks that have the eigenvalues of factors[-1] @ ... @ factors[0].

    Orthogonal iteration around the cycle makes every factor triangular, and splits eigenvalues of unlike size into
    blocks of their own (Lust 2001, Improved numerical Floquet multipliers). Only alike ones are multiplied together,
    so each is accurate relative to its own size. Returns the block-diagonal matrix, the logarithm of the factor that
    was taken out of each block, and the blocks' first indices followed by the size.
    """
    count, n = factors.shape[0], factors.shape[1]
    basis, first = np.zeros((n, n)), np.empty((n, n))
    triangles, work = np.empty((count, n, n)), np.empty((n, 2 * n))
    for i in range(n):
        basis[i, i] = 1.0
    for _ in range(_SWEEPS):
        for i in range(n):
            for j in range(n):
                first[i, j] = basis[j, i]
        for k in range(count):
            multiply(factors[k], basis, work)
            for i in range(n):
                for j in range(n):
                    work[i, n + j] = 1.0 if i == j else 0.0
            triangularize(work, n)
            for i in range(n):
                for j in range(n):
                    triangles[k, i, j], basis[j, i] = work[i, j], work[i, n + j]
    closure = np.empty((n, n))
    multiply(first, basis, closure)

    blocks, scales, edges = np.zeros((n, n)), np.zeros(n), np.zeros(n + 1, np.int64)
    found = 0
    for high in range(1, n + 1):
        coupling = 0.0
        for i in range(high, n):
            for j in range(high):
                coupling = max(coupling, abs(closure[i, j]))
        if coupling > _DECOUPLED:
            continue
        low = edges[found]
        for i in range(low, high):
            for j in range(low, high):
                blocks[i, j] = closure[i, j]
        for k in range(count - 1, -1, -1):
            largest = TINY
            for i in range(low, high):
                for j in range(high - 1, low - 1, -1):
                    total = 0.0
                    for m in range(low, j + 1):
                        total += blocks[i, m] * triangles[k, m, j]
                    blocks[i, j] = total
                    largest = max(largest, abs(total))
            scales[found] += np.log(largest)
            for i in range(low, high):
                for j in range(low, high):
                    blocks[i, j] /= largest
        found += 1
        edges[found] = high
    return blocks, scales, edges[: found + 1]
