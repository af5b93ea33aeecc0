"""For how long a condition holds in one period of a cycle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import symengine as se

from bifkit.analysis.attractors.responses import in_phase
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import EventDetector, event_function, observe
from bifkit.coordinates import LogCoordinates
from bifkit.model.language.expressions import Expr
from bifkit.model.rewriting.switches import switched
from bifkit.model.system import System

_STILL = 1e-9  # of a quantity's size on the cycle: all that it moves, while sliding holds it in place
_SLIVER = 1e-6  # of the period: in a shorter step, nothing moves that far
_WITHIN = np.array([0.1, 0.5, 0.9])  # parts of a step


def duration(system: System, posed: System, orbit: DenseOutput, condition: str, tolerance: float) -> float:
    """`orbit` is one period of `posed`, the `phased` form of the system."""
    detector = EventDetector(system, posed.parameters, condition, tolerance)
    margin = in_phase(detector.function, system, posed)
    if not system.discrete and switched(posed.equations, posed.states).jumps:
        # The run may slide, and its rates are then those of neither side. So they are read from the run itself.
        rates = {name: _rate(name, held) for name, held in zip(posed.states, orbit.logarithmic, strict=True)}
        equations = tuple(rates.get(name, rate) for name, rate in zip(system.states, system.equations, strict=True))
        margin = in_phase(event_function(replace(system, equations=equations), condition), system, posed)
        slopes = tuple(f"%slope_{name}" for name in posed.states)
        posed = replace(posed, states=posed.states + slopes, equations=posed.equations + (se.S.Zero,) * len(slopes))
        orbit = _with_slopes(orbit)
        margin -= _rounding(posed, orbit, margin)
    detector.system, detector.function = posed, margin
    detector.changes(orbit)  # A first turn tells whether it holds at the start, where that may be in doubt.
    times, begins = detector.changes(orbit)
    return float(times[~begins].sum() - times[begins].sum() + orbit.time[-1] * bool(detector.holds))


def _rate(name: str, logarithmic: bool) -> Expr:
    return se.Symbol(f"%slope_{name}") * (se.Symbol(name) if logarithmic else 1)


def _with_slopes(orbit: DenseOutput) -> DenseOutput:
    """With a further column for the slope of each value, which is exactly zero while the value is held in place."""
    polynomials, lengths = orbit.polynomials, np.diff(orbit.time)[:, None, None]
    assert polynomials is not None
    slopes = np.zeros_like(polynomials)
    slopes[:, :-1] = polynomials[:, 1:] * np.arange(1, polynomials.shape[1])[:, None]
    sizes = np.where(orbit.logarithmic, 1.0, abs(orbit.values).max(axis=0))
    moving = abs(slopes).sum(axis=1, keepdims=True) > _STILL * sizes * lengths / orbit.time[-1]
    slopes = np.divide(slopes, lengths, out=np.zeros_like(slopes), where=moving & (lengths > 0))
    values = np.hstack([orbit.values, np.vstack([slopes[:, 0], slopes[-1].sum(axis=0)])])
    held = LogCoordinates(orbit.coordinates.logarithmic + (False,) * len(sizes), orbit.coordinates.negative)
    return DenseOutput(orbit.time, values, np.concatenate([polynomials, slopes], axis=2), held)


def _rounding(system: System, orbit: DenseOutput, margin: Expr) -> float:
    """The most that rounding makes of the margin while the cycle slides along its zero, where it does not hold."""
    flow = switched(system.equations, system.states)
    surfaces = [surface for surface in flow.surfaces if surface.free_symbols.isdisjoint(flow.sides)]
    heights = observe(system, system.parameters, (margin, *surfaces), *orbit.sampled(_WITHIN), orbit.coordinates)
    by_step = abs(np.nan_to_num(heights, posinf=0.0, neginf=0.0)).reshape(orbit.steps, len(_WITHIN), -1).max(axis=1)
    vanishing = by_step <= _STILL * by_step.max(axis=0)
    along = vanishing[:, 0] & vanishing[:, 1:].any(axis=1) & (np.diff(orbit.time) > _SLIVER * orbit.time[-1])
    return 2 * float(by_step[along, 0].max(initial=0.0))
