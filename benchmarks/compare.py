"""Time whole diagrams in bifkit, AUTO-07p, PyCont and SciPy, on one core, and score them against references.

    python benchmarks/compare.py                 everything, written into docs/benchmarks.md
    python benchmarks/compare.py --quick [MODEL ...]   only warm bifkit against AUTO, printed

It needs gfortran and AUTO's object files, as Debian's auto-07p package installs them, or under AUTO_DIR.
"""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

# Before NumPy starts its threads. AUTO's processes inherit both limits.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from peers import auto, growth, tables
from peers.cases import CASES

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def rewritten(page: str, parts: dict[str, str]) -> str:
    """The page with each part between its markers, `<!-- NAME -->` and `<!-- end -->`."""
    for name, text in parts.items():
        place = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if place is None:
            raise SystemExit(f"{PAGE} has no place for the part '{name}'")
        page = f"{page[: place.start(1)]}{text}\n{page[place.end(1) :]}"
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", nargs="*", choices=[case.name for case in CASES], metavar="MODEL")
    quick = parser.parse_args().quick
    if not auto.installed():
        parser.exit(2, "AUTO-07p or gfortran was not found; on Debian: apt-get install auto-07p gfortran\n")
    if quick is not None:
        print(tables.against_auto([case for case in CASES if case.name in quick or not quick]))
        return
    makers = {
        "machine": tables.machine,
        "cold": lambda: tables.cold_starts(CASES),
        "warm": lambda: tables.against_auto(CASES),
        "others": lambda: tables.against_others(CASES),
        "mesh": growth.with_mesh,
        "states": growth.with_states,
    }
    parts = {}
    for name, make in makers.items():
        parts[name] = make()
        print(parts[name], end="\n\n", flush=True)
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), parts), encoding="utf-8")


if __name__ == "__main__":
    main()
