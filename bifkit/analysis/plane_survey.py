"""The survey of a plane: which curves of bifurcation points to trace, each once, and how they join."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from bifkit.analysis.survey import Progress
from bifkit.curves.atlas import Atlas
from bifkit.curves.curve import Ending, Event, Node, Trace
from bifkit.curves.loci import starts
from bifkit.curves.loci.locus import Locus
from bifkit.curves.loci.marking import mark_points
from bifkit.curves.loci.sampling import fill_in
from bifkit.curves.mesh import Mesh
from bifkit.curves.problem import Problem
from bifkit.curves.tracer import MARGIN_TOLERANCE, trace_both_ways
from bifkit.kernels.geometry import norm
from bifkit.model.compiled import Array
from bifkit.results.words import in_words

_MOST_CURVES = {"equilibria": 120, "cycles": 40}
_ORIGINS = {"cycle_fold": ("bautin",), "homoclinic": ("bogdanov_takens",), "torus": ("zero_hopf", "double_hopf")}
_JOINS_WITHIN = 0.1


def coincide(event: Event, other: Event) -> bool:
    """Whether these are two sightings of one point."""
    a, b = event.node, other.node
    return event.kind == other.kind and len(a.u) == len(b.u) and norm(a.u - b.u, a.weights) < 1e-5


class PlaneSurvey:
    """Traces the curves through the starts that it is given, and those that leave their codimension-two points."""

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        self.problem, self.families = problem, starts.Families.of(problem)
        self.with_cycles, self.max_doublings, self.progress = cycles, max_doublings, progress
        self.traces: list[Trace] = []
        self.criticality: dict[Node, str | None] = {}
        self.atlas = Atlas()
        self.notes: dict[str, None] = {}
        self._counts = dict.fromkeys(_MOST_CURVES, 0)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def place(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.problem.named(u[-2:]).items())

    def events(self) -> Iterator[tuple[Trace, Event]]:
        for trace in self.traces:
            yield from ((trace, node.event) for node in trace.nodes if node.event is not None)

    def add(self, start: starts.Start) -> None:
        """Trace the curve through a start unless it is known, and then the curves of equilibria that cross it."""
        waiting = deque([start])
        while waiting:
            locus, node = waiting.popleft()
            trace = self._trace(locus, node)
            for event in [] if trace is None else [node.event for node in trace.nodes if node.event]:
                if event.kind in ("bogdanov_takens", "zero_hopf", "double_hopf"):
                    waiting += starts.crossing_curves(self.families.equilibria, locus, event)

    def leave_hopf_curves(self) -> None:
        """Trace the curves of cycles that start at points on Hopf curves."""
        for trace, event in list(self.events()):
            if trace.curve.kind == "hopf" and event.kind != "bogdanov_takens":
                start = starts.small_cycles(self.families.cycles, event)
                if start is not None:
                    self.add(start)
                elif event.kind == "bautin":
                    self.note(f"No fold of cycles could be started at the Bautin point at {self.place(event.node.u)}.")

    def _trace(self, locus: Locus, node: Node) -> Trace | None:
        if not self.problem.holds(node.u[-2:]) or node.margins.min(initial=0.0) < -MARGIN_TOLERANCE:
            return None
        if self.atlas.find(locus, node) is not None:
            return None
        what = "equilibria" if locus.base.family(node) == "equilibrium" else "cycles"
        if self._counts[what] >= _MOST_CURVES[what]:
            self.note(f"More curves of {what} exist than the budget of {_MOST_CURVES[what]}; narrow the ranges.")
            return None
        self._counts[what] += 1
        trace = Trace(locus, [node])
        self.traces.append(trace)
        trace_both_ways(trace, self._watch if self.progress else None)
        if len(trace.nodes) < 2:
            self.traces.pop()
            return None
        if tuple(trace.nodes[0].u[-2:]) > tuple(trace.nodes[-1].u[-2:]):
            trace.reverse()
        fill_in(trace)
        self.criticality |= mark_points(trace)
        self.atlas.add(trace)
        self.join(trace)
        return trace

    def join(self, trace: Trace) -> None:
        """Tie each end at which a cycle shrinks away to the codimension-two point that it surrounds."""
        kinds = _ORIGINS.get(trace.curve.kind, ())
        for side, ending in enumerate(trace.ends):
            node = trace.nodes[-side]
            if ending.junction is not None or ending.cause == "bound" or not isinstance(node.frame, Mesh):
                continue
            place = np.concatenate([node.detail.mean, node.u[-2:]])
            size = np.concatenate([node.detail.maximum - node.detail.minimum, [0, 0]])
            distances = {
                event: norm(abs(event.node.u - place) + size, event.node.weights)
                for _, event in self.events()
                if event.kind in kinds
            }
            if distances and distances[point := min(distances, key=distances.__getitem__)] < _JOINS_WITHIN:
                trace.ends[side] = Ending("junction", f"ends at a {in_words(point.kind)} point", point)

    def _watch(self, trace: Trace) -> None:
        if self.progress is not None:
            kind = in_words(trace.curve.kind, discrete=self.problem.system.discrete)
            self.progress(f"curve {len(self.traces)}: {kind} at {self.place(trace.nodes[-1].u)}", None)
