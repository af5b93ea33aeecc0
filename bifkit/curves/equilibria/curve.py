"""Curves of equilibria, f(x, p) = 0, and of a map's fixed points and periodic orbits, f(x_j, p) = x_(j+1)."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, Termination
from bifkit.curves.core.problem import FIRST_ANGLE, Problem
from bifkit.curves.core.pseudo_arclength import BOUNDARY_TOLERANCE
from bifkit.curves.equilibria.invariant_subspaces import InvariantSubspace, InvariantSubspaces
from bifkit.kernels.continuation import equilibrium as newton
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.stability import point_exponents, solve_point

_UNBOUNDED = 1e9
_ON_SURFACE = 1e-9
_NO_MARGINS = np.empty(0)


@dataclass(frozen=True, eq=False)
class SmoothRegion:
    """The smooth system that a solution belongs to: the sides of each of its points, and its invariant face."""

    sides: Array
    subspace: InvariantSubspace
    metric: Array
    bounded: np.ndarray  # the unknowns that must not be negative

    period: int


class EquilibriumCurve(Curve):
    """A node's `detail` holds the derivatives of [f, g] by [states, free] at each of its points."""

    kind = "equilibrium"
    turn = 0.2
    longest_step = 0.4
    first_step = 0.25

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.multiplicative = problem.system.discrete
        self.subspaces = InvariantSubspaces(problem)
        self._inputs, self._work = problem.inputs(), 0.0
        self._eliminated = [
            name for name in problem.reduction.eliminated if name in problem.reduction.original.nonnegative
        ]

    @property
    def work(self) -> float:
        return self._work

    def points(self, solution: CurveSolution) -> Array:
        return solution.u[: len(solution.u) - self.free].reshape(solution.discretisation.period, -1)

    def jacobian(self, solution: CurveSolution) -> Array:
        return solution.detail[0, : self.problem.size, : self.problem.size]

    def family(self, solution: CurveSolution) -> Hashable:
        return "equilibrium" if solution.discretisation.period == 1 else solution.discretisation.period

    def region(self, sides: Array, zeros: np.ndarray) -> SmoothRegion:
        problem, period = self.problem, len(sides)
        subspace = self.subspaces.within(zeros, sides[0] if period == 1 else None)
        absolute_scales = np.concatenate([*[problem.absolute_scales] * period, problem.parameter_scales])
        metric = np.array([absolute_scales, np.concatenate([np.zeros(period * problem.size), problem.range_weights])])
        bounded = np.concatenate([problem.nonnegative & ~subspace.zeroed] * period).nonzero()[0]
        return SmoothRegion(sides, subspace, metric, bounded, period)

    def starts(self, points: Array, free: Array, normals: Array | None = None) -> list[CurveSolution]:
        """The valid solutions near these points: one, or one for each region if they lie on a switching surface."""
        problem = self.problem
        if len(problem.angles):
            points = points - problem.whole_turns(points.mean(axis=0))
        zeros = abs(points).max(axis=0) < 1e-8 * problem.absolute_scales
        sides = np.array([problem.sides(point, free) for point in points])
        guess = np.concatenate([points.ravel(), free])
        if normals is None:
            normals = np.eye(self.free, len(guess), len(guess) - self.free)
        solutions = []
        for chosen in self._touching(sides, guess):
            region = self.region(chosen, zeros)
            origin = np.where(zeros, 0.0, points[0])
            if (zeros & ~region.subspace.zeroed).any() and self._is_singular_at(origin, free, chosen[0], problem.size):
                continue
            guess[: points.size] = np.where(region.subspace.zeroed, 0.0, points).ravel()
            solution = self.solve(region, guess, normals)
            if solution is not None and (solution.boundaries >= -BOUNDARY_TOLERANCE).all():
                solutions.append(solution)
        return solutions

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        return self.solve(like.discretisation, guess, normals)

    def solve(self, region: SmoothRegion, guess: Array, normals: Array) -> CurveSolution | None:
        problem, n, zeroed = self.problem, self.problem.size, region.subspace.zeroed
        if region.subspace.singular:
            guess = self.subspaces.hovering(region.subspace, guess, region.period)
        residual, u, weights, basis, values, jacobians, tangent, exponents, noise = solve_point(
            problem.field.layout, self._inputs, region.sides, zeroed, self.multiplicative, region.metric, guess, normals
        )
        if residual == np.inf:
            return None
        if region.subspace.singular:
            jacobians = self.subspaces.derivatives_along_ray(region.subspace, region.sides, u)
            u[: region.period * n].reshape(-1, n)[:, zeroed] = 0.0
            exponents, noise = point_exponents(jacobians, n, weights, self.multiplicative, residual)
        self._work += n * n * n
        if not cmath.isfinite(exponents.item(0)):
            return None
        boundaries = self._boundaries(region, u, weights, values, jacobians)
        count = region.period * n
        signature = u if count == n else np.concatenate([newton.moments(u, region.period, n), u[count:]])
        return CurveSolution(
            u, tangent, basis, weights, region, exponents, noise, boundaries, signature, residual, jacobians
        )

    def signature_weights(self, solution: CurveSolution) -> Array:
        if solution.discretisation.period == 1:
            return solution.weights
        states = 1 / (abs(self.points(solution)).max(axis=0) + self.problem.absolute_scales)
        return np.concatenate([states, states, solution.weights[-self.free :]])

    def asymmetry(self, solution: CurveSolution) -> Array:
        """How the two halves of a periodic orbit differ, in weighted units."""
        return newton.asymmetry(solution.u, solution.discretisation.period, self.problem.absolute_scales)

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        if _passes_two_points(anchor, solution):
            return False
        if solution.discretisation.period % 2:
            return True
        before = self.asymmetry(anchor)
        return bool(before.dot(self.asymmetry(solution)) >= 0.2 * before.dot(before))

    def stopping_test(self, solutions: list[CurveSolution]) -> Termination | None:
        solution, problem = solutions[-1], self.problem
        if solution.discretisation.period % 2 == 0:
            halves = self.asymmetry(solution)
            if (size := halves.dot(halves)) < 2e-3**2 and size < (self.asymmetry(solutions[-2]) ** 2).sum():
                return Termination("halves", "merges with the orbit of half its period")
        for index, slot, low, high in problem.bounds:
            now, before = solution.u.item(slot), solutions[-2].u.item(slot)
            if low < now < before < low + 1e-13 * (high - low) or high > now > before > high - 1e-13 * (high - low):
                return Termination("bound", f"runs off as {problem.names[index]} tends to the end of its range")
        if len(solutions) % 4 == 0 and min(solution.weights.tolist()) * _UNBOUNDED < max(solutions[0].weights.tolist()):
            growth = abs(self.points(solution)).max(axis=0) / (
                abs(self.points(solutions[0])).max(axis=0) + problem.scales
            )
            if growth.max() > _UNBOUNDED:
                return Termination("unbounded", f"{problem.system.states[growth.argmax()]} grows without bound")
        return None

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        problem, region = self.problem, solution.discretisation
        if boundary >= region.sides.size:
            names = [problem.system.states[i % problem.size] for i in region.bounded] + self._eliminated
            if boundary - region.sides.size >= len(names):
                angle = problem.system.states[problem.angles[(boundary - region.sides.size - len(names)) // 2]]
                return Termination("turn", f"the angle {angle} completes its turn, and goes on a whole turn away")
            return Termination("limit", f"{names[boundary - region.sides.size]} reaches zero, and may not be negative")
        point, surface = divmod(boundary, problem.field.surfaces)
        if solution.special is None and problem.switch_matters(
            self.points(solution)[point], self.parameters(solution), region.sides[point], surface
        ):
            error = (abs(solution.boundaries[boundary]) + solution.residual + 1e-14) / solution.weights[-self.free]
            solution.special = SpecialPoint("border_collision", solution, float(error))
        sides = region.sides.copy()
        sides[point, surface] = 1 - sides[point, surface]
        beyond = self.entering(replace(region, sides=sides), solution.u, boundary)
        return beyond or Termination("surface", "meets a switching surface, and has no continuation on its other side")

    def entering(self, region: SmoothRegion, u: Array, boundary: int) -> CurveSolution | None:
        """The solution u as one of another region, heading to where the given margin grows."""
        n, count = self.problem.size, region.period * self.problem.size
        point, surface = divmod(boundary, self.problem.field.surfaces)
        gradient = newton.linearize(self.problem.field.layout, self._inputs, region.sides, u)[1][point, n + surface]
        normal = np.zeros(len(u))
        normal[point * n : (point + 1) * n], normal[count:] = gradient[:n], gradient[n:]
        solution = self.solve(region, u, (2 * region.sides[point, surface] - 1) * normal[None])
        if (
            solution is None
            or norm(solution.u - u, solution.weights) > 1e-6
            or abs(solution.tangent[-1] * solution.weights[-1]) < 1e-9
        ):
            return None
        return solution

    def round_the_turn(self, solution: CurveSolution) -> CurveSolution | None:
        """The same solution at the other end of an angle's turn, heading inwards."""
        beyond = solution.u + 1e-6 * solution.tangent
        beyond[: self.problem.size] -= self.problem.whole_turns(beyond[: self.problem.size])
        return self.correct(solution, beyond, solution.normal[None])

    def explain_failure(self, solutions: list[CurveSolution]) -> Termination | None:
        solution, problem = solutions[-1], self.problem
        if solution.discretisation.subspace.singular:
            return Termination(
                "limit", "the equations are 0/0 here, and further on no limit of their derivatives was found"
            )
        vanishing = (abs(self.points(solution)) < 1e-5 * problem.absolute_scales).all(
            axis=0
        ) & ~solution.discretisation.subspace.zeroed
        state, free = np.where(vanishing, 0.0, self.points(solution)[0]), self.parameters(solution)
        if not (vanishing.any() and self._is_singular_at(state, free, solution.discretisation.sides[0])):
            return None
        names = ", ".join(name for name, gone in zip(problem.system.states, vanishing, strict=True) if gone)
        return Termination("limit", f"{names} tends to zero, where the equations are singular")

    def _is_singular_at(self, state: Array, free: Array, sides: Array, count: int | None = None) -> bool:
        """Whether any of the field's first outputs is undefined. Newton's method can take such a point for a root."""
        return not np.isfinite(self.problem.field.function(self.problem.inputs(state, free, sides))[:count]).all()

    def _touching(self, sides: Array, u: Array) -> list[Array]:
        """The sides of each region that an equilibrium touches."""
        problem, n = self.problem, self.problem.size
        if not problem.field.surfaces or len(sides) > 1:
            return [sides]
        values, jacobians = newton.linearize(problem.field.layout, self._inputs, sides, u)
        reach = abs(jacobians[0, n:, :n]) @ (abs(u[:n]) + problem.absolute_scales)
        touched = np.flatnonzero(~(abs(values[0, n:]) > _ON_SURFACE * reach))[:3]
        choices = []
        for flips in itertools.product([0, 1], repeat=len(touched)):
            choices.append(sides.copy())
            choices[-1][0, touched] = abs(sides[0, touched] - flips)
        return choices

    def _boundaries(self, region: SmoothRegion, u: Array, weights: Array, values: Array, jacobians: Array) -> Array:
        """How far each point is inside its region, then how far each non-negative state is above zero, and then
        how far each angle is from either end of its turn."""
        n, boundaries = self.problem.size, []
        if region.sides.size:
            reach = abs(jacobians[:, n:, :n]) @ (1 / weights[:n]) + abs(values[:, n:]) + 1e-300
            boundaries.append(np.nan_to_num((2 * region.sides - 1) * values[:, n:] / reach).ravel())
        if len(region.bounded):
            boundaries.append((u * weights)[region.bounded])
        if self._eliminated:
            count = region.period * n
            observed = self.problem.reduction.observe(u[:count].reshape(-1, n), self.problem.named(u[count:]))
            total = sum(map(abs, self.problem.reduction.original.initial.values())) or 1.0
            boundaries.append(np.array([observed[name].min() / total for name in self._eliminated]))
        if len(self.problem.angles) and region.period == 1:
            parts = u[self.problem.angles] / self.problem.periods[self.problem.angles] - FIRST_ANGLE
            boundaries.append(np.stack([parts, 1 - parts], axis=1).ravel())
        return np.concatenate(boundaries) if len(boundaries) > 1 else boundaries[0] if boundaries else _NO_MARGINS


def _passes_two_points(anchor: CurveSolution, solution: CurveSolution) -> bool:
    """Whether two unequal real exponents change sign in a long step. The orientation would then hide a jump to
    another curve. The many points of a large network are left to the search for crossings."""
    if not 1 < len(solution.exponents) <= 16:
        return False
    pairs = zip(anchor.exponents.tolist(), solution.exponents.tolist(), strict=True)
    crossed = [after.real for before, after in pairs if before.real * after.real < 0 and before.imag == 0 == after.imag]
    if len(crossed) < 2 or abs(crossed[0] - crossed[-1]) < 1e-4 * abs(crossed[0]) + solution.exponent_errors.max():
        return False
    return norm(solution.u - anchor.u, anchor.weights) > 1e-3
