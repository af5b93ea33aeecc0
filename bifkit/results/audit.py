"""What the audit of a diagram adds to it: irregular attractors, and what is left unexplained."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bifkit.results.branch import Columns


@dataclass(frozen=True)
class Gap:
    """Something that is missing or in doubt, as `what` says, while the first parameter lies from `low` to `high`."""

    low: float = field(metadata={"key": "from"})
    high: float = field(metadata={"key": "to"})
    what: str

    def _fault(self) -> str | None:
        return None if -np.inf < self.low <= self.high < np.inf else "a gap must run from low to high"


@dataclass(frozen=True, eq=False)
class Band:
    """A stretch of the parameter, from `low` to `high`, in which runs end on chaos or a torus.

    `minimum` and `maximum` are the extremes of each state and auxiliary quantity over the whole band. `lower` and
    `upper` are those of the runs at each of the parameter's `values`.
    """

    low: float = field(metadata={"key": "from"})
    high: float = field(metadata={"key": "to"})
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    values: NDArray[np.float64] = field(repr=False)
    lower: Columns = field(repr=False)
    upper: Columns = field(repr=False)

    def _fault(self) -> str | None:
        if not -np.inf < self.low <= self.high < np.inf:
            return "a band must run from low to high"
        if not self.minimum.keys() == self.maximum.keys() == self.lower.keys() == self.upper.keys():
            return "a band's extremes are not of the same states"
        shapes = {column.shape for column in (self.values, *self.lower.values(), *self.upper.values())}
        return (
            None if shapes == {(self.values.size,)} and self.values.size else "the arrays are empty or differ in length"
        )
