"""States that are angles: the equations repeat when such a state grows by its period."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.model.language.expressions import Expr, derivative, symbols
from bifkit.model.machine_code.field import Field
from bifkit.model.system import System

_MULTIPLES = (1, 2, 3, 4, 5, 6)


def angle_periods(system: System, free: Collection[str], field: Field, scales: Array) -> Array:
    """The period of each state, and 0 for one that is no angle. Sines suggest a period, and evaluation confirms it."""
    periods = np.zeros(len(system.states))
    if not (arguments := _arguments_of_waves(system.equations)):
        return periods
    fixed = {se.Symbol(name): value for name, value in system.parameters.items() if name not in free}
    for index, state in enumerate(symbols(system.states)):
        rates = [derivative(angle, state).xreplace(fixed) for angle in arguments if state in angle.free_symbols]
        slowest = min((abs(float(rate)) for rate in rates if not rate.free_symbols and rate != 0), default=0.0)
        candidates = [2 * math.pi * multiple / slowest for multiple in _MULTIPLES] if slowest else []
        periods[index] = next((turn for turn in candidates if _repeats(system, field, scales, index, turn)), 0.0)
    return periods


@lru_cache(maxsize=64)
def _arguments_of_waves(equations: tuple[Expr, ...]) -> frozenset[Expr]:
    return frozenset(wave.args[0] for equation in equations for wave in equation.atoms(se.sin, se.cos, se.tan))


def _repeats(system: System, field: Field, scales: Array, index: int, period: float) -> bool:
    """Whether the rates and surfaces are the same a period on. A map's image may be a period on as well."""
    n, random = len(scales), np.random.default_rng(5)
    values = np.array([value or 1.0 for value in system.parameters.values()] + [0.0])
    exact = np.array([*system.parameters.values(), 0.0])
    free = np.isin(np.arange(len(values)) + n + field.surfaces, field.layout[len(field.layout) - field.free :])
    rows = np.hstack(
        [
            scales * random.uniform(0.2, 1.0, (4, n)),
            random.integers(0, 2, (4, field.surfaces)),
            np.tile(np.where(free, values, exact), (4, 1)),
        ]
    )
    here = field.function(rows)[:, : n + field.surfaces]
    rows[:, index] += period
    change = field.function(rows)[:, : n + field.surfaces] - here
    if system.discrete:
        change[:, index] -= period * np.round(change[:, index] / period)
    return bool((abs(change) <= 1e-10 * abs(here).max(axis=0)).all())
