"""Which initial states end where."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result, joined
from bifkit.results.grid import Axes, coordinates, describe, misfit
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table
from bifkit.results.words import cycle_in_words, turns_in_words

_MOST_STATES = 4  # in a label


@dataclass(frozen=True)
class Fate:
    """An attractor, or another way in which a run ends.

    `kind` is "equilibrium", "cycle", "equilibria" or "cycles" (a continuum of them), "unsettled" (chaotic,
    quasiperiodic or a slow spiral), "drifting" (still moving one way), "unbounded", "stopped" or "failed". The last
    three have only a `reason`; for the others `state` is one point, and `minimum` and `maximum` are the extremes. An
    `unstable` equilibrium is reached only from special states, such as those on an axis. A cycle has the `winding`
    and the `forcing_periods` that a Branch has.
    """

    kind: str
    reason: str
    state: Mapping[str, float] = field(default_factory=dict)
    minimum: Mapping[str, float] = field(default_factory=dict)
    maximum: Mapping[str, float] = field(default_factory=dict)
    period: float | None = None
    unstable: bool = False
    winding: Mapping[str, int] = field(default_factory=dict)
    forcing_periods: int | None = None

    def _fault(self) -> str | None:
        return None if self.state.keys() == self.minimum.keys() == self.maximum.keys() else "the states differ"

    @property
    def name(self) -> str:
        """What it is, in a few words."""
        cycle = cycle_in_words(self.forcing_periods, self.winding)
        names = {
            "equilibrium": "unstable equilibrium" if self.unstable else "equilibrium",
            "cycle": cycle if self.forcing_periods else f"{cycle} of period {self.period or 0:.5g}",
            "equilibria": "a continuum of equilibria",
            "cycles": "a continuum of cycles",
            "unsettled": "not settled",
            "drifting": "not settled, still drifting",
            "unbounded": "unbounded",
            "failed": f"failed: {self.reason}",
        }
        return names.get(self.kind, self.reason)

    @property
    def label(self) -> str:
        """What it is and where."""
        places = [self._place(name) for name in list(self.state)[:_MOST_STATES]]
        places += ["..."] * (len(self.state) > _MOST_STATES)
        return f"{self.name} ({', '.join(places)})" if places else self.name

    def _place(self, name: str) -> str:
        if name in self.winding:
            return turns_in_words({name: self.winding[name]})
        low, high = f"{self.minimum[name]:.4g}", f"{self.maximum[name]:.4g}"
        if self.kind == "equilibrium" or low == high:
            return f"{name} = {self.state[name]:.5g}"
        return f"{name} from {low} to {high}"


@dataclass(frozen=True, eq=False)
class Basins(Result):
    """The run from each cell ends in `attractors[index[cell]]`. The attractor with the most cells comes first.

    `index` has a column for each value of the first axis and, with two, a row for each value of the second.
    """

    model: ModelRecord
    axes: Axes
    attractors: tuple[Fate, ...]
    index: NDArray[np.int64]

    def _fault(self) -> str | None:
        if not np.isin(self.index, range(len(self.attractors))).all():
            return "a cell has no attractor"
        return misfit(self.axes, self.index)

    @property
    def shares(self) -> NDArray[np.float64]:
        """The fraction of the cells that each attractor has."""
        return np.bincount(self.index.ravel(), minlength=len(self.attractors)) / self.index.size

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        labels = np.array([fate.label for fate in self.attractors], dtype=object)
        return joined(coordinates(self.axes), {"attractor": self.index.ravel(), "label": labels[self.index.ravel()]})

    def _summary(self) -> object:
        pairs = zip(self.attractors, self.shares, strict=True)
        return vars(self) | {"attractors": [vars(fate) | {"label": fate.label, "share": s} for fate, s in pairs]}

    def _report(self) -> Sequence[str | Table]:
        return [f"{self.model.name}: runs from {describe(self.axes)}", *self._fates()]

    def _fates(self) -> list[str | Table]:
        rows = [(k, f"{100 * self.shares[k]:.3g}%", fate.label) for k, fate in enumerate(self.attractors)]
        advice = "A run that has not settled is chaotic, quasiperiodic or slow; allow more steps to tell which."
        unsettled = any(fate.kind in ("unsettled", "drifting") for fate in self.attractors)
        return [Table(("", "cells", "end"), rows), advice if unsettled else ""]
