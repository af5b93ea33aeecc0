"""The eigenvalues of a stiff flow's equilibrium, each with an error of its own.

The QR algorithm leaves an error of ε‖J‖ in every eigenvalue, which can hide the slow ones. But errors E in the entries
of J move an eigenvalue with the left and right eigenvectors w and v, wᵀv = 1, by only |w|ᵀ E |v| (Geurts 1982). That
accuracy is reached by solving again within the slow subspace, whose matrix Wᵀ J V is free of the fast rates
(Rayleigh–Ritz). Where a fast rate has swamped a slow one within an entry, J is evaluated with more digits.
"""

from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifkit.arrays import EPSILON, Array, Complex, Integers
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.linear_algebra import eigenvectors
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.stability import OWN_ERROR, SHARED_ERROR
from bifkit.model.language.multiprecision import Precise

_JITTER = 4 * EPSILON  # the relative change of the inputs that shows what rounding does to each entry
_DIGITS = 40
_DOUBTFUL = 100.0  # times its error: a rate whose root is worth more digits


class _Product(Protocol):
    def __call__(self, block: Integers, vectors: Complex, /) -> Complex:
        """The rows and columns `block` of the weighted Jacobian, times these columns."""


def is_stiff(exponents: Complex) -> bool:
    """Whether the slowest rate that is not zero is negligible beside the fastest."""
    rates = [rate for rate in map(abs, exponents.tolist()) if rate] or [1.0]
    return min(rates) < tol.NEGLIGIBLE * max(rates)


class StiffSpectrum:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._precise = problem, Precise(_DIGITS)
        self._signs = np.random.default_rng(7).choice([-1.0, 1.0], (3, problem.field.function.inputs))

    def __call__(self, u: Array, sides: Array, weights: Array) -> tuple[Complex, Array]:
        """The eigenvalues at the unknowns u by falling real part, and their errors."""
        problem, n = self.problem, self.problem.size
        inputs, scaling = problem.inputs(u[:n], u[n:], sides), weights[:n, None] / weights[:n]
        matrix, *others = (
            problem.field.evaluate(row)[1][:n, :n] * scaling for row in (inputs, *inputs * (1 + _JITTER * self._signs))
        )
        spread = np.nan_to_num(abs(np.array(others) - matrix)).max(axis=0) + _JITTER * abs(matrix)
        parts = []
        # The eigenvalues are those of the groups of states that all depend on one another.
        count, groups = connected_components(matrix != 0, connection="strong")
        for group in range(count):
            block = np.flatnonzero(groups == group)
            own = np.ix_(block, block)
            parts.append(_spectrum(matrix[own], spread[own], block, partial(self._precise_product, inputs, scaling)))
        values, errors = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        values = np.where(abs(values.imag) < 10 * errors, values.real, values)
        order = np.lexsort((-values.imag, -values.real))
        return values[order], errors[order]

    def _precise_product(self, inputs: Array, scaling: Array, block: Integers, vectors: Complex) -> Complex:
        field, precise, places = self.problem.field, self._precise, {state: k for k, state in enumerate(block)}
        mp, chosen = precise.mp, np.flatnonzero(np.isin(field.rows, block) & np.isin(field.columns, block))
        values = dict(zip(field.inputs, map(mp.mpf, inputs.tolist()), strict=True))
        entries = precise.evaluate([field.entries[k] for k in chosen], values)
        # The weights are applied outside the sums, so that their rounding cannot upset what cancels within.
        weights = scaling[block, 0]
        plain, product = (vectors / weights[:, None]).astype(object), np.zeros(vectors.shape, dtype=object)
        for k, entry in zip(chosen, entries, strict=True):
            product[places[field.rows[k]]] += [entry * value for value in plain[places[field.columns[k]]]]
        return weights[:, None] * product.astype(complex)


def _spectrum(matrix: Array, spread: Array, block: Integers, precise_product: _Product) -> tuple[Complex, Array]:
    """The eigenvalues of a matrix whose entries have the errors `spread`, and their errors."""
    if len(matrix) == 1:
        return matrix[0].astype(complex), spread[0] + OWN_ERROR * abs(matrix[0])
    values, left, right = eigenvectors(matrix)
    largest = max(abs(values).max(), 0.01 * abs(matrix.diagonal()).max())
    errors = OWN_ERROR * abs(values) + SHARED_ERROR * largest
    slow = abs(values) < tol.ALIKE * largest
    if slow.all() or not slow.any():
        return values, errors
    left, right, gap = left[slow], right[:, slow], abs(values[~slow]).min()
    with suppress(np.linalg.LinAlgError, ArithmeticError):
        left = np.linalg.solve(left @ right, left)
        found, bounds = _ritz(left, right, matrix @ right, spread)
        if ((abs(found.real) < _DOUBTFUL * bounds) & (bounds > _DOUBTFUL * SHARED_ERROR * abs(found).max())).any():
            image = precise_product(block, right)
            found, bounds = _ritz(left, right, image, EPSILON * spread)
        bounds += (SHARED_ERROR * largest) ** 2 / gap
        if np.isfinite(bounds).all() and bounds.min() < errors[slow].max():
            values[slow], errors[slow] = found, bounds
    return values, errors


def _ritz(left: Complex, right: Complex, image: Complex, spread: Array) -> tuple[Complex, Array]:
    """The eigenvalues within the subspace of the columns `right`, which the matrix takes to `image`."""
    values, vectors = np.linalg.eig(left @ image)
    w, v = abs(np.linalg.solve(vectors, left)), abs(right @ vectors)
    rounding = np.einsum("ki,ik->k", w, spread @ v + SHARED_ERROR * abs(image) @ abs(vectors))
    # The matrix is real, so its eigenvalues come in exact pairs.
    partners = abs(values[:, None] - values.conj()).argmin(axis=1)
    values = (values + values[partners].conj()) / 2
    return values, np.maximum(rounding, rounding[partners]) + OWN_ERROR * abs(values) + SHARED_ERROR * abs(values).max()
