"""From traced curves to the branches and points of a Diagram, in the user's own states."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Curve, CurveSolution, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.spectrum import multipliers
from bifkit.curves.cycles.mesh import Mesh, gauss_scheme
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.remeshing import knots
from bifkit.results.branch import Branch, Point
from bifkit.results.orbit import Orbit

_LIKE_BRANCH_POINTS = ("border_collision", "fold", "cycle_fold")
_MEAN_AND_EXTREMES = np.array([0, 2, 3])


@dataclass(slots=True)
class _Row:
    """One solution. `summary` has rows for the mean, least and greatest value of every state and auxiliary quantity."""

    free: Array
    summary: Array
    period: float
    eigenvalues: Complex
    orbit: Orbit | None


def branch_of(branch: TracedBranch, kind: str | None = None, criticality: tuple[str | None, ...] = ()) -> Branch:
    """The trace as a Branch, carried on to the points of other curves that it ends on."""
    curve, problem = branch.curve, branch.curve.problem
    solutions = _distinct(curve, branch.solutions)
    stable = _stability(solutions)
    cyclic = isinstance(solutions[0].discretisation, Mesh) or solutions[0].discretisation.period > 1
    for side, end in enumerate(branch.ends):
        if end.junction is not None and end.junction.kind == "branch_point" and curve.free == 1:
            solutions.insert(side * len(solutions), end.junction.solution)
            stable.insert(side * len(stable), stable[-side])
    free = np.array([curve.parameters(solution) for solution in solutions])
    if cyclic:
        factors = multipliers(np.array([solution.exponents for solution in solutions]))
        rows = [_row(problem, solution, row) for solution, row in zip(solutions, factors, strict=True)]
        for side, end in enumerate(branch.ends):
            if end.junction is not None:
                rows.insert(side * len(rows), _junction_row(problem, end.junction))
                stable.insert(side * len(stable), stable[-side])
        free, summaries = np.array([row.free for row in rows]), np.array([row.summary for row in rows])
        mean, least, most = (dict(zip(_names(problem), summaries[:, k].T.copy(), strict=True)) for k in range(3))
        period, eigenvalues = np.array([row.period for row in rows]), np.array([row.eigenvalues for row in rows])
        orbits = tuple(row.orbit for row in rows if row.orbit is not None)
    else:
        states = np.array([solution.u for solution in solutions])[:, : problem.size]
        # A branch point on a face is interpolated, and may lie a rounding error beyond it.
        states = np.where(problem.nonnegative & (states < 0), 0.0, states)
        mean = least = most = problem.reduction.observe(states, dict(zip(problem.names, free.T, strict=True)))
        period, exponents, orbits = (
            np.full(len(solutions), np.nan),
            np.array([solution.exponents for solution in solutions]),
            (),
        )
        eigenvalues = multipliers(exponents) if curve.multiplicative else exponents
    return Branch(
        kind or ("cycle" if cyclic else "equilibrium"),
        dict(zip(problem.names, free.T.copy(), strict=True)),
        mean,
        least,
        most,
        period=period,
        stable=np.array(stable, dtype=bool),
        eigenvalues=eigenvalues,
        ends=(branch.ends[0].reason, branch.ends[1].reason),
        orbits=orbits,
        criticality=criticality,
    )


def points_of(branches: list[TracedBranch]) -> tuple[Point, ...]:
    """The events in the range, each once, in the order of the first parameter; those of doubled cycles follow."""
    kept: list[tuple[int, SpecialPoint]] = []
    special_points = [
        (index, solution.special)
        for index, branch in enumerate(branches)
        for solution in branch.solutions
        if solution.special
    ]
    # Of two sightings of one point, the more accurate stands; a branch point stands for what else is seen at it.
    special_points.sort(
        key=lambda entry: (entry[1].form != "multiple", entry[1].kind in _LIKE_BRANCH_POINTS, entry[1].error)
    )
    for index, special in special_points:
        curve = branches[index].curve
        twin = next((other for _, other in kept if _coincide(curve, special, other)), None)
        if twin is None and curve.problem.holds(curve.parameters(special.solution)):
            kept.append((index, special))
        elif twin is not None and special.form == "pitchfork" and twin.form != "multiple":
            twin.form, twin.criticality = special.form, twin.criticality or special.criticality
    points = [(branches[index].doublings, _point(branches[index].curve, special, index)) for index, special in kept]
    points.sort(key=lambda entry: (entry[0], *entry[1].parameters.values(), *entry[1].state.values()))
    return tuple(point for _, point in points)


def orbit_of(problem: Problem, solution: CurveSolution, factors: Complex | None = None) -> Orbit:
    """The node's orbit. `factors` are its multipliers, where they are at hand."""
    discretisation, free = solution.discretisation, solution.u[len(solution.u) - len(problem.names) :]
    if isinstance(discretisation, Mesh):
        # One Gauss point of each interval gives way to its end, which fixes the same polynomial.
        time, values = knots(
            solution.u, len(discretisation.on_surface), problem.size, gauss_scheme(discretisation.degree)[0]
        )
        degree, charts = (
            discretisation.degree,
            [discretisation.logarithmic.nonzero()[0].tolist(), discretisation.negative, discretisation.proportions],
        )
    else:
        points = solution.u[: len(solution.u) - len(free)].reshape(-1, problem.size)
        time, values = np.arange(len(points) + 1.0), np.concatenate([points, points[:1]])
        degree, charts = 0, []
    names, own = problem.reduction.original.states, problem.system.states
    if problem.reduction.eliminated:
        columns = problem.reduction.observe(discretisation.plain(values) if degree else values, problem.named(free))
        columns |= dict(zip(own, values.T, strict=True))
        values = np.stack([columns[name] for name in names], axis=1)
    factors = multipliers(solution.exponents) if factors is None else factors
    return Orbit(names, time, values, factors, degree, *(tuple(own[k] for k in marked) for marked in charts))


