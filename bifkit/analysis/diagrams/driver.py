"""What the diagrams in one and in two parameters share: the branches traced so far, the budgets and the notes."""

from functools import cached_property

import numpy as np

from bifkit.analysis.batch.executors import Progress
from bifkit.curves.branching.symmetry import Symmetry, symmetries
from bifkit.curves.core.curve import Cause, Curve, CurveSolution, SpecialPoint, Termination, TracedBranch
from bifkit.curves.core.known_branches import BranchIndex
from bifkit.curves.core.problem import Problem
from bifkit.curves.core.pseudo_arclength import extend, trace_both_ways
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.results.audit import Gap
from bifkit.results.words import in_words

DOUBLINGS = 3  # of a cascade, that are followed by default


class Driver:
    """Traces the curves through the starts that it is given, each once, and those that they lead to.

    Budgets and counts come in pairs: for curves of equilibria, and for those of periodic orbits.
    """

    #: What the traced things are called in notes.
    noun = "branches"
    budgets: tuple[float, float]

    def __init__(
        self, problem: Problem, cycles: bool = True, max_doublings: int = DOUBLINGS, progress: Progress | None = None
    ) -> None:
        self.problem, self.with_cycles, self.max_doublings, self.progress = problem, cycles, max_doublings, progress
        self.equilibria = EquilibriumCurve(problem)
        self.cycles = CycleCurve(problem, self.equilibria)
        self.branches: list[TracedBranch] = []
        self.index = BranchIndex()
        self.counts = [0, 0]
        self.notes: dict[str, None] = {}
        self.gaps: list[Gap] = []

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        return symmetries(self.problem)

    def symmetries(self, branch: TracedBranch) -> list[Symmetry]:
        """Those that give the branch's images. That of an angle's equilibria would be cut at other places."""
        return [] if self.problem.angles and not isinstance(branch.solutions[0], Cycle) else self._symmetries

    def note(self, text: str) -> None:
        self.notes[text] = None

    def gap(self, what: str, *values: float) -> None:
        """Record what is missing at these values of the first parameter and between them."""
        low, high = np.clip([min(values), max(values)], self.problem.low[0], self.problem.high[0]).tolist()
        self.gaps.append(Gap(low, high, what))

    def sentences(self) -> list[str]:
        """The notes, as a diagram gives them."""
        return [*self.problem.reduction.notes, *self.notes]

    def special_points(self, *kinds: str) -> list[SpecialPoint]:
        """Those of these kinds, or all."""
        return [
            point for branch in self.branches for point in branch.special_points() if not kinds or point.kind in kinds
        ]

    def trace(self, curve: Curve, start: CurveSolution, origin: Termination | None = None) -> TracedBranch:
        """Follow the curve both ways, or only away from its `origin`. It is kept at once, in case of Ctrl-C."""
        branch, watch = TracedBranch(curve, [start]), self._watch if self.progress else None
        self.branches.append(branch)
        if origin is not None:
            branch.ends[0] = origin
            extend(branch, watch)
            return branch
        trace_both_ways(branch, watch)
        first, last = (tuple(curve.parameters(branch.solutions[end])) for end in (0, -1))
        if first > last and not branch.ends_by(Cause.CLOSED):
            branch.reverse()
        return branch

    def _watch(self, branch: TracedBranch) -> None:
        if self.progress is not None:
            kind = in_words(branch.curve.kind, discrete=self.problem.system.discrete)
            self.progress(f"branch {len(self.branches)}: {kind} at {self.problem.place(branch.solutions[-1].u)}", None)
