"""Eppinga and others (2021): long transients, and counter-intuitive rescues, of people who harvest a resource.

This file draws the figures. The claims are in `eppinga_cases` and `eppinga_rescues`. What they call "not reported" is
not in the main text; the supplement, which derives the cases, was not at hand.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.eppinga import CITATION

import bifkit as bk

from . import eppinga_cases as cases, eppinga_rescues as rescues
from .common import BLUE, GREEN, ORANGE, PURPLE, VERMILION, panels, shared_legend
from .eppinga_cases import BASELINE, CASES, EXTENDED
from .eppinga_rescues import BOOM, FRAGILE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CASE_COLOURS = {"IIIC": GREEN, "III": PURPLE, "IV": ORANGE}  # as in the caption of the paper's Figure 2
BASIN: dict[str, Any] = {"color": GREEN, "alpha": 0.25, "linewidth": 0}
LEFT_ALONE: dict[str, Any] = {"color": "0.3", "linestyle": ":", "zorder": 3, "label": "left alone"}
KEY: dict[str, Any] = {"frameon": False, "fontsize": "small"}
SAMPLES = 2001  # of a run that is drawn


def mosaic(figure: Figure, layout: str, height: float, **ratios: Any) -> dict[str, Axes]:
    """Lettered panels of unequal sizes."""
    figure.set_size_inches(11, height)
    axes = figure.subplot_mosaic(layout, **ratios)
    for letter, ax in axes.items():
        ax.set_title(letter, loc="left", fontweight="bold")
    return axes


def draw_portrait(ax: Axes, system: bk.System, top: float, *, runs: bool = True) -> None:
    """The plane of R and P, under the paper's names, and without the saddles' manifolds."""
    ranges = {"R": (0, 72_000), "P": (0, top)}
    bk.phase_portrait(system, ax, ranges=ranges, trajectories=None if runs else [], manifolds=False)
    names = {"$R$ nullcline": "resource isocline", "$P$ nullcline": "population isocline"}
    for line in ax.lines:
        line.set_label(names.get(str(line.get_label()), line.get_label()))
    ax.legend().remove()
    ax.set(xlabel="resource $R$", ylabel="population $P$")
    ax.locator_params(nbins=5)


def draw_course(ax: Axes, name: str, years: float, colours: tuple[str, str], **start: float) -> None:
    """The resource and the population of one case, against time."""
    run = bk.simulate(CASES[name].with_initial(start), years)
    for state, words, colour in zip("RP", ("resource $R$", "population $P$"), colours, strict=True):
        ax.plot(run.times, run[state], color=colour, label=words)
    ax.set(xlabel="year", ylabel="$R$, $P$", xlim=(0, years), ylim=(0, 73_000), title=f"case {name}")
    ax.locator_params(nbins=4)


def figure_1(figure: Figure) -> None:
    """The baseline model without a stable equilibrium, for h = 0.0088: collapse at c = 0.0022 (a, b), and crumble at
    c = 0.0131 (c, d). The crumbling trajectory is the ray on which P/R stays fixed near the origin; its slope is
    negative in (a). We chose the start R = 70000, P = 50. Both runs end where R is exhausted."""
    axes = panels(figure, 2, 2)
    for name, plane, course in zip(("I", "II"), axes[::2], axes[1::2], strict=True):
        draw_portrait(plane, CASES[name], 45_000)
        plane.set_title(f"case {name}")
        draw_course(course, name, 3000, (GREEN, ORANGE))
    slope = cases.crumbling_slope(CASES["II"])
    axes[2].axline((0, 0), slope=slope, color=PURPLE, linestyle=":", label="crumbling trajectory")
    shared_legend(figure)


def draw_isoclines(ax: Axes, model: bk.System, slopes: dict[str, float]) -> None:
    """The resource's isocline, and for each case the population's, with the equilibria where they meet."""
    # The equilibria for all q make up the resource's isocline.
    at = [*slopes.values(), *np.geomspace(0.01, 2, 400)]
    diagram = bk.diagram(model, {"q": (1e-3, 100)}, cycles=False, at=at)
    (branch,) = cases.peopled(diagram)
    ax.plot(branch.state["R"], branch.state["P"], color="black", label="resource isocline")
    for fold in diagram.find("fold"):
        q = fold.parameters["q"]
        ax.axline((0, 0), slope=q, color=BLUE, linewidth=1.1, label=f"$q = {q:.3g}$: critical point")
        ax.plot(fold.state["R"], fold.state["P"], "D", color=BLUE, markersize=5)
    for name, q in slopes.items():
        colour = CASE_COLOURS[name]
        ax.axline((0, 0), slope=q, color=colour, linewidth=1.1, label=f"$q = {q:.3g}$: case {name}")
        for found in (found for found in diagram.at(q) if found.state["P"] > cases.ANYONE):
            saddle = found.eigenvalues.prod().real < 0
            ax.plot(found.state["R"], found.state["P"], "o", ms=5, color=colour, mfc="white" if saddle else colour)


def figure_2(figure: Figure) -> None:
    """With a stable equilibrium, for c = 0.0088 and h = 0.0044. (a, b) The resource's isocline, and the population's
    for each case; open circles are saddles, and the inset enlarges two close equilibria. In the extended model the
    critical point is a fold, with no case IIIC. (c–e) The baseline cases against time. We chose the values of q in (b),
    and the starts: R = 40000, P = 20000 in (c, d), and R = 70000, P = 50 in (e). Only Figure 3 adds asterisks."""
    axes = mosaic(figure, "aaabbb;ccddee", 7, height_ratios=[4, 3])
    slopes = {name: CASES[name].parameters["q"] for name in CASE_COLOURS}
    for ax, title, model, shown in (
        (axes["a"], "baseline model", BASELINE, slopes),
        (axes["b"], "extended model", EXTENDED.with_parameters(h=BASELINE.parameters["h"]), {"III": 0.6, "IV": 0.13}),
    ):
        draw_isoclines(ax, model, shown)
        ax.set(xlabel="resource $R$", ylabel="population $P$", xlim=(0, 72_000), ylim=(0, 62_000), title=title)
        ax.legend(loc="upper left", **KEY)
    inset = axes["a"].inset_axes((0.7, 0.62, 0.27, 0.34), xticks=[], yticks=[])
    draw_isoclines(inset, BASELINE, slopes)
    inset.set(xlim=(16_000, 21_000), ylim=(24_500, 29_500))
    axes["a"].indicate_inset(bounds=(16_000, 24_500, 5000, 5000), edgecolor="0.3", alpha=1, linewidth=0.6)
    start = {"R": 40_000.0, "P": 20_000.0}
    for letter, name, years in (("c", "IIIC", 12_000), ("d", "III", 24_000), ("e", "IV", 3000)):
        draw_course(axes[letter], name, years, ("black", CASE_COLOURS[name]), **({} if name == "IV" else start))
        axes[letter].legend(loc="center right" if name == "IV" else "upper right", **KEY)


def figure_3(figure: Figure) -> None:
    """The cases over productivity and harvest intensity, in (a) the baseline and (b) the extended model. An asterisk
    marks where overexploitation is possible despite a stable equilibrium; in the extended model it always is. The
    boundaries are continued curves; the names of the bifurcations on them are ours."""
    names = {"crumbling": "edge of crumbling"}
    for ax, model, title in zip(
        panels(figure, 1, 2, height=4.2), (BASELINE, EXTENDED), ("baseline model", "extended model"), strict=True
    ):
        bk.plot(cases.case_map(model), ax, x="c/r", y="h*q/r", names=names)
        ax.set(xlabel="productivity $c/r$", ylabel="harvest intensity $hq/r$", title=title)
    shared_legend(figure)


def draw_basin(ax: Axes) -> None:
    draw_portrait(ax, FRAGILE, 56_000, runs=False)
    ax.fill(*rescues.basin().exterior.xy, label="basin of attraction (in time: for the dotted run)", **BASIN)


def draw_interventions(
    ax: Axes, system: bk.System, scale: dict[str, float], times: tuple[int, int], years: int
) -> None:
    """A state left alone, the values to which it could be moved to survive, and one intervention at two times."""
    ((state, factor),) = scale.items()
    alone = bk.simulate(system, years, samples=SAMPLES)
    least, most = rescues.viable(state, alone["R" if state == "P" else "P"])
    ax.fill_between(alone.times, least, most, **BASIN)
    ax.plot(alone.times, alone[state], **LEFT_ALONE)
    for when, colour, words in zip(times, (BLUE, VERMILION), ("early", "late"), strict=True):
        run = bk.simulate(system, years, interventions=[bk.Intervention(when, scale=scale)])
        after = run.times >= when  # Until then it is the run that is left alone.
        ax.plot(run.times[after], run[state][after], color=colour, label=f"{words} intervention")
    title = f"{abs(factor - 1):.0%} {'added' if factor > 1 else 'removed'} in year {times[0]} or {times[1]}"
    ax.set(
        xlabel="year", ylabel="population $P$" if state == "P" else "resource $R$", xlim=(0, years), ylim=(0, 56_000)
    )
    ax.set_title(title, fontsize="medium")


def figure_4(figure: Figure) -> None:
    """The extended model for c = 0.0088. We chose h = 0.00352, which rounds to the caption's 0.0035 and gives its
    narrow basin, and R(0) = 40000. (a) The basin of the focus, which the saddle's stable manifold encloses. (b) From
    P(0) = 30000 the run crawls by the saddle and collapses; from 31000, which we chose, it survives. (c, d) More
    people, or less resource, save it early and hasten its collapse late. The green band holds the values to which that
    state of the dotted run would have to be moved, at each time, to lie in the basin."""
    plane, starts, people, resource = panels(figure, 2, 2, height=3.2)
    draw_basin(plane)
    for start, look in ((30_000, LEFT_ALONE), (31_000, {"color": PURPLE, "label": "from $P(0) = 31000$"})):
        run = bk.simulate(FRAGILE.with_initial(P=start))
        starts.plot(run.times, run["P"], **look)
    starts.set(xlabel="year", ylabel="population $P$", xlim=(0, FRAGILE.duration), ylim=(0, 56_000))
    for ax, scale in ((people, rescues.MORE_PEOPLE), (resource, rescues.CULL)):
        draw_interventions(ax, FRAGILE, scale, (rescues.EARLY, rescues.LATE), 10_000)
    shared_legend(figure)


def figure_5(figure: Figure) -> None:
    """A boom that misses the basin (a). Immigration hastens its collapse (b). Emigration during the boom only delays
    it, but during the decline averts it (c). The band is as in Figure 4. The paper's caption was not at hand, so we
    chose all the settings after its text: the parameters of Figure 4, the start R = 70000, P = 1000, and the sizes and
    times of the interventions."""
    plane, *courses = mosaic(figure, "ab;ac", 6, width_ratios=[5, 6]).values()
    draw_basin(plane)
    alone = bk.simulate(BOOM)
    plane.plot(alone["R"], alone["P"], **LEFT_ALONE)
    for ax, scale in zip(courses, (rescues.IMMIGRATION, rescues.EMIGRATION), strict=True):
        draw_interventions(ax, BOOM, scale, (rescues.RISING, rescues.FALLING), 9000)
    shared_legend(figure)


PAPER = bk.Paper(
    "eppinga",
    CITATION,
    claims=[
        cases.scaling,
        cases.declines,
        cases.approaches,
        cases.critical_point,
        cases.regions,
        rescues.narrow_basin,
        rescues.interventions,
    ],
    figures={"1": figure_1, "2": figure_2, "3": figure_3, "4": figure_4, "5": figure_5},
    missing={
        "Figure 6, and equations (4) to (8)": "they need the six islands' populations and pasture from the HYDE "
        "database, and their rainfall; the map behind the islands is Figure 3a",
        "Supplementary Figures 1 to 3, and the formulas of the Supplementary Methods": "the supplement was not at hand",
    },
)