def _names(problem: Problem) -> list[str]:
    return [
        *problem.reduction.original.states,
        *(name for name in problem.system.auxiliary if name not in problem.reduction.original.states),
    ]


def _row(problem: Problem, solution: CurveSolution, factors: Complex | None = None) -> _Row:
    orbit, free = orbit_of(problem, solution, factors), solution.u[len(solution.u) - len(problem.names) :]
    if isinstance(solution.discretisation, Mesh) and not (problem.system.auxiliary or problem.reduction.eliminated):
        summary = solution.detail.summary.take(_MEAN_AND_EXTREMES, axis=0)
    else:
        if isinstance(solution.discretisation, Mesh):
            time = np.interp(
                np.arange(24 * len(solution.discretisation) + 1) / 24,
                np.arange(len(solution.discretisation) + 1),
                solution.discretisation.edges(solution.u),
            )
            points = solution.discretisation.plain(solution.discretisation.at(solution.u, time))
        else:
            time, points = orbit.time, np.stack([orbit.state[name] for name in problem.system.states], axis=1)
        values = np.stack(list(problem.reduction.observe(points, problem.named(free)).values()), axis=1)
        mean = (time[1:] - time[:-1]) @ (values[1:] + values[:-1]) / (2 * time[-1])
        summary = np.array([mean, values.min(axis=0), values.max(axis=0)])
        if isinstance(solution.discretisation, Mesh):
            exact = [_names(problem).index(name) for name in problem.system.states]
            summary[:, exact] = solution.detail.mean, solution.detail.minimum, solution.detail.maximum
    return _Row(free, summary, orbit.period, orbit.multipliers, orbit)


def _junction_row(problem: Problem, junction: SpecialPoint) -> _Row:
    """A Hopf point as a cycle of no amplitude, or a cycle as one of twice its period."""
    row = _row(problem, junction.solution)
    assert row.orbit is not None
    if junction.kind == "hopf":
        period = _period(junction)
        assert period is not None
        exponents = np.delete(junction.solution.exponents, junction.solution.neutral(real=False)[0])
        eigenvalues = multipliers(exponents.real * period + 1j * np.angle(np.exp(1j * exponents.imag * period)))
        orbit = Orbit(row.orbit.states, np.array([0.0, period]), row.orbit.values, eigenvalues, 1)
    else:
        once, eigenvalues = row.orbit, multipliers(2 * junction.solution.exponents)
        time, values = np.append(once.time[:-1], once.time + once.period), np.vstack([once.values[:-1], once.values])
        orbit = replace(once, time=time, values=values, multipliers=eigenvalues)
    return _Row(row.free, row.summary, orbit.period, eigenvalues, orbit)


