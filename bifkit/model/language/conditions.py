"""The moment at which a condition becomes true, as a formula that passes zero.

The margin of a condition is at or above zero exactly where the condition holds: a - b for a >= b, the least margin for
`and`, and the greatest for `or`. A part that changes only in jumps, as a comparison of parameters does, selects among
the others. As a margin of its own it could stay at zero, and hide the moment at which they pass it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Set

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import TIME, Expr, derivative
from bifkit.model.language.operations import choice, indicator, truth
from bifkit.model.language.parser import Evaluator
from bifkit.model.language.python_syntax import PythonReader
from bifkit.model.language.syntax import Node, plain

_MOST_CASES = 4  # Piecewise parts of one comparison that are taken apart; each doubles its length
_HOLDS, _FAILS = se.S.One, se.S.NegativeOne
# By how much a < b fails where a = b, as for a species that stays at zero. As a plain number, 2e-300, it would count
# as a typical size of a and b.
_JUST = se.exp(-690)


class _Logic(Evaluator):
    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        return super().call({"and": "&", "or": "|"}.get(name, name), operands, bound)


def parse_condition(text: str, names: Mapping[str, Expr]) -> Expr:
    """Comparisons that are joined by and, or and not. They bind as in Python, so a + b > c needs no brackets."""
    words = re.sub(r"\|+", " or ", re.sub(r"&+", " and ", plain(text)))
    value = _Logic(names).evaluate(PythonReader(words, lambda message: None).whole_formula(), {})
    if not value.free_symbols or value != indicator(truth(value)):
        raise ModelError("write a comparison, such as 'x > 1'")
    return truth(value)


def crossing(condition: Expr, moving: Set[Expr]) -> tuple[Expr, int]:
    """A formula, and the direction in which it passes zero when the condition becomes true.

    `moving` has the symbols that change between jumps.
    """
    if type(condition).__name__ == "Equality":
        apart = condition.args[0] - condition.args[1]
        if apart.free_symbols & moving == {TIME} and not apart.atoms(se.Function, se.Piecewise):
            slope = derivative(apart, TIME)
            if slope.is_Number:  # Time passes each value once.
                return se.expand(apart / slope), 1
    condition = _by_cases(condition, moving)
    strict = [type(part).__name__ == "StrictLessThan" for part in comparisons(condition) if _moves(part, moving)]
    # Zero counts as positive, so a > b begins when the margin of its opposite becomes negative.
    if 2 * sum(strict) > len(strict):
        return _margin(se.Not(condition), moving), -1
    return _margin(condition, moving), 1


def comparisons(condition: Expr) -> list[Expr]:
    """Those that and, or and not join."""
    if condition.is_Relational:
        return [condition]
    return [comparison for part in condition.args for comparison in comparisons(part)]


def _moves(node: Expr, moving: Set[Expr]) -> bool:
    """Whether it depends on what moves, other than through a floor."""
    if isinstance(node, se.floor) or moving.isdisjoint(node.free_symbols):
        return False
    return not node.args or any(_moves(argument, moving) for argument in node.args)


def _by_cases(condition: Expr, moving: Set[Expr]) -> Expr:
    """The same condition, with each comparison of a switch between constants turned into what the switch tests."""
    if not condition.is_Relational:
        return condition.func(*(_by_cases(part, moving) for part in condition.args)) if condition.args else condition
    switches = [each for each in condition.atoms(se.Piecewise) if _moves(each, moving) and len(each.args) == 4]
    steps = [each for each in switches if not any(_moves(value, moving) for value in each.args[::2])]
    if not steps or len(switches) > _MOST_CASES:
        return condition
    step = min(steps, key=str)
    then, test, otherwise, _ = step.args
    first, second = (condition.xreplace({step: value}) for value in (then, otherwise))
    return _by_cases(se.Or(se.And(test, first), se.And(se.Not(test), second)), moving)


def _margin(condition: Expr, moving: Set[Expr]) -> Expr:
    kind, parts = type(condition).__name__, condition.args
    if not _moves(condition, moving):
        return choice(condition, _HOLDS, _FAILS)
    if kind in ("And", "Or"):
        margins = [_margin(part, moving) for part in parts if _moves(part, moving)]
        steady = [part for part in parts if not _moves(part, moving)]
        if kind == "And":
            return choice(se.And(se.true, *steady), se.Min(*margins), _FAILS)
        return choice(se.Or(se.false, *steady), _HOLDS, se.Max(*margins))
    if kind == "LessThan":
        return parts[1] - parts[0]
    if kind == "StrictLessThan":
        # The tanh keeps the slope that Newton's method needs there, and keeps _JUST from being lost in the sum.
        margin = parts[1] - parts[0]
        return choice(se.Eq(margin, 0), se.tanh(margin) - _JUST, margin)
    raise ModelError("a test for equality of a quantity that changes continuously is not supported; use < or >")
