"""Checking formulas for bifurcation points against the points themselves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral

from bifkit.analysis.batch.executors import Progress
from bifkit.analysis.verification.comparison import ON_CYCLES, Comparer
from bifkit.analysis.verification.formulas import Expect, Expectation, read_expectations
from bifkit.analysis.verification.random_trials import Trials
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.ranges import checked_ranges, require_autonomous
from bifkit.model.system import System
from bifkit.results.table import cell
from bifkit.results.verification import Check, Comparison, Verification, listed
from bifkit.results.words import in_words

_MOST_DIGITS, _MOST_TRIALS = 1000, 1000


def verify(
    system: System,
    vary: Mapping[str, tuple[float, float]],
    expect: Expect,
    *,
    digits: int | None = None,
    trials: int = 6,
    hold: Iterable[str] = (),
    progress: Progress | None = None,
) -> Verification:
    """Whether bifurcation points lie where formulas say, as one parameter varies. The result is true if all do.

    `expect` maps kinds of points to formulas, or lists of them: `{"hopf": "1 + a^2"}`. A formula is text, a number or
    a SymPy expression, and is compared with the nearest point of its kind. A decimal in a string, "0.33", is judged
    at its own precision. With `digits`, points on equilibria and on a map's orbits are solved again in mpmath, and
    must agree to that many digits. A formula that contains parameters is also tested at `trials` seeded sets of
    values, in which every parameter of the model changes except those in `hold`.
    """
    ranges = checked_ranges(system, vary)
    if len(ranges) != 1:
        raise SettingError("verify varies one parameter; a formula may contain the others")
    require_autonomous(system)
    if digits is not None and not (isinstance(digits, Integral) and 1 <= digits <= _MOST_DIGITS):
        raise SettingError(f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}")
    if not (isinstance(trials, Integral) and 0 <= trials <= _MOST_TRIALS):
        raise SettingError(f"trials must be a whole number from 0 to {_MOST_TRIALS}, not {trials!r}")
    ((name, ends),) = ranges.items()
    held = {name, *map(system.parameter_name, [hold] if isinstance(hold, str) else hold)}
    free = [other for other in system.parameters if other not in held]
    comparer = Comparer(system, name, ends, digits and int(digits), progress)
    checks = tuple(_check(comparer, each, free, trials) for each in read_expectations(expect, system, name))
    return Verification(record(system), ranges, all(check.agrees for check in checks), checks)


def _check(comparer: Comparer, expectation: Expectation, free: list[str], number: int) -> Check:
    comparer.notes = {}
    given, count = comparer.compare(expectation, {})
    done: list[Comparison] = []
    if not given.agrees:
        reason = _why_not(comparer, expectation, given)
    elif expectation.general and free and number:
        trials = Trials(comparer, expectation, given, count)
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
        reason = f"The point, {given.computed_text}, rounds to {expectation.text}."
    else:
        reason = f"It agrees to {given.digits} digits."
    agrees = given.agrees and all(trial.agrees for trial in done)
    return Check(expectation.kind, expectation.text, agrees, reason, (given, *done), tuple(comparer.notes))


def _why_not(comparer: Comparer, expectation: Expectation, given: Comparison) -> str:
    name, (low, high), discrete = comparer.name, comparer.ends, comparer.system.discrete
    diagram = comparer.diagram(expectation, {}, comparer.ends)
    assert diagram is not None
    kind = expectation.form or in_words(expectation.kind, discrete=discrete)
    if given.computed is None:
        sentences = [f"No point of the kind '{kind}' was found for {name} from {low:g} to {high:g}."]
        comparer.notes.update(dict.fromkeys([*diagram.notes, *(gap.what for gap in diagram.gaps)]))
    else:
        sentences = [f"The point is at {name} = {given.computed_text}."]
        places = [f"{point.parameters[name]:.9g}" for point in comparer.points(expectation, {}, comparer.ends)]
        if len(places := list(dict.fromkeys(places))) > 1:
            sentences = [f"The nearest point is at {name} = {given.computed_text}; there are {listed(places)}."]
    if given.expected is None:
        return " ".join(["The formula has no real value at the given parameter values.", *sentences])
    if not low <= given.expected <= high:
        sentences.append(f"The formula gives {given.expected:.9g}, which is outside the range.")
    elif given.error is not None:
        sentences.append(f"The formula is off by {given.error:.2g}." if given.error else "")
    if given.error is not None and given.error < 2 * expectation.rounding and expectation.decimal:
        sentences.append("Its last digit may have been cut off, not rounded.")
    for point in diagram.points:
        gap = abs(point.parameters[name] - given.expected)
        allowed = expectation.rounding + ON_CYCLES * abs(given.expected) + 10 * point.error
        if gap <= allowed and not expectation.suits(point):
            form = f" ({point.form})" if point.form else ""
            sentences.append(f"There is a point of the kind '{point.kind}'{form} at the formula's value.")
            break
    return " ".join(filter(None, sentences))
