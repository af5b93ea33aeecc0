"""bifkit's answers and times."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

import bifkit as bk
from peers.cases import END_PERIOD, Case, Found

Answer = TypeVar("Answer")


def timed(job: Callable[[], Answer]) -> tuple[float, Answer]:
    start = time.process_time()
    answer = job()
    return time.process_time() - start, answer


def diagram(case: Case, system: bk.System, engine: str = "native", audit: bool = True) -> bk.Diagram:
    return bk.diagram(system, case.vary, max_doublings=case.max_doublings, engine=engine, audit=audit)


def found(case: Case, result: bk.Diagram) -> Found:
    points = [(point.kind, point.parameters[case.parameter]) for point in result.points]
    return points + [(END_PERIOD, there.period) for end in case.ends for there in result.at(end) if there.period]


def load_kernels() -> None:
    """Use the kernels for flows and for maps on models that are not among the cases."""
    bk.diagram(bk.load("handy"), {"delta": (0.02, 0.7)})
    bk.diagram(bk.load("eppinga-extended").with_parameters({"c": 0.022}), {"h": (0.002, 0.01)})
    bk.diagram(bk.parse("par r=1\nx(t+1)=x*exp(r*(1-x))\ninit x=0.5"), {"r": (1, 2.6)})
