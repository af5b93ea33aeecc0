"""How the cost of a diagram grows with the mesh and with the number of states.

Both series add states to the Brusselator that do not act back on it, so its reference values hold throughout.
"""

from __future__ import annotations

import statistics
import tempfile
from functools import partial
from pathlib import Path

import bifkit as bk
from peers import auto, native
from peers.auto_runs import RUNS, equilibria
from peers.cases import CASES, MODELS
from peers.tables import markdown, milliseconds, scored

(CASE,) = (case for case in CASES if case.name == "brusselator")
EQUILIBRIUM = [0.5, 8.0]  # at the lower end of the range
REPEATS = 3


def with_mesh() -> str:
    """A third state driven by sin(k (x - a)) needs a finer mesh as k grows. AUTO gets as many mesh points."""
    rows = [[k, *_row(f"z'=sin({k}*(x-a))-z", 1, same_mesh=True)] for k in (0, 3, 10, 30)]
    return markdown(["k", *_HEADER], rows)


def with_states() -> str:
    """A chain of states, each relaxing to the one before."""
    rows = []
    for states in (4, 10, 20, 40):
        chain = ["z1'=x-a-z1", *(f"z{i}'={1 + i / states}*(z{i - 1}-z{i})" for i in range(2, states - 1))]
        rows.append([states, *_row("\n".join(chain), states - 2, same_mesh=False)])
    return markdown(["states", *_HEADER], rows)


_HEADER = ["mesh points", "bifkit, ms", "a cycle, ms", "error", "AUTO mesh points", "AUTO, ms", "a cycle, ms", "error"]


def _row(equations: str, added: int, same_mesh: bool) -> list[object]:
    system = bk.parse((MODELS / "brusselator.ode").read_text().replace("done", equations))
    job = partial(native.diagram, CASE, system)
    first_time, result = native.timed(job)
    repeats = REPEATS if first_time < 1 else 1
    ours = statistics.median(native.timed(job)[0] for _ in range(repeats))
    orbits = [orbit for branch in result.branches for orbit in branch.orbits]
    points = round(statistics.mean(len(orbit.time) for orbit in orbits))

    first, cycles = RUNS[CASE.name]
    constants = dict(cycles.constants)
    if same_mesh:
        constants["NTST"] = max(constants["NTST"], round(points / constants["NCOL"]))
    runs = [
        equilibria(CASE.ends[0], EQUILIBRIUM + [0.0] * added, first.constants["DSMAX"]),
        auto.Run(constants, cycles.start),
    ]
    with tempfile.TemporaryDirectory() as folder:
        program = auto.Program(system, CASE.vary, Path(folder))
        turns = [program.diagram(runs) for _ in range(repeats)]
    theirs = statistics.median(seconds for seconds, _ in turns)
    return [
        *(points, milliseconds(ours), milliseconds(ours / len(orbits)), scored(CASE, native.found(CASE, result))[0]),
        *(constants["NTST"] * constants["NCOL"], milliseconds(theirs), milliseconds(theirs / len(program.outputs[1]))),
        scored(CASE, turns[0][1])[0],
    ]
