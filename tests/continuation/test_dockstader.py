"""The driver for Dockstader, Bauch and Anand, against closed forms, SciPy and values computed with AUTO."""

import numpy as np
import pytest
from bifkit_continuation import dockstader as driver
from scipy.integrate import solve_ivp
from scipy.special import expit

COLLAPSES = [287.77749, 224.88839, 202.22252, 188.77487, 179.35499, 172.17190, 166.40257, 161.60277, 157.50642]


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER, pycont=False)


def test_an_isolated_patch(claims):
    assert claims["Peak of an isolated population"].computed == pytest.approx(656_725.46, abs=0.01)
    assert claims["Equilibrium of an isolated population"].computed == pytest.approx(1e6 * (1 - 0.008 / 0.015))


@pytest.mark.parametrize(("patches", "time"), list(enumerate(COLLAPSES, start=2)))
def test_the_network_and_its_symmetric_reduction_collapse_together(claims, patches, time):
    assert claims[f"Collapse time of {patches} patches"].computed == pytest.approx(time, abs=1e-5)
    assert driver.collapse_time(driver.alike(patches)) == pytest.approx(time, abs=1e-5)


@pytest.mark.parametrize(
    ("start", "end", "values"),
    [
        ("c above which", "exists", [0.03195162]),
        ("Hopf", "in c", [0.04657817]),
        ("Pitchfork", "in c", [0.06366047]),
        ("Pitchfork", "in h", [0.00188500]),
        ("Pitchfork", "in γ", [1.5103554]),
        ("Hopf", "in γ", [1.8163112]),
        ("Fold", "in β", [7.3443897]),
        ("Hopf", "in β", [7.3688064, 7.6584579]),
    ],
)
def test_bifurcations_of_the_symmetric_equilibrium(claims, start, end, values):
    found = [claim.computed for name, claim in claims.items() if name.startswith(start) and name.endswith(end)]
    assert sorted(found) == pytest.approx(values, rel=3e-7)


def test_isolated_patches_survive_where_their_equilibrium_is_stable():
    c, h = driver.values("c", 8), driver.values("h", 8)
    productivity, harvest = np.meshgrid(c / 0.0177, h / 0.0177)
    stable = productivity > np.maximum(harvest, 2 * harvest - 1)
    assert (np.isnan(driver.collapse_times("isolated", c=c, h=h)) == stable).all()


def test_an_exhausted_resource_stays_at_zero_as_in_two_runs_of_scipy():
    def rates(_, state, exhausted):
        people, resource = state[:2], state[2:]
        share = expit(np.array([4, 5]) * people / np.maximum(resource, 1e-100) - 3.5)
        growth = 0.015 * resource * (1 - resource / 1e6) - 0.008 * (people + (share * people)[::-1])
        return *(0.0177 * people * (1 - people / (resource + share * resource[::-1]))), *(growth * [not exhausted, 1])

    def ends(_, state, exhausted):
        return state[:2].max() - 1e-7 if exhausted else state[2]

    ends.terminal = True
    options = {"method": "DOP853", "events": ends, "rtol": 1e-10, "atol": 1e-18}
    first = solve_ivp(rates, (0, 1000), [5e4, 5e4, 1e6, 1e6], args=(False,), **options)
    second = solve_ivp(rates, (first.t[-1], 1e4), first.y[:, -1] * [1, 1, 0, 1], args=(True,), **options)
    system = driver.scenario("asymmetric").with_parameters(gamma1=4)
    assert driver.collapse_time(system) == pytest.approx(second.t[-1], rel=1e-6)


def test_what_differs(claims):
    assert {name for name, claim in claims.items() if claim.verdict == "differs"} == {
        "Equilibrium of an isolated population",
        "Collapse time of 2 patches",
        "Collapse time of 10 patches",
    }


@pytest.mark.parametrize(("name", "count"), [("1", 4), ("2", 4), ("3", 2), ("4", 1), ("planes", 6), ("symmetry", 2)])
def test_figures_on_a_coarse_grid(drawn, monkeypatch, name, count):
    monkeypatch.setattr(driver, "values", lambda name, _: np.linspace(*driver.RANGES[name], 4))
    assert [ax.has_data() for ax in drawn(driver.PAPER, name)] == [True] * count
