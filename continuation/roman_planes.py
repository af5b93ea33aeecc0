"""Figures 4 and 7 of Roman, Bullock and Brede (2017): the long run in the plane of the two extraction rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import diffusive, wealth_driven

from .common import BLUE, VERMILION, panels, shared_legend
from .roman_approximation import growth_rate
from .roman_pairs import COUPLINGS, CRITICAL, SISTER, Model, gains, plane, rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_QUADRANTS = {"I": (1.55, 3.3), "II": (4.55, 4.55), "III": (1.55, 2.3), "IV": (3.3, 1.4)}
_GREY = "0.55"
_TICKS = range(1, 6)
_SMOOTH = 0.025  # the mesh of the approximate boundary, which takes no runs


def _outlined(colour: str, width: float) -> dict[str, Any]:
    """An edge that shows a line or a word on dark and on light cells alike."""
    from matplotlib.patheffects import withStroke

    return {"path_effects": [withStroke(linewidth=width, foreground=colour)]}


def _frame(ax: Axes) -> None:
    ax.axvline(CRITICAL, color="w", lw=0.7, **_outlined("0.35", 1.3))
    ax.axhline(CRITICAL, color="w", lw=0.7, label="critical ratio 2.8", **_outlined("0.35", 1.3))
    for numeral, place in _QUADRANTS.items():
        ax.text(*place, numeral, color="w", ha="center", va="center", weight="bold", **_outlined("k", 1.6))
    ax.set(xlim=(1, 5), ylim=(1, 5), xticks=_TICKS, yticks=_TICKS)


def draw(figure: Figure, model: Model) -> list[Axes]:
    """The three rows of panels. Returns the first."""
    axes = panels(figure, 3, 4, height=2.6)
    planes = [plane(model, coupling) for coupling in COUPLINGS]
    most = max(each.first.max() for each in planes)
    highest = max(np.max(gains(model, coupling)[1:]) for coupling in COUPLINGS)
    for coupling, runs, change, mean, gain in zip(COUPLINGS, planes, axes[:4], axes[4:8], axes[8:], strict=True):
        change.set_title(rf"$\sigma$ = {coupling}", fontsize="medium")
        changes = change.pcolormesh(runs.a1, runs.a2, 100 * runs.change, vmin=0, vmax=100, rasterized=True)
        means = mean.pcolormesh(runs.a1, runs.a2, runs.first, vmin=0, vmax=most, cmap="magma", rasterized=True)
        _frame(change)
        _frame(mean)
        mean.axhline(SISTER, color="k", ls=":", lw=1.2, label="$a_2/a^* = 1.8$", **_outlined("w", 2))
        line = gains(model, coupling)
        gain.plot(line.rates, line.first, color=BLUE, lw=2, label="society 1")
        gain.plot(line.rates, line.second, "--", color=VERMILION, label="society 2")
        gain.plot(line.rates, line.both, "k", lw=0.8, label="both")
        gain.set(xlabel="$a_1/a^*$", xlim=(1, 5), xticks=_TICKS, ylim=(-0.02 * highest, 1.05 * highest))
    for ax, label in zip(axes[::4], ("$a_2/a^*$", "$a_2/a^*$", "mean, coupled / uncoupled"), strict=True):
        ax.set_ylabel(label)
    figure.colorbar(changes, ax=axes[3], label="relative change of $x_1$ (%)")
    figure.colorbar(means, ax=axes[7], label="mean of $x_1$")
    return axes[:4]


def diffusive_planes(figure: Figure) -> None:
    """Diffusive coupling with σ = (σx, σy, σz), on the paper's mesh of 0.1 and from its start. Top: the relative change
    (7) of the first population. Along the grey dashes the approximate equilibrium of Appendix B changes stability. It
    is expanded here about the mean of the two rates, and in (a) it is that of both societies together. Middle: the
    first population's mean (8). Bottom: the ratios (9) along the dotted line. They jump where the uncoupled run, or
    the coupled one, starts to end on the large cycle."""
    fine = np.meshgrid(rates(_SMOOTH), rates(_SMOOTH))
    look: dict[str, Any] = {"color": _GREY, "lw": 1.3, "ls": "--"}
    for ax, coupling in zip(draw(figure, diffusive), COUPLINGS, strict=True):
        ax.contour(*fine, growth_rate(coupling, *fine), [0], colors=_GREY, linewidths=1.3, linestyles="--")
        ax.plot([], [], label="approximate boundary", **look)
    shared_legend(figure, 6)


def wealth_driven_planes(figure: Figure) -> None:
    """As Figure 4, for wealth-driven coupling. In much of quadrant II of (b) and (f) the runs are irregular. Each is
    averaged over 200,000 years or more, which leaves some grain."""
    draw(figure, wealth_driven)
    shared_legend(figure, 6)
