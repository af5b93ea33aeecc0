"""Checking formulas for bifurcation points against the points themselves."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.verification.comparison import ON_CYCLES, Comparer
from bifkit.analysis.verification.expectation import ANY_KIND, Expectation
from bifkit.analysis.verification.formulas import Expect, read_expectations
from bifkit.analysis.verification.random_trials import Trials
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.ranges import Range, check_system, checked_ranges, without_scales
from bifkit.model.system import System
from bifkit.results.table import cell
from bifkit.results.verification import Check, Comparison, Verification, listed
from bifkit.results.words import in_words

TRIALS = 6
_MOST_DIGITS, _MOST_TRIALS = 1000, 1000


def verify(
    system: System,
    vary: Mapping[str, Range],
    expect: Expect,
    *,
    digits: int | None = None,
    trials: int = TRIALS,
    hold: Iterable[str] = (),
    progress: Progress | None = None,
) -> Verification:
    """Whether bifurcation points lie where formulas say. The result is true if all do.

    `expect` maps kinds of points to formulas, or lists of them: `{"hopf": "1 + a^2"}`. A formula is text, a number or
    a SymPy expression, and is compared with the nearest point of its kind. A decimal in a string, "0.33", is judged
    at its own precision. A condition in the parameters, "beta/gamma = 1", may take a formula's place. With two
    parameters varied, a point of codimension two takes one for each: `{"cusp": "a = 0, b = 0"}`.

    With `digits`, points on equilibria and on a map's orbits are solved again in mpmath, and
    must agree to that many digits. A formula that contains parameters is also tested at `trials` seeded sets of
    values, in which every parameter of the model changes except those in `hold`.
    """
    check_system(system)
    plain, logarithmic = without_scales(vary, system.parameter_name)
    ranges = checked_ranges(system, plain)
    if digits is not None and not (isinstance(digits, Integral) and 1 <= digits <= _MOST_DIGITS):
        raise SettingError(f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}")
    if not (isinstance(trials, Integral) and 0 <= trials <= _MOST_TRIALS):
        raise SettingError(f"trials must be a whole number from 0 to {_MOST_TRIALS}, not {trials!r}")
    system, free = holding(system, ranges, hold)
    comparer = Comparer(system, ranges, logarithmic, digits and int(digits), progress)
    checks = tuple(check(comparer, each, free, trials) for each in read_expectations(expect, system, ranges))
    return Verification(record(system), ranges, all(each.agrees for each in checks), checks)


def holding(system: System, varied: Collection[str], hold: Iterable[str]) -> tuple[System, list[str]]:
    """The system in which the held parameters follow no others, and those parameters that are free to change."""
    held = [system.parameter_name(name) for name in ([hold] if isinstance(hold, str) else hold)]
    system = system.with_parameters({name: system.parameters[name] for name in held})
    return system, [name for name in system.parameters if name not in (*varied, *held, *system.derived)]


def check(comparer: Comparer, expectation: Expectation, free: list[str], number: int) -> Check:
    """The verdict at the given values, and at a number of sets in which the `free` parameters change."""
    comparer.notes = {}
    given, count = comparer.compare(expectation, {})
    done: list[Comparison] = []
    if not given.agrees:
        reason = _why_not(comparer, expectation, given)
    elif expectation.general and free and number:
        trials = Trials(comparer, expectation, count)
        done = trials.run(free, number)
        failed = next((trial for trial in done if not trial.agrees), None)
        if failed is None:
            digits = min(trial.digits for trial in (given, *done))
            others = f"{len(done)} other set{'s' * (len(done) != 1)}" if done else "no other set"
            reason = f"It agrees to {digits} digits, at the given values and at {others}."
        else:
            reason = f"It is right at the given values, but not at {cell(failed.changes)}."
            if culprits := trials.culprits(failed):
                reason += f" It does not follow how the point depends on {listed(culprits)}."
                reason += f" If it is meant only for the given {listed(culprits)}, say so with 'hold'."
    elif expectation.decimal and given.digits < 13:
        reason = f"The point, {_computed(given)}, rounds to {expectation.text}."
    else:
        reason = f"It agrees to {given.digits} digits."
    agrees = given.agrees and all(trial.agrees for trial in done)
    return Check(expectation.kind, expectation.text, agrees, reason, (given, *done), tuple(comparer.notes))


def _why_not(comparer: Comparer, expectation: Expectation, given: Comparison) -> str:
    ranges, names = comparer.ranges, ", ".join(comparer.ranges)
    diagram = comparer.diagram(expectation.kind, {}, ranges)
    assert diagram is not None
    if given.computed is None:
        kind = expectation.form or in_words(expectation.kind, discrete=comparer.system.discrete)
        what = "bifurcation point" if expectation.kind == ANY_KIND else f"point of the kind '{kind}'"
        where = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges.items())
        sentences = [f"No {what} was found for {where}."]
        comparer.notes.update(dict.fromkeys([*diagram.notes, *(gap.what for gap in diagram.gaps)]))
    else:
        sentences = [f"The point is at {names} = {_computed(given)}."]
        points = comparer.points(expectation, {}, ranges)
        places = list(dict.fromkeys(_written([point.parameters[name] for name in ranges]) for point in points))
        if len(places) > 1:
            sentences = [f"The nearest point is at {names} = {_computed(given)}; there are {listed(places)}."]
    place = comparer.place(expectation, {})
    subject = "condition" if expectation.conditions else "formula"
    if place is None:
        missing = "solution that could be found" if expectation.conditions else "value"
        return " ".join([f"The {subject} has no real {missing} at the given parameter values.", *sentences])
    rows = dict(zip(ranges, given.rows, strict=True))
    if not all(low <= place[name] <= high for name, (low, high) in ranges.items()):
        sentences.append(f"The {subject} gives {_written(list(place.values()))}, which is outside the range.")
    elif errors := [f"{row.error:.2g}" + f" in {name}" * (len(rows) > 1) for name, row in rows.items() if row.error]:
        sentences.append(f"The {subject} is off by {listed(errors)}.")
    if expectation.decimal and all(row.error and row.error < 2 * expectation.rounding(k) for k, row in rows.items()):
        sentences.append("Its last digit may have been cut off, not rounded.")
    for point in diagram.points:
        allowed = {
            name: expectation.rounding(name) + ON_CYCLES * abs(place[name]) + 10 * point.error for name in ranges
        }
        if all(abs(point.parameters[k] - place[k]) <= allowed[k] for k in ranges) and not expectation.suits(point):
            form = f" ({point.form})" if point.form else ""
            sentences.append(f"There is a point of the kind '{point.kind}'{form} at the {subject}'s value.")
            break
    return " ".join(sentences)


def _computed(comparison: Comparison) -> str:
    return ", ".join(row.computed_text for row in comparison.rows)


def _written(place: Sequence[float]) -> str:
    text = ", ".join(f"{float(value):.9g}" for value in place)
    return text if len(place) == 1 else f"({text})"
