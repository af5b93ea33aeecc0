"""Making equations polynomial: each function of an unknown, such as exp(-x/K), and its argument become unknowns too."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import symengine as se

from bifkit.analysis.derivation.radicals import factors
from bifkit.analysis.derivation.witness import Witness
from bifkit.model.language.expressions import Expr, rewriter

_MOST_POWER = 6  # of one exponential that another is recognised as
_MOST_ROOT = 4  # that is treated as the root of a polynomial; a higher one is a function like any other
_INVERSES = {
    "log": se.exp,
    "tanh": lambda y: se.log((1 + y) / (1 - y)) / 2,
    **{name: getattr(se, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh")},
    **{f"a{name}": getattr(se, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class NoClosedForm(Exception):
    """Why the algebra cannot go on."""


@dataclass(frozen=True)
class Link:
    """The unknown `value` is the `function` of the unknown `argument`, which stands for the expression `inside`."""

    value: Expr
    function: Expr
    argument: Expr
    inside: Expr


class Functions:
    """Replaces functions by unknowns. `equations` are the polynomial relations among those, and `links` the others."""

    def __init__(self, unknowns: Collection[Expr], witness: Witness) -> None:
        self.unknowns, self.witness = set(unknowns), witness
        self.equations: list[Expr] = []
        self.links: list[Link] = []
        self.replaced = rewriter(self._replaced)
        self._arguments: dict[Expr, Expr] = {}
        self._all: dict[Expr, Link] = {}

    def unknown(self, expression: Expr) -> Expr:
        """A new unknown that is equal to the expression."""
        symbol = self.witness.named(expression)
        self.unknowns.add(symbol)
        self.equations.append(symbol - expression)
        return symbol

    def derivative(self, expression: Expr, state: Expr) -> Expr:
        """The derivative of a `replaced` expression, by the chain rule."""
        total = expression.diff(state)
        for link in list(self._all.values()):
            if link.value in expression.free_symbols and (inner := self.derivative(link.inside, state)) != 0:
                total += expression.diff(link.value) * self.replaced(link.function.diff(link.argument)) * inner
        return total

    def _moves(self, expression: Expr) -> bool:
        return not self.unknowns.isdisjoint(expression.free_symbols)

    def _replaced(self, node: Expr) -> Expr:
        if node.is_Add or node.is_Mul or not self._moves(node):
            return node
        if not node.is_Pow:
            if len(node.args) != 1 or isinstance(node, se.loggamma):
                raise NoClosedForm(f"the equations hold {type(node).__name__.lower()}, which the algebra cannot treat")
            return self._linked(node.func(self._argument(node.args[0])))
        base, exponent = node.args
        if exponent.is_Integer:
            return node
        if self._moves(exponent):
            inside = exponent if base == se.E else exponent * self.replaced(se.log(base))
            return self._linked(se.exp(self._argument(inside)))
        if self.witness.vanishes(base) and self.witness.value(exponent) > 1:
            return se.S.Zero  # and so is its derivative
        if exponent.is_Rational and exponent.q <= _MOST_ROOT:
            return self._linked(self._argument(base) ** se.Rational(1, exponent.q)) ** exponent.p
        return self._linked(self._argument(base) ** exponent)

    def _argument(self, inside: Expr) -> Expr:
        if inside in self._arguments.values():
            return inside
        if inside not in self._arguments:
            self._arguments[inside] = self.unknown(inside)
        return self._arguments[inside]

    def _linked(self, function: Expr) -> Expr:
        if function not in self._all:
            (argument,) = function.free_symbols & self.unknowns
            inside = next(inside for inside, symbol in self._arguments.items() if symbol == argument)
            link = Link(self.witness.named(function), function, argument, inside)
            self.unknowns.add(link.value)
            self.equations += [relation for other in self._all.values() for relation in self._relations(link, other)]
            self._all[function] = link
            if function.is_Pow and (1 / function.args[1]).is_Integer:
                self.equations.append(link.value ** function.args[1].q - argument)
            elif not any(self._are_twins(link, other) for other in self.links):
                self.links.append(link)
        return self._all[function].value

    def _are_twins(self, first: Link, second: Link) -> bool:
        """Whether they are one function of equal arguments, as on a symmetric branch."""
        same = first.function.xreplace({first.argument: second.argument}) == second.function
        return same and self.witness.equal(first.argument, second.argument)

    def _relations(self, first: Link, second: Link) -> Iterator[Expr]:
        """The polynomial identities that two functions satisfy at the witness."""
        names, u, v = {_name(first), _name(second)}, first.value, second.value
        if names == {"sin", "cos"} and first.argument == second.argument:
            yield u**2 + v**2 - 1
        if names == {"sinh", "cosh"} and first.argument == second.argument:
            yield (u**2 - v**2) ** 2 - 1
        if names == {"pow"} and first.argument == second.argument:
            if (difference := first.function.args[1] - second.function.args[1]).is_Integer:
                yield u - v * first.argument**difference
        elif self._are_twins(first, second):
            yield from (u - v, first.argument - second.argument)
        elif names == {"exp"} and not self.witness.vanishes(second.argument):
            quotient = first.argument / second.argument
            ratio = Fraction(float(self.witness.value(quotient))).limit_denominator(_MOST_POWER)
            if abs(ratio.numerator) <= _MOST_POWER and self.witness.equal(
                quotient, se.Rational(*ratio.as_integer_ratio())
            ):
                yield u**ratio.denominator - v**ratio.numerator


def at_argument(link: Link, argument: Expr) -> Expr:
    """The function's value, where its argument has this closed form."""
    if _name(link) == "exp":  # SymEngine does not know that exp(n ln a) is a^n.
        product = se.S.One
        for term in argument.args if argument.is_Add else [argument]:
            logarithm = next((base for base, k in factors(term) if isinstance(base, se.log) and k == 1), None)
            product *= se.exp(term) if logarithm is None else logarithm.args[0] ** (term / logarithm)
        return product
    if _name(link) == "pow":
        return _power(argument, link.function.args[1])
    return link.function.xreplace({link.argument: argument})


def at_value(link: Link, value: Expr, witness: Witness) -> Expr | None:
    """The function's argument, where its value has this closed form. None if the function has no known inverse."""
    name = _name(link)
    if name == "exp":
        candidates = [_logarithm(value, witness)]
    elif name == "pow":
        candidates = [_power(value, 1 / link.function.args[1])]
    elif name in _INVERSES:
        principal = _INVERSES[name](value)
        candidates = []
        for angle in (principal, -principal):
            with suppress(ArithmeticError):
                half_turns = round(float(witness.value((link.argument - angle) / se.pi)))
                candidates.append(angle + half_turns * se.pi)
    else:
        return None
    return next((candidate for candidate in candidates if witness.equal(candidate, link.argument)), None)


def _power(product: Expr, exponent: Expr) -> Expr:
    """The power of each factor, so that the n-th root of kⁿ is k."""
    return se.Mul(*(base ** (k * exponent) for base, k in factors(product)))


def _logarithm(product: Expr, witness: Witness) -> Expr:
    """The logarithm, with exponentials taken out, and as that of a number above one."""
    exponents = se.Add(*(k for base, k in factors(product) if base == se.E))
    rest = se.Mul(*(base**k for base, k in factors(product) if base != se.E))
    return exponents + (se.log(rest) if witness.value(rest) >= 1 else -se.log(1 / rest))


def _name(link: Link) -> str:
    function = link.function
    return "exp" if function.is_Pow and function.args[0] == se.E else type(function).__name__.lower()
