"""First solutions on the curves that leave a bifurcation point.

Each is sought in the plane across a direction in which the equations are singular, a short way from the point.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import qr

from bifkit.arrays import Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.initial_guess import at_hopf, oscillation
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.normal_forms import Expansion
from bifkit.kernels.continuation.geometry import norm, unit

_DISTANCES = (1e-2, 2e-3, 4e-4, 8e-5, 1e-5)  # weighted; the next is tried if a bifurcation may lie within one
# Only terms of high order tell apart the curves that leave a symmetric point, so these are sought further out.
_SYMMETRIC_DISTANCES = (0.3, 0.15, 0.05)
_INTERVALS_AT_HOPF = 8


def from_branch_point(curve: Curve, special: SpecialPoint) -> Sequence[CurveSolution]:
    """Solutions beside a branch point on the other curves through it. Their sides decide the point's form."""
    point = special.solution
    if isinstance(curve, CycleCurve) and isinstance(point, Cycle):
        null = curve.collocation.null_vector(point.mesh, point.u, point.normal[None])
        cycles = [_cycle_beside(curve, point.mesh, point.u, sign * null, point.weights) for sign in (1, -1)]
        _name_form(curve, special, list(filter(None, cycles)))
        return [cycle for cycle in cycles if cycle and cycle.clearance >= 0]
    assert isinstance(curve, EquilibriumCurve) and isinstance(point, FixedPoint)
    directions, like = _null_directions(curve, point), replace(point, region=curve.region(point.region.sides))
    distances = _DISTANCES if len(directions) == 1 else _SYMMETRIC_DISTANCES
    found = [near for null in directions for sign in (1, -1) if (near := _beside(curve, like, sign * null, distances))]
    if len(directions) > 1:
        special.form = special.form or "multiple"
    _name_form(curve, special, found)
    # Solved again, each finds its own invariant subspace and region.
    return [valid for near in found for valid in curve.starts(near.points, near.u[-1:], near.normal[None])]


def _name_form(curve: Curve, special: SpecialPoint, beside: Sequence[CurveSolution]) -> None:
    """At a pitchfork the other curve goes about equally far to one side on both its arms."""
    if special.form is None and len(beside) == 2:
        first, second = ((near.u[-1] - special.solution.u[-1]) * special.solution.weights[-1] for near in beside)
        if first * second > (100 * curve.precision) ** 2 and 0.25 < first / second < 4:
            further = curve.advanced(beside[0], tol.NEARBY) if beside[0].periodic else None
            special.form = "pitchfork"
            special.criticality = criticality_along([beside[0], *filter(None, [further])]) or "degenerate"
    special.form = special.form or "transcritical"


def from_doubling(curve: Curve, point: CurveSolution) -> CurveSolution | None:
    """A solution of twice the period beside a period doubling."""
    if isinstance(curve, CycleCurve) and isinstance(point, Cycle):
        mesh, u, basis = curve.collocation.twice(point)
        normals = curve.collocation.across(mesh, u, basis)
        null = curve.collocation.null_vector(mesh, u, normals)
        null -= (normals[0] @ null) * basis[0] / (normals[0] @ basis[0])
        return _cycle_beside(curve, mesh, u, null, curve.collocation.weights(mesh, u))
    assert isinstance(curve, EquilibriumCurve) and isinstance(point, FixedPoint)
    n = curve.problem.size
    q = Expansion(curve.problem, point).eigenvectors(-1)[1].real / point.weights[:n]
    shifts = list(itertools.accumulate(point.jacobians[:-1], lambda v, jacobian: jacobian[:n, :n] @ v, initial=q))
    return _beside(curve, _twice(curve, point), np.concatenate([*shifts, *(-shift for shift in shifts), [0.0]]))


def _twice(curve: EquilibriumCurve, orbit: FixedPoint) -> FixedPoint:
    """A map's orbit run through twice, as a guess for the corrector."""
    u, weights = (np.concatenate([vector[: -curve.free], vector]) for vector in (orbit.u, orbit.weights))
    return replace(orbit, u=u, weights=weights, region=curve.region(np.tile(orbit.region.sides, (2, 1))))


def from_border_collision(curve: EquilibriumCurve, point: FixedPoint) -> list[FixedPoint]:
    """The orbit of twice the period that a map may give off at a surface, with one passage on either side."""
    twice, boundary = _twice(curve, point), point.nearest_surface()
    born = curve.entering(curve.beyond(twice.region, boundary), twice.u, boundary)
    beside = born and curve.advanced(born, _DISTANCES[0])
    return [beside] if beside and beside.clearance > 0 else []


