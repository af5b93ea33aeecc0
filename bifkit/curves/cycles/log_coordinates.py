"""Which states of a cycle are held as logarithms or logits."""

import numpy as np

from bifkit.arrays import Array
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.curve import EquilibriumCurve

# A positive state goes over to its logarithm once its least value is this small a part of its greatest.
_LOGARITHM_BELOW = 0.01
# Other states that are this far down go along, which spares a second change.
_ALONG_BELOW = 0.3
# A state that is no logarithm has too few digits left where it is this small a part of its greatest size.
_ROUGH_BELOW = 1e-3
# Of a state's scale: its rate vanishes at zero if it falls nearly as much as the state from this size to its square.
_NEXT_TO_ZERO = 1e-40
_ROUNDED_RATE = 1e-12  # of the fastest change that the mesh can hold: what rounding leaves of a rate that is zero


def with_logarithms(equilibria: EquilibriumCurve, cycle: Cycle) -> LogCoordinates | None:
    """Coordinates with the states that should be logarithms, if they are others than the cycle has now."""
    problem, old, shape = equilibria.problem, cycle.mesh.coordinates, cycle.shape
    invariant, ratios, doubtful = equilibria.subspaces.invariant, {}, []
    for state, (low, high) in enumerate(zip(shape.minimum.tolist(), shape.maximum.tolist(), strict=True)):
        if problem.angles.sizes[state]:
            continue
        if high < 0 and invariant[state]:
            low, high = -high, -low
        if old.logarithmic[state]:
            doubtful += [] if invariant[state] else [state]
        elif 0 < low < _ALONG_BELOW * high and high > tol.VANISHED * problem.scales[state]:
            ratios[state] = low / high
    if not doubtful and min(ratios.values(), default=1.0) > _LOGARITHM_BELOW:
        return None
    points, chosen = old.states(cycle.mesh.values(cycle.u).reshape(-1, problem.size)), old.mask.copy()
    for state in [*doubtful, *ratios]:
        chosen[state] = invariant[state] or _stays_positive(problem, state, points, cycle)
    # An inflow from a tiny state that is no logarithm has a large error beside the state that it feeds.
    shift = _ROUGH_BELOW * (shape.minimum + shape.maximum)
    tiny = np.minimum(abs(shape.minimum), abs(shape.maximum)) < abs(shift)
    while (rough := tiny & ~chosen).any():
        fed = np.flatnonzero(chosen & ~invariant).tolist()
        if not (dropped := [k for k in fed if not _stays_positive(problem, k, points - shift * rough, cycle)]):
            break
        chosen[dropped] = False
    urgent = any(chosen[state] and ratio <= _LOGARITHM_BELOW for state, ratio in ratios.items())
    return LogCoordinates.of(chosen, shape.mean < 0, old.proportions) if urgent or not chosen[doubtful].all() else None


def with_logits(problem: Problem, cycle: Cycle) -> LogCoordinates | None:
    """Coordinates with the proportions that should be logits, if there are more of them than the cycle has now."""
    if not problem.proportions:
        return None
    old, near = cycle.mesh.coordinates, proportions_near_one(problem, cycle.shape.minimum, cycle.shape.maximum)
    if set(near) <= set(old.proportions):
        return None
    logarithmic = tuple(marked or state in near for state, marked in enumerate(old.logarithmic))
    return LogCoordinates(logarithmic, old.negative, tuple(sorted({*near, *old.proportions})))


def proportions_near_one(problem: Problem, minimum: Array, maximum: Array) -> tuple[int, ...]:
    """The proportions that come so near one on a cycle with these extremes that they should be logits."""
    extremes = ((state, minimum.item(state), maximum.item(state)) for state in problem.proportions)
    return tuple(
        state
        for state, low, high in extremes
        if 0 <= 1 - high < _LOGARITHM_BELOW * (1 - low) and 0 <= low < 1 - tol.VANISHED
    )


def unresolved_hyperplane(problem: Problem, before: Cycle, cycle: Cycle) -> tuple[int, float] | None:
    """A state and a level other than zero that it cannot cross, if it comes so near that rounding decides its way."""
    (lows, highs), earlier = cycle.shape.summary[2:4].tolist(), before.shape.summary[2:4].tolist()
    for state, (low, high) in enumerate(zip(lows, highs, strict=True)):
        span = high - low
        for side, extreme in enumerate((low, high)):
            rests = abs(extreme - earlier[side][state]) < tol.VISIBLE * span
            is_no_zero = tol.NEGLIGIBLE * abs(extreme) < span < abs(extreme) / _ROUGH_BELOW
            if not (rests and is_no_zero) or state in cycle.mesh.coordinates.proportions or problem.system.resets:
                continue
            points = cycle.mesh.points(cycle.u)
            level, second = sorted(points[:, state].tolist(), reverse=bool(side))[:2]
            if abs(level - second) <= 10 * tol.NEGLIGIBLE * span:
                at_level, midway = abs(_rates_at(problem, state, (level, low + span / 2), points, cycle)).max(axis=1)
                if max(at_level, _rate_in_own_modes(problem, state, level, cycle)) < tol.NEGLIGIBLE * midway:
                    return state, level
    return None


def _stays_positive(problem: Problem, state: int, points: Array, cycle: Cycle) -> bool:
    """Whether the flow cannot carry this state through zero, with the others as they are on the cycle."""
    small = _NEXT_TO_ZERO * problem.scales[state]
    low, lower = _rates_at(problem, state, (small, _NEXT_TO_ZERO * small), points, cycle)
    if lower.min() >= 0:
        return True
    rounding = _ROUNDED_RATE * np.ptp(points[:, state]) / cycle.durations.min()
    return bool(((lower >= -rounding) | (abs(lower) < _NEXT_TO_ZERO**0.75 * abs(low))).all())


def _rates_at(problem: Problem, state: int, levels: tuple[float, float], points: Array, cycle: Cycle) -> Array:
    """For each of two levels of one state, its rate while the others are at each of the points."""
    moved = np.concatenate([points, points])
    moved[: len(points), state], moved[len(points) :, state] = levels
    return problem.rates(moved, cycle.mesh.free(cycle.u))[:, state].reshape(2, -1)


def _rate_in_own_modes(problem: Problem, state: int, level: float, cycle: Cycle) -> float:
    """The state's greatest rate at a level, on the sides that the cycle has. A switch may pull it away from there."""
    points, free = cycle.mesh.points(cycle.u).copy(), cycle.mesh.free(cycle.u)
    points[:, state] = level
    inputs = [problem.inputs(point, free, sides) for point, sides in zip(points, cycle.mesh.sides, strict=True)]
    return float(abs(problem.field.function(np.array(inputs))[:, state]).max())
