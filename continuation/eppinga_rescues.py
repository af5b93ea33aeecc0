"""Eppinga and others (2021): the basin, the long transient and the interventions of Figures 4 and 5.

The paper gives h to two digits, and no R(0). Both matter here, so a run that rests on our values is a new finding even
where it agrees with the paper.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray

import bifkit as bk

from .common import NOT_REPORTED
from .eppinga_cases import (
    ANYONE,
    BASELINE,
    EACH_PRODUCTIVITY,
    EXTENDED,
    FEW_PEOPLE,
    GROWTH,
    PRODUCTIVITIES,
    case,
    harvest_diagram,
    peopled,
)

# h = 0.8r rounds to the caption's 0.0035, and lies in the range that gives the narrow basin: see `narrow_basin`.
FRAGILE = EXTENDED.with_parameters(h=0.00352).with_initial(R=40_000, P=30_000)
BOOM = FRAGILE.with_initial(R=70_000, P=1000)  # Figure 5
MORE_PEOPLE, CULL = {"P": 1.1}, {"R": 0.9}  # Figure 4
EARLY, LATE = 200, 2000
IMMIGRATION, EMIGRATION = {"P": 1.2}, {"P": 0.8}  # Figure 5
RISING, FALLING = 1000, 2000
OUR_FIGURE_4 = "h = 0.00352 and R(0) = 40000, chosen to give the behaviour described"
OUR_FIGURE_5 = "h = 0.00352, the start R = 70000, P = 1000, and the sizes and times"
FOR_EVER = 100_000  # years


def collapse_time(system: bk.System, when: float = 0, scale: dict[str, float] | None = None) -> float | None:
    """When R falls to K_min, from where it cannot recover, after one intervention. None if it does not."""
    interventions = [bk.Intervention(when, scale=scale)] if scale else []
    run = bk.simulate(system, FOR_EVER, thresholds=[bk.Threshold("R < K_min", stop=True)], interventions=interventions)
    return run.time if run.outcome == "threshold" else None


def collapses(system: bk.System) -> bool:
    return collapse_time(system) is not None


def crossings(system: bk.System) -> dict[str, dict[str, float]]:
    """The equilibria at which the isoclines cross, by their kind."""
    return {point.kind: dict(point.state) for point in bk.equilibria(system) if point.state["P"] > ANYONE}


@cache
def basin() -> shapely.Polygon:
    """The basin of Figure 4's focus in the plane of R and P, which the saddle's stable manifold encloses."""
    # Negative rates turn time back. Runs from beside the saddle then follow that manifold, to R = K_min, P = 0.
    backwards = FRAGILE.with_parameters({name: -FRAGILE.parameters[name] for name in "chr"})
    saddle, sides = crossings(FRAGILE)["saddle"], []
    for factor in (1 - 1e-6, 1 + 1e-6):
        start = backwards.with_initial(R=saddle["R"], P=factor * saddle["P"])
        run = bk.simulate(start, FOR_EVER, thresholds=[bk.Threshold("P < 100", stop=True)], samples=FOR_EVER // 10)
        sides.append(np.column_stack([run["R"], run["P"]]))
    return shapely.Polygon(np.vstack([sides[0][::-1], sides[1]]))


def viable(state: str, other: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least and the greatest value of a state in the basin, for each value of the other. NaN where it has none."""
    axis = FRAGILE.states.index(state)
    ends = np.empty((len(other), 2, 2))
    ends[:, :, axis], ends[:, :, 1 - axis] = (0, 2 * FRAGILE.parameters["K_max"]), other[:, None]
    return np.asarray(shapely.bounds(shapely.intersection(basin(), shapely.linestrings(ends))))[:, axis::2].T


def _edge(productivity: float) -> float:
    """The greatest h with a stable equilibrium."""
    diagram = harvest_diagram(EXTENDED, productivity)
    return min(point.parameters["h"] for point in diagram.find("hopf") + diagram.find("fold"))


@cache
def _fragile_harvests(productivity: float) -> tuple[float, float] | None:
    """The range of h in which a few people on a full resource collapse, although an equilibrium is stable."""
    system = EXTENDED.with_parameters(c=productivity * GROWTH).with_initial(BASELINE.initial)
    edge = _edge(productivity)
    changes = bk.threshold(system, {"h": (0.5 * edge, (1 - 1e-4) * edge)}, outcome=collapses, grid=3).changes
    return (changes[0].value, edge) if changes else None


