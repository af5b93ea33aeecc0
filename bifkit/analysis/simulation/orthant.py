"""The equations for the part of the state space that a run is in: with the signs that its states are known to have."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import symengine as se
from symengine.lib.symengine_wrapper import LessThan, StrictLessThan

from bifkit.coordinates import LogCoordinates, Names
from bifkit.model.language.expressions import Expr, divided, rewriter, symbols
from bifkit.model.system import System


def flipped(expressions: Sequence[Expr], states: Names, negative: Sequence[int]) -> tuple[Expr, ...]:
    """The expressions with -x in place of each state x that has one of these indices."""
    flips = {state: -state for state in symbols(states[index] for index in negative)}
    return tuple(se.sympify(expression).xreplace(flips) if flips else expression for expression in expressions)


def upright(system: System) -> tuple[System, tuple[int, ...]]:
    """The system for -x in place of each state x that starts negative and cannot pass zero, and their indices."""
    rates = zip(system.equations, symbols(system.states), system.initial.values(), strict=True)
    negative = tuple(
        index
        for index, (rate, state, start) in enumerate(rates)
        if start < 0 and state.name not in system.nonnegative and divided(rate, state) is not None
    )
    if not negative or system.resets:
        return system, ()
    initial = {name: -start if k in negative else start for k, (name, start) in enumerate(system.initial.items())}
    return replace(system, equations=_mirrored(system.equations, system.states, negative), initial=initial), negative


@lru_cache(maxsize=128)
def equations_within(
    equations: tuple[Expr, ...], states: Names, coordinates: LogCoordinates, absent: tuple[int, ...]
) -> tuple[Expr, ...]:
    """The equations for the sizes of the states in logarithms, while the `absent` ones stay at zero.

    Both kinds would spoil the equations once the logarithms underflow: x > 0 would turn false, and x/(x + y) 0/0.
    """
    variables = symbols(states)
    positive = {state for state, chosen in zip(variables, coordinates.logarithmic, strict=True) if chosen}

    def sign(value: Expr) -> int:
        """Zero where it is not known."""
        rest = se.Mul(*(factor for factor in (value.args if value.is_Mul else (value,)) if factor not in positive))
        return int(se.sign(rest)) if rest.is_Number and rest.is_real else 0

    def decide(node: Expr) -> Expr:
        first, last = node.args[0], node.args[-1]
        if isinstance(node, se.Abs | se.sign) and sign(first):
            return sign(first) * first if isinstance(node, se.Abs) else se.Integer(sign(first))
        if isinstance(node, LessThan | StrictLessThan) and sign(last - first):
            return se.true if sign(last - first) > 0 else se.false
        if isinstance(node, se.Max | se.Min) and len(node.args) == 2 and sign(last - first):
            return last if (sign(last - first) > 0) == isinstance(node, se.Max) else first
        return node

    rates = list(map(rewriter(decide), _mirrored(equations, states, coordinates.negative)))
    for index in absent:
        # Its own equation keeps it, for the rate at which it would invade.
        rates = [rate if k == index else _at_zero(rate, variables[index]) for k, rate in enumerate(rates)]
    return tuple(rates)


@lru_cache(maxsize=64)
def vanishing_summands(equations: tuple[Expr, ...], states: Names) -> tuple[int, ...]:
    """The states that stay at zero once they are there, and that are part of a sum by which some equation divides."""
    powers = {power for equation in equations for power in equation.atoms(se.Pow)}
    sums = (power.args[0] for power in powers if power.args[0].is_Add and power.args[1].is_negative)
    summed = {symbol for total in sums for symbol in total.free_symbols}
    pairs = enumerate(zip(equations, symbols(states), strict=True))
    return tuple(index for index, (equation, state) in pairs if state in summed and _at_zero(equation, state) == 0)


def _mirrored(equations: tuple[Expr, ...], states: Names, negative: tuple[int, ...]) -> tuple[Expr, ...]:
    return tuple(
        -rate if index in negative else rate for index, rate in enumerate(flipped(equations, states, negative))
    )


def _at_zero(expression: Expr, state: Expr) -> Expr:
    """The expression where the state is zero, or as it is if that leaves no value."""
    try:
        value = expression.xreplace({state: se.Integer(0)})
    except RuntimeError:  # SymEngine refuses to compare what has no value.
        return expression
    return expression if value.has(se.zoo) or value.has(se.nan) else value
