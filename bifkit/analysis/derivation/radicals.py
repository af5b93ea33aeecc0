"""The root of a polynomial that the witness has, in closed form."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import flint
import symengine as se

from bifkit.analysis.derivation.polynomials import simplified
from bifkit.analysis.derivation.witness import Witness
from bifkit.model.language.expressions import Expr, rewriter
from bifkit.model.language.printing import is_negative

_SMALL_PRIMES = 100  # how many are tried as factors of a number under a radical


def closed_root(coefficients: Sequence[Expr], target: Expr, witness: Witness) -> Expr | None:
    """The root of Σ cₖ xᵏ that is equal to the target.

    None unless the polynomial has a degree up to three in a power of x, or is a quartic that is even about some point.
    Other quartics have roots in radicals too, which nobody could read.
    """
    degree, step = len(coefficients) - 1, math.gcd(*(k for k, c in enumerate(coefficients) if c != 0))
    if degree == 1:
        return simplified(-coefficients[0] / coefficients[1], witness)
    slope = [k * coefficient for k, coefficient in enumerate(coefficients)][1:]
    if witness.vanishes(sum(coefficient * target**k for k, coefficient in enumerate(slope))):
        return closed_root(slope, target, witness)  # It is a multiple root, as a state is at a fold.
    if step > 1:
        inner = closed_root(coefficients[::step], target**step, witness)
        return None if inner is None else _matching(_roots(inner, step, witness), target, witness)
    if degree == 2:
        return _matching(_quadratic(coefficients, witness), target, witness)
    if degree > 4:
        return None
    # With x = t + centre, the second highest power of t is gone.
    centre = simplified(-coefficients[-2] / (degree * coefficients[-1]), witness)
    shifted = [
        simplified(sum(math.comb(k, j) * centre ** (k - j) * c for k, c in enumerate(coefficients) if k >= j), witness)
        for j in range(degree + 1)
    ]
    if shifted[1] == 0:
        inner = closed_root(shifted, target - centre, witness)
        return None if inner is None else centre + inner
    return _matching((centre + t for t in _cubic(shifted, witness)), target, witness) if degree == 3 else None


def _quadratic(coefficients: Sequence[Expr], witness: Witness) -> Iterator[Expr]:
    """Both roots, each in both forms: one or the other is shorter, or has a value where a vanishes."""
    c, b, a = coefficients
    for radical in _roots(b**2 - 4 * a * c, 2, witness):
        yield simplified((radical - b) / (2 * a), witness)
        yield simplified(2 * c / (radical - b), witness)


def _cubic(coefficients: Sequence[Expr], witness: Witness) -> Iterator[Expr]:
    """The real roots of t³ + 3pt + 2q: Cardano's formula if there is one, and Viète's if there are three."""
    p, q = (simplified(coefficients[k] / (n * coefficients[3]), witness) for k, n in ((1, 3), (0, 2)))
    if witness.value(q**2 + p**3) > 0:
        for radical in _roots(q**2 + p**3, 2, witness):
            for u in _roots(radical - q, 3, witness):
                yield u - p / u
    else:
        size = root(-p, 2, witness)
        angle = se.acos(simplified(q / (p * size), witness))
        yield from (2 * size * se.cos((angle + 2 * se.pi * k) / 3) for k in (0, 1, -1))


def root(expression: Expr, order: int, witness: Witness) -> Expr:
    """The root of the expression's magnitude, with whole powers taken out of the radical."""
    outside, inside = se.S.One, se.S.One
    for base, exponent in _prime_factors(simplified(expression, witness)):
        base = -base if witness.value(base) < 0 else base
        whole = exponent / order
        if exponent.is_Integer:  # No number stays in the denominator under the radical.
            whole = math.floor(float(whole)) if base.is_Integer else math.trunc(float(whole))
        outside *= base**whole
        inside *= base ** (exponent - whole * order)
    return outside * inside ** se.Rational(1, order)


def _roots(expression: Expr, order: int, witness: Witness) -> tuple[Expr, Expr]:
    positive = root(expression, order, witness)
    return positive, -positive


def factors(product: Expr) -> list[tuple[Expr, Expr]]:
    """Each factor's base and exponent."""
    parts = product.args if product.is_Mul else [product]
    return [tuple(part.args) if part.is_Pow else (part, se.S.One) for part in parts]


def _prime_factors(product: Expr) -> Iterator[tuple[Expr, Expr]]:
    """`factors`, with the small primes of its number apart."""
    for base, exponent in factors(product):
        if base.is_Rational and base != 0:
            for whole, sign in ((abs(base.p), 1), (base.q, -1)):
                primes = flint.fmpz(int(whole)).factor(trial_limit=_SMALL_PRIMES)
                yield from ((se.Integer(int(prime)), sign * int(count) * exponent) for prime, count in primes)
        else:
            yield base, exponent


def tidied(expression: Expr, witness: Witness) -> Expr:
    """The expression with each exponent as one fraction, and a^n/b^n as (a/b)^n."""

    def rule(node: Expr) -> Expr:
        if not (node.is_Mul or node.is_Pow):
            return node
        product, bases = se.S.One, defaultdict(list)
        for base, exponent in factors(node):
            if exponent.is_Rational or base == se.E:
                product *= base**exponent
            elif (exponent := simplified(exponent, witness)) in bases or -exponent not in bases:
                bases[exponent].append(base)
            else:
                bases[-exponent].append(1 / base)
        for exponent, parts in bases.items():
            inverted = is_negative(exponent) and len(parts) > 1
            product *= (1 / se.Mul(*parts)) ** -exponent if inverted else se.Mul(*parts) ** exponent
        return product

    return rewriter(rule)(expression)


def _matching(candidates: Iterable[Expr], target: Expr, witness: Witness) -> Expr | None:
    right = [candidate for candidate in candidates if witness.equal(candidate, target)]
    return min(right, key=lambda formula: (not witness.is_usable(formula), len(str(formula))), default=None)
