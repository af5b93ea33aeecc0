"""Exponents: a flow's eigenvalues, or the logarithms of multipliers. Either way, a positive real part is unstable."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev

from bifkit.kernels.periodic_schur import periodic_blocks
from bifkit.model.compiled import Array

Complex = NDArray[np.complex128]


def eigenvalues(matrix: Array) -> Complex:
    """The eigenvalues of a finite matrix, by falling real part."""
    if len(matrix) == 1:
        return matrix[0].astype(complex)
    real, imaginary, *_ = dgeev(matrix, compute_vl=0, compute_vr=0)
    values = real + 1j * imaginary
    values.sort()
    return values[::-1]


def product_exponents(factors: Array) -> Complex:
    """The logarithms of the eigenvalues of factors[-1] @ ... @ factors[0], by falling real part."""
    if len(factors) == 1:
        values = _logarithms(eigenvalues(factors[0]))
    else:
        blocks, scales, edges = periodic_blocks(factors)
        spans = zip(edges[:-1].tolist(), edges[1:].tolist(), scales.tolist(), strict=False)
        values = np.concatenate([_logarithms(eigenvalues(blocks[a:b, a:b])) + scale for a, b, scale in spans])
    values.sort()
    return values[::-1]


def multipliers(exponents: Complex) -> Complex:
    """The multipliers that have these logarithms. Real ones stay exactly real, and huge ones finite."""
    values = np.exp(np.minimum(exponents.real, 700.0) + 1j * exponents.imag)
    return np.where(exponents.imag == np.pi, values.real, values)


def _logarithms(values: Complex) -> Complex:
    # A zero multiplier gets a finite logarithm, and a negative one the angle +π whatever the sign of its zero.
    return np.log(np.abs(values) + 1e-300) + 1j * np.arctan2(values.imag + 0.0, values.real)
