"""First solutions on curves of bifurcation points: from points in one parameter, and from those of codimension two."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifkit.curves.core.curve import Ending, Event, Node, Trace
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.two_parameter.bifurcation_curve import Family, Locus, LocusNode
from bifkit.curves.two_parameter.branch_point import BranchLocus
from bifkit.curves.two_parameter.defining_conditions import within
from bifkit.curves.two_parameter.fold import CycleFoldLocus, FoldLocus
from bifkit.curves.two_parameter.grazing import TouchingLocus
from bifkit.curves.two_parameter.homoclinic import HomoclinicLocus
from bifkit.curves.two_parameter.hopf import HopfLocus
from bifkit.curves.two_parameter.neimark_sacker import TorusLocus
from bifkit.curves.two_parameter.period_doubling import DoublingLocus
from bifkit.kernels.continuation.geometry import norm

Start = tuple[Locus, LocusNode]

_INTERVALS_AT_HOPF = 10


class CycleFamily(CycleCurve):
    """Cycles in two parameters. The endings that watch the one parameter come to rest do not apply to them."""

    def ends_at_infinite_period(self, nodes: list[Node]) -> Ending | None:
        return None

    def _is_neutral(self, nodes: list[Node], ended: bool = False) -> Ending | None:
        return None


@dataclass(frozen=True)
class Families:
    equilibria: EquilibriumCurve
    cycles: CycleCurve

    @classmethod
    def of(cls, problem: Problem) -> Families:
        equilibria = EquilibriumCurve(problem)
        return cls(equilibria, CycleFamily(problem, equilibria))


def from_slice(families: Families, event: Event, held: int, value: float) -> Start | None:
    """The start at a point that was found in one parameter, while the one with the index `held` had this value."""
    point = event.node
    slot = len(point.u) - 1 + held
    u, weights = np.insert(point.u, slot, value), np.insert(point.weights, slot, 0.0)
    weights[-2:] = families.equilibria.problem.parameter_weights(u[-2:])
    across = np.insert(point.tangent, slot, 0.0)
    normals = np.array([np.eye(1, len(u), slot)[0], across * weights**2])
    base: Family = families.cycles
    frame = point.frame
    if not isinstance(frame, Mesh):
        base = families.equilibria
        frame = base.region(frame.sides, frame.face.pinned)
    like = replace(point, u=u, weights=weights, frame=frame, basis=np.array([normals[0], across]), event=None)
    # Where a branch is all but vertical, as among canards, one parameter cannot tell a fold from a branch point.
    for kind in (event.kind, "cycle_fold") if event.kind == "cycle_branch_point" else (event.kind,):
        locus, critical = _locus(base, kind, like)
        sample = locus.sample(like, critical, u, normals, across)
        start = sample and locus.onto(sample.node, critical)
        if start and _is_of_its_kind(locus, start):
            return locus, start
    return None


def _locus(base: Family, kind: str, point: Node) -> tuple[Locus, Any]:
    """The curve of points of this kind, and its `critical` at this one."""
    if kind in ("hopf", "torus"):
        angle = float(point.exponents[point.neutral(real=False)[0]].imag)
        if isinstance(base, EquilibriumCurve) and kind == "hopf":
            return HopfLocus(base, angle), angle**2
        return TorusLocus(base), math.cos(angle)
    if kind.endswith("branch_point"):
        return _branch_locus(base, kind, point), None
    if kind in ("grazing", "border_collision"):
        count = base.problem.field.surfaces if kind == "grazing" else point.frame.sides.size
        return TouchingLocus(base, int(abs(point.margins[:count]).argmin())), None
    if isinstance(base, CycleCurve) and kind == "homoclinic":
        return HomoclinicLocus(base), math.log(point.detail.period)
    return {"fold": FoldLocus, "cycle_fold": CycleFoldLocus, "period_doubling": DoublingLocus}[kind](base), None


def _branch_locus(base: Family, kind: str, point: Node) -> BranchLocus:
    sizes = np.sort(abs(point.exponents))
    small = 1e-5 * (1.0 if base.multiplicative else sizes[-1])
    multiple = len(sizes) > 1 and sizes[1] < 1e-2 * small
    transverse = False
    if isinstance(base, EquilibriumCurve) and (pinned := point.frame.face.pinned).any():
        across = abs(within(base, point, pinned)).min()
        transverse = across < abs(within(base, point, ~pinned)).min(initial=math.inf)
    return BranchLocus(base, kind, bool(transverse), bool(multiple))


def leaving(equilibria: EquilibriumCurve, trace: Trace) -> list[Start]:
    """Starts on the curves of equilibria that cross this one, and on its own sequel beyond an angle's turn."""
    locus, found = trace.curve, []
    assert isinstance(locus, Locus)
    for node in trace.nodes:
        if node.event is not None and node.event.kind in ("bogdanov_takens", "zero_hopf", "double_hopf"):
            found += _crossing(equilibria, locus, node.event)
    for side, ending in enumerate(trace.ends):
        if ending.cause == "turn":
            last = trace.nodes[-side]
            u = last.u + (1e-3 if side else -1e-3) * last.tangent
            u[:-2] -= locus.problem.whole_turns(u[:-2])
            beyond = locus.correct(last, u, last.normal[None])
            found += [(locus, beyond)] if beyond else []
    return found


