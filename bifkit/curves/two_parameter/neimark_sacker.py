"""Torus (Neimark–Sacker) points: two multipliers have the product 1, and are exp(±iθ)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Ending, Node
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import Coefficient, Expansion, torus_coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, Locus, LocusNode
from bifkit.curves.two_parameter.defining_conditions import pairs


class TorusLocus(Locus):
    """log μ₁μ₂ = 0, for the pair whose cos θ = (μ₁ + μ₂) / 2√(μ₁μ₂) is `critical`.

    Beyond cos θ = ±1 the solutions are neutral saddles, so the curve ends at those resonances.
    """

    kind = "torus"

    def condition(self, node: Node, critical: float) -> tuple[float, Any]:
        indices, cosine = _pair(node.exponents, critical)
        return (float(node.exponents[indices].sum().real) if indices else math.nan), cosine

    def others(self, node: LocusNode) -> Complex:
        return np.delete(node.exponents, _pair(node.exponents, node.critical)[0])

    def margins(self, node: Node, critical: float) -> Array:
        return np.append(node.margins, [1 - critical, 1 + critical])

    def coefficient(self, node: LocusNode) -> Coefficient:
        if not isinstance(self.base, EquilibriumCurve) or abs(node.critical) > 1 - 1e-9:
            return UNKNOWN
        return torus_coefficient(Expansion(self.base, node), math.acos(node.critical))

    def cross(self, node: Node, margin: int) -> Node | Ending:
        own = margin - len(node.margins) + 2
        if own < 0:
            return super().cross(node, margin)
        return Ending("resonance", f"ends at a 1:{own + 1} resonance, where both multipliers are {1 - 2 * own}")


def _pair(exponents: Complex, cosine: float) -> tuple[list[int], float]:
    """The indices of the two multipliers that are most like a pair with the product 1 and this cos θ, and theirs."""
    first, second = pairs(exponents)
    if not len(first):
        return [], cosine
    a, b = exponents[first], exponents[second]
    cosines = np.cos(a.imag) * np.cosh(np.minimum(abs(a.real - b.real) / 2, 300))
    best = (abs(a.real + b.real) + abs(cosines - cosine)).argmin()
    return [int(first[best]), int(second[best])], float(cosines[best])
