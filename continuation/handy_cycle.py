"""HANDY's large cycle of prosperity and collapse: Sections 3.2 to 3.4 of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from math import log
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.handy import egalitarian
from scipy.ndimage import gaussian_filter

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, ORANGE, PURPLE, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HANDY = egalitarian()
BISTABLE = HANDY.with_parameters(delta=0.29).with_initial(x=4.8, y=97.2, w=16.7)
STATES = {"x": ("population", BLUE), "y": ("nature", GREEN), "w": ("wealth", VERMILION)}
PHASES = {"A": "w' > 0 and x' > 0", "B": "w' < 0 and x' > 0", "C": "x' < 0"}
SWITCHES = {
    "nature raised to 5": bk.Intervention(5.3, set={"y": 5}),
    "wealth cut by 95%": bk.Intervention(3.4, scale={"w": 0.05}),
}


def at(delta: float) -> bk.System:
    return HANDY.with_parameters(delta=delta)


def durations(delta: float) -> list[float]:
    """Of the phases A, B and C."""
    return [float(duration) for duration in measures.phase_durations(at(delta), PHASES).values()]


def one_period(delta: float) -> tuple[Any, dict[str, float]]:
    """A run round the cycle from when nature regrows past 5/δ, with the times of the peaks and of x = w."""
    regrowth = bk.simulate(at(delta), 200, thresholds=["delta*y > 5"]).events
    start, period = at(delta).with_initial(regrowth[-1].state), regrowth[-1].time - regrowth[-2].time
    run = bk.simulate(start, period, thresholds=["w' < 0", "x > w", "x' < 0"], samples=4000)
    return run, {event.name: event.time for event in run.events}


@cache
def large_cycles() -> tuple[np.ndarray, np.ndarray]:
    """Values of δ from the lower fold to 0.5, and the durations of the phases at each."""
    fold = bk.diagram(HANDY, {"delta": (0.2, 0.5)}).find("cycle_fold")[0]
    deltas = np.linspace(fold.parameters["delta"] + 1e-4, 0.5, 40)
    return deltas, np.array([durations(delta) for delta in deltas])


def peaks() -> Iterator[bk.Claim]:
    """Section 3.3, at δ = 0.7."""
    yield bk.Claim("Peak population at δ = 0.7", "467.9", measures.maximum(at(0.7), "x").value)
    yield bk.Claim("Peak wealth at δ = 0.7", "2292.", measures.maximum(at(0.7), "w").value)
    famine = bk.simulate(at(0.7), 100, thresholds=["x > w"]).events[-1]
    yield bk.Claim("Population as famine begins", "452.4", famine.state["x"], tolerance=1e-3)


def theorem() -> Iterator[bk.Claim]:
    """Theorem 3.1 is asymptotic, so it is tested at δ = 10, and allowed 10%."""
    a, b, c = durations(10)
    period, note = a + b + c, "Asymptotic, so taken at δ = 10 and allowed 10%, like the next three."
    yield bk.Claim("Theorem 3.1: T/δ", 45, period / 10, tolerance=0.1, note=note)
    yield bk.Claim("Theorem 3.1: t_A/T", "2/3", a / period, tolerance=0.1)
    yield bk.Claim("Theorem 3.1: t_C/T", "1/3", c / period, tolerance=0.1)
    yield bk.Claim("Theorem 3.1: t_B", "ln(10*25/3) + ln(5/4)/3", b, tolerance=0.1)
    for delta in (0.29, 0.4, 0.5, 0.7, 1):
        formula, period = 45 * delta - 3 * log(delta) - 10, sum(durations(delta))
        better = abs(formula - period) < abs(45 * delta - period)
        note = f"The claim is that it beats 45δ: {formula / period - 1:+.0%} against {45 * delta / period - 1:+.0%}."
        yield bk.Claim(f"Period (3.39) at δ = {delta}", f"{formula:.2f}", period, holds=better, note=note)
    deltas, lengths = large_cycles()
    slope, intercept = np.polyfit(deltas, lengths.sum(axis=1), 1)
    note = "Fitted to 40 evenly spaced δ from the fold to 0.5; the paper does not give its points. Allowed 5%."
    yield bk.Claim("Regression line of T: slope", "44.5", slope, tolerance=0.05, note=note)
    yield bk.Claim("Regression line of T: intercept", "-5.7", intercept, tolerance=0.05)


def switches() -> Iterator[bk.Claim]:
    """Section 3.4, at δ = 0.29."""
    (stable,) = (point for point in bk.equilibria(BISTABLE) if point.stable)
    yield bk.Claim("Nature at the equilibrium, δ = 0.29", "11.5", stable.state["y"])
    for name, switch in SWITCHES.items():
        after = BISTABLE.with_initial(bk.simulate(BISTABLE, 10, interventions=[switch]).final)
        end = "cycle" if measures.relative_amplitude(after).value else "equilibrium"
        yield bk.Claim(f"End with {name} at t = {switch.time}", "equilibrium", end)


@cache
def window(target: str) -> tuple[float, float]:
    """The first and last time in one period at which raising y to 5, or cutting w by 95%, leads to the equilibrium."""
    sizes: dict[str, Any] = {"set": (5, 6)} if target == "y" else {"scale": (0.05, 0.1)}
    result = bk.windows(BISTABLE, target, (0, 7.3), grid=(147, 2), **sizes)
    return result.intervals(1 - result.baseline, next(iter(sizes.values()))[0])[0]


def draw_scaled(ax: Axes, run: Any) -> None:
    for state, (name, colour) in STATES.items():
        ax.plot(run.times, run[state] / run.maximum[state], color=colour, label=name)
    ax.set(xlabel="time", ylabel="share of the maximum", xlim=(0, run.time))


def mark_phases(ax: Axes, edges: list[float]) -> None:
    for name, left, right in zip("ABC", edges, edges[1:], strict=False):
        ax.axvspan(left, right, color="0.9" if name == "B" else "none", lw=0)
        ax.text((left + right) / 2, 1.01, name, ha="center", va="bottom", transform=ax.get_xaxis_transform())


def phases(figure: Figure) -> None:
    """The phases of the cycle at δ = 0.6, with each state scaled to its maximum: prosperity (A), the population's peak
    (B), collapse (C), and nature's all but instant regrowth (D)."""
    figure.set_size_inches(7, 3.6)
    ax, (run, times) = figure.subplots(), one_period(0.6)
    draw_scaled(ax, bk.simulate(at(0.6).with_initial(run.final), 2 * run.time, samples=4000))
    for start in (0, run.time):
        mark_phases(ax, [start + time for time in (0, times["w' < 0"], times["x' < 0"], run.time)])
        ax.text(start + run.time, 1.01, "D", ha="center", va="bottom", transform=ax.get_xaxis_transform())
    shared_legend(figure)


