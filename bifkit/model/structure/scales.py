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

from bifkit.arrays import Array
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.system import System

# Small enough to matter only where the equations leave a size open, as linear ones do.
_WEIGHT_OF_INITIAL_STATE = 1e-4
# As logarithms: how unlike two terms of a sum must come out before guards are looked for, and how small a guard is.
_MISFIT, _NEGLIGIBLE = 3.0, math.log(1e-5)
_MOST_GUARDS = 12


@dataclass(frozen=True)
class Scales:
    states: Array
    time: float


def natural_scales(system: System, typical: Mapping[str, float] | None = None) -> Scales:
    """The sizes of the states and of time, with parameters at their values or at the `typical` ones."""
    fit = _Balance(system, {**system.parameters, **(typical or {})})
    # A tiny constant that guards a division, as in z / (x + 1e-10), says nothing of sizes, and fits with no others.
    for constant in list(fit.sums)[:_MOST_GUARDS] if fit.worst > _MISFIT else ():
        without = _Balance(system, {**system.parameters, **(typical or {})}, fit.ignored | {constant})
        if without.misfit < 0.7 * fit.misfit and without.is_negligible(constant):
            fit = without
    sizes = np.exp(np.clip(fit.logarithms, -200, 200))
    return Scales(sizes[:-2], float(sizes[-2]))


class _Balance:
    """The sizes that fit best, with some constants `ignored` in sums.

    The logarithm of an expression's size is held as coefficients of [log states, log time, 1], and None for a zero.
    """

    def __init__(self, system: System, parameters: Mapping[str, float], ignored: frozenset[Expr] = frozenset()) -> None:
        n = len(system.states)
        self.unit, self.ignored = np.eye(n + 2), ignored
        self.values = dict(zip(symbols(parameters), parameters.values(), strict=True))
        self.conditions: list[Array] = []
        self.known: dict[Expr, Array | None] = dict(zip([*symbols(system.states), TIME], self.unit, strict=False))
        #: For each constant that is added to something that varies: its size relative to that, in each such sum.
        self.sums: dict[Expr, list[Array]] = {}
        for state, equation in enumerate(system.equations):
            if (size := self.size(equation)) is not None:
                self.conditions.append(size - self.unit[state] + (0 if system.discrete else self.unit[n]))
        for reset in system.resets:
            self.size(reset.condition)
            for name, value in reset.assignments:
                self.alike((se.Symbol(name), value))
        hints = np.array([math.log(abs(value)) if value else 0.0 for value in system.initial.values()] + [0.0])
        rows = np.reshape(self.conditions, (-1, n + 2))
        matrix, ridge = rows[:, :-1], _WEIGHT_OF_INITIAL_STATE**2
        best = np.linalg.solve(matrix.T @ matrix + ridge * self.unit[1:, 1:], ridge * hints - rows[:, -1] @ matrix)
        self.logarithms = np.append(best, 1.0)
        residuals = rows @ self.logarithms
        self.misfit, self.worst = residuals @ residuals, abs(residuals).max(initial=0.0)

    def is_negligible(self, constant: Expr) -> bool:
        return all(relative @ self.logarithms < _NEGLIGIBLE for relative in self.sums.get(constant, ()))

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
        known = {term: size for term in terms if (size := self.size(term)) is not None}
        varying = {term: size for term, size in known.items() if np.count_nonzero(size[:-1])}
        for term in [term for term in known if varying and term not in varying]:
            self.sums.setdefault(term, []).append(known[term] - next(iter(varying.values())))
            if term in self.ignored:
                del known[term]
        sizes = list(known.values())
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
