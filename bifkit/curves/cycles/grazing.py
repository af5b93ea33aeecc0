"""The segments of a cycle between switching surfaces, which appear and vanish at grazing points.

With A and B for the two sides of a surface and S for sliding along it, a short segment comes or goes in these ways
(di Bernardo, Budd, Champneys and Kowalczyk 2008, chapter 8):

    A    ↔  A B A    grazing, where the flow across the surface is continuous
    A    ↔  A S A    grazing-sliding
    A B  ↔  A S B    crossing-sliding
    A S  ↔  A B S    switching-sliding
    S    ↔  S A S    adding-sliding

On the left a boundary function passes zero, and the segment is put in. On the right it is taken out once it is short.
A cycle that grazes the surface of a reset goes on only if the jump vanishes there, as that of an impact does.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, Limit, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, boundary_value, polish, secant_root, slope_along
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.junctions import JUST_BEFORE
from bifkit.modes import FIRST_RESET, NO_RESET, SLIDING

_SHORT = 4e-3  # of the cycle's amplitude: the length of a new segment and of a vanishing one, whose depth is its square
_LONGER = (1.0, 3.0, 8.0)  # times that, for a new segment whose depth is lost in the mesh's error
_AT_A_JUNCTION = 0.1  # times that, since the parameter moves as far as such a segment is long
_TWINS = 0.02  # the relative difference of the durations of segments that a symmetry makes alike
_TANGENT = BoundaryName(Limit.SLIDING)

_CEASES = Termination(Cause.SURFACE, "grazes a switching surface, and beyond that ceases to exist")
_CEASES_AT_A_RESET = Termination(Cause.SURFACE, "grazes the threshold of a reset, and beyond that ceases to exist")
_LOST = Termination(Cause.SLIDING, "changes the order in which it meets the surfaces, and was not followed beyond")


def cross_surface(
    curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, boundary: BoundaryName
) -> Cycle | Termination:
    """At a grazing point: the cycle just beyond it, which has a short segment more."""
    problem, mesh = curve.problem, cycle.mesh
    if boundary == _TANGENT:
        return _at_a_tangent(curve, collocation, cycle)
    place, (surface, _) = cycle.shape.closest[boundary.surface], problem.left_at(boundary.surface)
    junction = round(place) % len(mesh)
    at_junction = abs(place - round(place)) < 2 * JUST_BEFORE and mesh.on_surface[junction] >= 0
    resets = np.flatnonzero(problem.field.resets[:, 0] == boundary.surface).tolist()
    beyond: Cycle | None = None
    if resets and at_junction:
        end = _LOST
    elif resets:
        end = _CEASES_AT_A_RESET
        if len(resets) == 1 and _is_soft(problem, cycle, resets[0], place):
            beyond, end = _with_impact(collocation, cycle, resets[0], place), _LOST
    elif at_junction:
        sides = mesh.sides[int(place) % len(mesh)]
        modes = _modes_beyond(problem, sides, boundary.surface)
        tried = (_beside_junction(collocation, cycle, junction, place % 1 == 0, surface, mode) for mode in modes)
        beyond = next(filter(None, tried), None)
        arrives = mesh.on_surface[junction] == surface and modes == [mesh.sides[junction - 1, surface]]
        end = _CEASES if arrives else _LOST
    else:
        beyond = _grazed(collocation, cycle, boundary.surface)
        end = _CEASES if _is_repelled(problem, cycle, boundary.surface) else _LOST
    _mark_grazing(curve, cycle, boundary, beyond)
    return beyond or end


def _at_a_tangent(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle) -> Cycle | Termination:
    """The cycle leaves a surface that it crosses at a tangent, or arrives at one so."""
    problem, mesh, junction = curve.problem, cycle.mesh, cycle.shape.tightest
    surface, beyond, end = mesh.on_surface.item(junction), None, _CEASES
    if mesh.resets is not None and mesh.jumps()[junction]:
        is_single = np.count_nonzero(mesh.resets[junction] != NO_RESET) == 1
        end = _CEASES_AT_A_RESET if is_single else _LOST
        if is_single and _is_soft(problem, cycle, mesh.resets.item(junction, 0), junction):
            beyond, end = _without_impact(curve, collocation, cycle, junction), _LOST
    else:
        arriving, leaving = (
            abs(_rise(problem, cycle, junction, mesh.sides[k], surface)) for k in (junction - 1, junction)
        )
        if leaving < arriving:
            beyond, end = _beside_junction(collocation, cycle, junction, True, surface, SLIDING), _LOST
    _mark_grazing(curve, cycle, _TANGENT, beyond)
    # A multiplier is zero or infinite there, and has either sign.
    cycle.exponent_errors = np.full(len(cycle.exponents), np.inf)
    return beyond or end


def _modes_beyond(problem: Problem, sides: Array, surface: int) -> list[float]:
    """The modes that a segment on these sides may give way to at a surface."""
    if (side := problem.left_at(surface)[1]) is not None:
        return [side]
    return [SLIDING] * bool(surface in problem.sliding.surfaces and sides.min() >= 0) + [1 - sides[surface]]


def _pin(problem: Problem, surface: int, before: float, after: float) -> int:
    """The surface on which one mode gives way to another."""
    return -1 if before == after else problem.exit(surface, after) if before < 0 else surface


def _grazed(collocation: Collocation, cycle: Cycle, surface: int) -> Cycle | None:
    """A symmetric cycle grazes several surfaces at once, and gets a segment at each."""
    problem, mesh = collocation.problem, cycle.mesh
    touched = [name for name, value in cycle.boundaries.items() if name.limit == Limit.SURFACE and value < _SHORT**2]
    others = [name.surface for name in touched if name.surface != surface]
    for factor in _LONGER:
        for surfaces in [[surface], [surface, *others]] if others else [[surface]]:
            rows = mesh.sides[cycle.shape.closest[surfaces].astype(int) % len(mesh)]
            choices = [_modes_beyond(problem, sides, k) for sides, k in zip(rows, surfaces, strict=True)]
            for modes in zip(*choices, strict=False):
                if beyond := _with_segments(collocation, cycle, surfaces, modes, factor):
                    return beyond
    return None


def _with_segments(
    collocation: Collocation, cycle: Cycle, surfaces: list[int], modes: tuple[float, ...], factor: float
) -> Cycle | None:
    problem, mesh, count, middles = collocation.problem, cycle.mesh, len(cycle.mesh), cycle.shape.closest[surfaces]
    halves = factor * _half_lengths(cycle)[middles.astype(int) % count]
    offsets = np.arange(count)[:, None] - middles
    kept = np.flatnonzero((mesh.on_surface >= 0) | (np.minimum(offsets % count, -offsets % count) > 0.1).all(axis=1))
    origin = middles[0] - halves[0]
    places = np.concatenate([middles - halves, middles + halves, kept])
    places -= count * np.floor((places - origin) / count)
    order = np.argsort(places)
    moved, u, basis = collocation.moved(cycle, np.append(places[order], origin + count))
    moved.sides[:] = mesh.sides[np.concatenate([middles, middles, kept]).astype(int) % count][order]
    for k, mode in enumerate(modes):
        first, surface = int(np.flatnonzero(order == k)[0]), problem.left_at(surfaces[k])[0]
        if order[last := (first + 1) % len(order)] != k + len(surfaces):
            return None
        old, moved.sides[first, surface] = moved.sides[first, surface], mode
        moved.on_surface[[first, last]] = _pin(problem, surface, old, mode), _pin(problem, surface, mode, old)
    return _with_growing_segment(collocation, moved, u, basis, 0)


def _beside_junction(
    collocation: Collocation, cycle: Cycle, junction: int, after: bool, surface: int, mode: float
) -> Cycle | None:
    """The cycle with a short segment of this mode just after a junction, or just before it."""
    problem, count = collocation.problem, len(cycle.mesh)
    interval = junction if after else (junction - 1) % count
    if mode == SLIDING and surface not in problem.sliding.surfaces:
        return None
    for factor in (_AT_A_JUNCTION, *_LONGER):
        length = 2 * factor * _half_lengths(cycle)[interval]
        places = np.insert(np.arange(count + 1.0), interval + 1, interval + (length if after else 1 - length))
        mesh, u, basis = collocation.moved(cycle, places)
        new, old = interval + (not after), mesh.sides[interval, surface]
        mesh.sides[new, surface] = mode
        mesh.on_surface[interval + 1] = _pin(problem, surface, *((mode, old) if after else (old, mode)))
        if beyond := _with_growing_segment(collocation, mesh, u, basis, new):
            return beyond
    return None


def _with_impact(collocation: Collocation, cycle: Cycle, reset: int, place: float) -> Cycle | None:
    """The cycle with a slow impact where it grazes: the turn between the way in and the way out is cut out."""
    problem, n, count = collocation.problem, collocation.problem.size, len(cycle.mesh)
    surface, half = problem.field.resets.item(reset, 0), _AT_A_JUNCTION * _half_lengths(cycle)[int(place) % count]
    inner = np.arange(np.floor(place) + 1, place + count)
    inner = inner[
        (cycle.mesh.on_surface[inner.astype(int) % count] >= 0) | (abs(inner - place - count / 2) < count / 2 - 0.1)
    ]
    places = np.concatenate([[place + half], inner, [place + count - half]])
    mesh, u, basis = collocation.moved(cycle, places)
    resets = np.full((len(mesh), 1), NO_RESET) if mesh.resets is None else mesh.resets
    mesh.on_surface[0], resets[0, 0] = surface, reset
    mesh, normals = replace(mesh, resets=resets), collocation.across(mesh, u, basis)
    inputs = problem.inputs(mesh.values(u)[0, 0], mesh.free(u), mesh.sides[0])
    jacobian = collocation.field(mesh.coordinates).evaluate(inputs)[1]
    # The speed at which it leaves the surface is held, and is to grow.
    normals[0], normals[0, :n] = 0.0, (2 * mesh.sides[0, surface] - 1) * jacobian[n + surface, :n] @ jacobian[:n, :n]
    return _if_nearby(collocation.solve(mesh, u, normals), u)


def _without_impact(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, junction: int) -> Cycle | None:
    mesh, u, basis = collocation.moved(cycle, np.arange(len(cycle.mesh) + 1.0))
    assert mesh.resets is not None
    boundary = BoundaryName(Limit.SURFACE, "", mesh.on_surface.item(junction))
    mesh.on_surface[junction], mesh.resets[junction] = -1, NO_RESET
    mesh = mesh if mesh.jumps().any() else replace(mesh, resets=None)
    return _touching(curve, collocation, cycle, _Rearranged(mesh, u, basis, junction, boundary), marked=False)


class _Rearranged(NamedTuple):
    """A guess without some segments. It has the `interval` in place of the first, or else the `boundary` near zero."""

    mesh: Mesh
    u: Array
    basis: Array
    interval: int
    boundary: BoundaryName | None = None


def drop_vanishing_segment(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle) -> Cycle | Termination | None:
    """If a segment is about to vanish: the cycle from which the curve goes on without it.

    Between two junctions on one surface that is a grazing point. Between those on two, their order changes, or a jump
    swallows the other one. Segments that a symmetry makes alike vanish together.
    """
    mesh = cycle.mesh
    if mesh.crossings < 2:
        return None
    starts = np.flatnonzero(mesh.on_surface >= 0).tolist()
    lengths, durations = np.tile(_lengths(cycle), 2), np.tile(cycle.durations, 2)
    stretches = np.tile(mesh.log_durations(cycle.tangent), 2)
    shrinking = [(a, b) for a, b in pairwise([*starts, starts[0] + len(mesh)]) if stretches[a:b].mean() < -0.1]
    for first, last in shrinking:
        if (length := lengths[first:last].sum() / cycle.shape.amplitude) > _SHORT:
            continue
        alike = [(a, b) for a, b in shrinking if abs(durations[a:b].sum() / durations[first:last].sum() - 1) < _TWINS]
        if stretches[first:last].mean() * len(alike) ** 0.5 > -0.3:
            continue
        for chosen in [alike, [(first, last)]] if len(alike) > 1 else [alike]:
            for guess in _rearranged(collocation, cycle, chosen):
                if guess.boundary is None:
                    beyond = _with_growing_segment(collocation, *guess[:4])
                else:
                    beyond = _touching(curve, collocation, cycle, guess)
                if beyond is not None:
                    return beyond
        if length < _SHORT**3 and durations[first:last].sum() < _SHORT**3 * cycle.period:
            return _LOST
    return None


def _rearranged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> Iterator[_Rearranged]:
    """The ways in which the cycle may go on without these segments, the likeliest first."""
    problem, mesh, count = collocation.problem, cycle.mesh, len(cycle.mesh)
    first, last = segments[0][0], segments[0][1] % count
    (one, _), (other, _) = (problem.left_at(mesh.on_surface.item(k)) for k in (first, last))
    jumps = mesh.jumps()[[first, last]]
    if one == other and not jumps.any():
        yield _merged(collocation, cycle, segments)
    elif not jumps.all():
        yield _swapped(collocation, cycle, segments)
        # Sliding can also end in a jump of the field, which then swallows a junction as a reset does.
        if jumps.any() or cycle.slides:
            yield from (
                _swallowed(collocation, cycle, segments[0], by_last)
                for by_last in (False, True)
                if not jumps[int(not by_last)]
            )


def _kept(collocation: Collocation, cycle: Cycle, changed: Mesh, kept: np.ndarray, first: int) -> _Rearranged:
    """The cycle on the `kept` points of a mesh whose modes are `changed`."""
    starts = np.flatnonzero(kept)
    places = np.append(starts, starts[0] + len(kept)).astype(float)
    return _Rearranged(
        *collocation.moved(cycle, places, changed.moved(places)), int(np.searchsorted(starts, first)) % len(starts)
    )


def _merged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> _Rearranged:
    problem, mesh, count = collocation.problem, cycle.mesh, len(cycle.mesh)
    changed, kept, boundaries = mesh.moved(np.arange(count + 1.0)), np.ones(count, dtype=bool), []
    for first, last in segments:
        surface = problem.left_at(mesh.on_surface.item(first))[0]
        before, mode, after = mesh.sides[[first - 1, first, last % count], surface].tolist()
        kept[np.arange(first + 1, last + 1) % count] = False
        changed.sides[first], changed.on_surface[first] = (
            mesh.sides[last % count],
            _pin(problem, surface, before, after),
        )
        if mode < 0 and before != after:
            boundaries.append(_TANGENT)
        else:
            slides = min(before, after) < 0
            boundaries.append(BoundaryName(Limit.SURFACE, "", problem.exit(surface, mode) if slides else surface))
    return _kept(collocation, cycle, changed, kept, segments[0][0])._replace(boundary=boundaries[0])


def _swapped(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> _Rearranged:
    mesh, count = cycle.mesh, len(cycle.mesh)
    changed, kept = mesh.moved(np.arange(count + 1.0)), np.ones(count, dtype=bool)
    for first, last in segments:
        ends, (before, own, after) = [first, last % count], mesh.sides[[first - 1, first, last % count]]
        kept[np.arange(first + 1, last) % count] = False
        changed.on_surface[ends] = mesh.on_surface[ends[::-1]]
        # The sides that a jump changes go with it.
        jumps_first = mesh.jumps()[first]
        changed.sides[first] = (
            np.where(own != after, after, before) if jumps_first else np.where(own != before, before, after)
        )
        if changed.resets is not None:
            changed.resets[ends] = changed.resets[ends[::-1]]
    guess = _kept(collocation, cycle, changed, kept, segments[0][0])
    values, index, size = guess.mesh.values(guess.u), guess.interval, len(guess.mesh)
    shift = 0.0 if mesh.shift is None else mesh.shift
    if guess.mesh.jumps()[index]:
        values[index] = values[(index + 1) % size, 0] + (index + 1 == size) * shift
    elif guess.mesh.jumps()[(index + 1) % size]:
        values[index] = guess.mesh.ends(guess.u)[index - 1] - (index == 0) * shift
    return guess


def _swallowed(collocation: Collocation, cycle: Cycle, segment: tuple[int, int], by_last: bool) -> _Rearranged:
    """Of the segment's two junctions, only the first or the last is left."""
    mesh, count, (first, last) = cycle.mesh, len(cycle.mesh), segment
    changed, kept = mesh.moved(np.arange(count + 1.0)), np.ones(count, dtype=bool)
    kept[(np.arange(first, last) + (not by_last)) % count] = False
    changed.sides[first] = mesh.sides[last % count]
    lost = mesh.on_surface.item(first if by_last else last % count)
    return _kept(collocation, cycle, changed, kept, first)._replace(boundary=BoundaryName(Limit.SURFACE, "", lost))


