"""Compile a case for AUTO-07p, make its runs, and read what they found."""

from __future__ import annotations

import glob
import os
import shutil
import subprocess
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bifkit as bk
from peers.cases import END_PERIOD, Found

OBJECTS = sorted(glob.glob(os.path.join(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib", "*.o")))
PERIOD = 11  # its place in PAR
KINDS = {1: "branch_point", 2: "fold", 3: "hopf", 5: "cycle_fold", 6: "cycle_branch_point"}
KINDS |= {7: "period_doubling", 8: "torus"}
_FAILED = -9

# Diagnostics are off and only special solutions are written, which is AUTO at its fastest.
_COMMON = {"JAC": 1, "ILP": 1, "ISP": 2, "ISW": 1, "IAD": 3, "IADS": 1, "IID": 0, "NMX": 2000, "NPR": 2000, "MXBF": 0}
_COMMON |= {"ITMX": 20, "ITNW": 7, "NWTN": 3, "DSMIN": 1e-9, "NPAR": 30}


@dataclass(frozen=True)
class Run:
    """One process. `start` names an earlier run by its index, a kind of point, and which of those on it."""

    constants: Mapping[str, Any]
    start: tuple[int, str, int] | None = None


@dataclass(frozen=True)
class Row:
    """A line of fort.7."""

    kind: str | None
    label: int
    parameter: float
    last: float  # on a cycle, the period
    failed: bool


def installed() -> bool:
    return bool(OBJECTS and shutil.which("gfortran"))


def cpu_seconds(command: Sequence[str | Path], folder: Path, environment: Mapping[str, str] | None = None) -> float:
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage.ru_utime + usage.ru_stime


class Program:
    """AUTO linked with one model's equations and exact derivatives."""

    def __init__(self, system: bk.System, vary: Mapping[str, tuple[float, float]], folder: Path) -> None:
        with warnings.catch_warnings(action="ignore", category=bk.BifkitWarning):  # Runs give their own starts.
            equations, _ = bk.to_auto(system, vary, folder)
        self.folder = folder
        (self.ends,) = vary.values()
        self.model = {"NDIM": len(system.states), "IPS": -1 if system.discrete else 1, "ICP": [1]}
        self.compile_seconds = cpu_seconds(["gfortran", "-O2", "-fopenmp", equations, *OBJECTS, "-o", "auto"], folder)
        self.outputs: dict[int, list[Row]] = {}

    def run(self, index: int, run: Run) -> float:
        """The CPU seconds of AUTO's process alone; its rows are left in `outputs`."""
        constants = _COMMON | self.model | {"IRS": 0} | dict(run.constants)
        constants["UZSTOP"] = {1: list(self.ends)} | constants.get("UZSTOP", {})
        if run.start is not None:
            earlier, kind, which = run.start
            constants["IRS"] = [row.label for row in self.outputs[earlier] if row.kind == kind][which]
            shutil.copy(self.folder / f"s.{earlier}", self.folder / "fort.3")
        (self.folder / "fort.2").write_text("".join(f"{key} = {value}\n" for key, value in constants.items()))
        seconds = cpu_seconds([self.folder / "auto"], self.folder)
        (self.folder / "fort.8").replace(self.folder / f"s.{index}")
        lines = [line.split() for line in (self.folder / "fort.7").read_text().splitlines()]
        self.outputs[index] = [_row(words) for words in lines if words and words[0] != "0"]
        return seconds

    def idle(self) -> float:
        """The CPU seconds of a run that takes no step."""
        return self.run(-1, Run({"NMX": 1, "DS": 0.1, "DSMAX": 0.1}))

    def found(self, index: int, run: Run) -> Found:
        rows = self.outputs[index]
        found = [(row.kind, row.parameter) for row in rows if row.kind]
        if run.constants.get("IPS") == 2 and rows and not rows[-1].failed:
            end, longest = rows[-1], run.constants.get("UZSTOP", {}).get(PERIOD)
            if longest is not None and end.last > 0.99 * longest:
                found.append(("homoclinic", end.parameter))
            elif any(abs(end.parameter - bound) < 1e-6 for bound in self.ends):
                found.append((END_PERIOD, end.last))
        return found

    def diagram(self, runs: Sequence[Run]) -> tuple[float, Found]:
        seconds = sum(self.run(index, run) for index, run in enumerate(runs))
        return seconds, [point for index, run in enumerate(runs) for point in self.found(index, run)]


def _row(words: Sequence[str]) -> Row:
    code = int(words[2])
    last_digit = abs(code) % 10 * (1 if code > 0 else -1)  # The tens say what the branch started from.
    return Row(KINDS.get(last_digit), int(words[3]), float(words[4]), float(words[-1]), last_digit == _FAILED)
