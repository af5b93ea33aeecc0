"""Eppinga and others (2021): long transients, and counter-intuitive rescues, of people who harvest a resource.

C = c/r is the productivity and H = hq/r the intensity of the harvest, the axes of the paper's Figure 3. What is
"not reported" is not in the main text; the supplement, which derives the cases, was not at hand.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.eppinga import CITATION, baseline, extended

import bifkit as bk

from .common import BLUE, GREEN, NOT_REPORTED, ORANGE, PURPLE, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BASELINE, EXTENDED = baseline(), extended()
GROWTH = BASELINE.parameters["r"]
CASES = {
    "I": BASELINE.with_parameters(c=0.0022, h=0.0088),  # Figure 1
    "II": BASELINE.with_parameters(c=0.0131, h=0.0088),
    "IIIC": BASELINE.with_parameters(q=1.5),  # Figure 2
    "III": BASELINE.with_parameters(q=1.45),
    "IV": BASELINE.with_parameters(q=0.13),
}
# Figure 4's caption seems to have rounded h = 0.00352 to 0.0035, with which its rescues do not occur: see `rescues`.
FRAGILE = EXTENDED.with_parameters(h=0.00352).with_initial(R=40_000, P=30_000)
BOOM = FRAGILE.with_initial(R=70_000, P=1000)  # Figure 5
MORE_PEOPLE, CULL = {"P": 1.1}, {"R": 0.9}  # Figure 4
IMMIGRATION, EMIGRATION = {"P": 1.2}, {"P": 0.8}  # Figure 5
PLANE = {"c": (0.02 * GROWTH, 10 * GROWTH), "h": (0.02 * GROWTH, 3 * GROWTH)}


def case(system: bk.System) -> str:
    """The paper's case. An asterisk means that overexploitation is possible."""
    return bk.classify(system, by="cases").label


def collapse_time(system: bk.System, when: float = 0, scale: dict[str, float] | None = None) -> float | None:
    """When R falls to K_min, from where it cannot recover, after one intervention. None if it does not."""
    interventions = [bk.Intervention(when, scale=scale)] if scale else []
    run = bk.simulate(system, 100_000, thresholds=[bk.Threshold("R < K_min", stop=True)], interventions=interventions)
    return run.time if run.outcome == "threshold" else None


def scaling() -> Iterator[bk.Claim]:
    """Table 1. The greatest growth of a resource is the constant harvest at which its equilibria fold."""

    def greatest(growth: str, engine: str) -> float:
        harvested = bk.parse(f"par u=0\nx' = {growth} - u\ninit x=1")
        return bk.diagram(harvested, {"u": (0.1, 2)}, engine=engine).find("fold")[0].parameters["u"]

    ours, theirs = (greatest("x*(1 - x)", e) / greatest("x*(1 - x)*(10*x - 1)", e) for e in ("native", "pycont"))
    yield bk.Claim("Scaling factor s*", "0.198", ours, pycont=theirs)


def baseline_cases() -> Iterator[bk.Claim]:
    """Figures 1, 2 and 3a."""
    for name, system in CASES.items():
        values = ", ".join(f"{key} = {system.parameters[key]:g}" for key in "chq")
        yield bk.Claim(f"Case at {values}", name, case(system).rstrip("*"))

    run = bk.simulate(CASES["II"], 10_000)
    yield bk.Claim(
        "Figure 1d: year in which the crumbling ends",
        "never (a decelerating decline)",
        run.time,
        holds=run.outcome == "finished",
        note="For H > 1 the crumbling trajectory repels. The run follows it for a while, and then exhausts R.",
    )

    ours, theirs = (bk.diagram(BASELINE, {"q": (1, 1.9)}, engine=e).find("hopf")[0] for e in ("native", "pycont"))
    yield bk.Claim("q with sustained oscillations", 1.5, ours.parameters["q"], pycont=theirs.parameters["q"])
    neutral = "neutral" if ours.criticality == "degenerate" else ours.criticality
    yield bk.Claim("Stability of those oscillations", "neutral", neutral)

    for axis, held, system, vary in (
        ("C", "H = 2", BASELINE.with_parameters(h=2 * GROWTH), {"c": (1.1 * GROWTH, 10 * GROWTH)}),
        ("H", "C = 4", BASELINE.with_parameters(c=4 * GROWTH), {"h": (0.1 * GROWTH, 2 * GROWTH)}),
    ):
        for change in bk.threshold(system, vary, outcome=case, tolerance=1e-9).changes:
            name = f"Figure 3a: {axis} between cases {change.below} and {change.above}, at {held}"
            yield bk.Claim(name, NOT_REPORTED, change.value / GROWTH)


