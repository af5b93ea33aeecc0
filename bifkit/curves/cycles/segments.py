"""Guesses of a cycle that has a short segment more or less than a known one, or two junctions in the other order."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import BoundaryName, Limit
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.junctions import JUST_BEFORE
from bifkit.modes import SLIDING

SHORT = 4e-3  # of the cycle's amplitude: the length of a new segment and of a vanishing one, whose depth is its square
_LONGER = (1.0, 3.0, 8.0)  # times that, for a new segment whose depth is lost in the mesh's error
AT_A_JUNCTION = 0.1  # times that, since the parameter moves as far as such a segment is long
_CLEARED = 0.1  # of an interval: a mesh point this near a new segment gives way to it
TANGENT = BoundaryName(Limit.SLIDING)


class Guess(NamedTuple):
    """A cycle with other segments. Its `interval` is a new segment, or else its `boundary` is near zero."""

    mesh: Mesh
    u: Array
    basis: Array
    interval: int
    boundary: BoundaryName | None = None


def junction_of(cycle: Cycle, boundary: BoundaryName) -> int | None:
    """The junction at which a boundary function has its value, or None if that is within a segment."""
    if boundary == TANGENT:
        return cycle.shape.tightest
    place = cycle.shape.closest.item(boundary.surface)
    point = round(place) % len(cycle.mesh)
    return point if abs(place - round(place)) < 2 * JUST_BEFORE and cycle.mesh.on_surface[point] >= 0 else None


def insertions(collocation: Collocation, cycle: Cycle, boundary: BoundaryName) -> Iterator[Guess]:
    """The cycle with a short segment where a boundary function is zero, in each mode and length that may do."""
    problem, mesh, junction = collocation.problem, cycle.mesh, junction_of(cycle, boundary)
    if boundary == TANGENT:
        place, surface, modes = float(cycle.shape.tightest), mesh.on_surface.item(cycle.shape.tightest), [SLIDING]
        if surface not in problem.sliding.surfaces or mesh.jumps()[junction] or mesh.sides[junction].min() < 0:
            return
    elif boundary.surface in problem.field.resets[:, 0]:
        return
    else:
        place, surface = cycle.shape.closest.item(boundary.surface), problem.left_at(boundary.surface)[0]
        modes = _modes_beyond(problem, mesh.sides[int(place) % len(mesh)], boundary.surface)
    half = half_lengths(cycle)[int(place) % len(mesh)]
    if junction is None:
        for factor, mode in product(_LONGER, modes):
            yield from _within_segment(collocation, cycle, place, factor * half, surface, mode)
    else:
        for factor, mode in product((AT_A_JUNCTION, *_LONGER), modes):
            yield _beside_junction(collocation, cycle, junction, place % 1 == 0, 2 * factor * half, surface, mode)


def _modes_beyond(problem: Problem, sides: Array, surface: int) -> list[float]:
    """The modes that a segment on these sides may give way to at a surface."""
    if (side := problem.left_at(surface)[1]) is not None:
        return [side]
    return [SLIDING] * bool(surface in problem.sliding.surfaces and sides.min() >= 0) + [1 - sides[surface]]


def _pin(problem: Problem, surface: int, before: float, after: float) -> int:
    """The surface on which one mode gives way to another."""
    return -1 if before == after else problem.exit(surface, after) if before < 0 else surface


def cleared(mesh: Mesh, place: float) -> Array:
    """The places of the mesh points in the period after this place, without the free ones right beside it."""
    inner = np.arange(np.floor(place) + 1, place + len(mesh))
    apart = np.minimum(inner - place, place + len(mesh) - inner) > _CLEARED
    return inner[apart | (mesh.on_surface[inner.astype(int) % len(mesh)] >= 0)]


def _within_segment(
    collocation: Collocation, cycle: Cycle, place: float, half: float, surface: int, mode: float
) -> Iterator[Guess]:
    """The new segment reaches so far on either side of the place, unless a junction is in its way."""
    problem, count = collocation.problem, len(cycle.mesh)
    places = np.concatenate([[place - half, place + half], cleared(cycle.mesh, place), [place - half + count]])
    if (np.diff(places) > 0).all():
        mesh, u, basis = collocation.moved(cycle, places)
        old, mesh.sides[0, surface] = mesh.sides[0, surface], mode
        mesh.on_surface[:2] = _pin(problem, surface, old, mode), _pin(problem, surface, mode, old)
        yield Guess(mesh, u, basis, 0)


def _beside_junction(
    collocation: Collocation, cycle: Cycle, junction: int, after: bool, length: float, surface: int, mode: float
) -> Guess:
    """The new segment lies just after a junction, or just before it."""
    count = len(cycle.mesh)
    interval = junction if after else (junction - 1) % count
    places = np.insert(np.arange(count + 1.0), interval + 1, interval + (length if after else 1 - length))
    mesh, u, basis = collocation.moved(cycle, places)
    new, old = interval + (not after), mesh.sides[interval, surface]
    mesh.sides[new, surface] = mode
    mesh.on_surface[interval + 1] = _pin(collocation.problem, surface, *((mode, old) if after else (old, mode)))
    return Guess(mesh, u, basis, new)


def rearranged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> Iterator[Guess]:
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


def _kept(collocation: Collocation, cycle: Cycle, changed: Mesh, kept: np.ndarray, first: int) -> Guess:
    """The cycle on the `kept` points of a mesh whose modes are `changed`."""
    starts = np.flatnonzero(kept)
    places = np.append(starts, starts[0] + len(kept)).astype(float)
    return Guess(
        *collocation.moved(cycle, places, changed.moved(places)), int(np.searchsorted(starts, first)) % len(starts)
    )


def _merged(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> Guess:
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
            boundaries.append(TANGENT)
        else:
            slides = min(before, after) < 0
            boundaries.append(BoundaryName(Limit.SURFACE, "", problem.exit(surface, mode) if slides else surface))
    return _kept(collocation, cycle, changed, kept, segments[0][0])._replace(boundary=boundaries[0])


def _swapped(collocation: Collocation, cycle: Cycle, segments: list[tuple[int, int]]) -> Guess:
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


def _swallowed(collocation: Collocation, cycle: Cycle, segment: tuple[int, int], by_last: bool) -> Guess:
    """Of the segment's two junctions, only the first or the last is left."""
    mesh, count, (first, last) = cycle.mesh, len(cycle.mesh), segment
    changed, kept = mesh.moved(np.arange(count + 1.0)), np.ones(count, dtype=bool)
    kept[(np.arange(first, last) + (not by_last)) % count] = False
    changed.sides[first] = mesh.sides[last % count]
    lost = mesh.on_surface.item(first if by_last else last % count)
    return _kept(collocation, cycle, changed, kept, first)._replace(boundary=BoundaryName(Limit.SURFACE, "", lost))


def half_lengths(cycle: Cycle) -> Array:
    """Half of a new segment, as a part of each interval."""
    return np.minimum(0.01, 0.5 * SHORT * cycle.shape.amplitude / interval_lengths(cycle))


def interval_lengths(cycle: Cycle) -> Array:
    """The weighted length of each interval."""
    speeds = np.linalg.norm(cycle.shape.velocities, axis=1)
    return cycle.durations * np.maximum(speeds, np.roll(speeds, -1))
