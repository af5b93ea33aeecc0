"""Diagrams computed by PyCont. bifkit chooses the starts, the scales and the regions; PyCont locates every point."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.equilibria import equilibria
from bifkit.arrays import Array
from bifkit.errors import ModelError
from bifkit.model.ranges import Ranges
from bifkit.model.system import System
from bifkit.pydstool.assembly import assembled
from bifkit.pydstool.following import PyContBranch, follow
from bifkit.pydstool.leg import Leg, PyContError, PyContSolution
from bifkit.pydstool.limits import is_inside
from bifkit.pydstool.problem import PyContProblem
from bifkit.results.diagram import Diagram
from bifkit.results.words import in_words

# Parts of a range. None is round, so that no start is a bifurcation point itself.
_STARTS = (0.5137, 0.2719, 0.7583, 0.0911, 0.9173, 0.0023, 0.9979)
_SLICES = (0.5137, 0.0023, 0.9979)
_OFF_BRANCH_POINT = 0.02
_MOST_CURVES = 100
_NO_CYCLES = "The PyCont engine traces no cycles; the native engine does."
_CONTINUED = ("fold", "hopf", "period_doubling", "torus")


def pycont_diagram(system: System, ranges: Ranges, progress: Progress | None = None) -> Diagram:
    """The equilibria or fixed points over one range, or the curves of their bifurcations over two."""
    if system.resets:
        raise ModelError("the PyCont engine cannot hold resets; use the native engine")
    if not system.autonomous or system.forcing_period is not None:
        raise ModelError("the PyCont engine cannot hold forcing or anything else that depends on the time t")
    driver = _PyContDriver(system, ranges, progress)
    interrupted = False
    try:
        with _contained():
            (_equilibria if len(ranges) == 1 else _bifurcation_curves)(driver)
    except KeyboardInterrupt:
        interrupted, driver.notes["interrupted"] = True, "Interrupted: branches are missing."
    notes = [*driver.problem.model.reduction.notes, *driver.notes.values()]
    if not (driver.branches or interrupted) and len(ranges) == 1:
        raise ModelError(" ".join(["PyCont has no equilibrium to start from in this range; try another.", *notes]))
    settings = {"engine": "pycont", "cycles": False} | ({"interrupted": True} if interrupted else {})
    return assembled(driver.problem, driver.branches, [_NO_CYCLES, *notes], settings)


@contextlib.contextmanager
def _contained() -> Iterator[None]:
    """PyCont prints, warns of singular matrices, and draws its borders from NumPy's global generator."""
    state = np.random.get_state()
    np.random.seed(0)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        np.random.set_state(state)


class _PyContDriver:
    """Traces each curve once, from the first start that lies on it."""

    def __init__(self, system: System, ranges: Ranges, progress: Progress | None) -> None:
        self.progress = progress
        self.problem = PyContProblem(system, ranges)
        self.branches: list[PyContBranch] = []
        self.notes: dict[str, str] = {}  # one for each cause

    def start(self, kind: str, position: Array) -> None:
        failures = []
        for region in self.problem.regions(position):
            try:
                if not self._is_traced(kind, position):
                    self._trace(Leg(self.problem, kind, position, region))
                return
            except PyContError as failure:
                failures.append(str(failure))
        shown = np.where(abs(position) > 1e-12 * self.problem.scales(position), position, 0)
        place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.problem.names, shown, strict=True))
        self.notes.setdefault(
            failures[0], f"PyCont cannot trace the {in_words(kind)} curve through {place}, because {failures[0]}."
        )

    def _is_traced(self, kind: str, position: Array) -> bool:
        scales = self.problem.scales(position)
        return any(branch.kind == kind and branch.holds(position, scales) for branch in self.branches)

    def _trace(self, leg: Leg) -> None:
        local = leg.settled(leg.origin, np.eye(len(leg.origin))[self.problem.size])
        solution = leg.solution(local)
        if not is_inside(leg, local[0]) or self._is_traced(leg.kind, solution.position):
            return
        if len(self.branches) == _MOST_CURVES:
            self.notes["many"] = f"There are more than the {_MOST_CURVES} curves that were traced."
            return
        if self.progress:
            self.progress(f"PyCont: {in_words(leg.kind)} curve {len(self.branches) + 1}", None)
        branch = follow(self.problem, leg.kind, solution)
        if len(branch.solutions) == 1:
            raise PyContError("the equations or their derivatives are singular there")
        self.branches.append(branch)
        for point in branch.points:
            if point.crossing is not None:
                self._switch(point.solution, point.crossing)

    def _switch(self, solution: PyContSolution, crossing: Array) -> None:
        """Trace the other branch through a branch point."""
        offset = _OFF_BRANCH_POINT * crossing / np.linalg.norm(crossing / self.problem.scales(solution.position))
        for position in (solution.position + offset, solution.position - offset):
            with contextlib.suppress(PyContError):
                self._trace(Leg(self.problem, "equilibrium", position, solution.region))


def _values(system: System, name: str, ends: tuple[float, float], parts: tuple[float, ...]) -> list[float]:
    """Values over a range, by decades too if it spans several, and the model's own, for which its `init` was made."""
    low, high = ends
    values = [low + part * (high - low) for part in parts]
    if low * high > 0 and not 0.01 < high / low < 100:
        values += [low * (high / low) ** part for part in parts]
    if low < system.parameters[name] < high:
        values.append(system.parameters[name] + 1e-3 * min(high - low, abs(system.parameters[name]) or np.inf))
    return values


def _equilibria(driver: _PyContDriver, parts: tuple[float, ...] = _STARTS) -> None:
    ((name, ends),) = driver.problem.ranges.items()
    system = driver.problem.system
    for value in _values(system, name, ends, parts):
        found = equilibria(system.with_parameters({name: value}))
        if found.notes:
            driver.notes["isolated"] = "Some equilibria are not isolated, and are not traced."
        for item in (item for item in found if not item.sliding):
            driver.start("equilibrium", np.array([*(item.state[state] for state in system.states), value]))


def _bifurcation_curves(driver: _PyContDriver) -> None:
    """Start from the points on diagrams in one parameter, along each edge of the rectangle and across it."""
    system, ranges = driver.problem.model.reduction.original, driver.problem.ranges
    for varied, fixed in (tuple(ranges), tuple(ranges)[::-1]):
        for value in _values(system, fixed, ranges[fixed], _SLICES):
            cut = _PyContDriver(system.with_parameters({fixed: value}), {varied: ranges[varied]}, driver.progress)
            _equilibria(cut, _SLICES)
            for point in (point for branch in cut.branches for point in branch.points):
                if point.kind in _CONTINUED:
                    position = point.solution.position
                    known = {**cut.problem.observed(position), varied: position[-1], fixed: value}
                    driver.start(point.kind, np.array([known[name] for name in driver.problem.names]))
                else:
                    driver.notes[point.kind] = f"There are {in_words(point.kind)}s too, which PyCont cannot continue."
