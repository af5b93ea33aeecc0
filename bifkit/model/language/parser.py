"""From a formula's text to a SymEngine expression. The text is parsed, and never executed."""

from __future__ import annotations

import string
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import symengine as se

from bifkit.errors import BifkitWarning, ModelError, suggestion
from bifkit.model.language import limits
from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import EXACT_BITS, OPERATIONS, as_float, bits, exact, rounded
from bifkit.model.language.syntax import COMPARISONS, Node, Reader, plain, shortened

_LOWER_CASE = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_UNSUPPORTED = {
    **dict.fromkeys(["delay", "del_shft"], "delays"),
    **dict.fromkeys(["ran", "normal", "poisson"], "noise and random numbers"),
    **dict.fromkeys(["besselj", "bessely", "besseli"], "Bessel functions"),
}
_BATCH = 64  # operands that are combined before the size of the result is checked


def parse_expression(text: str, names: Iterable[str] | Mapping[str, Expr]) -> Expr:
    """A formula in the given names, which become symbols; a mapping gives an expression for each name instead."""
    if len(text) > limits.CHARACTERS:
        raise ModelError(f"the formula is longer than the limit of {limits.CHARACTERS:,} characters")
    values = names if isinstance(names, Mapping) else {name: se.Symbol(name) for name in names}
    tree = Reader(plain(text), lambda message: warnings.warn(message, BifkitWarning, stacklevel=2)).whole_formula()
    return Evaluator(values).evaluate(tree, {})


def folded(name: str) -> str:
    """The name without its case. Greek letters keep theirs: nobody writes Ω for ω."""
    return name.translate(_LOWER_CASE)


