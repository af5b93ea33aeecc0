"""Conditions such as "R < K_min", and the times at which they begin and cease to hold along a run."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np
import symengine as se

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.orthant import flipped
from bifkit.analysis.simulation.signs import with_reliable_sign
from bifkit.arrays import ROUNDING, Array, Integers, Mask
from bifkit.coordinates import LogCoordinates, Names
from bifkit.errors import ModelError, SettingError
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.language.parser import parse_expression
from bifkit.model.language.syntax import NAME, plain, shortened
from bifkit.model.machine_code.field import Compiled
from bifkit.model.rewriting.logarithms import exponentiated
from bifkit.model.rewriting.proportions import proportions_of
from bifkit.model.system import System

_Named = tuple[tuple[str, Expr], ...]

_PARTS = 6  # of each step, at whose ends a condition is tested
_CHATTER = 1e-11  # of the time so far: a step that only rounding makes, from one side of a surface to the other
_SCATTER = 100.0  # tolerances, within which the steps' errors keep a state that should be still


def observe(
    system: System,
    parameters: Mapping[str, float],
    quantities: tuple[Expr, ...],
    time: Array,
    values: Array,
    coordinates: LogCoordinates,
) -> Array:
    """A column for each expression, at rows of values in these coordinates."""
    function = _compiled(quantities, system.states, tuple(system.parameters), coordinates, signs=False)
    return function(_inputs(parameters, time, values))


def _inputs(parameters: Mapping[str, float], time: Array, values: Array) -> Array:
    return np.column_stack([values, np.broadcast_to(list(parameters.values()), (len(time), len(parameters))), time])


@lru_cache(maxsize=128)
def _compiled(
    quantities: tuple[Expr, ...], states: Names, parameters: Names, coordinates: LogCoordinates, signs: bool
) -> Compiled:
    """The quantities in these coordinates, or with `signs` positive multiples of them."""
    logarithmic, outputs = list(compress(symbols(states), coordinates.logarithmic)), []
    for quantity in flipped(quantities, states, coordinates.negative):
        output = with_reliable_sign(quantity, frozenset(logarithmic)) if signs else exponentiated(logarithmic)(quantity)
        # Once the sign of x is known, SymEngine makes a complex number of sqrt(-x), and cannot compile that.
        unreal = [number for number in output.atoms(se.Number) if not number.is_real]
        outputs.append(output.xreplace(dict.fromkeys(unreal, se.Float(math.nan))))
    return Compiled([*symbols(states), *symbols(parameters), TIME], outputs)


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


def _slopes(states: Names) -> list[Expr]:
    return [se.Symbol(f"%slope_{name}") for name in states]


def _chatters(output: DenseOutput, time: Array) -> Mask:
    """Whether each time lies among the steps to and fro by which a run finds out that it slides."""
    if output.polynomials is None or not output.steps:
        return np.zeros(len(time), dtype=bool)
    step = np.minimum(np.searchsorted(output.time, time, side="right") - 1, output.steps - 1)
    return np.diff(output.time)[step] < _CHATTER * time


class EventDetector:
    """Follows a condition, or an expression that is positive where one holds, along the outputs of a run.

    `holds` is None until it has seen one. The rate of a state that keeps still has the sign of the run's errors, so a
    condition on a rate changes only once it is beyond what the run's `tolerance` explains.
    """

    def __init__(
        self, system: System, parameters: Mapping[str, float], condition: str | Expr, tolerance: float
    ) -> None:
        self.system, self.parameters = system, parameters
        self.function = condition if isinstance(condition, se.Basic) else event_function(system, condition)
        on_rate = isinstance(condition, str) and "'" in plain(condition)
        self.error = on_rate * (4 * ROUNDING if system.discrete else _SCATTER * tolerance)
        # While the run slides its rates are those of neither side, so they are read from the run itself.
        self._in_slopes: Expr | None = None
        if isinstance(condition, str) and on_rate and not system.discrete:
            self._in_slopes = event_function(replace(system, equations=tuple(_slopes(system.states))), condition)
        self.holds: bool | None = None
        self.held_at_start = False

    def rewrite(self, system: System, rewritten: Callable[[Expr], Expr]) -> None:
        """Follow the runs of another form of the system, in which each formula is so rewritten."""
        self.system, self.function = system, rewritten(self.function)
        self._in_slopes = None if self._in_slopes is None else rewritten(self._in_slopes)

    def changes(self, output: DenseOutput) -> tuple[Array, Mask]:
        """The times in this output at which the condition changes, and whether it begins to hold at each."""
        if output.slides and output.steps and self._in_slopes is not None:
            return self._changes_in_slopes(output, self._in_slopes)
        time, values = output.refined(_PARTS)
        heights = self._at(output, time, values)
        if not self.system.discrete and output.steps:
            time, heights = self._with_turns(output, *self._with_turns(output, time, heights))
        holds = heights > 0
        if self.holds is None:
            self.holds = self.held_at_start = bool(holds[0])
        changed = np.flatnonzero(holds != np.append(self.holds, holds[:-1]))
        if self.error and changed.size:
            doubtful = (abs(heights) < self._uncertainty(output, time)) | _chatters(output, time)
            changed = self._confirmed(changed, holds, doubtful)
        self.holds ^= bool(changed.size % 2)
        before, after, begins = time[np.maximum(changed - 1, 0)], time[changed], holds[changed]
        if changed.size and not self.system.discrete:
            for _ in range(45):
                middle = (before + after) / 2
                past = (self._at(output, middle, output.at(middle)) > 0) == begins
                before, after = np.where(past, before, middle), np.where(past, middle, after)
        return after, begins

    def _changes_in_slopes(self, output: DenseOutput, function: Expr) -> tuple[Array, Mask]:
        states, slopes, twin = self.system.states, _slopes(self.system.states), copy.copy(self)
        in_logarithms = compress(zip(slopes, symbols(states), strict=True), output.logarithmic)
        twin.function = function.xreplace({slope: slope * state for slope, state in in_logarithms})
        equations = self.system.equations + (se.S.Zero,) * len(states)
        twin.system = replace(self.system, states=(*states, *map(str, slopes)), equations=equations)
        found = twin.changes(output.with_slopes())
        self.holds, self.held_at_start = twin.holds, twin.held_at_start
        return found

    def _at(self, output: DenseOutput, time: Array, values: Array) -> Array:
        height = _compiled((self.function,), self.system.states, tuple(self.parameters), output.coordinates, signs=True)
        return height(_inputs(self.parameters, time, values))[:, 0]

    def _confirmed(self, changed: Integers, holds: Mask, doubtful: Mask) -> Integers:
        """Of the samples at which the condition has changed, the last before each change that is beyond doubt."""
        sure = np.flatnonzero(~doubtful)
        turned = sure[holds[sure] != np.append(bool(self.holds), holds[sure])[:-1]]
        return changed[np.searchsorted(changed, turned, side="right") - 1]

    def _uncertainty(self, output: DenseOutput, time: Array) -> Array:
        """How far the errors of the states can move the function at these times."""
        system, values, wobble = self.system, output.at(time), output.wobble(time)
        heights, total = self._at(output, time, values), np.zeros(len(time))
        proportions = () if system.discrete else proportions_of(system.equations, system.states)
        for index, state in enumerate(symbols(system.states)):
            if state in self.function.free_symbols:
                size = abs(values[:, index])
                if output.logarithmic[index]:
                    size = np.minimum(size, 1.0) if index in proportions else 1.0 + ROUNDING / self.error * size
                moved = values.copy()
                moved[:, index] += self.error * size + wobble[:, index]
                with np.errstate(invalid="ignore"):
                    total += abs(self._at(output, time, moved) - heights)
        return total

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
