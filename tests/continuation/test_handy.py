"""The driver for HANDY, against closed forms and values computed with AUTO and SciPy."""

import math

import numpy as np
import pytest
from bifkit_continuation.handy import PAPER
from bifkit_continuation.handy_bistability import BISTABLE
from bifkit_continuation.handy_cycle import settled
from bifkit_continuation.handy_separatrix import sections
from scipy.integrate import solve_ivp

YEARS = "Years of growth after wealth crosses its threshold"
REFINEMENT = "The next order of the period, 45δ − 3 ln δ − 10"
EQUILIBRIA = "Equilibria of the unequal society"
GROWTH = "Rate at which x_e/x_c grows in the collapse, 100δκ"


@pytest.fixture(scope="module")
def claims(findings):
    return findings(PAPER, pycont=False)


def egalitarian(t, logarithms, delta):
    """Equation (3.1) in the logarithms of the states."""
    x, y, _ = np.exp(logarithms)
    per_head = math.exp(logarithms[2] - logarithms[0])
    fed = min(per_head, 1)
    return [3 * fed - 2, 50 - y / 2 - delta * x, (delta * y - 5 * fed) / per_head]


def unequal(t, state, kappa, delta=0.3):
    """Equation (2.2)."""
    x_c, x_e, y, w = state
    total = x_c + x_e
    people = [(3 * min(w / total, 1) - 2) * x_c, (3 * min(kappa * w / total, 1) - 2) * x_e]
    return [*people, y * (50 - y / 2 - delta * x_c), delta * y * x_c - 5 * min(w, total)]


@pytest.mark.parametrize(
    ("name", "value", "tolerance"),
    [
        ("Transcritical point δ_Tr", 1 / 30, 1e-9),
        ("Hopf point δ_H", 70 / (3 * math.sqrt(17481) - 177), 1e-11),
        ("Optimal depletion δ*", 1 / 15, 1e-9),
        ("Greatest carrying capacity x*", 375, 1e-9),
        ("δ at which the small cycle first touches w = x", 0.32886415456, 1e-7),
        ("Fold of cycles δ_Flc1, about", 0.23727883756, 1e-7),
        ("Fold of cycles δ_Flc2, about", 0.32894270888, 1e-7),
        ("Period at δ_Flc1, about", 3.4463641, 1e-5),
        ("Peak population, δ = 0.7", 467.902847, 1e-6),
        ("Slope dT/dδ for large δ", 45 * 452.461 / (1250 / 3), 1e-3),
        ("δ_Tr in the original parameters", 1e-4 / 30, 1e-9),
        ("Rescaled δ* in the original parameters", 1 / 15, 1e-9),
        (GROWTH, 100 * 0.3 * (2 - 1), 2e-3),
    ],
)
def test_values(claims, name, value, tolerance):
    assert claims[name].computed == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize(("delta", "period"), [(0.29, 7.32973875), (0.5, 16.3424460), (1, 38.6488032)])
def test_the_phases_add_up_to_the_period(delta, period):
    assert settled(delta).durations.sum() == pytest.approx(period, rel=1e-7)


def test_the_onset_of_spiralling_is_a_double_root(claims):
    mu = 5 / (3 * claims["δ above which the approach to P_s oscillates"].computed)
    roots = np.sort_complex(np.roots([1, mu + 7, 7 * mu, 500 - 10 * mu]))
    assert abs(roots[2] - roots[1]) < 0.02


def test_the_differences(claims):
    differing = [name for name, claim in claims.items() if claim.verdict == "differs"]
    assert differing == ["Period at δ_Flc1, about", YEARS, REFINEMENT, EQUILIBRIA, GROWTH]


def test_every_statement_has_a_source_and_a_test(claims):
    assert all(claim.source and claim.criterion for claim in claims.values() if claim.verdict != "new")


def test_scipy_finds_the_same_years_of_growth_and_the_same_loss_of_the_refinement(claims):
    def famine(t, logarithms, delta):
        return logarithms[0] - logarithms[2]

    def peak(t, logarithms, delta):
        return logarithms[0] - logarithms[2] - math.log(3 / 2)

    famine.direction = peak.direction = 1
    options = {
        "args": (2,),
        "events": (famine, peak),
        "method": "LSODA",
        "rtol": 1e-10,
        "atol": 1e-10,
        "max_step": 0.05,
    }
    famines, peaks = solve_ivp(egalitarian, (0, 200), np.log([1, 100, 2]), **options).t_events
    assert claims[YEARS].computed == pytest.approx(50 * (peaks[-1] - famines[-1]), rel=1e-5)
    period = peaks[-1] - peaks[-2]
    assert settled(2).period == pytest.approx(period, rel=1e-6)
    assert abs(90 - period) < abs(90 - 3 * math.log(2) - 10 - period)


def test_the_sustainable_state_is_an_equilibrium_below_a_kappa_of_three_halves():
    x = 5 / 0.3 * (10 - 1 / 0.9)
    assert x > 1.4 * 2 * x / 3
    assert unequal(0, [x, 0, 10 / 0.9, 2 * x / 3], 1.4) == pytest.approx([0] * 4, abs=1e-10)


def test_scipy_finds_the_same_growth_of_the_elites_share(claims):
    options = {"args": (2,), "t_eval": (200, 300), "method": "LSODA", "rtol": 1e-9, "atol": 1e-300}
    x_c, x_e, *_ = solve_ivp(unequal, (0, 300), [100, 1, 100, 1e-9], **options).y
    assert claims[GROWTH].computed == pytest.approx(np.diff(x_e / x_c)[0] / 100, rel=1e-4)


def test_a_section_of_the_separatrix_parts_the_two_ends():
    (line,) = sections(BISTABLE, [11.5]).values()
    x, w = line[np.argmax(line[:, 1])]

    def swing(wealth):
        run = solve_ivp(egalitarian, (0, 50), np.log([x, 11.5, wealth]), args=(0.29,), method="LSODA", rtol=1e-8)
        return np.ptp(np.exp(run.y[0, run.t > 42]))

    assert swing(0.98 * w) < 5 < 400 < swing(1.02 * w)


@pytest.mark.parametrize(
    ("name", "count"),
    [("1.1", 1), ("2.1", 2), ("3.1", 1), ("3.2", 10), ("3.3", 3), ("4.1", 3), ("4.2", 3), ("5.1", 1), ("5.2", 3)],
)
def test_every_panel_has_lines_and_labels(drawn, name, count):
    assert [bool(ax.lines and ax.get_xlabel() and ax.get_ylabel()) for ax in drawn(PAPER, name)] == [True] * count


def test_both_switches_end_at_the_equilibrium(drawn):
    ends = [ax.lines[-1].get_ydata()[-1] for ax in drawn(PAPER, "3.5")[:2]]
    assert ends == pytest.approx([5 / 0.29 * (10 - 1 / 0.87)] * 2, rel=0.01)
