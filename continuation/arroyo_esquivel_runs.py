"""The fixed points and transients of Arroyo-Esquivel and others (2022), which the claims and the figures share.

The paper's names are kept: (0, n*) is the resource-only state, and (p∨, n∨) and (p∧, n∧) are the lower and upper fixed
points with a consumer. A setting that is credited to the authors' code is from the repository that the paper cites,
github.com/jarroyoe/characterizing-transients.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from bifkit_systems.arroyo_esquivel import group_defence

import bifkit as bk
from bifkit import measures

MODEL = group_defence()
SIGNED = replace(MODEL, nonnegative=frozenset())  # Appendix A follows the upper fixed point to negative p.
DELTA_P, SIGMA, DELTA_N, R = (MODEL.parameters[name] for name in ("delta_p", "sigma", "delta_n", "R"))
N_STAR = R / (1 - DELTA_N) - 1  # (11)
GAMMA_STAR = (1 - DELTA_P) * (1 + SIGMA * N_STAR**2) / N_STAR  # (6)
OUTBREAKS = (3, 8)  # γ_p in Figure 3

# The authors' code for Figure 6 sets γ_p = (1 − ε) γ_p* with these ε. The first gives the γ_p of Figure 5.
EPSILONS = np.array([0.0088, 0.009, 0.01, 0.04, 0.06, 0.08, 0.1])
# It starts at (0.99 p∨, 1.01 n∨). One run of a chaotic transient depends on its rounding errors, so we add starts at
# other distances from the lower fixed point.
DISTANCE, DISTANCES = 0.01, np.linspace(0.005, 0.015, 101)
LONGEST = 1_000_000  # steps, after which oscillations count as lasting


def lambda_1(gamma: float) -> float:
    """Equation (8), the growth factor of a rare consumer."""
    return DELTA_P + gamma * N_STAR / (1 + SIGMA * N_STAR**2)


def coexistence(system: bk.System) -> list:
    """The fixed points with a consumer, the lower one first."""
    return sorted((point for point in bk.equilibria(system) if point.state["p"] > 0), key=lambda q: q.state["n"])


def recovery_step(p0: float) -> int:
    """The step at which n is least. It falls far below the smallest double, so its logarithm is read."""
    return int(bk.simulate(MODEL.with_initial(p=p0), 200).log("n").argmin())


def recovery_estimate(p0: float | np.ndarray) -> np.ndarray:
    """Equations (7) and (29), with ε = 1/p0."""
    return -np.log(p0) / np.log(DELTA_P)


def escape_step(gamma: float, epsilon: float) -> float | None:
    """The first step with p > 1, from (ε, n* − ε). None if there is none."""
    system = MODEL.with_parameters(gamma_p=gamma).with_initial(p=epsilon, n=N_STAR - epsilon)
    return measures.passage_time(system, "p > 1").value


def escape_estimate(gamma: float, epsilon: float | np.ndarray) -> np.ndarray:
    """Equations (9) and (45)."""
    return -np.log(epsilon) / np.log(lambda_1(gamma))


def ghost(epsilon: float) -> bk.System:
    """The map at γ_p = (1 − ε) γ_p*, with the captions' start (10, 1)."""
    return MODEL.with_parameters(gamma_p=(1 - epsilon) * GAMMA_STAR)


@cache
def _lower_and_upper(gamma: float) -> list[dict[str, float]]:
    return [point.state for point in coexistence(MODEL.with_parameters(gamma_p=gamma))]


def near_lower(system: bk.System, distance: float = DISTANCE) -> bk.System:
    """The system with a start at this relative distance from its lower fixed point."""
    lower, _ = _lower_and_upper(system.parameters["gamma_p"])
    return system.with_initial(p=(1 - distance) * lower["p"], n=(1 + distance) * lower["n"])


def ghost_time(system: bk.System) -> float:
    """The paper's τ, the first step with n > n∧ and p < p∧. Infinite if the oscillations last."""
    _, upper = _lower_and_upper(system.parameters["gamma_p"])
    return measures.passage_time(system, f"n > {upper['n']} and p < {upper['p']}", steps=LONGEST).value or np.inf


@cache
def ghost_times(epsilon: float) -> np.ndarray:
    """τ from each of the starts near the lower fixed point."""
    return np.array([ghost_time(near_lower(ghost(epsilon), distance)) for distance in DISTANCES])


@cache
def crisis() -> float:
    """The value of γ_p above which the oscillations last, between that of Figure 5 and γ_p*."""

    def lasts(system: bk.System) -> bool:
        return bool(np.isinf(ghost_time(near_lower(system))))

    between = {"gamma_p": ((1 - EPSILONS[0]) * GAMMA_STAR, 0.999 * GAMMA_STAR)}
    return bk.threshold(MODEL, between, outcome=lasts, grid=2, tolerance=1e-3).changes[0].value
