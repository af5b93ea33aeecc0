"""Solutions between two neighbours on a curve, and the roots of test functions there."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution, TracedBranch
from bifkit.kernels.continuation.geometry import hermite, norm

Test = Callable[[CurveSolution], float]

_MOST_ITERATIONS = 60
_MOST_REFINEMENTS = 3


@dataclass(frozen=True)
class Root:
    """Where a test vanishes: `place` along the chord, give or take `spread`. The test's `slope` is per unit length."""

    solution: CurveSolution
    place: float
    spread: float
    slope: float


class Localisation:
    """The piece of a curve between two nodes of one frame, by the distance s along the first one's tangent."""

    def __init__(self, curve: Curve, first: CurveSolution, last: CurveSolution) -> None:
        self.curve, self.first, self.last = curve, first, last
        self.normal = first.normal
        self.length = float(self.normal @ (last.u - first.u))
        self.places, self.solutions = [0.0, self.length], [first, last]

    def guess(self, place: float) -> Array:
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

    def root(self, test: Test, noise: float = 0.0) -> Root:
        """The root of a test that changes sign along the chord, by secants kept inside a bracket (Dekker 1969)."""
        low, high, at_low, at_high = 0.0, self.length, test(self.first), test(self.last)
        slope = (at_high - at_low) / self.length
        tried = sorted([(low, at_low, self.first), (high, at_high, self.last)], key=lambda entry: -abs(entry[1]))
        moves = [math.inf, math.inf]
        spread = self.length
        for _ in range(_MOST_ITERATIONS):
            (before, earlier, _), (place, value, _) = tried[-2:]
            if value != earlier and abs(place - before) > 1e3 * self.curve.precision:
                slope = (value - earlier) / (place - before)
            move = -value / slope if slope else math.inf
            spread = min(abs(move), high - low)
            if spread < 10 * self.curve.precision * min(1.0, 100 * self.length) or abs(value) <= noise:
                break
            secant = low < place + move < high and abs(move) < moves[-2] / 2
            target = place + move if secant else (low + high) / 2
            moves.append(abs(target - place))
            # Where the root is a singular point, a solution close beside it may still converge.
            solution = self.at(target) or self.at(target := target + 1e-3 * (place - target))
            if solution is None:
                break
            tried.append((target, test(solution), solution))
            if (tried[-1][1] > 0) == (at_low > 0):
                low = target
            else:
                high = target
        place, _, solution = tried[-1]
        return Root(solution, place, spread + (abs(noise / slope) if slope else 0.0), slope)

    def at_parameter(self, index: int, value: float) -> CurveSolution | None:
        """The solution on the chord at which a free parameter has exactly this value."""
        slot = index - self.curve.free
        near = self.root(
            lambda solution: solution.u[slot] - value, noise=1e-6 * abs(self.last.u[slot] - self.first.u[slot])
        )
        return hold_parameter(self.curve, near.solution, index, value)


def heads_on(normal: Array, weights: Array, solution: CurveSolution) -> bool:
    """Whether a solution's tangent is near enough an earlier one, given as its normal, to lie on the same arc."""
    return normal.dot(solution.tangent) > 0.65 * norm(solution.tangent, weights)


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


def polish(curve: Curve, root: Root, test: Test) -> tuple[CurveSolution, float]:
    """The root on ever finer meshes until it meets the tolerance, and the error of its first parameter."""
    slot = -curve.free
    solution = root.solution
    rounding = (solution.residual + 4e-16) / solution.weights[slot] + 4e-16 * abs(solution.u[slot])
    error = rounding + root.spread * (abs(solution.tangent[slot]) + root.spread / solution.weights[slot])
    for _ in range(_MOST_REFINEMENTS):
        fine = curve.refined(solution)
        if fine is None:
            break
        slope, move = root.slope, 0.0
        for _ in range(4):
            move = -test(fine) / slope if slope else 0.0
            if not curve.precision < abs(move) < 0.02:
                break
            moved = curve.correct(fine, fine.u + move * fine.tangent, fine.normal[None])
            if moved is None or abs(test(moved)) >= abs(test(fine)):
                break
            slope, fine = (test(moved) - test(fine)) / move, moved
        left = min(abs(move), 0.02)
        error = (
            abs(fine.u[slot] - solution.u[slot])
            + rounding
            + left * (abs(fine.tangent[slot]) + left / fine.weights[slot])
        )
        solution = fine
        if error < curve.problem.tolerance * max(abs(solution.u[slot]), 1 / solution.weights[slot]):
            break
    return solution, float(error)


def insert_values(branch: TracedBranch, values: Sequence[float]) -> None:
    """Add a node wherever the first parameter passes one of these values."""
    solutions, slot = branch.solutions, -branch.curve.free
    for value in values:
        for k in range(len(solutions) - 1, 0, -1):
            if (solutions[k - 1].u[slot] - value) * (solutions[k].u[slot] - value) >= 0:
                continue
            if solutions[k].joined:
                solution = hold_parameter(branch.curve, solutions[k - 1], 0, value)
            else:
                solution = Localisation(branch.curve, solutions[k - 1], solutions[k]).at_parameter(0, value)
            if solution is not None:
                fine = sharply_held(branch.curve, solution, 0)
                fine.joined = fine is not solution
                solutions[k:k] = [solution, fine, replace(solution, joined=True)] if fine.joined else [solution]
