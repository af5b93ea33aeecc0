"""What a run that has not closed still shows: whether its swing changes, and where it nearly repeats."""

from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.attractor import Kind
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import TINY, Array
from bifkit.kernels.integration.recurrence import earlier_passes, widen_to_extremes

_NEARLY_CLOSED = 3e-3  # of a state's range, between its peaks
_CLOSE, _CLOSER = 0.05, 0.2  # a return, as a part of the states' ranges; and a longer one, as a part of the last
_SHORTEST_LAG = 1e-9  # of the run's time, which after a long stay at a saddle has no digits left for a shorter one
_FEW_TURNS = 8  # after which a run that nearly closes is on its way to a cycle
_PARTS = 6  # of a run, whose extremes are compared. By chance they are in order once in 360 times.


def close_returns(orbit: DenseOutput, longest: int, within: float = _CLOSE) -> list[DenseOutput]:
    """The last stretches of a run that nearly close, from time 0, shortest first (Auerbach et al. 1987).

    A longer one counts only if it closes far better, and if the run has followed it for two rounds. None has more
    than the `longest` number of a map's steps, or of a flow's passes by its end.
    """
    folded = orbit.folded()
    ranges, end = np.ptp(folded.values, axis=0), folded.values[-1]
    weights = 1 / np.maximum(ranges, _NEARLY_CLOSED * np.where(orbit.logarithmic, 1.0, abs(end)) + TINY)
    if folded.polynomials is None:
        lags = np.arange(1.0, min(longest, orbit.steps // 2) + 1)
    else:
        passes = np.empty((longest, 2 + len(weights)))
        turns = orbit.angles.sizes if orbit.angles else np.zeros(len(end))
        count = earlier_passes(orbit.time, folded.polynomials, end, weights, turns, passes)
        lags = orbit.time[-1] - passes[:count, 0]
        lags = lags[(lags > _SHORTEST_LAG * orbit.time[-1]) & (2 * lags < orbit.time[-1] - orbit.time[0])]
    once, twice = (folded.at(orbit.time[-1] - rounds * lags) for rounds in (1, 2))
    distances = np.maximum(abs(once - end), abs(twice - once) / 2) * weights
    returns, allowed = [], within
    for lag, distance in zip(lags.tolist(), distances.max(axis=1, initial=0.0).tolist(), strict=True):
        if distance < allowed:
            stretch, allowed = orbit.since(orbit.time[-1] - lag), _CLOSER * distance
            returns.append(replace(stretch, time=stretch.time - stretch.time[0]))
    return returns


def is_stationary(orbit: DenseOutput) -> bool:
    """Whether a run keeps turning back, and no state's greatest or least value moves steadily one way."""
    if orbit.steps < 10 * _PARTS:
        return False
    orbit, parts = orbit.without_rotation(), np.array_split(np.arange(orbit.steps), _PARTS)
    extremes = np.array([(orbit.values[part].min(axis=0), orbit.values[part].max(axis=0)) for part in parts])
    for part, (low, high) in zip(parts, extremes, strict=True):
        if orbit.polynomials is not None:
            widen_to_extremes(orbit.polynomials[part], low, high)
    changes, ranges = np.diff(extremes, axis=0), np.ptp(orbit.values, axis=0)
    steady = ((changes > 0).all(axis=0) | (changes < 0).all(axis=0)) & (
        abs(changes.sum(axis=0)) > _NEARLY_CLOSED * ranges
    )
    # A logarithm that keeps falling belongs to a state that dies out, while the others go on.
    dying = orbit.logarithmic & (changes[:, 1] < 0).all(axis=0) & (extremes[0, 1] - extremes[-1, 1] > _PARTS)
    apart = extremes[:, 0].max(axis=0) > extremes[:, 1].min(axis=0)
    return bool(not dying.all() and not ((steady.any(axis=0) | apart) & ~dying).any())


def trend(orbit: DenseOutput, planar: bool) -> Kind:
    """How the swing of a run changes. A flow in the plane has no irregular attractor (Poincaré–Bendixson)."""
    if orbit.steps < 12:
        return "drifting"
    values = orbit.without_rotation().refined(8)[1]
    if orbit.rotating().any() and not np.ptp(values, axis=0).any():
        return "narrowing" if close_returns(orbit, _FEW_TURNS, _NEARLY_CLOSED) else "irregular"
    swings = np.array([np.ptp(part, axis=0) for part in np.array_split(values, 6)])
    changes = np.diff((swings / (swings.max(axis=0) + TINY)).sum(axis=1))
    steady = (changes > 0).all() or (changes < 0).all()
    near_a_cycle = orbit.polynomials is not None and _nearly_closes(values)
    if planar or steady or near_a_cycle:
        return "widening" if changes.sum() > 0 else "narrowing"
    return "irregular"


def _nearly_closes(values: Array) -> bool:
    """Whether the peaks of every state repeat after a few turns, to a small part of its swing."""
    for column in values.T:
        inner = column[1:-1]
        peaks = inner[(inner > column[:-2]) & (inner >= column[2:])]
        gaps = (abs(peaks[lag:] - peaks[:-lag]).max() for lag in range(1, min(_FEW_TURNS + 1, len(peaks))))
        if min(gaps, default=0.0) > _NEARLY_CLOSED * np.ptp(column):
            return False
    return True
