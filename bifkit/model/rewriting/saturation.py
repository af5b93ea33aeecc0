"""Equations rewritten so that their derivatives have a value wherever they themselves do.

The derivative of 1 / (1 + exp(u)) is -exp(u) / (1 + exp(u))², which is ∞/∞ long before the function loses its value.
So both parts of a quotient are divided by the largest term of its denominator, after which no term exceeds one.
"""

from collections.abc import Collection
from functools import lru_cache

import symengine as se

from bifkit.model.language.expressions import Expr, rebuild, rewriter, terms

_STEEP = 6  # the least whole power that can overflow, in a third derivative, in units such as mol or 1/mol
_MOST_TERMS = 4


@lru_cache(maxsize=1024)
def with_finite_derivatives(expression: Expr) -> Expr:
    """The same function. Call it after switches have been lowered: what it adds is no switching surface."""
    if not any(_denominator(power) or _radius(power) for power in expression.atoms(se.Pow)):
        return expression
    return _quotient(rewriter(_rule)(expression))


def with_limits_at_zero(expression: Expr, variables: Collection[Expr]) -> Expr:
    """The same function, whose powers bⁿ with n ≥ 1 have first derivatives by the variables at b = 0 too.

    The chain rule gives 0 log 0 by n, and SymEngine gives 0/0 for a base that is more than one symbol.
    """
    limits = {}
    for power in expression.atoms(se.Pow):
        base, order = power.args
        at_risk = not (base.is_Symbol and order.free_symbols.isdisjoint(variables))
        if order.free_symbols and at_risk and not base.free_symbols.isdisjoint(variables):
            limit = se.Piecewise((base, se.Eq(order, 1)), (0, True))
            limits[power] = se.Piecewise((limit, se.And(se.Eq(base, 0), se.Ge(order, 1))), (power, True))
    return expression.xreplace(limits) if limits else expression


def _rule(node: Expr) -> Expr:
    if node.is_Mul:
        return _quotient(_with_smooth_radii(node))
    # The rewriter reaches a denominator before its product, so a bare one is left to the operation around it.
    parts = [_quotient(part) if part.is_Pow else part for part in node.args]
    return node if parts == list(node.args) else rebuild(node, parts)


def _factors(product: Expr) -> tuple[Expr, ...]:
    return product.args if product.is_Mul else (product,)


def _steep_factors(term: Expr) -> set[Expr]:
    """The exponentials and high powers in a term."""
    powers = (factor for factor in _factors(term) if factor.is_Pow and factor.free_symbols)
    return {power for power in powers if not power.args[1].is_Number or power.args[1] >= _STEEP}


def _denominator(factor: Expr) -> list[Expr]:
    """For a negative power of a sum with steep terms: those terms, after the sum of the others."""
    if not (factor.is_Pow and factor.args[1].is_Number and factor.args[1] < 0):
        return []
    base = factor.args[0]
    if isinstance(base, se.cosh):
        return [se.exp(base.args[0]) / 2, se.exp(-base.args[0]) / 2]
    steep = [term for term in base.args if _steep_factors(term)] if base.is_Add else []
    others = [term for term in base.args if term not in steep]
    parts = [se.Add(*others), *steep] if steep and others else steep
    has_powers = factor.args[1].is_Integer or all(map(_is_positive, parts))
    return parts if has_powers and len(parts) <= _MOST_TERMS else []


def _is_positive(term: Expr) -> bool:
    return all(factor.is_positive or (factor.is_Pow and factor.args[0] == se.E) for factor in _factors(term))


def _quotient(product: Expr) -> Expr:
    for factor in _factors(product):
        if parts := _denominator(factor):
            steep, power = set().union(*map(_steep_factors, parts)), -factor.args[1]
            others = [other for other in _factors(product) if other != factor]
            above = [other for other in others if not _denominator(other) and _grows_with(other, steep)]
            rest = se.Mul(*(other for other in others if other not in above))
            # As two choices, the parts are kept from being multiplied together again.
            numerator = _by_largest(parts, [_divided(se.Mul(*above), _raised(part, power)) for part in parts])
            denominator = _by_largest(parts, [se.Add(*(other / part for other in parts)) for part in parts])
            return _quotient(rest) * numerator / denominator**power
    return product


def _grows_with(factor: Expr, steep: set[Expr]) -> bool:
    bases = {power.args[0] for power in steep}
    return any(part.is_Pow and part.args[0] in bases for term in terms(factor) for part in _factors(term))


def _raised(term: Expr, power: Expr) -> Expr:
    """SymEngine leaves a fractional power of an exponential as it is."""
    return se.Mul(*(se.exp(f.args[1] * power) if f.is_Pow and f.args[0] == se.E else f**power for f in _factors(term)))


def _divided(numerator: Expr, divisor: Expr) -> Expr:
    return se.Add(*(term / divisor for term in terms(numerator)))


def _by_largest(parts: list[Expr], values: list[Expr]) -> Expr:
    """The value that belongs to the part of greatest size."""
    conditions = [se.Ge(se.Abs(part), se.Max(*map(se.Abs, parts[k + 1 :]))) for k, part in enumerate(parts[:-1])]
    return se.Piecewise(*zip(values, [*conditions, True], strict=True))


def _radius(power: Expr) -> set[Expr]:
    """For the root of a sum of squares: what is squared."""
    if not (power.is_Pow and power.args[1] == se.S.Half and power.args[0].is_Add):
        return set()
    squares = [[f.args[0] for f in _factors(term) if f.is_Pow and f.args[1] == 2] for term in power.args[0].args]
    return {base for bases in squares for base in bases} if all(squares) else set()


def _with_smooth_radii(product: Expr) -> Expr:
    """x r with r = sqrt(x² + y²) has the derivative zero at the origin, where the chain rule gives 0/0.

    There r³ stands for r: it has that value and that derivative, and like x r it has no second one.
    """
    factors = set(product.args)
    radii = [power for power in product.atoms(se.Pow) if not factors.isdisjoint(_radius(power))]
    return (
        product.xreplace({r: se.Piecewise((r, se.Gt(r.args[0], 0)), (r**3, True)) for r in radii}) if radii else product
    )
