"""Curves of cycles: x' = f(x, p) with x(T) = x(0)."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, Ending, Node
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation
from bifkit.curves.cycles.grazing import cross_surface, drop_vanishing_segment
from bifkit.curves.cycles.infinite_period import homoclinic_end
from bifkit.curves.cycles.log_coordinates import better_chart, shares_near_one, unresolved_level
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.remeshing import demands, equidistribute

MOST_INTERVALS = 2000
_FEWEST_INTERVALS = 6
# A new mesh is made this much more accurate than it has to be, so that it serves for some steps.
_RESERVE = 8.0

_SHRINKS = Ending("shrinks", "shrinks onto an equilibrium")


class CycleCurve(Curve):
    """A node's `frame` is its Mesh, and its `detail` its Shape."""

    kind = "cycle"
    multiplicative = True
    precision = 1e-9
    flat = 1e-4
    turn = 0.35
    longest_step = 0.5
    most_steps = 1000

    def __init__(self, problem: Problem, equilibria: EquilibriumCurve) -> None:
        super().__init__(problem)
        self.equilibria = equilibria
        self.collocation = Collocation(problem)
        # High order pays in few dimensions, where the work on each interval's dense block is small.
        self.degree = 6 if problem.size <= 8 else 4
        # The error inside intervals, of order m + 1, at which that at mesh points, of order 2m, meets the tolerance.
        self.mesh_tolerance = 0.05 * problem.tolerance ** ((self.degree + 1) / (2 * self.degree))
        # A correction of this size leaves its square in the cycle, and itself in the tangent.
        self._rough = 0.03 * problem.tolerance**0.5
        self.most_work = 1.5e8 * max(1.0, problem.size / 8) ** 2

    @property
    def work(self) -> float:
        return self.collocation.work

    def correct(self, like: Node, guess: Array, normals: Array) -> Node | None:
        return self.collocation.solve(like.frame, guess, normals)

    def stride(self, like: Node, guess: Array, normals: Array) -> Node | None:
        # Only in the plane does the multiplier come from the cycle itself, and not from Newton's last matrix.
        if self.problem.size > 2:
            return self.correct(like, guess, normals)
        return self.collocation.solve(like.frame, guess, normals, converged=self._rough)

    def feature_weights(self, node: Node) -> Array:
        shape = node.detail
        states = 1 / (shape.maximum - shape.minimum + 0.05 * (abs(shape.mean) + self.problem.floors))
        return np.concatenate([states, states, [1.0], node.weights[-self.free :]])

    def adapted(self, node: Node) -> Node:
        shares = set(shares_near_one(self.problem, node.detail.minimum, node.detail.maximum))
        if shares.difference(node.frame.shares):
            node = self.collocation.in_logits(node, shares) or node
        chosen = better_chart(self.equilibria, node)
        if chosen is not None:
            node = self.collocation.in_logarithms(node, chosen) or node
        for _ in range(6):
            shape, pins = node.detail, node.frame.pins
            wanted, total, worst = demands(shape.errors, shape.growths, self.mesh_tolerance, self.degree, _RESERVE)
            count = max(total + (np.count_nonzero(pins >= 0) if node.frame.sides.size else 0), _FEWEST_INTERVALS)
            if count > MOST_INTERVALS or (worst < 2 and count + 2 > 0.7 * len(pins)):
                break
            places = equidistribute(wanted, pins, max(1.0, _FEWEST_INTERVALS / total))
            moved = self.collocation.remeshed(node, places, 3 * self._rough)
            if moved is None:
                break
            node = moved
            if node.detail.worst < 4 * self.mesh_tolerance:
                break
        return node

    def refined(self, node: Node) -> Node | None:
        count = len(node.frame)
        return self.collocation.remeshed(node, np.arange(2 * count + 1) / 2) if count <= MOST_INTERVALS else None

    def step_limit(self, node: Node) -> float:
        stretch = max(map(abs, node.frame.log_durations(node.tangent).tolist()))
        return min(self.longest_step, 0.8 / (stretch + 1e-300))

    def accepts(self, anchor: Node, node: Node) -> bool:
        # A step through zero amplitude, or through a parent cycle, would run back along the same curve.
        before, after, (whole, halves) = anchor.detail.asymmetries, node.detail.asymmetries, anchor.detail.sizes
        if before[0].dot(after[0]) < 0.15 * whole**2 or (halves < whole and before[1].dot(after[1]) < 0.15 * halves**2):
            return False
        return node.detail.worst < 60 * max(self.mesh_tolerance, anchor.detail.worst / 10)

    def inspect(self, nodes: list[Node]) -> Node | Ending | None:
        shape, before = nodes[-1].detail, nodes[-2].detail
        size = shape.sizes[0]
        if size < min(before.sizes[0], 0.01) and size < 0.05 * max(node.detail.sizes[0] for node in nodes):
            return _SHRINKS
        if shape.sizes[1] < min(before.sizes[1], 4e-3 * shape.sizes[0]):
            return Ending("halves", "merges with the cycle of half its period")
        if shape.worst > 1e3 * self.mesh_tolerance:
            return Ending("failed", "changes too sharply for the mesh to resolve it; try a looser tolerance")
        if len(nodes) % 4 == 0 and (ending := self._leaves_its_scale(nodes)):
            return ending
        ending = self._is_neutral(nodes) or self.ends_at_infinite_period(nodes) or self._loses_its_digits(nodes)
        return ending or drop_vanishing_segment(self, nodes)

    def ends_at_infinite_period(self, nodes: list[Node]) -> Ending | None:
        return homoclinic_end(self.equilibria, nodes, self.problem.tolerance)

    def explain_failure(self, nodes: list[Node]) -> Ending | None:
        if nodes[-1].detail.sizes[0] < 0.1 * max(node.detail.sizes[0] for node in nodes):
            return _SHRINKS
        ending = self._is_neutral(nodes, ended=True) or homoclinic_end(self.equilibria, nodes, 1e-3)
        return ending or self._leaves_its_scale(nodes, 1e-2)

    def cross(self, node: Node, margin: int) -> Node | Ending:
        surfaces = self.problem.field.surfaces
        if margin < surfaces:
            return cross_surface(self, node, margin)
        if surfaces and margin == surfaces:
            return Ending("sliding", "starts to slide along a switching surface, which is not followed")
        bounded = np.flatnonzero(self.problem.nonnegative)[margin - surfaces - bool(surfaces)]
        return Ending("limit", f"{self.problem.system.states[bounded]} reaches zero, and may not be negative")

    def _leaves_its_scale(self, nodes: list[Node], rest: float = 1e-3) -> Ending | None:
        node, shape, states = nodes[-1], nodes[-1].detail, self.problem.system.states
        relative = np.maximum(shape.maximum, -shape.minimum) / (self.problem.scales + abs(nodes[0].detail.mean))
        if relative.max() > 1e9 or (relative.max() > 100 and _only_grows(nodes, int(relative.argmax()), rest)):
            return Ending("unbounded", f"{states[relative.argmax()]} grows without bound")
        fading = node.frame.logarithmic & (relative < 1e-9) & (shape.high < nodes[-2].detail.high)
        full = [state for state in node.frame.shares if shape.minimum[state] > 1 - 1e-9]
        if (fading.any() or full) and abs(node.tangent[-self.free :] * node.weights[-self.free :]).max() < 1e-6:
            fate = f"{states[full[0]]} tends to 1" if full else f"{states[fading.argmax()]} dies out"
            return Ending("limit", f"{fate} on the whole cycle")
        return None

    def _loses_its_digits(self, nodes: list[Node]) -> Ending | None:
        if len(nodes) < 3 or (unresolved := unresolved_level(self.problem, *nodes[-2:])) is None:
            return None
        if ending := homoclinic_end(self.equilibria, nodes, 1e-3):
            return ending
        del nodes[-1]
        name, level = self.problem.system.states[unresolved[0]], unresolved[1]
        advice = "scale it to the form x' = x (1 - x) g, or write the model for the logarithm of the distance"
        return Ending("limit", f"{name} comes closer to {level:.5g} than can be resolved; {advice}")

    def _is_neutral(self, nodes: list[Node], ended: bool = False) -> Ending | None:
        """A centre's cycles all have one parameter value and the multiplier 1, and may fill the whole plane."""
        shape = nodes[-1].detail
        far = ended or len(nodes) > 20 or shape.period > 1.3 * nodes[0].detail.period
        if len(nodes) < 4 or shape.sizes[0] < 0.2 or not far:
            return None
        for node in reversed(nodes):
            moved = abs(node.u[-1] - nodes[0].u[-1]) * node.weights[-1]
            if moved > 1e-5 + 10 * node.detail.worst or not (abs(node.exponents) < 10 * node.noise + 1e-5).any():
                return None
        return Ending("neutral", "is a family of neutral cycles at one parameter value, and was not followed further")


def _only_grows(nodes: list[Node], state: int, rest: float) -> bool:
    """Whether the cycle has tripled while its parameter and period kept still, as it does if the nonlinear terms are
    bounded. They would be lost in the mesh's error long before the cycle overflows."""
    last = nodes[-1]
    spans = [node.detail.maximum[state] - node.detail.minimum[state] for node in nodes]
    earlier = next((node for node, span in zip(nodes[::-1], spans[::-1], strict=True) if span < spans[-1] / 3), None)
    if earlier is None or abs(earlier.detail.period / last.detail.period - 1) > 1e-3:
        return False
    return bool(abs(earlier.u[-1] - last.u[-1]) * last.weights[-1] < rest and len(last.basis) == 1)
