"""From traced curves to the branches and points of a Diagram, in the user's own states."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.curves.core.curve import Curve, Event, Node, Trace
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


def branch_of(trace: Trace, kind: str | None = None, criticality: tuple[str | None, ...] = ()) -> Branch:
    """The trace as a Branch, carried on to the points of other curves that it ends on."""
    curve, problem = trace.curve, trace.curve.problem
    nodes = _distinct(curve, trace.nodes)
    stable = _stability(nodes)
    cyclic = isinstance(nodes[0].frame, Mesh) or nodes[0].frame.period > 1
    for side, ending in enumerate(trace.ends):
        if ending.junction is not None and ending.junction.kind == "branch_point" and curve.free == 1:
            nodes.insert(side * len(nodes), ending.junction.node)
            stable.insert(side * len(stable), stable[-side])
    free = np.array([curve.parameters(node) for node in nodes])
    if cyclic:
        factors = multipliers(np.array([node.exponents for node in nodes]))
        rows = [_row(problem, node, row) for node, row in zip(nodes, factors, strict=True)]
        for side, ending in enumerate(trace.ends):
            if ending.junction is not None:
                rows.insert(side * len(rows), _junction_row(problem, ending.junction))
                stable.insert(side * len(stable), stable[-side])
        free, summaries = np.array([row.free for row in rows]), np.array([row.summary for row in rows])
        mean, least, most = (dict(zip(_names(problem), summaries[:, k].T.copy(), strict=True)) for k in range(3))
        period, eigenvalues = np.array([row.period for row in rows]), np.array([row.eigenvalues for row in rows])
        orbits = tuple(row.orbit for row in rows if row.orbit is not None)
    else:
        states = np.array([node.u for node in nodes])[:, : problem.size]
        # A branch point on a face is interpolated, and may lie a rounding error beyond it.
        states = np.where(problem.nonnegative & (states < 0), 0.0, states)
        mean = least = most = problem.reduction.observe(states, dict(zip(problem.names, free.T, strict=True)))
        period, exponents, orbits = np.full(len(nodes), np.nan), np.array([node.exponents for node in nodes]), ()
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
        ends=(trace.ends[0].reason, trace.ends[1].reason),
        orbits=orbits,
        criticality=criticality,
    )


def points_of(traces: list[Trace]) -> tuple[Point, ...]:
    """The events in the range, each once, in the order of the first parameter; those of doubled cycles follow."""
    kept: list[tuple[int, Event]] = []
    events = [(index, node.event) for index, trace in enumerate(traces) for node in trace.nodes if node.event]
    # Of two sightings of one point, the more accurate stands; a branch point stands for what else is seen at it.
    events.sort(key=lambda entry: (entry[1].form != "multiple", entry[1].kind in _LIKE_BRANCH_POINTS, entry[1].error))
    for index, event in events:
        curve = traces[index].curve
        twin = next((other for _, other in kept if _coincide(curve, event, other)), None)
        if twin is None and curve.problem.holds(curve.parameters(event.node)):
            kept.append((index, event))
        elif twin is not None and event.form == "pitchfork" and twin.form != "multiple":
            twin.form, twin.criticality = event.form, twin.criticality or event.criticality
    points = [(traces[index].doublings, _point(traces[index].curve, event, index)) for index, event in kept]
    points.sort(key=lambda entry: (entry[0], *entry[1].parameters.values(), *entry[1].state.values()))
    return tuple(point for _, point in points)


def orbit_of(problem: Problem, node: Node, factors: Complex | None = None) -> Orbit:
    """The node's orbit. `factors` are its multipliers, where they are at hand."""
    frame, free = node.frame, node.u[len(node.u) - len(problem.names) :]
    if isinstance(frame, Mesh):
        # One Gauss point of each interval gives way to its end, which fixes the same polynomial.
        time, values = knots(node.u, len(frame.pins), problem.size, gauss_scheme(frame.degree)[0])
        degree, charts = frame.degree, [frame.logarithmic.nonzero()[0].tolist(), frame.negative, frame.shares]
    else:
        points = node.u[: len(node.u) - len(free)].reshape(-1, problem.size)
        time, values = np.arange(len(points) + 1.0), np.concatenate([points, points[:1]])
        degree, charts = 0, []
    names, own = problem.reduction.original.states, problem.system.states
    if problem.reduction.eliminated:
        columns = problem.reduction.observe(frame.plain(values) if degree else values, problem.named(free))
        columns |= dict(zip(own, values.T, strict=True))
        values = np.stack([columns[name] for name in names], axis=1)
    factors = multipliers(node.exponents) if factors is None else factors
    return Orbit(names, time, values, factors, degree, *(tuple(own[k] for k in marked) for marked in charts))


def _names(problem: Problem) -> list[str]:
    return [
        *problem.reduction.original.states,
        *(name for name in problem.system.auxiliary if name not in problem.reduction.original.states),
    ]


def _row(problem: Problem, node: Node, factors: Complex | None = None) -> _Row:
    orbit, free = orbit_of(problem, node, factors), node.u[len(node.u) - len(problem.names) :]
    if isinstance(node.frame, Mesh) and not (problem.system.auxiliary or problem.reduction.eliminated):
        summary = node.detail.summary.take(_MEAN_AND_EXTREMES, axis=0)
    else:
        if isinstance(node.frame, Mesh):
            time = np.interp(
                np.arange(24 * len(node.frame) + 1) / 24, np.arange(len(node.frame) + 1), node.frame.edges(node.u)
            )
            points = node.frame.plain(node.frame.at(node.u, time))
        else:
            time, points = orbit.time, np.stack([orbit.state[name] for name in problem.system.states], axis=1)
        values = np.stack(list(problem.reduction.observe(points, problem.named(free)).values()), axis=1)
        mean = (time[1:] - time[:-1]) @ (values[1:] + values[:-1]) / (2 * time[-1])
        summary = np.array([mean, values.min(axis=0), values.max(axis=0)])
        if isinstance(node.frame, Mesh):
            exact = [_names(problem).index(name) for name in problem.system.states]
            summary[:, exact] = node.detail.mean, node.detail.minimum, node.detail.maximum
    return _Row(free, summary, orbit.period, orbit.multipliers, orbit)


