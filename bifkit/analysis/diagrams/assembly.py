"""From traced curves to the branches and points of a Diagram, in the user's own states."""

import bisect
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, Solutions, SpecialPoint, TracedBranch
from bifkit.curves.core.known_branches import leaps, same_within
from bifkit.curves.core.linear_algebra import multipliers
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.kernels.continuation.geometry import norm
from bifkit.kernels.continuation.remeshing import knots
from bifkit.model.language.expressions import PHASE
from bifkit.model.structure.angles import map_winding
from bifkit.results.branch import Branch, Point
from bifkit.results.orbit import Orbit

_LIKE_BRANCH_POINTS = ("border_collision", "fold", "cycle_fold")
_MEAN_AND_EXTREMES = np.array([0, 2, 3])
# A mesh breaks a cycle's symmetry a little, which opens a pitchfork into a fold up to this weighted distance from it.
_OPENED_PITCHFORK = 0.02


class _Row(NamedTuple):
    """One periodic orbit. `summary` has the mean, least and greatest value of every state and auxiliary quantity."""

    free: Array
    summary: Array
    orbit: Orbit


def branch_of(branch: TracedBranch, kind: str | None = None) -> Branch:
    """The traced branch as a Branch, carried on to the points of other curves that it ends on."""
    problem, solutions = branch.curve.problem, _distinct(branch.curve, branch.solutions)
    stable, periodic = _stability(solutions), solutions[0].periodic
    words, forms = [at.criticality for at in solutions], [at.form for at in solutions]
    slides = [at.slides for at in solutions]
    junctions = [(side, end.junction) for side, end in enumerate(branch.ends) if end.junction is not None]
    for side, _ in junctions:
        stable.insert(side * len(stable), stable[-side])
        words.insert(side * len(words), None)
        forms.insert(side * len(forms), forms[-side])
        slides.insert(side * len(slides), slides[-side])
    if periodic:
        factors = multipliers(np.array([at.exponents for at in solutions]))
        rows = [_row(problem, at, own) for at, own in zip(solutions, factors, strict=True)]
        for side, junction in junctions:
            rows.insert(side * len(rows), _junction_row(problem, junction, rows[-side].orbit))
        free, summaries = np.array([row.free for row in rows]), np.array([row.summary for row in rows])
        mean, least, most = (
            dict(zip(problem.reduction.names, summaries[:, k].T.copy(), strict=True)) for k in range(3)
        )
        orbits = tuple(row.orbit for row in rows)
        period, eigenvalues = np.array([o.period for o in orbits]), np.array([o.multipliers for o in orbits])
    else:
        for side, junction in junctions:
            solutions.insert(side * len(solutions), junction.solution)
        unknowns = np.array([at.u for at in solutions])
        states, free = unknowns[:, : problem.size], unknowns[:, problem.size :]
        # A branch point on an invariant subspace is interpolated, and may lie a rounding error beyond it.
        states = np.where(problem.nonnegative & (states < 0), 0.0, states)
        mean = least = most = problem.reduction.observe(states, dict(zip(problem.names, free.T, strict=True)))
        period, exponents, orbits = np.full(len(free), np.nan), np.array([at.spectrum for at in solutions]), ()
        eigenvalues = multipliers(exponents) if branch.curve.multiplicative else exponents
    kind, parameters = (
        kind or ("cycle" if periodic else "equilibrium"),
        dict(zip(problem.names, free.T.copy(), strict=True)),
    )
    ends, changes = (branch.ends[0].reason, branch.ends[1].reason), tuple(words) if any(words) else ()
    causes, flags = (str(branch.ends[0].cause), str(branch.ends[1].cause)), np.array(stable)
    details = orbits, changes, causes, tuple(forms) if any(forms) else ()
    winding = _winding(problem, solutions[len(solutions) // 2])
    rounds = winding.pop(PHASE, None)
    hybrid = tuple(slides) if any(slides) else (), winding, rounds
    return Branch(kind, parameters, mean, least, most, period, flags, eigenvalues, ends, *details, *hybrid)


def _winding(problem: Problem, solution: CurveSolution) -> dict[str, int]:
    """The turns of each state that makes any."""
    angles = problem.angles
    if isinstance(solution, Cycle):
        shift = solution.mesh.shift
    elif isinstance(solution, FixedPoint) and problem.system.discrete and angles:
        values = {**problem.system.parameters, **problem.named(solution.u[solution.points.size :])}
        shift = map_winding(problem.system, angles, solution.points, np.array(list(values.values()))) @ angles.turns
    else:
        shift = None
    return (
        {}
        if shift is None
        else {problem.system.states[k]: round(shift[k] / angles.sizes[k]) for k in shift.nonzero()[0]}
    )


def stable_stretches(branch: TracedBranch) -> list[Solutions]:
    """The runs of solutions that the diagram shows as stable, with the points of other curves that they end on."""
    solutions = branch.solutions.copy()
    stable = _stability(solutions)
    for side, end in enumerate(branch.ends):
        if end.junction is not None:
            solutions.insert(side * len(solutions), end.junction.solution)
            stable.insert(side * len(stable), stable[-side])
    runs = itertools.groupby(zip(solutions, stable, strict=True), key=lambda pair: pair[1])
    return [stretch for flag, run in runs if flag and len(stretch := [solution for solution, _ in run]) > 1]


def stable_spans(branches: list[TracedBranch]) -> list[tuple[float, float]]:
    """The least and the greatest value of the parameter on each stable stretch."""
    values = ([at.u.item(-1) for at in stretch] for branch in branches for stretch in stable_stretches(branch))
    return [(min(stretch), max(stretch)) for stretch in values]


def points_of(branches: list[TracedBranch]) -> tuple[Point, ...]:
    """The points in the order of the first parameter; those of doubled cycles follow."""
    kept = distinct_points(branches)
    points = [(branches[index].doublings, _point(branches[index].curve, special, index)) for index, special in kept]
    points.sort(key=lambda entry: (entry[0], *entry[1].parameters.values(), *entry[1].state.values()))
    return tuple(point for _, point in points)


def distinct_points(branches: list[TracedBranch]) -> list[tuple[int, SpecialPoint]]:
    """The points in the range, each once, with the index of its branch."""
    kept: list[tuple[int, SpecialPoint]] = []
    found = [(index, special) for index, branch in enumerate(branches) for special in branch.special_points()]
    # Of two that are one point, the more accurate stands; a branch point stands for what else is seen at it.
    found.sort(key=lambda entry: (entry[1].form != "multiple", entry[1].kind in _LIKE_BRANCH_POINTS, entry[1].error))
    firsts = np.empty(len(found))  # of the kept points' signatures, which in one parameter tell most apart at once
    for index, special in found:
        curve, first = branches[index].curve, special.solution.signature[0]
        near = abs(firsts[: len(kept)] - first) * curve.signature_weights(special.solution)[0] < (
            tol.NEARBY if curve.free == 1 else math.inf
        )
        twin = next((kept[k][1] for k in np.flatnonzero(near) if coincide(curve, special, kept[k][1])), None)
        if twin is None and curve.problem.holds(special.solution.u):
            firsts[len(kept)] = first
            kept.append((index, special))
        elif twin is not None and special.form == "pitchfork" and twin.form != "multiple":
            twin.form, twin.criticality = special.form, twin.criticality or special.criticality
    return kept


def coincide(curve: Curve, special: SpecialPoint, other: SpecialPoint) -> bool:
    """Whether a point of this curve and another are the same."""
    a, b, slot = special.solution, other.solution, -curve.free
    if other.form == "multiple" and other.kind == "branch_point" and not a.periodic:
        # On the curves that leave a symmetric point, rounding decides what is seen right beside it.
        return norm(a.u - b.u, b.weights) < tol.VISIBLE
    stands_for = special.kind in _LIKE_BRANCH_POINTS and other.kind.endswith("branch_point")
    if not (special.kind == other.kind or stands_for) or a.family != b.family:
        return False
    if curve.free > 1 and isinstance(a, FixedPoint):
        # A map's orbit may start from any of its points.
        shifted = (np.append(np.roll(a.points, shift, axis=0), a.u[-2:]) for shift in range(a.period))
        return any(norm(u - b.u, b.weights) < tol.SAME_SINGULAR_POINT for u in shifted)
    if abs(a.u[slot] - b.u[slot]) > 10 * (special.error + other.error) + tol.SAME_POINT / a.weights[slot]:
        return False
    # The signature of a branch point is interpolated, although a state's spread has a corner there.
    near = 100 * same_within(curve)
    if other.kind == "cycle_branch_point" and isinstance(a, Cycle):
        near = _OPENED_PITCHFORK
    return norm(a.signature - b.signature, curve.signature_weights(a)) < near


def _orbit(problem: Problem, solution: CurveSolution, factors: Complex) -> Orbit:
    """`factors` are the solution's multipliers."""
    names, own, free = problem.reduction.states, problem.system.states, solution.u[-len(problem.names) :]
    if isinstance(solution, Cycle):
        degree, coordinates = solution.mesh.degree, solution.mesh.coordinates
        time, values = _knots(*_from_phase_zero(problem, solution))
    else:
        degree, coordinates, points = 0, LogCoordinates(()), _points_from_phase_zero(problem, solution)
        time, values = np.arange(len(points) + 1.0), np.concatenate([points, points[:1]])
    if names != own:
        columns = problem.reduction.observe(coordinates.states(values), problem.named(free))
        columns |= dict(zip(own, values.T, strict=True))
        values = np.stack([columns[name] for name in names], axis=1)
    # The multiplier of a map's phase is none of the model's, and nor is the one that a cycle of one state is given.
    if isinstance(solution, Cycle) or problem.phase is not None:
        factors = factors[: problem.size - 1]
    return Orbit(names, time, values, factors, degree, *coordinates.names(own))


def _from_phase_zero(problem: Problem, cycle: Cycle) -> tuple[Mesh, Array]:
    """The cycle's mesh and unknowns. Under forcing they start where the forcing's own time is zero."""
    mesh, u = cycle.mesh, cycle.u
    if problem.phase is None:
        return mesh, u
    phases, edges = mesh.values(u)[:, 0, problem.phase], mesh.edges(u)
    start = np.interp(-phases[0] % 1 * cycle.period / abs(mesh.winding[-1]), edges, np.arange(len(edges)))
    # A reset at that moment is taken to be just past, as it is for a run that starts there.
    start = round(start) if abs(start - round(start)) < tol.SAME_POINT else start
    places = np.array([start, *range(math.floor(start) + 1, math.ceil(start) + len(mesh)), start + len(mesh)], float)
    return mesh.moved(places), mesh.resampled(u, places)


def _points_from_phase_zero(problem: Problem, orbit: CurveSolution) -> Array:
    points = orbit.u[: -len(problem.names)].reshape(-1, problem.size)
    if problem.phase is None:
        return points
    return np.roll(points, round(points[0, problem.phase]) % round(problem.angles.sizes[problem.phase]), axis=0)


def _knots(mesh: Mesh, u: Array) -> tuple[Array, Array]:
    """The times and values of an Orbit. Each reset gets a polynomial that takes no time."""
    time, values = knots(u, len(mesh), len(mesh.coordinates.logarithmic), mesh.scheme[0])
    values[-1] += 0.0 if mesh.shift is None else mesh.shift
    if mesh.resets is None:
        return time, values
    before = np.flatnonzero(np.roll(mesh.jumps(), -1)).repeat(mesh.degree)
    rows = (before + 1) * mesh.degree
    return np.insert(time, rows, time[rows]), np.insert(values, rows, mesh.ends(u)[before], axis=0)


def _row(problem: Problem, solution: CurveSolution, factors: Complex) -> _Row:
    orbit, free = _orbit(problem, solution, factors), solution.u[-len(problem.names) :]
    if not isinstance(solution, Cycle):
        points = _points_from_phase_zero(problem, solution)
        return _Row(free, _summary(problem, orbit.time, np.concatenate([points, points[:1]]), free), orbit)
    summary = exact = solution.shape.summary.take(_MEAN_AND_EXTREMES, axis=0)[:, : problem.phase]
    if problem.system.auxiliary or problem.reduction.eliminated:
        summary = _summary(problem, *solution.mesh.at(solution.u, np.arange(24 * len(solution.mesh) + 1) / 24), free)
        summary[:, [problem.reduction.names.index(name) for name in problem.system.states[: problem.phase]]] = exact
    return _Row(free, summary, orbit)


def _summary(problem: Problem, time: Array, points: Array, free: Array) -> Array:
    values = np.stack(list(problem.reduction.observe(points, problem.named(free)).values()), axis=1)
    mean = (time[1:] - time[:-1]) @ (values[1:] + values[:-1]) / (2 * time[-1])
    return np.array([mean, values.min(axis=0), values.max(axis=0)])


def _junction_row(problem: Problem, junction: SpecialPoint, neighbour: Orbit) -> _Row:
    """An orbit as one that is run through several times, or an equilibrium as a cycle of no size."""
    point, repeats = junction.solution, junction.solution.periodic or problem.system.discrete
    rounds = max(round(neighbour.period / point.period), 1) if repeats else 1
    free, summary, once = _row(problem, point, multipliers(rounds * point.exponents))
    if repeats:
        time = np.append([once.time[:-1] + k * once.period for k in range(rounds)], rounds * once.period)
        shift = once.values[-1] - once.values[0]
        values = np.vstack([*(once.values[:-1] + k * shift for k in range(rounds)), once.values[0] + rounds * shift])
        return _Row(free, summary, replace(once, time=time, values=values))
    period, factors = neighbour.period, neighbour.multipliers
    if junction.kind == "hopf":
        period, others = 2 * math.pi / point.frequency(), np.delete(point.exponents, point.neutral(real=False)[0])
        factors = multipliers(others.real * period + 1j * np.angle(np.exp(1j * others.imag * period)))
    return _Row(free, summary, Orbit(once.states, np.array([0.0, period]), once.values, factors, 1))


def _distinct(curve: Curve, solutions: Solutions) -> Solutions:
    """The solutions, with only the best of those that are one in several discretisations."""
    kept = solutions[:1]
    for new in solutions[1:]:
        last = kept[-1]
        if not new.joined or leaps(curve, last, new):
            kept.append(new)
        elif last.special is None:
            clearer, finer = last.stability_is_hidden and not new.stability_is_hidden, len(new.u) > 1.9 * len(last.u)
            kept[-1] = new if new.special or clearer or finer else last
    return kept


def _stability(solutions: Solutions) -> list[bool]:
    """A bifurcation point counts as stable if a neighbour is. Where its error hides a cycle's stability, that is the
    stability of the nearest cycles that no bifurcation parts from it."""
    own, points = [at.stable for at in solutions], [k for k, at in enumerate(solutions) if at.special]
    known = [k for k, at in enumerate(solutions) if not (at.special or at.stability_is_hidden)]
    stable = own.copy()
    for k in set(range(len(solutions))).difference(known) if known else ():
        place = bisect.bisect(known, k)
        beside = known[max(place - 1, 0) : place + 1]
        if not solutions[k].special:
            beside = [near for near in beside if bisect.bisect(points, near) == bisect.bisect(points, k)]
        stable[k] = any(own[near] for near in beside)
    return stable


def _point(curve: Curve, special: SpecialPoint, branch: int) -> Point:
    problem, solution, kind = curve.problem, special.solution, special.kind
    parameters = problem.named(curve.parameters(solution) if special.parameters is None else special.parameters)
    if isinstance(solution, Cycle):
        mesh, u = _from_phase_zero(problem, solution)
        first = mesh.points(u)[0]
    else:
        first = _points_from_phase_zero(problem, solution)[0]
    observed = problem.reduction.observe(first if special.state is None else special.state, parameters)
    state = {name: float(value) for name, value in observed.items()}
    state |= {name: max(state[name], 0.0) for name in problem.reduction.original.nonnegative}
    orbit = _orbit(problem, solution, multipliers(solution.exponents)) if solution.periodic else None
    period = None if orbit is None or kind == "homoclinic" else orbit.period
    if kind in ("hopf", "bautin"):
        period = 2 * math.pi / solution.frequency()
    details = special.criticality, special.form, special.lyapunov_coefficient
    return Point(kind, parameters, state, special.error, period, *details, branch, orbit)
