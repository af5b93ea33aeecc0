"""The forms of HANDY, and its original parameters: Section 2.1 and Appendices A and B of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from bifkit_systems.handy import elite, original, separate_depletion

import bifkit as bk

from .common import derived
from .handy_equilibrium import optimum
from .handy_shared import EXACT, HANDY, RANGE, held, listed

Values = Mapping[str, float]

TIMES = np.linspace(0, 30, 301)  # the span of Figure 4.2
DEPLETION_RATIOS = (0.5, 2, 10)  # μ/δ
CHANGE = 1.2  # the factor on one parameter at a time, for a formula that is stated for all
TRANSCRITICAL = "s*(beta_c - alpha_M)/(lambda*(alpha_m - alpha_M))"


def time_unit(values: Values) -> float:
    return 1 / (values["beta_c"] - values["alpha_m"])


def delta_factor(values: Values) -> float:
    """What δ is multiplied by in the rescaled model."""
    return time_unit(values) / values["rho"]


def rescaled(values: Values) -> dict[str, float]:
    """Appendix A: the parameters of the rescaled model, from the original ones."""
    return {
        "delta": values["delta"] * delta_factor(values),
        "gamma": values["gamma"] * time_unit(values),
        "a": (values["alpha_M"] - values["alpha_m"]) * time_unit(values),
        "d": values["s"] * delta_factor(values),
    }


def follows_elite(system: bk.System, factors: Values, unit: float = 1.0) -> bool:
    """Whether the run is that of Figure 4.2, once its states are multiplied by `factors` and time is in `unit`."""
    reference = bk.simulate(elite(), TIMES[-1], samples=TIMES)
    factors = dict.fromkeys(system.states, 1.0) | dict(factors)
    start = {state: elite().initial[state] / factor for state, factor in factors.items()}
    run = bk.simulate(system.with_initial(start), unit * TIMES[-1], samples=unit * TIMES)
    errors = (abs(factor * run[name] - reference[name]) / reference.maximum[name] for name, factor in factors.items())
    return all(error.max() < EXACT for error in errors)


def equivalences() -> Iterator[bk.Claim]:
    """Section 2.1."""
    values, criterion = original().parameters, "the runs agree to 6 digits of each state's peak"
    factors = {"x_c": values["rho"], "x_e": values["rho"] * values["kappa"]}
    same = follows_elite(original(), factors, time_unit(values))
    yield bk.Claim(
        "Equation (2.1) with Table 2.1, in units of 50 years and 200 people",
        "is (2.2)",
        "is (2.2)" if same else "is not",
        source="Section 2.1, Appendix A",
        holds=same,
        criterion=criterion,
        setting="the run of Figure 4.2",
    )
    variant, delta = separate_depletion(), elite().parameters["delta"]
    same = all(
        follows_elite(variant.with_parameters(mu=ratio * delta), dict.fromkeys(("x_c", "x_e", "w"), ratio))
        for ratio in DEPLETION_RATIOS
    )
    yield bk.Claim(
        "A depletion factor μ other than δ",
        "only scales people and wealth, by δ/μ",
        "the same" if same else "changes the run",
        source="Section 2.1",
        holds=same,
        criterion=criterion,
        setting=f"the run of Figure 4.2, with μ/δ = {listed(DEPLETION_RATIOS)}",
    )


def transcritical(values: Values) -> float:
    """Appendix B's δ_Tr for the rescaled model."""
    s, rho, capacity, birth, normal, famine = (
        values[name] for name in ("s", "rho", "lambda", "beta_c", "alpha_m", "alpha_M")
    )
    return s * (birth - famine) / (rho * capacity * (normal - famine) * (birth - normal))


def general_formulas() -> Iterator[bk.Claim]:
    """Appendix B."""
    commoners = held(original(), x_e=0)
    (check,) = bk.verify(commoners, original().ranges, {"transcritical": TRANSCRITICAL}).checks
    yield bk.Claim(
        "δ_Tr in the original parameters",
        TRANSCRITICAL,
        check.comparisons[0].computed,
        source="Appendix B",
        holds=check.agrees,
        criterion="to 9 digits, at every set",
        setting=f"Table 2.1, and {len(check.comparisons) - 1} random sets within 35% of it",
        derived=derived(commoners, original().ranges)["branch_point"],
    )

    def sets(*names: str) -> list[Values]:
        table = commoners.parameters
        return [table, *({**table, name: CHANGE * table[name]} for name in names)]

    names = ("s", "rho", "beta_c", "alpha_m", "alpha_M", "gamma")
    setting = f"Table 2.1, and each parameter in turn {CHANGE - 1:.0%} higher"
    pairs = []
    for values in sets(*names):
        (point,) = bk.diagram(HANDY.with_parameters(rescaled(values)), RANGE, cycles=False).find("branch_point")
        pairs.append((point.parameters["delta"], transcritical(values)))
    formula = "s*(beta_c - alpha_M)/(rho*lambda*(alpha_m - alpha_M)*(beta_c - alpha_m))"
    yield general(
        "Rescaled δ_Tr in the original parameters", formula, pairs, f"{setting}, but for λ, which (3.1) fixes"
    )
    pairs = [
        (optimum(commoners.with_parameters(values)).state["delta"] * delta_factor(values), 2 * transcritical(values))
        for values in sets(*names, "lambda")
    ]
    yield general("Rescaled δ* in the original parameters", f"2*{formula}", pairs, setting)


def general(name: str, formula: str, pairs: list[tuple[float, float]], setting: str) -> bk.Claim:
    """A formula of Appendix B, from pairs of the computed and the stated value. The first is at Table 2.1."""
    holds = all(abs(computed / stated - 1) < EXACT for computed, stated in pairs)
    criterion = "to 6 digits, at every set"
    return bk.Claim(name, formula, pairs[0][0], source="Appendix B", holds=holds, criterion=criterion, setting=setting)
