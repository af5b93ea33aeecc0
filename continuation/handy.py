"""Tonnelier (2023): the bifurcations of HANDY as the depletion factor δ varies.

This file holds the egalitarian society's diagram. `handy_cycle` goes on to its large cycle, and `handy_elites` to
societies of two classes.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from bifkit_systems.handy import CITATION, egalitarian

import bifkit as bk

from . import handy_cycle as cycle, handy_elites as elites
from .common import NOT_REPORTED, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HANDY = egalitarian()
RANGE = {"delta": (0.02, 0.7)}


@cache
def diagram(engine: str = "native") -> bk.Diagram:
    return bk.diagram(HANDY, RANGE, engine=engine)


def delta(point: bk.Point) -> float:
    return point.parameters["delta"]


def bifurcations() -> Iterator[bk.Claim]:
    """Sections 3.1 and 3.4."""
    formulas = [
        ("Transcritical point δ_Tr", "branch_point", "1/30"),
        ("Hopf point δ_H", "hopf", "70/(3*sqrt(17481) - 177)"),
    ]
    for name, kind, stated in formulas:
        ours, theirs = (delta(diagram(engine).find(kind)[0]) for engine in ("native", "pycont"))
        yield bk.Claim(name, stated, ours, pycont=theirs)
    (hopf,), (large, small), (grazing,) = map(diagram().find, ("hopf", "cycle_fold", "grazing"))
    yield bk.Claim("Kind of Hopf point", "supercritical", hopf.criticality)
    yield bk.Claim("Period of the small cycles", "1.0", hopf.period, pycont=diagram("pycont").find("hopf")[0].period)
    yield bk.Claim("Fold of cycles δ_Flc2", "0.33", delta(small))
    yield bk.Claim("The small cycle first touches w = x", NOT_REPORTED, delta(grazing))
    note = "It rounds to 0.24. The paper's own Figure 3.3 begins at 0.237."
    yield bk.Claim("Fold of cycles δ_Flc1", "0.23", delta(large), note=note)
    note = "The period rises steeply beside the fold, and reaches 3.81 within 0.001 of it."
    yield bk.Claim("Period at δ_Flc1", "3.81", large.period, note=note)


def carrying_capacity() -> Iterator[bk.Claim]:
    """Equation (3.3). The greatest population is a fold once the roles of x and δ are exchanged."""
    exchanged = bk.parse("""
        par x=100
        delta' = x + 3*(w - x)
        y' = 0.5*y*(100 - y) - delta*y*x
        w' = delta*y*x - 5*w
        init delta=0.05, y=80, w=70
    """)
    ours, theirs = (
        bk.diagram(exchanged.with_nonnegative(), {"x": (100, 500)}, cycles=False, engine=engine).find("fold")[0]
        for engine in ("native", "pycont")
    )
    yield bk.Claim("Optimal depletion δ*", "1/15", ours.state["delta"], pycont=theirs.state["delta"])
    yield bk.Claim("Greatest carrying capacity x*", 375, ours.parameters["x"], pycont=theirs.parameters["x"])
    yield bk.Claim("Nature at δ*", 50, ours.state["y"], pycont=theirs.state["y"])


def approach() -> Iterator[bk.Claim]:
    """Section 3.1.2 and Appendix D: how the population nears the sustainable equilibrium."""

    def spirals(system: bk.System) -> bool:
        return any(point.state["x"] > 0 and point.eigenvalues.imag.any() for point in bk.equilibria(system))

    def overshoots(system: bk.System) -> int:
        run = bk.simulate(system, 100, thresholds=["x' < 0"])
        return sum(peak.state["x"] > 1.01 * run.final["x"] for peak in run.events)

    onset = bk.threshold(HANDY, {"delta": (0.04, 0.2)}, outcome=spirals).value
    yield bk.Claim("Onset of oscillatory approach, δ", "0.07", onset)
    first = bk.threshold(HANDY, {"delta": (0.04, 0.1)}, outcome=overshoots).value
    note = "The paper gives no criterion. An overshoot counts here if it exceeds 1%."
    yield bk.Claim("First visible overshoot, δ", "0.078", first, note=note)
    count = overshoots(HANDY.with_parameters(delta=0.12))
    yield bk.Claim("Overshoots at δ = 0.12", "several", count, holds=count > 1)


def bifurcation_diagram(figure: Figure) -> None:
    """The population against δ: (a) the equilibria, and the extremes of the cycles; (b) the small cycles, enlarged.
    They are born at the Hopf point, graze the plane w = x, and turn back at a fold 0.00008 later."""
    whole, enlarged = panels(figure, 1, 2, height=4)
    bk.plot(diagram(), whole, y="x")
    bk.plot(bk.diagram(HANDY, {"delta": (0.31, 0.335)}), enlarged, y="x").set_ylim(110, 175)
    whole.plot(1 / 15, 375, "k*")
    whole.annotate(r"$(\delta^*, x^*)$", (1 / 15, 375), (-10, 8), textcoords="offset points")
    shared_legend(figure)


def regime_map(figure: Figure) -> None:
    """The attractors of the egalitarian society against depletion δ and nature's regeneration γ. The boundaries are
    continued bifurcation curves. The paper's Figure 2.1 runs along the dotted line."""
    figure.set_size_inches(7, 5)
    regimes = bk.regimes(HANDY, RANGE | {"gamma": (0.1, 1.5)}, by="attractors")
    names = {"cycle": "large cycle", "equilibrium + cycle": "equilibrium\n+ large cycle", "2 cycles": "both cycles"}
    bk.plot(regimes, figure.subplots(), names=names).axhline(HANDY.parameters["gamma"], color="k", ls=":", lw=0.8)


PAPER = bk.Paper(
    "handy",
    CITATION,
    claims=[
        bifurcations,
        carrying_capacity,
        approach,
        cycle.peaks,
        cycle.theorem,
        cycle.switches,
        elites.equitable_society,
        elites.unequal_society,
    ],
    figures={
        "1.1": elites.onset_of_inequality,
        "2.1": bifurcation_diagram,
        "3.1": cycle.phases,
        "3.2": cycle.approximations,
        "3.3": cycle.periods,
        "3.4": cycle.basin,
        "3.5": cycle.switching,
        "4.1": elites.four_states,
        "4.2": elites.collapse,
        "regime-map": regime_map,
    },
)
