"""Periodic solutions from rough guesses: the steps of a run, or a known cycle made larger."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import TINY, Array, Integers, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve, signature_weights
from bifkit.curves.cycles.initial_guess import FEW_INTERVALS, from_samples, sampled_signature
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.kernels.continuation.piecewise import polynomials, sample
from bifkit.model.language.expressions import PHASE
from bifkit.modes import FIRST_RESET, NO_RESET
from bifkit.results.orbit import Orbit

_PARTS = 3  # into which a long step is cut
_PHASES, _FIRST_INTERVALS = 64, 16  # at which a forcing is looked at, and that a first response is solved on
_PATIENCE = 20  # of Newton's iterations from a rough guess
_STEPS_IN_AN_INTERVAL, _MOST_INTERVALS = 4, 1200  # of the first mesh for a cycle that takes many steps


def statistics(curve: EquilibriumCurve, orbit: DenseOutput, free: Array) -> tuple[Array, Array]:
    """The signature that a periodic orbit through these steps would have, and its weights."""
    problem, last = curve.problem, curve.problem.parameter_weights(free)
    time, values, _ = _samples(problem, orbit)
    points, rotating = orbit.coordinates.states(values), orbit.rotating()
    sizes = np.where(rotating, problem.angles.sizes / 2, abs(points).max(axis=0))
    if not problem.system.discrete:
        weights = signature_weights(problem, np.where(rotating, 2 * sizes, np.ptp(points, axis=0)), sizes, last)
        return sampled_signature(problem, time - time[0], points, free), weights
    weights = 1 / (sizes + problem.absolute_scales)
    return np.append(curve.moments(points[1:]), free), np.concatenate([weights, weights, last])


def _samples(problem: Problem, orbit: DenseOutput) -> tuple[Array, Array, Integers | None]:
    """The times, the values with the angles in their first turn, and the resets from each sample to the next.

    A step can span a whole flight between two impacts, or a good part of a turn, so such steps are cut.
    """
    orbit = orbit.in_first_turn()
    if orbit.polynomials is None or (orbit.resets is None and not orbit.angles):
        return orbit.time, orbit.values, None
    resets = None
    if orbit.resets is not None:
        resets = np.full(orbit.steps * _PARTS, NO_RESET)
        resets[::_PARTS] = orbit.resets
    return *orbit.refined(_PARTS), resets


def cycle_near(curve: CycleCurve, orbit: DenseOutput, free: Array, persist: bool) -> Cycle | None:
    """The cycle of least period near one round of a run. To `persist` is to try a mesh of all its steps too."""
    time, values, resets = _samples(curve.problem, orbit)
    coarse = min(max(orbit.steps // _STEPS_IN_AN_INTERVAL, FEW_INTERVALS), _MOST_INTERVALS)
    for intervals in (coarse, _MOST_INTERVALS) if persist and coarse < min(orbit.steps, _MOST_INTERVALS) else (coarse,):
        intervals = min(intervals, orbit.steps + 1)
        if cycle := from_samples(curve, time, values, orbit.coordinates, free, intervals=intervals, resets=resets):
            return curve.once_round(cycle)
    return None


def orbit_near(curve: EquilibriumCurve, orbit: DenseOutput, free: Array) -> FixedPoint | None:
    """The same for a map."""
    for found in curve.starts(orbit.states()[:-1], free):
        for period in range(1, found.period // 2 + 1):
            if np.linalg.norm(curve.lagged(found, period)) < tol.SAME_SINGULAR_POINT:
                return next(iter(curve.starts(found.points[:period], free)), None)
        return found
    return None


def response_near(curve: CycleCurve, state: Array, free: Array) -> Cycle | None:
    """The response of one forcing period near a state that keeps still, if the mesh can resolve it."""
    problem, phases = curve.problem, (np.arange(_PHASES + 1) + 0.4142) / _PHASES
    values = np.tile(state, (len(phases), 1))
    values[:, problem.phase] = phases
    time = (phases - phases[0]) / problem.rates(values[:1], free)[0, problem.phase]
    logarithmic = curve.equilibria.subspaces.invariant & (state > 0) & (problem.angles.sizes == 0)
    values[:, logarithmic] = np.log(state[logarithmic])
    cycle = from_samples(
        curve, time, values, LogCoordinates.of(logarithmic), free, intervals=_FIRST_INTERVALS, still=True
    )
    cycle = cycle and curve.in_first_turn(curve.adapted(cycle))
    return cycle if cycle and cycle.shape.worst < 10 * curve.mesh_tolerance and not cycle.violated() else None


def from_orbit(problem: Problem, orbit: Orbit, free: Array) -> tuple[Array, LogCoordinates, Integers | None]:
    """The values of the problem's states on an orbit of an earlier result, their coordinates, and its resets."""
    states, n = problem.system.states, problem.size
    columns = {**dict(zip(orbit.states, orbit.values.T, strict=True)), PHASE: orbit.time}
    values = np.column_stack([columns[name] for name in states])
    coordinates = LogCoordinates.named(states, orbit.logarithmic, orbit.negative, orbit.shares)
    if problem.phase is not None and not problem.system.discrete:
        values[:, problem.phase] *= problem.rates(values[:1], free)[0, problem.phase]
    if not problem.system.resets:
        return values, coordinates, None
    resets, points = np.full(len(values) - 1, NO_RESET), coordinates.states(values)
    # A jump fills the rows of one polynomial. It is the work of the reset whose surface and image fit best.
    for row in (row for row in range(0, len(resets), orbit.degree) if orbit.time[row] == orbit.time[row + 1]):
        misfits = []
        for reset, (surface, _) in enumerate(problem.field.resets.tolist()):
            inputs = problem.inputs(points[row], free)
            inputs[n + surface] = FIRST_RESET + reset
            image, jacobian = problem.field.evaluate(inputs)
            height = image[n + surface] / (abs(jacobian[n + surface, :n]) @ problem.scales + TINY)
            misfits.append(abs(height) + abs((image[:n] - points[row + orbit.degree]) / problem.scales).max())
        resets[row] = np.argmin(misfits)
    return values, coordinates, resets


