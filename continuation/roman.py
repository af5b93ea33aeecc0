"""Roman, Bullock and Brede (2017): Easter Island, as the extraction rate a varies.

Rates are given as a/a*, as in the paper. `roman_coupled` goes on to two societies.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import A_STAR, CITATION, brander_taylor, society

import bifkit as bk
from bifkit import measures

from . import roman_coupled as coupled
from .common import BLUE, GREEN, NOT_REPORTED, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ISLAND = society()
REGULARISED = ISLAND.with_parameters(epsilon=1e-10)  # as in the paper's own runs (Appendix A)
SETTLED = 400  # CE

# Equations (4) and (5).
LEAST = "(s*(1 - b/d) + q*c*log(d/b))/K"
A = "b*d*r*q*(d*s - b*s + c*d*q*log(d/b))"
B = """(b*d*r*s*q*(2*c + d) + c^2*d^2*r*q^2 + b^2*r*s*(s - d*q)
        + b*d*r*q*(2*b*s + 3*c*d*q)*log(d/b) + b^2*d^2*r*q^2*log(d/b)^2)"""
C = "d*r^2*q*(b*s + c*d*q + b*d*q*log(d/b))"
HOPF = f"({B} + sqrt({B}^2 + 4*{A}*{C}))/(2*{A})*{LEAST}"

CURVES: dict[str, dict[str, Any]] = {
    "hopf": {"color": VERMILION, "label": "Hopf, $a_c$"},
    "cycle_fold": {"color": BLUE, "linestyle": "--", "label": "fold of cycles"},
    "homoclinic": {"color": GREEN, "linestyle": "-.", "label": "end of the cycle, $a_h$"},
}


@cache
def diagram(epsilon: float = 0.0, up_to: float = 14, engine: str = "native") -> bk.Diagram:
    return bk.diagram(ISLAND.with_parameters(epsilon=epsilon), {"a": (0.5 * A_STAR, up_to * A_STAR)}, engine=engine)


def ratio(found: bk.Diagram, kind: str) -> float | None:
    """a/a* at the first point of this kind."""
    return next((point.parameters["a"] / A_STAR for point in found.find(kind)), None)


def against_formula(system: bk.System, **options: Any) -> tuple[float, float, Any]:
    """a_c/a* by formula (4) and by continuation, and the check of the one against the other."""
    rates = {"a": (0.2 * A_STAR, 12 * A_STAR)}
    (check,) = bk.verify(system, rates, {"hopf": HOPF}, **options).checks
    least = bk.diagram(system, rates, cycles=False).find("branch_point")[0].parameters["a"]
    given: Any = check.comparisons[0]
    return given.expected / least, given.computed / least, check


def history() -> Iterator[bk.Claim]:
    """Section 3.1."""
    peak, rival = (bk.simulate(system, thresholds=["x' < 0"]).events[0] for system in (ISLAND, brander_taylor()))
    yield bk.Claim("Peak population", 10_000, peak.state["x"], tolerance=0.05)
    yield bk.Claim("Year of the peak", 1600, SETTLED + peak.time, tolerance=0.01)
    lead = peak.time - rival.time
    yield bk.Claim("Years by which model (2) peaks earlier", "several centuries", lead, holds=lead > 200)


def thresholds() -> Iterator[bk.Claim]:
    """Section 3.2 and Appendix A."""
    least = diagram().find("branch_point")[0].parameters["a"]
    yield bk.Claim("Transcritical point a*", "0.004*(1 - 0.002/0.012)/12000", least)
    yield bk.Claim("Easter Island's a/a*", "3.6", ISLAND.parameters["a"] / least)
    yield bk.Claim("Hopf point a_c/a*", "2.8", ratio(diagram(), "hopf"), pycont=ratio(diagram(engine="pycont"), "hopf"))
    for decay in (0, 0.001):
        stated, located, check = against_formula(ISLAND.with_parameters(c=decay), digits=30, hold=["epsilon"])
        yield bk.Claim(f"Formula (4) for a_c/a*, c = {decay}", stated, located, holds=check.agrees, note=check.reason)

    (hopf,), (fold,) = diagram().find("hopf"), diagram().find("cycle_fold")
    note = "Its Lyapunov coefficient is positive: the small cycle is unstable, and a large one exists below a_c."
    yield bk.Claim("Kind of Hopf point", "supercritical", hopf.criticality, note=note)
    note = f"From here to a_c the society is bistable. The period here is {fold.period:.7g} years."
    yield bk.Claim("Fold of cycles, a/a*", NOT_REPORTED, ratio(diagram(), "cycle_fold"), note=note)


def end_of_the_cycle() -> Iterator[bk.Claim]:
    """The paper's a_h, and what becomes of it as the regularisation z/(q(x + ε)) is taken away."""
    yield bk.Claim("End of the cycle a_h/a*, ε = 1e-10", 10, ratio(diagram(1e-10), "homoclinic"), tolerance=0.05)
    for epsilon, power in ((1e-6, -6), (1e-14, -14)):
        note = "a_h moves with ε, by about 0.5 a* for each power of ten."
        yield bk.Claim(f"a_h/a*, ε = 1e{power}", 10, ratio(diagram(epsilon), "homoclinic"), tolerance=0.05, note=note)
    note = "In the model as written the cycle persists, at least to 40 a*: a_h exists only through the regularisation."
    yield bk.Claim("a_h/a*, ε = 0", 10, ratio(diagram(0.0, 40), "homoclinic"), tolerance=0.05, note=note)
    for rate in (3.6, 10, 20):
        system = ISLAND.with_parameters(a=rate * A_STAR)
        note = f"The population falls to {float(measures.minimum(system)):.3g}."
        period = measures.period(system).value
        yield bk.Claim(f"Period at a/a* = {rate}, ε = 0", NOT_REPORTED, period, note=note)


