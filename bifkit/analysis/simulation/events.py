"""Conditions such as "R < K_min", and the times at which they begin and cease to hold along a run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import Array, Mask
from bifkit.coordinates import Names
from bifkit.errors import ModelError, SettingError
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.parser import parse_expression
from bifkit.model.language.syntax import NAME, plain, shortened
from bifkit.model.machine_code.right_hand_side import observer
from bifkit.model.system import System

_Named = tuple[tuple[str, Expr], ...]

_PARTS = 6  # of each step, at whose ends a condition is tested


def observe(
    system: System,
    parameters: Mapping[str, float],
    quantities: tuple[Expr, ...],
    time: Array,
    values: Array,
    marked: Mask,
) -> Array:
    """A column for each expression, at rows of values that hold logarithms where `marked`."""
    constants = np.broadcast_to(list(parameters.values()), (len(time), len(parameters)))
    return observer(system, quantities, marked.tolist())(np.column_stack([values, constants, time]))


def event_function(system: System, condition: str) -> Expr:
    """An expression that is positive where the condition holds.

    A condition is one or more comparisons with < or >, joined by "and". Its formulas may use states, parameters,
    auxiliary quantities and t. In it x' is the rate of change of x, or for a map its change in one step.
    """
    if not isinstance(condition, str):
        raise SettingError(f"a condition is text such as 'x < 1', not {condition!r}")
    described = system.equations, system.states, tuple(system.parameters), tuple(system.auxiliary.items())
    try:
        return _margin(condition, *described, system.discrete)
    except ModelError as error:
        raise SettingError(f"in the condition '{shortened(condition)}': {error}") from error


@lru_cache(maxsize=64)
def _margin(
    condition: str, equations: tuple[Expr, ...], states: Names, parameters: Names, auxiliary: _Named, discrete: bool
) -> Expr:
    names = {"t": TIME, **dict(auxiliary), **{name: se.Symbol(name) for name in (*states, *parameters)}}
    for name, equation in zip(states, equations, strict=True):
        names[f"{name}__rate"] = equation - se.Symbol(name) if discrete else equation
    functions = []
    for comparison in re.split(r"&+|\band\b", re.sub(rf"({NAME})'", r"\1__rate", plain(condition))):
        parts = re.split(r"([<>])=?", comparison)
        if len(parts) != 3:
            raise ModelError("write one < or > between two formulas, and join such comparisons with 'and'")
        left, right = (parse_expression(part, names) for part in parts[::2])
        functions.append(left - right if parts[1] == ">" else right - left)
    return se.Min(*functions)


class EventDetector:
    """Follows one `event_function` along the outputs of a run. `holds` is None until it has seen one."""

    def __init__(self, system: System, parameters: Mapping[str, float], function: Expr) -> None:
        self.system, self.parameters, self.function = system, parameters, function
        self.holds: bool | None = None
        self.held_at_start = False

    def changes(self, output: DenseOutput) -> tuple[Array, Mask]:
        """The times in this output at which the condition changes, and whether it begins to hold at each."""
        time, values = output.refined(_PARTS)
        heights = self._at(output, time, values)
        if not self.system.discrete and output.steps:
            time, heights = self._with_turns(output, *self._with_turns(output, time, heights))
        holds = heights > 0
        if self.holds is None:
            self.holds = self.held_at_start = bool(holds[0])
        changed = np.flatnonzero(holds != np.append(self.holds, holds[:-1]))
        self.holds = bool(holds[-1])
        before, after, begins = time[np.maximum(changed - 1, 0)], time[changed], holds[changed]
        if changed.size and not self.system.discrete:
            for _ in range(45):
                middle = (before + after) / 2
                past = (self._at(output, middle, output.at(middle)) > 0) == begins
                before, after = np.where(past, before, middle), np.where(past, middle, after)
        return after, begins

    def _at(self, output: DenseOutput, time: Array, values: Array) -> Array:
        return observe(self.system, self.parameters, (self.function,), time, values, output.logarithmic)[:, 0]

    def _with_turns(self, output: DenseOutput, time: Array, heights: Array) -> tuple[Array, Array]:
        """Add the vertex of the parabola through each three samples that turn, where a brief visit would lie."""
        with np.errstate(all="ignore"):
            slopes, middles = np.diff(heights) / np.diff(time), (time[:-1] + time[1:]) / 2
            turns = middles[:-1] - slopes[:-1] * np.diff(middles) / np.diff(slopes)
        turns = turns[(turns > time[:-2]) & (turns < time[2:])]
        if not turns.size:
            return time, heights
        time, heights = np.append(time, turns), np.append(heights, self._at(output, turns, output.at(turns)))
        order = np.argsort(time, kind="stable")
        return time[order], heights[order]
