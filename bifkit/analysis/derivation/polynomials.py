"""Expressions as polynomials in FLINT, and back again in a compact form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import flint
import symengine as se

from bifkit.analysis.derivation.witness import Witness, as_fraction, is_zero
from bifkit.model.language.expressions import Expr
from bifkit.model.language.multiprecision import Number
from bifkit.model.language.printing import is_negative

Polynomial = Any  # an fmpq_mpoly
Quotient = tuple[Polynomial, Polynomial]

MOST_TERMS = 20_000  # of the equations, once they are multiplied out
_MOST_COLLECTED = 400  # terms of a polynomial that is worth shortening; a longer one is never shown
_MOST_MULTIPLE = 8  # of an exponent, for which exp(kx) is taken as a power of exp(x)
_MOST_DEGREE = 64  # of one power in the equations


class TooLarge(Exception):
    """The algebra has passed a limit of size."""


class Ring:
    """The polynomials whose variables are the symbols in some expressions, and whatever else there is not rational."""

    def __init__(self, expressions: Iterable[Expr], witness: Witness) -> None:
        self.variables = sorted(_variables(expressions), key=str)
        self._context = flint.fmpq_mpoly_ctx.get(("v", max(len(self.variables), 1)))
        self._quotients: dict[Expr, Quotient] = {
            variable: (self._context.gen(index), self.constant(1)) for index, variable in enumerate(self.variables)
        }
        self._here = [_rational(witness.value(variable)) for variable in self.variables] or [flint.fmpq(0)]
        self._beside = [_rational(witness.apart(variable)) for variable in self.variables] or [flint.fmpq(0)]

    def constant(self, value: Any) -> Polynomial:
        return self._context.constant(value)

    def quotient(self, expression: Expr) -> Quotient:
        """The numerator and denominator, in lowest terms."""
        if expression not in self._quotients:
            above, below = self._quotient(expression)
            if max(len(above), len(below)) > MOST_TERMS:
                raise TooLarge
            self._quotients[expression] = above, below
        return self._quotients[expression]

    def _quotient(self, node: Expr) -> Quotient:
        if node.is_Rational:
            return self.constant(flint.fmpq(int(node.p), int(node.q))), self.constant(1)
        if parts := _parts(node):
            above, below = self.quotient(parts[0])
            for other, divisor in map(self.quotient, parts[1:]):
                above = above * divisor + other * below if node.is_Add else above * other
                below = below * divisor
                common = above.gcd(below)
                above, below = above / common, below / common
            return above, below
        base, exponent = _as_power(node)
        if abs(exponent) > _MOST_DEGREE:
            raise TooLarge
        above, below = self.quotient(base)
        return (above**exponent, below**exponent) if exponent > 0 else (below**-exponent, above**-exponent)

    def vanishes(self, polynomial: Polynomial) -> bool:
        return is_zero(polynomial(*self._here), polynomial(*self._beside))

    def vanishing_factors(self, polynomial: Polynomial) -> list[Polynomial]:
        """The irreducible factors that vanish at the witness. Each is an equation of its own."""
        return [factor for factor, _ in polynomial.factor()[1] if self.vanishes(factor)]

    def coefficients(self, polynomial: Polynomial, index: int) -> list[Polynomial]:
        """Those of the powers of one variable, from the constant term up."""
        parts: list[dict[tuple[int, ...], Any]] = [{} for _ in range(polynomial.degrees()[index] + 1)]
        for powers, number in polynomial.terms():
            parts[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = number
        return [self._context.from_dict(part) for part in parts]

    def power(self, index: int, exponent: int) -> Polynomial:
        return self._context.gen(index) ** exponent

    def expanded(self, polynomial: Polynomial) -> Expr:
        return se.Add(
            *(
                se.Rational(int(number.p), int(number.q))
                * se.Mul(*(variable ** int(k) for variable, k in zip(self.variables, powers, strict=False) if k))
                for powers, number in polynomial.terms()
            )
        )

    def factored(self, polynomial: Polynomial) -> Expr:
        """A number times its factors. A difference is positive at the witness, so 1 - d is not written as -(d - 1)."""
        number, factors = polynomial.factor()
        product = se.Rational(int(number.p), int(number.q))
        for factor, exponent in factors:
            negative = min(factor.coeffs()) < 0 and factor(*self._here) < 0 and not self.vanishes(factor)
            sign = -1 if negative else 1
            product *= (sign * self._collected(sign * factor)) ** int(exponent)
        return product

    def _collected(self, polynomial: Polynomial) -> Expr:
        """The sum over the powers of that variable whose coefficients factor best."""
        if not 2 < len(polynomial) <= _MOST_COLLECTED:
            return self.expanded(polynomial)
        ways = (
            [(self.power(index, k), part) for k, part in enumerate(self.coefficients(polynomial, index)) if part != 0]
            for index, degree in enumerate(polynomial.degrees())
            if degree > 0
        )
        best = min(ways, key=lambda way: sum(_letters(power) + _letters(part) for power, part in way))
        if sum(_letters(power) + _letters(part) for power, part in best) >= _letters(polynomial):
            return self.expanded(polynomial)
        return se.Add(*(self.expanded(power) * self.factored(part) for power, part in best))


def simplified(expression: Expr, witness: Witness) -> Expr:
    """The expression as one factored fraction."""
    ring = Ring([expression], witness)
    above, below = ring.quotient(expression)
    if any(variable.is_Pow and variable.args[1].is_Rational for variable in ring.variables):
        # Only outside the ring is the square of a square root its radicand.
        reduced = ring.expanded(above) / ring.expanded(below)
        ring = Ring([reduced], witness)
        above, below = ring.quotient(reduced)
    return ring.factored(above) / ring.factored(below)


def _letters(polynomial: Polynomial) -> int:
    """How many names it takes to write the polynomial's factors."""
    return sum(k > 0 for factor, _ in polynomial.factor()[1] for powers in factor.monoms() for k in powers)


def _variables(expressions: Iterable[Expr]) -> Iterator[Expr]:
    waiting, seen = list(expressions), set()
    while waiting:
        node = waiting.pop()
        if node in seen or node.is_Rational:
            continue
        seen.add(node)
        if parts := _parts(node):
            waiting += parts
        elif (base := _as_power(node)[0]) != node:
            waiting.append(base)
        else:
            yield node


def _parts(node: Expr) -> tuple[Expr, ...]:
    """The terms of a sum or the factors of a product. Those of a^(3/2) are a and sqrt(a), and a^(n+1) has a and aⁿ."""
    if not node.is_Pow:
        return tuple(node.args) if node.is_Add or node.is_Mul else ()
    base, exponent = node.args
    number = exponent.args[0] if exponent.is_Add else exponent
    whole = int(number) if number.is_Rational and base != se.E and not exponent.is_Integer else 0
    return (base**whole, base ** (exponent - whole)) if whole else ()


def _as_power(node: Expr) -> tuple[Expr, int]:
    """The node as a whole power of something simpler, so that exp(-2x) needs only exp(x)."""
    if not node.is_Pow or node.args[0].is_Rational:
        return node, 1
    base, exponent = node.args
    if exponent.is_Integer:
        return base, int(exponent)
    number = exponent.args[0] if exponent.is_Mul else exponent
    if number.is_Integer and abs(number) <= _MOST_MULTIPLE:
        return base ** (exponent / number), int(number)
    return (base**-exponent, -1) if is_negative(exponent) else (node, 1)


def _rational(value: Number) -> Any:
    return flint.fmpq(*as_fraction(value).as_integer_ratio())
