"""One run at one value of the parameter: where it ends, and whether the diagram has that attractor."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor, examined
from bifkit.analysis.attractors.close_returns import close_returns, is_stationary
from bifkit.analysis.attractors.omega_limit import follow, rough_run
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.guesses import cycle_near, orbit_near, statistics
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import TINY, Array, Mask
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import CurveSolution
from bifkit.curves.core.known_branches import Chord, any_stable
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.equilibria.multistart import is_regular, lies_on_a_line
from bifkit.errors import SettingError
from bifkit.kernels.continuation.geometry import norm

NOT_ISOLATED = "Some equilibria are not isolated: they form lines, and are not traced."
ON_A_LINE = "Runs end on a line of equilibria, at a place that depends on their start; sweep and basins show where."
_AROUND_A_CENTRE = "Some cycles are not isolated: they surround a centre, and are not traced."

_LOOKS = (3_000, 9_000, 30_000, 100_000)  # the steps after which a run that has not closed is examined
_ACCURACY = 1e-4  # to which a run must close; Newton's method does the rest
# A run that grows by this factor has escaped. By less it may be a spike, unless it leaves a known attractor behind.
_ESCAPE, _ESCAPE_FROM_AN_ATTRACTOR = 1e6, 300.0
_FEW_TURNS = 4  # after which a run that nearly closes is spiralling, and not irregular
_MOST_WITH_LOGARITHMS = 8  # states; in larger systems only populations get them
_MOST_ROUNDS = 32  # of a flow, after which a close return is still tried
_SHORT_PERIODS = (2, 3)
_LONGEST_ORBIT = 64  # of a map, that is traced
# How far an attractor may be from a traced chord without a closer look: as a part of its length, and more.
_SAG, _FINE_SAG, _SLACK = 0.15, 0.04, 0.02
_SHADOWED = 0.1  # the weighted distance between the statistics of a run and of a solution that it is nearly on
_REPELLING = 1.0  # the logarithm of a multiplier with which a cycle is not near any stable one
WINDOW = 0.01  # of the range: the width from which a periodic window matters
# So many runs across a window show its width. Each has so many rounds to close in, to this part of the cycle's size.
_PROBES, _ROUNDS_TO_CLOSE, _SETTLING = 5, 40, 3e-3


class Fate(Enum):
    DRAWN = auto()  # a stable solution of the diagram
    IRREGULAR = auto()  # chaos or a torus, or a narrow periodic window in it
    CASCADE = auto()  # a cycle with more doublings than the user asked for
    MISSING = auto()  # an attractor that could not be traced
    NEUTRAL = auto()  # one of a family of solutions that do not attract, which a note names
    ENDS = auto()  # the run is unbounded, or cannot go on
    UNDECIDED = auto()  # it has not settled, or is held on an invariant set that does not attract


@dataclass(frozen=True)
class Outcome:
    """`reason` says what is missing, or why the run ends. `state` is its last one.

    An irregular run has the `extremes` of all the model's states and auxiliary quantities.
    """

    fate: Fate
    value: float
    state: Array
    reason: str = ""
    extremes: tuple[Array, ...] = ()


class Runner:
    """Makes runs, and has the driver trace the attractors that it lacks.

    With `among_many`, cycles are told apart more carefully. `work` counts steps, each by its cost. `reach` is
    the usual size of each state on the diagram.
    """

    def __init__(self, driver: OneParameterDriver) -> None:
        self.driver, self.problem = driver, driver.problem
        self.work, self.among_many, self.reach = 0.0, False, driver.problem.scales

    @cached_property
    def _populations(self) -> Mask:
        """The states that can come back from next to nothing: they stay zero once they are, but need not decay."""
        problem, invariant = self.problem, self.driver.equilibria.subspaces.invariant
        states = problem.scales * 10 ** np.random.default_rng(9).uniform(-3, 0, (20, problem.size))
        states = problem.reduction.within_totals(states, problem.named(problem.low + problem.width / 2))
        changes = problem.rates(states, problem.low + problem.width / 2) - problem.system.discrete * states
        return invariant & (changes > 0).any(axis=0)

    def run(self, state: Array, value: float, looks: int = 2, asked: bool = False) -> Outcome:
        """Irregular motion is followed for so many `looks`, and a run that still settles for two more if need be.

        A cycle at a value that the user has `asked` for is solved for, and traced however narrow its window is.
        """
        known = self.driver.has_attractor(value)
        if (run := self._started(state, value, _ESCAPE_FROM_AN_ATTRACTOR if known else _ESCAPE)) is None:
            return Outcome(Fate.UNDECIDED, value, state)
        most = looks + 2 if looks else 1
        for look, steps in enumerate(_LOOKS[:most], 1):
            end = self._followed(run, steps)
            fate, reason = self._judged(end, run, value, asked)
            if end.kind != "unsettled" or fate not in (Fate.IRREGULAR, Fate.UNDECIDED):
                break
            if fate == Fate.IRREGULAR:
                enough = look >= looks
            else:  # Without a known attractor here, the run is the only way to one.
                enough = known and (look >= looks or self.problem.planar or _drifts(end))
            if enough or not self.driver.with_cycles:
                break
        self.driver.finish()
        if fate != Fate.IRREGULAR:
            return Outcome(fate, value, end.state, reason)
        states, rotating = end.orbit.states(), end.orbit.rotating()
        states[:, rotating] %= self.problem.angles.sizes[rotating]
        seen = np.array(list(self.problem.reduction.observe(states, {self.problem.names[0]: value}).values()))
        return Outcome(fate, value, end.state, reason, (seen.min(axis=1), seen.max(axis=1)))

    def adopt(self, cycle: Cycle | None) -> None:
        """Trace a cycle that was found in another way, if it is stable and new."""
        if cycle is not None and cycle.stable and not cycle.violated():
            if (once := self.driver.cycles.once_round(cycle)) is not None:
                self._traced(once)
            self.driver.finish()

    def _started(self, state: Array, value: float, escape: float = _ESCAPE) -> Integrator | None:
        problem = self.problem
        bounds = escape * (abs(state) + np.maximum(problem.scales, self.reach))
        state = state - problem.angles.whole_turns(state)
        try:
            run = rough_run(problem.system, {problem.names[0]: value}, state, _ACCURACY, problem.flow, problem.angles)
        except SettingError:  # The user's initial state is negative where it may not be.
            return None
        run.limit_sizes(bounds)
        if problem.size > _MOST_WITH_LOGARITHMS:
            run.hold_roughly(~self._populations, problem.absolute_scales)
        return run

    def _followed(self, run: Integrator, steps: int) -> Attractor:
        before = run.steps
        end = follow(run, math.ceil(steps * max(self.problem.effort, 1.0) ** 0.5))
        self.work += (run.steps - before) * run.cost
        return end

    def _judged(self, end: Attractor, run: Integrator, value: float, asked: bool) -> tuple[Fate, str]:
        problem, free = self.problem, np.array([value])
        if run.outcome == "unresolved":
            return Fate.UNDECIDED, ""
        if end.kind in ("unbounded", "stopped"):
            return Fate.ENDS, end.reason
        if problem.reduction.bounded and problem.reduction.margins(end.state, problem.named(free)).min() < -tol.VISIBLE:
            return Fate.ENDS, "a state that a total determines becomes negative"
        if (problem.nonnegative & (end.state < -tol.VISIBLE * problem.absolute_scales)).any():
            return Fate.ENDS, "a state is exhausted"
        if end.kind == "equilibrium":
            if len(run.sliding) > 1:
                return Fate.MISSING, "Runs come to rest on two switching surfaces at once. That is not traced."
            return self._at_rest(end.state, free)
        if not self.driver.with_cycles:
            return Fate.UNDECIDED, ""
        if end.kind == "cycle":
            return self._periodic(end.orbit, free, asked)
        return self._unsettled(end, free, asked)

    def _at_rest(self, state: Array, free: Array) -> tuple[Fate, str]:
        state = state - self.problem.angles.whole_turns(state)
        driver, u = self.driver, np.append(state, free)
        weights = np.append(1 / (abs(state) + self.problem.absolute_scales), self.problem.parameter_weights(free))
        if any_stable(driver.index.nearby("equilibrium", u, weights, _FINE_SAG, tol.VISIBLE)):
            return Fate.DRAWN, ""
        # A run nears a subspace without reaching it, and Newton's method may be singular just beside it.
        faded = np.where(abs(state) < _ACCURACY * self.problem.absolute_scales, 0.0, state)
        found = driver.equilibria.starts(state[None], free)
        if (faded != state).any() and not any(solution.stable for solution in found):
            found += driver.equilibria.starts(faded[None], free)
        near = [solution for solution in found if norm(solution.u - u, weights) < tol.NEARBY]
        traceable = list(filter(self._is_traceable, found))
        driver.add(traceable)
        if stable := [solution for solution in near if solution.stable and solution in traceable]:
            return self._on_the_diagram(stable[0], "A stable equilibrium")
        repelling = any(solution.exponents[0].real > solution.exponent_errors[0] for solution in near)
        if not (repelling or any(at.slides for at in near)) and self._is_on_an_attracting_line(
            near[0].u if near else u
        ):
            driver.note(NOT_ISOLATED)
            return Fate.MISSING, ON_A_LINE
        return Fate.UNDECIDED, ""

    def _is_traceable(self, solution: FixedPoint) -> bool:
        """On a surface of equilibria, rounding can make the zero eigenvalues look like very slow stable ones."""
        curve = self.driver.equilibria
        if is_regular(curve, solution):
            return True
        return solution.stable and (bool(solution.deflated) or not lies_on_a_line(curve, solution.u))

    def _is_on_an_attracting_line(self, u: Array) -> bool:
        """Whether this equilibrium is one of many, with no eigenvalue that is plainly unstable.

        On a surface of equilibria Newton's method may fail to find the others, but several eigenvalues are zero.
        """
        problem, n = self.problem, self.problem.size
        jacobian = problem.field.evaluate(problem.inputs(u[:n], u[n:]))[1]
        weights = 1 / (abs(u[:n]) + problem.absolute_scales)
        exponents, errors = problem.exponents(jacobian[None], n, weights, problem.system.discrete, 0.0)
        if exponents[0].real > _ACCURACY * abs(exponents).max():
            return False
        return int(np.count_nonzero(abs(exponents) < 10 * errors)) > 1 or lies_on_a_line(self.driver.equilibria, u)

    def _periodic(self, orbit: DenseOutput, free: Array, asked: bool) -> tuple[Fate, str]:
        driver, (signature, weights) = self.driver, statistics(self.driver.equilibria, orbit, free)
        family = orbit.steps if self.problem.system.discrete else "cycle"
        chords = driver.index.nearby(family, signature, weights, _FINE_SAG if self.among_many else _SAG, _SLACK)
        if not asked and any_stable(_passing(chords, free)):
            return Fate.DRAWN, ""
        doublings = self._doublings(float(orbit.time[-1]), free.item())
        if doublings > driver.max_doublings + 1:
            return Fate.CASCADE, ""
        if self._is_passed_over(orbit, free, asked):
            return Fate.IRREGULAR, ""
        if (cycle := self._solved(orbit, free)) is None:
            if any_stable(_passing(driver.index.nearby(family, signature, weights, _SAG, _SHADOWED), free)):
                return Fate.DRAWN, ""
            if any(_is_centre(at) for _, at, _ in driver.index.passing(free.item())):
                driver.note(_AROUND_A_CENTRE)
                return Fate.NEUTRAL, ""
            return Fate.MISSING, "Runs end on a cycle that could not be continued."
        return self._traced(cycle)

    def _traced(self, cycle: CurveSolution) -> tuple[Fate, str]:
        driver, errors = self.driver, cycle.exponent_errors
        known = self.driver.chord_of(cycle) is not None
        if errors[0] < np.inf and (abs(cycle.exponents) <= 10 * errors + tol.NEGLIGIBLE).any() and not known:
            driver.note(_AROUND_A_CENTRE)
            return Fate.NEUTRAL, ""
        if self.among_many and _is_met_by_chance(cycle):
            return Fate.UNDECIDED, ""
        doublings = self._doublings(cycle.period, cycle.u.item(-1)) if cycle.periodic else 0
        if doublings > driver.max_doublings and not known:
            return Fate.CASCADE, ""
        if not known:
            cycle = driver.curve_of(cycle).adapted(cycle)
            driver.add([cycle], doublings * self.problem.system.discrete)
        if not (cycle.stable or cycle.stability_is_hidden):
            return Fate.UNDECIDED, ""
        return self._on_the_diagram(cycle, "A stable cycle")

    def _on_the_diagram(self, solution: CurveSolution, name: str) -> tuple[Fate, str]:
        """Whether an attractor has been traced. Where errors hide its stability on the branch, the run decides it."""
        driver = self.driver
        if (chord := self.driver.chord_of(solution)) is None:
            skipped = any(start.solution is solution for start in driver.skipped)
            return Fate.MISSING, f"{name} is missing" + ("; raise the effort or narrow the range." if skipped else ".")
        if not any_stable([chord]):
            _mark_stable(driver, chord)
        return Fate.DRAWN, ""

    def _unsettled(self, end: Attractor, free: Array, asked: bool) -> tuple[Fate, str]:
        """A run that is slow to close is finished by Newton's method, from where it comes nearest to closing."""
        problem, orbit = self.problem, end.orbit
        sizes = abs(end.state) + problem.absolute_scales
        if (end.maximum - end.minimum < _ACCURACY * sizes).all():
            return self._at_rest(end.state, free)
        if examined(end).kind != "unsettled":
            return Fate.DRAWN if self._at_rest(end.state, free)[0] == Fate.DRAWN else Fate.UNDECIDED, ""
        signature, weights = statistics(self.driver.equilibria, orbit, free)
        if problem.system.discrete:
            self._trace_short_orbits(orbit, free)
        else:
            weights[-2] = 0.0
            chords = self.driver.index.nearby("cycle", signature, weights, _FINE_SAG, _SLACK)
            if not asked and any_stable(_passing(chords, free)):
                return Fate.DRAWN, ""
        for once in close_returns(orbit, _LONGEST_ORBIT if problem.system.discrete else _MOST_ROUNDS):
            cycle = self._solved(once, free, persist=False)
            if cycle is None or not cycle.stable:
                continue
            if cycle.periodic and not self.driver.chord_of(cycle) and self._is_passed_over(once, free, asked):
                return Fate.IRREGULAR, ""
            if cycle.periodic and norm(cycle.signature - signature, weights) < _SHADOWED:
                return self._traced(cycle)
            self._traced(cycle)
        if self.problem.planar or close_returns(orbit, _FEW_TURNS, _SETTLING):
            return Fate.UNDECIDED, ""
        return Fate.IRREGULAR if is_stationary(orbit) else Fate.UNDECIDED, ""

    def _trace_short_orbits(self, orbit: DenseOutput, free: Array) -> None:
        """The shortest periodic orbits that a map's chaotic run comes near, whose windows matter however narrow."""
        points = orbit.folded().states()
        ranges = np.ptp(points, axis=0) + tol.VISIBLE * self.problem.absolute_scales
        step = abs((points[1:] - points[:-1]) / ranges).max(axis=1)
        for period in _SHORT_PERIODS:
            gaps = abs((points[period:] - points[:-period]) / ranges).max(axis=1) / (step[: 1 - period] + TINY)
            if len(gaps) and gaps[first := int(gaps.argmin())] < _SHADOWED:
                orbits = self.driver.equilibria.starts(points[first : first + period], free)
                moving = [found for found in orbits if abs(self.driver.equilibria.lagged(found, 1)).max() > tol.VISIBLE]
                self.driver.add(moving, doublings=period == 2 and not self.problem.angles)

    def _solved(self, orbit: DenseOutput, free: Array, persist: bool = True) -> CurveSolution | None:
        driver, work = self.driver, self.driver.cycles.work
        if self.problem.system.discrete:
            return orbit_near(driver.equilibria, orbit, free) if orbit.steps <= _LONGEST_ORBIT else None
        cycle = cycle_near(driver.cycles, orbit, free, persist)
        self.work += driver.cycles.work - work
        return cycle

    def _doublings(self, period: float, value: float) -> int:
        """How many doublings lead to a cycle of this period, if it lies beyond the last doubling that is traced."""
        count = 0
        for branch in self.driver.branches:
            if not branch.curve.multiplicative or branch.doublings < self.driver.max_doublings:
                continue
            for a, b in pairwise(branch.solutions):
                if (a.u.item(-1) - value) * (b.u.item(-1) - value) <= 0 and (_has_doubled(a) or _has_doubled(b)):
                    part = (value - a.u[-1]) / (b.u[-1] - a.u[-1] or 1.0)
                    times = math.log2(period / (a.period + part * (b.period - a.period)))
                    if times > 0.5 and abs(times - round(times)) < _SLACK:
                        count = max(count, branch.doublings + round(times))
        return count

    def _is_passed_over(self, orbit: DenseOutput, free: Array, asked: bool) -> bool:
        """There is no end of narrow windows in chaos, or of resonances on a torus."""
        return self.among_many and not asked and self._is_narrow(orbit, free.item())

    def _is_narrow(self, orbit: DenseOutput, value: float) -> bool:
        """Whether a cycle lasts for less than a window that is traced, and then gives way to irregular motion."""
        lasted, in_chaos, step = 0, False, WINDOW * self.problem.width.item() / _PROBES
        for heading in (-step, step):
            state, period = orbit.coordinates.states(orbit.values[-1]), orbit.time[-1]
            for beside in value + heading * np.arange(1, _PROBES):
                if (run := self._started(state, beside)) is None:
                    return False
                end = self._followed(run, max(_LOOKS[0], _ROUNDS_TO_CLOSE * orbit.steps))
                near = close_returns(end.orbit, _LONGEST_ORBIT, _SETTLING) if end.kind == "unsettled" else []
                periods = [end.period] if end.period else [once.time[-1] for once in near]
                octaves = (math.log2(other / period) for other in periods)
                if not any(abs(octave - round(octave)) < _SAG for octave in octaves):
                    in_chaos |= end.kind in ("unsettled", "cycle")
                    break
                if (lasted := lasted + 1) == _PROBES - 1:
                    return False
                state = end.state
        return in_chaos


