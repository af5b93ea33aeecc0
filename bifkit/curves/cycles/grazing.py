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

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, Limit, SpecialPoint, Termination
from bifkit.curves.core.localisation import Root, boundary_value, polish, secant_root, slope_along
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.cycles.itinerary import relative_heights
from bifkit.curves.cycles.segments import (
    AT_A_JUNCTION,
    SHORT,
    TANGENT,
    Guess,
    cleared,
    half_lengths,
    insertions,
    interval_lengths,
    junction_of,
    rearranged,
)
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.junctions import JUST_BEFORE
from bifkit.modes import FIRST_RESET, NO_RESET

_MOST_AT_ONCE = 8  # segments that appear together
_TWINS = 0.02  # the relative difference of the durations of segments that a symmetry makes alike

_CEASES = Termination(Cause.SURFACE, "grazes a switching surface, and beyond that ceases to exist")
_CEASES_AT_A_RESET = Termination(Cause.SURFACE, "grazes the threshold of a reset, and beyond that ceases to exist")
_FLATTENS = Termination(Cause.SURFACE, "comes to lie in a switching surface, and has no continuation on its other side")
_LOST = Termination(Cause.SLIDING, "changes the order in which it meets the surfaces, and was not followed beyond")


def cross_surface(
    curve: Curve[Cycle], collocation: Collocation, cycle: Cycle, boundary: BoundaryName
) -> Cycle | Termination:
    """At a grazing point: the cycle just beyond it, which has a short segment more, or an impact more or less."""
    problem, mesh, junction = curve.problem, cycle.mesh, junction_of(cycle, boundary)
    if boundary != TANGENT and _lies_in(problem, cycle, boundary.surface):
        return _FLATTENS
    if boundary != TANGENT:
        resets = np.flatnonzero(problem.field.resets[:, 0] == boundary.surface).tolist()
    else:
        resets = [] if mesh.resets is None else [reset for reset in mesh.resets[junction].tolist() if reset != NO_RESET]
    beyond, end = None, _LOST
    if not resets:
        beyond = _with_segment(collocation, cycle, boundary, _MOST_AT_ONCE)
        end = _CEASES if beyond is None and _is_catastrophic(problem, cycle, boundary) else _LOST
    elif len(resets) == 1 and (junction is None or boundary == TANGENT):
        place = cycle.shape.closest[boundary.surface] if junction is None else junction
        if not _is_soft(problem, cycle, resets[0], place):
            end = _CEASES_AT_A_RESET
        elif junction is None:
            beyond = _with_impact(collocation, cycle, resets[0], place)
        else:
            beyond = _without_impact(curve, collocation, cycle, junction)
    _mark_grazing(curve, cycle, boundary, beyond)
    if boundary == TANGENT:  # A multiplier is zero or infinite there, and has either sign.
        cycle.exponent_errors = np.full(len(cycle.exponents), np.inf)
    return beyond or end


def _lies_in(problem: Problem, cycle: Cycle, surface: int) -> bool:
    """Whether the whole cycle reaches the surface at once, as it does where its populations die out."""
    mesh, sizes = cycle.mesh, cycle.shape.ranges + problem.absolute_scales
    heights = relative_heights(problem, mesh.points(cycle.u), mesh.sides, mesh.free(cycle.u), sizes)
    return bool(not cycle.slides and abs(heights[:, surface]).max() < tol.SAME_SINGULAR_POINT)


def _is_catastrophic(problem: Problem, cycle: Cycle, boundary: BoundaryName) -> bool:
    """Whether the runs just beyond this point leave the cycle: they miss a surface, or its far side takes them away."""
    mesh, junction = cycle.mesh, junction_of(cycle, boundary)
    if junction is None:
        place, surface = cycle.shape.closest[boundary.surface], boundary.surface
        sides = mesh.sides[int(place) % len(mesh)].copy()
        sides[surface] = 1 - sides[surface]
        can_jump = surface in problem.sliding.surfaces
        return can_jump and (2 * sides[surface] - 1) * _rise(problem, cycle, place, sides, surface) > 0
    surface = mesh.on_surface.item(junction)
    if boundary != TANGENT:
        return problem.left_at(boundary.surface) == (surface, mesh.sides[junction - 1, surface])
    arriving, leaving = (_rise(problem, cycle, junction, mesh.sides[k], surface) for k in (junction - 1, junction))
    return abs(arriving) < abs(leaving)


