"""What the field says about a computed cycle: its error and its linearisation."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import NODES, QUADRATURE, CycleEquations
from bifkit.kernels.field import ENTRIES, HEADER, SURFACES, buffers, call, evaluate, place_state
from bifkit.kernels.linear_algebra.dense import multiply, triangularize
from bifkit.kernels.linear_algebra.spectrum import eigenvalues

# A defect d at an interval's start goes with an error of about this times h d inside it.
_ERROR_PER_DEFECT = 0.03
#: The logarithm of the growth in one interval from which on collocation shows less the more there is.
HIDDEN_GROWTH = 8.0


@kernel
def defects(cycle: CycleEquations, values: Array, durations: Array) -> tuple[Array, Array]:
    """Each interval's estimated weighted error, and the weighted velocity at its start."""
    layout, inputs, scheme, sides, weights = cycle.layout, cycle.inputs, cycle.scheme, cycle.sides, cycle.weights
    count, nodes, n = values.shape
    outputs, jacobian = buffers(layout)
    errors, velocities = np.zeros(count), np.empty((count, n))
    for j in range(count):
        place_state(layout, inputs, values[j, 0], sides[j])
        evaluate(layout, inputs, outputs, jacobian)
        for i in range(n):
            slope = 0.0
            for node in range(1, nodes):
                slope += scheme[0, node] * (values[j, node, i] - values[j, 0, i])
            # In a stiff direction the field magnifies the error, and the polynomial gives the better velocity.
            damping = 1.0 + _ERROR_PER_DEFECT * durations[j] * max(0.0, -jacobian[i, i])
            error = _ERROR_PER_DEFECT * weights[j, i] * abs(slope - durations[j] * outputs[i]) / damping
            errors[j] = max(errors[j], error) if error < np.inf else np.inf
            velocities[j, i] = weights[j, i] * (slope / durations[j] if damping > 2.0 else outputs[i])
    return errors, velocities


@kernel
def frozen_growths(cycle: CycleEquations, values: Array, durations: Array) -> Array:
    """For each interval, the logarithm of a perturbation's growth under the Jacobian at its middle, if that is large.

    Collocation takes a growth that is far too fast for its interval for none at all, and with Radau points for a decay.
    """
    count, nodes, n = values.shape
    outputs, jacobian = buffers(cycle.layout)
    growths, scaled = np.zeros(count), np.empty((n, n))
    for j in range(count):
        place_state(cycle.layout, cycle.inputs, values[j, nodes // 2], cycle.sides[j])
        evaluate(cycle.layout, cycle.inputs, outputs, jacobian)
        bound = 0.0  # Gershgorin's, on the real parts of the eigenvalues
        for i in range(n):
            reach = 0.0
            for k in range(n):
                scaled[i, k] = durations[j] * jacobian[i, k] * cycle.weights[j, i] / cycle.weights[j, k]
                reach += scaled[i, k] if i == k else abs(scaled[i, k])
            bound = max(bound, reach)
        if HIDDEN_GROWTH < bound < np.inf:
            growth = eigenvalues(scaled)[0].real
            growths[j] = growth if growth > HIDDEN_GROWTH else 0.0
    return growths


@kernel
def divergence(cycle: CycleEquations, values: Array, durations: Array) -> Array:
    """The integral of the Jacobian's trace over the cycle, that of the sizes of its terms, and the former's error.

    A mesh that resolves the field may miss a spike in its derivative. That shows in the highest Legendre coefficient,
    which is a sum with the barycentric weights of the Gauss points (Wang and Xiang 2012).
    """
    layout, inputs, scheme, sides = cycle.layout, cycle.inputs, cycle.scheme, cycle.sides
    count, nodes, n = values.shape
    outputs, surfaces, entries = buffers(layout)[0], layout[SURFACES], layout[ENTRIES]
    traces, highest = np.empty(nodes), np.empty(nodes)
    for node in range(1, nodes):
        time = scheme[NODES, node]
        highest[node] = (1 - 2 * (node % 2)) * np.sqrt(scheme[QUADRATURE, node] * time * (1.0 - time))
    total = sizes = error = 0.0
    for j in range(count):
        for k in range(surfaces):
            inputs[n + k] = sides[j, k]
        mean = rough = spread = 0.0
        for node in range(1, nodes):
            for i in range(n):
                inputs[i] = values[j, node, i]
            call(layout, inputs, outputs)
            traces[node] = 0.0
            for e in range(entries):
                if layout[HEADER + e] == layout[HEADER + entries + e] < n:
                    traces[node] += outputs[n + surfaces + e]
                    sizes += durations[j] * scheme[QUADRATURE, node] * abs(outputs[n + surfaces + e])
            mean += scheme[QUADRATURE, node] * traces[node]
        for node in range(1, nodes):
            rough += highest[node] * (traces[node] - mean)
            spread += scheme[QUADRATURE, node] * abs(traces[node] - mean)
        total += durations[j] * mean
        error += durations[j] * rough**2 / (spread + TINY)
    return np.array([total, sizes, error])


@kernel
def transverse_transitions(transitions: Array, velocities: Array) -> tuple[Array, float]:
    """The transitions on the planes across the flow, whose product has the non-trivial multipliers.

    Each transition should map the velocity to the next one: that is the trivial multiplier. The largest angle by
    which one fails to is returned as a check.
    """
    count, n = velocities.shape
    frames, work = np.empty((count, n, n)), np.empty((n, n + 1))
    for j in range(count):
        length = 0.0
        for i in range(n):
            length = max(length, abs(velocities[j, i]))
        for i in range(n):
            work[i, 0] = velocities[j, i] / length
            for c in range(n):
                work[i, 1 + c] = 1.0 if i == c else 0.0
        triangularize(work, 1)
        for i in range(n):
            for c in range(n):
                frames[j, i, c] = work[i, 1 + c]
    transverse, turned, misfit = np.empty((count, n - 1, n - 1)), np.empty((n, n)), 0.0
    for j in range(count):
        multiply(frames[(j + 1) % count], transitions[j], turned)
        for i in range(n):
            for k in range(n):
                total = 0.0
                for c in range(n):
                    total += turned[i, c] * frames[j, k, c]
                work[i, k] = total
            if i > 0:
                misfit = max(misfit, abs(work[i, 0] / work[0, 0]))
                for k in range(1, n):
                    transverse[j, i - 1, k - 1] = work[i, k]
    return transverse, misfit
