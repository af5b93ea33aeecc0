"""The course of one simulation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bifkit.errors import SettingError, suggestion
from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell

Outcome = Literal["finished", "threshold", "exhausted", "singular", "unbounded", "unresolved", "out of steps"]

_MOST_ROWS = 24


@dataclass(frozen=True)
class Event:
    """A threshold that was passed, or an intervention or a reset with the state just after it."""

    kind: Literal["threshold", "intervention", "reset"]
    name: str
    time: float
    state: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Trajectory(Result):
    """A run that ended at `time` in the state `final`, for the reason that `outcome` names and `reason` explains.

    `trajectory["x"]` is a state or auxiliary quantity at `times`, and `trajectory.log("x")` its natural logarithm,
    which stays exact where the value itself underflows. `minimum` and `maximum` also look between the samples.
    """

    model: ModelRecord
    time: float
    final: Mapping[str, float]
    outcome: Outcome
    reason: str
    events: tuple[Event, ...]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    steps: int
    times: NDArray[np.float64]
    values: Mapping[str, NDArray[np.float64]]
    logarithms: Mapping[str, NDArray[np.float64]]  # of the states that underflow

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self.values:
            raise SettingError(f"the run has no state or quantity '{name}'{suggestion(str(name), self.values)}")
        return self.values[name]

    def log(self, name: str) -> NDArray[np.float64]:
        """The natural logarithm of a state or auxiliary quantity at `times`; NaN where that is negative."""
        if name in self.logarithms:
            return self.logarithms[name]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self[name])

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return joined({"t": self.times}, self.values, {f"ln_{name}": log for name, log in self.logarithms.items()})

    def _report(self) -> Sequence[str | Table]:
        states = [(name, *self._small_values(name), self.maximum[name]) for name in self.final]
        events = [(f"{event.time:.8g}", event.name, cell(event.state)) for event in self.events]
        ending = f"ran to t = {self.time:.8g}" if self.outcome == "finished" else f"stopped at t = {self.time:.8g}"
        return [
            f"{self.model.name}: {ending}" + (f", where {self.reason}" if self.reason else ""),
            Table(("state", "final", "least", "greatest"), _shortened(states)),
            Table(("t", "event", "state"), _shortened(events)) if events else "",
        ]

    def _small_values(self, name: str) -> tuple[float | str, float | str]:
        """The final and the least value, written out from the samples' logarithms where they underflow."""
        final, least = self.final[name], self.minimum[name]
        if name not in self.logarithms:
            return final, least
        logarithms = self.logarithms[name]
        last = logarithms[-1] if self.times[-1] == self.time else -math.inf
        return final or _written(last), least or _written(logarithms.min())


def jumps_of(trajectory: Trajectory) -> NDArray[np.bool_]:
    """Which steps from one sample to the next are resets."""
    resets = [event.time for event in trajectory.events if event.kind == "reset"]
    return (np.diff(trajectory.times) == 0) & np.isin(trajectory.times[1:], resets)


def _written(logarithm: float) -> float | str:
    if not math.isfinite(logarithm):
        return 0.0
    exponent, rest = divmod(logarithm / math.log(10), 1)
    return f"{10**rest:.3g}e{exponent:.0f}"


def _shortened(rows: Sequence[Sequence[object]]) -> Sequence[Sequence[object]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    gap = [f"({len(rows) - _MOST_ROWS + 1} more)"] + [""] * (len(rows[0]) - 1)
    return [*rows[: _MOST_ROWS - 2], gap, rows[-1]]
