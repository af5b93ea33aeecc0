"""First solutions on the curves that leave a bifurcation point."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Expansion
from bifkit.kernels.continuation.equilibrium import assemble
from bifkit.kernels.continuation.geometry import norm

_DISTANCES = (1e-2, 2e-3, 4e-4, 8e-5, 1e-5)
# Only terms of high order tell apart the curves that leave a symmetric point, so these are sought further out.
_SYMMETRIC_DISTANCES = (0.3, 0.15, 0.05)
_INTERVALS_AT_HOPF = 8


def from_branch_point(curve: Curve, special: SpecialPoint) -> list[CurveSolution]:
    """Solutions beside a branch point on the other curves through it. Their sides decide the event's form."""
    point = special.solution
    if isinstance(curve, EquilibriumCurve):
        directions = _null_directions(curve, point)
        like = replace(
            point, discretisation=curve.region(point.discretisation.sides, np.zeros(curve.problem.size, dtype=bool))
        )
    else:
        assert isinstance(curve, CycleCurve)
        directions, like = [curve.collocation.null_vector(point.discretisation, point.u, point.normal[None])], point
    found = []
    for direction in directions:
        distances = _DISTANCES if len(directions) == 1 else _SYMMETRIC_DISTANCES
        pair = [solution for sign in (1, -1) if (solution := _beside(curve, like, sign * direction, distances))]
        found += pair
        if len(directions) == 1 and len(pair) == 2 and special.form is None:
            first, second = (solution.u[-1] - point.u[-1] for solution in pair)
            if first * second * point.weights[-1] ** 2 > (100 * curve.precision) ** 2 and 0.25 < first / second < 4:
                special.form, special.criticality = "pitchfork", side_criticality(pair[0])
    special.form = special.form or ("transcritical" if len(directions) == 1 else "multiple")
    if isinstance(curve, EquilibriumCurve):
        # Solved again, each finds its own face and region.
        found = [
            valid
            for solution in found
            for valid in curve.starts(curve.points(solution), solution.u[-1:], solution.normal[None])
        ]
    return [solution for solution in found if (solution.boundaries >= 0).all() or isinstance(curve, EquilibriumCurve)]


def from_doubling(curve: Curve, point: CurveSolution) -> CurveSolution | None:
    """A solution of twice the period beside a period doubling."""
    if isinstance(curve, EquilibriumCurve):
        q = Expansion(curve, point).eigenvectors(-1)[1].real / point.weights[: curve.problem.size]
        shifts = list(itertools.accumulate(point.detail[:-1], lambda v, at: at[: len(v), : len(v)] @ v, initial=q))
        direction = np.concatenate([*shifts, *(-shift for shift in shifts), [0.0]])
        return _beside(curve, doubled_orbit(curve, point), direction)
    assert isinstance(curve, CycleCurve)
    mesh, u, basis = curve.collocation.moved(point, np.arange(2.0 * len(point.discretisation) + 1))
    normals = curve.collocation.across(mesh, u, basis)
    direction = curve.collocation.null_vector(mesh, u, normals)
    direction -= (normals[0] @ direction) * basis[0] / (normals[0] @ basis[0])
    metric = curve.collocation.metric(mesh, u)
    return _beside(curve, replace(point, u=u, discretisation=mesh, weights=metric), direction)


def doubled_orbit(curve: EquilibriumCurve, solution: CurveSolution) -> CurveSolution:
    """A map's orbit run through twice, as a frame and a guess for the corrector."""
    region = curve.region(np.tile(solution.discretisation.sides, (2, 1)), np.zeros(curve.problem.size, dtype=bool))
    u, weights = (np.concatenate([vector[: -curve.free], vector]) for vector in (solution.u, solution.weights))
    return replace(solution, u=u, weights=weights, discretisation=region)


def from_border_collision(curve: EquilibriumCurve, solution: CurveSolution) -> list[CurveSolution]:
    """The orbit of twice the period that a map may give off at a surface, with one passage on either side."""
    twice, boundary = (
        doubled_orbit(curve, solution),
        int(abs(solution.boundaries[: solution.discretisation.sides.size]).argmin()),
    )
    twice.discretisation.sides.flat[boundary] = 1 - twice.discretisation.sides.flat[boundary]
    born = curve.entering(twice.discretisation, twice.u, boundary)
    beside = born and curve.correct(born, born.u + 1e-2 * born.tangent, born.normal[None])
    return [beside] if beside and (beside.boundaries > 0).all() else []


