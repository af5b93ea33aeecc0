"""Which states of a cycle are held as logarithms or logits."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.model.rewriting.proportions import proportions_of

# A positive state goes over to its logarithm once its least value is this small a part of its greatest.
_LOGARITHM_BELOW = 0.01
# Other states that are this far down go along, which spares a second change.
_ALONG_BELOW = 0.3
# A state that is no logarithm has too few digits left where it is this small a part of its greatest size.
_ROUGH_BELOW = 1e-3


def better_chart(equilibria: EquilibriumCurve, solution: CurveSolution) -> Mask | None:
    """The states that should be logarithms, if they are others than the cycle has now."""
    problem, mesh, shape = equilibria.problem, solution.discretisation, solution.detail
    columns = zip(shape.minimum.tolist(), shape.maximum.tolist(), mesh.logarithmic.tolist(), strict=True)
    ratios, doubtful = {}, []
    for state, (low, high, logarithm) in enumerate(columns):
        if high < 0 and equilibria.subspaces.is_invariant(state):
            low, high = -high, -low
        if logarithm and not equilibria.subspaces.is_invariant(state):
            doubtful.append(state)
        elif not logarithm and 0 < low < _ALONG_BELOW * high and high > 1e-9 * problem.scales[state]:
            ratios[state] = low / high
    if not doubtful and min(ratios.values(), default=1.0) > _LOGARITHM_BELOW:
        return None
    points, chosen = mesh.plain(mesh.values(solution.u).reshape(-1, problem.size)), mesh.logarithmic.copy()
    for state in [*doubtful, *ratios]:
        chosen[state] = equilibria.subspaces.is_invariant(state) or _stays_positive(problem, state, points, solution)
    _drop_roughly_fed(equilibria, chosen, points, solution)
    urgent = any(chosen[state] and ratio <= _LOGARITHM_BELOW for state, ratio in ratios.items())
    return chosen if urgent or not chosen[doubtful].all() else None


def proportions_near_one(problem: Problem, minimum: Array, maximum: Array) -> tuple[int, ...]:
    """The shares that come so near one on a cycle with these extremes that they should be logits."""
    near = [
        state
        for state, (low, high) in enumerate(zip(minimum.tolist(), maximum.tolist(), strict=True))
        if 0 <= 1 - high < _LOGARITHM_BELOW * (1 - low) and 0 <= low < 1 - 1e-9
    ]
    if not near:
        return ()
    return tuple(state for state in proportions_of(problem.system.equations, problem.system.states) if state in near)


def unresolved_level(problem: Problem, before: CurveSolution, solution: CurveSolution) -> tuple[int, float] | None:
    """A state and a level other than zero that it cannot cross, if it comes so near that rounding decides its way."""
    mesh, (lows, highs), earlier = (
        solution.discretisation,
        solution.detail.summary[2:4].tolist(),
        before.detail.summary[2:4].tolist(),
    )
    for state, (low, high) in enumerate(zip(lows, highs, strict=True)):
        span = high - low
        for side, extreme in enumerate((low, high)):
            rests = abs(extreme - earlier[side][state]) < 1e-3 * span
            if not (rests and 1e-6 * abs(extreme) < span < 1e3 * abs(extreme)) or state in mesh.proportions:
                continue
            points = mesh.plain(mesh.values(solution.u)[:, 0])
            level, second = sorted(points[:, state].tolist(), reverse=bool(side))[:2]
            if abs(level - second) > 1e-5 * span:
                continue
            inputs = problem.inputs(0.0, mesh.free(solution.u))[None].repeat(2 * len(points), axis=0)
            inputs[:, : problem.size] = np.tile(points, (2, 1))
            inputs[:, state] = np.repeat([level, low + span / 2], len(points))
            rates = abs(problem.field.function(problem.field.with_own_sides(inputs))[:, state])
            if rates[: len(points)].max() < 1e-6 * rates[len(points) :].max():
                return state, level
    return None


def _drop_roughly_fed(equilibria: EquilibriumCurve, chosen: Mask, points: Array, solution: CurveSolution) -> None:
    """Unmark the states whose inflow comes from a tiny state that is no logarithm.

    The error of that inflow is large beside the state that it feeds, and no mesh could resolve the logarithm.
    """
    low, high = solution.detail.minimum, solution.detail.maximum
    shift = _ROUGH_BELOW * (low + high)
    tiny = np.minimum(abs(low), abs(high)) < abs(shift)
    while (rough := tiny & ~chosen).any():
        fed = [state for state in chosen.nonzero()[0].tolist() if not equilibria.subspaces.is_invariant(state)]
        shifted = points - shift * rough
        dropped = [state for state in fed if not _stays_positive(equilibria.problem, state, shifted, solution)]
        if not dropped:
            return
        chosen[dropped] = False


def _stays_positive(problem: Problem, state: int, points: Array, solution: CurveSolution) -> bool:
    """Whether the flow cannot carry this state through zero, with the others as they are on the cycle."""
    count, free = len(points), solution.discretisation.free(solution.u)
    inputs = problem.inputs(0.0, free)[None].repeat(2 * count, axis=0)
    inputs[:count, : problem.size] = inputs[count:, : problem.size] = points
    inputs[:count, state], inputs[count:, state] = 1e-40 * problem.scales[state], 1e-80 * problem.scales[state]
    low, lower = problem.field.function(problem.field.with_own_sides(inputs))[:, state].reshape(2, count)
    if lower.min() >= 0:
        return True
    rounding = 1e-12 * np.ptp(points[:, state]) / np.exp(solution.discretisation.log_durations(solution.u).min())
    return bool(((lower >= -rounding) | (abs(lower) < 1e-30 * abs(low))).all())
