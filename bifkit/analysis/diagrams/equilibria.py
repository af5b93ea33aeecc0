"""All equilibria of a system at fixed parameters."""

from __future__ import annotations

import numpy as np

from bifkit.curves.core.curve import CurveSolution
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
    solutions: list[CurveSolution] = []
    notes = list(problem.reduction.notes)
    with np.errstate(all="ignore"):
        roots = find_equilibria(curve, np.empty((1, 0)), 200 + 60 * n)[0]
        found = [
            [solution for solution in curve.starts(root[None], np.empty(0)) if _is_isolated(solution)] for root in roots
        ]
    for solution in (solution for group in found for solution in group):
        if not any(
            norm(solution.u - o.u, solution.weights) < 1e-5
            and (solution.discretisation.sides == o.discretisation.sides).all()
            for o in solutions
        ):
            solutions.append(solution)
    others = [root for group, root in zip(found, roots, strict=True) if not group]
    with np.errstate(all="ignore"):
        if any((root[problem.nonnegative] >= 0).all() and lies_on_a_line(curve, root) for root in others):
            notes.append("Some equilibria are not isolated: they form lines, and are not listed.")
    items = [
        Equilibrium(
            {name: float(value) for name, value in problem.reduction.observe(solution.u, {}).items()},
            multipliers(solution.exponents) if system.discrete else solution.exponents,
            solution.stable,
            _kind(solution, system.discrete),
        )
        for solution in sorted(solutions, key=lambda solution: np.round(solution.u * solution.weights, 7).tolist())
    ]
    return Equilibria(record(system), tuple(items), tuple(notes))


def _is_isolated(solution: CurveSolution) -> bool:
    """A zero eigenvalue across a face still leaves the equilibrium isolated; one within it may not."""
    return bool(
        (abs(solution.exponents) > solution.exponent_errors).all() or solution.discretisation.subspace.zeroed.all()
    )


def _kind(solution: CurveSolution, discrete: bool) -> str:
    rates, angles = solution.exponents.real, abs(solution.exponents.imag)
    rotating = (angles > 0) & ~(discrete & (angles == np.pi))
    neutral = abs(rates) <= solution.exponent_errors
    if neutral.any():
        return "centre" if (neutral & rotating).all() else "non-hyperbolic"
    spirals = rotating[abs(rates).argmin()]
    if rates[0] > 0 > rates[-1]:
        return "saddle-focus" if rotating.any() else "saddle"
    return f"{'stable' if rates[0] < 0 else 'unstable'} {'focus' if spirals else 'node'}"
