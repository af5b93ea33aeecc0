"""Solutions between two neighbours on a curve, and the roots of test functions along it."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from bifkit.arrays import ROUNDING, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, Curve, CurveSolution, S, TracedBranch
from bifkit.kernels.continuation.geometry import hermite, norm

Test = Callable[[CurveSolution], float]

_MOST_ITERATIONS, _MOST_SECANTS, _MOST_REFINEMENTS = 60, 8, 3
_LEAST_SECANT = 1e3  # times a solution's error; a shorter secant has fewer than three digits
_POLISHING_REACH = 0.02  # weighted; a root that a finer mesh moves further than this was an artefact of the mesh
_LEAST_COSINE = 0.65  # between two tangents of one arc; a step may turn by at most 0.8 radians


@dataclass(frozen=True)
class Root(Generic[S]):
    """Where a test vanishes: `place` along the arc, give or take `spread`. The test's `slope` is per unit length."""

    solution: S
    place: float
    spread: float
    slope: float


class Localisation:
    """The arc between two solutions of one discretisation, by the distance s along the first one's tangent."""

    def __init__(self, curve: Curve, first: CurveSolution, last: CurveSolution) -> None:
        self.curve, self.first, self.last = curve, first, last
        self.normal = first.normal
        self.length = float(self.normal @ (last.u - first.u))
        self.places, self.solutions = [0.0, self.length], [first, last]

    def guess(self, place: float) -> Array:
        """Hermite's cubic through the nearest solutions."""
        right = min(max(bisect.bisect(self.places, place), 1), len(self.places) - 1)
        a, b = self.solutions[right - 1 : right + 1]
        low, high = self.places[right - 1 : right + 1]
        return hermite(a.u, b.u, a.tangent, b.tangent, self.normal, (place - low) / (high - low))

    def at(self, place: float) -> CurveSolution | None:
        """The solution at this distance, or None if Newton's method fails or lands on another curve."""
        if place in self.places:
            return self.solutions[self.places.index(place)]
        solution = self.curve.correct(self.first, self.guess(place), self.normal[None])
        if solution is None or not heads_on(self.normal, self.first.weights, solution):
            return None
        index = bisect.bisect(self.places, place)
        self.places.insert(index, place)
        self.solutions.insert(index, solution)
        return solution

    def root(self, test: Test, error: float = 0.0) -> Root[CurveSolution]:
        """The root of a test that changes sign on the arc and has this error, by secants in a bracket (Dekker 1969)."""
        low, high, at_low, at_high = 0.0, self.length, test(self.first), test(self.last)
        slope, spread, moves = (at_high - at_low) / self.length, self.length, [math.inf, math.inf]
        tried = sorted([(low, at_low, self.first), (high, at_high, self.last)], key=lambda entry: -abs(entry[1]))
        for _ in range(_MOST_ITERATIONS):
            (before, earlier, _), (place, value, _) = tried[-2:]
            if value != earlier and abs(place - before) > _LEAST_SECANT * self.curve.precision:
                slope = (value - earlier) / (place - before)
            move = -value / slope if slope else math.inf
            spread = min(abs(move), high - low)
            if spread < 10 * self.curve.precision * min(1.0, 100 * self.length) or abs(value) <= error:
                break
            secant = low < place + move < high and abs(move) < moves[-2] / 2
            target = place + move if secant else (low + high) / 2
            moves.append(abs(target - place))
            # Where the root is a singular point, a solution close beside it may still converge.
            solution = self.at(target) or self.at(target := target + tol.VISIBLE * (place - target))
            if solution is None:
                break
            tried.append((target, test(solution), solution))
            low, high = (target, high) if (tried[-1][1] > 0) == (at_low > 0) else (low, target)
        place, _, solution = tried[-1]
        return Root(solution, place, spread + (abs(error / slope) if slope else 0.0), slope)

    def at_parameter(self, index: int, value: float) -> CurveSolution | None:
        """The solution on the arc at which a free parameter has exactly this value."""
        slot = index - self.curve.free
        near = self.root(lambda at: at.u[slot] - value, tol.NEGLIGIBLE * abs(self.last.u[slot] - self.first.u[slot]))
        return hold_parameter(self.curve, near.solution, index, value)


def boundary_value(boundary: BoundaryName, solution: CurveSolution) -> float:
    return solution.boundaries[boundary]


