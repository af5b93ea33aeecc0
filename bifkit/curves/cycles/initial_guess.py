"""First guesses of a cycle: beside a Hopf point, and from samples such as a simulation gives."""

from dataclasses import replace

import numpy as np

from bifkit.arrays import Array, Complex, Integers
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.linear_algebra import eigenvectors
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.itinerary import itinerary
from bifkit.curves.cycles.log_coordinates import proportions_near_one
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.kernels.continuation.geometry import unit
from bifkit.kernels.continuation.piecewise import turning_moments

FEW_INTERVALS = 150  # which suit a simple cycle
_SAME_TIME = 1e-13  # of the period: samples on either side of a switching surface
_SLIVER = 1e-8  # the same for the steps that a run takes back and forth before it slides


def at_hopf(
    curve: CycleCurve, point: FixedPoint, omega: float, count: int, pairs: int = 1
) -> tuple[Mesh, Array, Complex]:
    """The equilibrium as a cycle of period 2π/ω on so many intervals, and weighted eigenvectors q with λ near iω."""
    n = curve.problem.size
    values, _, vectors = eigenvectors(point.jacobian())
    sides = point.region.sides.repeat(count, axis=0)
    mesh = curve.mesh(
        sides, np.full(count, -1), LogCoordinates((False,) * n), abs(values).max() * 2 * np.pi / omega / count
    )
    edges = np.linspace(0, 2 * np.pi / omega, count + 1)
    centre = mesh.packed(np.tile(point.u[:n], count * (mesh.degree + 1)), edges, point.u[n:])
    return mesh, centre, vectors[:, np.argsort(abs(values - 1j * omega))[:pairs]].T


def oscillation(mesh: Mesh, centre: Array, q: Complex) -> Array:
    """The change of the unknowns that adds Re(q exp(iωt)) to the cycle of no size."""
    direction, edges = np.zeros(len(centre)), mesh.edges(centre)
    mesh.values(direction)[:] = (np.exp(2j * np.pi * mesh.times(edges / edges[-1]))[..., None] * q).real
    return direction


def sampled_signature(problem: Problem, time: Array, points: Array, free: Array) -> Array:
    """The `signature` that the cycle through these samples will have, roughly."""
    parts, middles = np.diff(time) / time[-1], (points[1:] + points[:-1]) / 2
    mean = parts @ middles
    before, after = points[:-1] - mean, points[1:] - mean
    moments = np.array([mean, np.sqrt(parts @ (before**2 + before * after + after**2) / 3)])
    if problem.angles and (rotating := problem.angles.nearest_turns(points[-1] - points[0]) != 0).any():
        moments = turning_moments(middles, parts, moments, problem.angles.sizes * rotating, problem.absolute_scales)
    return np.concatenate([moments.ravel(), np.log(time[-1:]), free])


def from_samples(
    curve: CycleCurve,
    time: Array,
    values: Array,
    source: LogCoordinates,
    free: Array,
    singular: bool = False,
    intervals: int = FEW_INTERVALS,
    resets: Integers | None = None,
    still: bool = False,
) -> Cycle | None:
    """The cycle at these parameters near one period of samples, which must include each crossing of a surface.

    The `values` are in the coordinates `source`. A `singular` cycle may be a bifurcation point. The mesh has at most
    so many `intervals`. `resets` has the number of the reset, if any, that leads from each sample to the next. If
    the samples keep `still` under a forcing, they have no swing by which to judge Newton's first step.
    """
    problem, collocation = curve.problem, curve.collocation
    coordinates = _coordinates_for(curve, values, source)
    values, field = coordinates.converted(values, source)[0], collocation.field(coordinates)
    lasting = np.diff(time) > (_SLIVER if problem.sliding.surfaces else _SAME_TIME) * time[-1]
    firsts, lasts, time = values[:-1][lasting], values[1:][lasting], np.append(time[:-1][lasting], time[-1])
    modes = itinerary(problem, coordinates.states(firsts), coordinates.states(lasts), free, lasting, resets)
    if modes is None:
        return None

    # Hermite's cubic on each step, from the field on that step's side.
    inputs = np.tile(problem.inputs(0.0, free), (len(firsts), 1))
    inputs[:, problem.size : problem.size + field.surfaces] = modes.sides
    slopes, steps, rises = [], np.diff(time)[:, None], lasts - firsts
    for ends in (firsts, lasts):
        inputs[:, : problem.size] = ends
        slope = steps * field.function(inputs)[:, : problem.size]
        # On a stiff cycle the field at a sample can be far from its velocity.
        plausible = abs(slope - rises) <= 4 * abs(rises) + tol.VISIBLE * np.ptp(values, axis=0)
        slopes.append(np.where(plausible, slope, rises))

    starts = np.flatnonzero((np.arange(len(steps)) % (1 + len(steps) // intervals) == 0) | (modes.on_surface >= 0))
    edges = np.append(time[starts], time[-1])
    decays = abs(field.function(inputs)[:, problem.size + field.surfaces :][:, field.rows == field.columns]).sum(axis=1)
    mesh = curve.mesh(modes.sides[starts], modes.on_surface[starts], coordinates, decays @ steps[:, 0] / len(starts))
    if modes.resets is not None:
        mesh = replace(mesh, resets=modes.resets[starts])
    if (winding := problem.angles.winding(values[-1] - values[0])).any():
        mesh = replace(mesh, winding=tuple(map(int, winding)), shift=winding @ problem.angles.turns)
    times = mesh.times(edges)
    step = np.searchsorted(time, times, side="right") - 1
    step = np.minimum(step, np.append(starts[1:], len(steps))[:, None] - 1).ravel()
    t = (times.ravel() - time[step])[:, None] / steps[step]
    bends = t * (1 - t) * ((1 - t) * slopes[0][step] - t * slopes[1][step])
    u = mesh.packed(firsts[step] + t * t * (3 - 2 * t) * rises[step] + bends, edges, free)
    u = collocation.linear_response(mesh, u) if still else u
    cycle = collocation.solve(mesh, u, np.eye(curve.free, len(u), len(u) - curve.free), patience=20)
    if singular and (cycle is None or abs(cycle.exponents).min() < tol.VISIBLE):
        # The parameter cannot be held at a fold or branch point, so a neighbour along the null vector is taken.
        null = 0.01 * unit(
            collocation.null_vector(mesh, u, np.eye(1, len(u), len(u) - 1)), collocation.weights(mesh, u)
        )
        cycle = collocation.solve(mesh, u + null, collocation.across(mesh, u, null[None]), patience=20)
    return None if cycle is None or cycle.violated() else cycle


def _coordinates_for(curve: CycleCurve, values: Array, source: LogCoordinates) -> LogCoordinates:
    """Logarithms for the states that keep their sign and vary by more than e², and logits for proportions near one."""
    states, invariant = source.states(values), curve.equilibria.subspaces.invariant & (curve.problem.angles.sizes == 0)
    low, high = states.min(axis=0), states.max(axis=0)
    signed = LogCoordinates.of(source.mask | (invariant & ((low > 0) | (high < 0))), low < 0)
    wide = signed.mask & (np.ptp(signed.converted(values, source)[0], axis=0) > 2)
    proportions = proportions_near_one(curve.problem, low * signed.mask, high * signed.mask)
    wide[list(proportions)] = True
    return LogCoordinates.of(wide, low < 0, proportions)
