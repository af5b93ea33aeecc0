"""Checking a run against a second one with other errors, which shows chaos and any other loss of accuracy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifkit.arrays import EPSILON
from bifkit.model.system import System
from bifkit.pydstool.runs.flow import Accuracy, FlowRun
from bifkit.pydstool.runs.iteration import MapRun
from bifkit.pydstool.runs.position import Position

_AGREEMENT = 1e-4  # of a state's largest size so far: about what a figure could show
_ROUGHER = 10.0  # the factor on a flow's tolerance; the difference is then mostly the second run's error
_SHORTER = 0.73  # the factor on its longest step: no simple fraction, so that the runs do not miss the same pulse


def doubt(system: System, positions: Sequence[Position], accuracy: Accuracy | None) -> str:
    """From when on a run through these positions cannot be trusted, in words. A map has no `accuracy`."""
    start, *later = positions
    second: FlowRun | MapRun
    if accuracy is None:
        second = MapRun(system, start, nudge=EPSILON)
    else:
        rougher = replace(accuracy, relative=_ROUGHER * accuracy.relative, absolute=_ROUGHER * accuracy.absolute)
        second = FlowRun(system, start, replace(rougher, longest=_SHORTER * accuracy.longest))
    for position in later:
        other = second.at(position.time)
        apart = abs(other.states - position.states) > _AGREEMENT * np.maximum(position.largest, other.largest)
        if apart.any():
            name = system.states[int(np.argmax(apart))]
            return (
                f"the trajectory is not reliable from t = {position.time:.6g} on: {name} depends on the errors of "
                f"the steps by more than {_AGREEMENT:g} of its size, as it does in chaos"
            )
    return ""
