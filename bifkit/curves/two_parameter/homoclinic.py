"""Homoclinic orbits, as cycles of a period so long that a longer one would not move the parameters (Doedel and
Kernévez 1986). One curve so passes from saddle loops to SNICs and back, and takes heteroclinic cycles too."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CLOSED, Cause, CurveSolution, Termination
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.infinite_period import orbit_form
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve, Sample
from bifkit.curves.two_parameter.densify import lies_along
from bifkit.curves.two_parameter.stopping import distance_in_plane, shrinks, slows

# How far the curve may move, in the parameters' weighted units, when the period is multiplied by e.
_MOST_DRIFT = 2e-4
# The least speed on the orbit, in its own sizes per period.
_MOST_SPEED = 0.1
_CHANGE, _MOST_CHANGES = 0.25, 30  # of log T
_ENDLESS = 1e3  # the factor by which the period grows, while the parameters rest, at a degenerate saddle


class HomoclinicCurve(BifurcationCurve):
    """log T = `critical`, which is changed between steps as the saddle's time constants change."""

    kind = "homoclinic"
    approximate = True

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        return math.log(solution.period) - critical, critical

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        assert isinstance(here.solution, Cycle)
        return here.solution.lengthening(here.solution.basis[row])

    def form(self, solution: CurveSolution) -> str | None:
        assert isinstance(solution, Cycle) and isinstance(self.base, CycleCurve)
        return orbit_form(self.base.equilibria, solution)[0]

    def error_estimate(self, solution: CurveSolution) -> float:
        return 0.0

    def complete(self, solution: CurveSolution) -> None:
        assert isinstance(solution, Cycle)
        # Means and spreads depend on the period, and the extremes hardly do.
        solution.signature = np.concatenate([solution.shape.minimum, solution.shape.maximum, solution.u[-2:]])

    def signature_weights(self, solution: CurveSolution) -> Array:
        weights = self.base.signature_weights(solution)
        return np.concatenate([0.1 * weights[:-3], weights[-2:]])

    def adapted(self, solution: CurveSolution) -> CurveSolution:
        current = super().adapted(solution)
        if _shortfall(current) < 0.01:
            # A needlessly long period costs mesh intervals, and leaves the saddle's neighbourhood to rounding.
            for _ in range(_MOST_CHANGES):
                shorter = self._lengthened(current, -_CHANGE)
                if shorter is None or _shortfall(shorter) > 0.1:
                    break
                if _across(current, shorter.u[-2:] - current.u[-2:]) > 0.1 * _MOST_DRIFT:
                    break
                current = shorter
        elif _shortfall(current) > 1:
            for _ in range(_MOST_CHANGES):
                longer = self._lengthened(current, _CHANGE) or self._lengthened(current, _CHANGE / 4)
                current = longer or current
                if longer is None or _shortfall(longer) < 0.4:
                    break
        return current

    def _lengthened(self, cycle: CurveSolution, change: float) -> CurveSolution | None:
        """The solution straight across the curve with the logarithm of the period changed by about this."""
        move = min(max(change / cycle.gradient, -0.3), 0.3)
        like = replace(cycle, critical=cycle.critical + move * cycle.gradient)
        changed = self.correct(like, cycle.u + move * cycle.basis[1], cycle.normal[None])
        if changed is None or changed.clearance < 0 or not self.problem.holds(changed.u):
            return None
        return super().adapted(changed) if self.base.accepts(cycle, changed) else None

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        return _shortfall(solution) < 5 and super().accepts(anchor, solution)

    def stopping_test(self, solutions: Sequence[CurveSolution]) -> CurveSolution | Termination | None:
        outcome = super().stopping_test(solutions)
        # The family measures a cycle's size over time, nearly all of which is spent at the saddle.
        if isinstance(outcome, Termination) and outcome.cause == Cause.SHRINKS:
            return self.tends_to(solutions)
        return outcome

    def tends_to(self, solutions: Sequence[CurveSolution]) -> Termination | None:
        # The period has changed on the way round a loop, so continuation would not recognise the start.
        first, last = solutions[0], solutions[-1]
        has_been_away = len(solutions) > 8 and any(distance_in_plane(at, first) > 0.3 for at in solutions)
        heads_alike = first.normal[-2:] @ last.tangent[-2:] > 0
        if has_been_away and heads_alike and not last.joined and lies_along(self, solutions[-2:], first, tol.NEARBY):
            return replace(CLOSED, discarded=1)
        if slows(solutions, _ENDLESS):
            return Termination(Cause.LIMIT, "comes to rest where the saddle itself is degenerate")
        return shrinks(self.problem, solutions)

    def explain_failure(self, solutions: Sequence[CurveSolution]) -> Termination | None:
        reason = "cycles of a long enough period could not be computed beyond this"
        return Termination(Cause.FAILED, reason) if _shortfall(solutions[-1]) > 1 else None


def _shortfall(cycle: CurveSolution) -> float:
    """Above one where the period is too short. The drift alone would also pass a canard, which never halts."""
    assert isinstance(cycle, Cycle)
    mesh, shape = cycle.mesh, cycle.shape
    drift = _across(cycle, cycle.basis[1, -2:]) / abs(cycle.gradient)
    ranges = shape.ranges + tol.VANISHED * (abs(shape.maximum) + abs(shape.minimum)) + TINY
    moves = np.diff(mesh.coordinates.states(mesh.values(cycle.u)), axis=1) / ranges
    speed = (np.linalg.norm(moves, axis=2) / np.diff(mesh.times(mesh.edges(cycle.u)), axis=1)).min() * shape.period
    return max(drift / _MOST_DRIFT, float(speed / _MOST_SPEED) ** 2)


def _across(solution: CurveSolution, change: Array) -> float:
    """The size of the part of this change of the parameters that is at right angles to the curve."""
    along, moved = solution.tangent[-2:] * solution.weights[-2:], change * solution.weights[-2:]
    return float(abs(along[0] * moved[1] - along[1] * moved[0]) / (math.hypot(*along) + TINY))
