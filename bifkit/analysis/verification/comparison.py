"""Comparing one formula with the point that is located at one set of parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import symengine as se

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.diagrams.diagram import diagram
from bifkit.analysis.diagrams.posing import posed
from bifkit.analysis.verification.formulas import Expectation
from bifkit.curves.equilibria.extended_systems import Imperfect, can_resolve, resolve
from bifkit.errors import ModelError
from bifkit.model.language.multiprecision import Number, Precise, as_written
from bifkit.model.language.operations import as_float, exact
from bifkit.model.system import System
from bifkit.results.branch import Point
from bifkit.results.diagram import Diagram
from bifkit.results.table import supported
from bifkit.results.verification import Comparison
from bifkit.results.words import in_words

Range = tuple[float, float]

LEAST_DIGITS = 30
# The relative errors that pass besides the point's own: in doubles, on cycles, and with constants that were rounded.
_ALGEBRAIC, ON_CYCLES, _ROUNDED_CONSTANTS = 1e-9, 1e-7, 1e-13
_BLURRED = 1e-5  # the relative error that doubles can leave in a degenerate point, so that mpmath must decide
_NARROWEST = 1e-200  # the reach of a close look at zero; the weights of a narrower range would overflow


@dataclass
class Comparer:
    """Compares formulas for the parameter `name`. `notes` gathers what limits the comparisons."""

    system: System
    name: str
    ends: Range
    digits: int | None
    progress: Progress | None
    notes: dict[str, None] = field(default_factory=dict)
    _diagrams: dict[object, Diagram | None] = field(default_factory=dict)

    @cached_property
    def precise(self) -> Precise:
        return Precise(2 * max(self.digits or 0, LEAST_DIGITS) + 20)

    def diagram(self, expectation: Expectation, changes: Mapping[str, float], ends: Range) -> Diagram | None:
        """The diagram that can hold such a point. None if, with these changes, there is not even an equilibrium."""
        cycles = expectation.kind not in ("fold", "branch_point", "hopf")
        cycles &= self.system.discrete or expectation.kind != "border_collision"
        key = (*changes.items(), ends, cycles)
        if key not in self._diagrams:
            system = self.system.with_parameters(changes)
            try:
                doublings = 6 if system.discrete else 3
                found = diagram(
                    system, {self.name: ends}, cycles=cycles, max_doublings=doublings, progress=self.progress
                )
            except ModelError:
                if not changes and ends == self.ends:
                    raise
                found = None
            if found is not None and found.settings.get("interrupted"):
                raise KeyboardInterrupt  # Half a diagram must not lead to a verdict.
            self._diagrams[key] = found
        return self._diagrams[key]

    def points(self, expectation: Expectation, changes: Mapping[str, float], ends: Range) -> list[Point]:
        found = self.diagram(expectation, changes, ends)
        return [point for point in found.points if expectation.suits(point)] if found else []

    def compare(self, expectation: Expectation, changes: Mapping[str, float]) -> tuple[Comparison, int]:
        """The formula against the nearest point of its kind, and how many such points there are.

        Changes move the point, so with them the range grows to hold the formula's value.
        """
        expected = expectation.value(self.precise, {**self.system.parameters, **changes})
        ends = self.ends if expected is None or not changes else _holding(self.ends, float(expected))
        count = len(self.points(expectation, changes, ends))
        first = self._within(expectation, changes, ends, expected)
        slack = _ALGEBRAIC * (ends[1] - ends[0])
        if expected is None or first.digits >= 6 or first.agrees or not ends[0] - slack <= expected <= ends[1] + slack:
            return first, count
        # Before a formula is called wrong, look closely where it points: a narrow window may have been stepped over.
        for part in (0.05, 0.002):
            reach = max(
                part * min(abs(expected) or float("inf"), ends[1] - ends[0]), _ALGEBRAIC * abs(expected), _NARROWEST
            )
            closer = self._within(expectation, changes, (float(expected - reach), float(expected + reach)), expected)
            if closer.agrees:
                return closer, count
        return first, count

    def _within(
        self, expectation: Expectation, changes: Mapping[str, float], ends: Range, expected: Number | None
    ) -> Comparison:
        mp, points = self.precise.mp, self.points(expectation, changes, ends)
        shown = "" if expected is None else mp.nstr(expected, self.digits or 15, min_fixed=-5)
        target = sum(self.ends) / 2 if expected is None else float(expected)
        absent = Comparison(changes, None if expected is None else target, None, None, None, 0, False, shown, "")
        if not points:
            return absent
        point = min(points, key=lambda point: abs(point.parameters[self.name] - target))
        value, error = mp.mpf(point.parameters[self.name]), mp.mpf(point.error)
        written = supported(float(value), point.error, most=15)
        if expected is None:
            return Comparison(changes, None, float(value), point.error, None, 0, False, shown, written)

        # A value of zero has no digits of its own, so they count from the width of the range.
        size = abs(expected) if abs(expected) > 10.0**-LEAST_DIGITS * (ends[1] - ends[0]) else mp.mpf(ends[1] - ends[0])
        algebraic = can_resolve(point, self.system.discrete)
        relative, most = (_ALGEBRAIC if algebraic else ON_CYCLES), 15
        gap = abs(value - expected) - expectation.rounding
        doubtful = gap < _BLURRED * size + 100 * error and max(gap, 10 * error) > self._asked(expectation) * size
        if self.digits and not algebraic:
            self.notes[f"A {in_words(point.kind)} point lies on a cycle, so it is located in double precision."] = None
        elif self.digits or (algebraic and doubtful):
            found = self.diagram(expectation, changes, ends)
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
                value = better if abs(better) > error else mp.zero
                written = mp.nstr(value, most, min_fixed=-5)
                relative = self._finest(problem.system, expectation)
            elif self.digits:
                self.notes["The point could not be solved in mpmath, so it is judged in double precision."] = None
        gap = abs(value - expected)
        agrees = gap <= expectation.rounding + relative * size + 10 * error
        digits = min(most, max(0, int(mp.floor(-mp.log10(max(gap, error, mp.eps * size) / size)))))
        return Comparison(changes, target, float(value), float(error), float(gap), digits, agrees, shown, written)

    def _asked(self, expectation: Expectation) -> Number:
        """The relative error that passes on a point that is known to any precision."""
        if self.digits:
            return min(_ALGEBRAIC, self.precise.mp.mpf(10) ** -self.digits)
        return _ROUNDED_CONSTANTS if expectation.decimal else _ALGEBRAIC

    def _finest(self, system: System, expectation: Expectation) -> Number:
        """What was asked, unless the model holds a number that is known only to a double's digits."""
        used = {symbol.name for equation in system.equations for symbol in equation.free_symbols}
        names = (used & system.parameters.keys()) - expectation.parameters - {self.name}
        rounded = [
            f"{name} = {system.parameters[name]!r}" for name in sorted(names) if _is_long(system.parameters[name])
        ]
        for number in {number for equation in system.equations for number in equation.atoms(se.Rational)}:
            if exact(as_float(number)) == number and _is_long(as_float(number)):
                rounded.append(repr(as_float(number)))
        if not rounded or self._asked(expectation) >= _ROUNDED_CONSTANTS:
            return self._asked(expectation)
        self.notes[f"The model holds {min(rounded)} only as a double, so the verdict rests on 13 digits."] = None
        return _ROUNDED_CONSTANTS


def _is_long(value: float) -> bool:
    return as_written(value) is None


def _holding(ends: Range, value: float) -> Range:
    """The range, grown to hold the value well inside. It passes zero only if the value does."""
    margin = 0.1 * min(abs(value) or float("inf"), max(ends[1], value) - min(ends[0], value))
    return min(ends[0], value - margin), max(ends[1], value + margin)
