"""Section 3.2 and Appendix A of Roman, Bullock and Brede (2017): one society's equilibria and bifurcations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import A_STAR, EPSILON, society

import bifkit as bk

from .common import BLUE, NOT_REPORTED, derived, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ISLAND = society()
REGULARISED = ISLAND.with_parameters(epsilon=EPSILON)
DECAY = 0.001  # a value of c, which Table 1 sets to 0, so that the formulas' terms in c are tested too
RATES = {"a": (0.5 * A_STAR, 12 * A_STAR)}
_EXACT = 1e-6
_AT_N = 1e-6  # people, or units of resources or wealth

# Equations (4) and (5).
LEAST = "(s*(1 - b/d) + q*c*log(d/b))/K"
A = "b*d*r*q*(d*s - b*s + c*d*q*log(d/b))"
B = """(b*d*r*s*q*(2*c + d) + c^2*d^2*r*q^2 + b^2*r*s*(s - d*q)
        + b*d*r*q*(2*b*s + 3*c*d*q)*log(d/b) + b^2*d^2*r*q^2*log(d/b)^2)"""
C = "d*r^2*q*(b*s + c*d*q + b*d*q*log(d/b))"
HOPF = f"({B} + sqrt({B}^2 + 4*{A}*{C}))/(2*{A})*{LEAST}"


@cache
def diagram(epsilon: float = 0.0, up_to: float = 12, engine: str = "native") -> bk.Diagram:
    return bk.diagram(ISLAND.with_parameters(epsilon=epsilon), {"a": (0.5 * A_STAR, up_to * A_STAR)}, engine=engine)


@cache
def formulas() -> dict[str, str]:
    return derived(ISLAND, RATES, hold=["epsilon"])


def ratio(found: bk.Diagram, kind: str) -> float | None:
    """a/a* at the first point of this kind."""
    return next((point.parameters["a"] / A_STAR for point in found.find(kind)), None)


def branch_of(found: bk.Diagram, name: str) -> bk.Branch:
    """The branch of the paper's E or N, or that of the cycles."""

    def name_of(branch: bk.Branch) -> str:
        if branch.kind == "cycle":
            return "cycle"
        return "E" if branch.state["x"].max() > _AT_N else "N" if branch.state["y"].max() > _AT_N else "O"

    return next(branch for branch in found.branches if name_of(branch) == name)


def stated_interior(given: Mapping[str, float]) -> tuple[list[float], list[list[float]]]:
    """E by equation (3), and its Jacobian by (A.4)."""
    a, b, d, r, capacity, s, q, c = (given[name] for name in "abdrKsqc")
    log = np.log(d / b)
    y = (s * (1 - b / d) + q * c * log) / a
    x, share = r / a * (1 - y / capacity), y / capacity
    rows = [
        [-b * log, 0, b / q],
        [-a * y, -r * share, 0],
        [(b * s + c * d * q) / d * log, r - r * share, -c - b * s / (d * q)],
    ]
    return [x, y, q * x * log], rows


def _interior() -> Iterator[bk.Claim]:
    counts, states, rates = [], [], []
    for system in (ISLAND.with_parameters(a=rate * A_STAR, c=c) for rate in (1.5, 3.6, 10) for c in (0, DECAY)):
        found = [each for each in bk.equilibria(system) if each.state["x"] > _AT_N]
        state, jacobian = stated_interior(system.parameters)
        counts.append(len(found))
        states.append(abs(np.array(list(found[0].state.values())) / state - 1).max())
        rates.append(abs(np.poly(found[0].eigenvalues) / np.poly(jacobian) - 1).max())
    setting = f"a/a* = 1.5, 3.6 and 10, each with c = 0 and {DECAY}"
    yield bk.Claim(
        "The only interior equilibrium E: error of its formula",
        "Eq. (3)",
        max(states),
        holds=set(counts) == {1} and max(states) < _EXACT,
        criterion="the search finds one, and each state agrees to 6 digits",
        source="Eq. (3)",
        setting=setting,
    )
    yield bk.Claim(
        "The Jacobian at E: error of its formula",
        "Eq. (A.4)",
        max(rates),
        holds=max(rates) < _EXACT,
        criterion="its characteristic polynomial agrees to 6 digits",
        source="Eq. (A.4)",
        setting=setting,
    )


