"""Two coupled societies of Roman, Bullock and Brede (2017), and their long run on the paper's mesh of rates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from bifkit_systems.roman import A_STAR, EPSILON
from numpy.typing import NDArray

import bifkit as bk

Model = Callable[[], bk.System]
Coupling = tuple[float, ...]  # (σx, σy, σz)
Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

COUPLINGS: list[Coupling] = [(0, 0, 0), (0.1, 0, 0), (0.1, 0.01, 0), (0.1, 0.01, 0.1)]
UNCOUPLED, PEOPLE, RESOURCES, EVERYTHING = COUPLINGS
COUPLED = COUPLINGS[1:]

# The paper's rates, in units of a*.
EASTER, SISTER, CRITICAL = 3.6, 1.8, 2.8
MESH = 0.1
RANGE = (A_STAR, 5 * A_STAR)

# Section 4 reads its statements from plots. These put numbers to its words, the same for every claim.
READABLE = 0.05  # of a plot's height: less than this is taken for no difference
NEARLY_ALL = 0.95  # of a region's cells: a heat map then shows it as one
STEADY, COLLAPSED = 0.01, 0.9  # relative changes that are shown as 0% and as close to 100%
IDENTICAL = 1e-3  # of their peak: the gap between populations that follow the same course

_STRETCH, _SAMPLING = 20_000, 100
_TIMES = np.arange(0, _STRETCH, _SAMPLING)
_IRREGULAR, _MOST_STRETCHES = 12, 50  # after the first of these, only a run whose swing still shrinks goes on
_REPEATS = 0.002  # how closely the swings in two stretches agree on a cycle
_TOLERANCE = 1e-5
_LATE = np.arange(60_000, 100_001, _SAMPLING)

REGIONS = f"sustainable is a relative change below {STEADY:.0%}, and collapse one above {COLLAPSED:.0%}"
DIAGONAL = "a1 = a2 from a* to 5a*, in the years 60,000 to 100,000"


class Outcome(NamedTuple):
    """The relative change (7) of x1, the means (8), and the greatest gap between x1 and x2 as a part of their peak."""

    change: float
    first: float
    second: float
    gap: float


@dataclass(frozen=True)
class Plane:
    """The fields of `Outcome` on the mesh, with a row for each a2/a* and a column for each a1/a*."""

    a1: Array
    a2: Array
    change: Array
    first: Array
    second: Array
    gap: Array

    @property
    def sustainable(self) -> Mask:
        return self.change < STEADY

    @property
    def collapsed(self) -> Mask:
        return self.change > COLLAPSED

    def quadrant(self, numeral: str) -> Mask:
        """The paper counts clockwise from the top left."""
        right, top = self.a1 >= CRITICAL, self.a2 >= CRITICAL
        return {"I": ~right & top, "II": right & top, "III": ~right & ~top, "IV": right & ~top}[numeral]


class Gains(NamedTuple):
    """The ratios (9) of coupled to uncoupled means against a1/a*, along a2 = 1.8a*."""

    rates: Array
    first: Array
    second: Array
    both: Array


@cache
def _built(model: Model) -> bk.System:
    return model().with_parameters(epsilon=EPSILON)


def pair(model: Model, coupling: Coupling, a1: float = EASTER, a2: float = SISTER) -> bk.System:
    """The two societies with the paper's ε, and their extraction rates in units of a*."""
    sigmas = dict(zip(("sigma_x", "sigma_y", "sigma_z"), coupling, strict=True))
    return _built(model).with_parameters(sigmas, a1=a1 * A_STAR, a2=a2 * A_STAR)


def rates(mesh: float | None = None) -> Array:
    return np.linspace(1, 5, round(4 / (mesh or MESH)) + 1).round(10)


def long_run(system: bk.System) -> Outcome:
    """All four numbers come from one run, which goes on a stretch at a time while its swing still changes.

    The paper judges by the populations alone, whose limits exist even where wealth piles up for ever.
    """
    runs: list[Any] = []
    while len(runs) < _MOST_STRETCHES:
        runs.append(run := bk.simulate(system, _STRETCH, samples=_TIMES, tolerance=_TOLERANCE))
        system = system.with_initial(run.final)
        swings = np.array([_swings(each) for each in runs[-4:]])
        if _relative_change([run]) < STEADY:
            return _read([run])
        if len(runs) > 2 and (abs(swings[-1] - swings[-2]) <= _REPEATS * swings[-1].max()).all():
            return _read(runs[-2:])
        if len(runs) >= _IRREGULAR and not (np.diff(swings[:, 0]) < 0).all():
            break
    # At a = a* the population fades as 1/t, which is a steady state in the limit.
    if run.maximum["x1"] < runs[-3].minimum["x1"]:
        return _read([run])._replace(change=0.0)
    return _read(runs[2:])._replace(change=_relative_change(runs[-3:]))


def _swings(run: Any) -> list[float]:
    return [run.maximum[state] - run.minimum[state] for state in ("x1", "x2")]


def _relative_change(runs: list[Any]) -> float:
    return float(1 - min(run.minimum["x1"] for run in runs) / max(run.maximum["x1"] for run in runs))


def _read(runs: list[Any]) -> Outcome:
    both = np.hstack([[run["x1"], run["x2"]] for run in runs])
    # The taper keeps a broken period at either end from biasing the means.
    first, second = np.average(both, axis=1, weights=np.hanning(both.shape[1]))
    return Outcome(_relative_change(runs), first, second, np.ptp(both, axis=0).max() / both.max())


@cache
def outcome(model: Model, coupling: Coupling, a1: float, a2: float) -> Outcome:
    return long_run(pair(model, coupling, a1, a2))


def plane(model: Model, coupling: Coupling, mesh: float | None = None) -> Plane:
    """Uncoupled, the first society does not depend on a2, so every row is that of a2 = 1.8a*."""
    axis = rates(mesh)
    cells = [[outcome(model, coupling, a1, SISTER if coupling == UNCOUPLED else a2) for a1 in axis] for a2 in axis]
    return Plane(*np.meshgrid(axis, axis), *np.moveaxis(np.array(cells), 2, 0))


def gains(model: Model, coupling: Coupling) -> Gains:
    """At a1 = a* an isolated society has no population to compare with, so the line starts one step above."""
    axis = rates(0.1)[1:]
    together, apart = (
        np.array([outcome(model, each, a1, SISTER)[1:3] for a1 in axis]) for each in (coupling, UNCOUPLED)
    )
    first, second = (together / apart).T
    return Gains(axis, first, second, together.sum(axis=1) / apart.sum(axis=1))


def readable_gain(model: Model) -> float:
    """The least difference that shows in the bottom row of Figure 4 or 7."""
    return READABLE * max(float(np.max(gains(model, coupling)[1:])) for coupling in COUPLED)


def out_of_step(model: Model, coupling: Coupling) -> dict[float, float]:
    """The gap of `Outcome` at each a1 = a2 at which it is not nil. That takes closer runs than the planes' are."""
    gaps = {}
    for rate in rates(2 * MESH):
        run = bk.simulate(pair(model, coupling, rate, rate), _LATE[-1], samples=_LATE, tolerance=1e-7)
        gaps[float(rate)] = _read([run]).gap
    return {rate: gap for rate, gap in gaps.items() if gap > IDENTICAL}


def listed(values: Iterable[Any], form: str, panels: Iterable[str] = "bcd") -> str:
    """A value for each panel, as in "(b) 3%, (c) 5%"."""
    return ", ".join(f"({panel}) {value:{form}}" for panel, value in zip(panels, values, strict=True))
