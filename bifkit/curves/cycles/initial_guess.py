"""First guesses of a cycle: beside a Hopf point, and from samples such as a simulation gives."""

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.linear_algebra import eigenvectors
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.log_coordinates import proportions_near_one
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.kernels.continuation.geometry import unit

FEW_INTERVALS = 150  # which suit a simple cycle
_SAME_TIME = 1e-13  # of the period: samples on either side of a switching surface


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


def sampled_signature(time: Array, points: Array, free: Array) -> Array:
    """The `signature` that the cycle through these samples will have, roughly."""
    parts = np.diff(time) / time[-1]
    mean = parts @ (points[1:] + points[:-1]) / 2
    before, after = points[:-1] - mean, points[1:] - mean
    return np.concatenate([mean, np.sqrt(parts @ (before**2 + before * after + after**2) / 3), np.log(time[-1:]), free])


def from_samples(
    curve: CycleCurve,
    time: Array,
    values: Array,
    source: LogCoordinates,
    free: Array,
    singular: bool = False,
    intervals: int = FEW_INTERVALS,
) -> Cycle | None:
    """The cycle at these parameters near one period of samples, which must include each crossing of a surface.

    The `values` are in the coordinates `source`. A `singular` cycle may be a bifurcation point. The mesh has at most
    so many `intervals`.
    """
    problem, collocation = curve.problem, curve.collocation
    distinct = np.append(np.diff(time) > _SAME_TIME * time[-1], True)
    time, values = time[distinct] - time[distinct][0], values[distinct]
    coordinates = _coordinates_for(curve, values, source)
    values = coordinates.converted(values, source)[0]
    sides = np.array([problem.sides(point, free) for point in coordinates.states((values[1:] + values[:-1]) / 2)])
    changes = sides != np.roll(sides, 1, axis=0)
    on_surface = np.where(changes.any(axis=1), changes.argmax(axis=1) if changes.size else -1, -1)

    # Hermite's cubic on each step, from the field on that step's side.
    inputs = np.tile(problem.inputs(0.0, free), (len(sides), 1))
    inputs[:, problem.size : problem.size + sides.shape[1]] = sides
    slopes, steps, rises = [], np.diff(time)[:, None], np.diff(values, axis=0)
    for ends in (values[:-1], values[1:]):
        inputs[:, : problem.size] = ends
        slope = steps * collocation.field(coordinates).function(inputs)[:, : problem.size]
        # On a stiff cycle the field at a sample can be far from its velocity.
        plausible = abs(slope - rises) <= 4 * abs(rises) + tol.VISIBLE * np.ptp(values, axis=0)
        slopes.append(np.where(plausible, slope, rises))

    starts = np.flatnonzero((np.arange(len(sides)) % (1 + len(sides) // intervals) == 0) | (on_surface >= 0))
    edges, field = np.append(time[starts], time[-1]), collocation.field(coordinates)
    decays = abs(field.function(inputs)[:, problem.size + field.surfaces :][:, field.rows == field.columns]).sum(axis=1)
    mesh = curve.mesh(sides[starts], on_surface[starts], coordinates, decays @ steps[:, 0] / len(starts))
    times = mesh.times(edges).ravel()
    step = np.minimum(np.searchsorted(time, times, side="right") - 1, len(steps) - 1)
    t = (times - time[step])[:, None] / steps[step]
    bends = t * (1 - t) * ((1 - t) * slopes[0][step] - t * slopes[1][step])
    u = mesh.packed(values[step] + t * t * (3 - 2 * t) * rises[step] + bends, edges, free)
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
    states, invariant = source.states(values), curve.equilibria.subspaces.invariant
    low, high = states.min(axis=0), states.max(axis=0)
    signed = LogCoordinates.of(source.mask | (invariant & ((low > 0) | (high < 0))), low < 0)
    wide = signed.mask & (np.ptp(signed.converted(values, source)[0], axis=0) > 2)
    proportions = proportions_near_one(curve.problem, low * signed.mask, high * signed.mask)
    wide[list(proportions)] = True
    return LogCoordinates.of(wide, low < 0, proportions)
