"""What Section 4.2 of Roman, Bullock and Brede (2017) reads from Figures 6 and 7, on wealth-driven coupling."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import symengine as se
from bifkit_systems.roman import diffusive, wealth_driven

import bifkit as bk

from .common import BLUE, NOT_REPORTED, panels
from .roman_pairs import (
    COUPLED,
    CRITICAL,
    DIAGONAL,
    IDENTICAL,
    PEOPLE,
    READABLE,
    REGIONS,
    UNCOUPLED,
    Array,
    gains,
    listed,
    out_of_step,
    plane,
    readable_gain,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLOSE_TO_ONE = 1.2  # a2/a*


def readiness(leads: Array) -> Array:
    """The step function θ, read from the system: the influx of each person of society 2 into an empty society 1."""
    system = wealth_driven()
    influx = system.equations[system.states.index("x1")].diff(se.Symbol("sigma_x"))
    of_wealth = influx.subs({"x1": 0, "x2": 1, "z2": 0, "q": 1, "epsilon": 1})
    return np.array([float(of_wealth.subs({"z1": lead})) for lead in leads])


def step_function() -> Iterator[bk.Claim]:
    (level,) = readiness(np.zeros(1))
    yield bk.Claim(
        "Nobody moves to a society that is no richer: the step function at 0",
        "no movement",
        level,
        holds=level < READABLE,
        criterion=f"below {READABLE:.0%} of the step's height",
        source="Section 4.2; Figure 6",
        note="The step is smooth, so a trickle remains.",
    )


def step(figure: Figure) -> None:
    """The step function of equation (10), 1/(1 + exp(-4(u - 1))), against the lead u of society 1 in wealth per head.
    The vertical line marks equal wealth. The range is ours."""
    (ax,) = panels(figure, 1, 1)
    leads = np.linspace(-2, 4, 241)
    ax.plot(leads, readiness(leads), color=BLUE)
    ax.axvline(0, color="k", lw=0.8)
    ax.set(xlabel="$u = z_1/(q x_1) - z_2/(q x_2)$", ylabel=r"step function $\theta(u)$", xlim=(-2, 4))


def wealth_driven_regions() -> Iterator[bk.Claim]:
    planes = [plane(wealth_driven, coupling) for coupling in COUPLED]
    steady = [min(each.sustainable[each.quadrant(k)].mean() for k in ("I", "III", "IV")) for each in planes]
    yield bk.Claim(
        "Wealth-driven: share of quadrants I, III and IV that is sustainable",
        "predominantly",
        min(steady),
        holds=min(steady) > 0.5,
        criterion="over half of each of them, in each panel",
        source="Section 4.2; Figure 7b-d",
        setting=REGIONS,
        note="The text has I to III, but goes on to set II apart, so we read it as the other three. "
        f"The least shares are {listed(steady, '.0%')}.",
    )
    lost = [each.collapsed[each.quadrant("II")].mean() for each in planes]
    yield bk.Claim(
        "Wealth-driven: share of quadrant II that collapses",
        "mostly",
        min(lost),
        holds=min(lost) > 0.5,
        criterion="over half of it, in each panel",
        source="Section 4.2; Figure 7b-d",
        setting=REGIONS,
        note=f"The shares are {listed(lost, '.0%')}.",
    )
    areas = np.array([each.sustainable.mean() for each in planes])
    others = np.array([plane(diffusive, coupling).sustainable.mean() for coupling in COUPLED])
    yield bk.Claim(
        "Wealth-driven: share of the plane that is sustainable beyond that under diffusion",
        "noticeably larger",
        (areas - others).min(),
        holds=(areas - others).min() > READABLE,
        criterion=f"over {READABLE:.0%} of the plane, with each coupling",
        source="Section 4.2; Figures 4 and 7",
        setting=REGIONS,
        note=f"The shares are {listed(areas, '.0%')}, against {listed(others, '.0%')} under diffusion.",
    )
    alone = plane(wealth_driven, UNCOUPLED).sustainable
    apart = (alone & alone.T).mean()
    yield bk.Claim(
        "Either coupling enlarges the region in which both societies are sustainable, by this factor at least",
        "significantly enlarged",
        min(*areas, *others) / apart,
        holds=min(*areas, *others) - apart > READABLE,
        criterion=f"by over {READABLE:.0%} of the plane, in all six coupled panels",
        source="Abstract; Sections 4.1 and 4.2",
        setting=REGIONS,
        note=f"Uncoupled, both are sustainable in {apart:.0%} of the plane.",
    )

    people, *shared = (out_of_step(wealth_driven, coupling) for coupling in COUPLED)
    is_whole = not people and not any(shared)
    note = (
        f"They do {'not ' * any(shared)}with resources shared, and with migration alone below "
        f"{min(people, default=5):g}a*. At most higher rates their booms stay unequal, by up to "
        f"{max(people.values(), default=0):.0%} of the peak. Both still collapse."
    )
    yield bk.Claim(
        "Wealth-driven: societies with equal rates",
        "synchronise completely",
        "synchronise completely" if is_whole else "stay apart at high rates",
        holds=is_whole,
        criterion=f"the populations differ by less than {IDENTICAL:.1%} of their peak, with each coupling",
        source="Section 4.2",
        setting=DIAGONAL,
        note="" if is_whole else note,
    )
    together = [(each.gap < READABLE)[each.a1 != each.a2].mean() for each in planes]
    yield bk.Claim(
        "Wealth-driven: share of the cells with unequal rates in which the populations synchronise",
        "not as under diffusion",
        max(together),
        holds=max(together) < 0.5,
        criterion=f"they stay within {READABLE:.0%} of their peak of each other in under half of each panel",
        source="Section 4.2; Figure 7f-h",
        note=f"The shares are {listed(together, '.0%', 'fgh')}.",
    )


def wealth_driven_populations() -> Iterator[bk.Claim]:
    yield from _means()
    yield from _along_the_line()


def _means() -> Iterator[bk.Claim]:
    alone, planes = plane(wealth_driven, UNCOUPLED), [plane(wealth_driven, coupling) for coupling in COUPLED]
    saved = planes[0].sustainable & ~alone.sustainable
    raised = (planes[0].first / alone.first)[saved].min()
    yield bk.Claim(
        "Wealth-driven migration alone: mean x1 over its uncoupled value where it is newly sustainable, at least",
        "increased",
        raised,
        holds=raised > 1,
        criterion="above 1 in every such cell",
        source="Section 4.2; Figure 7f",
        setting=REGIONS,
    )
    most = max(each.first.max() for each in planes)
    empty = [(each.first < READABLE * most)[each.a2 > each.a1].mean() for each in planes]
    yield bk.Claim(
        "Wealth-driven, with resources shared: share of the cells above the diagonal where society 1 is almost empty",
        "such a region, unlike (f)",
        min(empty[1:]),
        holds=empty[0] < READABLE < min(empty[1:]),
        criterion=f"the mean is below {READABLE:.0%} of the scale in over {READABLE:.0%} of them, but not in (f)",
        source="Section 4.2; Figure 7f-h",
        note=f"The shares are {listed(empty, '.0%', 'fgh')}. Nearer to the diagonal, and where the pair collapses, "
        "society 1 keeps more people.",
    )
    corner = (alone.a1 > 2) & (alone.a1 < 3) & (alone.a2 <= _CLOSE_TO_ONE)
    held = [(each.first / (each.first + each.second))[corner].min() for each in planes[1:]]
    yield bk.Claim(
        "Wealth-driven, with resources shared: society 1's share of all people for 2 < a1/a* < 3 and a2 near a*",
        "almost all",
        min(held),
        holds=min(held) > 1 - READABLE,
        criterion=f"over {1 - READABLE:.0%} in every such cell",
        source="Section 4.2; Figure 7g, h",
        setting=f"a2/a* up to {_CLOSE_TO_ONE}",
        note=f"The least shares are {listed(held, '.1%', 'gh')}.",
    )


def _along_the_line() -> Iterator[bk.Claim]:
    people, *shared = lines = [gains(wealth_driven, coupling) for coupling in COUPLED]
    margin, low = readable_gain(wealth_driven), gains(wealth_driven, PEOPLE).rates < CRITICAL
    shown = f"{margin:.2f}, which is {READABLE:.0%} of the plots' height"
    error = abs(people.first[low] - 1).max()
    yield bk.Claim(
        "Wealth-driven migration alone: mean x1 is the uncoupled one up to the critical ratio, then higher",
        "equal, then higher",
        people.first[-1],
        holds=error < margin and bool((np.diff(people.first[low.sum() - 1 :]) > 0).all()),
        criterion=f"the ratio is 1 to within {shown}, and then rises at every step",
        source="Section 4.2; Figure 7j",
        note=f"The value is the ratio at a1 = 5a*. Below the critical ratio it is off by {error:.2f} at most.",
    )
    error = abs(people.second - 1).max()
    yield bk.Claim(
        "Wealth-driven migration alone: relative departure of mean x2 from the uncoupled one",
        "fairly similar",
        error,
        holds=error < margin,
        criterion=f"below {shown}",
        source="Section 4.2; Figure 7j",
    )
    is_exchanged = all(
        max(line.first[0], line.second[-1]) < margin and min(line.first[-1], line.second[0]) > 1 for line in shared
    )
    ends = (f"{line.first[0]:.2f} and {line.second[-1]:.2f}" for line in shared)
    yield bk.Claim(
        "Wealth-driven, with resources shared: the means as a1 grows",
        "x1 rises from 0, x2 falls to 0",
        "x1 rises from 0, x2 falls to 0" if is_exchanged else "otherwise",
        holds=is_exchanged,
        criterion=f"each ratio is above 1 at one end, and at the other below {shown}",
        source="Section 4.2; Figure 7k, l",
        note=f"The ratios of x1 at 1.1a* and of x2 at 5a* are {listed(ends, '', 'kl')}.",
    )
    wholes = np.array([line.both for line in lines])
    yield bk.Claim(
        "Wealth-driven: the whole population over the uncoupled one, at most",
        NOT_REPORTED,
        wholes.max(),
        note=f"The ratio's median is {np.median(wholes):.2f}, and its least {wholes.min():.2f}. Section 4.2 calls the "
        "two matching and similar by eye, beside ratios that reach 5, and gives no measure to judge that by.",
    )
