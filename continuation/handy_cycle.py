"""HANDY's large cycle of prosperity and collapse: the claims of Sections 3.2 to 3.4 of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from math import log
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.optimize import brentq

import bifkit as bk

from .common import NOT_REPORTED
from .handy_shared import HANDY, at, diagram, listed, sustainable

REGROWTH = "delta*y > 5"  # the paper's origin of time
MARKS = {"wealth peak": "w' < 0", "famine": "x > w", "population peak": "x' < 0"}
YEARS = 50  # in a unit of time
SHOWN = 0.7  # δ in Figure 3.2
LAST = 0.5  # δ at the end of Figure 3.3
STRESSED = 99  # nature, of 100
LARGE = 100  # δ at which an asymptotic law is judged
# The paper's own measure of its approximations: famine begins at x = 452.4, where (3.18) has 416.67.
ACCURACY = 0.086


@dataclass(frozen=True)
class Cycle:
    """One period from nature's regrowth, with the time of each of `MARKS` and the state then."""

    delta: float
    period: float
    start: Mapping[str, float]
    times: Mapping[str, float]
    states: Mapping[str, Mapping[str, float]]
    log_least_population: float

    @property
    def edges(self) -> list[float]:
        """Of the phases A, B and C."""
        return [0.0, self.times["wealth peak"], self.times["population peak"], self.period]

    @property
    def durations(self) -> np.ndarray:
        return np.diff(self.edges)

    def run(self, time: float | None = None, samples: Any = 10_000) -> Any:
        return bk.simulate(at(self.delta).with_initial(self.start), time or self.period, samples=samples)


def last_cycle(system: bk.System, time: float) -> Cycle:
    run = bk.simulate(system, time, thresholds=[REGROWTH, *MARKS.values()])
    *_, first, last = (event for event in run.events if event.name == REGROWTH)
    within = [event for event in run.events if first.time < event.time < last.time]
    marks = {mark: next(event for event in within if event.name == name) for mark, name in MARKS.items()}
    return Cycle(
        system.parameters["delta"],
        last.time - first.time,
        first.state,
        {mark: event.time - first.time for mark, event in marks.items()},
        {mark: event.state for mark, event in marks.items()},
        float(run.log("x")[run.times > first.time].min()),
    )


@cache
def settled(delta: float) -> Cycle:
    """The cycle that a run from (1, 100, 0) has reached after four periods or more."""
    return last_cycle(at(delta), 200 * (1 + delta))


@cache
def large_cycles() -> list[Cycle]:
    """The stable large cycles over Figure 3.3, from the fold itself. They crowd where the period is steep."""
    fold = diagram().find("cycle_fold")[0]
    first = fold.parameters["delta"]
    deltas = first + (LAST - first) * np.linspace(0, 1, 41)[1:] ** 2
    continued = bk.diagram(HANDY, {"delta": (0.2, 0.6)}, at=deltas)
    largest = [max(continued.at(delta), key=lambda found: found.period or 0) for delta in deltas]
    solutions: list[Any] = [fold, *largest]
    cycles = []
    for found in solutions:
        start = {name: values[0] for name, values in found.orbit.state.items()}
        cycles.append(last_cycle(at(found.parameters["delta"]).with_initial(start), 2.1 * found.orbit.period))
    return cycles


def quasi_static_nature(delta: float, x: np.ndarray) -> np.ndarray:
    """Equation (3.13)."""
    return 100 - 2 * delta * x


def rising_wealth(delta: float, x: np.ndarray) -> np.ndarray:
    """Equation (3.15)."""
    return (100 * delta - 5) * x - (delta * x) ** 2


def falling_nature(delta: float, since_wealth_peak: np.ndarray) -> np.ndarray:
    """Equation (3.34)."""
    x_1 = 50 / delta - 5 / (2 * delta**2)
    return 5 / delta * np.exp(50 * since_wealth_peak + delta * x_1 * (1 - np.exp(since_wealth_peak)))


