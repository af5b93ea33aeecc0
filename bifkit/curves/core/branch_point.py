"""Locating a point at which two curves cross.

The test function is the determinant of the bordered Jacobian [F'; tangent], which changes sign there (Keller 1977).
Newton's method is singular at the point, and the equations may be 0/0. Along the curve, though, everything is smooth,
so the point is interpolated from pairs of solutions that close in on it from either side. The same solutions show
whether the two curves really meet, or whether a step has jumped the gap of an imperfect bifurcation.
"""

import cmath
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bifkit.arrays import ROUNDING, TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, Solutions, SpecialPoint
from bifkit.curves.core.linear_algebra import dense_solve
from bifkit.curves.core.localisation import Localisation, Test
from bifkit.kernels.continuation.geometry import bend, unit
from bifkit.kernels.linear_algebra.polynomials import bracketed_root

_SHRINK = 6.0  # from each pair's distance to the next one's
_MOST_PAIRS = 24


class _Bracket(NamedTuple):
    low: float
    high: float
    before: CurveSolution
    after: CurveSolution


def locate_branch_point(
    curve: Curve, first: CurveSolution, last: CurveSolution, index: int | None = None, multiple: bool = False
) -> Solutions | None:
    """The branch point between solutions of opposite orientation, with a close neighbour on either side.

    None at a gap, and no solutions if only an error in the parameter's direction has changed the orientation. The
    orientation may stay where several exponents vanish in one step, or together at a `multiple` point. The one at
    `index` is then the test.
    """
    if curve.multiplicative and _same_stability(first, last) and min(map(_nearest_real, (first, last))) > 1:
        return []
    arc, reference = Localisation(curve, first, last), _logarithmic_determinant(curve, first)[1]

    def determinant(solution: CurveSolution) -> float:
        sign, logarithm = _logarithmic_determinant(curve, solution)
        return sign * math.exp(min(max(logarithm - reference, -600), 600))

    test: Test = determinant if index is None else lambda solution: solution.exponents[index].real
    pairs = _closing_in(arc, test)
    if not pairs:
        return None
    a, b = pairs[1].before, pairs[1].after
    centre, radius = (pairs[1].high + pairs[1].low) / 2, (pairs[1].high - pairs[1].low) / 2
    # On a smooth curve the twist falls with the distance, and across a gap it grows.
    outer, inner = (bend(x.u, y.u, x.tangent, y.tangent, x.weights)[2] for _, _, x, y in pairs)
    if inner > max(outer, 100 * curve.precision / radius**2):
        return None
    # An exponent in sorted order has a corner where it passes another, so the determinant serves wherever it can.
    if not multiple and all(determinant(pair.before) * determinant(pair.after) < 0 for pair in pairs):
        test = determinant
    places = [(place - centre) / radius for pair in pairs for place in pair[:2]]
    values = [test(solution) for pair in pairs for solution in pair[2:]]
    cubic, quadratic = (_interpolated_root(places[skip:], values[skip:]) * radius for skip in (0, 1))
    point = _interpolated(a, b, (cubic + radius) / (2 * radius), arc.guess(centre + cubic))
    real = np.flatnonzero(point.exponents.imag == 0)
    if not (abs(cubic) < radius and len(real)):
        return None
    critical = int(real[np.argmin(abs(point.exponents[real]))])
    keeps_clear = _nearest_real(a) > 0.3 * max(map(_nearest_real, (first, last))) + a.exponent_errors[critical]
    if keeps_clear and _same_stability(a, b):
        return []
    point.exponents[abs(point.exponents) <= abs(point.exponents[critical]) + tol.VISIBLE * _nearest_real(a)] = 0

    turns = a.tangent[-1] * b.tangent[-1] < 0
    spread = abs(cubic - quadratic) + 10 * curve.precision / radius
    # Beside the point, rounding is magnified across the curve. Where it turns, that is the parameter's direction.
    rounding = min(10 * curve.precision / (radius if turns else 1.0), 10 * curve.precision + arc.length)
    error = spread * abs(point.tangent[-1]) + (radius**4 + rounding) / point.weights[-1] + ROUNDING * abs(point.u[-1])
    point.special = SpecialPoint(curve.classify(point, critical, turns=False), point, float(error))
    if turns:
        point.special.form = "pitchfork"
        point.special.criticality = "supercritical" if a.exponents[critical].real < 0 else "subcritical"
    return [a, point, b]