def draw_history(ax: Axes, system: bk.System) -> None:
    run = bk.simulate(system)
    ax.plot(SETTLED + run.times, run["x"], color=BLUE, label="population")
    ax.plot(SETTLED + run.times, run["y"], "--", color=GREEN, label="resources")
    ax.set(xlabel="year (CE)", xlim=(SETTLED, 2000), xticks=range(SETTLED, 2001, 400), ylim=(0, 12_500))


def histories(figure: Figure) -> None:
    """Easter Island from 400 to 2000 CE: (b) in the paper's model, from 1100 people; (c) in that of Brander and
    Taylor, from 40."""
    for ax, letter, system in zip(panels(figure, 1, 2), "bc", (ISLAND, brander_taylor()), strict=True):
        draw_history(ax, system)
        ax.set_title(letter, loc="left", fontweight="bold")
    shared_legend(figure)


def bifurcation_diagram(figure: Figure) -> None:
    """(a) Population and (b) resources against the extraction rate, with the paper's ε = 1e-10. (c) The Hopf point,
    enlarged: it is subcritical, and the large cycle begins at a fold below it."""
    near = bk.diagram(REGULARISED, {"a": (2.6 * A_STAR, 2.9 * A_STAR)})
    shown = [(diagram(1e-10, 12), "x"), (diagram(1e-10, 12), "y"), (near, "x")]
    for ax, (found, state) in zip(panels(figure, 1, 3, height=3.6), shown, strict=True):
        bk.plot(found, ax, x=f"a/{A_STAR}", y=state, labels=False).set_xlabel("$a/a^*$")
    shared_legend(figure)


def boundaries(figure: Figure) -> None:
    """The regimes' boundaries against (a) the regeneration rate r and (b) the subsistence requirement s, each from half
    to twice its value in Table 1, with ε = 1e-10. Dots are formula (4). The fold of cycles is not in the paper."""
    for ax, name in zip(panels(figure, 1, 2, height=3.6), "rs", strict=True):
        usual = ISLAND.parameters[name]
        ranges = {"a": (1.2 * A_STAR, 30 * A_STAR), name: (usual / 2, 2 * usual)}
        for branch in bk.diagram(REGULARISED, ranges).branches:
            if branch.kind in CURVES:
                factor = branch.parameters[name] / usual
                a_star = A_STAR * (factor if name == "s" else 1)
                ax.plot(factor, branch.parameters["a"] / a_star, **CURVES[branch.kind])
        for factor in np.linspace(0.5, 2, 7):
            stated, _, _ = against_formula(ISLAND.with_parameters({name: factor * usual}), trials=0)
            ax.plot(factor, stated, "ko", ms=3, label="formula (4)")
        for height, regime in ((1.4, "steady state"), (6, "boom and bust"), (13, "no population")):
            ax.text(0.55, height, regime)
        ax.set(xlabel=f"${name}/{name}_0$", ylabel="$a/a^*$", xlim=(0.5, 2), ylim=(1, 14))
    shared_legend(figure)


def regularisation(figure: Figure) -> None:
    """(a) The end of the cycle, a_h, against the ε in z/(q(x + ε)). It grows without bound as ε falls. (b) The least
    population on the cycle for ε = 0. The paper's cycle ends about where this falls to its ε (dotted)."""
    ends, least = panels(figure, 1, 2)
    epsilons = 10.0 ** -np.arange(2, 23, 2)
    ends.semilogx(epsilons, np.array([ratio(diagram(e, 18), "homoclinic") for e in epsilons], float), "o-", color=BLUE)
    ends.axvline(1e-10, color="k", ls=":")
    ends.set(xlabel=r"$\varepsilon$", ylabel="$a_h/a^*$")
    (cycles,) = (branch for branch in diagram(0.0, 18).branches if branch.kind == "cycle")
    least.semilogy(cycles.parameters["a"] / A_STAR, cycles.minimum["x"], color=BLUE)
    least.axhline(1e-10, color="k", ls=":")
    least.set(xlabel="$a/a^*$", ylabel="least $x$")


PAPER = bk.Paper(
    "roman",
    CITATION,
    claims=[history, thresholds, end_of_the_cycle, coupled.diffusive_coupling, coupled.wealth_driven_coupling],
    figures={
        "1": histories,
        "2": bifurcation_diagram,
        "3": boundaries,
        "4": coupled.diffusive_planes,
        "5": coupled.diffusive_runs,
        "7": coupled.wealth_driven_planes,
        "8": coupled.wealth_driven_runs,
        "B.1": coupled.equilibria,
        "regularisation": regularisation,
    },
    missing={"Figure 1a": "it is the archaeological record of Flenley and Bahn (2003)"},
)