def _touching(
    curve: Curve[Cycle], collocation: Collocation, old: Cycle, guess: _Rearranged, marked: bool = True
) -> Cycle | None:
    """The cycle near the guess at which its boundary function is zero, heading to where that grows."""
    assert guess.boundary is not None
    normals = collocation.across(guess.mesh, guess.u, guess.basis)
    normals[0, : -curve.free], normals[0, -curve.free :] = 0.0, old.normal[-curve.free :]
    if (near := collocation.solve(guess.mesh, guess.u, normals)) is None:
        return None
    clearance = partial(boundary_value, guess.boundary)
    root = secant_root(curve, near, clearance, slope_along(curve, near, clearance))
    if not root.slope or root.spread > tol.SAME_POINT or root.solution.clearance < -(_SHORT**2):
        return None
    if norm(root.solution.u - guess.u, near.weights) > 4 * tol.NEARBY:
        return None
    touching = root.solution if root.slope > 0 else root.solution.reversed()
    if marked:
        _mark_grazing(curve, touching, guess.boundary, old)
    return touching


def _with_growing_segment(collocation: Collocation, mesh: Mesh, u: Array, basis: Array, interval: int) -> Cycle | None:
    """The cycle on which this interval has its present duration, heading to where it lasts longer."""
    normals = collocation.across(mesh, u, basis)
    normals[0] = 0.0
    mesh.log_durations(normals[0])[interval] = 1.0
    return _if_nearby(collocation.solve(mesh, u, normals), u)


