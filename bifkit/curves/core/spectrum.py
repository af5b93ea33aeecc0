"""Exponents: a flow's eigenvalues, or the logarithms of multipliers. Either way, a positive real part is unstable."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.kernels.linear_algebra import spectrum


def eigenvalues(matrix: Array) -> Complex:
    """The eigenvalues of a finite matrix, by falling real part."""
    return spectrum.eigenvalues(np.ascontiguousarray(matrix))


def product_exponents(factors: Array) -> Complex:
    """The logarithms of the eigenvalues of factors[-1] @ ... @ factors[0], by falling real part."""
    return spectrum.product_exponents(np.ascontiguousarray(factors))


def multipliers(exponents: Complex) -> Complex:
    """The multipliers that have these logarithms. Real ones stay exactly real, and huge ones finite."""
    values = np.exp(np.minimum(exponents.real, 700.0) + 1j * exponents.imag)
    return np.where(exponents.imag == np.pi, values.real, values)