def phase_b(delta: Any) -> Any:
    """Equation (3.25)."""
    return np.log(25 * delta / 3) + log(5 / 4) / 3


def refined_period(delta: Any) -> Any:
    """Equation (3.39)."""
    return 45 * delta - 3 * np.log(delta) - 10


def regression_line(delta: Any) -> Any:
    """The paper's, in Figure 3.3."""
    return 44.5 * delta - 5.7


def course() -> Iterator[bk.Claim]:
    """Sections 3.2 and 3.3: one turn of the cycle."""
    in_order = all(sorted(MARKS, key=cycle.times.__getitem__) == list(MARKS) for cycle in large_cycles())
    yield bk.Claim(
        "Order of events in a cycle",
        "wealth peaks, w falls to x, people peak, nature regrows",
        "the same" if in_order else "another",
        source="Section 3.2",
        holds=in_order,
        criterion=f"at all of {len(large_cycles())} values of δ over Figure 3.3",
    )
    cycle = settled(SHOWN)
    rich, famine, crowded = (cycle.states[mark] for mark in MARKS)
    for name, stated, computed, approximation in (
        ("Peak wealth", "2292.", rich["w"], "(3.16) gives 2143"),
        ("Population as famine begins", "452.4", famine["x"], "(3.18) gives 416.67"),
        ("Peak population", "467.9", crowded["x"], "(3.20) gives 430.89"),
    ):
        note = f"The paper sets it beside its approximation: {approximation}."
        yield bk.Claim(f"{name}, δ = {SHOWN}", stated, computed, source="Section 3.3", note=note)
    rise, fall = 100 * (crowded["x"] / famine["x"] - 1), 100 * (1 - crowded["w"] / famine["w"])
    yield bk.Claim(
        "From the start of famine to the population's peak",
        "people gain about 3%, wealth loses 31%",
        f"{rise:.1f}% and {fall:.1f}%",
        source="Section 3.3",
        holds=(round(rise), round(fall)) == (3, 31),
        criterion=f"both rounded, at δ = {SHOWN}",
    )
    lag = cycle.times["population peak"] - cycle.times["famine"]
    setting = f"δ = {SHOWN}"
    yield bk.Claim("Time from the start of famine to that peak", "ln(5/4)/3", lag, source="Eq. (3.29)", setting=setting)
    yield bk.Claim(
        "Years of growth after wealth crosses its threshold",
        "15.",
        YEARS * lag,
        source="Section 5",
        setting=setting,
        note="The paper's own (3.29) gives 3.7 years too, whatever δ is. "
        "The 15 may come from the factor 200 for people in place of 50 for time. That the time is short stands.",
    )
    yield seneca_effect(cycle)
    yield from approximations(cycle)


def seneca_effect(cycle: Cycle) -> bk.Claim:
    _, end_of_a, start_of_c, end = cycle.edges
    step = 0.01
    run = cycle.run(
        samples=[middle + offset for middle in (end_of_a / 2, (start_of_c + end) / 2) for offset in (0, step)]
    )
    people, wealth = (-decline / growth for growth, _, decline in (np.diff(run.log(name)) for name in "xw"))
    return bk.Claim(
        "Seneca effect: rate of decline over rate of growth",
        "2 for people, 5 for wealth",
        f"{people:.2f} and {wealth:.2f}",
        source="Section 3.3",
        holds=(round(people, 1), round(wealth, 1)) == (2, 5),
        criterion="both rounded to one decimal",
        setting=f"the middles of the phases C and A, at δ = {SHOWN}",
    )


