"""Reading the text that says how the patches of a network act on each other."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import symengine as se

from bifkit.errors import BifkitWarning, ModelError, suggestion
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import as_float
from bifkit.model.language.parser import Evaluator, Spellings, folded
from bifkit.model.language.syntax import NAME, Node, Reader, plain, shortened
from bifkit.model.system import System

_PARAMETERS = re.compile(r"par(?:ams?)?\s+(?=\w)(.*)", re.IGNORECASE)
_NEXT_PARAMETER = re.compile(rf"[,\s]+(?={NAME}\s*=(?!=))")
_DEFINITION = re.compile(rf"({NAME})\s*=(.*)")
_EQUATION = re.compile(rf"({NAME})\s*(?:'|\(t\s*\+\s*1\))\s*([-+]?)=(.*)")


class EdgeSum(NamedTuple):
    """`incoming(term)` or `outgoing(term)`. The equations hold `symbol` in its place."""

    symbol: Expr
    incoming: bool
    term: Expr


class Coupling:
    """The equations of one patch among neighbours, and the parameters that the coupling adds to the patch's own."""

    def __init__(self, patch: System, text: str) -> None:
        self.equations = dict(zip(patch.states, patch.equations, strict=True))
        self.parameters = dict(patch.parameters)
        self.sums: list[EdgeSum] = []
        # For each state and parameter, the symbol that stands for the neighbour's.
        self.across = {se.Symbol(name): se.Symbol(f"%{name}_j") for name in (*patch.states, *patch.parameters)}
        self._names = {"t": TIME, **patch.auxiliary, **{str(symbol): symbol for symbol in self.across}}
        for state in patch.states:
            if f"{state}_j" in self._names:
                raise ModelError(f"the patch has a name '{state}_j', which would hide the neighbour's '{state}'")
        changed = False
        for number, line in enumerate(plain(text).splitlines(), 1):
            try:
                changed |= self._read(line.partition("#")[0].strip())
            except ModelError as error:
                raise ModelError(f"line {number} of the coupling: {error}") from error
        if not changed:
            raise ModelError(f"the coupling changes no equation; write a line like {_example(patch.states[0])}")

    def _read(self, line: str) -> bool:
        """Take in one line, and say whether it changed an equation."""
        if match := _EQUATION.fullmatch(line):
            self._change(*match.groups())
            return True
        if match := _PARAMETERS.fullmatch(line):
            for item in _NEXT_PARAMETER.split(match[1].rstrip(",")):
                self._add_parameter(item)
        elif match := _DEFINITION.fullmatch(line):
            self._declare(match[1], self._formula(match[2]))
        elif line:
            example = _example(next(iter(self.equations)))
            raise ModelError(f"cannot read '{shortened(line)}'; write par k=1, a quantity u = ..., or {example}")
        return False

    def _change(self, name: str, sign: str, text: str) -> None:
        state = Spellings(self.equations).find(name)
        if state is None:
            raise ModelError(f"the patch has no state '{name}'{suggestion(name, self.equations)}")
        value = self._formula(text)
        if not value.free_symbols.isdisjoint(self.across.values()):
            raise ModelError("a neighbour's value can only be used inside incoming(...) or outgoing(...)")
        self.equations[state] = self.equations[state] + (value if sign == "+" else -value) if sign else value

    def _add_parameter(self, item: str) -> None:
        match = _DEFINITION.fullmatch(item)
        if match is None:
            raise ModelError(f"write a parameter as NAME=VALUE, not '{shortened(item)}'")
        symbol = se.Symbol(match[1])
        self._declare(match[1], symbol)
        self.parameters[match[1]] = as_float(Evaluator({}).evaluate(_tree(match[2]), {}))
        self.across[symbol] = se.Symbol(f"%{symbol}_j")

    def _declare(self, name: str, value: Expr) -> None:
        if name in self._names or name in {f"{state}_j" for state in self.equations}:
            raise ModelError(f"the name '{name}' is already in use")
        self._names[name] = value

    def _formula(self, text: str) -> Expr:
        local = {TIME, *self.across}
        theirs = {
            f"{name}_j": value.xreplace(self.across)
            for name, value in self._names.items()
            if value.free_symbols <= local
        }
        return _EdgeEvaluator(theirs | self._names, self.sums).evaluate(_tree(text), {})


class _EdgeEvaluator(Evaluator):
    def __init__(self, values: Mapping[str, Expr], sums: list[EdgeSum]) -> None:
        super().__init__(values)
        self.sums = sums

    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        if folded(name) not in ("incoming", "outgoing"):
            return super().call(name, operands, bound)
        if len(operands) != 1:
            raise ModelError(f"'{name}' takes 1 argument, not {len(operands)}")
        term = self.evaluate(operands[0], bound)
        if any(inner.symbol in term.free_symbols for inner in self.sums):
            raise ModelError("one sum over edges cannot hold another")
        self.sums.append(EdgeSum(se.Symbol(f"%sum{len(self.sums)}"), folded(name) == "incoming", term))
        return self.sums[-1].symbol


def _tree(text: str) -> Node:
    return Reader(text, lambda message: warnings.warn(message, BifkitWarning, stacklevel=2)).whole_formula()


def _example(state: str) -> str:
    return f"{state}' += k*incoming({state}_j - {state})"
