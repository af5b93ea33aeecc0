"""Time Roman's map of relative amplitude against a loop over solve_ivp, and simulations of rings of patches.

Run as `python benchmarks/transients.py`. Times are CPU seconds on one core, with the kernels already cached.
"""

from __future__ import annotations

import resource
import time

import networkx as nx
import numpy as np
from bifkit_systems.dockstader import coupled
from bifkit_systems.roman import A_STAR
from scipy.integrate import solve_ivp

import bifkit as bk

GRID = 41
SAMPLE = 30  # cells that SciPy computes
WINDOW = 20_000.0  # years, which hold at least two periods


def field(_: float, state: np.ndarray, a1: float, a2: float) -> np.ndarray:
    x, y, z = state.reshape(3, 2)
    want, harvest = np.exp(-z / (0.1 * x)), np.array([a1, a2]) * x * y
    return np.concatenate(
        [
            (0.002 - 0.012 * want) * x + 0.1 * (x[::-1] - x),
            0.004 * y * (1 - y / 12000) - harvest + 0.01 * (y[::-1] - y),
            harvest - 0.004 * x * (1 - want) + 0.1 * (z[::-1] - z),
        ]
    )


def with_scipy(a1: float, a2: float, method: str) -> float:
    """Integrate window after window, and stop as soon as the amplitude is steady to 1e-6."""
    state, before = np.array([1100.0, 550, 12000, 6000, 0, 0]), np.inf
    for _ in range(500):
        times = np.linspace(0, WINDOW, 20001)
        run = solve_ivp(field, (0, WINDOW), state, method, times, args=(a1, a2), rtol=1e-8, atol=1e-10)
        state, amplitude = run.y[:, -1], 1 - run.y[0].min() / run.y[0].max()
        if abs(amplitude - before) < 1e-6:
            break
        before = amplitude
    return amplitude


def amplitude_map() -> None:
    system = bk.load("roman-diffusive")
    rates = np.linspace(1, 5, GRID) * A_STAR
    cells = [(a1, a2) for a2 in rates for a1 in rates]
    began = time.process_time()
    ours = [bk.measures.relative_amplitude(system.with_parameters(a1=a1, a2=a2), "x1").value for a1, a2 in cells]
    seconds = time.process_time() - began
    print(f"bifkit: {seconds:.1f} s for {len(cells)} cells, {ours.count(None)} of them without a value")
    sample = np.random.default_rng(0).choice([k for k, value in enumerate(ours) if value is not None], SAMPLE, False)
    for method in ("LSODA", "RK45"):
        began = time.process_time()
        gap = max(abs(with_scipy(*cells[k], method) - float(ours[k] or 0)) for k in sample)
        theirs = (time.process_time() - began) * len(cells) / SAMPLE
        print(f"solve_ivp, {method}: {theirs:.0f} s, {theirs / seconds:.0f} times as long; values within {gap:.1g}")


def ring(patches: int) -> None:
    began = time.process_time()
    run = bk.simulate(coupled(nx.cycle_graph(patches)), 1000)
    seconds, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"ring of {patches}: collapse at {run.time:.5f}; {seconds:.2f} s with compilation, {memory:.0f} MB")


if __name__ == "__main__":
    ring(10)
    ring(100)
    amplitude_map()
