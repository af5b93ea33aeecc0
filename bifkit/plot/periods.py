"""The periods of a plane's curves: how long each is beside the shortest, and where to write them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bifkit.plot.coordinates import places
from bifkit.results.branch import Branch
from bifkit.results.diagram import Diagram

_LONG = 0.15  # of the ranges: a shorter curve is not labelled
_CONSTANT, _ALIKE = 1e-3, 0.15  # relative differences of periods: along one curve, and of those that share a label
_GOLDEN = 0.618  # the step between the places of labels along their curves, so that no two are level


class CurveLabel(NamedTuple):
    """It stands at the solution of the `branch` that has this `number`."""

    words: str
    branch: Branch
    number: int


def depths(diagram: Diagram) -> list[float]:
    """For each curve, how many doublings its period is above the shortest. A curve of equilibria has none."""
    periods = np.array([_period(branch) for branch in diagram.branches])
    counted = diagram.model.discrete or any(branch.forcing_periods for branch in diagram.branches)
    shortest = 1.0 if counted else np.fmin.reduce(periods, initial=math.inf)
    return np.nan_to_num(np.log2(periods / shortest)).tolist()


def period_labels(diagram: Diagram, most: int) -> list[CurveLabel]:
    """One for each period, on its longest curve. Attractors come first, and then short periods."""
    lengths = {branch: _lengths(diagram, branch) for branch in diagram.branches if not math.isnan(_period(branch))}
    visible = [branch for branch, along in lengths.items() if along[-1] > _LONG]
    visible.sort(key=lambda branch: (not branch.stable.any(), float(f"{_period(branch):.3g}"), -lengths[branch][-1]))
    labels: list[CurveLabel] = []
    for branch in visible:
        alike = 0.0 if branch.forcing_periods else _ALIKE
        if all(abs(math.log(_period(branch) / _period(label.branch))) > alike for label in labels):
            part = 0.25 + 0.5 * (_GOLDEN * len(labels) % 1)
            index = int(np.searchsorted(lengths[branch], part * lengths[branch][-1]))
            labels.append(CurveLabel(_words(branch, index), branch, index))
    subharmonic = any((label.branch.forcing_periods or 1) > 1 for label in labels)
    return labels[:most] if len(labels) > 1 or diagram.model.discrete or subharmonic else []


def _words(branch: Branch, index: int) -> str:
    if branch.forcing_periods:
        return f"period {branch.forcing_periods}"
    relation = "=" if np.ptp(branch.period) < _CONSTANT * branch.period[index] else r"\approx"
    return f"$T {relation} {branch.period[index]:.3g}$"


def _period(branch: Branch) -> float:
    """Under forcing it is counted in forcing periods, which stay the same as the frequency varies."""
    if branch.forcing_periods:
        return float(branch.forcing_periods)
    return float(np.median(branch.period)) if branch.orbits and branch.kind != "homoclinic" else math.nan


def _lengths(diagram: Diagram, branch: Branch) -> np.ndarray:
    """Up to each solution, of the parts that attract if there are any."""
    steps = np.linalg.norm(np.diff(places(diagram.ranges, diagram.logarithmic, branch.parameters), axis=0), axis=1)
    return np.append(0.0, np.cumsum(steps * (branch.stable[1:] | ~branch.stable.any())))
