"""A curve of bifurcation points.

With two free parameters, equilibria or cycles form a surface: the `family`. A locus is the curve on that surface
along which one scalar `condition` vanishes. The family's own corrector keeps every iterate on the surface, so what is
left is a scalar equation across the curve, which secants solve. No second derivatives are needed.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Curve, Ending, Event, Node
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient
from bifkit.curves.two_parameter import stopping as limits, switching_surfaces as surfaces
from bifkit.kernels.continuation.geometry import norm

Family = EquilibriumCurve | CycleCurve

UNKNOWN = Coefficient(math.nan, 0.0)

_DIFFERENCE = 1e-5
# Steps on equilibria are cheap, and short ones keep codimension-two points apart.
_LONGEST_STEP = 0.25
_STEEP = 0.5
# However short the way to the curve, a multiplier must be this close to where it belongs.
_NEUTRAL = 1e-3
_MOST_SECANTS = 12
# Where the condition is flat, the mesh's error in the multipliers moves the curve. It is refined above this distance.
_MOST_DOUBT = 1e-3
_MOST_REFINED_INTERVALS = 48

_TOO_SENSITIVE = Ending("failed", "the cycle's multipliers are too sensitive to be computed beyond this")


@dataclass(slots=True, eq=False)
class LocusNode(Node):
    """`basis` holds the tangent and the unit vector across the curve, along which the condition has this `slope`.

    `critical` is whatever tells the condition which of the exponents it is about. A node is `stable` if all the others
    are, so that the bifurcation is one of an attractor.
    """

    critical: Any = None
    slope: float = math.nan
    attracting: bool = False

    @property
    def stable(self) -> bool:
        return self.attracting


@dataclass(frozen=True)
class Sample:
    """A solution of the family, with the condition's value there."""

    node: Node
    value: float
    critical: Any


