"""Hyperplanes x = K other than zero that a flow can approach but never cross: the K in x' = (K - x) g."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import Expr, derivative, divided, symbols
from bifkit.model.language.operations import as_float
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.system import System

_GAP = se.Symbol("%gap")


@dataclass(frozen=True)
class InvariantHyperplane:
    """The distance of the state from `value`, which depends on parameters alone, grows at the relative `rate`."""

    state: int
    value: Expr
    rate: Expr


def hyperplane_levels(system: System, parameters: Mapping[str, float]) -> dict[InvariantHyperplane, float]:
    """Each invariant hyperplane of the system with its level at these parameters."""
    planes = (
        () if system.discrete or system.resets else _hyperplanes(system.equations, system.states, tuple(parameters))
    )
    values = {}
    for plane in planes:
        point = {symbol: se.Float(parameters[symbol.name]) for symbol in plane.value.free_symbols}
        with suppress(ModelError):  # 1 - b x has no zero at b = 0.
            values[plane] = as_float(plane.value.xreplace(point))
    return {plane: value for plane, value in values.items() if value}


def with_unit_ceilings(system: System, parameters: Mapping[str, float]) -> tuple[System, list[float]]:
    """The system with each state that has x' = x (K - x) g in units of its K, and so a proportion, and all units.

    Only the equations are converted.
    """
    units, values = [1.0] * len(system.states), hyperplane_levels(system, parameters)
    counts = Counter(plane.state for plane in values)
    planes = tuple(plane for plane, value in values.items() if counts[plane.state] == 1 and value > 0)
    equations, ceilings = _as_proportions(system.equations, system.states, planes) if planes else ((), ())
    if not ceilings:
        return system, units
    for plane in ceilings:
        units[plane.state] = values[plane]
    return replace(system, equations=equations), units


@lru_cache(maxsize=256)
def _as_proportions(
    equations: tuple[Expr, ...], states: tuple[str, ...], planes: tuple[InvariantHyperplane, ...]
) -> tuple[tuple[Expr, ...], tuple[InvariantHyperplane, ...]]:
    """The equations in units of the levels that give proportions, and their hyperplanes."""
    names = symbols(states)

    def rescaled(chosen: tuple[InvariantHyperplane, ...]) -> tuple[Expr, ...]:
        old = {names[plane.state]: plane.value * names[plane.state] for plane in chosen}
        own = {plane.state: (names[plane.state] - 1) * plane.rate.xreplace(old) for plane in chosen}
        return tuple(own[k] if k in own else equation.xreplace(old) for k, equation in enumerate(equations))

    proportions = proportions_of(rescaled(planes), states)
    ceilings = tuple(plane for plane in planes if plane.state in proportions and plane.value != 1)
    return rescaled(ceilings), ceilings


@lru_cache(maxsize=256)
def _hyperplanes(
    equations: tuple[Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[InvariantHyperplane, ...]:
    """The hyperplanes that are written as a factor of their state's equation."""
    found, constants = [], set(symbols(parameters))
    for index, (equation, state) in enumerate(zip(equations, symbols(states), strict=True)):
        sums = [node for node in equation.atoms(se.Add) if node.free_symbols - constants == {state}]
        for factor in sorted(sums, key=str):
            slope, offset = derivative(factor, state), factor.xreplace({state: se.Integer(0)})
            if slope == 0 or state in slope.free_symbols or se.expand(factor - offset - slope * state) != 0:
                continue
            rest = divided(equation.xreplace({factor: _GAP}), _GAP)
            if rest is not None and _GAP not in rest.free_symbols:
                found.append(InvariantHyperplane(index, -offset / slope, slope * rest))
    return tuple(found)
