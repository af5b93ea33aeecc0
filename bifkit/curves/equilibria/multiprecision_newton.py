"""Newton's method to any number of digits, as iterative refinement (Wilkinson 1963).

Only the residual is computed in mpmath. The linear solves are in doubles, and each gains ten digits or so, which
keeps large systems affordable. They are least-squares solves, so an eigenvector that is not unique does no harm.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bifkit.arrays import Array
from bifkit.model.language.multiprecision import Number, Precise

Residual = Callable[[list[Number]], list[Number]]

_MOST_JACOBIANS = 12
# Parts of the largest entry: a column that is scaled up no further, and a singular value that is only rounding.
_LEAST_COLUMN, _LEAST_SINGULAR_VALUE = 1e-8, 1e-13


def solve(precise: Precise, residual: Residual, guess: Sequence[Number], sizes: Sequence[Number], digits: int) -> list:
    """The root near the guess, to `digits` digits of each unknown's size. Raises ArithmeticError without one."""
    mp = precise.mp
    u, goal, last = [mp.mpf(value) for value in guess], mp.mpf(10) ** -digits, mp.inf
    for _ in range(_MOST_JACOBIANS):
        inverse, rows = _inverse_jacobian(precise, residual, u, sizes)
        while True:
            scaled = [value / row for value, row in zip(residual(u), rows, strict=True)]
            largest = max(map(abs, scaled))
            if largest == 0:
                return u
            step = inverse @ np.array([float(value / largest) for value in scaled])
            u = [value - largest * change * size for value, change, size in zip(u, step.tolist(), sizes, strict=True)]
            error = largest * max(1.0, float(abs(step).max()))
            if error < goal:
                return u
            slow, last = error > last / 1000, error
            if slow:
                break
        if last > 1000:
            break
    raise ArithmeticError("Newton's method does not converge")


def _inverse_jacobian(
    precise: Precise, residual: Residual, u: list[Number], sizes: Sequence[Number]
) -> tuple[Array, list[Number]]:
    """The pseudo-inverse of the Jacobian in units of `sizes`, and what each of its rows was divided by."""
    shift, here = precise.mp.mpf(10) ** -20, residual(u)
    columns = []
    for k, size in enumerate(sizes):
        there = residual([*u[:k], u[k] + shift * size, *u[k + 1 :]])
        columns.append([(new - old) / shift for new, old in zip(there, here, strict=True)])
    rows = [max(map(abs, row)) or 1 for row in zip(*columns, strict=True)]
    matrix = np.array([[float(entry / row) for entry, row in zip(column, rows, strict=True)] for column in columns]).T
    widths = np.maximum(abs(matrix).max(axis=0), _LEAST_COLUMN)
    return np.linalg.pinv(matrix / widths, rtol=_LEAST_SINGULAR_VALUE) / widths[:, None], rows
