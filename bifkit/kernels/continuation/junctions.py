"""The mesh points at which a cycle changes its mode: it crosses a surface, starts or stops sliding, or is reset."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import TINY, Array, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import CycleEquations, end_of, is_reset, through_resets
from bifkit.kernels.continuation.piecewise import lowest_near, polynomials
from bifkit.kernels.field import SURFACES, buffers, call, evaluate, place_state
from bifkit.kernels.linear_algebra.dense import multiply

# Of a surface's largest size on the cycle: a value that is zero but for the mesh's error, and a change that is a jump.
_ZERO, _JUMP = 1e-6, 1e-3
_UNDERFLOWED = 1e-200  # the value of a surface whose states are zero or have underflowed, so that it has no sign
# What is left of a perturbation across the surface once sliding has begun. In truth nothing is, but a singular matrix
# would give multipliers of random sign.
_CRUSHED = 1e-13
#: Taken off the place of a mesh point, to say that the end of the interval before it is meant.
JUST_BEFORE = 1e-9


@kernel
def clearances(cycle: CycleEquations, values: Array, watched: Mask) -> Array:
    """For each surface: the orbit's closest approach without crossing, relative to its farthest, and where it is.

    Only the intervals count in which it is `watched`. Where its value jumps, the ends on both sides are tried too.
    """
    layout, inputs, scheme, sides, on_surface = cycle.layout, cycle.inputs, cycle.scheme, cycle.sides, cycle.on_surface
    count, nodes, n = values.shape
    surfaces, outputs = layout[SURFACES], buffers(layout)[0]
    heights, ends = np.empty((count, nodes, surfaces)), np.empty((count, surfaces))
    for j in range(count):
        for node in range(nodes):
            place_state(layout, inputs, values[j, node], sides[j])
            call(layout, inputs, outputs)
            for k in range(surfaces):
                heights[j, node, k] = (2 * sides[j, k] - 1) * outputs[n + k] if watched[j, k] else 0.0
        if on_surface[(j + 1) % count] >= 0:
            place_state(layout, inputs, end_of(scheme, values[j]), sides[j])
            call(layout, inputs, outputs)
            for k in range(surfaces):
                ends[j, k] = (2 * sides[j, k] - 1) * outputs[n + k]
    coefficients = polynomials(heights, cycle.powers)
    flat, size = heights.reshape(count * nodes, surfaces), count * nodes
    closest, cut = np.ones((2, surfaces)), np.empty(count, np.bool_)
    for k in range(surfaces):
        farthest = TINY
        for q in range(size):
            farthest = max(farthest, abs(flat[q, k]))
        for j in range(count):
            jumps = is_reset(cycle, j) or watched[j, k] != watched[j - 1, k]
            cut[j] = on_surface[j] >= 0 and (jumps or abs(ends[j - 1, k] - heights[j, 0, k]) > _JUMP * farthest)
        for q in range(size):
            j, node, height = q // nodes, q % nodes, flat[q, k]
            following, is_last = (j + 1) % count, node == nodes - 1
            before = np.inf if node == 0 and cut[j] else flat[(q - 1) % size, k]
            after = ends[j, k] if is_last and cut[following] else flat[(q + 1) % size, k]
            if not watched[j, k]:
                continue
            if is_last and cut[following] and after <= height:
                if _is_crossing(cycle, following, k, abs(after) / farthest):
                    continue
                lowest = np.array([after, j + 1 - JUST_BEFORE])
            elif height > before or height > after or (node == 0 and _is_crossing(cycle, j, k, abs(height) / farthest)):
                continue
            elif node == 0 and cut[j]:
                lowest = np.array([height, float(j)])
            else:
                lowest = lowest_near(coefficients, scheme, j, node, k, 1.0)
            # The depth of a dip is judged beside its own surroundings, which may be far smaller than the farthest.
            reach = TINY
            for other in range(q - 2 * nodes, q + 2 * nodes):
                reach = max(reach, abs(flat[other % size, k]))
            clearance = lowest[0] / (farthest if reach > _ZERO * farthest else reach)
            if reach > _UNDERFLOWED and clearance < closest[0, k]:
                closest[0, k], closest[1, k] = clearance, lowest[1]
    return closest


@kernel
def _is_crossing(cycle: CycleEquations, j: int, k: int, height: float) -> bool:
    """Whether surface k has this relative height beside mesh point j only because the cycle meets it there."""
    if is_reset(cycle, j):
        return cycle.on_surface[j] == k and height < _ZERO
    return cycle.on_surface[j] == k or (cycle.sides[j, k] != cycle.sides[j - 1, k] and height < _ZERO)


@kernel
def apply_saltations(cycle: CycleEquations, values: Array, transitions: Array, first_exit: int) -> Array:
    """Multiply the transition into each junction by its saltation matrix (di Bernardo et al. 2008, section 2.5):

        S = R' + (f⁺ - R' f⁻) ∇gᵀ / (∇gᵀ f⁻)

    for the fields f⁻ before and f⁺ after the surface g = 0, and the reset R, which is the identity at a plain crossing.
    Where sliding ends, on a surface from `first_exit` on, the field is continuous and S is the identity too.

    Returns, for a flow in the plane, the logarithm of the size of the determinants' product, and its sign; then a
    boundary function that is negative if some junction cannot be passed as the mesh has it, and that junction.
    """
    layout, inputs, sides, on_surface, weights = (
        cycle.layout,
        cycle.inputs,
        cycle.sides,
        cycle.on_surface,
        cycle.weights,
    )
    count, _, n = values.shape
    (before, jacobian), after = buffers(layout), buffers(layout)[0]
    saltation, product, found = np.empty((n, n)), np.empty((n, n)), np.array([0.0, 1.0, 1.0, 0.0])
    for j in range(count):
        if not 0 <= on_surface[j] < first_exit:
            continue
        last, k = (j - 1) % count, on_surface[j]
        arrival = end_of(cycle.scheme, values[last]) if is_reset(cycle, j) else values[j, 0].copy()
        _, slopes, margin = through_resets(cycle, j, arrival)
        place_state(layout, inputs, values[j, 0], sides[j])
        call(layout, inputs, after)
        place_state(layout, inputs, arrival, sides[last])
        evaluate(layout, inputs, before, jacobian)
        gradient, arriving, leaving, steepness, speed = jacobian[n + k], 0.0, 0.0, 0.0, 0.0
        for i in range(n):
            arriving, leaving = arriving + gradient[i] * before[i], leaving + gradient[i] * after[i]
            steepness, speed = steepness + (gradient[i] / weights[j, i]) ** 2, speed + (before[i] * weights[j, i]) ** 2
        heading = 1 - 2 * sides[last, k]
        if is_reset(cycle, j):
            margin = min(margin, heading * arriving / np.sqrt(steepness * speed))
        elif sides[j, k] < 0:
            for i in range(n):
                after[i] += (_CRUSHED - leaving / arriving) * before[i]
        else:
            margin = min(heading * arriving, heading * leaving) / max(abs(arriving), abs(leaving))
        for i in range(n):
            jump = after[i]
            for c in range(n):
                jump -= slopes[i, c] * before[c]
            for c in range(n):
                saltation[i, c] = (slopes[i, c] + jump * gradient[c] / arriving) * weights[j, i] / weights[j, c]
        multiply(saltation, transitions[last], product)
        for i in range(n):
            for c in range(n):
                transitions[last, i, c] = product[i, c]
        if n == 2:
            area = saltation[0, 0] * saltation[1, 1] - saltation[0, 1] * saltation[1, 0]
            area = area if is_reset(cycle, j) else leaving / arriving if sides[j, k] >= 0 else 0.0
            found[0] += np.log(abs(area) + TINY)
            found[1] *= -1.0 if area < 0.0 and is_reset(cycle, j) else 1.0
        if margin < found[2]:
            found[2], found[3] = margin, j
    return found
