"""The driver for Dockstader, Bauch and Anand, against closed forms, SciPy and values computed with AUTO."""

import networkx as nx
import numpy as np
import pytest
from bifkit_continuation import dockstader as driver, dockstader_cases as cases
from bifkit_systems.dockstader import coupled
from scipy.integrate import solve_ivp
from scipy.special import expit

COLLAPSES = [287.77749, 224.88839, 202.22252, 188.77487, 179.35499, 172.17190, 166.40257, 161.60277, 157.50642]


@pytest.fixture(scope="module", autouse=True)
def coarse_planes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cases, "PLANE_GRID", 4)
        yield
    cases.plane.cache_clear()


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER, pycont=False)


def test_an_isolated_patch(claims):
    assert claims["Peak of an isolated population"].computed == pytest.approx(656_725.46, abs=0.01)
    assert claims["Equilibrium of an isolated population"].computed == pytest.approx(1e6 * (1 - 0.008 / 0.015))


def test_the_two_stated_collapses(claims):
    times = [claims[f"Years to the collapse of {patches} patches"].computed for patches in (2, 10)]
    assert times == pytest.approx([COLLAPSES[0], COLLAPSES[-1]], abs=1e-5)


@pytest.mark.parametrize(("patches", "time"), list(enumerate(COLLAPSES, start=2)))
def test_the_symmetric_reduction_collapses_when_the_network_does(patches, time):
    assert cases.collapse_time(cases.alike(patches)) == pytest.approx(time, abs=1e-5)


def test_the_share_drawn_is_the_one_in_the_equations():
    system = coupled(nx.path_graph(2))
    state = {"P1": 3e5, "R1": 4e5, "P2": 0, "R2": 1e6}
    loss = float(system.equations[3].subs(system.parameters | state))
    assert loss == pytest.approx(-cases.share_taken(3 / 4) * 0.008 * 3e5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("c above which a symmetric equilibrium exists", 0.03195162),
        ("Hopf point of the symmetric equilibrium, in c", 0.04657817),
        ("Pitchfork of the symmetric equilibrium, in c", 0.06366047),
        ("Hopf point of the symmetric equilibrium, in γ", 1.8163112),
        ("Pitchfork of the symmetric equilibrium, in γ", 1.5103554),
    ],
)
def test_bifurcations_of_the_symmetric_equilibrium(claims, name, value):
    assert claims[name].computed == pytest.approx(value, rel=3e-7)


def test_isolated_patches_survive_where_their_equilibrium_is_stable():
    assert [*cases.curve("isolated", "c").edges, *cases.curve("isolated", "h").edges] == pytest.approx(
        [0.008, 0.015], rel=2e-4
    )
    plane = cases.plane("isolated", ("c", "h"))
    for c in np.linspace(0.004, 0.078, 8):
        for h in np.linspace(0.002, 0.029, 8):
            assert (plane.at(c, h) == "survival") == (c > max(h, 2 * h - 0.0177))


def by_scipy(a=0.0177, gamma=5):
    """When two symmetric patches collapse, or None if they last 3000 years. The states are logarithms."""

    def rates(_, logarithms):
        ratio = np.exp(logarithms[0] - logarithms[1])
        taken = 1 + expit(gamma * ratio - 3.5)
        return a * (1 - ratio / taken), 0.015 * (1 - np.exp(logarithms[1]) / 1e6) - 0.008 * ratio * taken

    def collapsed(_, logarithms):
        return min(logarithms[0] - np.log(1e-7), 20 - logarithms[0] + logarithms[1])  # or P/R is about to diverge

    collapsed.terminal = True
    with np.errstate(all="ignore"):
        run = solve_ivp(rates, (0, 3000), np.log([5e4, 1e6]), method="DOP853", events=collapsed, rtol=1e-10)
    return run.t[-1] if run.status == 1 else None


def test_the_time_rises_again_for_a_large_growth_rate():
    curve = cases.curve("symmetric", "a")
    least = curve.times.argmin()
    chosen = [least - 2, least, least + 2, -1]
    assert curve.times[chosen] == pytest.approx([by_scipy(a=a) for a in curve.values[chosen]], rel=1e-5)
    assert curve.times[-1] > 2 * curve.times[least]


def test_the_edge_of_survival_in_gamma():
    (edge,) = cases.curve("symmetric", "gamma").edges
    assert by_scipy(gamma=edge - 1e-3) is None
    assert by_scipy(gamma=edge + 1e-3) is not None


def test_the_delay_is_judged_on_the_registered_system():
    assert cases.scenario("asymmetric").name == "dockstader-outliving"


@pytest.mark.parametrize(
    ("times", "expected"),
    [([3, 2, 1], True), ([np.inf, np.inf, 2, 1], True), ([3, 3, 1], False), ([3, np.inf, 1], False), ([np.inf], False)],
)
def test_falling_times(times, expected):
    assert driver.falls(times) is expected


def test_what_differs(claims):
    assert {name for name, claim in claims.items() if claim.verdict == "differs"} == {
        "Equilibrium of an isolated population"
    }


def test_every_judged_claim_has_its_source_and_test(claims):
    assert all(claim.source and claim.criterion for claim in claims.values() if claim.verdict != "new")


@pytest.mark.parametrize(("name", "count"), [("1", 4), ("2", 4), ("3", 2), ("4", 1), ("planes", 6), ("symmetry", 2)])
def test_figures(drawn, name, count):
    axes = drawn(driver.PAPER, name)
    assert len(axes) == count
    assert all(ax.has_data() and ax.get_xlabel() and ax.get_ylabel() for ax in axes)
