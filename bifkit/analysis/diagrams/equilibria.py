"""All equilibria of a system at fixed parameters."""

from __future__ import annotations

import numpy as np

from bifkit.curves.core.curve import Node
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.spectrum import multipliers
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.multistart import find_equilibria, lies_on_a_line
from bifkit.formats.record import record
from bifkit.kernels.continuation.geometry import norm
from bifkit.model.ranges import require_autonomous
from bifkit.model.system import System
from bifkit.results.equilibria import Equilibria, Equilibrium


def equilibria(system: System) -> Equilibria:
    """The equilibria, or a map's fixed points, that a seeded search finds, each with its eigenvalues.

    One that lies on a switching surface is listed for each adjoining region in which it is isolated.
    """
    require_autonomous(system)
    problem = Problem(system, {})
    curve, n = EquilibriumCurve(problem), problem.size
    nodes: list[Node] = []
    notes = list(problem.reduction.notes)
    with np.errstate(all="ignore"):
        roots = find_equilibria(curve, np.empty((1, 0)), 200 + 60 * n)[0]
        found = [[node for node in curve.starts(root[None], np.empty(0)) if _is_isolated(node)] for root in roots]
    for node in (node for group in found for node in group):
        if not any(
            norm(node.u - o.u, node.weights) < 1e-5 and (node.frame.sides == o.frame.sides).all() for o in nodes
        ):
            nodes.append(node)
    others = [root for group, root in zip(found, roots, strict=True) if not group]
    with np.errstate(all="ignore"):
        if any((root[problem.nonnegative] >= 0).all() and lies_on_a_line(curve, root) for root in others):
            notes.append("Some equilibria are not isolated: they form lines, and are not listed.")
    items = [
        Equilibrium(
            {name: float(value) for name, value in problem.reduction.observe(node.u, {}).items()},
            multipliers(node.exponents) if system.discrete else node.exponents,
            node.stable,
            _kind(node, system.discrete),
        )
        for node in sorted(nodes, key=lambda node: np.round(node.u * node.weights, 7).tolist())
    ]
    return Equilibria(record(system), tuple(items), tuple(notes))


def _is_isolated(node: Node) -> bool:
    """A zero eigenvalue across a face still leaves the equilibrium isolated; one within it may not."""
    return bool((abs(node.exponents) > node.noise).all() or node.frame.face.pinned.all())


def _kind(node: Node, discrete: bool) -> str:
    rates, angles = node.exponents.real, abs(node.exponents.imag)
    rotating = (angles > 0) & ~(discrete & (angles == np.pi))
    neutral = abs(rates) <= node.noise
    if neutral.any():
        return "centre" if (neutral & rotating).all() else "non-hyperbolic"
    spirals = rotating[abs(rates).argmin()]
    if rates[0] > 0 > rates[-1]:
        return "saddle-focus" if rotating.any() else "saddle"
    return f"{'stable' if rates[0] < 0 else 'unstable'} {'focus' if spirals else 'node'}"
