"""The sums in a system's equations that are linear in its states, such as K + x and 1 - x - y."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.model.language.expressions import TIME, Expr, derivative, symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.model.system import System


def linear_sums(system: System, parameters: Mapping[str, float], denominators: bool = False) -> Array:
    """A row for each such sum, or for each that is a denominator: its slopes by the states, and then its constant."""
    function = _coefficients(system.equations, system.states, tuple(parameters), denominators)
    rows = function([*parameters.values(), 0.0]) if function else np.empty(0)
    return rows.reshape(-1, len(system.states) + 1)


@lru_cache(maxsize=64)
def _coefficients(
    equations: tuple[Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...], denominators: bool
) -> Compiled | None:
    variables, rows = symbols(states), []
    nodes = {node for equation in equations for node in equation.atoms(se.Pow if denominators else se.Add)}
    if denominators:
        nodes = {power.args[0] for power in nodes if power.args[0].is_Add and power.args[1].is_negative}
    for total in sorted(nodes - set(equations), key=str):
        used = total.free_symbols
        if total.atoms(se.Function, se.Piecewise) or used.isdisjoint(variables) or TIME in used:
            continue
        slopes = [derivative(total, x) if x in used else se.S.Zero for x in variables]
        if all(slope.free_symbols.isdisjoint(variables) for slope in slopes):
            rows += [*slopes, total.xreplace(dict.fromkeys(used.intersection(variables), se.S.Zero))]
    return Compiled([*symbols(parameters), TIME], rows) if rows else None