def _if_nearby(cycle: Cycle | None, u: Array) -> Cycle | None:
    return None if cycle is None or cycle.violated() or norm(cycle.u - u, cycle.weights) > 2 * tol.NEARBY else cycle


def _mark_grazing(curve: Curve[Cycle], cycle: Cycle, boundary: BoundaryName, other: Cycle | None) -> None:
    """The `other` cycle is the one beside it that has a segment more, if there is one."""
    problem, mesh = curve.problem, cycle.mesh
    if curve.free > 1:
        return
    if boundary != _TANGENT and boundary.surface not in problem.field.resets[:, 0]:
        place = cycle.shape.closest[[boundary.surface]]
        point, sides = mesh.at(cycle.u, place)[1][0], mesh.sides[min(int(place[0]), len(mesh) - 1)]
        if not problem.switch_matters(point, mesh.free(cycle.u), sides, boundary.surface):
            return
    clearance = partial(boundary_value, boundary)
    root = Root(cycle, 0.0, curve.precision, slope_along(curve, cycle, clearance))
    cycle.special = SpecialPoint(
        "grazing", *polish(curve, root, clearance), _form(problem, cycle, boundary, other)
    )


def _form(problem: Problem, cycle: Cycle, boundary: BoundaryName, other: Cycle | None) -> str | None:
    if other is None or not other.slides:
        return None
    if boundary == _TANGENT:
        return None if cycle.mesh.jumps()[cycle.shape.tightest] else "crossing-sliding"
    place, (surface, side) = cycle.shape.closest[boundary.surface], problem.left_at(boundary.surface)
    if abs(place - round(place)) < 2 * JUST_BEFORE:
        enters = cycle.mesh.on_surface[round(place) % len(cycle.mesh)] == surface
        return "switching-sliding" if enters and side is not None else None
    if side is not None:
        return "adding-sliding"
    entries = [
        np.count_nonzero((at.mesh.on_surface == surface) & (at.mesh.sides[:, surface] < 0)) for at in (cycle, other)
    ]
    return "grazing-sliding" if entries[1] > entries[0] else None


