"""Hopf points: two eigenvalues have the sum zero and a positive product, ω²."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion, lyapunov_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, Locus, LocusNode
from bifkit.curves.two_parameter.defining_conditions import pairs


class HopfLocus(Locus):
    """λ₁ + λ₂ = 0, for the pair whose product is `critical`.

    Sum and product are smooth through a Bogdanov–Takens point, where the product turns negative and the solutions
    become neutral saddles. So the product is a margin, and the curve ends at its zero.
    """

    kind = "hopf"
    base: EquilibriumCurve

    def __init__(self, base: EquilibriumCurve, frequency: float) -> None:
        """`frequency` is a typical one, which the margin is measured by."""
        super().__init__(base)
        self._typical = frequency**2

    def condition(self, node: Node, critical: float) -> tuple[float, Any]:
        pair = node.exponents[_pair(node.exponents, critical)]
        return (float(pair.sum().real), float(pair.prod().real)) if len(pair) else (math.nan, critical)

    def others(self, node: LocusNode) -> Complex:
        return np.delete(node.exponents, _pair(node.exponents, node.critical))

    def margins(self, node: Node, critical: float) -> Array:
        return np.append(node.margins, critical / self._typical)

    def features(self, node: Node, critical: float) -> Array:
        # Two curves pass through one equilibrium at a double Hopf point, and only their frequencies differ.
        return np.append(critical, node.features)

    def feature_weights(self, node: Node) -> Array:
        return np.append(0.2 / (abs(node.features[0]) + 0.1 * self._typical), node.weights)

    def coefficient(self, node: LocusNode) -> Coefficient:
        if node.critical < 1e-9 * self._typical:
            return UNKNOWN
        frequency = math.sqrt(node.critical)
        if abs(self.others(node) - 1j * frequency).min(initial=math.inf) < 1e-7 * frequency:
            return UNKNOWN
        return lyapunov_coefficient(Expansion(self.base, node), frequency)

    def name_crossing(self, exponent: complex) -> str | None:
        return "double_hopf" if exponent.imag else "zero_hopf"

    def cross(self, node: Node, margin: int) -> Node | Ending:
        if margin < len(node.margins) - 1:
            return super().cross(node, margin)
        # Where a state reaches zero, two eigenvalues may vanish with it for that reason alone.
        surfaces = node.frame.sides.size
        if len(node.margins) > surfaces + 1 and node.margins[surfaces:-1].min() < 1e-7:
            return super().cross(node, surfaces + int(node.margins[surfaces:-1].argmin()))
        ahead = self.correct(node, node.u + 1e-4 * node.tangent, node.normal[None])
        slope = 1.0 if ahead is None else abs(ahead.margins[-1] - node.margins[-1]) / 1e-4
        node.event = self.event("bogdanov_takens", node, abs(node.margins[-1]) / (slope + 1e-300))
        return Ending("junction", "ends at a Bogdanov–Takens point")


def _pair(exponents: Complex, product: float) -> list[int]:
    """The indices of the two eigenvalues that are most like a pair with the sum zero and this product."""
    first, second = pairs(exponents)
    if not len(first):
        return []
    a, b = exponents[first], exponents[second]
    best = (abs(a + b) + abs(np.sqrt((a * b).real + 0j) - np.sqrt(product + 0j))).argmin()
    return [int(first[best]), int(second[best])]
