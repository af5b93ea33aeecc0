"""The periods of a plane's curves: how long each is beside the shortest, and where to write them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bifkit.plot.coordinates import places
from bifkit.results.branch import Branch
from bifkit.results.diagram import Diagram

_LONG = 0.15  # of the ranges: a shorter curve is not labelled
_CONSTANT, _ALIKE = 1e-3, 0.15  # relative differences of periods: along a forced curve, and of those that share a label
_GOLDEN = 0.618  # the step between the places of labels along their curves, so that no two are level


class CurveLabel(NamedTuple):
    """It stands at the solution of the `branch` that has this `number`."""

    words: str
    branch: Branch
    number: int


def depths(diagram: Diagram) -> list[float]:
    """For each curve, how many doublings its period is above the shortest. A curve of equilibria has none."""
    periods = np.array([_period(branch) for branch in diagram.branches])
    shortest = 1.0 if diagram.model.discrete else np.fmin.reduce(periods, initial=math.inf)
    return np.nan_to_num(np.log2(periods / shortest)).tolist()


def period_labels(diagram: Diagram, most: int) -> list[CurveLabel]:
    """One for each period, on its longest curve. Attractors come first, and then short periods."""
    lengths = {branch: _lengths(diagram, branch) for branch in diagram.branches if not math.isnan(_period(branch))}
    visible = [branch for branch, along in lengths.items() if along[-1] > _LONG]
    visible.sort(key=lambda branch: (not branch.stable.any(), float(f"{_period(branch):.3g}"), -lengths[branch][-1]))
    labels: list[CurveLabel] = []
    for branch in visible:
        if all(abs(math.log(_period(branch) / _period(label.branch))) > _ALIKE for label in labels):
            part = 0.25 + 0.5 * (_GOLDEN * len(labels) % 1)
            index = int(np.searchsorted(lengths[branch], part * lengths[branch][-1]))
            relation = "=" if np.ptp(branch.period) < _CONSTANT * branch.period[index] else r"\approx"
            labels.append(CurveLabel(f"$T {relation} {branch.period[index]:.3g}$", branch, index))
    return labels[:most] if len(labels) > 1 or diagram.model.discrete else []


def _period(branch: Branch) -> float:
    return float(np.median(branch.period)) if branch.orbits and branch.kind != "homoclinic" else math.nan


def _lengths(diagram: Diagram, branch: Branch) -> np.ndarray:
    """Up to each solution, of the parts that attract if there are any."""
    steps = np.linalg.norm(np.diff(places(diagram.ranges, diagram.logarithmic, branch.parameters), axis=0), axis=1)
    return np.append(0.0, np.cumsum(steps * (branch.stable[1:] | ~branch.stable.any())))