def _is_repelled(problem: Problem, cycle: Cycle, surface: int) -> bool:
    """Whether the field beyond a surface that the cycle touches leads away from it, so that nothing comes back."""
    place = cycle.shape.closest[surface]
    sides = cycle.mesh.sides[int(place) % len(cycle.mesh)].copy()
    sides[surface] = 1 - sides[surface]
    return (
        surface in problem.sliding.surfaces
        and (2 * sides[surface] - 1) * _rise(problem, cycle, place, sides, surface) > 0
    )


def _rise(problem: Problem, cycle: Cycle, place: float, sides: Array, surface: int) -> float:
    """The rate of a surface at this place on the cycle, along the field of these sides."""
    n, point = problem.size, cycle.mesh.at(cycle.u, np.array([place]))[1][0]
    rates, jacobian = problem.field.evaluate(problem.inputs(point, cycle.mesh.free(cycle.u), sides))
    return float(jacobian[n + surface, :n] @ rates[:n])


def _is_soft(problem: Problem, cycle: Cycle, reset: int, place: float) -> bool:
    """Whether the reset leaves the state at this place as it is."""
    mesh = cycle.mesh
    point = mesh.at(cycle.u, np.array([(place - JUST_BEFORE) % len(mesh)]))[1][0]
    inputs = problem.inputs(point, mesh.free(cycle.u))
    inputs[problem.size + problem.field.resets[reset, 0]] = FIRST_RESET + reset
    jump = problem.field.function(inputs)[: problem.size] - point
    return bool((abs(jump) <= tol.VISIBLE * cycle.shape.ranges).all())


def _half_lengths(cycle: Cycle) -> Array:
    """Half of a new segment, as a part of each interval."""
    return np.minimum(0.01, 0.5 * _SHORT * cycle.shape.amplitude / _lengths(cycle))


def _lengths(cycle: Cycle) -> Array:
    """The weighted length of each interval."""
    speeds = np.linalg.norm(cycle.shape.velocities, axis=1)
    return cycle.durations * np.maximum(speeds, np.roll(speeds, -1))
