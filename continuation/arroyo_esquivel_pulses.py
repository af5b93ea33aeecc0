"""The impulsive model (1) of Arroyo-Esquivel and others (2022), and how their map (4) follows from it.

The paper takes P_m and N_m to be the densities just before a pulse. So a step of the map is a pulse and then a season.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from bifkit_systems.arroyo_esquivel import dimensional, impulsive

import bifkit as bk

from .arroyo_esquivel_runs import DELTA_N, DELTA_P, GAMMA_STAR, N_STAR, SIGMA, R
from .common import NOT_REPORTED

STARTS = [{"P": p, "N": n} for p, n in product((0.1, 1.0, 10.0), (0.1, 1.0, 9.0))]
SETTING = "one step from each of P = 0.1, 1 and 10 with N = 0.1, 1 and 9, at the values of Figure 1 with γ_S = β = 1"
ACCURACY = 1e-8  # a relative difference that is put down to the integration
JUST_BEFORE = 1e-11  # the time from a sample to the pulse

# A flow whose stroboscopic map is (4). It holds the densities of the last pulse in P0 and N0.
FROZEN = """
    par gamma_P=1, d_P=1, sigma_N=1, d_N=1, gamma_N=1, R=1, gamma_S=1, beta=1
    P' = -d_P*P
    N' = -gamma_N*exp(-d_P)*P0*N/(1 + sigma_N*N0^2) - d_N*N
    P0' = 0
    N0' = 0
"""


def stroboscopic_step(system: bk.System, start: Mapping[str, float]) -> np.ndarray:
    """P and N just before a pulse, from their values just before the last."""
    # The densities are put in place as the first pulse is about to fire.
    placed = [bk.Intervention(1 - JUST_BEFORE, set=start)]
    return np.array(list(bk.simulate(system, 2 - JUST_BEFORE, interventions=placed, tolerance=1e-12).final.values()))


def map_step(system: bk.System, start: Mapping[str, float]) -> np.ndarray:
    """One step of a map."""
    return np.array(list(bk.simulate(system.with_initial(start), 1).final.values()))


def frozen_step(start: Mapping[str, float]) -> np.ndarray:
    """A season with the rate of consumption of (3), and then a pulse of the recruits that its start gives."""
    consumers = "P + gamma_P*P0*N0/(1 + sigma_N*N0^2)"
    resources = "N + R*exp(-gamma_S*P0)*N0/(1 + beta*N0)"
    recruited = {"P": consumers, "N": resources, "P0": consumers, "N0": resources}
    system = bk.parse(FROZEN).with_parameters(impulsive().parameters).with_reset("sin(2*pi*t) >= 0", recruited)
    run = bk.simulate(system.with_initial(start, P0=start["P"], N0=start["N"]), 1.5, tolerance=1e-12)
    return np.array([run.events[0].state[name] for name in ("P", "N")])


def difference(ours: list[np.ndarray], theirs: bk.System) -> np.ndarray:
    """The greatest relative difference in P and in N between these steps from the STARTS and those of a map."""
    return abs(np.array(ours) / [map_step(theirs, start) for start in STARTS] - 1).max(axis=0)


def stroboscopic_map() -> Iterator[bk.Claim]:
    """Section 2."""
    steps = [stroboscopic_step(impulsive(), start) for start in STARTS]
    apart = difference(steps, dimensional())
    yield bk.Claim(
        "The map (4) as the stroboscopic map of the impulsive model (1)",
        "(1) is transformed into (4)",
        f"a step differs by up to {apart[0]:.0%} in P and {apart[1]:.0%} in N",
        source="Section 2, Eqs. (1) to (4)",
        holds=bool(apart.max() < ACCURACY),
        criterion=f"every step agrees to {ACCURACY:g}",
        setting=SETTING,
        note="The map approximates (1) in two ways. It adds the recruits after the season's losses, which (1) makes "
        "them suffer. And it holds consumption at its rate for the season's last P and first N, which the paper calls "
        "discretising. The paper's results are for the map, and none of them rests on (1).",
    )
    frozen = difference([frozen_step(start) for start in STARTS], dimensional()).max()
    yield bk.Claim(
        "The stroboscopic map of (1) with those two changes",
        NOT_REPORTED,
        "(4)" if frozen < ACCURACY else f"off by {frozen:.1g}",
        note=f"From the same starts, every step agrees to {ACCURACY:g}.",
    )
    survivors = dimensional().with_parameters(gamma_P=DELTA_P, R=DELTA_N * R)
    uneaten = [stroboscopic_step(impulsive().with_parameters(gamma_N=0), start) for start in STARTS]
    exact = max(difference(steps, survivors)[0], difference(uneaten, survivors.with_parameters(gamma_N=0))[1])
    yield bk.Claim(
        "The stroboscopic map of (1) itself",
        NOT_REPORTED,
        "(4) with δ_P γ_P for γ_P and δ_N R for R" if exact < ACCURACY else f"off by {exact:.1g}",
        note="This is exact for P, and for N if γ_N = 0. Otherwise N has no closed form over a season.",
    )


def invasion() -> Iterator[bk.Claim]:
    """The counterpart in (1) of the transcritical point (6)."""
    resource = DELTA_N * R / (1 - DELTA_N) - 1
    threshold = (1 - DELTA_P) / DELTA_P * (1 + SIGMA * resource**2) / resource
    start = {"P": 0.0, "N": resource}
    found = bk.diagram(impulsive().with_parameters(gamma_P=2), {"gamma_P": (2, 2.5)}, start=start, audit=False)
    (point,) = found.find("cycle_branch_point")
    yield bk.Claim(
        "γ_P above which the consumer invades in (1)",
        NOT_REPORTED,
        round(point.parameters["gamma_P"], 6),
        note=f"Without consumers N is {resource:g} before each pulse, where the map has n* = {N_STAR:g}. So the point "
        f"is at (1 − δ_P)(1 + σ_N N²)/(δ_P N) = {threshold:.6f}, where the map has γ_p* = {GAMMA_STAR:.6f}.",
    )
