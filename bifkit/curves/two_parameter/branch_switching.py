"""First solutions on curves of bifurcation points: from points in one parameter, and from those of codimension two."""

import math
from dataclasses import replace

import numpy as np

from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.initial_guess import at_hopf, oscillation
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_point import BranchPointCurve
from bifkit.curves.two_parameter.defining_conditions import slant
from bifkit.curves.two_parameter.fold import CycleFoldCurve, FoldCurve
from bifkit.curves.two_parameter.grazing import GrazingCurve
from bifkit.curves.two_parameter.homoclinic import HomoclinicCurve
from bifkit.curves.two_parameter.hopf import HopfCurve
from bifkit.curves.two_parameter.neimark_sacker import NeimarkSackerCurve
from bifkit.curves.two_parameter.period_doubling import PeriodDoublingCurve
from bifkit.kernels.continuation.geometry import unit

CurveStart = tuple[BifurcationCurve, CurveSolution]

#: The two curves of the same solutions that meet at each kind of point. "fold" stands for branch points too.
CROSSING = {
    "bogdanov_takens": ("fold", "hopf"),
    "zero_hopf": ("fold", "hopf"),
    "double_hopf": ("hopf", "hopf"),
    "resonance_1_1": ("fold", "torus"),
    "resonance_1_2": ("period_doubling", "torus"),
    "fold_flip": ("fold", "period_doubling"),
    "fold_torus": ("fold", "torus"),
    "flip_torus": ("period_doubling", "torus"),
    "double_torus": ("torus", "torus"),
}

_INTERVALS_AT_HOPF = 10
# Weighted distances, in the order in which they are tried: from a degenerate point, and the sizes of a small cycle.
_CLEAR = (1e-2, -1e-2, 1e-3, -1e-3, 1e-4, -1e-4)
_AMPLITUDES = (0.05, 0.15, 0.015, 0.004)


def from_slice(cycles: CycleCurve, kind: str, point: CurveSolution, held: int, value: float) -> CurveStart | None:
    """The start at a point that was found in one parameter, while the one with the index `held` had this value."""
    slot = len(point.u) - 1 + held
    u, weights = np.insert(point.u, slot, value), np.insert(point.weights, slot, 0.0)
    weights[-2:] = cycles.problem.parameter_weights(u[-2:])
    across = np.insert(point.tangent, slot, 0.0)
    normals = np.array([np.eye(1, len(u), slot)[0], across * weights**2])
    like = replace(point, u=u, weights=weights, basis=np.array([normals[0], across]), special=None)
    base: Curve = cycles
    if isinstance(like, FixedPoint):
        base, like.region = cycles.equilibria, cycles.equilibria.region(like.region.sides, like.zeroed)
    # Where a branch is all but vertical, as among canards, one parameter cannot tell a fold from a branch point.
    for tried in (kind, "cycle_fold") if kind == "cycle_branch_point" else (kind,):
        curve, critical = curve_of(base, tried, like)
        sample = curve.sample(like, critical, u, normals, across)
        start = sample and curve.onto(sample.solution, critical)
        if start and _is_of_its_kind(curve, start):
            return curve, start
    return None


def curve_of(base: Curve, kind: str, point: CurveSolution) -> tuple[BifurcationCurve, float]:
    """The curve of points of this kind, and its `critical` at this one."""
    if kind == "hopf":
        return HopfCurve(base, point.frequency()), point.frequency() ** 2
    if kind == "torus":
        return NeimarkSackerCurve(base), math.cos(point.frequency())
    if kind == "homoclinic":
        return HomoclinicCurve(base), math.log(point.period)
    if kind.endswith("branch_point"):
        return BranchPointCurve(base, kind, point), math.nan
    if kind in ("grazing", "border_collision"):
        return GrazingCurve(base, point.nearest_surface()), math.nan
    curves = {"fold": FoldCurve, "cycle_fold": CycleFoldCurve, "period_doubling": PeriodDoublingCurve}
    return curves[kind](base), math.nan


