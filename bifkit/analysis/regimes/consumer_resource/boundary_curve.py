"""The curves in a plane of parameters on which the case of a consumer–resource model can change.

Over the plane, the equilibria form a surface, and so do the rays. Each boundary is a `BifurcationCurve` on one of them:
a fold or Hopf curve as in any diagram, or one on which a condition of this file vanishes.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from bifkit.analysis.regimes.consumer_resource.per_capita import REACH, PerCapita
from bifkit.arrays import TINY, Array
from bifkit.curves.core.curve import BoundaryName, Curve, CurveSolution, Limit, TracedBranch
from bifkit.curves.core.linear_algebra import multipliers
from bifkit.curves.core.localisation import Localisation
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.kernels.continuation import equilibrium as newton
from bifkit.kernels.continuation.geometry import project, unit

#: The most that a chord may stray from its curve, as a part of the ranges.
SAG = 3e-8
_MOST_HALVINGS = 14
_PROBES = 8  # the chords into which a cubic is divided to measure its bend


class RootSurface(Curve[CurveSolution]):
    """The equilibria, or else the rays on which the `held` states keep their logarithms.

    The unknowns are the logarithms of the states, and the two parameters.
    """

    kind = "equilibrium"
    longest_step = 0.5

    def __init__(self, model: PerCapita, held: tuple[int, ...] = ()) -> None:
        super().__init__(model.problem)
        self.model, self.multiplicative = model, model.discrete and not held
        self.field = model.ray_field if held else model.field
        self._middle: Array = model.origin if held else model.centre
        self._held = np.isin(np.arange(model.size), held)
        # A change of a logarithm is relative already.
        self._metric = model.problem.metric()
        self._metric[:, : model.size] = [[np.inf], [0.1]]

    def through(self, guess: Array, normal: Array) -> CurveSolution | None:
        """The solution next to the guess, whose parameters only move at right angles to `normal`."""
        n, weights, normal = self.model.size, self._weights(guess), np.append(np.zeros(self.model.size), normal)
        rows = np.where(self._held[:, None], np.eye(n, n + 2), self.model.linearized(guess[None], self.field)[1][0])
        matrix = np.vstack([rows, normal]) / weights
        if not np.isfinite(matrix).all():
            return None
        across = np.linalg.svd(matrix / (abs(matrix).max(axis=1, keepdims=True) + TINY))[2][-1]
        return self._solve(guess, np.array([normal, across * weights]))

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        return self._solve(guess, normals)

    def _solve(self, guess: Array, normals: Array, sides: Array | None = None) -> CurveSolution | None:
        """A solution that lands beyond a switching surface is solved for once more, with the equations there."""
        model, n = self.model, self.model.size
        tried = model.sides(guess) if sides is None else sides
        residual, rows, _, jacobians = newton.correct(
            self.field.layout, model.inputs(), tried[None], self._held, False, np.zeros(n), self._metric, guess,
            normals, None,
        )  # fmt: skip
        u, basis = rows[0], rows[3:]
        if residual == np.inf:
            return None
        if not np.array_equal(landed := model.sides(u), tried):
            return self._solve(guess, normals, landed) if sides is None else None
        jacobians[0, :n, :n] += self.multiplicative * np.eye(n)
        exponents, errors = self.problem.exponents(jacobians, n, np.ones(n), self.multiplicative, residual)
        inside, weights = 1 - abs(u[:n] - self._middle) / REACH, self._weights(u)
        boundaries = {BoundaryName(Limit.REACH, model.system.states[k]): inside[k] for k in np.flatnonzero(~self._held)}
        return CurveSolution(u, unit(basis[0], weights), basis, weights, exponents, errors, boundaries, u, residual)

    def _weights(self, u: Array) -> Array:
        return np.append(1 / (2 + abs(u[:-2] - self._middle)), self.problem.parameter_weights(u[-2:]))


Condition = Callable[[PerCapita, CurveSolution], float]


class CaseBoundary(BifurcationCurve):
    """A boundary at which no equilibrium changes its stability."""

    def __init__(self, surface: RootSurface, kind: str, condition: Condition) -> None:
        super().__init__(surface)
        self.model, self.kind, self._condition = surface.model, kind, condition

    def condition(self, solution: CurveSolution, critical: float) -> tuple[float, float]:
        return float(self._condition(self.model, solution)), critical


def discriminant(model: PerCapita, solution: CurveSolution) -> float:
    """The two leading eigenvalues meet. This is negative where they are a complex pair."""
    first, second = (multipliers(solution.exponents) if model.discrete else solution.exponents)[:2]
    return ((first - second) ** 2).real


def overtaking(model: PerCapita, solution: CurveSolution) -> float:
    """The slowest monotone decay is as slow as the slowest oscillation."""
    growth, swings = solution.exponents.real, solution.exponents.imag != 0
    return growth[swings].max(initial=-np.inf) - growth[~swings].max(initial=-np.inf)


def rays_meet(model: PerCapita, solution: CurveSolution) -> float:
    """The motion of the ratios has a zero eigenvalue."""
    jacobian = model.linearized(solution.u[None])[1][0, :, : model.size]
    return np.linalg.det(jacobian[1:, 1:] - jacobian[:1, 1:])


def rates_cancel(combination: Array, model: PerCapita, solution: CurveSolution) -> float:
    """This combination of the per-capita rates vanishes."""
    return combination @ model.linearized(solution.u[None])[0][0]


def arrives(state: int, logarithm: float, model: PerCapita, solution: CurveSolution) -> float:
    """A state has this logarithm, which stands for zero or infinity."""
    return solution.u[state] - logarithm


def polylines(branch: TracedBranch) -> list[Array]:
    """Rows of unknowns, so close that no chord strays from the curve by more than `SAG`.

    The curve is cut where it cannot be solved for, as at a singular point.
    """
    lines = [[branch.solutions[0].u]]
    for first, last in pairwise(branch.solutions):
        if (arc := Localisation(branch.curve, first, last)).length > 0:
            for goes_on, rows in _parts(arc, 0.0, arc.length, _MOST_HALVINGS):
                lines += [] if goes_on else [[]]
                lines[-1] += rows
    return [np.array(line) for line in lines if len(line) > 1]


def _parts(arc: Localisation, low: float, high: float, halvings: int) -> Iterator[tuple[bool, list[Array]]]:
    """The rows after `low` up to `high`, in parts that each go on from the one before, or else begin anew.

    The arc is halved until its cubic interpolant is good enough, whose error falls to a sixteenth each time.
    """
    middle, scale = (low + high) / 2, 1 / arc.curve.problem.width
    ends = np.array([arc.guess(low), arc.guess(high)])
    guess, solution = arc.guess(middle), arc.at(middle) if halvings else None
    if solution is None:
        yield math.hypot(*(ends[1] - ends[0])[-2:] * scale) < 20 * SAG, [ends[1]]
    elif np.linalg.norm((solution.u - guess)[-2:] * scale) > 4 * SAG:
        yield from _parts(arc, low, middle, halvings - 1)
        yield from _parts(arc, middle, high, halvings - 1)
    else:
        # A chord strays by the square of its length, and each of these spans two probes.
        probes = np.array([arc.guess(place)[-2:] for place in np.linspace(low, high, _PROBES + 1)])
        sag = max(project(probes[[k - 1]], probes[[k + 1]], probes[k], scale)[1][0] for k in range(1, _PROBES))
        count = max(1, math.ceil(_PROBES / 2 * math.sqrt(sag / (0.75 * SAG))))
        yield True, [arc.guess(place) for place in np.linspace(low, high, count + 1)[1:]]
