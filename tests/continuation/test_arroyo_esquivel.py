"""The driver for Arroyo-Esquivel and others, against values computed apart from bifkit and a plain loop."""

import math

import pytest
from bifkit_continuation import arroyo_esquivel as driver


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER)


@pytest.mark.parametrize(
    ("name", "value"), [("Bifurcation at γ_p*, (6)", 2.41411111111), ("Fold at γ_p = 2√σ(1 − δ_p)", 0.32680269277)]
)
def test_both_engines_find_the_bifurcations(claims, name, value):
    assert claims[name].computed == pytest.approx(value, rel=1e-10)
    assert claims[name].pycont == pytest.approx(value, rel=1e-8)


def test_passage_times(claims):
    assert [claims[f"Theorem 1: recovery from p0 = {p0}"].computed for p0 in (10, 100, 1000)] == [25, 46, 68]
    for gamma, steps in ((3, [121, 215, 311, 503]), (8, [21, 32, 43, 65])):
        assert [claims[f"Theorem 3: escape from ε = 1e-{k} at γ_p = {gamma}"].computed for k in (2, 3, 4, 6)] == steps
    assert claims["Figure 5: τ from the caption's start"].computed == 199


def test_the_neutral_saddle_is_no_bifurcation(claims):
    claim = claims["Neimark–Sacker and doubling points up to γ_p = 9"]
    assert (claim.computed, claim.pycont) == (0, 0)
    assert "0.39244873" in claim.note


def test_a_plain_loop_escapes_below_the_crisis_and_not_above(claims):
    def escapes(gamma):
        p, n = 1.0, 0.016
        for _ in range(200_000):
            defended = 1 + 2.67 * n * n
            p, n = p * (0.9 + gamma * n / defended), n * (0.8 * math.exp(-p / defended) + 2 * math.exp(-p) / (1 + n))
            if p < 1e-9 and n > 8.99:
                return True
        return False

    crisis = claims["γ_p at which τ diverges, (10)"].computed
    assert crisis == pytest.approx(2.3933, abs=1e-4)
    assert escapes(crisis - 3e-3)
    assert not escapes(crisis + 3e-4)


def test_what_differs(claims):
    assert {name for name, claim in claims.items() if claim.verdict == "differs"} == {
        "Lower fixed point at γ_p = 1",
        "Figure 4: escape at γ_p = 1",
        "Largest Lyapunov exponent at γ_p = 3",
        "Largest Lyapunov exponent at γ_p = 8",
        "Figure 5: τ from the caption's start",
        "γ_p at which τ diverges, (10)",
    }


@pytest.mark.parametrize(("name", "count"), [("1", 2), ("2", 1), ("3", 4), ("4", 1), ("5", 4), ("6", 2), ("7", 2)])
def test_figures(drawn, name, count):
    assert [ax.has_data() for ax in drawn(driver.PAPER, name)] == [True] * count
