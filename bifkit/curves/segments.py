"""Segments of a cycle between switching surfaces, which appear and vanish at grazing points."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bifkit.curves.chord import Root, polish
from bifkit.curves.curve import Ending, Event, Node
from bifkit.curves.mesh import Mesh
from bifkit.curves.tracer import MARGIN_TOLERANCE
from bifkit.kernels.geometry import norm
from bifkit.model.compiled import Array

if TYPE_CHECKING:
    from bifkit.curves.cycle import CycleCurve

# The length of a new segment and of a vanishing one, as a part of the cycle's amplitude.
_SHORT = 4e-3


def cross_surface(curve: CycleCurve, node: Node, surface: int) -> Node | Ending:
    """At a grazing point: the cycle just beyond it, which has a short segment on the surface's other side."""
    _mark_grazing(curve, node, surface)
    mesh, place = node.frame, float(node.detail.closest[surface])
    interval = min(int(place), len(mesh) - 1)
    # Half the new segment, as a part of the interval that it lies in.
    half = min(0.01, 0.5 * _SHORT * node.detail.sizes[0] / _lengths(node)[interval])
    kept = [
        j
        for j in range(interval + 1, interval + len(mesh) + 1)
        if mesh.pins[j % len(mesh)] >= 0 or _far(j - place, len(mesh))
    ]
    places = np.array([place - half, place + half, *kept, place - half + len(mesh)])
    if (np.diff(places) > 0).all():
        moved, u, basis = curve.collocation.moved(node, places)
        moved.pins[:2] = surface
        moved.sides[0, surface] = 1 - moved.sides[0, surface]
        beyond = _with_growing_segment(curve, moved, u, basis, 0)
        if beyond is not None:
            return beyond
    return Ending("sliding", "grazes a switching surface, and beyond that would slide along it or cease to exist")


def drop_vanishing_segment(curve: CycleCurve, nodes: list[Node]) -> Node | None:
    """If a segment is about to vanish: the cycle from which the curve goes on without it.

    Between two crossings of one surface that is a grazing point. Between those of two, their order changes.
    """
    node = nodes[-1]
    mesh = node.frame
    starts = np.flatnonzero(mesh.pins >= 0).tolist() if mesh.sides.size else []
    if len(starts) < 2:
        return None
    lengths, stretches = np.tile(_lengths(node), 2), np.tile(mesh.log_durations(node.tangent), 2)
    for first, last in zip(starts, [*starts[1:], starts[0] + len(mesh)], strict=True):
        if lengths[first:last].sum() > _SHORT * node.detail.sizes[0] or stretches[first:last].mean() > -0.3:
            continue
        one, other = int(mesh.pins[first]), int(mesh.pins[last % len(mesh)])
        if one == other:
            beyond = _without_segment(curve, node, first, last, one)
        else:
            moved, u, basis = curve.collocation.moved(
                node, np.array([first, *range(last, first + len(mesh) + 1)], float)
            )
            moved.pins[:2] = other, one
            moved.sides[0, [one, other]] = 1 - moved.sides[0, [one, other]]
            beyond = _with_growing_segment(curve, moved, u, basis, 0)
        if beyond is not None:
            return beyond
    return None


def _without_segment(curve: CycleCurve, node: Node, first: int, last: int, surface: int) -> Node | None:
    count = len(node.frame)
    start = next((j for j in range(last + 1, first + count) if node.frame.pins[j % count] >= 0), last + 1)
    places = [j for j in range(start, start + count + 1) if not 0 < (j - first) % count <= last - first]
    mesh, u, basis = curve.collocation.moved(node, np.array(places, dtype=float))
    joint = places.index(first + count)
    mesh.pins[joint], mesh.sides[joint] = -1, mesh.sides[joint - 1]
    normals = curve.collocation.across(mesh, u, basis)
    normals[0] = 0.0
    normals[0, -curve.free :] = node.normal[-curve.free :]
    smooth = curve.collocation.solve(mesh, u, normals)
    # Secant steps to the cycle that just touches the surface.
    move = 1e-5
    for _ in range(8):
        moved = smooth and curve.correct(smooth, smooth.u + move * smooth.tangent, _normals(curve, smooth))
        if smooth is None or moved is None or moved.margins[surface] == smooth.margins[surface]:
            return None
        slope = (moved.margins[surface] - smooth.margins[surface]) / move
        smooth, move = moved, -moved.margins[surface] / slope
        if abs(move) < 10 * curve.precision:
            touching = smooth if slope > 0 else smooth.reversed()
            _mark_grazing(curve, touching, surface)
            return touching
    return None


def _with_growing_segment(curve: CycleCurve, mesh: Mesh, u: Array, basis: Array, interval: int) -> Node | None:
    """The cycle on which this interval has its present duration, heading to where it lasts longer."""
    normals = curve.collocation.across(mesh, u, basis)
    normals[0] = 0.0
    mesh.log_durations(normals[0])[interval] = 1.0
    node = curve.collocation.solve(mesh, u, normals)
    if node is None or node.margins.min() < -MARGIN_TOLERANCE or norm(node.u - u, node.weights) > 0.1:
        return None
    return node


def _mark_grazing(curve: CycleCurve, node: Node, surface: int) -> None:
    mesh, place = node.frame, float(node.detail.closest[surface])
    time = np.interp(place, np.arange(len(mesh) + 1), mesh.edges(node.u))
    point, sides = mesh.plain(mesh.at(node.u, np.array([time]))[0]), mesh.sides[min(int(place), len(mesh) - 1)]
    if curve.free > 1 or not curve.problem.switch_matters(point, mesh.free(node.u), sides, surface):
        return
    beside = curve.correct(node, node.u + 1e-5 * node.tangent, node.normal[None])
    slope = 0.0 if beside is None else (beside.margins[surface] - node.margins[surface]) / 1e-5
    node.event = Event(
        "grazing", *polish(curve, Root(node, 0.0, curve.precision, slope), lambda at: at.margins[surface])
    )


def _normals(curve: CycleCurve, node: Node) -> Array:
    return curve.collocation.directions(node) * node.weights**2


def _lengths(node: Node) -> Array:
    """The weighted length of each interval."""
    shape, mesh = node.detail, node.frame
    speeds = np.linalg.norm(shape.velocities, axis=1)
    return np.exp(mesh.log_durations(node.u)) * np.maximum(speeds, np.roll(speeds, -1))


def _far(offset: float, count: int) -> bool:
    return min(offset % count, -offset % count) > 0.1
