"""The cubic coefficients that decide whether a cycle's doubling or torus point is super- or subcritical.

These are the periodic normal forms of Kuznetsov, Govaerts, Doedel and Dhooge (2005). Along the cycle, F is the field
and A, B and C are its first three derivatives. The critical mode has w' = A w and w(T) = μ w(0). On the centre manifold
its amplitude z obeys z' = d z |z|², while the phase advances at the rate 1 + a |z|². Each order in z gives a linear
problem H' - A H = g with H(T) = ν H(0). Where ν is a multiplier, that has a solution for only one value of a or d.
"""

from dataclasses import replace

import numpy as np

from bifkit.arrays import TINY, Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.cycles.collocation import Collocation, Cycle
from bifkit.curves.equilibria.normal_forms import CANCELLED, UNKNOWN, Coefficient, is_strong_resonance
from bifkit.kernels.continuation.collocation import EXTRAPOLATION, QUADRATURE
from bifkit.model.machine_code.higher_derivatives import directional_derivatives

_MESH_ERROR = 1e-5  # of the terms in a coefficient: a bound on what the mesh leaves of a sum that should cancel


def cycle_coefficient(collocation: Collocation, cycle: Cycle, angle: float) -> Coefficient:
    """The coefficient of the neutral multiplier exp(i angle). It is unknown on a cycle that crosses a surface."""
    if cycle.mesh.crossings or not cycle.exponent_errors[0] < tol.NEARBY:
        return UNKNOWN
    multiplier = np.exp(cycle.exponents[abs(cycle.exponents - 1j * angle).argmin()])
    try:
        along = _Expansion(collocation, cycle)
        return _doubling(along) if angle == np.pi else _torus(along, multiplier)
    except (np.linalg.LinAlgError, RuntimeError):  # Both say that a matrix is singular.
        return UNKNOWN


def _doubling(along: "_Expansion") -> Coefficient:
    """H₂' - A H₂ = B(w, w) - a F,    H₃' - A H₃ = C(w, w, w) + 3 B(w, H₂) - 3 a A w - 6 d w"""
    critical = _Periodic(along, -1.0, singular=True)
    w = critical.mode()
    h2, a = along.shift(along.B(w, w))
    return _coefficient(critical, 6 * w, [along.C(w), 3 * along.B(w, h2), -3 * a * along.A(w)])


def _torus(along: "_Expansion", multiplier: complex) -> Coefficient:
    """H₂₀' - A H₂₀ = B(w, w),    H₁₁' - A H₁₁ = B(w, w̄) - a F,

    H₂₁' - A H₂₁ = C(w, w, w̄) + 2 B(w, H₁₁) + B(w̄, H₂₀) - 2 a A w - 2 d w
    """
    if is_strong_resonance(multiplier):
        return Coefficient(0.0, 0.0)
    critical = _Periodic(along, multiplier, singular=True)
    w = critical.mode()
    h20 = _Periodic(along, multiplier**2, singular=False).solve(along.B(w, w))[0]
    h11, a = along.shift(along.B(w, w.conj()))
    terms = [along.C(w), 2 * along.B(w, h11), along.B(w.conj(), h20), -2 * a * along.A(w)]
    coefficient = _coefficient(critical, 2 * w, terms)
    # Near a 1:3 resonance the problem for H₂₀ is nearly singular, which magnifies every error.
    return replace(coefficient, size=coefficient.size / min(1.0, abs(multiplier**2 + multiplier + 1)))


def _coefficient(critical: "_Periodic", mode: Complex, terms: list[Complex]) -> Coefficient:
    parts = np.array([critical.solve(term)[1] for term in terms]) / critical.solve(mode)[1]
    return Coefficient(float(parts.sum().real), float(abs(parts).sum() * _MESH_ERROR / CANCELLED), exact=False)


