"""Values that follow from others, as SBML's initial assignments do. Each formula comes after those that it needs."""

from collections.abc import Collection, Mapping

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import exact, value_at


def derived_values(derived: Mapping[str, Expr], values: Mapping[str, float]) -> dict[str, float]:
    """The value of each formula."""
    known = dict(values)
    for name, formula in derived.items():
        try:
            known[name] = value_at(formula, {symbol: known[symbol.name] for symbol in formula.free_symbols - {TIME}})
        except ModelError:
            raise ModelError(f"the formula for the value of '{name}' does not give a finite number") from None
    return {name: known[name] for name in derived}


def followers(derived: Mapping[str, Expr], initial: Mapping[str, float], free: Collection[str]) -> dict[str, Expr]:
    """What changes with the `free` parameters, each as a formula in the parameters that follow none of them."""
    moving, formulas = {se.Symbol(name) for name in free}, {}
    values = {se.Symbol(name): exact(value) for name, value in initial.items()} | {TIME: se.S.Zero} if derived else {}
    for name, formula in derived.items():
        if name not in free and not moving.isdisjoint(formula.free_symbols):
            formulas[name] = values[se.Symbol(name)] = formula.xreplace(values)
            moving.add(se.Symbol(name))
    return formulas
