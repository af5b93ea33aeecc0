"""The meaning of each name in an .ode file: quantities and functions are written out where they are used."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping

import symengine as se

from bifkit.errors import ModelError
from bifkit.formats.ode.statements import Definition, Statements
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import OPERATIONS
from bifkit.model.language.parser import Evaluator, Spellings, folded, require_count
from bifkit.model.language.syntax import Node


class Namespace(Evaluator):
    """Evaluates a file's formulas down to its states, its parameters and time."""

    def __init__(self, found: Statements, public: Mapping[str, str]) -> None:
        """`public` gives the System's name for any state or parameter that the file could not spell."""
        super().__init__(
            {name: se.Symbol(public.get(name, name)) for name in found.of_kind("flow", "map", "parameter")}
        )
        taken = Spellings(found.declared).alike
        # XPPAUT hides aux from formulas; here it is visible unless it repeats another name.
        self.definitions = {name: aux for name, aux in found.auxiliary.items() if folded(name) not in taken}
        self.definitions |= found.declared
        self.spellings = Spellings(self.definitions)
        self.functions = Spellings(found.of_kind("function"))
        self.aliases = {name: self._aliases(self.definitions[name]) for name in self.functions.names}
        self.families: dict[str, list[str]] = {}
        self.places: dict[str, int] = {}
        for name, definition in self.definitions.items():
            family = self.families.setdefault(definition.kind, [])
            self.places[name] = len(family)
            family.append(name)
        for name in self._in_order_of_use():
            if name in self.functions.names:  # so that a fault shows even if the function is never called
                self._apply(name, [se.Dummy() for _ in self.definitions[name].arguments])
            else:
                self.named(name)

    def value(self, definition: Definition) -> Expr:
        with definition.line:
            return self.evaluate(definition.formula, {})

    def with_states(self, tree: Node, states: Mapping[str, Expr]) -> Expr:
        """The formula with other values of some states. Named quantities keep the values that they had."""
        own = {name: self.values[name] for name in states}
        self.values |= states
        try:
            return self.evaluate(tree, {})
        finally:
            self.values |= own

    def named(self, name: str) -> Expr:
        if name in self.values:
            return self.values[name]
        declared = self._declared(name)
        if declared is None:
            return TIME if name in ("t", "T") else super().named(name)
        definition = self.definitions[declared]
        if definition.kind == "function":
            if definition.arguments not in (("t",), ("T",)):
                raise ModelError(f"'{name}' is a function, and needs its arguments in brackets")
            return self._apply(declared, [TIME])
        if declared not in self.values:
            self.values[declared] = self.value(definition)
        return self.values[declared]

    def call(self, name: str, operands: tuple[Node, ...], bound: Mapping[str, Expr]) -> Expr:
        if function := self.functions.find(name):
            require_count(name, len(self.definitions[function].arguments), operands)
            return self._apply(function, [self.evaluate(operand, bound) for operand in operands])
        if folded(name) == "shift":
            require_count(name, 2, operands)
            return self._shifted(operands[0], self.whole_number(operands[1], bound, "the offsets of shift"))
        if folded(name) not in OPERATIONS and name != "sum of":
            if self.spellings.find(name) and {Node("name", "t"), Node("call", "-")} <= _outline(operands[0]):
                raise ModelError(f"delays ('{name}(t-...)') are not supported; for a product, write '{name}*(...)'")
            raise self.unknown_function(name, [*self.functions.names, *OPERATIONS])
        return super().call(name, operands, bound)

    def _declared(self, name: str) -> str | None:
        """Beside a declared T, the name t still means time."""
        return None if name == "t" and name not in self.definitions else self.spellings.find(name)

    def _apply(self, function: str, arguments: list[Expr]) -> Expr:
        definition = self.definitions[function]
        with definition.line:
            bound = {spelling: arguments[position] for spelling, position in self.aliases[function].items()}
            return self.evaluate(definition.formula, bound)

    def _aliases(self, function: Definition) -> dict[str, int]:
        """For each spelling of an argument in the function's body, that argument's position."""
        used = {node.text for node in function.formula.walk() if node.kind == "name"}
        arguments = Spellings(function.arguments)
        aliases = {}
        for name in sorted(used):
            with function.line:
                argument = arguments.find(name)
            if argument and argument != name and argument in used and name in self.definitions:
                function.line.warn(f"'{name}' is not taken for the argument '{argument}', as it would be in XPPAUT")
            elif argument:
                aliases[name] = function.arguments.index(argument)
        return aliases

    def _shifted(self, first: Node, offset: int) -> Expr:
        """The name that is declared `offset` places after another of its kind."""
        if first.kind != "name":
            raise ModelError("the first argument of shift must be a name")
        declared = self._declared(first.text)
        if declared is None:
            raise ModelError(f"shift cannot start from '{first.text}', which is not declared")
        family, place = self.families[self.definitions[declared].kind], self.places[declared] + offset
        if not 0 <= place < len(family):
            raise ModelError(f"shift({declared}, {offset}) reaches past the names that are declared")
        return self.named(family[place])

    def _in_order_of_use(self) -> list[str]:
        needs = {name: self._needs(name) for name in self.definitions if name not in self.values}
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            path = " -> ".join(circle if len(circle) < 9 else [*circle[:7], "...", circle[0]])
            line = self.definitions[circle[0]].line.number
            raise ModelError(f"circular definition: '{circle[0]}' depends on itself ({path})", line) from None

    def _needs(self, name: str) -> list[str]:
        definition = self.definitions[name]
        needs = []
        with definition.line:
            for node in definition.formula.walk():
                if node.kind == "call":
                    needs.append(self.functions.find(node.text))
                elif node.kind == "name" and node.text not in self.aliases.get(name, ()):
                    needs.append(self._declared(node.text))
        return [need for need in needs if need and need not in self.values]


def _outline(tree: Node) -> set[Node]:
    return {Node(node.kind, node.text) for node in tree.walk()}
