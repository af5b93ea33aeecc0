"""Arroyo-Esquivel and others (2022): long transients of a consumer and a resource that defends itself in groups.

The paper's names are kept: (0, n*) is the resource-only state, and (p∨, n∨) and (p∧, n∧) are the lower and upper fixed
points with a consumer. A setting that is credited to the authors' code is from the repository that the paper cites,
github.com/jarroyoe/characterizing-transients.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from bifkit_systems.arroyo_esquivel import CITATION, group_defence

import bifkit as bk
from bifkit import measures

from .common import BLUE, NOT_REPORTED, VERMILION, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL = group_defence()
DELTA_P, SIGMA, DELTA_N, R = (MODEL.parameters[name] for name in ("delta_p", "sigma", "delta_n", "R"))
N_STAR = R / (1 - DELTA_N) - 1  # (11)
GAMMA_STAR = (1 - DELTA_P) * (1 + SIGMA * N_STAR**2) / N_STAR  # (6)
GHOST = MODEL.with_parameters(gamma_p=0.9912 * GAMMA_STAR)  # Figure 5
RANGE = {"gamma_p": (0.1, 9.0)}


def lambda_1(gamma: float) -> float:
    """Equation (8), the growth factor of a rare consumer."""
    return DELTA_P + gamma * N_STAR / (1 + SIGMA * N_STAR**2)


def coexistence(system: bk.System) -> list:
    """The lower and the upper fixed point with a consumer."""
    return sorted((point for point in bk.equilibria(system) if point.state["p"] > 0), key=lambda q: q.state["n"])


def recovery_step(p0: float) -> int:
    """The step at which n is least. It falls far below the smallest double, so its logarithm is read."""
    return int(bk.simulate(MODEL.with_initial(p=p0), 200).log("n").argmin())


def invasion_step(gamma: float, epsilon: float) -> float:
    """The first step with p > 1, from (ε, n* − ε)."""
    system = MODEL.with_parameters(gamma_p=gamma).with_initial(p=epsilon, n=N_STAR - epsilon)
    return float(measures.passage_time(system, "p > 1"))


def ghost_time(system: bk.System) -> float | None:
    """The paper's τ, the first step with n > n∧ and p < p∧. None if a million steps do not reach it."""
    upper = coexistence(system)[1].state
    return measures.passage_time(system, f"n > {upper['n']} and p < {upper['p']}", steps=1_000_000).value


def ensemble(system: bk.System, size: int) -> list[bk.System]:
    """Starts 0.5% to 1.5% from the lower fixed point, around the one in the authors' code, (0.99 p∨, 1.01 n∨)."""
    lower = coexistence(system)[0].state
    return [system.with_initial(p=(1 - d) * lower["p"], n=(1 + d) * lower["n"]) for d in np.linspace(5e-3, 15e-3, size)]


@cache
def ghost_times(gamma: float) -> np.ndarray:
    """τ for an ensemble, as one run of a chaotic transient depends on its rounding errors."""
    return np.array([ghost_time(start) for start in ensemble(MODEL.with_parameters(gamma_p=gamma), 41)], dtype=float)


@cache
def crisis() -> float:
    """The value of γ_p above which the oscillations outlast a million steps."""

    def persists(system: bk.System) -> bool:
        return ghost_time(ensemble(system, 1)[0]) is None

    return bk.threshold(MODEL, {"gamma_p": (2.3, 2.41)}, outcome=persists, grid=2, tolerance=2e-4).changes[0].value


