"""Invariant faces: sets of states that stay zero once they all are, such as extinct species."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from bifkit.curves.problem import Problem
from bifkit.kernels.equilibrium import Mask
from bifkit.model.compiled import Array

# Where the equations are 0/0 on a face, its states hover at this part of their scale instead.
HOVER = 1e-100
_MOST_FACES = 64


@dataclass(frozen=True, eq=False)
class Face:
    pinned: Mask
    singular: bool = False


class Faces:
    """Tests for invariance by evaluating the equations at an arbitrary point of the face."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._random = np.random.default_rng(1)
        self._state = problem.scales * self._random.uniform(0.3, 0.9, problem.size)
        self._free = problem.low + 0.618 * problem.width
        self._known: dict[tuple[bytes, bytes], Face] = {}

    def within(self, zeros: Mask, sides: Array | None = None) -> Face:
        """The largest invariant face made of some of these states."""
        key = zeros.tobytes(), b"" if sides is None else sides.tobytes()
        if key not in self._known:
            self._known[key] = self._within(zeros, sides)
        return self._known[key]

    def all(self) -> list[Face]:
        """The invariant faces, the whole space first; a sample of them where there are many."""
        n = self.problem.size
        if 2**n <= _MOST_FACES:
            candidates = np.array(list(itertools.product([False, True], repeat=n)))
        else:
            single = np.eye(n, dtype=bool)[: _MOST_FACES // 4]
            sample = self._random.random((_MOST_FACES // 2, n)) < self._random.random((_MOST_FACES // 2, 1))
            candidates = np.vstack([np.zeros(n, dtype=bool), np.ones(n, dtype=bool), single, ~single, sample])
        return list({face.pinned.tobytes(): face for face in map(self.within, candidates)}.values())

    def _within(self, zeros: Mask, sides: Array | None) -> Face:
        problem, n = self.problem, self.problem.size
        while zeros.any():
            outputs = problem.field.function(problem.inputs(np.where(zeros, 0.0, self._state), self._free, sides))
            singular = not np.isfinite(outputs).all()
            staying = outputs[:n] == 0
            if not np.isfinite(outputs[:n]).all():
                staying = self._vanishing(zeros, sides)
            if staying[zeros].all():
                return Face(zeros, singular)
            zeros = zeros & staying
        return Face(zeros)

    def _vanishing(self, zeros: Mask, sides: Array | None) -> Mask:
        """The states whose equations tend to zero from every direction, while the others stay bounded."""
        problem, n = self.problem, self.problem.size
        vanishing = np.ones(n, dtype=bool)
        for lowered in [[], *np.flatnonzero(zeros)[:8, None].tolist()]:
            state = np.where(zeros, HOVER, 1.0) * self._state
            state[lowered] *= 1e-40
            rates = abs(problem.field.function(problem.inputs(state, self._free, sides))[:n]) / problem.scales
            if not (rates < 1e30).all():
                return np.zeros(n, dtype=bool)
            vanishing &= rates < 1e20 * HOVER
        return vanishing
