"""Exponents by falling real part: eigenvalues of a matrix, or logarithms of those of a product of matrices."""

from __future__ import annotations

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from bifkit.arrays import TINY, Array, Complex
from bifkit.kernels.compilation import kernel
from bifkit.kernels.linear_algebra.periodic_schur import periodic_blocks

# SciPy's LAPACK under a name, since a kernel that held its address could not be cached. All arguments are pointers.
llvmlite.binding.add_symbol("bifkit_dgeev", get_cython_function_address("scipy.linalg.cython_lapack", "dgeev"))
_dgeev: Any = types.ExternalFunction("bifkit_dgeev", types.void(*[types.intp] * 14))


@kernel
def eigenvalues(matrix: Array) -> Complex:
    """The eigenvalues of a matrix, all NaN unless it is finite."""
    values = np.empty(matrix.shape[0], np.complex128)
    _block_eigenvalues(matrix, 0, matrix.shape[0], values)
    _sort(values)
    return values


@kernel
def product_exponents(factors: Array) -> Complex:
    """The logarithms of the eigenvalues of factors[-1] @ ... @ factors[0]."""
    n = factors.shape[1]
    if factors.shape[0] == 1:
        blocks, scales, edges = factors[0], np.zeros(1), np.array([0, n])
    else:
        blocks, scales, edges = periodic_blocks(factors)
    values = np.empty(n, np.complex128)
    for block in range(edges.size - 1):
        _block_eigenvalues(blocks, edges[block], edges[block + 1], values)
        for i in range(edges[block], edges[block + 1]):
            # A zero multiplier gets a finite logarithm, and a negative one the angle +π whatever the sign of its zero.
            angle = np.arctan2(values[i].imag + 0.0, values[i].real)
            values[i] = complex(np.log(abs(values[i]) + TINY) + scales[block], angle)
    _sort(values)
    return values


@kernel
def _block_eigenvalues(matrix: Array, low: int, high: int, values: Complex) -> None:
    n = high - low
    work = np.empty(n * n + 40 * n)
    total = 0.0
    for i in range(n):
        for j in range(n):
            work[i * n + j] = matrix[low + i, low + j]
            total += work[i * n + j]
    if n == 1 or not abs(total) < np.inf:
        for i in range(low, high):
            values[i] = total if abs(total) < np.inf else np.nan
        return
    if n == 2:
        values[low], values[low + 1] = _pair(work[0], work[1], work[2], work[3])
        return
    # The integers are: the letter N, for no eigenvectors, in every byte; the size; the room for work; the outcome.
    integers = np.array([0x4E4E4E4E, n, 38 * n, 0], np.int32)
    no, size, room, outcome = [np.intp(integers.ctypes.data) + 4 * k for k in range(4)]
    a = np.intp(work.ctypes.data)
    real, imaginary, rest = a + 8 * n * n, a + 8 * n * (n + 1), a + 8 * n * (n + 2)
    _dgeev(no, no, size, a, size, real, imaginary, rest, size, rest, size, rest, room, outcome)
    for i in range(n):
        values[low + i] = complex(work[n * n + i], work[n * (n + 1) + i]) if integers[3] == 0 else np.nan


@kernel
def _pair(a: float, b: float, c: float, d: float) -> tuple[complex, complex]:
    """The eigenvalues of [[a, b], [c, d]].

    The smaller real one comes from their product or from their sum, whichever rounds it less: from the product in a
    stiff system, and from the sum near a double zero.
    """
    if b == 0.0 or c == 0.0:
        return complex(a), complex(d)
    scale = max(abs(a), abs(d), np.sqrt(abs(b)) * np.sqrt(abs(c)))
    a, d, product = a / scale, d / scale, (b / scale) * (c / scale)
    mean, square = (a + d) / 2, ((a - d) / 2) ** 2 + product
    if square <= 0.0:
        return scale * complex(mean, np.sqrt(-square)), scale * complex(mean, -np.sqrt(-square))
    larger = mean + np.copysign(np.sqrt(square), mean)
    smaller = (a * d - product) / larger if larger**2 > abs(a * d) else 2 * mean - larger
    return complex(scale * larger), complex(scale * smaller)


@kernel
def _sort(values: Complex) -> None:
    for i in range(1, values.size):
        value, j = values[i], i
        while j > 0 and (values[j - 1].real, values[j - 1].imag) < (value.real, value.imag):
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
