"""HANDY with commoners and elites: Section 4 of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.handy import elite, original

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, VERMILION, panels, shared_legend
from .handy_shared import EXACT, EXTINCT, at, letter, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNEQUAL = elite()
EQUITABLE = UNEQUAL.with_parameters(kappa=1, delta=0.4)
# At κ = 1 the ratio r = x_e/x_c is conserved, and each r has attractors of its own.
FOUR_STATES = {0.01: "large cycle", 0.25: "small cycle", 2: "equilibrium", 20: "nature alone"}
# The small cycle has a narrow basin, which this start lies in.
PEOPLE, START = 140, {"y": 10, "w": 120}
LARGE_SWING = 0.9  # of the peak population
KAPPAS, DELTAS = (1.1, 1.4, 2, 10), (0.05, 0.1, 0.3, 0.7)
LONG = 10_000  # a time. Near κ = 1 one class gains on the other only over hundreds of cycles.
LIMIT = 0.01  # the relative error allowed against a limit, at a finite time


def with_ratio(ratio: float) -> bk.System:
    return EQUITABLE.with_initial(START, x_c=PEOPLE / (1 + ratio), x_e=PEOPLE * ratio / (1 + ratio))


def only_nature_is_left(run: Any) -> bool:
    return bool(run.final["x_c"] + run.final["x_e"] < EXTINCT and abs(run.final["y"] / 100 - 1) < EXACT)


def end(system: bk.System) -> str:
    if only_nature_is_left(bk.simulate(system, 200)):
        return "nature alone"
    swing = float(measures.relative_amplitude(system))
    return "large cycle" if swing > LARGE_SWING else "small cycle" if swing else "equilibrium"


def is_egalitarian(ratio: float) -> bool:
    """Whether r is conserved, and the total population is that of (3.1) at the depletion factor (4.1)."""
    times = np.linspace(0, 40, 401)
    run = bk.simulate(with_ratio(ratio), times[-1], samples=times)
    one_class = at(EQUITABLE.parameters["delta"] / (1 + ratio)).with_initial(START, x=PEOPLE)
    people = bk.simulate(one_class, times[-1], samples=times)["x"]
    pairs = (run["x_e"], ratio * run["x_c"]), (run["x_c"] + run["x_e"], people)
    return all(abs(one - other).max() < EXACT * people.max() for one, other in pairs)


def equitable_society() -> Iterator[bk.Claim]:
    """Section 4.1."""
    setting = f"r = {next(iter(FOUR_STATES))} for a small r, and a start of {PEOPLE} people with y = 10 and w = 120"
    same = all(map(is_egalitarian, FOUR_STATES))
    yield bk.Claim(
        "The equitable society, with r elites to a commoner",
        "keeps r, and is the egalitarian one at δ/(1 + r)",
        "the same" if same else "another",
        source="Eq. (4.1)",
        holds=same,
        criterion="the runs of Figure 4.1 agree to 6 digits of the peak",
        setting=setting,
    )
    yield bk.Claim(
        "Ends at κ = 1 and δ = 0.4, for a small r and r = 0.25, 2 and 20",
        ", ".join(FOUR_STATES.values()),
        ", ".join(end(with_ratio(ratio)) for ratio in FOUR_STATES),
        source="Section 4.1, Figure 4.1",
        setting=setting,
        note="The paper says too that the start must be tuned to reach the small cycle.",
    )


def unequal_equilibria() -> Iterator[bk.Claim]:
    """Section 4.2, at the δ of Figure 4.2, where P_s is stable without elites."""
    peopled = {
        kappa: [point for point in bk.equilibria(UNEQUAL.with_parameters(kappa=kappa)) if point.state["x_c"] > EXTINCT]
        for kappa in KAPPAS
    }
    setting = f"δ = 0.3, and κ = {listed(KAPPAS)}"
    unstable = all(points and not any(point.stable for point in points) for points in peopled.values())
    yield bk.Claim(
        "With elites, the sustainable equilibrium is",
        "unstable",
        "unstable" if unstable else "not always unstable",
        source="Section 4.2",
        setting=setting,
    )
    poor = [
        kappa
        for kappa, points in peopled.items()
        if any(point.state["x_c"] + point.state["x_e"] > kappa * point.state["w"] for point in points)
    ]
    yield bk.Claim(
        "Equilibria of the unequal society",
        "none with x_c + x_e > κw, so P_s only for κ > 3/2",
        f"P_s lies there at κ = {listed(poor)}" if poor else "none there",
        source="Section 4.2",
        holds=not poor,
        criterion="no equilibrium with people lies in that region",
        setting=setting,
        note="P_s has no elites, so it is an equilibrium for every κ. Below κ = 3/2 elites invade it at the rate "
        "2(κ − 1), so it is unstable there too, and the paper's conclusion stands.",
    )


def unequal_society() -> Iterator[bk.Claim]:
    """Section 4.2."""
    starts = UNEQUAL.initial, {"x_c": 1, "x_e": 0.001, "y": 50, "w": 10}
    runs = [
        bk.simulate(UNEQUAL.with_parameters(kappa=kappa, delta=delta).with_initial(start), LONG)
        for kappa, delta, start in product(KAPPAS, DELTAS, starts)
    ]
    collapsed = sum(map(only_nature_is_left, runs))
    yield bk.Claim(
        "End of the unequal society, as simulations indicate",
        "nature alone, from every start",
        f"in {collapsed} of {len(runs)} runs",
        source="Section 4.2",
        holds=collapsed == len(runs),
        criterion=f"x_c + x_e < 1e-9 and y = 100 at t = {LONG}, in every run",
        setting=f"κ = {listed(KAPPAS)}; δ = {listed(DELTAS)}; the start of Figure 4.2, and (1, 0.001, 50, 10)",
    )
    peaks = bk.simulate(UNEQUAL, 30, thresholds=["x_c' < 0"]).events
    yield bk.Claim(
        "Peaks of the commoners before the collapse, κ = 2 and δ = 0.3",
        "several, with a growing share of elites",
        len(peaks),
        source="Figure 4.2, caption",
        holds=len(peaks) > 2 and all(np.diff([peak.state["x_e"] / peak.state["x_c"] for peak in peaks]) > 0),
        criterion="more than two, with x_e/x_c higher at each",
    )
    yield from last_stage()
    kappas = (0.1, 0.5, 0.9)
    gone = [bk.Threshold(f"x_e < {EXTINCT}*x_c", stop=True)]
    systems = (UNEQUAL.with_parameters(kappa=kappa, delta=delta) for kappa, delta in product(kappas, DELTAS))
    runs = [bk.simulate(system, LONG, thresholds=gone) for system in systems]
    vanished = sum(run.outcome == "threshold" for run in runs)
    yield bk.Claim(
        "Limit of x_e/x_c for 0 < κ < 1",
        "zero",
        f"zero in {vanished} of {len(runs)} runs",
        source="Section 4.2",
        holds=vanished == len(runs),
        criterion=f"it falls below 1e-9 by t = {LONG}, in every run",
        setting=f"κ = {listed(kappas)}; δ = {listed(DELTAS)}; the start of Figure 4.2",
    )


def last_stage() -> Iterator[bk.Claim]:
    """The paper's two laws for the approach to the nature state, on the run of Figure 4.2."""
    times = (200, 300)
    run = bk.simulate(UNEQUAL, times[-1], samples=times)
    common: dict[str, Any] = {"source": "Section 4.2", "tolerance": LIMIT}
    yield bk.Claim(
        "Limit of w/x_c in the collapse, 100δ/3",
        "100*0.3/3",
        float(np.exp(run.log("w") - run.log("x_c"))[-1]),
        setting="the run of Figure 4.2, at t = 300",
        note="It nears its limit only like 1/t, hence the tolerance.",
        **common,
    )
    yield bk.Claim(
        "Rate at which x_e/x_c grows in the collapse, 100δκ",
        "100*0.3*2",
        float(np.diff(np.exp(run.log("x_e") - run.log("x_c")))[0] / np.diff(times)[0]),
        setting="the run of Figure 4.2, from t = 200 to 300",
        note="It is 100δ(κ − 1). The paper's rate is right for its simplified system, which drops the commoners' term "
        "3w x_c/x_e; that term is small, but adds up. The linear growth and the collapse stand.",
        **common,
    )


