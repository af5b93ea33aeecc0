"""The figures of Arroyo-Esquivel and others (2022)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import bifkit as bk
from bifkit import measures

from .arroyo_esquivel_runs import (
    EPSILONS,
    GAMMA_STAR,
    MODEL,
    OUTBREAKS,
    SIGNED,
    coexistence,
    crisis,
    escape_estimate,
    escape_step,
    ghost,
    ghost_time,
    ghost_times,
    near_lower,
    recovery_estimate,
    recovery_step,
)
from .common import BLUE, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {"p": "consumer $p$", "n": "resource $n$"}
OBSERVED: dict[str, Any] = {"color": BLUE, "markersize": 3.5, "markerfacecolor": "none", "label": "observed"}


def figure_1(figure: Figure) -> None:
    """A crawl-by near the extinction of the resource, from (10, 1) with γ_p = 1: (a) consumer, (b) resource."""
    run = bk.simulate(MODEL, 200)
    for ax, state in zip(panels(figure, 1, 2), "pn", strict=True):
        bk.plot(run, ax, y=state, log_y=True).set_ylabel(LABELS[state])


def figure_2(figure: Figure) -> None:
    """The step at which the resource begins to recover, and the estimate (29). n0 = 1 and the range of p0 are from the
    authors' code, which also scales the estimate to meet the last point; here it is not scaled."""
    (ax,) = panels(figure, 1, 1)
    starts, dense = np.linspace(1, 50, 50), np.geomspace(1, 50, 200)
    ax.plot(starts, [recovery_step(p0) for p0 in starts], "o", **OBSERVED)
    ax.plot(dense, recovery_estimate(dense), color=VERMILION, label="estimate (29)")
    ax.set(xlabel="initial consumer $p_0$", ylabel="step of recovery")
    ax.legend(frameon=False)


def figure_3(figure: Figure) -> None:
    """Chaotic outbreaks from (10, 1), with γ_p = 3 (a, b) and γ_p = 8 (c, d). The later peaks depend on rounding, so
    they match those of another program in kind only."""
    axes = iter(panels(figure, 2, 2))
    for gamma in OUTBREAKS:
        run = bk.simulate(MODEL.with_parameters(gamma_p=gamma), 5000)
        for state in "pn":
            bk.plot(run, next(axes), y=state).set(title=rf"$\gamma_p = {gamma}$", ylabel=LABELS[state])


def figure_4(figure: Figure) -> None:
    """The first step with p > 1 from (ε, n* − ε), and the estimate (45). γ_p = 8, as in the authors' code: with the
    caption's γ_p = 1 the consumer never escapes. Their code has ε from 0.001 to 0.1, which we extend, and scales the
    estimate to meet the last point; here it is not scaled."""
    (ax,) = panels(figure, 1, 1)
    gaps = np.geomspace(1e-6, 1e-1, 41)
    ax.plot(gaps, np.array([escape_step(8, gap) for gap in gaps], dtype=float), "o", **OBSERVED)
    ax.plot(gaps, escape_estimate(8, gaps), color=VERMILION, label="estimate (45)")
    ax.set(xlabel=r"initial consumer $p_0 = \varepsilon$", ylabel="step of escape", xscale="log")
    ax.legend(frameon=False)


def figure_5(figure: Figure) -> None:
    """The ghost at γ_p = 0.9912 γ_p*. From the caption's start, (10, 1), there are no oscillations (a, b). From the
    start in the authors' code, (0.99 p∨, 1.01 n∨), there are (c, d). They are chaotic, so their length τ depends on
    rounding."""
    system, axes = ghost(EPSILONS[0]), iter(panels(figure, 2, 2))
    for words, start in (("from (10, 1)", system), (r"from $(0.99\,p^\vee, 1.01\,n^\vee)$", near_lower(system))):
        run, title = bk.simulate(start, 10_000), rf"{words}: $\tau = {ghost_time(start):.0f}$"
        for state in "pn":
            bk.plot(run, next(axes), y=state).set(title=title, ylabel=LABELS[state])


