"""Equations in logarithms, rewritten so that a ratio of states keeps its value when all of them underflow."""

from __future__ import annotations

import symengine as se

from bifkit.model.language.expressions import Expr, rewriter, terms

_MOST_TERMS = 6  # of a surface, whose scaled form has the square of that many exponentials


def with_safe_quotients(expression: Expr) -> Expr:
    """Write exp(u) / (exp(a) + exp(b)) as 1 / (exp(a - u) + exp(b - u)), and likewise for powers of such sums."""
    return rewriter(_quotient)(expression)


def with_same_sign(surface: Expr) -> Expr:
    """A sum of exponentials divided by their total, so that its sign can be told however small they are."""
    parts = _exponentials(surface)
    if not 1 < len(parts) <= _MOST_TERMS:
        return surface
    return se.Add(*(weight / se.Add(*(se.exp(other - own) for _, other in parts)) for weight, own in parts))


def _quotient(node: Expr) -> Expr:
    if not node.is_Mul:
        return node
    powers = [factor for factor in node.args if factor.is_Pow and factor.args[0].is_Add and factor.args[1].is_negative]
    sums = [(factor, parts) for factor in powers if (parts := _exponentials(factor.args[0]))]
    if not sums:
        return node
    degree = -se.Add(*(factor.args[1] for factor, _ in sums))
    quotients = []
    for weight, exponent in map(_split, terms(node / se.Mul(*(factor for factor, _ in sums)))):
        shift = exponent / degree
        below = (se.Add(*(c * se.exp(e - shift) for c, e in parts)) ** factor.args[1] for factor, parts in sums)
        quotients.append(weight * se.Mul(*below))
    return se.Add(*quotients)


def _exponentials(total: Expr) -> list[tuple[Expr, Expr]]:
    """The c and e of each term c exp(e), or nothing if some term has no exponential."""
    parts = list(map(_split, terms(total)))
    return parts if all(exponent != 0 for _, exponent in parts) else []


def _split(term: Expr) -> tuple[Expr, Expr]:
    factors = term.args if term.is_Mul else (term,)
    exponent = se.Add(*(factor.args[1] for factor in factors if factor.is_Pow and factor.args[0] == se.E))
    return se.Mul(*(factor for factor in factors if not (factor.is_Pow and factor.args[0] == se.E))), exponent
