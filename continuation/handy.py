"""Tonnelier (2023): the bifurcations of HANDY as the depletion factor δ varies.

This file holds the egalitarian society's diagram, and gathers the rest of the paper from the other `handy_` files.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bifkit_systems.handy import CITATION

import bifkit as bk

from . import (
    handy_bistability as bistability,
    handy_collapse as collapse,
    handy_cycle as cycle,
    handy_cycle_figures as cycle_figures,
    handy_elites as elites,
    handy_equilibrium as equilibrium,
    handy_rescaling as rescaling,
)
from .common import NOT_REPORTED, derived, panels, shared_legend
from .handy_shared import HANDY, RANGE, diagram, places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In the order of δ along Figure 2.1.
NAMES = (r"$\delta_{Tr}$", r"$\delta_{Flc1}$", r"$\delta_H$", r"$\delta_{Flc2}$")


def named_points() -> dict[float, str]:
    return dict(zip(sorted(places("branch_point") + places("cycle_fold") + places("hopf")), NAMES, strict=True))


def bifurcations() -> Iterator[bk.Claim]:
    """Sections 2.2, 3.1 and 3.4."""
    formulas = [
        ("Transcritical point δ_Tr", "branch_point", "1/30", "Eq. (3.2)"),
        ("Hopf point δ_H", "hopf", "70/(3*sqrt(17481) - 177)", "Eq. (3.12)"),
    ]
    general = derived(HANDY, RANGE)
    for name, kind, stated, source in formulas:
        value, pycont = places(kind)[0], places(kind, "pycont")[0]
        yield bk.Claim(name, stated, value, source=source, pycont=pycont, derived=general[kind])
    (hopf,), (large, small) = map(diagram().find, ("hopf", "cycle_fold"))
    yield bk.Claim("Kind of Hopf point", "supercritical", hopf.criticality, source="Section 2.2")
    yield bk.Claim(
        "Period of the small cycles, about",
        "1.0",
        small.period,
        source="Section 3.4",
        note=f"It rises from {hopf.period:.3f} at δ_H to this value at δ_Flc2.",
    )
    lower, upper = places("cycle_fold")
    yield bk.Claim("Fold of cycles δ_Flc2, about", "0.33", upper, source="Section 3.4")
    yield bk.Claim("δ at which the small cycle first touches w = x", NOT_REPORTED, places("grazing")[0])
    yield bk.Claim("Fold of cycles δ_Flc1, about", "0.23", lower, source="Section 3.4", note="Figure 3.3 has 0.237.")
    yield bk.Claim(
        "Period at δ_Flc1, about",
        "3.81",
        large.period,
        source="Section 3.4",
        note="It is 172 years, not 190. The period rises steeply beside the fold, and is 3.81 within 0.001 of it.",
    )


def bifurcation_diagram(figure: Figure) -> None:
    """The population against δ: (a) the equilibria, and the extremes of the cycles; (b) the small cycles, enlarged.
    They are born at δ_H, graze the plane w = x, and turn back at δ_Flc2, 0.00008 later. The range of δ is ours,
    and the shading spans the stable cycles."""
    whole, enlarged = panels(figure, 1, 2, height=4)
    names = named_points()
    bk.plot(diagram(), whole, y="x", names=names, labels=False).set_ylabel("population $x$")
    close = bk.diagram(HANDY, {"delta": (0.31, 0.335)})
    bk.plot(close, enlarged, y="x", names=dict(list(names.items())[2:]), labels=False)
    enlarged.set(ylim=(108, 177), ylabel="population $x$")
    best = equilibrium.optimum(HANDY)
    place = best.state["delta"], best.parameters["x"]
    whole.plot(*place, "k*", ms=8)
    whole.annotate(r"$(\delta^*, x^*)$", place, (-10, 8), textcoords="offset points", fontsize="small")
    shared_legend(figure)


def regime_map(figure: Figure) -> None:
    """The attractors of the egalitarian society against depletion δ and nature's regeneration γ. The boundaries are
    continued curves of the paper's four bifurcations. Its Figure 2.1 runs along the dotted line."""
    figure.set_size_inches(7, 5)
    regimes = bk.regimes(HANDY, RANGE | {"gamma": (0.1, 1.5)}, by="attractors")
    names = {"cycle": "large cycle", "equilibrium + cycle": "equilibrium\n+ large cycle", "2 cycles": "both cycles"}
    ax = bk.plot(regimes, figure.subplots(), names=names)
    gamma = HANDY.parameters["gamma"]
    ax.axhline(gamma, color="k", ls=":", lw=0.8)
    for (value, name), (right, up) in zip(named_points().items(), ((1, 1), (-1, 1), (-1, 1), (1, -1)), strict=True):
        ax.plot(value, gamma, "ko", ms=3, zorder=6)
        side, level = "left" if right > 0 else "right", "bottom" if up > 0 else "top"
        ax.annotate(name, (value, gamma), (3 * right, 3 * up), textcoords="offset points", ha=side, va=level)


PAPER = bk.Paper(
    "handy",
    CITATION,
    claims=[
        bifurcations,
        rescaling.equivalences,
        equilibrium.carrying_capacity,
        equilibrium.approach,
        collapse.desert_state,
        collapse.nature_state,
        cycle.course,
        cycle.theorem,
        cycle.fits,
        cycle.extremes,
        bistability.coexistence,
        bistability.switches,
        elites.equitable_society,
        elites.unequal_equilibria,
        elites.unequal_society,
        rescaling.general_formulas,
    ],
    figures={
        "1.1": elites.onset_of_inequality,
        "2.1": bifurcation_diagram,
        "3.1": cycle_figures.phases,
        "3.2": cycle_figures.approximations,
        "3.3": cycle_figures.periods,
        "3.4": bistability.basin,
        "3.5": bistability.switching,
        "4.1": elites.four_states,
        "4.2": elites.collapse,
        "5.1": collapse.desert_field,
        "5.2": collapse.nature_fields,
        "regime-map": regime_map,
    },
    missing={
        "Section 2.1, the simulations that are not shown": "the paper gives neither their settings nor their results, "
        "on the effect of the other parameters and on the order of its Runge–Kutta scheme",
    },
)
