"""What the parts of HANDY's driver share: the egalitarian society, its diagram, and slices of the paper's systems."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING

from bifkit_systems.handy import egalitarian

import bifkit as bk

from .common import BLUE, GREEN, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HANDY = egalitarian()
RANGE = {"delta": (0.02, 0.7)}
STATES = {"x": ("population", BLUE), "y": ("nature", GREEN), "w": ("wealth", VERMILION)}
EXACT = 1e-6  # the relative error allowed against a closed form
EXTINCT = 1e-9  # a population


def at(delta: float) -> bk.System:
    return HANDY.with_parameters(delta=delta)


@cache
def diagram(engine: str = "native") -> bk.Diagram:
    return bk.diagram(HANDY, RANGE, engine=engine)


def places(kind: str, engine: str = "native") -> list[float]:
    """The values of δ at the diagram's points of one kind, in rising order."""
    return [point.parameters["delta"] for point in diagram(engine).find(kind)]


def sustainable(system: bk.System) -> Mapping[str, float]:
    """The equilibrium P_s, the only one with people."""
    (state,) = (point.state for point in bk.equilibria(system) if point.state[system.states[0]] > EXTINCT)
    return state


def held(system: bk.System, **values: int) -> bk.System:
    """The equations of the other states, while these keep their values."""
    pairs = zip(system.states, system.equations, strict=True)
    equations = {state: equation.subs(values) for state, equation in pairs if state not in values}
    initial = {state: system.initial[state] for state in equations}
    return bk.from_expressions(equations, system.parameters, initial=initial).with_nonnegative()


def listed(values: Iterable[float], form: str = "g") -> str:
    """Numbers as in "1, 2 and 3"."""
    *first, last = (format(value, form) for value in values)
    return f"{', '.join(first)} and {last}" if first else last


def letter(ax: Axes, name: str) -> None:
    ax.set_title(name, loc="left", fontweight="bold")
