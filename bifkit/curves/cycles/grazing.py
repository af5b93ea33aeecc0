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
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, Limit, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, boundary_value, polish, secant_root, slope_along
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.cycles.itinerary import relative_heights
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.junctions import JUST_BEFORE
from bifkit.modes import FIRST_RESET, NO_RESET, SLIDING

_SHORT = 4e-3  # of the cycle's amplitude: the length of a new segment and of a vanishing one, whose depth is its square
_LONGER = (1.0, 3.0, 8.0)  # times that, for a new segment whose depth is lost in the mesh's error
_AT_A_JUNCTION = 0.1  # times that, since the parameter moves as far as such a segment is long
_CLEARED = 0.1  # of an interval: a mesh point this near a new segment gives way to it
_MOST_AT_ONCE = 8  # segments that appear together
_TWINS = 0.02  # the relative difference of the durations of segments that a symmetry makes alike
_TANGENT = BoundaryName(Limit.SLIDING)

_CEASES = Termination(Cause.SURFACE, "grazes a switching surface, and beyond that ceases to exist")
_CEASES_AT_A_RESET = Termination(Cause.SURFACE, "grazes the threshold of a reset, and beyond that ceases to exist")
_FLATTENS = Termination(Cause.SURFACE, "comes to lie in a switching surface, and has no continuation on its other side")
_LOST = Termination(Cause.SLIDING, "changes the order in which it meets the surfaces, and was not followed beyond")


class _Guess(NamedTuple):
    """A cycle with other segments. Its `interval` is a new segment, or else its `boundary` is near zero."""

    mesh: Mesh
    u: Array
    basis: Array
    interval: int
    boundary: BoundaryName | None = None


def cross_surface(
    curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, boundary: BoundaryName
) -> Cycle | Termination:
    """At a grazing point: the cycle just beyond it, which has a short segment more, or an impact more or less."""
    problem, mesh, junction = curve.problem, cycle.mesh, _junction(cycle, boundary)
    if boundary != _TANGENT and _lies_in(problem, cycle, boundary.surface):
        return _FLATTENS
    if boundary != _TANGENT:
        resets = np.flatnonzero(problem.field.resets[:, 0] == boundary.surface).tolist()
    else:
        resets = [] if mesh.resets is None else [reset for reset in mesh.resets[junction].tolist() if reset != NO_RESET]
    beyond, end = None, _LOST
    if not resets:
        beyond = _with_segment(collocation, cycle, boundary, _MOST_AT_ONCE)
        end = _CEASES if beyond is None and _is_catastrophic(problem, cycle, boundary) else _LOST
    elif len(resets) == 1 and (junction is None or boundary == _TANGENT):
        place = cycle.shape.closest[boundary.surface] if junction is None else junction
        if not _is_soft(problem, cycle, resets[0], place):
            end = _CEASES_AT_A_RESET
        elif junction is None:
            beyond = _with_impact(collocation, cycle, resets[0], place)
        else:
            beyond = _without_impact(curve, collocation, cycle, junction)
    _mark_grazing(curve, cycle, boundary, beyond)
    if boundary == _TANGENT:  # A multiplier is zero or infinite there, and has either sign.
        cycle.exponent_errors = np.full(len(cycle.exponents), np.inf)
    return beyond or end


def _lies_in(problem: Problem, cycle: Cycle, surface: int) -> bool:
    """Whether the whole cycle reaches the surface at once, as it does where its populations die out."""
    mesh, sizes = cycle.mesh, cycle.shape.ranges + problem.absolute_scales
    heights = relative_heights(problem, mesh.points(cycle.u), mesh.sides, mesh.free(cycle.u), sizes)
    return bool(not cycle.slides and abs(heights[:, surface]).max() < tol.SAME_SINGULAR_POINT)


def _junction(cycle: Cycle, boundary: BoundaryName) -> int | None:
    """The junction at which a boundary function has its value, or None if that is within a segment."""
    if boundary == _TANGENT:
        return cycle.shape.tightest
    place = cycle.shape.closest.item(boundary.surface)
    point = round(place) % len(cycle.mesh)
    return point if abs(place - round(place)) < 2 * JUST_BEFORE and cycle.mesh.on_surface[point] >= 0 else None


def _is_catastrophic(problem: Problem, cycle: Cycle, boundary: BoundaryName) -> bool:
    """Whether the runs just beyond this point leave the cycle: they miss a surface, or its far side takes them away."""
    mesh, junction = cycle.mesh, _junction(cycle, boundary)
    if junction is None:
        place, surface = cycle.shape.closest[boundary.surface], boundary.surface
        sides = mesh.sides[int(place) % len(mesh)].copy()
        sides[surface] = 1 - sides[surface]
        can_jump = surface in problem.sliding.surfaces
        return can_jump and (2 * sides[surface] - 1) * _rise(problem, cycle, place, sides, surface) > 0
    surface = mesh.on_surface.item(junction)
    if boundary != _TANGENT:
        return problem.left_at(boundary.surface) == (surface, mesh.sides[junction - 1, surface])
    arriving, leaving = (_rise(problem, cycle, junction, mesh.sides[k], surface) for k in (junction - 1, junction))
    return abs(arriving) < abs(leaving)


