"""Declared angles kept between zero and their periods, as XPPAUT's `fold` keeps them in a simulation."""

from dataclasses import replace

import symengine as se

from bifkit.model.language.operations import OPERATIONS, exact
from bifkit.model.resets import Reset
from bifkit.model.system import System


def with_folds(system: System) -> System:
    """A flow gets a reset at each end of the turn, after its own. A map's equations get a mod."""
    if not system.angles:
        return system
    equations, resets, initial = dict(zip(system.states, system.equations, strict=True)), [], dict(system.initial)
    for name, period in system.angles.items():
        angle, turn = se.Symbol(name), exact(period)
        initial[name] %= period
        if system.discrete:
            equations[name] = OPERATIONS["mod"][1](equations[name], turn)
        else:
            resets += [Reset(turn - angle, -1, ((name, angle - turn),)), Reset(angle, -1, ((name, angle + turn),))]
    return replace(system, equations=tuple(equations.values()), resets=(*system.resets, *resets), initial=initial)
