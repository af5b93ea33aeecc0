"""A consumer–resource model as per-capita rates g of the logarithms of its states.

Zeros of g are the equilibria at which all states coexist. Next to the origin, a point where all rates are equal lies on
a ray: the ratios of the states stay fixed along it, and the common rate says whether it leads in or out.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation import per_capita as kernels
from bifkit.kernels.continuation.multistart import find_roots
from bifkit.model.language.expressions import symbols
from bifkit.model.machine_code.field import Field, compile_field
from bifkit.model.system import System

#: States, and ratios of states, are sought within this many powers of e of their natural size: ten decades.
REACH = 23.0
#: Rays are read this many powers of e below the natural sizes, where the terms of higher order have vanished.
DEPTH = 70.0

_REAL = 1e-7  # an imaginary part below this part of an eigenvalue is the rounding of a double one
_PLACES = REACH * np.sinh(np.linspace(-2, 2, 20)) / np.sinh(2)


class PerCapita:
    """The consumer is the first state. A map x -> F(x) is held as the flow F(x) - x, with the same zeros and rays.

    `values` always has a row for each set of the free parameters. Zeros come as an array [row, zero, state] of
    logarithms that is filled up with NaN.
    """

    def __init__(self, system: System, consumer: str, ranges: Mapping[str, tuple[float, float]]) -> None:
        # A conserved total eliminates the later states, so the consumer is never among them.
        pairs = sorted(zip(system.states, system.equations, strict=True), key=lambda pair: pair[0] != consumer)
        states, equations = zip(*pairs, strict=True)
        self.problem = Problem(replace(system, states=states, equations=equations).with_nonnegative(), ranges)
        self.system = flow = self.problem.system
        self.size, self.discrete = len(flow.states), flow.discrete
        if flow.discrete:
            changes = (image - state for image, state in zip(flow.equations, symbols(flow.states), strict=True))
            flow = replace(flow, equations=tuple(changes), discrete=False)
        self.field = compile_field(flow, self.problem.names, LogCoordinates((True,) * self.size))
        self.centre = np.log(self.problem.scales)
        self.origin = self.centre - DEPTH

    @cached_property
    def ray_field(self) -> Field:
        """The differences g[i] - g[i - 1]. They add up to zero, so any one may give way to a state that is held."""
        rates, system = self.field.smooth.equations, self.system
        differences = replace(self.field.smooth, equations=tuple(rates[i] - rates[i - 1] for i in range(self.size)))
        return Field(differences, symbols(system.states), symbols(system.parameters), symbols(self.problem.names))

    def inputs(self) -> Array:
        return np.array([0.0] * (self.size + self.field.surfaces) + [*self.system.parameters.values(), 0.0])

    def sides(self, point: Array) -> Array:
        """Those of the switching surfaces on which a point [logarithms, free] lies."""
        kernels.linearized(self.field.layout, inputs := self.inputs(), point[None])
        return inputs[self.size : self.size + self.field.surfaces]

    def linearized(self, points: Array, field: Field | None = None) -> tuple[Array, Array]:
        """The rates at each row [logarithms, free], or the values of another `field`, and their derivatives."""
        return kernels.linearized((field or self.field).layout, self.inputs(), np.ascontiguousarray(points))

    def at(self, zeros: Array, values: Array) -> tuple[Array, Array]:
        """The rates and their derivatives by the logarithms, for each of the zeros; NaN where there is none."""
        rows, columns = np.nonzero(~np.isnan(zeros[..., 0]))
        rates, jacobians = np.full(zeros.shape, np.nan), np.full((*zeros.shape, self.size), np.nan)
        found = self.linearized(np.hstack([zeros[rows, columns], values[rows]]))
        rates[rows, columns], jacobians[rows, columns] = found[0], found[1][..., : self.size]
        return rates, jacobians

    def starts(self, count: int) -> Array:
        """Seeded starts over many orders of magnitude. The initial state and the natural sizes come first."""
        random = np.random.default_rng(3)
        offsets = random.choice([0.7, 1.5, 3.0], (count, 1)) * random.standard_normal((count, self.size))
        # States of one size are often copies of each other, so some starts keep them equal.
        offsets[2::3] = offsets[2::3, np.unique(np.round(self.centre, 4), return_inverse=True)[1]]
        initial = np.array(list(self.system.initial.values()))
        offsets[0], offsets[1] = np.log(np.where(initial > 0, initial / self.problem.scales, 3.0)), 0.0
        return self.centre + offsets

    def equilibria(self, values: Array, starts: Array, chosen: np.ndarray | None = None) -> Array:
        """The equilibria reached from all `starts`, or for each row from those that it has `chosen`."""
        zeros = self._zeros(values, starts, chosen, ray=False)
        if eliminated := self.problem.reduction.eliminated:
            free = dict(zip(self.problem.names, values.T[..., None], strict=True))
            observed = self.problem.reduction.observe(np.exp(zeros), free)
            zeros[np.any([observed[name] <= 0 for name in eliminated], axis=0)] = np.nan
        return _trimmed(zeros)

    def rays(self, values: Array) -> Array:
        """A point on each ray through the origin."""
        if self.size == 2:
            return self._on_line(values, self.origin[0], 1.0)
        starts = self.starts(4 + self.size if self.size > 1 else 2)
        return _trimmed(self._zeros(values, starts - starts[:, :1] + self.centre[0] - DEPTH, None, ray=True))

    def without_resource(self, values: Array) -> Array:
        """For two states: where the consumer is at rest with next to no resource."""
        return self._on_line(values, self.centre[0], 0.0)

    def edges(self) -> Array:
        """For two states: the directions out of the origin with the fewest and the most consumers."""
        return self.origin + np.array([[-REACH, 0.0], [REACH, 0.0]])

    def spectra(self, jacobians: Array) -> tuple[Complex, Array]:
        """The eigenvalues, or a map's multipliers, and their rates of growth, from the least stable on."""
        values = np.full(jacobians.shape[:-1], np.nan, dtype=complex)
        if self.size == 2:
            a, b, c, d = (jacobians[..., i, j] for i in (0, 1) for j in (0, 1))
            root = np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
            # The smaller of two real eigenvalues would drown in the rounding of a difference.
            values[..., 0] = larger = (a + d) / 2 + np.copysign(1.0, a + d) * root
            values[..., 1] = np.where(root.imag == 0, (a * d - b * c) / larger, larger.conj())
        else:
            finite = np.isfinite(jacobians).all(axis=(-2, -1))
            values[finite] = np.linalg.eigvals(jacobians[finite])
        values += self.discrete
        growth = np.log(abs(values)) if self.discrete else values.real
        order = np.argsort(-growth, axis=-1, kind="stable")
        return np.take_along_axis(values, order, -1), np.take_along_axis(growth, order, -1)

    def oscillating(self, values: Complex) -> np.ndarray:
        """Which eigenvalues overshoot: the complex ones, and a map's negative multipliers."""
        return (abs(values.imag) > _REAL * abs(values)) | (self.discrete & (values.real < 0))

    def _zeros(self, values: Array, starts: Array, chosen: np.ndarray | None, ray: bool) -> Array:
        """From each chosen start that is not NaN. A ray keeps the logarithm of its first state."""
        n, (field, middle) = self.size, (self.ray_field, self.origin) if ray else (self.field, self.centre)
        chosen = np.tile(np.arange(len(starts)), (len(values), 1)) if chosen is None else chosen
        rows, columns = np.nonzero(~np.isnan(starts[chosen, 0]))
        points, masks = np.hstack([starts[chosen[rows, columns]], values[rows]]), np.zeros((3, len(rows), n), bool)
        # Some zeros are reached best by steps that are straight in the states, and others in the logarithms.
        masks[0, :, 0], masks[1] = ray, chosen[rows, columns, None] % 2 == 0
        arrived = find_roots(field.layout, self.inputs(), False, None, points, masks, np.zeros(len(rows)))
        arrived &= (abs(points[:, :n] - middle) < REACH).all(axis=1)
        return kernels.distinct_roots(points[arrived, :n], rows[arrived], len(values))

    def _on_line(self, values: Array, middle: float, weight: float) -> Array:
        layout, values = self.field.layout, np.ascontiguousarray(values)
        return _trimmed(kernels.roots_on_line(layout, self.inputs(), values, self.origin[1], middle + _PLACES, weight))


def _trimmed(zeros: Array) -> Array:
    """Without the columns that no row uses, but for the first."""
    return zeros[:, ~np.isnan(zeros[..., 0]).all(axis=0) | (np.arange(zeros.shape[1]) == 0)]
