"""First solutions on curves of bifurcation points: from points in one parameter, and from those of codimension two."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifkit.curves.core.curve import CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve, BifurcationSolution, Family
from bifkit.curves.two_parameter.branch_point import BranchPointCurve
from bifkit.curves.two_parameter.defining_conditions import within
from bifkit.curves.two_parameter.fold import CycleFoldCurve, FoldCurve
from bifkit.curves.two_parameter.grazing import GrazingCurve
from bifkit.curves.two_parameter.homoclinic import HomoclinicCurve
from bifkit.curves.two_parameter.hopf import HopfCurve
from bifkit.curves.two_parameter.neimark_sacker import NeimarkSackerCurve
from bifkit.curves.two_parameter.period_doubling import PeriodDoublingCurve
from bifkit.kernels.continuation.geometry import norm

Start = tuple[BifurcationCurve, BifurcationSolution]

_INTERVALS_AT_HOPF = 10


class CycleFamily(CycleCurve):
    """Cycles in two parameters. The endings that watch the one parameter come to rest do not apply to them."""

    def ends_at_infinite_period(self, solutions: list[CurveSolution]) -> Termination | None:
        return None

    def _is_neutral(self, solutions: list[CurveSolution], ended: bool = False) -> Termination | None:
        return None


@dataclass(frozen=True)
class Families:
    equilibria: EquilibriumCurve
    cycles: CycleCurve

    @classmethod
    def of(cls, problem: Problem) -> Families:
        equilibria = EquilibriumCurve(problem)
        return cls(equilibria, CycleFamily(problem, equilibria))


def from_slice(families: Families, special: SpecialPoint, held: int, value: float) -> Start | None:
    """The start at a point that was found in one parameter, while the one with the index `held` had this value."""
    point = special.solution
    slot = len(point.u) - 1 + held
    u, weights = np.insert(point.u, slot, value), np.insert(point.weights, slot, 0.0)
    weights[-2:] = families.equilibria.problem.parameter_weights(u[-2:])
    across = np.insert(point.tangent, slot, 0.0)
    normals = np.array([np.eye(1, len(u), slot)[0], across * weights**2])
    base: Family = families.cycles
    discretisation = point.discretisation
    if not isinstance(discretisation, Mesh):
        base = families.equilibria
        discretisation = base.region(discretisation.sides, discretisation.subspace.zeroed)
    like = replace(
        point, u=u, weights=weights, discretisation=discretisation, basis=np.array([normals[0], across]), special=None
    )
    # Where a branch is all but vertical, as among canards, one parameter cannot tell a fold from a branch point.
    for kind in (special.kind, "cycle_fold") if special.kind == "cycle_branch_point" else (special.kind,):
        curve, critical = _curve_of(base, kind, like)
        sample = curve.sample(like, critical, u, normals, across)
        start = sample and curve.onto(sample.solution, critical)
        if start and _is_of_its_kind(curve, start):
            return curve, start
    return None


def _curve_of(base: Family, kind: str, point: CurveSolution) -> tuple[BifurcationCurve, Any]:
    """The curve of points of this kind, and its `critical` at this one."""
    if kind in ("hopf", "torus"):
        angle = float(point.exponents[point.neutral(real=False)[0]].imag)
        if isinstance(base, EquilibriumCurve) and kind == "hopf":
            return HopfCurve(base, angle), angle**2
        return NeimarkSackerCurve(base), math.cos(angle)
    if kind.endswith("branch_point"):
        return _branch_point_curve(base, kind, point), None
    if kind in ("grazing", "border_collision"):
        count = base.problem.field.surfaces if kind == "grazing" else point.discretisation.sides.size
        return GrazingCurve(base, int(abs(point.boundaries[:count]).argmin())), None
    if isinstance(base, CycleCurve) and kind == "homoclinic":
        return HomoclinicCurve(base), math.log(point.detail.period)
    return {"fold": FoldCurve, "cycle_fold": CycleFoldCurve, "period_doubling": PeriodDoublingCurve}[kind](base), None


def _branch_point_curve(base: Family, kind: str, point: CurveSolution) -> BranchPointCurve:
    sizes = np.sort(abs(point.exponents))
    small = 1e-5 * (1.0 if base.multiplicative else sizes[-1])
    multiple = len(sizes) > 1 and sizes[1] < 1e-2 * small
    transverse = False
    if isinstance(base, EquilibriumCurve) and (zeroed := point.discretisation.subspace.zeroed).any():
        across = abs(within(base, point, zeroed)).min()
        transverse = across < abs(within(base, point, ~zeroed)).min(initial=math.inf)
    return BranchPointCurve(base, kind, bool(transverse), bool(multiple))


def leaving(equilibria: EquilibriumCurve, branch: TracedBranch) -> list[Start]:
    """Starts on the curves of equilibria that cross this one, and on its own sequel beyond an angle's turn."""
    curve, found = branch.curve, []
    assert isinstance(curve, BifurcationCurve)
    for solution in branch.solutions:
        if solution.special is not None and solution.special.kind in ("bogdanov_takens", "zero_hopf", "double_hopf"):
            found += _crossing(equilibria, curve, solution.special)
    for side, end in enumerate(branch.ends):
        if end.cause == "turn":
            last = branch.solutions[-side]
            u = last.u + (1e-3 if side else -1e-3) * last.tangent
            u[:-2] -= curve.problem.whole_turns(u[:-2])
            beyond = curve.correct(last, u, last.normal[None])
            found += [(curve, beyond)] if beyond else []
    return found