def _with_segment(collocation: Collocation, cycle: Cycle, boundary: BoundaryName, most: int) -> Cycle | None:
    """A symmetric cycle has like points elsewhere, which then need their segments too: at `most` so many in all."""
    for guess in insertions(collocation, cycle, boundary):
        found = _growing(collocation, guess)
        if found is not None and (violated := found.violated()):
            twin = min(violated, key=found.boundaries.__getitem__)
            # The segment itself is wrong if the cycle fails within it, or right beside it.
            place = found.shape.tightest if twin == TANGENT else found.shape.closest[twin.surface]
            is_elsewhere = twin.limit != Limit.ZERO and (place - guess.interval + 0.25) % len(found.mesh) > 1.5
            found = _with_segment(collocation, found, twin, most - 1) if most > 1 and is_elsewhere else None
        if found is not None:
            return found
    return None


def _with_impact(collocation: Collocation, cycle: Cycle, reset: int, place: float) -> Cycle | None:
    """The cycle with a slow impact where it grazes: the turn between the way in and the way out is cut out."""
    problem, n, count = collocation.problem, collocation.problem.size, len(cycle.mesh)
    surface, half = problem.field.resets.item(reset, 0), AT_A_JUNCTION * half_lengths(cycle)[int(place) % count]
    places = np.concatenate([[place + half], cleared(cycle.mesh, place), [place + count - half]])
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
    return _touching(curve, collocation, cycle, Guess(mesh, u, basis, junction, boundary), marked=False)


def drop_vanishing_segment(curve: Curve[Cycle], collocation: Collocation, cycle: Cycle) -> Cycle | Termination | None:
    """If a segment is about to vanish: the cycle from which the curve goes on without it.

    Between two junctions on one surface that is a grazing point. Between those on two, their order changes, or a jump
    swallows the other one. Segments that a symmetry makes alike vanish together.
    """
    mesh = cycle.mesh
    if mesh.crossings < 2:
        return None
    starts = np.flatnonzero(mesh.on_surface >= 0).tolist()
    lengths, durations = np.tile(interval_lengths(cycle), 2), np.tile(cycle.durations, 2)
    stretches = np.tile(mesh.log_durations(cycle.tangent), 2)
    shrinking = [(a, b) for a, b in pairwise([*starts, starts[0] + len(mesh)]) if stretches[a:b].mean() < -0.1]
    for first, last in shrinking:
        if (length := lengths[first:last].sum() / cycle.shape.amplitude) > SHORT:
            continue
        alike = [(a, b) for a, b in shrinking if abs(durations[a:b].sum() / durations[first:last].sum() - 1) < _TWINS]
        if stretches[first:last].mean() * len(alike) ** 0.5 > -0.3:
            continue
        for chosen in [alike, [(first, last)]] if len(alike) > 1 else [alike]:
            for guess in rearranged(collocation, cycle, chosen):
                if guess.boundary is None:
                    beyond = _if_valid(_growing(collocation, guess))
                else:
                    beyond = _touching(curve, collocation, cycle, guess)
                if beyond is not None:
                    return beyond
        if length < SHORT**3 and durations[first:last].sum() < SHORT**3 * cycle.period:
            return _LOST
    return None


def _touching(
    curve: Curve[Cycle], collocation: Collocation, old: Cycle, guess: Guess, marked: bool = True
) -> Cycle | None:
    """The cycle near the guess at which its boundary function is zero, heading to where that grows."""
    assert guess.boundary is not None
    normals = collocation.across(guess.mesh, guess.u, guess.basis)
    normals[0, : -curve.free], normals[0, -curve.free :] = 0.0, old.normal[-curve.free :]
    if (near := collocation.solve(guess.mesh, guess.u, normals)) is None:
        return None
    clearance = partial(boundary_value, guess.boundary)
    root = secant_root(curve, near, clearance, slope_along(curve, near, clearance))
    if not root.slope or root.spread > tol.SAME_POINT or root.solution.clearance < -(SHORT**2):
        return None
    if norm(root.solution.u - guess.u, near.weights) > 4 * tol.NEARBY:
        return None
    touching = root.solution if root.slope > 0 else root.solution.reversed()
    if marked:
        _mark_grazing(curve, touching, guess.boundary, old)
    return touching


def _growing(collocation: Collocation, guess: Guess) -> Cycle | None:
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
    if boundary != TANGENT and boundary.surface not in problem.field.resets[:, 0]:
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
    if boundary == TANGENT:
        return None if cycle.mesh.jumps()[cycle.shape.tightest] else "crossing-sliding"
    junction, (surface, side) = junction_of(cycle, boundary), problem.left_at(boundary.surface)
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
