"""Checking a run against a second one with other errors, which shows chaos and any other loss of accuracy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifkit.analysis.simulation.playback import Accuracy, Moment, Playback
from bifkit.arrays import EPSILON
from bifkit.model.system import System

_AGREEMENT = 1e-4  # of a state's largest size: about what a figure could show
_ROUGHER = 10.0  # the factor on a flow's tolerance; the difference is then mostly the second run's error
_SHORTER = 0.73  # the factor on its longest step: no simple fraction, so that the runs do not miss the same pulse


def doubt(system: System, moments: Sequence[Moment], accuracy: Accuracy) -> str:
    """From when on a run through these moments cannot be trusted, in words, or nothing."""
    if system.discrete:
        accuracy = replace(accuracy, nudge=EPSILON)
    else:
        accuracy = Accuracy(_ROUGHER * accuracy.tolerance, _SHORTER * accuracy.longest_step, accuracy.most_steps)
    second, largest = Playback(system, moments[0], accuracy), np.max([abs(m.states) for m in moments], axis=0)
    for moment in moments[1:]:
        second.forget(moment.time)
        if (apart := abs(second.at(moment.time).states - moment.states) > _AGREEMENT * largest).any():
            name = system.states[int(np.argmax(apart))]
            return (
                f"the trajectory is not reliable from t = {moment.time:.6g} on: {name} depends on the errors of "
                f"the steps by more than {_AGREEMENT:g} of its size, as it does in chaos"
            )
    return ""
