"""Periodic forcing, posed as a rotation: a further state, the PHASE θ = t / T, turns once in each forcing period T.

A response that lasts k periods is then a cycle on which θ makes k turns, so nothing else has to know about time.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import symengine as se

from bifkit.errors import ModelError, SettingError
from bifkit.model.language.expressions import PHASE, TIME, Expr, derivative, rewriter, symbols, terms
from bifkit.model.language.operations import exact, value_at
from bifkit.model.machine_code.field import compiled
from bifkit.model.ranges import Ranges
from bifkit.model.resets import Reset
from bifkit.model.rewriting.switches import switched
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System, formulas_of, without_states

_MOST_PERIODS = 64  # of one term in the common period; frequencies that need more count as incommensurate
_ROUNDED_RATIO = 1e-13  # of two frequencies: how far rounding takes it from a fraction
_ROUNDED = 1e-9  # of a formula's size: the change that rounding alone makes in it, some periods on
_PARTS = (2, 2, 2, 3, 3, 5, 7)  # into which the least period may divide that of the terms, as it does for sin(t)²
_TRIALS = 400  # random times at which the forcing must repeat: enough to meet a pulse of a hundredth of the period
_SKEW = se.Rational(1234, 10000)  # radians, that keep a surface of our own making off the round phases of a model's
_ADVICE = "Use simulate, sweep or threshold, or make the changing quantity a parameter and vary it."


def clocks(system: System, free: Collection[str]) -> dict[str, Expr]:
    """The states that only measure time, as z' = ω does, each as its formula in t."""
    still = {se.Symbol(name): se.S.Zero for name, value in system.parameters.items() if not value and name not in free}
    constants, found = set(symbols(system.parameters)), {}
    reset = {name for jump in system.resets for name, _ in jump.assignments}
    for name, rate in zip(system.states, system.equations, strict=True):
        if rate.free_symbols <= constants and rate.xreplace(still) != 0 and name not in reset:
            found[name] = exact(system.initial[name]) + rate * TIME
    return {} if system.discrete or len(found) == len(system.states) else found


def without_clocks(system: System, free: Collection[str]) -> System:
    found = clocks(system, free)
    derived = {name: formula for name, formula in system.derived.items() if name not in found}
    return replace(without_states(system, found), derived=derived) if found else system


def with_phase(system: System, ranges: Ranges) -> System:
    """The system without time: with the PHASE as its last state, unless no forcing is left at these parameters."""
    if system.autonomous:
        return system
    system = _without_idle_forcing(system, ranges)
    if system.autonomous:
        return system
    reader = _Reader(system, ranges)
    period, formulas = reader.posed()
    rate = se.floor(se.Symbol(PHASE) + se.S.Half) + 1 if system.discrete else 1 / period
    return replace(
        system,
        states=(*system.states, PHASE),
        equations=(*(formulas[equation] for equation in system.equations), rate),
        resets=tuple(_rewritten(reset, formulas) for reset in system.resets),
        auxiliary=reader.periodic_auxiliary(period),
        angles={**system.angles, PHASE: float(period) if system.discrete else 1.0},
        forcing_period=period,
    )


def forcing_period(system: System, free: Collection[str] = ()) -> float | None:
    """The least period of the forcing at the system's own parameters, or None if there is no periodic forcing."""
    try:
        posed = with_phase(without_clocks(system, free), {})
    except (ModelError, SettingError):
        return None
    return _value(posed.forcing_period, system.parameters) if PHASE in posed.states else None


def _rewritten(reset: Reset, formulas: Mapping[Expr, Expr]) -> Reset:
    assignments = tuple((name, formulas[value]) for name, value in reset.assignments)
    return Reset(formulas[reset.condition], reset.direction, assignments)


def _without_idle_forcing(system: System, free: Collection[str]) -> System:
    """Without the terms in t that a fixed parameter of zero switches off."""
    zeros = {se.Symbol(name): se.S.Zero for name, value in system.parameters.items() if not value and name not in free}

    def drop(node: Expr) -> Expr:
        if not node.is_Mul or TIME not in node.free_symbols:
            return node
        idle = any(factor.free_symbols <= zeros.keys() and factor.xreplace(zeros) == 0 for factor in node.args)
        return se.S.Zero if idle else node

    return replace(system, equations=tuple(map(rewriter(drop), system.equations))) if zeros else system


