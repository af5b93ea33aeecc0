"""The poles of terms such as x / (K + x), which no run can cross. Beyond them a model seldom means anything."""

from collections.abc import Mapping

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.model.structure.linear_terms import linear_sums
from bifkit.model.system import System


class Domain:
    """The states at which each denominator that is linear has the sign that it has at the initial state."""

    def __init__(self, system: System, typical: Mapping[str, float]) -> None:
        planes = linear_sums(system, {**system.parameters, **typical}, denominators=True)
        sides = np.sign(planes @ [*system.initial.values(), 1.0])
        self._planes = (planes * sides[:, None])[abs(sides) == 1]

    def beyond(self, state: Array) -> Mask:
        """The states in the denominators that have the other sign here."""
        crossed = self._planes[:, :-1] @ state + self._planes[:, -1] <= 0
        return (self._planes[crossed, :-1] != 0).any(axis=0)