def fixed_points() -> Iterator[bk.Claim]:
    """Section 3 and Appendix A."""
    ours, theirs = bk.diagram(MODEL, RANGE, cycles=False), bk.diagram(MODEL, RANGE, engine="pycont")
    (crossing,), (fold,) = ours.find("branch_point"), ours.find("fold")
    yield bk.Claim("Carrying capacity n*, (11)", N_STAR, crossing.state["n"])
    for name, kind, formula in (
        ("Bifurcation at γ_p*, (6)", "branch_point", GAMMA_STAR),
        ("Fold at γ_p = 2√σ(1 − δ_p)", "fold", 2 * np.sqrt(SIGMA) * (1 - DELTA_P)),
    ):
        value, pycont = (diagram.find(kind)[0].parameters["gamma_p"] for diagram in (ours, theirs))
        yield bk.Claim(name, formula, value, pycont=pycont)
    yield bk.Claim("Kind of bifurcation at γ_p*", "transcritical", crossing.form)

    (resource_only,) = (point for point in bk.equilibria(MODEL) if point.stable)
    slow, fast = sorted(abs(resource_only.eigenvalues), reverse=True)
    yield bk.Claim("Multiplier λ1 of (0, n*) at γ_p = 1, (18)", lambda_1(1), slow)
    yield bk.Claim("Multiplier λ2 of (0, n*), (19)", DELTA_N + (1 - DELTA_N) ** 2 / R, fast)

    lower, upper = coexistence(MODEL)
    yield bk.Claim("Upper fixed point at γ_p = 1", "saddle", upper.kind)
    note = f"Both multipliers have modulus {abs(lower.eigenvalues[0]):.4f}: it is unstable, as stated, but a repeller."
    yield bk.Claim("Lower fixed point at γ_p = 1", "saddle", lower.kind, note=note)

    def expands(system: bk.System) -> bool:
        return bool(abs(coexistence(system)[1].eigenvalues.prod()) > 1)

    neutral = bk.threshold(MODEL, {"gamma_p": (1.01 * fold.parameters["gamma_p"], 2)}, outcome=expands, tolerance=1e-9)
    count, pycont = (len(diagram.find("torus") + diagram.find("period_doubling")) for diagram in (ours, theirs))
    note = f"The point with determinant 1, at γ_p = {neutral.value:.8f}, is a neutral saddle."
    yield bk.Claim("Neimark–Sacker and doubling points up to γ_p = 9", NOT_REPORTED, count, pycont=pycont, note=note)


def crawl_bys() -> Iterator[bk.Claim]:
    """Theorems 1 and 3. They give an order of magnitude, so a factor of two is allowed; their slopes are sharper."""

    def of_order(name: str, estimate: float, steps: float) -> bk.Claim:
        return bk.Claim(name, f"of order {estimate:.1f}", steps, holds=0.5 < steps / estimate < 2)

    for p0 in (10, 100, 1000):
        yield of_order(f"Theorem 1: recovery from p0 = {p0}", -np.log(p0) / np.log(DELTA_P), recovery_step(p0))
    slope = (recovery_step(1e6) - recovery_step(1e2)) / 4
    yield bk.Claim("Theorem 1: steps for each decade of p0", -1 / np.log10(DELTA_P), slope, tolerance=0.02)
    depth = bk.simulate(MODEL.with_initial(p=1000), 200).log("n").min() / np.log(10)
    yield bk.Claim("Least log10 n from p0 = 1000", NOT_REPORTED, depth)

    for gamma in (3, 8):
        per_decade = 1 / np.log10(lambda_1(gamma))
        steps = {decades: invasion_step(gamma, 10.0**-decades) for decades in (2, 3, 4, 6)}
        for decades, step in steps.items():
            yield of_order(f"Theorem 3: escape from ε = 1e-{decades} at γ_p = {gamma}", decades * per_decade, step)
        slope = (steps[6] - steps[2]) / 4
        yield bk.Claim(f"Theorem 3: steps for each decade of ε at γ_p = {gamma}", per_decade, slope, tolerance=0.02)

    escape = measures.passage_time(MODEL.with_initial(p=0.01, n=N_STAR - 0.01), "p > 1").value
    note = f"With the caption's γ_p = 1, λ1 = {lambda_1(1):.4f} and the consumer dies out. The authors' code uses 8."
    yield bk.Claim("Figure 4: escape at γ_p = 1", "finite", escape, holds=escape is not None, note=note)


