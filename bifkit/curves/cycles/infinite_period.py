"""The end of a curve of cycles at which the period grows without bound while the parameter comes to rest."""

from __future__ import annotations

import math
from itertools import takewhile

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, Termination
from bifkit.curves.core.spectrum import eigenvalues
from bifkit.curves.equilibria.curve import EquilibriumCurve

# How close the cycle must come to an equilibrium, as a part of its range. A canard comes near one too, but not so.
_NEAR = 3e-3


def homoclinic_end(
    equilibria: EquilibriumCurve, solutions: list[CurveSolution], tolerance: float
) -> Termination | None:
    """If the last cycle is, within the tolerance on the parameter, an orbit of infinite period: mark it, and say so."""
    solution = solutions[-1]
    scale = max(abs(solution.u.item(-1)), 1 / solution.weights.item(-1))
    if len(solutions) < 2 or abs(solution.u.item(-1) - solutions[-2].u.item(-1)) > 1e4 * tolerance * scale:
        return None
    if solution.detail.period < 1.5 * min(at.detail.period for at in solutions):
        return None
    # At a fold, such as each turn of a snake towards a saddle-focus, the parameter rests only for a moment.
    earlier = next(at for at in reversed(solutions) if at.detail.period < solution.detail.period / 1.1)
    moved, drift = abs(earlier.u[-1] - solution.u[-1]), _drift(solution)
    if drift < math.inf and moved <= (10 if abs(drift) < tolerance * scale else 0.3) * tolerance * scale:
        drift = min(abs(drift), 10 * moved)
    elif (drift := _wander(solutions)) > 30 * tolerance * scale:
        return None
    saddles = approached_saddles(equilibria, solution)
    if saddles:
        form: str | None = "saddle loop" if len(saddles) == 1 else "heteroclinic"
        state = equilibria.points(saddles[0])[0]
        error = max(abs(drift), moved)
    else:
        state = slowest_points(solution)[0]
        if _is_ghost(equilibria, state, solution):
            # Past a saddle-node the period grows as |p - p*|^(-1/2).
            form, error = (
                "SNIC",
                max(abs(drift), 2 * moved / ((solution.detail.period / earlier.detail.period) ** 2 - 1)),
            )
        elif solution.detail.period > 1e3 * min(at.detail.period for at in solutions):
            form, error = None, max(abs(drift), moved)
        else:
            return None
    # What happens this close to the end cannot be told from it. Outside the plane that starts sooner, since the
    # multipliers then depend on the direction of the flow where it almost stops.
    blind = (1e-6 if len(solution.exponent_errors) > 1 else 1e-8) * scale
    for late in takewhile(lambda at: abs(at.u[-1] - solution.u[-1]) < blind, reversed(solutions)):
        if late.detail.period > 2 * solutions[0].detail.period:
            late.exponent_errors, late.special = np.full(len(late.exponent_errors), np.inf), None
    solution.special = SpecialPoint("homoclinic", solution, float(error + 1e-9 * scale), form, state=state)
    return Termination("homoclinic", f"the period grows without bound{f' ({form})' if form else ''}")


def slowest_points(solution: CurveSolution) -> Array:
    """The states at which the cycle is slower than just before and after, slowest first."""
    mesh, shape = solution.discretisation, solution.detail
    points = mesh.plain(mesh.values(solution.u)[:, 0])
    steps = np.linalg.norm((np.roll(points, -1, axis=0) - points) / (shape.maximum - shape.minimum + 1e-300), axis=1)
    speeds = steps / np.exp(mesh.log_durations(solution.u))
    speeds = speeds + np.roll(speeds, 1)
    slow = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    return points[slow[np.argsort(speeds[slow])]]


def approached_saddles(equilibria: EquilibriumCurve, solution: CurveSolution) -> list[CurveSolution]:
    """The hyperbolic saddles at which the cycle lingers."""
    shape, free = solution.detail, solution.discretisation.free(solution.u)
    ranges = shape.maximum - shape.minimum + 1e-3 * equilibria.problem.absolute_scales
    saddles: list[CurveSolution] = []
    for point in slowest_points(solution)[:12]:
        for found in equilibria.starts(point[None], free)[:1]:
            state, rates = equilibria.points(found)[0], found.exponents.real
            lingers = abs((state - point) / ranges).max() < _NEAR and abs(rates).min() * shape.period > 3
            known = any(abs((state - equilibria.points(other)[0]) / ranges).max() < _NEAR for other in saddles)
            if lingers and rates[0] > 0 > rates[-1] and not known:
                saddles.append(found)
    return saddles


def _is_ghost(equilibria: EquilibriumCurve, state: Array, solution: CurveSolution) -> bool:
    """Whether the cycle spends its time near this state, in a passage as slow as that past a saddle-node."""
    problem, shape, mesh = equilibria.problem, solution.detail, solution.discretisation
    ranges = shape.maximum - shape.minimum + 1e-3 * problem.absolute_scales
    near = abs((mesh.plain(mesh.values(solution.u)[:, 0]) - state) / ranges).max(axis=1) < 10 * _NEAR
    if np.exp(mesh.log_durations(solution.u))[near].sum() < 0.5 * shape.period:
        return False
    jacobian = problem.field.evaluate(problem.inputs(state, mesh.free(solution.u)))[1][: len(state), : len(state)]
    return bool(abs(eigenvalues(jacobian)).min() * shape.period < 30)


def _wander(solutions: list[CurveSolution]) -> float:
    """How far the parameter has strayed while the period doubled. Near a saddle-focus only noise moves it at last."""
    last, farthest = solutions[-1], 0.0
    for solution in reversed(solutions):
        farthest = max(farthest, abs(solution.u.item(-1) - last.u.item(-1)))
        if solution.detail.period < last.detail.period / 2:
            return farthest
    return math.inf


def _drift(solution: CurveSolution) -> float:
    """The derivative of the parameter by the logarithm of the period; infinite unless the period grows."""
    durations = np.exp(solution.discretisation.log_durations(solution.u))
    growth = durations @ solution.discretisation.log_durations(solution.tangent) / solution.detail.period
    return float(solution.tangent[-1] / growth) if growth > 0.02 else math.inf
