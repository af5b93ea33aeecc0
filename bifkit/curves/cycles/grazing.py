"""Segments of a cycle between switching surfaces, which appear and vanish at grazing points."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, Limit, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, boundary_value, polish, secant_root, slope_along
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.geometry import norm

_SHORT = 4e-3  # of the cycle's amplitude: the length of a new segment and of a vanishing one, whose depth is its square
_TWINS = 0.02  # the relative difference of the durations of segments that a symmetry makes alike


def cross_surface(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, surface: int) -> Cycle | Termination:
    """At a grazing point: the cycle just beyond it, which has a short segment on the surface's other side.

    A symmetric cycle grazes several surfaces at once, and gets a segment at each.
    """
    _mark_grazing(curve, cycle, surface)
    touched = [name for name, value in cycle.boundaries.items() if name.limit == Limit.SURFACE and value < _SHORT**2]
    beyond = _with_segments(collocation, cycle, [surface])
    if beyond is None and (others := [name.surface for name in touched if name.surface != surface]):
        beyond = _with_segments(collocation, cycle, [surface, *others])
    reason = "grazes a switching surface, and beyond that would slide along it or cease to exist"
    return beyond or Termination(Cause.SLIDING, reason)


def _with_segments(collocation: Collocation, cycle: Cycle, surfaces: list[int]) -> Cycle | None:
    mesh, count, middles = cycle.mesh, len(cycle.mesh), cycle.shape.closest[surfaces]
    # Half of each new segment, as a part of the interval that it lies in.
    halves = np.minimum(0.01, 0.5 * _SHORT * cycle.shape.amplitude / _lengths(cycle)[middles.astype(int) % count])
    offsets = np.arange(count)[:, None] - middles
    kept = np.flatnonzero((mesh.on_surface >= 0) | (np.minimum(offsets % count, -offsets % count) > 0.1).all(axis=1))
    origin = middles[0] - halves[0]
    places = origin + (np.concatenate([middles - halves, middles + halves, kept]) - origin) % count
    order = np.argsort(places)
    moved, u, basis = collocation.moved(cycle, np.append(places[order], origin + count))
    moved.on_surface[:] = np.concatenate([surfaces, surfaces, mesh.on_surface[kept]])[order]
    moved.sides[:] = mesh.sides[np.concatenate([middles, middles, kept]).astype(int) % count][order]
    for k, surface in enumerate(surfaces):
        first = int(np.flatnonzero(order == k)[0])
        if order[(first + 1) % len(order)] != k + len(surfaces):
            return None
        moved.sides[first, surface] = 1 - moved.sides[first, surface]
    return _with_growing_segment(collocation, moved, u, basis, 0)


def drop_vanishing_segment(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle) -> Cycle | None:
    """If a segment is about to vanish: the cycle from which the curve goes on without it.

    Between two crossings of one surface that is a grazing point. Between those of two, their order changes. Segments
    that a symmetry makes alike vanish together.
    """
    mesh = cycle.mesh
    if mesh.crossings < 2:
        return None
    starts = np.flatnonzero(mesh.on_surface >= 0).tolist()
    lengths, durations = np.tile(_lengths(cycle), 2), np.tile(cycle.durations, 2)
    stretches = np.tile(mesh.log_durations(cycle.tangent), 2)
    shrinking = [(a, b) for a, b in pairwise([*starts, starts[0] + len(mesh)]) if stretches[a:b].mean() < -0.1]
    for first, last in shrinking:
        if lengths[first:last].sum() > _SHORT * cycle.shape.amplitude:
            continue
        alike = [(a, b) for a, b in shrinking if abs(durations[a:b].sum() / durations[first:last].sum() - 1) < _TWINS]
        if stretches[first:last].mean() * len(alike) ** 0.5 > -0.3:
            continue
        for chosen in [alike, [(first, last)]] if len(alike) > 1 else [alike]:
            moved, u, basis, index = _rearranged(collocation, cycle, chosen)
            if moved.on_surface[index] >= 0:
                beyond = _with_growing_segment(collocation, moved, u, basis, index)
            else:
                normals = collocation.across(moved, u, basis)
                normals[0, : -curve.free], normals[0, -curve.free :] = 0.0, cycle.normal[-curve.free :]
                smooth = collocation.solve(moved, u, normals)
                beyond = smooth and _touching(curve, smooth, int(mesh.on_surface[chosen[0][0]]))
            if beyond is not None:
                return beyond
    return None


def _rearranged(
    collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]
) -> tuple[Mesh, Array, Array, int]:
    """The cycle with these segments gone or their crossings swapped, and the interval in place of the first."""
    mesh, count = cycle.mesh, len(cycle.mesh)
    on_surface, sides, kept = mesh.on_surface.copy(), mesh.sides.copy(), np.ones(count, dtype=bool)
    for first, last in segments:
        one, other = mesh.on_surface[first], mesh.on_surface[last % count]
        kept[np.arange(first + 1, last + (one == other)) % count] = False
        on_surface[first], on_surface[last % count] = (-1, -1) if one == other else (other, one)
        sides[first, [one, other]] = 1 - mesh.sides[first, [one, other]]
    starts = np.flatnonzero(kept)
    changed = replace(mesh, sides=sides[starts], on_surface=on_surface[starts])
    places = np.append(starts, starts[0] + count).astype(float)
    return *collocation.moved(cycle, places, changed), int(np.searchsorted(starts, segments[0][0])) % len(starts)


def _touching(curve: Curve[Cycle], near: Cycle, surface: int) -> Cycle | None:
    """The cycle that just touches the surface, heading away from it."""
    clearance = partial(boundary_value, BoundaryName(Limit.SURFACE, "", surface))
    root = secant_root(curve, near, clearance, slope_along(curve, near, clearance))
    if not root.slope or root.spread > tol.SAME_POINT or root.solution.clearance < -(_SHORT**2):
        return None
    touching = root.solution if root.slope > 0 else root.solution.reversed()
    _mark_grazing(curve, touching, surface)
    return touching


def _with_growing_segment(collocation: Collocation, mesh: Mesh, u: Array, basis: Array, interval: int) -> Cycle | None:
    """The cycle on which this interval has its present duration, heading to where it lasts longer."""
    normals = collocation.across(mesh, u, basis)
    normals[0] = 0.0
    mesh.log_durations(normals[0])[interval] = 1.0
    cycle = collocation.solve(mesh, u, normals)
    return None if cycle is None or cycle.violated() or norm(cycle.u - u, cycle.weights) > 2 * tol.NEARBY else cycle


def _mark_grazing(curve: Curve[Cycle], cycle: Cycle, surface: int) -> None:
    mesh, place = cycle.mesh, cycle.shape.closest[[surface]]
    point, sides = mesh.at(cycle.u, place)[1][0], mesh.sides[min(int(place[0]), len(mesh) - 1)]
    if curve.free == 1 and curve.problem.switch_matters(point, mesh.free(cycle.u), sides, surface):
        clearance = partial(boundary_value, BoundaryName(Limit.SURFACE, "", surface))
        root = Root(cycle, 0.0, curve.precision, slope_along(curve, cycle, clearance))
        cycle.special = SpecialPoint("grazing", *polish(curve, root, clearance))


def _lengths(cycle: Cycle) -> Array:
    """The weighted length of each interval."""
    speeds = np.linalg.norm(cycle.shape.velocities, axis=1)
    return cycle.durations * np.maximum(speeds, np.roll(speeds, -1))
