"""Quotients that are 0/0 at one point but smooth through it, such as v/(1 - exp(-v)), made accurate there.

A factor f(g) that vanishes with g is g, or g^2, times a power series. Where a factor on the other side of the
fraction cancels that g, the series is used for small g, and the quotient as it was written everywhere else.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from math import factorial
from typing import NamedTuple

import symengine as se

from bifkit.model.language.expressions import Expr, rewriter, terms

_ORDERS = 48
_NEGLIGIBLE = 1e-16


def _divided(above: list[Fraction], below: list[Fraction]) -> list[Fraction]:
    """The quotient of two power series."""
    quotient: list[Fraction] = []
    for order, coefficient in enumerate(above):
        rest = coefficient - sum(below[order - k] * known for k, known in enumerate(quotient) if known)
        quotient.append(rest / below[0])
    return quotient


def _even(sign: int, shift: int) -> list[Fraction]:
    return [Fraction(0 if n % 2 else sign ** (n // 2), factorial(n + shift)) for n in range(_ORDERS)]


# For each f, the series of f(g)/g^order, and the |g| up to which it is used. Beyond that, cancellation costs the third
# derivative of the plain quotient about three digits.
_SERIES: dict[str, tuple[Callable[[], list[Fraction]], Fraction]] = {
    "expm1": (lambda: [Fraction(1, factorial(n + 1)) for n in range(_ORDERS)], Fraction(1, 2)),
    "log1p": (lambda: [Fraction((-1) ** n, n + 1) for n in range(_ORDERS)], Fraction(1, 4)),
    "sin": (lambda: _even(-1, 1), Fraction(1, 2)),
    "sinh": (lambda: _even(1, 1), Fraction(1, 2)),
    "tan": (lambda: _divided(_even(-1, 1), _even(-1, 0)), Fraction(1, 3)),
    "tanh": (lambda: _divided(_even(1, 1), _even(1, 0)), Fraction(1, 3)),
    "cosm1": (lambda: [-term for term in _even(-1, 2)], Fraction(1)),
    "coshm1": (lambda: _even(1, 2), Fraction(1)),
}


class _Zero(NamedTuple):
    """A factor that equals scale * function(argument)."""

    function: str
    argument: Expr
    scale: Expr
    order: int = 1


@lru_cache(maxsize=1024)
def without_removable_singularities(expression: Expr) -> Expr:
    """The same function, with its value and first three derivatives accurate at and near each removable 0/0.

    Call it after switches have been lowered: the Piecewise that it adds is smooth, and no switching surface.
    """
    return rewriter(_regular)(expression) if _has_zero(expression) else expression


def _has_zero(expression: Expr) -> bool:
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if not (node.is_Atom or node in seen):
            if _zero(node):
                return True
            seen.add(node)
            waiting.extend(node.args)
    return False


def _zero(node: Expr) -> _Zero | None:
    if node.is_Add:
        return _zero_of_difference(*sorted(node.args, key=_can_be_one)) if len(node.args) == 2 else None
    name = type(node).__name__.lower()
    if name == "log":
        return _Zero("log1p", node.args[0] - 1, se.S.One)
    return _Zero(name, node.args[0], se.S.One) if name in _SERIES else None


def _zero_of_difference(plain: Expr, other: Expr) -> _Zero | None:
    if not _can_be_one(other):
        return None
    ratio = -other / plain
    if isinstance(ratio, se.cos | se.cosh):
        return _Zero(f"{type(ratio).__name__}m1", ratio.args[0], -plain, order=2)
    if not all(map(_is_exponential, _factors(ratio))):
        return None
    return _Zero("expm1", se.Add(*(power.args[1] * se.log(power.args[0]) for power in _factors(ratio))), -plain)


def _can_be_one(term: Expr) -> bool:
    """Whether it has a factor that is 1 where its argument or exponent vanishes."""
    return any(_is_exponential(factor) or isinstance(factor, se.cos | se.cosh) for factor in _factors(term))


def _is_exponential(factor: Expr) -> bool:
    return factor.is_Pow and not factor.args[1].is_Number and not factor.args[0].is_negative


def _factors(product: Expr) -> tuple[Expr, ...]:
    return product.args if product.is_Mul else (product,)


def _powers(product: Expr) -> list[tuple[Expr, int]]:
    """The factors, each as a base and a whole exponent."""
    return [
        (factor.args[0], int(factor.args[1])) if factor.is_Pow and factor.args[1].is_Integer else (factor, 1)
        for factor in _factors(product)
    ]


def _regular(node: Expr) -> Expr:
    if node.is_Add:
        return _regular_sum(node)
    return _regular_product(node) if node.is_Mul else node


def _regular_product(product: Expr) -> Expr:
    powers = _powers(product)
    for base, exponent in powers:
        opposite = [(other, count) for other, count in powers if count * exponent < 0 and not other.is_Number]
        zero = _zero(base) if opposite else None
        if zero is None or not zero.argument.free_symbols:
            continue
        written, cancelled = _cancel(zero.argument, exponent * zero.order, opposite)
        if written != 1:
            written *= base**exponent
            radius = se.Rational(*_SERIES[zero.function][1].as_integer_ratio())
            series = _polynomial(_coefficients(zero.function, exponent < 0), zero.argument) ** abs(exponent)
            near = zero.scale**exponent * cancelled * series
            return _regular(product / written) * se.Piecewise((near, zero.argument**2 < radius**2), (written, True))
    return product


def _cancel(argument: Expr, exponent: int, opposite: list[tuple[Expr, int]]) -> tuple[Expr, Expr]:
    """The product of those opposite factors that vanish with the argument, and that times argument^exponent."""
    written, cancelled = se.S.One, argument**exponent
    left = dict(opposite)
    for factor, order in _powers(argument):
        wanted = order * abs(exponent) if factor.free_symbols else 0
        for base, count in left.items():
            ratio = _ratio(base, factor) if wanted > 0 and count else None
            if ratio is not None:
                taken = min(wanted, count) if count > 0 else max(-wanted, count)
                written *= base**taken
                cancelled *= ratio**taken * factor**taken
                left[base] -= taken
                wanted -= abs(taken)
    return written, cancelled


def _regular_sum(total: Expr) -> Expr:
    """Collect the terms over each common denominator, for a quotient that has been multiplied out."""
    groups: dict[Expr, dict[Expr, Expr]] = {}
    for term in total.args:
        for base, exponent in _powers(term):
            if exponent == -1:
                zero = _zero(base)
                shared = se.Add(*(part / zero.scale for part in base.args)) if zero and base.is_Add else base
                groups.setdefault(shared, {})[term] = term * base / (zero.scale if zero else 1)
    for denominator, numerators in groups.items():
        if len(numerators) > 1:
            quotient = se.Add(*numerators.values()) / denominator
            regular = _regular_product(quotient)
            if regular != quotient:
                return _regular(se.Add(*(term for term in total.args if term not in numerators))) + regular
    return total


def _ratio(above: Expr, below: Expr) -> Expr | None:
    """above/below with their common zero cancelled, if one divides the other."""
    if above == below:
        return se.S.One
    if above.free_symbols.isdisjoint(below.free_symbols):
        return None
    if se.Add(*terms(above), *terms(below)) == 0:
        return -se.S.One
    if (quotient := _exact_quotient(above, below)) is not None:
        return quotient
    quotient = _exact_quotient(below, above)
    return None if quotient is None else 1 / quotient


def _exact_quotient(above: Expr, below: Expr) -> Expr | None:
    """Synthetic division by a divisor that is linear in some symbol; None if there is a remainder."""
    linear = [(x, parts) for x in sorted(below.free_symbols, key=str) if len(parts := _by_power(below, x)) == 2]
    if not linear:
        return None
    x, (offset, slope) = min(linear, key=lambda candidate: len(candidate[1][1].free_symbols))
    quotient = carried = se.S.Zero
    remainder, *higher = _by_power(above, x)
    for coefficient in reversed(higher):
        carried = se.Add(*terms((coefficient - offset * carried) / slope))
        quotient = quotient * x + carried
    return quotient if higher and se.Add(*terms(remainder - offset * carried)) == 0 else None


def _by_power(expression: Expr, x: Expr) -> list[Expr]:
    """The coefficients of 1, x, x^2, ...; an x inside a function or a high power stays in its coefficient."""
    collected: dict[int, list[Expr]] = {0: []}
    for term in terms(expression):
        degree = next((count for base, count in _powers(term) if base == x and 0 < count < 10), 0)
        collected.setdefault(degree, []).append(term / x**degree)
    return [se.Add(*collected.get(degree, ())) for degree in range(max(collected) + 1)]


@cache
def _coefficients(function: str, reciprocal: bool) -> list[Expr]:
    """The series of f(g)/g^order or its reciprocal, cut where its terms no longer change the third derivative."""
    make, radius = _SERIES[function]
    series = _divided([Fraction(n == 0) for n in range(_ORDERS)], make()) if reciprocal else make()
    last = max(n for n, value in enumerate(series) if abs(value) * n**3 * radius ** (n - 3) > _NEGLIGIBLE)
    return [se.Rational(value.numerator, value.denominator) for value in series[: last + 1]]


def _polynomial(coefficients: list[Expr], g: Expr) -> Expr:
    """Horner's form. SymEngine would split a plain (v/k)^20 into v^20/k^20, which overflows in extreme units."""
    value = se.S.Zero
    for coefficient in reversed(coefficients):
        value = coefficient + g * value
    return value
