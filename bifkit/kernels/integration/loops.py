"""The loops that run a flow or a map until something needs the caller's attention."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import EPSILON, Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import ENTRIES, HEADER, STATES, SURFACES, call, choose_sides
from bifkit.kernels.integration import resets, workspace as w
from bifkit.kernels.integration.crossings import SAMPLES, UNRESOLVED, first_crossing, keeps_to
from bifkit.kernels.integration.explicit import explicit_step
from bifkit.kernels.integration.implicit import SYSTEMS, Systems, fastest_rate, implicit_step
from bifkit.kernels.integration.tableaux import POINTS, RADAU_NODES, STAGES, TERMS
from bifkit.kernels.integration.workspace import evaluate_within, size, turning_value, value_at
from bifkit.modes import NO_RESET

_EXPLICIT_BELOW = 8.0  # step * |fastest rate|; an implicit step costs as much as several explicit ones
_MOST_TINY_STEPS = 600
_MOST_CHATTER = 6
_MOST_OF_A_TURN = 0.17  # in one step, so that none passes over a season in which the others happen to move
_REST = 1e4  # a run is at rest once it has kept still for this many times as long as it moved
_CREEP = 1e12  # the same, while a slope does not die away
_LOG_HUGE = float(np.log(w.HUGE))


@kernel
def _evaluate_slopes(
    layout: Integers, inputs: Array, outputs: Array, work: w.Components, clock: w.Clock, anew: bool
) -> bool:
    """Fill each `slope` and `rounding`, on new sides if `anew`. Returns whether the field is finite."""
    n = layout[STATES]
    inputs[-1] = clock.now
    for i in range(n):
        inputs[i] = work[i].value
    if anew:
        choose_sides(layout, inputs, outputs)
    else:
        call(layout, inputs, outputs)
    finite = True
    for i in range(work.size):
        work[i].slope = outputs[i]
        finite = finite and (i >= n or abs(outputs[i]) < np.inf)
    for i in range(n):
        # Uneven nudges, so that they do not cancel in a difference of states.
        reach = abs(inputs[i]) + (work[i].grain if work[i].role == w.LOGARITHM else 0.0)
        inputs[i] += EPSILON * reach * ((i * 7) % 17 - 8.5)
    call(layout, inputs, outputs)
    for i in range(work.size):
        jitter = abs(outputs[i] - work[i].slope)
        work[i].rounding = jitter if jitter < np.inf else 0.0
    if clock.forced:
        inputs[-1] *= 1.0 + 4.0 * EPSILON
        call(layout, inputs, outputs)
        for i in range(n):
            # Capped, or a pole in time would excuse any error.
            jitter = abs(outputs[i] - work[i].slope)
            if jitter < np.inf:
                work[i].rounding = max(work[i].rounding, min(jitter, 1e-4 * abs(work[i].slope)))
    return finite


@kernel
def _fill_jacobian(
    layout: Integers, inputs: Array, outputs: Array, work: w.Components, time: float, jacobian: Array
) -> None:
    for i in range(layout[STATES]):
        inputs[i] = work[i].value
    inputs[-1] = time
    call(layout, inputs, outputs)
    entries = layout[ENTRIES]
    for e in range(entries):
        # Newton's method does without a derivative that is infinite, as that of a square root at zero.
        entry, column = outputs[work.size + e], layout[HEADER + entries + e]
        if column < layout[STATES]:
            jacobian[layout[HEADER + e], column] = entry if abs(entry) < np.inf else 0.0


@kernel
def _first_step(work: w.Components, n: int, end: float) -> float:
    """A hundredth of the time in which some state changes by its own size."""
    fastest = 0.0
    for i in range(n):
        if work[i].role == w.LOGARITHM or work[i].largest > 0.0:
            fastest = max(fastest, abs(work[i].slope) / size(work, i, 0.0))
    return 0.01 / fastest if 1e-200 < fastest < np.inf else 0.01 * (end if end < np.inf else 1.0)


@kernel
def _dwindling(work: w.Components, polynomial: Array, tolerance: float) -> int:
    """A watched state that this step takes to zero or far below its largest size, or -1.

    One that may change its sign, and plainly does, is set free.
    """
    for i in range(polynomial.shape[1]):
        role = work[i].role
        if role != w.FREE and role != w.LOGARITHM:
            sign = -1.0 if role == w.NEGATIVE else 1.0
            start = sign * work[i].value
            limit, lowest = work[i].depth * work[i].largest, start
            for k in range(1, TERMS):
                lowest += min(sign * polynomial[k, i], 0.0)
            if lowest > limit:
                continue
            least = min(sign * work[i].next, sign * turning_value(polynomial, i))
            if start <= 0.0 or role == w.BOUNDED:
                limit = -tolerance * size(work, i, work[i].next)
            if least < min(limit, -0.01 * start) and not work[i].declared:
                work[i].role = w.FREE
            elif least < min(limit, start):
                return i
    return -1


@kernel
def _accept(work: w.Components, clock: w.Clock, n: int, stillness: float) -> int:
    """Move to each `next`, and say whether the run has OVERFLOWED or is RESTING."""
    status = w.FULL
    moved = creeping = False
    for i in range(n):
        value = work[i].value = work[i].next
        logarithm = work[i].role == w.LOGARITHM
        if logarithm and work[i].grain == w.FINEST > abs(value):
            # Rounding would give the distance from one a random sign.
            value, work[i].value, work[i].grain = 0.0, 0.0, 1.0
        if (value if logarithm else abs(value)) > work[i].largest and not work[i].turn:
            work[i].largest = value if logarithm else abs(value)
            if (np.exp(value) if logarithm else abs(value)) > work[i].ceiling:
                status, clock.culprit = w.OVERFLOWED, i
        if stillness > 0.0:
            slope = abs(work[i].slope)
            pace, real = clock.now * slope, slope > 10.0 * work[i].rounding
            # Dying out is no movement, but growth is, from however little.
            if logarithm and value < min(work[i].anchor, work[i].largest + np.log(stillness)):
                work[i].anchor = value
                creeping |= real and pace < 100.0  # What falls like a power of t may yet turn round.
            else:
                creeping |= real and pace > work[i].pace  # What outlasts 1/t will move the state in the end.
            work[i].pace = pace
            # A proportion that nears one while all has long kept still will not come back, and may take long steps.
            if abs(value) < 1e-12 and value * work[i].slope < 0.0 and clock.now > 2.0 * clock.moved_at:
                work[i].grain = 1.0
            if abs(value - work[i].anchor) > stillness * size(work, i, value):
                work[i].anchor, moved = value, True
    if moved or clock.moved_at == 0.0:
        clock.moved_at = max(clock.moved_at, clock.now)
    # A sliding run lies a rounding error off its surface, and would creep for that reason alone.
    creeping &= work[work.size - 1].role != w.EXIT
    resting = stillness > 0.0 and clock.now > (_CREEP if creeping else _REST) * clock.moved_at
    return w.RESTING if resting else status


@kernel
def _vote(clock: w.Clock, misfit: bool, n: int) -> None:
    """Change method after enough steps that the other would have taken more cheaply.

    Each trial of the implicit method that does not pay makes the next one wait longer.
    """
    stiff = clock.stiff
    clock.votes = clock.votes + 1.0 if misfit else max(clock.votes - 0.25, 0.0)
    if stiff and not misfit:
        clock.patience *= 0.8
    if clock.votes > (5.0 if stiff else 4.0 + n + clock.patience):
        clock.stiff, clock.votes = not stiff, 0.0
        if stiff:
            clock.patience = min(2.0 * clock.patience + 10.0, 100.0)


@kernel
def integrate(
    layout: Integers,
    derivatives: Integers,
    inputs: Array,
    work: w.Components,
    clock: w.Clock,
    triggers: resets.Triggers,
    end: float,
    longest: float,
    tolerance: float,
    stillness: float,
    times: Array,
    values: Array,
    polynomials: Array,
    fired: Integers,
) -> tuple[int, int]:
    """Step towards the time `end`, and return the number of steps and the reason for handing back.

    After a step with the error e, as a part of that allowed, the next is 0.9 e^(-1/q) times as long, where q is the
    order of the estimate. Step k has polynomials[k] and ends at times[k + 1] and values[k + 1]. `derivatives` is the
    layout of the field with its Jacobian, and may be empty until that is asked for. With `stillness`, smaller changes
    count as rest. A reset is a step that takes no time, whose number is put into `fired`.
    """
    n, width = layout[STATES], work.size
    dense = n if derivatives.size else 0
    outputs = np.empty(width + max(layout[ENTRIES], derivatives[ENTRIES] if dense else 0))
    stages, polynomial, samples = np.empty((n, STAGES)), np.empty((TERMS, n)), np.empty((SAMPLES + 1, width))
    jacobian, pivots = np.zeros((width, dense)), np.empty((SYSTEMS, dense), np.int64)
    factors, right = np.empty((SYSTEMS, dense, dense), np.complex128), np.empty((SYSTEMS, dense), np.complex128)
    systems = Systems(jacobian, factors, pivots, right)
    anew, last_step = n > 0, 0.0  # A plain True would compile _evaluate_slopes twice.

    for count in range(polynomials.shape[0]):
        time, stiff = clock.now, clock.stiff
        if stiff and not dense:
            return count, w.NEEDS_JACOBIAN
        if anew and triggers.size:
            due = resets.next_due(layout, inputs, outputs, work, clock, triggers)
            if due != NO_RESET:
                status = resets.jump(layout, inputs, outputs, work, clock, triggers, due)
                if status != w.FULL:
                    return count, status
                polynomials[count].fill(0.0)
                for i in range(n):
                    polynomials[count, 0, i], polynomials[count, 1, i] = work[i].value, work[i].next - work[i].value
                    values[count + 1, i] = work[i].next
                times[count + 1], fired[count] = time, due
                status = _accept(work, clock, n, stillness)
                if status != w.FULL:
                    return count + 1, status
                continue
            if resets.settle(layout, inputs, outputs, work, clock, triggers) and work[width - 1].role == w.EXIT:
                return count, w.LEAVING
        finite = _evaluate_slopes(layout, inputs, outputs, work, clock, anew and not triggers.size)
        for k in range(n, width):
            if work[k].role == w.EXIT and inputs[k] == 0.0:
                return count, w.LEAVING
        if not finite or clock.tiny_steps > _MOST_TINY_STEPS:
            return count, w.STUCK
        if stiff:
            _fill_jacobian(derivatives, inputs, outputs, work, time, jacobian)

        if clock.step == 0.0:
            clock.step = _first_step(work, n, end)
        for i in range(n):
            if work[i].role == w.LOGARITHM and work[i].slope > 0.0:
                clock.step = min(clock.step, (_LOG_HUGE + 10.0 - work[i].value) / work[i].slope)
            if work[i].turn:
                clock.step = min(clock.step, _MOST_OF_A_TURN * work[i].turn / abs(work[i].slope))
        rejections, misfit, fraction, crossed = 0, False, 1.0, -1
        while True:
            step = min(clock.step, longest, end - time)
            attempt, lenient = w.Attempt(layout, inputs, outputs, work, polynomial, time, step), rejections > 8
            if stiff:
                # The last step's polynomial, carried on, is the first guess.
                carry = rejections == 0 and not anew and step < 3.0 * last_step
                for i in range(n):
                    for j in range(POINTS):
                        ahead = 1.0 + RADAU_NODES[j] * step / last_step
                        stages[i, j] = value_at(polynomial, i, ahead) - work[i].value if carry else 0.0
                error = implicit_step(attempt, stages, tolerance, lenient, systems)
            else:
                error, misfit = explicit_step(attempt, stages, tolerance, lenient)
            if error <= 1.0 and layout[SURFACES] > 0:
                fraction, crossed = first_crossing(attempt, samples)
                if fraction == UNRESOLVED:
                    error = 100.0
            factor = 0.9 * max(error, 1e-12) ** (-1.0 / (6.0 if stiff else 8.0)) if error < np.inf else 0.0
            if error <= 1.0:
                break
            rejections += 1
            clock.step = step * max(factor, 0.2)
            if clock.step < max(1e-290, 1e-100 * time):
                return count, w.STUCK
        if step == clock.step or step == longest:
            # Steps that shrank to fit a chattering would hide it.
            fitted = 6.0 if crossed >= 0 and keeps_to(attempt, crossed, fraction) else max(6.0 * fraction, 0.5)
            clock.step = step * min(factor, 1.0 if rejections else fitted)

        anew, last_step = crossed >= 0, step
        if triggers.size:
            resets.note_heights(attempt, fraction, triggers)
        if anew:
            evaluate_within(attempt, fraction)
            for i in range(n):
                work[i].next = inputs[i]
                for k in range(1, TERMS):
                    polynomial[k, i] *= fraction ** float(k)
        dwindling = _dwindling(work, polynomial, tolerance)
        if dwindling >= 0:
            clock.culprit = dwindling
            return count, w.DWINDLED
        for r in range(triggers.size):
            triggers[r].held = False

        arrived = fraction * step >= end - time
        times[count + 1] = clock.now = end if arrived else time + fraction * step
        for i in range(n):
            values[count + 1, i] = work[i].next
            for k in range(TERMS):
                polynomials[count, k, i] = polynomial[k, i]
        status = _accept(work, clock, n, stillness)
        clock.tiny_steps = clock.tiny_steps + 1 if step < 1e-13 * time else 0
        clock.chatter = clock.chatter + 1 if fraction < 1e-6 else 0
        if clock.chatter > _MOST_CHATTER + layout[SURFACES]:
            status, clock.culprit, clock.chatter = w.SLIDING, crossed - n, 0
        if arrived or status != w.FULL:
            return count + 1, w.ARRIVED if arrived else status

        _vote(clock, step * fastest_rate(jacobian, stages) < _EXPLICIT_BELOW if stiff else misfit, n)
    return polynomials.shape[0], w.FULL


@kernel
def iterate(layout: Integers, inputs: Array, work: w.Components, clock: w.Clock, values: Array) -> tuple[int, int]:
    """Fill the rows of `values` after the first with a map's iterates, and return as `integrate` does."""
    n = layout[STATES]
    outputs = np.empty(work.size + layout[ENTRIES])
    for count in range(values.shape[0] - 1):
        inputs[-1] = clock.now
        for i in range(n):
            inputs[i] = work[i].value
        call(layout, inputs, outputs)
        for i in range(n):
            value = values[count + 1, i] = work[i].next = outputs[i]
            clock.culprit = i
            if not abs(value) < np.inf:
                return count, w.STUCK
            if work[i].role == w.POSITIVE and value < 0.0 and not work[i].declared:
                work[i].role = w.FREE
            if work[i].role == w.POSITIVE and value < (1.0 / w.HUGE if inputs[i] > 0.0 else 0.0):
                return count, w.DWINDLED
        clock.now += 1.0
        if _accept(work, clock, n, 0.0) == w.OVERFLOWED:
            return count + 1, w.OVERFLOWED
    return values.shape[0] - 1, w.FULL
