"""Curves of equilibria, f(x, p) = 0, and of a map's fixed points and periodic orbits, f(x_j, p) = x_(j+1)."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, Ending, Event, Node
from bifkit.curves.core.problem import FIRST_ANGLE, Problem
from bifkit.curves.core.pseudo_arclength import MARGIN_TOLERANCE
from bifkit.curves.equilibria.invariant_subspaces import Face, Faces
from bifkit.kernels.continuation import equilibrium as newton
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.stability import point_exponents, solve_point

_UNBOUNDED = 1e9
_ON_SURFACE = 1e-9
_NO_MARGINS = np.empty(0)


@dataclass(frozen=True, eq=False)
class Region:
    """The smooth system that a solution belongs to: the sides of each of its points, and its invariant face."""

    sides: Array
    face: Face
    metric: Array
    bounded: np.ndarray  # the unknowns that must not be negative

    period: int


class EquilibriumCurve(Curve):
    """A node's `detail` holds the derivatives of [f, g] by [states, free] at each of its points."""

    kind = "equilibrium"
    turn = 0.2
    longest_step = 0.4
    first_step = 0.25

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.multiplicative = problem.system.discrete
        self.faces = Faces(problem)
        self._inputs, self._work = problem.inputs(), 0.0
        self._eliminated = [
            name for name in problem.reduction.eliminated if name in problem.reduction.original.nonnegative
        ]

    @property
    def work(self) -> float:
        return self._work

    def points(self, node: Node) -> Array:
        return node.u[: len(node.u) - self.free].reshape(node.frame.period, -1)

    def jacobian(self, node: Node) -> Array:
        return node.detail[0, : self.problem.size, : self.problem.size]

    def family(self, node: Node) -> Hashable:
        return "equilibrium" if node.frame.period == 1 else node.frame.period

    def region(self, sides: Array, zeros: np.ndarray) -> Region:
        problem, period = self.problem, len(sides)
        face = self.faces.within(zeros, sides[0] if period == 1 else None)
        floors = np.concatenate([*[problem.floors] * period, problem.parameter_floors])
        metric = np.array([floors, np.concatenate([np.zeros(period * problem.size), problem.range_weights])])
        bounded = np.concatenate([problem.nonnegative & ~face.pinned] * period).nonzero()[0]
        return Region(sides, face, metric, bounded, period)

    def starts(self, points: Array, free: Array, normals: Array | None = None) -> list[Node]:
        """The valid solutions near these points: one, or one for each region if they lie on a switching surface."""
        problem = self.problem
        if len(problem.angles):
            points = points - problem.whole_turns(points.mean(axis=0))
        zeros = abs(points).max(axis=0) < 1e-8 * problem.floors
        sides = np.array([problem.sides(point, free) for point in points])
        guess = np.concatenate([points.ravel(), free])
        if normals is None:
            normals = np.eye(self.free, len(guess), len(guess) - self.free)
        nodes = []
        for chosen in self._touching(sides, guess):
            region = self.region(chosen, zeros)
            origin = np.where(zeros, 0.0, points[0])
            if (zeros & ~region.face.pinned).any() and self._is_singular_at(origin, free, chosen[0], problem.size):
                continue
            guess[: points.size] = np.where(region.face.pinned, 0.0, points).ravel()
            node = self.solve(region, guess, normals)
            if node is not None and (node.margins >= -MARGIN_TOLERANCE).all():
                nodes.append(node)
        return nodes

    def correct(self, like: Node, guess: Array, normals: Array) -> Node | None:
        return self.solve(like.frame, guess, normals)

    def solve(self, region: Region, guess: Array, normals: Array) -> Node | None:
        problem, n, pinned = self.problem, self.problem.size, region.face.pinned
        if region.face.singular:
            guess = self.faces.hovering(region.face, guess, region.period)
        residual, u, weights, basis, values, jacobians, tangent, exponents, noise = solve_point(
            problem.field.layout, self._inputs, region.sides, pinned, self.multiplicative, region.metric, guess, normals
        )
        if residual == np.inf:
            return None
        if region.face.singular:
            jacobians = self.faces.derivatives_along_ray(region.face, region.sides, u)
            u[: region.period * n].reshape(-1, n)[:, pinned] = 0.0
            exponents, noise = point_exponents(jacobians, n, weights, self.multiplicative, residual)
        self._work += n * n * n
        if not cmath.isfinite(exponents.item(0)):
            return None
        margins = self._margins(region, u, weights, values, jacobians)
        count = region.period * n
        features = u if count == n else np.concatenate([newton.moments(u, region.period, n), u[count:]])
        return Node(u, tangent, basis, weights, region, exponents, noise, margins, features, residual, jacobians)

    def feature_weights(self, node: Node) -> Array:
        if node.frame.period == 1:
            return node.weights
        states = 1 / (abs(self.points(node)).max(axis=0) + self.problem.floors)
        return np.concatenate([states, states, node.weights[-self.free :]])

    def asymmetry(self, node: Node) -> Array:
        """How the two halves of a periodic orbit differ, in weighted units."""
        return newton.asymmetry(node.u, node.frame.period, self.problem.floors)

    def accepts(self, anchor: Node, node: Node) -> bool:
        if _passes_two_points(anchor, node):
            return False
        if node.frame.period % 2:
            return True
        before = self.asymmetry(anchor)
        return bool(before.dot(self.asymmetry(node)) >= 0.2 * before.dot(before))

    def inspect(self, nodes: list[Node]) -> Ending | None:
        node, problem = nodes[-1], self.problem
        if node.frame.period % 2 == 0:
            halves = self.asymmetry(node)
            if (size := halves.dot(halves)) < 2e-3**2 and size < (self.asymmetry(nodes[-2]) ** 2).sum():
                return Ending("halves", "merges with the orbit of half its period")
        for index, slot, low, high in problem.bounds:
            now, before = node.u.item(slot), nodes[-2].u.item(slot)
            if low < now < before < low + 1e-13 * (high - low) or high > now > before > high - 1e-13 * (high - low):
                return Ending("bound", f"runs off as {problem.names[index]} tends to the end of its range")
        if len(nodes) % 4 == 0 and min(node.weights.tolist()) * _UNBOUNDED < max(nodes[0].weights.tolist()):
            growth = abs(self.points(node)).max(axis=0) / (abs(self.points(nodes[0])).max(axis=0) + problem.scales)
            if growth.max() > _UNBOUNDED:
                return Ending("unbounded", f"{problem.system.states[growth.argmax()]} grows without bound")
        return None

    def cross(self, node: Node, margin: int) -> Node | Ending:
        problem, region = self.problem, node.frame
        if margin >= region.sides.size:
            names = [problem.system.states[i % problem.size] for i in region.bounded] + self._eliminated
            if margin - region.sides.size >= len(names):
                angle = problem.system.states[problem.angles[(margin - region.sides.size - len(names)) // 2]]
                return Ending("turn", f"the angle {angle} completes its turn, and goes on a whole turn away")
            return Ending("limit", f"{names[margin - region.sides.size]} reaches zero, and may not be negative")
        point, surface = divmod(margin, problem.field.surfaces)
        if node.event is None and problem.switch_matters(
            self.points(node)[point], self.parameters(node), region.sides[point], surface
        ):
            error = (abs(node.margins[margin]) + node.residual + 1e-14) / node.weights[-self.free]
            node.event = Event("border_collision", node, float(error))
        sides = region.sides.copy()
        sides[point, surface] = 1 - sides[point, surface]
        beyond = self.entering(replace(region, sides=sides), node.u, margin)
        return beyond or Ending("surface", "meets a switching surface, and has no continuation on its other side")

    def entering(self, region: Region, u: Array, margin: int) -> Node | None:
        """The solution u as one of another region, heading to where the given margin grows."""
        n, count = self.problem.size, region.period * self.problem.size
        point, surface = divmod(margin, self.problem.field.surfaces)
        gradient = newton.linearize(self.problem.field.layout, self._inputs, region.sides, u)[1][point, n + surface]
        normal = np.zeros(len(u))
        normal[point * n : (point + 1) * n], normal[count:] = gradient[:n], gradient[n:]
        node = self.solve(region, u, (2 * region.sides[point, surface] - 1) * normal[None])
        if node is None or norm(node.u - u, node.weights) > 1e-6 or abs(node.tangent[-1] * node.weights[-1]) < 1e-9:
            return None
        return node

    def round_the_turn(self, node: Node) -> Node | None:
        """The same solution at the other end of an angle's turn, heading inwards."""
        beyond = node.u + 1e-6 * node.tangent
        beyond[: self.problem.size] -= self.problem.whole_turns(beyond[: self.problem.size])
        return self.correct(node, beyond, node.normal[None])

    def explain_failure(self, nodes: list[Node]) -> Ending | None:
        node, problem = nodes[-1], self.problem
        if node.frame.face.singular:
            return Ending("limit", "the equations are 0/0 here, and further on no limit of their derivatives was found")
        vanishing = (abs(self.points(node)) < 1e-5 * problem.floors).all(axis=0) & ~node.frame.face.pinned
        state, free = np.where(vanishing, 0.0, self.points(node)[0]), self.parameters(node)
        if not (vanishing.any() and self._is_singular_at(state, free, node.frame.sides[0])):
            return None
        names = ", ".join(name for name, gone in zip(problem.system.states, vanishing, strict=True) if gone)
        return Ending("limit", f"{names} tends to zero, where the equations are singular")

    def _is_singular_at(self, state: Array, free: Array, sides: Array, count: int | None = None) -> bool:
        """Whether any of the field's first outputs is undefined. Newton's method can take such a point for a root."""
        return not np.isfinite(self.problem.field.function(self.problem.inputs(state, free, sides))[:count]).all()

    def _touching(self, sides: Array, u: Array) -> list[Array]:
        """The sides of each region that an equilibrium touches."""
        problem, n = self.problem, self.problem.size
        if not problem.field.surfaces or len(sides) > 1:
            return [sides]
        values, jacobians = newton.linearize(problem.field.layout, self._inputs, sides, u)
        reach = abs(jacobians[0, n:, :n]) @ (abs(u[:n]) + problem.floors)
        touched = np.flatnonzero(~(abs(values[0, n:]) > _ON_SURFACE * reach))[:3]
        choices = []
        for flips in itertools.product([0, 1], repeat=len(touched)):
            choices.append(sides.copy())
            choices[-1][0, touched] = abs(sides[0, touched] - flips)
        return choices

    def _margins(self, region: Region, u: Array, weights: Array, values: Array, jacobians: Array) -> Array:
        """How far each point is inside its region, then how far each non-negative state is above zero, and then
        how far each angle is from either end of its turn."""
        n, margins = self.problem.size, []
        if region.sides.size:
            reach = abs(jacobians[:, n:, :n]) @ (1 / weights[:n]) + abs(values[:, n:]) + 1e-300
            margins.append(np.nan_to_num((2 * region.sides - 1) * values[:, n:] / reach).ravel())
        if len(region.bounded):
            margins.append((u * weights)[region.bounded])
        if self._eliminated:
            count = region.period * n
            observed = self.problem.reduction.observe(u[:count].reshape(-1, n), self.problem.named(u[count:]))
            total = sum(map(abs, self.problem.reduction.original.initial.values())) or 1.0
            margins.append(np.array([observed[name].min() / total for name in self._eliminated]))
        if len(self.problem.angles) and region.period == 1:
            parts = u[self.problem.angles] / self.problem.periods[self.problem.angles] - FIRST_ANGLE
            margins.append(np.stack([parts, 1 - parts], axis=1).ravel())
        return np.concatenate(margins) if len(margins) > 1 else margins[0] if margins else _NO_MARGINS


def _passes_two_points(anchor: Node, node: Node) -> bool:
    """Whether two unequal real exponents change sign in a long step. The orientation would then hide a jump to
    another curve. The many points of a large network are left to the search for crossings."""
    if not 1 < len(node.exponents) <= 16:
        return False
    pairs = zip(anchor.exponents.tolist(), node.exponents.tolist(), strict=True)
    crossed = [after.real for before, after in pairs if before.real * after.real < 0 and before.imag == 0 == after.imag]
    if len(crossed) < 2 or abs(crossed[0] - crossed[-1]) < 1e-4 * abs(crossed[0]) + node.noise.max():
        return False
    return norm(node.u - anchor.u, anchor.weights) > 1e-3
