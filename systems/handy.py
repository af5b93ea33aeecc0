"""The HANDY model of people, nature and wealth, as Tonnelier (2023) writes it."""

from dataclasses import replace

import bifkit as bk

CITATION = (
    "Tonnelier (2023), Sustainability or societal collapse: dynamics and bifurcations of the HANDY model, "
    "doi:10.1137/22m1494336"
)


def egalitarian() -> bk.System:
    """Equation (3.1), with a, d and gamma of Appendix A as parameters, and the run of Figure 3.1."""
    text = """
        par delta=0.6, gamma=0.5, a=3, d=5
        x' = x + a*(w - x)*heav(x - w)
        y' = gamma*y*(100 - y) - delta*y*x
        w' = delta*y*x - d*x + d*(x - w)*heav(x - w)
        init x=1, y=100, w=0
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        name="handy",
        description="HANDY without elites: population x, nature y and wealth w",
        citation=CITATION,
        labels={"delta": r"\delta", "gamma": r"\gamma"},
        ranges={"delta": (0.02, 0.7)},
        duration=100.0,
        consumer="x",
    )


def elite() -> bk.System:
    """Equation (2.2), with the run of Figure 4.2. The state x_e counts an elite kappa times; time is in 50 years."""
    return replace(
        _two_classes("delta=0.3", depletion="delta").with_initial(x_c=100, x_e=1),
        name="handy-elite",
        description="HANDY rescaled: commoners x_c, elites x_e, nature y and wealth w",
    )


def separate_depletion() -> bk.System:
    """Section 2.1: `elite`, with nature depleted by the factor mu while wealth is produced by the factor delta.

    The paper gives mu no value. It is twice delta here, and the default run is that of `elite` with half the people.
    """
    return replace(
        _two_classes("delta=0.3, mu=0.6", depletion="mu").with_initial(x_c=50, x_e=0.5),
        name="handy-mu",
        description="HANDY rescaled, with a depletion factor mu apart from the production factor delta",
    )


def _two_classes(factors: str, depletion: str) -> bk.System:
    text = f"""
        par {factors}, kappa=2, gamma=0.5, a=3, d=5
        total = x_c + x_e
        x_c' = (1 + a*(w/total - 1)*heav(total - w))*x_c
        x_e' = (1 + a*(kappa*w/total - 1)*heav(total - kappa*w))*x_e
        y' = gamma*y*(100 - y) - {depletion}*y*x_c
        w' = delta*y*x_c - d*total + d*(total - w)*heav(total - w)
        init y=100, w=0
    """
    return replace(
        bk.parse(text).with_nonnegative(),
        citation=CITATION,
        labels={"x_c": "x_c", "x_e": "x_e"} | {name: "\\" + name for name in ("delta", depletion, "gamma", "kappa")},
        ranges={"delta": (0.02, 0.7)},
        duration=100.0,
        consumer="x_c",
    )


def original() -> bk.System:
    """Equation (2.1) with Table 2.1, in people and years. Its default run is that of `elite` in those units."""
    text = """
        par delta=3e-5, kappa=2, gamma=0.01, lambda=100, s=0.0005, rho=0.005
        par alpha_m=0.01, alpha_M=0.07, beta_c=0.03, beta_e=0.03
        w_th = rho*(x_c + kappa*x_e)
        death(u) = alpha_m + (alpha_M - alpha_m)*(1 - u/w_th)*heav(w_th - u)
        salary = s + s*(w/w_th - 1)*heav(w_th - w)
        x_c' = (beta_c - death(w))*x_c
        x_e' = (beta_e - death(kappa*w))*x_e
        y' = gamma*y*(lambda - y) - delta*y*x_c
        w' = delta*y*x_c - salary*(x_c + kappa*x_e)
        init x_c=20000, x_e=100, y=100, w=0
    """
    greek = ("delta", "kappa", "gamma", "lambda", "rho", "alpha_m", "alpha_M", "beta_c", "beta_e")
    return replace(
        bk.parse(text).with_nonnegative(),
        name="handy-original",
        description="HANDY in people and years: commoners x_c, elites x_e, nature y and wealth w",
        citation=CITATION,
        labels={"x_c": "x_c", "x_e": "x_e"} | {name: "\\" + name for name in greek},
        ranges={"delta": (2e-6, 7e-5)},
        duration=5000.0,
        consumer="x_c",
    )