def approximations(cycle: Cycle) -> Iterator[bk.Claim]:
    """What the paper says of the approximations in Figure 3.2."""
    run, (_, end_of_a, end_of_b, _) = cycle.run(), cycle.edges
    t, x, y, w = run.times, run["x"], run["y"], run["w"]
    a, b = (t > end_of_a / 2) & (t < end_of_a) & (y < STRESSED), (t > end_of_a) & (t < end_of_b)
    lacks = y - quasi_static_nature(cycle.delta, x), w - rising_wealth(cycle.delta, x)
    yield bk.Claim(
        "Approximations (3.13) and (3.15) in phase A",
        "underestimate nature and wealth",
        f"by up to {lacks[0][a].max():.0f} and {lacks[1][a].max():.0f}",
        source="Section 3.3",
        holds=all((lack[a] > 0).all() for lack in lacks),
        criterion=f"both lie below the run at δ = {SHOWN}",
        setting=f"the part of A in which nature falls below {STRESSED}, before which there is no gap to be seen",
    )
    errors = abs(y[b] - falling_nature(cycle.delta, t[b] - end_of_a))
    yield bk.Claim(
        "Approximation (3.34) of nature in phase B",
        "more accurate than (3.13)",
        f"off by up to {errors.max():.1f}",
        source="Eq. (3.34), Figure 3.2",
        holds=(errors < abs(lacks[0][b])).all(),
        criterion=f"its error is the smaller all through B, at δ = {SHOWN}",
        note=f"The error of (3.13) is at least {abs(lacks[0][b]).min():.0f} there. "
        "(3.34) first rises a little, while nature only falls.",
    )


def theorem() -> Iterator[bk.Claim]:
    """Theorem 3.1 and (3.38), which are approximations for large δ."""
    cycle = settled(LARGE)
    a, b, c = cycle.durations
    reason = "That is the paper's own gap between (3.18) and its simulation, which Theorem 3.1 and (3.38) inherit."
    laws: list[tuple[str, float | str, float, str]] = [
        ("Period for large δ: T/δ", 45, cycle.period / LARGE, "Eq. (3.22)"),
        ("Prosperity for large δ: t_A/T", "2/3", a / cycle.period, "Eq. (3.23)"),
        ("Collapse for large δ: t_C/T", "1/3", c / cycle.period, "Eq. (3.24)"),
        ("Time between the peaks for large δ: t_B", f"ln({LARGE}) + ln(25/3) + ln(5/4)/3", b, "Eq. (3.25)"),
    ]
    for index, (name, stated, computed, source) in enumerate(laws):
        note = "" if index else f"It is allowed {ACCURACY:.1%}. {reason}"
        yield bk.Claim(name, stated, computed, source=source, tolerance=ACCURACY, setting=f"δ = {LARGE}", note=note)
    excess = np.exp(settled(SHOWN).log_least_population + 30 * SHOWN) * 3 / 2500
    yield bk.Claim(
        "Population left by a collapse for large δ: ln x_0",
        f"ln(2500/3) - 30*{LARGE}",
        cycle.log_least_population,
        source="Eq. (3.38)",
        tolerance=ACCURACY,
        setting=f"δ = {LARGE}",
        note="It rests on the leading order of the collapse time, so we read it as a law for the exponent. "
        f"x_0 itself is {excess:.0f} times the formula's at δ = {SHOWN}, and far below it for large δ.",
    )
    yield bk.Claim(
        "Slope dT/dδ for large δ",
        NOT_REPORTED,
        settled(LARGE + 1).period - cycle.period,
        setting=f"δ = {LARGE}",
        note="The proof gives this in place of 45 if its 1250/3 is replaced by the 452.46 at which famine begins.",
    )


