"""Angles: the equations repeat when such a state grows by its period, alone or together with others."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import TINY, Array, Integers
from bifkit.errors import BifkitWarning
from bifkit.model.language.expressions import TIME, Expr, derivative, symbols
from bifkit.model.machine_code.field import Compiled, compiled
from bifkit.model.rewriting.switches import switched
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System, formulas_of

# An angle's first turn starts at this part of a turn. It is no round number, and leaves 0 and π inside. A map that
# takes the angle mod its period keeps it in a turn of its own, which 0 is only just inside.
_START, _START_UNDER_MOD = -0.4471, -0.0004471
_MULTIPLES = (1, 2, 3, 4, 5, 6)  # of the slowest wave's period, that are tried as the angle's
_TRIALS = 6  # random states at which the equations must repeat
_ROUNDED = 1e-10  # of a formula's size: the change that rounding alone makes in it, a turn further on


@dataclass(frozen=True, eq=False)
class Angles:
    """Adding a row of `turns` to a state gives the same state again. It turns its own leader once, and no other.

    The first turn of each leader begins at the part of a turn in `starts`.
    """

    leaders: Integers
    turns: Array
    starts: Array

    def __len__(self) -> int:
        return len(self.leaders)

    @cached_property
    def periods(self) -> Array:
        """Of the leaders."""
        return self.turns[np.arange(len(self)), self.leaders]

    @cached_property
    def sizes(self) -> Array:
        """How far a turn moves each state: 0 if it is no angle."""
        return abs(self.turns).max(axis=0, initial=0.0)

    def winding(self, change: Array) -> Array:
        """The turns of each leader that are nearest to this change of the states."""
        return np.round(change[..., self.leaders] / self.periods)

    def nearest_turns(self, change: Array) -> Array:
        """The same as a change of the states."""
        return self.winding(change) @ self.turns

    def whole_turns(self, state: Array) -> Array:
        """What to subtract from a state to bring its angles into their turn."""
        return np.floor(self.parts(state)) @ self.turns

    def parts(self, state: Array) -> Array:
        """How far each leader is into its first turn."""
        return state[..., self.leaders] / self.periods - self.starts

    def around_zero(self, change: Array) -> Array:
        """As `nearest_turns`, but cut a little off the half turn, at which points often lie."""
        return np.floor(change[..., self.leaders] / self.periods - _START) @ self.turns


def angles_of(system: System, free: Collection[str] = ()) -> Angles:
    """Those that are declared, and those that waves suggest and evaluation confirms, whatever the `free` parameters."""
    if not may_have_angles(system):
        return Angles(np.empty(0, dtype=np.int64), np.empty((0, len(system.states))), np.empty(0))
    moduli = _moduli(system.equations) if system.discrete else {}
    with np.errstate(all="ignore"):
        search = _Search(system, free, _slopes_of_waves(formulas_of(system), system.states))
        found = dict(sorted(search.turns(moduli).items()))
    turns = np.reshape(list(found.values()), (-1, len(system.states)))
    starts = np.array([_START_UNDER_MOD if leader in moduli else _START for leader in found])
    return Angles(np.array(list(found), dtype=np.int64), turns, starts)


def may_have_angles(system: System) -> bool:
    """A quick test that spares most models the search."""
    waves = _slopes_of_waves(formulas_of(system), system.states)
    return bool(system.angles or waves or (system.discrete and _moduli(system.equations)))


def map_winding(system: System, angles: Angles, points: Array, parameters: Array) -> Array:
    """The turns that each leader makes along a map's periodic orbit, as its equation counts them without any mod."""
    lifts = tuple(equation - _mod_term(equation) for equation in system.equations)
    inputs = np.column_stack([points, [np.append(parameters, 0.0)] * len(points)])
    images = compiled((*system.states, *system.parameters, TIME.name), lifts)(inputs)
    return angles.winding((images - points).sum(axis=0))


