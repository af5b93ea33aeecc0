"""The survey of a plane: which curves of bifurcation points to trace, each once, and how they join."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.arrays import Array
from bifkit.curves.core.curve import Ending, Event, Node, Trace
from bifkit.curves.core.known_branches import Atlas
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import MARGIN_TOLERANCE, trace_both_ways
from bifkit.curves.cycles.mesh import Mesh
from bifkit.curves.two_parameter import branch_switching as starts
from bifkit.curves.two_parameter.bifurcation_curve import Locus
from bifkit.curves.two_parameter.codim2_detection import mark_points
from bifkit.curves.two_parameter.densify import SAG, fill_in, lies_along
from bifkit.kernels.continuation.geometry import norm, project
from bifkit.results.words import in_words

_MOST_CURVES = {"equilibria": 120, "cycles": 40}
# The work on all curves of cycles, as a multiple of the most that one direction of one may take.
_MOST_WORK = 4.0
_ORIGINS = {"cycle_fold": ("bautin",), "homoclinic": ("bogdanov_takens",), "torus": ("zero_hopf", "double_hopf")}
_JOINS_WITHIN = 0.1
_MOST_PLACES = 3


@dataclass(frozen=True)
class Sighting:
    """A point on the line where the parameter with the index `held` has a value. A low `rank` is a simple one."""

    event: Event
    held: int
    value: float
    rank: float

    @property
    def is_cycle(self) -> bool:
        frame = self.event.node.frame
        return isinstance(frame, Mesh) or frame.period > 1


def coincide(event: Event, other: Event) -> bool:
    """Whether these are two sightings of one point."""
    a, b = event.node, other.node
    if event.kind != other.kind or len(a.u) != len(b.u):
        return False
    # A map's orbit may start from any of its points.
    states = a.u[:-2].reshape(a.frame.period, -1)
    shifted = (np.append(np.roll(states, shift, axis=0), a.u[-2:]) for shift in range(len(states)))
    return any(norm(u - b.u, b.weights) < 1e-5 for u in shifted)


class PlaneSurvey:
    """Traces the curves through the starts that it is given, and those that cross them at codimension-two points."""

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        self.problem, self.families = problem, starts.Families.of(problem)
        self.with_cycles, self.max_doublings, self.progress = cycles, max_doublings, progress
        self.traces: list[Trace] = []
        self.criticality: dict[Node, str | None] = {}
        self.atlas = Atlas()
        self._notes: dict[str, None] = {}
        self._counts = dict.fromkeys(_MOST_CURVES, 0)
        self._exhausted: set[str] = set()
        self._missed: list[tuple[str, Array]] = []

    def note(self, text: str) -> None:
        self._notes[text] = None

    def notes(self) -> list[str]:
        """The notes, with one for each kind of point that no curve passes through."""
        missed: dict[str, list[str]] = {}
        for kind, free in self._missed:
            if not self._is_on_a_curve(free):
                missed.setdefault(in_words(kind, discrete=self.problem.system.discrete), []).append(self.place(free))
        return [
            *self._notes,
            *(
                f"No {kind} curve could be started at {'; '.join(places[:_MOST_PLACES])}"
                + (f" or at {len(places) - _MOST_PLACES} more such points." if len(places) > _MOST_PLACES else ".")
                for kind, places in missed.items()
            ),
        ]

    def place(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.problem.named(u[-2:]).items())

    def events(self) -> Iterator[tuple[Trace, Event]]:
        for trace in self.traces:
            yield from ((trace, node.event) for node in trace.nodes if node.event is not None)

    def follow(self, sighting: Sighting) -> None:
        """Trace the curve through a point of a one-parameter survey."""
        if ("cycles" if sighting.is_cycle else "equilibria") in self._exhausted:
            return
        event = sighting.event
        free = np.insert(event.node.u[-1:], sighting.held, sighting.value)
        if self._is_at_edge(free, 1e-6):  # where models are often degenerate
            return
        start = starts.from_slice(self.families, event, sighting.held, sighting.value)
        # Without a symmetry or an invariant face a branch point is isolated in the plane, and rightly has no curve.
        if (start is None or not self.add(start)) and not event.kind.endswith("branch_point"):
            self._missed.append((event.kind, free))

    def add(self, start: starts.Start) -> bool:
        """Trace the curve through a start unless known, then those that cross it. False if it has no length."""
        waiting, results = deque([start]), []
        while waiting:
            locus, node = waiting.popleft()
            wanted = self._is_wanted(locus, node)
            trace = self._trace(locus, node) if wanted else None
            results.append(not wanted or trace is not None)
            if trace is not None:
                waiting += starts.leaving(self.families.equilibria, trace)
        return results[0]

    def is_reached(self, point: Event, like: Node | None = None) -> bool:
        """Whether a curve of cycles ends on this point, with about the period of `like` if that is given."""
        return any(
            end.junction is not None
            and coincide(end.junction, point)
            and (like is None or abs(math.log(trace.nodes[-side].detail.period / like.detail.period)) < 0.03)
            for trace in self.traces
            for side, end in enumerate(trace.ends)
        )

    def _is_wanted(self, locus: Locus, node: Node) -> bool:
        if not self.problem.holds(node.u[-2:]) or node.margins.min(initial=0.0) < -MARGIN_TOLERANCE:
            return False
        if self._is_known(locus, node):
            return False
        what, effort = "equilibria" if locus.base.family(node) == "equilibrium" else "cycles", self.problem.effort
        if self._counts[what] >= _MOST_CURVES[what] * effort or locus.work > _MOST_WORK * effort * locus.most_work:
            self.note(f"More curves of {what} exist than the budget allows; raise the effort or narrow the ranges.")
            self._exhausted.add(what)
            return False
        self._counts[what] += 1
        return True

    def _is_known(self, locus: Locus, node: Node) -> bool:
        if not locus.approximate:
            return self.atlas.find(locus, node) is not None
        return any(lies_along(locus, trace.nodes, node) for trace in self._finished_like(locus, node))

    def _finished_like(self, locus: Locus, node: Node) -> list[Trace]:
        alike = (trace for trace in self.traces if trace.curve.family(trace.nodes[0]) == locus.family(node))
        return [trace for trace in alike if trace.nodes[0] in self.criticality]

    def _trace(self, locus: Locus, node: Node) -> Trace | None:
        trace = Trace(locus, [locus.adapted(node)])
        self.traces.append(trace)
        trace_both_ways(trace, self._watch if self.progress else None)
        nodes = trace.nodes
        extent = max(norm(at.u[-2:] - node.u[-2:], node.weights[-2:]) for at in nodes)
        # A crumb that goes nowhere is rounding around a degenerate point, such as a line of equilibria.
        stuck = all(end.cause in ("failed", "loop", "closed", "halves") for end in trace.ends) and len(nodes) < 12
        if extent < (0.1 if stuck else 0.02 if locus.kind.endswith("branch_point") else 1e-4):
            self.traces.pop()
            return None
        # A start close to a degenerate point may be too rough to be recognised, which the curve as a whole is not.
        if all(self._is_known(locus, at) for at in _spread(nodes)):
            self.traces.pop()
            return Trace(locus, [])
        if tuple(nodes[0].u[-2:]) > tuple(nodes[-1].u[-2:]):
            trace.reverse()
        fill_in(trace)
        # A curve that stopped short from one start may be traced in full from another.
        for earlier in self._finished_like(locus, node):
            short = any(end.cause not in ("bound", "closed", "junction") for end in earlier.ends)
            if short and all(lies_along(locus, trace.nodes, at) for at in _spread(earlier.nodes)):
                self.traces.remove(earlier)
        self.criticality |= mark_points(trace)
        self.atlas.add(trace)
        self._join(trace)
        return trace

    def _join(self, trace: Trace) -> None:
        """Tie each end at which a cycle shrinks away to the codimension-two point that it surrounds."""
        kinds = _ORIGINS.get(trace.curve.kind, ())
        for side, ending in enumerate(trace.ends):
            node = trace.nodes[-side]
            if ending.cause in ("failed", "loop") and self._is_at_edge(node.u[-2:], 1e-4):
                trace.ends[side] = Ending("bound", f"came to the end of the range at {self.place(node.u)}")
            if ending.cause not in ("shrinks", "failed", "budget") or not isinstance(node.frame, Mesh):
                continue
            place = np.concatenate([node.detail.mean, node.u[-2:]])
            size = np.concatenate([(node.detail.maximum - node.detail.minimum) / 4, [0, 0]])
            distances = {
                event: norm(abs(event.node.u - place) + size, event.node.weights)
                for _, event in self.events()
                if event.kind in kinds and _has_period(event, node.detail.period)
            }
            if distances and distances[point := min(distances, key=distances.__getitem__)] < _JOINS_WITHIN:
                trace.ends[side] = Ending("junction", f"ends at a {in_words(point.kind)} point", point)

    def _is_at_edge(self, free: Array, part: float) -> bool:
        return bool((np.minimum(free - self.problem.low, self.problem.high - free) < part * self.problem.width).any())

    def _is_on_a_curve(self, free: Array) -> bool:
        lines = [np.array([node.u[-2:] for node in trace.nodes]) for trace in self.traces]
        weights = 1 / self.problem.width
        return any(project(line[:-1], line[1:], free, weights)[1].min(initial=1.0) < 2 * SAG for line in lines)

    def _watch(self, trace: Trace) -> None:
        if self.progress is not None:
            kind = in_words(trace.curve.kind, discrete=self.problem.system.discrete)
            self.progress(f"curve {len(self.traces)}: {kind} at {self.place(trace.nodes[-1].u)}", None)


def _has_period(point: Event, period: float) -> bool:
    """Whether small cycles of this period are born at the point. At a Bogdanov–Takens point they have any long one."""
    turns = point.node.exponents.imag * period / (2 * math.pi)
    return point.kind == "bogdanov_takens" or bool((abs(turns - 1) < 0.1).any())


def _spread(nodes: list[Node]) -> list[Node]:
    """A few nodes spread along the curve's length in the plane, its ends left out."""
    places = np.array([node.u[-2:] for node in nodes]) * nodes[0].weights[-2:]
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    return [nodes[k] for k in np.searchsorted(lengths, np.linspace(0.03, 0.97, 9) * lengths[-1]).tolist()]
