"""Walking and rebuilding SymEngine expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import symengine as se

Expr = Any  # SymEngine ships no types.

# No model can spell this name, so a state or parameter called "t" never clashes with time.
TIME = se.Symbol("%t")
PHASE = "%phase"  # the name of the state that stands for the time of a periodic forcing


def symbols(names: Iterable[str]) -> list[Expr]:
    return [se.Symbol(name) for name in names]


def rebuild(node: Expr, arguments: Sequence[Expr]) -> Expr:
    """The same operation as `node`, on other arguments."""
    if isinstance(node, se.Piecewise):
        return se.Piecewise(*zip(arguments[::2], arguments[1::2], strict=True))
    return node.func(*arguments)


def rewriter(rule: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """A function that applies `rule` to every operation, leaves first, and to a shared subexpression once."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        arguments = node.args
        if not arguments:
            return node
        if node not in done:
            visited = [visit(argument) for argument in arguments]
            changed = any(new is not old and new != old for new, old in zip(visited, arguments, strict=True))
            rebuilt = rebuild(node, visited) if changed else node
            done[node] = rule(rebuilt) if rebuilt.args else rebuilt
        return done[node]

    return visit


def terms(expression: Expr, limit: int = 64) -> list[Expr]:
    """The terms of the expression with its products multiplied out, as long as they stay fewer than `limit`.

    Unlike `expand`, this leaves powers, denominators and the arguments of functions alone.
    """
    if expression.is_Add:
        return [term for argument in expression.args for term in terms(argument, limit)]
    if not expression.is_Mul:
        return [expression]
    products = [se.Integer(1)]
    for factor in expression.args:
        parts = terms(factor, limit)
        if len(products) * len(parts) > limit:
            parts = [factor]
        products = [product * part for product in products for part in parts]
    return products


def divided(expression: Expr, factor: Expr) -> Expr | None:
    """The quotient, if each term has this factor."""
    for summands in ([expression], terms(expression)):
        if all(_has_factor(term, factor) for term in summands):
            return se.Add(*(term / factor for term in summands))
    return None


def _has_factor(term: Expr, factor: Expr) -> bool:
    return any(
        part == factor or (part.is_Pow and part.args[0] == factor and part.args[1].is_Number and part.args[1] > 1)
        for part in (term.args if term.is_Mul else (term,))
    )


def derivative(expression: Expr, variable: Expr) -> Expr:
    """The derivative of an expression free of switches. A floor counts as the constant it is between its jumps."""
    if variable not in expression.free_symbols:
        return se.Integer(0)
    steps = {step: se.Dummy() for step in expression.atoms(se.floor, se.ceiling)}
    if not steps:
        return expression.diff(variable)
    return expression.xreplace(steps).diff(variable).xreplace({dummy: step for step, dummy in steps.items()})


@lru_cache(maxsize=64)
def is_autonomous(equations: tuple[Expr, ...]) -> bool:
    return not any(TIME in equation.free_symbols for equation in equations)