def onset_of_inequality(figure: Figure) -> None:
    """The original model, in people and years. An equitable society settles, and collapses once κ goes from 1 to 2 in
    the year 800. The caption gives no δ or start: here 100 commoners and 25 elites live at their optimal δ, 8.33e-6."""
    figure.set_size_inches(6.5, 3.9)
    society, change = original().with_parameters(kappa=1, delta=1.25e-4 / 15).with_initial(x_c=100, x_e=25), 800
    run = bk.simulate(society, 1300, interventions=[bk.Intervention(change, set={"kappa": 2})], samples=1301)
    total = run["x_c"] + run["x_e"]
    ax = figure.subplots()
    ax.plot(run.times, total, color=BLUE, label="total")
    ax.plot(run.times, run["x_c"], "k", label="commoners")
    ax.plot(run.times, run["x_e"], "k:", label="elites")
    arrival = run.times[total > 0.99 * np.interp(change, run.times, total)][0]
    ax.axvspan(arrival, change, color="0.92", lw=0, label="within 1% of the equilibrium")
    ax.axvline(change, color=VERMILION, label=r"$\kappa$ goes from 1 to 2")
    ax.set(xlabel="year", ylabel="population", xlim=(0, run.time))
    shared_legend(figure, 3)


def four_states(figure: Figure) -> None:
    """Four ends of the equitable society at δ = 0.4, for four ratios r of elites to commoners: (a) the runs in time;
    (b) the attractors that they reach, in the plane of population and wealth; (c) the same near the origin. The start,
    140 people with y = 10 and w = 120, and r = 0.01 for the paper's small r, are ours."""
    course, plane, close = panels(figure, 1, 3, height=3.4)
    for (ratio, name), colour in zip(FOUR_STATES.items(), ("black", BLUE, GREEN, VERMILION), strict=True):
        run = bk.simulate(with_ratio(ratio), 40, samples=4000)
        course.plot(run.times, run["x_c"] + run["x_e"], color=colour, lw=1.2, label=f"$r$ = {ratio}: {name}")
        late = bk.simulate(with_ratio(ratio), 1013, samples=np.linspace(1000, 1013, 4000))
        for ax in (plane, close):
            marker = "" if "cycle" in name else "o"
            ax.plot(late["x_c"] + late["x_e"], late["w"], color=colour, lw=1.2, marker=marker, ms=5, markevery=[-1])
    people = "population $x_c + x_e$"
    course.set(xlabel="time", ylabel=people, xlim=(0, 40))
    plane.set(xlabel=people, ylabel="wealth $w$")
    close.set(xlabel=people, ylabel="wealth $w$", xlim=(-15, 320), ylim=(-12, 250))
    shared_legend(figure)


