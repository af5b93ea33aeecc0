"""What Section 4.1 of Roman, Bullock and Brede (2017) reads from Figure 4, on diffusive coupling."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from bifkit_systems.roman import diffusive

import bifkit as bk

from .roman_pairs import (
    COUPLED,
    COUPLINGS,
    CRITICAL,
    DIAGONAL,
    EVERYTHING,
    IDENTICAL,
    NEARLY_ALL,
    READABLE,
    REGIONS,
    STEADY,
    Coupling,
    gains,
    listed,
    long_run,
    out_of_step,
    pair,
    plane,
    readable_gain,
)

_COARSE = 0.4  # the mesh on which variants of the planes are compared with them
_ROBUST = 0.9  # of its cells: those that keep their outcome if a boundary across the plane moves by one cell
_NEAR_FIVE = 4.5  # the least a1/a* that rounds to 5


def diffusive_regions() -> Iterator[bk.Claim]:
    planes = [plane(diffusive, coupling) for coupling in COUPLINGS]
    coupled = planes[1:]
    steady = [each.sustainable[each.quadrant("III")].mean() for each in planes]
    yield bk.Claim(
        "Diffusive: share of quadrant III that is sustainable",
        "the whole quadrant",
        min(steady),
        holds=min(steady) >= NEARLY_ALL,
        criterion=f"at least {NEARLY_ALL:.0%} of its cells in each panel",
        source="Section 4.1; Figure 4a-d",
        setting=REGIONS,
        note=f"The shares are {listed(steady, '.1%', 'abcd')}.",
    )
    lost = [each.collapsed[each.quadrant("II")].mean() for each in planes]
    yield bk.Claim(
        "Diffusive: share of quadrant II that collapses",
        "the whole quadrant",
        min(lost),
        holds=min(lost) >= NEARLY_ALL,
        criterion=f"at least {NEARLY_ALL:.0%} of its cells in each panel",
        source="Section 4.1; Figure 4a-d",
        setting=REGIONS,
        note=f"The shares are {listed(lost, '.1%', 'abcd')}. In (c) two thin wedges at its far edges are steady.",
    )
    alike = min((abs(each.change - each.change.T) < READABLE).mean() for each in coupled)
    yield bk.Claim(
        "Diffusive: the relative change is symmetric in a1 and a2, in this share of cells",
        "symmetric",
        alike,
        holds=alike >= NEARLY_ALL,
        criterion=f"mirrored cells are within {READABLE:.0%}, in at least {NEARLY_ALL:.0%} of each panel",
        source="Section 4.1; Figure 4b-d",
    )
    yield from _quadrant_iv()

    apart = [rate for coupling in COUPLED for rate in out_of_step(diffusive, coupling)]
    yield bk.Claim(
        "Diffusive: societies with equal rates",
        "synchronise completely",
        f"stay apart at {len(apart)} rates" if apart else "synchronise completely",
        holds=not apart,
        criterion=f"the populations differ by less than {IDENTICAL:.1%} of their peak, with each coupling",
        source="Section 4.1",
        setting=DIAGONAL,
    )
    together = min((each.gap < READABLE).mean() for each in coupled)
    yield bk.Claim(
        "Diffusive: share of the plane in which the populations synchronise",
        "most of it",
        together,
        holds=together > 0.5,
        criterion=f"they stay within {READABLE:.0%} of their peak of each other, in over half of each panel",
        source="Section 4.1",
    )


def _quadrant_iv() -> Iterator[bk.Claim]:
    planes = [plane(diffusive, coupling) for coupling in COUPLINGS]
    alone, people, resources, everything = shares = [each.sustainable[each.quadrant("IV")].mean() for each in planes]
    yield bk.Claim(
        "Diffusive: coupling extends sustainability into quadrant IV, by this share of it",
        "with every coupling",
        min(people, resources, everything),
        holds=alone == 0 < min(people, resources, everything),
        criterion="no cell is sustainable in (a), and some are in each of (b) to (d)",
        source="Section 4.1; Figure 4a-d",
        setting=REGIONS,
        note=f"The shares are {listed(shares, '.0%', 'abcd')}.",
    )
    yield bk.Claim(
        "Diffusive, with people and resources: share of quadrant IV that is sustainable",
        "most of it",
        resources,
        holds=resources > 0.5,
        criterion="over half of its cells",
        source="Section 4.1; Figure 4c",
        setting=REGIONS,
    )
    below = [((each.a1 + each.a2).round(10) <= 6)[each.sustainable].mean() for each in planes[1::2]]
    areas = [each.sustainable.mean() for each in planes[1::2]]
    yield bk.Claim(
        "Diffusive: the sustainable areas of (b) and (d) lie below the main diagonal, by this share",
        "below it",
        min(below),
        holds=min(below) >= NEARLY_ALL,
        criterion=f"at least {NEARLY_ALL:.0%} of their cells have a1 + a2 up to 6a*",
        source="Section 4.1; Figure 4b, d",
        setting=REGIONS,
        note=f"The paper calls the two similar. They cover {listed(areas, '.0%', 'bd')} of the plane.",
    )


def diffusive_populations() -> Iterator[bk.Claim]:
    planes = [plane(diffusive, coupling) for coupling in COUPLINGS]
    is_inside = all(each.sustainable.flat[each.first.argmax()] for each in planes)
    tops = [(each.first > (1 - READABLE) * planes[0].first.max()).mean() for each in planes]
    yield bk.Claim(
        "Diffusive: where the mean population is highest",
        "in the sustainable region",
        "in the sustainable region" if is_inside else "outside it",
        holds=is_inside,
        criterion="the cell with the greatest mean is sustainable in each panel",
        source="Section 4.1; Figure 4e-h",
        setting=REGIONS,
        note=f"Means within {READABLE:.0%} of the uncoupled best cover {listed(tops, '.0%', 'efgh')} of the plane.",
    )

    lines, margin = [gains(diffusive, coupling) for coupling in COUPLED], readable_gain(diffusive)
    rates, low = lines[0].rates, lines[0].rates < CRITICAL
    shown = f"{margin:.2f}, which is {READABLE:.0%} of the plots' height"
    errors = np.max([abs(np.array([line.first, line.second]) - 1).max(axis=0) for line in lines], axis=0)
    failing = rates[low & (errors > margin)]
    yield bk.Claim(
        "Diffusive, a1 below the critical ratio: each mean over its uncoupled value, at most",
        "equal",
        max(line.first[low].max() for line in lines),
        holds=not failing.size,
        criterion=f"every ratio is 1 to within {shown}",
        source="Section 4.1; Figure 4j-l",
        note=f"It holds from a1/a* = {failing.max(initial=1) + 0.1:.1f} to 2.7. Nearer to a*, society 1 alone has few "
        "people, and migrants from its neighbour raise their number.",
    )
    is_split = all((line.first[~low] > 1).all() and (line.second[~low] < 1).all() for line in lines)
    yield bk.Claim(
        "Diffusive, a1 above the critical ratio: the means against their uncoupled values",
        "x1 higher, x2 lower",
        "x1 higher, x2 lower" if is_split else "otherwise",
        holds=is_split,
        criterion="at every a1/a* from 2.8 to 5, with each coupling",
        source="Section 4.1; Figure 4j-l",
    )
    people, *others = (rates[line.both < 1 - margin] for line in lines)
    yield bk.Claim(
        "Diffusive: the whole population is at least the uncoupled one, but for migration alone near a1 = 5a*",
        "that one exception",
        lines[0].both.min(),
        holds=people.size > 0 and people.min() >= _NEAR_FIVE and not any(each.size for each in others),
        criterion=f"only in (j), from a1/a* = {_NEAR_FIVE} on, is the ratio below 1 by over {shown}",
        source="Section 4.1; Figure 4j-l",
        note=f"The least ratios are {listed((line.both.min() for line in lines), '.3f', 'jkl')}.",
    )


def _agreement(coupling: Coupling, variant: Coupling, start: float = 1.0) -> float:
    """The share of cells whose outcome stays with other coupling constants, or with the start scaled."""
    usual = plane(diffusive, coupling, _COARSE)
    steady = []
    for a1, a2 in zip(usual.a1.flat, usual.a2.flat, strict=True):
        system = pair(diffusive, variant, a1, a2)
        system = system.with_initial({name: start * value for name, value in system.initial.items()})
        steady.append(long_run(system).change < STEADY)
    return float(np.mean(steady == usual.sustainable.ravel()))


def robustness() -> Iterator[bk.Claim]:
    test = f"at least {_ROBUST:.0%} of the cells stay sustainable or not"
    halved = [_agreement(coupling, coupling, 0.5) for coupling in COUPLED]
    doubled = [_agreement(coupling, tuple(2 * sigma for sigma in coupling)) for coupling in COUPLED]
    yield bk.Claim(
        "Diffusive: other starts and coupling constants leave this share of the outcomes",
        "robust",
        min(*halved, *doubled),
        holds=min(*halved, *doubled) >= _ROBUST,
        criterion=test,
        source="Section 4.1",
        setting=f"the start halved, or the constants doubled, on a mesh of {_COARSE}",
        note=f"The shares are {listed(halved, '.0%')} for the start, and {listed(doubled, '.0%')} for the constants.",
    )
    faster = _agreement(EVERYTHING, (0.1, 0.01, 0.5))
    yield bk.Claim(
        "Diffusive: σz above σx leaves this share of the outcomes of (d)",
        "similar",
        faster,
        holds=faster >= _ROBUST,
        criterion=test,
        source="Section 4.1",
        setting=f"σz = 0.5, on a mesh of {_COARSE}",
    )
