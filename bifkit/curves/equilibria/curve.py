"""Curves of equilibria, f(x, p) = 0, and of a map's fixed points and periodic orbits, f(x_j, p) = x_(j+1)."""

import cmath
import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bifkit.arrays import TINY, Array, Complex, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Cause, Curve, CurveSolution, Limit, SpecialPoint, Termination
from bifkit.curves.core.detection import real_crossings
from bifkit.curves.core.linear_algebra import dense_solve
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.invariant_subspaces import InvariantSubspace, InvariantSubspaces
from bifkit.curves.equilibria.stiff_spectrum import StiffSpectrum, is_stiff
from bifkit.kernels.compilation import uncompiled
from bifkit.kernels.continuation import equilibrium as newton
from bifkit.kernels.continuation.geometry import norm
from bifkit.modes import ESCAPING, SLIDING

_MERGED = 2e-3  # the weighted distance between an orbit's halves at which it has as good as reached its parent
_STEPS_IN_A_LOOP = 12  # so many chords keep close enough to a loop for a solution on it to be recognised
_UNCOMPILED = uncompiled(newton.correct)
_FAR = 1e3  # times its least size: a state that has grown so, while the parameter comes to rest, has a pole
_AT_THE_END = 1e-13  # of a range; a parameter that is this near an end, and still moves, only tends to it


@dataclass(frozen=True, eq=False)
class SmoothRegion:
    """The discretisation of a `FixedPoint`: the `sides` of each of its points, and its invariant subspace.

    `bounded` lists the unknowns that must not be negative, and `boundaries` names the boundary functions. On a
    switching surface, `across` is the eigenvalue that `with_sliding` has given the direction across it.
    """

    sides: Array
    subspace: InvariantSubspace
    metric: Array
    bounded: np.ndarray
    boundaries: tuple[BoundaryName, ...]
    across: float = 0.0


@dataclass(slots=True, eq=False)
class FixedPoint(CurveSolution):
    """An equilibrium, or a periodic orbit of a map. `jacobians` has the derivatives of [f, g] at each of its points.

    On a line of equilibria, the zero exponents along it say nothing about whether the line attracts. So many are
    `deflated`: they are moved to the end of `exponents`, as the fastest decay.
    """

    region: SmoothRegion
    jacobians: Array
    deflated: int = 0

    @property
    def slides(self) -> bool:
        return bool(self.region.across)

    @property
    def spectrum(self) -> Complex:
        if self.slides:  # Runs reach the surface in a finite time, forwards or backwards.
            along = np.delete(self.exponents, abs(self.exponents - self.region.across).argmin())
            return np.append(np.inf, along) if self.region.across > 0 else np.append(along, -np.inf)
        if not self.deflated:
            return self.exponents
        others = self.exponents[: -self.deflated]
        return np.insert(others, np.count_nonzero(others.real > 0), np.zeros(self.deflated))

    @property
    def singular(self) -> bool:
        return bool(self.deflated) or not (abs(self.exponents) > self.exponent_errors).all()

    @property
    def period(self) -> int:
        return len(self.jacobians)

    @property
    def zeroed(self) -> Mask:
        return self.region.subspace.zeroed

    @property
    def on_subspace(self) -> bool:
        return bool(self.zeroed.any())

    @property
    def points(self) -> Array:
        return self.u[: self.period * len(self.zeroed)].reshape(self.period, -1)

    def jacobian(self) -> Array:
        """The derivative by the weighted states of the flow, or of the map's iterate."""
        n = len(self.zeroed)
        product = self.jacobians[0, :n, :n]
        for point in range(1, self.period):
            product = self.jacobians[point, :n, :n] @ product
        return self.weights[:n, None] * product / self.weights[:n]


