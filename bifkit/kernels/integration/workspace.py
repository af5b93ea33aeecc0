"""The two arrays in which a run keeps its place between calls of the integrator, and what all its steps share."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import ADDRESS, DATA, STATES, call
from bifkit.kernels.integration.tableaux import TERMS

# The rows of `work`. Each has a column for every state and then for every surface.
(
    STATE,
    SLOPE,  # [f, g] at STATE
    NOISE,  # how far rounding moves SLOPE
    NEXT,  # the state after the step that is being tried
    ALLOWED,  # the error that this step may make
    LARGEST,  # the largest size so far, or the largest logarithm
    FLOOR,  # the share of LARGEST below which errors no longer count as relative
    DEPTH,  # the same for a POSITIVE or NEGATIVE state, which has dwindled there
    FINENESS,  # the share of the tolerance that this state is allowed
    CEILING,  # the size beyond which the state counts as unbounded
    DECLARED,  # 1 if the model says that the state is never negative
    GRAIN,  # the size down to which errors of a logarithm count as relative: 1, but FINEST for a share
    ROLE,
    ANCHOR,  # where the state was when it last moved
    PACE,  # the time times the size of the slope, a step ago
    ROWS,
) = np.arange(16)

# A state's ROLE. The integrator hands back before a POSITIVE or NEGATIVE one dwindles or a BOUNDED one passes zero.
NEGATIVE, FREE, POSITIVE, BOUNDED, LOGARITHM = -1.0, 0.0, 1.0, 2.0, 3.0
# A surface's ROLE, if not FREE. A STAIR is crossed at each whole number, and a run is LEAVING once an EXIT is negative.
STAIR, EXIT = 4.0, 5.0

# The entries of `clock`.
NOW, FORCED, STEP, STIFF, VOTES, PATIENCE, CHATTER, TINY_STEPS, MOVED_AT, CULPRIT, ENTRIES = np.arange(11)

# Why the integrator handed back. CULPRIT holds the state that DWINDLED or the surface that is SLIDING.
FULL, ARRIVED, RESTING, DWINDLED, SLIDING, LEAVING, NEEDS_JACOBIAN, STUCK, OVERFLOWED = range(9)

EPSILON = float(np.finfo(float).eps)
DWINDLING = 1e-3  # of a state's largest size
HUGE, FINEST = 1e150, 1e-280


@kernel
def size(work: Array, i: int, value: float) -> float:
    """What a change of state i is measured against, when it has this value."""
    if work[ROLE, i] == LOGARITHM:
        return 1.0
    floor = work[DEPTH, i] if abs(work[ROLE, i]) == POSITIVE else work[FLOOR, i]
    return max(abs(value), abs(work[STATE, i]), floor * work[LARGEST, i], FINEST)


@kernel
def place(work: Array, clock: Array, values: Array, logarithmic: Mask, discrete: bool) -> None:
    """Put the run at these values, and forget all about its steps but the largest sizes."""
    for i in range(values.size):
        value = work[STATE, i] = work[ANCHOR, i] = values[i]
        largest = np.exp(work[LARGEST, i]) if work[ROLE, i] == LOGARITHM else work[LARGEST, i]
        work[FINENESS, i] = 1.0
        if logarithmic[i]:
            work[ROLE, i], work[LARGEST, i] = LOGARITHM, max(np.log(largest + 1e-300), value)
        else:
            work[ROLE, i] = POSITIVE if work[DECLARED, i] or value >= 0.0 else FREE if discrete else NEGATIVE
            work[LARGEST, i] = max(largest, abs(value))
    for entry in range(STEP, ENTRIES):
        clock[entry] = 0.0


@kernel
def allow_error(work: Array, i: int, tolerance: float, span: float, lenient: bool) -> None:
    """Set the error allowed in state i, given that rounding in its slope adds up over the time `span`.

    No step is accurate relative to a state that leaves zero like a high power of time, so `lenient` excuses those.
    """
    rounding = span * work[NOISE, i] + 8 * EPSILON * abs(work[STATE, i])
    scale = size(work, i, work[NEXT, i])
    if work[ROLE, i] == LOGARITHM:
        scale = min(max(abs(work[STATE, i]), abs(work[NEXT, i]), work[GRAIN, i]), 1.0)
    allowed = tolerance * work[FINENESS, i] * scale + rounding
    excused = lenient and work[STATE, i] == 0.0 and work[LARGEST, i] == 0.0 and work[ROLE, i] != LOGARITHM
    work[ALLOWED, i] = np.inf if excused else allowed


@kernel
def value_at(polynomial: Array, i: int, fraction: float) -> float:
    """State i at this fraction of a step."""
    value = 0.0
    for k in range(TERMS - 1, -1, -1):
        value = value * fraction + polynomial[k, i]
    return value


@kernel
def slope_at(polynomial: Array, i: int, fraction: float) -> float:
    """The derivative of `value_at` by the fraction."""
    slope = 0.0
    for k in range(TERMS - 1, 0, -1):
        slope = slope * fraction + k * polynomial[k, i]
    return slope


@kernel
def turning_value(polynomial: Array, i: int) -> float:
    """State i where it turns within the step, or at the end if it does not."""
    rising = polynomial[1, i] > 0.0
    if rising == (slope_at(polynomial, i, 1.0) > 0.0):
        return value_at(polynomial, i, 1.0)
    # The value is flat at the turn, so a few halvings and one secant give it to rounding.
    low, high = 0.0, 1.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if rising == (slope_at(polynomial, i, middle) > 0.0) else (low, middle)
    before, after = slope_at(polynomial, i, low), slope_at(polynomial, i, high)
    fraction = low + (high - low) * before / (before - after) if before != after else low
    return value_at(polynomial, i, fraction)


@kernel
def evaluate_within(
    layout: Integers, inputs: Array, outputs: Array, polynomial: Array, time: float, step: float, fraction: float
) -> None:
    """Evaluate the field at this fraction of the step that starts at `time`."""
    for i in range(layout[STATES]):
        inputs[i] = value_at(polynomial, i, fraction)
    inputs[-1] = time + fraction * step
    call(layout[ADDRESS], layout[DATA], inputs, outputs)