def _crossing(equilibria: EquilibriumCurve, curve: BifurcationCurve, special: SpecialPoint) -> list[Start]:
    """The other curves of equilibria through a Bogdanov–Takens, zero-Hopf or double Hopf point."""
    point = special.solution
    assert isinstance(point, BifurcationSolution)
    others = curve.others(point)
    exponent = others[abs(others.real).argmin()] if len(others) else 0j
    # The other curve's condition changes along this one, so along this one it is solved for.
    turned = replace(point, basis=np.array([point.basis[1], point.tangent]), special=None)
    wanted: list[tuple[BifurcationCurve, Any]]
    if curve.kind == "hopf" and special.kind != "double_hopf":
        wanted = [(FoldCurve(equilibria), None), (_branch_point_curve(equilibria, "branch_point", point), None)]
    elif special.kind == "bogdanov_takens":
        scale = np.linalg.norm(equilibria.jacobian(point) * point.weights[:-2, None] / point.weights[:-2], 2)
        wanted = [(HopfCurve(equilibria, 0.1 * scale), 0.0)]
    else:
        wanted = [(HopfCurve(equilibria, abs(exponent.imag)), exponent.imag**2)]
    for other, critical in wanted:
        solution = other.onto(turned, critical)
        beside = solution and _beside(other, solution)
        if beside is not None and other.kind == "hopf":
            other = HopfCurve(equilibria, math.sqrt(beside.critical))
            beside = other.onto(beside, beside.critical)
        if beside is not None and _is_of_its_kind(other, beside):
            return [(other, beside)]
    return []


def _beside(curve: BifurcationCurve, solution: BifurcationSolution) -> BifurcationSolution | None:
    """A valid solution a short way along the curve, clear of the point where it is degenerate."""
    for step in (1e-2, -1e-2, 1e-3, -1e-3, 1e-4, -1e-4):
        moved = curve.correct(solution, solution.u + step * solution.tangent, solution.normal[None])
        if moved is not None and moved.boundaries.min(initial=0.0) >= 0 and curve.problem.holds(moved.u[-2:]):
            return moved
    return None


def _is_of_its_kind(curve: BifurcationCurve, solution: CurveSolution) -> bool:
    """Folds and branch points share a condition, but only at a fold does the family stand upright over the plane."""
    slant = abs(np.linalg.det(solution.basis[:, -2:] * solution.weights[-2:]))
    if isinstance(curve, BranchPointCurve):
        return bool(curve.transverse or slant > 1e-3)
    return bool(slant < (1e-3 if curve.of_cycles else 1e-4) or not isinstance(curve, FoldCurve))


def small_cycles(cycles: CycleCurve, special: SpecialPoint) -> Start | None:
    """The fold of cycles that leaves a Bautin point, or the torus curve that leaves a zero-Hopf or double Hopf point.

    The cycles x + ε Re(q exp(iωt)) of a fixed size ε lie along the Hopf curve, and one of them meets the condition.
    """
    point, n = special.solution, cycles.problem.size
    assert isinstance(point, BifurcationSolution)
    omega, weights = math.sqrt(point.critical), point.weights[:n]
    values, vectors = np.linalg.eig(cycles.equilibria.jacobian(point) * weights[:, None] / weights)
    q, count = vectors[:, abs(values - 1j * omega).argmin()] / weights, _INTERVALS_AT_HOPF
    mesh = Mesh(
        cycles.degree, np.tile(point.discretisation.sides, (count, 1)), np.full(count, -1), np.zeros(n, dtype=bool)
    )
    edges = np.linspace(0, 2 * np.pi / omega, count + 1)
    centre = mesh.packed(np.tile(point.u[:n], count * (mesh.degree + 1)), edges, point.u[n:])
    directions = np.zeros((2, len(centre)))
    mesh.values(directions[0])[:] = (np.exp(1j * omega * mesh.times(edges))[..., None] * q).real
    mesh.values(directions[1])[:], directions[1, -2:] = point.tangent[:n], point.tangent[n:]
    directions[0] /= norm(directions[0], cycles.collocation.metric(mesh, centre))
    normals = cycles.collocation.across(mesh, centre, directions)
    for size in (0.05, 0.15, 0.015, 0.004):
        cycle = cycles.collocation.solve(mesh, centre + size * directions[0], normals)
        if cycle is None:
            continue
        curve: BifurcationCurve = CycleFoldCurve(cycles) if special.kind == "bautin" else NeimarkSackerCurve(cycles)
        nearest = cycle.exponents[np.argsort(abs(cycle.exponents.real))[:3]]
        solution = curve.onto(cycle, math.cos(abs(nearest.imag).max()))
        if solution is not None and solution.boundaries.min(initial=0.0) >= 0:
            return curve, solution
    return None
