"""How a parameter's range is laid along a side of the unit square."""

import math
from dataclasses import dataclass

import numpy as np

from bifkit.arrays import Array

_WIDE = 100.0  # the ratio of a range's ends from which its first decade is too thin to be sampled evenly


@dataclass(frozen=True)
class Scale:
    """The place of a value is a mean of its even and its logarithmic place, in which the latter has the `weight`."""

    low: float
    high: float
    weight: float

    @classmethod
    def of(cls, low: float, high: float, logarithmic: bool, blended: bool) -> "Scale":
        """A wide range is `blended`, so that a map is right in both an even and a logarithmic figure."""
        is_wide = low * high > 0 and not 1 / _WIDE <= high / low <= _WIDE
        return cls(low, high, 1.0 if logarithmic else 0.5 if blended and is_wide else 0.0)

    def places(self, values: Array) -> Array:
        even = (values - self.low) / (self.high - self.low)
        if not self.weight:
            return even
        return (1 - self.weight) * even + self.weight * np.log(values / self.low) / math.log(self.high / self.low)

    def values(self, places: Array) -> Array:
        from scipy.special import wrightomega

        if not self.weight:
            return (1 - places) * self.low + places * self.high
        ratio = self.high / self.low
        if self.weight == 1:
            factors = ratio**places
        else:  # With x = value / low, the place is a (x - 1) + b log x.
            a, b = (1 - self.weight) / (ratio - 1), self.weight / math.log(ratio)
            factors = b / a * wrightomega((places + a) / b + math.log(a / b)).real
        return np.where(places == 1, self.high, np.where(places == 0, self.low, self.low * factors))

    def shown(self, places: Array) -> Array:
        """The places in the figure that the user has asked for."""
        return places if self.weight in (0, 1) else (self.values(places) - self.low) / (self.high - self.low)
