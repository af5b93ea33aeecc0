"""Homoclinic orbits, as cycles of a period so long that a longer one would not move the parameters (Doedel and
Kernévez 1986). One curve so passes from saddle loops to SNICs and back, and takes heteroclinic cycles too."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.core.pseudo_arclength import CLOSED
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve, BifurcationSolution, Sample
from bifkit.curves.two_parameter.densify import lies_along
from bifkit.curves.two_parameter.stopping import shrinks, slows
from bifkit.kernels.continuation.geometry import norm

# How far the curve may move, in the parameters' weighted units, when the period is multiplied by e.
_MOST_DRIFT = 2e-4
# The least speed on the orbit, in its own sizes per period.
_MOST_SPEED = 0.1
_CHANGE, _MOST_CHANGES = 0.25, 30


class HomoclinicCurve(BifurcationCurve):
    """log T = `critical`, which is changed between steps as the saddle's time constants change."""

    kind = "homoclinic"
    base: CycleCurve
    approximate = True

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, Any]:
        return math.log(solution.detail.period) - critical, critical

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        solution = here.solution
        durations = np.exp(solution.discretisation.log_durations(solution.u))
        return float(durations @ solution.discretisation.log_durations(solution.basis[row]) / solution.detail.period)

    def error_estimate(self, solution: Any) -> float:
        return 0.0

    def signature(self, solution: CurveSolution, critical: Any) -> Array:
        # Means and spreads depend on the period, and the extremes hardly do.
        return np.concatenate([solution.detail.minimum, solution.detail.maximum, self.parameters(solution)])

    def signature_weights(self, solution: CurveSolution) -> Array:
        weights = self.base.signature_weights(solution)
        return np.concatenate([0.1 * weights[:-3], weights[-2:]])

    def drift(self, solution: BifurcationSolution) -> float:
        """How far the curve moves in the plane when the period is multiplied by e."""
        return _across(solution, solution.basis[1, -2:]) / abs(solution.slope)

    def adapted(self, solution: CurveSolution) -> CurveSolution:
        current = super().adapted(solution)
        assert isinstance(current, BifurcationSolution)
        if self._shortfall(current) < 0.01:
            # A needlessly long period costs mesh intervals, and leaves the saddle's neighbourhood to rounding.
            for _ in range(_MOST_CHANGES):
                shorter = self._lengthened(current, -_CHANGE)
                if shorter is None or self._shortfall(shorter) > 0.1:
                    break
                if _across(current, shorter.u[-2:] - current.u[-2:]) > 0.1 * _MOST_DRIFT:
                    break
                current = shorter
        elif self._shortfall(current) > 1:
            for _ in range(_MOST_CHANGES):
                longer = self._lengthened(current, _CHANGE) or self._lengthened(current, _CHANGE / 4)
                current = longer or current
                if longer is None or self._shortfall(longer) < 0.4:
                    break
        return current

    def _shortfall(self, solution: BifurcationSolution) -> float:
        """Above one where the period is too short. The drift alone would also pass a canard, which never halts."""
        return max(self.drift(solution) / _MOST_DRIFT, (_least_speed(solution) / _MOST_SPEED) ** 2)

    def _lengthened(self, solution: BifurcationSolution, change: float) -> BifurcationSolution | None:
        """The solution straight across the curve with the logarithm of the period changed by about this."""
        move = min(max(change / solution.slope, -0.3), 0.3)
        like = replace(solution, critical=solution.critical + move * solution.slope)
        changed = self.correct(like, solution.u + move * solution.basis[1], solution.normal[None])
        if changed is None or not self.base.accepts(solution, changed) or changed.boundaries.min(initial=0.0) < 0:
            return None
        if not self.problem.holds(changed.u[-2:]):
            return None
        adapted = super().adapted(changed)
        assert isinstance(adapted, BifurcationSolution)
        return adapted

    def accepts(self, anchor: Any, solution: Any) -> bool:
        return self._shortfall(solution) < 5 and super().accepts(anchor, solution)

    def stopping_test(self, solutions: list[CurveSolution]) -> CurveSolution | Termination | None:
        outcome = super().stopping_test(solutions)
        # The family measures a cycle's size over time, nearly all of which is spent at the saddle.
        if isinstance(outcome, Termination) and outcome.cause in ("shrinks", "halves"):
            return self.tends_to(solutions)
        return outcome

    def tends_to(self, solutions: list[CurveSolution]) -> Termination | None:
        # The period has changed on the way round a loop, so the tracer would not recognise the start.
        first, away = (
            solutions[0],
            (norm(solution.u[-2:] - solutions[0].u[-2:], solution.weights[-2:]) for solution in solutions),
        )
        if len(solutions) > 8 and not solutions[-1].joined and max(away) > 0.3:
            last = solutions[-2:]
            if (
                lies_along(self, last, first, 0.05)
                and first.tangent[-2:] * first.weights[-2:] ** 2 @ last[1].tangent[-2:] > 0
            ):
                solutions[-1] = replace(first, joined=True)
                return CLOSED
        if slows(solutions, 1000.0):
            return Termination("limit", "comes to rest where the saddle itself is degenerate")
        return shrinks(self.problem, solutions)

    def explain_failure(self, solutions: list[Any]) -> Termination | None:
        if self._shortfall(solutions[-1]) > 1:
            return Termination("failed", "cycles of a long enough period could not be computed beyond this")
        return None


def _across(solution: CurveSolution, change: Array) -> float:
    """The size of the part of this change of the parameters that is at right angles to the curve."""
    along, moved = solution.tangent[-2:] * solution.weights[-2:], change * solution.weights[-2:]
    return float(abs(along[0] * moved[1] - along[1] * moved[0]) / (math.hypot(*along) + 1e-300))


def _least_speed(solution: CurveSolution) -> float:
    mesh, shape = solution.discretisation, solution.detail
    ranges = shape.maximum - shape.minimum + 1e-9 * (abs(shape.maximum) + abs(shape.minimum)) + 1e-300
    moves = np.diff(mesh.plain(mesh.values(solution.u)), axis=1) / ranges
    return float(
        (np.linalg.norm(moves, axis=2) / np.diff(mesh.times(mesh.edges(solution.u)), axis=1)).min() * shape.period
    )