def collapse(figure: Figure) -> None:
    """The unequal society at κ = 2 and δ = 0.3, from (100, 1, 100, 0). (a) The elites grow through each cycle, until
    both classes die out and nature recovers. (b) The ratio of commoners to elites never rises."""
    figure.set_size_inches(9.5, 4.6)
    axes = figure.subplot_mosaic([["people", "ratio"], ["goods", "ratio"]], width_ratios=(3, 2))
    run = bk.simulate(UNEQUAL, 30, samples=3000)
    for panel, state, name, colour in (
        ("people", "x_c", "commoners", BLUE),
        ("people", "x_e", "elites", "black"),
        ("goods", "y", "nature", GREEN),
        ("goods", "w", "wealth", VERMILION),
    ):
        axes[panel].plot(run.times, run[state], color=colour, label=name)
    axes["ratio"].semilogy(run.times, run["x_c"] / run["x_e"], color="0.4")
    labels = {"people": "population $x_c$, $x_e$", "goods": "nature $y$, wealth $w$", "ratio": "ratio $x_c/x_e$"}
    for panel, label in labels.items():
        axes[panel].set(xlabel="time", ylabel=label, xlim=(0, run.time))
    letter(axes["people"], "a")
    letter(axes["ratio"], "b")
    shared_legend(figure)
