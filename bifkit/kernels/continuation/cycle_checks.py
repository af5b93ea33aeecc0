"""What the field says about a computed cycle: its error, its distance from switching surfaces, its linearisation."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import NODES, QUADRATURE, CycleEquations
from bifkit.kernels.continuation.piecewise import lowest_near, polynomials
from bifkit.kernels.field import ENTRIES, HEADER, SURFACES, buffers, call, evaluate, place_state
from bifkit.kernels.linear_algebra.dense import multiply, triangularize

# A defect d at an interval's start goes with an error of about this times h d inside it.
_ERROR_PER_DEFECT = 0.03


@kernel
def defects(cycle: CycleEquations, values: Array, durations: Array) -> tuple[Array, Array]:
    """Each interval's estimated weighted error, and the weighted velocity at its start."""
    layout, inputs, scheme, _, sides, _, weights, _ = cycle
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
def divergence(cycle: CycleEquations, values: Array, durations: Array) -> Array:
    """The integral of the Jacobian's trace over the cycle, that of the sizes of its terms, and the former's error.

    A mesh that resolves the field may miss a spike in its derivative. That shows in the highest Legendre coefficient,
    which is a sum with the barycentric weights of the Gauss points (Wang and Xiang 2012).
    """
    layout, inputs, scheme, _, sides, _, _, _ = cycle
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
def clearances(cycle: CycleEquations, values: Array) -> Array:
    """For each surface: the orbit's closest approach without crossing, relative to its farthest, and where it is."""
    layout, inputs, scheme, powers, sides, on_surface, _, _ = cycle
    count, nodes, n = values.shape
    surfaces, outputs = layout[SURFACES], buffers(layout)[0]
    heights = np.empty((count, nodes, surfaces))
    for j in range(count):
        for node in range(nodes):
            place_state(layout, inputs, values[j, node], sides[j])
            call(layout, inputs, outputs)
            for k in range(surfaces):
                heights[j, node, k] = (2 * sides[j, k] - 1) * outputs[n + k]
    coefficients = polynomials(heights, powers)
    flat, size = heights.reshape(count * nodes, surfaces), count * nodes
    closest = np.ones((2, surfaces))
    for k in range(surfaces):
        farthest = TINY
        for q in range(size):
            farthest = max(farthest, abs(flat[q, k]))
        for q in range(size):
            j, node, height = q // nodes, q % nodes, flat[q, k]
            before, after = flat[(q - 1) % size, k], flat[(q + 1) % size, k]
            if (node == 0 and on_surface[j] == k) or height > before or height > after:
                continue
            # The depth of a dip is judged beside its own surroundings, which may be far smaller than the farthest.
            reach = TINY
            for other in range(q - 2 * nodes, q + 2 * nodes):
                reach = max(reach, abs(flat[other % size, k]))
            lowest = lowest_near(coefficients, scheme, j, node, k, 1.0)
            clearance = lowest[0] / (farthest if reach > 1e-6 * farthest else reach)
            if reach > 1e-200 and clearance < closest[0, k]:
                closest[0, k], closest[1, k] = clearance, lowest[1]
    return closest


@kernel
def apply_saltations(cycle: CycleEquations, values: Array, transitions: Array) -> tuple[float, float]:
    """Multiply the transition into each crossing by its saltation matrix (di Bernardo et al. 2008, section 2.5).

    That is I + (f⁺ - f⁻) ∇gᵀ / (∇gᵀ f⁻), for the fields f⁻ before and f⁺ after the surface g = 0. Returns the logarithm
    of the determinants' product, and a boundary function that is negative if some crossing would slide.
    """
    layout, inputs, _, _, sides, on_surface, weights, _ = cycle
    count, _, n = values.shape
    (before, jacobian), after = buffers(layout), buffers(layout)[0]
    logarithm, clearance = 0.0, 1.0
    for j in range(count):
        if on_surface[j] < 0:
            continue
        last, surface = (j - 1) % count, n + on_surface[j]
        place_state(layout, inputs, values[j, 0], sides[last])
        evaluate(layout, inputs, before, jacobian)
        place_state(layout, inputs, values[j, 0], sides[j])
        evaluate(layout, inputs, after, jacobian)
        arriving = leaving = 0.0
        for i in range(n):
            arriving += jacobian[surface, i] * before[i]
            leaving += jacobian[surface, i] * after[i]
        heading = (2 * sides[j, on_surface[j]] - 1) / max(abs(arriving), abs(leaving))
        clearance = min(clearance, heading * arriving, heading * leaving)
        logarithm += np.log(abs(leaving / arriving))
        for c in range(n):
            delay = 0.0
            for i in range(n):
                delay += jacobian[surface, i] / weights[j, i] * transitions[last, i, c] / arriving
            for i in range(n):
                transitions[last, i, c] += weights[j, i] * (after[i] - before[i]) * delay
    return logarithm, clearance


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
