"""The cubic coefficients that decide whether a Hopf point, a torus point or a doubling is super- or subcritical.

The formulas and their letters are those of Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4: A is the
Jacobian, B and C are the second and third derivatives, A q = λ q, and p is the left eigenvector with <p, q> = 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import SpecialPoint
from bifkit.curves.core.linear_algebra import eigenvectors
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.kernels.continuation.jets import jets
from bifkit.model.machine_code.higher_derivatives import directional_derivatives

# A coefficient counts as zero where its terms cancel to this part of their size.
CANCELLED = 1e-8
# In weighted states a coefficient is about one. This small, it is only the rounding of the point's parameter.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Coefficient:
    """A normal form's coefficient, for |q| = 1 in the model's units, and the size of the terms in its sum."""

    value: float
    size: float
    exact: bool = True  # if not, a sum that cancels is only unknown, and need not be zero

    @property
    def criticality(self) -> str | None:
        if not np.isfinite(self.value):
            return None
        if abs(self.value) <= CANCELLED * self.size:
            return "degenerate" if self.exact else None
        return "supercritical" if self.value < 0 else "subcritical"


UNKNOWN = Coefficient(np.nan, 0.0)


class Expansion:
    """A flow's or map's Taylor expansion at a solution, in weighted states. For an orbit it is that of the iterate."""

    def __init__(self, problem: Problem, solution: FixedPoint) -> None:
        self.A, self.weights, self.solve = solution.jacobian(), solution.weights[: problem.size], problem.solve
        self._code, self._jacobians = directional_derivatives(problem.field), solution.jacobians
        points = zip(solution.points, solution.region.sides, strict=True)
        self._inputs = np.array([problem.inputs(x, solution.u[solution.points.size :], sides) for x, sides in points])

    def eigenvectors(self, near: complex) -> tuple[complex, Complex, Complex]:
        """The eigenvalue nearest this one, q, and the row for which row @ x = <p, x>."""
        values, left, right = eigenvectors(self.A)
        index = int(abs(values - near).argmin())
        q, row = right[:, index], left[index]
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
        second, third = jets(self._code.code, self._inputs, self._jacobians, directions / self.weights)
        return second * self.weights, third * self.weights


def add_criticality(problem: Problem, special: SpecialPoint, solution: FixedPoint) -> None:
    """Give a Hopf point, torus point or doubling its coefficient. With two neutral pairs, no single one decides."""
    if special.kind not in ("hopf", "torus", "period_doubling"):
        return
    if len(solution.neutral(real=False)) > 1:
        special.form = "multiple"
        return
    coefficient = cubic_coefficient(problem, solution, solution.frequency())
    special.criticality = coefficient.criticality
    if coefficient.criticality and special.kind != "period_doubling":
        special.lyapunov_coefficient = coefficient.value


def cubic_coefficient(problem: Problem, solution: FixedPoint, angle: float) -> Coefficient:
    """The coefficient of the neutral exponent that has this imaginary part."""
    at = Expansion(problem, solution)
    if not problem.system.discrete:
        return lyapunov_coefficient(at, angle)
    return doubling_coefficient(at) if angle == np.pi else torus_coefficient(at, angle)


def lyapunov_coefficient(at: Expansion, frequency: float) -> Coefficient:
    """The first Lyapunov coefficient of a Hopf point with λ = iω:

    l₁ = Re <p, C(q, q, q̄) + 2 B(q, h₁₁) + B(q̄, h₂₀)> / 2ω,    h₁₁ = -A⁻¹ B(q, q̄),    h₂₀ = (2iω - A)⁻¹ B(q, q)
    """
    value, q, row = at.eigenvectors(1j * frequency)
    omega, identity = value.imag, np.eye(len(q))
    h11 = at.solve(-at.A, at.B(q, q.conj()))
    h20 = at.solve(2j * omega * identity - at.A, at.B(q, q))
    return _coefficient(at, q, row / (2 * omega), [at.C(q), 2 * at.B(q, h11), at.B(q.conj(), h20)])


def torus_coefficient(at: Expansion, angle: float) -> Coefficient:
    """The coefficient of a Neimark–Sacker point with λ = exp(iθ). At a strong resonance it counts as zero.

    d = Re <p, C(q, q, q̄) + 2 B(q, h₁₁) + B(q̄, h₂₀)> / 2λ,    h₁₁ = (1 - A)⁻¹ B(q, q̄),    h₂₀ = (λ² - A)⁻¹ B(q, q)
    """
    value, q, row = at.eigenvectors(np.exp(1j * angle))
    if is_strong_resonance(value):
        return Coefficient(0.0, 0.0)
    identity = np.eye(len(q))
    h11 = at.solve(identity - at.A, at.B(q, q.conj()))
    h20 = at.solve(value**2 * identity - at.A, at.B(q, q))
    return _coefficient(at, q, row / (2 * value), [at.C(q), 2 * at.B(q, h11), at.B(q.conj(), h20)])


def is_strong_resonance(multiplier: complex) -> bool:
    return min(abs(multiplier**power - 1) for power in (1, 2, 3, 4)) < tol.SAME_POINT


def doubling_coefficient(at: Expansion) -> Coefficient:
    """Minus the coefficient c of a map's doubling, so that here too a negative one means supercritical:

    c = <p, C(q, q, q) + 3 B(q, h₂)> / 6,    h₂ = (1 - A)⁻¹ B(q, q)
    """
    _, q, row = at.eigenvectors(-1)
    h2 = at.solve(np.eye(len(q)) - at.A, at.B(q, q))
    return _coefficient(at, q, -row / 6, [at.C(q), 3 * at.B(q, h2)])


def _coefficient(at: Expansion, q: Complex, row: Complex, terms: list[Complex]) -> Coefficient:
    length = np.linalg.norm(q / at.weights) ** 2
    size = sum(abs(row) @ abs(term) for term in terms) + _ROUNDING / CANCELLED
    return Coefficient(float((row @ sum(terms)).real / length), float(size / length))