def _empty_states() -> Iterator[bk.Claim]:
    origin = next(each for each in bk.equilibria(REGULARISED) if max(each.state.values()) < _AT_N)
    rates = np.sort(origin.eigenvalues.real)
    yield bk.Claim(
        "The origin O",
        "a saddle",
        "a saddle" if (is_saddle := bool(rates[0] < 0 < rates[-1])) else origin.kind,
        holds=is_saddle,
        criterion="it has eigenvalues of both signs",
        source="Appendix A.1, Eq. (A.2)",
        note=f"With the paper's ε they are {rates[0]:.3g}, {rates[1]:.3g} and {rates[2]:.3g}: b - d, -c and r.",
    )
    nature = branch_of(diagram(EPSILON), "N")
    is_node = bool(nature.stable.all() and np.isreal(nature.eigenvalues).all())
    yield bk.Claim(
        "The state N, with full resources and no people",
        "an attracting node",
        "an attracting node" if is_node else "not an attracting node",
        holds=is_node,
        criterion="stable with real eigenvalues, with the paper's ε",
        source="Appendix A.1, Eq. (A.3)",
        setting="a/a* from 0.5 to 12",
        note="The eigenvalues are b - d, -r and -c. For c = 0 the last is zero, along the equilibria (0, K, z), so "
        "runs end with a trace of wealth. Figure 2's caption calls N a saddle; for ε = 0 it does repel above a*.",
    )


def _transcritical() -> Iterator[bk.Claim]:
    (point,) = diagram().find("branch_point")
    least = point.parameters["a"]
    (check,) = bk.verify(ISLAND, RATES, {"transcritical": LEAST}, hold=["epsilon"]).checks
    given: Any = check.comparisons[0]
    yield bk.Claim(
        "E crosses N at a transcritical point a*",
        given.expected,
        least,
        holds=check.agrees,
        criterion="to 9 digits, also with the parameters varied",
        source="Section 3.2; Appendix A.1(a)",
        derived=formulas()["branch_point"],
        note=f"a* = {LEAST}. {check.reason}",
    )
    yield bk.Claim("Easter Island's a/a*", "3.6", ISLAND.parameters["a"] / least, source="Section 3.2")

    # Below a*, E has a negative population, and is found only if that is allowed.
    signed = [replace(ISLAND, nonnegative=frozenset()).with_parameters(a=rate * A_STAR) for rate in (0.5, 0.9, 0.99)]
    rates = [each.eigenvalues.real for system in signed for each in bk.equilibria(system) if each.state["x"] < -1]
    is_saddle = len(rates) == len(signed) and all(each.min() < 0 < each.max() for each in rates)
    yield bk.Claim(
        "E below a*",
        "a saddle",
        "a saddle" if is_saddle else "not a saddle",
        holds=is_saddle,
        criterion="its eigenvalues have real parts of both signs",
        source="Appendix A.1(a)",
        setting="a/a* = 0.5, 0.9 and 0.99",
    )
    left = max(bk.simulate(REGULARISED.with_parameters(a=k * A_STAR), 1e6).final["x"] for k in (0.1, 0.5, 0.9, 0.99))
    yield bk.Claim(
        "Population in the long run below a*",
        0,
        left,
        source="Section 3.2",
        setting="a/a* = 0.1, 0.5, 0.9 and 0.99, after a million years",
    )


def equilibria() -> Iterator[bk.Claim]:
    yield from _interior()
    yield from _empty_states()
    yield from _transcritical()