class Locus(Curve):
    """A subclass supplies the `condition`; the methods that follow it are hooks."""

    #: Whether two sightings of the curve may differ by more than its `precision`.
    approximate = False

    def __init__(self, base: Family) -> None:
        super().__init__(base.problem)
        self.base, self.multiplicative = base, base.multiplicative
        self.of_cycles = isinstance(base, CycleCurve)
        self.precision = 1e-8 if self.of_cycles else 1e-13
        self.turn, self.most_steps = base.turn, 400 if self.of_cycles else 3000
        self.most_work = base.most_work

    @property
    def work(self) -> float:
        return self.base.work

    @abstractmethod
    def condition(self, node: Node, critical: Any) -> tuple[float, Any]:
        """The value that vanishes on the curve, and the node's own `critical`, given that of a solution nearby."""

    def others(self, node: LocusNode) -> Complex:
        """The exponents that the condition does not make neutral, by falling real part."""
        return node.exponents

    def margins(self, node: Node, critical: Any) -> Array:
        """The node's margins: those of the family, and after them any of the curve's own."""
        return node.margins

    def coefficient(self, node: LocusNode) -> Coefficient:
        """The normal form's coefficient, negative where the bifurcation is supercritical."""
        return UNKNOWN

    def name_crossing(self, exponent: complex) -> str | None:
        """The kind of codimension-two point at which this one of the `others` is neutral."""
        return None

    def sample(self, like: Node, critical: Any, guess: Array, normals: Array, across: Array) -> Sample | None:
        node = self.base.correct(like, guess, normals)
        # A cycle's multipliers are those from before Newton's last correction, which a flat condition would notice.
        flat = self.of_cycles and not abs(getattr(like, "slope", 0.0)) > _STEEP
        if node is not None and flat and norm(node.u - guess, node.weights) > 1e-9:
            node = self.base.correct(like, node.u, normals)
        if node is None:
            return None
        value, critical = self.condition(node, critical)
        return Sample(node, value, critical) if math.isfinite(value) else None

    def correct(self, like: Node, guess: Array, normals: Array) -> LocusNode | None:
        assert isinstance(like, LocusNode)
        return self._solve(like, like.critical, guess, normals[0], like.basis[1], like.slope)

    def onto(self, node: Node, critical: Any, reach: float = 0.1) -> LocusNode | None:
        """The solution that lies along `basis[1]` from one of the family. It heads to the side of `basis[0]`."""
        across = node.basis[1] / norm(node.basis[1], node.weights)
        along = _without(node.basis[0], across, node.weights)
        return self._solve(node, critical, node.u, along * node.weights**2, across, math.nan, reach)

    def _solve(
        self, like: Node, critical: Any, guess: Array, normal: Array, across: Array, slope: float, reach: float = 0.1
    ) -> LocusNode | None:
        normals = np.array([normal, across * like.weights**2])
        here, previous = self.sample(like, critical, guess, normals, across), math.inf
        if here is not None and math.isnan(slope):
            slope = self.derivative(here, normals, 1)
        for iteration in range(_MOST_SECANTS):
            if here is None or not abs(slope) > 0:
                return None
            move = -here.value / slope
            close = abs(move) < self.precision or 0.5 * previous < abs(move) < self._stagnated
            if close and (abs(here.value) < _NEUTRAL or not self.multiplicative):
                return self._finished(here, normals, slope, abs(move))
            if iteration > 4 and not abs(move) < previous:
                return None
            move, node = min(max(move, -reach), reach), here.node
            moved = self.sample(like, critical, node.u + move * node.basis[1], normals, node.basis[1])
            if moved is not None and (abs(move) > self._stagnated or abs(here.value) > _NEUTRAL):
                slope = (moved.value - here.value) / move
            here, previous = moved, abs(move)
        return None

    @property
    def _stagnated(self) -> float:
        """Rounding in the condition keeps the secants from shrinking; up to this size they are accepted."""
        return 2e-6 if self.of_cycles else 1e-8

    def derivative(self, here: Sample, normals: Array, row: int, steepness: float = 0.0) -> float:
        """The condition's derivative along a row of the basis."""
        node = here.node
        # Logarithms of multipliers are far from linear over a change of one, which can take a very short way.
        short = self.multiplicative and abs(steepness) * _DIFFERENCE > 0.01
        step = (max(0.01 / abs(steepness), 1e-9) if short else _DIFFERENCE) / norm(node.basis[row], node.weights)

        def value(offset: float) -> float:
            moved = self.sample(node, here.critical, node.u + offset * node.basis[row], normals, node.basis[1])
            return math.nan if moved is None else moved.value

        ahead = value(step)
        # A cycle is dear, and a steep condition does not need the central difference.
        if self.of_cycles and abs(steepness) > _STEEP:
            return (ahead - here.value) / step
        return (ahead - value(-step)) / (2 * step)

    def _finished(self, here: Sample, normals: Array, slope: float, residual: float) -> LocusNode | None:
        node, weights = here.node, here.node.weights
        rate, slope = (self.derivative(here, normals, row, slope) for row in (0, 1))
        if not (math.isfinite(rate) and abs(slope) > 0):
            return None
        tangent = node.basis[0] - rate / slope * node.basis[1]
        tangent /= norm(tangent, weights)
        across = _without(node.basis[1], tangent, weights)
        slope /= across @ (node.basis[1] * weights**2)
        own = {"tangent": tangent, "basis": np.array([tangent, across]), "residual": node.residual + residual}
        own |= {"margins": self.margins(node, here.critical), "features": self.features(node, here.critical)}
        found = LocusNode(**{field.name: getattr(node, field.name) for field in fields(Node)} | own)
        found.critical, found.slope = here.critical, slope
        found.attracting = bool((self.others(found).real < 0).all())
        return found

    def features(self, node: Node, critical: Any) -> Array:
        return node.features

    def family(self, node: Node) -> Hashable:
        return self.kind, self.base.family(node)

    def feature_weights(self, node: Node) -> Array:
        # Two sightings of a curve of cycles differ by the errors of their meshes, which a flat condition magnifies.
        return self.base.feature_weights(node) * (0.2 if self.of_cycles else 1.0)

    def adapted(self, node: Any) -> Node:
        doubt = self.doubt(node) if abs(node.slope) < 10 * _STEEP else 0.0
        if doubt > _MOST_DOUBT and len(node.frame) <= _MOST_REFINED_INTERVALS / 2:
            return self.refined(node) or node
        if doubt > _MOST_DOUBT / 300 and len(node.frame) <= _MOST_REFINED_INTERVALS:
            assert isinstance(self.base, CycleCurve)
            if node.detail.errors.max() < self.base.mesh_tolerance / 10:
                return node
        node = self._again(node, self.base.adapted(node)) or node
        return (self.doubt(node) == math.inf and self.refined(node)) or node

    def doubt(self, node: Any) -> float:
        """How far the error in a cycle's multipliers may have moved it across the curve."""
        return float(node.noise[0] / abs(node.slope)) if self.of_cycles else 0.0

    def refined(self, node: Node) -> Node | None:
        return self._again(node, self.base.refined(node))

    def _again(self, node: Node, moved: Node | None) -> LocusNode | None:
        assert isinstance(node, LocusNode)
        return None if moved is None or moved is node else self.onto(moved, node.critical)

    def step_limit(self, node: Node) -> float:
        return min(self.base.step_limit(node), math.inf if self.of_cycles else _LONGEST_STEP)

    def accepts(self, anchor: Node, node: Node) -> bool:
        return self.base.accepts(anchor, node)

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        if self.doubt(nodes[-1]) == self.doubt(nodes[-2]) == math.inf:
            del nodes[-1]
            return _TOO_SENSITIVE
        if self.doubt(nodes[-2]) > 0 and nodes[-2].joined and _jumps(*nodes[-3:-1]):
            del nodes[-2:]
            return _TOO_SENSITIVE
        if self.doubt(nodes[-1]) > 0 and limits.creeps(nodes):
            return _TOO_SENSITIVE
        outcome = self.base.inspect(nodes)
        if isinstance(outcome, Node):
            return surfaces.after_segment(self, nodes[-1], outcome)
        return outcome or (self.tends_to(nodes) if self.of_cycles else None)

    def cross(self, node: Node, margin: int) -> Node | Ending:
        return surfaces.cross(self, node, margin)

    def tends_to(self, nodes: list[Node]) -> Ending | None:
        return limits.shrinks(self.problem, nodes) or limits.slows(nodes)

    def explain_failure(self, nodes: list[Node]) -> Ending | None:
        if not self.of_cycles:
            return self.base.explain_failure(nodes)
        last: Any = nodes[-1]
        return _TOO_SENSITIVE if self.doubt(last) > _MOST_DOUBT or abs(last.slope) > 1e6 else None

    def event(self, kind: str, node: Node, spread: float = 0.0, form: str | None = None) -> Event:
        """A point at this node, which is uncertain by `spread` along the curve."""
        size = 1 / node.weights[-2]
        error = (node.residual + self.precision + spread**2) * size + spread * abs(node.tangent[-2])
        return Event(kind, node, float(error + 4e-16 * abs(node.u[-2])), form)


def _jumps(before: Node, after: Node) -> bool:
    """Whether a new mesh alone has moved the curve by a visible distance."""
    alike = np.count_nonzero(before.frame.pins >= 0) == np.count_nonzero(after.frame.pins >= 0)
    return alike and norm(after.u[-2:] - before.u[-2:], before.weights[-2:]) > 0.01


def _without(vector: Array, unit: Array, weights: Array) -> Array:
    """The unit vector in the plane of the two that is orthogonal to `unit`."""
    rest = vector - (vector @ (unit * weights**2)) * unit
    return rest / norm(rest, weights)
