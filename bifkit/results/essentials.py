"""The answer within a large diagram: what attracts in each stretch of the range, and the points that bound that."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifkit.results.audit import Band
from bifkit.results.branch import Branch, Point

# A diagram with more is large, and no more than these are its essentials.
_MOST_POINTS, _MOST_BRANCHES, _MOST_STRETCHES = 24, 12, 20
# Parts of the range: a stretch that is too narrow to show in a figure, and the error of an end that two branches share.
_NARROW, _SAME_END = 2e-3, 1e-5


class Stretch(NamedTuple):
    """`branches` has an index for each stable solution. A `mixed` stretch gathers all of so many narrow ones."""

    low: float
    high: float
    branches: tuple[int, ...]
    irregular: bool
    mixed: int = 0


class _Part(NamedTuple):
    """A stable part of a branch, and its `width` as a part of the range."""

    width: float
    low: float
    high: float
    branch: int


class Essentials:
    def __init__(
        self,
        ranges: Mapping[str, tuple[float, float]],
        points: Sequence[Point],
        branches: Sequence[Branch],
        bands: Sequence[Band],
    ) -> None:
        self._name, self._range = next(iter(ranges.items()))
        self._points, self._branches, self._bands = points, branches, bands
        self.is_large = len(ranges) == 1 and (len(points) > _MOST_POINTS or len(branches) > _MOST_BRANCHES)

    def _width(self, low: float, high: float) -> float:
        """As a part of the range, on a linear or a logarithmic axis, whichever is more."""
        first, last = self._range
        linear = (high - low) / (last - first)
        return max(linear, np.log(high / low) / np.log(last / first)) if min(first, low) > 0 else linear

    @cached_property
    def _parts(self) -> list[_Part]:
        """The widest first."""
        parts = []
        for index, branch in enumerate(self._branches):
            for stretch in branch.stable_stretches():
                values = branch.parameters[self._name][stretch].tolist()
                parts.append(_Part(self._width(min(values), max(values)), min(values), max(values), index))
        return sorted(parts, key=lambda part: -part.width)

    @cached_property
    def branches(self) -> list[int]:
        """The indices of those that are stable over a visible stretch."""
        return sorted(list(dict.fromkeys(part.branch for part in self._parts if part.width > _NARROW))[:_MOST_BRANCHES])

    @cached_property
    def points(self) -> list[Point]:
        """Those at which such a stretch ends, on its own branch or on one that is born there."""
        ranks: dict[int, int] = {}
        places = np.array([point.parameters[self._name] for point in self._points])
        blur = np.array([10 * point.error for point in self._points]) + _SAME_END * np.ptp(self._range)
        for rank, part in enumerate(part for part in self._parts if part.width > _NARROW):
            for index in np.flatnonzero(np.minimum(abs(places - part.low), abs(places - part.high)) <= blur).tolist():
                if index not in ranks and self._touches(self._points[index], part):
                    ranks[index] = rank
        return [self._points[index] for index in sorted(list(ranks)[:_MOST_POINTS], key=lambda index: places[index])]

    def _touches(self, point: Point, part: _Part) -> bool:
        if point.branch in (None, part.branch) or point.kind.endswith("branch_point"):
            return True
        own = self._branches[point.branch or 0]
        return bool(own.stable[own.nearest(point)]) or point.criticality == "supercritical"

    def stretches(self) -> list[Stretch]:
        """The range, cut wherever the attractors change. Runs of narrow stretches are gathered."""
        low, high = self._range
        spans = [(part.low, part.high) for part in self._parts] + [(band.low, band.high) for band in self._bands]
        ends = sorted({*self._range, *itertools.chain(*spans)})
        cuts = [low, *(b for a, b in itertools.pairwise(ends) if self._width(a, b) > _SAME_END)]
        cuts[-1] = high
        plain: list[Stretch] = []
        for a, b in itertools.pairwise(cuts):
            middle = (a + b) / 2
            branches = tuple(sorted(part.branch for part in self._parts if part.low < middle < part.high))
            stretch = Stretch(a, b, branches, any(band.low < middle < band.high for band in self._bands))
            if plain and plain[-1][2:] == stretch[2:]:
                stretch = stretch._replace(low=plain.pop().low)
            plain.append(stretch)
        narrow = _NARROW
        while len(gathered := self._gathered(plain, narrow)) > _MOST_STRETCHES:
            narrow *= 1.5
        return gathered

    def _gathered(self, stretches: list[Stretch], narrow: float) -> list[Stretch]:
        gathered = []
        for is_narrow, run in itertools.groupby(stretches, lambda s: self._width(s.low, s.high) < narrow):
            if len(group := list(run)) == 1 or not is_narrow:
                gathered += group
                continue
            branches = tuple(sorted({index for stretch in group for index in stretch.branches}))
            gathered.append(
                Stretch(group[0].low, group[-1].high, branches, any(s.irregular for s in group), len(group))
            )
        return gathered
