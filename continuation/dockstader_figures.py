"""The figures of Dockstader, Bauch and Anand (2017)."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.dockstader import two_outliving, two_patches

import bifkit as bk

from .common import BLUE, GREEN, PURPLE, VERMILION, panels, shared_legend
from .dockstader_cases import (
    BASELINE,
    PATCHES,
    PLANES,
    RANGES,
    alike,
    collapse_time,
    curve,
    plane,
    scenario,
    share_taken,
    varied,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABELS = {"a": "a", "c": "c", "h": "h", "K": "K", "gamma": r"\gamma", "beta": r"\beta"}
STYLES: dict[str, dict[str, Any]] = {
    "isolated": {"color": BLUE},
    "symmetric": {"color": VERMILION},
    "asymmetric": {"color": "black", "linestyle": "--"},
    "ten patches": {"color": PURPLE, "linestyle": "-."},
}
BY_PATCHES = {"isolated": "isolated", "symmetric": "two patches", "ten patches": "ten patches"}
STAR: dict[str, Any] = {"marker": "*", "markersize": 12, "markeredgecolor": "black", "markeredgewidth": 0.5}
YELLOW = "#F0E442"

# Times to collapse are drawn between the first two of these years. Above them is a band, with a row for each case.
SHORTEST, LONGEST, TOP = 70, 1e4, 3e4
NEVER = dict(zip(("isolated", "symmetric"), np.geomspace(TOP, LONGEST, 4)[1:3], strict=True))


def figure_1(figure: Figure) -> None:
    """Patch 1 at the baseline: (a) its population, (b) its resource, (c) all the resources open to it, and (d) the
    share b that it takes from each other patch. A curve ends where the patches collapse."""
    axes = panels(figure, 2, 2)
    for case, neighbours in (("isolated", 0), ("symmetric", 1), ("ten patches", 9)):
        run = bk.simulate(scenario(case), 600)
        people, resource = (run[state] for state in run.model.states)
        ratio = np.divide(people, resource, out=np.full(len(people), np.inf), where=resource > 0)
        share = share_taken(ratio) * bool(neighbours)
        for ax, line in zip(axes, (people, resource, resource * (1 + neighbours * share), 100 * share), strict=True):
            ax.plot(run.times, line, label=BY_PATCHES[case], **STYLES[case])
    names = ("population $P_1$", "resource $R_1$", r"open resources $R_1 + b_1 \sum R_j$", "share taken $b_1$ (%)")
    for ax, name in zip(axes, names, strict=True):
        ax.set(xlabel="year", ylabel=name, xlim=(0, 600))
        ax.ticklabel_format(useMathText=True, scilimits=(-3, 4))
    shared_legend(figure)


def draw_collapse_times(ax: Axes, name: str, cases: Mapping[str, str]) -> None:
    """One panel of Figures 2 and 3, for these cases with their names in the legend."""
    ax.axhspan(LONGEST, TOP, facecolor="0.93", edgecolor="black", linewidth=0.8, zorder=2.1)
    for case, words in cases.items():
        found = curve(case, name)
        survives = np.isinf(found.times)
        ax.plot(found.values, np.where(survives, np.nan, np.minimum(found.times, 1.5 * LONGEST)), **STYLES[case])
        row = np.where(survives, NEVER.get(case, np.nan), np.nan)
        ax.plot(found.values, row, label=words, zorder=2.2, **STYLES[case])
    time = collapse_time(scenario("symmetric"))
    ax.plot(BASELINE[name], time, linestyle="none", color=GREEN, label="baseline, two patches", **STAR)
    ax.set(xlabel=f"${LABELS[name]}$", ylabel="years to collapse", yscale="log")
    ax.set(xlim=RANGES[name], ylim=(SHORTEST, TOP))
    ax.set_yticks([100, 300, 1000, 3000, np.sqrt(LONGEST * TOP)], ["100", "300", "1000", "3000", "never"])
    ax.tick_params(axis="y", which="minor", left=False, labelleft=False)
    ax.ticklabel_format(axis="x", useMathText=True)
    ax.locator_params(axis="x", nbins=6)


def figure_2(figure: Figure) -> None:
    """The time until every population is below 1e-7, as (a) the growth rate of people, (b) that of the resource, (c)
    the harvest or (d) the carrying capacity changes in all patches. A line in the grey band marks the values at which a
    case never collapses; the scale below it ends at 10,000 years. For large a, two patches dwindle gradually, so the
    time rises again. We chose the ranges, and kept R(0) = 1e6 for every K."""
    for ax, name in zip(panels(figure, 2, 2), "achK", strict=True):
        draw_collapse_times(ax, name, BY_PATCHES)
    shared_legend(figure)


def figure_3(figure: Figure) -> None:
    """The time to collapse of two patches against (a) the steepness and (b) the midpoint of the sigmoid, changed in
    both patches (IS) or in patch 1 alone (IA). A line in the grey band marks the values at which a case never
    collapses, which for isolated patches is all of them. We chose the ranges. In IA an exhausted resource stays
    at zero."""
    cases = {"isolated": "isolated", "symmetric": "symmetric (IS)", "asymmetric": "asymmetric (IA)"}
    for ax, name in zip(panels(figure, 1, 2, height=3.3), ("gamma", "beta"), strict=True):
        draw_collapse_times(ax, name, cases)
        place = BASELINE[name], NEVER["isolated"]
        ax.plot(*place, linestyle="none", color=YELLOW, label="baseline, isolated", zorder=3, **STAR)
    shared_legend(figure, columns=5)


def figure_4(figure: Figure) -> None:
    """The time to collapse at the baseline against the number of patches, each of which harvests all the others."""
    (ax,) = panels(figure, 1, 1)
    ax.plot(PATCHES, [collapse_time(alike(n)) for n in PATCHES], "o-", color=VERMILION, markersize=4, label="computed")
    ax.plot([2, 10], [289, 159], "s", color="black", markerfacecolor="none", markersize=9, label="stated in the text")
    ax.set(xlabel="number of patches", ylabel="years to collapse")
    ax.legend(frameon=False)


def planes(figure: Figure) -> None:
    """Collapse and survival from the paper's start, in the manner of Figure S1, with pairs and ranges that we chose.
    The boundaries are bisected between runs. In the asymmetric case only patch 1 changes, and an exhausted resource
    stays at zero. The spike in (c) is the root of a thin tongue of collapse, whose tip the map does not resolve. Some
    symmetric survival is unstable: see the figure on symmetry."""
    colours = {"collapse": "#F0C9A8", "survival": "#DCEDF7"}
    cases = ("isolated", "symmetric", "asymmetric")
    for ax, (pair, case) in zip(panels(figure, 2, 3), product(PLANES, cases), strict=True):
        x, y = ("{} + {}".format(*varied(case, name)) for name in pair)
        bk.plot(plane(case, pair), ax, x=x, y=y, colours=colours, labels=False)
        ax.plot(*(BASELINE[name] for name in pair), linestyle="none", color=GREEN, label="baseline", zorder=5, **STAR)
        across, up = (f"${name}_1$" if case == "asymmetric" else f"${name}$" for name in pair)
        ax.set(xlabel=across, ylabel=up, title=case)
    shared_legend(figure)


def symmetry(figure: Figure) -> None:
    """Not in the paper. (a) Equilibria of two identical patches against c: the symmetric one is stable only above a
    pitchfork. (b) At c = 0.055, below it, an exactly symmetric run settles. With 0.1% more people in patch 1 the
    patches drift apart until one resource is exhausted, and both populations then settle on the other."""
    left, right = panels(figure, 1, 2, height=3.6)
    fertile = two_patches().with_parameters(c=0.08)
    (stable,) = (point for point in bk.equilibria(fertile) if point.stable)
    bk.plot(bk.diagram(fertile, {"c": (0.02, 0.1)}, start=stable.state, cycles=False), left, y="R1")
    left.ticklabel_format(axis="y", useMathText=True, scilimits=(-3, 4))

    even = bk.simulate(alike(2).with_parameters(c=0.055), 3000)
    uneven = bk.simulate(two_outliving().with_parameters(c=0.055).with_initial(P1=50_050), 3000)
    right.plot(even.times, even["R1"], color="0.6", linewidth=3, label="symmetric start")
    for patch, colour, dashes in ((1, BLUE, "-"), (2, VERMILION, "--")):
        words = f"uneven start, patch {patch}"
        right.plot(uneven.times, uneven[f"R{patch}"], color=colour, linestyle=dashes, linewidth=1.2, label=words)
    right.set(xlabel="year", ylabel="resource $R$", xlim=(0, 3000))
    right.ticklabel_format(useMathText=True, scilimits=(-3, 4))
    shared_legend(figure, columns=3)
