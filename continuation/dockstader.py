"""Dockstader, Bauch and Anand (2017): populations that harvest each other's patches collapse sooner."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from bifkit_systems.dockstader import CITATION, basener_ross, coupled, two_patches

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, NOT_REPORTED, ORANGE, PURPLE, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

BASELINE = coupled(nx.path_graph(2)).parameters  # Table 1
# The ranges of Figures 2 and 3 and of the parameter planes, which the text does not give.
RANGES = {
    "a": (0.002, 0.04),
    "c": (0.002, 0.08),
    "h": (0.001, 0.03),
    "K": (2e5, 2e6),
    "gamma": (0, 10),
    "beta": (0, 10),
}
LABELS = {"gamma": r"$\gamma$", "beta": r"$\beta$"}
COLOURS = {"isolated": BLUE, "symmetric": VERMILION, "asymmetric": ORANGE, "ten patches": PURPLE}

# In unequal patches one resource runs out first, and (2) would take it below zero. Section 3.4 has its population
# live on from the other patch, so here an exhausted resource stays at zero.
HARVEST_UNTIL_EXHAUSTED = """
    par beta=3.5, gamma=5
    b = if(R > 0)then(1/(1 + exp(beta - gamma*P/R)))else(1)
    P' = a*P*(1 - P/(R + b*incoming(R_j)))
    R' = if(R > 0)then(c*R*(1 - R/K) - h*P - outgoing(b_j*h_j*P_j))else(0)
"""


def alike(patches: int) -> bk.System:
    """Identical patches that start alike: one patch that is its own neighbour. Rounding cannot break this symmetry."""
    return coupled(nx.Graph([(1, 1, {"weight": patches - 1})]))


@cache
def scenario(name: str) -> bk.System:
    """A case of the paper. In the asymmetric one, a, c, ... are patch 1's, and patch 2 keeps the baseline."""
    if name == "isolated":
        return basener_ross()
    if name == "asymmetric":
        return bk.network(basener_ross(), HARVEST_UNTIL_EXHAUSTED, nx.path_graph(2), per_patch=list(BASELINE))
    return alike({"symmetric": 2, "ten patches": 10}[name])


def collapse_time(system: bk.System) -> float:
    """The paper's definition: the time at which every population is below 1e-7. NaN if that never happens."""
    condition = " and ".join(f"{state} < 1e-7" for state in system.states if state.startswith("P"))
    return measures.passage_time(system, condition).value or np.nan


def collapse_times(case: str, **vary: ArrayLike) -> np.ndarray:
    """The collapse time in a scenario, for these values of one or two parameters. NaN is survival."""
    suffix = "1" if case == "asymmetric" else ""
    ranges = {name + suffix: given for name, given in vary.items()}
    return bk.sweep(scenario(case), ranges, collapse_time, curves=False).values


def values(name: str, count: int) -> np.ndarray:
    """Evenly spaced values in a parameter's range."""
    return np.linspace(*RANGES[name], count).round(10)


def share_taken(ratio: float | np.ndarray) -> np.ndarray:
    """The sigmoid b of (5), for this ratio P/R."""
    return 1 / (1 + np.exp(BASELINE["beta"] - BASELINE["gamma"] * ratio))


def baseline() -> Iterator[bk.Claim]:
    """Sections 2 and 3.1, and Figure 4."""
    yield bk.Claim("Share b taken at P/R = 1/2", 0.25, float(share_taken(0.5)), tolerance=0.1)
    yield bk.Claim("Share b taken at P/R = 1", "above 0.75", float(share_taken(1)), holds=bool(share_taken(1) > 0.75))

    isolated = scenario("isolated")
    run = bk.simulate(isolated, 500)
    yield bk.Claim("Peak of an isolated population", 650_000, run.maximum["P"], tolerance=0.02)
    (rest,) = (point for point in bk.equilibria(isolated) if point.stable)
    note = (
        f"The equilibrium is K(1 − h/c). The stated value is passed on the way: P = {run.final['P']:.0f} in year 500."
    )
    yield bk.Claim("Equilibrium of an isolated population", "4.8e5", rest.state["P"], note=note)

    times = {n: float(measures.collapse_time(coupled(nx.complete_graph(n)))) for n in range(2, 11)}
    note = "It is within 1%. P and R reach zero together at a singularity, which is hard for a general solver."
    for n, time in times.items():
        name = f"Collapse time of {n} patches"
        if stated := {2: "289.", 10: "159."}.get(n):
            yield bk.Claim(name, stated, time, note=note)
        else:
            yield bk.Claim(name, f"sooner than for {n - 1}", time, holds=times[n + 1] < time < times[n - 1])


