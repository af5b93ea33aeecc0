"""The two things that curves of equilibria ask of linear algebra, so that a `Problem` can bring its own.

An "exponent" is a flow's eigenvalue or the logarithm of a multiplier. Either way, a positive real part is unstable.
"""

from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv, zgesv

from bifkit.arrays import LARGEST_LOGARITHM, Array, Complex


class LinearSolver(Protocol):
    def __call__(self, matrix: np.ndarray, right: np.ndarray, /) -> np.ndarray:
        """The solution X of matrix @ X = right, which may be complex."""


class Eigensolver(Protocol):
    def __call__(
        self, jacobians: Array, n: int, weights: Array, discrete: bool, residual: float, /
    ) -> tuple[Complex, Array]:
        """The exponents by falling real part, and the error of each, or NaN.

        jacobians[j, :n, :n] is the derivative at point j of an orbit, whose states have the `weights`. The orbit is
        solved to within `residual`.
        """


def dense_solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By LU factors, or by least squares if the matrix is singular. The corrector has this solver compiled in."""
    # LAPACK itself, since NumPy's checks take longer than a small system.
    *_, solution, singular = (zgesv if "c" in (matrix.dtype.kind, right.dtype.kind) else dgesv)(matrix, right)
    return np.linalg.lstsq(matrix, right, rcond=None)[0] if singular else solution


def eigenvectors(matrix: Array) -> tuple[Complex, Complex, Complex]:
    """The eigenvalues of a finite matrix, and its unit left and right eigenvectors as rows and as columns."""
    real, imaginary, left, right, _ = dgeev(matrix)
    # LAPACK keeps a complex pair's vectors as their real and imaginary parts, in neighbouring columns.
    pairs = np.zeros(matrix.shape, dtype=complex)
    for k, part in enumerate(imaginary.tolist()):
        pairs[k - (part < 0), k] = 1.0
        if part:
            pairs[k + (part > 0), k] = 1j if part > 0 else -1j
    return real + 1j * imaginary, (left @ pairs).conj().T, right @ pairs


def multipliers(exponents: Complex) -> Complex:
    """The multipliers that have these logarithms. Real ones stay exactly real, and huge ones finite."""
    values = np.exp(np.minimum(exponents.real, LARGEST_LOGARITHM) + 1j * exponents.imag)
    return np.where(exponents.imag == np.pi, values.real, values)
