"""Time regime maps, and hold the boundaries of the baseline model against their closed forms.

Run as `python benchmarks/regimes.py`. Times are CPU seconds on one core, for a second call in one process.
"""

from __future__ import annotations

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import bifkit as bk
from bifkit.plot.style import new_axes, save_figure

EPPINGA = {"c": (0.0005, 0.044), "h": (0.0003, 0.0132)}
MAPS = [
    ("eppinga", EPPINGA, "cases"),
    ("eppinga-extended", EPPINGA, "cases"),
    ("handy", {"delta": (0.02, 0.7), "gamma": (0.1, 1)}, "attractors"),
]


def distance_from_closed_forms(found: bk.RegimeMap) -> float:
    """The largest distance of a vertex or of the middle of a chord, in the plane of C = c/r and H = hq/r."""
    worst = 0.0
    for boundary in found.boundaries:
        C, H = (np.append(v, (v[1:] + v[:-1]) / 2) / 0.0044 for v in boundary.parameters.values())
        lag = 2 * H - C - 1
        parabola = abs(lag**2 - 4 * (C - H)) / np.hypot(2 * lag + 4, 4 * lag + 4)
        forms = parabola, abs(C - H) / 2**0.5, abs(H - 1), abs(lag) / 5**0.5
        worst = max(worst, min(form.max() for form in forms))
    return worst


def main() -> None:
    for name, ranges, by in MAPS:
        for _ in range(2):
            began = time.process_time()
            found = bk.regimes(bk.load(name), ranges, by, grid=200, executor=ThreadPoolExecutor(1))
            seconds = time.process_time() - began
        with tempfile.TemporaryDirectory() as folder:
            save_figure(bk.plot(found, new_axes(pyplot=False)).figure, path := Path(folder, "map.pdf"))
            print(f"{name} by {by}, 200 × 200: {seconds:.2f} s, PDF {path.stat().st_size / 1000:.0f} kB")
        if name == "eppinga":
            print(f"  boundaries within {distance_from_closed_forms(found):.1e} of the closed forms")


if __name__ == "__main__":
    main()
