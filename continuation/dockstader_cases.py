"""The cases that Dockstader, Bauch and Anand compare, and their times to collapse. Claims and figures share them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import networkx as nx
import numpy as np
from bifkit_systems.dockstader import basener_ross, coupled, two_outliving

import bifkit as bk
from bifkit import measures

BASELINE = coupled(nx.path_graph(2)).parameters  # Table 1
PATCHES = range(2, 11)  # Figure 4

# The ranges of Figures 2 and 3 and of the parameter planes, and the planes' pairs, which the text does not give.
RANGES = {
    "a": (0.002, 0.04),
    "c": (0.002, 0.08),
    "h": (0.001, 0.03),
    "K": (2e5, 2e6),
    "gamma": (0.5, 10.0),
    "beta": (0.5, 10.0),
}
PLANES = (("c", "h"), ("a", "h"))

_VALUES = 61  # evenly spaced in a range
PLANE_GRID = 9
# Times change fast beside the baseline of unequal patches and beside an edge of survival. These parts of a range are
# the distances of further values from them.
_CLOSER = np.geomspace(1e-4, 6e-2, 16)


def alike(patches: int) -> bk.System:
    """Identical patches that start alike: one patch that is its own neighbour. Rounding cannot break this symmetry."""
    return coupled(nx.Graph([(1, 1, {"weight": patches - 1})]))


@cache
def scenario(case: str) -> bk.System:
    """The system of the case "isolated", "symmetric" (two patches), "asymmetric" (two) or "ten patches"."""
    if case == "isolated":
        return basener_ross()
    if case == "asymmetric":
        return two_outliving()
    return alike({"symmetric": 2, "ten patches": 10}[case])


def varied(case: str, name: str) -> tuple[str, float]:
    """The parameter that a case varies for `name`, and what is added to it. Asymmetric patches vary it in patch 1."""
    return (f"{name}1_offset", BASELINE[name]) if case == "asymmetric" else (name, 0.0)


def collapse_time(system: bk.System) -> float:
    """The paper's definition: the time at which every population is below 1e-7. Infinite if that never happens."""
    condition = " and ".join(f"{state} < 1e-7" for state in system.states if state.startswith("P"))
    return measures.passage_time(system, condition).value or math.inf


def fate(system: bk.System) -> str:
    """The two outcomes that the paper tells apart."""
    return "collapse" if collapse_time(system) < math.inf else "survival"


def share_taken(ratio: float | np.ndarray) -> np.ndarray:
    """The sigmoid b of (5) at the baseline, for this ratio P/R."""
    return 1 / (1 + np.exp(BASELINE["beta"] - BASELINE["gamma"] * ratio))


@dataclass(frozen=True)
class Curve:
    """The `times` to collapse at rising `values` of a parameter, and the `edges` between collapse and survival."""

    values: np.ndarray
    times: np.ndarray
    edges: tuple[float, ...]

    def at(self, values: np.ndarray) -> np.ndarray:
        """The times at some of the curve's own values."""
        return self.times[np.searchsorted(self.values, values)]


def shared_values(name: str) -> np.ndarray:
    """The values that every curve in this parameter has: evenly spaced ones, and the baseline."""
    return np.union1d(np.linspace(*RANGES[name], _VALUES).round(10), BASELINE[name])


@cache
def curve(case: str, name: str) -> Curve:
    """The time to collapse in a case, over the range of one parameter."""
    system, (parameter, origin), (low, high) = scenario(case), varied(case, name), RANGES[name]
    values = shared_values(name)
    if parameter not in system.parameters:  # Isolated patches have no sigmoid.
        return Curve(values, np.full(len(values), collapse_time(system)), ())

    def time_at(value: float) -> float:
        return collapse_time(system.with_parameters({parameter: value - origin}))

    def edge(step: int) -> float:
        between = {parameter: (values[step] - origin, values[step + 1] - origin)}
        return origin + bk.threshold(system, between, outcome=fate, grid=2, tolerance=1e-3).changes[0].value

    times = {value: time_at(value) for value in values}
    survives = np.isinf(list(times.values()))
    edges = tuple(edge(step) for step in range(len(values) - 1) if survives[step] != survives[step + 1])
    steep = (*edges, BASELINE[name]) if case == "asymmetric" else edges
    closer = np.add.outer(steep, (high - low) * np.concatenate([-_CLOSER, _CLOSER])).ravel()
    times |= {value: time_at(value) for value in closer if low < value < high}
    return Curve(np.array(sorted(times)), np.array([times[value] for value in sorted(times)]), edges)


@cache
def plane(case: str, pair: tuple[str, str]) -> bk.RegimeMap:
    """Where a case collapses and where it survives, over the ranges of two parameters."""
    ranges = {}
    for name in pair:
        (parameter, origin), (low, high) = varied(case, name), RANGES[name]
        ranges[parameter] = (low - origin, high - origin)
    return bk.regimes(scenario(case), ranges, fate, grid=PLANE_GRID)
