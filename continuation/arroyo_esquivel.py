"""Arroyo-Esquivel and others (2022): long transients of a consumer and a resource that defends itself in groups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from bifkit_systems.arroyo_esquivel import CITATION

import bifkit as bk
from bifkit import measures

from . import arroyo_esquivel_figures as figures, arroyo_esquivel_points as points, arroyo_esquivel_pulses as pulses
from .arroyo_esquivel_runs import (
    DISTANCES,
    EPSILONS,
    GAMMA_STAR,
    MODEL,
    OUTBREAKS,
    crisis,
    escape_estimate,
    escape_step,
    ghost,
    ghost_time,
    ghost_times,
    lambda_1,
    near_lower,
    recovery_estimate,
    recovery_step,
)
from .common import NOT_REPORTED

CODE_START = "the start in the authors' code, (0.99 p∨, 1.01 n∨)"
ENSEMBLE = f"{len(DISTANCES)} starts around {CODE_START}"
OF_ORDER = "within a factor of 2 at each start, and closer in ratio as ε falls"
GOOD_FIT = 0.9  # the least R² of a law that we call a reasonable approximation
ROUNDING = 1e-12  # of n, in one step


def listed(values: Iterable[float], digits: int = 0) -> str:
    """Numbers for a note."""
    return ", ".join(f"{value:.{digits}f}" for value in values)


def of_order(steps: np.ndarray, estimates: np.ndarray) -> bool:
    """The test of an asymptotic estimate, for ε that falls along the last axis."""
    misses = np.abs(np.log2(steps / estimates))
    return bool((misses < 1).all() and (np.diff(misses) < 0).all())


def crawl_bys() -> Iterator[bk.Claim]:
    """Theorems 1 and 3."""
    starts = np.array([10, 100, 1000])
    steps, estimates = np.array([recovery_step(p0) for p0 in starts]), recovery_estimate(starts)
    yield bk.Claim(
        "Step at which the resource begins to recover from p0 = 1000",
        f"of the order of {estimates[-1]:.1f}",
        steps[-1],
        source="Theorem 1, Eq. (7), Figure 2",
        holds=of_order(steps, estimates),
        criterion=OF_ORDER,
        setting=f"n0 = 1 and p0 = 1/ε = {listed(starts)}",
        note=f"The steps are {listed(steps)}, and the estimates {listed(estimates, 1)}.",
    )
    depth = bk.simulate(MODEL.with_initial(p=1000), 200).log("n").min() / np.log(10)
    note = "It is far below the smallest double, so only a run in logarithms recovers."
    yield bk.Claim("Least log10 n from p0 = 1000", NOT_REPORTED, depth, note=note)

    gaps = np.array([1e-2, 1e-3, 1e-4, 1e-6])
    steps = np.array([[escape_step(gamma, gap) for gap in gaps] for gamma in OUTBREAKS], dtype=float)
    estimates = np.array([escape_estimate(gamma, gaps) for gamma in OUTBREAKS])
    yield bk.Claim(
        "Step of escape from (0, n*), for ε = 1e-6 and γ_p = 3",
        f"of the order of {estimates[0, -1]:.1f}",
        steps[0, -1],
        source="Theorem 3, Eq. (9), Figure 4",
        holds=of_order(steps, estimates),
        criterion=OF_ORDER,
        setting="ε = 1e-2, 1e-3, 1e-4 and 1e-6, at the two γ_p of Figure 3",
        note=" ".join(
            f"At γ_p = {gamma} the first steps with p > 1 are {listed(found)}, and the estimates {listed(expected)}."
            for gamma, found, expected in zip(OUTBREAKS, steps, estimates, strict=True)
        ),
    )
    escape = escape_step(1, gaps[0])
    yield bk.Claim(
        "Escape from (0, n*) with the γ_p = 1 of Figure 4's caption",
        "it occurs",
        "the consumer dies out" if escape is None else escape,
        source="Figure 4, caption",
        holds=escape is not None,
        criterion="p comes to exceed 1",
        setting="ε = 0.01",
        note=f"This γ_p is below γ_p*, and λ1 = {lambda_1(1):.4f}. It seems a misprint: the authors' code uses 8, with "
        "which the figure and the theorem stand.",
    )


def interval(gamma: float) -> float:
    """The mean number of steps between outbreaks of the consumer."""
    outbreaks = bk.simulate(MODEL.with_parameters(gamma_p=gamma), 100_000, thresholds=["p > 1"], samples=2).events
    return float(np.diff([event.time for event in outbreaks]).mean())


def oscillations() -> Iterator[bk.Claim]:
    """The attractors of Figure 3."""
    intervals = [interval(gamma) for gamma in range(OUTBREAKS[0], OUTBREAKS[1] + 1)]
    yield bk.Claim(
        "Steps between outbreaks as γ_p rises from 3 to 8",
        "they increase",
        f"from {intervals[0]:.0f} to {intervals[-1]:.0f}",
        source="Section 3.1, Figure 3",
        holds=bool((np.diff(intervals) > 0).all()),
        criterion="the mean rises at each whole γ_p",
        setting="an outbreak is a rise of p above 1, in 100,000 steps",
        note="Nearer γ_p* than the figure goes, the slow escape of Theorem 3 reverses the trend: the mean is "
        f"{interval(2.5):.0f} at γ_p = 2.5.",
    )

    exponents = [measures.lyapunov_exponent(MODEL.with_parameters(gamma_p=gamma)) for gamma in OUTBREAKS]
    values, errors = (np.array([getattr(each, part) for each in exponents], dtype=float) for part in ("value", "error"))
    yield bk.Claim(
        "Why the outbreaks vary in height, at γ_p = 3 and 8",
        "a long period, as a hypothesis",
        f"Lyapunov exponents of {listed(values, 4)}",
        source="Section 3.1, Figure 3",
        holds=bool((values <= 3 * errors).all()),
        criterion="no largest exponent is above 0 by 3 standard errors",
        note=f"The heights do vary, but chaotically: both exponents are positive, with errors of {listed(errors, 4)}. "
        "The paper offers the period only as a hypothesis, and none of its results rests on it.",
    )


def ghosts() -> Iterator[bk.Claim]:
    """Section 3.2."""
    system, times = ghost(EPSILONS[0]), ghost_times(EPSILONS[0])
    median = float(np.median(times))
    yield bk.Claim(
        "Steps τ on the ghost at γ_p = 0.9912 γ_p*",
        "over 5000",
        median,
        source="Figure 5",
        holds=median > 5000,
        criterion="the median is above 5000",
        setting=ENSEMBLE,
        note=f"That start itself gives {ghost_time(near_lower(system)):.0f}. The transient is chaotic, so one run "
        f"depends on rounding, and the starts give from {times.min():.0f} to {times.max():.0f}.",
    )
    tau = ghost_time(system)
    yield bk.Claim(
        "Steps τ on the ghost from the start (10, 1) of Figure 5's caption",
        "thousands, of oscillation",
        tau,
        source="Figure 5, caption",
        holds=tau > 1000,
        criterion="above 1000",
        note="This run leaves after one crash, without oscillating, and p then dies away slowly. The start seems a "
        f"misprint, here and for Figure 6: the figures stand with {CODE_START}.",
    )

    single = np.array([ghost_time(near_lower(ghost(epsilon))) for epsilon in EPSILONS])
    theirs = measures.power_law(EPSILONS, single)
    ours = measures.power_law(EPSILONS, [np.median(ghost_times(epsilon)) for epsilon in EPSILONS])
    miss = np.exp(np.abs(np.log(single / (theirs.prefactor * EPSILONS**theirs.exponent))).max())
    yield bk.Claim(
        "The power law for τ, at the authors' seven ε",
        "a reasonable approximation",
        f"R² = {theirs.r_squared:.2f} for their runs, {ours.r_squared:.2f} for the medians",
        source="Eq. (10), Figure 6",
        # Rounding can change a single run, and must not decide against the paper.
        holds=max(theirs.r_squared, ours.r_squared) >= GOOD_FIT,
        criterion=f"either R² is at least {GOOD_FIT}, on logarithmic axes",
        setting=f"the medians are of {ENSEMBLE}",
        note=f"Their code has γ_p = (1 − ε) γ_p* with ε = {', '.join(map(str, EPSILONS))}. Its start gives τ = "
        f"{listed(single)}, within a factor of {miss:.1f} of the law with B = {-theirs.exponent:.2f}. The medians give "
        f"B = {-ours.exponent:.2f}.",
    )

    def leaves_steadily(start: bk.System) -> bool:
        tau = int(ghost_time(start))
        run = bk.simulate(start, tau + 1000, samples=np.arange(tau + 1, tau + 1001))
        return bool((np.diff(run.log("p")) < 0).all() and (np.diff(run["n"]) > -ROUNDING).all())

    starts = [start for epsilon in EPSILONS for start in (ghost(epsilon), near_lower(ghost(epsilon)))]
    count = sum(map(leaves_steadily, starts))
    yield bk.Claim(
        "A run after it has reached n > n∧ and p < p∧",
        "n rises and p falls",
        f"so in {count} of {len(starts)} runs",
        source="Section 3.2",
        holds=count == len(starts),
        criterion="in each of the next 1000 steps, to rounding",
        setting=f"the seven ε, from (10, 1) and from {CODE_START}",
    )

    beyond = np.linspace(crisis(), GAMMA_STAR, 5)[1:-1]
    lasting = [np.isinf(ghost_time(near_lower(MODEL.with_parameters(gamma_p=gamma)))) for gamma in beyond]
    yield bk.Claim(
        "γ_p up to which runs converge to (0, n*)",
        f"all the way to γ_p* = {GAMMA_STAR:.4f}",
        round(crisis(), 4),
        source="Sections 3.1 and 3.2, from Theorem 2",
        holds=not any(lasting),
        criterion="every run leaves the ghost within a million steps",
        setting=CODE_START,
        note=f"At γ_p = {listed(beyond, 3)} the oscillations last, so a chaotic attractor seems to coexist with "
        "(0, n*) above a crisis, where τ diverges. Theorem 2 itself allows that, and Figures 5 and 6 lie below the "
        "crisis. The evidence is numerical.",
    )


PAPER = bk.Paper(
    "arroyo-esquivel",
    CITATION,
    claims=[
        pulses.stroboscopic_map,
        pulses.invasion,
        points.rescaling,
        points.bifurcations,
        points.without_consumer,
        points.with_consumer,
        crawl_bys,
        oscillations,
        ghosts,
    ],
    figures={
        "1": figures.figure_1,
        "2": figures.figure_2,
        "3": figures.figure_3,
        "4": figures.figure_4,
        "5": figures.figure_5,
        "6": figures.figure_6,
        "7": figures.figure_7,
    },
    missing={
        "Theorem 2": "that a compact, connected global attractor exists is a matter of proof, which no run can check",
        "The steps of the derivations in Appendices A to D": "they are algebra, not computed results; what they "
        "conclude is judged, and so is the term of (24) on which the kind of bifurcation rests",
    },
)
