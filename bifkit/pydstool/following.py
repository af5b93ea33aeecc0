"""Following one curve with PyCont, leg by leg and region by region, to both of its ends."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from bifkit.arrays import Array
from bifkit.pydstool.detection import Found, Step, bifurcations, criticality, growth_rates
from bifkit.pydstool.leg import LONGEST_STEP, Leg, Local, PyContError, PyContSolution, distance
from bifkit.pydstool.limits import PyContLimit, Stop, boundary_values, stop_ahead, stop_within
from bifkit.pydstool.problem import ON_LIMIT, PyContProblem

_FIRST_STEP = 0.02
_FINE_STEP = 5e-3  # short enough for any movement of eigenvalues
_LAST_TRY = 1e-5  # a step this short brackets a point that PyCont cannot locate
_SHORTEST_STEP = 1e-7
_SHARPEST_TURN = 0.2  # radians in one step
_SAME_CURVE = 2e-4
_UNBOUNDED = 1e6  # times a state's typical size
_MOST_SOLUTIONS = 3000  # in each direction
_CLOSED = "the curve closes on itself"


@dataclass
class PyContBranch:
    """A traced curve. `criticality` is that of the solutions on a Hopf curve."""

    kind: str
    solutions: list[PyContSolution]
    points: list[Found] = field(default_factory=list)
    criticality: dict[PyContSolution, str | None] = field(default_factory=dict)
    ends: tuple[str, str] = ("", "")

    def holds(self, position: Array, scales: Array) -> bool:
        points = (np.array([solution.position for solution in self.solutions]) - position) / scales
        gaps, lengths = np.linalg.norm(points, axis=1), np.linalg.norm(np.diff(points, axis=0), axis=1)
        return gaps.min() < _SAME_CURVE or any(
            distance(0 * position, *((points[k], self.solutions[k].tangent / scales) for k in (index, index + 1)))
            < _SAME_CURVE
            for index in np.flatnonzero(gaps[:-1] < lengths)
        )


def follow(problem: PyContProblem, kind: str, start: PyContSolution) -> PyContBranch:
    """The whole curve through a solution."""
    ahead = _Walk(problem, kind, start)
    last = ahead.run()
    if last == _CLOSED:
        return replace(ahead.branch, ends=(last, last))
    behind = _Walk(problem, kind, replace(start, tangent=-start.tangent))
    first = behind.run()
    solutions = behind.branch.solutions[:0:-1]
    for solution in solutions:
        np.negative(solution.tangent, out=solution.tangent)
    return PyContBranch(
        kind,
        solutions + ahead.branch.solutions,
        behind.branch.points + ahead.branch.points,
        behind.branch.criticality | ahead.branch.criticality,
        (first, last),
    )


class _Walk:
    """One direction of a curve."""

    def __init__(self, problem: PyContProblem, kind: str, start: PyContSolution) -> None:
        self.problem = problem
        self.branch = PyContBranch(kind, [start])
        self.solution = start  # where the next leg begins
        self.length = _FIRST_STEP

    def run(self) -> str:
        """Walk to the end, and say why it is one."""
        while len(self.branch.solutions) < _MOST_SOLUTIONS:
            try:
                end = self._leg()
            except PyContError as failure:
                self.length /= 4
                end = self._stalled(failure) if self.length < _SHORTEST_STEP else None
            if end:
                return end
        return f"stopped after {_MOST_SOLUTIONS} steps; try a narrower range"

    def _begin(self) -> tuple[Leg, Local]:
        leg = Leg(self.problem, self.branch.kind, self.solution.position, self.solution.region)
        return leg, leg.settled(self.solution.position, self.solution.tangent)

    def _leg(self) -> str | None:
        leg, before = self._begin()
        if leg.kind == "hopf" and self.solution not in self.branch.criticality:
            self.branch.criticality[self.solution] = criticality(leg, before[0])
        reached = leg.steps(before, self.length)
        if not reached:
            raise PyContError("Newton's method does not converge there")
        for after in reached:
            step = Step(leg, before, after, self.solution, leg.solution(after))
            self.length = min(self.length * 1.5, step.length)
            _require_short(step)
            if closing := self._closing(step):
                step = closing
            points = bifurcations(step, last_try=step.length < _LAST_TRY)
            stop = stop_within(step, points)
            self._record(step, points, stop)
            if stop:
                return self._stopped(leg, stop)
            if closing:
                return _CLOSED
            self.solution, before = step.last, after
            if runaway := self._runaway(step):
                return runaway
        self.length = min(2 * self.length, LONGEST_STEP)
        return None

    def _runaway(self, step: Step) -> str | None:
        problem, scales = self.problem, step.leg.scales
        sizes = abs(step.last.position[: problem.size]) / problem.typical
        if sizes.max() > _UNBOUNDED:
            return f"{problem.names[np.argmax(sizes)]} grows without bound"
        before, after = (boundary_values(step.leg, point) for point, _ in (step.before, step.after))
        for limit, clearance in after.items():
            if limit.role == "bound" and clearance < ON_LIMIT <= before[limit] < _LAST_TRY * step.length:
                fastest = problem.names[np.argmax(abs(step.last.tangent / scales))]
                return f"{fastest} runs away as {limit.name} nears the end of its range"
        return None

    def _closing(self, step: Step) -> Step | None:
        """The step cut short at the curve's start, if it passes through that again."""
        start = self.branch.solutions[0]
        passing = PyContBranch(self.branch.kind, [step.first, step.last])
        scales = step.leg.scales
        ahead = [
            (start.position - solution.position) / scales @ (solution.tangent / scales)
            for solution in passing.solutions
        ]
        if step.first is start or not (ahead[0] > 0 >= ahead[1] and passing.holds(start.position, scales)):
            return None
        if start.region != step.leg.region or start.tangent / scales @ (step.last.tangent / scales) < 0:
            return None
        return step._replace(after=step.leg.settled(start.position, start.tangent), last=start)

    def _record(self, step: Step, points: list[Found], stop: Stop | None) -> None:
        scales = step.leg.scales

        def along(solution: PyContSolution) -> float:
            return float(np.linalg.norm((solution.position - step.first.position) / scales))

        end = stop.solution if stop else step.last
        if stop and along(end) < _SHORTEST_STEP and len(self.branch.solutions) > 1:
            self.branch.solutions.pop()
        for point in sorted(points, key=lambda point: along(point.solution)):
            if along(point.solution) < along(end) - _SHORTEST_STEP:
                self.branch.solutions.append(point.solution)
                self.branch.points.append(point)
                self.branch.criticality[point.solution] = "degenerate" if point.kind == "bautin" else None
            elif not stop or along(point.solution) < along(end) + _SHORTEST_STEP:
                self.branch.points.append(replace(point, solution=end) if stop else point)
        self.branch.solutions.append(end)
        if step.leg.kind == "hopf":
            self.branch.criticality[end] = criticality(step.leg, (step.before if stop else step.after)[0])

    def _stalled(self, failure: PyContError) -> str | None:
        try:
            leg, local = self._begin()
            stop = stop_ahead(leg, local, replace(self.solution, tangent=self.solution.tangent.copy()))
        except PyContError:
            stop = None
        if stop is None:
            return f"PyCont cannot go on, because {failure}; try the native engine"
        self.branch.solutions.append(stop.solution)
        return self._stopped(leg, stop)

    def _stopped(self, leg: Leg, stop: Stop) -> str | None:
        """Why the curve ends at a limit, or None if it goes on in another region."""
        limit = stop.limit
        if limit.role == "bound":
            return f"reached the end of the range of {limit.name}"
        if limit.role == "surface":
            return "meets another branch on a switching surface" if stop.at_point else self._cross(stop)
        if limit.role == "real":
            if leg.kind == "torus":
                return "the multipliers become real, at a strong resonance"
            self.branch.points.append(Found("bogdanov_takens", stop.solution, stop.error))
            return "the frequency falls to zero, at a Bogdanov–Takens point"
        if leg.kind == "equilibrium" and not stop.at_point and self._is_singular(stop.solution):
            # The branch runs into the states where this one has died out, but no test function holds across 0/0.
            self.branch.points.append(Found("branch_point", stop.solution, stop.error, form="transcritical"))
        return f"{limit.name} reaches zero, and may not be negative"

    def _is_singular(self, solution: PyContSolution) -> bool:
        return not np.isfinite(self.problem.evaluate(solution.position, solution.region)[1]).all()

    def _cross(self, stop: Stop) -> str | None:
        solution, index, problem = stop.solution, stop.limit.entry, self.problem
        region = tuple(side ^ (k == index) for k, side in enumerate(solution.region))
        matters = problem.switch_matters(solution.position, solution.region, index)
        if self.branch.kind == "equilibrium" and matters:
            self.branch.points.append(Found("border_collision", solution, stop.error))
        try:
            leg = Leg(problem, self.branch.kind, solution.position, region)
            point, tangent = leg.settled(solution.position)
            beyond, behind = (
                boundary_values(leg, point + k * _LAST_TRY * tangent)[PyContLimit("surface", index)] for k in (1, -1)
            )
            following = leg.solution((point, tangent if beyond > behind else -tangent))
        except PyContError:
            return "meets a switching surface, beyond which PyCont finds no such curve"
        if np.linalg.norm((following.position - solution.position) / leg.scales) > _LAST_TRY:
            return "meets a switching surface, where the curve breaks off"
        self.solution, self.length = replace(following, position=solution.position), _FIRST_STEP
        self.branch.solutions.append(self.solution)
        return None


def _require_short(step: Step) -> None:
    """Refuse a step that may have changed curves, or that may hide an eigenvalue's crossing."""
    leg, chord = step.leg, (step.after[0] - step.before[0]) / step.length
    if min(step.before[1] @ step.after[1], step.before[1] @ chord, step.after[1] @ chord) < np.cos(_SHARPEST_TURN):
        raise PyContError("the curve has a corner there")
    before, after = (growth_rates(leg.kind, solution, leg.discrete) for solution in (step.first, step.last))
    grazing = (before * after > 0) & (np.minimum(abs(before), abs(after)) < abs(after - before) / 4)
    if step.length > _FINE_STEP and grazing.any():
        raise PyContError("an eigenvalue moves too fast")
    if step.length > _LAST_TRY and np.count_nonzero(after) < np.count_nonzero(before):
        raise PyContError("a step ends on a bifurcation point")
