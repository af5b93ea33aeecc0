"""Segments of a cycle between switching surfaces, which appear and vanish at grazing points."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, polish
from bifkit.curves.core.pseudo_arclength import BOUNDARY_TOLERANCE
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.geometry import norm

if TYPE_CHECKING:
    from bifkit.curves.cycles.curve import CycleCurve

# The length of a new segment and of a vanishing one, as a part of the cycle's amplitude.
_SHORT = 4e-3


def cross_surface(curve: CycleCurve, solution: CurveSolution, surface: int) -> CurveSolution | Termination:
    """At a grazing point: the cycle just beyond it, which has a short segment on the surface's other side.

    A symmetric cycle grazes several surfaces at once, and gets a segment at each.
    """
    _mark_grazing(curve, solution, surface)
    boundaries = solution.boundaries[: curve.problem.field.surfaces]
    others = [k for k in np.flatnonzero(boundaries < _SHORT**2).tolist() if k != surface]
    beyond = _with_segments(curve, solution, [surface]) or (
        others and _with_segments(curve, solution, [surface, *others])
    )
    return beyond or Termination(
        "sliding", "grazes a switching surface, and beyond that would slide along it or cease to exist"
    )


def _with_segments(curve: CycleCurve, solution: CurveSolution, surfaces: list[int]) -> CurveSolution | None:
    mesh, count = solution.discretisation, len(solution.discretisation)
    middles = solution.detail.closest[surfaces]
    # Half of each new segment, as a part of the interval that it lies in.
    halves = np.minimum(0.01, 0.5 * _SHORT * solution.detail.sizes[0] / _lengths(solution)[middles.astype(int) % count])
    kept = [j for j in range(count) if mesh.on_surface[j] >= 0 or all(_far(j - middle, count) for middle in middles)]
    origin = middles[0] - halves[0]
    places = origin + (np.concatenate([middles - halves, middles + halves, kept]) - origin) % count
    order = np.argsort(places)
    moved, u, basis = curve.collocation.moved(solution, np.append(places[order], origin + count))
    moved.on_surface[:] = np.concatenate([surfaces, surfaces, mesh.on_surface[kept]])[order]
    moved.sides[:] = mesh.sides[np.concatenate([middles, middles, kept]).astype(int) % count][order]
    for k, surface in enumerate(surfaces):
        first = int(np.flatnonzero(order == k)[0])
        if order[(first + 1) % len(order)] != k + len(surfaces):
            return None
        moved.sides[first, surface] = 1 - moved.sides[first, surface]
    return _with_growing_segment(curve, moved, u, basis, 0)


def drop_vanishing_segment(curve: CycleCurve, solutions: list[CurveSolution]) -> CurveSolution | None:
    """If a segment is about to vanish: the cycle from which the curve goes on without it.

    Between two crossings of one surface that is a grazing point. Between those of two, their order changes. Segments
    that a symmetry makes alike vanish together.
    """
    solution = solutions[-1]
    mesh, count = solution.discretisation, len(solution.discretisation)
    starts = np.flatnonzero(mesh.on_surface >= 0).tolist() if mesh.sides.size else []
    if len(starts) < 2:
        return None
    lengths, stretches = np.tile(_lengths(solution), 2), np.tile(mesh.log_durations(solution.tangent), 2)
    durations = np.tile(np.exp(mesh.log_durations(solution.u)), 2)
    segments = [(a, b) for a, b in pairwise([*starts, starts[0] + count]) if stretches[a:b].mean() < -0.1]
    for first, last in segments:
        if lengths[first:last].sum() > _SHORT * solution.detail.sizes[0]:
            continue
        alike = [(a, b) for a, b in segments if abs(durations[a:b].sum() / durations[first:last].sum() - 1) < 0.02]
        if stretches[first:last].mean() * len(alike) ** 0.5 > -0.3:
            continue
        for chosen in [alike, [(first, last)]] if len(alike) > 1 else [alike]:
            moved, u, basis, index = _rearranged(curve, solution, chosen)
            if moved.on_surface[index] < 0:
                beyond = _touching(curve, solution, moved, u, basis, int(mesh.on_surface[chosen[0][0]]))
            else:
                beyond = _with_growing_segment(curve, moved, u, basis, index)
            if beyond is not None:
                return beyond
    return None


def _rearranged(
    curve: CycleCurve, solution: CurveSolution, segments: list[tuple[int, int]]
) -> tuple[Mesh, Array, Array, int]:
    """The cycle with these segments gone or their crossings swapped, and the interval in place of the first."""
    mesh, count = solution.discretisation, len(solution.discretisation)
    on_surface, sides, kept = mesh.on_surface.copy(), mesh.sides.copy(), np.ones(count, dtype=bool)
    for first, last in segments:
        one, other = mesh.on_surface[first], mesh.on_surface[last % count]
        kept[np.arange(first + 1, last + (one == other)) % count] = False
        on_surface[first], on_surface[last % count] = (-1, -1) if one == other else (other, one)
        sides[first, [one, other]] = 1 - mesh.sides[first, [one, other]]
    starts = np.flatnonzero(kept)
    changed = replace(mesh, sides=sides[starts], on_surface=on_surface[starts])
    places = np.append(starts, starts[0] + count).astype(float)
    return *curve.collocation.moved(solution, places, changed), int(np.searchsorted(starts, segments[0][0])) % len(
        starts
    )


def _touching(
    curve: CycleCurve, solution: CurveSolution, mesh: Mesh, u: Array, basis: Array, surface: int
) -> CurveSolution | None:
    """Secant steps from a cycle without the node's short segment to the one that just touches the surface."""
    normals = curve.collocation.across(mesh, u, basis)
    normals[0] = 0.0
    normals[0, -curve.free :] = solution.normal[-curve.free :]
    smooth = curve.collocation.solve(mesh, u, normals)
    move = 1e-5
    for _ in range(8):
        moved = smooth and curve.correct(smooth, smooth.u + move * smooth.tangent, _normals(curve, smooth))
        if smooth is None or moved is None or moved.boundaries[surface] == smooth.boundaries[surface]:
            return None
        slope = (moved.boundaries[surface] - smooth.boundaries[surface]) / move
        smooth, move = moved, -moved.boundaries[surface] / slope
        if abs(move) < 10 * curve.precision:
            if smooth.boundaries.min() < -(_SHORT**2):
                return None
            touching = smooth if slope > 0 else smooth.reversed()
            _mark_grazing(curve, touching, surface)
            return touching
    return None


