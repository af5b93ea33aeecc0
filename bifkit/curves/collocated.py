"""Solving for one cycle, and measuring it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bifkit.curves.curve import Node
from bifkit.curves.mesh import Mesh, gauss_scheme
from bifkit.curves.problem import Problem
from bifkit.curves.spectrum import Complex, product_exponents
from bifkit.kernels import collocation, cycle_checks, piecewise
from bifkit.kernels.equilibrium import Mask
from bifkit.kernels.geometry import norm
from bifkit.model.compiled import Array, Field, compile_field

_CONVERGED = 1e-7
# Near a singular point rounding keeps the corrections from shrinking; up to this size they are accepted.
_STAGNATED = 1e-5
_MOST_ITERATIONS = 10
_NUDGE = 1e-5
# Gauss collocation gets neither the size nor the sign of a multiplier with a lower logarithm right.
_NEGLIGIBLE = -15.0


@dataclass(slots=True)
class Shape:
    """The `detail` of a cycle's node.

    `errors` has each interval's estimated error, relative to the amplitude, and `growths` the
    logarithm of the most that a perturbation grows in it. `low` and `high` are the extremes as the
    mesh holds them, so as logarithms for some states. `closest` is the place in the mesh of the closest approach to
    each surface. `asymmetries` are those of `kernels.piecewise`, and `sizes` their lengths.
    """

    period: float
    mean: Array
    minimum: Array
    maximum: Array
    low: Array
    high: Array
    errors: Array
    growths: Array
    velocities: Array
    closest: Array
    asymmetries: Array
    sizes: list[float]


class Collocation:
    """The cycles of a problem. A node's margins are its clearance from each surface, then from sliding, then from
    zero for each non-negative state."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._inputs = problem.inputs()
        self._fields: dict[bytes, Field] = {}
        self._bounded = np.flatnonzero(problem.nonnegative)
        #: The entries of all the blocks that were eliminated; 1e8 of them take about a second.
        self.work = 0.0

    def field(self, logarithmic: Mask) -> Field:
        key = logarithmic.tobytes()
        if key not in self._fields:
            self._fields[key] = compile_field(self.problem.system, self.problem.names, logarithmic.tolist())
        return self._fields[key]

    def solve(self, mesh: Mesh, guess: Array, normals: Array, patience: int = _MOST_ITERATIONS) -> Node | None:
        """The cycle with normals @ (u - guess) = 0, or None."""
        layout, scheme = self.field(mesh.logarithmic).layout, gauss_scheme(mesh.degree)[0]
        u = guess.copy()
        weights, scales = self._scaling(mesh, u)
        previous = math.inf
        for iteration in range(patience):
            changes, transitions, divergence = collocation.newton_step(
                layout, self._inputs, scheme, mesh.sides, mesh.pins, weights, scales, u, normals, 0.0
            )
            self.work += len(mesh) * (mesh.degree * self.problem.size + 4) ** 2
            size, metric = collocation.apply_correction(u, changes[0], weights, scales)
            if size < _CONVERGED or 0.3 * previous < size < _STAGNATED:
                return self._measured(mesh, u, changes[1:], metric, weights, transitions, divergence, size, previous)
            if not size < (2.0 if iteration < patience - 8 else previous):
                break
            previous = size
        return None

    def null_vector(self, mesh: Mesh, u: Array, normals: Array) -> Array:
        """At a branch point, the other curve's direction within normals @ du = 0: a step of inverse iteration."""
        weights, scales = self._scaling(mesh, u)
        layout, scheme = self.field(mesh.logarithmic).layout, gauss_scheme(mesh.degree)[0]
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
        normals = directions * self.metric(mesh, u) ** 2
        return normals / np.sqrt((normals * directions).sum(axis=1, keepdims=True))

    def remeshed(self, node: Node, places: Array) -> Node | None:
        mesh, u, basis = self.moved(node, places)
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def in_logarithms(self, node: Node, logarithmic: Mask) -> Node | None:
        """The cycle with the logarithms of just these states."""
        mesh = replace(node.frame, logarithmic=logarithmic)
        taken, undone = logarithmic & ~node.frame.logarithmic, node.frame.logarithmic & ~logarithmic
        u, basis = node.u.copy(), self.directions(node).copy()
        values = mesh.values(u)
        values[..., undone] = np.exp(values[..., undone])
        for row in basis:
            mesh.values(row)[..., taken] /= values[..., taken]
            mesh.values(row)[..., undone] *= values[..., undone]
        values[..., taken] = np.log(values[..., taken])
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def _scaling(self, mesh: Mesh, u: Array) -> tuple[Array, Array]:
        """The weights of the states at the mesh points, and the scales of the free parameters."""
        weights = collocation.state_weights(mesh.values(u), mesh.logarithmic, self.problem.floors)
        return weights, 1 / self.problem.parameter_weights(mesh.free(u))

    def _measured(
        self,
        mesh: Mesh,
        u: Array,
        basis: Array,
        metric: Array,
        weights: Array,
        transitions: Array,
        divergence: Array,
        size: float,
        previous: float,
    ) -> Node | None:
        layout, inputs, (scheme, powers) = self.field(mesh.logarithmic).layout, self._inputs, gauss_scheme(mesh.degree)
        values, durations = mesh.values(u), np.exp(mesh.log_durations(u))
        coefficients = piecewise.polynomials(values, powers)
        mean, spread, minimum, maximum, low, high = piecewise.statistics(
            values, coefficients, scheme, durations, mesh.logarithmic
        )
        asymmetries = piecewise.asymmetries(values, coefficients, durations, weights)
        sizes = [math.sqrt(row @ row) for row in asymmetries]
        errors, velocities = cycle_checks.defects(layout, inputs, scheme, mesh.sides, values, durations, weights)
        if not (sizes[0] > 1e-9 and errors.max() < math.inf):
            return None
        errors /= min(1.0, 2.5 * sizes[0])
        margins, closest = np.empty(0), np.empty(0)
        if mesh.sides.size:
            clearance, closest = cycle_checks.clearances(layout, inputs, scheme, powers, mesh.sides, mesh.pins, values)
            jump, sliding = cycle_checks.apply_saltations(
                layout, inputs, mesh.sides, mesh.pins, values, weights, transitions
            )
            divergence[0] += jump
            margins = np.append(clearance, sliding)
        if len(self._bounded):
            # Rounding must not carry a cycle that lies in an invariant face out of the orthant.
            margins = np.append(margins, (minimum / (maximum - minimum + self.problem.floors))[self._bounded] + 1e-8)
        exponents, noise = _floquet_exponents(transitions, velocities, divergence, errors.max() ** 1.5 + size)
        growths = np.log(abs(transitions).max(axis=(1, 2))) if len(low) > 2 else np.zeros(len(mesh))
        period = float(durations.sum())
        shape = Shape(
            period, mean, minimum, maximum, low, high, errors, growths, velocities, closest, asymmetries, sizes
        )
        features = np.concatenate([mean, spread, [math.log(period)], mesh.free(u)])
        residual = size * min(1.0, 3 * size / previous) if previous < math.inf else size * 1e-3
        tangent = basis[0] / norm(basis[0], metric)
        return Node(u, tangent, basis, metric, mesh, exponents, noise, margins, features, residual, shape)


def _floquet_exponents(transitions: Array, velocities: Array, divergence: Array, error: float) -> tuple[Complex, Array]:
    """The logarithms of the non-trivial multipliers, and their uncertainty."""
    if velocities.shape[1] == 2:
        # Liouville's formula gives the only one, however stiff the cycle is.
        return divergence[:1].astype(complex), (1e-10 + error) * (divergence[1:] + 1e-2)
    transverse, misfit = cycle_checks.transverse_transitions(transitions, velocities)
    if not abs(transverse.sum()) < math.inf:
        return np.zeros(transverse.shape[1], dtype=complex), np.full(transverse.shape[1], math.inf)
    exponents = product_exponents(transverse)
    # A flow keeps orientation, so negative multipliers come in pairs.
    if np.count_nonzero(exponents.imag == np.pi) % 2:
        if exponents[-1].real < _NEGLIGIBLE and exponents[-1].imag in (0, np.pi):
            exponents[-1] = complex(exponents[-1].real, np.pi - exponents[-1].imag)
        else:
            misfit = math.inf
    return exponents, np.full(len(exponents), 1e-9 + 10 * error + 10 * misfit if misfit < 0.1 else math.inf)