class EquilibriumCurve(Curve[FixedPoint]):
    kind = "equilibrium"
    turn = 0.2
    longest_step = 0.4
    first_step = 0.25

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.multiplicative = problem.system.discrete
        self.subspaces = InvariantSubspaces(problem)
        self._inputs, self._work = problem.inputs(), 0.0
        self._regions: dict[Hashable, SmoothRegion] = {}
        self._stiff_spectrum: StiffSpectrum | None = None
        self._eliminated = problem.reduction.bounded

    @property
    def work(self) -> float:
        return self._work

    def region(self, sides: Array, zeros: Mask | None = None) -> SmoothRegion:
        """The region with these sides, within the largest invariant subspace on which some of the `zeros` vanish."""
        problem, period, states = self.problem, len(sides), self.problem.system.states
        zeros = np.zeros(problem.size, dtype=bool) if zeros is None else zeros
        if (key := (period, sides.tobytes(), zeros.tobytes())) not in self._regions:
            subspace = self.subspaces.within(zeros, sides[0] if period == 1 else None)
            bounded = np.concatenate([problem.nonnegative & ~subspace.zeroed] * period).nonzero()[0]
            names = [BoundaryName(Limit.SURFACE, "", surface, point) for point, surface in np.ndindex(sides.shape)]
            names += [BoundaryName(Limit.ZERO, states[k % len(states)], 0, k // len(states)) for k in bounded.tolist()]
            names += [BoundaryName(Limit.ZERO, name) for name in self._eliminated]
            for angle in problem.angles.leaders if period == 1 else ():
                names += [BoundaryName(Limit.TURN_START, states[angle]), BoundaryName(Limit.TURN_END, states[angle])]
            across = problem.sliding.rate * (int(ESCAPING in sides) - int(SLIDING in sides))
            self._regions[key] = SmoothRegion(sides, subspace, problem.metric(period), bounded, tuple(names), across)
        return self._regions[key]

    def beyond(self, region: SmoothRegion, boundary: BoundaryName) -> SmoothRegion:
        """The region in which one point lies on the other side of one surface, or has left the one that it slid on."""
        surface, side = self.problem.left_at(boundary.surface)
        other = 1 - region.sides[boundary.point, surface] if side is None else side
        return self._with_side(region, boundary._replace(surface=surface), other)

    def _with_side(self, region: SmoothRegion, boundary: BoundaryName, side: float) -> SmoothRegion:
        sides = region.sides.copy()
        sides[boundary.point, boundary.surface] = side
        return self.region(sides, region.subspace.zeroed)

    def starts(self, points: Array, free: Array, normals: Array | None = None) -> list[FixedPoint]:
        """The valid solutions near these points: one, or one for each region if they lie on a switching surface."""
        problem, found = self.problem, []
        if problem.angles:
            points = points - problem.angles.whole_turns(points)
        zeros = abs(points).max(axis=0) < tol.ON_SUBSPACE * problem.absolute_scales
        guess = np.concatenate([points.ravel(), free])
        if normals is None:
            normals = _holding_parameters(self.free, len(guess))
        for sides in self._touching(np.array([problem.sides(point, free) for point in points]), guess):
            region, origin = self.region(sides, zeros), np.where(zeros, 0.0, points[0])
            if (zeros & ~region.subspace.zeroed).any() and self._is_singular_at(origin, free, sides[0], problem.size):
                continue
            guess[: points.size] = np.where(region.subspace.zeroed, 0.0, points).ravel()
            solution = self.solve(region, guess, normals)
            if solution is not None and self._turns_stiff(solution):
                solution = self.solve(region, solution.u, normals)
            if solution is not None and not solution.violated():
                found.append(solution)
        return found

    def correct(self, like: FixedPoint, guess: Array, normals: Array) -> FixedPoint | None:
        return self.solve(like.region, guess, normals)

    def solve(self, region: SmoothRegion, guess: Array, normals: Array) -> FixedPoint | None:
        problem, n, period, subspace = self.problem, self.problem.size, len(region.sides), region.subspace
        if subspace.singular:
            guess = self.subspaces.hovering(subspace, guess, period)
        correct, solve = (newton.correct, None) if problem.solve is dense_solve else (_UNCOMPILED, problem.solve)
        residual, rows, values, jacobians = correct(
            problem.field.layout, self._inputs, region.sides, subspace.zeroed, self.multiplicative,
            problem.angles.sizes, region.metric, guess, normals, solve,
        )  # fmt: skip
        if residual == np.inf:
            return None
        u, weights, tangent, basis = rows[0], rows[1], rows[2], rows[3:]
        if subspace.singular:
            jacobians = self.subspaces.derivatives_along_ray(subspace, region.sides, u)
            u[: period * n].reshape(-1, n)[:, subspace.zeroed] = 0.0
        exponents, errors = problem.exponents(jacobians, n, weights, self.multiplicative, residual)
        self._work += n * n * n if period == 1 else 2 * len(u) ** 2  # An orbit's matrix is mostly zeros.
        if not cmath.isfinite(exponents.item(0)):
            return None
        if self._stiff_spectrum is not None and not subspace.singular:
            exponents, errors = self._stiff_spectrum(u, region.sides[0], weights)
        deflated = _deflate(exponents, errors, len(subspace.idle)) if subspace.idle and period == 1 else 0
        boundaries = self._boundaries(region, u, weights, values, jacobians) if region.boundaries else {}
        signature = (
            u if period == 1 else np.concatenate([self.moments(u[: period * n].reshape(-1, n)), u[period * n :]])
        )
        return FixedPoint(
            u, tangent, basis, weights, exponents, errors, boundaries, signature, residual, region, jacobians, deflated
        )

    def moments(self, points: Array) -> Array:
        """The mean of each state over a map's orbit, then its deviation. An angle gets two periodic numbers."""
        found, sizes = newton.moments(points.ravel(), *points.shape), self.problem.angles.sizes
        for angle in self.problem.angles.leaders.tolist():
            # The product changes even where evenly spread points turn together.
            on_circle = np.exp(2j * np.pi * points[:, angle] / sizes[angle])
            mean = sizes[angle] * (on_circle.prod() + on_circle.mean() / 2) / 8
            found[angle :: len(sizes)] = mean.real, mean.imag
        return found

    def derivative(self, u: Array, weights: Array, jacobians: Array, zeroed: Mask | None = None) -> Array:
        """The derivative of the weighted equations by the weighted unknowns, from the field's at each point."""
        zeroed, rows = np.zeros(self.problem.size, dtype=bool) if zeroed is None else zeroed, len(u) - self.free
        matrix = newton.assemble(
            np.zeros(jacobians.shape[:2]), jacobians, u, weights, zeroed, self.multiplicative, self.problem.angles.sizes
        )
        return weights[:rows, None] * matrix[:rows, : len(u)]

    def signature_weights(self, solution: FixedPoint) -> Array:
        if solution.period == 1:
            return solution.weights
        states = 1 / (abs(solution.points).max(axis=0) + self.problem.absolute_scales)
        return np.concatenate([states, states, solution.weights[-self.free :]])

    def step_limit(self, solution: FixedPoint) -> float:
        limit, angles, period = super().step_limit(solution), self.problem.angles, solution.period
        if period == 1 or not angles:
            return limit
        # The orbit may be itself again when its points have turned by 1 / period, and its signature has made a loop.
        rates = solution.tangent[: solution.points.size].reshape(period, -1)[:, angles.leaders] / angles.periods
        return min(limit, 1 / (_STEPS_IN_A_LOOP * abs(rates).sum(axis=0).max() + TINY))

    def halved(self, solution: FixedPoint) -> list[FixedPoint]:
        return self.starts(solution.points[: solution.period // 2], self.parameters(solution))

    def asymmetry(self, solution: FixedPoint) -> Array:
        """How the two halves of a periodic orbit differ, in weighted units."""
        problem = self.problem
        if not problem.angles:
            return newton.asymmetry(solution.u, solution.period, problem.absolute_scales)
        return self.lagged(solution, solution.period // 2).ravel()

    def lagged(self, solution: FixedPoint, steps: int) -> Array:
        """How each point of an orbit differs from the one so many steps on, in weighted units."""
        turns, points = self.problem.angles.sizes, solution.points
        # An angle is a point on a circle, so that the difference is smooth also at half a turn.
        on_circle = np.exp(2j * np.pi * points / np.where(turns > 0, turns, np.inf))
        change = (points - np.roll(points, -steps, axis=0)) / (abs(points) + self.problem.absolute_scales)
        return np.where(turns > 0, on_circle - np.roll(on_circle, -steps, axis=0), change).view(float)

    def accepts(self, anchor: FixedPoint, solution: FixedPoint) -> bool:
        if self._turns_stiff(solution) or _passes_two_points(anchor, solution):
            return False
        if solution.period % 2:
            return True
        # A step through the orbit of half the period would run back along the same curve.
        before = self.asymmetry(anchor)
        return bool(before.dot(self.asymmetry(solution)) >= 0.2 * before.dot(before))

    def stopping_test(self, solutions: Sequence[FixedPoint]) -> Termination | None:
        problem, first, before, last = self.problem, solutions[0], solutions[-2], solutions[-1]
        if last.periodic and (left := self.left_to_save_work(solutions)):
            return left
        if last.period % 2 == 0 and self.free == 1:
            halves = self.asymmetry(last)
            if (size := halves.dot(halves)) < _MERGED**2 and size < (self.asymmetry(before) ** 2).sum():
                return Termination(Cause.HALVES, "merges with the orbit of half its period")
        for index, slot, low, high in problem.bounds:
            now, then, near = last.u.item(slot), before.u.item(slot), _AT_THE_END * (high - low)
            if low < now < then < low + near or high > now > then > high - near:
                return Termination(Cause.BOUND, f"runs off as {problem.names[index]} tends to the end of its range")
        if len(solutions) % 4 == 0 and min(last.weights.tolist()) * tol.UNBOUNDED < max(first.weights.tolist()):
            growth = abs(last.points).max(axis=0) / (abs(first.points).max(axis=0) + problem.scales)
            if growth.max() > tol.UNBOUNDED:
                return Termination(Cause.UNBOUNDED, f"{problem.system.states[growth.argmax()]} grows without bound")
        return None

    def cross(self, solution: FixedPoint, boundary: BoundaryName) -> FixedPoint | Termination:
        if boundary.limit in (Limit.TURN_START, Limit.TURN_END):
            reason = f"the angle {boundary.state} completes its turn, and goes on a whole turn away"
            return Termination(Cause.TURN, reason)
        if boundary.limit == Limit.ZERO and self._enters_a_subspace(solution, boundary.state):
            error = (abs(solution.boundaries[boundary]) + solution.residual + tol.ON_BOUNDARY) / solution.weights[-1]
            solution.special = SpecialPoint("branch_point", solution, float(error))
        if boundary.limit != Limit.SURFACE:
            return super().cross(solution, boundary)
        state, sides = solution.points[boundary.point], solution.region.sides[boundary.point]
        is_barrier = boundary.surface in self.problem.barriers
        matters = is_barrier or self.problem.switch_matters(state, self.parameters(solution), sides, boundary.surface)
        sequel = None if is_barrier else self._sequel(solution, boundary)
        if matters and not solution.special:
            error = abs(solution.boundaries[boundary]) + solution.residual + 10 * self.precision
            solution.special = SpecialPoint("border_collision", solution, error / solution.weights.item(-self.free))
            if sequel is not None and sequel.slides != solution.slides:
                solution.special.form = "persistence" if sequel.slope * solution.slope > 0 else "non-smooth fold"
        if is_barrier:
            return Termination(Cause.SURFACE, "reaches the threshold of a reset, which no run gets beyond")
        return sequel or Termination(
            Cause.SURFACE, "meets a switching surface, and has no continuation on its other side"
        )

    def _sequel(self, solution: FixedPoint, boundary: BoundaryName) -> FixedPoint | None:
        """On the other side of the surface, or else on the surface itself (di Bernardo et al. 2008, section 5.1)."""
        problem, region, (surface, left) = self.problem, solution.region, self.problem.left_at(boundary.surface)
        sequel = self.entering(self.beyond(region, boundary), solution.u, boundary._replace(surface=surface))
        if sequel is not None or left is not None or solution.slides or surface not in problem.sliding.surfaces:
            return sequel
        way_back = boundary._replace(surface=problem.exit(surface, region.sides[0, surface]))
        held = (
            self.entering(self._with_side(region, boundary, mode), solution.u, way_back) for mode in (SLIDING, ESCAPING)
        )
        return next((found for found in held if found is not None and not found.violated()), None)

    def _enters_a_subspace(self, solution: FixedPoint, name: str) -> bool:
        """An equilibrium that reaches an invariant subspace meets one that lies in it, which is a branch point.

        The orientation hides that if a second one lies in the same step.
        """
        states, smooth = self.problem.system.states, not self.problem.field.surfaces
        if solution.special or solution.periodic or self.free > 1 or not smooth or name not in states:
            return False
        sizes = abs(solution.exponents)
        return bool(self.subspaces.invariant[states.index(name)] and sizes.min() < tol.VERTICAL * sizes.max())

    def entering(self, region: SmoothRegion, u: Array, boundary: BoundaryName) -> FixedPoint | None:
        """The solution u on a surface as one of this region, heading into it."""
        n, point, surface = self.problem.size, boundary.point, boundary.surface
        gradient = newton.linearize(self.problem.field.layout, self._inputs, region.sides, u)[1][point, n + surface]
        normal = np.zeros(len(u))
        normal[point * n : (point + 1) * n], normal[len(region.sides) * n :] = gradient[:n], gradient[n:]
        found = self.solve(region, u, (2 * region.sides[point, surface] - 1) * normal[None])
        if found is None or norm(found.u - u, found.weights) > tol.SAME_SINGULAR_POINT:
            return None
        return None if abs(found.slope) < tol.VERTICAL else found

    def explain_failure(self, solutions: Sequence[FixedPoint]) -> Termination | None:
        last, problem = solutions[-1], self.problem
        if last.region.subspace.singular:
            reason = "the equations are 0/0 here, and further on no limit of their derivatives was found"
            return Termination(Cause.LIMIT, reason)
        sizes = np.array([abs(solution.points).max(axis=0) for solution in solutions]) + problem.scales
        growth = sizes / sizes.min(axis=0)
        if growth[-1].max() > _FAR and abs(last.slope) < tol.VISIBLE:
            largest = int(growth[-1].argmax())
            beyond = len(solutions) - 1 - np.flatnonzero(growth[:, largest] <= _FAR)[-1].item()
            return Termination(Cause.UNBOUNDED, f"{problem.system.states[largest]} grows without bound", None, beyond)
        vanishing = (abs(last.points) < tol.SAME_SINGULAR_POINT * problem.absolute_scales).all(axis=0) & ~last.zeroed
        state = np.where(vanishing, 0.0, last.points[0])
        if not (vanishing.any() and self._is_singular_at(state, self.parameters(last), last.region.sides[0])):
            return None
        names = ", ".join(itertools.compress(problem.system.states, vanishing))
        return Termination(Cause.LIMIT, f"{names} tends to zero, where the equations are singular")

    def _turns_stiff(self, solution: FixedPoint) -> bool:
        """Whether this is the first ordinary solution to show that the eigenvalues need errors of their own."""
        # In a plane every solution has a zero eigenvalue, so the lines across it must tell.
        if self._stiff_spectrum or self.free > 1 or not self.looks_stiff(solution):
            return False
        self.expect_stiffness()
        return True

    def looks_stiff(self, solution: FixedPoint) -> bool:
        return not (self.multiplicative or solution.region.subspace.singular) and is_stiff(solution.exponents)

    def expect_stiffness(self) -> None:
        self._stiff_spectrum = self._stiff_spectrum or StiffSpectrum(self.problem)

    def _is_singular_at(self, state: Array, free: Array, sides: Array, count: int | None = None) -> bool:
        """Whether any of the field's first outputs is undefined. Newton's method can take such a point for a root."""
        return not np.isfinite(self.problem.field.function(self.problem.inputs(state, free, sides))[:count]).all()

    def _touching(self, sides: Array, u: Array) -> list[Array]:
        """The sides of each region that an equilibrium touches, after those that slide on a surface nearby."""
        problem, n = self.problem, self.problem.size
        if not problem.field.surfaces or len(sides) > 1:
            return [sides]
        values, jacobians = newton.linearize(problem.field.layout, self._inputs, sides, u)
        reach = abs(jacobians[0, n:, :n]) @ (abs(u[:n]) + problem.absolute_scales)
        touched = np.flatnonzero(~(abs(values[0, n:]) > tol.ON_SURFACE * reach))[:3]
        choices = []
        for surface, mode in itertools.product(problem.sliding.surfaces, (SLIDING, ESCAPING)):
            if abs(values[0, n + surface]) < tol.VISIBLE * reach[surface]:
                choices.append(np.where(np.arange(sides.size) == surface, mode, sides))
        for flips in itertools.product([0, 1], repeat=len(touched)):
            choices.append(sides.copy())
            choices[-1][0, touched] = abs(sides[0, touched] - flips)
        return [each for each in choices if all(each[0, k] == side for k, side in problem.barriers.items())]

    def _boundaries(
        self, region: SmoothRegion, u: Array, weights: Array, values: Array, jacobians: Array
    ) -> dict[BoundaryName, float]:
        """The values of the region's boundary functions, each about the weighted distance from its zero."""
        problem, n, count, found = self.problem, self.problem.size, len(u) - self.free, []
        if region.sides.size:
            reach = abs(jacobians[:, n:, :n]) @ (1 / weights[:n]) + abs(values[:, n:]) + TINY
            heights = np.where(region.sides < 0, 1.0, (2 * region.sides - 1) * values[:, n:] / reach).ravel().tolist()
            found += [0.0 if math.isnan(height) else height for height in heights]
        if len(region.bounded):
            found += (u * weights)[region.bounded].tolist()
        if self._eliminated:
            found += problem.reduction.margins(u[:count].reshape(-1, n), problem.named(u[count:])).min(axis=0).tolist()
        for part in problem.angles.parts(u[:n]).tolist() if problem.angles and count == n else ():
            found += [part, 1 - part]
        return dict(zip(region.boundaries, found, strict=True))


def _deflate(exponents: Complex, errors: Array, most: int) -> int:
    """Move so many zero exponents to the end, unless nothing would be left. Returns their number."""
    zeros = np.argsort(abs(exponents), kind="stable")[:most]
    zeros = zeros[abs(exponents[zeros]) <= errors[zeros]]
    if len(zeros) in (0, len(exponents)):
        return 0
    fastest = abs(exponents).max()
    exponents[:] = np.append(np.delete(exponents, zeros), np.full(len(zeros), -fastest))
    errors[:] = np.append(np.delete(errors, zeros), errors[zeros])
    return len(zeros)


@cache
def _holding_parameters(free: int, size: int) -> Array:
    return np.eye(free, size, size - free)


def _passes_two_points(anchor: FixedPoint, solution: FixedPoint) -> bool:
    """Whether two unequal real exponents change sign in a long step. The orientation would then hide a jump to
    another curve. The many points of a large network are left to the search for crossings."""
    crossed = real_crossings(anchor, solution) if 1 < len(solution.exponents) <= 16 else []
    if len(crossed) < 2 or abs(crossed[0] - crossed[-1]) < tol.ALIKE * abs(crossed[0]) + solution.exponent_errors.max():
        return False
    return norm(solution.u - anchor.u, anchor.weights) > tol.VISIBLE
