"""Expressions as PyDSTool's text. PyDSTool executes that text, so every word of it comes from here."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import as_float
from bifkit.model.language.printing import ATOM, SUM, Piece, Printer

_ALIKE = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log sqrt erf erfc abs sign floor max min"
)
_FUNCTIONS = {name: name for name in _ALIKE.split()} | {"ceiling": "ceil", "loggamma": "lgamma", "gamma": "gamma"}
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """What PyDSTool calls each name: the same if it can, or else in ASCII, with "_" added until it is free."""
    from bifkit.pydstool.compat import PyDSTool

    taken = {"t", "Jacobian", "Jacobian_pars", "massMatrix", *keyword.kwlist, *PyDSTool.protected_allnames}
    taken.update(PyDSTool.allmathnames_symbolic)  # E, Gamma, K0, ..., which it would put in lower case
    spelled = {name: name if _WORD.fullmatch(name) and name not in taken else "" for name in names}
    taken.update(spelled.values())
    for name in spelled:
        if not spelled[name]:
            word = "".join(map(_in_ascii, name)).strip("_")
            word = word if word[:1].isalpha() else f"n{word}"
            while word in taken:
                word += "_"
            spelled[name] = word
            taken.add(word)
    return spelled


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    letter = re.fullmatch(r"\w+ (SMALL|CAPITAL) LETTER (?:FINAL )?([A-Z]+).*", unicodedata.name(character, ""))
    if not letter:
        return "_"
    word = letter[2].lower().replace("lamda", "lambda")
    return word if letter[1] == "SMALL" else word.title()


class SpecPrinter(Printer):
    """PyDSTool drops spaces, so words such as `and` always stand between brackets."""

    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__({TIME: "t", se.pi: "pi"} | {se.Symbol(old): new for old, new in names.items()})

    def abbreviation(self, text: str) -> str:
        return f"({text})"

    def number(self, value: Expr) -> Piece:
        return repr(as_float(value)), ATOM

    def power(self, base: Expr, exponent: Expr) -> Piece:
        return f"pow({self.text(base)},{self.text(exponent)})", ATOM

    def function(self, name: str, arguments: tuple[Expr, ...]) -> Piece:
        if name in ("and", "or"):
            return name.join(sorted(f"({self.text(part)})" for part in arguments)), SUM
        if name == "not":
            return f"not({self.text(arguments[0])})", SUM
        if name == "symbol":
            raise ModelError("the equations use a name that is neither a state nor a parameter")
        if name not in _FUNCTIONS:
            raise ModelError(f"PyDSTool has no function '{name}'")
        return f"{_FUNCTIONS[name]}({','.join(map(self.text, arguments))})", ATOM

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Piece:
        if _never_fails(then) and _never_fails(otherwise):
            return f"if({self.text(condition)},{self.text(then)},{self.text(otherwise)})", ATOM
        # PyDSTool's `if` works out both cases, and would stop at the 1/0 or sqrt(-1) that the condition guards.
        test, first, second = map(self.text, (condition, then, otherwise))
        return f"((({test})and({first})) + (not({test})and({second})))", ATOM

    def relation(self, left: Expr, operator: str, right: Expr) -> Piece:
        if operator == "!=":  # PyDSTool refuses the character "!"
            return f"not({self.text(left)}=={self.text(right)})", SUM
        return f"{self.text(left)}{operator}{self.text(right)}", SUM


def _never_fails(expression: Expr) -> bool:
    """Whether the expression is a polynomial."""
    if expression.is_Pow:
        base, exponent = expression.args
        return bool(exponent.is_Integer and exponent > 0) and _never_fails(base)
    return not expression.args or ((expression.is_Add or expression.is_Mul) and all(map(_never_fails, expression.args)))
