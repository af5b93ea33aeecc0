"""A bifurcation point, known to many digits, that decides every question in the algebra.

The parameters are nudged at random before the point is solved. A polynomial that vanishes there then vanishes on the
whole surface of such points, with probability one (Schwartz 1980), and no accident of the given values, such as
a = 1, can pass for an equation. So the witness tells which factor of an equation to keep and which root to take.
"""

from __future__ import annotations

import random
from collections.abc import Mapping
from fractions import Fraction

import symengine as se

from bifkit.model.language.expressions import Expr
from bifkit.model.language.multiprecision import Number, Precise

DIGITS = 120  # to which the point is solved
# A second point lies this far from it: far beyond its error, and far short of the sixth power of the nudge.
_SHIFT = Fraction(1, 10**100)
_DOUBLE_DIGITS = 15
_USABLE = 1e-11  # the relative error that a formula may have, when a user evaluates it in doubles


class Witness:
    """The point's coordinates, and those of a second point beside it. What vanishes at the first is far larger there.

    `values` has each symbol's value and `sizes` its scale. `given` has the parameters' values without the nudge.
    """

    def __init__(
        self, values: Mapping[Expr, Fraction], sizes: Mapping[Expr, float], given: Mapping[Expr, float]
    ) -> None:
        self.precise, self.given = Precise(2 * DIGITS + 40), given
        self._random = random.Random(0)
        self._here: dict[Expr, Number] = {}
        self._beside: dict[Expr, Number] = {}
        for symbol, value in values.items():
            self.place(symbol, self.number(value), sizes.get(symbol, 0.0))

    def number(self, value: Fraction) -> Number:
        return self.precise.mp.mpf(value.numerator) / value.denominator

    def place(self, symbol: Expr, value: Number, size: float = 0.0) -> None:
        """Add a coordinate."""
        self._here[symbol] = value
        self._beside[symbol] = value + self._shift(self.number(_SHIFT) * (abs(value) + size))

    def named(self, expression: Expr, symbol: Expr | None = None) -> Expr:
        """A new symbol that has the expression's value."""
        symbol = se.Symbol(f"%{len(self._here)}") if symbol is None else symbol
        self._here[symbol], self._beside[symbol] = self.value(expression), self.apart(expression)
        return symbol

    def value(self, expression: Expr) -> Number:
        return self.precise.mp.mpf(self.precise.evaluate([expression], self._here)[0])

    def value_beside(self, expression: Expr) -> Number:
        return self.precise.evaluate([expression], self._beside)[0]

    def apart(self, expression: Expr) -> Number:
        """A value beside the expression's own that is independent of all others, even those that it is made of."""
        here = self.value(expression)
        return here + self._shift(abs(self.value_beside(expression) - here) + self.number(_SHIFT) * abs(here))

    def vanishes(self, expression: Expr) -> bool:
        return is_zero(self.value(expression), self.value_beside(expression))

    def equal(self, first: Expr, second: Expr) -> bool:
        """Whether both have a real value, and it is the same."""
        try:
            return is_zero(self.value(first) - self.value(second), self.apart(first) - self.apart(second))
        except ArithmeticError:
            return False

    def is_usable(self, formula: Expr) -> bool:
        """Whether doubles can evaluate it at the given values, with neither 0/0 nor a ruinous cancellation."""
        try:
            rough, fine = (
                precise.evaluate([formula], {symbol: precise.number(value) for symbol, value in self.given.items()})[0]
                for precise in (Precise(_DOUBLE_DIGITS), self.precise)
            )
        except ArithmeticError:
            return False
        return bool(abs(rough - fine) <= _USABLE * abs(fine))

    def _shift(self, size: Number) -> Number:
        return size * self._random.choice((-1, 1)) * self._random.uniform(1, 2)


def is_zero(here: Number, beside: Number) -> bool:
    """Whether a quantity vanishes at the witness. Any other has nearly the same value beside it."""
    return bool(2 * abs(here) <= abs(beside))


def as_fraction(value: Number) -> Fraction:
    """An mpmath number, exactly."""
    mantissa, exponent = value.man_exp
    return (-1 if value < 0 else 1) * int(mantissa) * Fraction(2) ** int(exponent)
