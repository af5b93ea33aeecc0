"""Ends that a curve of cycles only tends to: it is stopped once its parameters have as good as arrived."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.geometry import norm

# What is left of the curve, in the parameters' weighted units. A range is at least five of them.
_ARRIVED = 1e-3
_SMALL = 0.1
_CREEPING = 40


def amplitude(problem: Problem, solution: CurveSolution) -> float:
    shape = solution.detail
    sizes = np.maximum(abs(shape.maximum), abs(shape.minimum)) + problem.absolute_scales
    return float(((shape.maximum - shape.minimum) / sizes).max())


def shrinks(problem: Problem, solutions: list[CurveSolution]) -> Termination | None:
    """The parameters near their limit as the amplitude squared, and the multipliers are soon lost in rounding."""
    size = amplitude(problem, solutions[-1])
    if size > _SMALL or size > amplitude(problem, solutions[-2]):
        return None
    earlier = next(
        (solution for solution in reversed(solutions) if amplitude(problem, solution) > np.sqrt(2) * size), None
    )
    if earlier is None or _moved(earlier, solutions) > _ARRIVED:
        return None
    return Termination("shrinks", "shrinks onto an equilibrium")


def slows(solutions: list[CurveSolution], factor: float = 2.0) -> Termination | None:
    """The parameters near a homoclinic orbit's at least as fast as 1/T."""
    period = solutions[-1].detail.period
    earlier = next((solution for solution in reversed(solutions) if solution.detail.period < period / factor), None)
    if earlier is None or period < solutions[-2].detail.period or _moved(earlier, solutions) > _ARRIVED:
        return None
    return Termination("homoclinic", "the period grows without bound, as on a homoclinic orbit")


def creeps(solutions: list[CurveSolution]) -> bool:
    """Whether many steps have led nowhere, as when noise in the condition rules the tangent."""
    recent = solutions[-_CREEPING - 1 :]
    length = sum(abs(a.normal @ (b.u - a.u)) for a, b in pairwise(recent) if not b.joined)
    return len(recent) > _CREEPING and bool(length < 0.01)


def _moved(earlier: CurveSolution, solutions: list[CurveSolution]) -> float:
    """The farthest that the parameters have been from the last node's since the earlier one."""
    last = solutions[-1]
    return max(
        norm(solution.u[-2:] - last.u[-2:], last.weights[-2:]) for solution in solutions[solutions.index(earlier) :]
    )
