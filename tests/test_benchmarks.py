"""The comparison with AUTO runs, and both programs find every reference. Times are not judged here."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "compare.py"


def test_both_programs_reach_the_references():
    models = ["dd2", "pp2", "brusselator", "fhn"]
    run = subprocess.run([sys.executable, SCRIPT, "--quick", *models], capture_output=True, text=True, timeout=600)
    if "was not found" in run.stderr:
        pytest.skip("AUTO-07p is not installed")
    assert run.returncode == 0, run.stderr
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in run.stdout.splitlines() if line[:1] == "|"]
    assert [row[0] for row in rows[2:]] == models
    for _, _, our_error, our_faults, _, _, their_error, their_faults, *_ in rows[2:]:
        assert our_faults == their_faults == "0, 0"
        assert max(float(error.lstrip("<")) for error in (our_error, their_error)) <= 1e-8
