"""Invariant subspaces: sets of states that stay zero once they all are, such as extinct species."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.equilibrium import linearize
from bifkit.kernels.continuation.rays import attracting_ray

# Where the equations are 0/0 on a subspace, its states hover at this part of their scale instead.
HOVER = 1e-100
_MOST_SUBSPACES = 64
_MOST_RAYS = 4  # states whose rays are each tried as a start
_OFF_A_FACE = 0.01  # the least part of a direction that each state starts with
# Trial states are as unequal as this, and a rate that is of their order is within these multiples of its usual size.
_LOPSIDED, _FINITE, _VANISHING = 1e-40, 1e30, 1e20 * HOVER


@dataclass(frozen=True, eq=False)
class InvariantSubspace:
    """On a `singular` subspace the equations are 0/0. They do not notice if one of its `idle` states leaves zero, so
    each of its equilibria lies on a line of others."""

    zeroed: Mask
    singular: bool = False
    idle: tuple[int, ...] = ()


class InvariantSubspaces:
    """Tests for invariance by evaluating the equations at an arbitrary point of the subspace."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._random = np.random.default_rng(1)
        self._state = problem.scales * self._random.uniform(0.3, 0.9, problem.size)
        self._free = problem.low + 0.618 * problem.width
        self._known: dict[tuple[bytes, bytes], InvariantSubspace] = {}
        self._rays: dict[InvariantSubspace, Array] = {}

    def within(self, zeros: Mask, sides: Array | None = None) -> InvariantSubspace:
        """The largest invariant subspace made of some of these states."""
        key = zeros.tobytes(), b"" if sides is None else sides.tobytes()
        if key not in self._known:
            self._known[key] = self._within(zeros, sides)
        return self._known[key]

    @cached_property
    def invariant(self) -> Mask:
        """The states that each stay zero once they are."""
        return np.array([self.within(alone).zeroed.any() for alone in np.eye(self.problem.size, dtype=bool)])

    def all(self) -> list[InvariantSubspace]:
        """The invariant subspaces, the whole space first; a sample of them where there are many."""
        n = self.problem.size
        if 2**n <= _MOST_SUBSPACES:
            candidates = np.array(list(itertools.product([False, True], repeat=n)))
        else:
            single = np.eye(n, dtype=bool)[: _MOST_SUBSPACES // 4]
            sample = self._random.random((_MOST_SUBSPACES // 2, n)) < self._random.random((_MOST_SUBSPACES // 2, 1))
            candidates = np.vstack([np.zeros(n, dtype=bool), np.ones(n, dtype=bool), single, ~single, sample])
        return list({subspace.zeroed.tobytes(): subspace for subspace in map(self.within, candidates)}.values())

    def hovering(self, subspace: InvariantSubspace, u: Array, period: int) -> Array:
        """The unknowns with the subspace's states just above zero, in the direction that was last found for them."""
        lifted, n = u.copy(), self.problem.size
        ray = self._rays.get(subspace, 1.0)
        lifted[: period * n].reshape(-1, n)[:, subspace.zeroed] = HOVER * self.problem.scales[subspace.zeroed] * ray
        return lifted

    def derivatives_along_ray(self, subspace: InvariantSubspace, sides: Array, u: Array) -> Array:
        """The derivatives at hovering unknowns, where they depend on the direction of approach as those of z/x do.

        Small perturbations line up with a ray v for which J(v) v is a multiple of v. If that multiple is negative on
        any ray that draws others to itself, an open set of runs ends on the subspace, and that ray is taken. The result
        is NaN if no ray is found.
        """
        count = int(subspace.zeroed.sum())
        jacobians = linearize(self.problem.field.layout, self.problem.inputs(), sides, u)[1]
        if count == 1 or len(sides) > 1:
            return jacobians
        corners = np.eye(count) + _OFF_A_FACE if 2 < count <= _MOST_RAYS else ()
        best, jacobians = math.inf, jacobians * np.nan
        layout, states = self.problem.field.layout, np.flatnonzero(subspace.zeroed)
        for ray in (np.maximum(self._rays.get(subspace, np.ones(count)), _OFF_A_FACE), *corners):
            rate, along = attracting_ray(
                layout, self.problem.inputs(), u.copy(), states, HOVER * self.problem.scales[states], ray
            )
            if rate < best:
                best, self._rays[subspace], jacobians = rate, ray, along[None]
            if best < self.problem.system.discrete:
                break
        return jacobians

    def _within(self, zeros: Mask, sides: Array | None) -> InvariantSubspace:
        problem, n = self.problem, self.problem.size
        while zeros.any():
            outputs = problem.field.function(problem.inputs(np.where(zeros, 0.0, self._state), self._free, sides))
            singular = not np.isfinite(outputs).all()
            staying = outputs[:n] == 0
            if not np.isfinite(outputs[:n]).all():
                staying = self._vanishing(zeros, sides)
            if staying[zeros].all():
                return InvariantSubspace(zeros, singular, () if singular else self._idle(zeros, sides, outputs[:n]))
            zeros = zeros & staying
        return InvariantSubspace(zeros)

    def _idle(self, zeros: Mask, sides: Array | None, usual: Array) -> tuple[int, ...]:
        problem, idle = self.problem, []
        for state in np.flatnonzero(zeros).tolist():
            lift = np.eye(1, problem.size, state)[0] * self._state
            rates = problem.field.function(problem.inputs(np.where(zeros, lift, self._state), self._free, sides))
            idle += [state] if (rates[: problem.size] - problem.system.discrete * lift == usual).all() else []
        return tuple(idle)

    def _vanishing(self, zeros: Mask, sides: Array | None) -> Mask:
        """The states whose equations tend to zero from every direction, while the others stay bounded."""
        problem, n = self.problem, self.problem.size
        vanishing = np.ones(n, dtype=bool)
        for lowered in [slice(0), *np.flatnonzero(zeros)[:8].tolist()]:
            state = np.where(zeros, HOVER, 1.0) * self._state
            state[lowered] *= _LOPSIDED
            rates = abs(problem.field.function(problem.inputs(state, self._free, sides))[:n]) / problem.scales
            if not (rates < _FINITE).all():
                return np.zeros(n, dtype=bool)
            vanishing &= rates < _VANISHING
        return vanishing
