"""Appendix B of Roman, Bullock and Brede (2017): the diffusive pair's equilibrium, to first order in a1 - a2."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import symengine as se
from bifkit_systems.roman import A_STAR, diffusive, society

import bifkit as bk
from bifkit import measures

from .common import BLUE, VERMILION, panels, shared_legend
from .roman_pairs import COUPLED, RANGE, Array, Coupling, listed, pair, plane

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFERENCE = 2.0  # the a/a* of Figure B.1
_SHOWN = np.linspace(1, 3, 101).round(10)
_EXPANSION = "v0 is the equilibrium at the mean of a1 and a2"


@cache
def _field(coupling: Coupling) -> Any:
    """The rates and their Jacobian, as a function of the states followed by a1 and a2."""
    system = pair(diffusive, coupling)
    free = [*system.states, "a1", "a2"]
    fixed = {se.Symbol(name): value for name, value in system.parameters.items() if name not in free}
    equations, symbols = se.Matrix(system.equations).subs(fixed), [se.Symbol(name) for name in free]
    return se.Lambdify(symbols, equations, equations.jacobian(se.Matrix(symbols[:-2])), backend="lambda", cse=True)


def isolated(rate: Array) -> Array:
    """Equation (3) for c = 0, with x, y and z along the last axis."""
    given = society().parameters
    y = given["K"] / rate
    x = given["r"] / (rate * A_STAR) * (1 - y / given["K"])
    return np.stack([x, y, given["q"] * x * np.log(given["d"] / given["b"])], axis=-1)


def _evaluated(coupling: Coupling, states: Array, a1: Array, a2: Array) -> tuple[Array, Array]:
    values, jacobians = _field(coupling)(np.column_stack([states, a1 * A_STAR, a2 * A_STAR]))
    return values.reshape(-1, 6, 1), jacobians.reshape(-1, 6, 6)


def approximate(coupling: Coupling, a1: Array, a2: Array) -> Array:
    """v0 + v1, with a row for each pair of rates: one Newton step from the equilibrium of equal societies."""
    start = np.tile(isolated((a1 + a2) / 2), 2)
    values, jacobians = _evaluated(coupling, start, a1, a2)
    return start - np.linalg.solve(jacobians, values)[..., 0]


def growth_rate(coupling: Coupling, a1: Array, a2: Array) -> Array:
    """The leading eigenvalue's real part at v0 + v1. It is NaN at a1 = a2 = a*, where nobody lives."""
    growth, peopled = np.full(a1.shape, np.nan), a1 + a2 > 2
    a1, a2 = a1[peopled], a2[peopled]
    growth[peopled] = np.linalg.eigvals(_evaluated(coupling, approximate(coupling, a1, a2), a1, a2)[1]).real.max(axis=1)
    return growth


def exact(coupling: Coupling, rates: Array) -> Array:
    """The stable, populated equilibrium at each a1/a* with a2 = 2a*, or NaN where there is none."""
    system = pair(diffusive, coupling, REFERENCE, REFERENCE)
    start = dict(zip(system.states, np.tile(isolated(np.array(REFERENCE)), 2), strict=True))
    found = bk.diagram(system, {"a1": RANGE}, start=start, cycles=False, audit=False, at=rates * A_STAR)
    states = (next((each.state for each in found.at(rate * A_STAR) if each.stable), {}) for rate in rates)
    return np.array([[state.get(name, np.nan) for name in system.states] for state in states])


def first_order() -> Iterator[bk.Claim]:
    """The accuracy of the approximation, and of the boundary that it gives."""
    gaps = np.geomspace(0.005, 0.05, 5)
    orders = []
    for coupling in COUPLED:
        errors = approximate(coupling, REFERENCE + gaps, np.full(5, REFERENCE)) / exact(coupling, REFERENCE + gaps) - 1
        orders.append(measures.power_law(gaps, abs(errors).max(axis=1)).exponent)
    yield bk.Claim(
        "Order in a1 - a2 of the error of v0 + v1",
        "second order",
        min(orders),
        holds=all(round(order) >= 2 for order in orders),
        criterion="the fitted exponent rounds to 2 or more for each coupling",
        source="Appendix B",
        setting=f"{_EXPANSION}; a2 = 2a*, and a1 - a2 from 0.005a* to 0.05a*",
        note=f"The exponents are {listed(orders, '.3f', 'abc')}.",
    )

    wrong = []
    for coupling in COUPLED:
        runs = plane(diffusive, coupling)
        wrong.append(((growth_rate(coupling, runs.a1, runs.a2) < 0) != runs.sustainable).mean())
    yield bk.Claim(
        "The approximate boundary is more accurate with more couplings",
        "best in Figure 4d",
        wrong[-1],
        holds=wrong[-1] < min(wrong[:-1]),
        criterion="the share of cells whose outcome it mistakes is least in (d)",
        source="Section 4.1",
        setting=_EXPANSION,
        note=f"The shares are {listed(wrong, '.1%')}.",
    )


def equilibria(figure: Figure) -> None:
    """Society 1's stable equilibrium under diffusive coupling, with σ = (σx, σy, σz), relative to that of
    an isolated society at 2a*. The paper's caption gives no axis: here a1 varies and a2 = 2a*, and the approximation
    starts from the equilibrium at the mean rate. In the middle column no equilibrium exists below a1 = 1.3a*, where
    society 2's wealth grows for ever. The uncoupled equilibrium is unstable beyond 2.8a*."""
    axes = panels(figure, 3, 3, height=2.3)
    unit, dots = isolated(np.array(REFERENCE)), _SHOWN[::5]
    for column, coupling in enumerate(COUPLED):
        guess, found = approximate(coupling, _SHOWN, np.full_like(_SHOWN, REFERENCE)), exact(coupling, dots)
        axes[column].set_title(rf"$\sigma$ = {coupling}", fontsize="medium")
        for k, (ax, state) in enumerate(zip(axes[column::3], "xyz", strict=True)):
            ax.plot(_SHOWN, isolated(_SHOWN)[:, k] / unit[k], "k", lw=1, label="uncoupled")
            ax.plot(_SHOWN, guess[:, k] / unit[k], "--", color=VERMILION, label="coupled, first order")
            ax.plot(dots, found[:, k] / unit[k], "o", color=BLUE, ms=3, clip_on=False, label="coupled, by continuation")
            ax.set(xlabel="$a_1/a^*$", ylabel=f"relative ${state}_1$", xlim=(1, 3), ylim=(0, (1.2, 2.1, 2.3)[k]))
            ax.label_outer()
    shared_legend(figure)
