"""A consumer and a resource that defends itself in groups, after Arroyo-Esquivel and others (2022)."""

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