def slope_along(curve: Curve[S], solution: S, test: Test) -> float:
    """A test's derivative by arclength, as a forward difference; 0 if there is no solution ahead."""
    ahead = curve.advanced(solution, tol.DIFFERENCE_STEP)
    return 0.0 if ahead is None else (test(ahead) - test(solution)) / tol.DIFFERENCE_STEP


def secant_root(curve: Curve[S], solution: S, test: Test, slope: float, reach: float = math.inf) -> Root[S]:
    """The root of a test that has about this slope, by secants without a bracket, while they bring it nearer."""
    for _ in range(_MOST_SECANTS):
        move = -test(solution) / slope if slope else 0.0
        moved = curve.advanced(solution, move) if curve.precision < abs(move) < reach else None
        if moved is None or abs(test(moved)) >= abs(test(solution)):
            break
        slope, solution = (test(moved) - test(solution)) / move, moved
    return Root(solution, 0.0, min(abs(move), reach), slope)


def heads_on(normal: Array, weights: Array, solution: CurveSolution) -> bool:
    """Whether a solution's tangent is near enough an earlier one, given as its normal, to lie on the same arc."""
    return normal.dot(solution.tangent) > _LEAST_COSINE * norm(solution.tangent, weights)


def hold_parameter(curve: Curve, near: CurveSolution, index: int, value: float) -> CurveSolution | None:
    """The solution next along the tangent at which a free parameter has exactly this value."""
    slot = index - curve.free
    rate = near.tangent[slot]
    if rate == 0:
        return None
    normal = np.zeros(len(near.u))
    normal[slot] = math.copysign(1.0, rate)
    guess = near.u + (value - near.u[slot]) / rate * near.tangent
    guess[slot] = value
    solution = curve.correct(near, guess, normal[None])
    if solution is not None:
        solution.u[slot] = value
    return solution


def sharply_held(curve: Curve, solution: CurveSolution, index: int) -> CurveSolution:
    """The solution at the same value of a free parameter on a finer mesh, where the curve has one."""
    fine = curve.refined(solution)
    held = fine and hold_parameter(curve, fine, index, solution.u[index - curve.free])
    return held or solution


def polish(curve: Curve, root: Root, test: Test, tolerance: float | None = None) -> tuple[CurveSolution, float]:
    """The root on ever finer meshes until it meets the tolerance, and the error of its first parameter.

    That is the sum of rounding, of the root's spread s along the curve, |p'| s + s², and of the last mesh's effect.
    """
    slot, coarse = -curve.free, root.solution

    def size(change: Array) -> float:
        """A change of a second parameter counts as the like part of the first."""
        return (abs(change[slot:]) * coarse.weights[slot:]).max() / coarse.weights[slot]

    def unresolved(root: Root) -> float:
        return root.spread * (size(root.solution.tangent) + root.spread / root.solution.weights[slot])

    rounding = (coarse.residual + ROUNDING) / coarse.weights[slot] + ROUNDING * abs(coarse.u[slot])
    error = rounding + unresolved(root)
    for _ in range(_MOST_REFINEMENTS):
        if (fine := curve.refined(coarse)) is None:
            break
        better = secant_root(curve, fine, test, root.slope, _POLISHING_REACH)
        error = size(better.solution.u[slot:] - coarse.u[slot:]) + rounding + unresolved(better)
        coarse = better.solution
        if error < (tolerance or curve.problem.tolerance) * max(abs(coarse.u[slot]), 1 / coarse.weights[slot]):
            break
    return coarse, float(error)


def insert_values(branch: TracedBranch, values: Sequence[float]) -> None:
    """Add a solution wherever the first parameter passes one of these values."""
    curve, solutions, slot = branch.curve, branch.solutions, -branch.curve.free
    for value in values:
        for k in range(len(solutions) - 1, 0, -1):
            a, b = solutions[k - 1 : k + 1]
            if (a.u[slot] - value) * (b.u[slot] - value) >= 0:
                continue
            new = _between_joined(curve, a, b, value) if b.joined else Localisation(curve, a, b).at_parameter(0, value)
            if new is not None:
                fine = sharply_held(curve, new, 0)
                fine.joined = fine is not new
                solutions[k:k] = [new, fine, replace(new, joined=True)] if fine.joined else [new]


def _between_joined(curve: Curve, a: CurveSolution, b: CurveSolution, value: float) -> CurveSolution | None:
    """The two may have different segments, and the value then belongs to those of one of them."""
    found = [near for end in (a, b) if (near := hold_parameter(curve, end, 0, value)) is not None]
    return next((near for near in found if not near.violated()), found[0] if found else None)
