"""Conditions on exponents that stay smooth where two of them collide, as single exponents do not."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from bifkit.arrays import TINY, Complex
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import FixedPoint


def determinant(exponents: Complex) -> float:
    """The product of the exponents, divided by the sizes of all but the two smallest so that it cannot overflow."""
    sign = -1.0 if np.count_nonzero((exponents.imag == 0) & (exponents.real > 0)) % 2 else 1.0
    return sign * float(np.sort(abs(exponents))[:2].prod())


def multiplier_determinant(exponents: Complex, scale: float) -> tuple[float, float]:
    """det(M - I) / exp(scale) up to its sign, from the logarithms of M's eigenvalues, and the scale that suits M.

    That scale is the size of the factors above one, the smallest factor left out. It is used if `scale` is NaN.
    """
    growth = np.maximum(exponents.real, 0)
    shrunk = np.exp(exponents - growth) - np.exp(-growth)
    sizes = np.sort(np.log(abs(shrunk) + TINY) + growth)
    own = float(np.maximum(sizes[1:], 0).sum())
    sign = -1.0 if np.count_nonzero((exponents.imag == 0) & (exponents.real > 0)) % 2 else 1.0
    return sign * float(np.exp(sizes.sum() - (own if math.isnan(scale) else scale))), own


def without_zero(exponents: Complex) -> Complex:
    """All exponents but the one that vanishes.

    Near a double zero rounding moves the two far more than their sum, so the sum stands for the second.
    """
    order = np.argsort(abs(exponents))
    rest = exponents.copy()
    if len(order) > 1 and (total := exponents[order[:2]].sum()).imag == 0:
        rest[order[1]] = total
    return np.sort(np.delete(rest, order[0]))[::-1]


def negated(exponents: Complex) -> Complex:
    """The logarithms of minus the multipliers."""
    return exponents - 1j * np.where(exponents.imag > 0, np.pi, -np.pi)


def pairs(exponents: Complex) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the pairs that are conjugate, or real and next to each other as just after a collision."""
    angles = exponents.imag
    upper = np.flatnonzero((angles > 0) & (angles != np.pi)).tolist()
    found = [(k, int(abs(exponents - exponents[k].conjugate()).argmin())) for k in upper]
    for angle in (0.0, np.pi):
        real = np.flatnonzero(angles == angle).tolist()
        found += pairwise(real)
    first, second = np.array(found, dtype=int).reshape(-1, 2).T
    return first, second


def within(problem: Problem, solution: CurveSolution, across: bool = False) -> Complex:
    """The exponents within a solution's invariant subspace, or else those across it."""
    if not (isinstance(solution, FixedPoint) and solution.on_subspace):
        return solution.exponents[:0] if across else solution.exponents
    chosen = np.flatnonzero(solution.zeroed == across)
    if len(chosen) in (0, problem.size):
        return solution.exponents[: len(chosen)]
    blocks = np.ascontiguousarray(solution.jacobians[:, chosen[:, None], chosen])
    weights = np.tile(solution.weights[chosen], solution.period)
    return problem.exponents(blocks, len(chosen), weights, problem.system.discrete, solution.residual)[0]


def slant(solution: CurveSolution) -> float:
    """The area in the plane of a unit square of the family. At a fold the family stands upright, and this is zero."""
    return float(abs(np.linalg.det(solution.basis[:, -2:] * solution.weights[-2:])))
