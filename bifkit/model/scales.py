"""The natural size of each state and of time, read from the equations.

In a well-scaled model the terms of each sum are alike in size and the arguments of functions are near one. The
logarithms of the sizes that come closest to this solve a linear least-squares problem (Curtis and Reid 1972 scale
matrices in the same way). A change of units shifts that solution by just the change, so units never matter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import symengine as se

from bifkit.model.compiled import Array
from bifkit.model.expressions import symbols
from bifkit.model.system import TIME, Expr, System

# Small enough to matter only where the equations leave a size open, as linear ones do.
_WEIGHT_OF_INITIAL_STATE = 1e-4


@dataclass(frozen=True)
class Scales:
    states: Array
    time: float


def natural_scales(system: System, typical: Mapping[str, float] | None = None) -> Scales:
    """The sizes of the states and of time, with parameters at their values or at the `typical` ones."""
    n = len(system.states)
    balance = _Balance(system, {**system.parameters, **(typical or {})})
    for state, equation in enumerate(system.equations):
        size = balance.size(equation)
        if size is not None:
            balance.conditions.append(size - balance.unit[state] + (0 if system.discrete else balance.unit[n]))
    hints = [math.log(abs(value)) if value else 0.0 for value in system.initial.values()] + [0.0]
    rows = np.reshape(balance.conditions, (-1, n + 2))
    matrix, ridge = rows[:, :-1], _WEIGHT_OF_INITIAL_STATE**2
    logarithms = np.linalg.solve(
        matrix.T @ matrix + ridge * np.eye(n + 1), ridge * np.array(hints) - rows[:, -1] @ matrix
    )
    sizes = np.exp(np.clip(logarithms, -200, 200))
    return Scales(sizes[:n], float(sizes[n]))


class _Balance:
    """The logarithm of an expression's size, as coefficients of [log states, log time, 1]; None for a zero."""

    def __init__(self, system: System, parameters: Mapping[str, float]) -> None:
        self.unit = np.eye(len(system.states) + 2)
        self.values = dict(zip(symbols(parameters), parameters.values(), strict=True))
        self.conditions: list[Array] = []
        self.known: dict[Expr, Array | None] = dict(zip([*symbols(system.states), TIME], self.unit, strict=False))

    def size(self, node: Expr) -> Array | None:
        if node not in self.known:
            self.known[node] = self._size(node)
        return self.known[node]

    def _size(self, node: Expr) -> Array | None:
        arguments = node.args
        if not arguments:
            value = abs(self.number(node))
            return math.log(value) * self.unit[-1] if 0 < value < math.inf else None
        if node.is_Mul:
            sizes = [size for size in map(self.size, arguments) if size is not None]
            return sum(sizes[1:], sizes[0]) if len(sizes) == len(arguments) else None
        if node.is_Add or isinstance(node, se.Max | se.Min | se.Abs):
            return self.alike(arguments)
        if isinstance(node, se.Piecewise):
            for condition in arguments[1::2]:
                self.alike(condition.args)
            return self.alike(arguments[::2])
        if node.is_Pow and arguments[0] != se.E and math.isfinite(power := self.number(arguments[1])):
            base = self.size(arguments[0])
            return None if base is None else power * base
        if node.is_Relational:
            self.alike(arguments)
        else:
            sizes = [size for size in map(self.size, arguments) if size is not None]
            if not isinstance(node, se.sign):
                self.conditions += sizes
        return 0 * self.unit[-1]

    def alike(self, terms: tuple[Expr, ...]) -> Array | None:
        sizes = [size for size in map(self.size, terms) if size is not None]
        if len(sizes) < 2:
            return sizes[0] if sizes else None
        mean = sum(sizes[1:], sizes[0]) / len(sizes)
        self.conditions += [size - mean for size in sizes]
        return mean

    def number(self, node: Expr) -> float:
        """The value of an expression free of states, and NaN for any other."""
        if node in self.values:
            return self.values[node]
        try:
            return float(node.xreplace(self.values) if node.args else node)
        except (RuntimeError, TypeError, OverflowError):
            return math.nan
