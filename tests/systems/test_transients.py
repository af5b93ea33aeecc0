"""The transients of the five papers, against values computed apart from bifkit with SciPy, mpmath and AUTO."""

import math

import networkx as nx
import pytest
from bifkit_systems.dockstader import coupled
from bifkit_systems.roman import A_STAR

import bifkit as bk
from bifkit import measures


@pytest.mark.parametrize(
    ("delta", "period"), [(0.29, 7.32973875), (0.4, 12.1073693), (0.5, 16.3424460), (0.7, 25.0844370), (1, 38.6488032)]
)
def test_handy_periods(delta, period):
    assert float(measures.period(bk.load("handy").with_parameters(delta=delta))) == pytest.approx(period, rel=1e-6)


def test_handy_peak():
    assert float(measures.maximum(bk.load("handy").with_parameters(delta=0.7), "x")) == pytest.approx(467.902847)


@pytest.mark.parametrize(
    ("ratio", "period", "least"), [(3.6, 4554.8384, 14.82), (10, 21331.2145, 9.79e-12), (20, 51771.1020, 8.88e-34)]
)
def test_roman_cycles(ratio, period, least):
    system = bk.load("roman").with_parameters(a=ratio * A_STAR)
    assert float(measures.period(system)) == pytest.approx(period)
    assert float(measures.minimum(system)) == pytest.approx(least, rel=1e-3, abs=0)


def test_roman_peak():
    (peak,) = bk.simulate(bk.load("roman"), thresholds=["x' < 0"]).events
    assert (400 + peak.time, peak.state["x"]) == (pytest.approx(1605.9, abs=0.05), pytest.approx(10132.771, abs=1e-3))


@pytest.mark.parametrize(
    ("name", "sigma_y", "sigma_z", "levels"),
    [
        ("roman-diffusive", 0, 0, (3016.454, 3051.086)),
        ("roman-wealth-driven", 0, 0, (2891.860, 3545.864)),
        ("roman-wealth-driven", 0.01, 0, (6245.676, 4.43445)),
        ("roman-wealth-driven", 0.01, 0.1, (6120.380, 140.946)),
    ],
)
def test_coupled_societies(name, sigma_y, sigma_z, levels):
    system = bk.load(name).with_parameters(a1=3.6 * A_STAR, a2=1.8 * A_STAR, sigma_y=sigma_y, sigma_z=sigma_z)
    assert [measures.mean(system, state).value for state in ("x1", "x2")] == pytest.approx(levels, rel=4e-6)


def test_wealth_grows_for_ever_while_the_rest_settles():
    system = bk.load("roman-diffusive").with_parameters(a1=3.6 * A_STAR, a2=1.8 * A_STAR, sigma_z=0)
    assert [name for name in system.states if measures.mean(system, name).value is None] == ["z1"]


@pytest.mark.parametrize(("start", "step"), [(10, 25), (100, 46), (1000, 68)])
def test_arroyo_esquivel_crawl_by(start, step):
    logarithm = bk.simulate(bk.load("arroyo-esquivel").with_initial(p=start), 200).log("n")
    assert logarithm.argmin() == step
    assert start < 1000 or math.floor(logarithm.min() / math.log(10)) == -5177


@pytest.mark.parametrize(("gamma", "steps"), [(3, [121, 215, 311, 503]), (8, [21, 32, 43, 65])])
def test_arroyo_esquivel_invasion(gamma, steps):
    system = bk.load("arroyo-esquivel").with_parameters(gamma_p=gamma)
    starts = [system.with_initial(p=gap, n=9 - gap) for gap in (1e-2, 1e-3, 1e-4, 1e-6)]
    assert [measures.passage_time(start, "p > 1").value for start in starts] == steps


@pytest.mark.parametrize(("gamma", "exponent"), [(3, 0.012), (8, 0.007)])
def test_arroyo_esquivel_chaos(gamma, exponent):
    system = bk.load("arroyo-esquivel").with_parameters(gamma_p=gamma)
    assert float(measures.lyapunov_exponent(system)) == pytest.approx(exponent, abs=1e-3)


def test_eppinga_collapse():
    run = bk.simulate(bk.load("eppinga").with_parameters(c=0.0022, h=0.0088), 5000)
    assert (run.outcome, run.time) == ("exhausted", pytest.approx(1734.53, abs=0.005))


@pytest.mark.parametrize(
    ("time", "scale", "collapse"),
    [
        (0, {"P": 1}, 8167.2),
        (200, {"P": 1.1}, None),
        (200, {"R": 0.9}, None),
        (2000, {"P": 1.1}, 3149.9),
        (2000, {"R": 0.9}, 2797.3),
    ],
)
def test_eppinga_interventions(time, scale, collapse):
    run = bk.simulate(
        bk.load("eppinga-extended").with_parameters(h=0.00352),
        100_000,
        thresholds=[bk.Threshold("R < K_min", stop=True)],
        interventions=[bk.Intervention(time, scale=scale)],
    )
    assert run.time == pytest.approx(collapse or 100_000, abs=0.05)


def test_an_isolated_patch():
    run = bk.simulate(bk.load("basener-ross"), 20_000)
    assert (run.maximum["P"], run.final["P"]) == pytest.approx((656_725.46, 466_666.67), abs=0.01)


COLLAPSES = [287.77749, 224.88839, 202.22252, 188.77487, 179.35499, 172.17190, 166.40257, 161.60277, 157.50642]


@pytest.mark.parametrize(("patches", "time"), list(enumerate(COLLAPSES, start=2)))
def test_dockstader_collapse(patches, time):
    assert float(measures.collapse_time(coupled(nx.complete_graph(patches)))) == pytest.approx(time, abs=1e-5)
