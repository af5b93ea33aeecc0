"""The signature of a cycle whose angles turn."""

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.curves.core.problem import Problem

_OFFSET = 0.05  # of a state's size: a swing below this counts for less, as it does in the weights of a cycle


def turning_moments(problem: Problem, rotating: Mask, shares: Array, points: Array, moments: Array) -> Array:
    """The mean and the deviation of each state, with two other numbers for each `rotating` one.

    The mean of an angle φ that turns depends on where the cycle starts. So it gives way to the mean of exp(z + iφ),
    where z mixes the other states. That also tells apart responses that differ only in their phase to the forcing, as
    the stable and the unstable one in an Arnold tongue do, whichever harmonic locks. The `points` have these `shares`
    of the period.
    """
    sizes, (mean, deviation) = problem.angles.sizes[rotating], moments
    waves = np.exp(2j * np.pi * points[:, rotating] / sizes)
    mixed = (points - mean) / (deviation + _OFFSET * (abs(mean) + problem.absolute_scales))
    mixed[:, rotating] = waves.real
    # Uneven weights, so that mirror images differ; and a bound, so that a spike does not rule the mean.
    weights = np.exp(2 * np.tanh(mixed @ np.cos(np.arange(problem.size) ** 2) / 2)) * shares
    turned, found = weights @ waves / weights.sum() * sizes, moments.copy()
    found[:, rotating] = turned.real, turned.imag
    return found
