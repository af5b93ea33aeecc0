"""For how long a condition holds in one period of a cycle."""

from __future__ import annotations

import numpy as np

from bifkit.analysis.attractors.responses import in_phase
from bifkit.analysis.simulation.dense_output import HELD, DenseOutput
from bifkit.analysis.simulation.events import EventDetector, observe
from bifkit.model.language.expressions import Expr
from bifkit.model.rewriting.switches import switched
from bifkit.model.system import System

_SLIVER = 1e-6  # of the period: in a shorter step, nothing moves by more than what is HELD
_WITHIN = np.array([0.1, 0.5, 0.9])  # parts of a step


def duration(system: System, posed: System, orbit: DenseOutput, condition: str, tolerance: float) -> float:
    """`orbit` is one period of `posed`, the `phased` form of the system."""
    detector = EventDetector(system, posed.parameters, condition, tolerance)
    detector.rewrite(posed, lambda margin: in_phase(margin, system, posed))
    if orbit.slides:
        rounding = _rounding(posed, orbit, detector.function)
        detector.rewrite(posed, lambda margin: margin - rounding)
    detector.changes(orbit)  # A first turn tells whether it holds at the start, where that may be in doubt.
    times, begins = detector.changes(orbit)
    return float(times[~begins].sum() - times[begins].sum() + orbit.time[-1] * bool(detector.holds))


def _rounding(system: System, orbit: DenseOutput, margin: Expr) -> float:
    """The most that rounding makes of the margin while the cycle slides along its zero, where it does not hold."""
    flow = switched(system.equations, system.states)
    surfaces = [surface for surface in flow.surfaces if surface.free_symbols.isdisjoint(flow.sides)]
    heights = observe(system, system.parameters, (margin, *surfaces), *orbit.sampled(_WITHIN), orbit.coordinates)
    by_step = abs(np.nan_to_num(heights, posinf=0.0, neginf=0.0)).reshape(orbit.steps, len(_WITHIN), -1).max(axis=1)
    vanishing = by_step <= HELD * by_step.max(axis=0)
    along = vanishing[:, 0] & vanishing[:, 1:].any(axis=1) & (np.diff(orbit.time) > _SLIVER * orbit.time[-1])
    return 2 * float(by_step[along, 0].max(initial=0.0))
