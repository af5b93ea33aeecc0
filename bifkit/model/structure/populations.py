"""Which states of a model are populations, read from its equations.

That the equations keep a state non-negative is not enough. x' = 0.1 + x - x³ does, and its negative attractor is real.
So the equations must also show that negative values mean nothing: populations meet in them, or they have a pole there.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.model.ranges import Ranges
from bifkit.model.structure.positivity import kept_nonnegative
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System

_TINY = 1e-40
_ROUNDED = 1e-12  # the relative difference of two values that only rounding parts
_TYPICAL = 0.618  # of each range: no round number
_CORNERS = (0.0137, 0.9871)  # of each range, clear of the ends, at which models are often degenerate
_BELOW_ZERO = -np.geomspace(1e-4, 1e3, 57)  # times a state's size


def populations(system: System, consumer: str | None, ranges: Ranges) -> tuple[list[str], list[str]]:
    """The states that can die out, and those that are taken to be non-negative without the model saying so.

    A population stays zero once it is, and unlike an amplitude is not just mirrored by a change of sign. Where
    populations interact, their negative values are out of reach and mean nothing; nor do those of what feeds them.
    """
    samples, n = _Samples(system, _values_at(ranges, [_TYPICAL] * len(ranges))), len(system.states)
    signed = [name for name in system.states if system.initial[name] < 0 or samples.is_mirrored(name)]
    living = [name for name in system.states if name not in signed and samples.stays_zero(name)]
    fed = [name for name in system.states if name not in (*signed, *living) and samples.is_fed(name)]
    assumed = set(living if consumer or len(living) > 1 else ())
    if consumer:
        assumed |= set(system.states) if n == 2 else {consumer}
    if assumed and {*assumed, *fed, *system.nonnegative} == set(system.states):
        assumed |= set(fed)
    if len(assumed | system.nonnegative) < n:
        assumed |= _compartments(system, samples, set(system.states).difference(signed), ranges)
    mortal = {*living, *assumed, *system.nonnegative}
    assumed -= system.nonnegative
    return sorted(mortal, key=system.states.index), sorted(assumed, key=system.states.index)


def _compartments(system: System, samples: _Samples, candidates: set[str], ranges: Ranges) -> set[str]:
    """The states that stay non-negative all over the ranges, if some of them are amounts of something."""
    corners = [_values_at(ranges, parts) for parts in itertools.product(_CORNERS, repeat=len(ranges))]
    signs = {
        *_meetings(system, samples),
        *((name, name) for name in candidates if samples.is_singular_below_zero(name)),
    }
    while candidates:
        amounts = {name for pair in signs if candidates.issuperset(pair) for name in pair}
        kept = {name for name in candidates if amounts and (name in amounts or not samples.is_trapped_below_zero(name))}
        for values in corners if kept else ():
            kept = set(kept_nonnegative(system.with_parameters(values), kept))
        if kept == candidates:
            break
        candidates = kept
    return candidates


def _meetings(system: System, samples: _Samples) -> Iterator[tuple[str, str]]:
    """The pairs in a term of mass action, such as S I: one state times something that depends on the other's sign."""
    states = dict(zip(symbols(system.states), system.states, strict=True))
    for product in {product for equation in system.equations for product in equation.atoms(se.Mul)}:
        bases = {factor.args[0] if factor.is_Pow else factor for factor in product.args} & states.keys()
        for first, second in itertools.product(bases, product.free_symbols & states.keys()):
            if first != second and not samples.is_even(product, states[second]):
                yield states[first], states[second]


def _values_at(ranges: Ranges, parts: tuple[float, ...] | list[float]) -> dict[str, float]:
    return {name: low + part * (high - low) for (name, (low, high)), part in zip(ranges.items(), parts, strict=True)}


class _Samples:
    """The equations at a few positive states, with one state changed."""

    def __init__(self, system: System, typical: Mapping[str, float]) -> None:
        scales = natural_scales(system, typical)
        self._system, self._values = system, {**system.parameters, **typical, TIME.name: _TYPICAL * scales.time}
        self._function = Compiled(symbols([*system.states, *self._values]), system.equations)
        spread = np.random.default_rng(6).uniform(-2, 1, (8, len(system.states)))
        self._states = scales.states * np.exp(spread)
        self._usual = self._rates(system.states[0], 1.0)

    def is_mirrored(self, name: str) -> bool:
        flipped = self._rates(name, -1.0) * np.where(np.array(self._system.states) == name, -1.0, 1.0)
        return bool(np.allclose(flipped, self._usual, rtol=_ROUNDED, atol=0))

    def stays_zero(self, name: str) -> bool:
        return bool((abs(self._own_rate(name, _TINY)) <= _TINY**0.4 * abs(self._own_rate(name, 1.0)).max()).all())

    def is_fed(self, name: str) -> bool:
        return bool((self._own_rate(name, _TINY) >= 0).all())

    def is_singular_below_zero(self, name: str) -> bool:
        """Whether the equations have no value there, or a denominator that changes its sign."""
        powers = {power for equation in self._system.equations for power in equation.atoms(se.Pow)}
        bases = [p.args[0] for p in powers if p.args[1].is_negative and se.Symbol(name) in p.args[0].free_symbols]
        signs = (np.sign([self._value(base, name, factor) for factor in (1.0, _BELOW_ZERO[-1])]) for base in bases)
        undefined = np.isnan(self._rates(name, -1.0)).any() and not np.isnan(self._usual).any()
        return bool(undefined or any(above * below < 0 for above, below in signs))

    def is_trapped_below_zero(self, name: str) -> bool:
        """Whether the state, with the others held, has an attractor of its own among the negative values."""
        rates = np.array([self._own_rate(name, factor) for factor in _BELOW_ZERO])
        changes = rates - self._system.discrete * np.outer(
            _BELOW_ZERO, self._states[:, self._system.states.index(name)]
        )
        return bool(((changes[:-1] < 0) & (changes[1:] > 0)).any())

    def is_even(self, term: Expr, name: str) -> bool:
        return bool(np.isclose(self._value(term, name, 1.0), self._value(term, name, -1.0), rtol=_ROUNDED, atol=0))

    def _value(self, term: Expr, name: str, factor: float) -> float:
        values = [*self._moved(name, factor)[0], *self._values.values()]
        known = dict(zip(symbols([*self._system.states, *self._values]), map(se.RealDouble, values), strict=True))
        try:
            return float(term.subs(known))
        except (RuntimeError, TypeError):  # It has no real value.
            return np.nan

    def _own_rate(self, name: str, factor: float) -> Array:
        return self._rates(name, factor)[:, self._system.states.index(name)]

    def _rates(self, name: str, factor: float) -> Array:
        values = np.tile(list(self._values.values()), (len(self._states), 1))
        return self._function(np.hstack([self._moved(name, factor), values]))

    def _moved(self, name: str, factor: float) -> Array:
        return self._states * np.where(np.array(self._system.states) == name, factor, 1.0)
