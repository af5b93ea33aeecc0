"""Two coupled societies: Section 4 and Appendix B of Roman, Bullock and Brede (2017)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from bifkit_systems.roman import A_STAR, diffusive, society, wealth_driven

import bifkit as bk
from bifkit import measures

from .common import BLUE, GREEN, NOT_REPORTED, VERMILION, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Model = Callable[[], bk.System]

# (σx, σy, σz)
COUPLINGS: list[tuple[float, ...]] = [(0, 0, 0), (0.1, 0, 0), (0.1, 0.01, 0), (0.1, 0.01, 0.1)]
UNCOUPLED, PEOPLE, RESOURCES, EVERYTHING = COUPLINGS
RATES = (A_STAR, 5 * A_STAR)
CRITICAL = 2.8  # a_c/a* of a society alone


def pair(model: Model, coupling: tuple[float, ...], a1: float = 3.6, a2: float = 1.8) -> bk.System:
    """The two societies, with their extraction rates in units of a*."""
    sigmas = dict(zip(("sigma_x", "sigma_y", "sigma_z"), coupling, strict=True))
    return built(model).with_parameters(sigmas, a1=a1 * A_STAR, a2=a2 * A_STAR)


@cache
def built(model: Model) -> bk.System:
    return model()


def along_a1(coupling: tuple[float, ...], a2: float = 1.8, **options: Any) -> tuple[bk.Diagram, bk.Branch]:
    """The diagram of the diffusive pair in a1, and its branch of stable, populated states."""
    found = bk.diagram(pair(diffusive, coupling, a2=a2), {"a1": RATES}, cycles=False, **options)
    return found, next(branch for branch in found.branches if (branch.stable & (branch.state["x1"] > 1)).any())


def populations(system: bk.System) -> list[float]:
    return [float(measures.mean(system, state)) for state in ("x1", "x2")]


def diffusive_coupling() -> Iterator[bk.Claim]:
    """Section 4.1, with a2/a* = 1.8."""
    first, second = populations(pair(diffusive, PEOPLE))
    yield bk.Claim(f"Diffusive {PEOPLE}: x1 at a1/a* = 3.6", "close to x2", first, holds=abs(first / second - 1) < 0.05)
    yield bk.Claim(
        f"Diffusive {PEOPLE}: x2 at a1/a* = 3.6", "close to x1", second, holds=abs(first / second - 1) < 0.05
    )
    for coupling in (PEOPLE, RESOURCES):
        found, branch = along_a1(coupling)
        end = int(branch.parameters["a1"].argmax())
        note = f"{branch.ends[bool(end)]} there, and no Hopf point comes before it."
        last = branch.parameters["a1"][end] / A_STAR
        name = f"Diffusive {coupling}: equilibria end at a1/a*"
        yield bk.Claim(name, NOT_REPORTED, last, holds=not found.find("hopf"), note=note)
    for coupling in (PEOPLE, RESOURCES, EVERYTHING):
        system = pair(diffusive, coupling)
        growing = [state for state in system.states if measures.relative_amplitude(system, state).value != 0]
        end_of_run = f"{', '.join(growing)} never settles" if growing else "steady state"
        note = "The other states do settle, but wealth piles up without bound." if growing else ""
        yield bk.Claim(f"Diffusive {coupling}: end at a1/a* = 3.6", "steady state", end_of_run, note=note)
    ours, theirs = (along_a1(EVERYTHING, engine=engine)[0].find("hopf")[0] for engine in ("native", "pycont"))
    rate, checked = (point.parameters["a1"] / A_STAR for point in (ours, theirs))
    name, note = f"Diffusive {EVERYTHING}: Hopf point a1/a*", f"It is {ours.criticality}."
    yield bk.Claim(name, "above 3.6", rate, holds=rate > 3.6, pycont=checked, note=note)


def wealth_driven_coupling() -> Iterator[bk.Claim]:
    """Section 4.2, at a1/a* = 3.6 and a2/a* = 1.8."""
    first, second = populations(pair(wealth_driven, PEOPLE))
    note = f"The societies settle at different levels: x1 = {first:.7g} and x2 = {second:.7g}."
    yield bk.Claim(f"Wealth-driven {PEOPLE}: x2/x1", 1, second / first, tolerance=0.05, note=note)
    for coupling in (RESOURCES, EVERYTHING):
        first, second = populations(pair(wealth_driven, coupling))
        note = f"It is {second / first:.2%} of x1 = {first:.7g}. Below 1% would count as 0 on the paper's plot."
        yield bk.Claim(f"Wealth-driven {coupling}: x2", 0, second, holds=second < 0.01 * first, note=note)


def long_run(system: bk.System, measure: Callable[..., Any], state: str) -> float:
    """A measure once the run has settled. An irregular run never does, and is read from the years 30,000 to 60,000."""
    if (value := measure(system, state, steps=5000).value) is not None:
        return value
    late = bk.simulate(system, 60_000, samples=np.arange(30_000, 60_000, 10), tolerance=1e-6)[state]
    return late.mean() if measure is measures.mean else 1 - late.min() / late.max() if late.max() > 1 else 0.0


@cache
def alone(rate: float) -> tuple[float, float]:
    """The relative change and the mean of an isolated society's population."""
    system = society().with_parameters(a=rate, epsilon=1e-10)
    return long_run(system, measures.relative_amplitude, "x"), long_run(system, measures.mean, "x")


