"""Where a run is, in coordinates that keep the digits of a tiny state, and why it ends there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import numpy as np

from bifkit.arrays import LARGEST_LOGARITHM, Array, Mask
from bifkit.model.language.expressions import divided, symbols
from bifkit.model.machine_code.right_hand_side import observer
from bifkit.model.system import System

OUTCOMES = ("exhausted", "singular", "unbounded", "unresolved")  # as in a Trajectory of `simulate`


@dataclass(frozen=True, eq=False)
class Position:
    """Each state is its sign times its value, or times exp(value) if it is `logarithmic`.

    `largest` is the largest size that it has had, and a `bounded` one must not go below zero.
    """

    time: float
    values: Array
    logarithmic: Mask
    signs: tuple[int, ...]
    largest: Array
    bounded: Mask

    @classmethod
    def start(cls, system: System, time: float, states: Array) -> Position:
        # A negative state that cannot pass zero is mirrored, which gives it a logarithm.
        mirrored = (states < 0) & keeping_sign(system) if not system.discrete and states.min() < 0 else False
        signs = np.where(mirrored, -1, np.ones(len(states), dtype=int))
        bounded = np.array([name in system.nonnegative for name in system.states]) & (states >= 0)
        return cls(time, signs * states, np.zeros(len(states), dtype=bool), tuple(signs.tolist()), abs(states), bounded)

    @property
    def states(self) -> Array:
        states = self.signs * without_logarithms(self.values, self.logarithmic)
        return np.where(self.bounded, np.maximum(states, 0.0), states)

    def auxiliary(self, system: System) -> Array:
        if not system.auxiliary:
            return np.empty(0)
        quantities = tuple(oriented(system, self.signs).auxiliary.values())
        function = observer(system, quantities, self.logarithmic.tolist())
        return function([*self.values, *system.parameters.values(), self.time])


@dataclass(frozen=True)
class Stop:
    """The end of a run that cannot go on, with one of the `OUTCOMES`."""

    outcome: str
    reason: str
    position: Position


def without_logarithms(values: Array, logarithmic: Mask) -> Array:
    return np.exp(np.minimum(values, LARGEST_LOGARITHM), out=values.copy(), where=logarithmic)


def keeping_sign(system: System) -> Mask:
    """The states that are a factor of their own equations."""
    pairs = zip(system.equations, symbols(system.states), strict=True)
    return np.array([divided(equation, state) is not None for equation, state in pairs])


@lru_cache(maxsize=16)
def oriented(system: System, signs: tuple[int, ...]) -> System:
    """The system for each state times its sign."""
    flips = {state: -state for state, sign in zip(symbols(system.states), signs, strict=True) if sign < 0}
    if not flips:
        return system
    return replace(
        system,
        equations=tuple(sign * rate.xreplace(flips) for sign, rate in zip(signs, system.equations, strict=True)),
        auxiliary={name: formula.xreplace(flips) for name, formula in system.auxiliary.items()},
    )


def listed(system: System, states: Mask) -> str:
    return ", ".join(compress(system.states, states))
