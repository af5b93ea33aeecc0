"""Dockstader, Bauch and Anand (2017): populations that harvest each other's patches collapse sooner."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from bifkit_systems.dockstader import CITATION, ten_patches, two_patches

import bifkit as bk

from . import dockstader_figures as figures
from .common import NOT_REPORTED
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
    shared_values,
)

SYMBOLS = {"a": "a", "c": "c", "h": "h", "K": "K", "gamma": "γ", "beta": "β"}
FIGURE_2 = ("a", "c", "h", "K")  # the parameters that it varies
HELD_AT_ZERO = "an exhausted resource stays at zero (dockstader-outliving), as Section 3.4 implies"


def ranges(*names: str) -> str:
    """Our ranges of these parameters, in words."""
    return ", ".join("{} from {:.10g} to {:.10g}".format(SYMBOLS[name], *RANGES[name]) for name in names)


def falls(times: np.ndarray | list[float]) -> bool:
    """Whether each time is shorter than the last. Survival, an infinite time, may only come first."""
    finite = np.asarray(times)[np.argmax(np.isfinite(times)) :]
    return bool(np.isfinite(finite).all() and (np.diff(finite) < 0).all())


def calibration() -> Iterator[bk.Claim]:
    """Section 2."""
    yield bk.Claim(
        "Share b taken at P/R = 1/2",
        0.25,
        float(share_taken(0.5)),
        source="Section 2",
        tolerance=0.1,
        note='The paper says "roughly", which we read as within a tenth of the value.',
    )
    share = float(share_taken(1))
    yield bk.Claim(
        "Share b taken at P/R = 1", "above 75%", share, source="Section 2", holds=share > 0.75, criterion="above 0.75"
    )

    isolated = scenario("isolated")
    run = bk.simulate(isolated, 500)
    yield bk.Claim("Peak of an isolated population", "6.5e5", run.maximum["P"], source="Section 2")
    (rest,) = (point for point in bk.equilibria(isolated) if point.stable)
    yield bk.Claim(
        "Equilibrium of an isolated population",
        "4.8e5",
        rest.state["P"],
        source="Section 2",
        note="The population does settle after its peak, but at K(1 − h/c), which is 3% lower. The stated value is "
        f"passed on the way: P = {run.final['P']:.0f} in year 500.",
    )


def baseline() -> Iterator[bk.Claim]:
    """Section 3.1 and Figure 4."""
    for count, system, stated in ((2, two_patches(), 289), (10, ten_patches(), 159)):
        time = collapse_time(system)
        yield bk.Claim(
            f"Years to the collapse of {count} patches",
            stated,
            time,
            source="Section 3.1",
            within=2,
            note=f"The paper gives whole years. The first after the collapse is {math.ceil(time)}, which is entry "
            f"{math.ceil(time) + 1} of a yearly grid that starts at 0; that would explain both of its values.",
        )

    runs = {count: bk.simulate(alike(count), thresholds=["P1' < 0"]) for count in PATCHES}
    times = [run.time for run in runs.values()]
    yield bk.Claim(
        "Collapse as the patches go from 2 to 10",
        "sooner",
        f"from {times[0]:.0f} years to {times[-1]:.0f}",
        source="Section 3.2, Figure 4",
        holds=falls(times),
        criterion="the time falls with each added patch",
        note=f"The years are {', '.join(f'{time:.1f}' for time in times)}.",
    )

    declines = [run.time - run.events[0].time for run in runs.values()]
    yield bk.Claim(
        "Years from peak to collapse as patches are added",
        "the collapse is more sudden",
        f"from {declines[0]:.0f} to {declines[-1]:.1f}",
        source="Abstract, Section 3.1",
        holds=falls(declines),
        criterion="they fall with each added patch",
        setting="this measure of suddenness",
        note='The abstract\'s "more severe" is not defined, and is not judged. More people die in all, but a patch '
        f"peaks at {runs[10].maximum['P1']:.0f} among ten, against {runs[2].maximum['P1']:.0f} among two.",
    )

    two, ten = (np.gradient(runs[count]["P1"], runs[count].times).max() for count in (2, 10))
    yield bk.Claim(
        "Rise of a population among 10 patches, against 2",
        "much faster",
        f"{ten / two:.1f} times as steep",
        source="Section 3.1",
        holds=ten > two,
        criterion="the steepest rise is steeper",
        setting="this measure of speed",
        note="Both start at nearly the rate a, and the difference builds up in the second century.",
    )


def connection() -> Iterator[bk.Claim]:
    """Section 3.2, on isolated against connected patches."""

    def greatest_ratio(sooner: str, later: str, names: tuple[str, ...]) -> float:
        """Of the times to collapse in two cases, wherever the second one collapses."""
        first, second = (
            np.concatenate([curve(case, name).at(shared_values(name)) for name in names]) for case in (sooner, later)
        )
        return float((first[second < math.inf] / second[second < math.inf]).max())

    ratio = greatest_ratio("symmetric", "isolated", tuple(RANGES))
    yield bk.Claim(
        "Time to collapse of two connected patches over that of isolated ones",
        "much shorter over a broad range",
        f"at most {ratio:.2f}",
        source="Section 3.2, Figures 2 and 3",
        holds=ratio < 1,
        criterion="below 1 wherever isolated patches collapse",
        setting=ranges(*RANGES),
        note="Over most of these ranges only the connected patches collapse at all.",
    )
    ratio = greatest_ratio("ten patches", "symmetric", FIGURE_2)
    yield bk.Claim(
        "Time to collapse of ten patches over that of two",
        "shorter as a, c, h or K varies",
        f"at most {ratio:.2f}",
        source="Section 3.2, Figure 2",
        holds=ratio < 1,
        criterion="below 1 wherever two patches collapse",
        setting=ranges(*FIGURE_2),
    )

    isolated = {name: curve("isolated", name) for name in FIGURE_2}
    (least_c,), (most_h,) = isolated["c"].edges, isolated["h"].edges
    yield bk.Claim(
        "Where isolated patches collapse",
        "only for c or h far from the baseline",
        f"for c below {least_c:.3f} or h above {most_h:.3f}",
        source="Section 3.2, Figure 2",
        holds=all(np.isinf(isolated[name].times).all() for name in "aK")
        and least_c < BASELINE["c"] * 2 / 3
        and most_h > BASELINE["h"] * 4 / 3,
        criterion="for no a or K, and for no c or h within a third of the baseline",
        setting=ranges(*FIGURE_2),
    )

    (most_c,), (least_h,) = (curve("symmetric", name).edges for name in "ch")
    yield bk.Claim(
        "Where two connected patches survive",
        NOT_REPORTED,
        f"for c above {most_c:.4f} or h below {least_h:.4f}",
        setting=ranges(*FIGURE_2),
        note="They collapse for every a and K. Section 3.2 finds collapse for nearly all its values, but gives their "
        "ranges only in Figure 2, whose image we lack.",
    )
    yield bk.Claim(
        "Collapse of two patches whose resources grow faster than their people",
        "it still occurs",
        f"up to c = {most_c / BASELINE['a']:.1f}a",
        source="Section 4",
        holds=most_c > BASELINE["a"],
        criterion="collapse for some c above a",
    )


def sensitivity() -> Iterator[bk.Claim]:
    """Section 3.2, on the effect of each parameter."""
    for name, change, panel in (("h", "rises", "2c"), ("gamma", "rises", "3a"), ("beta", "falls", "3b")):
        times = curve("symmetric", name).times[:: 1 if change == "rises" else -1]
        yield bk.Claim(
            f"Collapse of two patches as {SYMBOLS[name]} {change}",
            "sooner",
            f"down to {times[-1]:.0f} years",
            source=f"Section 3.2, Figure {panel}",
            holds=falls(times),
            criterion="the time falls at every step of the range",
            setting=ranges(name),
        )

    growth = curve("symmetric", "a")
    yield bk.Claim(
        "a up to which two patches collapse sooner as it rises",
        NOT_REPORTED,
        f"about {growth.values[growth.times.argmin()]:.3f}",
        setting=ranges("a"),
        note="Section 3.2 says that a greater a hastens collapse, without a range. That holds up to this value, and "
        "throughout for ten patches. Beyond it the populations dwindle more gradually, and pass 1e-7 later.",
    )

    def spread(name: str) -> float:
        times = [collapse_time(scenario("symmetric").with_parameters({name: k * BASELINE[name]})) for k in (0.5, 1, 2)]
        return max(times) / min(times)

    factors = {name: spread(name) for name in FIGURE_2}
    yield bk.Claim(
        "Effect of c and K on the time to collapse",
        "relatively small",
        f"factors of {factors['c']:.2f} and {factors['K']:.2f}",
        source="Section 3.2, Figure 2",
        holds=max(factors["c"], factors["K"]) < min(factors["a"], factors["h"]),
        criterion="smaller than those of a and h",
        setting="two patches, at half, once and twice the baseline",
        note=f"The factors for a and h are {factors['a']:.2f} and {factors['h']:.0f}.",
    )

    steepness = curve("symmetric", "gamma")
    (edge,) = steepness.edges
    yield bk.Claim(
        "Two patches with a low enough γ",
        "no collapse",
        f"none below γ = {edge:.3f}",
        source="Section 3.2, Figure 3a",
        holds=bool(np.isinf(steepness.times[steepness.values < edge]).all()),
        criterion="survival at every γ below one edge",
        setting=ranges("gamma"),
    )


def asymmetry() -> Iterator[bk.Claim]:
    """Section 3.2, on a sigmoid that differs in one patch."""
    for name, panel in (("gamma", "3a"), ("beta", "3b")):
        unequal, symbol = curve("asymmetric", name), SYMBOLS[name]
        below, above = (unequal.times[side * unequal.values <= side * BASELINE[name]] for side in (1, -1))
        yield bk.Claim(
            f"{symbol}1 at which collapse is soonest, with {symbol}2 = {BASELINE[name]:g}",
            "the baseline value",
            float(unequal.values[unequal.times.argmin()]),
            source=f"Section 3.2, Figure {panel}",
            holds=falls(below) and falls(above[::-1]),
            criterion="the time falls at every step towards the baseline, from both sides",
            setting=f"{ranges(name)}; {HELD_AT_ZERO}",
            note=f"It is {below[-1]:.0f} years there, and {below[0]:.0f} and {above[-1]:.0f} at the ends of the range. "
            "One resource runs out first, and both populations then dwindle on the other.",
        )


def parameter_planes() -> Iterator[bk.Claim]:
    """Section 3.3."""
    isolated, asymmetric, symmetric = (
        np.array([plane(case, pair).share("survival") for pair in PLANES])
        for case in ("isolated", "asymmetric", "symmetric")
    )
    setting = f"the planes (c, h) and (a, h), with {ranges('a', 'c', 'h')}"

    def in_words(shares: np.ndarray) -> str:
        return " and ".join(f"{share:.0%}" for share in shares)

    yield bk.Claim(
        "Area in which connected patches collapse, against isolated ones",
        "much wider",
        f"{in_words(1 - symmetric)} against {in_words(1 - isolated)}",
        source="Section 3.3",
        holds=bool((symmetric < isolated).all()),
        criterion="larger in both planes",
        setting=setting,
    )
    yield bk.Claim(
        "Area in which asymmetric patches survive",
        "between the symmetric and the isolated",
        in_words(asymmetric),
        source="Section 3.3",
        holds=bool(((symmetric < asymmetric) & (asymmetric < isolated)).all()),
        criterion="between them in both planes",
        setting=f"{setting}; {HELD_AT_ZERO}",
        note=f"Symmetric patches survive in {in_words(symmetric)}, and isolated ones in {in_words(isolated)}.",
    )
    fertility = curve("symmetric", "c")
    yield bk.Claim(
        "Symmetric patches with a greater c",
        "they can survive",
        f"above c = {fertility.edges[0]:.4f}",
        source="Section 3.3",
        holds=bool(np.isinf(fertility.times[-1])),
        criterion="survival at the top of the range",
        setting=ranges("c"),
    )


def stability() -> Iterator[bk.Claim]:
    """The equilibrium at which two patches are alike, which the paper's simulations do not look for."""

    def symmetric(diagram: bk.Diagram, kind: str, name: str) -> list[float]:
        return [
            point.parameters[name]
            for point in diagram.find(kind)
            if np.isclose(point.state["P1"], point.state["P2"], rtol=1e-3, atol=1) and point.state["R1"] > 1
        ]

    ours, theirs = (bk.diagram(alike(2), {"c": (0.02, 0.04)}, engine=engine) for engine in ("native", "pycont"))
    value, pycont = (diagram.find("branch_point")[0].parameters["c"] for diagram in (ours, theirs))
    note = "The baseline lies below it, so two patches have no such state to settle at."
    yield bk.Claim("c above which a symmetric equilibrium exists", NOT_REPORTED, value, pycont=pycont, note=note)

    for name, bounds, side in (("c", (0.04, 0.08), "above"), ("gamma", (1, 2), "below")):
        ours = bk.diagram(two_patches(), {name: bounds}, cycles=False)
        theirs = bk.diagram(two_patches(), {name: bounds}, engine="pycont")
        hidden = f"The equilibrium is stable only {side} it. An exactly symmetric run hides that patches drift apart."
        for kind, words, note in (("hopf", "Hopf point", ""), ("branch_point", "Pitchfork", hidden)):
            (value,), others = symmetric(ours, kind, name), symmetric(theirs, kind, name)
            title = f"{words} of the symmetric equilibrium, in {SYMBOLS[name]}"
            yield bk.Claim(title, NOT_REPORTED, value, pycont=others[0] if others else None, note=note)


PAPER = bk.Paper(
    "dockstader",
    CITATION,
    claims=[calibration, baseline, connection, sensitivity, asymmetry, parameter_planes, stability],
    figures={
        "1": figures.figure_1,
        "2": figures.figure_2,
        "3": figures.figure_3,
        "4": figures.figure_4,
        "planes": figures.planes,
        "symmetry": figures.symmetry,
    },
    missing={
        "Figure S1": "its pairs of parameters and their ranges are in the supplement; the planes here are our own",
        "Section 3.4, with Figures S2 and S3": "the unequal patches need the values of the supplement's Table S1",
    },
)