def draw_planes(figure: Figure, model: Model, mesh: float, most: float) -> list[Any]:
    """The three rows of Figures 4 and 7. Returns the first. `most` is the top of the scale of means."""
    axes = panels(figure, 3, 4, height=2.5)
    rates = np.arange(1 + mesh / 2, 5, mesh) * A_STAR
    for coupling, change, mean, gain in zip(COUPLINGS, axes[:4], axes[4:8], axes[8:], strict=True):
        system = pair(model, coupling).with_parameters(epsilon=1e-10)
        change.set_title(str(coupling), fontsize="medium")
        for row, (ax, measure) in enumerate(((change, measures.relative_amplitude), (mean, measures.mean))):
            if coupling == UNCOUPLED:
                values = np.tile([alone(rate)[row] for rate in rates], (len(rates), 1))
            else:
                read = partial(long_run, measure=measure, state="x1")
                values = bk.sweep(system, {"a1": rates, "a2": rates}, read, curves=False).values
            image = ax.pcolormesh(rates / A_STAR, rates / A_STAR, values, vmin=0, vmax=(1, most)[row], rasterized=True)
            ax.axvline(CRITICAL, color="w", lw=0.6)
            ax.axhline(CRITICAL, color="w", lw=0.6)
            ax.axhline(1.8, color="w", ls=":", lw=1)
            ax.set(xlim=(1, 5), ylim=(1, 5), ylabel="$a_2/a^*$" * (coupling == UNCOUPLED))
            if coupling == EVERYTHING:
                figure.colorbar(image, ax=ax, label=("relative change of $x_1$", "mean of $x_1$")[row])
        line = np.linspace(1.1, 5, 40) * A_STAR
        apart = np.array([(alone(rate)[1], alone(1.8 * A_STAR)[1]) for rate in line])
        together = np.array(
            [[long_run(system.with_parameters(a1=a), measures.mean, x) for x in ("x1", "x2")] for a in line]
        )
        gain.plot(line / A_STAR, together[:, 0] / apart[:, 0], color=BLUE, label="society 1")
        gain.plot(line / A_STAR, together[:, 1] / apart[:, 1], "--", color=VERMILION, label="society 2")
        gain.plot(line / A_STAR, together.sum(axis=1) / apart.sum(axis=1), "k:", label="both")
        gain.set(xlabel="$a_1/a^*$", ylabel="mean, coupled / alone" * (coupling == UNCOUPLED), xlim=(1, 5))
    for gain in axes[8:]:
        gain.set_ylim(0, max(each.get_ylim()[1] for each in axes[8:]))
    shared_legend(figure)
    return axes[:4]