def figure_6(figure: Figure) -> None:
    """The time τ on the ghost at the seven values γ_p = (1 − ε) γ_p* of the authors' code, from its start and from 101
    around it, with power laws fitted to the first and to the medians of the others. (a) Against ε, as in (10); the
    caption's ε is this one times γ_p*. τ diverges before ε reaches 0, at a crisis γ_c. (b) Not in the paper: the same
    runs against the distance from that crisis."""
    times = np.array([ghost_times(epsilon) for epsilon in EPSILONS])
    medians, single = np.median(times, axis=1), [ghost_time(near_lower(ghost(epsilon))) for epsilon in EPSILONS]
    at_crisis = 1 - crisis() / GAMMA_STAR
    left, right = panels(figure, 1, 2, height=3.5)
    laws = {}
    for ax, gaps, symbol, meaning in (
        (left, EPSILONS, r"\varepsilon", r"(\gamma_p^* - \gamma_p)/\gamma_p^*"),
        (right, EPSILONS - at_crisis, r"\eta", r"(\gamma_c - \gamma_p)/\gamma_p^*"),
    ):
        ax.plot(np.repeat(gaps, times.shape[1]), times.ravel(), ".", color="0.75", markersize=2, label="nearby starts")
        ax.plot(gaps, medians, "o", color=BLUE, markersize=5, label="their median")
        ax.plot(gaps, single, "x", color=VERMILION, markersize=6, label="the authors' start")
        for values, colour, dashes in ((single, VERMILION, "-"), (medians, BLUE, "--")):
            fit = measures.power_law(gaps, values)
            (line,) = ax.plot(gaps, fit.prefactor * gaps**fit.exponent, color=colour, linestyle=dashes, linewidth=1.2)
            laws[line] = rf"${fit.prefactor:.3g}\,{symbol}^{{{fit.exponent:.2f}}}$, $R^2 = {fit.r_squared:.2f}$"
        ax.set(xlabel=f"${symbol} = {meaning}$", ylabel=r"steps $\tau$", xscale="log", yscale="log")
    left.axvline(at_crisis, color="black", linestyle=":", linewidth=1, label=r"crisis $\gamma_c$")
    left.set_xticks([0.01, 0.02, 0.05, 0.1], ["0.01", "0.02", "0.05", "0.1"])
    shared_legend(figure)
    for ax in (left, right):
        lines = [line for line in laws if line.axes is ax]
        ax.legend(lines, [laws[line] for line in lines], loc="upper right", frameon=False, fontsize="small")


def figure_7(figure: Figure) -> None:
    """The fixed points against γ_p: (a) the resource, as in the paper, and (b) the consumer. Beyond γ_p* the upper
    fixed point is stable, but has p < 0. We chose the range of γ_p, and its logarithmic scale."""
    diagram = bk.diagram(SIGNED, {"gamma_p": (0.2, 4, "log")}, cycles=False)
    named_at = MODEL.with_parameters(gamma_p=1.3)
    lower, upper = (point.state for point in coexistence(named_at))
    (resource_only,) = (point.state for point in bk.equilibria(named_at) if point.stable)
    for ax, state in zip(panels(figure, 1, 2, height=3.4), "np", strict=True):
        bk.plot(diagram, ax, y=state, names={GAMMA_STAR: r"$\gamma_p^*$"}).set_ylabel(LABELS[state])
        names = {rf"${state}^\vee$": lower, rf"${state}^\wedge$": upper}
        for name, place in (names | {"$n^*$": resource_only} if state == "n" else names).items():
            at = named_at.parameters["gamma_p"], place[state]
            ax.annotate(name, at, xytext=(0, 5), textcoords="offset points", ha="right" if state == "n" else "left")
        ax.margins(y=0.1)
    shared_legend(figure)
