"""HANDY's sustainable equilibrium: Sections 3.1 and 3.1.2 and Appendix D of Tonnelier (2023)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from bifkit_systems.handy import original

import bifkit as bk

from .common import NOT_REPORTED
from .handy_shared import EXACT, EXTINCT, HANDY, at, diagram, held, places, sustainable

VISIBLE = 0.01  # the part of the final population by which a peak must exceed it to count as an overshoot
HEADROOM = 10  # how many times the starting population the search for the greatest one covers


def optimum(system: bk.System, engine: str = "native") -> bk.Point:
    """The greatest sustainable population, which is a fold once the roles of the population and δ are exchanged."""
    people, *others = system.states
    start = {**system.parameters, **sustainable(system)}
    equations = dict(zip(("delta", *others), system.equations, strict=True))
    parameters = {name: value for name, value in start.items() if name not in equations}
    exchanged = bk.from_expressions(equations, parameters, initial={name: start[name] for name in equations})
    vary = {people: (start[people] / 2, HEADROOM * start[people])}
    (fold,) = bk.diagram(exchanged.with_nonnegative(), vary, cycles=False, engine=engine).find("fold")
    return fold


def carrying_capacity() -> Iterator[bk.Claim]:
    """Section 3.1."""
    branch = max((b for b in diagram().branches if b.kind == "equilibrium"), key=lambda b: b.state["x"].max())
    alive = branch.state["x"] > EXTINCT
    delta = branch.parameters["delta"][alive]
    x = 5 / delta * (10 - 1 / (3 * delta))
    formulas = {"x": x, "y": 10 / (3 * delta), "w": 2 * x / 3}
    error = max(abs(branch.state[name][alive] / values - 1).max() for name, values in formulas.items())
    yield bk.Claim(
        "Sustainable equilibrium P_s",
        "x = (5/δ)(10 − 1/(3δ)), y = 10/(3δ), w = 2x/3",
        "the same",
        source="Section 3.1",
        holds=error < EXACT,
        criterion="to 6 digits, all along the branch",
        setting="δ up to 0.7",
    )
    ours, theirs = optimum(HANDY), optimum(HANDY, "pycont")
    yield bk.Claim(
        "Optimal depletion δ*", "1/15", ours.state["delta"], source="Eq. (3.3)", pycont=theirs.state["delta"]
    )
    people = optimum(held(original(), x_e=0)).parameters["x_c"]
    yield bk.Claim(
        "Greatest carrying capacity x*",
        375,
        ours.parameters["x"],
        source="Section 3.1",
        pycont=theirs.parameters["x"],
        note=f"The paper converts it to 75,000 people, and (2.1) gives {people:,.0f}.",
    )
    yield bk.Claim("Nature at δ*", 50, ours.state["y"], source="Section 3.1", pycont=theirs.state["y"])


def spirals(system: bk.System) -> bool:
    return any(point.state["x"] > EXTINCT and point.eigenvalues.imag.any() for point in bk.equilibria(system))


def overshoots(system: bk.System) -> int:
    run = bk.simulate(system, 100, thresholds=["x' < 0"])
    return sum(peak.state["x"] > (1 + VISIBLE) * run.final["x"] for peak in run.events)


def approach() -> Iterator[bk.Claim]:
    """Section 3.1.2 and Appendix D: how the population nears the sustainable equilibrium."""
    (low,), (high,) = places("branch_point"), places("hopf")
    errors = []
    for delta in np.linspace(low, high, 11)[1:]:
        (point,) = (point for point in bk.equilibria(at(delta)) if point.state["x"] > EXTINCT)
        mu = 5 / (3 * delta)
        errors.append(abs(np.poly(point.eigenvalues) / [1, mu + 7, 7 * mu, 500 - 10 * mu] - 1).max())
    yield bk.Claim(
        "Characteristic polynomial at P_s",
        "z³ + (μ + 7)z² + 7μz + 500 − 10μ, with μ = 5/(3δ)",
        "the same",
        source="Eq. (3.10)",
        holds=max(errors) < EXACT,
        criterion="each coefficient, to 6 digits",
        setting="ten values of δ from δ_Tr to δ_H",
    )
    (onset,) = bk.threshold(HANDY, {"delta": (1.1 * low, high)}, outcome=spirals).changes
    yield bk.Claim(
        "δ above which the approach to P_s oscillates",
        "0.069",
        onset.value,
        source="Appendix D",
        note="Section 3.1.2 rounds it to 0.07.",
    )
    remarks = {
        "one overshoot": "The paper finds the population overdamped below 0.078",
        "two overshoots": "The paper sees several overshoots above 0.12",
    }
    changes = bk.threshold(HANDY, {"delta": (onset.value, 0.15)}, outcome=overshoots, tolerance=1e-4).changes
    for (count, remark), change in zip(remarks.items(), changes, strict=False):
        yield bk.Claim(
            f"δ from which the population has {count} of {VISIBLE:.0%}",
            NOT_REPORTED,
            change.value,
            setting=f"the start (1, 100, 0), and the {VISIBLE:.0%}",
            note=f"{remark} (Section 3.1.2). That agrees, but it gives no criterion to judge by.",
        )
