"""One step of Radau IIA: implicit, L-stable and of order 9, with the exact Jacobian (Hairer and Wanner 1996, IV.8).

The changes z_i of the state y at the five Radau nodes c_i, of which the last is the step's end, solve

    Σ_j D_ij z_j / h = f(t + c_i h, y + z_i)

where D differentiates the polynomial through them. Newton's method keeps the Jacobian J at y. In the basis of D's
eigenvectors it falls into one real and two complex systems (λ / h - J) dz = r, for the eigenvalues λ of D.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bifkit.arrays import TINY, Array, Complex, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import STATES, call
from bifkit.kernels.integration import tableaux
from bifkit.kernels.integration.tableaux import POINTS, TERMS
from bifkit.kernels.integration.workspace import Attempt, allow_error, evaluate_within, slope_at

SYSTEMS = len(tableaux.RADAU_SHIFTS)
_MOST_ITERATIONS = 8
_PROBE = 0.72  # between two nodes, where the polynomial is at its worst


class Systems(NamedTuple):
    """J, and for each λ the LU factors of λ / h - J with their pivots, and a right-hand side."""

    jacobian: Array
    factors: Complex
    pivots: Integers
    sides: Complex


@kernel
def _factorise(factors: Complex, pivots: Integers, jacobian: Array, step: float) -> None:
    """LU factors of shift / step - Jacobian for each shift. Zeros are skipped, which makes networks cheap."""
    n = factors.shape[1]
    for s in range(SYSTEMS):
        for i in range(n):
            for j in range(n):
                factors[s, i, j] = -jacobian[i, j]
            factors[s, i, i] += tableaux.RADAU_SHIFTS[s] * (1.0 / step)
        for k in range(n):
            pivot, largest = k, 0.0
            for i in range(k, n):
                magnitude = abs(factors[s, i, k].real) + abs(factors[s, i, k].imag)
                if magnitude > largest:
                    pivot, largest = i, magnitude
            pivots[s, k] = pivot
            for j in range(k, n):
                factors[s, k, j], factors[s, pivot, j] = factors[s, pivot, j], factors[s, k, j]
            unit = factors[s, k, k] * (1.0 / largest)
            factors[s, k, k] = unit.conjugate() * (1.0 / (largest * (unit.real**2 + unit.imag**2)))
            for i in range(k + 1, n):
                if factors[s, i, k] != 0.0:
                    factor = factors[s, i, k] = factors[s, i, k] * factors[s, k, k]
                    for j in range(k + 1, n):
                        factors[s, i, j] -= factor * factors[s, k, j]


@kernel
def _solve(factors: Complex, pivots: Integers, sides: Complex, s: int | np.int64) -> None:
    """Solve system s for the right-hand side sides[s], in place."""
    n = factors.shape[1]
    for k in range(n):
        value = sides[s, pivots[s, k]]
        sides[s, pivots[s, k]] = sides[s, k]
        sides[s, k] = value
        for i in range(k + 1, n):
            sides[s, i] -= factors[s, i, k] * value
    for k in range(n - 1, -1, -1):
        value = sides[s, k]
        for j in range(k + 1, n):
            value -= factors[s, k, j] * sides[s, j]
        sides[s, k] = value * factors[s, k, k]


@kernel
def fastest_rate(jacobian: Array, stages: Array) -> float:
    """The Jacobian's spectral radius, roughly, by power iteration. Overwrites `stages`."""
    n = stages.shape[0]
    for i in range(n):
        stages[i, 0] = 1.0 + 0.37 * (i % 5)
    growth = before = 1.0
    for k in range(1, 7):
        before, growth = growth, TINY
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += jacobian[i, j] * stages[j, k - 1]
            stages[i, k] = total / before
            growth = max(growth, abs(stages[i, k]))
    # The mean of two rounds also suits a complex pair.
    return np.sqrt(growth * before)


@kernel
def implicit_step(attempt: Attempt, changes: Array, tolerance: float, lenient: bool, systems: Systems) -> float:
    """Returns the error as a part of that allowed. changes[i, j] is a first guess for state i at node j."""
    layout, inputs, outputs, work, polynomial, time, step = attempt
    jacobian, factors, pivots, sides = systems
    n = layout[STATES]
    _factorise(factors, pivots, jacobian, step)
    # The method damps what grows too fast for the step, and could then cling to a pole or an unstable state.
    # A real eigenvalue beyond the real shift makes that system's determinant negative.
    negative = growing = False
    for i in range(n):
        negative ^= (factors[0, i, i].real < 0.0) ^ (pivots[0, i] != i)
        growing |= step * jacobian[i, i] > 1.0 and abs(work[i].slope) > 100.0 * work[i].rounding
    if negative and growing:
        return 100.0
    previous = np.inf
    for iteration in range(_MOST_ITERATIONS):
        for s in range(SYSTEMS):
            for i in range(n):
                sides[s, i] = 0.0
        for node in range(POINTS):
            for i in range(n):
                inputs[i] = work[i].value + changes[i, node]
            inputs[-1] = time + tableaux.RADAU_NODES[node] * step
            call(layout, inputs, outputs)
            for i in range(n):
                slope = 0.0
                for j in range(POINTS):
                    slope += tableaux.RADAU_SLOPES[node, j] * changes[i, j]
                for s in range(SYSTEMS):
                    sides[s, i] += tableaux.RADAU_FORWARD[s, node] * (outputs[i] - slope / step)
        for s in range(SYSTEMS):
            _solve(factors, pivots, sides, s)
        correction = 0.0
        for i in range(n):
            largest = 0.0
            for node in range(POINTS):
                update = 0.0
                for s in range(SYSTEMS):
                    update += (tableaux.RADAU_BACK[node, s] * sides[s, i]).real
                changes[i, node] += update
                largest = max(largest, abs(update))
            work[i].next = work[i].value + changes[i, POINTS - 1]
            if not abs(work[i].next) < np.inf:
                return np.inf
            allow_error(work, i, tolerance, step / (1.0 + step * abs(jacobian[i, i])), lenient)
            correction = max(correction, largest / work[i].allowed)
        rate = correction / previous
        if correction < 0.01 or (0.0 < rate < 0.5 and correction * rate < 0.01):
            break
        if (rate > 0.9 and iteration > 1) or iteration == _MOST_ITERATIONS - 1:
            if correction < 1.0:  # only rounding is left
                break
            return 100.0
        previous = correction

    for i in range(n):
        for k in range(TERMS):
            polynomial[k, i] = 0.0
        polynomial[0, i] = work[i].value
        for k in range(POINTS):
            for j in range(POINTS):
                polynomial[k + 1, i] += tableaux.RADAU_POLYNOMIAL[k, j] * changes[i, j]

    # Hairer and Wanner filter the defect at the start. Taken between nodes, it also bounds the polynomial's error.
    evaluate_within(attempt, _PROBE)
    for i in range(n):
        sides[0, i] = outputs[i] - slope_at(polynomial, i, _PROBE) / step
    _solve(factors, pivots, sides, np.int64(0))
    error = 0.0
    for i in range(n):
        if not abs(sides[0, i].real) < np.inf:
            return np.inf
        error = max(error, abs(sides[0, i].real) / work[i].allowed)
    return error
