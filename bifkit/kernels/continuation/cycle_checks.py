"""What the field says about a computed cycle: its error, its distance from switching surfaces, its linearisation."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import NODES, QUADRATURE, place
from bifkit.kernels.continuation.piecewise import lowest_near, polynomials
from bifkit.kernels.field import ADDRESS, DATA, ENTRIES, FREE, HEADER, SURFACES, call, evaluate, output_buffer
from bifkit.kernels.linear_algebra.dense import multiply, triangularize

# A defect d at an interval's start goes with an error of about this times h d inside it.
_ERROR_PER_DEFECT = 0.03


@kernel
def defects(
    layout: Integers, inputs: Array, scheme: Array, sides: Array, values: Array, durations: Array, weights: Array
) -> tuple[Array, Array]:
    """Each interval's estimated weighted error, and the weighted velocity at its start."""
    count, nodes, n = values.shape
    outputs, jacobian = output_buffer(layout), np.zeros((n + layout[SURFACES], n + layout[FREE]))
    errors, velocities = np.zeros(count), np.empty((count, n))
    for j in range(count):
        place(layout, inputs, values[j, 0], sides[j])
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
def divergence(layout: Integers, inputs: Array, scheme: Array, sides: Array, values: Array, durations: Array) -> Array:
    """The integral of the Jacobian's trace over the cycle, that of the sizes of its terms, and the former's error.

    A mesh that resolves the field may miss a spike in its derivative. That shows in the highest Legendre coefficient,
    which is a sum with the barycentric weights of the Gauss points (Wang and Xiang 2012).
    """
    count, nodes, n = values.shape
    outputs, surfaces, entries = output_buffer(layout), layout[SURFACES], layout[ENTRIES]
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
            call(layout[ADDRESS], layout[DATA], inputs, outputs)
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
        error += durations[j] * rough**2 / (spread + 1e-300)
    return np.array([total, sizes, error])


@kernel
def clearances(
    layout: Integers, inputs: Array, scheme: Array, powers: Array, sides: Array, on_surface: Integers, values: Array
) -> Array:
    """For each surface: the orbit's closest approach without crossing, relative to its farthest, and where it is."""
    count, nodes, n = values.shape
    surfaces, outputs = layout[SURFACES], output_buffer(layout)
    heights = np.empty((count, nodes, surfaces))
    for j in range(count):
        for node in range(nodes):
            place(layout, inputs, values[j, node], sides[j])
            call(layout[ADDRESS], layout[DATA], inputs, outputs)
            for k in range(surfaces):
                heights[j, node, k] = (2 * sides[j, k] - 1) * outputs[n + k]
    coefficients = polynomials(heights, powers)
    flat, size = heights.reshape(count * nodes, surfaces), count * nodes
    closest = np.ones((2, surfaces))
    for k in range(surfaces):
        farthest = 1e-300
        for q in range(size):
            farthest = max(farthest, abs(flat[q, k]))
        for q in range(size):
            j, node, height = q // nodes, q % nodes, flat[q, k]
            before, after = flat[(q - 1) % size, k], flat[(q + 1) % size, k]
            if (node == 0 and on_surface[j] == k) or height > before or height > after:
                continue
            # The depth of a dip is judged beside its own surroundings, which may be far smaller than the farthest.
            reach = 1e-300
            for other in range(q - 2 * nodes, q + 2 * nodes):
                reach = max(reach, abs(flat[other % size, k]))
            lowest = lowest_near(coefficients, scheme, j, node, k, 1.0)
            margin = lowest[0] / (farthest if reach > 1e-6 * farthest else reach)
            if reach > 1e-200 and margin < closest[0, k]:
                closest[0, k], closest[1, k] = margin, lowest[1]
    return closest


@kernel
def apply_saltations(
    layout: Integers,
    inputs: Array,
    sides: Array,
    on_surface: Integers,
    values: Array,
    weights: Array,
    transitions: Array,
) -> tuple[float, float]:
    """Multiply the transition into each crossing by its saltation matrix (di Bernardo et al. 2008, section 2.5).

    Returns the logarithm of their determinants' product, and a margin that is negative if some crossing would slide.
    """
    count, _, n = values.shape
    before, after = output_buffer(layout), output_buffer(layout)
    jacobian = np.zeros((n + layout[SURFACES], n + layout[FREE]))
    logarithm, margin = 0.0, 1.0
    for j in range(count):
        if on_surface[j] < 0:
            continue
        last, surface = (j - 1) % count, n + on_surface[j]
        place(layout, inputs, values[j, 0], sides[last])
        evaluate(layout, inputs, before, jacobian)
        place(layout, inputs, values[j, 0], sides[j])
        evaluate(layout, inputs, after, jacobian)
        arriving = leaving = 0.0
        for i in range(n):
            arriving += jacobian[surface, i] * before[i]
            leaving += jacobian[surface, i] * after[i]
        heading = (2 * sides[j, on_surface[j]] - 1) / max(abs(arriving), abs(leaving))
        margin = min(margin, heading * arriving, heading * leaving)
        logarithm += np.log(abs(leaving / arriving))
        for c in range(n):
            delay = 0.0
            for i in range(n):
                delay += jacobian[surface, i] / weights[j, i] * transitions[last, i, c] / arriving
            for i in range(n):
                transitions[last, i, c] += weights[j, i] * (after[i] - before[i]) * delay
    return logarithm, margin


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
