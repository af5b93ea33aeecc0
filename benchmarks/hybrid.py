"""Time the diagrams of forced, sliding, resetting and rotating models, and hold their points against the references.

Run as `python benchmarks/hybrid.py`. Times are CPU seconds on one core, for a second call in one process.
"""

from __future__ import annotations

import json
import time
from pathlib import Path

import bifkit as bk

DATA = Path(__file__).parents[1] / "tests" / "data"
CASES = {
    "forcing": [
        "duffing-response",
        "duffing-isola",
        "pendulum-with-phase",
        "parametric-pendulum",
        "seasonal-seir",
        "seasonal-predation-torus",
    ],
    "sliding": ["stick-slip", "threshold-harvest-cycle", "threshold-harvest-equilibria"],
    "resets": ["izhikevich", "impact"],
    "rotations": ["josephson", "pendula", "circlemap"],
}


def relative_error(diagram: bk.Diagram, known: dict) -> float:
    values = [value for point in diagram.find(known["kind"]) for value in point.parameters.values()]
    return min((abs(value / known["at"] - 1) for value in values), default=float("inf"))


def main() -> None:
    references = json.loads((DATA / "references.json").read_text())
    print("| Class | Case | Time | Branches | Gaps | Error |\n|---|---|---|---|---|---|")
    for kind, names in CASES.items():
        for name in names:
            case = references[name]
            system = bk.load(DATA / "models" / case["model"]).with_parameters(case.get("set"))
            for _ in range(2):
                start = time.process_time()
                diagram = bk.diagram(system, case["vary"])
                spent = time.process_time() - start
            error = max(relative_error(diagram, known) for known in case["points"])
            print(
                f"| {kind} | `{name}` | {spent:.1f} s | {len(diagram.branches)} | {len(diagram.gaps)} | {error:.0e} |"
            )


if __name__ == "__main__":
    main()