def hopf_point() -> Iterator[bk.Claim]:
    (hopf,), (fold,) = diagram().find("hopf"), diagram().find("cycle_fold")
    critical, interior = hopf.parameters["a"], branch_of(diagram(), "E")
    checked = ratio(diagram(engine="pycont"), "hopf")
    yield bk.Claim("Hopf point a_c/a*", "2.8", critical / A_STAR, source="Section 3.2", pycont=checked)

    systems = (ISLAND.with_parameters(c=decay) for decay in (0, DECAY))
    checks = [bk.verify(each, RATES, {"hopf": HOPF}, digits=30, hold=["epsilon"]).checks[0] for each in systems]
    given: list[Any] = [check.comparisons[0] for check in checks]
    yield bk.Claim(
        "The formula for a_c",
        given[0].expected,
        given[0].computed,
        holds=all(check.agrees for check in checks),
        criterion="to 30 digits, also with the parameters varied",
        source="Eqs. (4) and (5)",
        setting=f"c = 0 and {DECAY}",
        derived=formulas()["hopf"],
        note=f"{checks[0].reason} For c = {DECAY}, a_c = {given[1].computed:.10g}.",
    )

    ratios = []
    for factor in (0.1, 1, 10):
        system = ISLAND.with_parameters(K=factor * ISLAND.parameters["K"])
        found = bk.diagram(system, {"a": (0.5 * A_STAR / factor, 5 * A_STAR / factor)}, cycles=False)
        ratios.append(found.find("hopf")[0].parameters["a"] / found.find("branch_point")[0].parameters["a"])
    setting = "K = 1200, 12,000 and 120,000"
    yield bk.Claim("Change of a_c/a* with K", 0, float(np.ptp(ratios)), source="Section 3.2", setting=setting)

    is_as_stated = bool((interior.stable == (interior.parameters["a"] <= critical)).all())
    yield bk.Claim(
        "Where E attracts",
        "from a* to a_c",
        "from a* to a_c" if is_as_stated else "elsewhere",
        holds=is_as_stated,
        criterion="its branch is stable there, and unstable beyond",
        source="Section 3.2; Figure 2, caption",
    )
    cycles = branch_of(diagram(EPSILON), "cycle")
    is_stable = bool(cycles.stable[cycles.parameters["a"] > critical * (1 + _EXACT)].all())
    yield bk.Claim(
        "The attractor from a_c to a_h",
        "a stable cycle",
        "a stable cycle" if is_stable else "none found",
        holds=is_stable,
        criterion="the branch of cycles is stable all the way",
        source="Section 3.2; Figure 2, caption",
    )
    yield bk.Claim(
        "Kind of Hopf point",
        "supercritical",
        hopf.criticality,
        source="Appendix A.1(b)",
        note="Its Lyapunov coefficient is positive: the small cycle is unstable, and a large one exists from 3% below "
        "a_c. The value of a_c stands, and so does the stable cycle above it.",
    )
    note = f"From here to a_c the society is bistable. The period here is {fold.period:.7g} years."
    yield bk.Claim("Fold of cycles, a/a*", NOT_REPORTED, fold.parameters["a"] / A_STAR, note=note)


def _distance_from_n(state: Mapping[str, float]) -> float:
    return max(state["x"], abs(state["y"] - ISLAND.parameters["K"]), state["z"])


