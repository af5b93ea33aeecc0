"""The end of a curve of cycles at which the period T grows without bound while the parameter p comes to rest.

Towards a saddle loop p - p* falls as exp(-λT), and towards a saddle-node on the cycle (a SNIC) as 1 / T²
(Kuznetsov, sections 6.2 and 7.1). Either way, the derivative of p by log T bounds what is left.
"""

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, SpecialPoint, Termination
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import CYCLE_PRECISION, Cycle
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint

# How close the cycle must come to an equilibrium, as a part of its range. A canard comes near one too, but not so.
_NEAR = 3e-3
# Of the parameter: how near such an end a cycle is followed that comes to rest at a surface. Any nearer, the mesh's
# error would take it across too early.
_AT_A_SURFACE = 1e-4
_SLOWING = 1e4  # times the tolerance: a parameter that moves more in one step is not about to rest
_ENDLESS = 1e3  # times the shortest period of the curve: a period that is infinite even where no equilibrium is seen
# Of the parameter: what happens this near the end cannot be told from it. Outside the plane that starts sooner,
# since the multipliers then depend on the direction of the flow where it almost stops.
_BLIND_IN_THE_PLANE, _BLIND = 1e-8, 1e-6


def homoclinic_end(equilibria: EquilibriumCurve, cycles: Sequence[Cycle], tolerance: float) -> Termination | None:
    """If the last cycle is, within the tolerance on the parameter, an orbit of infinite period: mark it, and say so."""
    last, value = cycles[-1], cycles[-1].u.item(-1)
    scale = max(abs(value), 1 / last.weights.item(-1))
    allowed = (max(tolerance, _AT_A_SURFACE) if _rests_at_a_surface(equilibria.problem, last) else tolerance) * scale
    if len(cycles) < 2 or abs(value - cycles[-2].u.item(-1)) > _SLOWING * allowed:
        return None
    if last.period < 1.5 * (shortest := min(cycle.period for cycle in cycles)):
        return None
    # At a fold, such as each turn of a snake towards a saddle-focus, the parameter rests only for a moment.
    earlier = next(cycle for cycle in reversed(cycles) if cycle.period < last.period / 1.1)
    moved, growth = abs(earlier.u[-1] - value), last.lengthening(last.tangent)
    drift = abs(last.tangent[-1] / growth) if growth > 0.02 else math.inf
    if drift < math.inf and moved <= (10 if drift < allowed else 0.3) * allowed:
        drift = min(drift, 10 * moved)
    elif (drift := _wander(cycles)) > 30 * allowed:
        return None
    (form, state), error = orbit_form(equilibria, last), max(drift, moved)
    if form is None and last.period <= _ENDLESS * shortest:
        return None
    if form == "SNIC":
        error = max(drift, 2 * moved / ((last.period / earlier.period) ** 2 - 1))
    state = state - equilibria.problem.angles.whole_turns(state)
    form = "heteroclinic" if _leaves_a_subspace(equilibria, last, state) else form
    blind = (_BLIND if len(last.exponents) > 1 else _BLIND_IN_THE_PLANE) * scale
    for late in takewhile(lambda cycle: abs(cycle.u[-1] - value) < blind, reversed(cycles)):
        if late.period > 2 * cycles[0].period:
            late.exponent_errors, late.special = np.full(len(late.exponents), np.inf), None
    error += CYCLE_PRECISION * scale
    last.special = SpecialPoint("homoclinic", last, float(error), form, state=state)
    return Termination(Cause.HOMOCLINIC, f"the period grows without bound{f' ({form})' if form else ''}")


def boundary_equilibrium_end(problem: Problem, cycle: Cycle) -> Termination | None:
    """The same for a cycle that seems to cease at a surface, where the mesh's error hides its last way to rest."""
    if len(problem.names) > 1 or not _rests_at_a_surface(problem, cycle):
        return None
    error = _AT_A_SURFACE * max(abs(cycle.u.item(-1)), 1 / cycle.weights.item(-1))
    cycle.special = SpecialPoint("homoclinic", cycle, error, "boundary equilibrium", state=_slowest_points(cycle)[0])
    return Termination(Cause.HOMOCLINIC, "the period grows without bound (boundary equilibrium)")


