"""The runs and restarts that give each case's whole diagram in AUTO, and their settings.

Each run has the cheapest settings found on a grid of degrees, mesh sizes, steps and tolerances that reach the target
accuracy, miss and invent nothing, and leave enough solutions to draw the branch: 20, or 10 after a doubling. So that
none passes by luck, the next finer mesh and the next shorter step must pass too. Starts and stops are given.
"""

from __future__ import annotations

from typing import Any

from peers.auto import PERIOD, Run

Start = tuple[int, str, int]


def equilibria(at: float, state: list[float], step: float, tolerance: float = 1e-8, **more: Any) -> Run:
    start = {"PAR": {1: at}, "U": dict(enumerate(state, start=1))}
    return Run(start | _steps(step, tolerance, tolerance) | more)


def doubled_points(run: int, step: float) -> Run:
    return Run({"ISW": -1} | _steps(step, 1e-8, 1e-8), (run, "period_doubling", 0))


def cycles(start: Start, intervals: int, degree: int, step: float, tolerance: float, **more: Any) -> Run:
    problem = {"IPS": 2, "ICP": [1, PERIOD], "THL": {PERIOD: 0.0}, "ISW": -1 if start[1] == "period_doubling" else 1}
    mesh = {"NTST": intervals, "NCOL": degree}
    return Run(problem | mesh | _steps(step, tolerance, 100 * tolerance) | more, start)


def _steps(longest: float, tolerance: float, at_points: float) -> dict[str, float]:
    return {"DS": longest / 4, "DSMAX": abs(longest), "EPSL": tolerance, "EPSU": tolerance, "EPSS": at_points}


def until_period(period: float) -> dict[str, Any]:
    """Near a homoclinic orbit AUTO reports noise as points, so its tests are off; it still gives the multipliers."""
    return {"UZSTOP": {PERIOD: period}, "ILP": 0, "SP": ["BP0", "PD0", "TR0"]}


def until_second_pass(value: float) -> dict[str, Any]:
    """AUTO does not stop at a Hopf point, so stop it just short of one."""
    return {"UZR": {1: value}, "STOP": ["UZ2"]}


HOPF = (0, "hopf", 0)
LAST_HOPF = (0, "hopf", -1)

TO_DOUBLING = {"ILP": 0, "STOP": ["PD1"]}

RUNS: dict[str, list[Run]] = {
    "cusp": [equilibria(-2, [-1.5213797068045676], 1.1)],
    "dd2": [
        equilibria(0.5, [-1, 0], 0.6, 1e-10, MXBF=2),
        doubled_points(0, 0.28),
        doubled_points(1, 0.08),
        doubled_points(2, 0.017),
    ],
    "ab": [equilibria(0, [0, 0], 0.57, 1e-10), cycles(HOPF, 50, 4, 0.4, 1e-7, **until_period(100))],
    "pp2": [
        equilibria(0.01, [0.996657, 0], 0.28, MXBF=2, UZSTOP={1: [1e-3, 1]}),  # A branch is singular at 0.
        cycles(HOPF, 25, 7, 0.08, 1e-7, **until_period(110)),
    ],
    "rosmac": [
        equilibria(0.2, [0.2, 0], 0.57, MXBF=1),
        equilibria(0.2, [0, 0], 0.2),
        cycles(HOPF, 20, 5, 0.4, 1e-7),
    ],
    "brusselator": [equilibria(0.5, [0.5, 8], 1.1), cycles(HOPF, 40, 4, 0.8, 1e-9)],
    "fhn": [
        equilibria(-1, [-1.3933, 0.4917], 0.57),
        cycles(LAST_HOPF, 12, 7, 0.1, 1e-9, **until_second_pass(-0.4233)),
    ],
    "ml_snic": [equilibria(-30, [-74.8934, 0], 17, 1e-12), cycles(HOPF, 40, 4, 3, 1e-7, UZSTOP={PERIOD: 3e5})],
    "lrz": [
        equilibria(0, [0, 0, 0], 1.5, 1e-10, MXBF=1),
        cycles(HOPF, 25, 5, 2, 1e-9, **until_period(10)),
        cycles(LAST_HOPF, 25, 5, 2, 1e-9, **until_period(10)),
    ],
    "bykov": [
        equilibria(0.5, [0.2379, 0.0415, 0.5147], 0.11),
        equilibria(0.5, [-0.699, -0.036, 1.2393], 0.28, 1e-12),
        cycles(LAST_HOPF, 30, 4, 0.02, 1e-7, **until_second_pass(1.0409)),
    ],
    "rossler": [
        equilibria(0.7, [0.1438, -0.7192, 0.7192], 0.8, 1e-10),
        equilibria(0.7, [0.5562, -2.7808, 2.7808], 2.8, 1e-12),
        cycles(HOPF, 6, 7, 0.5, 1e-9),
        cycles((2, "period_doubling", 0), 25, 5, 0.6, 1e-9),
        cycles((3, "period_doubling", 0), 50, 5, 0.2, 1e-9),
        cycles((4, "period_doubling", 0), 60, 7, 0.06, 1e-9),
    ],
    "hh": [
        equilibria(0, [-65, 0.0529, 0.5961, 0.3177], 20),
        cycles(LAST_HOPF, 50, 5, 1, 1e-7, **until_second_pass(9.6)),
        # Each doubling lies so near a fold that only a restart there, with short steps, finds it.
        cycles((1, "cycle_fold", 1), 25, 5, 0.003, 1e-7, **TO_DOUBLING),
        cycles((1, "cycle_fold", 2), 8, 7, -0.06, 1e-9, **TO_DOUBLING),
    ],
}
