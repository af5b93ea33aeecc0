"""Conserved totals, and the smaller system that is left when they are held at their initial values.

A conserved quantity gives every equilibrium a zero eigenvalue and a line of neighbours, so nothing can be continued
until it is removed. Two kinds are found: weighted sums of states, and ratios of their powers.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import symengine as se

from bifkit.arrays import TINY, Array
from bifkit.model.language.derived import followers
from bifkit.model.language.expressions import PHASE, TIME, Expr, symbols
from bifkit.model.language.multiprecision import Precise
from bifkit.model.machine_code.field import Compiled, compile_field, compiled
from bifkit.model.structure.accumulators import accumulators
from bifkit.model.structure.linear_relations import Relations, changes, fraction, linear_relations
from bifkit.model.system import System, without_states

_ROUNDING = 1e-11  # what least squares leave of a sum of sampled rates that is zero, as a part of its terms
_DIGITS, _CONFIRMATIONS = 50, 8  # in which, and at how many states, such a sum must vanish
_MOST_SCALINGS = 40
_MOST_NAMED = 3  # totals that get a note each


@dataclass(frozen=True)
class Reduction:
    """`system` is `original` with each state in `eliminated` replaced by its expression in the other states."""

    original: System
    system: System
    scales: Array
    eliminated: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        if (count := len(self.eliminated)) > _MOST_NAMED:
            names = ", ".join(self.eliminated)
            return [f"{count} quantities are conserved, and are held at their initial values. They determine {names}."]
        return [
            f"A quantity is conserved, and is held at its initial value: {name} = {_written(value)}."
            for name, value in self.eliminated.items()
        ]

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The original ones, without the phase that stands for the time of a forcing."""
        return tuple(name for name in self.original.states if name != PHASE)

    @cached_property
    def names(self) -> list[str]:
        """Of all that `observe` gives."""
        return list(dict.fromkeys([*self.states, *self.system.auxiliary]))

    def observe(self, states: Array, free: Mapping[str, Array | float]) -> dict[str, Array]:
        """All original states and auxiliary quantities, from an array whose last axis holds the remaining states."""
        columns = {name: states[..., i] for i, name in enumerate(self.system.states)}
        if derived := {**self.system.auxiliary, **self.eliminated}:
            values = self._derived(self._inputs(states, free))
            columns = {name: values[..., i] for i, name in enumerate(derived)} | columns
        return {name: columns[name] for name in self.names}

    @cached_property
    def bounded(self) -> list[str]:
        """The eliminated states that may not be negative, and could be."""
        return [name for name, rest in self.eliminated.items() if name in self.original.nonnegative and rest.is_Add]

    def margins(self, states: Array, free: Mapping[str, float]) -> Array:
        """Each of the `bounded` states as a part of its terms, with the last axis for them."""
        return self._margins(self._inputs(states, free))

    def within_totals(self, states: Array, free: Mapping[str, float]) -> Array:
        """Rows of positive states, scaled so that they leave something for each of the `bounded` ones.

        With the totals W z = T of all states z, just one z exp(Wᵀλ) has them (Birch 1963). Newton's method finds λ.
        """
        if not self.bounded:
            return states
        rests, names = [self.eliminated[name] for name in self.bounded], symbols(self.system.states)
        slopes = np.array([[float(rest.diff(x)) if x in rest.free_symbols else 0.0 for x in names] for rest in rests])
        weights, at_zero = np.hstack([-slopes, np.eye(len(rests))]), self.observe(np.zeros(len(names)), free)
        totals = np.array([at_zero[name] for name in self.bounded])
        whole = np.hstack([states, (abs(states) @ abs(slopes).T) / np.count_nonzero(slopes, axis=1).clip(1)])
        for _ in range(_MOST_SCALINGS):
            matrices = np.einsum("ai,ri,bi->rab", weights, abs(whole) + TINY, weights)
            with suppress(np.linalg.LinAlgError):
                steps = np.linalg.solve(matrices, (totals - whole @ weights.T)[..., None])[..., 0] @ weights
                whole *= np.exp(np.sign(whole) * steps / np.maximum(abs(steps).max(axis=1, keepdims=True) / 2, 1))
                if abs(steps).max() > _ROUNDING**0.5:
                    continue
            break
        return whole[:, : len(names)]

    def _inputs(self, states: Array, free: Mapping[str, Array | float]) -> Array:
        names, count = list(self.system.parameters), len(self.system.states)
        inputs = np.empty(
            (*np.broadcast_shapes(states.shape[:-1], *map(np.shape, free.values())), count + len(names) + 1)
        )
        inputs[..., :count], inputs[..., count:] = states, [*self.system.parameters.values(), 0.0]
        for name, values in free.items():
            inputs[..., count + names.index(name)] = values
        return inputs

    def _function(self, outputs: Iterable[Expr]) -> Compiled:
        return compiled((*self.system.states, *self.system.parameters, TIME.name), tuple(outputs))

    @cached_property
    def _derived(self) -> Compiled:
        return self._function({**self.system.auxiliary, **self.eliminated}.values())

    @cached_property
    def _margins(self) -> Compiled:
        rests = (self.eliminated[name] for name in self.bounded)
        return self._function(rest / se.Add(TINY, *map(se.Abs, rest.args)) for rest in rests)