def sensitivity() -> Iterator[bk.Claim]:
    """Sections 3.2 and 3.3."""

    def changes(case: str, name: str) -> tuple[float, float]:
        """The percentages by which the collapse time changes with 10% less, and 10% more, of a parameter."""
        less, same, more = collapse_times(case, **{name: BASELINE[name] * np.array([0.9, 1, 1.1])})
        return 100 * (less / same - 1), 100 * (more / same - 1)

    effect = {name: changes("symmetric", name)[1] for name in BASELINE}
    title = "Change of the collapse time with 10% more {}, in %".format
    for name, symbol in (("a", "a"), ("h", "h"), ("gamma", "γ")):
        yield bk.Claim(title(symbol), "negative", effect[name], holds=effect[name] < 0)
    yield bk.Claim(title("β"), "positive", effect["beta"], holds=effect["beta"] > 0)
    for name in ("c", "K"):
        weak = abs(effect[name]) < min(abs(effect["a"]), abs(effect["h"]))
        yield bk.Claim(title(name), "less than for a and h", effect[name], holds=weak)

    for name, symbol in (("gamma", "γ"), ("beta", "β")):
        delay = min(changes("asymmetric", name))
        note = "One resource runs out first, and both populations then decline slowly on the other."
        yield bk.Claim(f"Delay of collapse with {symbol}1 10% off, in %", "positive", delay, holds=delay > 0, note=note)

    edge = bk.threshold(scenario("symmetric"), {"gamma": (0, 5)}, outcome=lambda s: np.isnan(collapse_time(s))).value
    yield bk.Claim("γ below which symmetric patches survive", "there is one", edge, holds=edge is not None)

    cases = ("isolated", "asymmetric", "symmetric")
    shares = [np.isnan(collapse_times(case, c=values("c", 13), h=values("h", 13))).mean() for case in cases]
    yield bk.Claim(
        "Share of the (c, h) plane that survives, asymmetric",
        "between the symmetric and the isolated share",
        shares[1],
        holds=shares[2] < shares[1] < shares[0],
        note=f"It is {shares[2]:.2f} for symmetric and {shares[0]:.2f} for isolated patches, over the ranges we chose.",
    )


def stability() -> Iterator[bk.Claim]:
    """The equilibrium at which two patches are alike, which the paper's simulations do not look for."""

    def is_symmetric(point: bk.Point) -> bool:
        return bool(np.isclose(point.state["P1"], point.state["P2"], rtol=1e-3, atol=1) and point.state["R1"] > 1)

    system = two_patches()
    count = sum(min(point.state.values()) > 0 for point in bk.equilibria(system))
    yield bk.Claim("Positive equilibria of two patches at the baseline", NOT_REPORTED, count)
    ours, theirs = (bk.diagram(alike(2), {"c": (0.02, 0.04)}, engine=engine) for engine in ("native", "pycont"))
    value, pycont = (diagram.find("branch_point")[0].parameters["c"] for diagram in (ours, theirs))
    yield bk.Claim("c above which a symmetric equilibrium exists", NOT_REPORTED, value, pycont=pycont)

    words = {"fold": "Fold", "hopf": "Hopf point", "branch_point": "Pitchfork"}
    notes = {"branch_point": "On one side the patches drift apart, which a run from an exactly symmetric start hides."}
    searches = {"c": ("c", 0.04, 0.08), "h": ("h", 0.001, 0.003), "gamma": ("γ", 1, 2), "beta": ("β", 7, 8)}
    for name, (symbol, low, high) in searches.items():
        ours = bk.diagram(system, {name: (low, high)}, cycles=False)
        theirs = bk.diagram(system, {name: (low, high)}, engine="pycont")
        for point in filter(is_symmetric, ours.points):
            value = point.parameters[name]
            others = [other.parameters[name] for other in theirs.find(point.kind) if is_symmetric(other)]
            yield bk.Claim(
                f"{words[point.kind]} of the symmetric equilibrium at P = {point.state['P1']:.0f}, in {symbol}",
                NOT_REPORTED,
                value,
                pycont=min(others, key=lambda other: abs(other - value), default=None),
                note=notes.get(point.kind, ""),
            )


def figure_1(figure: Figure) -> None:
    """Patch 1 at the baseline: (a) its population, (b) its resource, (c) all the resources open to it, and (d) the
    share b that it takes from each other patch."""
    axes = panels(figure, 2, 2)
    for case, neighbours in (("isolated", 0), ("symmetric", 1), ("ten patches", 9)):
        run = bk.simulate(scenario(case), 600)
        people, resource = (run[state] for state in run.model.states)
        share = share_taken(people / np.where(resource > 0, resource, np.nan)) * bool(neighbours)
        for ax, curve in zip(axes, (people, resource, resource * (1 + neighbours * share), 100 * share), strict=True):
            ax.plot(run.times, curve, color=COLOURS[case], label=case.replace("symmetric", "two patches"))
    for ax, name in zip(axes, ("$P_1$", "$R_1$", r"$R_1 + b_1 \sum R_j$", "$b_1$ (%)"), strict=True):
        ax.set(xlabel="year", ylabel=name, xlim=(0, 600))
        ax.ticklabel_format(useMathText=True, scilimits=(-3, 4))
    shared_legend(figure)


