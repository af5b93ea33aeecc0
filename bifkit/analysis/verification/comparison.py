"""Comparing what is expected with the point that is located at one set of parameter values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import symengine as se

from bifkit.analysis.attractors.responses import phased
from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.diagram import diagram
from bifkit.analysis.diagrams.posing import essential, posed
from bifkit.analysis.verification.expectation import ANY_KIND, Expectation, Place
from bifkit.curves.core import tolerances as tol
from bifkit.curves.equilibria.extended_systems import Imperfect, can_resolve, resolve
from bifkit.errors import ModelError, SettingError
from bifkit.model.forcing import PHASE
from bifkit.model.language.multiprecision import Number, Precise, as_written
from bifkit.model.language.operations import as_float, exact
from bifkit.model.ranges import Ranges, with_scales
from bifkit.model.system import System, formulas_of
from bifkit.results.branch import Point
from bifkit.results.diagram import Diagram
from bifkit.results.table import supported
from bifkit.results.verification import Comparison
from bifkit.results.words import in_words

Changes = Mapping[str, float]

LEAST_DIGITS = 30
# The relative errors that pass besides the point's own: in doubles, on cycles or in planes, and with rounded constants.
_ALGEBRAIC, ON_CYCLES, _ROUNDED_CONSTANTS = 1e-9, 1e-7, 1e-13
_BLURRED = 1e-5  # the relative error that doubles can leave in a degenerate point, so that mpmath must decide
_NARROWEST = 1e-200  # the reach of a close look at zero; the weights of a narrower range would overflow
_STARTS = (0.47, 0.23, 0.71, 0.03, 0.97)  # parts of the ranges from which a condition is solved, if there is no point
_ON_EQUILIBRIA = ("fold", "branch_point", "hopf", "cusp", "bogdanov_takens", "bautin", "zero_hopf", "double_hopf")


@dataclass
class Comparer:
    """Compares expectations for the parameters in `ranges`. `notes` gathers what limits the comparisons.

    With `cycles=False` only the points on equilibria and on a map's fixed points count.
    """

    system: System
    ranges: Ranges
    logarithmic: Collection[str]
    digits: int | None
    progress: Progress | None
    cycles: bool = True
    notes: dict[str, None] = field(default_factory=dict)
    _diagrams: dict[object, Diagram | None] = field(default_factory=dict)
    # At the given values: where each point is expected, and which states are absent there if that tells points apart.
    _places: dict[Expectation, dict[str, float]] = field(default_factory=dict)
    _absent: dict[Expectation, set[str]] = field(default_factory=dict)
    _present: dict[Expectation, set[str]] = field(default_factory=dict)  # the states that are plainly not zero there

    @cached_property
    def precise(self) -> Precise:
        return Precise(2 * max(self.digits or 0, LEAST_DIGITS) + 20)

    def diagram(self, kind: str, changes: Changes, ranges: Ranges) -> Diagram | None:
        """The diagram that can hold such a point. None if, with these changes, there is not even an equilibrium."""
        cycles = self.cycles and kind not in _ON_EQUILIBRIA and (self.system.discrete or kind != "border_collision")
        system = self.system.with_parameters(changes)
        cycles = cycles or (self.cycles and PHASE in phased(essential(system, ranges), ranges).states)
        key = (*changes.items(), *ranges.values(), cycles)
        if key not in self._diagrams:
            vary = with_scales(ranges, [name for name in self.logarithmic if ranges[name][0] > 0])
            try:
                doublings = 6 if system.discrete and len(ranges) == 1 else 3
                found = diagram(system, vary, cycles=cycles, max_doublings=doublings, progress=self.progress)
            except (ModelError, SettingError):  # A wider range may reach a forcing frequency of zero.
                if not changes and ranges == self.ranges:
                    raise
                found = None
            if found is not None and found.settings.get("interrupted"):
                raise KeyboardInterrupt  # Half a diagram must not lead to a verdict.
            self._diagrams[key] = found
        return self._diagrams[key]

    def points(self, expectation: Expectation, changes: Changes, ranges: Ranges) -> list[Point]:
        found = self.diagram(expectation.kind, changes, ranges)
        return [point for point in found.points if expectation.suits(point)] if found else []

    def place(self, expectation: Expectation, changes: Changes, near: Changes | None = None) -> Place | None:
        """Where the point is expected: near where it was at the given values, or else somewhere in the ranges."""
        values = self.system.with_parameters(changes).parameters
        if start := near or self._places.get(expectation):
            return expectation.place(self.precise, values, start, self.ranges)
        starts = ({name: low + part * (high - low) for name, (low, high) in self.ranges.items()} for part in _STARTS)
        places = filter(None, (expectation.place(self.precise, values, start, self.ranges) for start in starts))
        return max(places, key=lambda place: _is_within(place, self.ranges), default=None)

    def compare(self, expectation: Expectation, changes: Changes) -> tuple[Comparison, int]:
        """The expectation against the nearest point of its kind, and how many points there are like the one meant.

        Those are of its kind, and the same states are absent. Changes move the point, so with them the ranges grow to
        hold the expected place.
        """
        ranges = self.ranges
        if changes and (moved := self.place(expectation, changes)):
            ranges = {name: _holding(ends, float(moved[name])) for name, ends in ranges.items()}
        first, expected = self._within(expectation, changes, ranges)
        points, found = self.points(expectation, changes, ranges), self.diagram(expectation.kind, changes, ranges)
        absent = [_absent_states(point, found) for point in points] if found else []
        if expected and not changes:
            self._places[expectation] = {name: float(value) for name, value in expected.items()}
            if found and points:
                meant = min(points, key=lambda point: _distance(point, expected, ranges))
                self._present[expectation] = _present_states(meant, found) - _absent_states(meant, found)
                if any(states != absent[0] for states in absent):
                    self._absent[expectation] = _absent_states(meant, found)
        # A wider range can bring in points of another sort, as where a threshold passes the state of extinction.
        present = self._present.get(expectation, set())
        count = sum(states == self._absent.get(expectation, states) and not states & present for states in absent)
        if expected is None or first.digits >= 6 or first.agrees or not _is_within(expected, ranges):
            return first, count
        # Before a formula is called wrong, look closely where it points: a narrow window may have been stepped over.
        for part in (0.05, 0.002):
            window = {name: _around(float(expected[name]), ends, part) for name, ends in ranges.items()}
            closer, _ = self._within(expectation, changes, window)
            if closer.agrees:
                return closer, count
        return first, count

    def _within(self, expectation: Expectation, changes: Changes, ranges: Ranges) -> tuple[Comparison, Place | None]:
        points = self.points(expectation, changes, ranges)
        point: Point | None
        place: Place | None
        places = [self.place(expectation, changes, point.parameters) for point in points]
        if any(places):
            pairs = ((point, place) for point, place in zip(points, places, strict=True) if place)
            point, place = min(pairs, key=lambda pair: _distance(pair[0], pair[1], ranges))
        else:
            place = self.place(expectation, changes)
            target = place or {name: sum(ends) / 2 for name, ends in self.ranges.items()}
            point = min(points, key=lambda point: _distance(point, target, ranges), default=None)
        first, *others = (
            self._along(name, expectation, changes, ranges, point, place and place[name]) for name in ranges
        )
        for second in others:
            agrees, digits = first.agrees and second.agrees, min(first.digits, second.digits)
            first = replace(first, agrees=agrees, digits=digits, second=second)
        return first, place

    def _along(
        self,
        name: str,
        expectation: Expectation,
        changes: Changes,
        ranges: Ranges,
        point: Point | None,
        expected: Number | None,
    ) -> Comparison:
        """The comparison in one of the varied parameters."""
        mp, width = self.precise.mp, float(np.ptp(ranges[name]))
        shown = "" if expected is None else mp.nstr(expected, self.digits or 15, min_fixed=-5)
        target = None if expected is None else float(expected)
        absent = Comparison(changes, target, None, None, None, 0, False, shown, "")
        if point is None:
            return absent
        # A point's error is that of the first parameter. As a part of the range, the second has the same.
        uncertainty = point.error * width / float(np.ptp(next(iter(ranges.values()))))
        value, error = mp.mpf(point.parameters[name]), mp.mpf(uncertainty)
        written = supported(float(value), uncertainty, most=15)
        if expected is None:
            return Comparison(changes, None, float(value), uncertainty, None, 0, False, shown, written)

        # A value of zero has no digits of its own, so they count from the width of the range.
        size = abs(expected) if abs(expected) > 10.0**-LEAST_DIGITS * width else mp.mpf(width)
        algebraic = len(ranges) == 1 and can_resolve(point, self.system.discrete)
        relative, most = (_ALGEBRAIC if algebraic else ON_CYCLES), 15
        gap = abs(value - expected) - expectation.rounding(name)
        doubtful = gap < _BLURRED * size + 100 * error and max(gap, 10 * error) > self._asked(expectation) * size
        if self.digits and not algebraic:
            why = "lies on a cycle" if len(ranges) == 1 else "has codimension two"
            self.notes[f"A {in_words(point.kind)} point {why}, so it is located in double precision."] = None
        elif self.digits or (algebraic and doubtful):
            found = self.diagram(expectation.kind, changes, ranges)
            assert found is not None
            problem = posed(self.system.with_parameters(changes), found.ranges)
            digits = max(self.digits or 0, LEAST_DIGITS)
            try:
                better = resolve(problem, found, point, digits)
            except Imperfect:
                better = None
                if not changes:
                    self.notes["In exact arithmetic the two branches pass each other without meeting."] = None
            if better is None and doubtful and changes and point.kind.endswith("branch_point"):
                return absent  # A change has opened the crossing by less than doubles can see.
            if better is not None:
                most, error = self.digits or most, size * mp.mpf(10) ** -(digits + 1)
                value = better.parameter if abs(better.parameter) > error else mp.zero
                written = mp.nstr(value, most, min_fixed=-5)
                relative = self._finest(problem.system, expectation)
            elif self.digits:
                self.notes["The point could not be solved in mpmath, so it is judged in double precision."] = None
        gap = abs(value - expected)
        agrees = gap <= expectation.rounding(name) + relative * size + 10 * error
        digits = min(most, max(0, int(mp.floor(-mp.log10(max(gap, error, mp.eps * size) / size)))))
        if expectation.kind == ANY_KIND and agrees and not changes:
            self.notes[f"The point there is of the kind '{point.kind}'."] = None
        return Comparison(changes, target, float(value), float(error), float(gap), digits, agrees, shown, written)

    def _asked(self, expectation: Expectation) -> Number:
        """The relative error that passes on a point that is known to any precision."""
        if self.digits:
            return min(_ALGEBRAIC, self.precise.mp.mpf(10) ** -self.digits)
        return _ROUNDED_CONSTANTS if expectation.decimal else _ALGEBRAIC

    def _finest(self, system: System, expectation: Expectation) -> Number:
        """What was asked, unless the model holds a number that is known only to a double's digits."""
        used = {symbol.name for equation in formulas_of(system) for symbol in equation.free_symbols}
        names = (used & system.parameters.keys()) - expectation.parameters - self.ranges.keys()
        rounded = [
            f"{name} = {system.parameters[name]!r}" for name in sorted(names) if _is_long(system.parameters[name])
        ]
        for number in {number for equation in formulas_of(system) for number in equation.atoms(se.Rational)}:
            if exact(as_float(number)) == number and _is_long(as_float(number)):
                rounded.append(repr(as_float(number)))
        if not rounded or self._asked(expectation) >= _ROUNDED_CONSTANTS:
            return self._asked(expectation)
        self.notes[f"The model holds {min(rounded)} only as a double, so the verdict rests on 13 digits."] = None
        return _ROUNDED_CONSTANTS


