"""Expressions rewritten so that their sign is right where terms cancel or states underflow."""

from __future__ import annotations

from functools import cache, reduce

import symengine as se
from symengine.lib.symengine_wrapper import LessThan, StrictLessThan

from bifkit.model.language.expressions import Expr, rebuild, rewriter, terms

_MOST_NESTED = 4  # comparisons for which an expression is written out, since each may double its size
_NO_EXPONENT = se.Float(-1e300)  # of a term that is zero, so that it never is the largest
_ZERO, _ONE = se.Integer(0), se.Integer(1)


def with_reliable_sign(expression: Expr, logarithmic: frozenset[Expr]) -> Expr:
    """A positive multiple of the expression, in which each `logarithmic` symbol stands for that state's logarithm."""
    if isinstance(expression, se.Min):
        return se.Min(*(with_reliable_sign(part, logarithmic) for part in expression.args))
    return _weight(_by_region(rewriter(_as_choice)(expression), _MOST_NESTED), logarithmic)


def _as_choice(node: Expr) -> Expr:
    if isinstance(node, se.Abs):
        return se.Piecewise((node.args[0], node.args[0] >= 0), (-node.args[0], True))
    if isinstance(node, se.Max | se.Min) and len(node.args) == 2:
        first, second = sorted(node.args, key=str)
        larger = first >= second
        return se.Piecewise((first, larger if isinstance(node, se.Max) else se.Not(larger)), (second, True))
    return node


def _by_region(expression: Expr, depth: int) -> Expr:
    """Each region simplified by itself: in -5x + 5(x - w) heav(x - w), rounding would drown a w far below x."""
    if depth and (comparisons := expression.atoms(LessThan, StrictLessThan)):
        comparison = min(comparisons, key=lambda node: (len(str(node)), str(node)))
        cases = [
            expression.xreplace({comparison: holds, se.Not(comparison): se.Not(holds)}) for holds in (se.true, se.false)
        ]
        # A region that cannot occur may divide by zero.
        if not any(case.has(se.zoo) or case.has(se.nan) for case in cases):
            inside, outside = (_by_region(case, depth - 1) for case in cases)
            return se.Piecewise((inside, comparison), (outside, True))
    summands = terms(expression)
    total = se.Add(*summands)
    return total if len(terms(total)) < len(summands) else expression


def _weight(expression: Expr, logarithmic: frozenset[Expr]) -> Expr:
    """The c of c exp(e), with every factor that can underflow kept in e."""

    def value(node: Expr) -> Expr:
        weight, exponent = split(node)
        return weight if exponent == 0 else weight * se.exp(exponent)

    @cache
    def split(node: Expr) -> tuple[Expr, Expr]:
        if node in logarithmic:
            return _ONE, node
        if logarithmic.isdisjoint(node.free_symbols):
            return node, _ZERO
        if node.is_Add:
            return _sum(list(map(split, node.args)))
        if node.is_Mul:
            weights, exponents = zip(*map(split, node.args), strict=True)
            return se.Mul(*weights), se.Add(*exponents)
        if node.is_Pow:
            (weight, exponent), power = split(node.args[0]), value(node.args[1])
            return weight**power, exponent * power
        if isinstance(node, se.log):
            weight, exponent = split(node.args[0])
            return se.log(weight) + exponent, _ZERO
        if isinstance(node, LessThan | StrictLessThan):
            return node.func(_ZERO, split(node.args[1] - node.args[0])[0]), _ZERO
        if isinstance(node, se.Piecewise):
            tests = list(map(value, node.args[1::2]))
            weights, exponents = zip(*map(split, node.args[::2]), strict=True)
            shared = exponents[0] if len(set(exponents)) == 1 else se.Piecewise(*zip(exponents, tests, strict=True))
            return se.Piecewise(*zip(weights, tests, strict=True)), shared
        if isinstance(node, se.sign):
            return se.sign(split(node.args[0])[0]), _ZERO
        return rebuild(node, list(map(value, node.args))), _ZERO

    return split(expression)[0]


def _sum(summands: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
    """The c and e of Σ cᵢ exp(eᵢ), where e is the largest eᵢ."""
    weights: dict[Expr, Expr] = {}
    for weight, exponent in summands:
        weights[exponent] = weights.get(exponent, _ZERO) + weight
    if len(weights) == 1:
        return next((weight, exponent) for exponent, weight in weights.items())
    if len(weights) == 2 and se.Add(*weights.values()) == 0:
        # This form of a difference keeps its digits, as 1 - x must for a proportion.
        (first, weight), (second, _) = weights.items()
        return weight * se.tanh((first - second) / 2) * (1 + se.exp(-abs(first - second))), se.Max(first, second)
    guarded = [
        (weight, exponent if weight.is_Number else se.Piecewise((_NO_EXPONENT, se.Eq(weight, 0)), (exponent, True)))
        for exponent, weight in weights.items()
        if weight != 0
    ]
    largest = reduce(se.Max, (exponent for _, exponent in guarded), _NO_EXPONENT)
    return se.Add(*(weight * se.exp(exponent - largest) for weight, exponent in guarded)), largest
