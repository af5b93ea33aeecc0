"""Finding where a step first leaves the smooth region in which it began."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import STATES
from bifkit.kernels.integration.workspace import STAIR, Attempt, Components, evaluate_within

SAMPLES = 6  # intervals into which a step is cut
UNRESOLVED = -1.0
_NUDGE = 1e-3  # of a step, for a surface's derivatives


@kernel
def _clearance(work: Components, k: int, side: float, value: float) -> float:
    """How far a surface's value is from leaving this side by more than rounding explains."""
    if work[k].role == STAIR:
        return min(value - side, side + 1.0 - value) + work[k].rounding
    return (value if side > 0.5 else -value) + work[k].rounding


@kernel
def _dip(step: Attempt, k: int, fraction: float, reach: float) -> float:
    """A fraction beyond surface k near its turning point, by Newton's method, or infinity if it stays out of reach."""
    inputs, outputs, work = step.inputs, step.outputs, step.work
    for _ in range(3):
        fraction = min(max(fraction, _NUDGE), 1.0 - _NUDGE)
        evaluate_within(step, fraction)
        middle = outputs[k]
        clearance = _clearance(work, k, inputs[k], middle)
        if not 0.0 <= clearance < reach:
            return fraction if clearance < 0.0 else np.inf
        evaluate_within(step, fraction - _NUDGE)
        before = middle - outputs[k]
        evaluate_within(step, fraction + _NUDGE)
        after = outputs[k] - middle
        fraction += 0.5 * _NUDGE * (before + after) / (before - after)
    return np.inf


@kernel
def first_crossing(step: Attempt, samples: Array) -> tuple[float, int]:
    """The fraction of the step that lies just past its first crossing, and that surface's column, or (1, -1).

    The fraction is UNRESOLVED if a surface winds too fast for this step, as sin(t) does beside a constant field.
    """
    inputs, outputs, work = step.inputs, step.outputs, step.work
    first, last = step.layout[STATES], work.size
    for k in range(first, last):
        samples[0, k] = work[k].slope
    for j in range(1, SAMPLES + 1):
        evaluate_within(step, j / SAMPLES)
        for k in range(first, last):
            samples[j, k] = outputs[k]

    outside = 2.0
    for k in range(first, last):
        turns, nearest = 0, np.inf
        for j in range(1, SAMPLES + 1):
            nearest = min(nearest, _clearance(work, k, inputs[k], samples[j, k]))
            if nearest < 0.0:
                outside = min(outside, j / SAMPLES)
            if j == SAMPLES:
                break
            before, after = samples[j, k] - samples[j - 1, k], samples[j + 1, k] - samples[j, k]
            if (before > 0.0) != (after > 0.0) and abs(after - before) > max(1e3 * work[k].rounding, 0.01 * nearest):
                turns += 1
            # A brief visit to the other side shows at the vertex of the parabola through three samples.
            offset = 0.5 * (before + after) / (before - after)
            if abs(offset) < (3.0 if j == 1 or j == SAMPLES - 1 else 1.0):
                vertex, reach = (j + offset) / SAMPLES, abs(after - before)
                outside = min(outside, _dip(step, k, vertex, reach))
        if turns > 1:
            return UNRESOLVED, k
    if outside > 1.0:
        return 1.0, -1

    # Bisection, since the least of several clearances has corners.
    inside, fraction, crossed = 0.0, outside, first
    for _ in range(56):
        evaluate_within(step, fraction)
        left = False
        for k in range(first, last):
            if _clearance(work, k, inputs[k], outputs[k]) < 0.0:
                left, crossed = True, k
        if left:
            outside = fraction
        else:
            inside = fraction
        fraction = 0.5 * (inside + outside)
    return outside, crossed


@kernel
def keeps_to(step: Attempt, k: int, fraction: float) -> bool:
    """Whether only rounding has taken the step off surface k on the way to its crossing at this fraction."""
    evaluate_within(step, 0.5 * fraction)
    return _clearance(step.work, k, step.inputs[k], step.outputs[k]) < 4.0 * step.work[k].rounding
