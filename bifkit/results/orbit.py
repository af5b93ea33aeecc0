"""One periodic orbit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifkit.coordinates import LogCoordinates
from bifkit.results.base import Result, joined
from bifkit.results.table import Table, cell, spectrum

_ROUNDED = 1e-9  # of a value's size: an orbit whose ends differ by less closes


@dataclass(frozen=True, eq=False)
class Orbit(Result):
    """One period of a cycle, or the points of a map's periodic orbit.

    `values` has a row for each of `time` and a column for each of `states`; it holds the logarithm of the states
    named in `logarithmic`: of -x for those that are also in `negative`, and of x / (1 - x) for those in `shares`. The
    last row repeats the first. A flow's cycle is a polynomial on each run of `degree + 1` rows; for a map `degree` is
    0. `multipliers` leaves out a flow's trivial one.

    On a flow's rotation the last row is whole turns on from the first. A reset is a run of rows that all have one time.
    Under forcing, `time` is the model's own.
    """

    states: tuple[str, ...]
    time: NDArray[np.float64]
    values: NDArray[np.float64]
    multipliers: NDArray[np.complex128]
    degree: int = 0
    logarithmic: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    shares: tuple[str, ...] = ()

    @property
    def period(self) -> float:
        return float(self.time[-1])

    @property
    def state(self) -> dict[str, NDArray[np.float64]]:
        """Each state at the times `time`."""
        return self._named(self.values)

    def at(self, time: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """Each state at any times. A rotation keeps turning, and at the moment of a reset the jump is past."""
        rounds, times = np.divmod(np.asarray(time, dtype=float), self.period)
        if self.degree == 0:
            return self._named(self.values[times.astype(int)])
        firsts = self.degree * np.flatnonzero(np.diff(self.time[:: self.degree]) > 0)  # Resets take no time.
        pieces = np.maximum(np.searchsorted(self.time[firsts], times, side="right") - 1, 0)
        rows = firsts[pieces][..., None] + np.arange(self.degree + 1)
        nodes = self.time[rows]
        basis = np.ones(nodes.shape)
        for i in range(self.degree + 1):
            for j in range(self.degree + 1):
                if i != j:
                    basis[..., i] *= (times - nodes[..., j]) / (nodes[..., i] - nodes[..., j])
        return self._named((basis[..., None] * self.values[rows]).sum(axis=-2) + rounds[..., None] * self._advance)

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return joined({"time": self.time}, self.state)

    @property
    def _advance(self) -> NDArray[np.float64]:
        """What each value gains in a period, which is zero but for the angles of a rotation."""
        with np.errstate(invalid="ignore"):
            change = self.values[-1] - self.values[0]
        return np.where(abs(change) > _ROUNDED * abs(self.values).max(axis=0), change, 0.0)

    def _fault(self) -> str | None:
        rows = self.time.size
        if rows < 2 or self.values.shape != (rows, len(self.states)) or (rows - 1) % max(self.degree, 1):
            return "the values need a row for each time and a column for each state"
        return None

    def _report(self) -> Sequence[str | Table]:
        multipliers = f", with multipliers {spectrum(self.multipliers, True)}" if len(self.multipliers) else ""
        dense = self.at(np.linspace(self.time[:-1], self.time[1:], 32, endpoint=False))  # Extremes lie between rows.
        rows = []
        for (name, knots), advance in zip(self.state.items(), self._advance, strict=True):
            values = np.append(dense[name], knots)
            least, most = f"{values.min():.4g}", f"{values.max():.4g}"
            rows.append((name, "", "", f"{advance:.4g}") if advance else (name, least, most, ""))
        table = Table(("state", "minimum", "maximum", "turns by"), rows)
        return [f"An orbit of period {cell(self.period)}{multipliers}", table]

    def _named(self, values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        coordinates = LogCoordinates.named(self.states, self.logarithmic, self.negative, self.shares)
        return dict(zip(self.states, np.moveaxis(coordinates.states(values), -1, 0), strict=True))
