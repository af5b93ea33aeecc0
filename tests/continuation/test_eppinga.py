"""The driver for Eppinga and others, against closed forms, SciPy and values computed with AUTO."""

import math

import pytest
from bifkit_continuation import eppinga as driver
from scipy.integrate import solve_ivp

S_STAR = 0.19805353882358329


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER, pycont=False)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Scaling factor s*", S_STAR),
        ("q with sustained oscillations", 1.5),
        ("Figure 3a: C between cases I and II, at H = 2", 2),
        ("Figure 3a: C between cases II and III*, at H = 2", 3),
        ("Figure 3a: C between cases III* and IV*, at H = 2", 5 + math.sqrt(8)),
        ("Figure 3a: H between cases IV and III, at C = 4", 2 - math.sqrt(7) / 2),
        ("Figure 3a: H between cases III and III*, at C = 4", 1),
        ("Extended model: C of the Bogdanov–Takens point", 1 / (2.025 * S_STAR)),
        ("Extended model: H of the Bogdanov–Takens point", 1),
        ("Extended model: non-zero eigenvalue where the isoclines touch, at C = 10", 0.0044 * (20.25 * S_STAR - 1)),
        ("Figure 4: R = P at the stable focus", 41370.803),
        ("Figure 4: R = P at the saddle", 35629.197),
    ],
)
def test_known_values(claims, name, value):
    assert claims[name].computed == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(("productivity", "homoclinic"), [(3, 1.19468088), (5, 1.92659995), (10, 3.75457285)])
def test_the_extended_model_loses_stability(claims, productivity, homoclinic):
    k = productivity * S_STAR
    x = (22 + math.sqrt(364 - 120 / k)) / 60  # where the trace vanishes
    known = {"homoclinic orbit": homoclinic, "Hopf point": k * (1 - x) * (10 * x - 1), "fold": 2.025 * k}
    found = {kind: claims[f"Extended model: H of the {kind} at C = {productivity}"].computed for kind in known}
    assert found == pytest.approx(known, rel=1e-7)


def test_interventions(claims):
    names = [
        "Figure 4: year of the collapse, left alone",
        "Figure 4c: 10% more people in year 2000: collapse",
        "Figure 4d: 10% less resource in year 2000: collapse",
    ]
    assert [claims[name].computed for name in names] == pytest.approx([8167.2, 3149.9, 2797.3], abs=0.05)


def test_scipy_also_leaves_the_crumbling_trajectory(claims):
    def rates(_, state):
        resource, people = state
        return 0.0131 * resource * (1 - resource / 70_000) - 0.0088 * people, 0.0044 * people * (1 - people / resource)

    def far_from_the_ray(_, state):
        return state[1] - 1e6 * state[0]

    far_from_the_ray.terminal = True
    run = solve_ivp(rates, (0, 5000), (70_000, 50), "DOP853", events=far_from_the_ray, rtol=1e-11, atol=1e-20)
    assert claims["Figure 1d: year in which the crumbling ends"].computed == pytest.approx(run.t[-1], abs=0.01)


def test_what_differs(claims):
    assert {name for name, claim in claims.items() if claim.verdict == "differs"} == {
        "Figure 1d: year in which the crumbling ends",
        "Extended model: oscillations where stability is lost, at C = 10",
        "Extended model: non-zero eigenvalue where the isoclines touch, at C = 10",
        "Figure 4: values of R(0), of 241, that behave as described at h = 0.0035",
    }


@pytest.mark.parametrize(("name", "count"), [("1", 4), ("2", 5), ("3", 2), ("4", 6), ("5", 3)])
def test_figures(drawn, name, count):
    assert [ax.has_data() for ax in drawn(driver.PAPER, name)] == [True] * count
