"""Which states of a model are populations, read from its equations."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bifkit.model.language.expressions import symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System

_TINY = 1e-40


def populations(system: System, consumer: str | None, typical: Mapping[str, float]) -> tuple[list[str], list[str]]:
    """The states that can die out, and those that are taken to be non-negative without the model saying so.

    A population stays zero once it is, and unlike an amplitude is not just mirrored by a change of sign. Where
    populations interact, their negative values are out of reach and mean nothing; nor do those of what feeds them.
    """
    n, values = len(system.states), {**system.parameters, **typical}
    function = Compiled(symbols([*system.states, *values]), system.equations)
    states = natural_scales(system, typical).states * np.exp(np.random.default_rng(6).uniform(-2, 1, (8, n)))

    def rates(factors: np.ndarray) -> np.ndarray:
        return function(np.hstack([states * factors, np.tile(list(values.values()), (len(states), 1))]))

    usual, living, fed = rates(np.ones(n)), [], []
    for index, (name, only) in enumerate(zip(system.states, np.eye(n, dtype=bool), strict=True)):
        flip, at_zero = np.where(only, -1.0, 1.0), rates(np.where(only, _TINY, 1.0))[:, index]
        if system.initial[name] < 0 or np.allclose(flip * rates(flip), usual, rtol=1e-12, atol=0):
            continue
        if (abs(at_zero) <= _TINY**0.4 * abs(usual[:, index]).max()).all():
            living.append(name)
        elif (at_zero >= 0).all():
            fed.append(name)
    assumed = set(living if consumer or len(living) > 1 else ())
    if consumer:
        assumed |= set(system.states) if n == 2 else {consumer}
    if assumed and {*assumed, *fed, *system.nonnegative} == set(system.states):
        assumed |= set(fed)
    mortal = {*living, *assumed, *system.nonnegative}
    assumed -= system.nonnegative
    return sorted(mortal, key=system.states.index), sorted(assumed, key=system.states.index)
