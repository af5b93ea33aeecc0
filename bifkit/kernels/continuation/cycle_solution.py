"""Solving for a cycle and measuring it, each in one call. The arrays are those of `collocation`."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import CycleEquations, apply_correction, newton_step, state_weights
from bifkit.kernels.continuation.cycle_checks import defects, divergence, frozen_growths
from bifkit.kernels.continuation.equilibrium import has_converged
from bifkit.kernels.continuation.geometry import norm, weight
from bifkit.kernels.continuation.piecewise import asymmetries, polynomials, statistics
from bifkit.kernels.field import place_parameters

# Near a singular point rounding keeps the corrections from shrinking; up to this size they are accepted.
_STAGNATED = 1e-5


@kernel
def scaling(u: Array, count: int, logarithmic: Mask, absolute_scales: Array, metric: Array) -> tuple[Array, Array]:
    """The weights of the states at the mesh points, and the scales of the free parameters."""
    n, free = absolute_scales.size, metric.shape[1]
    total = u.size - count - free
    scales = np.empty(free)
    for a in range(free):
        scales[a] = 1.0 / weight(u[total + count + a], metric, a)
    return state_weights(u[:total].reshape(count, total // (count * n), n), logarithmic, absolute_scales), scales


@kernel
def converge(
    cycle: CycleEquations, u: Array, normals: Array, patience: int, converged: float
) -> tuple[int, float, float, Array, Array]:
    """Move u to a solution by Newton's method, until a correction is smaller than `converged`.

    Returns the iterations, the last correction's size (infinite on failure) and the error that it leaves, then the
    rows [weights of a change of u, unit tangent, tangents...] and the transition matrices.
    """
    previous, iteration = np.inf, 0
    while True:
        changes, transitions = newton_step(cycle, u, normals, 0.0)
        size, metric = apply_correction(u, changes[0], cycle.weights, cycle.scales)
        iteration += 1
        if not has_converged(size, previous, converged, _STAGNATED):
            if iteration < patience and size < (2.0 if iteration <= patience - 8 else previous):
                previous = size
                continue
            size = np.inf
        residual = size * min(1.0, 3 * size / previous) if previous < np.inf else size * 1e-3
        place_parameters(cycle.layout, cycle.inputs, u)  # for what is measured next
        rows, length = np.empty((1 + len(changes), u.size)), norm(changes[1], metric)
        for k in range(u.size):
            rows[0, k], rows[1, k] = metric[k], changes[1, k] / length
            for a in range(1, len(changes)):
                rows[1 + a, k] = changes[a, k]
        return iteration, size, residual, rows, transitions


@kernel
def measure(
    cycle: CycleEquations, logarithmic: Mask, transitions: Array, u: Array
) -> tuple[float, float, float, float, Array, Array, Array, Array, Array, Array, Array]:
    """The period, the worst error, and the lengths of the two asymmetries; then the statistics, each interval's error
    and growth, the velocities, the asymmetries, the signature and the divergence."""
    count, nodes, n, free = cycle.on_surface.size, cycle.scheme.shape[1], logarithmic.size, cycle.scales.size
    total = count * nodes * n
    values, durations, period = u[:total].reshape(count, nodes, n), np.empty(count), 0.0
    for j in range(count):
        durations[j] = np.exp(u[total + j])
        period += durations[j]
    coefficients = polynomials(values, cycle.powers)
    summary = statistics(values, coefficients, cycle.scheme, durations, logarithmic)
    differences = asymmetries(values, coefficients, durations, cycle.weights)
    whole = halves = worst = 0.0
    for k in range(count * n):
        whole, halves = whole + differences[0, k] ** 2, halves + differences[1, k] ** 2
    errors, velocities = defects(cycle, values, durations)
    # In the plane the multiplier does not come from the transitions.
    growths = frozen_growths(cycle, values, durations) if n > 2 else np.zeros(count)
    for j in range(count):
        errors[j] /= min(1.0, 2.5 * np.sqrt(whole))
        worst = max(worst, errors[j])
        largest = 1.0
        for i in range(n if n > 2 else 0):
            for k in range(n):
                largest = max(largest, abs(transitions[j, i, k]))
        growths[j] = max(growths[j], np.log(largest))
    signature = np.empty(2 * n + 1 + free)
    for i in range(n):
        signature[i], signature[n + i] = summary[0, i], summary[1, i]
    signature[2 * n] = np.log(period)
    for a in range(free):
        signature[2 * n + 1 + a] = u[total + count + a]
    traces = divergence(cycle, values, durations)
    whole, halves = np.sqrt(whole), np.sqrt(halves)
    return period, worst, whole, halves, summary, errors, growths, velocities, differences, signature, traces