def end_of_the_cycle() -> Iterator[bk.Claim]:
    """The paper's a_h, and what becomes of it as the regularisation z/(q(x + ε)) is taken away."""
    yield bk.Claim(
        "End of the cycle, a_h/a*",
        "10.",
        ratio(diagram(EPSILON), "homoclinic"),
        source="Figure 2, caption",
        note="This is with the paper's ε = 1e-10 (Appendix A).",
    )
    last = branch_of(diagram(EPSILON), "cycle").orbits[-1]
    course = last.at(np.linspace(0, last.period, 1001))
    nearest = min(_distance_from_n(dict(zip(course, row, strict=True))) for row in zip(*course.values(), strict=True))
    yield bk.Claim(
        "At a_h the cycle meets N, in a heteroclinic bifurcation: its distance from N",
        "they meet",
        nearest,
        holds=bool(diagram(EPSILON).find("homoclinic")) and nearest < _AT_N,
        criterion=f"the period grows without bound, and the cycle comes within {_AT_N:g} of N",
        source="Appendix A.1(c)",
        note="For c = 0, N lies on a line of equilibria (0, K, z). Beyond a_h the orbit that leaves this line at "
        "z = qε log(d/b) returns to it nearer to N, and so joins two equilibria.",
    )
    ends = [bk.simulate(REGULARISED.with_parameters(a=rate * A_STAR), 1e5).final for rate in (10.1, 11, 15, 20, 40)]
    yield bk.Claim(
        "Beyond a_h the run ends at N: its distance from N",
        0,
        max(map(_distance_from_n, ends)),
        source="Section 3.2; Figure 2, caption",
        setting="a/a* = 10.1, 11, 15, 20 and 40, after 100,000 years",
    )

    coarse, fine = (ratio(diagram(epsilon, 18), "homoclinic") for epsilon in (1e-6, 1e-14))
    note = f"It is {coarse:.7g} for ε = 1e-6: a_h grows by about 0.5a* for each power of ten that ε falls."
    yield bk.Claim("a_h/a* for ε = 1e-14", NOT_REPORTED, fine, note=note)
    longest = branch_of(diagram(0.0, 40), "cycle")[-1]
    yield bk.Claim(
        "Without ε, the cycle persists at least to a/a*",
        NOT_REPORTED,
        longest.parameters["a"] / A_STAR,
        setting="ε = 0, and a/a* up to 40",
        note=f"So a_h comes from the regularisation. The population there falls to {longest.minimum['x']:.0e}, "
        "which is extinction in all but the equations.",
    )


def bifurcation_diagram(figure: Figure) -> None:
    """(a) Population and (b) resources against the extraction rate, with the paper's ε = 1e-10. The state N attracts
    throughout, but between a* and a_h a run reaches it only if it falls far below one person. (c) The Hopf point,
    enlarged, which the paper does not show: it is subcritical, and the large cycle begins at a fold below it."""
    near = bk.diagram(REGULARISED, {"a": (2.6 * A_STAR, 2.9 * A_STAR)})
    names = {"branch_point": "$a^*$", "hopf": "$a_c$", "homoclinic": "$a_h$"}
    shown = [(diagram(EPSILON), "x"), (diagram(EPSILON), "y"), (near, "x")]
    axes = panels(figure, 1, 3, height=3.6)
    for ax, (found, state) in zip(axes, shown, strict=True):
        bk.plot(found, ax, x=f"a/{A_STAR}", y=state, labels=False, names=names)
        ax.set(xlabel="$a/a^*$", ylabel={"x": "population $x$", "y": "resources $y$"}[state])
    for ax, state in zip(axes, "xy", strict=False):
        ax.set(ylim=(-700, 13_400))
        for name in "EN":
            branch = branch_of(diagram(EPSILON), name)
            place = 11.3, np.interp(11.3 * A_STAR, branch.parameters["a"], branch.state[state])
            lift = -11 if (name, state) == ("N", "y") else 3
            ax.annotate(f"${name}$", place, xytext=(0, lift), textcoords="offset points", ha="center")
    shared_legend(figure, 5)


def regularisation(figure: Figure) -> None:
    """(a) The end of the cycle, a_h, against the ε in z/(q(x + ε)). It keeps growing as ε falls. (b) The least
    population on the cycle for ε = 0. The paper's cycle ends about where this falls to its ε."""
    ends, least = panels(figure, 1, 2)
    epsilons = [1e-2, 1e-6, 1e-14, 1e-18, 1e-22]
    found = {EPSILON: diagram(EPSILON)} | {epsilon: diagram(epsilon, 18) for epsilon in epsilons}
    epsilons = sorted(found)
    ends.semilogx(epsilons, np.array([ratio(found[each], "homoclinic") for each in epsilons], float), "o-", color=BLUE)
    ends.axvline(EPSILON, color="k", ls=":", label=r"the paper's $\varepsilon$")
    ends.set(xlabel=r"$\varepsilon$", ylabel="$a_h/a^*$")
    cycles = branch_of(diagram(0.0, 18), "cycle")
    least.semilogy(cycles.parameters["a"] / A_STAR, cycles.minimum["x"], color=BLUE)
    least.axhline(EPSILON, color="k", ls=":")
    least.set(xlabel="$a/a^*$", ylabel="least population $x$")
    shared_legend(figure)
