"""HANDY's large cycle of prosperity and collapse: Figures 3.1 to 3.3 of Tonnelier (2023)."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .common import ORANGE, PURPLE, VERMILION, shared_legend
from .handy_cycle import (
    SHOWN,
    Cycle,
    falling_nature,
    large_cycles,
    phase_b,
    quasi_static_nature,
    refined_period,
    regression_line,
    rising_wealth,
    settled,
)
from .handy_shared import STATES, letter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Limits = tuple[float, float]


def draw_scaled(ax: Axes, run: Any) -> None:
    for state, (name, colour) in STATES.items():
        ax.plot(run.times, run[state] / run.maximum[state], color=colour, label=name)
    ax.set(xlabel="time", ylabel="share of the maximum", xlim=(0, run.time))


def write_above(ax: Axes, time: float, name: str) -> None:
    ax.text(time, 1.01, name, ha="center", va="bottom", transform=ax.get_xaxis_transform())


def mark_phases(ax: Axes, cycle: Cycle, start: float = 0.0) -> None:
    """Shade B, and name the phases that are in sight."""
    low, high = ax.get_xlim()
    edges = np.clip(start + np.array(cycle.edges), low, high)
    for name, (left, right) in zip("ABC", pairwise(edges), strict=True):
        if right > left:
            ax.axvspan(left, right, color="0.92" if name == "B" else "none", lw=0)
            write_above(ax, (left + right) / 2, name)


def phases(figure: Figure) -> None:
    """The phases of the settled cycle at δ = 0.6, with each state scaled to its maximum: prosperity (A), the
    population's peak (B, shaded), collapse (C), and nature's all but instant regrowth (D)."""
    figure.set_size_inches(7, 3.6)
    ax, cycle = figure.subplots(), settled(0.6)
    draw_scaled(ax, cycle.run(2 * cycle.period))
    for start in (0, cycle.period):
        mark_phases(ax, cycle, start)
        write_above(ax, start + cycle.period, "D")
    shared_legend(figure)


def formulas(cycle: Cycle, run: Any) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    """The paper's approximations of each state, as pieces of times and values."""
    t, x, rich, famine = run.times, run["x"], cycle.times["wealth peak"], cycle.times["famine"]
    early, middle, late = t < rich, (t >= rich) & (t < famine), t >= famine
    since = t[late] - famine
    return {
        "x": [(t[late], 1250 / 3 * (2 * np.exp(-2 * since) - np.exp(-5 * since)))],
        "y": [
            (t[early], quasi_static_nature(cycle.delta, x[early])),
            (t[middle], falling_nature(cycle.delta, t[middle] - rich)),
        ],
        "w": [
            (t[early], rising_wealth(cycle.delta, x[early])),
            (t[middle], 2500 - 5 * x[middle]),
            (t[late], 1250 / 3 * np.exp(-5 * since)),
        ],
    }


def enlargements(cycle: Cycle) -> dict[str, list[tuple[Limits, Limits]]]:
    """The two windows, in time and value, that the paper enlarges for each state."""
    rich, famine = cycle.times["wealth peak"], cycle.times["famine"]
    return {
        "x": [((0, 0.1), (0, 3 * cycle.start["x"])), ((famine - 0.2, famine + 0.3), (380, 490))],
        "y": [((rich - 2.2, rich - 1.7), (78, 89)), ((rich - 0.2, rich + 0.6), (-2, 20))],
        "w": [((rich - 0.6, rich + 0.7), (1750, 2350)), ((famine - 0.2, famine + 0.4), (0, 900))],
    }


def mark_times(ax: Axes, cycle: Cycle) -> None:
    """Arrows for the paper's characteristic times, under the run."""
    (start, rich, crowded, end), famine = cycle.edges, cycle.times["famine"]
    rows = [
        {"$t_A$": (start, rich), "$t_B$": (rich, crowded), "$t_C$": (crowded, end)},
        {r"$\tilde t_A$": (start, famine), r"$\tilde t_C$": (famine, end)},
        {"$T$": (start, end)},
    ]
    arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "lw": 0.8}
    for height, row in zip((-0.15, -0.35, -0.55), rows, strict=True):
        for name, (left, right) in row.items():
            ax.annotate("", (left, height), (right, height), arrowprops=arrow)
            ax.text((left + right) / 2, height, name, ha="center", va="center", bbox={"fc": "w", "lw": 0, "pad": 1})
    ax.set(ylim=(-0.68, 1.05), yticks=[0, 0.5, 1])


