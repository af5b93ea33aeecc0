"""Curves of cycles: x' = f(x, p) with x(T) = x(0)."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution, Termination
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation
from bifkit.curves.cycles.grazing import cross_surface, drop_vanishing_segment
from bifkit.curves.cycles.infinite_period import homoclinic_end
from bifkit.curves.cycles.log_coordinates import better_chart, proportions_near_one, unresolved_level
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.remeshing import demands, equidistribute

MOST_INTERVALS = 2000
_FEWEST_INTERVALS = 6
# A new mesh is made this much more accurate than it has to be, so that it serves for some steps.
_RESERVE = 8.0

_SHRINKS = Termination("shrinks", "shrinks onto an equilibrium")


class CycleCurve(Curve):
    """A node's `discretisation` is its Mesh, and its `detail` its Shape."""

    kind = "cycle"
    multiplicative = True
    precision = 1e-9
    flat = 1e-4
    turn = 0.35
    longest_step = 0.5
    most_steps = 1000

    def __init__(self, problem: Problem, equilibria: EquilibriumCurve) -> None:
        super().__init__(problem)
        self.equilibria = equilibria
        self.collocation = Collocation(problem)
        # High order pays in few dimensions, where the work on each interval's dense block is small.
        self.degree = 6 if problem.size <= 8 else 4
        # The error inside intervals, of order m + 1, at which that at mesh points, of order 2m, meets the tolerance.
        self.mesh_tolerance = 0.05 * problem.tolerance ** ((self.degree + 1) / (2 * self.degree))
        # A correction of this size leaves its square in the cycle, and itself in the tangent.
        self._rough = 0.03 * problem.tolerance**0.5
        self.most_work = 1.5e8 * max(1.0, problem.size / 8) ** 2

    @property
    def work(self) -> float:
        return self.collocation.work

    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        return self.collocation.solve(like.discretisation, guess, normals)

    def corrector_step(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        # Only in the plane does the multiplier come from the cycle itself, and not from Newton's last matrix.
        if self.problem.size > 2:
            return self.correct(like, guess, normals)
        return self.collocation.solve(like.discretisation, guess, normals, converged=self._rough)

    def signature_weights(self, solution: CurveSolution) -> Array:
        shape = solution.detail
        states = 1 / (shape.maximum - shape.minimum + 0.05 * (abs(shape.mean) + self.problem.absolute_scales))
        return np.concatenate([states, states, [1.0], solution.weights[-self.free :]])

    def adapted(self, solution: CurveSolution) -> CurveSolution:
        proportions = set(proportions_near_one(self.problem, solution.detail.minimum, solution.detail.maximum))
        if proportions.difference(solution.discretisation.proportions):
            solution = self.collocation.in_logits(solution, proportions) or solution
        chosen = better_chart(self.equilibria, solution)
        if chosen is not None:
            solution = self.collocation.in_logarithms(solution, chosen) or solution
        for _ in range(6):
            shape, on_surface = solution.detail, solution.discretisation.on_surface
            wanted, total, worst = demands(shape.errors, shape.growths, self.mesh_tolerance, self.degree, _RESERVE)
            count = max(
                total + (np.count_nonzero(on_surface >= 0) if solution.discretisation.sides.size else 0),
                _FEWEST_INTERVALS,
            )
            if count > MOST_INTERVALS or (worst < 2 and count + 2 > 0.7 * len(on_surface)):
                break
            places = equidistribute(wanted, on_surface, max(1.0, _FEWEST_INTERVALS / total))
            moved = self.collocation.remeshed(solution, places, 3 * self._rough)
            if moved is None:
                break
            solution = moved
            if solution.detail.worst < 4 * self.mesh_tolerance:
                break
        return solution

    def refined(self, solution: CurveSolution) -> CurveSolution | None:
        count = len(solution.discretisation)
        return self.collocation.remeshed(solution, np.arange(2 * count + 1) / 2) if count <= MOST_INTERVALS else None

    def step_limit(self, solution: CurveSolution) -> float:
        stretch = max(map(abs, solution.discretisation.log_durations(solution.tangent).tolist()))
        return min(self.longest_step, 0.8 / (stretch + 1e-300))

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        # A step through zero amplitude, or through a parent cycle, would run back along the same curve.
        before, after, (whole, halves) = anchor.detail.asymmetries, solution.detail.asymmetries, anchor.detail.sizes
        if before[0].dot(after[0]) < 0.15 * whole**2 or (halves < whole and before[1].dot(after[1]) < 0.15 * halves**2):
            return False
        return solution.detail.worst < 60 * max(self.mesh_tolerance, anchor.detail.worst / 10)

    def stopping_test(self, solutions: list[CurveSolution]) -> CurveSolution | Termination | None:
        shape, before = solutions[-1].detail, solutions[-2].detail
        size = shape.sizes[0]
        if size < min(before.sizes[0], 0.01) and size < 0.05 * max(solution.detail.sizes[0] for solution in solutions):
            return _SHRINKS
        if shape.sizes[1] < min(before.sizes[1], 4e-3 * shape.sizes[0]):
            return Termination("halves", "merges with the cycle of half its period")
        if shape.worst > 1e3 * self.mesh_tolerance:
            return Termination("failed", "changes too sharply for the mesh to resolve it; try a looser tolerance")
        if len(solutions) % 4 == 0 and (end := self._leaves_its_scale(solutions)):
            return end
        end = (
            self._is_neutral(solutions) or self.ends_at_infinite_period(solutions) or self._loses_its_digits(solutions)
        )
        return end or drop_vanishing_segment(self, solutions)

    def ends_at_infinite_period(self, solutions: list[CurveSolution]) -> Termination | None:
        return homoclinic_end(self.equilibria, solutions, self.problem.tolerance)

    def explain_failure(self, solutions: list[CurveSolution]) -> Termination | None:
        if solutions[-1].detail.sizes[0] < 0.1 * max(solution.detail.sizes[0] for solution in solutions):
            return _SHRINKS
        end = self._is_neutral(solutions, ended=True) or homoclinic_end(self.equilibria, solutions, 1e-3)
        return end or self._leaves_its_scale(solutions, 1e-2)

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        surfaces = self.problem.field.surfaces
        if boundary < surfaces:
            return cross_surface(self, solution, boundary)
        if surfaces and boundary == surfaces:
            return Termination("sliding", "starts to slide along a switching surface, which is not followed")
        bounded = np.flatnonzero(self.problem.nonnegative)[boundary - surfaces - bool(surfaces)]
        return Termination("limit", f"{self.problem.system.states[bounded]} reaches zero, and may not be negative")

    def _leaves_its_scale(self, solutions: list[CurveSolution], rest: float = 1e-3) -> Termination | None:
        solution, shape, states = solutions[-1], solutions[-1].detail, self.problem.system.states
        relative = np.maximum(shape.maximum, -shape.minimum) / (self.problem.scales + abs(solutions[0].detail.mean))
        if relative.max() > 1e9 or (relative.max() > 100 and _only_grows(solutions, int(relative.argmax()), rest)):
            return Termination("unbounded", f"{states[relative.argmax()]} grows without bound")
        fading = solution.discretisation.logarithmic & (relative < 1e-9) & (shape.high < solutions[-2].detail.high)
        full = [state for state in solution.discretisation.proportions if shape.minimum[state] > 1 - 1e-9]
        if (fading.any() or full) and abs(solution.tangent[-self.free :] * solution.weights[-self.free :]).max() < 1e-6:
            fate = f"{states[full[0]]} tends to 1" if full else f"{states[fading.argmax()]} dies out"
            return Termination("limit", f"{fate} on the whole cycle")
        return None

    def _loses_its_digits(self, solutions: list[CurveSolution]) -> Termination | None:
        if len(solutions) < 3 or (unresolved := unresolved_level(self.problem, *solutions[-2:])) is None:
            return None
        if end := homoclinic_end(self.equilibria, solutions, 1e-3):
            return end
        del solutions[-1]
        name, level = self.problem.system.states[unresolved[0]], unresolved[1]
        advice = "scale it to the form x' = x (1 - x) g, or write the model for the logarithm of the distance"
        return Termination("limit", f"{name} comes closer to {level:.5g} than can be resolved; {advice}")

    def _is_neutral(self, solutions: list[CurveSolution], ended: bool = False) -> Termination | None:
        """A centre's cycles all have one parameter value and the multiplier 1, and may fill the whole plane."""
        shape = solutions[-1].detail
        far = ended or len(solutions) > 20 or shape.period > 1.3 * solutions[0].detail.period
        if len(solutions) < 4 or shape.sizes[0] < 0.2 or not far:
            return None
        for solution in reversed(solutions):
            moved = abs(solution.u[-1] - solutions[0].u[-1]) * solution.weights[-1]
            if (
                moved > 1e-5 + 10 * solution.detail.worst
                or not (abs(solution.exponents) < 10 * solution.exponent_errors + 1e-5).any()
            ):
                return None
        return Termination(
            "neutral", "is a family of neutral cycles at one parameter value, and was not followed further"
        )


def _only_grows(solutions: list[CurveSolution], state: int, rest: float) -> bool:
    """Whether the cycle has tripled while its parameter and period kept still, as it does if the nonlinear terms are
    bounded. They would be lost in the mesh's error long before the cycle overflows."""
    last = solutions[-1]
    spans = [solution.detail.maximum[state] - solution.detail.minimum[state] for solution in solutions]
    earlier = next(
        (solution for solution, span in zip(solutions[::-1], spans[::-1], strict=True) if span < spans[-1] / 3), None
    )
    if earlier is None or abs(earlier.detail.period / last.detail.period - 1) > 1e-3:
        return False
    return bool(abs(earlier.u[-1] - last.u[-1]) * last.weights[-1] < rest and len(last.basis) == 1)