def attractors() -> Iterator[bk.Claim]:
    """The oscillations of Figure 3."""
    intervals = {}
    for gamma in (3, 8):
        system = MODEL.with_parameters(gamma_p=gamma)
        outbreaks = bk.simulate(system, 100_000, thresholds=["p > 1"], samples=2).events
        intervals[gamma] = np.diff([event.time for event in outbreaks]).mean()
        exponent = measures.lyapunov_exponent(system)
        yield bk.Claim(
            f"Largest Lyapunov exponent at γ_p = {gamma}",
            "not positive (a long period is conjectured)",
            exponent.value,
            holds=float(exponent) <= 3 * (exponent.error or 0),
            note=f"It is positive (standard error {exponent.error or 0:.1g}), so the amplitudes vary chaotically.",
        )
    ratio = intervals[8] / intervals[3]
    yield bk.Claim("Mean time between outbreaks, γ_p = 8 over γ_p = 3", "above 1", ratio, holds=ratio > 1)


def ghost() -> Iterator[bk.Claim]:
    """Section 3.2."""
    tau, times = ghost_time(GHOST), ghost_times(GHOST.parameters["gamma_p"])
    note = (
        "The caption's start, (10, 1), escapes after one crash. The authors' code for τ starts at (0.99 p∨, 1.01 n∨)."
    )
    yield bk.Claim("Figure 5: τ from the caption's start", "over 5000", tau, holds=(tau or np.inf) > 5000, note=note)
    median = np.median(times)
    note = f"The transient is chaotic: {len(times)} nearby starts give {times.min():.0f} to {times.max():.0f} steps."
    yield bk.Claim("Figure 5: median τ near the code's start", "over 5000", median, holds=median > 5000, note=note)
    yield bk.Claim(
        "γ_p at which τ diverges, (10)",
        GAMMA_STAR,
        crisis(),
        tolerance=1e-3,
        note="From here to γ_p* the oscillations outlast a million steps, so a chaotic attractor seems to coexist with "
        "(0, n*), and Theorem 2 does not make every run converge. The evidence is numerical.",
    )


def figure_1(figure: Figure) -> None:
    """A crawl-by near the extinction of the resource, from (10, 1) with γ_p = 1: (a) consumer, (b) resource."""
    run = bk.simulate(MODEL, 200)
    for ax, state in zip(panels(figure, 1, 2), "pn", strict=True):
        bk.plot(run, ax, y=state, log_y=True)


def figure_2(figure: Figure) -> None:
    """The step at which the resource begins to recover, and the estimate (29). n0 = 1 and the range of p0 are from the
    authors' code, which also scales the estimate to meet the last point; here it is not scaled."""
    (ax,) = panels(figure, 1, 1)
    starts = np.linspace(1, 50, 50)
    ax.plot(starts, [recovery_step(p0) for p0 in starts], "o", color=BLUE, markersize=4, label="observed")
    ax.plot(starts, -np.log(starts) / np.log(DELTA_P), color=VERMILION, label="estimate (29)")
    ax.set(xlabel="$p_0$", ylabel="step of recovery")
    ax.legend(frameon=False)


def figure_3(figure: Figure) -> None:
    """Chaotic outbreaks from (10, 1), with γ_p = 3 (a, b) and γ_p = 8 (c, d). The later peaks depend on rounding, so
    they match those of another program in kind only."""
    axes = iter(panels(figure, 2, 2))
    for gamma in (3, 8):
        run = bk.simulate(MODEL.with_parameters(gamma_p=gamma), 5000)
        for state in "pn":
            bk.plot(run, next(axes), y=state).set_title(rf"$\gamma_p = {gamma}$")