def _junction_row(problem: Problem, junction: Event) -> _Row:
    """A Hopf point as a cycle of no amplitude, or a cycle as one of twice its period."""
    row = _row(problem, junction.node)
    assert row.orbit is not None
    if junction.kind == "hopf":
        period = _period(junction)
        assert period is not None
        exponents = np.delete(junction.node.exponents, junction.node.neutral(real=False)[0])
        eigenvalues = multipliers(exponents.real * period + 1j * np.angle(np.exp(1j * exponents.imag * period)))
        orbit = Orbit(row.orbit.states, np.array([0.0, period]), row.orbit.values, eigenvalues, 1)
    else:
        once, eigenvalues = row.orbit, multipliers(2 * junction.node.exponents)
        time, values = np.append(once.time[:-1], once.time + once.period), np.vstack([once.values[:-1], once.values])
        orbit = replace(once, time=time, values=values, multipliers=eigenvalues)
    return _Row(row.free, row.summary, orbit.period, eigenvalues, orbit)


def _distinct(curve: Curve, nodes: list[Node]) -> list[Node]:
    """The nodes, with only the best of those that are one solution in several frames."""
    kept = nodes[:1]
    for node in nodes[1:]:
        last = kept[-1]
        if not node.joined or (
            node.frame.sides.size and norm(node.features - last.features, curve.feature_weights(node)) > 1e-4
        ):
            kept.append(node)
        elif last.event is None:
            clearer = stability_is_hidden(last) and not stability_is_hidden(node)
            if node.event or clearer or len(node.u) > 1.9 * len(last.u):
                kept[-1] = node
    return kept


def _stability(nodes: list[Node]) -> list[bool]:
    """A bifurcation point counts as stable if a neighbour is. Where noise hides a cycle's stability, it is that of
    the nearest cycles that no bifurcation parts from it."""
    own, points = [node.stable for node in nodes], [k for k, node in enumerate(nodes) if node.event]
    known = [k for k, node in enumerate(nodes) if not (node.event or stability_is_hidden(node))]
    if not known:
        return own
    stable = own.copy()
    for k in set(range(len(nodes))).difference(known):
        place = bisect.bisect(known, k)
        beside = known[max(place - 1, 0) : place + 1]
        if not nodes[k].event:
            beside = [near for near in beside if bisect.bisect(points, near) == bisect.bisect(points, k)]
        stable[k] = any(own[near] for near in beside)
    return stable


def stability_is_hidden(node: Node) -> bool:
    if not isinstance(node.frame, Mesh):
        return False
    noise = node.noise.item(0)
    return noise == math.inf or (len(node.basis) == 1 and abs(node.exponents.item(0).real) < noise)


def _coincide(curve: Curve, event: Event, other: Event) -> bool:
    a, b = event.node, other.node
    if other.form == "multiple" and other.kind == "branch_point" and curve.family(a) == "equilibrium":
        # On the curves that leave a symmetric point, rounding decides what is seen right beside it.
        return norm(a.u - b.u, b.weights) < 1e-3
    if event.kind != other.kind and not (event.kind in _LIKE_BRANCH_POINTS and other.kind.endswith("branch_point")):
        return False
    if len(a.features) != len(b.features) or curve.family(a) != curve.family(b):
        return False
    slot = -curve.free
    if abs(a.u[slot] - b.u[slot]) > 10 * (event.error + other.error) + 1e-7 / a.weights[slot]:
        return False
    # A mesh breaks a cycle's symmetry a little, which opens a pitchfork into a fold some way from its place. And the
    # features of a branch point are interpolated, although a state's spread has a corner there.
    near = 0.02 if other.kind == "cycle_branch_point" and isinstance(a.frame, Mesh) else 1e-5 + 1e6 * curve.precision
    return norm(a.features - b.features, curve.feature_weights(a)) < near


def _period(event: Event) -> float | None:
    node = event.node
    if isinstance(node.frame, Mesh):
        return None if event.kind == "homoclinic" else float(node.frame.edges(node.u)[-1])
    if event.kind in ("hopf", "bautin"):
        return 2 * math.pi / float(node.exponents[node.neutral(real=False)[0]].imag)
    return float(node.frame.period) if node.frame.period > 1 else None


def _point(curve: Curve, event: Event, branch: int) -> Point:
    problem, node = curve.problem, event.node
    free = curve.parameters(node) if event.parameters is None else event.parameters
    cyclic = isinstance(node.frame, Mesh) or node.frame.period > 1
    first = node.frame.plain(node.u[: problem.size]) if isinstance(node.frame, Mesh) else node.u[: problem.size]
    state = problem.reduction.observe(first if event.state is None else event.state, problem.named(free))
    nonnegative = problem.reduction.original.nonnegative
    return Point(
        event.kind,
        problem.named(free),
        {name: max(float(value), 0.0 if name in nonnegative else -math.inf) for name, value in state.items()},
        event.error,
        _period(event),
        event.criticality,
        event.form,
        event.lyapunov_coefficient,
        branch,
        orbit_of(problem, node) if cyclic else None,
    )
