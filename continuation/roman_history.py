"""Section 3.1 of Roman, Bullock and Brede (2017): Easter Island's history in two models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import brander_taylor, society

import bifkit as bk

from .common import BLUE, GREEN, NOT_REPORTED, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTLED, RECORDED_PEAK = 400, 1600  # CE


def first_peak(system: bk.System) -> Any:
    return bk.simulate(system, thresholds=["x' < 0"]).events[0]


def easter_island() -> Iterator[bk.Claim]:
    peak, source = first_peak(society()), "Section 3.1; Figure 1, caption"
    yield bk.Claim("Model (1) has the recorded peak of about 10,000 people", "1.0e4", peak.state["x"], source=source)
    yield bk.Claim("Model (1) peaks around the recorded year 1600", "1.6e3", SETTLED + peak.time, source=source)

    (trough,) = bk.simulate(society(), thresholds=["y' > 0"]).events
    note = f"Section 3.1 calls the two close, without a measure. At the peak they are down to {peak.state['y']:.0f}."
    yield bk.Claim("Years from the peak to the least resources", NOT_REPORTED, trough.time - peak.time, note=note)

    lead = RECORDED_PEAK - SETTLED - first_peak(brander_taylor()).time
    yield bk.Claim(
        "Years by which model (2) peaks before the record",
        "several centuries",
        lead,
        holds=lead > 200,
        criterion="more than 200 years before 1600",
        source="Section 3.1",
    )
    starts = np.geomspace(40, 10_000, 12)
    years = [SETTLED + first_peak(brander_taylor().with_initial(x=start)).time for start in starts]
    yield bk.Claim(
        "More settlers make model (2) peak earlier still",
        "earlier",
        "earlier" if (is_earlier := bool((np.diff(years) < 0).all())) else "not always earlier",
        holds=is_earlier,
        criterion="the year of the peak falls with each larger start",
        source="Section 3.1",
        setting="12 starts from 40 to 10,000 people",
        note=f"The peak moves from the year {years[0]:.0f} to {years[-1]:.0f}.",
    )


def histories(figure: Figure) -> None:
    """Easter Island from 400 to 2000 CE: (b) in the paper's model, from 1100 people; (c) in that of Brander and
    Taylor, from 40. The cross is the peak of the archaeological record, as the paper's caption gives it."""
    models = {"b": ("model (1)", society()), "c": ("model (2)", brander_taylor())}
    for ax, (letter, (title, system)) in zip(panels(figure, 1, 2), models.items(), strict=True):
        run = bk.simulate(system, samples=401)
        ax.plot(SETTLED + run.times, run["x"], color=BLUE, label="population")
        ax.plot(SETTLED + run.times, run["y"], "--", color=GREEN, label="resources")
        ax.plot(RECORDED_PEAK, 10_000, "k+", ms=9, label="recorded peak")
        ax.set(xlabel="year (CE)", xlim=(SETTLED, 2000), xticks=range(SETTLED, 2001, 400))
        ax.set(ylabel="people, or units of resources", ylim=(0, 12_500))
        ax.set_title(letter, loc="left", fontweight="bold")
        ax.set_title(title, fontsize="medium")
    shared_legend(figure)
