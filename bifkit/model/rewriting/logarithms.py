"""Flows rewritten for the logarithms of some of their states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import symengine as se

from bifkit.model.language.expressions import Expr, rewriter, terms
from bifkit.model.rewriting.removable import without_removable_singularities
from bifkit.model.rewriting.switches import Switched

# An equation with k sides is written out once for each of its 2^k regions.
_MOST_SIDES_WRITTEN_OUT = 3


def exponentiated(logarithmic: Sequence[Expr]) -> Callable[[Expr], Expr]:
    """A function that puts exp(x) for each of these symbols x, and merges powers so that no factor underflows."""
    exponentials = {state: se.exp(state) for state in logarithmic}
    merge = rewriter(_merge_exponentials)
    return lambda expression: merge(expression.xreplace(exponentials))


def in_logarithms(flow: Switched, states: Sequence[Expr], logarithmic: Sequence[bool]) -> Switched:
    """The flow for u = log x where `logarithmic` says so: u' = f(exp u) / exp u. The symbol x then stands for u."""
    if not any(logarithmic):
        return flow
    substitute = exponentiated([state for state, chosen in zip(states, logarithmic, strict=True) if chosen])
    careful = rewriter(_without_cancellation)
    equations = tuple(
        substitute(per_capita(careful(equation), state, flow.sides) if chosen else equation)
        for state, equation, chosen in zip(states, flow.equations, logarithmic, strict=True)
    )
    return Switched(equations, tuple(map(substitute, flow.surfaces)), flow.sides)


def map_in_logarithms(
    equations: tuple[Expr, ...], states: Sequence[Expr], logarithmic: Sequence[bool]
) -> tuple[Expr, ...]:
    """The same as `in_logarithms` for a map: u -> log f(exp u)."""
    if not any(logarithmic):
        return tuple(map(without_removable_singularities, equations))
    substitute = exponentiated([state for state, chosen in zip(states, logarithmic, strict=True) if chosen])
    return tuple(
        _logarithm_of_sum(list(map(substitute, terms(equation)))) if chosen else substitute(equation)
        for equation, chosen in zip(equations, logarithmic, strict=True)
    )


def _logarithm_of_sum(summands: Sequence[Expr]) -> Expr:
    """log Σ c exp(e), with the largest e taken out first so that the sum cannot underflow."""
    factors = [summand.args if summand.is_Mul else (summand,) for summand in summands]
    exponents = [se.Add(*(f.args[1] for f in group if f.is_Pow and f.args[0] == se.E)) for group in factors]
    largest = se.Max(*exponents)
    scaled = (
        summand * se.exp(-exponent) * se.exp(exponent - largest)
        for summand, exponent in zip(summands, exponents, strict=True)
    )
    return largest + se.log(se.Add(*scaled))


def mirrored(flow: Switched, states: Sequence[Expr], negative: Sequence[int]) -> Switched:
    """The flow for -x in place of each state x with one of these indices, which gives a negative state a logarithm."""
    flips = {states[index]: -states[index] for index in negative}
    equations = tuple((-1 if index in negative else 1) * f.xreplace(flips) for index, f in enumerate(flow.equations))
    return Switched(equations, tuple(g.xreplace(flips) for g in flow.surfaces), flow.sides) if flips else flow


def per_capita(equation: Expr, state: Expr, sides: Sequence[Expr]) -> Expr:
    """The equation divided by the state, term by term, so that the factor cancels wherever it is one.

    Each region is simplified by itself: in -5x + 5(x - w), rounding would drown w once it is far below x.
    """
    present = [side for side in sides if side in equation.free_symbols]
    if present and len(present) <= _MOST_SIDES_WRITTEN_OUT:
        side = present[0]
        above, below = (per_capita(equation.subs({side: value}), state, present[1:]) for value in (1, 0))
        return se.Piecewise((above, side > se.Rational(1, 2)), (below, True))
    return se.Add(*(term / state for term in terms(equation)))


def _is_exponential(node: Expr) -> bool:
    return bool(node.is_Pow and node.args[0] == se.E)


def _without_cancellation(node: Expr) -> Expr:
    """Write c - c exp(g) as -c tanh(g/2) (1 + exp(g)), which keeps its digits when it is divided by a tiny state."""
    if not node.is_Add:
        return node
    for term in node.args:
        for factor in filter(_is_exponential, term.args if term.is_Mul else (term,)):
            if (constant := -term / factor) in node.args:
                rest = se.Add(*(other for other in node.args if other not in (term, constant)))
                return _without_cancellation(rest) - constant * se.tanh(factor.args[1] / 2) * (1 + factor)
    return node


def _merge_exponentials(node: Expr) -> Expr:
    if not (node.is_Pow or isinstance(node, se.log)):
        return node
    base = node.args[0]
    factors = base.args if base.is_Mul else (base,)
    exponent = se.Add(*(factor.args[1] for factor in factors if _is_exponential(factor)))
    if exponent == 0:
        return node
    rest = se.Mul(*(factor for factor in factors if not _is_exponential(factor)))
    if node.is_Pow:
        return rest ** node.args[1] * se.exp(exponent * node.args[1])
    return se.log(rest) + exponent
