"""One step of DOP853: explicit, of order 8, with a polynomial of order 7 between its ends.

The stages are k_i = f(t + c_i h, y + h Σ_j a_ij k_j). From the embedded estimates e₅ and e₃ of orders 5 and 3, the
error is e₅² / sqrt(e₅² + e₃² / 100), which behaves as one of order 8 (Hairer, Nørsett and Wanner 1993, II.10).
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import STATES, call
from bifkit.kernels.integration import tableaux
from bifkit.kernels.integration.tableaux import COUPLING, END_STAGE, ESTIMATES, STAGES, TERMS
from bifkit.kernels.integration.workspace import Attempt, allow_error, evaluate_within, slope_at

_NEARLY_UNSTABLE = 3.5  # step * |fastest rate|; the method is stable up to 6


@kernel
def explicit_step(attempt: Attempt, stages: Array, tolerance: float, lenient: bool) -> tuple[float, bool]:
    """Returns the error as a part of that allowed, and whether the equations are stiff."""
    layout, inputs, outputs, work, polynomial, time, step = attempt
    n = layout[STATES]
    error, rate, stiff = 0.0, 0.0, False
    for i in range(n):
        stages[i, 0] = work[i].slope
    for stage in range(1, STAGES):
        for i in range(n):
            change = 0.0
            for j in range(stage):
                change += COUPLING[stage, j] * stages[i, j]
            inputs[i] = work[i].value + step * change
        inputs[-1] = time + tableaux.NODES[stage] * step
        call(layout, inputs, outputs)
        for i in range(n):
            stages[i, stage] = outputs[i]
        if stage != END_STAGE:
            continue

        # The last two stages are at the same time, so their difference measures the fastest rate (Hairer and Wanner).
        fifth = third = apart = slopes_apart = speed = swerve = 0.0
        for i in range(n):
            if not abs(inputs[i]) + abs(outputs[i]) < np.inf:
                return np.inf, False
            work[i].next = inputs[i]
            allow_error(work, i, tolerance, step, lenient)
            estimate5 = estimate3 = gap = 0.0
            for j in range(END_STAGE):
                estimate5 += ESTIMATES[0, j] * stages[i, j]
                estimate3 += ESTIMATES[1, j] * stages[i, j]
                gap += (COUPLING[END_STAGE, j] - COUPLING[END_STAGE - 1, j]) * stages[i, j]
            weight = 1.0 / work[i].allowed
            fifth = max(fifth, abs(estimate5) * weight)
            third = max(third, abs(estimate3) * weight)
            apart = max(apart, abs(gap) * weight)
            slopes_apart = max(slopes_apart, abs(outputs[i] - stages[i, END_STAGE - 1]) * weight)
            speed = max(speed, abs(outputs[i]) * weight)
            swerve = max(swerve, abs(outputs[i] - stages[i, 0]) * weight)
        if fifth > 0.0:
            error = step * fifth / np.sqrt(1.0 + (0.1 * third / fifth) ** 2)
        if not error <= 1.0:
            return error, False
        if apart > 0.0:
            rate = slopes_apart / apart
            # Before it limits stability, a fast rate limits accuracy: the steps get far shorter than the path needs.
            stiff = rate > _NEARLY_UNSTABLE or (rate > 0.3 and rate * speed > 50.0 * swerve)

    for i in range(n):
        polynomial[0, i] = work[i].value
        polynomial[1, i] = step * stages[i, 0]
        for k in range(2, TERMS):
            # The weights are large and add up to zero, so differences lose fewer digits.
            total = 0.0
            for j in range(5, STAGES):
                total += tableaux.EXPLICIT_POLYNOMIAL[k, j] * (stages[i, j] - stages[i, 0])
            polynomial[k, i] = step * total
        if not abs(polynomial[TERMS - 1, i]) < np.inf:
            return np.inf, False
    if rate > _NEARLY_UNSTABLE:
        error = max(error, _polynomial_error(attempt, rate))
    return error, stiff


@kernel
def _polynomial_error(attempt: Attempt, rate: float) -> float:
    """The polynomial's error in the middle of the step, as a part of that allowed.

    A fast state at rest lets a step be far too long for stability and still end accurately, while the polynomial p
    swings between the ends. An error e in such a state leaves the defect p' - f(p) ≈ e times its rate.
    """
    evaluate_within(attempt, 0.5)
    error = 0.0
    for i in range(attempt.layout[STATES]):
        defect = slope_at(attempt.polynomial, i, 0.5) - attempt.length * attempt.outputs[i]
        if not abs(defect) < np.inf:
            return np.inf
        error = max(error, abs(defect) / (rate * attempt.work[i].allowed))
    return error
