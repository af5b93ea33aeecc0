"""A seeded search for equilibria, on every invariant subspace and over many orders of magnitude."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import TINY, Array, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.invariant_subspaces import HOVER
from bifkit.kernels.continuation.equilibrium import linearize
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.multistart import find_roots, first_of_each
from bifkit.modes import SLIDING

# Floating-point operations for one search, which limits the starts only for models with dozens of states.
_WORK = 3e9
# How far the logarithms of the starts stray from those of the scales.
_SPREADS = np.array([0.7, 1.5, 2.5, 4.0])
_NEXT_TO_NOTHING = 1e-13  # of the largest eigenvalue
_ALONG_A_LINE = 0.1  # the weighted distance at which a second equilibrium shows that the first is not isolated


def slices(curve: EquilibriumCurve, count: int, inset: float = 0.4142) -> list[float]:
    """Values that cover the first parameter's range, its small end by decades. None is a round number.

    The first and the last keep about `inset` times their spacing from the ends.
    """
    problem = curve.problem
    low, high, scale = float(problem.low[0]), float(problem.high[0]), float(problem.parameter_scales[0])
    values = (low + (high - low) * (np.arange(count) + inset) / (count - 1.0284 + 2 * inset)).tolist()
    if high - low > 20 * scale:
        small, sign = (low, 1) if low >= 0 else (high, -1)
        least, steps = scale / (10 if small else 50), 1 + count // 3
        decades = least * ((high - low) / count / least) ** (np.arange(steps) / steps)
        values += (small + sign * 1.0987 * decades).tolist()
    return values


def find_equilibria(curve: EquilibriumCurve, free: Array, effort: int, roaming: int = 0) -> tuple[Array, Array]:
    """Rows [states, free] of the equilibria reached at each row of `free`, and of those reached by `roaming` starts,
    whose first parameter may move. `effort` is the number of starts for each row, beyond those on subspaces.

    Pseudo-equilibria are among them. A forcing is held still, at its start and a quarter of a period later.
    """
    problem, n = curve.problem, curve.problem.size
    random = np.random.default_rng(2)
    subspaces = curve.subspaces.all()
    each = [1 if subspace.zeroed.all() else 2 + effort // 12 for subspace in subspaces[1:]]
    chosen = np.repeat(np.arange(len(subspaces)), [effort, *each])
    subspace_of = np.concatenate([np.repeat(chosen, len(free)), np.zeros(roaming, dtype=int)])
    values = np.vstack([np.tile(free, (len(chosen), 1)), np.tile(free[:1], (roaming, 1))])
    looseness = np.zeros(len(values))
    if roaming:
        values[-roaming:, 0] = problem.low[0] + problem.width[0] * random.random(roaming)
        looseness[-roaming:] = problem.width[0]

    count = len(values)
    spread = _SPREADS[random.integers(0, len(_SPREADS), (count, 1))]
    logarithms = spread * random.standard_normal((count, n))
    # States of one size are often copies of each other, so some starts keep them equal.
    sizes = [round(math.log(scale), 4) for scale in problem.scales.tolist()]
    copies = [sizes.index(size) for size in sizes]
    logarithms[1::3] = logarithms[1::3, copies]
    positive = (random.random((count, 1)) < 0.4) | problem.nonnegative
    states = problem.scales * np.exp(logarithms) * np.where(positive | (random.random((count, n)) < 0.5), 1, -1)
    if problem.reduction.bounded:
        some = slice(0, min(count, max(int(_WORK / (100 * n**3)), 2 * len(free))))
        states[some] = problem.reduction.within_totals(states[some], problem.named(free[0]))
    states[: len(free)], positive[: len(free)] = list(problem.system.initial.values()), problem.nonnegative
    zeroed = np.array([subspace.zeroed for subspace in subspaces])[subspace_of]
    singular = np.array([subspace.singular for subspace in subspaces])[subspace_of, None]
    starts = np.hstack([np.where(zeroed, singular * HOVER * problem.scales, states), values])
    # An invariant subspace draws most starts to itself, unless its factor is divided out. Each has its own starts.
    factors = curve.subspaces.invariant & (starts[:, :n] != 0) & (np.arange(count)[:, None] % 2 == 0)

    kept = slice(max(int(_WORK / (10 * n**3)), 2 * len(free)))
    starts, looseness, masks = starts[kept], looseness[kept], np.array([zeroed[kept], positive[kept], factors[kept]])
    zeroed = zeroed[kept]
    if problem.phase is not None:
        starts[:, problem.phase], masks[0, :, problem.phase] = np.arange(len(starts)) // len(free) % 2 / 4, True
    modes = [None, *problem.sliding.surfaces]
    found = [starts.copy() for _ in modes]
    arrived = np.concatenate(
        [_search(problem, rows, masks, looseness, k) for rows, k in zip(found, modes, strict=True)]
    )
    starts, looseness = np.concatenate(found), np.tile(looseness, len(modes))
    starts[:, :n][np.tile(zeroed, (len(modes), 1))] = 0.0
    starts[:, :n] -= problem.angles.whole_turns(starts[:, :n])
    arrived &= (abs(starts[:, :n]) < tol.UNBOUNDED / 10 * (problem.scales + abs(states[0]))).all(axis=1)
    arrived &= ((starts[:, n:] >= problem.low) & (starts[:, n:] <= problem.high)).all(axis=1)
    fixed = starts[arrived & (looseness == 0)]
    return fixed[first_of_each(fixed, problem.metric()[0], tol.SAME_POINT)], starts[arrived & (looseness > 0)]


def _search(problem: Problem, starts: Array, masks: Mask, looseness: Array, sliding: int | None = None) -> Mask:
    layout, discrete, inputs = problem.field.layout, problem.system.discrete, problem.inputs()
    if sliding is not None:
        inputs[problem.size + sliding] = SLIDING
    return find_roots(layout, inputs, discrete, problem.absolute_scales, starts, masks, looseness)


def is_regular(curve: EquilibriumCurve, solution: FixedPoint) -> bool:
    """Whether a curve can be traced from here with the parameter as its first direction.

    An eigenvalue that is next to nothing beside the others may be a slow rate, or rounding along a line of equilibria.
    """
    sizes = abs(solution.exponents)
    if solution.singular or abs(solution.slope) <= tol.VERTICAL:
        return False
    return (
        solution.periodic
        or solution.slides
        or sizes.min() > _NEXT_TO_NOTHING * sizes.max()
        or not lies_on_a_line(curve, solution.u)
    )


def lies_on_a_line(curve: EquilibriumCurve, u: Array) -> bool:
    """Whether the root u has neighbours at the same parameters, in the direction in which its Jacobian is singular."""
    problem, n = curve.problem, curve.problem.size
    sizes = abs(u[:n]) + problem.absolute_scales
    values, jacobian = problem.field.evaluate(problem.inputs(u[:n], u[n:]))
    jacobian = jacobian[:n, :n] - problem.system.discrete * np.eye(n)
    # Far up an exponential, Newton's steps vanish although the equations do not.
    usual = abs(problem.field.evaluate(problem.inputs(0.7 * problem.scales, u[n:]))[1][:n, :n]) @ sizes
    if not problem.system.discrete and (abs(values[:n]) > tol.VISIBLE * usual + TINY)[usual > 0].any():
        return False
    # The equations of a subspace may be 0/0 on it; the states outside it can still be free to move.
    regular = np.isfinite(jacobian).all(axis=0)
    if not regular.any():
        return False
    matrix = (jacobian * sizes)[:, regular]
    step = np.zeros(len(u))
    step[:n][regular] = np.linalg.svd(matrix / (abs(matrix).max(axis=1, keepdims=True) + TINY))[2][-1]
    step[:n] *= _ALONG_A_LINE * sizes
    starts = np.array([u + step, u - step])
    arrived = _search(problem, starts, np.zeros((3, 2, n), dtype=bool), np.zeros(2))
    distances = np.linalg.norm((starts - u)[:, :n] / sizes, axis=1)
    return bool((arrived & (distances > _ALONG_A_LINE / 2) & (distances < 2 * _ALONG_A_LINE)).any())


def beside_singular(curve: EquilibriumCurve, points: Array, free: Array) -> list[FixedPoint]:
    """Solutions a short way from one at which the parameter cannot be held, along a null vector of the equations."""
    problem, u, found = curve.problem, np.concatenate([points.ravel(), free]), []
    sides = np.array([problem.sides(point, free) for point in points])
    weights = np.concatenate([1 / (abs(points) + problem.absolute_scales).ravel(), problem.parameter_weights(free)])
    matrix = curve.derivative(u, weights, linearize(problem.field.layout, problem.inputs(), sides, u)[1])
    for null in np.linalg.svd(matrix)[2][[-1, -2]] if np.isfinite(matrix).all() else ():
        for guess in (u + 0.01 * null / weights, u - 0.01 * null / weights):
            found += curve.starts(guess[:-1].reshape(points.shape), guess[-1:], (null * weights)[None])
    return [solution for solution in found if norm(solution.u - u, weights) < tol.NEARBY]
