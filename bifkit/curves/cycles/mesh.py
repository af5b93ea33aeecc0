"""The mesh of a cycle, and moving a cycle to another mesh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.kernels.continuation.collocation import EXTRAPOLATION, NODES
from bifkit.kernels.continuation.piecewise import polynomials, sample
from bifkit.kernels.continuation.remeshing import resample, round_on
from bifkit.modes import NO_RESET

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
    `resets[j]` has those that fire there, in their order and filled up with NO_RESET. On a rotation the leading angles
    make the turns in `winding`, which add `shift` to the state.

    A `stiff` mesh has Radau points in place of Gauss points. They cost one order, but damp a fast state's error in each
    interval, where Gauss points hand it on round the cycle (Hairer and Wanner 1996, IV.15).
    """

    degree: int
    sides: Array
    on_surface: Integers
    coordinates: LogCoordinates
    stiff: bool = False
    resets: Integers | None = None
    winding: tuple[int, ...] = ()
    shift: Array | None = None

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

    def ends(self, u: Array) -> Array:
        """The values at the end of each interval."""
        return self.scheme[0][EXTRAPOLATION] @ self.values(u)

    def jumps(self) -> Mask:
        """The mesh points at which a reset fires."""
        return np.zeros(len(self), dtype=bool) if self.resets is None else self.resets[:, 0] != NO_RESET

    def rounds_on(self, u: Array, parts: int) -> tuple[Array, Array] | None:
        """The places that the mesh points reach in one of so many equal rounds, and the values there less their turns.

        None if the turns or the resets cannot be shared out. Resets keep in step with those of the next round.
        """
        jumps = self.jumps()
        if any(turns % parts for turns in self.winding) or np.count_nonzero(jumps) % parts:
            return None
        shift = np.zeros(len(self.coordinates.logarithmic)) if self.shift is None else self.shift
        return round_on(polynomials(self.values(u), self.scheme[1]), self.edges(u), jumps, shift, parts)

    def moved(self, places: Array, rounds: float = 1) -> Mesh:
        """The mesh whose points are at these places, which span so many periods."""
        count, resets = len(places) - 1, self.resets
        sides, on_surface = np.empty((count, 0)), np.full(count, -1)
        if self.sides.size:
            starts = np.floor(places[:-1]).astype(np.int64)
            kept, old = places[:-1] == starts, starts % len(self)
            sides, on_surface = self.sides[old], np.where(kept, self.on_surface[old], -1)
            resets = None if resets is None else np.where(kept[:, None], resets[old], NO_RESET)
        winding = tuple(round(rounds * turns) for turns in self.winding)
        shift = None if self.shift is None else rounds * self.shift
        return Mesh(self.degree, sides, on_surface, self.coordinates, self.stiff, resets, winding, shift)

    def resampled(self, u: Array, places: Array) -> Array:
        """The unknowns on the mesh `moved` to these places."""
        shift = np.zeros(len(self.coordinates.logarithmic)) if self.shift is None else self.shift
        return resample(u, len(self), shift, *self.scheme, places)
