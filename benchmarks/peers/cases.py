"""The diagrams that are timed, their reference values, and how an answer is scored.

References are closed forms where there is one, and otherwise from AUTO-07p with 400 intervals of degree 5.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import bifkit as bk

MODELS = Path(__file__).parents[2] / "tests" / "data" / "models"
SAME_POINT = 1e-4  # A value further than this from every reference is another point.
END_PERIOD = "end_period"  # the period of a cycle on the range's end, scored as if it were a point
ON_EQUILIBRIA = ("fold", "branch_point", "hopf")

Found = list[tuple[str, float]]  # the kind of each point, and its value of the parameter


@dataclass(frozen=True)
class Case:
    name: str
    parameter: str
    ends: tuple[float, float]
    references: Mapping[str, Sequence[float]]
    max_doublings: int = 3

    def system(self) -> bk.System:
        return bk.load(MODELS / f"{self.name}.ode")

    @property
    def vary(self) -> dict[str, tuple[float, float]]:
        return {self.parameter: self.ends}


@dataclass(frozen=True)
class Score:
    error: float  # the largest relative error among the references that were found
    missed: int
    invented: int


def score(case: Case, found: Found) -> Score:
    references = [(kind, value) for kind, values in case.references.items() for value in values]
    errors: dict[tuple[str, float], float] = {}
    invented = 0
    for kind, value in found:
        gaps = [(abs(value / known - 1), known) for known in case.references.get(kind, ())]
        gap, known = min(gaps, default=(math.inf, math.nan))
        if gap <= SAME_POINT:
            errors[kind, known] = max(gap, errors.get((kind, known), 0.0))
        elif kind != END_PERIOD:
            invented += 1
    return Score(max(errors.values(), default=math.nan), len(references) - len(errors), invented)


CASES = (
    Case("cusp", "mu", (-2, 2), {"fold": [-2 / 27**0.5, 2 / 27**0.5]}),
    Case(
        "dd2",
        "p1",
        (0.5, 3.566),
        {"branch_point": [1, 2], "period_doubling": [3, 1 + 6**0.5, 3.5440903596, 3.5644072661]},
    ),
    Case(
        "ab",
        "d",
        (0, 0.2),
        {"fold": [0.088931846186, 0.10573897827], "hopf": [0.13090004482], "homoclinic": [0.10550707004]},
    ),
    Case(
        "pp2",
        "p1",
        (0, 1),
        {
            "branch_point": [0.6, 2 / 3 / (1 - math.exp(-5 / 3))],
            "fold": [0.83292932223],
            "hopf": [0.67159384748],
            "homoclinic": [0.7080728075],
        },
    ),
    Case("rosmac", "k", (0.2, 4), {"branch_point": [0.5], "hopf": [2], END_PERIOD: [15.446706236]}),
    Case("brusselator", "a", (0.5, 3), {"hopf": [3**0.5], END_PERIOD: [32.276850699]}),
    Case("fhn", "a", (-1, 1), {"hopf": [-0.42281762942, 0.42281762942], "cycle_fold": [-0.43051824495, 0.43051824495]}),
    Case(
        "ml_snic",
        "iapp",
        (-30, 150),
        {
            "fold": [-9.9490393226, 39.963153093],
            "hopf": [97.646163922],
            "cycle_fold": [115.94872149],
            "homoclinic": [39.963153093],
        },
    ),
    Case("lrz", "rho", (0, 30), {"branch_point": [1], "hopf": [470 / 19], "homoclinic": [13.926557408]}),
    Case(
        "bykov",
        "q2",
        (0.5, 2),
        {
            "fold": [1.0420485054, 1.0522002879],
            "hopf": [1.0409915695, 1.0515574625],
            "cycle_fold": [1.0391629654, 1.0536102808],
        },
    ),
    Case(
        "rossler",
        "c",
        (0.7, 4.795),
        {"hopf": [1.1773865671], "period_doubling": [3.4450427818, 4.4390396751, 4.7235689152, 4.7872891401]},
    ),
    Case(
        "hh",
        "iapp",
        (0, 200),
        {
            "hopf": [9.7796379954, 154.52663367],
            "cycle_fold": [6.2645212745, 7.8465471202, 7.9219854943],
            "period_doubling": [7.8495373978, 7.9219776757],
        },
        max_doublings=0,  # The doubled branches lie too close together to give a reference.
    ),
)
