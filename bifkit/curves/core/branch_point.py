"""Locating a point at which two curves cross.

Newton's method is singular there, and the equations may be 0/0. Along the curve, though, everything is smooth, so
the point is interpolated from solutions on either side of it. The same solutions show whether the two curves really
meet, or whether a step has jumped the gap of an imperfect bifurcation.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint
from bifkit.curves.core.localisation import Localisation
from bifkit.kernels.continuation.geometry import bend, norm

_SHRINK = 6.0


def locate_branch_point(
    curve: Curve, first: CurveSolution, last: CurveSolution, index: int | None = None, multiple: bool = False
) -> list[CurveSolution] | None:
    """The branch point between nodes of opposite orientation, with a close neighbour on either side.

    None at a gap, and no nodes if only noise in the parameter's direction has changed the orientation. The
    orientation may stay where several exponents vanish in one step, or together at a `multiple` point. The one at
    `index` is then the test.
    """
    if curve.multiplicative and _same_stability(first, last) and min(map(_nearest_real, (first, last))) > 1:
        return []
    chord = Localisation(curve, first, last)
    reference = _logarithmic_determinant(curve, first)[1]

    def determinant(solution: CurveSolution) -> float:
        sign, logarithm = _logarithmic_determinant(curve, solution)
        return sign * math.exp(min(max(logarithm - reference, -600), 600))

    def test(solution: CurveSolution) -> float:
        return determinant(solution) if index is None else solution.exponents[index].real

    closest = min(0.7 * curve.precision**0.23, chord.length / 40)
    low, high, at_low, at_high = 0.0, chord.length, test(first), test(last)
    radius = chord.length / _SHRINK
    pairs: list[tuple[float, float, CurveSolution, CurveSolution]] = []
    for _ in range(24):
        centre = low + (high - low) * at_low / (at_low - at_high)
        a, b = chord.at(centre - radius), chord.at(centre + radius)
        if a is None or b is None:
            return None
        at_a, at_b = test(a), test(b)
        a_is_low, b_is_low = (at_a > 0) == (at_low > 0), (at_b > 0) == (at_low > 0)
        if b_is_low or not a_is_low:
            if not a_is_low and centre - radius > low:
                high, at_high = centre - radius, at_a
            elif b_is_low and centre + radius < high:
                low, at_low = centre + radius, at_b
            else:
                radius /= _SHRINK  # The pair reaches past another root, just outside the bracket.
            continue
        low, at_low = max((low, at_low), (centre - radius, at_a))
        high, at_high = min((high, at_high), (centre + radius, at_b))
        pairs.append((centre - radius, centre + radius, a, b))
        if len(pairs) > 1 and radius <= closest:
            break
        radius /= _SHRINK
    else:
        return None

    outer, inner = (bend(a.u, b.u, a.tangent, b.tangent, a.weights)[2] for _, _, a, b in pairs[-2:])
    if inner > max(outer, 100 * curve.precision / radius**2):
        return None
    places = [(place - centre) / radius for pair in pairs[-2:] for place in pair[:2]]
    # An exponent in sorted order has a corner where it passes another, so the determinant serves wherever it can.
    simple = not multiple and all(determinant(a) * determinant(b) < 0 for _, _, a, b in pairs[-2:])
    values = [(determinant if simple else test)(solution) for pair in pairs[-2:] for solution in pair[2:]]
    cubic, quadratic = (_interpolated_root(places[skip:], values[skip:]) * radius for skip in (0, 1))
    if not abs(cubic) < radius:
        return None
    _, _, a, b = pairs[-1]
    point = _interpolated(a, b, (cubic + radius) / (2 * radius), chord.guess(centre + cubic))
    turns = a.tangent[-1] * b.tangent[-1] < 0
    spread = abs(cubic - quadratic) + 10 * curve.precision / radius
    # Beside the point, rounding is magnified across the curve. Where it turns, that is the parameter's direction.
    rounding = 10 * curve.precision / (radius if turns else 1.0)
    error = spread * abs(point.tangent[-1]) + (radius**4 + rounding) / point.weights[-1]
    real = np.flatnonzero(point.exponents.imag == 0)
    if not len(real):
        return None
    critical = int(real[np.argmin(abs(point.exponents[real]))])
    if (
        _same_stability(a, b)
        and _nearest_real(a) > 0.3 * max(map(_nearest_real, (first, last))) + a.exponent_errors[critical]
    ):
        return []
    point.exponents[abs(point.exponents) <= abs(point.exponents[critical]) + 1e-3 * _nearest_real(a)] = 0
    kind = curve.classify(point, critical, turns=False) or "branch_point"
    point.special = SpecialPoint(kind, point, float(error + 4e-16 * abs(point.u[-1])), "pitchfork" if turns else None)
    if turns:
        point.special.criticality = "supercritical" if a.exponents[critical].real < 0 else "subcritical"
    return [a, point, b]


def _nearest_real(solution: CurveSolution) -> float:
    return min((abs(value) for value in solution.exponents.tolist() if value.imag == 0), default=math.inf)


def _same_stability(a: CurveSolution, b: CurveSolution) -> bool:
    return not sum((x.real > 0) - (y.real > 0) for x, y in zip(a.exponents.tolist(), b.exponents.tolist(), strict=True))


def _logarithmic_determinant(curve: Curve, solution: CurveSolution) -> tuple[float, float]:
    """The sign and logarithm of the bordered Jacobian's determinant, up to a smooth factor without zeros."""
    slope = solution.tangent.item(-1) or 1e-300
    sign, logarithm = math.copysign(1.0, slope), -math.log(abs(slope))
    for exponent in solution.exponents.tolist():
        size = abs(exponent)
        if curve.multiplicative:
            # |μ - 1| / sqrt(1 + |μ|²) is the same for 1/μ, which cannot overflow.
            inner = cmath.exp(complex(-abs(exponent.real), exponent.imag))
            size = abs(inner - 1) / math.hypot(1.0, abs(inner))
        logarithm += math.log(size + 1e-300)
        sign *= -1 if exponent.imag == 0 and exponent.real > 0 else 1
    return sign, logarithm


def _interpolated_root(places: list[float], values: list[float]) -> float:
    """The root nearest zero of the polynomial through the values, by Newton's method on divided differences."""
    differences = list(values)
    for order in range(1, len(places)):
        for k in range(len(places) - 1, order - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / (places[k] - places[k - order] or math.nan)
    root = 0.0
    for _ in range(5):
        value = slope = 0.0
        for place, difference in zip(reversed(places), reversed(differences), strict=True):
            value, slope = value * (root - place) + difference, slope * (root - place) + value
        root -= value / slope if slope else 0.0
    return root


def _interpolated(a: CurveSolution, b: CurveSolution, fraction: float, u: np.ndarray) -> CurveSolution:
    def between(name: str) -> np.ndarray:
        return (1 - fraction) * getattr(a, name) + fraction * getattr(b, name)

    tangent = between("tangent")
    alike = (a.exponents.imag == 0) == (b.exponents.imag == 0)
    return replace(
        a,
        u=u,
        tangent=tangent / norm(tangent, a.weights),
        exponents=np.where(alike & (a.exponents.imag != np.pi), between("exponents"), a.exponents),
        boundaries=between("boundaries"),
        signature=u if a.signature is a.u else between("signature"),
    )