def _drifts(end: Attractor) -> bool:
    return examined(end).kind == "drifting"


def _passing(chords: list[Chord], free: Array) -> list[Chord]:
    return [(curve, a, b) for curve, a, b in chords if (a.u[-1] - free[0]) * (b.u[-1] - free[0]) <= 0]


def _is_met_by_chance(cycle: CurveSolution) -> bool:
    """A chaotic run now and then follows one of its countless unstable cycles. To trace that would make the diagram
    depend on rounding. A cycle without some state is another matter, since runs are held on it."""
    if not isinstance(cycle, Cycle) or cycle.stability_is_hidden or not cycle.shape.ranges.all():
        return False
    return bool(cycle.exponents[0].real > _REPELLING + cycle.exponent_errors[0])


def _has_doubled(solution: CurveSolution) -> bool:
    return bool(solution.exponents[0].imag == np.pi and solution.exponents[0].real > 0)


def _is_centre(solution: CurveSolution) -> bool:
    return bool(((abs(solution.exponents.real) <= solution.exponent_errors) & (solution.exponents.imag != 0)).any())


def _mark_stable(driver: OneParameterDriver, chord: Chord) -> None:
    """Mark the solutions around this chord whose stability is hidden, up to the next that is not or is special."""
    for branch in (branch for branch in driver.branches if chord[1] in branch.solutions):
        first = branch.solutions.index(chord[1])
        for side in (branch.solutions[first::-1], branch.solutions[first + 1 :]):
            for solution in side:
                if solution.special or not solution.stability_is_hidden:
                    break
                solution.attracting = True
