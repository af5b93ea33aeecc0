"""Reading models in XPPAUT's .ode syntax."""

from __future__ import annotations

import graphlib
import math
import re
from collections.abc import Mapping

import symengine as se

from bifkit.errors import ModelError, suggestion
from bifkit.formats.ode.angles import read_angles
from bifkit.formats.ode.extensions import Extensions, read_extensions
from bifkit.formats.ode.names import Namespace
from bifkit.formats.ode.resets import with_globals
from bifkit.formats.ode.statements import Statements, statements
from bifkit.model.language import limits
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import value_at
from bifkit.model.language.parser import Spellings
from bifkit.model.language.syntax import NUMBER, Reader, shortened
from bifkit.model.system import System, formulas_of, with_period, without_states


def from_ode(text: str, name: str) -> System:
    found = statements(text)
    if not found.states:
        raise ModelError("the model has no equations; write one as x'=..., dx/dt=... or x(t+1)=...")
    extensions = read_extensions(found)
    public = extensions.public
    namespace = Namespace(found, extensions.names)
    equations = tuple(namespace.value(found.declared[state]) for state in found.states)
    auxiliary = {public(key): namespace.value(definition) for key, definition in found.auxiliary.items()}
    if sum(namespace.extent(formula).size for formula in (*equations, *auxiliary.values())) > limits.MODEL_SIZE:
        raise ModelError(f"the equations expand to more than the limit of {limits.MODEL_SIZE:,} operations")
    values = _values(found, namespace)
    initial = {public(state): values.get(state, 0.0) for state in found.states}
    parameters = {public(key): values[key] for key in found.of_kind("parameter")}
    named = {name: namespace.named(name) for name in found.of_kind("quantity")}
    system = System(
        states=tuple(initial),
        equations=equations,
        parameters=parameters,
        initial=initial,
        discrete=_is_discrete(found),
        nonnegative=frozenset(map(public, extensions.nonnegative)),
        auxiliary=_named_apart(auxiliary, {*initial, *parameters}),
        name=name,
        ranges={public(key): ends for key, ends in (_first_range(found) | extensions.ranges).items()},
        duration=abs(_option(found, "total") or 0) or None,
        consumer=extensions.consumer and public(extensions.consumer),
        quantities={k: f for k, f in named.items() if all(symbol.name in parameters for symbol in f.free_symbols)},
        angles={public(key): period for key, period in (read_angles(found) | extensions.angles).items()},
    )
    system = _without_scratch(with_globals(system, found.globals, extensions.either, namespace), extensions)
    if sum(namespace.extent(formula).size for formula in formulas_of(system)) > limits.MODEL_SIZE:
        raise ModelError(f"the resets expand to more than the limit of {limits.MODEL_SIZE:,} operations")
    if (line := extensions.period) is not None:
        with line:
            system = with_period(system, namespace.evaluate(Reader(line.text, line.warn).whole_formula(), {}))
    return system


def _without_scratch(system: System, extensions: Extensions) -> System:
    for name, line in extensions.scratch.items():
        symbol = se.Symbol(extensions.public(name))
        if any(symbol in formula.free_symbols for formula in (*formulas_of(system), *system.auxiliary.values())):
            raise ModelError(f"'{name}' is no scratch state: its value is used before a reset sets it", line.number)
        system = without_states(system, {symbol.name: se.S.Zero})
    return system


def _values(found: Statements, namespace: Namespace) -> dict[str, float]:
    """The parameters and the initial state as numbers. Each may be a formula in the others."""
    given = found.of_kind("parameter")
    states = Spellings(found.states)
    for definition in found.initial:
        with definition.line:
            if state := states.find(definition.name):
                given[state] = definition
            elif namespace.spellings.find(definition.name):
                definition.line.warn(f"'{definition.name}' is not a state, so its initial value is ignored")
            else:
                raise ModelError(
                    f"'{shortened(definition.name)}' has an initial value but no equation"
                    + suggestion(definition.name[:100], found.states)
                )
    symbols = {key: namespace.values[key] for key in [*found.states, *given]}
    keys = {symbol: key for key, symbol in symbols.items()}
    formulas = {key: namespace.value(definition) for key, definition in given.items()}
    needs = {key: [keys[symbol] for symbol in formula.free_symbols - {TIME}] for key, formula in formulas.items()}
    values: dict[str, float] = {}
    try:
        order = [key for key in graphlib.TopologicalSorter(needs).static_order() if key in given]
    except graphlib.CycleError as error:
        key = error.args[1][0]
        raise ModelError(
            f"circular definition: the value of '{key}' depends on itself", given[key].line.number
        ) from None
    for key in order:
        with given[key].line:
            values[key] = value_at(formulas[key], {symbols[need]: values.get(need, 0.0) for need in needs[key]})
    return values


def _is_discrete(found: Statements) -> bool:
    methods = [value for key, (value, _) in found.options.items() if key.startswith("meth")]
    if methods and methods[-1].lower().startswith("d"):
        return True
    flows, maps = found.of_kind("flow"), found.of_kind("map")
    if flows and maps:
        flow, step = next(iter(flows.values())), next(iter(maps.values()))
        raise ModelError(
            f"{step.name}(t+1) belongs to a map, but {flow.name}' on line {flow.line.number} to a flow",
            step.line.number,
        )
    return bool(maps)


def _named_apart(auxiliary: Mapping[str, Expr], taken: set[str]) -> dict[str, Expr]:
    """An aux that only repeats a state or parameter is dropped, and one that only borrows its name is renamed."""
    return {
        f"{name}_aux" if name in taken else name: formula
        for name, formula in auxiliary.items()
        if formula != se.Symbol(name)
    }


def _option(found: Statements, name: str) -> float | None:
    if name not in found.options:
        return None
    text, line = found.options[name]
    if re.fullmatch(rf"[-+]?{NUMBER}", text) and math.isfinite(float(text)):
        return float(text)
    line.warn(f"{name}={shortened(text)} is not a number, and is ignored")
    return None


def _first_range(found: Statements) -> dict[str, tuple[float, float]]:
    """XPPAUT's parmin and parmax belong to the first parameter, and are 0 and 2 unless they are given."""
    low, high = _option(found, "parmin"), _option(found, "parmax")
    first = next(iter(found.of_kind("parameter")), None)
    if first is None or (low is None and high is None):
        return {}
    low, high = sorted([0.0 if low is None else low, 2.0 if high is None else high])
    return {first: (low, high)} if low < high else {}
