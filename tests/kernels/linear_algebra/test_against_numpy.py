"""The compiled linear algebra, on seeded random matrices, against NumPy."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest

from bifkit.kernels.linear_algebra.cyclic import solve_cyclic
from bifkit.kernels.linear_algebra.dense import solve_in_place, triangularize
from bifkit.kernels.linear_algebra.periodic_schur import periodic_blocks
from bifkit.kernels.linear_algebra.polynomials import bracketed_root


@pytest.mark.parametrize("columns", [1, 4, 7])
@pytest.mark.parametrize("size", [1, 2, 5, 40])
def test_gaussian_elimination(size, columns):
    random = np.random.default_rng(size)
    matrix, right = random.standard_normal((size, size)), random.standard_normal((size, columns))
    matrix[0, 0] *= size == 1  # which needs a pivot
    augmented = np.hstack([matrix, right])
    assert solve_in_place(augmented) == pytest.approx(np.linalg.det(matrix), rel=1e-10)
    assert augmented[:, size:] == pytest.approx(np.linalg.solve(matrix, right), rel=1e-9)


@pytest.mark.parametrize("last", [4.0, np.nan, np.inf])
def test_a_singular_or_undefined_matrix_has_the_determinant_zero(last):
    assert solve_in_place(np.array([[1.0, 2.0, 1.0], [2.0, last, 1.0]])) == 0


@pytest.mark.parametrize("entry", [-1e200, -1e-200])
def test_a_determinant_beyond_double_precision_keeps_its_sign(entry):
    assert -np.inf < solve_in_place(np.hstack([entry * np.eye(5), np.ones((5, 1))])) < 0


def test_givens_rotations_give_the_triangle_of_qr():
    matrix = np.random.default_rng(0).standard_normal((7, 4))
    expected = np.linalg.qr(matrix, mode="r")
    triangularize(matrix, 4)
    assert abs(matrix) == pytest.approx(abs(np.vstack([expected, np.zeros((3, 4))])), abs=1e-14)


def assembled(rows):
    """The whole matrix and the right-hand side of a cyclic system."""
    count, size, _ = rows.shape
    matrix = np.zeros((count, size, count, size))
    for j, row in enumerate(rows):
        for block, unknown in enumerate([j, (j + 1) % count, 0]):
            matrix[j, :, unknown] += row[:, block * size : (block + 1) * size]
    return matrix.reshape(count * size, -1), rows[:, :, 3 * size :].reshape(count * size, -1)


@pytest.mark.parametrize("growth", [1.0, 1e6])
@pytest.mark.parametrize(("count", "size"), [(2, 1), (3, 2), (30, 4)])
def test_the_cyclic_solver(count, size, growth):
    # With growth, elimination along the blocks in order would multiply the rounding by growth ** count.
    rows = np.random.default_rng(count).standard_normal((count, size, 3 * size + 2))
    rows[:, 0, :size] *= growth
    rows[0, :, :size] = rows[-1, :, size : 2 * size] = 0.0
    matrix, right = assembled(rows.copy())
    expected = np.linalg.solve(matrix, right)
    found = solve_cyclic(rows)[:count].reshape(expected.shape)
    assert found == pytest.approx(expected, abs=1e-8 * abs(expected).max())


def logarithms_of_eigenvalues(factors):
    blocks, scales, edges = periodic_blocks(np.ascontiguousarray(factors))
    parts = [np.linalg.eigvals(blocks[a:b, a:b]).astype(complex) for a, b in pairwise(edges)]
    return np.concatenate([np.log(part) + scale for part, scale in zip(parts, scales, strict=False)])


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_the_periodic_schur_form_of_a_short_product(size):
    factors = np.random.default_rng(size).standard_normal((4, size, size))
    expected = np.linalg.eigvals(reduce(np.matmul, factors[::-1]))
    found = np.exp(logarithms_of_eigenvalues(factors))
    assert np.poly(found) == pytest.approx(np.poly(expected), rel=1e-8)


def test_the_periodic_schur_form_keeps_eigenvalues_that_the_product_would_lose():
    # Each factor is Q_(k+1) T Q_k^T, so the product has the eigenvalues of T^200: e^800, e^(±0.6i) and e^-1000.
    count, angle = 200, 0.003
    triangle = np.triu(np.ones((4, 4)))
    triangle[0, 0], triangle[3, 3] = np.exp([4, -5])
    triangle[1:3, 1:3] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    bases = np.linalg.qr(np.random.default_rng(1).standard_normal((count, 4, 4)))[0]
    found = logarithms_of_eigenvalues(np.roll(bases, -1, axis=0) @ triangle @ bases.transpose(0, 2, 1))
    assert sorted(found, key=lambda z: z.real + z.imag) == pytest.approx([-1000, -0.6j, 0.6j, 800], abs=1e-8)


@pytest.mark.parametrize("start", [0.0, 0.5, 1.0])
def test_the_root_of_a_polynomial_stays_in_its_bracket(start):
    coefficients = np.polynomial.polynomial.polyfromroots([-0.2, 0.31, 1.1, 1.3])
    assert bracketed_root(coefficients, 0.0, 1.0, start, True) == pytest.approx(0.31, abs=1e-14)
    assert bracketed_root(-coefficients, 0.0, 1.0, start, False) == pytest.approx(0.31, abs=1e-14)