def _value(formula: Expr, parameters: Mapping[str, float]) -> float:
    """NaN where the formula has none."""
    try:
        return value_at(formula, {symbol: parameters[symbol.name] for symbol in formula.free_symbols})
    except ModelError:
        return math.nan


class _Reader:
    """Reads the frequencies of the terms that repeat: sin, cos and tan of a t + b, and its fractional part in mod."""

    def __init__(self, system: System, ranges: Ranges) -> None:
        self.system, self.ranges = system, ranges
        self.typical = {**system.parameters, **{name: a + 0.618 * (b - a) for name, (a, b) in ranges.items()}}
        self.frequencies: list[Expr] = []
        self.terms: dict[Expr, Expr] = {}  # a symbol for each, in the order in which they are nested
        self.formulas = list(dict.fromkeys(formulas_of(system)))
        self.hidden = list(map(rewriter(self._hide), self.formulas))

    def posed(self) -> tuple[Expr, dict[Expr, Expr]]:
        """The least period, and each formula in terms of the PHASE."""
        declared, phase = self.system.forcing_period, se.Symbol(PHASE)
        whole = self._positive(self._common_period() if declared is None else declared)
        if self.system.discrete:
            steps = self._whole_steps(whole)
            return steps, {f: f.xreplace({TIME: se.floor(phase + se.S.Half)}) for f in self.formulas}
        if declared is not None and not self._repeats(self.formulas, whole):
            raise ModelError(f"the equations do not repeat after the declared period, {declared}. {_ADVICE}")
        period = whole
        for part in _PARTS:
            period = period / part if self._repeats(self.formulas, period / part) else period
        shown = self.hidden
        for symbol, term in reversed(self.terms.items()):
            shown = [formula.xreplace({symbol: term}) for formula in shown]
        # Over a shorter period, a surface such as that of |sin t| changes its sign although the equations repeat.
        surfaces = list(switched(tuple(shown), ()).surfaces)
        if surfaces and (period != whole or declared is not None):
            phase = _SKEW + _fractional_part(phase - _SKEW)
        if not self._agree(self.formulas, shown, 0.0):
            raise ModelError(
                "the forcing has a floor of a floor of t, which cannot be read; write it with mod and heav"
            )
        return period, {
            old: new.xreplace({TIME: period * phase}) for old, new in zip(self.formulas, shown, strict=True)
        }

    def periodic_auxiliary(self, period: Expr) -> dict[str, Expr]:
        """The auxiliary quantities, but for those in t that do not repeat."""
        time = se.Symbol(PHASE) * (1 if self.system.discrete else period)
        return {
            name: formula.xreplace({TIME: time})
            for name, formula in self.system.auxiliary.items()
            if TIME not in formula.free_symbols or self._repeats([formula], period)
        }

    def _hide(self, node: Expr) -> Expr:
        """A symbol for a term that repeats. With floor(a) = a - frac(a), the t of mod(t, T) then cancels."""
        if TIME not in node.free_symbols:
            return node
        if node.is_Add:
            flat = se.Add(*terms(node))
            return node if TIME in flat.free_symbols else flat
        if not isinstance(node, se.sin | se.cos | se.tan | se.floor):
            return node
        argument = node.args[0]
        slope = derivative(switched((argument,), self.system.states).equations[0], TIME)
        if slope == 0 or not slope.free_symbols <= set(symbols(self.system.parameters)):
            return node
        symbol, is_floor = se.Symbol(f"%term{len(self.terms)}"), isinstance(node, se.floor)
        self.frequencies.append(slope if is_floor else slope / (2 * se.pi))
        self.terms[symbol] = _fractional_part(argument) if is_floor else node
        return argument - symbol if is_floor else symbol

    def _common_period(self) -> Expr:
        if any(TIME in formula.free_symbols for formula in self.hidden):
            raise ModelError(
                "the equations depend on the time t in a way that does not repeat, so they have no equilibria or "
                f"cycles to continue. {_ADVICE} If they do repeat, declare it with '# bifkit: period T'."
            )
        first, multiple = self.frequencies[0], 1
        for frequency in self.frequencies[1:]:
            ratio = se.expand(frequency / first)
            if varied := sorted(symbol.name for symbol in ratio.free_symbols if symbol.name in self.ranges):
                raise ModelError(
                    f"the forcing has several frequencies whose ratio changes with {varied[0]}, so it has no period. "
                    "Write all of them as multiples of one, or use sweep or orbits."
                )
            value = _value(ratio, self.typical)
            fraction = Fraction(value if math.isfinite(value) else 0).limit_denominator(_MOST_PERIODS)
            multiple = math.lcm(multiple, fraction.denominator)
            if not abs(fraction - value) <= _ROUNDED_RATIO * abs(value) or multiple > _MOST_PERIODS:
                raise ModelError(
                    f"the forcing is not periodic: two of its frequencies have the ratio {abs(value):.10g}, which is "
                    "no simple fraction. Write all of them as multiples of one, or use simulate, sweep or orbits."
                )
        return multiple / first

    def _positive(self, period: Expr) -> Expr:
        corners = (dict(zip(self.ranges, ends, strict=True)) for ends in product(*self.ranges.values()))
        signs = {np.sign(_value(period, {**self.typical, **corner})) for corner in corners}
        if signs not in ({1.0}, {-1.0}):
            names = sorted(symbol.name for symbol in period.free_symbols)
            name = next((name for name in names if name in self.ranges), names[0] if names else "it")
            raise SettingError(f"the forcing has no finite period where {name} is zero; keep {name} away from there")
        return period * int(signs.pop())

    def _whole_steps(self, period: Expr) -> Expr:
        value = _value(period, self.typical)
        steps = se.Integer(Fraction(value).limit_denominator(_MOST_PERIODS).numerator)
        varies = any(symbol.name in self.ranges for symbol in period.free_symbols)
        if varies or steps > _MOST_PERIODS or not self._repeats(self.formulas, steps):
            raise ModelError(
                f"a map's forcing must repeat after a fixed number of steps, at most {_MOST_PERIODS}. {_ADVICE}"
            )
        return steps

    def _repeats(self, formulas: list[Expr], period: Expr) -> bool:
        return self._agree(formulas, formulas, _value(period, self.typical))

    def _agree(self, formulas: list[Expr], others: list[Expr], lag: float) -> bool:
        """Whether the others, so much later, have the values of the formulas."""
        system, random = self.system, np.random.default_rng(7)
        scales, inputs = natural_scales(system, self.typical), (*system.states, *system.parameters, TIME.name)
        slowest = min((abs(_value(frequency, self.typical)) for frequency in self.frequencies), default=1 / scales.time)
        times = 3 * max(1 / slowest, lag) * random.random(_TRIALS)
        states = scales.states * 10 ** random.uniform(-1, 0.5, (_TRIALS, len(system.states)))
        rows = np.column_stack(
            [states, [list(self.typical.values())] * _TRIALS, times.round() if system.discrete else times]
        )
        with np.errstate(all="ignore"):
            here = compiled(inputs, tuple(formulas))(rows)
            rows[:, -1] += lag
            change = abs(compiled(inputs, tuple(others))(rows) - here)
            return not (change > _ROUNDED * (abs(here) + np.median(np.nan_to_num(abs(here)), axis=0))).any()


def _fractional_part(a: Expr) -> Expr:
    """a - floor(a), as two smooth pieces that repeat, with a switching surface at each whole a and one between."""

    def around(middle: Expr) -> Expr:
        angle = 2 * se.pi * (a - middle)
        return middle + se.atan2(se.sin(angle), se.cos(angle)) / (2 * se.pi)

    first_part = se.sin(2 * se.pi * a - _SKEW) + se.sin(_SKEW) >= 0
    return se.Piecewise((around(se.Rational(1, 4)), first_part), (around(se.Rational(3, 4)), True))