def draw_collapse_times(ax: Axes, name: str, cases: tuple[str, ...]) -> None:
    """One panel of Figures 2 and 3. The baseline is among the values, since the asymmetric case has a cusp there."""
    across = np.union1d(values(name, 81), BASELINE[name])
    for case in cases:
        ax.plot(across, collapse_times(case, **{name: across}), color=COLOURS[case], label=case)
    ax.plot(BASELINE[name], collapse_time(scenario("symmetric")), "*", color=GREEN, markersize=11, label="baseline")
    ax.set(xlabel=LABELS.get(name, f"${name}$"), ylabel="years to collapse", yscale="log", xlim=RANGES[name])
    ax.set_ylim(50, 5000)
    ax.ticklabel_format(axis="x", useMathText=True)


def figure_2(figure: Figure) -> None:
    """The time until every population is below 1e-7, as one parameter changes in all patches ("symmetric" is two). A
    curve is absent where the populations last over 5000 years; isolated ones survive for every a and K shown. For large
    a, two patches decline gradually, so the time rises again. We chose the ranges, and kept R(0) = 1e6."""
    for ax, name in zip(panels(figure, 2, 2), "achK", strict=True):
        draw_collapse_times(ax, name, ("isolated", "symmetric", "ten patches"))
    shared_legend(figure)


def figure_3(figure: Figure) -> None:
    """The time to collapse of two patches against (a) the steepness and (b) the midpoint of the sigmoid, changed in
    both patches (symmetric) or in patch 1 (asymmetric). Isolated patches never collapse here. We chose the ranges,
    and hold an exhausted resource at zero."""
    for ax, name in zip(panels(figure, 1, 2), ("gamma", "beta"), strict=True):
        draw_collapse_times(ax, name, ("symmetric", "asymmetric"))
    shared_legend(figure)


def figure_4(figure: Figure) -> None:
    """The time to collapse against the number of patches, each of which harvests all the others."""
    (ax,) = panels(figure, 1, 1)
    counts = range(2, 11)
    ax.plot(counts, [collapse_time(alike(n)) for n in counts], "o-", color=VERMILION, markersize=4, label="computed")
    ax.plot([2, 10], [289, 159], "s", color="black", markerfacecolor="none", markersize=9, label="stated in the text")
    ax.set(xlabel="number of patches", ylabel="years to collapse")
    ax.legend(frameon=False)


def planes(figure: Figure) -> None:
    """Parameter planes in the manner of Figure S1, with pairs and ranges that we chose. Colour is the time to
    collapse, grey is survival, and the star is the baseline. In the asymmetric case only patch 1 changes, and an
    exhausted resource is held at zero. Some symmetric survival is unstable: see the figure on symmetry."""
    axes = panels(figure, 2, 3)
    for ax, (across, case) in zip(axes, product("ca", ("isolated", "symmetric", "asymmetric")), strict=True):
        grid = {across: values(across, 31), "h": values("h", 31)}
        times = collapse_times(case, **grid)
        mesh = ax.pcolormesh(*grid.values(), times, norm="log", vmin=100, vmax=10_000, rasterized=True)
        ax.plot(BASELINE[across], BASELINE["h"], "*", color="white", markeredgecolor="black", markersize=12)
        ax.set(xlabel=f"${across}$", ylabel="$h$", title=case, facecolor="0.85")
    figure.colorbar(mesh, ax=axes, label="years to collapse", extend="both", aspect=35)


def symmetry(figure: Figure) -> None:
    """Not in the paper. (a) Equilibria of two identical patches against c: the symmetric one is stable only above a
    pitchfork. (b) At c = 0.05, below it, an exactly symmetric run settles, but with 0.1% more people in patch 1 the
    patches drift apart until a resource is exhausted."""
    left, right = panels(figure, 1, 2, height=3.4)
    fertile = two_patches().with_parameters(c=0.08)
    (stable,) = (point for point in bk.equilibria(fertile) if point.stable)
    bk.plot(bk.diagram(fertile, {"c": (0.02, 0.1)}, start=stable.state, cycles=False), left, y="R1", legend=False)
    even = bk.simulate(alike(2).with_parameters(c=0.05), 1200)
    uneven = bk.simulate(two_patches().with_parameters(c=0.05).with_initial(P1=50_050), 1200)
    right.plot(even.times, even["R1"], color="black", label="symmetric start")
    for patch, colour in ((1, BLUE), (2, VERMILION)):
        right.plot(
            uneven.times, uneven[f"R{patch}"], color=colour, linestyle="--", label=f"uneven start, patch {patch}"
        )
    right.set(xlabel="year", ylabel="$R$")
    right.ticklabel_format(useMathText=True)
    right.legend(frameon=False, fontsize="small")


PAPER = bk.Paper(
    "dockstader",
    CITATION,
    claims=[baseline, sensitivity, stability],
    figures={"1": figure_1, "2": figure_2, "3": figure_3, "4": figure_4, "planes": planes, "symmetry": symmetry},
    missing={"Figures S2 and S3": "the unequal patches of Section 3.4 need the values of the supplement's Table S1"},
)
