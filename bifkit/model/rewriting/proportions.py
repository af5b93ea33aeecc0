"""Proportions: states with x' = x (1 - x) g, as in replicator equations, which come as close to one as to zero.

A double holds no distance from one below 1e-16, so the equations are rewritten for a coordinate that does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import symengine as se

from bifkit.model.language.expressions import Expr, divided, symbols
from bifkit.model.rewriting.switches import Switched, switched

_REST = se.Symbol("%rest")


@lru_cache(maxsize=256)
def proportions_of(equations: tuple[Expr, ...], states: tuple[str, ...]) -> tuple[int, ...]:
    """The indices of the proportions among a flow's states."""
    pairs = zip(switched(equations, states).equations, symbols(states), strict=True)
    return tuple(index for index, (equation, state) in enumerate(pairs) if _selection(equation, state) is not None)


def in_logits(flow: Switched, states: Sequence[Expr], proportions: Sequence[int]) -> Switched:
    """The flow for u = log(x / (1 - x)) in place of each proportion x: u' = g. The symbol x then stands for u."""
    return _rewritten(flow, states, proportions, lambda u: (_logistic(u), _logistic(-u), se.Integer(1)))


def in_fine_logarithms(flow: Switched, states: Sequence[Expr], proportions: Sequence[int]) -> Switched:
    """The flow for u = log x in place of each proportion x, with 1 - x written to keep the digits of a tiny u."""

    def chart(u: Expr) -> tuple[Expr, Expr, Expr]:
        rest = -se.tanh(u / 2) * (1 + se.exp(u))
        return se.exp(u), rest, rest

    return _rewritten(flow, states, proportions, chart)


def _rewritten(
    flow: Switched, states: Sequence[Expr], proportions: Sequence[int], chart: Callable[[Expr], tuple[Expr, Expr, Expr]]
) -> Switched:
    """`chart` gives x, 1 - x and u' / g in terms of u."""
    if not proportions:
        return flow
    equations, values, factors = list(flow.equations), {}, {}
    for index in proportions:
        state = states[index]
        rate = _selection(equations[index], state)
        equations[index] = equations[index] / state / (1 - state) if rate is None else rate
        values[state], rest, factors[index] = chart(state)
        values[1 - state], values[state - 1] = rest, -rest
    rates = tuple(factors.get(index, 1) * equation.xreplace(values) for index, equation in enumerate(equations))
    return Switched(rates, tuple(surface.xreplace(values) for surface in flow.surfaces), flow.sides)


def _logistic(u: Expr) -> Expr:
    """Neither form nor its derivative overflows on its own side."""
    return se.Piecewise((1 / (1 + se.exp(-u)), u > 0), (se.exp(u) / (1 + se.exp(u)), True))


def _selection(equation: Expr, state: Expr) -> Expr | None:
    """g, if the equation is x (1 - x) g. The factors may show only once products are multiplied out."""
    if not _vanishes_at_one(equation, state):
        return None
    marked = equation.xreplace({1 - state: _REST, state - 1: -_REST})
    if (rate := divided(marked, state)) is None:
        return None
    quotient = divided(rate, _REST)
    if quotient is None:
        quotient = divided(se.expand(rate.xreplace({state: 1 - _REST})), _REST)
    return None if quotient is None else quotient.xreplace({_REST: 1 - state})


def _vanishes_at_one(equation: Expr, state: Expr) -> bool:
    """A test at one odd point, which spares most equations the algebra."""
    others = sorted(equation.free_symbols - {state}, key=str)
    point = {symbol: se.Float(0.6 + 0.3 * math.sin(k + 1.0)) for k, symbol in enumerate(others)}
    try:
        at_one, inside = (complex(equation.xreplace({**point, state: se.Float(x)})) for x in (1.0, 0.53))
    except (RuntimeError, TypeError):
        return False
    return math.hypot(at_one.real, at_one.imag) < 1e-12 * math.hypot(inside.real, inside.imag)