def reduce_by_totals(
    system: System, typical: Mapping[str, float], scales: Array, sizes: Mapping[str, float] | None = None
) -> Reduction:
    """Eliminate a state for each total that is conserved whatever values the parameters in `typical` take.

    What is the rest of a total keeps only the total's digits. So if the `sizes` of the states are known, the largest
    are eliminated.
    """
    n, start = len(system.states), np.array(list(system.initial.values()))
    if n == 1:
        return Reduction(system, system, scales)
    states, sampled = _sampled_changes(system, typical, scales)
    relations, eliminated = {}, {}
    if len(states) <= n or _is_singular(sampled):
        rates, idle = changes(system), accumulators(system, typical)
        order = sorted(rates, key=lambda name: (name in idle, sizes[name] if sizes else 0.0))
        relations = linear_relations({name: rates[name] for name in order}, system.parameters, typical)
        if not (relations or system.resets):
            relations = _hidden_relations(system, typical, states, sampled)
        eliminated = _rests_of_totals(system, relations, typical)
    if not (relations or system.discrete or system.resets) and len(states) > n and _is_singular(sampled / states):
        eliminated = _fixed_ratios(system, typical)
    if not eliminated or len(eliminated) == n:
        return Reduction(system, system, scales)
    kept = [i for i, name in enumerate(system.states) if name not in eliminated]
    smaller = replace(without_states(system, eliminated), derived={}, consumer=system.consumer)
    # A total gives a size to states whose equations alone leave it open.
    typical_sizes = np.where(start[kept] != 0, np.maximum(abs(start[kept]), scales[kept]), scales[kept])
    return Reduction(system, smaller, typical_sizes, eliminated)


def _rests_of_totals(system: System, relations: Relations, free: Collection[str]) -> dict[str, Expr]:
    """Each dependent state by the others. Non-negative states whose total is zero are all zero."""
    start = {name: _rational(fraction(value)) for name, value in system.initial.items()}
    start |= followers(system.derived, system.initial, free)
    totals = {
        name: start[name] - se.Add(*(_rational(weight) * start[other] for other, weight in weights.items()))
        for name, weights in relations.items()
    }
    empty = {
        other
        for name, weights in relations.items()
        if totals[name] == 0 and system.nonnegative >= {name, *weights} and max(weights.values(), default=0) <= 0
        for other in weights
    }
    rests = {
        name: totals[name]
        + se.Add(*(_rational(w) * se.Symbol(other) for other, w in weights.items() if other not in empty))
        for name, weights in relations.items()
    }
    return {name: rests.get(name, se.S.Zero) for name in system.states if name in rests or name in empty}


def _fixed_ratios(system: System, free: Collection[str]) -> dict[str, Expr]:
    """Each state whose rate per capita is a positive combination of others', as a product of their powers."""
    per_capita = {name: rate / se.Symbol(name) for name, rate in changes(system).items()}
    ratios, start = {}, system.initial
    for name, weights in linear_relations(per_capita, system.parameters, free).items():
        if weights and min(weights.values()) > 0 and all(start[other] > 0 for other in weights):
            factor = start[name] / math.prod(start[other] ** float(weight) for other, weight in weights.items())
            powers = (se.Symbol(other) ** _rational(weight) for other, weight in weights.items())
            ratios[name] = _rational(fraction(factor)) * se.Mul(*powers)
    return ratios


