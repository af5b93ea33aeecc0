"""When, and by how much, an intervention changes where a run ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifkit.results.basins import Basins
from bifkit.results.grid import describe
from bifkit.results.table import Table


@dataclass(frozen=True, eq=False)
class Windows(Basins):
    """Basins whose axes are the "time" of an intervention on `target`, and its size: "scale", "add" or "set".

    Left alone, the run ends in `attractors[baseline]`.
    """

    target: str
    baseline: int

    def _fault(self) -> str | None:
        if len(self.axes) != 2 or "time" not in self.axes or not 0 <= self.baseline < len(self.attractors):
            return "an axis or the baseline is missing"
        return super()._fault()

    def intervals(self, attractor: int, size: float | None = None) -> list[tuple[float, float]]:
        """The first and last time of each spell in which some size, or the grid's nearest to `size`, leads there."""
        times, sizes = self.axes.values()
        rows = self.index if size is None else self.index[[np.argmin(abs(sizes - size))]]
        edges = np.flatnonzero(np.diff((rows == attractor).any(axis=0), prepend=False, append=False))
        return [(float(times[first]), float(times[after - 1])) for first, after in edges.reshape(-1, 2)]

    def _report(self) -> Sequence[str | Table]:
        (_, times), (action, sizes) = self.axes.items()
        rows = []
        for attractor in (k for k in range(len(self.attractors)) if k != self.baseline):
            for first, last in self.intervals(attractor):
                working = sizes[(self.index[:, (times >= first) & (times <= last)] == attractor).any(axis=1)]
                rows.append((attractor, first, last, working[0], working[-1]))
        header = ("end", "from time", "to time", f"least {action}", f"greatest {action}")
        return [
            f"{self.model.name}: interventions on {self.target} at {describe(self.axes)}",
            *self._fates(),
            f"Left alone, the run has end {self.baseline}.",
            Table(header, rows, "Windows") if rows else "No intervention on this grid changes that.",
        ]