def approximations(figure: Figure) -> None:
    """One period at δ = 0.7 from nature's regrowth, beside the paper's approximations, with its two enlargements to
    the right of each row. (a) Population, with (3.19); the enlargements add wealth, which passes x at once and falls
    below it just before the peak. (b) Nature, with (3.13) in A and (3.34) in B. (c) Wealth, with (3.15), (3.17) and
    (3.19). (d) The scaled states at δ = 0.5, and the times of Theorem 3.1. The windows of the enlargements are ours."""
    figure.set_size_inches(10, 10)
    grid = figure.add_gridspec(4, 3, width_ratios=(2, 1, 1), height_ratios=(1, 1, 1, 1.2))
    cycle = settled(SHOWN)
    run = cycle.run(samples=25_000)
    pieces, windows = formulas(cycle, run), enlargements(cycle)
    famine: dict[str, Any] = {"color": PURPLE, "ls": "--", "lw": 1, "label": "$w$ falls to $x$"}
    for row, (state, (name, colour)) in enumerate(STATES.items()):
        whole, *enlarged = (figure.add_subplot(grid[row, column]) for column in range(3))
        letter(whole, "abc"[row])
        whole.set_xlim(0, cycle.period)
        for ax, (times, values) in zip(enlarged, windows[state], strict=True):
            ax.set(xlim=times, ylim=values)
            ax.locator_params(axis="x", nbins=3)
            ax.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True)
            if state == "x":
                ax.plot(run.times, run["w"], color=VERMILION)
        for ax in (whole, *enlarged):
            ax.plot(run.times, run[state], color=colour, label=name)
            for piece in pieces[state]:
                ax.plot(*piece, "k:", label="approximation")
            ax.set(xlabel="time", ylabel="$x$ and $w$" if state == "x" and ax is not whole else f"{name} ${state}$")
            mark_phases(ax, cycle)
        if state == "y":
            enlarged[1].axhline(5 / cycle.delta, color="0.4", ls="-.", lw=0.8, label=r"$y = 5/\delta$")
        else:
            enlarged[1].axvline(cycle.times["famine"], **famine)
    scaled, cycle = figure.add_subplot(grid[3, :]), settled(0.5)
    letter(scaled, "d")
    draw_scaled(scaled, cycle.run())
    scaled.axvline(cycle.times["famine"], **famine)
    mark_phases(scaled, cycle)
    mark_times(scaled, cycle)
    shared_legend(figure, 6)


def periods(figure: Figure) -> None:
    """(a) The period against δ, from the fold δ_Flc1, divided into its phases. The dotted lines are Theorem 3.1's:
    2T/3 of the computed period, which falls on the end of B and so leaves T/3 for C, and that less t_B. Also shown are
    (3.39) and the paper's regression line. (b, c) The cycles at the two ends of the range, with the paper's scaling."""
    figure.set_size_inches(9.5, 5.2)
    axes = figure.subplot_mosaic("ab;ac", width_ratios=(3, 2))
    ax, cycles = axes["a"], large_cycles()
    delta, period = np.array([(cycle.delta, cycle.period) for cycle in cycles]).T
    ax.stackplot(delta, np.transpose([cycle.durations for cycle in cycles]), colors=("0.93", "0.72", "0.84"))
    named = cycles[-2]
    for name, edges in zip("ABC", pairwise(named.edges), strict=True):
        ax.text(named.delta, sum(edges) / 2, name, ha="center", va="center")
    ax.plot(delta, period, "k", label="period")
    ax.plot(delta, 2 * period / 3, "k:", label="Theorem 3.1")
    ax.plot(delta, 2 * period / 3 - phase_b(delta), "k:")
    ax.plot(delta, refined_period(delta), "--", color=PURPLE, label="(3.39)")
    ax.plot(delta, regression_line(delta), "-.", color=ORANGE, label=r"$44.5\,\delta - 5.7$")
    ax.plot(delta[0], period[0], "ko", mfc="w", ms=5, zorder=4)
    ax.annotate(r"$\delta_{Flc1}$", (delta[0], period[0]), (-4, 0), textcoords="offset points", ha="right", va="center")
    ax.set(xlabel=r"$\delta$", ylabel="duration", xlim=(0.21, delta[-1]))
    ends = {"b": (cycles[0], 10, r"\delta_{Flc1}"), "c": (cycles[-1], 30, r"\delta")}
    for panel, (cycle, time, symbol) in ends.items():
        run = cycle.run(time)
        for (state, (name, colour)), divisor in zip(STATES.items(), (3, 1, 7), strict=True):
            axes[panel].plot(run.times, run[state] / divisor, color=colour, label=name + f"/{divisor}" * (divisor > 1))
        axes[panel].set(xlabel="time", ylabel="$x/3$, $y$, $w/7$", xlim=(0, time))
        axes[panel].set_title(f"${symbol}$ = {cycle.delta:.5g}", fontsize="medium")
    for panel, each in axes.items():
        letter(each, panel)
    shared_legend(figure, 7)
