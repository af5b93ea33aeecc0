"""All equilibria of a system at fixed parameters."""

from __future__ import annotations

import numpy as np

from bifkit.analysis.diagrams.posing import left_out, posed
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.linear_algebra import multipliers
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.multistart import find_equilibria, lies_on_a_line
from bifkit.errors import ModelError
from bifkit.formats.record import record
from bifkit.kernels.continuation.geometry import norm
from bifkit.model.system import System
from bifkit.results.equilibria import Equilibria, Equilibrium


def equilibria(system: System) -> Equilibria:
    """The equilibria, or a map's fixed points, that a seeded search finds, each with its eigenvalues.

    One that lies on a switching surface is listed for each adjoining region in which it is isolated.
    """
    problem = posed(system, {})
    if problem.phase is not None:
        raise ModelError("a model with periodic forcing has no equilibria; diagram(..., at=[...]) gives its responses")
    curve, notes = EquilibriumCurve(problem), [*left_out(system, problem), *problem.reduction.notes]
    found: list[FixedPoint] = []
    on_lines = False
    with np.errstate(all="ignore"):
        for root in find_equilibria(curve, np.empty((1, 0)), 200 + 60 * problem.size)[0]:
            # A zero eigenvalue across an invariant subspace still leaves an equilibrium isolated; one within may not.
            isolated = [at for at in curve.starts(root[None], np.empty(0)) if not at.singular or at.zeroed.all()]
            found += [at for at in isolated if not any(_same(at, other) for other in found)]
            if not (isolated or on_lines) and (root[problem.nonnegative] >= 0).all():
                on_lines = lies_on_a_line(curve, root)
    if on_lines:
        notes.append("Some equilibria are not isolated: they form lines, and are not listed.")
    items = []
    for at in sorted(found, key=lambda at: np.round(at.u * at.weights, 7).tolist()):
        state = {name: float(value) for name, value in problem.reduction.observe(at.u, {}).items()}
        eigenvalues = multipliers(at.spectrum) if system.discrete else at.spectrum
        items.append(Equilibrium(state, eigenvalues, at.stable, _kind(at, system.discrete), at.slides))
    return Equilibria(record(problem.reduction.original), tuple(items), tuple(notes))


def _same(one: FixedPoint, other: FixedPoint) -> bool:
    near = norm(one.u - other.u, one.weights) < tol.SAME_SINGULAR_POINT
    return near and np.array_equal(one.region.sides, other.region.sides)


def _kind(solution: CurveSolution, discrete: bool) -> str:
    rates, angles = solution.exponents.real, abs(solution.exponents.imag)
    rotating = (angles > 0) & ~(discrete & (angles == np.pi))
    neutral = abs(rates) <= solution.exponent_errors
    if solution.singular and not neutral.any():
        return "non-hyperbolic"
    if neutral.any():
        return "centre" if (neutral & rotating).all() else "non-hyperbolic"
    if solution.slides:
        return (
            "pseudo-saddle"
            if rates[0] > 0 > rates[-1]
            else f"{'stable' if rates[0] < 0 else 'unstable'} pseudo-{'focus' if rotating.any() else 'node'}"
        )
    spirals = rotating[abs(rates).argmin()]
    if rates[0] > 0 > rates[-1]:
        return "saddle-focus" if rotating.any() else "saddle"
    return f"{'stable' if rates[0] < 0 else 'unstable'} {'focus' if spirals else 'node'}"
