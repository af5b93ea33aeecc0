"""Take the measurements, and lay them out as Markdown."""

from __future__ import annotations

import math
import os
import platform
import re
import statistics
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from peers import auto, native, with_scipy
from peers.auto_runs import RUNS
from peers.cases import MODELS, ON_EQUILIBRIA, Case, Found, score
from peers.native import timed

REPEATS = 5


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "\n".join("| " + " | ".join(map(str.rjust, row, widths)) + " |" for row in cells)


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.{1 if seconds < 0.1 else 0}f}"


def scored(case: Case, found: Found) -> tuple[str, str]:
    result = score(case, found)
    error = "none" if math.isnan(result.error) else f"{result.error:.0e}" if result.error > 1e-10 else "<1e-10"
    return error, f"{result.missed}, {result.invented}"


def machine() -> str:
    information = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", information.read_text()) if information.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba", "SymEngine"))
    return (
        f"Measured on {named[1] if named else platform.machine()} with Python {platform.python_version()}, {libraries}."
    )


def against_auto(cases: Sequence[Case]) -> tuple[str, str]:
    """The table, and its gist. The two take turns, so that a change in the machine's load falls on both."""
    rows, ratios, bare_ratios, net_ratios, times, scores = [], [], [], [], [], []
    for case in cases:
        job, runs = partial(native.diagram, case, case.system()), RUNS[case.name]
        job()
        with tempfile.TemporaryDirectory() as folder:
            program = auto.Program(case.system(), case.vary, Path(folder))
            bare = partial(job, audit=False)
            turns = [(*timed(job), *program.diagram(runs), program.idle(), timed(bare)[0]) for _ in range(REPEATS)]
        ours, theirs, idle, unaudited = (statistics.median(turn[column] for turn in turns) for column in (0, 2, 4, 5))
        _, result, _, found, *_ = turns[-1]
        bare_ratios.append(unaudited / theirs)
        ratios.append(ours / theirs)
        times.append(ours)
        scores.append(score(case, native.found(case, result)))
        if any(run.constants.get("IPS") == 2 for run in runs):
            net_ratios.append((ours / theirs, ours / (theirs - len(runs) * idle)))
        rows.append(
            [
                *(case.name, milliseconds(ours), *scored(case, native.found(case, result))),
                *(milliseconds(theirs), len(runs), *scored(case, found), f"{ratios[-1]:.2f}", f"{bare_ratios[-1]:.2f}"),
            ]
        )
    header = ["model", "bifkit, ms", "error", "missed, invented", "AUTO, ms", "runs", "error", "missed, invented"]
    mean, bare_mean = statistics.geometric_mean(ratios), statistics.geometric_mean(bare_ratios)
    summary = f"The geometric mean of the ratios is **{mean:.2f}**, and {bare_mean:.2f} without the audit."
    if net_ratios:
        whole, net = map(statistics.geometric_mean, zip(*net_ratios, strict=True))
        summary += (
            f" Over the {len(net_ratios)} flows with cycles the first is {whole:.2f},\n"
            f"or {net:.2f} if the {milliseconds(idle)} ms that an AUTO process takes to start are not counted."
        )
    missed, invented = sum(each.missed for each in scores), sum(each.invented for each in scores)
    gist = (
        f"On {len(cases)} models from the literature, a whole diagram takes {1000 * min(times):.0f} to "
        f"{1000 * max(times):.0f} ms once the model is compiled. As a geometric mean,\n"
        f"that is {mean:.2f} times the CPU time of AUTO-07p, given its starts and tuned for each run, and "
        f"{bare_mean:.2f} times without the\naudit. The largest relative error is "
        f"{max(each.error for each in scores):.0e}, with {missed} points missed and {invented} invented."
    )
    return f"{markdown([*header, 'ratio', 'no audit'], rows)}\n\n{summary}", gist


def against_others(cases: Sequence[Case]) -> str:
    rows = []
    native.diagram(cases[0], cases[0].system(), "pycont")  # imports PyDSTool
    for case in cases:
        system = case.system()
        pycont_seconds, result = timed(partial(native.diagram, case, system, "pycont"))
        scipy_seconds, found = timed(partial(with_scipy.diagram, case, system))
        counts = {kind: len(values) for kind, values in case.references.items()}
        on_cycles = sum(count for kind, count in counts.items() if kind not in ON_EQUILIBRIA)
        on_cycles -= system.discrete  # A map's first doubling lies on its fixed points.
        rows.append(
            [
                *(case.name, f"{sum(counts.values())} ({on_cycles})"),
                *(milliseconds(pycont_seconds), *scored(case, native.found(case, result))),
                *(milliseconds(scipy_seconds), *scored(case, found)),
            ]
        )
    scores = ["error", "missed, invented"]
    return markdown(["model", "references (on cycles)", "PyCont, ms", *scores, "SciPy, ms", *scores], rows)


def cold_starts(cases: Sequence[Case]) -> str:
    """Must come before anything else has loaded the cases."""
    native.load_kernels()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case in cases:
            ours, _ = timed(lambda case=case: native.diagram(case, case.system()))
            program = auto.Program(case.system(), case.vary, folder)
            theirs = program.compile_seconds + program.diagram(RUNS[case.name])[0]
            process = auto.cpu_seconds(_command(case), folder)
            rows.append([case.name, milliseconds(ours), milliseconds(theirs), f"{ours / theirs:.2f}", f"{process:.2f}"])
        handy = [sys.executable, "-m", "bifkit", "diagram", "handy", "--vary", "delta=0.02:0.7"]
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        first, second = (auto.cpu_seconds(handy, folder, empty_cache) for _ in range(2))
        usage = auto.cpu_seconds([sys.executable, "-m", "bifkit", "--help"], folder)
    header = ["model", "bifkit, new model, ms", "AUTO with gfortran, ms", "ratio", "`bifkit diagram` process, s"]
    return (
        f"{markdown(header, rows)}\n\n"
        f"`bifkit diagram handy --vary delta=0.02:0.7` takes {first:.0f} s on the first run ever, compiling the\n"
        f"kernels, and {second:.1f} s after that. `bifkit --help` takes {usage:.2f} s."
    )


def _command(case: Case) -> list[str]:
    vary = f"{case.parameter}={case.ends[0]}:{case.ends[1]}"
    model = str(MODELS / f"{case.name}.ode")
    return [sys.executable, "-m", "bifkit", "diagram", model, "--vary", vary, f"--max-doublings={case.max_doublings}"]