def diffusive_planes(figure: Figure) -> None:
    """Diffusive coupling, with (σx, σy, σz) above each column and ε = 1e-10. Top: the relative change of the first
    population in the long run, with the exact Hopf curves (orange) for the paper's approximate ones. Where yellow
    reaches past a curve, a stable equilibrium coexists with the cycle that the run finds. Middle: the mean. Bottom:
    the means along the dotted line, relative to the uncoupled ones. The mesh is the paper's, 0.1."""
    for ax, coupling in zip(draw_planes(figure, diffusive, 0.1, 3600)[1:], COUPLINGS[1:], strict=True):
        for curve in bk.diagram(pair(diffusive, coupling), {"a1": RATES, "a2": RATES}, cycles=False).branches:
            if curve.kind == "hopf":
                a1, a2 = (np.where(curve.stable, values / A_STAR, np.nan) for values in curve.parameters.values())
                ax.plot(a1, a2, color=VERMILION, lw=1.5)


def wealth_driven_planes(figure: Figure) -> None:
    """As Figure 4, for wealth-driven coupling, on a mesh of 0.2. Runs that do not settle, as in the irregular part of
    (b), are read from the years 30,000 to 60,000."""
    draw_planes(figure, wealth_driven, 0.2, 7200)


def draw_runs(figure: Figure, model: Model, years: float, most: float) -> None:
    axes = panels(figure, 4, 2, height=1.8)
    for coupling, *row in zip(COUPLINGS, axes[::2], axes[1::2], strict=True):
        run = bk.simulate(pair(model, coupling).with_parameters(epsilon=1e-10), years)
        for k, ax in enumerate(row, start=1):
            for state, name, colour in (
                ("x", "population", BLUE),
                ("y", "resources", GREEN),
                ("z", "wealth", VERMILION),
            ):
                ax.plot(run.times, run[f"{state}{k}"], color=colour, label=name)
            ax.set_title(f"society {k}, {coupling}", fontsize="medium")
            ax.set(xlabel="years", xlim=(0, run.time), ylim=(0, most))
            ax.label_outer()
    shared_legend(figure)


def diffusive_runs(figure: Figure) -> None:
    """Diffusive coupling: society 1 with a1/a* = 3.6 (left) and society 2 with a2/a* = 1.8 (right), over 30,000 years,
    a span chosen here. In (e) the wealth leaves the frame, and grows for ever."""
    draw_runs(figure, diffusive, 30_000, 12_500)


def wealth_driven_runs(figure: Figure) -> None:
    """As Figure 5, for wealth-driven coupling over 15,000 years. The populations in (c) and (d) settle at different
    levels, and that in (h) returns from near extinction to about 140."""
    draw_runs(figure, wealth_driven, 15_000, 20_000)


def equilibria(figure: Figure) -> None:
    """Society 1's equilibrium under diffusive coupling, relative to that of an isolated society at 2a*. The caption
    gives no axis: here a1 varies and a2 = 2a*. The first-order approximation is the tangent at a1 = a2."""
    axes = panels(figure, 3, 3, height=2.3)
    near = 2 * A_STAR * np.array([0.9999, 1, 1.0001])
    isolated = next(b for b in bk.diagram(society(), {"a": RATES}, cycles=False).branches if b.state["x"].max() > 1)
    for column, coupling in enumerate(COUPLINGS[1:]):
        found, branch = along_a1(coupling, a2=2, at=near)
        below, centre, above = (next(s.state for s in found.at(a1) if s.stable) for a1 in near)
        axes[column].set_title(str(coupling), fontsize="medium")
        for ax, state in zip(axes[column::3], "xyz", strict=True):
            name, unit = f"{state}1", centre[f"{state}1"]
            ax.plot(isolated.parameters["a"] / A_STAR, isolated.state[state] / unit, "k", lw=1, label="uncoupled")
            values = np.where(branch.stable, branch.state[name] / unit, np.nan)
            ax.plot(branch.parameters["a1"] / A_STAR, values, color=BLUE, lw=2, label="coupled, where stable")
            slope = (above[name] - below[name]) / unit / (np.ptp(near) / A_STAR)
            ax.axline((2, 1), slope=slope, color=VERMILION, ls="--", lw=1, label="first order")
            ax.set(xlabel="$a_1/a^*$", ylabel=f"relative ${state}_1$", xlim=(1, 3), ylim=(0, 2))
            ax.label_outer()
    shared_legend(figure)
