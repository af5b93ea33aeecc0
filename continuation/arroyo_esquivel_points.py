"""The claims of Arroyo-Esquivel and others (2022) on the map and its fixed points: Sections 2 and 3, and Appendix A."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from bifkit_systems.arroyo_esquivel import dimensional

import bifkit as bk

from .arroyo_esquivel_runs import (
    DELTA_N,
    DELTA_P,
    EPSILONS,
    GAMMA_STAR,
    MODEL,
    N_STAR,
    SIGMA,
    SIGNED,
    R,
    coexistence,
    lambda_1,
)
from .common import NOT_REPORTED, derived

RANGE = {"gamma_p": (0.1, 9.0)}
GAMMA_FOLD = 2 * np.sqrt(SIGMA) * (1 - DELTA_P)
# Values of γ_p on either side of γ_p*, at which the fixed points with a consumer exist.
BELOW, ABOVE = np.linspace(GAMMA_FOLD, GAMMA_STAR, 22)[1:-1], np.linspace(GAMMA_STAR, RANGE["gamma_p"][1], 21)[1:]
SAMPLED = "20 values of γ_p between the fold and γ_p*", "20 values of γ_p from γ_p* to 9"
ROUNDING = 1e-9  # a relative difference that is put down to it


def resource_only(gamma: float) -> tuple[str, np.ndarray]:
    """The kind of (0, n*), and its multipliers from the larger down."""
    points = bk.equilibria(MODEL.with_parameters(gamma_p=gamma))
    (point,) = (point for point in points if point.state["p"] == 0 and point.state["n"] > 0)
    return point.kind, np.sort(abs(point.eigenvalues))[::-1]


def rescaling() -> Iterator[bk.Claim]:
    """Section 2."""
    gamma_s, beta = 0.3, 0.02
    original = dimensional().with_parameters(
        gamma_S=gamma_s, beta=beta, gamma_P=beta, sigma_N=SIGMA * beta**2, gamma_N=gamma_s / DELTA_P
    )
    before = bk.simulate(original.with_initial(P=MODEL.initial["p"] / gamma_s, N=MODEL.initial["n"] / beta))
    after = bk.simulate(MODEL)
    gap = float(np.abs([gamma_s * before["P"] / after["p"] - 1, beta * before["N"] / after["n"] - 1]).max())
    yield bk.Claim(
        "Relative difference between a run of (4), rescaled, and one of (5)",
        "none",
        gap,
        source="Section 2, Eqs. (4) and (5)",
        holds=gap < ROUNDING,
        criterion="below 1e-9 at every step of Figure 1's run",
        setting=f"γ_S = {gamma_s} and β = {beta}",
    )


def bifurcations() -> Iterator[bk.Claim]:
    """The two bifurcations of fixed points."""
    ours, theirs = bk.diagram(MODEL, RANGE, cycles=False), bk.diagram(MODEL, RANGE, engine="pycont")
    (crossing,) = ours.find("branch_point")
    yield bk.Claim("Carrying capacity n*", N_STAR, crossing.state["n"], source="Eq. (11)")
    general = derived(MODEL, RANGE)
    for name, kind, formula, source in (
        ("Bifurcation at γ_p*", "branch_point", GAMMA_STAR, "Eqs. (6) and (20)"),
        ("Fold at γ_p = 2√σ(1 − δ_p)", "fold", GAMMA_FOLD, "Appendix A, after Eq. (12)"),
    ):
        value, pycont = (diagram.find(kind)[0].parameters["gamma_p"] for diagram in (ours, theirs))
        yield bk.Claim(name, formula, value, source=source, pycont=pycont, derived=general[kind])
    yield bk.Claim("Kind of bifurcation at γ_p*", "transcritical", crossing.form, source="Section 3, Appendix A")

    # The term in xμ is linear in x, so no scaling of x changes it: it is the slope of the critical multiplier.
    step = 0.01
    low, high = (resource_only(GAMMA_STAR + side * step)[1][0] for side in (-1, 1))
    yield bk.Claim(
        "Coefficient of xμ in the expansion at γ_p*",
        SIGMA * N_STAR**2 * (N_STAR - GAMMA_STAR) / (1 + N_STAR**2) ** 2,
        (high - low) / (2 * step),
        source="Eq. (24)",
        note="It is the slope of λ1 in γ_p, which by the paper's own (18) is n*/(1 + σn*²). The conclusion stands: the "
        "coefficient is never zero, so the bifurcation is transcritical even in the case n* = γ_p* that is set aside.",
    )

    def expands(system: bk.System) -> bool:
        return bool(abs(coexistence(system)[1].eigenvalues.prod()) > 1)

    neutral = bk.threshold(MODEL, {"gamma_p": (1.01 * GAMMA_FOLD, 2)}, outcome=expands, tolerance=1e-9)
    count, pycont = (len(diagram.find("torus") + diagram.find("period_doubling")) for diagram in (ours, theirs))
    yield bk.Claim(
        "Neimark–Sacker and doubling points of the fixed points",
        NOT_REPORTED,
        count,
        pycont=pycont,
        setting="γ_p from 0.1 to 9",
        note=f"The point with determinant 1, at γ_p = {neutral.value:.8f}, is a neutral saddle.",
    )


def without_consumer() -> Iterator[bk.Claim]:
    """The fixed points with p = 0."""
    (origin,) = (point for point in bk.equilibria(MODEL) if not any(point.state.values()))
    multipliers = np.sort(origin.eigenvalues.real)
    yield bk.Claim(
        "The state of extinction",
        "a saddle with multipliers δ_p and δ_n + R",
        f"a {origin.kind} with {multipliers[0]:.6g} and {multipliers[1]:.6g}",
        source="Eq. (17)",
        holds=origin.kind == "saddle" and np.allclose(multipliers, [DELTA_P, DELTA_N + R], rtol=ROUNDING, atol=0),
        criterion="a saddle, and both multipliers to 9 digits",
    )
    _, (slow, fast) = resource_only(1)
    yield bk.Claim("Multiplier λ1 of (0, n*) at Figure 1's γ_p = 1", lambda_1(1), slow, source="Eqs. (8) and (18)")
    yield bk.Claim("Multiplier λ2 of (0, n*)", DELTA_N + (1 - DELTA_N) ** 2 / R, fast, source="Eq. (19)")
    below, above = ({resource_only(gamma)[0] for gamma in gammas} for gammas in (BELOW, ABOVE))
    yield bk.Claim(
        "(0, n*) below and above γ_p*",
        "stable, then a saddle",
        f"{' or '.join(sorted(below))}, then {' or '.join(sorted(above))}",
        source="Section 3, Appendix A",
        holds=all(kind.startswith("stable") for kind in below) and above == {"saddle"},
        criterion="so at every value",
        setting=", and ".join(SAMPLED),
    )


def with_consumer() -> Iterator[bk.Claim]:
    """The lower and the upper fixed point."""
    pairs = [coexistence(MODEL.with_parameters(gamma_p=gamma)) for gamma in BELOW]
    p, n = (np.array([[point.state[name] for point in pair] for pair in pairs]).T for name in "pn")
    root = np.sqrt(1 - 4 * SIGMA * (1 - DELTA_P) ** 2 / BELOW**2)
    by_12 = BELOW / (2 * (1 - DELTA_P) * SIGMA) * np.array([1 - root, 1 + root])
    by_13 = np.log(R / ((1 + n) * (1 - DELTA_N * np.exp(-MODEL.parameters["gamma_n"] * p / (1 + SIGMA * n**2)))))
    gap = float(np.abs([by_12 / n - 1, by_13 / p - 1]).max())
    yield bk.Claim(
        "Relative error of the formulas for (p∨, n∨) and (p∧, n∧)",
        "none",
        gap,
        source="Eqs. (12) and (13)",
        holds=gap < ROUNDING,
        criterion="below 1e-9 at every value",
        setting=SAMPLED[0],
    )

    lower, upper = (sorted({point.kind for point in points}) for points in zip(*pairs, strict=True))
    yield bk.Claim(
        "Kinds of the lower and the upper fixed point",
        "both saddles",
        f"{' or '.join(lower)}, and {' or '.join(upper)}",
        source="Section 3",
        holds=lower == upper == ["saddle"],
        criterion="one multiplier inside the unit circle, and one outside",
        setting=SAMPLED[0],
        note="Both are unstable, as stated, and the upper one is a saddle. The lower one repels in both directions.",
    )

    beyond = [max(bk.equilibria(SIGNED.with_parameters(gamma_p=gamma)), key=lambda q: q.state["n"]) for gamma in ABOVE]
    count = sum(point.stable and point.state["p"] < 0 for point in beyond)
    yield bk.Claim(
        "The upper fixed point above γ_p*",
        "stable, but outside the first quadrant",
        f"so at {count} of {len(ABOVE)} values",
        source="Section 3, Appendix A, Figure 7",
        holds=count == len(ABOVE),
        criterion="stable with p < 0 at every value",
        setting=SAMPLED[1],
    )
    count = sum(point.stable for gamma in ABOVE for point in bk.equilibria(MODEL.with_parameters(gamma_p=gamma)))
    yield bk.Claim(
        "Stable fixed points in the first quadrant above γ_p*",
        0,
        count,
        source="Section 3.1, Appendix A",
        setting=SAMPLED[1],
    )

    undefended = (1 - EPSILONS) * (1 - DELTA_P) / N_STAR  # by (6)
    yield bk.Claim(
        "Fixed points with a consumer just below γ_p*, without group defence",
        0,
        sum(len(coexistence(MODEL.with_parameters(sigma=0, gamma_p=gamma))) for gamma in undefended),
        source="Section 4",
        setting="the seven ε of Figure 6",
        note=f"We read γ_p* as that of σ = 0, which is {(1 - DELTA_P) / N_STAR:.4f}. Above it there is one such point.",
    )
