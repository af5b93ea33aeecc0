"""Evaluating expressions in mpmath, with every constant exact."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import symengine as se

from bifkit.model.language.expressions import Expr

Number = Any  # mpmath ships no types.

_PLAIN: dict[str, Callable[..., Any]] = {
    "Abs": abs,
    "Max": max,
    "Min": min,
    "LessThan": operator.le,
    "StrictLessThan": operator.lt,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "And": lambda *conditions: all(conditions),
    "Or": lambda *conditions: any(conditions),
    "Not": operator.not_,
    "BooleanTrue": lambda: True,
    "BooleanFalse": lambda: False,
}
_RENAMED = {"Pow": "power", "ceiling": "ceil", "Pi": "pi", "Exp1": "e", "EulerGamma": "euler"}


class Precise:
    """Arithmetic with a number of digits, in a context of its own, so that mpmath's global precision stays as it is."""

    def __init__(self, digits: int) -> None:
        self.mp = mpmath.mp.clone()
        self.mp.dps = digits

    def number(self, value: float) -> Number:
        """What a double was written as: 0.1 is one tenth, and 8/3 is eight thirds."""
        fraction = written_fraction(value)
        return self.mp.mpf(fraction.numerator) / fraction.denominator

    def evaluate(self, expressions: Sequence[Expr], values: Mapping[Expr, Number]) -> list[Number]:
        """The expressions at these values of their symbols. Raises ArithmeticError unless all are real and finite."""
        known = dict(values)
        try:
            results = [self._value(se.sympify(expression), known) for expression in expressions]
        except (TypeError, ValueError) as error:
            raise ArithmeticError(str(error)) from error
        mp = self.mp
        # The real roots of a cubic are reached through complex numbers.
        if not all(mp.isfinite(result) and abs(result.imag) <= mp.sqrt(mp.eps) * abs(result) for result in results):
            raise ArithmeticError("the value is not a real number")
        return [result.real for result in results]

    def _value(self, node: Expr, known: dict[Expr, Number]) -> Number:
        if node not in known:
            known[node] = self._computed(node, known)
        return known[node]

    def _computed(self, node: Expr, known: dict[Expr, Number]) -> Number:
        mp, name = self.mp, type(node).__name__
        if node.is_Rational:
            return mp.mpf(int(node.p)) / int(node.q)
        if name == "RealDouble":
            return self.number(float(node))
        if name == "Piecewise":  # The branches that are not taken may have no value.
            pairs = zip(node.args[::2], node.args[1::2], strict=True)
            return self._value(next(value for value, holds in pairs if self._value(holds, known)), known)
        arguments = [self._value(argument, known) for argument in node.args]
        if name in ("Add", "Mul"):
            return (mp.fsum if name == "Add" else mp.fprod)(arguments)
        if name in _PLAIN:
            return _PLAIN[name](*arguments)
        if name == "Pow" and abs(arguments[1]) > 1e30:  # mpmath does not overflow, but runs out of memory.
            raise OverflowError("an exponent is too large")
        function = getattr(mp, _RENAMED.get(name, name), None)
        if function is None:
            raise ArithmeticError(f"'{node}' has no value")
        return function(*arguments) if arguments else +function


def written_fraction(value: float) -> Fraction:
    """`as_written`, or failing that the shortest decimal that gives the double."""
    return as_written(value) or Fraction(repr(float(value)))


def as_written(value: float) -> Fraction | None:
    """The short decimal or simple fraction that gives this double. None if it is all that is left of another number."""
    if float(f"{value:.14g}") == value:
        return Fraction(f"{value:.14g}")
    fraction = Fraction(value).limit_denominator(100_000)
    return fraction if float(fraction) == value and fraction.numerator.bit_length() < 24 else None
