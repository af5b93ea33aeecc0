"""The end of the run that a measure reads."""

from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.omega_limit import ACCURACY, omega_limit
from bifkit.analysis.simulation.orthant import upright
from bifkit.model.system import System


def long_run(system: System, steps: int, accuracy: float = ACCURACY) -> Attractor:
    """The `omega_limit`, with logarithms for negative states too, which it would let underflow."""
    mirrored, negative = upright(system)
    end = omega_limit(mirrored, steps=steps, accuracy=accuracy)
    if not negative:
        return end
    state = np.where(np.isin(np.arange(len(end.state)), negative), 0.0 - end.state, end.state)
    return replace(end, state=state, orbit=end.orbit.mirrored(negative))