def extended_bifurcations() -> Iterator[bk.Claim]:
    """Figures 2b and 3b: how the extended model loses its stable equilibrium."""
    for productivity in (3, 5, 10):
        system = EXTENDED.with_parameters(c=productivity * GROWTH)
        vary = {"h": (0.3 * productivity * GROWTH, 0.5 * productivity * GROWTH)}
        ours, theirs = bk.diagram(system, vary), bk.diagram(system, vary, engine="pycont")
        for kind, words in (("homoclinic", "homoclinic orbit"), ("hopf", "Hopf point"), ("fold", "fold")):
            value, *pycont = (point.parameters["h"] / GROWTH for point in ours.find(kind) + theirs.find(kind))
            name = f"Extended model: H of the {words} at C = {productivity}"
            yield bk.Claim(name, NOT_REPORTED, value, pycont=pycont[0] if pycont else None)

    # The paper's two statements about that loss, at the last of these productivities.
    (hopf,), (fold,) = ours.find("hopf"), ours.find("fold")
    yield bk.Claim(
        f"Extended model: oscillations where stability is lost, at C = {productivity}",
        "sustained",
        "sustained" if hopf.criticality != "subcritical" else "unstable",
        note="The Hopf point is subcritical. Its cycles repel, and bound the basin until the homoclinic orbit.",
    )
    branch = ours.branches[fold.branch or 0]
    eigenvalue = max(branch[branch.nearest(fold)].eigenvalues.real, key=abs)
    yield bk.Claim(
        f"Extended model: non-zero eigenvalue where the isoclines touch, at C = {productivity}",
        "negative (a stable focus)",
        eigenvalue,
        holds=eigenvalue < 0,
        note="That point is a fold, with the eigenvalues 0 and r(H − 1). It is never a focus, and repels for H > 1.",
    )
    (corner,) = bk.diagram(EXTENDED, PLANE, cycles=False).find("bogdanov_takens")
    for axis, name in (("C", "c"), ("H", "h")):
        value = corner.parameters[name] / GROWTH
        yield bk.Claim(f"Extended model: {axis} of the Bogdanov–Takens point", NOT_REPORTED, value)


def rescues() -> Iterator[bk.Claim]:
    """Figures 4 and 5."""
    inside = {point.kind: point.state["R"] for point in bk.equilibria(EXTENDED) if point.state["P"] > 0}
    for kind in ("stable focus", "saddle"):
        yield bk.Claim(f"Figure 4: R = P at the {kind}", "there is one", inside.get(kind), holds=kind in inside)

    def as_described(system: bk.System) -> bool:
        return bool(collapse_time(system)) and not any(collapse_time(system, 200, s) for s in (MORE_PEOPLE, CULL))

    starts = np.arange(10_000, 70_001, 250)
    for system, note in (
        (EXTENDED, "No start with P(0) = 30000 both collapses and is saved by the two interventions. See h = 0.00352."),
        (FRAGILE, "The caption seems to have rounded this h. The claims below use it, with R(0) = 40000."),
    ):
        count = sum(as_described(system.with_initial(R=start)) for start in starts)
        name = f"Figure 4: values of R(0), of {len(starts)}, that behave as described at h = {system.parameters['h']}"
        yield bk.Claim(name, "at least one", count, holds=count > 0, note=note)

    def outcome(name: str, stated: str, system: bk.System, when: float, scale: dict[str, float]) -> bk.Claim:
        time, alone = collapse_time(system, when, scale), collapse_time(system) or np.inf
        found = "averted" if time is None else "sooner" if time < alone else "later"
        return bk.Claim(f"{name} in year {when}: collapse", stated, time or found, holds=found == stated)

    for figure, system in ((4, FRAGILE), (5, BOOM)):
        time = collapse_time(system)
        yield bk.Claim(f"Figure {figure}: year of the collapse, left alone", "there is one", time, holds=bool(time))
    for name, scale in (("Figure 4c: 10% more people", MORE_PEOPLE), ("Figure 4d: 10% less resource", CULL)):
        yield outcome(name, "averted", FRAGILE, 200, scale)
        yield outcome(name, "sooner", FRAGILE, 2000, scale)
    yield outcome("Figure 5: 20% more people", "sooner", BOOM, 1000, IMMIGRATION)
    yield outcome("Figure 5: 20% fewer people", "later", BOOM, 1000, EMIGRATION)
    yield outcome("Figure 5: 20% fewer people", "averted", BOOM, 2000, EMIGRATION)


