"""The curves in a plane of parameters on which the case of a consumer–resource model can change.

Each is the set where some combinations of the per-capita rates vanish, while some states are held next to zero or
infinity, or a test of the Jacobian vanishes too. Together these are one equation more than there are states.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.regimes.consumer_resource.per_capita import REACH, PerCapita
from bifkit.arrays import Array
from bifkit.curves.core.curve import BoundaryName, Curve, CurveSolution, Limit, TracedBranch

Test = Callable[[PerCapita, Array], Array]

_DIFFERENCE = 1e-5
_MOST_ITERATIONS = 9
_MOST_HALVINGS = 14


def singular(model: PerCapita, jacobians: Array) -> Array:
    """A zero eigenvalue, or a multiplier 1."""
    return np.linalg.det(jacobians)


def flipping(model: PerCapita, jacobians: Array) -> Array:
    """A multiplier -1."""
    return np.linalg.det(jacobians + 2 * np.eye(model.size))


def neutral_pair(model: PerCapita, jacobians: Array) -> Array:
    """The two leading eigenvalues add up to zero, or the two leading multipliers have the product one."""
    return model.spectra(jacobians)[1][:, :2].sum(axis=1)


def discriminant(model: PerCapita, jacobians: Array) -> Array:
    """The two leading eigenvalues meet. This is negative where they are a complex pair."""
    values = model.spectra(jacobians)[0]
    return ((values[:, 0] - values[:, 1]) ** 2).real


def overtaking(model: PerCapita, jacobians: Array) -> Array:
    """The slowest monotone decay is as slow as the slowest oscillation."""
    values, growth = model.spectra(jacobians)
    swings = model.oscillating(values)
    return np.where(swings, growth, -np.inf).max(axis=1) - np.where(swings, -np.inf, growth).max(axis=1)


def rays_meet(model: PerCapita, jacobians: Array) -> Array:
    """The motion of the ratios has a zero eigenvalue."""
    return np.linalg.det(jacobians[:, 1:, 1:] - jacobians[:, :1, 1:])


@dataclass(frozen=True, eq=False)
class BoundaryEquations:
    """combinations @ g = 0 and test = 0, while the `held` states keep their logarithms in `start`."""

    kind: str
    start: Array
    combinations: Array
    held: tuple[int, ...] = ()
    test: Test | None = None


class CaseBoundary(Curve):
    """The unknowns are the logarithms of the states, and the two parameters."""

    precision = 1e-12
    longest_step = 0.5
    most_steps = 600

    def __init__(self, model: PerCapita, definition: BoundaryEquations) -> None:
        super().__init__(model.problem)
        self.model, self.definition, self.kind = model, definition, definition.kind
        self._held = list(definition.held)
        self._moving = np.setdiff1d(np.arange(model.size), self._held)
        at_origin = (definition.start < model.origin + 1.5 * REACH).all()
        self._middle = model.origin if at_origin else model.centre

    def through(self, values: Array, normal: Array) -> CurveSolution | None:
        """The solution next to these values of the parameters, which only move at right angles to `normal`."""
        guess = np.concatenate([self.definition.start, values])
        return self._node(guess, np.concatenate([np.zeros(self.model.size), normal]))

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        return self._node(guess, normals[0])

    def pieces(self, branch: TracedBranch, sag: float) -> list[Array]:
        """Runs of solutions so close that no chord strays from the curve by more than `sag` times the ranges.

        The curve is cut where a chord cannot be halved, as at a singular point.
        """
        rows = np.array([solution.u for solution in branch.solutions])
        strays = np.full(len(rows) - 1, np.inf)
        for _ in range(_MOST_HALVINGS):
            wide = np.flatnonzero(strays > sag)
            if not len(wide):
                break
            guesses, chords = (rows[wide] + rows[wide + 1]) / 2, rows[wide + 1] - rows[wide]
            middles, _, changes = self._solve(guesses, chords * self._weights(guesses) ** 2)
            (x, y), (dx, dy) = ((part[:, -2:] / self.problem.width).T for part in (middles - guesses, chords))
            lengths = np.hypot(dx, dy)
            solved = (changes < np.inf) & (lengths > sag) & (np.hypot(x, y) < lengths)
            # Halving a chord quarters its distance from the arc.
            failed = np.where(lengths > 20 * sag, np.nan, 0.0)
            strays[wide] = np.where(solved, abs(x * dy - y * dx) / lengths / 4, failed)
            rows = np.insert(rows, wide[solved] + 1, middles[solved], axis=0)
            strays = np.insert(strays, wide[solved] + 1, strays[wide[solved]])
        return [piece for piece in np.split(rows, 1 + np.flatnonzero(~(strays <= sag))) if len(piece) > 1]

    def _node(self, guess: Array, normal: Array) -> CurveSolution | None:
        (u,), (direction,), (change,) = self._solve(guess[None], normal[None])
        if not change < np.inf:
            return None
        weights, none = self._weights(u), np.empty(0)
        tangent = direction / np.linalg.norm(direction * weights)
        boundaries = self._boundaries(u)
        return CurveSolution(u, tangent, direction[None], weights, none.astype(complex), none, boundaries, u, change)

    def _boundaries(self, u: Array) -> dict[BoundaryName, float]:
        states, inside = self.problem.system.states, 1 - abs(u[:-2] - self._middle) / REACH
        boundaries = {BoundaryName(Limit.REACH, states[k]): inside[k] for k in self._moving}
        if self.definition.test is neutral_pair:
            # Beyond a Bogdanov–Takens point the test holds for neutral saddles.
            jacobians = self.model.linearized(u[None])[1][..., : self.model.size]
            boundaries[BoundaryName(Limit.ZERO_FREQUENCY)] = (
                -discriminant(self.model, jacobians)[0] / (jacobians**2).sum()
            )
        return boundaries

    def _weights(self, u: Array) -> Array:
        states = 1 / (2 + abs(u[..., :-2] - self._middle))
        return np.concatenate([states, self.problem.parameter_weights(u[..., -2:])], axis=-1)

    def _solve(self, guesses: Array, normals: Array) -> tuple[Array, Array, Array]:
        """Newton's method for each row at once: the solutions, their tangents, and the last changes (or infinity)."""
        u, tangents, changes = guesses.copy(), np.zeros(guesses.shape), np.full(len(guesses), np.inf)
        active, previous = np.arange(len(u)), np.inf
        for _ in range(_MOST_ITERATIONS):
            weights = self._weights(u[active])
            residuals, jacobians = self._equations(u[active], weights)
            matrices = np.concatenate([jacobians, normals[active, None]], axis=1) / weights[:, None]
            sides = np.zeros((*weights.shape, 2))
            sides[:, :-1, 0], sides[:, -1, 1] = -residuals, 1.0
            sizes = abs(matrices).max(axis=2, keepdims=True)
            matrices, sides = matrices / sizes, sides / sizes
            broken = ~(abs(np.linalg.det(matrices)) > 0)
            matrices[broken], sides[broken] = np.eye(u.shape[1]), np.nan
            steps = np.linalg.solve(matrices, sides)
            change = np.linalg.norm(steps[..., 0], axis=1)
            u[active] += steps[..., 0] / weights
            tangents[active] = steps[..., 1] / weights
            done = (change < 1e-9) | ((change < 1e-6) & (change > 0.3 * previous))
            changes[active[done]] = change[done]
            going = ~done & (change < 3)
            active, previous = active[going], change[going]
            if not len(active):
                break
        return u, tangents, changes

    def _equations(self, u: Array, weights: Array) -> tuple[Array, Array]:
        """The residuals and their derivatives. Those of the test are differences, which slows no more than Newton."""
        definition, (count, size) = self.definition, u.shape
        rates, jacobians = self.model.linearized(u)
        residuals = [rates @ definition.combinations.T, u[:, self._held] - definition.start[self._held]]
        rows = [definition.combinations @ jacobians, np.tile(np.eye(size)[self._held], (count, 1, 1))]
        if definition.test is not None:
            shifts = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) / weights[:, None]
            around = self.model.linearized((u[:, None] + shifts).reshape(-1, size))[1]
            tests = definition.test(self.model, around[..., : size - 2]).reshape(count, -1)
            residuals.append(tests[:, :1])
            rows.append(((tests[:, 1 : size + 1] - tests[:, size + 1 :]) * weights / (2 * _DIFFERENCE))[:, None])
        return np.concatenate(residuals, axis=1), np.concatenate(rows, axis=1)
