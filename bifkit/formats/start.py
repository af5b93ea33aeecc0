"""A jump at time zero, which only changes where a run starts."""

from collections.abc import Mapping
from dataclasses import replace

import symengine as se

from bifkit.model.language.derived import derived_values
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import exact
from bifkit.model.system import System


def after_jump(system: System, jump: Mapping[str, Expr]) -> System:
    """The system with these new values of states and parameters, which are formulas in the old ones and follow them."""
    values = {**system.parameters, **system.initial}
    before = {TIME: se.S.Zero} | {se.Symbol(name): exact(values[name]) for name in jump}
    derived = {}
    for name, formula in system.derived.items():
        if name in jump:
            before[se.Symbol(name)] = formula.xreplace(before)
        else:
            derived[name] = formula.xreplace(before)
    derived |= {name: formula.xreplace(before) for name, formula in jump.items()}
    values |= derived_values(derived, values)
    return replace(
        system,
        parameters={name: values[name] for name in system.parameters},
        initial=values,
        derived={name: formula for name, formula in derived.items() if formula.free_symbols},
    )
