"""The driver for Arroyo-Esquivel and others, against values computed apart from bifkit and a plain loop."""

import math

import numpy as np
import pytest
from bifkit_continuation import arroyo_esquivel as driver, arroyo_esquivel_runs as runs
from scipy.optimize import brentq

GAMMA_STAR = 2.41411111111


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER)


def step(p, n, gamma):
    defended = 1 + 2.67 * n * n
    return p * (0.9 + gamma * n / defended), n * (0.8 * np.exp(-p / defended) + 2 * np.exp(-p) / (1 + n))


def jacobian(p, n, gamma):
    """By complex steps."""
    return np.array([step(p + 1e-200j, n, gamma), step(p, n + 1e-200j, gamma)]).imag.T * 1e200


def fixed_point(gamma, side):
    n = gamma / (0.2 * 2.67) * (1 + side * math.sqrt(1 - 0.04 * 2.67 / gamma**2))
    return brentq(lambda p: step(p, n, gamma)[1] - n, 0, 9, xtol=1e-15), n


def plain_ghost_time(gamma, start=None):
    (p_lower, n_lower), (p_upper, n_upper) = fixed_point(gamma, -1), fixed_point(gamma, 1)
    p, n = start or (0.99 * p_lower, 1.01 * n_lower)
    for count in range(200_000):
        if n > n_upper and p < p_upper:
            return count
        p, n = step(p, n, gamma)
    return None


@pytest.mark.parametrize(
    ("name", "value"), [("Bifurcation at γ_p*", GAMMA_STAR), ("Fold at γ_p = 2√σ(1 − δ_p)", 0.32680269277)]
)
def test_both_engines_find_the_bifurcations(claims, name, value):
    assert claims[name].computed == pytest.approx(value, rel=1e-10)
    assert claims[name].pycont == pytest.approx(value, rel=1e-8)


def test_the_neutral_saddle_is_no_bifurcation(claims):
    claim = claims["Neimark–Sacker and doubling points of the fixed points"]
    assert (claim.computed, claim.pycont) == (0, 0)
    assert "0.39244873" in claim.note


def test_the_mixed_term_at_the_transcritical_point(claims):
    low, high = (jacobian(0, 9, GAMMA_STAR + shift)[0, 0] for shift in (-0.5, 0.5))
    assert claims["Coefficient of xμ in the expansion at γ_p*"].computed == pytest.approx(high - low)


@pytest.mark.parametrize("gamma", [0.33, 1, 2.4])
def test_the_lower_fixed_point_repels(gamma):
    moduli = abs(np.linalg.eigvals(jacobian(*fixed_point(gamma, -1), gamma)))
    lower, _ = runs.coexistence(runs.MODEL.with_parameters(gamma_p=gamma))
    assert abs(lower.eigenvalues) == pytest.approx(moduli)
    assert moduli.min() > 1


def test_crawl_bys(claims):
    assert [runs.recovery_step(p0) for p0 in (10, 100, 1000)] == [25, 46, 68]
    for gamma, steps in ((3, [121, 215, 311, 503]), (8, [21, 32, 43, 65])):
        assert [runs.escape_step(gamma, 10.0**-k) for k in (2, 3, 4, 6)] == steps
    assert {68, 503} <= {claim.computed for claim in claims.values()}


@pytest.mark.parametrize(("steps", "expected"), [([15, 110], True), ([25, 110], False), ([11, 150], False)])
def test_an_estimate_must_be_near_and_come_nearer(steps, expected):
    assert driver.of_order(np.array(steps), np.array([10, 100])) is expected


def test_a_plain_loop_is_chaotic_too():
    p, n, direction, growth = 10.0, 1.0, np.ones(2), 0.0
    for _ in range(20_000):
        after = step(p, n, 3)
        direction = jacobian(p, n, 3) @ (direction * (p, n)) / after  # in logarithms, as the states swing so widely
        growth += math.log(size := np.hypot(*direction))
        (p, n), direction = after, direction / size
    assert growth / 20_000 == pytest.approx(0.012, abs=2e-3)


def test_ghosts_that_are_too_short_for_rounding_to_matter(claims):
    caption = claims["Steps τ on the ghost from the start (10, 1) of Figure 5's caption"].computed
    assert caption == plain_ghost_time(0.9912 * GAMMA_STAR, (10.0, 1.0)) == 199
    for epsilon in (0.04, 0.06, 0.08, 0.1):
        assert runs.ghost_time(runs.near_lower(runs.ghost(epsilon))) == plain_ghost_time((1 - epsilon) * GAMMA_STAR)


def test_a_plain_loop_escapes_below_the_crisis_and_not_above(claims):
    crisis = claims["γ_p up to which runs converge to (0, n*)"].computed
    assert crisis == pytest.approx(2.3933, abs=1e-4)
    assert plain_ghost_time(crisis - 3e-3)
    assert plain_ghost_time(crisis + 3e-4) is None


def test_what_differs(claims):
    assert {name for name, claim in claims.items() if claim.verdict == "differs"} == {
        "The map (4) as the stroboscopic map of the impulsive model (1)",
        "Coefficient of xμ in the expansion at γ_p*",
        "Kinds of the lower and the upper fixed point",
        "Escape from (0, n*) with the γ_p = 1 of Figure 4's caption",
        "Why the outbreaks vary in height, at γ_p = 3 and 8",
        "Steps τ on the ghost from the start (10, 1) of Figure 5's caption",
        "γ_p up to which runs converge to (0, n*)",
    }


def test_every_judged_claim_has_its_source_and_test(claims):
    assert all(claim.source and claim.criterion for claim in claims.values() if claim.verdict != "new")


@pytest.mark.parametrize(("name", "count"), [("1", 2), ("2", 1), ("3", 4), ("4", 1), ("5", 4), ("6", 2), ("7", 2)])
def test_figures(drawn, name, count):
    axes = drawn(driver.PAPER, name)
    assert len(axes) == count
    assert all(ax.has_data() and ax.get_xlabel() and ax.get_ylabel() for ax in axes)


def test_the_map_is_that_of_the_impulsive_model_only_with_frozen_rates_and_late_recruits(claims):
    assert claims["The stroboscopic map of (1) with those two changes"].words == "(4)"
    assert claims["The stroboscopic map of (1) itself"].words.startswith("(4) with")
    invasion = claims["γ_P above which the consumer invades in (1)"]
    assert invasion.computed == pytest.approx((1 + 2.67 * 49) / 63, abs=1e-6)
