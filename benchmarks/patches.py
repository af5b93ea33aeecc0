"""Time and memory for rings of Dockstader patches: a simulation, and the equilibrium branches in c.

Run as `python benchmarks/patches.py [PATCHES ...]`. Each job has a new process, so its CPU time includes the imports,
building the network and compiling its equations. Numba's kernels come from their cache.
"""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import time

import bifkit as bk


def simulation(ring: bk.System) -> str:
    return f"collapse at t = {bk.simulate(ring, 1000).time:.5f}"


def equilibria(ring: bk.System) -> str:
    diagram = bk.diagram(ring, {"c": (0.01, 0.2)}, cycles=False)
    stable = sum(bool(branch.stable.any()) for branch in diagram.branches)
    return f"{len(diagram.branches)} branches ({stable} stable in part), {len(diagram.points)} points"


JOBS = {"simulation": simulation, "equilibria": equilibria}


def measure(job: str, patches: int) -> None:
    import networkx as nx
    from bifkit_systems.dockstader import coupled

    found = JOBS[job](coupled(nx.cycle_graph(patches)))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{job} of {patches} patches: {time.process_time():.1f} s, {memory:.0f} MB; {found}")


def main(arguments: list[str]) -> None:
    if arguments and arguments[0] in JOBS:
        measure(arguments[0], int(arguments[1]))
        return
    for job in JOBS:
        for patches in arguments or ("10", "100"):
            subprocess.run(
                [sys.executable, __file__, job, patches], check=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
            )


if __name__ == "__main__":
    main(sys.argv[1:])