def _closing_in(arc: Localisation, test: Test) -> list[_Bracket]:
    """The last two of ever closer pairs of solutions around the root, or none if some cannot be solved for."""
    # At the distance r, cubic interpolation errs by r⁴ and Newton's method by precision / r.
    closest = min(0.7 * arc.curve.precision**0.23, arc.length / 40)
    low, high, at_low, at_high = 0.0, arc.length, test(arc.first), test(arc.last)
    radius, pairs = arc.length / _SHRINK, []
    for _ in range(_MOST_PAIRS):
        centre = low + (high - low) * at_low / (at_low - at_high)
        a, b = arc.at(centre - radius), arc.at(centre + radius)
        if a is None or b is None:
            break
        at_a, at_b = test(a), test(b)
        a_is_low, b_is_low = (at_a > 0) == (at_low > 0), (at_b > 0) == (at_low > 0)
        if a_is_low and not b_is_low:
            low, at_low = max((low, at_low), (centre - radius, at_a))
            high, at_high = min((high, at_high), (centre + radius, at_b))
            pairs.append(_Bracket(centre - radius, centre + radius, a, b))
            if len(pairs) > 1 and radius <= closest:
                return pairs[-2:]
            radius /= _SHRINK
        elif not a_is_low and centre - radius > low:
            high, at_high = centre - radius, at_a
        elif b_is_low and centre + radius < high:
            low, at_low = centre + radius, at_b
        else:
            radius /= _SHRINK  # The pair reaches past another root, just outside the bracket.
    return []


def _nearest_real(solution: CurveSolution) -> float:
    return min((abs(value) for value in solution.exponents.tolist() if value.imag == 0), default=math.inf)


def _same_stability(a: CurveSolution, b: CurveSolution) -> bool:
    return not sum((x.real > 0) - (y.real > 0) for x, y in zip(a.exponents.tolist(), b.exponents.tolist(), strict=True))


def _logarithmic_determinant(curve: Curve, solution: CurveSolution) -> tuple[float, float]:
    """The sign and logarithm of the bordered determinant, Π λ / p', up to a smooth factor without zeros."""
    slope = solution.tangent.item(-1) or TINY
    sign, logarithm = math.copysign(1.0, slope), -math.log(abs(slope))
    for exponent in solution.exponents.tolist():
        size = abs(exponent)
        if curve.multiplicative:
            # |μ - 1| / sqrt(1 + |μ|²) is the same for 1/μ, which cannot overflow.
            inner = cmath.exp(complex(-abs(exponent.real), exponent.imag))
            size = abs(inner - 1) / math.hypot(1.0, abs(inner))
        logarithm += math.log(size + TINY)
        sign *= -1 if exponent.imag == 0 and exponent.real > 0 else 1
    return sign, logarithm


def _interpolated_root(places: list[float], values: list[float]) -> float:
    """The root of the polynomial through the values, between the last two places, which are -1 and 1."""
    coefficients = dense_solve(np.vander(places, increasing=True), np.array(values))
    return bracketed_root(coefficients, -1.0, 1.0, 0.0, values[-1] > 0)


def _interpolated(a: CurveSolution, b: CurveSolution, fraction: float, u: Array) -> CurveSolution:
    def between(first: Any, last: Any) -> Any:
        return (1 - fraction) * first + fraction * last

    tangent = unit(between(a.tangent, b.tangent), a.weights)
    alike = ((a.exponents.imag == 0) == (b.exponents.imag == 0)) & (a.exponents.imag != np.pi)
    exponents = np.where(alike, between(a.exponents, b.exponents), a.exponents)
    boundaries = {name: between(value, b.boundaries[name]) for name, value in a.boundaries.items()}
    signature = u if a.signature is a.u else between(a.signature, b.signature)
    return replace(a, u=u, tangent=tangent, exponents=exponents, boundaries=boundaries, signature=signature)
