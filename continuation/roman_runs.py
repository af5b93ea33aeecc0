"""Figures 5 and 8 of Roman, Bullock and Brede (2017): Easter Island with a sister island that extracts half as fast."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import A_STAR, diffusive, wealth_driven

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, NOT_REPORTED, VERMILION, panels, shared_legend
from .roman_pairs import (
    COLLAPSED,
    COUPLED,
    COUPLINGS,
    EVERYTHING,
    PEOPLE,
    RANGE,
    READABLE,
    RESOURCES,
    STEADY,
    UNCOUPLED,
    Coupling,
    Model,
    listed,
    pair,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS: dict[Model, int] = {diffusive: 80_000, wealth_driven: 25_000}  # until every coupled run has settled
_ROWS = ["c, d", "e, f", "g, h"]
_ON_THE_PLOT = f"{READABLE:.0%} of the run's peak population, as a plot shows it"


@cache
def run(model: Model, coupling: Coupling) -> Any:
    return bk.simulate(pair(model, coupling), _YEARS[model], samples=4001)


def peak(model: Model, coupling: Coupling) -> float:
    return float(max(run(model, coupling).maximum[state] for state in ("x1", "x2")))


@cache
def levels(model: Model, coupling: Coupling) -> tuple[float, float]:
    first, second = (float(measures.mean(pair(model, coupling), state)) for state in ("x1", "x2"))
    return first, second


def changes(model: Model, coupling: Coupling) -> list[float]:
    return [float(measures.relative_amplitude(pair(model, coupling), state)) for state in ("x1", "x2")]


def settling_time(coupling: Coupling) -> float:
    """The last year in which the diffusive pair's x1 is visibly away from its final level."""
    course = run(diffusive, coupling)
    return float(course.times[abs(course["x1"] / levels(diffusive, coupling)[0] - 1) > READABLE][-1])


def _stabilised(model: Model, name: str, source: str, note: str = "") -> bk.Claim:
    change = max(max(changes(model, coupling)) for coupling in COUPLED)
    return bk.Claim(
        f"{name} coupling steadies both islands: their relative change",
        "steady",
        change,
        holds=change < STEADY,
        criterion=f"below {STEADY:.0%} for both populations, with each coupling",
        source=source,
        note=note,
    )


def _along_a1(coupling: Coupling, engine: str = "native") -> bk.Diagram:
    system = pair(diffusive, coupling).with_parameters(epsilon=0)
    return bk.diagram(system, {"a1": RANGE}, cycles=False, engine=engine)


def _end_of_equilibria(coupling: Coupling) -> float:
    branches = (branch for branch in _along_a1(coupling).branches if (branch.stable & (branch.state["x1"] > 1)).any())
    return float(next(branches).parameters["a1"].max() / A_STAR)


def diffusive_scenario() -> Iterator[bk.Claim]:
    first, second = changes(diffusive, UNCOUPLED)
    yield bk.Claim(
        "Uncoupled, Easter Island collapses and its sister is steady: the first's relative change",
        "collapse, and a steady state",
        first,
        holds=first > COLLAPSED and second < STEADY,
        criterion=f"above {COLLAPSED:.0%} for x1, and below {STEADY:.0%} for x2",
        source="Section 4.1; Figure 5a, b",
    )
    note = "The paper judges by population. In (e) the wealth z1 keeps growing."
    yield _stabilised(diffusive, "Diffusive", "Section 4.1; Figure 5c-h", note)
    gaps = [np.ptp(levels(diffusive, coupling)) / peak(diffusive, coupling) for coupling in COUPLED]
    pairs = ("{:.7g} and {:.7g}".format(*levels(diffusive, coupling)) for coupling in COUPLED)
    yield bk.Claim(
        "Diffusive: gap between the two final populations, over the peak",
        "they match closely",
        max(gaps),
        holds=max(gaps) < READABLE,
        criterion=f"below {_ON_THE_PLOT}",
        source="Section 4.1; Figure 5c-h",
        note=f"They are {listed(pairs, '', _ROWS)}.",
    )
    years = [settling_time(coupling) for coupling in COUPLED]
    yield bk.Claim(
        "Diffusive: people and resources without wealth settle soonest, in years",
        "soonest in (e, f)",
        settling_time(RESOURCES),
        holds=settling_time(RESOURCES) == min(years),
        criterion=f"x1 is the first to stay within {READABLE:.0%} of its final level",
        source="Section 4.1; Figure 5c-h",
        note=f"The years are {listed(years, ',.0f', _ROWS)}.",
    )

    yield bk.Claim(
        f"Diffusive {RESOURCES}: a1/a* beyond which wealth grows for ever",
        NOT_REPORTED,
        _end_of_equilibria(RESOURCES),
        note="The populations still settle, but no equilibrium exists. "
        f"With migration alone the equilibria end in the same way at {_end_of_equilibria(PEOPLE):.8g}.",
    )
    ours, theirs = (_along_a1(EVERYTHING, engine).find("hopf")[0] for engine in ("native", "pycont"))
    yield bk.Claim(
        f"Diffusive {EVERYTHING}: Hopf point a1/a*",
        NOT_REPORTED,
        ours.parameters["a1"] / A_STAR,
        pycont=theirs.parameters["a1"] / A_STAR,
        note=f"It is {ours.criticality}, and runs from the paper's start already oscillate below it.",
    )


