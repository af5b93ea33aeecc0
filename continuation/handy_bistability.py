"""HANDY as a switch between its equilibrium and its large cycle: Section 3.4 of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, VERMILION, shared_legend
from .handy_separatrix import sections
from .handy_shared import STATES, at, letter, places, sustainable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BISTABLE = at(0.29).with_initial(x=4.8, y=97.2, w=16.7)
# The moments that the paper names for its two impulses.
COLLAPSE, WEALTH_PEAK = "x < 200 and x' < 0", "w' < 0"
KEPT = 0.1  # the part of the wealth that the cut in Figure 3.5 leaves
# Levels of nature for the separatrix. Those between the named ones only carry the surface.
NAMED_LEVELS = (0.01, 0.1, 1, 3, 11.5, 40, 100)
LEVELS = (*NAMED_LEVELS, 0.03, 0.3, 22, 65)


@cache
def moment(condition: str) -> Any:
    """The event in the second period at which the condition comes to hold."""
    return bk.simulate(BISTABLE, 15, thresholds=[condition]).events[1]


def comes_to_rest(system: bk.System) -> bool:
    return measures.relative_amplitude(system).value == 0


def coexistence() -> Iterator[bk.Claim]:
    """The two bistable ranges."""
    (lower, upper), (hopf,) = places("cycle_fold"), places("hopf")
    for name, stated, label, ends in (
        ("δ_Flc1 and δ_H", "the equilibrium and a large cycle", "equilibrium + cycle", (lower, hopf)),
        ("δ_H and δ_Flc2", "a small and a large cycle", "2 cycles", (hopf, upper)),
    ):
        found = {bk.classify(at(delta)).label for delta in np.linspace(*ends, 7)[1:-1]}
        yield bk.Claim(
            f"Attractors between {name}",
            stated,
            ", or ".join(sorted(found)),
            source="Section 3.4",
            holds=found == {label},
            criterion="just these, at five evenly spaced δ",
        )
    nature = sustainable(BISTABLE)["y"]
    yield bk.Claim("Nature at the equilibrium, δ = 0.29", "11.5", nature, source="Figure 3.4, caption")


def tipping(state: Mapping[str, float], name: str, span: tuple[float, float]) -> float | None:
    """The first value of one state at which the end of the run changes between rest and a cycle."""
    return bk.threshold(BISTABLE.with_initial(state), {name: span}, outcome=comes_to_rest, tolerance=1e-4).value


def switches() -> Iterator[bk.Claim]:
    """The impulses, at δ = 0.29."""
    saved = comes_to_rest(BISTABLE.with_initial(moment(COLLAPSE).state, y=5))
    yield bk.Claim(
        "Raising nature to 5 as x collapses through 200 leads to",
        "the equilibrium",
        "the equilibrium" if saved else "the cycle",
        source="Section 3.4, Figure 3.5",
    )
    peak = moment(WEALTH_PEAK).state
    most = tipping(peak, "w", (0, peak["w"]))
    yield bk.Claim(
        "A severe cut of wealth near its peak",
        "can lead to the equilibrium",
        most and f"any cut above {1 - most / peak['w']:.0%} does",
        source="Section 3.4, Figure 3.5",
        holds=most is not None,
        criterion="some cut at the peak itself does",
    )
    rest = sustainable(BISTABLE)
    spans = {
        "w above": ("w", (rest["w"], peak["w"])),
        "y below": ("y", (1e-3, rest["y"])),
        "x above": ("x", (rest["x"], 3 * rest["x"])),
        "x below": ("x", (1, rest["x"])),
    }
    edges = {words: tipping(rest, *span) for words, span in spans.items()}
    yield bk.Claim(
        "Shocks that can send the equilibrium into the cycle",
        "more wealth, near loss of nature, more or fewer people",
        "all four" if all(edges.values()) else "not all",
        source="Section 3.4",
        holds=all(edges.values()),
        criterion="each state has such a threshold",
        note="It takes " + ", or ".join(f"{words} {edge:.3g}" for words, edge in edges.items() if edge) + ".",
    )


def opportunities(period: float) -> list[tuple[float, float]]:
    """The times in one period at which some impulse on nature, or on wealth, leads to the equilibrium."""
    span, grid = (0, period), (147, 5)
    results = (
        bk.windows(BISTABLE, "y", span, set=(2, 20), grid=grid),
        bk.windows(BISTABLE, "w", span, scale=(0, 0.2), grid=grid),
    )
    return [interval for result in results for interval in result.intervals(1 - result.baseline)]


def draw_tunnel(space: Any, lines: Mapping[float, np.ndarray], colours: Mapping[float, Any]) -> None:
    x, w = np.transpose(list(lines.values()), (2, 0, 1))
    y = np.broadcast_to(np.array(list(lines))[:, None], x.shape)
    look = {"color": VERMILION, "alpha": 0.13, "lw": 0, "shade": False}
    space.plot_surface(x, y, w, rcount=len(x), ccount=50, **look)
    for level, colour in colours.items():
        across, up = lines[level].T
        space.plot(across, np.full_like(across, level), up, color=colour, lw=1.1)


def basin(figure: Figure) -> None:
    """Bistability at δ = 0.29. (a) The large cycle, and the tunnel that bounds the basin of the stable equilibrium.
    On the green arcs an impulse leads into the tunnel: on wealth above it, and on nature during the collapse. (b) The
    tunnel's sections, which shift fastest at small y, and the equilibrium's projection. (c) The tunnel from nearer by.
    The levels of y are ours, as are the impulses tried: y set to 2 to 20, and w cut by 80% or more."""
    figure.set_size_inches(10, 8)
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 2))
    whole, close = (figure.add_subplot(grid[row, 0], projection="3d") for row in (0, 1))
    plane = figure.add_subplot(grid[:, 1])
    period = float(measures.period(BISTABLE))
    run = bk.simulate(BISTABLE, 1.01 * period, samples=4000)
    whole.plot(*(run[state] for state in STATES), color=BLUE, label="large cycle")
    for first, last in opportunities(period):
        arc = (run.times >= first) & (run.times <= last)
        whole.plot(*(run[state][arc] for state in STATES), color=GREEN, lw=4, label="window of opportunity")
    lines, rest = sections(BISTABLE, LEVELS), sustainable(BISTABLE)
    colours = dict(zip(NAMED_LEVELS, colormaps["inferno"](np.linspace(0.05, 0.85, len(NAMED_LEVELS))), strict=True))
    for level, colour in colours.items():
        plane.plot(*lines[level].T, color=colour, label=f"$y$ = {level}")
    plane.plot(rest["x"], rest["w"], "o", color=BLUE, ms=5, label="equilibrium")
    plane.set(xlabel="population $x$", ylabel="wealth $w$", ylim=(0, None))
    for space, azimuth in ((whole, -50), (close, -62)):
        draw_tunnel(space, lines, colours)
        space.plot(*(rest[state] for state in STATES), "o", color=BLUE, ms=5)
        space.set(xlabel="population $x$", ylabel="nature $y$", zlabel="wealth $w$", ylim=(0, 100))
        space.set_zlim(bottom=0)
        space.view_init(20, azimuth)
        space.set_box_aspect((1.3, 1.5, 0.9), zoom=1.08)
        space.locator_params(nbins=5)
    for ax, name in zip((whole, plane, close), "abc", strict=True):
        letter(ax, name)
    shared_legend(figure, 5)


def switching(figure: Figure) -> None:
    """HANDY as a switch at δ = 0.29, from (4.8, 97.2, 16.7). (a) Nature is raised to 5 as the population collapses
    through 200. (b) Wealth is cut at its peak. The size of the cut, 90%, and the use of the second period are
    ours."""
    figure.set_size_inches(9, 6)
    columns, time = figure.subplots(3, 2, sharex=True).T, 40
    impulses = {
        "nature raised to 5": bk.Intervention(moment(COLLAPSE).time, set={"y": 5}),
        f"wealth cut by {1 - KEPT:.0%}": bk.Intervention(moment(WEALTH_PEAK).time, scale={"w": KEPT}),
    }
    for axes, name, (title, impulse) in zip(columns, "ab", impulses.items(), strict=True):
        run = bk.simulate(BISTABLE, time, interventions=[impulse])
        letter(axes[0], name)
        axes[0].set_title(title, fontsize="medium")
        for ax, (state, (quantity, colour)) in zip(axes, STATES.items(), strict=True):
            ax.axvline(impulse.time, color="0.4", ls="--", lw=0.8, label="time of the impulse")
            ax.plot(run.times, run[state], color=colour)
            ax.set(ylabel=f"{quantity} ${state}$", xlim=(0, time))
        axes[-1].set_xlabel("time")
    shared_legend(figure)
