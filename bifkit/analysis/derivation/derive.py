"""Deriving a formula for each point of a diagram, and verifying it before it is shown."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import symengine as se

from bifkit.analysis.batch.executors import Progress, Workers
from bifkit.analysis.derivation.closed_forms import ClosedForm, closed_form, details
from bifkit.analysis.derivation.defining_equations import OSCILLATION
from bifkit.analysis.derivation.functions import NoClosedForm
from bifkit.analysis.derivation.nudging import Nudged, Nudger
from bifkit.analysis.derivation.polynomials import TooLarge
from bifkit.analysis.diagrams.diagram import check_effort
from bifkit.analysis.diagrams.posing import essential
from bifkit.analysis.verification.comparison import LEAST_DIGITS, Comparer
from bifkit.analysis.verification.expectation import ANY_KIND, Expectation, Value
from bifkit.analysis.verification.verify import TRIALS, check, holding
from bifkit.errors import ModelError, SettingError
from bifkit.formats.ode.writer import formula_text
from bifkit.formats.record import record
from bifkit.model.language.expressions import Expr
from bifkit.model.language.latex import formula_latex
from bifkit.model.ranges import Range, Ranges, check_system, checked_ranges, without_scales
from bifkit.model.system import System
from bifkit.results.branch import Point
from bifkit.results.derivation import Derivation, Formula
from bifkit.results.verification import Check, listed

# Seconds for one elimination, for each after one has run out of time, and after which no further point is begun.
_ALGEBRA_SECONDS, _LATER_SECONDS, _TOTAL_SECONDS = 8.0, 3.0, 60.0
_MOST_STATES = 30  # Solving a point to many digits takes their number to the third power.
_MORE = "'hold' some parameters, or raise 'effort'"


def derive(
    system: System,
    vary: Mapping[str, Range],
    *,
    hold: Iterable[str] = (),
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Derivation:
    """The exact condition for each bifurcation of an equilibrium or a fixed point, as one parameter varies.

    Where the condition can be solved, the varied parameter is given as a formula in the others, and so are the state
    and the frequency. The parameters in `hold` keep their values. Nothing is shown that has not passed `verify` at 30
    digits and at other parameter values; a point without a closed form has its number and the reason. `effort`
    multiplies the limits of size and time.
    """
    check_system(system)
    plain, logarithmic = without_scales(vary, system.parameter_name)
    ranges = checked_ranges(system, plain)
    if len(ranges) != 1:
        raise SettingError("derive varies one parameter; its formulas contain the others")
    if not essential(system, ranges).autonomous:
        raise ModelError(
            "the equations depend on time, so they have no equilibria for which to derive formulas; under periodic "
            "forcing, diagram locates the bifurcations of the responses, and verify checks a formula for them"
        )
    check_effort(effort)
    system, free = holding(system, ranges, hold)
    with closing(_Deriver(system, ranges, logarithmic, free, effort, progress)) as deriver:
        formulas = tuple(formula for point in deriver.diagram.points for formula in deriver.formulas(point))
    notes = (*deriver.diagram.notes, *(f"The diagram has a gap: {gap.what}" for gap in deriver.diagram.gaps))
    return Derivation(record(system), ranges, formulas, notes)


class _Deriver:
    """Derives the points of one diagram. The algebra runs in another process, which can be stopped at any moment."""

    def __init__(
        self,
        system: System,
        ranges: Ranges,
        logarithmic: Collection[str],
        free: list[str],
        effort: float,
        progress: Progress | None,
    ) -> None:
        self._system, self._free, self._effort, self._progress = system, free, effort, progress
        (self._name,) = ranges
        comparer = Comparer(system, ranges, logarithmic, LEAST_DIGITS, progress, cycles=False)
        self._comparers: dict[tuple[tuple[str, str], ...], Comparer] = {(): comparer}
        diagram = comparer.diagram(ANY_KIND, {}, ranges)
        assert diagram is not None
        self.diagram = diagram
        self._deadline = time.monotonic() + effort * _TOTAL_SECONDS
        self._seconds = effort * _ALGEBRA_SECONDS
        self._nudgers: dict[tuple[str, ...], Nudger] = {}
        self._checks: dict[tuple[object, ...], Check] = {}
        self._workers: Workers | None = None

    def close(self) -> None:
        if self._workers is not None:
            self._workers.shutdown()
        self._workers = None

    def formulas(self, point: Point) -> list[Formula]:
        """The closed form in all free parameters. Failing a formula, zeros are held, and then exponents too."""
        powers = (power for equation in self._system.equations for power in equation.atoms(se.Pow))
        exponents = {symbol.name for power in powers for symbol in _exponent(power).free_symbols}
        zeros = {name for name, value in self._system.parameters.items() if not value}
        tries = [self._formula(point, self._free)]
        for held in (zeros, zeros | exponents):
            if tries[-1].formula is None and not held & {*self._free} <= tries[-1].held.keys():
                tries.append(self._formula(point, [name for name in self._free if name not in held]))
        general = next((each for each in tries if each.condition is not None), tries[0])
        shown = [general] if tries[-1] is general or tries[-1].formula is None else [general, tries[-1]]
        if general is not tries[0]:
            more = listed([name for name in general.held if name not in tries[0].held])
            shown[0] = replace(general, note=f"{general.note} With {more} free as well, no closed form was found.")
        return shown

    def _formula(self, point: Point, free: list[str]) -> Formula:
        bare = Formula(point.kind, point.parameters[self._name], point.error, point.form)
        if self._progress:
            self._progress(f"deriving the {point.kind} at {self._name} = {bare.value:.6g}", None)
        try:
            nudged = self._nudged(point, free)
            symbolic = {self._name, *nudged.free, *nudged.tied, *self._system.derived}
            held = {name: value for name, value in self._system.parameters.items() if name not in symbolic}
            bare = replace(bare, held=held, tied=nudged.tied)
            found, verdict = self._verified(point, nudged, self._algebra(closed_form, nudged.task, self._effort))
        except NoClosedForm as reason:
            return replace(bare, note=f"No closed form was found: {reason}.")
        shown: dict[Expr, Expr] = {}
        with suppress(NoClosedForm):
            shown = self._algebra(details, nudged.task)
        frequency, labels = shown.pop(OSCILLATION, None), self._system.labels
        condition_latex = f"{formula_latex(found.condition, labels)} = 0"
        sides = () if found.formula is None else (se.Symbol(self._name), found.formula)
        return replace(
            bare,
            condition=formula_text(found.condition),
            formula=None if found.formula is None else formula_text(found.formula),
            latex=" = ".join(formula_latex(side, labels) for side in sides) or condition_latex,
            state={state.name: formula_text(formula) for state, formula in shown.items()},
            frequency=None if frequency is None else formula_text(frequency),
            note=" ".join((verdict.reason, *verdict.notes, *([f"There is no formula: {found.reason}."] * (not sides)))),
        )

    def _nudged(self, point: Point, free: list[str]) -> Nudged:
        if len(self._system.states) > self._effort * _MOST_STATES:
            raise NoClosedForm(f"the model has more than {self._effort * _MOST_STATES:g} states; raise 'effort'")
        if time.monotonic() > self._deadline:
            raise NoClosedForm(f"the earlier points took all the time; narrow the range, {_MORE}")
        if tuple(free) not in self._nudgers:
            self._nudgers[tuple(free)] = Nudger(self._system, self.diagram, free)
        if (nudged := self._nudgers[tuple(free)].nudged(point)) is None:
            raise NoClosedForm("the point is too degenerate, or too stiff, to be solved to many digits")
        return nudged

    def _algebra(self, function: Callable[..., Any], *arguments: object) -> Any:
        seconds = self._seconds
        try:
            if self._workers is None:
                self._workers = Workers(1)
                self._workers.submit(callable, function).result()  # Starting and importing are not timed.
            return self._workers.submit(function, *arguments).result(seconds)
        except TooLarge:
            raise NoClosedForm(f"the elimination passes its limit of size; {_MORE}") from None
        except (TimeoutError, BrokenExecutor, MemoryError) as error:
            self.close()
            # A model's other points are seldom easier, and each would take the whole limit again.
            self._seconds = self._effort * _LATER_SECONDS
            limit = f"its limit of {seconds:g} s" if isinstance(error, TimeoutError) else "the memory"
            raise NoClosedForm(f"the elimination passes {limit}; {_MORE}") from None
        except ArithmeticError:
            raise NoClosedForm("the equations have no value at the point") from None

    def _verified(self, point: Point, nudged: Nudged, found: ClosedForm) -> tuple[ClosedForm, Check]:
        """What passes. A formula can fail where the condition holds, if the point changes to another root."""
        if found.formula is not None:
            verdict = self._check(point, nudged, {self._name: Value(found.formula)}, ())
            if _passes(verdict, nudged):
                return found, verdict
            found = ClosedForm(found.condition, None, "no one root of the condition is the point for all values")
        verdict = self._check(point, nudged, {}, (found.condition,))
        if not _passes(verdict, nudged):
            raise NoClosedForm("the condition that the algebra gave did not pass verify, and is not shown")
        return found, verdict

    def _check(self, point: Point, nudged: Nudged, values: Mapping[str, Value], conditions: tuple[Expr, ...]) -> Check:
        ties = tuple(nudged.tied.items())
        if ties not in self._comparers:
            following = {**{name: se.Symbol(other) for name, other in ties}, **self._system.derived}
            first = self._comparers[()]
            system = replace(self._system, derived=following)
            self._comparers[ties] = Comparer(
                system, first.ranges, first.logarithmic, first.digits, self._progress, False
            )
        key = (point.kind, ties, *nudged.free, *values.values(), *conditions)  # Mirror images share one.
        if key not in self._checks:
            expectation = Expectation(point.kind, None, "", values, conditions)
            self._checks[key] = check(self._comparers[ties], expectation, nudged.free, TRIALS)
        return self._checks[key]


def _passes(verdict: Check, nudged: Nudged) -> bool:
    given, *others = verdict.comparisons
    return verdict.agrees and given.digits >= LEAST_DIGITS and bool(others or not nudged.free)


def _exponent(power: Expr) -> Expr:
    return se.S.One if power.args[0] == se.E else power.args[1]
