"""The loops that run a flow or a map until something needs the caller's attention."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import ADDRESS, DATA, ENTRIES, HEADER, STATES, SURFACES, call
from bifkit.kernels.integration import workspace as w
from bifkit.kernels.integration.crossings import SAMPLES, UNRESOLVED, first_crossing, take_sides
from bifkit.kernels.integration.explicit import explicit_step
from bifkit.kernels.integration.implicit import SYSTEMS, fastest_rate, implicit_step
from bifkit.kernels.integration.tableaux import POINTS, RADAU_NODES, STAGES, TERMS
from bifkit.kernels.integration.workspace import evaluate_within, size, turning_value, value_at

_EXPLICIT_BELOW = 8.0  # step * |fastest rate|; an implicit step costs as much as several explicit ones
_MOST_TINY_STEPS = 600
_MOST_CHATTER = 6
_REST = 1e4  # a run is at rest once it has kept still for this many times as long as it moved
_CREEP = 1e12  # the same, while a slope does not die away
_LOG_HUGE = float(np.log(w.HUGE))


@kernel
def _survey(layout: Integers, inputs: Array, outputs: Array, work: Array, clock: Array, anew: bool) -> bool:
    """Fill work[SLOPE] and work[NOISE], on new sides if `anew`. Returns whether the field is finite."""
    n = layout[STATES]
    inputs[-1] = clock[w.NOW]
    for i in range(n):
        inputs[i] = work[w.STATE, i]
    if anew:
        take_sides(layout, inputs, outputs, work)
    else:
        call(layout[ADDRESS], layout[DATA], inputs, outputs)
    finite = True
    for i in range(work.shape[1]):
        work[w.SLOPE, i] = outputs[i]
        finite = finite and (i >= n or abs(outputs[i]) < np.inf)
    for i in range(n):
        # Uneven nudges, so that they do not cancel in a difference of states.
        reach = abs(inputs[i]) + (work[w.GRAIN, i] if work[w.ROLE, i] == w.LOGARITHM else 0.0)
        inputs[i] += w.EPSILON * reach * ((i * 7) % 17 - 8.5)
    call(layout[ADDRESS], layout[DATA], inputs, outputs)
    for i in range(work.shape[1]):
        noise = abs(outputs[i] - work[w.SLOPE, i])
        work[w.NOISE, i] = noise if noise < np.inf else 0.0
    if clock[w.FORCED]:
        inputs[-1] *= 1.0 + 4.0 * w.EPSILON
        call(layout[ADDRESS], layout[DATA], inputs, outputs)
        for i in range(n):
            # Capped, or a pole in time would excuse any error.
            noise = abs(outputs[i] - work[w.SLOPE, i])
            if noise < np.inf:
                work[w.NOISE, i] = max(work[w.NOISE, i], min(noise, 1e-4 * abs(work[w.SLOPE, i])))
    return finite


@kernel
def _fill_jacobian(layout: Integers, inputs: Array, outputs: Array, work: Array, time: float, jacobian: Array) -> None:
    for i in range(layout[STATES]):
        inputs[i] = work[w.STATE, i]
    inputs[-1] = time
    call(layout[ADDRESS], layout[DATA], inputs, outputs)
    entries = layout[ENTRIES]
    for e in range(entries):
        # Newton's method does without a derivative that is infinite, as that of a square root at zero.
        entry, column = outputs[work.shape[1] + e], layout[HEADER + entries + e]
        if column < layout[STATES]:
            jacobian[layout[HEADER + e], column] = entry if abs(entry) < np.inf else 0.0


@kernel
def _first_step(work: Array, n: int, end: float) -> float:
    """A hundredth of the time in which some state changes by its own size."""
    fastest = 0.0
    for i in range(n):
        if work[w.ROLE, i] == w.LOGARITHM or work[w.LARGEST, i] > 0.0:
            fastest = max(fastest, abs(work[w.SLOPE, i]) / size(work, i, 0.0))
    return 0.01 / fastest if 1e-200 < fastest < np.inf else 0.01 * (end if end < np.inf else 1.0)


@kernel
def _dwindling(work: Array, polynomial: Array, tolerance: float) -> int:
    """A watched state that this step takes to zero or far below its largest size, or -1.

    One that may change its sign, and plainly does, is set free.
    """
    for i in range(polynomial.shape[1]):
        role = work[w.ROLE, i]
        if role != w.FREE and role != w.LOGARITHM:
            sign = np.sign(role)
            start = sign * work[w.STATE, i]
            limit, lowest = work[w.DEPTH, i] * work[w.LARGEST, i], start
            for k in range(1, TERMS):
                lowest += min(sign * polynomial[k, i], 0.0)
            if lowest > limit:
                continue
            least = min(sign * work[w.NEXT, i], sign * turning_value(polynomial, i))
            if start <= 0.0 or role == w.BOUNDED:
                limit = -tolerance * size(work, i, work[w.NEXT, i])
            if least < min(limit, -0.01 * start) and not work[w.DECLARED, i]:
                work[w.ROLE, i] = w.FREE
            elif least < min(limit, start):
                return i
    return -1


@kernel
def _accept(work: Array, clock: Array, n: int, stillness: float) -> int:
    """Move to work[NEXT], and say whether the run has OVERFLOWED or is RESTING."""
    status = w.FULL
    moved = creeping = False
    for i in range(n):
        value = work[w.STATE, i] = work[w.NEXT, i]
        logarithm = work[w.ROLE, i] == w.LOGARITHM
        if logarithm and work[w.GRAIN, i] == w.FINEST > abs(value):
            # Rounding would give the distance from one a random sign.
            value, work[w.STATE, i], work[w.GRAIN, i] = 0.0, 0.0, 1.0
        if (value if logarithm else abs(value)) > work[w.LARGEST, i]:
            work[w.LARGEST, i] = value if logarithm else abs(value)
            if (np.exp(value) if logarithm else abs(value)) > work[w.CEILING, i]:
                status, clock[w.CULPRIT] = w.OVERFLOWED, i
        if stillness > 0.0:
            slope = abs(work[w.SLOPE, i])
            pace, real = clock[w.NOW] * slope, slope > 10.0 * work[w.NOISE, i]
            # Dying out is no movement, but growth is, from however little.
            if logarithm and value < min(work[w.ANCHOR, i], work[w.LARGEST, i] + np.log(stillness)):
                work[w.ANCHOR, i] = value
                creeping |= real and pace < 100.0  # What falls like a power of t may yet turn round.
            else:
                creeping |= real and pace > work[w.PACE, i]  # What outlasts 1/t will move the state in the end.
            work[w.PACE, i] = pace
            # A share that nears one while all has long kept still will not come back, and may take long steps.
            if abs(value) < 1e-12 and value * work[w.SLOPE, i] < 0.0 and clock[w.NOW] > 2.0 * clock[w.MOVED_AT]:
                work[w.GRAIN, i] = 1.0
            if abs(value - work[w.ANCHOR, i]) > stillness * size(work, i, value):
                work[w.ANCHOR, i], moved = value, True
    if moved or clock[w.MOVED_AT] == 0.0:
        clock[w.MOVED_AT] = max(clock[w.MOVED_AT], clock[w.NOW])
    # A sliding run lies a rounding error off its surface, and would creep for that reason alone.
    creeping &= work[w.ROLE, work.shape[1] - 1] != w.EXIT
    resting = stillness > 0.0 and clock[w.NOW] > (_CREEP if creeping else _REST) * clock[w.MOVED_AT]
    return w.RESTING if resting else status


@kernel
def _vote(clock: Array, misfit: bool, n: int) -> None:
    """Change method after enough steps that the other would have taken more cheaply.

    Each trial of the implicit method that does not pay makes the next one wait longer.
    """
    stiff = clock[w.STIFF] > 0.0
    clock[w.VOTES] = clock[w.VOTES] + 1.0 if misfit else max(clock[w.VOTES] - 0.25, 0.0)
    if stiff and not misfit:
        clock[w.PATIENCE] *= 0.8
    if clock[w.VOTES] > (5.0 if stiff else 4.0 + n + clock[w.PATIENCE]):
        clock[w.STIFF], clock[w.VOTES] = 1.0 - clock[w.STIFF], 0.0
        if stiff:
            clock[w.PATIENCE] = min(2.0 * clock[w.PATIENCE] + 10.0, 100.0)


@kernel
def integrate(
    layout: Integers,
    derivatives: Integers,
    inputs: Array,
    work: Array,
    clock: Array,
    end: float,
    longest: float,
    tolerance: float,
    stillness: float,
    times: Array,
    values: Array,
    polynomials: Array,
) -> tuple[int, int]:
    """Step towards the time `end`, and return the number of steps and the reason for handing back.

    Step k has polynomials[k] and ends at times[k + 1] and values[k + 1]. `derivatives` is the layout of the field with
    its Jacobian, and may be empty until that is asked for. With `stillness`, smaller changes count as rest.
    """
    n, width = layout[STATES], work.shape[1]
    dense = n if derivatives.size else 0
    outputs = np.empty(width + max(layout[ENTRIES], derivatives[ENTRIES] if dense else 0))
    stages, polynomial, samples = np.empty((n, STAGES)), np.empty((TERMS, n)), np.empty((SAMPLES + 1, width))
    jacobian, pivots = np.zeros((width, dense)), np.empty((SYSTEMS, dense), np.int64)
    factors, sides = np.empty((SYSTEMS, dense, dense), np.complex128), np.empty((SYSTEMS, dense), np.complex128)
    anew, last_step = n > 0, 0.0  # A plain True would compile _survey twice.

    for count in range(polynomials.shape[0]):
        time, stiff = clock[w.NOW], clock[w.STIFF] > 0.0
        if stiff and not dense:
            return count, w.NEEDS_JACOBIAN
        finite = _survey(layout, inputs, outputs, work, clock, anew)
        for k in range(n, width):
            if work[w.ROLE, k] == w.EXIT and inputs[k] == 0.0:
                return count, w.LEAVING
        if not finite or clock[w.TINY_STEPS] > _MOST_TINY_STEPS:
            return count, w.STUCK
        if stiff:
            _fill_jacobian(derivatives, inputs, outputs, work, time, jacobian)

        if clock[w.STEP] == 0.0:
            clock[w.STEP] = _first_step(work, n, end)
        for i in range(n):
            if work[w.ROLE, i] == w.LOGARITHM and work[w.SLOPE, i] > 0.0:
                clock[w.STEP] = min(clock[w.STEP], (_LOG_HUGE + 10.0 - work[w.STATE, i]) / work[w.SLOPE, i])
        rejections, misfit, fraction, crossed = 0, False, 1.0, -1
        while True:
            step = min(clock[w.STEP], longest, end - time)
            lenient = rejections > 8
            if stiff:
                # The last step's polynomial, carried on, is the first guess.
                carry = rejections == 0 and not anew and step < 3.0 * last_step
                for i in range(n):
                    for j in range(POINTS):
                        ahead = 1.0 + RADAU_NODES[j] * step / last_step
                        stages[i, j] = value_at(polynomial, i, ahead) - work[w.STATE, i] if carry else 0.0
                error = implicit_step(
                    layout, inputs, outputs, work, stages, polynomial, time, step, tolerance, lenient,
                    jacobian, factors, pivots, sides,
                )  # fmt: skip
            else:
                error, misfit = explicit_step(
                    layout, inputs, outputs, work, stages, polynomial, time, step, tolerance, lenient
                )
            if error <= 1.0 and layout[SURFACES] > 0:
                fraction, crossed = first_crossing(layout, inputs, outputs, work, samples, polynomial, time, step)
                if fraction == UNRESOLVED:
                    error = 100.0
            factor = 0.9 * max(error, 1e-12) ** (-1.0 / (6.0 if stiff else 8.0)) if error < np.inf else 0.0
            if error <= 1.0:
                break
            rejections += 1
            clock[w.STEP] = step * max(factor, 0.2)
            if clock[w.STEP] < max(1e-290, 1e-100 * time):
                return count, w.STUCK
        if step == clock[w.STEP] or step == longest:
            clock[w.STEP] = step * min(factor, 1.0 if rejections else max(6.0 * fraction, 0.5))

        anew, last_step = crossed >= 0, step
        if anew:
            evaluate_within(layout, inputs, outputs, polynomial, time, step, fraction)
            for i in range(n):
                work[w.NEXT, i] = inputs[i]
                for k in range(1, TERMS):
                    polynomial[k, i] *= fraction ** float(k)
        dwindling = _dwindling(work, polynomial, tolerance)
        if dwindling >= 0:
            clock[w.CULPRIT] = dwindling
            return count, w.DWINDLED

        arrived = fraction * step >= end - time
        times[count + 1] = clock[w.NOW] = end if arrived else time + fraction * step
        for i in range(n):
            values[count + 1, i] = work[w.NEXT, i]
            for k in range(TERMS):
                polynomials[count, k, i] = polynomial[k, i]
        status = _accept(work, clock, n, stillness)
        clock[w.TINY_STEPS] = clock[w.TINY_STEPS] + 1.0 if step < 1e-13 * time else 0.0
        clock[w.CHATTER] = clock[w.CHATTER] + 1.0 if fraction < 1e-6 else 0.0
        if clock[w.CHATTER] > _MOST_CHATTER + layout[SURFACES]:
            status, clock[w.CULPRIT], clock[w.CHATTER] = w.SLIDING, crossed - n, 0.0
        if arrived or status != w.FULL:
            return count + 1, w.ARRIVED if arrived else status

        _vote(clock, step * fastest_rate(jacobian, stages) < _EXPLICIT_BELOW if stiff else misfit, n)
    return polynomials.shape[0], w.FULL


@kernel
def iterate(layout: Integers, inputs: Array, work: Array, clock: Array, values: Array) -> tuple[int, int]:
    """Fill the rows of `values` after the first with a map's iterates, and return as `integrate` does."""
    n = layout[STATES]
    outputs = np.empty(work.shape[1] + layout[ENTRIES])
    for count in range(values.shape[0] - 1):
        inputs[-1] = clock[w.NOW]
        for i in range(n):
            inputs[i] = work[w.STATE, i]
        call(layout[ADDRESS], layout[DATA], inputs, outputs)
        for i in range(n):
            value = values[count + 1, i] = work[w.NEXT, i] = outputs[i]
            clock[w.CULPRIT] = i
            if not abs(value) < np.inf:
                return count, w.STUCK
            if work[w.ROLE, i] == w.POSITIVE and value < 0.0 and not work[w.DECLARED, i]:
                work[w.ROLE, i] = w.FREE
            if work[w.ROLE, i] == w.POSITIVE and value < (1.0 / w.HUGE if inputs[i] > 0.0 else 0.0):
                return count, w.DWINDLED
        clock[w.NOW] += 1.0
        if _accept(work, clock, n, 0.0) == w.OVERFLOWED:
            return count + 1, w.OVERFLOWED
    return values.shape[0] - 1, w.FULL