def _is_long(value: float) -> bool:
    return as_written(value) is None


def _absent_states(point: Point, found: Diagram) -> set[str]:
    """Those that are zero at the point, to the accuracy of a branch point beside their size at the other points."""
    sizes = {name: max(abs(other.state[name]) for other in found.points) for name in point.state}
    return {name for name, value in point.state.items() if abs(value) <= tol.SAME_SINGULAR_POINT * sizes[name]}


def _present_states(point: Point, found: Diagram) -> set[str]:
    """Those that are not zero at the point, beside their size anywhere on the diagram."""
    sizes = {name: max(abs(branch.maximum[name]).max() for branch in found.branches) for name in found.model.states}
    return {name for name, size in sizes.items() if abs(point.state.get(name, 0.0)) > tol.SAME_SINGULAR_POINT * size}


def _distance(point: Point, place: Place, ranges: Ranges) -> float:
    return max(float(abs(point.parameters[name] - place[name])) / (high - low) for name, (low, high) in ranges.items())


def _is_within(place: Place, ranges: Ranges) -> bool:
    return all(
        low - _ALGEBRAIC * (high - low) <= place[name] <= high + _ALGEBRAIC * (high - low)
        for name, (low, high) in ranges.items()
    )


def _around(value: float, ends: tuple[float, float], part: float) -> tuple[float, float]:
    """A window that reaches this part of the value, or of the range if that is less."""
    reach = max(part * min(abs(value) or float("inf"), ends[1] - ends[0]), _ALGEBRAIC * abs(value), _NARROWEST)
    return value - reach, value + reach


def _holding(ends: tuple[float, float], value: float) -> tuple[float, float]:
    """The range, grown to hold the value well inside. It passes zero only if the value does."""
    margin = 0.1 * min(abs(value) or float("inf"), max(ends[1], value) - min(ends[0], value))
    return min(ends[0], value - margin), max(ends[1], value + margin)