class Spellings:
    """Finds declared names whatever their case, unless two differ by nothing else."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self.alike: dict[str, list[str]] = {}
        for name in self.names:
            self.alike.setdefault(folded(name), []).append(name)

    def find(self, name: str) -> str | None:
        if name in self.names:
            return name
        alike = self.alike.get(folded(name), [])
        if len(alike) > 1:
            raise ModelError(f"'{name}' could be '{alike[0]}' or '{alike[1]}', which differ only by case")
        return alike[0] if alike else None


class Extent(NamedTuple):
    """The size and depth of an expression written out as a tree, and whether it is free of symbols."""

    size: int
    depth: int
    constant: bool


class Evaluator:
    """Turns trees into expressions, and refuses any that passes a limit or holds a constant with no value."""

    def __init__(self, values: Mapping[str, Expr], most_steps: int = limits.STEPS) -> None:
        self.values = dict(values)
        self.spellings = Spellings(values)
        self.extents: dict[Expr, Extent] = {}
        self.numbers: dict[str, Expr] = {}
        self.steps = 0.0
        self.most_steps = most_steps
        self.depth = 0

    def evaluate(self, node: Node, bound: Mapping[str, Expr]) -> Expr:
        """The tree's expression. `bound` holds the arguments of a function, and the index of a sum."""
        self.spend(1)
        if node.kind == "name":
            return bound[node.text] if node.text in bound else self.named(node.text)
        if node.kind == "number":
            if node.text not in self.numbers:
                self.numbers[node.text] = exact(node.text)
            return self.numbers[node.text]
        self.depth += 1
        if self.depth > limits.DEPTH:
            raise _too_deep()
        if node.kind == "call":
            value = self.checked(self.call(node.text, node.operands, bound))
        else:
            operation = se.Add if node.kind == "sum" else se.Mul
            value = self.combined(operation, [self.evaluate(operand, bound) for operand in node.operands])
        self.depth -= 1
        return value

    def named(self, name: str) -> Expr:
        if declared := self.spellings.find(name):
            return self.values[declared]
        if folded(name) in ("pi", "π"):
            return se.pi
        if folded(name) in OPERATIONS:
            raise ModelError(f"'{name}' is a function, and needs its argument in brackets")
        hint = "; write exp(x) for e^x" if name == "e" else suggestion(name[:100], self.spellings.names)
        raise ModelError(f"unknown name '{shortened(name)}'{hint}")

    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        function = folded(name)
        if function == "sum of":
            require_count("sum(...)of(...)", 3, operands)
            first, last = (self.whole_number(operand, bound, "the limits of a sum") for operand in operands[:2])
            self.spend(max(0, last - first))
            terms = [self.evaluate(operands[2], {**bound, "i'": se.Integer(i)}) for i in range(first, last + 1)]
            return self.combined(se.Add, terms)
        if function not in OPERATIONS:
            raise self.unknown_function(name, OPERATIONS)
        count, operation = OPERATIONS[function]
        require_count(name, count, operands)
        first = self.evaluate(operands[0], bound)
        if function == "if" and self.extent(first).constant:  # the branch that is not taken may divide by zero
            return self.evaluate(operands[1 if as_float(first) else 2], bound)
        arguments = [first, *[self.evaluate(operand, bound) for operand in operands[1:]]]
        fixed = [self.extent(argument).constant for argument in arguments]
        if function in ("&", "|", "not", "heav") or (function in COMPARISONS and all(fixed)):
            # SymEngine leaves pi > 3 undecided.
            arguments = [_fraction(a) if constant else a for a, constant in zip(arguments, fixed, strict=True)]
        try:
            return operation(*arguments)
        except (RuntimeError, OverflowError) as error:
            raise ModelError(f"'{name}' has no value for these arguments") from error

    def unknown_function(self, name: str, known: Iterable[str]) -> ModelError:
        if folded(name) in _UNSUPPORTED:
            return ModelError(f"{_UNSUPPORTED[folded(name)]} ('{name}') are not supported")
        if self.spellings.find(name):
            return ModelError(f"'{name}' is not a function; is a '*' missing before the bracket?")
        return ModelError(
            f"unknown function '{shortened(name)}'{suggestion(name[:100], filter(str.isidentifier, known))}"
        )

    def whole_number(self, node: Node, bound: Mapping[str, Expr], role: str) -> int:
        value = self.evaluate(node, bound)
        if not value.is_Integer:
            raise ModelError(f"{role} must be whole numbers, which depend on no state or parameter")
        return int(value)

    def combined(self, operation: type, operands: list[Expr]) -> Expr:
        while len(operands) > _BATCH:
            operands = [self.checked(operation(*operands[i : i + _BATCH])) for i in range(0, len(operands), _BATCH)]
        return self.checked(operation(*operands))

    def checked(self, value: Expr) -> Expr:
        if value.is_Rational and bits(value) > EXACT_BITS:
            value = rounded(value)
        size, depth, _ = self.extent(value)
        if size > limits.FORMULA_SIZE:
            raise ModelError(f"the formula expands to more than the limit of {limits.FORMULA_SIZE:,} operations")
        if depth > limits.DEPTH:
            raise _too_deep()
        return value

    def extent(self, value: Expr) -> Extent:
        if known := self.extents.get(value):
            return known
        parts = [self.extent(argument) for argument in value.args]
        self.spend(len(parts) / 2)
        sizes, depths, constants = zip(*parts, strict=True) if parts else ((0,), (0,), (not value.is_Symbol,))
        extent = Extent(1 + sum(sizes), 1 + max(depths), all(constants))
        if extent.constant and not (value.is_Boolean or value.is_Relational):
            self.spend(extent.size / 10)
            as_float(value)
            if value.is_Rational and bits(value) > 4 * EXACT_BITS:
                raise ModelError("a constant has too many digits to work with")
        self.extents[value] = extent
        return extent

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise ModelError(f"the model expands to more than the limit of {self.most_steps:,} operations")


def require_count(function: str, count: int | None, operands: tuple[Node, ...]) -> None:
    if len(operands) != count and (count is not None or len(operands) < 2):
        wanted = "1 argument" if count == 1 else f"{count or 'at least 2'} arguments"
        raise ModelError(f"'{function}' takes {wanted}, not {len(operands)}")


def _fraction(constant: Expr) -> Expr:
    return constant if constant.is_Rational else exact(as_float(constant))


def _too_deep() -> ModelError:
    return ModelError(f"operations are nested deeper than the limit of {limits.DEPTH}")
