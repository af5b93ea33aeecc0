"""PyDSTool's text as expressions. The text is parsed, and never executed."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import symengine as se

from bifkit.errors import ModelError, suggestion
from bifkit.model.language import limits
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import OPERATIONS, choice, indicator, truth
from bifkit.model.language.parser import Evaluator, parse_expression, require_count
from bifkit.model.language.python_syntax import PythonReader
from bifkit.model.language.syntax import Node, shortened

Function = tuple[Sequence[str], str]  # its arguments and its body

_CONSTANTS = {"t": TIME, "pi": se.pi, "Pi": se.pi, "e": se.E, "E": se.E, "tau": 2 * se.pi}
_CONSTANTS |= {"True": se.S.One, "False": se.S.Zero}
_OWN_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{f"arc{name}": OPERATIONS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "special_erf": OPERATIONS["erf"],
    "special_erfc": OPERATIONS["erfc"],
    "fabs": OPERATIONS["abs"],
    "heav": (1, lambda x: indicator(se.Gt(x, 0))),
    "and": (2, lambda a, b: OPERATIONS["&"][1](a, b) if _are_conditions(a, b) else choice(truth(a), b, se.S.Zero)),
    "or": (2, lambda a, b: OPERATIONS["|"][1](a, b) if _are_conditions(a, b) else choice(truth(a), a, b)),
    "hypot": (2, lambda a, b: se.sqrt(a**2 + b**2)),
    "log1p": (1, lambda x: se.log(1 + x)),
    "log2": (1, lambda x: se.log(x) / se.log(2)),
    "expm1": (1, lambda x: se.exp(x) - 1),
    "globalindepvar": (1, lambda t: t),
}
_LOOP = re.compile(r"\s*(\w+)\s*,\s*([-+]?\d{1,9})\s*,\s*([-+]?\d{1,9})\s*,(.*)", re.DOTALL)
_INDEX = re.compile(r"\[([^][,]*)\]")


class Formulas(Evaluator):
    """Evaluates formulas that may use `values`, `functions`, and the `terms` of PyDSTool's reuseterms."""

    def __init__(
        self,
        values: Mapping[str, Expr],
        functions: Mapping[str, Function],
        terms: Mapping[str, str],
        initial: Mapping[str, Expr],
    ) -> None:
        super().__init__(_CONSTANTS | dict(values))
        self.functions = functions
        self.terms = terms
        self.initial = initial
        self.trees: dict[str, Node] = {}
        self.open: list[str] = []

    def formula(self, text: str, bound: Mapping[str, Expr] | None = None) -> Expr:
        if text not in self.trees:
            try:
                self.trees[text] = PythonReader(_written_out(text), lambda message: None).whole_formula()
            except RecursionError:
                raise ModelError("the formula is nested too deeply") from None
        return self.evaluate(self.trees[text], bound or {})

    def named(self, name: str) -> Expr:
        if name in self.terms:
            return self._defined(name, self.terms[name], {})
        if name not in self.values:
            raise ModelError(f"unknown name '{shortened(name)}'{suggestion(name[:100], self.values)}")
        return self.values[name]

    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        if name in self.functions:
            arguments, body = self.functions[name]
            require_count(name, len(arguments), operands)
            values = [self.evaluate(operand, bound) for operand in operands]
            return self._defined(name, body, dict(zip(arguments, values, strict=True)))
        if name == "initcond" and len(operands) == 1 and operands[0].text in self.initial:
            return self.initial[operands[0].text]
        if name == "log" and len(operands) == 2:
            number, base = (Node("call", "log", (operand,)) for operand in operands)
            return self.evaluate(Node("product", "", (number, Node("call", "/", (base,)))), bound)
        if name.lower() in _OWN_FUNCTIONS:
            count, operation = _OWN_FUNCTIONS[name.lower()]
            require_count(name, count, operands)
            return operation(*[self.evaluate(operand, bound) for operand in operands])
        return super().call(name, operands, bound)

    def _defined(self, name: str, body: str, bound: Mapping[str, Expr]) -> Expr:
        if name in self.open:
            raise ModelError(f"circular definition: '{name}' depends on itself")
        self.open.append(name)
        value = self.formula(body, bound)
        self.open.pop()
        return value


def _are_conditions(*values: Expr) -> bool:
    """Python's `and` and `or` give one of their operands, which need not be 0 or 1."""
    return all(value == indicator(truth(value)) for value in values)


def without_dots(text: str) -> str:
    """The text with each name such as cell.V as cell_V, which is what PyDSTool calls it inside."""
    return re.sub(r"(?<![\w.])[A-Za-z]\w*(?:\.[A-Za-z]\w*)+", lambda name: name[0].replace(".", "_"), text)


def unrolled(name: str, text: str) -> dict[str, str]:
    """The formula for each variable that one entry of varspecs defines: x[i] with for(i, 1, 3, ...) defines three."""
    if "[" not in name:
        return {name: text}
    loop = re.fullmatch(r"\s*for\s*\((.*)\)\s*", text, re.DOTALL)
    if not loop:
        raise ModelError(f"'{shortened(name)}' needs a formula of the form for(i, first, last, formula)")
    return {f"{name.partition('[')[0]}{index}": body for index, body in _instances(loop[1]).items()}


def _instances(arguments: str) -> dict[int, str]:
    """The body of a `for` or `sum` for each value of its index, which counts only between square brackets."""
    loop = _LOOP.fullmatch(arguments)
    if not loop:
        raise ModelError(f"for and sum take an index, two whole numbers and a formula, not '{shortened(arguments)}'")
    index, first, last, body = re.compile(rf"\b{loop[1]}\b"), int(loop[2]), int(loop[3]), loop[4]
    _require_short((last - first + 1) * (len(body) + 1))

    def instance(value: int) -> str:
        return _INDEX.sub(lambda brackets: index.sub(f"({value})", brackets[0]), body)

    return {value: instance(value) for value in range(first, last + 1)}


def _written_out(text: str) -> str:
    """The text with its sums unrolled, x[2+1] as x3, and max([a, b]) as max(a, b)."""
    _require_short(len(text))
    while found := re.search(r"\bsum\s*\(", text):
        end = _closing(text, found.end())
        terms = "+".join(f"({term})" for term in _instances(text[found.end() : end]).values())
        text = f"{text[: found.start()]}({terms or 0}){text[end + 1 :]}"
        _require_short(len(text))
    text = _INDEX.sub(_index, text)
    return re.sub(r"\b(max|min)\s*\(\s*\[([^][]*)\]\s*\)", r"\1(\2)", text)


def _index(brackets: re.Match[str]) -> str:
    value = parse_expression(brackets[1], [])
    if not value.is_Integer:
        raise ModelError(f"the index {shortened(brackets[0])} is not a whole number")
    return str(value)


def _closing(text: str, start: int) -> int:
    depth = 1
    for position in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[position], 0)
        if depth == 0:
            return position
    raise ModelError("unbalanced brackets: a '(' is never closed")


def _require_short(characters: int) -> None:
    if characters > limits.CHARACTERS:
        raise ModelError(f"the formula is longer than the limit of {limits.CHARACTERS:,} characters")
