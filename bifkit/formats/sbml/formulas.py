"""The meaning of each id in an SBML model: rules, rates and functions are written out where they are used."""

import graphlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

import symengine as se

from bifkit.errors import ModelError
from bifkit.formats.sbml.mathml import FUNCTION, PI, RATE_OF
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.parser import Evaluator, require_count
from bifkit.model.language.syntax import Node, shortened

Function = tuple[tuple[str, ...], Node]  # its arguments and its body


class Formulas(Evaluator):
    """Evaluates trees down to the `plain` ids and time. `rateOf(x)` becomes the symbol `rate_symbol(x)`."""

    def __init__(
        self, plain: Iterable[str], definitions: Mapping[str, Node], functions: Mapping[str, Function]
    ) -> None:
        super().__init__({name: se.Symbol(name) for name in plain} | {TIME.name: TIME, PI: se.pi})
        self.functions = functions
        needs = {name: [node.text for node in tree.walk() if node.kind == "name"] for name, tree in definitions.items()}
        for name in in_order_of_use(needs):
            self.values[name] = self.value(name, definitions[name])

    def value(self, name: str, tree: Node) -> Expr:
        with about(name):
            return self.evaluate(tree, {})

    def named(self, name: str) -> Expr:
        if name not in self.values:
            raise ModelError(f"unknown id '{shortened(name)}'")
        return self.values[name]

    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        if name == RATE_OF:
            return self.rate_of(self.evaluate(operands[0], bound))
        if not name.startswith(FUNCTION):
            return super().call(name, operands, bound)
        name = name.removeprefix(FUNCTION)
        if name not in self.functions:
            raise ModelError(f"unknown function '{shortened(name)}'")
        arguments, body = self.functions[name]
        require_count(name, len(arguments), operands)
        values = [self.evaluate(operand, bound) for operand in operands]
        return self.evaluate(body, dict(zip(arguments, values, strict=True)))

    def rate_of(self, value: Expr) -> Expr:
        """The derivative by time, by the chain rule."""
        rate = se.Add(*(value.diff(x) * (1 if x == TIME else rate_symbol(x.name)) for x in value.free_symbols))
        if rate.atoms(se.Derivative):
            raise ModelError("the rate of change of a formula that is not smooth is not supported")
        return rate


def rate_symbol(name: str) -> Expr:
    return se.Symbol(RATE_OF + name)


def in_order_of_use(needs: Mapping[str, Collection[str]]) -> list[str]:
    """The keys, each after those that it needs."""
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as error:
        raise ModelError(f"circular definition: '{shortened(error.args[1][0])}' depends on itself") from None


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say whose formula an error is in."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"in the formula of '{shortened(name)}': {error}") from None
