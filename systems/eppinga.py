"""People who harvest a renewable resource, after Eppinga and others (2021)."""

from dataclasses import replace

import bifkit as bk

CITATION = (
    "Eppinga et al. (2021), Long-term transients help explain regime shifts in consumer-renewable resource systems, "
    "doi:10.1038/s43247-021-00112-y"
)


def baseline() -> bk.System:
    """Equations (1) and (2), with Table 1 and the c and h of Figure 2."""
    text = """
        par c=0.0088, h=0.0044, r=0.0044, q=1, K_max=70000
        R' = c*R*(1 - R/K_max) - h*P
        P' = r*P*(1 - P/(q*R))
        init R=70000, P=50
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="eppinga",
        description="A population P that harvests a logistic resource R",
        citation=CITATION,
        labels={"K_max": r"K_{\max}"},
        ranges={"h": (0.001, 0.008)},
        duration=5000.0,
        consumer="P",
    )


def extended() -> bk.System:
    """Equations (2) and (3), with the values of Figure 4.

    The factor s* gives the resource the same greatest growth as in the baseline, c K_max/4. With m = K_min/K_max, the
    cubic x(1 - x)(x/m - 1) is greatest at x = `peak`.
    """
    text = """
        par c=0.0088, h=0.0035, r=0.0044, q=1, K_max=70000, K_min=7000
        m = K_min/K_max
        peak = (1 + m + sqrt(1 - m + m^2))/3
        s_star = 1/(4*peak*(1 - peak)*(peak/m - 1))
        R' = c*s_star*R*(1 - R/K_max)*(R/K_min - 1) - h*P
        P' = r*P*(1 - P/(q*R))
        init R=40000, P=30000
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="eppinga-extended",
        description="A population P that harvests a resource R which cannot recover below K_min",
        citation=CITATION,
        labels={"K_max": r"K_{\max}", "K_min": r"K_{\min}"},
        ranges={"h": (0.001, 0.005)},
        duration=10000.0,
        consumer="P",
    )
