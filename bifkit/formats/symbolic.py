"""SymPy and SymEngine expressions, brought into the forms that a System promises."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache, reduce
from typing import Any

import symengine as se

from bifkit.errors import ModelError, suggestion
from bifkit.formats.tracing import FUNCTIONS, expression
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.parser import parse_expression

# By the names of their classes in lower case, which the two libraries share. Conditions count as 1 and 0.
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **FUNCTIONS,
    "add": se.Add,
    "mul": se.Mul,
    "pi": lambda: se.pi,
    "exp1": lambda: se.E,
    "booleantrue": lambda: se.S.One,
    "booleanfalse": lambda: se.S.Zero,
    "lessthan": FUNCTIONS["<="],
    "strictlessthan": FUNCTIONS["<"],
    "greaterthan": FUNCTIONS[">="],
    "strictgreaterthan": FUNCTIONS[">"],
    "equality": FUNCTIONS["=="],
    "unequality": FUNCTIONS["!="],
    "and": lambda *conditions: reduce(FUNCTIONS["&"], conditions),
    "or": lambda *conditions: reduce(FUNCTIONS["|"], conditions),
    "ite": FUNCTIONS["if"],
    "ceiling": FUNCTIONS["ceil"],
    "loggamma": FUNCTIONS["lgamma"],
    "cot": lambda x: 1 / se.tan(x),
    "sec": lambda x: 1 / se.cos(x),
    "csc": lambda x: 1 / se.sin(x),
    "coth": lambda x: 1 / se.tanh(x),
    "sech": lambda x: 1 / se.cosh(x),
    "csch": lambda x: 1 / se.sinh(x),
    "sinc": lambda x: se.sin(x) / x,
}


def name_of(key: Any) -> str:
    """The name in "x", Symbol("x"), x(t) or x(t).diff(t)."""
    if getattr(key, "is_Derivative", False) and len(key.variables) == 1:
        key = key.expr
    if hasattr(key, "get_name"):
        return str(key.get_name())
    name = key if isinstance(key, str) else getattr(key, "name", None)
    if not isinstance(name, str):
        raise ModelError(f"{key!r} is neither a name nor a symbol")
    return name


def converter(declared: Iterable[str]) -> Callable[[Any], Expr]:
    """A function that converts a formula in these states and parameters. Symbols are told apart by name alone."""
    known = {"t": TIME} | {name: se.Symbol(name) for name in declared}

    def symbol(node: Any) -> Expr:
        name = name_of(node)
        if name not in known:
            raise ModelError(f"'{name}' is neither a state nor a parameter with a value{suggestion(name, known)}")
        if [str(argument) for argument in node.args if node.is_Function] not in ([], ["t"]):
            raise ModelError(f"only {name}(t) can stand for '{name}'; delays are not supported")
        return known[name]

    @lru_cache(maxsize=None, typed=True)
    def visit(node: Any) -> Expr:
        kind = type(node).__name__.lower()
        if node.is_Symbol or kind in ("functionsymbol", "indexed") or (node.is_Function and hasattr(node, "name")):
            return symbol(node)
        if node.is_Rational:
            return se.Rational(int(node.p), int(node.q))
        if kind in ("float", "realdouble", "realmpfr"):
            return expression(float(node))
        if kind == "piecewise":
            flat = node.args if isinstance(node, se.Piecewise) else [part for pair in node.args for part in pair]
            if visit(flat[-1]) != 1:
                raise ModelError("a Piecewise must end with a case for everything else, such as (0, True)")
            cases = reversed(list(zip(flat[1::2], flat[::2], strict=True)))
            return reduce(lambda rest, case: FUNCTIONS["if"](*map(visit, case), rest), cases, se.S.Zero)
        if kind not in _OPERATIONS:
            raise ModelError(f"{type(node).__name__} is not supported in equations")
        return _OPERATIONS[kind](*map(visit, node.args))

    def convert(formula: Any) -> Expr:
        if isinstance(formula, str):
            return parse_expression(formula, known)
        return visit(formula) if hasattr(formula, "is_Symbol") else expression(formula)

    return convert