def approximations(figure: Figure) -> None:
    """One period at δ = 0.7, beside the paper's approximations (dotted): (a) population, with (3.19); (b) nature, with
    (3.13); (c) wealth, with (3.15), (3.17) and (3.19). The insets enlarge phase B. (d) The scaled states at δ = 0.5."""
    *axes, scaled = panels(figure, 2, 2)
    run, times = one_period(0.7)
    t, x, peak, famine = run.times, run["x"], times["w' < 0"], times["x > w"]
    early, middle, late = t < peak, (t >= peak) & (t < famine), t >= famine
    since = np.maximum(t - famine, 0)
    formulas = {
        "x": [(late, 1250 / 3 * (2 * np.exp(-2 * since) - np.exp(-5 * since)))],
        "y": [(early, 100 - 1.4 * x)],
        "w": [(early, 65 * x - 0.49 * x**2), (middle, 2500 - 5 * x), (late, 1250 / 3 * np.exp(-5 * since))],
    }
    for ax, (state, (name, colour)) in zip(axes, STATES.items(), strict=True):
        inset = ax.inset_axes((0.1, 0.2 if state == "y" else 0.5, 0.3, 0.42), xlim=(peak - 0.6, famine + 0.8))
        for each in (ax, inset):
            each.plot(t, run[state], color=colour, label=name)
            for where, values in formulas[state]:
                each.plot(t[where], values[where], "k:", label="approximation")
        inset.tick_params(labelsize=7)
        mark_phases(ax, [0, peak, times["x' < 0"], run.time])
        ax.set(xlabel="time", ylabel=f"${state}$", xlim=(0, run.time))
    run, times = one_period(0.5)
    draw_scaled(scaled, run)
    mark_phases(scaled, [0, times["w' < 0"], times["x' < 0"], run.time])
    shared_legend(figure)


