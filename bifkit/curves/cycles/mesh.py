"""The mesh of a cycle, and moving a cycle to another mesh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.coordinates import LogCoordinates
from bifkit.kernels.continuation.collocation import EXTRAPOLATION, NODES
from bifkit.kernels.continuation.piecewise import polynomials, sample
from bifkit.kernels.continuation.remeshing import resample

#: An odd number of Radau points keeps the sign of a perturbation however fast it decays, and so a multiplier's.
STIFF_DEGREE = 5


@cache
def gauss_scheme(degree: int) -> tuple[Array, Array]:
    """The `scheme` and `powers` that the kernels take, for the nodes 0 and `degree` Gauss points in (0, 1)."""
    return _scheme(*np.polynomial.legendre.leggauss(degree))


@cache
def radau_scheme(degree: int) -> tuple[Array, Array]:
    """The same for 0 and `degree` Radau points in (0, 1]."""
    points = np.polynomial.legendre.legroots([0] * (degree - 1) + [-1, 1]).real
    points[-1] = 1.0
    weights = (1 + points) / (degree * np.polynomial.legendre.legval(points, [0] * (degree - 1) + [1])) ** 2
    with np.errstate(all="ignore"):  # The last node is the end, so there is nothing to extrapolate.
        scheme, powers = _scheme(points, weights)
    scheme[EXTRAPOLATION] = np.eye(degree + 1)[-1]
    return scheme, powers


@cache
def gauss_to_radau(degree: int) -> Array:
    """The matrix that takes a polynomial's values at the Gauss nodes to those at the nodes of a stiff mesh."""
    nodes = radau_scheme(STIFF_DEGREE)[0][NODES]
    return np.vander(nodes - 0.5, degree + 1, increasing=True) @ gauss_scheme(degree)[1]


def _scheme(points: Array, weights: Array) -> tuple[Array, Array]:
    nodes = np.concatenate([[0.0], (points + 1) / 2])
    differences = nodes[:, None] - nodes + np.eye(len(nodes))
    # Barycentric formulas (Berrut and Trefethen 2004).
    barycentric = 1 / differences.prod(axis=1)
    derivative = barycentric / barycentric[:, None] / differences
    derivative -= np.diag(derivative.sum(axis=1))
    at_end = barycentric / (1 - nodes)
    scheme = np.vstack([derivative, nodes, np.concatenate([[0.0], weights / 2]), at_end / at_end.sum()])
    return scheme, np.linalg.inv(np.vander(nodes - 0.5, increasing=True))


@dataclass(frozen=True, eq=False)
class Mesh:
    """The discretisation of a `Cycle`: how to read its unknowns.

    Interval j lies on the sides `sides[j]`, and starts on the surface `on_surface[j]`, or on none if that is -1.
    A `stiff` mesh has Radau points in place of Gauss points. They cost one order, but damp a fast state's error in each
    interval, where Gauss points hand it on round the cycle (Hairer and Wanner 1996, IV.15).
    """

    degree: int
    sides: Array
    on_surface: Integers
    coordinates: LogCoordinates
    stiff: bool = False

    @property
    def scheme(self) -> tuple[Array, Array]:
        """The `scheme` and `powers` that the kernels take."""
        return radau_scheme(self.degree) if self.stiff else gauss_scheme(self.degree)

    def __len__(self) -> int:
        return len(self.on_surface)

    @property
    def crossings(self) -> int:
        """How often the cycle crosses a switching surface."""
        return int(np.count_nonzero(self.on_surface >= 0)) if self.sides.size else 0

    def values(self, u: Array) -> Array:
        shape = len(self.on_surface), self.degree + 1, len(self.coordinates.logarithmic)
        return u[: shape[0] * shape[1] * shape[2]].reshape(shape)

    def points(self, u: Array) -> Array:
        """The states at the mesh points."""
        return self.coordinates.states(self.values(u)[:, 0])

    def log_durations(self, u: Array) -> Array:
        start = len(self.on_surface) * (self.degree + 1) * len(self.coordinates.logarithmic)
        return u[start : start + len(self.on_surface)]

    def free(self, u: Array) -> Array:
        return u[len(self.on_surface) * ((self.degree + 1) * len(self.coordinates.logarithmic) + 1) :]

    def edges(self, u: Array) -> Array:
        edges = np.zeros(len(self.on_surface) + 1)
        np.add.accumulate(np.exp(self.log_durations(u)), out=edges[1:])
        return edges

    def times(self, edges: Array) -> Array:
        """The times of all nodes, a row for each interval between these edges."""
        return edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * self.scheme[0][NODES]

    def at(self, u: Array, places: Array) -> tuple[Array, Array]:
        """The times and the states at these places: j + θ is the part θ into interval j."""
        edges, coefficients = self.edges(u), polynomials(self.values(u), self.scheme[1])
        times = np.interp(places, np.arange(len(edges)), edges)
        return times, self.coordinates.states(sample(coefficients, edges, times))

    def packed(self, values: Array, edges: Array, free: Array) -> Array:
        return np.concatenate([values.ravel(), np.log(edges[1:] - edges[:-1]), free])

    def moved(self, places: Array) -> Mesh:
        """The mesh whose points are at these places, which span a period."""
        if not self.sides.size:
            return Mesh(
                self.degree, np.empty((len(places) - 1, 0)), np.full(len(places) - 1, -1), self.coordinates, self.stiff
            )
        starts = np.floor(places[:-1]).astype(np.int64)
        on_surface = np.where(places[:-1] == starts, self.on_surface[starts % len(self)], -1)
        return Mesh(self.degree, self.sides[starts % len(self)], on_surface, self.coordinates, self.stiff)

    def resampled(self, u: Array, places: Array) -> Array:
        """The unknowns on the mesh `moved` to these places."""
        return resample(u, len(self), len(self.coordinates.logarithmic), *self.scheme, places)