class _Expansion:
    """The field's derivatives along a cycle. A function of time is given by its weighted values at the collocation
    points, as an array [interval, point, state].

    The values of H in an interval are `from_start` @ H(its start) + `from_load` @ g.
    """

    def __init__(self, collocation: Collocation, cycle: Cycle) -> None:
        mesh, problem, scheme = cycle.mesh, collocation.problem, cycle.mesh.scheme[0]
        field, points = collocation.field(mesh.coordinates), mesh.values(cycle.u)[:, 1:]
        count, m, n = points.shape
        self._weights, self._higher = mesh.values(cycle.weights)[:, 0].max(axis=0), directional_derivatives(field)
        self._inputs = np.tile(problem.inputs(0.0, mesh.free(cycle.u)), (count, m, 1))
        self._inputs[..., :n], self._inputs[..., n : n + field.surfaces] = points, mesh.sides[:, None]
        outputs = field.function(self._inputs)
        jacobians = np.zeros((count, m, n + field.surfaces, n + field.free))
        jacobians[..., field.rows, field.columns] = outputs[..., n + field.surfaces :]
        self._jacobians = jacobians[..., :n, :n] * self._weights[:, None] / self._weights
        self._velocity = outputs[..., :n] * self._weights

        durations, identity = cycle.durations[:, None, None], np.eye(n)
        blocks = np.einsum("ik,jiab->jiakb", np.eye(m), self._jacobians).reshape(count, m * n, m * n)
        inverses = np.linalg.inv(np.kron(scheme[1 : m + 1, 1:], identity) - durations * blocks)
        self.from_start, self.from_load = -inverses @ np.kron(scheme[1 : m + 1, :1], identity), durations * inverses
        self.to_end = np.kron(scheme[EXTRAPOLATION, 1:], identity)
        self.transitions = scheme[EXTRAPOLATION, 0] * identity + self.to_end @ self.from_start
        self.shares = np.outer(cycle.durations / cycle.period, scheme[QUADRATURE, 1:])

    def A(self, x: Complex) -> Complex:
        return (self._jacobians @ x[..., None])[..., 0]

    def B(self, x: Complex, y: Complex) -> Complex:
        """By polarisation, from derivatives along real directions."""
        sizes = [np.linalg.norm(z, axis=-1, keepdims=True) + TINY for z in (x, y)]
        x, y = x / sizes[0], y / sizes[1]
        first, second = np.array([x.real, x.imag, x.real, x.imag]), np.array([y.real, y.imag, y.imag, y.real])
        products = (self._along(first + second)[0] - self._along(first - second)[0]) / 4
        return np.tensordot([1, -1, 1j, 1j], products, axes=1) * sizes[0] * sizes[1]

    def C(self, q: Complex) -> Complex:
        """C(q, q, conjugate q)."""
        a, b, total, difference = self._along(np.array([q.real, q.imag, q.real + q.imag, q.real - q.imag]))[1]
        return (4 * a + total + difference) / 6 + 1j * (4 * b + total - difference) / 6

    def shift(self, load: Complex) -> tuple[Complex, complex]:
        """The periodic H, and the a, with H' - A H = load - a F."""
        periodic = _Periodic(self, 1.0, singular=True)
        (response, defect), (drift, drift_defect) = periodic.solve(load), periodic.solve(self._velocity)
        return response - defect / drift_defect * drift, defect / drift_defect

    def _along(self, directions: Array) -> tuple[Array, Array]:
        inputs = np.broadcast_to(self._inputs, (len(directions), *self._inputs.shape))
        second, third = np.split(self._higher(np.concatenate([inputs, directions / self._weights], axis=-1)), 2, -1)
        return second * self._weights, third * self._weights


class _Periodic:
    """H' - A H = g with H(T) = `multiplier` H(0).

    A `singular` problem is bordered with an arbitrary row and column. The column's unknown is then a linear function
    of g, the defect, which vanishes just where the problem itself has a solution.
    """

    def __init__(self, along: _Expansion, multiplier: complex, singular: bool) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        count, n, _ = along.transitions.shape
        size = count * n
        index = np.arange(size).reshape(count, n)
        following = np.full((count, n), -1.0, dtype=complex)
        following[-1] = -multiplier
        rows = [index.repeat(n), index.ravel()]
        columns = [np.tile(index, n).ravel(), np.roll(index, -1, axis=0).ravel()]
        entries = [along.transitions.ravel(), following.ravel()]
        if singular:
            rows += [index.ravel(), np.full(size, size)]
            columns += [np.full(size, size), index.ravel()]
            # A small border is not chosen as a pivot, so that the factors stay sparse.
            entries += list(tol.VISIBLE * np.random.default_rng(7).standard_normal((2, size)))
        matrix = coo_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))))
        self._along, self._size, self._factors = along, size, splu(matrix.tocsc(), permc_spec="NATURAL")

    def mode(self) -> Complex:
        """The solution for g = 0, with a mean square of one."""
        values = self._values(self._factors.solve(np.eye(1, self._size + 1, self._size, dtype=complex)[0]), 0.0)
        return values / np.sqrt((self._along.shares[..., None] * abs(values) ** 2).sum())

    def solve(self, load: Complex) -> tuple[Complex, complex]:
        """H and the defect."""
        driven = self._along.from_load @ load.reshape(len(load), -1, 1)
        right = np.zeros(self._factors.shape[0], dtype=complex)
        right[: self._size] = -(self._along.to_end @ driven).ravel()
        solution = self._factors.solve(right)
        return self._values(solution, driven), complex(solution[self._size :].sum())

    def _values(self, solution: Complex, driven: Complex | float) -> Complex:
        count, n, _ = self._along.transitions.shape
        return (self._along.from_start @ solution[: self._size].reshape(count, n, 1) + driven).reshape(count, -1, n)
