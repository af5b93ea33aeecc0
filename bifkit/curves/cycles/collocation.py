"""Solving for one cycle, and measuring it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.mesh import Mesh, gauss_scheme, radau_scheme
from bifkit.kernels.continuation import collocation, cycle_checks, cycle_solution
from bifkit.kernels.continuation.geometry import norm, normal_to, unit
from bifkit.kernels.continuation.stability import STIFF, damp_stiff_transitions, floquet_exponents
from bifkit.model.machine_code.field import Field, compile_field
from bifkit.results.logits import to_logarithms, to_logits

_CONVERGED = 1e-7
_MOST_ITERATIONS = 10
_NUDGE = 1e-5
_NOTHING = np.empty(0)


@dataclass(slots=True)
class Shape:
    """The `detail` of a cycle's node.

    `errors` has each interval's estimated error, relative to the amplitude, and `worst` the largest of them. `growths`
    has the logarithm of the most that a perturbation grows in each. `closest` is the place in the mesh of the closest
    approach to each surface. `summary` and `asymmetries` are those of `kernels.piecewise`, and `sizes` the lengths of
    the latter.
    """

    period: float
    worst: float
    sizes: tuple[float, float]
    summary: Array
    errors: Array
    growths: Array
    velocities: Array
    asymmetries: Array
    closest: Array = field(default_factory=lambda: _NOTHING)

    @property
    def mean(self) -> Array:
        return self.summary[0]

    @property
    def minimum(self) -> Array:
        return self.summary[2]

    @property
    def maximum(self) -> Array:
        return self.summary[3]

    @property
    def high(self) -> Array:
        """The greatest values as the mesh holds them, so as logarithms for some states."""
        return self.summary[5]


class Collocation:
    """The cycles of a problem. A node's margins are its clearance from each surface, then from sliding, then from
    zero for each non-negative state."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._inputs = problem.inputs()
        self._metric = np.array([problem.parameter_scales, problem.range_weights])
        self._fields: dict[tuple[bytes, tuple[int, ...], tuple[int, ...]], Field] = {}
        self._bounded = np.flatnonzero(problem.nonnegative)
        #: The entries of all the blocks that were eliminated; 1e8 of them take about a second.
        self.work = 0.0

    def field(self, mesh: Mesh) -> Field:
        key, problem = (mesh.logarithmic.tobytes(), mesh.negative, mesh.proportions), self.problem
        if key not in self._fields:
            self._fields[key] = compile_field(problem.system, problem.names, mesh.logarithmic.tolist(), *key[1:])
        return self._fields[key]

    def solve(
        self, mesh: Mesh, guess: Array, normals: Array, patience: int = _MOST_ITERATIONS, converged: float = _CONVERGED
    ) -> CurveSolution | None:
        """The cycle with normals @ (u - guess) = 0, or None. A loose `converged` holds unless stability is in doubt."""
        layout, inputs, (scheme, powers) = self.field(mesh).layout, self._inputs, gauss_scheme(mesh.degree)
        u = guess.copy()
        weights, scales = self._scaling(mesh, u)
        iterations, size, residual, metric, basis, transitions = cycle_solution.converge(
            layout, inputs, scheme, mesh.sides, mesh.on_surface, weights, scales, u, normals, patience, converged
        )
        self.work += iterations * len(mesh.on_surface) * (mesh.degree * self.problem.size + 4) ** 2
        if size == math.inf:
            return None
        period, worst, whole, halves, *arrays, signature, divergence = cycle_solution.measure(
            layout, inputs, scheme, powers, mesh.sides, mesh.logarithmic, weights, transitions, u
        )
        if not (whole > 1e-9 and worst < math.inf):
            return None
        shape, boundaries = Shape(period, worst, (whole, halves), *arrays), _NOTHING
        for state in mesh.negative:
            shape.summary[[0, 2, 3], state] = -shape.summary[[0, 3, 2], state]
            signature[state] *= -1
        for state in mesh.proportions:
            shape.summary[:4, state] = _proportion_statistics(mesh, u, state, shape)
            signature[[state, self.problem.size + state]] = shape.summary[:2, state]
        if self.problem.size > 2 and divergence[1] > STIFF * len(mesh.on_surface) / 2:
            parts = mesh.sides, mesh.values(u), mesh.log_durations(u), weights, transitions
            damp_stiff_transitions(layout, inputs, *radau_scheme(mesh.degree), *parts)
        if mesh.sides.size:
            values = mesh.values(u)
            clearance, shape.closest = cycle_checks.clearances(
                layout, inputs, scheme, powers, mesh.sides, mesh.on_surface, values
            )
            jump, sliding = cycle_checks.apply_saltations(
                layout, inputs, mesh.sides, mesh.on_surface, values, weights, transitions
            )
            divergence[0] += jump
            boundaries = np.append(clearance, sliding)
        if len(self._bounded):
            # Rounding must not carry a cycle that lies in an invariant face out of the orthant.
            heights = shape.minimum / (shape.maximum - shape.minimum + self.problem.absolute_scales) + 1e-8
            boundaries = np.concatenate([boundaries, heights[self._bounded]])
        exponents, noise = floquet_exponents(transitions, shape.velocities, divergence, worst**1.5, size)
        if converged > size > _CONVERGED and min(map(abs, exponents.real.tolist())) < 3 * noise.item(0):
            return self.solve(mesh, u, normals)
        return CurveSolution(
            u, unit(basis[0], metric), basis, metric, mesh, exponents, noise, boundaries, signature, residual, shape
        )

    def null_vector(self, mesh: Mesh, u: Array, normals: Array) -> Array:
        """At a branch point, the other curve's direction within normals @ du = 0: a step of inverse iteration."""
        weights, scales = self._scaling(mesh, u)
        layout, scheme = self.field(mesh).layout, gauss_scheme(mesh.degree)[0]
        return collocation.newton_step(
            layout, self._inputs, scheme, mesh.sides, mesh.on_surface, weights, scales, u, normals, 1.0
        )[0][0]

    def moved(self, solution: CurveSolution, places: Array, mesh: Mesh | None = None) -> tuple[Mesh, Array, Array]:
        """The mesh moved to these places, with the node's unknowns and its `basis` carried over."""
        old = solution.discretisation
        u = old.resampled(solution.u, places)
        basis = (
            np.array([old.resampled(solution.u + _NUDGE * row, places) - u for row in self.directions(solution)])
            / _NUDGE
        )
        return mesh or old.moved(places), u, basis

    def directions(self, solution: CurveSolution) -> Array:
        """The tangent, then unit vectors that complete it to a basis of the family's tangents."""
        if len(solution.basis) == 1:
            return solution.tangent[None]
        across = solution.basis - np.outer(solution.basis @ solution.normal, solution.tangent)
        widest = max(across, key=lambda row: norm(row, solution.weights))
        return np.array([solution.tangent, widest / norm(widest, solution.weights)])

    def metric(self, mesh: Mesh, u: Array) -> Array:
        """The `weights` that a node at u would have."""
        return collocation.apply_correction(u, np.zeros(len(u)), *self._scaling(mesh, u))[1]

    def across(self, mesh: Mesh, u: Array, directions: Array) -> Array:
        """The normals of the planes across these directions."""
        return normal_to(np.ascontiguousarray(directions), self.metric(mesh, u))

    def remeshed(self, solution: CurveSolution, places: Array, converged: float = _CONVERGED) -> CurveSolution | None:
        mesh, u, basis = self.moved(solution, places)
        return self.solve(mesh, u, self.across(mesh, u, basis), converged=converged)

    def in_logarithms(self, solution: CurveSolution, logarithmic: Mask) -> CurveSolution | None:
        """The cycle with the logarithms of just these states."""
        negative = np.flatnonzero(logarithmic & (solution.detail.mean < 0)).tolist()
        mesh = replace(solution.discretisation, logarithmic=logarithmic, negative=tuple(negative))
        taken, undone = (
            logarithmic & ~solution.discretisation.logarithmic,
            solution.discretisation.logarithmic & ~logarithmic,
        )
        u, basis = solution.u.copy(), self.directions(solution).copy()
        values = mesh.values(u)
        values[..., undone] = np.exp(values[..., undone])
        for row in basis:
            mesh.values(row)[..., taken] /= values[..., taken]
            mesh.values(row)[..., undone] *= values[..., undone]
        values[..., taken] = np.log(abs(values[..., taken]))
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def in_logits(self, solution: CurveSolution, proportions: set[int]) -> CurveSolution | None:
        """The cycle with the logits of these shares too."""
        old, u, basis = solution.discretisation, solution.u.copy(), self.directions(solution).copy()
        mesh = replace(
            old, logarithmic=old.logarithmic.copy(), proportions=tuple(sorted(proportions.union(old.proportions)))
        )
        for state in proportions.difference(old.proportions):
            values, held = mesh.values(u)[..., state], old.logarithmic[state]
            logarithms = values if held else np.log(values)
            for row in basis:
                mesh.values(row)[..., state] /= -np.expm1(logarithms) * (1.0 if held else values)
            values[:], mesh.logarithmic[state] = to_logits(logarithms), True
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def _scaling(self, mesh: Mesh, u: Array) -> tuple[Array, Array]:
        weights, scales = cycle_solution.scaling(
            u, len(mesh.on_surface), mesh.logarithmic, self.problem.absolute_scales, self._metric
        )
        for state in mesh.proportions:
            # A logit matters less the further it is from zero, as a logarithm does the further it is down.
            values = mesh.values(u)[:, 0, state]
            low, high = values.min(), values.max()
            weights[:, state] = 1 / (min(high - low + 0.05, 3.0) + 0.5 * abs(values - min(max(low, 0.0), high)))
        return weights, scales


def _proportion_statistics(mesh: Mesh, u: Array, state: int, shape: Shape) -> Array:
    """The mean, standard deviation, least and greatest value of a state that is held as its logit."""
    parts = np.outer(np.exp(mesh.log_durations(u)) / shape.period, gauss_scheme(mesh.degree)[0][collocation.QUADRATURE])
    values = mesh.plain(mesh.values(u))[..., state]
    mean = (parts * values).sum()
    extremes = np.exp(to_logarithms(shape.summary[4:, state]))
    return np.array([mean, np.sqrt((parts * (values - mean) ** 2).sum()), *extremes])
