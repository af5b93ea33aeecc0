"""Stand-ins for `parser` and `symbol`, which left the standard library in Python 3.10.

PyDSTool differentiates and rewrites formulas on concrete syntax trees. Such a tree is a list: the number of a grammar
rule followed by its children, or the number of a token followed by its text. Rules have the names that Python 3.7
gave them, and only those for expressions are here.
"""

from __future__ import annotations

import ast
import io
import itertools
import keyword
import token
import tokenize
from collections.abc import Callable
from typing import Any

Tree = list[Any]

_OPERATORS = {  # from the loosest to the tightest
    "or_test": ("or",),
    "and_test": ("and",),
    "not_test": ("not",),
    "comparison": ("<", ">", "==", "!=", "<=", ">="),
    "expr": ("|",),
    "xor_expr": ("^",),
    "and_expr": ("&",),
    "arith_expr": ("+", "-"),
    "term": ("*", "/", "%", "//"),
    "factor": ("+", "-", "~"),
}
_PREFIXES = ("not_test", "factor")
_TIGHTER = dict(itertools.pairwise([*_OPERATORS, "power"]))
_RULES = [*_OPERATORS, "power", "atom_expr", "atom", "trailer", "testlist", "testlist_comp", "arglist", "subscriptlist"]
_NUMBERS = {rule: token.NT_OFFSET + 1 + index for index, rule in enumerate(_RULES)}
_CLOSING = {"(": ")", "[": "]"}

sym_name = {number: rule for rule, number in _NUMBERS.items()}


class STType:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def tolist(self) -> Tree:
        return self.tree


def expr(text: str) -> STType:
    """The tree of an expression, or a SyntaxError."""
    text = text.strip()
    ast.parse(text, mode="eval")
    reader = _Reader(text)
    tree = reader.listed("testlist")
    if reader.next:
        raise SyntaxError(f"unexpected '{reader.next}' in the formula {text}")
    return STType(tree)


class _Reader:
    def __init__(self, text: str) -> None:
        found = tokenize.generate_tokens(io.StringIO(text).readline)
        self.tokens: list[Tree] = [[item.exact_type, item.string] for item in found if item.string.strip()][::-1]

    @property
    def next(self) -> str:
        return str(self.tokens[-1][1]) if self.tokens else ""

    def listed(self, rule: str) -> Tree:
        return self.chain(rule, (",",), lambda: self.operation("or_test"))

    def chain(self, rule: str, operators: tuple[str, ...], operand: Callable[[], Tree]) -> Tree:
        children = [operand()]
        while self.next in operators:
            children.append(self.tokens.pop())
            if self.next not in ("", *_CLOSING.values()):
                children.append(operand())
        return _node(rule, children)

    def operation(self, rule: str) -> Tree:
        if rule == "power":
            return self.power()
        if rule not in _PREFIXES:
            return self.chain(rule, _OPERATORS[rule], lambda: self.operation(_TIGHTER[rule]))
        if self.next in _OPERATORS[rule]:
            return _node(rule, [self.tokens.pop(), self.operation(rule)])
        return self.operation(_TIGHTER[rule])

    def power(self) -> Tree:
        children = [self.bracketed("atom", "testlist_comp") if self.next in _CLOSING else self.leaf()]
        while self.next in (*_CLOSING, "."):
            if self.next == ".":
                children.append(_node("trailer", [self.tokens.pop(), self.leaf()]))
            else:
                children.append(self.bracketed("trailer", "arglist" if self.next == "(" else "subscriptlist"))
        base = _node("atom_expr", children)
        return _node("power", [base, self.tokens.pop(), self.operation("factor")]) if self.next == "**" else base

    def bracketed(self, rule: str, contents: str) -> Tree:
        closing = _CLOSING[self.next]
        children = [self.tokens.pop()]
        if self.next != closing:
            children.append(self.listed(contents))
        if self.next != closing:
            raise SyntaxError(f"expected '{closing}' before '{self.next}' in a formula")
        return _node(rule, [*children, self.tokens.pop()])

    def leaf(self) -> Tree:
        kind, text = self.tokens.pop()
        reserved = keyword.iskeyword(text) and text not in ("True", "False", "None")
        if reserved or kind not in (token.NAME, token.NUMBER, token.STRING):
            raise SyntaxError(f"unexpected '{text}' in a formula")
        return [kind, text]


def _node(rule: str, children: list[Tree]) -> Tree:
    return children[0] if len(children) == 1 else [_NUMBERS[rule], *children]
