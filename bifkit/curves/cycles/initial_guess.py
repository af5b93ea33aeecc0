"""A cycle of the collocation equations from samples of one, such as a simulation gives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.pseudo_arclength import BOUNDARY_TOLERANCE
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.log_coordinates import proportions_near_one
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.logits import to_logits

_MOST_INTERVALS = 150


def sampled_signature(time: Array, points: Array, free: Array) -> Array:
    """The `signature` that the cycle through these samples will have, roughly."""
    parts = np.diff(time) / time[-1]
    mean = parts @ (points[1:] + points[:-1]) / 2
    before, after = points[:-1] - mean, points[1:] - mean
    return np.concatenate([mean, np.sqrt(parts @ (before**2 + before * after + after**2) / 3), np.log(time[-1:]), free])


def from_samples(
    curve: CycleCurve, time: Array, values: Array, logarithmic: Mask, free: Array, singular: bool = False
) -> CurveSolution | None:
    """The cycle at these parameters near one period of samples, which must include each crossing of a surface.

    `values` holds logarithms in the columns marked by `logarithmic`. A `singular` cycle may be a bifurcation point.
    """
    problem = curve.problem
    distinct = np.append(np.diff(time) > 1e-13 * time[-1], True)
    time, values = time[distinct] - time[distinct][0], values[distinct]
    invariant = np.array([curve.equilibria.subspaces.is_invariant(state) for state in range(problem.size)])
    below = invariant & ~logarithmic & (values.max(axis=0) < 0)
    lifted = logarithmic | below | (invariant & (values.min(axis=0) > 0))
    logarithms = np.where(lifted & ~logarithmic, np.log(abs(values)), values)
    wide = lifted & (np.ptp(logarithms, axis=0) > 2)
    ends = np.array([logarithms.min(axis=0), logarithms.max(axis=0)])
    proportions = proportions_near_one(problem, *np.where(lifted & ~below, np.exp(np.minimum(ends, 1.0)), 0.0))
    logarithms[:, proportions] = to_logits(logarithms[:, proportions])
    wide[list(proportions)] = True
    values = np.where(wide, logarithms, np.where(logarithmic, np.exp(np.minimum(values, 700)), values))
    negative = tuple(np.flatnonzero(wide & below).tolist())
    discretisation = Mesh(curve.degree, np.empty((0, 0)), np.empty(0, dtype=np.int64), wide, negative, proportions)
    sides = np.array([problem.sides(point, free) for point in discretisation.plain((values[1:] + values[:-1]) / 2)])
    changes = sides != np.roll(sides, 1, axis=0)
    on_surface = np.where(changes.any(axis=1), changes.argmax(axis=1) if changes.size else -1, -1)

    # Hermite's cubic on each step, from the field on that step's side.
    field = curve.collocation.field(discretisation)
    inputs = np.tile(problem.inputs(0.0, free), (len(sides), 1))
    inputs[:, problem.size : problem.size + sides.shape[1]] = sides
    slopes, steps, rises = [], np.diff(time)[:, None], np.diff(values, axis=0)
    for ends in (values[:-1], values[1:]):
        inputs[:, : problem.size] = ends
        slope = steps * field.function(inputs)[:, : problem.size]
        # On a stiff cycle the field at a sample can be far from its velocity.
        slopes.append(np.where(abs(slope - rises) <= 4 * abs(rises) + 1e-3 * np.ptp(values, axis=0), slope, rises))

    starts = np.flatnonzero(
        (np.arange(len(on_surface)) % (1 + len(on_surface) // _MOST_INTERVALS) == 0) | (on_surface >= 0)
    )
    mesh = replace(discretisation, sides=sides[starts], on_surface=on_surface[starts])
    edges = np.append(time[starts], time[-1])
    times = mesh.times(edges).ravel()
    step = np.minimum(np.searchsorted(time, times, side="right") - 1, len(steps) - 1)
    t = (times - time[step])[:, None] / steps[step]
    samples = (
        values[step]
        + t * t * (3 - 2 * t) * rises[step]
        + t * (1 - t) * ((1 - t) * slopes[0][step] - t * slopes[1][step])
    )
    u = mesh.packed(samples, edges, free)
    solution = curve.collocation.solve(mesh, u, np.eye(curve.free, len(u), len(u) - curve.free), patience=20)
    if singular and (solution is None or abs(solution.exponents).min() < 1e-3):
        # The parameter cannot be held at a fold or branch point, so a neighbour along the null vector is taken.
        null = curve.collocation.null_vector(mesh, u, np.eye(1, len(u), len(u) - 1))
        null *= 0.01 / norm(null, curve.collocation.metric(mesh, u))
        solution = curve.collocation.solve(mesh, u + null, curve.collocation.across(mesh, u, null[None]), patience=20)
    return solution if solution is not None and (solution.boundaries >= -BOUNDARY_TOLERANCE).all() else None
