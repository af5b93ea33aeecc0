"""The stretches of the range in which runs end on chaos or a torus, which no branch can show."""

import bisect
import itertools

import numpy as np

from bifkit.analysis.diagrams.assembly import stable_spans
from bifkit.analysis.diagrams.one_parameter.runs import Fate, Outcome
from bifkit.analysis.diagrams.one_parameter.survey import CELLS, Survey
from bifkit.curves.core import tolerances as tol
from bifkit.results.audit import Band

_LONG = 3  # the looks of a run that confirms a band
_ONE_CELL_BETWEEN = 2.5  # cells from one run to another
_BISECTIONS = 3  # of a cell, which place an edge to a thousandth of the range


def irregular_bands(survey: Survey) -> list[Band]:
    """Each irregular attractor is followed from cell to cell, by runs that start on it, until it is gone."""
    scan = _Scan(survey)
    scan.spread()
    return [scan.band(group) for group in scan.groups() if scan.is_confirmed(group)]


class _Scan:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.driver = survey, survey.driver
        self.cells = [survey.cell(index) for index in range(CELLS)]
        self.step = survey.width / CELLS
        #: The values at which a run from an irregular attractor nearby has found none.
        self.lost: set[float] = set()

    @property
    def irregular(self) -> dict[float, list[Outcome]]:
        """The runs of each value that has irregular ones, in order."""
        found = sorted((run for run in self.survey.outcomes if run.fate == Fate.IRREGULAR), key=lambda run: run.value)
        return {value: list(runs) for value, runs in itertools.groupby(found, key=lambda run: run.value)}

    def spread(self) -> None:
        """Fill the widest space beside an irregular run first, so that the work is spread evenly if it runs out."""
        self.survey.allow_work()
        while self.survey.has_work and (spaces := self._spaces()):
            _, source, cells = max(spaces, key=lambda space: space[0])
            if not self._persists(source, target := cells[len(cells) // 2]):
                self.lost.add(target)

    def _spaces(self) -> list[tuple[int, Outcome, list[float]]]:
        """For each side of each irregular run: the number of untried cells there, the run, and those cells."""
        irregular, spaces = self.irregular, []
        known = sorted({-np.inf, *irregular, *self.lost, np.inf})
        for low, high in itertools.pairwise(known):
            cells = self.cells[bisect.bisect_right(self.cells, low) : bisect.bisect_left(self.cells, high)]
            if cells and (low in irregular or high in irregular):
                source = irregular[low if low in irregular else high][0]
                # Far from its own value, a run says little about the attractor that it starts on.
                cells = (
                    cells
                    if low in irregular and high in irregular
                    else sorted(cells, key=lambda v: abs(v - source.value))[:8]
                )
                spaces.append((len(cells), source, cells))
        return spaces

    def _persists(self, source: Outcome, value: float) -> bool:
        return self.survey.run(source.state, value, looks=1).fate == Fate.IRREGULAR

    def groups(self) -> list[list[Outcome]]:
        """The irregular runs, parted where one was lost between them, and by the traced windows."""
        cascades = {run.value for run in self.survey.outcomes if run.fate == Fate.CASCADE}
        undecided = {run.value for run in self.survey.outcomes if run.fate == Fate.UNDECIDED}
        stretches = stable_spans(self.driver.branches)
        groups: list[list[Outcome]] = []
        for value, runs in self.irregular.items():
            last = groups[-1][-1].value if groups else None
            # Beside a narrow resonance a run on a torus all but closes, and is neither irregular nor periodic.
            passed = (
                cascades | undecided if last is not None and value - last < _ONE_CELL_BETWEEN * self.step else cascades
            )
            if (
                last is None
                or any(last < place < value for place in self.lost - passed)
                or any(
                    last < low and high < value and high - low > self.step / 2**_BISECTIONS for low, high in stretches
                )
            ):
                groups.append([])
            groups[-1] += runs
        return groups

    def is_confirmed(self, group: list[Outcome]) -> bool:
        """Whether some far longer run stays irregular, from just off any invariant set that the first ones kept to."""
        for run in {run.value: run for run in (group[len(group) // 2], group[len(group) // 4], group[-1])}.values():
            nudged = run.state * (1 + tol.VISIBLE * np.cos(np.arange(len(run.state))))
            if self.survey.run(nudged, run.value, looks=_LONG).fate == Fate.IRREGULAR:
                return True
        self.survey.outcomes = [run for run in self.survey.outcomes if not any(run is own for own in group)]
        return False

    def band(self, group: list[Outcome]) -> Band:
        problem = self.driver.problem
        low, high = self._edge(group[0], -1), self._edge(group[-1], 1)
        values, lower, upper = [], [], []
        for value, runs in itertools.groupby(group, key=lambda run: run.value):
            seen = [run.extremes for run in runs]
            values.append(value)
            lower.append(np.min([least for least, _ in seen], axis=0))
            upper.append(np.max([most for _, most in seen], axis=0))
        names = problem.reduction.names
        below, above = (dict(zip(names, np.array(rows).T.copy(), strict=True)) for rows in (lower, upper))
        minimum, maximum = {k: float(v.min()) for k, v in below.items()}, {k: float(v.max()) for k, v in above.items()}
        return Band(low, high, minimum, maximum, np.array(values), below, above)

    def _edge(self, outermost: Outcome, heading: int) -> float:
        """Where the attractor ends: at the end of a stable branch close by, or else where runs from it lose it."""
        survey, inside = self.survey, outermost.value
        cascades = {run.value for run in survey.outcomes if run.fate == Fate.CASCADE}
        beyond = [place for place in self.lost - cascades if (place - inside) * heading > 0]
        outside = min(beyond, key=lambda place: abs(place - inside), default=survey.high if heading > 0 else survey.low)
        ends = [stretch[heading < 0] for stretch in stable_spans(self.driver.branches)]
        if ends := [end for end in ends if 0 <= (end - inside) * heading <= abs(outside - inside) + self.step / 4]:
            return min(ends, key=lambda end: abs(end - inside))
        for _ in range(_BISECTIONS if beyond and survey.has_work else 0):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._persists(outermost, middle) else (inside, middle)
        return (inside + outside) / 2 if beyond else outside
