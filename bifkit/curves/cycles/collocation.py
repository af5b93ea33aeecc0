"""Solving for one cycle, and measuring it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.curve import Node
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
        self._metric = np.array([problem.parameter_floors, problem.range_weights])
        self._fields: dict[tuple[bytes, tuple[int, ...], tuple[int, ...]], Field] = {}
        self._bounded = np.flatnonzero(problem.nonnegative)
        #: The entries of all the blocks that were eliminated; 1e8 of them take about a second.
        self.work = 0.0

    def field(self, mesh: Mesh) -> Field:
        key, problem = (mesh.logarithmic.tobytes(), mesh.negative, mesh.shares), self.problem
        if key not in self._fields:
            self._fields[key] = compile_field(problem.system, problem.names, mesh.logarithmic.tolist(), *key[1:])
        return self._fields[key]

    def solve(
        self, mesh: Mesh, guess: Array, normals: Array, patience: int = _MOST_ITERATIONS, converged: float = _CONVERGED
    ) -> Node | None:
        """The cycle with normals @ (u - guess) = 0, or None. A loose `converged` holds unless stability is in doubt."""
        layout, inputs, (scheme, powers) = self.field(mesh).layout, self._inputs, gauss_scheme(mesh.degree)
        u = guess.copy()
        weights, scales = self._scaling(mesh, u)
        iterations, size, residual, metric, basis, transitions = cycle_solution.converge(
            layout, inputs, scheme, mesh.sides, mesh.pins, weights, scales, u, normals, patience, converged
        )
        self.work += iterations * len(mesh.pins) * (mesh.degree * self.problem.size + 4) ** 2
        if size == math.inf:
            return None
        period, worst, whole, halves, *arrays, features, divergence = cycle_solution.measure(
            layout, inputs, scheme, powers, mesh.sides, mesh.logarithmic, weights, transitions, u
        )
        if not (whole > 1e-9 and worst < math.inf):
            return None
        shape, margins = Shape(period, worst, (whole, halves), *arrays), _NOTHING
        for state in mesh.negative:
            shape.summary[[0, 2, 3], state] = -shape.summary[[0, 3, 2], state]
            features[state] *= -1
        for state in mesh.shares:
            shape.summary[:4, state] = _share_statistics(mesh, u, state, shape)
            features[[state, self.problem.size + state]] = shape.summary[:2, state]
        if self.problem.size > 2 and divergence[1] > STIFF * len(mesh.pins) / 2:
            parts = mesh.sides, mesh.values(u), mesh.log_durations(u), weights, transitions
            damp_stiff_transitions(layout, inputs, *radau_scheme(mesh.degree), *parts)
        if mesh.sides.size:
            values = mesh.values(u)
            clearance, shape.closest = cycle_checks.clearances(
                layout, inputs, scheme, powers, mesh.sides, mesh.pins, values
            )
            jump, sliding = cycle_checks.apply_saltations(
                layout, inputs, mesh.sides, mesh.pins, values, weights, transitions
            )
            divergence[0] += jump
            margins = np.append(clearance, sliding)
        if len(self._bounded):
            # Rounding must not carry a cycle that lies in an invariant face out of the orthant.
            heights = shape.minimum / (shape.maximum - shape.minimum + self.problem.floors) + 1e-8
            margins = np.concatenate([margins, heights[self._bounded]])
        exponents, noise = floquet_exponents(transitions, shape.velocities, divergence, worst**1.5, size)
        if converged > size > _CONVERGED and min(map(abs, exponents.real.tolist())) < 3 * noise.item(0):
            return self.solve(mesh, u, normals)
        return Node(
            u, unit(basis[0], metric), basis, metric, mesh, exponents, noise, margins, features, residual, shape
        )

    def null_vector(self, mesh: Mesh, u: Array, normals: Array) -> Array:
        """At a branch point, the other curve's direction within normals @ du = 0: a step of inverse iteration."""
        weights, scales = self._scaling(mesh, u)
        layout, scheme = self.field(mesh).layout, gauss_scheme(mesh.degree)[0]
        return collocation.newton_step(
            layout, self._inputs, scheme, mesh.sides, mesh.pins, weights, scales, u, normals, 1.0
        )[0][0]

    def moved(self, node: Node, places: Array, mesh: Mesh | None = None) -> tuple[Mesh, Array, Array]:
        """The mesh moved to these places, with the node's unknowns and its `basis` carried over."""
        old = node.frame
        u = old.resampled(node.u, places)
        basis = np.array([old.resampled(node.u + _NUDGE * row, places) - u for row in self.directions(node)]) / _NUDGE
        return mesh or old.moved(places), u, basis

    def directions(self, node: Node) -> Array:
        """The tangent, then unit vectors that complete it to a basis of the family's tangents."""
        if len(node.basis) == 1:
            return node.tangent[None]
        across = node.basis - np.outer(node.basis @ node.normal, node.tangent)
        widest = max(across, key=lambda row: norm(row, node.weights))
        return np.array([node.tangent, widest / norm(widest, node.weights)])

    def metric(self, mesh: Mesh, u: Array) -> Array:
        """The `weights` that a node at u would have."""
        return collocation.apply_correction(u, np.zeros(len(u)), *self._scaling(mesh, u))[1]

    def across(self, mesh: Mesh, u: Array, directions: Array) -> Array:
        """The normals of the planes across these directions."""
        return normal_to(np.ascontiguousarray(directions), self.metric(mesh, u))

    def remeshed(self, node: Node, places: Array, converged: float = _CONVERGED) -> Node | None:
        mesh, u, basis = self.moved(node, places)
        return self.solve(mesh, u, self.across(mesh, u, basis), converged=converged)

    def in_logarithms(self, node: Node, logarithmic: Mask) -> Node | None:
        """The cycle with the logarithms of just these states."""
        negative = np.flatnonzero(logarithmic & (node.detail.mean < 0)).tolist()
        mesh = replace(node.frame, logarithmic=logarithmic, negative=tuple(negative))
        taken, undone = logarithmic & ~node.frame.logarithmic, node.frame.logarithmic & ~logarithmic
        u, basis = node.u.copy(), self.directions(node).copy()
        values = mesh.values(u)
        values[..., undone] = np.exp(values[..., undone])
        for row in basis:
            mesh.values(row)[..., taken] /= values[..., taken]
            mesh.values(row)[..., undone] *= values[..., undone]
        values[..., taken] = np.log(abs(values[..., taken]))
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def in_logits(self, node: Node, shares: set[int]) -> Node | None:
        """The cycle with the logits of these shares too."""
        old, u, basis = node.frame, node.u.copy(), self.directions(node).copy()
        mesh = replace(old, logarithmic=old.logarithmic.copy(), shares=tuple(sorted(shares.union(old.shares))))
        for state in shares.difference(old.shares):
            values, held = mesh.values(u)[..., state], old.logarithmic[state]
            logarithms = values if held else np.log(values)
            for row in basis:
                mesh.values(row)[..., state] /= -np.expm1(logarithms) * (1.0 if held else values)
            values[:], mesh.logarithmic[state] = to_logits(logarithms), True
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def _scaling(self, mesh: Mesh, u: Array) -> tuple[Array, Array]:
        weights, scales = cycle_solution.scaling(u, len(mesh.pins), mesh.logarithmic, self.problem.floors, self._metric)
        for state in mesh.shares:
            # A logit matters less the further it is from zero, as a logarithm does the further it is down.
            values = mesh.values(u)[:, 0, state]
            low, high = values.min(), values.max()
            weights[:, state] = 1 / (min(high - low + 0.05, 3.0) + 0.5 * abs(values - min(max(low, 0.0), high)))
        return weights, scales


def _share_statistics(mesh: Mesh, u: Array, state: int, shape: Shape) -> Array:
    """The mean, standard deviation, least and greatest value of a state that is held as its logit."""
    parts = np.outer(np.exp(mesh.log_durations(u)) / shape.period, gauss_scheme(mesh.degree)[0][collocation.QUADRATURE])
    values = mesh.plain(mesh.values(u))[..., state]
    mean = (parts * values).sum()
    extremes = np.exp(to_logarithms(shape.summary[4:, state]))
    return np.array([mean, np.sqrt((parts * (values - mean) ** 2).sum()), *extremes])
