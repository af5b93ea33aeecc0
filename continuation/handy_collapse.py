"""HANDY's two states without people, desert and nature: Section 3.1.1 and Appendix C of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np
import symengine as se

import bifkit as bk

from .common import BLUE, GREEN, VERMILION, panels, shared_legend
from .handy_shared import EXACT, EXTINCT, HANDY, at, held, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GROWTH_LINE = 2 / 3  # w/x on the population's nullcline
TINY = 1e-30  # a population that leaves nature whole while w/x settles
FADED = 0.01  # of the starting population. At δ = 1/30 the decay is only like 1/t.
REGION = "0.9"


def wealth_per_head(delta: float) -> float:
    """The limit of w/x beside the nature state."""
    final = bk.simulate(at(delta).with_initial(x=TINY), 30).final
    return final["w"] / final["x"]


def desert_state() -> Iterator[bk.Claim]:
    """Section 3.1 and Appendix C."""
    rate = max(point.eigenvalues.real.max() for point in bk.equilibria(HANDY) if not any(point.state.values()))
    yield bk.Claim("Rate at which nature regrows from the unstable desert state", 50, rate, source="Section 3.1")

    def as_stated(x: float, w: float) -> bool:
        run = bk.simulate(HANDY.with_initial(x=x, y=0, w=w), 30)
        grows = run.maximum["x"] > x * (1 + EXACT)
        falls = (np.diff(run["w"]) < EXTINCT).all()
        return bool(falls and max(run.final.values()) < EXTINCT and grows == (w > GROWTH_LINE * x))

    sizes = (10, 50, 100, 125, 400)
    holds = all(as_stated(x, w) for x, w in product(sizes, sizes))
    yield bk.Claim(
        "Collapse while nature is exhausted",
        "wealth only falls; people grow first if w > 2x/3; both vanish",
        "the same" if holds else "not always",
        source="Appendix C, Figure 5.1",
        holds=holds,
        criterion="in every run, with x and w below 1e-9 at t = 30",
        setting=f"y = 0, and x and w each from {listed(sizes)}",
    )


def nature_state() -> Iterator[bk.Claim]:
    """Section 3.1.1."""
    below, above = (0.01, 0.025, 1 / 30), (0.034, 0.04, 0.07)
    fades = [bk.simulate(at(delta), 1e6).final["x"] < FADED * HANDY.initial["x"] for delta in below + above]
    holds = fades == [True] * len(below) + [False] * len(above)
    yield bk.Claim(
        "The nature state attracts",
        "for δ ≤ 1/30, the critical value included",
        "the same" if holds else "elsewhere",
        source="Eq. (3.7), Appendix C",
        holds=holds,
        criterion=f"x falls below {FADED:.0%} of its start by t = 1e6, at those δ only",
        setting=f"the start (1, 100, 0), at δ = 0.01, 0.025, 1/30, {listed(above)}",
    )
    lower = {delta: (sqrt(9 + 1200 * delta) - 3) / 6 for delta in (0.01, 0.025, 0.04, 0.05, 0.06)}
    yield ratio_claim("δ ≤ 0.06", "(sqrt(9 + 1200*delta) - 3)/6", "Eq. (3.8)", lower)
    upper = {delta: 100 * delta - 5 for delta in (0.061, 0.07, 0.1, 0.3, 0.7)}
    yield ratio_claim("δ > 0.06", "100*delta - 5", "Eq. (3.9)", upper)


def ratio_claim(where: str, formula: str, source: str, stated: Mapping[float, float]) -> bk.Claim:
    computed = [wealth_per_head(delta) for delta in stated]
    return bk.Claim(
        f"Limit of w/x beside the nature state, for {where}",
        formula,
        computed[0],
        source=source,
        holds=np.allclose(computed, list(stated.values()), rtol=EXACT, atol=0),
        criterion="to 6 digits, at every δ",
        setting=f"δ = {listed(stated)}, of which the first is shown",
    )


def draw_field(ax: Axes, plane: bk.System, size: float) -> None:
    """The directions of a flow in x and w, with the switching line and the population's nullcline."""
    rates = se.Lambdify(
        se.symbols(plane.states), [equation.subs(dict(plane.parameters)) for equation in plane.equations]
    )
    x, w = np.meshgrid(size * np.linspace(0.05, 0.95, 13), size * np.linspace(0.03, 0.97, 14))
    across, up = rates(np.column_stack([x.ravel(), w.ravel()])).T
    speed = np.hypot(across, up)
    ax.quiver(
        x, w, across / speed, up / speed, color="0.55", angles="xy", pivot="mid", scale=24, width=0.004, zorder=1.5
    )
    ax.plot([0, size], [0, size], "k", label="switching line $w = x$")
    ax.plot([0, size], [0, GROWTH_LINE * size], color=BLUE, label="population nullcline")
    ax.set(xlabel="population $x$", ylabel="wealth $w$", xlim=(0, size), ylim=(0, size), aspect="equal")


def desert_field(figure: Figure) -> None:
    """The directions of the flow when nature is exhausted (y = 0), with runs from two starts of ours. In the grey
    region the population grows before it declines. Below the switching line both people and wealth then vanish."""
    figure.set_size_inches(5.2, 5.4)
    ax, plane, size = figure.subplots(), held(HANDY, y=0), 400
    ax.fill_between([0, size], [0, GROWTH_LINE * size], size, color=REGION, lw=0, label="population grows")
    draw_field(ax, plane, size)
    for x, w in ((100, 380), (370, 170)):
        run = bk.simulate(plane.with_initial(x=x, w=w), 6, samples=600)
        ax.plot(run["x"], run["w"], color=VERMILION, marker="o", ms=4, markevery=[0], label="run, with its start")
    shared_legend(figure, 2)


def nature_fields(figure: Figure) -> None:
    """The directions of the flow when nature is whole (y = 100), at the paper's three δ. Runs enter the grey region
    and follow the dotted line, (3.8) or (3.9), whose slope is measured on a run: (a) towards the nature state, (b, c)
    away from it. In (c) the line w = 20δx is dashed, because above the switching line it is no nullcline."""
    plane, edge = held(HANDY, y=100), np.array([0.0, 1.0])
    cases = {0.025: r"$\delta < 1/30$", 0.04: r"$1/30 < \delta < 1/20$", 0.07: r"$\delta > 0.06$"}
    for ax, (delta, span) in zip(panels(figure, 1, 3, height=3.9), cases.items(), strict=True):
        slope = 20 * delta
        bounds = (GROWTH_LINE * edge, slope * edge) if slope < 1 else (edge, np.ones(2))
        ax.fill_between(edge, *bounds, color=REGION, lw=0, label="attracting region")
        draw_field(ax, plane.with_parameters(delta=delta), 1)
        ax.plot(edge, slope * edge, "-" if slope < 1 else "--", color=GREEN, label="wealth nullcline" * (slope < 1))
        ax.plot(edge, wealth_per_head(delta) * edge, ":", color=VERMILION, lw=2, label="attracting direction")
        ax.set_title(rf"$\delta$ = {delta}  ({span})", fontsize="medium")
    shared_legend(figure, 5)
