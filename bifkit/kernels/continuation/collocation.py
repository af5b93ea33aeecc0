"""Newton's method for cycles, by Gauss collocation (de Boor and Swartz 1973) on a mesh that moves with the orbit.

Interval j of N lasts the time h_j. On it the orbit is a polynomial of degree m, given by its values x_j0 at the start
and x_j1 ... x_jm at the Gauss points. The unknowns u are these values, the log h_j, and the free parameters p:

    Σ_k D_ik x_jk = h_j f(x_ji, p)    for i = 1 ... m        (collocation; D differentiates)
    Σ_k E_k x_jk = x_(j+1)0           with x_N0 = x_00       (continuity; E extrapolates to the end)

Each mesh point x_j0 could slide along the orbit, so each needs one equation more. One that lies on a switching surface
stays there: g(x_j0, p) = 0. For any other, the correction is orthogonal to that sliding in the weighted norm:

    <x'_j0, dx_j0> + c² (d log h_(j-1) / h_(j-1) - d log h_j / h_j) = 0,      c = DURATION_WEIGHT

This takes the place of a phase condition. It lets a front keep its mesh points while it moves, so that steps stay long
on stiff cycles.

Where angles turn, x_N0 = x_00 + whole turns. Where a reset R fires, the end e_j = Σ_k E_k x_jk of the interval before
lies on the surface, and the mesh point is its image: g(e_j, p) = 0 and R(e_j, p) = x_(j+1)0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import (
    ENTRIES,
    FREE,
    HEADER,
    STATES,
    SURFACES,
    buffers,
    call,
    choose_sides,
    evaluate,
    place_parameters,
    place_state,
)
from bifkit.kernels.linear_algebra.cyclic import solve_cyclic
from bifkit.kernels.linear_algebra.dense import solve_in_place
from bifkit.modes import EITHER_SIDE, FIRST_RESET, NO_RESET

NODES, QUADRATURE, EXTRAPOLATION = -3, -2, -1

# The weight of a relative change of duration, beside that of a change of state by its whole range.
DURATION_WEIGHT = 0.5
_TOGETHER = 1e-6  # the weighted distance within which two surfaces are reached at once, as a symmetry makes them


class CycleEquations(NamedTuple):
    """The field's `layout` and `inputs`, a `Mesh`'s sides and surfaces, and the weights at the present solution.

    `scheme` is [m + 4, m + 1]: row i differentiates at node i, and the last three rows hold the nodes, the quadrature
    weights and E. `powers` is that of `piecewise`. `weights` are those of the states at each mesh point, and `scales`
    the inverse weights of the free parameters. `shift` and `resets` are the mesh's, and `triggers` the field's resets.
    """

    layout: Integers
    inputs: Array
    scheme: Array
    powers: Array
    sides: Array
    on_surface: Integers
    weights: Array
    scales: Array
    shift: Array
    resets: Integers
    triggers: Integers


@kernel
def is_reset(cycle: CycleEquations, j: int) -> bool:
    return cycle.resets.shape[1] > 0 and cycle.resets[j, 0] != NO_RESET


@kernel
def end_of(scheme: Array, values: Array) -> Array:
    """The state at the end of an interval that has these values."""
    end = values[0].copy()
    for node in range(1, values.shape[0]):
        for i in range(end.size):
            end[i] += scheme[EXTRAPOLATION, node] * (values[node, i] - values[0, i])
    return end


@kernel
def through_resets(cycle: CycleEquations, j: int, arrival: Array) -> tuple[Array, Array, float]:
    """The state after the resets at mesh point j, and its derivative by [arrival, free parameters].

    Also the least weighted distance by which one of them has carried the state over the surface of the next.
    """
    layout, inputs, n = cycle.layout, cycle.inputs, arrival.size
    outputs, jacobian = buffers(layout)
    state, slopes, margin = arrival.copy(), np.zeros((n, n + layout[FREE])), 1.0
    for i in range(n):
        slopes[i, i] = 1.0
    for order in range(cycle.resets.shape[1]):
        reset = cycle.resets[j, order]
        if reset == NO_RESET:
            break
        surface, side = cycle.triggers[reset]
        place_state(layout, inputs, state, cycle.sides[j - 1])
        if order:
            choose_sides(layout, inputs, outputs)
        inputs[n + surface] = FIRST_RESET + reset
        evaluate(layout, inputs, outputs, jacobian)
        if order and surface != cycle.triggers[cycle.resets[j, 0], 0] and side != EITHER_SIDE:
            reach = abs(outputs[n + surface])
            for i in range(n):
                reach += abs(jacobian[n + surface, i]) / cycle.weights[j, i]
            margin = min(margin, (2 * side - 1) * outputs[n + surface] / reach + _TOGETHER)
        earlier = slopes.copy()
        for i in range(n):
            state[i] = outputs[i]
            for c in range(slopes.shape[1]):
                slopes[i, c] = jacobian[i, c] if c >= n else 0.0
                for k in range(n):
                    slopes[i, c] += jacobian[i, k] * earlier[k, c]
    return state, slopes, margin


@kernel
def _add_reset(cycle: CycleEquations, values: Array, j: int, row: Array, following: int) -> None:
    """Turn the rows of continuity after interval j into those of the reset there, and add that of its surface.

    They hold the weighted change of the interval's end, with its constant part negated in the last block of columns.
    """
    layout, inputs, n, free = cycle.layout, cycle.inputs, values.shape[2], cycle.scales.size
    after, b = (j + 1) % values.shape[0], row.shape[0]
    weights, end, changes = cycle.weights[after], end_of(cycle.scheme, values[j]), row[:n].copy()
    image, slopes, _ = through_resets(cycle, after, end)
    outputs, jacobian = buffers(layout)
    place_state(layout, inputs, end, cycle.sides[j])
    evaluate(layout, inputs, outputs, jacobian)
    for i in range(n + 1):
        derivative, weight = (slopes[i], weights[i]) if i < n else (jacobian[n + cycle.on_surface[after]], 1.0)
        for c in range(row.shape[1]):
            row[i, c] = 0.0
            for k in range(n):
                row[i, c] += weight * derivative[k] / weights[k] * changes[k, c]
        for a in range(free):
            row[i, 2 * b + n + 1 + a] += weight * derivative[n + a] * cycle.scales[a]
        if i < n:
            row[i, following + i] -= 1.0
            row[i, 3 * b] += weight * (values[after, 0, i] + (0.0 if after else cycle.shift[i]) - image[i])
    row[n, 3 * b] -= outputs[n + cycle.on_surface[after]]


@kernel
def state_weights(values: Array, logarithmic: Mask, absolute_scales: Array) -> Array:
    """The weight of each state at each mesh point: one over its range, and less where a logarithm is far down."""
    count, _, n = values.shape
    weights = np.empty((count, n))
    for i in range(n):
        low, high = np.inf, -np.inf
        for j in range(count):
            low, high = min(low, values[j, 0, i]), max(high, values[j, 0, i])
        for j in range(count):
            if logarithmic[i]:
                weights[j, i] = 1.0 / (min(high - low + 0.05, 3.0) + 0.5 * (high - values[j, 0, i]))
            else:
                weights[j, i] = 1.0 / (high - low + 0.05 * (max(abs(low), abs(high)) + absolute_scales[i]))
    return weights


@kernel
def condense(
    layout: Integers, inputs: Array, scheme: Array, sides: Array, values: Array, durations: Array, weights: Array
) -> Array:
    """Solve each interval's linearised collocation equations for the changes at its Gauss points.

    Returns those, weighted, as multiples of [weighted change of the start, change of log duration, changes of the
    free parameters, 1].
    """
    count, m, n, free = values.shape[0], values.shape[1] - 1, layout[STATES], layout[FREE]
    size, surfaces, entries = m * n, layout[SURFACES], layout[ENTRIES]
    outputs, matrix = np.empty(n + surfaces + entries), np.empty((size, size + n + free + 2))
    responses, factors = np.empty((count, size, n + free + 2)), np.empty(entries)
    # This loop is the hottest of all, so it calls the field itself: views of arrays would cost as much as its sums.
    for j in range(count):
        h = durations[j]
        matrix.fill(0.0)
        for k in range(surfaces):
            inputs[n + k] = sides[j, k]
        for e in range(entries):
            i, k = layout[HEADER + e], layout[HEADER + entries + e]
            factors[e] = 0.0 if i >= n else -h * weights[j, i] / weights[j, k] if k < n else h * weights[j, i]
        for stage in range(1, m + 1):
            first = (stage - 1) * n
            for i in range(n):
                inputs[i] = values[j, stage, i]
            call(layout, inputs, outputs)
            for i in range(n):
                row, slope = np.uint64(first + i), 0.0
                for node in range(1, m + 1):
                    slope += scheme[stage, node] * (values[j, node, i] - values[j, 0, i])
                    matrix[row, np.uint64((node - 1) * n + i)] = scheme[stage, node]
                matrix[row, size + i] = -scheme[stage, 0]
                matrix[row, size + n] = h * weights[j, i] * outputs[i]
                matrix[row, size + n + 1 + free] = weights[j, i] * (h * outputs[i] - slope)
            for e in range(entries):
                i, k = layout[HEADER + e], layout[HEADER + entries + e]
                if i < n:
                    column = np.uint64(first + k if k < n else size + 1 + k)
                    matrix[np.uint64(first + i), column] += factors[e] * outputs[n + surfaces + e]
        regular = solve_in_place(matrix) != 0.0
        for i in range(size):
            for c in range(n + free + 2):
                responses[j, i, c] = matrix[i, size + c] if regular else np.nan
    return responses


@kernel
def newton_step(cycle: CycleEquations, u: Array, normals: Array, kick: float) -> tuple[Array, Array]:
    """The correction and the tangents as rows, and each interval's weighted transition matrix.

    Once `condense` has eliminated the Gauss points, interval j has the unknowns z_j = [dx_j0, d log h_j, s_j]. The
    `normals` would add dense rows, so s_j is their running sum over the earlier intervals; as s_0 = 0, its place holds
    dp. Block row j is continuity, the equation of mesh point j + 1, and s_(j+1) - s_j = normals_j @ z_j:

        [ G_0  B_0                ] [ z_0 ]   [ r_0 ]
        [ G_1  A_1  B_1           ] [ z_1 ]   [ r_1 ]        A_j holds the transition matrix,
        [ G_2       A_2  B_2      ] [ z_2 ] = [ r_2 ]        G_j the derivatives by p,
        [  :             ... ...  ] [  :  ]   [  :  ]        and G_last the way back to x_00.
        [ G_last           A_last ] [     ]   [     ]

    A `kick` perturbs the equations, so that at a branch point the correction is the null vector.
    """
    layout, inputs, scheme, _, sides, on_surface, weights, scales, shift, _, _ = cycle
    count, m, n, free = on_surface.size, scheme.shape[1] - 1, layout[STATES], layout[FREE]
    total, b = count * (m + 1) * n, n + 1 + free
    values, durations = u[:total].reshape(count, m + 1, n), np.empty(count)
    for j in range(count):
        durations[j] = np.exp(u[total + j])
    place_parameters(layout, inputs, u)
    responses = condense(layout, inputs, scheme, sides, values, durations, weights)

    rows, transitions = np.zeros((count, b, 3 * b + 1 + free)), np.empty((count, n, n))
    outputs, jacobian = buffers(layout)
    parameters, right = 2 * b + n + 1, 3 * b
    for j in range(count):
        after = (j + 1) % count
        jumps = is_reset(cycle, after)
        own, following, row = (0 if j else 2 * b), (b if after else 2 * b), rows[j]
        for i in range(n):
            ratio, gap = weights[after, i] / weights[j, i], values[after, 0, i] - values[j, 0, i]
            gap += 0.0 if after else shift[i]
            for node in range(1, m + 1):
                part = scheme[EXTRAPOLATION, node] * ratio
                gap -= scheme[EXTRAPOLATION, node] * (values[j, node, i] - values[j, 0, i])
                for c in range(n + 1):
                    row[i, own + c] += part * responses[j, (node - 1) * n + i, c]
                for a in range(free):
                    row[i, parameters + a] += part * responses[j, (node - 1) * n + i, n + 1 + a] * scales[a]
                row[i, right] -= part * responses[j, (node - 1) * n + i, n + 1 + free]
            row[i, own + i] += scheme[EXTRAPOLATION, 0] * ratio
            for c in range(n):
                transitions[j, i, c] = row[i, own + c]
            row[i, right] += kick * np.cos(1.0 + (j * n + i) ** 2) if kick else 0.0
            if not jumps:
                row[i, following + i] = -1.0
                row[i, right] += gap * weights[after, i]
        if jumps:
            _add_reset(cycle, values, j, row, following)
        elif on_surface[after] >= 0:
            surface = n + on_surface[after]
            place_state(layout, inputs, values[after, 0], sides[j])
            evaluate(layout, inputs, outputs, jacobian)
            for i in range(n):
                row[n, following + i] = jacobian[surface, i] / weights[after, i]
            for a in range(free):
                row[n, parameters + a] = jacobian[surface, n + a] * scales[a]
            row[n, right] = -outputs[surface]
        else:
            for i in range(n):
                velocity = (values[after, 1, i] - values[after, 0, i]) / (scheme[NODES, 1] * durations[after])
                row[n, following + i] = weights[after, i] * velocity
            row[n, own + n] = DURATION_WEIGHT**2 / durations[j]
            row[n, following + n] = -(DURATION_WEIGHT**2) / durations[after]
        for a in range(free):
            for i in range(n):
                row[n + 1 + a, own + i] = normals[a, j * (m + 1) * n + i] / weights[j, i]
            row[n + 1 + a, own + n] = normals[a, total + j]
            row[n + 1 + a, n + 1 + a] = 1.0 if j else 0.0
            row[n + 1 + a, b + n + 1 + a] = -1.0 if after else 0.0
            if after == 0:
                row[n + 1 + a, right + 1 + a] = 1.0
                for c in range(free):
                    row[n + 1 + a, parameters + c] = normals[a, total + count + c] * scales[c]
    solution = solve_cyclic(rows)

    changes, known = np.empty((1 + free, u.size)), np.empty(n + 2 + free)
    for column in range(1 + free):
        change = changes[column]
        for a in range(free):
            known[n + 1 + a] = change[total + count + a] = solution[0, n + 1 + a, column] * scales[a]
        known[n + 1 + free] = 0.0 if column else 1.0
        for j in range(count):
            first = j * (m + 1) * n
            change[total + j] = solution[j, n, column]
            for i in range(n):
                change[first + i] = solution[j, i, column] / weights[j, i]
            for c in range(n + 1):
                known[c] = solution[j, c, column]
            for i in range(n):
                size = 1.0 / weights[j, i]
                for k in range(i, m * n, n):
                    response = 0.0
                    for c in range(known.size):
                        response += responses[j, np.uint64(k), c] * known[c]
                    change[first + n + k] = response * size
    return changes, transitions


@kernel
def apply_correction(u: Array, change: Array, weights: Array, scales: Array) -> tuple[float, Array]:
    """Add a correction to u. Returns its size, and the weights of a change of u, in which only mesh points count."""
    count, n = weights.shape
    total = u.size - count - scales.size
    nodes = total // (count * n)
    metric, part, squares = np.zeros(u.size), 1.0 / np.sqrt(count), 0.0
    for j in range(count):
        metric[total + j] = DURATION_WEIGHT * part
        for i in range(n):
            metric[j * nodes * n + i] = weights[j, i] * part
            for node in range(nodes):
                squares += (change[(j * nodes + node) * n + i] * weights[j, i]) ** 2
    squares /= count * nodes
    for a in range(scales.size):
        metric[total + count + a] = 1.0 / scales[a]
    for k in range(total, u.size):
        squares += (change[k] * metric[k]) ** 2
    for k in range(u.size):
        u[k] += change[k]
    return np.sqrt(squares), metric
