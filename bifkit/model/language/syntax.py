"""The grammar of formulas, from text to a tree. Operators bind as they do in XPPAUT."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bifkit.errors import ModelError
from bifkit.model.language import limits

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
MINUS_SIGNS = "−–—‐‑‒﹣－"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(rf"{NUMBER}\w*|[iI]'|{NAME}|\*\*|[<>=!]=|&&|\|\||\S")
_IS_NAME = re.compile(NAME).match
_IS_NUMBER = re.compile(NUMBER).fullmatch
_SYNONYMS = {"**": "^", "&&": "&", "||": "|", "I'": "i'"}
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("′’‘ʹ", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\x1a", "")
    | {"÷": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)


class Node(NamedTuple):
    """A "number", a "name", a "call" of the function `text`, or a "sum" or "product" of any number of operands."""

    kind: str
    text: str = ""
    operands: tuple[Node, ...] = ()

    def walk(self) -> Iterator[Node]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            waiting.extend(node.operands)
            yield node


def plain(text: str) -> str:
    """The text with the typography of a PDF or word processor replaced by what a keyboard gives."""
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).translate(_TYPOGRAPHY)


def shortened(text: str) -> str:
    """A piece of the user's text, fit to be quoted in a message."""
    shown = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text[:50])
    return shown + ("..." if len(text) > 50 else "")


class Reader:
    """Reads formulas from a line by recursive descent. `warn` hears where a reader would group them otherwise."""

    def __init__(self, text: str, warn: Callable[[str], None]) -> None:
        self.tokens = [_SYNONYMS.get(token, token) for token in _TOKEN.findall(text)] + [""]
        if len(self.tokens) > limits.FORMULA_SIZE:
            raise ModelError(f"the line has more than the limit of {limits.FORMULA_SIZE:,} symbols")
        self.position = 0
        self.brackets = 0
        self.warn = warn

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self, *choices: str) -> str:
        """The next token if it is one of the choices, which is then passed; or else the empty string."""
        token = self.tokens[self.position]
        if token not in choices:
            return ""
        self.position += 1
        return token

    def name(self) -> str:
        if not _IS_NAME(self.next) or self.next == "i'":
            raise self.unexpected("a name")
        return self.take(self.next)

    def whole_formula(self) -> Node:
        tree = self.formula()
        if self.next:
            raise self.unexpected("an operator")
        return tree

    def formula(self) -> Node:
        terms = [self._product()]
        while operator := self.take("+", "-", "|"):
            term = self._product()
            if operator == "|":
                if len(terms) > 1 or self.next in ("+", "-"):
                    self.warn("as in XPPAUT, '|' binds as tightly as '+'; add brackets to show what is meant")
                terms = [_call("|", _joined("sum", terms), term)]
            else:
                terms.append(term if operator == "+" else _call("-", term))
        return _joined("sum", terms)

    def _product(self) -> Node:
        before = self.tokens[self.position - 1]
        factors = [self._signed(self._power)]
        while operator := self.take("*", "/", "&"):
            factor = self._signed(self._power)
            if operator == "&":
                if len(factors) > 1 or {before, self.next} & {"+", "-", "*", "/"}:
                    self.warn("as in XPPAUT, '&' binds as tightly as '*'; add brackets to show what is meant")
                factors = [_call("&", _joined("product", factors), factor)]
            else:
                factors.append(factor if operator == "*" else _call("/", factor))
        return _joined("product", factors)

    def _signed(self, read: Callable[[], Node]) -> Node:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return _call("-", read()) if negative else read()

    def _power(self) -> Node:
        before = self.tokens[self.position - 1]
        tree = self._atom()
        operators = []
        while operator := self.take("^", *COMPARISONS):
            operators.append(operator)
            tree = _call(operator, tree, self._signed(self._atom))
        if set(operators) - {"^"}:
            if len(operators) > 1 or {before, self.next} & {"+", "-", "*", "/"}:
                self.warn("as in XPPAUT, a comparison binds as tightly as '^', so 2*3>4 is 2*(3>4); add brackets")
        elif len(operators) > 1:
            self.warn("as in XPPAUT, a^b^c is (a^b)^c; add brackets to show what is meant")
        return tree

    def _atom(self) -> Node:
        token = self.next
        if token == "(":
            inside = self._bracketed()
            if len(inside) > 1:
                raise ModelError("a comma stands between brackets that belong to no function")
            return inside[0]
        if _IS_NUMBER(token):
            return Node("number", self.take(token))
        if token[:1].isdecimal():
            raise ModelError(f"'{shortened(token)}' is neither a number nor a name; is a '*' missing?")
        if not _IS_NAME(token):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if self.next != "(":
            return Node("name", token)
        operands = self._bracketed()
        if token.lower() == "if" and len(operands) == 1:
            return _call("if", *operands, *self._clause("then"), *self._clause("else"))
        if token.lower() == "sum" and self.next.lower() == "of":
            return _call("sum of", *operands, *self._clause("of"))
        return _call(token, *operands)

    def _clause(self, word: str) -> list[Node]:
        if self.next.lower() != word:
            raise self.unexpected(f"'{word}(...)'")
        self.position += 1
        return self._bracketed()

    def _bracketed(self) -> list[Node]:
        if not self.take("("):
            raise self.unexpected("'('")
        self.brackets += 1
        if self.brackets > limits.BRACKETS:
            raise ModelError(f"brackets are nested deeper than the limit of {limits.BRACKETS}")
        inside = [self.formula()]
        while self.take(","):
            inside.append(self.formula())
        if not self.take(")"):
            raise self.unexpected("an operator or ')'")
        self.brackets -= 1
        return inside

    def unexpected(self, wanted: str) -> ModelError:
        token = self.next
        if token == ")" and not self.brackets:
            return ModelError("unbalanced brackets: a ')' has no '(' before it")
        if not token and self.brackets:
            return ModelError("unbalanced brackets: a '(' is never closed")
        place = f"after '{shortened(self.tokens[self.position - 1])}'" if self.position else "at the start"
        found = f"'{shortened(token)}'" if token else "nothing"
        hint = "; is a '*' missing?" if "operator" in wanted and (token[:1].isalnum() or token == "(") else ""
        return ModelError(f"expected {wanted} {place}, but found {found}{hint}")


def _call(function: str, *operands: Node) -> Node:
    return Node("call", function, operands)


def _joined(kind: str, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Node(kind, "", tuple(operands))
