"""What the tracer needs from a curve of solutions, and the solutions that it gets back."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.problem import Problem


@dataclass(eq=False)
class SpecialPoint:
    """A bifurcation. `solution` is the most accurate one for it, and `error` that of the first parameter."""

    kind: str
    solution: CurveSolution
    error: float
    form: str | None = None
    criticality: str | None = None
    lyapunov_coefficient: float | None = None
    # Where they are not the node's own: the equilibrium that an orbit of infinite period tends to, and its place.
    state: Array | None = None
    parameters: Array | None = None


@dataclass(slots=True, eq=False)
class CurveSolution:
    """One solution on a curve.

    `u` holds the unknowns, the free parameters last, and `discretisation` what else is needed to read them (a region, a
    mesh). A change du has the size |weights * du|; `tangent` has size one. `basis` has a row for each free parameter,
    and spans the tangents of the whole family of solutions. `exponents` come by falling real part, and are uncertain
    by `exponent_errors`. It is valid while no entry of `boundaries` is negative. `signature` tells it from others whatever
    the frame. `residual` is the size of Newton's last correction. A `joined` node continues the one before it in
    another frame, so nothing lies between the two.
    """

    u: Array
    tangent: Array
    basis: Array
    weights: Array
    discretisation: Any
    exponents: Complex
    exponent_errors: Array
    boundaries: Array
    signature: Array
    residual: float
    detail: Any = None
    joined: bool = False
    special: SpecialPoint | None = None

    @property
    def normal(self) -> Array:
        """The linear form that measures distance along the tangent."""
        return self.tangent * self.weights**2

    @property
    def stable(self) -> bool:
        return not len(self.exponents) or self.exponents.item(0).real < -self.exponent_errors.item(0)

    def neutral(self, real: bool) -> np.ndarray:
        """The indices of the real or else the other exponents that are nearest to neutral; of a pair, the upper one."""
        exponents, noise = self.exponents.tolist(), self.exponent_errors.tolist()
        kind = [k for k, exponent in enumerate(exponents) if (exponent.imag == 0 if real else exponent.imag > 0)]
        near = min((2 * abs(exponents[k].real) for k in kind), default=0.0)
        near += 1e-9 * max((abs(exponents[k]) for k in kind), default=0.0)
        return np.array([k for k in kind if abs(exponents[k].real) <= near + noise[k]], dtype=int)

    def reversed(self) -> CurveSolution:
        return replace(self, tangent=-self.tangent, joined=False)


@dataclass(frozen=True)
class Termination:
    """Why a curve stops: `reason` for the user, `cause` in one word, and the point of another curve that it ends on."""

    cause: str
    reason: str
    junction: SpecialPoint | None = None


INTERRUPTED = Termination("interrupted", "interrupted before it was finished")


class Curve(ABC):
    """A curve F(u) = 0. A subclass supplies the corrector; the other methods are hooks that it may leave alone."""

    kind: str
    #: Whether the exponents are logarithms of multipliers.
    multiplicative = False
    #: The size of the error in a solution, below which nothing can be told.
    precision = 1e-15
    #: The parameter's slope along the curve below which its direction is not known.
    flat = 1e-12
    #: The turn of the tangent in one step, in radians, and the step's length, that the tracer aims at.
    turn = 0.15
    longest_step = 0.25
    first_step = 0.1
    most_steps = 4000
    #: The work that one direction of one curve may take, in the units in which `work` counts it.
    most_work = math.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = len(problem.names)

    @abstractmethod
    def correct(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        """The solution in the frame of `like` with normals @ (u - guess) = 0, or None. It heads along normals[0]."""

    @property
    def work(self) -> float:
        """The arithmetic spent on curves of this kind so far. Unlike time, it is the same on every run."""
        return 0.0

    def corrector_step(self, like: CurveSolution, guess: Array, normals: Array) -> CurveSolution | None:
        """`correct` for a step of the tracer, whose tangent and exponents need fewer digits than a located point's."""
        return self.correct(like, guess, normals)

    def parameters(self, solution: CurveSolution) -> Array:
        return solution.u[len(solution.u) - self.free :]

    def family(self, solution: CurveSolution) -> Hashable:
        """Solutions of different families never lie on the same curve."""
        return self.kind

    def signature_weights(self, solution: CurveSolution) -> Array:
        return solution.weights

    def adapted(self, solution: CurveSolution) -> CurveSolution:
        """The node itself, or the same solution in a frame that suits the next step better."""
        return solution

    def refined(self, solution: CurveSolution) -> CurveSolution | None:
        """The same solution on a finer mesh, where the curve has one."""
        return None

    def step_limit(self, solution: CurveSolution) -> float:
        return self.longest_step

    def accepts(self, anchor: CurveSolution, solution: CurveSolution) -> bool:
        """Whether a step that converged may be kept."""
        return True

    def stopping_test(self, solutions: list[CurveSolution]) -> CurveSolution | Termination | None:
        """After each step: why the curve ends here, or the node from which it goes on in another frame, or None."""
        return None

    def cross(self, solution: CurveSolution, boundary: int) -> CurveSolution | Termination:
        """At a node where a margin is zero: the node from which the curve goes on, or why it ends."""
        return Termination("limit", "reached the limit of its validity")

    def explain_failure(self, solutions: list[CurveSolution]) -> Termination | None:
        """Why no further step converges, where the curve can tell."""
        return None

    def classify(self, solution: CurveSolution, index: int, turns: bool) -> str | None:
        """The kind of bifurcation at which this exponent is neutral; `turns` says if the parameter does."""
        angle = abs(solution.exponents[index].imag)
        prefix = "cycle_" if self.family(solution) != "equilibrium" else ""
        if angle == 0:
            return prefix + ("fold" if turns else "branch_point")
        if not self.multiplicative:
            return "hopf"
        return "period_doubling" if angle == np.pi else "torus"

    def orientation(self, solution: CurveSolution) -> int:
        """The sign of the bordered Jacobian's determinant, which changes just at branch points; 0 if unsure.

        It is the parameter's direction times the parity of the real unstable exponents.
        """
        slope = solution.tangent.item(-1) * solution.weights.item(-1)
        sign = 0 if abs(slope) < self.flat + 10 * solution.residual else 1 if slope > 0 else -1
        for index, exponent in enumerate(solution.exponents.tolist()):
            if exponent.imag == 0 and exponent.real >= -(noise := solution.exponent_errors.item(index)):
                sign *= -1 if exponent.real > noise else 0
        return sign


@dataclass(eq=False)
class TracedBranch:
    """The nodes of one curve in order, and why it stops at the first and at the last."""

    curve: Curve
    solutions: list[CurveSolution]
    ends: list[Termination] = field(default_factory=lambda: [INTERRUPTED, INTERRUPTED])
    doublings: int = 0  # the period doublings that lead to this curve

    def reverse(self) -> None:
        self.solutions.reverse()
        self.ends.reverse()
        joined = False
        for solution in self.solutions:
            solution.tangent, solution.joined, joined = -solution.tangent, joined, solution.joined
