"""The exponents of an equilibrium, a map's orbit or a cycle, and how uncertain they are."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import CycleEquations, condense
from bifkit.kernels.continuation.cycle_checks import transverse_transitions
from bifkit.kernels.field import buffers, evaluate, place_state
from bifkit.kernels.linear_algebra.dense import multiply
from bifkit.kernels.linear_algebra.spectrum import eigenvalues, product_exponents

# Gauss collocation gets neither the size nor the sign of a multiplier with a lower logarithm right.
_NEGLIGIBLE = -15.0
#: The exponent of a multiplier that is zero: finite, but with an exponential that underflows.
SUPERSTABLE = -800.0
# An interval is stiff if it lasts this many of its shortest decay times.
STIFF = 100.0
# An eigenvalue's error has a part of its own size, from Newton's method, and a part of the largest, from rounding.
OWN_ERROR, SHARED_ERROR = 1e-10, 1e-14
# The absolute error that rounding leaves in the logarithm of a multiplier, in a product of a map's Jacobians.
_MAP_ERROR = 1e-12
# The same for a cycle, whose many unknowns rounding leaves this weighted error in.
_CYCLE_ERROR = 1e-9
# A fast term in an entry of the Jacobian leaves this part of itself as an error in the slow terms beside it.
_ROUNDING = 2.2e-16


@kernel
def point_exponents(jacobians: Array, n: int, weights: Array, discrete: bool, residual: float) -> tuple[Complex, Array]:
    """From the derivatives at each point of an equilibrium or a map's orbit. All are NaN unless those are finite."""
    blocks = np.empty((jacobians.shape[0], n, n))
    for point in range(jacobians.shape[0]):
        image = (point + 1) % jacobians.shape[0]
        for i in range(n):
            for j in range(n):
                blocks[point, i, j] = jacobians[point, i, j] * (weights[image * n + i] / weights[point * n + j])
    exponents = product_exponents(blocks) if discrete else eigenvalues(blocks[0])
    errors, largest = np.empty(n), 0.0
    for i in range(n):
        # At a double zero all eigenvalues may be rounding, which the entries then show.
        largest = max(largest, abs(exponents[i]))
        for j in range(0 if discrete else n):
            largest = max(largest, 0.01 * abs(blocks[0, i, j]))
    for i in range(n):
        errors[i] = _MAP_ERROR + residual if discrete else OWN_ERROR * abs(exponents[i]) + SHARED_ERROR * largest
    _make_real(exponents, _MAP_ERROR if discrete else 1e-13 * largest, discrete)
    return exponents, errors


@kernel
def floquet_exponents(
    transitions: Array, velocities: Array, divergence: Array, error: float, lag: float, oriented: bool
) -> tuple[Complex, Array]:
    """The logarithms of a cycle's non-trivial multipliers. The `transitions` are those at a distance `lag`.

    Their errors add up those of the mesh (`error`), of that lag, and of the trivial multiplier, which must be one.
    A flow is `oriented` unless it has resets. A cycle of one state has no such multiplier, and is given one of zero.
    """
    count = velocities.shape[1] - 1
    if count == 0:
        return np.full(1, complex(SUPERSTABLE)), np.zeros(1)
    exponents, errors = np.zeros(count, np.complex128), np.empty(count)
    if count == 1:
        # Liouville's formula gives the only one, however stiff the cycle is.
        exponents[0] = divergence[0]
        errors[0] = (1e-10 + 10 * error + 1e3 * lag**2) * (divergence[1] + 1.0) + 3 * divergence[2]
        return exponents, errors
    transverse, misfit = transverse_transitions(transitions, velocities)
    found = product_exponents(transverse)
    negative = False
    for i in range(count):
        exponents[i] = found[i] if abs(found[i]) < np.inf else 0.0
        misfit = misfit if abs(found[i]) < np.inf else np.inf
        negative ^= found[i].imag == np.pi
    # A flow keeps orientation, so negative multipliers come in pairs.
    if negative and oriented:
        least = exponents[count - 1]
        if least.real < _NEGLIGIBLE and (least.imag == 0.0 or least.imag == np.pi):
            exponents[count - 1] = complex(least.real, np.pi - least.imag)
        else:
            misfit = np.inf
    rounding = _CYCLE_ERROR + _ROUNDING * divergence[1]
    errors.fill(rounding + 10 * error + 30 * lag + 10 * misfit if misfit < 0.1 else np.inf)
    _make_real(exponents, min(errors[0], 1e-4), True)
    return exponents, errors


@kernel
def _make_real(exponents: Complex, error: float, multiplicative: bool) -> None:
    """Rounding splits a double real eigenvalue, as a symmetry gives, into a complex pair. This joins it again."""
    for i in range(exponents.size):
        if abs(exponents[i].imag) < error:
            exponents[i] = exponents[i].real
        elif multiplicative and abs(exponents[i].imag) > np.pi - error:
            exponents[i] = complex(exponents[i].real, np.pi)


@kernel
def damp_stiff_transitions(
    cycle: CycleEquations, radau: Array, interpolation: Array, values: Array, log_durations: Array, transitions: Array
) -> None:
    """Replace the transitions of stiff intervals by those of Radau collocation (Hairer and Wanner 1996, IV.5).

    Gauss collocation hardly damps a perturbation that decays within a small part of an interval, so that a multiplier
    which should be tiny comes out near one. `interpolation` takes an interval's values to the nodes of `radau`.
    """
    layout, inputs, sides, weights = cycle.layout, cycle.inputs, cycle.sides, cycle.weights
    count, nodes, n = values.shape
    outputs, jacobian = buffers(layout)
    moved, duration = np.empty((1, radau.shape[1], n)), np.empty(1)
    for j in range(count):
        place_state(layout, inputs, values[j, nodes // 2], sides[j])
        evaluate(layout, inputs, outputs, jacobian)
        duration[0], decay = np.exp(log_durations[j]), 0.0
        for i in range(n):
            decay = max(decay, -duration[0] * jacobian[i, i])
        if decay > STIFF:
            multiply(interpolation, values[j], moved[0])
            responses = condense(layout, inputs, radau, sides[j : j + 1], moved, duration, weights[j : j + 1])
            for i in range(n):
                for c in range(n):
                    ratio = weights[(j + 1) % count, i] / weights[j, i]
                    transitions[j, i, c] = ratio * responses[0, (radau.shape[1] - 2) * n + i, c]