def _with_segment(collocation: Collocation, cycle: Cycle, boundary: BoundaryName, most: int) -> Cycle | None:
    """A symmetric cycle has like points elsewhere, which then need their segments too: at `most` so many in all."""
    for guess in _insertions(collocation, cycle, boundary):
        found = _growing(collocation, guess)
        if found is not None and (violated := found.violated()):
            twin = min(violated, key=found.boundaries.__getitem__)
            # The segment itself is wrong if the cycle fails within it, or right beside it.
            place = found.shape.tightest if twin == _TANGENT else found.shape.closest[twin.surface]
            is_elsewhere = twin.limit != Limit.ZERO and (place - guess.interval + 0.25) % len(found.mesh) > 1.5
            found = _with_segment(collocation, found, twin, most - 1) if most > 1 and is_elsewhere else None
        if found is not None:
            return found
    return None


def _insertions(collocation: Collocation, cycle: Cycle, boundary: BoundaryName) -> Iterator[_Guess]:
    """The cycle with a short segment where a boundary function is zero, in each mode and length that may do."""
    problem, mesh, junction = collocation.problem, cycle.mesh, _junction(cycle, boundary)
    if boundary == _TANGENT:
        place, surface, modes = float(cycle.shape.tightest), mesh.on_surface.item(cycle.shape.tightest), [SLIDING]
        if surface not in problem.sliding.surfaces or mesh.jumps()[junction] or mesh.sides[junction].min() < 0:
            return
    elif boundary.surface in problem.field.resets[:, 0]:
        return
    else:
        place, surface = cycle.shape.closest.item(boundary.surface), problem.left_at(boundary.surface)[0]
        modes = _modes_beyond(problem, mesh.sides[int(place) % len(mesh)], boundary.surface)
    half = _half_lengths(cycle)[int(place) % len(mesh)]
    if junction is None:
        for factor, mode in product(_LONGER, modes):
            yield from _within_segment(collocation, cycle, place, factor * half, surface, mode)
    else:
        for factor, mode in product((_AT_A_JUNCTION, *_LONGER), modes):
            yield _beside_junction(collocation, cycle, junction, place % 1 == 0, 2 * factor * half, surface, mode)


def _modes_beyond(problem: Problem, sides: Array, surface: int) -> list[float]:
    """The modes that a segment on these sides may give way to at a surface."""
    if (side := problem.left_at(surface)[1]) is not None:
        return [side]
    return [SLIDING] * bool(surface in problem.sliding.surfaces and sides.min() >= 0) + [1 - sides[surface]]


def _pin(problem: Problem, surface: int, before: float, after: float) -> int:
    """The surface on which one mode gives way to another."""
    return -1 if before == after else problem.exit(surface, after) if before < 0 else surface


def _cleared(mesh: Mesh, place: float) -> Array:
    """The places of the mesh points in the period after this place, without the free ones right beside it."""
    inner = np.arange(np.floor(place) + 1, place + len(mesh))
    apart = np.minimum(inner - place, place + len(mesh) - inner) > _CLEARED
    return inner[apart | (mesh.on_surface[inner.astype(int) % len(mesh)] >= 0)]


def _within_segment(
    collocation: Collocation, cycle: Cycle, place: float, half: float, surface: int, mode: float
) -> Iterator[_Guess]:
    """The new segment reaches so far on either side of the place, unless a junction is in its way."""
    problem, count = collocation.problem, len(cycle.mesh)
    places = np.concatenate([[place - half, place + half], _cleared(cycle.mesh, place), [place - half + count]])
    if (np.diff(places) > 0).all():
        mesh, u, basis = collocation.moved(cycle, places)
        old, mesh.sides[0, surface] = mesh.sides[0, surface], mode
        mesh.on_surface[:2] = _pin(problem, surface, old, mode), _pin(problem, surface, mode, old)
        yield _Guess(mesh, u, basis, 0)


def _beside_junction(
    collocation: Collocation, cycle: Cycle, junction: int, after: bool, length: float, surface: int, mode: float
) -> _Guess:
    """The new segment lies just after a junction, or just before it."""
    count = len(cycle.mesh)
    interval = junction if after else (junction - 1) % count
    places = np.insert(np.arange(count + 1.0), interval + 1, interval + (length if after else 1 - length))
    mesh, u, basis = collocation.moved(cycle, places)
    new, old = interval + (not after), mesh.sides[interval, surface]
    mesh.sides[new, surface] = mode
    mesh.on_surface[interval + 1] = _pin(collocation.problem, surface, *((mode, old) if after else (old, mode)))
    return _Guess(mesh, u, basis, new)