def _crossing(equilibria: EquilibriumCurve, locus: Locus, event: Event) -> list[Start]:
    """The other curves of equilibria through a Bogdanov–Takens, zero-Hopf or double Hopf point."""
    point = event.node
    assert isinstance(point, LocusNode)
    others = locus.others(point)
    exponent = others[abs(others.real).argmin()] if len(others) else 0j
    # The other curve's condition changes along this one, so along this one it is solved for.
    turned = replace(point, basis=np.array([point.basis[1], point.tangent]), event=None)
    wanted: list[tuple[Locus, Any]]
    if locus.kind == "hopf" and event.kind != "double_hopf":
        wanted = [(FoldLocus(equilibria), None), (_branch_locus(equilibria, "branch_point", point), None)]
    elif event.kind == "bogdanov_takens":
        scale = np.linalg.norm(equilibria.jacobian(point) * point.weights[:-2, None] / point.weights[:-2], 2)
        wanted = [(HopfLocus(equilibria, 0.1 * scale), 0.0)]
    else:
        wanted = [(HopfLocus(equilibria, abs(exponent.imag)), exponent.imag**2)]
    for other, critical in wanted:
        node = other.onto(turned, critical)
        beside = node and _beside(other, node)
        if beside is not None and other.kind == "hopf":
            other = HopfLocus(equilibria, math.sqrt(beside.critical))
            beside = other.onto(beside, beside.critical)
        if beside is not None and _is_of_its_kind(other, beside):
            return [(other, beside)]
    return []


def _beside(locus: Locus, node: LocusNode) -> LocusNode | None:
    """A valid solution a short way along the curve, clear of the point where it is degenerate."""
    for step in (1e-2, -1e-2, 1e-3, -1e-3, 1e-4, -1e-4):
        moved = locus.correct(node, node.u + step * node.tangent, node.normal[None])
        if moved is not None and moved.margins.min(initial=0.0) >= 0 and locus.problem.holds(moved.u[-2:]):
            return moved
    return None


def _is_of_its_kind(locus: Locus, node: Node) -> bool:
    """Folds and branch points share a condition, but only at a fold does the family stand upright over the plane."""
    slant = abs(np.linalg.det(node.basis[:, -2:] * node.weights[-2:]))
    if isinstance(locus, BranchLocus):
        return bool(locus.transverse or slant > 1e-3)
    return bool(slant < (1e-3 if locus.of_cycles else 1e-4) or not isinstance(locus, FoldLocus))


def small_cycles(cycles: CycleCurve, event: Event) -> Start | None:
    """The fold of cycles that leaves a Bautin point, or the torus curve that leaves a zero-Hopf or double Hopf point.

    The cycles x + ε Re(q exp(iωt)) of a fixed size ε lie along the Hopf curve, and one of them meets the condition.
    """
    point, n = event.node, cycles.problem.size
    assert isinstance(point, LocusNode)
    omega, weights = math.sqrt(point.critical), point.weights[:n]
    values, vectors = np.linalg.eig(cycles.equilibria.jacobian(point) * weights[:, None] / weights)
    q, count = vectors[:, abs(values - 1j * omega).argmin()] / weights, _INTERVALS_AT_HOPF
    mesh = Mesh(cycles.degree, np.tile(point.frame.sides, (count, 1)), np.full(count, -1), np.zeros(n, dtype=bool))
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
        locus: Locus = CycleFoldLocus(cycles) if event.kind == "bautin" else TorusLocus(cycles)
        nearest = cycle.exponents[np.argsort(abs(cycle.exponents.real))[:3]]
        node = locus.onto(cycle, math.cos(abs(nearest.imag).max()))
        if node is not None and node.margins.min(initial=0.0) >= 0:
            return locus, node
    return None
