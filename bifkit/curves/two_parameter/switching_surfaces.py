"""How a curve of bifurcation points goes on where its solution meets a switching surface."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifkit.curves.core.curve import CurveSolution, Termination
from bifkit.curves.core.pseudo_arclength import BOUNDARY_TOLERANCE
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.geometry import norm

if TYPE_CHECKING:
    from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve

_JUMPS = Termination("surface", "meets a switching surface, across which the stability jumps")


def cross(curve: BifurcationCurve, solution: Any, boundary: int) -> CurveSolution | Termination:
    """The node beyond a zero of one of the family's margins, or why there is none."""
    base = curve.base
    if isinstance(base, EquilibriumCurve) and boundary < solution.discretisation.sides.size:
        sides = solution.discretisation.sides.copy()
        sides.flat[boundary] = 1 - sides.flat[boundary]
        beyond = curve.correct(
            replace(solution, discretisation=replace(solution.discretisation, sides=sides)),
            solution.u,
            solution.normal[None],
        )
        if beyond is None or norm(beyond.u - solution.u, solution.weights) > 1e-6:
            return _JUMPS
        return _inwards(curve, beyond, boundary) or _JUMPS
    outcome = base.cross(solution, boundary)
    return outcome if isinstance(outcome, Termination) else after_segment(curve, solution, outcome)


def after_segment(curve: BifurcationCurve, solution: Any, beyond: CurveSolution) -> CurveSolution | Termination:
    """The curve's node near a cycle of the family that has a segment more or less than this one, or another order."""
    if np.count_nonzero(beyond.discretisation.on_surface >= 0) >= np.count_nonzero(
        solution.discretisation.on_surface >= 0
    ):
        found: CurveSolution | None = curve.onto(beyond, solution.critical, reach=0.02)
    else:
        found = curve.onto(replace(beyond, basis=np.array([beyond.tangent, beyond.basis[1]])), solution.critical, 0.02)
        found = found and _inwards(curve, found, int(abs(beyond.boundaries[: curve.problem.field.surfaces]).argmin()))
    if found is None or found.boundaries.min() < -BOUNDARY_TOLERANCE:
        return _JUMPS
    moved = norm(found.u[-2:] - solution.u[-2:], solution.weights[-2:])
    return found if moved < 0.02 else _JUMPS


def _inwards(curve: BifurcationCurve, solution: CurveSolution, boundary: int) -> CurveSolution | None:
    """A node close by at which this margin is not negative, heading to where it grows."""
    step = 1e-5
    ahead = curve.correct(solution, solution.u + step * solution.tangent, solution.normal[None])
    if ahead is None or ahead.boundaries[boundary] == solution.boundaries[boundary]:
        return None
    slope = (ahead.boundaries[boundary] - solution.boundaries[boundary]) / step
    if slope < 0:
        solution = solution.reversed()
    if solution.boundaries[boundary] >= -BOUNDARY_TOLERANCE:
        return solution
    step = -1.2 * solution.boundaries[boundary] / abs(slope)
    return curve.correct(solution, solution.u + step * solution.tangent, solution.normal[None]) if step < 0.05 else None