def wealth_driven_scenario() -> Iterator[bk.Claim]:
    yield _stabilised(wealth_driven, "Wealth-driven", "Section 4.2; Figure 8c-h")
    first, second = levels(wealth_driven, PEOPLE)
    gap = abs(second - first) / peak(wealth_driven, PEOPLE)
    yield bk.Claim(
        "Wealth-driven migration alone: x2/x1 in the steady state",
        "the same level",
        second / first,
        holds=gap < READABLE,
        criterion=f"the gap is below {_ON_THE_PLOT}",
        source="Section 4.2; Figure 8c, d",
        note=f"Both settle, but at x1 = {first:.7g} and x2 = {second:.7g}, which are {gap:.0%} of the peak apart. "
        "Each is near the equilibrium that it would have alone.",
    )
    left = [levels(wealth_driven, coupling)[1] for coupling in (RESOURCES, EVERYTHING)]
    shares = np.array(left) / [peak(wealth_driven, coupling) for coupling in (RESOURCES, EVERYTHING)]
    yield bk.Claim(
        "Wealth-driven, with resources shared: the sister island's final population",
        "nobody",
        max(left),
        holds=shares.max() < READABLE,
        criterion=f"below {_ON_THE_PLOT}",
        source="Section 4.2; Figure 8e-h",
        note=f"It is {listed(left, '.6g', 'fh')}, or {listed(shares, '.2%', 'fh')} of the peak.",
    )


def _draw(figure: Figure, model: Model, most: float) -> None:
    axes = panels(figure, 4, 2, height=1.9)
    figure.set_figwidth(11)
    for coupling, *row in zip(COUPLINGS, axes[::2], axes[1::2], strict=True):
        course = run(model, coupling)
        for k, ax in enumerate(row, start=1):
            for state, name, colour, width, layer in (
                ("x", "population $x$", BLUE, 1.3, 3),
                ("y", "resources $y$", GREEN, 0.8, 2),
                ("z", "wealth $z$", VERMILION, 0.8, 2),
            ):
                ax.plot(course.times / 1000, course[f"{state}{k}"], color=colour, lw=width, zorder=layer, label=name)
            ax.set_title(rf"society {k}, $\sigma$ = {coupling}", fontsize="medium")
            ax.set(xlabel="thousands of years", xlim=(0, course.time / 1000))
            ax.set(ylabel="people, or units", ylim=(-0.02 * most, most))
            ax.label_outer()
    shared_legend(figure)


def diffusive_runs(figure: Figure) -> None:
    """Diffusive coupling with σ = (σx, σy, σz): society 1 with a1/a* = 3.6 (left) and society 2 with a2/a* = 1.8
    (right). The span of 80,000 years is ours. In (e) the wealth leaves the frame, and grows for ever."""
    _draw(figure, diffusive, 12_500)


def wealth_driven_runs(figure: Figure) -> None:
    """As Figure 5, for wealth-driven coupling over 25,000 years. The populations in (c) and (d) settle at different
    levels. That in (f) settles at 4 people, and that in (h) returns from near extinction to 141."""
    _draw(figure, wealth_driven, 20_000)
