"""Expressions as infix text. A subclass says how its language spells numbers, functions and choices."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from decimal import Context

import symengine as se

from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import bits, rounded

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text holds together
Piece = tuple[str, int]

_RELATIONS = {"LessThan": "<=", "StrictLessThan": "<", "Equality": "==", "Unequality": "!="}
_MIRRORED = {"<=": ">=", "<": ">"}


def decimal(fraction: Expr) -> str | None:
    """The fraction's exact decimal, such as 0.25 or 1e-9, if it has one.

    If it has none and is so long that its numerator or denominator would overflow, the decimal is rounded.
    """
    numerator, denominator = int(fraction.p), int(fraction.q)
    if pow(10, denominator.bit_length(), denominator):
        return decimal(rounded(fraction)) if bits(fraction) > 1000 else None
    context = Context(prec=numerator.bit_length() + denominator.bit_length())
    value = context.divide(numerator, denominator).normalize(context)
    return format(value, "f" if -5 < value.adjusted() < 7 else "e").replace("e+", "e")


def is_negative(term: Expr) -> bool:
    leading = term.args[0] if term.is_Mul else term
    return bool(leading.is_Number and leading.is_negative)


def whole(fraction: Expr) -> str | None:
    """The digits of a whole number. In a derived formula every other number stays a fraction."""
    return str(fraction) if fraction.is_Integer else None


class Printer(ABC):
    """Prints sums, products and powers with few brackets, and in an order that depends on nothing but the names."""

    longest = 300  # characters of a subexpression, beyond which it is abbreviated

    def __init__(self, names: Mapping[Expr, str]) -> None:
        self.pieces: dict[Expr, Piece] = {symbol: (name, ATOM) for symbol, name in names.items()}

    @abstractmethod
    def number(self, value: Expr) -> Piece:
        """A number that is not negative."""

    @abstractmethod
    def power(self, base: Expr, exponent: Expr) -> Piece: ...

    @abstractmethod
    def function(self, name: str, arguments: tuple[Expr, ...]) -> Piece:
        """Any other operation or constant, by its name in SymEngine in lower case: sin, max, and, pi, ..."""

    @abstractmethod
    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Piece: ...

    @abstractmethod
    def relation(self, left: Expr, operator: str, right: Expr) -> Piece: ...

    @abstractmethod
    def abbreviation(self, text: str) -> str:
        """What stands in place of a long subexpression."""

    def digits(self, fraction: Expr) -> str | None:
        """The decimal that a fraction is written as, or None if it stays a fraction."""
        return decimal(fraction)

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def quotient(self, above: list[Expr], below: list[Expr]) -> Piece:
        text = "*".join(self.text(factor, POWER) for factor in above) or self.text(se.S.One)
        if below:
            divisor = "*".join(self.text(factor, POWER) for factor in below)
            text += f"/({divisor})" if len(below) > 1 else f"/{divisor}"
        return text, PRODUCT

    def text(self, expression: Expr, tightness: int = SUM) -> str:
        """The expression, in brackets if it holds together less tightly than is needed."""
        if expression not in self.pieces:
            text, holds = self._piece(expression)
            is_long = len(text) > self.longest and not (expression.is_Boolean or expression.is_Relational)
            self.pieces[expression] = (self.abbreviation(text), ATOM) if is_long else (text, holds)
        text, holds = self.pieces[expression]
        return text if holds >= tightness else self.bracketed(text)

    def _piece(self, node: Expr) -> Piece:
        name, arguments = type(node).__name__, node.args
        if is_negative(node):
            return "-" + self.text(-node, PRODUCT), SUM
        if node.is_Number:
            return self.number(node)
        if node.is_Add:
            return self._sum(arguments)
        if node.is_Mul:
            return self._product(arguments)
        if node == se.E or (node.is_Pow and arguments[0] == se.E):
            return self.function("exp", arguments[1:] or (se.S.One,))
        if node.is_Pow:
            if _divides(node):
                return self._product((node,))
            return self.function("sqrt", arguments[:1]) if arguments[1] == se.S.Half else self.power(*arguments)
        if isinstance(node, se.Piecewise):
            rest = list(zip(arguments[2::2], arguments[3::2], strict=True))
            return self.choice(arguments[1], arguments[0], se.Piecewise(*rest) if rest else se.S.Zero)
        if name in _RELATIONS:
            left, operator, right = arguments[0], _RELATIONS[name], arguments[1]
            if left.is_Number:
                left, operator, right = right, _MIRRORED.get(operator, operator), left
            return self.relation(left, operator, right)
        return self.function(name.lower(), arguments)

    def _sum(self, terms: tuple[Expr, ...]) -> Piece:
        signed = [(is_negative(term), term) for term in terms]
        texts = sorted((minus, term.is_Number, self.text(-term if minus else term, PRODUCT)) for minus, term in signed)
        text = "".join((" - " if minus else " + ") + text for minus, _, text in texts)
        return ("-" if texts[0][0] else "") + text[3:], SUM

    def _product(self, factors: tuple[Expr, ...]) -> Piece:
        above, below = [], []
        for factor in factors:
            if factor.is_Rational and (self.digits(factor) is None or (factor.p == 1 and factor.q < 1000)):
                above += [se.Integer(factor.p)] if factor.p != 1 else []
                below.append(se.Integer(factor.q))
            elif _divides(factor):
                below.append(factor.args[0] ** -factor.args[1])
            else:
                above.append(factor)
        return self.quotient(sorted(above, key=self._rank), sorted(below, key=self._rank))

    def _rank(self, factor: Expr) -> tuple[bool, bool, str]:
        """Numbers come first, and then names and their powers."""
        base = factor.args[0] if factor.is_Pow else factor
        return not factor.is_Number, not (base.is_Symbol or base == se.pi), self.text(factor)


def _divides(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.args[0] != se.E and factor.args[1].is_Number and is_negative(factor.args[1]))
