"""The states that a model's own equations keep non-negative.

A polytope is invariant if on each of its faces the flow does not point outwards (Nagumo 1942). The faces that are tried
are x = 0 for each state, and T - Σ a x = 0 for each such sum in the equations, which stands for the rest of a total.
Faces at which the flow leaves are dropped, until all that remain hold. Each is tried at states that are scattered over
six decades, for the parameters' own values. A map must keep all of the polytope inside, and not only its faces.
So must a reset, which is tried everywhere and not only where it fires.
"""

from collections.abc import Collection, Iterator

import numpy as np

from bifkit.arrays import TINY, Array, Mask
from bifkit.model.language.expressions import TIME, symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.model.structure.linear_terms import linear_sums
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System

_TRIALS = 100
_EMPTY = 1e-40  # of its size: a state that counts as zero, although its equation may be 0/0 there
_ROUNDED = 1e-12  # of its usual size: a rate that counts as zero


def kept_nonnegative(system: System, among: Collection[str] | None = None) -> list[str]:
    """States that are not `among` those to try may take either sign."""
    polytope = _Polytope(system)
    polytope.kept &= np.array([among is None or name in among for name in system.states])
    with np.errstate(all="ignore"):
        while polytope.drop_leaking_faces():
            pass
    return [name for name, kept in zip(system.states, polytope.kept, strict=True) if kept]


class _Polytope:
    """The states that are `kept` non-negative, and the `shares` a / T of the states in each total."""

    def __init__(self, system: System) -> None:
        n, random, scales = len(system.states), np.random.default_rng(6), natural_scales(system)
        inputs = symbols([*system.states, *system.parameters, TIME.name])
        self._function = Compiled(inputs, system.equations)
        jumps = [pair for reset in system.resets for pair in reset.assignments]
        self._jumps = Compiled(inputs, [value for _, value in jumps]) if jumps else None
        self._targets = np.array([system.states.index(name) for name, _ in jumps], dtype=int)
        self._owners = np.array([k for k, reset in enumerate(system.resets) for _ in reset.assignments], dtype=int)
        start, constant = np.array(list(system.initial.values())), np.array([f == 0 for f in system.equations])
        constant[self._targets] = False
        sizes = np.maximum(scales.states, abs(start)) * 10 ** random.uniform(-4, 2, (_TRIALS, n))
        self._sizes, self._signs = np.where(constant, start, sizes), random.choice([-1.0, 1.0], (_TRIALS, n))
        self._signs[:, constant], self._fillings = 1.0, random.random(_TRIALS)
        self._others = np.tile([*system.parameters.values(), 0.0], (_TRIALS, 1))
        self._others[:, -1] = scales.time * 10 ** random.uniform(-2, 3, _TRIALS)
        self.kept: Mask = start >= 0
        self._discrete = system.discrete
        sums = linear_sums(system, system.parameters)
        totals = sums[:, -1] + sums[:, :-1] @ (start * constant)
        shares = -sums[totals != 0, :-1] * ~constant / totals[totals != 0, None]
        self.shares: Array = shares[(shares >= 0).all(axis=1) & shares.any(axis=1) & (shares @ start <= 1 + _ROUNDED)]

    def drop_leaking_faces(self) -> bool:
        """Whether there were any."""
        self.shares = self.shares[~self.shares[:, ~self.kept].any(axis=1)]
        inside = self._sizes * np.where(self.kept, 1.0, self._signs)
        for shares in self.shares:
            filled = inside @ shares
            inside = _scaled(inside, shares, np.where(filled > 1, self._fillings / filled, 1.0))
        usual, kept = abs(self._rates(inside)), self.kept.copy()
        for index in np.flatnonzero(kept):
            emptied = inside.copy()
            emptied[:, index] *= 1.0 if self._discrete else _EMPTY
            kept[index] = not (self._rates(emptied)[:, index] < -_ROUNDED * usual[:, index]).any()
            kept[index] &= index not in self._targets or not any((x[:, index] < 0).any() for x in self._images(emptied))
        holding = np.array([self._holds(shares, inside, usual) for shares in self.shares], dtype=bool)
        for image in self._images(inside):
            kept &= ~(image < 0).any(axis=0)
            holding &= ~(image @ self.shares.T > 1 + _ROUNDED**0.5).any(axis=0)
        leaks = (kept != self.kept).any() or not holding.all()
        self.kept, self.shares = kept, self.shares[holding]
        return bool(leaks)

    def _holds(self, shares: Array, inside: Array, usual: Array) -> bool:
        if self._discrete:
            return not (self._rates(inside) @ shares > 1 + _ROUNDED**0.5).any()
        full = _scaled(inside, shares, 1 / (inside @ shares + TINY))
        on_the_face = (full @ self.shares.T <= 1 + _ROUNDED).all(axis=1)
        rates = self._rates(full)
        return not (on_the_face & (rates @ shares > _ROUNDED**0.5 * (usual + abs(rates)) @ shares)).any()

    def _images(self, states: Array) -> Iterator[Array]:
        """Where each reset takes these states."""
        if self._jumps is None:
            return
        values = self._jumps(np.hstack([states, self._others]))
        for reset in np.unique(self._owners):
            image, own = states.copy(), self._owners == reset
            image[:, self._targets[own]] = values[:, own]
            yield image

    def _rates(self, states: Array) -> Array:
        return self._function(np.hstack([states, self._others]))


def _scaled(states: Array, shares: Array, factors: Array) -> Array:
    """Each row with the states of one total multiplied by its factor."""
    return states * np.where(shares > 0, factors[:, None], 1.0)