def amplified(curve: CycleCurve, cycle: Cycle, reach: Array, lag: float) -> Cycle | None:
    """The cycle near this one's response, made so large that some state has its `reach`, and later by this part of
    the period. The states that drive the others, as a forcing does, stay as they are. A response that
    jumps or turns has no size to change."""
    mesh, u, driven = cycle.mesh, cycle.u.copy(), _driven(curve.problem)
    if mesh.resets is not None or (mesh.shift is not None and mesh.shift[driven].any()):
        return None
    edges, values = mesh.edges(u), mesh.values(u)
    powers = polynomials(values, mesh.scheme[1])
    later = sample(powers, edges, mesh.times(edges).ravel() + lag * edges[-1]).reshape(values.shape)
    mean, factor = later.mean(axis=(0, 1)), 2 / (cycle.shape.ranges / reach + TINY)[driven].max()
    values[..., driven] = (mean + factor * (later - mean))[..., driven]
    return curve.collocation.solve(mesh, u, np.eye(1, len(u), len(u) - 1), patience=_PATIENCE)


@lru_cache(maxsize=1)
def _driven(problem: Problem) -> Mask:
    """All states, or if some feed others and get nothing back, those others."""
    n, field = problem.size, problem.field
    needs, within = np.zeros((n, n), dtype=bool), (field.rows < n) & (field.columns < n)
    needs[field.rows[within], field.columns[within]] = True
    groups = connected_components(needs, connection="strong")[1]
    fed = np.isin(groups, groups[(needs & (groups[:, None] != groups)).any(axis=1)])
    return fed if fed.any() else ~fed
