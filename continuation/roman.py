"""Roman, Bullock and Brede (2017): Easter Island alone and with a neighbour, as the extraction rate a varies.

Rates are given as a/a*, as in the paper. Each file `roman_*` holds one topic, with its claims and figures.
"""

from __future__ import annotations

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

PAPER = bk.Paper(
    "roman",
    CITATION,
    claims=[
        history.easter_island,
        transitions.equilibria,
        transitions.hopf_point,
        transitions.end_of_the_cycle,
        boundaries.trends,
        diffusive.diffusive_regions,
        diffusive.diffusive_populations,
        diffusive.robustness,
        runs.diffusive_scenario,
        approximation.first_order,
        wealth.step_function,
        wealth.wealth_driven_regions,
        wealth.wealth_driven_populations,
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
