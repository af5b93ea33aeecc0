"""HANDY with commoners and elites: Section 4 of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from bifkit_systems.handy import egalitarian, elite, original

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNEQUAL = elite()
EQUITABLE = UNEQUAL.with_parameters(kappa=1, delta=0.4)
# At κ = 1 the ratio r = x_e/x_c is conserved, and each r has attractors of its own.
FOUR_STATES = {0.01: "large cycle", 0.25: "small cycle", 2: "equilibrium", 20: "nature alone"}


def with_ratio(ratio: float) -> bk.System:
    """The equitable society of 140 people with this share of elites, near where the small cycle lies."""
    return EQUITABLE.with_initial(
        x_c=140 / (1 + ratio), x_e=140 * ratio / (1 + ratio), y=10, w=120 if ratio > 0.1 else 0
    )


def equitable_society() -> Iterator[bk.Claim]:
    """Section 4.1."""
    for ratio, stated in FOUR_STATES.items():
        system = with_ratio(ratio)
        if bk.simulate(system, 200).final["x_c"] < 1e-9:
            end = "nature alone"
        else:
            swing = float(measures.relative_amplitude(system))
            end = "large cycle" if swing > 0.9 else "small cycle" if swing else "equilibrium"
        yield bk.Claim(f"End at κ = 1, δ = 0.4, r = {ratio}", stated, end)
    rescaled = float(measures.period(egalitarian().with_parameters(delta=0.4 / 1.01)))
    note = "By (4.1) it is the egalitarian society's period at δ/(1 + r)."
    yield bk.Claim("Period at κ = 1, δ = 0.4, r = 0.01", rescaled, measures.period(with_ratio(0.01)).value, note=note)


def unequal_society() -> Iterator[bk.Claim]:
    """Section 4.2."""
    for kappa in (1.1, 2, 10):
        final = bk.simulate(UNEQUAL.with_parameters(kappa=kappa), 500).final
        gone = final["x_c"] + final["x_e"] < 1e-9 and final["y"] > 99.99
        yield bk.Claim(f"End at κ = {kappa}, δ = 0.3", "nature alone", "nature alone" if gone else "people survive")
    run = bk.simulate(UNEQUAL, 300, samples=[200, 300])
    ratio, wealth = (np.exp(run.log(state) - run.log("x_c")) for state in ("x_e", "w"))
    note = "At κ = 2 and δ = 0.3, late in the collapse."
    yield bk.Claim("Limit of w/x_c", "100*0.3/3", wealth[-1], tolerance=0.01, note=note)
    note = "It is 100δ(κ − 1), not 100δκ: the commoners' term 3w x_c/x_e is small, but adds up. The collapse stands."
    yield bk.Claim("Growth rate of x_e/x_c", "100*0.3*2", np.diff(ratio)[0] / 100, tolerance=0.01, note=note)


def onset_of_inequality(figure: Figure) -> None:
    """The original model, in people and years. An equitable society settles, and collapses once κ goes from 1 to 2 in
    the year 800. The caption gives no δ or start: here 100 commoners and 25 elites live at their optimal δ, 8.33e-6."""
    figure.set_size_inches(6.5, 3.8)
    society = original().with_parameters(kappa=1, delta=1.25e-4 / 15).with_initial(x_c=100, x_e=25)
    run = bk.simulate(society, 1300, interventions=[bk.Intervention(800, set={"kappa": 2})])
    ax = figure.subplots()
    ax.plot(run.times, run["x_c"] + run["x_e"], color=BLUE, label="total")
    ax.plot(run.times, run["x_c"], "k", label="commoners")
    ax.plot(run.times, run["x_e"], "k:", label="elites")
    ax.axvspan(0, 800, color="0.93", lw=0)
    ax.axvline(800, color=VERMILION, label=r"$\kappa$ goes from 1 to 2")
    ax.set(xlabel="year", ylabel="population", xlim=(0, 1300))
    shared_legend(figure)


def four_states(figure: Figure) -> None:
    """Four ends of the equitable society at δ = 0.4, for four ratios r of elites to commoners: (a) in time, (b) late in
    the run, in the plane of population and wealth. Each run starts from 140 people and y = 10, with w = 120 or, for
    the large cycle, 0."""
    course, plane = panels(figure, 1, 2, height=3.6)
    for (ratio, name), colour in zip(FOUR_STATES.items(), ("black", BLUE, GREEN, VERMILION), strict=True):
        run = bk.simulate(with_ratio(ratio), 40)
        people = run["x_c"] + run["x_e"]
        course.plot(run.times, people, color=colour, label=f"$r$ = {ratio}: {name}")
        late = run.times > 25
        plane.plot(people[late], run["w"][late], color=colour, marker="o" * (ratio > 1), markevery=[-1])
    course.set(xlabel="time", ylabel="$x_c + x_e$", xlim=(0, 40))
    plane.set(xlabel="$x_c + x_e$", ylabel="$w$")
    plane.set_yscale("symlog", linthresh=300, linscale=1.5)
    plane.set_yticks([0, 100, 200, 300, 1000, 2000], ["0", "100", "200", "300", "1000", "2000"])
    shared_legend(figure)


def collapse(figure: Figure) -> None:
    """The unequal society at κ = 2 and δ = 0.3, from (100, 1, 100, 0). (a) The elites grow through each cycle, until
    both classes die out. (b) The ratio of commoners to elites never rises."""
    states, ratio = panels(figure, 1, 2, height=3.4)
    run = bk.simulate(UNEQUAL, 30)
    looks = {"x_c": ("commoners", BLUE), "x_e": ("elites", "black"), "y": ("nature", GREEN), "w": ("wealth", VERMILION)}
    for state, (name, colour) in looks.items():
        states.plot(run.times, run[state], color=colour, label=name)
    ratio.semilogy(run.times, run["x_c"] / run["x_e"], "k")
    states.set(xlabel="time", xlim=(0, 30))
    ratio.set(xlabel="time", ylabel="$x_c/x_e$", xlim=(0, 30))
    shared_legend(figure)
