"""Periodic solutions from rough guesses: the steps of a run, or a known cycle made larger."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import TINY, Array, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve, signature_weights
from bifkit.curves.cycles.initial_guess import FEW_INTERVALS, from_samples, sampled_signature
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.piecewise import polynomials, sample

_PATIENCE = 20  # of Newton's iterations from a rough guess
_STEPS_IN_AN_INTERVAL, _MOST_INTERVALS = 4, 1200  # of the first mesh for a cycle that takes many steps


def within_one_turn(problem: Problem, orbit: DenseOutput) -> Array:
    """The orbit's values, with whole turns taken off its angles."""
    if not len(problem.angles):
        return orbit.values
    return orbit.values - problem.whole_turns(orbit.values.mean(axis=0)) * ~orbit.logarithmic


def statistics(problem: Problem, orbit: DenseOutput, free: Array) -> tuple[Array, Array]:
    """The signature that a periodic orbit through these steps would have, and its weights."""
    points = orbit.coordinates.states(within_one_turn(problem, orbit))
    sizes, last = abs(points).max(axis=0), problem.parameter_weights(free)
    if not problem.system.discrete:
        weights = signature_weights(problem, np.ptp(points, axis=0), sizes, last)
        return sampled_signature(orbit.time - orbit.time[0], points, free), weights
    weights = 1 / (sizes + problem.absolute_scales)
    signature = np.concatenate([points[1:].mean(axis=0), points[1:].std(axis=0), free])
    return signature, np.concatenate([weights, weights, last])


def cycle_near(curve: CycleCurve, orbit: DenseOutput, free: Array, persist: bool) -> Cycle | None:
    """The cycle of least period near one round of a run. To `persist` is to try a mesh of all its steps too."""
    values = within_one_turn(curve.problem, orbit)
    coarse = min(max(orbit.steps // _STEPS_IN_AN_INTERVAL, FEW_INTERVALS), _MOST_INTERVALS)
    for intervals in (coarse, _MOST_INTERVALS) if persist and coarse < min(orbit.steps, _MOST_INTERVALS) else (coarse,):
        if cycle := from_samples(curve, orbit.time, values, orbit.coordinates, free, intervals=intervals):
            return curve.once_round(cycle)
    return None


def orbit_near(curve: EquilibriumCurve, orbit: DenseOutput, free: Array) -> FixedPoint | None:
    """The same for a map."""
    points = orbit.coordinates.states(within_one_turn(curve.problem, orbit))[:-1]
    for found in curve.starts(points, free):
        for period in range(1, found.period // 2 + 1):
            gaps = np.roll(found.points, period, axis=0) - found.points
            if norm(gaps.ravel(), found.weights[:-1]) < tol.SAME_SINGULAR_POINT:
                return next(iter(curve.starts(found.points[:period], free)), None)
        return found
    return None


def amplified(curve: CycleCurve, cycle: Cycle, reach: Array, lag: float) -> Cycle | None:
    """The cycle near this one's response, made so large that some state has its `reach`, and later by this part of
    the period. The states that drive the others, as a forcing does, stay as they are."""
    mesh, u, driven = cycle.mesh, cycle.u.copy(), _driven(curve.problem)
    edges, values = mesh.edges(u), mesh.values(u)
    powers = polynomials(values, mesh.scheme[1])
    later = sample(powers, edges, mesh.times(edges).ravel() + lag * edges[-1]).reshape(values.shape)
    mean, factor = later.mean(axis=(0, 1)), 2 / (cycle.shape.ranges / reach + TINY)[driven].max()
    values[..., driven] = (mean + factor * (later - mean))[..., driven]
    return curve.collocation.solve(mesh, u, np.eye(1, len(u), len(u) - 1), patience=_PATIENCE)


def _driven(problem: Problem) -> Mask:
    """All states, or if some feed others and get nothing back, those others."""
    n, field = problem.size, problem.field
    needs, within = np.zeros((n, n), dtype=bool), (field.rows < n) & (field.columns < n)
    needs[field.rows[within], field.columns[within]] = True
    groups = connected_components(needs, connection="strong")[1]
    fed = np.isin(groups, groups[(needs & (groups[:, None] != groups)).any(axis=1)])
    return fed if fed.any() else ~fed