def _hidden_relations(system: System, typical: Mapping[str, float], states: Array, sampled: Array) -> Relations:
    """Relations that only an identity shows, such as x/(1 + x) + 1/(1 + x) = 1. Least squares suggest simple weights.

    A fast term that cancels can swamp the rest in double precision, so they must hold to many more digits.
    """
    precise, rates, relations = Precise(_DIGITS), changes(system), {}
    values = {name: 1.1 * typical[name] if name in typical else value for name, value in system.parameters.items()}
    for column, weights in _dependent_columns(sampled).items() if len(states) > len(rates) else ():
        name = system.states[column]
        simple = {system.states[i]: Fraction(weight).limit_denominator(1000) for i, weight in weights.items()}
        parts = [-rates[name], *(_rational(weight) * rates[other] for other, weight in simple.items())]
        with suppress(ArithmeticError):
            points = ({**values, **dict(zip(system.states, row, strict=True))} for row in states[:_CONFIRMATIONS])
            rows = [precise.evaluate(parts, {se.Symbol(k): precise.number(v) for k, v in at.items()}) for at in points]
            if all(abs(sum(row)) <= precise.mp.eps**0.8 * max(map(abs, row)) for row in rows):
                relations[name] = simple
    return relations


def _sampled_changes(system: System, typical: Mapping[str, float], scales: Array) -> tuple[Array, Array]:
    """Random positive states, and the rate or step of each."""
    n, rates = len(system.states), compile_field(system, tuple(typical))
    random = np.random.default_rng(0)
    count, reach = (2 * n + 100, 4) if rates.surfaces else (2 * n + 12, 1.5)
    states = scales * np.exp(random.uniform(-reach, reach, (count, n)) - 0.5)
    parameters = np.array([typical.get(name, value) for name, value in system.parameters.items()])
    varied = np.array([name in typical for name in system.parameters])
    parameters = parameters * np.where(varied, random.uniform(0.7, 1.3, (count, len(varied))), 1.0)
    inputs = np.hstack([states, np.zeros((count, rates.surfaces)), parameters, np.zeros((count, 1))])
    sides = slice(n, n + rates.surfaces)
    # A surface may depend on other sides, so each pass settles at least one more.
    for _ in range(rates.surfaces + 1):
        outputs = rates.function(inputs)
        if (inputs[:, sides] == (outputs[:, sides] >= 0)).all():
            break
        inputs[:, sides] = outputs[:, sides] >= 0
    images = outputs[:, :n]
    finite = np.isfinite(images).all(axis=1)
    return states[finite], (images - states if system.discrete else images)[finite]


def _balanced(sampled: Array) -> tuple[Array, Array]:
    """The matrix with rows and columns of like sizes, and what its columns were divided by."""
    sizes = np.sort(abs(sampled), axis=0)[len(sampled) * 3 // 4]
    sizes = np.where(sizes > 0, sizes, abs(sampled).max(axis=0) + TINY)
    matrix = sampled / sizes
    return matrix / (abs(matrix).max(axis=1, keepdims=True) + TINY), sizes


def _is_singular(sampled: Array) -> bool:
    """A quick test that spares most models the exact work."""
    return bool(np.linalg.svd(_balanced(sampled)[0], compute_uv=False)[-1] <= _ROUNDING)


def _dependent_columns(sampled: Array) -> dict[int, dict[int, float]]:
    """The columns that are combinations of earlier ones, each with its weights by column."""
    matrix, sizes = _balanced(sampled)
    independent: list[int] = []
    relations = {}
    for column in range(matrix.shape[1]):
        weights = np.linalg.lstsq(matrix[:, independent], matrix[:, column], rcond=None)[0]
        if abs(matrix[:, independent] @ weights - matrix[:, column]).max() > _ROUNDING:
            independent.append(column)
        else:
            pairs = zip(independent, weights, strict=True)
            relations[column] = {i: float(w * sizes[column] / sizes[i]) for i, w in pairs if abs(w) > 1e-9}
    return relations


def _written(formula: Expr) -> str:
    """With long fractions as decimals."""
    text = str(formula).replace("**", "^")
    return re.sub(r"\b(\d+)/(\d{3,})\b", lambda found: f"{int(found[1]) / int(found[2]):.12g}", text)


def _rational(value: Fraction) -> Expr:
    return se.Rational(value.numerator, value.denominator)
