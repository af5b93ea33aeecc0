"""Figure 3 of Roman, Bullock and Brede (2017): how a_c and a_h move with the rates r and s."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import symengine as se
from bifkit_systems.roman import A_STAR

import bifkit as bk

from .common import BLUE, GREEN, NOT_REPORTED, VERMILION, panels, shared_legend
from .roman_pairs import READABLE, Array
from .roman_transitions import HOPF, LEAST, REGULARISED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOWEST, _HIGHEST = 0.5, 2.0  # times the value in Table 1
_LOOKS: dict[str, dict[str, Any]] = {
    "hopf": {"color": VERMILION, "label": "Hopf point $a_c$"},
    "cycle_fold": {"color": BLUE, "linestyle": "--", "label": "fold of cycles"},
    "homoclinic": {"color": GREEN, "linestyle": "-.", "label": "end of the cycle $a_h$"},
}


@cache
def plane(name: str) -> bk.Diagram:
    usual = REGULARISED.parameters[name]
    return bk.diagram(REGULARISED, {"a": (1.2 * A_STAR, 30 * A_STAR), name: (_LOWEST * usual, _HIGHEST * usual)})


def formula(text: str, name: str, factors: Array) -> Array:
    """One of the paper's formulas, with one parameter at these multiples of its value in Table 1."""
    expression, given = se.sympify(" ".join(text.split())), REGULARISED.parameters
    return np.array([float(expression.subs({**given, name: factor * given[name]})) for factor in factors])


def curve(name: str, kind: str) -> tuple[Array, Array]:
    """The parameter over its value in Table 1, in rising order, and a/a* there. a* itself grows with s."""
    (branch,) = (branch for branch in plane(name).branches if branch.kind == kind)
    factors = branch.parameters[name] / REGULARISED.parameters[name]
    order = factors.argsort()
    return factors[order], (branch.parameters["a"] / formula(LEAST, name, factors))[order]


def _rises(what: str, name: str, kind: str) -> bk.Claim:
    factors, ratios = curve(name, kind)
    dip = (np.maximum.accumulate(ratios) - ratios).max()
    is_rising = bool(dip < READABLE * (ratios[-1] - ratios[0]))
    lowest = f" It first dips by {dip:.2f}, until {name}/{name}0 = {factors[ratios.argmin()]:.1g}." if dip else ""
    return bk.Claim(
        f"The trend of {what}/a* as {name} grows",
        "upward",
        "upward" if is_rising else "not upward",
        holds=is_rising,
        criterion=f"it ends higher, and nowhere falls by {READABLE:.0%} of that rise",
        source=f"Section 3.2; Figure 3{'a' if name == 'r' else 'b'}",
        setting=f"{name} from {_LOWEST:g} to {_HIGHEST:g} times its value in Table 1",
        note=f"It goes from {ratios[0]:.3f} to {ratios[-1]:.3f}.{lowest}",
    )


def trends() -> Iterator[bk.Claim]:
    yield _rises("a_c", "r", "hopf")
    yield _rises("a_c", "s", "hopf")
    yield _rises("a_h", "r", "homoclinic")

    _, ends = curve("s", "homoclinic")
    yield bk.Claim(
        "a_h/a* as s grows: its relative spread",
        "roughly constant",
        np.ptp(ends) / ends.max(),
        holds=np.ptp(ends) < READABLE * ends.max(),
        criterion=f"it varies by less than {READABLE:.0%}",
        source="Section 3.2; Figure 3b",
        setting=f"s from {_LOWEST:g} to {_HIGHEST:g} times its value in Table 1",
        note=f"It goes from {ends[0]:.2f} to {ends[-1]:.2f}.",
    )
    (bautin,) = plane("s").find("bautin")
    note = "For a smaller s the Hopf point is supercritical, as the paper has it. Table 1 has s = 0.004."
    yield bk.Claim("The s at which the Hopf point turns subcritical", NOT_REPORTED, bautin.parameters["s"], note=note)


def boundaries(figure: Figure) -> None:
    """The regimes' boundaries against (a) the regeneration rate r and (b) the subsistence requirement s, with
    ε = 1e-10. The range, from half to twice the value in Table 1, is ours. (c) and (d) enlarge the boundary of the
    steady state. Lines are continued curves, and dots are formula (4). The fold of cycles is not in the paper: between
    it and a_c, the steady state and the cycle both attract."""
    axes = panels(figure, 2, 2)
    dots = np.linspace(_LOWEST, _HIGHEST, 7)
    for name, whole, enlarged in zip("rs", axes[:2], axes[2:], strict=True):
        for ax in (whole, enlarged):
            for kind, look in _LOOKS.items():
                ax.plot(*curve(name, kind), **look)
            stated = formula(f"({HOPF})/({LEAST})", name, dots)
            ax.plot(dots, stated, "ko", ms=3, label="formula (4)", clip_on=False)
            ax.set(xlabel=f"${name}/{name}_0$", ylabel="$a/a^*$", xlim=(_LOWEST, _HIGHEST))
        for height, regime in ((1.4, "steady state"), (5.5, "boom and bust"), (12.6, "no population")):
            whole.text(0.55, height, regime)
        for place, regime in (((1.5, 2.55), "steady state"), ((0.55, 3.2), "boom and bust")):
            enlarged.text(*place, regime)
        factors, folds = curve(name, "cycle_fold")
        above = np.interp(factors, *curve(name, "hopf"))
        enlarged.fill_between(factors, folds, above, color=BLUE, alpha=0.12, linewidth=0, label="both attract")
        whole.set_ylim(1, 14)
        enlarged.set_ylim(2.5, 3.35)
    shared_legend(figure, 5)