def from_hopf(curve: CycleCurve, point: FixedPoint, criticality: str | None = None) -> list[Cycle]:
    """Small cycles beside a Hopf point: x + ε Re(q exp(iωt)). Equal pairs give standing and travelling waves."""
    mesh, centre, modes = at_hopf(curve, point, point.frequency(), _INTERVALS_AT_HOPF, len(point.neutral(real=False)))
    weights, found = curve.collocation.weights(mesh, centre), []
    distances = (3e-2, *_DISTANCES) if len(modes) == 1 else _SYMMETRIC_DISTANCES
    for q in modes if len(modes) == 1 else _waves(modes):
        beside = partial(_cycle_beside, curve, mesh, centre, oscillation(mesh, centre, q / point.weights[:-1]), weights)
        # Where the stability that a cycle is born with is known, it can start further out, and be checked.
        cycle = beside((0.25,)) if criticality in ("supercritical", "subcritical") else None
        found.append(cycle if cycle and _is_as_born(curve, cycle, point, criticality) else beside(distances))
    return list(filter(None, found))


def criticality_along(beside: Sequence[CurveSolution]) -> str | None:
    """Whether the solutions that leave a Hopf point, pitchfork or doubling attract within its centre manifold.

    Right beside the point their exponent is lost in its error, so the first solution tells on which it is not.
    """
    for solution in itertools.takewhile(lambda at: not at.special, beside):
        if not len(indices := solution.neutral(real=True)):
            break
        rate, error = solution.exponents[indices[0]].real, solution.exponent_errors[indices[0]]
        if abs(rate) >= error:
            return "supercritical" if rate < 0 else "subcritical"
    return None


def _is_as_born(curve: CycleCurve, cycle: Cycle, point: FixedPoint, criticality: str | None) -> bool:
    """Whether a cycle still has the stability that its Hopf point gave it, so that no bifurcation lies between."""
    rates = sorted(point.exponents.real.tolist(), key=abs)
    unstable = sum(rate > 0 for rate in rates[2:]) + (criticality == "subcritical")
    certain = (abs(cycle.exponents.real) > cycle.exponent_errors).all() and curve.problem.holds(cycle.u)
    return bool(certain and (cycle.exponents.real > 0).sum() == unstable and cycle.clearance > 0)


def _waves(modes: Complex) -> Complex:
    """Travelling and standing waves within the span of the first two modes.

    A basis that is the identity on two of the states differs by real shapes, whichever complex basis was given.
    """
    states = qr(modes[:2], mode="r", pivoting=True)[1][:2]
    a, b = np.linalg.solve(modes[:2, states], modes[:2])
    a = a / np.linalg.norm(a)
    b = b - (a.conj() @ b).real * a
    b = b / np.linalg.norm(b)
    angles = np.arange(8)[:, None] * np.pi / 8
    return np.vstack([a + 1j * b, a - 1j * b, np.cos(angles) * a + np.sin(angles) * b])


def _beside(
    curve: EquilibriumCurve, like: FixedPoint, direction: Array, distances: Sequence[float] = _DISTANCES
) -> FixedPoint | None:
    """The solution a short way along this direction: near enough that no other bifurcation lies between."""
    turned = replace(like, tangent=unit(direction, like.weights))
    for distance in distances:
        near = curve.advanced(turned, distance)
        if near is None or norm(near.u - like.u, like.weights) > max(1.5 * distance, tol.NEARBY):
            continue
        if not curve.multiplicative or _is_nearly_neutral(near):
            return near
    return None


def _cycle_beside(
    curve: CycleCurve, mesh: Mesh, u: Array, direction: Array, weights: Array, distances: Sequence[float] = _DISTANCES
) -> Cycle | None:
    """As `_beside`, and inside the cycle's domain if possible."""
    direction = unit(direction, weights)
    for distance in distances:
        near = curve.collocation.solve(mesh, u + distance * direction, (direction * weights**2)[None])
        if near is None or norm(near.u - u, weights) > 1.5 * distance:
            continue
        if (near.clearance >= 0 or distance == distances[-1]) and _is_nearly_neutral(near):
            return near
    return None


def _is_nearly_neutral(near: CurveSolution) -> bool:
    return bool(abs(near.exponents).min() < tol.NEARBY + near.exponent_errors.min())


def _null_directions(curve: EquilibriumCurve, point: FixedPoint) -> list[Array]:
    """Directions across the curve in which the equations are singular."""
    across = np.linalg.svd((point.tangent * point.weights)[None])[2][1:]
    count = max(1, len(point.neutral(real=True)))
    null = np.linalg.svd(curve.derivative(point.u, point.weights, point.jacobians) @ across.T)[2][-count:] @ across
    if count > 1:
        # With a symmetry, curves leave along special directions, which nearby ones converge to.
        null = np.random.default_rng(3).standard_normal((6 * count, count)) @ null
    return list(null / point.weights)
