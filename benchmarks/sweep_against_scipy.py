"""Roman's 41 x 41 map of relative amplitude for two diffusively coupled societies, against a loop over solve_ivp.

Run as `python benchmarks/sweep_against_scipy.py [CELLS]`. Both use one core, and times are CPU seconds. SciPy is timed
on a seeded sample of cells. It has a right-hand side in scalar arithmetic, stops as soon as the amplitude is steady,
and has its tolerance tightened until it is as accurate as bifkit. Errors are against LSODA with a tolerance of 1e-11.
"""

from __future__ import annotations

import math
import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from bifkit_systems.roman import A_STAR
from scipy.integrate import solve_ivp

import bifkit as bk

GRID = 41
WINDOW = 20_000.0  # years, which hold more than a period anywhere on the map


def field(_: float, state: np.ndarray, a1: float, a2: float) -> list[float]:
    x1, y1, z1, x2, y2, z2 = state.tolist()
    want1, want2 = math.exp(-abs(z1 / (0.1 * x1))), math.exp(-abs(z2 / (0.1 * x2)))  # A trial step may be negative.
    return [
        (0.002 - 0.012 * want1) * x1 + 0.1 * (x2 - x1),
        0.004 * y1 * (1 - y1 / 12000) - a1 * x1 * y1 + 0.01 * (y2 - y1),
        a1 * x1 * y1 - 0.004 * x1 * (1 - want1) + 0.1 * (z2 - z1),
        (0.002 - 0.012 * want2) * x2 + 0.1 * (x1 - x2),
        0.004 * y2 * (1 - y2 / 12000) - a2 * x2 * y2 + 0.01 * (y1 - y2),
        a2 * x2 * y2 - 0.004 * x2 * (1 - want2) + 0.1 * (z1 - z2),
    ]


def with_scipy(a1: float, a2: float, method: Any, tolerance: float) -> float:
    state, before = np.array([1100.0, 12000, 0, 550, 6000, 0]), math.inf
    times = np.linspace(0, WINDOW, 20_001)
    for _ in range(1000):
        run = solve_ivp(field, (0, WINDOW), state, method, times, args=(a1, a2), rtol=tolerance, atol=tolerance / 100)
        state, amplitude = run.y[:, -1], float(1 - run.y[0].min() / run.y[0].max())
        if abs(amplitude - before) < 100 * tolerance:
            break
        before = amplitude
    return amplitude


def main(count: int) -> None:
    ranges = dict.fromkeys(("a1", "a2"), (A_STAR, 5 * A_STAR))
    system = bk.load("roman-diffusive")
    bk.measures.relative_amplitude(system)  # loads the kernels
    began = time.process_time()
    with ThreadPoolExecutor(1) as one_core:
        result = bk.sweep(system, ranges, "relative_amplitude", grid=GRID, curves=False, executor=one_core)
    ours, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    values = result.values.ravel()
    print(f"bifkit: {ours:.1f} s and {memory:.0f} MB for {values.size} cells, {np.isnan(values).sum()} without a value")

    sample = np.random.default_rng(0).choice(np.flatnonzero(~np.isnan(values)), count, replace=False)
    rates = [(result.axes["a1"][cell % GRID], result.axes["a2"][cell // GRID]) for cell in sample]
    reference = np.array([with_scipy(*pair, "LSODA", 1e-11) for pair in rates])
    accuracy = abs(values[sample] - reference).max()
    print(f"  greatest error in {count} cells: {accuracy:.1g}")
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in (1e-6, 1e-7, 1e-8, 1e-9):
            began = time.process_time()
            error = abs(np.array([with_scipy(*pair, method, tolerance) for pair in rates]) - reference).max()
            theirs = (time.process_time() - began) * values.size / count
            print(f"{method}, rtol {tolerance:g}: {theirs:.0f} s, {theirs / ours:.0f} times as long; error {error:.1g}")
            if error <= accuracy:
                break


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