def from_hopf(cycles: CycleCurve, point: CurveSolution, criticality: str | None = None) -> list[CurveSolution]:
    """Small cycles beside a Hopf point: x + ε Re(q exp(iωt)). Equal pairs give standing and travelling waves."""
    equilibria, n = cycles.equilibria, cycles.problem.size
    pairs = point.neutral(real=False)
    omega = point.exponents[pairs[0]].imag
    values, vectors = np.linalg.eig(equilibria.jacobian(point) * point.weights[:n, None] / point.weights[:n])
    modes = vectors[:, np.argsort(abs(values - 1j * omega))[: len(pairs)]].T
    if len(modes) > 1:
        modes = _waves(modes)
    count = _INTERVALS_AT_HOPF
    mesh = Mesh(
        cycles.degree, np.tile(point.discretisation.sides, (count, 1)), np.full(count, -1), np.zeros(n, dtype=bool)
    )
    edges = np.linspace(0, 2 * np.pi / omega, count + 1)
    centre = mesh.packed(np.tile(point.u[:n], count * (mesh.degree + 1)), edges, point.u[n:])
    like = replace(point, u=centre, discretisation=mesh, weights=cycles.collocation.metric(mesh, centre))
    found = []
    for q in modes:
        direction = np.zeros(len(centre))
        mesh.values(direction)[:] = (np.exp(1j * omega * mesh.times(edges))[..., None] * q / point.weights[:n]).real
        solution = (
            _beside(cycles, like, direction, (0.25,)) if criticality in ("supercritical", "subcritical") else None
        )
        if solution is None or not _is_as_born(cycles, solution, point, criticality):
            solution = _beside(
                cycles, like, direction, (3e-2, *_DISTANCES) if len(modes) == 1 else _SYMMETRIC_DISTANCES
            )
        if solution is not None:
            found.append(solution)
    return found


def side_criticality(solution: CurveSolution) -> str | None:
    """Whether the solutions beside a pitchfork or doubling attract within its centre manifold."""
    indices = solution.neutral(real=True)
    if not len(indices):
        return None
    rate, noise = solution.exponents[indices[0]].real, solution.exponent_errors[indices[0]]
    return "degenerate" if abs(rate) < noise else "supercritical" if rate < 0 else "subcritical"


def _is_as_born(cycles: CycleCurve, cycle: CurveSolution, point: CurveSolution, criticality: str | None) -> bool:
    """Whether a cycle still has the stability that its Hopf point gave it, so that no bifurcation lies between."""
    rates = sorted(point.exponents.real.tolist(), key=abs)
    unstable = sum(rate > 0 for rate in rates[2:]) + (criticality == "subcritical")
    certain = (abs(cycle.exponents.real) > cycle.exponent_errors).all() and cycles.problem.holds(
        cycles.parameters(cycle)
    )
    return bool(certain and (cycle.exponents.real > 0).sum() == unstable and cycle.boundaries.min(initial=1) > 0)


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
    curve: Curve, like: CurveSolution, direction: Array, distances: tuple[float, ...] = _DISTANCES
) -> CurveSolution | None:
    """The solution a short way along this direction: near enough that no other bifurcation lies between."""
    direction = direction / norm(direction, like.weights)
    normal = direction * like.weights**2
    for distance in distances:
        solution = curve.correct(like, like.u + distance * direction, normal[None])
        reach = max(1.5 * distance, 0.05 * isinstance(curve, EquilibriumCurve))
        if solution is None or norm(solution.u - like.u, like.weights) > reach:
            continue
        inside = (
            solution.boundaries.min(initial=0.0) >= 0
            or distance == distances[-1]
            or isinstance(curve, EquilibriumCurve)
        )
        if inside and (
            not curve.multiplicative or abs(solution.exponents).min() < 0.05 + solution.exponent_errors.min()
        ):
            return solution
    return None


def _null_directions(curve: EquilibriumCurve, point: CurveSolution) -> list[Array]:
    """Directions across the curve in which the equations are singular."""
    size, unpinned = len(point.u), np.zeros(curve.problem.size, dtype=bool)
    values = np.zeros(point.detail.shape[:2])
    matrix = assemble(values, point.detail, point.u, point.weights, unpinned, curve.multiplicative)[:-1, :size]
    across = np.linalg.svd((point.tangent * point.weights)[None])[2][1:]
    count = max(1, len(point.neutral(real=True)))
    null = np.linalg.svd(point.weights[:-1, None] * matrix @ across.T)[2][-count:] @ across
    if count > 1:
        # With a symmetry, curves leave along special directions, which nearby ones converge to.
        null = np.random.default_rng(3).standard_normal((6 * count, count)) @ null
    return list(null / point.weights)