def _with_growing_segment(curve: CycleCurve, mesh: Mesh, u: Array, basis: Array, interval: int) -> CurveSolution | None:
    """The cycle on which this interval has its present duration, heading to where it lasts longer."""
    normals = curve.collocation.across(mesh, u, basis)
    normals[0] = 0.0
    mesh.log_durations(normals[0])[interval] = 1.0
    solution = curve.collocation.solve(mesh, u, normals)
    if (
        solution is None
        or solution.boundaries.min() < -BOUNDARY_TOLERANCE
        or norm(solution.u - u, solution.weights) > 0.1
    ):
        return None
    return solution


def _mark_grazing(curve: CycleCurve, solution: CurveSolution, surface: int) -> None:
    mesh, place = solution.discretisation, float(solution.detail.closest[surface])
    time = np.interp(place, np.arange(len(mesh) + 1), mesh.edges(solution.u))
    point, sides = mesh.plain(mesh.at(solution.u, np.array([time]))[0]), mesh.sides[min(int(place), len(mesh) - 1)]
    if curve.free > 1 or not curve.problem.switch_matters(point, mesh.free(solution.u), sides, surface):
        return
    beside = curve.correct(solution, solution.u + 1e-5 * solution.tangent, solution.normal[None])
    slope = 0.0 if beside is None else (beside.boundaries[surface] - solution.boundaries[surface]) / 1e-5
    solution.special = SpecialPoint(
        "grazing", *polish(curve, Root(solution, 0.0, curve.precision, slope), lambda at: at.boundaries[surface])
    )


def _normals(curve: CycleCurve, solution: CurveSolution) -> Array:
    return curve.collocation.directions(solution) * solution.weights**2


def _lengths(solution: CurveSolution) -> Array:
    """The weighted length of each interval."""
    shape, mesh = solution.detail, solution.discretisation
    speeds = np.linalg.norm(shape.velocities, axis=1)
    return np.exp(mesh.log_durations(solution.u)) * np.maximum(speeds, np.roll(speeds, -1))


def _far(offset: float, count: int) -> bool:
    return min(offset % count, -offset % count) > 0.1
