"""Roman, Bullock and Brede (2017): Easter Island alone and with a neighbour, as the extraction rate a varies.

Rates are given as a/a*, as in the paper. Each file `roman_*` holds one topic, with its claims and figures.
"""

from __future__ import annotations

from collections.abc import Iterator

from bifkit_systems.roman import CITATION

import bifkit as bk

from . import (
    roman_approximation as approximation,
    roman_boundaries as boundaries,
    roman_diffusive as diffusive,
    roman_history as history,
    roman_planes as planes,
    roman_runs as runs,
    roman_transitions as transitions,
    roman_wealth as wealth,
)


def coupled_planes() -> Iterator[bk.Claim]:
    """One job, so that only one process makes the 10,000 runs that these claims share."""
    yield from diffusive.diffusive_regions()
    yield from diffusive.diffusive_populations()
    yield from diffusive.robustness()
    yield from approximation.first_order()
    yield from wealth.wealth_driven_regions()
    yield from wealth.wealth_driven_populations()


PAPER = bk.Paper(
    "roman",
    CITATION,
    claims=[
        history.easter_island,
        transitions.equilibria,
        transitions.hopf_point,
        transitions.end_of_the_cycle,
        boundaries.trends,
        coupled_planes,
        runs.diffusive_scenario,
        wealth.step_function,
        runs.wealth_driven_scenario,
    ],
    figures={
        "1": history.histories,
        "2": transitions.bifurcation_diagram,
        "3": boundaries.boundaries,
        "4": planes.diffusive_planes,
        "5": runs.diffusive_runs,
        "6": wealth.step,
        "7": planes.wealth_driven_planes,
        "8": runs.wealth_driven_runs,
        "B.1": approximation.equilibria,
        "regularisation": transitions.regularisation,
    },
    missing={
        "Figure 1a, and the fit of either model to its shape": (
            "it is the archaeological record of Flenley and Bahn (2003), of which the text gives only the peak"
        ),
        "A verdict on the area of the highest mean population in Figure 4e-h": (
            "it is the area that is drawn white, and the text does not give the colour scale"
        ),
        "A verdict on the reasonable match in Figure B.1": "the text gives neither the figure's range nor an accuracy",
    },
)