def narrow_basin() -> Iterator[bk.Claim]:
    """Figure 4a, and where else its dynamics occur."""
    found = crossings(EXTENDED)
    for kind, words, source in (
        ("stable focus", "the stable spiral", "Figure 4, caption"),
        ("saddle", "the saddle where the isoclines cross again", "Results, on interventions"),
    ):
        yield bk.Claim(
            f"Extended model at c = 0.0088, h = 0.0035: R = P of {words}",
            "there is one",
            found[kind]["R"] if kind in found else None,
            holds=kind in found,
            criterion=f"an equilibrium with people is a {kind}",
            source=source,
        )
    low, high = _fragile_harvests(2) or (np.nan, np.nan)
    yield bk.Claim(
        "h at which the basin is narrow, so that too few people collapse as well as too many, at c = 0.0088",
        "0.0035",
        low,
        source="Figure 4a, caption; Discussion",
        setting=f"{FEW_PEOPLE} for too few people",
        note=f"The basin is narrow from this h to the fold at {high:.6f}, and all of that range rounds to the printed "
        "value. At exactly 0.0035 a small population survives, so the figure needs the digits that were left out.",
    )

    widths = {}
    for productivity in PRODUCTIVITIES:
        if harvests := _fragile_harvests(productivity):
            system = EXTENDED.with_parameters(c=productivity * GROWTH, h=sum(harvests) / 2)
            if case(system) == "III" and "saddle" in crossings(system):
                widths[productivity] = 1 - harvests[0] / harvests[1]
    yield bk.Claim(
        "Productivities, of 10, with such dynamics at the upper edge of case III",
        "most",
        len(widths),
        holds=len(widths) > len(PRODUCTIVITIES) / 2,
        criterion="more than 5 have harvests with a stable focus and a saddle at which a few people collapse",
        source="Results, on interventions",
        setting=f"{EACH_PRODUCTIVITY}, and {FEW_PEOPLE}",
        note="The band's width, as a part of h, is "
        + ", ".join(f"{width:.1%} at c/r = {productivity}" for productivity, width in list(widths.items())[::4])
        + ".",
    )
    # A branch ends at the origin, where the equations are singular.
    determinants = [
        branch.eigenvalues[branch.state["P"] > ANYONE].prod(axis=1).real.min()
        for productivity in PRODUCTIVITIES
        for branch in peopled(harvest_diagram(BASELINE, productivity))
    ]
    yield bk.Claim(
        "Baseline model: a saddle with people, for a run to crawl by",
        "none",
        "none" if min(determinants) > 0 else "there is one",
        holds=min(determinants) > 0,
        criterion="the Jacobian's determinant is positive at every equilibrium with people, over all harvests",
        source="Results, on interventions",
        setting=EACH_PRODUCTIVITY,
    )


def _outcome(system: bk.System, when: float, scale: dict[str, float]) -> str:
    time = collapse_time(system, when, scale)
    return "averts the collapse" if time is None else f"moves the collapse to year {time:.0f}"


def interventions() -> Iterator[bk.Claim]:
    """Figures 4b to 4d, and 5."""
    saddle = crossings(FRAGILE)["saddle"]["P"]
    run = bk.simulate(FRAGILE, samples=10_001)
    calm = np.ptp(run.times[(abs(run["P"] / saddle - 1) < 0.05) & (run.times > run.times[run["P"].argmax()])])
    least, most = viable("P", np.array([FRAGILE.initial["R"]]))[:, 0]
    yield bk.Claim(
        "Figure 4b: year in which R falls to K_min, after the crawl by the saddle from P(0) = 30000",
        NOT_REPORTED,
        collapse_time(FRAGILE),
        setting=OUR_FIGURE_4,
        note=f"As in the paper, a long calm comes first: P stays within 5% of the saddle for {calm:.0f} years. "
        f"Only starts with P from {least:.0f} to {most:.0f} survive.",
    )
    for panel, words, scale in (("c", "10% more people", MORE_PEOPLE), ("d", "10% less resource", CULL)):
        ((state, _),) = scale.items()
        other = run["R" if state == "P" else "P"]
        # The side of the run on which the basin lies is the direction in which an intervention must go.
        above = viable(state, other).mean(axis=0) > run[state]
        turn = run.times[np.argmax(above != above[0])]
        yield bk.Claim(
            f"Figure 4{panel}: year of that collapse after {words} in year {LATE}",
            NOT_REPORTED,
            collapse_time(FRAGILE, LATE, scale),
            setting=OUR_FIGURE_4,
            note=f"In year {EARLY} the same step {_outcome(FRAGILE, EARLY, scale)}. The caption describes both. "
            f"A rescue must {'raise' if above[0] else 'lower'} {state} before year {turn:.0f}, "
            f"and {'lower' if above[0] else 'raise'} it afterwards.",
        )

    run = bk.simulate(BOOM, samples=10_001)
    least, most = viable("P", run["R"])
    left = EMIGRATION["P"] * run["P"]
    saving = run.times[(least < left) & (left < most)]
    yield bk.Claim(
        "Figure 5: first year in which the emigration of 20% of the people averts the collapse of a boom",
        NOT_REPORTED,
        saving[0],
        setting=OUR_FIGURE_5,
        note=f"As in the paper, the window opens after the peak (year {run.times[run['P'].argmax()]:.0f}); it closes "
        f"in year {saving[-1]:.0f}. Left alone, R falls to K_min in year {collapse_time(BOOM):.0f}. In year {RISING}, "
        f"20% immigration {_outcome(BOOM, RISING, IMMIGRATION)}, and emigration {_outcome(BOOM, RISING, EMIGRATION)}.",
    )
