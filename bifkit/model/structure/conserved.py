"""Conserved totals, and the smaller system that is left when they are held at their initial values.

A conserved quantity gives every equilibrium a zero eigenvalue and a line of neighbours, so nothing can be continued
until it is removed. Two kinds are found: weighted sums of states, and ratios of their powers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.model.language.expressions import Expr, symbols
from bifkit.model.machine_code.field import Compiled, compile_field
from bifkit.model.system import System

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Reduction:
    """`system` is `original` with each state in `eliminated` replaced by its expression in the other states."""

    original: System
    system: System
    scales: Array
    eliminated: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [
            f"A quantity is conserved, and is held at its initial value: {name} = {str(value).replace('**', '^')}."
            for name, value in self.eliminated.items()
        ]

    def observe(self, states: Array, free: Mapping[str, Array | float]) -> dict[str, Array]:
        """All original states and auxiliary quantities, from an array whose last axis holds the remaining states."""
        columns = {name: states[..., i] for i, name in enumerate(self.system.states)}
        derived = {**self.system.auxiliary, **self.eliminated}
        if derived:
            known = {**columns, **self.system.parameters, **free, "%t": 0.0}
            function = _compiled(tuple(known), tuple(derived.values()))
            values = function(np.stack(np.broadcast_arrays(*known.values()), axis=-1))
            columns = {name: values[..., i] for i, name in enumerate(derived)} | columns
        return {name: columns[name] for name in [*self.original.states, *self.system.auxiliary]}


def reduce_by_totals(system: System, typical: Mapping[str, float], scales: Array) -> Reduction:
    """Eliminate a state for each total that is conserved whatever values the parameters in `typical` take."""
    n = len(system.states)
    if n == 1:
        return Reduction(system, system, scales)
    states, changes = _sampled_changes(system, typical, scales)
    start = np.array(list(system.initial.values()))
    eliminated = {}
    if len(states) > n:
        names = symbols(system.states)
        for state, weights in _relations(changes).items():
            total = _exact(float(start[state] - sum(weight * start[i] for i, weight in weights.items())))
            eliminated[system.states[state]] = total + sum(_exact(w) * names[i] for i, w in weights.items())
        if not eliminated and not system.discrete:
            for state, weights in _relations(changes / states).items():
                if weights and min(weights.values()) > 0 and (start[list(weights)] > 0).all():
                    factor = _exact(float(start[state] / np.prod([start[i] ** w for i, w in weights.items()])))
                    eliminated[system.states[state]] = factor * se.Mul(
                        *(names[i] ** _exact(w) for i, w in weights.items())
                    )
    if not eliminated or len(eliminated) == n:
        return Reduction(system, system, scales)
    values = dict(zip(symbols(eliminated), eliminated.values(), strict=True))
    kept = [i for i, name in enumerate(system.states) if name not in eliminated]
    smaller = replace(
        system,
        states=tuple(system.states[i] for i in kept),
        equations=tuple(system.equations[i].xreplace(values) for i in kept),
        nonnegative=system.nonnegative - eliminated.keys(),
        auxiliary={name: expression.xreplace(values) for name, expression in system.auxiliary.items()},
    )
    # A total gives a size to states whose equations alone leave it open.
    typical_sizes = np.where(start[kept] != 0, np.maximum(abs(start[kept]), scales[kept]), scales[kept])
    return Reduction(system, smaller, typical_sizes, eliminated)


def _sampled_changes(system: System, typical: Mapping[str, float], scales: Array) -> tuple[Array, Array]:
    """Random positive states, and the rate or step of each."""
    n, compiled = len(system.states), compile_field(system, tuple(typical))
    random = np.random.default_rng(0)
    count, reach = (2 * n + 100, 4) if compiled.surfaces else (2 * n + 12, 1.5)
    states = scales * np.exp(random.uniform(-reach, reach, (count, n)) - 0.5)
    parameters = np.array([typical.get(name, value) for name, value in system.parameters.items()])
    varied = np.array([name in typical for name in system.parameters])
    parameters = parameters * np.where(varied, random.uniform(0.7, 1.3, (count, len(varied))), 1.0)
    inputs = np.hstack([states, np.zeros((count, compiled.surfaces)), parameters, np.zeros((count, 1))])
    sides = slice(n, n + compiled.surfaces)
    # A surface may depend on other sides, so each pass settles at least one more.
    for _ in range(compiled.surfaces + 1):
        outputs = compiled.function(inputs)
        if (inputs[:, sides] == (outputs[:, sides] >= 0)).all():
            break
        inputs[:, sides] = outputs[:, sides] >= 0
    images = outputs[:, :n]
    finite = np.isfinite(images).all(axis=1)
    return states[finite], (images - states if system.discrete else images)[finite]


def _relations(changes: Array) -> dict[int, dict[int, float]]:
    """The columns that are combinations of earlier ones, each with its weights by column."""
    sizes = np.sort(abs(changes), axis=0)[len(changes) * 3 // 4]
    sizes = np.where(sizes > 0, sizes, abs(changes).max(axis=0) + 1e-300)
    matrix = changes / sizes
    matrix /= abs(matrix).max(axis=1, keepdims=True) + 1e-300
    if np.linalg.svd(matrix, compute_uv=False)[-1] > _ROUNDING:
        return {}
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


def _exact(value: float) -> Expr:
    """The simple fraction that the value is within rounding, or else the value itself."""
    fraction = Fraction(value).limit_denominator(1000)
    if abs(fraction - value) > 1e-12 * abs(value):
        fraction = Fraction(repr(value))
    return se.Rational(fraction.numerator, fraction.denominator)


@lru_cache(maxsize=64)
def _compiled(inputs: tuple[str, ...], outputs: tuple[Expr, ...]) -> Compiled:
    return Compiled(symbols(inputs), outputs)
