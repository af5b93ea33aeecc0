"""The differential equations of an SBML model (Hucka et al. 2019, SBML Level 3 Version 2, section 4.11.7).

A species' amount changes at the sum of its reactions' rates r times its stoichiometries s. Its id means the
concentration c unless it has only substance units, so in a compartment of size V:

    c' = (Σ s r - c V') / V
"""

import math
import warnings
from dataclasses import replace

import symengine as se

from bifkit.errors import BifkitWarning, ModelError
from bifkit.formats.sbml.document import Element, read_document
from bifkit.formats.sbml.events import read_events, with_events
from bifkit.formats.sbml.formulas import Formulas, Function, about, in_order_of_use, rate_symbol
from bifkit.formats.sbml.mathml import RATE_OF, call, product, quotient, tree_of
from bifkit.model.language import limits
from bifkit.model.language.derived import derived_values
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.syntax import Node, shortened
from bifkit.model.structure.positivity import kept_nonnegative
from bifkit.model.system import System


def from_sbml(text: str, name: str) -> System:
    document = read_document(text)
    parts = _Parts(document.getModel())
    formulas = Formulas(parts.values, parts.definitions, parts.functions)
    equations = _equations(parts, formulas)
    rates = {rate_symbol(key): equations.get(key, se.S.Zero) for key in parts.values}
    events = read_events(parts.model, lambda ast: formulas.evaluate(tree_of(ast, {}), {}).xreplace(rates), parts.values)
    equations |= {x.name: se.S.Zero for event in events for x in event.assignments if x.name not in equations}
    if not equations:
        raise ModelError("the model has no equations: no reaction, rate rule or event changes anything")
    if len(equations) > limits.STATES:
        raise ModelError(f"the model has more than the limit of {limits.STATES:,} states")
    auxiliary = {key: formulas.values[key].xreplace(rates) for key in parts.assigned}
    used = [*equations.values(), *auxiliary.values()]
    used += [formula for event in events for formula in (event.trigger, *event.assignments.values())]
    if sum(formulas.extent(value).size for value in used) > limits.MODEL_SIZE:
        raise ModelError(f"the equations expand to more than the limit of {limits.MODEL_SIZE:,} operations")
    starts = {key: formulas.value(key, tree).xreplace(rates) for key, tree in parts.starts.items()}
    derived = {key: starts[key] for key in in_order_of_use({key: _needs(value) for key, value in starts.items()})}
    values = _values(parts, derived, [*used, *map(se.Symbol, equations)])
    system = System(
        states=tuple(equations),
        equations=tuple(equations.values()),
        parameters={key: value for key, value in values.items() if key not in equations},
        initial=values,
        auxiliary=auxiliary,
        name=name,
        description=document.getModel().getName(),
        derived={key: formula for key, formula in derived.items() if formula.free_symbols},
    )
    sizes = {se.Symbol(key): formulas.values[place] for key, place in parts.places.items() if key in values}
    system = with_events(system, events, sizes)
    return replace(system, nonnegative=frozenset(kept_nonnegative(system)) & parts.species)