def draw_course(ax: Axes, name: str, years: float, **start: float) -> None:
    """The resource and the population of one case, against time."""
    run = bk.simulate(CASES[name].with_initial(start), years)
    for state, words, colour in (("R", "resource $R$", GREEN), ("P", "population $P$", ORANGE)):
        ax.plot(run.times, run[state], color=colour, label=words)
    ax.set(xlabel="year", ylabel="$R$, $P$", xlim=(0, years), ylim=(0, 73_000), title=f"case {name}")
    ax.locator_params(nbins=5)


def figure_1(figure: Figure) -> None:
    """The baseline model without a stable equilibrium: collapse (a, b) and crumble (c, d). We chose the start
    R = 70000, P = 50. The crumbling trajectory is the ray P/R = (C − 1)/(H − 1), whose slope is negative in case I."""
    axes = panels(figure, 2, 2)
    for name, plane, course in zip(("I", "II"), axes[::2], axes[1::2], strict=True):
        bk.phase_portrait(CASES[name], plane, ranges={"R": (0, 72_000), "P": (0, 45_000)}).locator_params(nbins=5)
        draw_course(course, name, 3000)
    c, h = (CASES["II"].parameters[name] / GROWTH for name in "ch")
    axes[2].axline((0, 0), slope=(c - 1) / (h - 1), color=PURPLE, linestyle=":", label="crumbling trajectory")
    shared_legend(figure, columns=5)


def figure_2(figure: Figure) -> None:
    """With a stable equilibrium. The resource's isocline (black) and the population's for several q, in (a) the
    baseline and (b) the extended model, where the steepest only touches it. (c–e) The baseline cases against time.
    We chose the values of q in (b), and the starts: R = 40000, P = 20000 in (c, d), and R = 70000, P = 50 in (e)."""
    axes = panels(figure, 2, 3, skip=2)
    for ax, model, slopes in ((axes[0], BASELINE, [1.5, 1.45, 0.13]), (axes[1], EXTENDED, [0.8, 0.13])):
        # The equilibria for all q make up the resource's isocline.
        diagram = bk.diagram(model, {"q": (1e-3, 100)}, cycles=False, at=[*slopes, *np.geomspace(0.05, 20, 200)])
        for branch in (branch for branch in diagram.branches if branch.state["P"].any()):
            ax.plot(branch.state["R"], branch.state["P"], color="black")
        marks = [(fold.parameters["q"], "fold", fold.state) for fold in diagram.find("fold")]
        for q in slopes:
            upper = max((found.state for found in diagram.at(q)), key=lambda state: state["P"])
            marks.append((q, case(model.with_parameters(q=q)), upper))
        for (q, name, state), colour in zip(marks, (VERMILION, PURPLE, BLUE), strict=True):
            ax.axline((0, 0), slope=q, color=colour, label=f"$q = {q:.4g}$: {name}")
            ax.plot(state["R"], state["P"], "o", color=colour)
        ax.set(xlabel="$R$", ylabel="$P$", xlim=(0, 72_000), ylim=(0, 65_000))
        ax.legend(frameon=False, fontsize="small", loc="upper left")
    draw_course(axes[2], "IIIC", 15_000, R=40_000, P=20_000)
    draw_course(axes[3], "III", 15_000, R=40_000, P=20_000)
    draw_course(axes[4], "IV", 3000)
    axes[4].legend(frameon=False, fontsize="small")