def _distinct(curve: Curve, solutions: list[CurveSolution]) -> list[CurveSolution]:
    """The nodes, with only the best of those that are one solution in several frames."""
    kept = solutions[:1]
    for solution in solutions[1:]:
        last = kept[-1]
        if not solution.joined or (
            solution.discretisation.sides.size
            and norm(solution.signature - last.signature, curve.signature_weights(solution)) > 1e-4
        ):
            kept.append(solution)
        elif last.special is None:
            clearer = stability_is_hidden(last) and not stability_is_hidden(solution)
            if solution.special or clearer or len(solution.u) > 1.9 * len(last.u):
                kept[-1] = solution
    return kept


def _stability(solutions: list[CurveSolution]) -> list[bool]:
    """A bifurcation point counts as stable if a neighbour is. Where noise hides a cycle's stability, it is that of
    the nearest cycles that no bifurcation parts from it."""
    own, points = (
        [solution.stable for solution in solutions],
        [k for k, solution in enumerate(solutions) if solution.special],
    )
    known = [k for k, solution in enumerate(solutions) if not (solution.special or stability_is_hidden(solution))]
    if not known:
        return own
    stable = own.copy()
    for k in set(range(len(solutions))).difference(known):
        place = bisect.bisect(known, k)
        beside = known[max(place - 1, 0) : place + 1]
        if not solutions[k].special:
            beside = [near for near in beside if bisect.bisect(points, near) == bisect.bisect(points, k)]
        stable[k] = any(own[near] for near in beside)
    return stable


def stability_is_hidden(solution: CurveSolution) -> bool:
    if not isinstance(solution.discretisation, Mesh):
        return False
    noise = solution.exponent_errors.item(0)
    return noise == math.inf or (len(solution.basis) == 1 and abs(solution.exponents.item(0).real) < noise)


def _coincide(curve: Curve, special: SpecialPoint, other: SpecialPoint) -> bool:
    a, b = special.solution, other.solution
    if other.form == "multiple" and other.kind == "branch_point" and curve.family(a) == "equilibrium":
        # On the curves that leave a symmetric point, rounding decides what is seen right beside it.
        return norm(a.u - b.u, b.weights) < 1e-3
    if special.kind != other.kind and not (special.kind in _LIKE_BRANCH_POINTS and other.kind.endswith("branch_point")):
        return False
    if len(a.signature) != len(b.signature) or curve.family(a) != curve.family(b):
        return False
    slot = -curve.free
    if abs(a.u[slot] - b.u[slot]) > 10 * (special.error + other.error) + 1e-7 / a.weights[slot]:
        return False
    # A mesh breaks a cycle's symmetry a little, which opens a pitchfork into a fold some way from its place. And the
    # features of a branch point are interpolated, although a state's spread has a corner there.
    near = (
        0.02
        if other.kind == "cycle_branch_point" and isinstance(a.discretisation, Mesh)
        else 1e-5 + 1e6 * curve.precision
    )
    return norm(a.signature - b.signature, curve.signature_weights(a)) < near


def _period(special: SpecialPoint) -> float | None:
    solution = special.solution
    if isinstance(solution.discretisation, Mesh):
        return None if special.kind == "homoclinic" else float(solution.discretisation.edges(solution.u)[-1])
    if special.kind in ("hopf", "bautin"):
        return 2 * math.pi / float(solution.exponents[solution.neutral(real=False)[0]].imag)
    return float(solution.discretisation.period) if solution.discretisation.period > 1 else None


def _point(curve: Curve, special: SpecialPoint, branch: int) -> Point:
    problem, solution = curve.problem, special.solution
    free = curve.parameters(solution) if special.parameters is None else special.parameters
    cyclic = isinstance(solution.discretisation, Mesh) or solution.discretisation.period > 1
    first = (
        solution.discretisation.plain(solution.u[: problem.size])
        if isinstance(solution.discretisation, Mesh)
        else solution.u[: problem.size]
    )
    state = problem.reduction.observe(first if special.state is None else special.state, problem.named(free))
    nonnegative = problem.reduction.original.nonnegative
    return Point(
        special.kind,
        problem.named(free),
        {name: max(float(value), 0.0 if name in nonnegative else -math.inf) for name, value in state.items()},
        special.error,
        _period(special),
        special.criticality,
        special.form,
        special.lyapunov_coefficient,
        branch,
        orbit_of(problem, solution) if cyclic else None,
    )