def orbit_form(equilibria: EquilibriumCurve, cycle: Cycle) -> tuple[str | None, Array]:
    """What a cycle of very long period is close to, if that can be seen, and the state at which it lingers."""
    slowest = _slowest_points(cycle)
    if saddles := _approached_saddles(equilibria, cycle, slowest):
        state = saddles[0].points[0]
        if len(saddles) > 1 or _leaves_a_subspace(equilibria, cycle, state):
            return "heteroclinic", state
        return "pseudo-saddle loop" if saddles[0].slides else "saddle loop", state
    if _rests_at_a_surface(equilibria.problem, cycle):
        return "boundary equilibrium", slowest[0]
    return "SNIC" if _is_ghost(equilibria.problem, slowest[0], cycle) else None, slowest[0]


def _leaves_a_subspace(equilibria: EquilibriumCurve, cycle: Cycle, state: Array) -> bool:
    """Whether the cycle lingers on an invariant subspace that it does not lie in.

    One of the two manifolds of a saddle there lies within the subspace, so no orbit outside it both starts and ends at
    that saddle.
    """
    sizes = np.maximum(cycle.shape.maximum, -cycle.shape.minimum)
    living = sizes > tol.VISIBLE * equilibria.problem.absolute_scales
    return bool((equilibria.subspaces.invariant & living & (abs(state) < tol.VANISHED * sizes)).any())


def _slowest_points(cycle: Cycle) -> Array:
    """The states at which the cycle is slower than just before and after, slowest first."""
    points = cycle.mesh.points(cycle.u)
    moves = cycle.mesh.coordinates.states(cycle.mesh.ends(cycle.u)) - points
    speeds = np.linalg.norm(moves / (cycle.shape.ranges + TINY), axis=1)
    speeds /= cycle.durations
    speeds = speeds + np.roll(speeds, 1)
    slow = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    return points[slow[np.argsort(speeds[slow])]]


def _approached_saddles(equilibria: EquilibriumCurve, cycle: Cycle, slowest: Array) -> list[FixedPoint]:
    """The hyperbolic saddles at which the cycle lingers."""
    problem = equilibria.problem
    saddles: list[FixedPoint] = []
    for point in slowest[:12]:
        for found in equilibria.starts(point[None], cycle.mesh.free(cycle.u)):
            state, rates = found.points[0], found.spectrum.real if found.slides else found.exponents.real
            # The cycle need not use every stable direction, so a slow one, as that of a total, does not count.
            is_saddle = rates[0] > 0 and min(rates[rates > 0].min(), -rates[-1]) * cycle.period > 3
            known = any(_distance(problem, cycle, state - other.points[0]) < _NEAR for other in saddles)
            if is_saddle and not known and _distance(problem, cycle, state - point) < _NEAR:
                saddles.append(found)
    return saddles


def _distance(problem: Problem, cycle: Cycle, differences: Array) -> Array:
    """The size of each difference of states, as a part of the cycle's range, whole turns aside."""
    ranges = cycle.shape.ranges + tol.VISIBLE * problem.absolute_scales
    return abs((differences - problem.angles.nearest_turns(differences)) / ranges).max(axis=-1)


def _rests_at_a_surface(problem: Problem, cycle: Cycle) -> bool:
    """Whether the cycle all but stops at a junction, and then leaves at once: an equilibrium is about to come through
    that surface. The approach is exponential, as that to a saddle is."""
    if not (problem.system.resets or problem.sliding.surfaces):
        return False
    speeds = np.linalg.norm(cycle.shape.velocities, axis=1)
    return bool((np.roll(speeds, 1) < _NEAR * speeds)[cycle.mesh.on_surface >= 0].any())


def _is_ghost(problem: Problem, state: Array, cycle: Cycle) -> bool:
    """Whether the cycle spends its time near this state, in a passage as slow as that past a saddle-node."""
    ranges = cycle.shape.ranges + tol.VISIBLE * problem.absolute_scales
    near = _distance(problem, cycle, cycle.mesh.points(cycle.u) - state) < 10 * _NEAR
    if cycle.durations[near].sum() < 0.5 * cycle.period:
        return False
    sides = cycle.mesh.sides[near][cycle.durations[near].argmax()]
    jacobian = problem.field.evaluate(problem.inputs(state, cycle.mesh.free(cycle.u), sides))[1]
    rates = problem.exponents(jacobian[None], problem.size, 1 / ranges, False, 0.0)[0]
    return bool(abs(rates).min() * cycle.period < 30)


def _wander(cycles: Sequence[Cycle]) -> float:
    """How far the parameter has strayed while the period doubled. Near a saddle-focus only noise moves it at last."""
    last, farthest = cycles[-1], 0.0
    for cycle in reversed(cycles):
        farthest = max(farthest, abs(cycle.u.item(-1) - last.u.item(-1)))
        if cycle.period < last.period / 2:
            return farthest
    return math.inf
