"""The survey of one parameter's range: which curves to trace, each once, and how they join."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.one_parameter.assembly import stability_is_hidden
from bifkit.curves.branching import branch_switching as switching
from bifkit.curves.branching.end_points import (
    end_at_branch_point,
    half_of,
    hopf_inside,
    parent_doubling,
    saddle_node_on,
)
from bifkit.curves.core.curve import Curve, Ending, Event, Node, Trace
from bifkit.curves.core.detection import mark_crossings
from bifkit.curves.core.known_branches import Atlas
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend, trace_both_ways
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.equilibria.normal_forms import add_criticality
from bifkit.kernels.continuation.geometry import norm

# About five seconds, which only models with a hundred states or more reach.
_WORK_ON_EQUILIBRIA = 3e9
# An error of about a thousandth of the range.
_UNCONFIRMED = 5e-3


@dataclass(frozen=True)
class Start:
    """A solution to trace from: both ways, or only away from the `origin` that it lies beside."""

    curve: Curve
    node: Node
    origin: Event | None = None
    doublings: int = 0


class Survey:
    """Traces the curves through the solutions that it is given, and every curve that branches off them."""

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = 3, progress: Progress | None = None
    ) -> None:
        self.problem = problem
        self.equilibria = EquilibriumCurve(problem)
        self.with_cycles, self.max_doublings, self.progress = cycles, max_doublings, progress
        self.cycles = CycleCurve(problem, self.equilibria)
        self.traces: list[Trace] = []
        self.atlas = Atlas()
        self.notes: dict[str, None] = {}
        self._doublings: dict[Event, int] = {}
        self._reached: set[Event] = set()
        # Equilibria come first, so that a cycle finds the Hopf point that it ends on.
        self._waiting: tuple[deque[Start], deque[Start]] = deque(), deque()
        # The work on one branch grows about as the square of the number of states.
        branches = [min(max(4e4 / problem.size**2, 3), 100), min(max(600 / problem.size**2, 4), 40)]
        self._budgets = [math.ceil(problem.effort * count) for count in branches]
        self._counts = [0, 0]
        # Cascades have a purse of their own, so that they cannot use up the work that other cycles need.
        self._purses = [share * problem.effort * self.cycles.most_work for share in (3.0, 1.0)]
        self._places: dict[str, dict[str, None]] = {}

    def note(self, text: str) -> None:
        self.notes[text] = None

    def note_place(self, text: str, value: float) -> None:
        """One note for all the values of the parameter at which the same thing happened."""
        places, opening = self._places.setdefault(text, {}), f"{text} at {self.problem.names[0]} = "
        self.notes.pop(f"{opening}{', '.join(places)}.", None)
        places[f"{value:.9g}"] = None
        self.note(f"{opening}{', '.join(places)}.")

    def events(self, kind: str | None = None) -> Iterator[tuple[Trace, Event]]:
        for trace in self.traces:
            for node in trace.nodes:
                if node.event is not None and kind in (None, node.event.kind):
                    yield trace, node.event

    def add(self, start: Start) -> None:
        """Trace the curve through a start unless it is known, and then the equilibria that this leads to."""
        self._waiting[self._is_cycle(start)].append(start)
        while self._waiting[0]:
            self._trace(self._waiting[0].popleft())

    def finish(self) -> None:
        """Trace everything that is waiting."""
        while self._waiting[0] or self._waiting[1]:
            self._trace((self._waiting[0] or self._waiting[1]).popleft())
        failed = [(trace, side) for trace in self.traces for side in (0, 1) if trace.ends[side].cause == "failed"]
        for trace, side in failed:
            points = [event for owner, event in self.events("branch_point") if owner is not trace]
            end_at_branch_point(trace, side, points)

    def _is_cycle(self, start: Start) -> bool:
        return start.curve.family(start.node) != "equilibrium"

    def _trace(self, start: Start) -> None:
        curve, node, cyclic = start.curve, start.node, self._is_cycle(start)
        if not self.problem.holds(curve.parameters(node)) or self._is_known(start):
            return
        # The many unstable branches of a network must not crowd out an attractor.
        if self._is_spent(cyclic, start.doublings, 2.0 if node.stable else 1.0):
            self._note_budget(cyclic)
            return
        self._counts[cyclic] += 1
        work = self.cycles.work
        trace = Trace(curve, [node])
        self.traces.append(trace)
        watch = self._watch if self.progress else None
        if start.origin is None:
            trace_both_ways(trace, watch)
            if len(trace.nodes) > 1 and trace.nodes[0].u[-1] > trace.nodes[-1].u[-1]:
                trace.reverse()
        else:
            trace.ends[0] = Ending("junction", f"starts at a {_WORDS[start.origin.kind]}", start.origin)
            extend(trace, watch)
        mark_crossings(trace)
        self._drop_unconfirmed(trace)
        if all(map(stability_is_hidden, trace.nodes)) and not any(end.cause == "neutral" for end in trace.ends):
            self.note_place("Stability is unknown, although shown as unstable, on the branch of cycles", node.u[-1])
        self._purses[start.doublings > 0] -= self.cycles.work - work
        self.atlas.add(trace)
        trace.doublings = max(start.doublings, *(self._join(trace, side) for side in (0, 1)))
        for marked in trace.nodes:
            if marked.event is not None:
                self._branch_off(curve, marked, marked.event, trace.doublings)

    def _drop_unconfirmed(self, trace: Trace) -> None:
        neutral = any(ending.cause == "neutral" for ending in trace.ends)
        for node in trace.nodes if trace.curve is self.cycles else ():
            if neutral and node.event and node.event.kind == "cycle_fold":
                node.event = None  # Only rounding moves the parameter.
            if node.event and node.event.kind != "homoclinic" and node.event.error * node.weights[-1] > _UNCONFIRMED:
                self.note_place("A finer mesh did not confirm a cycle's change of stability", node.u[-1])
                node.event = None

    def _is_spent(self, cyclic: bool, doublings: int, allowance: float = 1.0) -> bool:
        if self._counts[cyclic] >= allowance * self._budgets[cyclic]:
            return True
        if cyclic:
            return self._purses[doublings > 0] <= 0
        return self.equilibria.work > allowance * self.problem.effort * _WORK_ON_EQUILIBRIA

    def _note_budget(self, cyclic: bool) -> None:
        what = "cycles" if cyclic else "equilibria"
        self.note(f"More branches of {what} exist than the budget allows; raise the effort or narrow the range.")

    def _is_known(self, start: Start) -> bool:
        if start.origin in self._reached and len(start.origin.node.neutral(real=False)) < 2:
            return True
        return self.atlas.find(start.curve, start.node) is not None

    def _watch(self, trace: Trace) -> None:
        if self.progress is not None:
            value = f"{self.problem.names[0]} = {trace.nodes[-1].u[-1]:.6g}"
            self.progress(f"branch {len(self.traces)}: {trace.curve.kind} at {value}", None)

    def _join(self, trace: Trace, side: int) -> int:
        """Tie an end to the point of another curve that it runs into. Returns the doublings that lead to this curve."""
        ending, node = trace.ends[side], trace.nodes[-side]
        if ending.cause == "homoclinic" and node.event is not None and node.event.form == "SNIC":
            saddle_node_on(node.event, [event for _, event in self.events("fold")])
        if ending.cause == "turn":
            beyond = self.equilibria.round_the_turn(node if side else node.reversed())
            self._waiting[0].extend([Start(self.equilibria, beyond)] if beyond else [])
        if ending.cause not in ("shrinks", "halves"):
            return 0
        kind, match = ("hopf", hopf_inside) if ending.cause == "shrinks" else ("period_doubling", parent_doubling)
        junction = match(trace.curve, node, [event for _, event in self.events(kind)])
        if junction is None:
            for curve, inner in half_of(trace.curve, node, ending.cause):
                self._trace(Start(curve, inner))
            junction = match(trace.curve, node, [event for _, event in self.events(kind)])
        if junction is None:
            return 0
        self._reached.add(junction)
        trace.ends[side] = replace(ending, reason=f"ends at a {_WORDS[kind]}", junction=junction)
        return self._doublings.get(junction, -1) + 1

    def _first_sighting(self, event: Event) -> Event | None:
        """The same simple branch point on the other curve through it. Both are then traced, unless one ends there."""
        point = event.node
        if point.frame.sides.size or len(point.neutral(real=True)) > 1:
            return None
        others = (other for _, other in self.events("branch_point") if other is not event and other.form)
        return next((other for other in others if norm(other.node.u - point.u, point.weights) < 1e-7), None)

    def _branch_off(self, curve: Curve, point: Node, event: Event, doublings: int) -> None:
        starts: list[Start] = []
        if isinstance(curve, EquilibriumCurve):
            add_criticality(curve, event)
        if event.kind == "branch_point" and len(point.neutral(real=True)) > 1 and self._is_spent(False, 0):
            event.form = "multiple"
            self._note_budget(cyclic=False)
        elif event.kind == "branch_point" and (twin := self._first_sighting(event)):
            event.form, event.criticality = event.form or twin.form, event.criticality or twin.criticality
        elif event.kind.endswith("branch_point"):
            starts = [Start(curve, node, None, doublings) for node in switching.from_branch_point(curve, event)]
        elif event.kind == "hopf" and self.with_cycles:
            born = switching.from_hopf(self.cycles, event.node, event.criticality)
            starts = [Start(self.cycles, node, event) for node in born]
            if not starts:
                self.note_place("No cycle could be started from the Hopf point", point.u[-1])
        elif event.kind == "period_doubling" and self.with_cycles:
            self._doublings[event] = doublings
            doubled = switching.from_doubling(curve, point)
            if doubled is not None and event.criticality is None:
                event.criticality = switching.side_criticality(doubled)
            if doubled is None:
                self.note_place("No doubled cycle could be started", point.u[-1])
            elif doublings < self.max_doublings:
                starts = [Start(curve, doubled, event, doublings + 1)]
            else:
                self.note(
                    f"Period doublings go on beyond the budget of {self.max_doublings}; raise max_doublings for more."
                )
        elif event.kind == "border_collision" and isinstance(curve, EquilibriumCurve) and curve.multiplicative:
            wanted = self.with_cycles and doublings < self.max_doublings
            born = switching.from_border_collision(curve, event.node) if wanted else []
            starts = [Start(curve, node, event, doublings + 1) for node in born]
        for start in starts:
            self._waiting[self._is_cycle(start)].append(start)


_WORDS = {"hopf": "Hopf point", "period_doubling": "period doubling", "border_collision": "border collision"}
