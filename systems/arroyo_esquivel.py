"""A consumer and a resource that defends itself in groups, after Arroyo-Esquivel and others (2022)."""

import math
from dataclasses import replace

import bifkit as bk

CITATION = "Arroyo-Esquivel et al. (2022), Bulletin of Mathematical Biology, doi:10.1007/s11538-022-01059-7"


def group_defence() -> bk.System:
    """The map (5), with the values of Figure 1."""
    text = """
        par gamma_p=1, delta_p=0.9, sigma=2.67, delta_n=0.8, gamma_n=1, R=2
        p(t+1) = delta_p*p + gamma_p*p*n/(1 + sigma*n^2)
        n(t+1) = delta_n*n*exp(-gamma_n*p/(1 + sigma*n^2)) + R*n*exp(-p)/(1 + n)
        init p=10, n=1
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="arroyo-esquivel",
        description="A map of a consumer p and a resource n with group defence",
        citation=CITATION,
        labels={name: "\\" + name for name in ("gamma_p", "delta_p", "sigma", "delta_n", "gamma_n")},
        ranges={"gamma_p": (0.1, 4.0)},
        duration=200.0,
        consumer="p",
    )


def dimensional() -> bk.System:
    """The map (4). The paper gives values only for (5), so here gamma_S = beta = 1, which makes P and N its p and n.

    With other values, p = gamma_S*P and n = beta*N follow (5) for gamma_p = gamma_P/beta, sigma = sigma_N/beta^2 and
    gamma_n = gamma_N*delta_P/gamma_S.
    """
    text = """
        par gamma_P=1, delta_P=0.9, sigma_N=2.67, delta_N=0.8, gamma_N=1, R=2, gamma_S=1, beta=1
        P(t+1) = delta_P*P + gamma_P*P*N/(1 + sigma_N*N^2)
        N(t+1) = delta_N*N*exp(-gamma_N*delta_P*P/(1 + sigma_N*N^2)) + R*N*exp(-gamma_S*P)/(1 + beta*N)
        init P=10, N=1
    """
    system = bk.parse(text).with_nonnegative()
    return replace(
        system.with_parameters(gamma_N=1 / system.parameters["delta_P"]),  # so that gamma_n = 1
        name="arroyo-esquivel-dimensional",
        description="A map of a consumer P and a resource N with group defence, before rescaling",
        citation=CITATION,
        labels={name: "\\" + name for name in system.parameters if name != "R"},
        ranges={"gamma_P": (0.1, 4.0)},
        duration=200.0,
        consumer="P",
    )


def impulsive() -> bk.System:
    """The impulsive model (1), with a pulse at t = 1, 2, ... and the values that `dimensional` has.

    The map (4) approximates it, and is not its stroboscopic map: there, recruits are spared their first season's
    losses, and consumption keeps one rate through the season.
    """
    text = """
        par gamma_P=1, d_P=1, sigma_N=2.67, d_N=1, gamma_N=1, R=2, gamma_S=1, beta=1
        P' = -d_P*P
        N' = -gamma_N*P*N/(1 + sigma_N*N^2) - d_N*N
        init P=10, N=1
    """
    recruited = {"P": "P + gamma_P*P*N/(1 + sigma_N*N^2)", "N": "N + R*exp(-gamma_S*P)*N/(1 + beta*N)"}
    system, of_map = bk.parse(text).with_nonnegative(), dimensional().parameters
    rates = {"d_P": -math.log(of_map["delta_P"]), "d_N": -math.log(of_map["delta_N"]), "gamma_N": of_map["gamma_N"]}
    return replace(
        system.with_parameters(rates).with_reset("sin(2*pi*t) >= 0", recruited),
        name="arroyo-esquivel-impulsive",
        description="A consumer P and a resource N with group defence, which reproduce in yearly pulses",
        citation=CITATION,
        labels={name: "\\" * (name[0] != "d") + name for name in system.parameters if name != "R"},
        ranges={"gamma_P": (0.1, 4.0)},
        duration=200.0,
        consumer="P",
    )
