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
class Event:
    """A bifurcation at a node. `node` is the most accurate solution for it, and `error` that of the first parameter."""

    kind: str
    node: Node
    error: float
    form: str | None = None
    criticality: str | None = None
    lyapunov_coefficient: float | None = None
    # Where they are not the node's own: the equilibrium that an orbit of infinite period tends to, and its place.
    state: Array | None = None
    parameters: Array | None = None


@dataclass(slots=True, eq=False)
class Node:
    """One solution on a curve.

    `u` holds the unknowns, the free parameters last, and `frame` whatever else is needed to read them (a region, a
    mesh). A change du has the size |weights * du|; `tangent` has size one. `basis` has a row for each free parameter,
    and spans the tangents of the whole family of solutions. `exponents` come by falling real part, and are uncertain
    by `noise`. The solution is valid while no entry of `margins` is negative. `features` tell it from others whatever
    the frame. `residual` is the size of Newton's last correction. A `joined` node continues the one before it in
    another frame, so nothing lies between the two.
    """

    u: Array
    tangent: Array
    basis: Array
    weights: Array
    frame: Any
    exponents: Complex
    noise: Array
    margins: Array
    features: Array
    residual: float
    detail: Any = None
    joined: bool = False
    event: Event | None = None

    @property
    def normal(self) -> Array:
        """The linear form that measures distance along the tangent."""
        return self.tangent * self.weights**2

    @property
    def stable(self) -> bool:
        return not len(self.exponents) or self.exponents.item(0).real < -self.noise.item(0)

    def neutral(self, real: bool) -> np.ndarray:
        """The indices of the real or else the other exponents that are nearest to neutral; of a pair, the upper one."""
        exponents, noise = self.exponents.tolist(), self.noise.tolist()
        kind = [k for k, exponent in enumerate(exponents) if (exponent.imag == 0 if real else exponent.imag > 0)]
        near = min((2 * abs(exponents[k].real) for k in kind), default=0.0)
        near += 1e-9 * max((abs(exponents[k]) for k in kind), default=0.0)
        return np.array([k for k in kind if abs(exponents[k].real) <= near + noise[k]], dtype=int)

    def reversed(self) -> Node:
        return replace(self, tangent=-self.tangent, joined=False)


@dataclass(frozen=True)
class Ending:
    """Why a curve stops: `reason` for the user, `cause` in one word, and the point of another curve that it ends on."""

    cause: str
    reason: str
    junction: Event | None = None


INTERRUPTED = Ending("interrupted", "interrupted before it was finished")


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
    def correct(self, like: Node, guess: Array, normals: Array) -> Node | None:
        """The solution in the frame of `like` with normals @ (u - guess) = 0, or None. It heads along normals[0]."""

    @property
    def work(self) -> float:
        """The arithmetic spent on curves of this kind so far. Unlike time, it is the same on every run."""
        return 0.0

    def stride(self, like: Node, guess: Array, normals: Array) -> Node | None:
        """`correct` for a step of the tracer, whose tangent and exponents need fewer digits than a located point's."""
        return self.correct(like, guess, normals)

    def parameters(self, node: Node) -> Array:
        return node.u[len(node.u) - self.free :]

    def family(self, node: Node) -> Hashable:
        """Solutions of different families never lie on the same curve."""
        return self.kind

    def feature_weights(self, node: Node) -> Array:
        return node.weights

    def adapted(self, node: Node) -> Node:
        """The node itself, or the same solution in a frame that suits the next step better."""
        return node

    def refined(self, node: Node) -> Node | None:
        """The same solution on a finer mesh, where the curve has one."""
        return None

    def step_limit(self, node: Node) -> float:
        return self.longest_step

    def accepts(self, anchor: Node, node: Node) -> bool:
        """Whether a step that converged may be kept."""
        return True

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        """After each step: why the curve ends here, or the node from which it goes on in another frame, or None."""
        return None

    def cross(self, node: Node, margin: int) -> Node | Ending:
        """At a node where a margin is zero: the node from which the curve goes on, or why it ends."""
        return Ending("limit", "reached the limit of its validity")

    def explain_failure(self, nodes: list[Node]) -> Ending | None:
        """Why no further step converges, where the curve can tell."""
        return None

    def classify(self, node: Node, index: int, turns: bool) -> str | None:
        """The kind of bifurcation at which this exponent is neutral; `turns` says if the parameter does."""
        angle = abs(node.exponents[index].imag)
        prefix = "cycle_" if self.family(node) != "equilibrium" else ""
        if angle == 0:
            return prefix + ("fold" if turns else "branch_point")
        if not self.multiplicative:
            return "hopf"
        return "period_doubling" if angle == np.pi else "torus"

    def orientation(self, node: Node) -> int:
        """The sign of the bordered Jacobian's determinant, which changes just at branch points; 0 if unsure.

        It is the parameter's direction times the parity of the real unstable exponents.
        """
        slope = node.tangent.item(-1) * node.weights.item(-1)
        sign = 0 if abs(slope) < self.flat + 10 * node.residual else 1 if slope > 0 else -1
        for index, exponent in enumerate(node.exponents.tolist()):
            if exponent.imag == 0 and exponent.real >= -(noise := node.noise.item(index)):
                sign *= -1 if exponent.real > noise else 0
        return sign


@dataclass(eq=False)
class Trace:
    """The nodes of one curve in order, and why it stops at the first and at the last."""

    curve: Curve
    nodes: list[Node]
    ends: list[Ending] = field(default_factory=lambda: [INTERRUPTED, INTERRUPTED])
    doublings: int = 0  # the period doublings that lead to this curve

    def reverse(self) -> None:
        self.nodes.reverse()
        self.ends.reverse()
        joined = False
        for node in self.nodes:
            node.tangent, node.joined, joined = -node.tangent, joined, node.joined
