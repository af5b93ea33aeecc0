"""Finding where a step first leaves the smooth region in which it began.

The side of a surface g is 1 where g >= 0 and 0 elsewhere. That of a STAIR is floor(g).
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import ADDRESS, DATA, STATES, SURFACES, call
from bifkit.kernels.integration.workspace import NOISE, ROLE, SLOPE, STAIR, evaluate_within

SAMPLES = 6  # intervals into which a step is cut
UNRESOLVED = -1.0
_NUDGE = 1e-3  # of a step, for a surface's derivatives


@kernel
def take_sides(layout: Integers, inputs: Array, outputs: Array, work: Array) -> None:
    """Set the sides in `inputs` to those on which its state lies, and evaluate there."""
    n = layout[STATES]
    # A surface may depend on other sides, so each pass settles at least one more.
    for _ in range(layout[SURFACES] + 1):
        call(layout[ADDRESS], layout[DATA], inputs, outputs)
        changed = False
        for k in range(n, n + layout[SURFACES]):
            side = np.floor(outputs[k]) if work[ROLE, k] == STAIR else 1.0 if outputs[k] >= 0.0 else 0.0
            changed = changed or side != inputs[k]
            inputs[k] = side
        if not changed:
            return


@kernel
def slopes_at(layout: Integers, inputs: Array, work: Array, states: Array, slopes: Array) -> None:
    """Fill each row of `slopes` with the outputs at that row of `states`. Overwrites states and sides in `inputs`."""
    for row in range(states.shape[0]):
        for i in range(layout[STATES]):
            inputs[i] = states[row, i]
        take_sides(layout, inputs, slopes[row], work)


@kernel
def _margin(work: Array, k: int, side: float, value: float) -> float:
    """How far a surface's value is from leaving this side by more than rounding explains."""
    if work[ROLE, k] == STAIR:
        return min(value - side, side + 1.0 - value) + work[NOISE, k]
    return (value if side > 0.5 else -value) + work[NOISE, k]


@kernel
def _dip(
    layout: Integers,
    inputs: Array,
    outputs: Array,
    work: Array,
    polynomial: Array,
    time: float,
    step: float,
    k: int,
    fraction: float,
    reach: float,
) -> float:
    """A fraction beyond surface k near its turning point, by Newton's method, or infinity if it stays out of reach."""
    for _ in range(3):
        fraction = min(max(fraction, _NUDGE), 1.0 - _NUDGE)
        evaluate_within(layout, inputs, outputs, polynomial, time, step, fraction)
        middle = outputs[k]
        margin = _margin(work, k, inputs[k], middle)
        if not 0.0 <= margin < reach:
            return fraction if margin < 0.0 else np.inf
        evaluate_within(layout, inputs, outputs, polynomial, time, step, fraction - _NUDGE)
        before = middle - outputs[k]
        evaluate_within(layout, inputs, outputs, polynomial, time, step, fraction + _NUDGE)
        after = outputs[k] - middle
        fraction += 0.5 * _NUDGE * (before + after) / (before - after)
    return np.inf


@kernel
def first_crossing(
    layout: Integers,
    inputs: Array,
    outputs: Array,
    work: Array,
    samples: Array,
    polynomial: Array,
    time: float,
    step: float,
) -> tuple[float, int]:
    """The fraction of the step that lies just past its first crossing, and that surface's column, or (1, -1).

    The fraction is UNRESOLVED if a surface winds too fast for this step, as sin(t) does beside a constant field.
    """
    first, last = layout[STATES], layout[STATES] + layout[SURFACES]
    for k in range(first, last):
        samples[0, k] = work[SLOPE, k]
    for j in range(1, SAMPLES + 1):
        evaluate_within(layout, inputs, outputs, polynomial, time, step, j / SAMPLES)
        for k in range(first, last):
            samples[j, k] = outputs[k]

    outside = 2.0
    for k in range(first, last):
        turns, nearest = 0, np.inf
        for j in range(1, SAMPLES + 1):
            nearest = min(nearest, _margin(work, k, inputs[k], samples[j, k]))
            if nearest < 0.0:
                outside = min(outside, j / SAMPLES)
            if j == SAMPLES:
                break
            before, after = samples[j, k] - samples[j - 1, k], samples[j + 1, k] - samples[j, k]
            if (before > 0.0) != (after > 0.0) and abs(after - before) > max(1e3 * work[NOISE, k], 0.01 * nearest):
                turns += 1
            # A brief visit to the other side shows at the vertex of the parabola through three samples.
            offset = 0.5 * (before + after) / (before - after)
            if abs(offset) < (3.0 if j == 1 or j == SAMPLES - 1 else 1.0):
                vertex, reach = (j + offset) / SAMPLES, abs(after - before)
                outside = min(outside, _dip(layout, inputs, outputs, work, polynomial, time, step, k, vertex, reach))
        if turns > 1:
            return UNRESOLVED, k
    if outside > 1.0:
        return 1.0, -1

    # Bisection, since the least of several margins has corners.
    inside, fraction, crossed = 0.0, outside, first
    for _ in range(56):
        evaluate_within(layout, inputs, outputs, polynomial, time, step, fraction)
        left = False
        for k in range(first, last):
            if _margin(work, k, inputs[k], outputs[k]) < 0.0:
                left, crossed = True, k
        if left:
            outside = fraction
        else:
            inside = fraction
        fraction = 0.5 * (inside + outside)
    return outside, crossed