class _Parts:
    """What a model declares, as trees. Each id has either a `value`, which may be missing, or a `definition`."""

    def __init__(self, model: Element) -> None:
        self.model = model
        self.values: dict[str, float | None] = {}
        self.definitions: dict[str, Node] = {}
        self.functions: dict[str, Function] = {}
        #: The formulas of initial values, and of rates of change but for dilution.
        self.starts: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        #: The compartment of each species that is a concentration and has no rule.
        self.volumes: dict[str, str] = {}
        #: The same, of those with a rule too.
        self.places: dict[str, str] = {}
        self.species: set[str] = set()
        self.assigned: list[str] = []
        self._changes: dict[str, list[Node]] = {}
        self._ids: set[str] = set()
        self._read_constants()
        for species in model.getListOfSpecies():
            self._read_species(species)
        for reaction in model.getListOfReactions():
            self._declare(reaction)
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        for species in model.getListOfSpecies():
            self._add_up_reactions(species)
        self._read_rules()

    def _declare(self, element: Element) -> str:
        name = element.getId()
        if not name or name in self._ids:
            problem = f"the id '{shortened(name)}' is used twice" if name else f"a {element.getElementName()} has no id"
            raise ModelError(problem, element.getLine())
        self._ids.add(name)
        return name

    def _read_constants(self) -> None:
        for function in self.model.getListOfFunctionDefinitions():
            name = self._declare(function)
            if function.getBody() is not None:
                arguments = tuple(function.getArgument(k).getName() for k in range(function.getNumArguments()))
                self.functions[name] = arguments, _tree(name, function.getBody())
        for parameter in self.model.getListOfParameters():
            self.values[self._declare(parameter)] = parameter.getValue() if parameter.isSetValue() else None
        for compartment in self.model.getListOfCompartments():
            self.values[self._declare(compartment)] = compartment.getSize() if compartment.isSetSize() else 1.0

    def _read_species(self, species: Element) -> None:
        name, compartment = self._declare(species), self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"the species '{shortened(name)}' is in no known compartment", species.getLine())
        self.species.add(name)
        size, has_size = Node("name", compartment.getId()), compartment.getSpatialDimensionsAsDouble() != 0
        if has_size and not species.getHasOnlySubstanceUnits():
            self.volumes[name] = self.places[name] = compartment.getId()
        self.values[name] = None
        if species.isSetInitialAmount():
            self.values[name] = species.getInitialAmount()
            if name in self.volumes and self.values[name]:
                self.starts[name] = quotient(Node("number", repr(self.values[name])), size)
        elif species.isSetInitialConcentration():
            self.values[name] = species.getInitialConcentration()
            if name not in self.volumes and has_size and self.values[name]:
                self.starts[name] = product(Node("number", repr(self.values[name])), size)

    def _read_reaction(self, reaction: Element) -> None:
        name, law, local = reaction.getId(), reaction.getKineticLaw(), {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            own = f"{name}_{parameter.getId()}"
            while own in self._ids:
                own += "_"
            self._ids.add(own)
            local[parameter.getId()], self.values[own] = own, parameter.getValue() if parameter.isSetValue() else None
        self.definitions[name] = _tree(name, law.getMath(), local)
        rate = Node("name", name)
        for signed, references in (
            (call("-", rate), reaction.getListOfReactants()),
            (rate, reaction.getListOfProducts()),
        ):
            for reference in references:
                if reference.getSpecies() not in self.species:
                    unknown = shortened(reference.getSpecies())
                    raise ModelError(
                        f"the reaction '{name}' names the unknown species '{unknown}'", reference.getLine()
                    )
                change = product(self._stoichiometry(name, reference), signed)
                self._changes.setdefault(reference.getSpecies(), []).append(change)

    def _stoichiometry(self, reaction: str, reference: Element) -> Node:
        if reference.isSetStoichiometryMath():
            return _tree(reaction, reference.getStoichiometryMath().getMath())
        value = reference.getStoichiometry()
        value = 1.0 if math.isnan(value) else value
        if reference.getLevel() > 2 and reference.isSetId():
            self.values[self._declare(reference)] = value
            return Node("name", reference.getId())
        return Node("number", repr(value))

    def _add_up_reactions(self, species: Element) -> None:
        name = species.getId()
        if species.getBoundaryCondition() or species.getConstant():
            return
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        rate = Node("sum", "", tuple(self._changes.get(name, ())))
        rate = product(Node("name", factor), rate) if factor else rate
        self.rates[name] = quotient(rate, Node("name", self.volumes[name])) if name in self.volumes else rate

    def _read_rules(self) -> None:
        for assignment in self.model.getListOfInitialAssignments():
            if assignment.isSetMath():
                name = self._target(assignment.getSymbol(), assignment)
                self.starts[name] = _tree(name, assignment.getMath())
        ruled: set[str] = set()
        for rule in (rule for rule in self.model.getListOfRules() if rule.isSetMath()):
            if (name := rule.getVariable()) in ruled or (name in self.rates and name in self._changes):
                raise ModelError(f"'{shortened(name)}' has a rule, and a second rule or a reaction too", rule.getLine())
            ruled.add(self._target(name, rule))
            self.volumes.pop(name, None)
            if rule.isRate():
                self.rates[name] = _tree(name, rule.getMath())
                continue
            self.definitions[name] = _tree(name, rule.getMath())
            self.assigned.append(name)
            for table in (self.values, self.rates, self.starts):
                table.pop(name, None)

    def _target(self, name: str, element: Element) -> str:
        if name not in self.values:
            raise ModelError(f"a value is assigned to the unknown id '{shortened(name)}'", element.getLine())
        return name


def _tree(name: str, ast: Element, local: dict[str, str] | None = None) -> Node:
    with about(name):
        if ast is None:
            raise ModelError("it is empty")
        return tree_of(ast, local or {})


def _equations(parts: _Parts, formulas: Formulas) -> dict[str, Expr]:
    """The rate of each state, in the order of the species and then of the rules."""
    rates = {name: formulas.value(name, tree) for name, tree in parts.rates.items()}
    moving = {TIME, *map(se.Symbol, rates)}
    for name, compartment in parts.volumes.items():
        if not moving.isdisjoint((size := formulas.values[compartment]).free_symbols):
            with about(compartment):
                rates[name] = rates.get(name, 0) - se.Symbol(name) * formulas.rate_of(size) / size
    needs = {
        name: [need.removeprefix(RATE_OF) for need in _needs(rate) if need.startswith(RATE_OF)]
        for name, rate in rates.items()
    }
    for name in filter(needs.get, in_order_of_use(needs)):
        written_out = rates[name].xreplace({rate_symbol(need): rates.get(need, se.S.Zero) for need in needs[name]})
        rates[name] = formulas.checked(written_out)
    return rates


def _values(parts: _Parts, derived: dict[str, Expr], formulas: list[Expr]) -> dict[str, float]:
    """The parameters and the initial state. A parameter that has no value and no use is left out."""
    used, values = {need for formula in (*formulas, *derived.values()) for need in _needs(formula)}, {}
    for name, value in parts.values.items():
        if name in derived or (value is not None and math.isfinite(value)):
            values[name] = 0.0 if name in derived or value is None else value
        elif value is None and name in parts.species:
            values[name] = 0.0
            warnings.warn(f"the species '{name}' has no initial value, and starts at 0", BifkitWarning, stacklevel=2)
        elif name in used:
            raise ModelError(f"'{shortened(name)}' has no {'value' if value is None else 'finite value'}")
    return values | derived_values(derived, values)


def _needs(formula: Expr) -> list[str]:
    return sorted(symbol.name for symbol in formula.free_symbols - {TIME})