class _Search:
    def __init__(self, system: System, free: Collection[str], slopes: Sequence[tuple[Expr, ...]]) -> None:
        self.system, n, random = system, len(system.states), np.random.default_rng(5)
        self.fixed = {se.Symbol(name): value for name, value in system.parameters.items() if name not in free}
        rows = [[self.number(slope) for slope in row] for row in slopes]
        self.slopes = np.nan_to_num(np.reshape(rows, (-1, n)))
        values = [(value or 1.0) if name in free else value for name, value in system.parameters.items()]
        scales = natural_scales(system, dict(zip(system.parameters, values, strict=True)))
        sizes = random.uniform(0.2, 1.0, (_TRIALS, n + 1))
        self.inputs = np.column_stack([scales.states * sizes[:, 1:], [values] * _TRIALS, scales.time * sizes[:, 0]])
        images = [value for reset in system.resets for value in reset.image(system.states)]
        formulas = (*system.equations, *images, *(reset.condition for reset in system.resets))
        self.function = compiled((*system.states, *system.parameters, TIME.name), formulas)

    def number(self, formula: Expr) -> float:
        """NaN if it varies."""
        value = formula.xreplace(self.fixed)
        return math.nan if value.free_symbols else float(value)

    def turns(self, moduli: dict[int, Expr]) -> dict[int, Array]:
        """The turn of each leader."""
        system, alone = self.system, np.eye(len(self.system.states))
        found: dict[int, Array] = {}
        for index, name in enumerate(system.states):
            turn = (abs(self.number(moduli[index])) if index in moduli else system.angles.get(name, 0.0)) * alone[index]
            if turn[index] > 0 and (self.repeats(turn, degree=0) if index in moduli else self.repeats(turn)):
                found[index] = turn
            elif index not in moduli:
                found |= dict(self.along(index, alone[index]))
        others = [index for index in range(len(alone)) if index not in found]
        if len(others) > 1 and self.slopes[:, others].any() and not system.discrete:
            for leader, direction in self.joint_shifts(others):
                found |= dict(self.along(leader, direction))
        for name in system.angles:
            if not any(turn[system.states.index(name)] for turn in found.values()):
                what = f"'{name}' is declared an angle, but the equations do not repeat when it grows by its period"
                warnings.warn(f"{what}, so it is taken for an ordinary state", BifkitWarning, stacklevel=2)
        return found

    def along(self, leader: int, direction: Array) -> Iterator[tuple[int, Array]]:
        """The shortest turn in this direction, if there is one."""
        rates = abs(self.slopes @ direction)
        for slowest in sorted(rates[rates > _ROUNDED * abs(self.slopes).max(initial=0.0)].tolist())[:1]:
            for multiple in _MULTIPLES:
                if self.repeats(turn := 2 * math.pi * multiple / slowest * direction):
                    yield leader, turn
                    return

    def repeats(self, turn: Array, degree: int = 1) -> bool:
        """Whether all is the same a turn on. A map's image is so many turns on, and a reset's one or none."""
        n, moved = len(turn), self.inputs.copy()
        moved[:, :n] += turn
        here = self.function(self.inputs)
        change = self.function(moved) - here
        change[:, :n] -= degree * turn * self.system.discrete
        for first in range(n, n * (1 + len(self.system.resets)), n):
            image = change[:, first : first + n]
            image -= np.round(image @ turn / (turn @ turn))[:, None] * turn
        defined = np.isfinite(here).all(axis=1)
        return bool(defined.any() and (abs(change[defined]) <= _ROUNDED * abs(here[defined]).max(axis=0)).all())

    def joint_shifts(self, among: list[int]) -> Iterator[tuple[int, Array]]:
        """The directions in which the equations change only through their waves, in reduced row echelon form."""
        system, n = self.system, len(self.system.states)
        function, count = _slopes_outside_waves(system.equations, system.states, tuple(system.parameters))
        others = np.random.default_rng(6).random((_TRIALS, count))
        matrix = function(np.hstack([self.inputs, others])).reshape(-1, n)[:, among] * self.inputs[0, among]
        matrix = matrix[np.isfinite(matrix).all(axis=1)]
        matrix /= abs(matrix).max(axis=1, keepdims=True, initial=0.0) + TINY
        independent: list[int] = []
        for column in reversed(range(len(among))):
            weights = np.linalg.lstsq(matrix[:, independent], matrix[:, column], rcond=None)[0]
            if abs(matrix[:, independent] @ weights - matrix[:, column]).max(initial=0.0) > _ROUNDED:
                independent.append(column)
            elif (abs(weights) > _ROUNDED).any():
                direction, states = np.zeros(n), [among[k] for k in (column, *independent)]
                direction[states] = np.append(1.0, -weights * (abs(weights) > _ROUNDED)) * self.inputs[0, states]
                yield among[column], direction / direction[among[column]]


def _waves(formulas: Sequence[Expr]) -> list[Expr]:
    return sorted({wave for formula in formulas for wave in formula.atoms(se.sin, se.cos, se.tan)}, key=str)


@lru_cache(maxsize=64)
def _slopes_of_waves(formulas: tuple[Expr, ...], states: tuple[str, ...]) -> tuple[tuple[Expr, ...], ...]:
    """For the argument of each wave that holds states, its derivatives by all of them."""
    variables = symbols(states)
    arguments = tuple(wave.args[0] for wave in _waves(formulas) if not wave.free_symbols.isdisjoint(variables))
    return tuple(
        tuple(derivative(argument, x) for x in variables) for argument in switched(arguments, states).equations
    )


@lru_cache(maxsize=64)
def _slopes_outside_waves(
    equations: tuple[Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[Compiled, int]:
    """The Jacobian with each wave and each side as a further input, and the number of those."""
    flow = switched(equations, states)
    formulas = *flow.equations, *flow.surfaces
    waves = {wave: se.Symbol(f"%wave{k}") for k, wave in enumerate(_waves(formulas))}
    slopes = [derivative(formula.xreplace(waves), state) for formula in formulas for state in symbols(states)]
    others = [*waves.values(), *flow.sides]
    return Compiled([*symbols([*states, *parameters]), TIME, *others], slopes), len(others)


@lru_cache(maxsize=64)
def _moduli(equations: tuple[Expr, ...]) -> dict[int, Expr]:
    """The b of each of a map's equations that is mod(a, b), give or take other terms."""
    ratios = (_mod_term(equation) for equation in equations)
    return {
        k: se.Mul(*(f for f in term.args if not isinstance(f, se.floor))) for k, term in enumerate(ratios) if term != 0
    }


def _mod_term(equation: Expr) -> Expr:
    """The term -b floor(a / b), or 0."""
    products = [term for term in (equation.args if equation.is_Add else ()) if term.is_Mul]
    found = [term for term in products if sum(isinstance(factor, se.floor) for factor in term.args) == 1]
    return found[0] if len(found) == 1 else se.S.Zero