def fits() -> Iterator[bk.Claim]:
    """Figure 3.3 and (3.39)."""
    delta, period = np.array([(cycle.delta, cycle.period) for cycle in large_cycles()]).T
    a, b, c = np.array([cycle.durations for cycle in large_cycles()]).T
    others = abs(np.array([2 * period / 3 - a - b, phase_b(delta) - b, period / 3 - c]))
    worst = abs(2 * period / 3 - a)
    yield bk.Claim(
        "Theorem 3.1 at small δ",
        "errs most on A, as 2T/3 fits A and B together",
        f"up to {worst.max():.2f} on A, {others.max():.2f} on the rest",
        source="Section 3.3, Figure 3.3",
        holds=(others < worst).all(),
        criterion="the errors on A + B, B and C are below that on A, all over Figure 3.3",
    )
    yield refinement()
    # Weighting each δ by its share of the range makes the fit independent of where the cycles were computed.
    slope, intercept = np.polyfit(delta, period, 1, w=np.sqrt(trapezoid(np.eye(len(delta)), delta)))
    gap = abs(slope * delta + intercept - regression_line(delta))
    yield bk.Claim(
        "Regression line of the period",
        "44.5δ − 5.7",
        f"{slope:.2f}δ − {-intercept:.2f}",
        source="Figure 3.3, caption",
        holds=(gap < 0.05 * delta + 0.05).all(),
        criterion="the lines differ by no more than rounding both coefficients allows, 0.05δ + 0.05",
        setting=f"equal weight on all δ from δ_Flc1 to {LAST}, as the paper does not give its points",
        note="The choice of points moves the slope by some tenths, so the lines are compared and not the digits.",
    )


def refinement() -> bk.Claim:
    def advantage(cycle: Cycle) -> float:
        return abs(45 * cycle.delta - cycle.period) - abs(refined_period(cycle.delta) - cycle.period)

    cycles = [*large_cycles(), *map(settled, (0.7, 1, 2, 3, 10, LARGE))]
    wins = [cycle.delta for cycle in cycles if advantage(cycle) > 0]
    losses = [cycle.delta for cycle in cycles if advantage(cycle) <= 0]
    limit = brentq(lambda delta: advantage(settled(delta)), max(wins), min(losses), xtol=1e-3)
    far = settled(10)
    return bk.Claim(
        "The next order of the period, 45δ − 3 ln δ − 10",
        "fits better than 45δ",
        f"only for δ below {limit:.2f}",
        source="Eq. (3.39)",
        holds=not losses,
        criterion="nearer to the period than 45δ, at every δ",
        setting=f"δ from δ_Flc1 to {LARGE}, since it refines a law for large δ and is given no bound",
        note=f"It does fit better all over Figure 3.3, where the paper shows it. At δ = {far.delta:g} the period is "
        f"{far.period:.0f}, against {refined_period(far.delta):.0f} from (3.39) and {45 * far.delta:g} from (3.22).",
    )


def extremes() -> Iterator[bk.Claim]:
    """Section 3.4."""
    deltas = (0.29, 0.4, 0.5, 0.6, 0.7)
    peaks = [settled(delta).states["population peak"]["x"] for delta in deltas]
    fold = large_cycles()[0]
    yield bk.Claim(
        "Peak population of the large cycle",
        "about 450, almost independent of δ",
        f"{min(peaks):.0f} to {max(peaks):.0f}",
        source="Section 3.4",
        holds=all(430.89 <= peak < 468 for peak in peaks),
        criterion="between the paper's own two estimates, 431 and 468",
        setting=f"the δ of the paper's runs, {listed(deltas)}",
        note=f"It is lower just beside the fold, and {fold.states['population peak']['x']:.0f} at δ_Flc1.",
    )
    best, (rich, _, crowded) = sustainable(at(1 / 15)), settled(SHOWN).states.values()
    yield bk.Claim(
        f"Peaks above their levels at the greatest carrying capacity, δ = {SHOWN}",
        NOT_REPORTED,
        f"people {crowded['x'] / best['x'] - 1:.0%}, wealth {rich['w'] / best['w'] - 1:.0%}",
        note="The 15% and 900% of Section 5 follow from the paper's approximate peaks, 430.89 and 2500.",
    )
    yield bk.Claim(
        "Least population of the large cycle at δ_Flc1",
        NOT_REPORTED,
        float(fold.run().minimum["x"]),
        note="Section 3.4 calls it almost zero even near the fold, without a bound. "
        f"It is {np.exp(settled(deltas[0]).log_least_population):.1f} at δ = {deltas[0]}.",
    )