def periods(figure: Figure) -> None:
    """(a) The period against δ, divided into its phases, with Theorem 3.1's 2T/3 and 2T/3 + t_B (dotted), (3.39) and
    the paper's regression line. (b, c) Runs at the two ends of the range, scaled to their maxima."""
    figure.set_size_inches(9, 4.6)
    axes = figure.subplot_mosaic("ab;ac", width_ratios=(3, 2))
    ax, (deltas, lengths) = axes["a"], large_cycles()
    period = lengths.sum(axis=1)
    ax.stackplot(deltas, lengths.T, colors=("0.92", "0.7", "0.83"))
    for name, height in zip("ABC", lengths[-4].cumsum() - lengths[-4] / 2, strict=True):
        ax.text(deltas[-4], height, name, va="center")
    ax.plot(deltas, period, "k", label="period")
    ax.plot(deltas, 2 * period / 3, "k:", label="Theorem 3.1")
    ax.plot(deltas, 2 * period / 3 + np.log(25 * deltas / 3) + log(5 / 4) / 3, "k:")
    ax.plot(deltas, 45 * deltas - 3 * np.log(deltas) - 10, "--", color=PURPLE, label="(3.39)")
    ax.plot(deltas, 44.5 * deltas - 5.7, "-.", color=ORANGE, label=r"$44.5\,\delta - 5.7$")
    ax.set(xlabel=r"$\delta$", ylabel="time", xlim=deltas[[0, -1]])
    for letter, delta, time in (("b", deltas[0], 10), ("c", 0.5, 30)):
        draw_scaled(axes[letter], bk.simulate(at(delta).with_initial(one_period(delta)[0].final), time))
        axes[letter].set_title(rf"$\delta$ = {delta:.3g}", fontsize="medium")
    for letter, each in axes.items():
        each.set_title(letter, loc="left", fontweight="bold")
    shared_legend(figure, 7)


def basin(figure: Figure) -> None:
    """Bistability at δ = 0.29. (a) The large cycle, the stable equilibrium, and sections of its basin. On the green
    arcs, raising y to 5 or cutting w by 95% leads to the equilibrium. (b) The sections, at levels of y chosen here."""
    figure.set_size_inches(10, 5)
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    space, plane = figure.add_subplot(grid[0], projection="3d"), figure.add_subplot(grid[1])
    run = bk.simulate(BISTABLE, 7.4, samples=3000)
    space.plot(run["x"], run["y"], run["w"], color=BLUE, label="large cycle")
    for first, last in map(window, "yw"):
        arc = (run.times >= first) & (run.times <= last)
        space.plot(*(run[state][arc] for state in "xyw"), color=GREEN, lw=4, label="window of opportunity")
    for level, style in ((1, ":"), (3, "-."), (11.5, "-"), (80, "--")):
        section = bk.basins(BISTABLE.with_initial(y=level), {"x": (80, 250), "w": (0, 400)}, grid=36)
        inside = np.array([fate.kind == "equilibrium" for fate in section.attractors])[section.index]
        smooth = gaussian_filter(inside.astype(float), 0.8, mode="nearest")  # hides the grid's steps
        outline = plane.contour(*section.axes.values(), smooth, [0.5], colors=VERMILION, linestyles=style)
        plane.plot([], [], style, color=VERMILION, label=f"$y$ = {level}")
        for x, w in (line.T for line in outline.allsegs[0]):
            space.plot(x, np.full_like(x, level), w, style, color=VERMILION, lw=1)
    (rest,) = (point.state for point in bk.equilibria(BISTABLE) if point.stable)
    space.plot(rest["x"], rest["y"], rest["w"], "ko", ms=4)
    plane.plot(rest["x"], rest["w"], "ko", ms=4, label="equilibrium")
    for ax, letter, labels in ((space, "a", "xyw"), (plane, "b", "xw")):
        ax.set(**{f"{axis}label": f"${name}$" for axis, name in zip("xyz", labels, strict=False)})
        ax.set_title(letter, loc="left", fontweight="bold")
    shared_legend(figure, 7)


def switching(figure: Figure) -> None:
    """HANDY as a switch at δ = 0.29, from (4.8, 97.2, 16.7). Left: nature is raised to 5 during the collapse. Right:
    wealth is cut by 95% near its peak. The times, 5.3 and 3.4 into the second period, and the cut are chosen here."""
    axes = panels(figure, 3, 2, height=1.9)
    period = float(measures.period(BISTABLE))
    for column, (name, switch) in enumerate(SWITCHES.items()):
        later = bk.Intervention(switch.time + period, set=switch.set, scale=switch.scale)
        run = bk.simulate(BISTABLE, 30, interventions=[later])
        axes[column].set_title(name, fontsize="medium")
        for ax, (state, (quantity, colour)) in zip(axes[column::2], STATES.items(), strict=True):
            ax.plot(run.times, run[state], color=colour)
            ax.axvline(later.time, color="0.4", ls="--", lw=0.8)
            ax.set(xlabel="time" * (state == "w"), ylabel=f"{quantity} ${state}$", xlim=(0, 30))
