"""The end of the run that a measure reads."""

from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.attractors.omega_limit import ACCURACY, follow, rough_run
from bifkit.analysis.attractors.responses import as_response
from bifkit.analysis.simulation.orthant import upright
from bifkit.model.system import System


def long_run(system: System, steps: int, accuracy: float = ACCURACY) -> Attractor:
    """The `omega_limit` of a `phased` system, with logarithms for negative states too, which it would let underflow."""
    mirrored, negative = upright(system)
    run = rough_run(mirrored, None, None, accuracy)
    end = as_response(run, follow(run, steps))
    if not negative:
        return end
    state = np.where(np.isin(np.arange(len(end.state)), negative), 0.0 - end.state, end.state)
    return replace(end, state=state, orbit=end.orbit.mirrored(negative))
