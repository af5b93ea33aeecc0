"""Time whole diagrams in bifkit, AUTO-07p, PyCont and SciPy, on one core, and score them against references.

    python benchmarks/compare.py                       everything, written into docs/benchmarks.md and the README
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

ROOT = Path(__file__).parents[1]


def rewrite(path: Path, parts: dict[str, str]) -> None:
    """Put each part between its markers, `<!-- NAME -->` and `<!-- end -->`."""
    page = path.read_text(encoding="utf-8")
    for name, text in parts.items():
        place = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if place is None:
            raise SystemExit(f"{path} has no place for the part '{name}'")
        page = f"{page[: place.start(1)]}\n{text}\n\n{page[place.end(1) :]}"
    path.write_text(page, encoding="utf-8")


def shown(text: str) -> str:
    print(text, end="\n\n", flush=True)
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", nargs="*", choices=[case.name for case in CASES], metavar="MODEL")
    quick = parser.parse_args().quick
    if not auto.installed():
        parser.exit(2, "AUTO-07p or gfortran was not found; on Debian: apt-get install auto-07p gfortran\n")
    if quick is not None:
        print(tables.against_auto([case for case in CASES if case.name in quick or not quick])[0])
        return
    parts = {"machine": shown(tables.machine()), "cold": shown(tables.cold_starts(CASES))}
    warm, headline = tables.against_auto(CASES)
    parts |= {"warm": shown(warm), "others": shown(tables.against_others(CASES))}
    parts |= {"mesh": shown(growth.with_mesh()), "states": shown(growth.with_states())}
    rewrite(ROOT / "docs" / "benchmarks.md", parts)
    rewrite(ROOT / "README.md", {"headline": headline})


if __name__ == "__main__":
    main()
