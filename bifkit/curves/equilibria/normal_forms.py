"""The cubic coefficients that decide whether a Hopf point, a torus point or a doubling is super- or subcritical.

The formulas and their letters are those of Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4: A is the
Jacobian, B and C are the second and third derivatives, A q = λ q, and p is the left eigenvector with <p, q> = 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeev

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import CurveSolution, SpecialPoint
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.jets import jets
from bifkit.model.machine_code.higher_derivatives import directional_derivatives

# A coefficient counts as zero where its terms cancel to this part of their size.
_CANCELLED = 1e-8
# In weighted states a coefficient is about one. This small, it is only the rounding of the point's parameter.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Coefficient:
    """A normal form's coefficient, for |q| = 1 in the model's units, and the size of the terms in its sum."""

    value: float
    size: float

    @property
    def criticality(self) -> str | None:
        if not np.isfinite(self.value):
            return None
        if abs(self.value) <= _CANCELLED * self.size:
            return "degenerate"
        return "supercritical" if self.value < 0 else "subcritical"


class Expansion:
    """A flow's or map's Taylor expansion at a solution, in weighted states. For an orbit it is that of the iterate."""

    def __init__(self, curve: EquilibriumCurve, solution: CurveSolution) -> None:
        problem, n = curve.problem, curve.problem.size
        self.weights = solution.weights[:n]
        self._derivatives = directional_derivatives(problem.field)
        free = curve.parameters(solution)
        points = zip(curve.points(solution), solution.discretisation.sides, strict=True)
        self._inputs = np.array([problem.inputs(x, free, sides) for x, sides in points])
        self._jacobians = solution.detail
        product, *later = solution.detail[:, :n, :n]
        for jacobian in later:
            product = jacobian @ product
        self.A = self.weights[:, None] * product / self.weights

    def eigenvectors(self, near: complex) -> tuple[complex, Complex, Complex]:
        """The eigenvalue nearest this one, q, and the row for which row @ x = <p, x>."""
        real, imaginary, left, right, _ = dgeev(self.A)
        values = real + 1j * imaginary
        index = int(abs(values - near).argmin())
        # LAPACK keeps a complex pair's vectors as their real and imaginary parts, in neighbouring columns.
        sign = np.sign(imaginary[index])
        first, second = index - int(sign < 0), index + int(sign > 0)
        q, row = right[:, first] + 1j * sign * right[:, second], left[:, first] - 1j * sign * left[:, second]
        return complex(values[index]), q, row / (row @ q)

    def B(self, x: Complex, y: Complex) -> Complex:
        """By polarisation, from derivatives along real directions."""
        sizes = np.vdot(x, x).real ** 0.5, np.vdot(y, y).real ** 0.5
        if not min(sizes) > 0:
            return np.zeros(len(x), dtype=complex)
        x, y = x / sizes[0], y / sizes[1]
        first, second = np.array([x.real, x.imag, x.real, x.imag]), np.array([y.real, y.imag, y.imag, y.real])
        squares = self._along(np.concatenate([first + second, first - second]))[0]
        return np.array([1, -1, 1j, 1j]) @ (squares[:4] - squares[4:]) * (sizes[0] * sizes[1] / 4)

    def C(self, q: Complex) -> Complex:
        """C(q, q, conjugate q)."""
        a, b, total, difference = self._along(np.array([q.real, q.imag, q.real + q.imag, q.real - q.imag]))[1]
        return (4 * a + total + difference) / 6 + 1j * (4 * b + total - difference) / 6

    def _along(self, directions: Array) -> tuple[Array, Array]:
        """The second and third derivatives along each row, through all points of the orbit by the chain rule."""
        code = self._derivatives
        second, third = jets(code.address, code.data, self._inputs, self._jacobians, directions / self.weights)
        return second * self.weights, third * self.weights


def add_criticality(curve: EquilibriumCurve, special: SpecialPoint) -> None:
    """Give a Hopf point, torus point or doubling its coefficient. With two neutral pairs, no single one decides."""
    if special.kind not in ("hopf", "torus", "period_doubling"):
        return
    pairs = special.solution.neutral(real=False)
    if len(pairs) > 1:
        special.form = "multiple"
        return
    at, angle = Expansion(curve, special.solution), special.solution.exponents[pairs[0]].imag
    if special.kind == "period_doubling":
        special.criticality = doubling_coefficient(at).criticality
        return
    coefficient = lyapunov_coefficient(at, angle) if special.kind == "hopf" else torus_coefficient(at, angle)
    special.criticality = coefficient.criticality
    special.lyapunov_coefficient = coefficient.value if coefficient.criticality else None


def lyapunov_coefficient(at: Expansion, frequency: float) -> Coefficient:
    """The first Lyapunov coefficient of a Hopf point."""
    value, q, row = at.eigenvectors(1j * frequency)
    omega, identity = value.imag, np.eye(len(q))
    h11 = _solve(-at.A, at.B(q, q.conj()))
    h20 = _solve(2j * omega * identity - at.A, at.B(q, q))
    return _coefficient(at, q, row / (2 * omega), [at.C(q), 2 * at.B(q, h11), at.B(q.conj(), h20)])


def torus_coefficient(at: Expansion, angle: float) -> Coefficient:
    """The coefficient of a Neimark–Sacker point. At a strong resonance it decides nothing, and counts as zero."""
    value, q, row = at.eigenvectors(np.exp(1j * angle))
    if min(abs(value**power - 1) for power in (1, 2, 3, 4)) < 1e-7:
        return Coefficient(0.0, 0.0)
    identity = np.eye(len(q))
    h11 = _solve(identity - at.A, at.B(q, q.conj()))
    h20 = _solve(value**2 * identity - at.A, at.B(q, q))
    return _coefficient(at, q, row / (2 * value), [at.C(q), 2 * at.B(q, h11), at.B(q.conj(), h20)])


def doubling_coefficient(at: Expansion) -> Coefficient:
    """Minus the coefficient of a map's doubling, so that here too a negative one means supercritical."""
    _, q, row = at.eigenvectors(-1)
    h2 = _solve(np.eye(len(q)) - at.A, at.B(q, q))
    return _coefficient(at, q, -row / 6, [at.C(q), 3 * at.B(q, h2)])


def _coefficient(at: Expansion, q: Complex, row: Complex, terms: list[Complex]) -> Coefficient:
    length = np.linalg.norm(q / at.weights) ** 2
    size = sum(abs(row) @ abs(term) for term in terms) + _ROUNDING / _CANCELLED
    return Coefficient(float((row @ sum(terms)).real / length), float(size / length))


def _solve(matrix: np.ndarray, vector: Complex) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, vector, rcond=None)[0]