def _with_impact(collocation: Collocation, cycle: Cycle, reset: int, place: float) -> Cycle | None:
    """The cycle with a slow impact where it grazes: the turn between the way in and the way out is cut out."""
    problem, n, count = collocation.problem, collocation.problem.size, len(cycle.mesh)
    surface, half = problem.field.resets.item(reset, 0), _AT_A_JUNCTION * _half_lengths(cycle)[int(place) % count]
    places = np.concatenate([[place + half], _cleared(cycle.mesh, place), [place + count - half]])
    mesh, u, basis = collocation.moved(cycle, places)
    resets = np.full((len(mesh), 1), NO_RESET) if mesh.resets is None else mesh.resets
    mesh.on_surface[0], resets[0, 0] = surface, reset
    mesh, normals = replace(mesh, resets=resets), collocation.across(mesh, u, basis)
    inputs = problem.inputs(mesh.values(u)[0, 0], mesh.free(u), mesh.sides[0])
    jacobian = collocation.field(mesh.coordinates).evaluate(inputs)[1]
    # The speed at which it leaves the surface is held, and is to grow.
    normals[0], normals[0, :n] = 0.0, (2 * mesh.sides[0, surface] - 1) * jacobian[n + surface, :n] @ jacobian[:n, :n]
    return _if_valid(_if_nearby(collocation.solve(mesh, u, normals), u))


def _without_impact(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, junction: int) -> Cycle | None:
    mesh, u, basis = collocation.moved(cycle, np.arange(len(cycle.mesh) + 1.0))
    assert mesh.resets is not None
    boundary = BoundaryName(Limit.SURFACE, "", mesh.on_surface.item(junction))
    mesh.on_surface[junction], mesh.resets[junction] = -1, NO_RESET
    mesh = mesh if mesh.jumps().any() else replace(mesh, resets=None)
    return _touching(curve, collocation, cycle, _Guess(mesh, u, basis, junction, boundary), marked=False)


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
                    beyond = _if_valid(_growing(collocation, guess))
                else:
                    beyond = _touching(curve, collocation, cycle, guess)
                if beyond is not None:
                    return beyond
        if length < _SHORT**3 and durations[first:last].sum() < _SHORT**3 * cycle.period:
            return _LOST
    return None


def _rearranged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> Iterator[_Guess]:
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


def _kept(collocation: Collocation, cycle: Cycle, changed: Mesh, kept: np.ndarray, first: int) -> _Guess:
    """The cycle on the `kept` points of a mesh whose modes are `changed`."""
    starts = np.flatnonzero(kept)
    places = np.append(starts, starts[0] + len(kept)).astype(float)
    return _Guess(
        *collocation.moved(cycle, places, changed.moved(places)), int(np.searchsorted(starts, first)) % len(starts)
    )


def _merged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> _Guess:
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


def _swapped(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> _Guess:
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


def _swallowed(collocation: Collocation, cycle: Cycle, segment: tuple[int, int], by_last: bool) -> _Guess:
    """Of the segment's two junctions, only the first or the last is left."""
    mesh, count, (first, last) = cycle.mesh, len(cycle.mesh), segment
    changed, kept = mesh.moved(np.arange(count + 1.0)), np.ones(count, dtype=bool)
    kept[(np.arange(first, last) + (not by_last)) % count] = False
    changed.sides[first] = mesh.sides[last % count]
    lost = mesh.on_surface.item(first if by_last else last % count)
    return _kept(collocation, cycle, changed, kept, first)._replace(boundary=BoundaryName(Limit.SURFACE, "", lost))


def _touching(
    curve: Curve[Cycle], collocation: Collocation, old: Cycle, guess: _Guess, marked: bool = True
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


def _growing(collocation: Collocation, guess: _Guess) -> Cycle | None:
    """The cycle on which the guess's interval has its present duration, heading to where it lasts longer."""
    normals = collocation.across(guess.mesh, guess.u, guess.basis)
    normals[0] = 0.0
    guess.mesh.log_durations(normals[0])[guess.interval] = 1.0
    return _if_nearby(collocation.solve(guess.mesh, guess.u, normals), guess.u)


def _if_nearby(cycle: Cycle | None, u: Array) -> Cycle | None:
    return None if cycle is None or norm(cycle.u - u, cycle.weights) > 2 * tol.NEARBY else cycle


def _if_valid(cycle: Cycle | None) -> Cycle | None:
    return None if cycle is None or cycle.violated() else cycle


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
    cycle.special = SpecialPoint("grazing", *polish(curve, root, clearance), _form(problem, cycle, boundary, other))


def _form(problem: Problem, cycle: Cycle, boundary: BoundaryName, other: Cycle | None) -> str | None:
    if other is None or not other.slides:
        return None
    if boundary == _TANGENT:
        return None if cycle.mesh.jumps()[cycle.shape.tightest] else "crossing-sliding"
    junction, (surface, side) = _junction(cycle, boundary), problem.left_at(boundary.surface)
    if junction is not None:
        return "switching-sliding" if cycle.mesh.on_surface[junction] == surface and side is not None else None
    if side is not None:
        return "adding-sliding"
    entries = [
        np.count_nonzero((at.mesh.on_surface == surface) & (at.mesh.sides[:, surface] < 0)) for at in (cycle, other)
    ]
    return "grazing-sliding" if entries[1] > entries[0] else None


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