def figure_4(figure: Figure) -> None:
    """The first step with p > 1 from (ε, n* − ε), and the estimate (45), not scaled. γ_p = 8, as in the authors' code:
    with the caption's γ_p = 1 the consumer never escapes. We chose the range of ε."""
    (ax,) = panels(figure, 1, 1)
    gaps = np.geomspace(1e-6, 1e-1, 41)
    ax.plot(gaps, [invasion_step(8, gap) for gap in gaps], "o", color=BLUE, markersize=4, label="observed")
    ax.plot(gaps, -np.log(gaps) / np.log(lambda_1(8)), color=VERMILION, label="estimate (45)")
    ax.set(xlabel=r"$p_0 = \varepsilon$", ylabel="step of escape", xscale="log")
    ax.legend(frameon=False)


def figure_5(figure: Figure) -> None:
    """The ghost at γ_p = 0.9912 γ_p*. From the caption's start, (10, 1), there is no long transient (a, b). Of 41
    starts near the one in the authors' code, (0.99 p∨, 1.01 n∨), we show the one with τ nearest to 5000 (c, d)."""
    times = ghost_times(GHOST.parameters["gamma_p"])
    chosen = ensemble(GHOST, len(times))[np.argmin(abs(times - 5000))]
    axes = iter(panels(figure, 2, 2))
    for title, system in (("from (10, 1)", GHOST), ("from near the lower fixed point", chosen)):
        run = bk.simulate(system, 10_000)
        for state in "pn":
            bk.plot(run, next(axes), y=state).set_title(title)


def figure_6(figure: Figure) -> None:
    """The time τ spent on the ghost, for 41 starts near the lower fixed point at each γ_p, with power laws fitted to
    the means. (a) Against the distance from γ_p*, as in (10); τ diverges before that distance reaches 0, at the dotted
    line. (b) Against the distance from that crisis, γ_c. We chose the values of γ_p."""
    gammas = crisis() - np.geomspace(5e-4, 0.22, 10)
    times = np.array([ghost_times(gamma) for gamma in gammas])
    axes = panels(figure, 1, 2)
    for ax, origin, name in zip(axes, (GAMMA_STAR, crisis()), (r"\gamma_p^*", r"\gamma_c"), strict=True):
        gaps, means = origin - gammas, times.mean(axis=1)
        fit = measures.power_law(gaps, means)
        law = rf"${fit.prefactor:.3g}\,\varepsilon^{{{fit.exponent:.2f}}}$, $R^2 = {fit.r_squared:.2f}$"
        ax.plot(np.repeat(gaps, times.shape[1]), times.ravel(), ".", color="0.7", markersize=3, label="single runs")
        ax.plot(gaps, means, "o", color=BLUE, label="mean")
        ax.plot(gaps, fit.prefactor * gaps**fit.exponent, color=VERMILION, label=law)
        ax.set(xlabel=rf"$\varepsilon = {name} - \gamma_p$", ylabel=r"$\tau$", xscale="log", yscale="log")
        ax.tick_params(which="minor", labelbottom=False)
        ax.legend(frameon=False, fontsize="small")
    axes[0].set_xlim(0.01, 0.3)
    axes[0].axvline(GAMMA_STAR - crisis(), color="black", linestyle=":", linewidth=1)


def figure_7(figure: Figure) -> None:
    """The fixed points, stable (solid) and unstable (dashed): (a) resource, (b) consumer. Beyond γ_p* the upper fixed
    point has p < 0, and is left out. We chose the range of γ_p."""
    diagram = bk.diagram(MODEL, MODEL.ranges, cycles=False)
    for ax, state in zip(panels(figure, 1, 2), "np", strict=True):
        bk.plot(diagram, ax, y=state, legend=False)


PAPER = bk.Paper(
    "arroyo-esquivel",
    CITATION,
    claims=[fixed_points, crawl_bys, attractors, ghost],
    figures={"1": figure_1, "2": figure_2, "3": figure_3, "4": figure_4, "5": figure_5, "6": figure_6, "7": figure_7},
)