def crossing(curve: BifurcationCurve, kind: str, point: CurveSolution) -> list[CurveStart]:
    """A start on the other curve of the same solutions through a point of codimension two, if there is one."""
    base, others, frequency = curve.base, curve.others(point), 0.0
    if kind in ("zero_hopf", "double_hopf", "fold_torus", "flip_torus", "double_torus") and len(others):
        frequency = abs(others[abs(others.real).argmin()].imag)
    own = "fold" if curve.kind.endswith(("fold", "branch_point")) else curve.kind
    wanted: list[tuple[BifurcationCurve, float]]
    other_kind = CROSSING[kind][CROSSING[kind][0] == own]
    if other_kind == "fold":
        prefix = "cycle_" if point.periodic else ""
        wanted = [curve_of(base, prefix + "fold", point), curve_of(base, prefix + "branch_point", point)]
    elif other_kind == "hopf":
        assert isinstance(point, FixedPoint)
        wanted = [(HopfCurve(base, frequency or 0.1 * float(np.linalg.norm(point.jacobian(), 2))), frequency**2)]
    elif other_kind == "torus":
        wanted = [(NeimarkSackerCurve(base), -1.0 if kind == "resonance_1_2" else math.cos(frequency))]
    else:
        wanted = [curve_of(base, other_kind, point)]
    # The other curve's condition changes along this one, so along this one it is solved for.
    turned = replace(point, basis=np.array([point.basis[1], point.tangent]), special=None)
    for other, critical in wanted:
        through = other.onto(turned, critical)
        beside = through and _clear_of(other, through)
        if beside is not None and other.kind == "hopf":
            other = HopfCurve(base, math.sqrt(beside.critical))
            beside = other.onto(beside, beside.critical)
        if beside is not None and _is_of_its_kind(other, beside):
            return [(other, beside)]
    return []


def _clear_of(curve: BifurcationCurve, point: CurveSolution) -> CurveSolution | None:
    """A valid solution a short way along the curve, clear of the point where it is degenerate."""
    moved = (curve.advanced(point, step) for step in _CLEAR)
    return next((near for near in moved if near and near.clearance >= 0 and curve.problem.holds(near.u)), None)


def _is_of_its_kind(curve: BifurcationCurve, start: CurveSolution) -> bool:
    """Folds and branch points share a condition, but only at a fold does the family stand upright over the plane."""
    if isinstance(curve, BranchPointCurve):
        return curve.transverse or slant(start) > tol.VISIBLE
    if not isinstance(curve, FoldCurve):
        return True
    return slant(start) < tol.VISIBLE and not _passes_on(curve, start) if curve.of_cycles else slant(start) < tol.ALIKE


def _passes_on(curve: FoldCurve, start: CurveSolution) -> bool:
    """Whether the family goes on evenly to the other side of the curve in the plane, however steeply."""
    normals, heading = start.basis * start.weights**2, start.tangent[-2:] * start.weights[-2:]
    sides = []
    for distance in (tol.NEARBY / 2, -tol.NEARBY / 2):
        if (near := curve.base.correct(start, start.u + distance * start.basis[1], normals)) is None:
            return False
        sides.append(np.linalg.det([heading, (near.u - start.u)[-2:] * start.weights[-2:]]))
    return bool(min(map(abs, sides)) > 10 * curve.precision and -2 < sides[0] / sides[1] < -0.5)


def small_cycles(cycles: CycleCurve, special: SpecialPoint) -> CurveStart | None:
    """The fold of cycles that leaves a Bautin point, or the torus curve that leaves a zero-Hopf or double Hopf point.

    The cycles x + ε Re(q exp(iωt)) of a fixed size ε lie along the Hopf curve, and one of them meets the condition.
    """
    point, collocation = special.solution, cycles.collocation
    assert isinstance(point, FixedPoint)
    mesh, centre, (q,) = at_hopf(cycles, point, math.sqrt(point.critical), _INTERVALS_AT_HOPF)
    growing = unit(oscillation(mesh, centre, q / point.weights[:-2]), collocation.weights(mesh, centre))
    along = np.zeros(len(centre))
    mesh.values(along)[:], along[-2:] = point.tangent[:-2], point.tangent[-2:]
    normals = collocation.across(mesh, centre, np.array([growing, along]))
    curve = CycleFoldCurve(cycles) if special.kind == "bautin" else NeimarkSackerCurve(cycles)
    for amplitude in _AMPLITUDES:
        if cycle := collocation.solve(mesh, centre + amplitude * growing, normals):
            nearest = cycle.exponents[np.argsort(abs(cycle.exponents.real))[:3]]
            start = curve.onto(cycle, math.cos(abs(nearest.imag).max()) if curve.kind == "torus" else math.nan)
            if start is not None and start.clearance >= 0:
                return curve, start
    return None
