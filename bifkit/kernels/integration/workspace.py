"""The records in which a run keeps its place between calls of the integrator, and what all its steps share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import EPSILON, TINY, Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import STATES, call
from bifkit.kernels.integration.tableaux import TERMS
from bifkit.kernels.linear_algebra.polynomials import bracketed_root

# `work` has one of these for every state and then for every surface.
COMPONENT = np.dtype(
    [
        ("value", float),
        ("slope", float),  # [f, g] at the values
        ("rounding", float),  # how far rounding moves the slope
        ("next", float),  # the value after the step that is being tried
        ("allowed", float),  # the error that this step may make
        ("largest", float),  # the largest size so far, or the largest logarithm
        ("floor", float),  # the part of the largest below which errors no longer count as relative
        ("depth", float),  # the same for a POSITIVE or NEGATIVE state, which has dwindled there
        ("fineness", float),  # the part of the tolerance that this state is allowed
        ("ceiling", float),  # the size beyond which the state counts as unbounded
        ("grain", float),  # the size down to which errors of a logarithm are relative: 1, but FINEST for a proportion
        ("anchor", float),  # where the state was when it last moved
        ("pace", float),  # the time times the size of the slope, a step ago
        ("turn", float),  # the period of an angle, which is its size however far it has turned; 0 for other states
        ("role", int),
        ("declared", bool),  # whether the model says that the state is never negative
    ],
    align=True,
)
CLOCK = np.dtype(
    [
        *[("now", float), ("step", float), ("moved_at", float)],  # times: the next step's length, the last movement
        *[("votes", float), ("patience", float)],  # for the other method, and how many more a change needs
        *[("chatter", int), ("tiny_steps", int)],  # steps in a row that end at once on a surface, or hardly advance
        ("culprit", int),  # the state that has DWINDLED or OVERFLOWED, or the surface that is SLIDING
        *[("stiff", bool), ("forced", bool)],
    ],
    align=True,
)
Components = NDArray[Any]  # of COMPONENT
Clock = Any  # one CLOCK

# A state's role. The integrator hands back before a POSITIVE or NEGATIVE one dwindles or a BOUNDED one passes zero.
NEGATIVE, FREE, POSITIVE, BOUNDED, LOGARITHM = range(-1, 4)
# A surface's role, if not FREE. A STAIR is crossed at each whole number, and a run is LEAVING once an EXIT is negative.
STAIR, EXIT = 4, 5
# Why the integrator handed back.
FULL, ARRIVED, RESTING, DWINDLED, SLIDING, LEAVING, NEEDS_JACOBIAN, STUCK, OVERFLOWED, CHATTERING, NO_IMAGE = range(11)

DWINDLING = 1e-3  # of a state's largest size
HUGE, FINEST = 1e150, 1e-280  # the sizes between which a state can be squared, or multiplied by a tolerance


class Attempt(NamedTuple):
    """A step of this `length` from `time`, with its buffers. It fills `polynomial` and each `next` of `work`."""

    layout: Integers
    inputs: Array
    outputs: Array
    work: Components
    polynomial: Array
    time: float
    length: float


@kernel
def size(work: Components, i: int, value: float) -> float:
    """What a change of state i is measured against, when it has this value."""
    if work[i].role == LOGARITHM:
        return 1.0
    floor = work[i].depth if abs(work[i].role) == POSITIVE else work[i].floor
    own = max(abs(value), abs(work[i].value), floor * work[i].largest, FINEST)
    return min(own, work[i].turn) if work[i].turn else own


@kernel
def place(work: Components, clock: Clock, values: Array, logarithmic: Mask, discrete: bool) -> None:
    """Put the run at these values, and forget all about its steps but the largest sizes."""
    for i in range(values.size):
        value = work[i].value = work[i].anchor = values[i]
        largest = np.exp(work[i].largest) if work[i].role == LOGARITHM else work[i].largest
        work[i].fineness = 1.0
        if logarithmic[i]:
            work[i].role, work[i].largest = LOGARITHM, max(np.log(largest + TINY), value)
        else:
            work[i].role = POSITIVE if work[i].declared or value >= 0.0 else FREE if discrete else NEGATIVE
            work[i].largest = max(largest, abs(value))
        if work[i].turn:
            work[i].role, work[i].largest = FREE, work[i].turn
    clock.step = clock.moved_at = clock.votes = clock.patience = 0.0
    clock.chatter, clock.tiny_steps, clock.stiff = 0, 0, False


@kernel
def allow_error(work: Components, i: int, tolerance: float, span: float, lenient: bool) -> None:
    """Set the error allowed in state i, given that rounding in its slope adds up over the time `span`.

    No step is accurate relative to a state that leaves zero like a high power of time, so `lenient` excuses those.
    """
    rounding = span * work[i].rounding + 8 * EPSILON * abs(work[i].value)
    scale = size(work, i, work[i].next)
    if work[i].role == LOGARITHM:
        scale = min(max(abs(work[i].value), abs(work[i].next), work[i].grain), 1.0)
    allowed = tolerance * work[i].fineness * scale + rounding
    excused = lenient and work[i].value == 0.0 and work[i].largest == 0.0 and work[i].role != LOGARITHM
    work[i].allowed = np.inf if excused else allowed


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
    slopes = np.empty(TERMS - 1)
    for k in range(1, TERMS):
        slopes[k - 1] = k * polynomial[k, i]
    return value_at(polynomial, i, bracketed_root(slopes, 0.0, 1.0, 0.5, not rising))


@kernel
def evaluate_within(step: Attempt, fraction: float) -> None:
    """Evaluate the field at this fraction of the step."""
    for i in range(step.layout[STATES]):
        step.inputs[i] = value_at(step.polynomial, i, fraction)
    step.inputs[-1] = step.time + fraction * step.length
    call(step.layout, step.inputs, step.outputs)