def figure_3(figure: Figure) -> None:
    """The cases over productivity and harvest intensity, in (a) the baseline and (b) the extended model. An asterisk
    marks where overexploitation is possible despite a stable equilibrium; in the extended model it always is."""
    for ax, model in zip(panels(figure, 1, 2, height=4), (BASELINE, EXTENDED), strict=True):
        bk.plot(bk.regimes(model, PLANE, by="cases"), ax, x="c/r", y="h*q/r")
    shared_legend(figure)


def draw_intervention(ax: Axes, system: bk.System, scale: dict[str, float], times: tuple[int, int], years: int) -> None:
    """The population left alone, and after the same intervention at two times."""
    alone = bk.simulate(system, years)
    ax.plot(alone.times, alone["P"], color="0.4", linestyle=":", label="left alone")
    for when, colour in zip(times, (BLUE, VERMILION), strict=True):
        run = bk.simulate(system, years, interventions=[bk.Intervention(when, scale=scale)])
        ax.plot(run.times, run["P"], color=colour, label=f"in year {when}")
    ((state, factor),) = scale.items()
    ax.set(xlabel="year", ylabel="$P$", xlim=(0, years), title=rf"${state} \times {factor}$")
    ax.legend(frameon=False, fontsize="small")


def shade_survival(ax: Axes, runs: Any) -> None:
    """Shade the cells of `bk.basins` or `bk.windows` from which the population survives."""
    survives = np.array([fate.state.get("P", 0) > 1 for fate in runs.attractors])
    ax.contourf(*runs.axes.values(), survives[runs.index], levels=[0.5, 1.5], colors=GREEN, alpha=0.25)


def draw_windows(ax: Axes, system: bk.System, state: str, last: float) -> None:
    """Which sizes of an intervention save the system, at each time."""
    shade_survival(ax, bk.windows(system, state, (0, last), scale=(0.6, 1.4), grid=(100, 60)))
    ax.set(xlabel="year of the intervention", ylabel=f"factor on ${state}$")


def figure_4(figure: Figure) -> None:
    """The extended model with h = 0.00352, since the caption's 0.0035 does not give what it describes. (a) The basin
    of the focus (green), bounded by the saddle's stable manifold. (b) Two starts with R = 40000, which we chose: one
    crawls by the saddle and collapses. (c, d) The same intervention saves it early, and hastens its collapse late.
    (e, f) Not in the paper: all the times and sizes of intervention that save it (green)."""
    axes = panels(figure, 3, 2)
    window = {"R": (20_000, 70_000), "P": (10_000, 52_000)}
    shade_survival(axes[0], bk.basins(FRAGILE, window, grid=80))
    bk.phase_portrait(FRAGILE, axes[0], ranges=window, trajectories=[]).legend(fontsize="x-small", loc="lower right")
    for start, colour in ((30_000, VERMILION), (31_000, BLUE)):
        run = bk.simulate(FRAGILE.with_initial(P=start), 10_000)
        axes[1].plot(run.times, run["P"], color=colour, label=f"$P(0) = {start}$")
    axes[1].set(xlabel="year", ylabel="$P$", xlim=(0, 10_000))
    axes[1].legend(frameon=False, fontsize="small")
    for ax, scale in zip(axes[2:4], (MORE_PEOPLE, CULL), strict=True):
        draw_intervention(ax, FRAGILE, scale, (200, 2000), 10_000)
    for ax, state in zip(axes[4:], "PR", strict=True):
        draw_windows(ax, FRAGILE, state, 8000)


def figure_5(figure: Figure) -> None:
    """A boom from R = 70000, P = 1000. (a) Immigration hastens the collapse. (b) Emigration during the boom only delays
    it, but during the decline averts it. (c) The times and sizes that avert it (green). We chose all the settings,
    after the paper's text, and kept the parameters of Figure 4."""
    axes = panels(figure, 1, 3)
    for ax, scale in zip(axes, (IMMIGRATION, EMIGRATION), strict=False):
        draw_intervention(ax, BOOM, scale, (1000, 2000), 6000)
    draw_windows(axes[2], BOOM, "P", 4000)


PAPER = bk.Paper(
    "eppinga",
    CITATION,
    claims=[scaling, baseline_cases, extended_bifurcations, rescues],
    figures={"1": figure_1, "2": figure_2, "3": figure_3, "4": figure_4, "5": figure_5},
    missing={
        "Figure 6": "it needs the six islands' populations and pasture from the HYDE database, and their rainfall"
    },
)
