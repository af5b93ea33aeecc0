"""The resets of a run: which are due, their jumps, and the sides on which it goes on.

A reset is due when the side of its surface changes in its direction, whether by a step or by another reset. Those that
are due at one moment fire in their order, each at most once.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import STATES, call, choose_sides
from bifkit.kernels.integration import workspace as w
from bifkit.modes import EITHER_SIDE, FIRST_RESET, NO_RESET

TRIGGER = np.dtype(
    [
        *[("surface", int), ("side", int)],  # as in a Field's `resets`
        ("stage", int),
        ("before", float),  # the side that the run was last on, or NaN
        ("height", float),  # the surface's largest size since the reset last fired
        ("reach", float),  # the same for the whole run
        ("fired_at", float),
        ("held", bool),  # whether the run is still on the surface, so that its side is known only from its heading
    ],
    align=True,
)
Triggers = NDArray[Any]  # of TRIGGER

_IDLE, _DUE, _FIRED = range(3)
# A run is on a surface within so many times the rounding of its value, and this part of the value's largest size.
_ROUNDINGS, _UNRESOLVED = 16.0, 1e-13
_LEAST_FLIGHT = 10.0  # times that distance; a flight between two firings that gets no further can't be followed
_NUDGE = 1e-3  # of a step, for the rate at which the run leaves a surface


def triggers(table: Integers, earlier: Triggers) -> Triggers:
    """For a Field's `resets`, carrying on from the `earlier` ones if there are any."""
    if not len(earlier):
        earlier = np.zeros(len(table), TRIGGER)
        earlier["before"], earlier["height"], earlier["fired_at"] = np.nan, np.inf, -np.inf
    earlier["surface"], earlier["side"] = table.T
    return earlier


@kernel
def leads_to(side: int, before: float, after: float) -> bool:
    """Whether a change of side fires a reset that waits for this `side`."""
    return before + after == 1.0 and side != 1 - after


@kernel
def _blur(work: w.Components, n: int, triggers: Triggers, r: int) -> float:
    return _ROUNDINGS * work[n + triggers[r].surface].rounding + _UNRESOLVED * triggers[r].reach


@kernel
def next_due(
    layout: Integers, inputs: Array, outputs: Array, work: w.Components, clock: w.Clock, triggers: Triggers
) -> int:
    """Put the run's state and sides into `inputs`, and return the first reset that is due, if any."""
    n, due = layout[STATES], NO_RESET
    inputs[-1] = clock.now
    for i in range(n):
        inputs[i] = work[i].value
    choose_sides(layout, inputs, outputs)
    for r in range(triggers.size - 1, -1, -1):
        trigger = triggers[r]
        if not trigger.held:
            side = inputs[n + trigger.surface]
            if trigger.stage == _IDLE and leads_to(trigger.side, trigger.before, side):
                trigger.stage = _DUE
            trigger.before = side
        due = r if trigger.stage == _DUE else due
    return due


@kernel
def jump(
    layout: Integers, inputs: Array, outputs: Array, work: w.Components, clock: w.Clock, triggers: Triggers, r: int
) -> int:
    """After `next_due`: fill each `next` with the image under reset r. Returns FULL, or why the run cannot jump."""
    n, trigger = layout[STATES], triggers[r]
    if trigger.height <= _LEAST_FLIGHT * _blur(work, n, triggers, r):
        return w.CHATTERING
    if clock.now - trigger.fired_at <= _UNRESOLVED * clock.now:
        return w.CHATTERING
    inputs[n + trigger.surface] = FIRST_RESET + r
    call(layout, inputs, outputs)
    for i in range(n):
        work[i].next, clock.culprit = outputs[i], i
        negative = work[i].declared and work[i].role != w.LOGARITHM and outputs[i] < -_UNRESOLVED * work[i].largest
        if negative or not abs(outputs[i]) < np.inf:
            return w.NO_IMAGE
    for i in range(n):
        if work[i].declared and work[i].role != w.LOGARITHM:
            work[i].next = max(work[i].next, 0.0)
        elif abs(work[i].role) == w.POSITIVE and work[i].role * work[i].next < 0.0:
            work[i].role = w.FREE
    trigger.stage, trigger.height, trigger.fired_at = _FIRED, 0.0, clock.now
    for other in range(triggers.size):
        triggers[other].held = False
    return w.FULL


@kernel
def settle(
    layout: Integers, inputs: Array, outputs: Array, work: w.Components, clock: w.Clock, triggers: Triggers
) -> bool:
    """Once `next_due` has found no more: make the sides in `inputs` those to go on with. Returns whether any fired.

    A reset may leave the run on a surface, as an impact does. Rounding must not decide its side then. It is the one
    that the run heads for; if it heads for neither, the one from which the reset fires, so as not to slip through.
    """
    n, fired = layout[STATES], False
    for r in range(triggers.size):
        fired, triggers[r].stage = fired or triggers[r].stage == _FIRED, _IDLE
    for r in range(triggers.size if fired else 0):
        trigger, blur = triggers[r], _blur(work, n, triggers, r)
        trigger.held = abs(outputs[n + trigger.surface]) <= blur
        if trigger.held:
            rise = _rise(layout, inputs, outputs, n + trigger.surface, _NUDGE * clock.step)
            if abs(rise) > _ROUNDINGS * work[n + trigger.surface].rounding:
                trigger.before = 1.0 if rise > 0.0 else 0.0
            elif trigger.side != EITHER_SIDE:
                trigger.before = 1.0 - trigger.side
    for r in range(triggers.size):
        if triggers[r].held:
            inputs[n + triggers[r].surface] = triggers[r].before
    return fired


@kernel
def _rise(layout: Integers, inputs: Array, outputs: Array, row: int, span: float) -> float:
    """The change of an output from this time before to this time after, along the field that `outputs` holds."""
    moved, results, rise = inputs.copy(), outputs.copy(), 0.0
    for sign in (1.0, -1.0):
        moved[-1] = inputs[-1] + sign * span
        for i in range(layout[STATES]):
            moved[i] = inputs[i] + sign * span * outputs[i]
        call(layout, moved, results)
        rise += sign * results[row]
    return rise


@kernel
def note_heights(step: w.Attempt, fraction: float, triggers: Triggers) -> None:
    """Keep the sizes that the surfaces have in the middle of the part of a step that is taken."""
    w.evaluate_within(step, fraction / 2)
    for r in range(triggers.size):
        height = abs(step.outputs[step.layout[STATES] + triggers[r].surface])
        triggers[r].height, triggers[r].reach = max(triggers[r].height, height), max(triggers[r].reach, height)
