"""What a textbook's small phase portrait shows: the attractors, the unstable equilibria, and a few runs."""

import math
from typing import NamedTuple

import numpy as np

from bifkit.analysis.attractors.omega_limit import follow, start
from bifkit.analysis.regimes.coexistence import CoexistingAttractors
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.model.system import System

_ACCURACY = 1e-4  # what a picture needs
_RUN_STEPS, _ATTRACTOR_STEPS = 120, 1500
# Starts in the window of the two states that are shown, as parts of it. They keep off its edges.
_STARTS = np.array([[0.97, 0.9], [0.55, 0.97], [0.12, 0.93], [0.04, 0.3], [0.3, 0.05], [0.93, 0.12]])
_MARGIN = 0.35  # of the window's width, around the solutions
_FAR = 30.0  # times the attractors' size: an unstable equilibrium beyond this would shrink them to a dot


class Sketch(NamedTuple):
    """All have a row of states for each point. `window` has the least and the greatest value of each state."""

    stable: Array
    unstable: Array
    orbits: list[Array]
    runs: list[Array]
    window: Array


def sketch(system: System, shown: tuple[int, ...]) -> Sketch:
    """`shown` has the indices of the one or two states that are drawn."""
    populations = [name for name in system.states if name in system.nonnegative]
    n, none, initial = len(system.states), np.empty(0), np.array(list(system.initial.values()))
    with np.errstate(all="ignore"):
        coexisting = CoexistingAttractors(system, system.consumer, {}, populations)
        ends, scales = (
            [end for end in coexisting(none) if end.kind not in ("stopped", "unbounded")],
            coexisting.classifier.scales,
        )
        stable = np.reshape([end.state for end in ends if end.kind in ("equilibrium", "drifting")], (-1, n))
        moving = (end.state for end in ends if end.kind not in ("equilibrium", "drifting"))
        orbits = [
            _points(follow(start(system, None, state, accuracy=_ACCURACY), _ATTRACTOR_STEPS).orbit) for state in moving
        ]
        unstable = np.reshape([end.state for end in coexisting.unstable(none)], (-1, n))
        attracting = np.vstack([stable, *orbits])
        unstable = unstable[(abs(unstable) < _FAR * (abs(attracting).max(axis=0, initial=0.0) + scales)).all(axis=1)]
        window = _window(np.vstack([attracting, unstable]), initial, scales, np.isin(system.states, populations))
        # The states that are not shown start where they would do so anyway, but not where they would stay at zero.
        others = np.where(initial == 0, tol.NEARBY * scales, initial)
        runs = []
        for parts in _STARTS[:, : len(shown)]:
            state = others.copy()
            state[list(shown)] = window[0, list(shown)] + parts * np.ptp(window, axis=0)[list(shown)]
            runs.append(_run(system, state))
    return Sketch(stable, unstable, orbits, runs, window)


def _window(points: Array, initial: Array, scales: Array, nonnegative: np.ndarray) -> Array:
    points = points if len(points) else initial[None]
    low, high = np.where(nonnegative, 0.0, points.min(axis=0)), points.max(axis=0)
    widths = np.where(high - low > tol.VISIBLE * scales, high - low, 2 * scales)
    return np.array([np.where(nonnegative, 0.0, low - _MARGIN * widths), high + _MARGIN * widths])


def _run(system: System, state: Array) -> Array:
    run, rows = start(system, None, state, accuracy=_ACCURACY), [state[None]]
    while run.steps < _RUN_STEPS and not (run.outcome or run.resting):
        rows.append(_points(run.advance(math.inf, _RUN_STEPS - run.steps)) * run.units)
    return np.vstack(rows)


def _points(output: DenseOutput) -> Array:
    return (
        output.coordinates.states(output.refined(6)[1])
        if output.polynomials is not None and output.steps
        else output.states()
    )
