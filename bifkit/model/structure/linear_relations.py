"""Exact linear relations between the rates of the states, which are what conserved totals are.

Each rate is multiplied out into terms, and a term is split into a fraction and a factor that varies. With those
factors as a basis the rates are sparse vectors of fractions, and Gaussian elimination finds the relations between them
with no rounding. For a reaction network that is the left null space of the stoichiometric matrix.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cache
from math import prod

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import Expr, terms
from bifkit.model.language.multiprecision import as_written
from bifkit.model.language.operations import value_at
from bifkit.model.system import System

Relations = dict[str, dict[str, Fraction]]

_MOST_TERMS, _HIGHEST_POWER = 512, 16  # that are worked out


def changes(system: System) -> dict[str, Expr]:
    """The rate of each state, or its step in a map. Each reset adds its jump, times a symbol for how often it fires."""
    pairs = zip(system.states, system.equations, strict=True)
    found = {name: value - se.Symbol(name) if system.discrete else value for name, value in pairs}
    for number, reset in enumerate(system.resets):
        for name, value in reset.assignments:
            found[name] += se.Symbol(f"%firing{number}") * (value - se.Symbol(name))
    return found


def fraction(value: float) -> Fraction:
    return as_written(value) or Fraction(repr(float(value)))


def linear_relations(rates: Mapping[str, Expr], parameters: Mapping[str, float], free: Collection[str]) -> Relations:
    """The rates that are combinations of earlier ones, whatever the values of the `free` parameters, with weights."""
    fixed = {se.Symbol(name): value for name, value in parameters.items() if name not in free}

    @cache
    def constant(node: Expr) -> Fraction | None:
        """The value of a factor that does not vary. An irrational one always gets the same fraction."""
        if node.is_Rational:
            return Fraction(int(node.p), int(node.q))
        if not node.free_symbols <= fixed.keys():
            return None
        if node.is_Symbol:
            return fraction(fixed[node])
        whole_power = node.is_Pow and node.args[1].is_Integer and abs(int(node.args[1])) <= _HIGHEST_POWER
        try:
            if not (node.is_Add or node.is_Mul or whole_power):
                return fraction(value_at(node, {symbol: fixed[symbol] for symbol in node.free_symbols}))
            if len(parts := [part for part in map(constant, node.args) if part is not None]) < len(node.args):
                return None
            return Fraction(parts[0] ** parts[1] if whole_power else sum(parts) if node.is_Add else prod(parts))
        except (ModelError, ZeroDivisionError):
            return None

    # Each row is a combination of the rates: its entries by varying factor, and its weights by name.
    rows: dict[Expr, tuple[dict[Expr, Fraction], dict[str, Fraction]]] = {}
    relations: Relations = {}
    for name, rate in rates.items():
        entries: dict[Expr, Fraction] = {}
        for term in terms(rate, _MOST_TERMS):
            factors = {factor: constant(factor) for factor in (term.args if term.is_Mul else (term,))}
            varying = se.Mul(*(factor for factor, value in factors.items() if value is None))
            _add(
                entries, {varying: Fraction(1)}, prod((v for v in factors.values() if v is not None), start=Fraction(1))
            )
        weights = {name: Fraction(1)}
        for pivot, (own_entries, own_weights) in rows.items():
            if pivot in entries:
                multiple = -entries[pivot] / own_entries[pivot]
                _add(entries, own_entries, multiple)
                _add(weights, own_weights, multiple)
        if entries:
            rows[next(iter(entries))] = entries, weights
        else:
            relations[name] = {other: -weight for other, weight in weights.items() if other != name}
    return relations


def _add(vector: dict, other: Mapping, multiple: Fraction) -> None:
    for key, value in other.items():
        vector[key] = vector.get(key, 0) + multiple * value
        if not vector[key]:
            del vector[key]
