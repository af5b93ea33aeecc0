"""Roman, Bullock and Brede's coupled systems, against their equations written out in NumPy."""

import numpy as np
import pytest
from bifkit_systems.roman import A_STAR, EPSILON, diffusive, wealth_driven
from scipy.integrate import solve_ivp
from scipy.special import expit

import bifkit as bk

START = [1100, 550, 12_000, 6000, 0, 0]


def rates(_, state, a, sigma, by_wealth):
    x, y, z = state.reshape(3, 2)
    wealth = z / (0.1 * (x + EPSILON))
    want = np.exp(-wealth)
    pull = expit(4 * (wealth - wealth[::-1] - 1)) if by_wealth else np.ones(2)
    return np.r_[
        (0.002 - 0.012 * want) * x + sigma[0] * (pull * x[::-1] - pull[::-1] * x),
        0.004 * y * (1 - y / 12_000) - a * x * y + sigma[1] * (y[::-1] - y),
        a * x * y - 0.004 * x * (1 - want) + sigma[2] * (pull * z[::-1] - pull[::-1] * z),
    ]


def by_scipy(model, a, sigma, times):
    given = (np.array(a) * A_STAR, sigma, model is wealth_driven)
    return solve_ivp(rates, (0, times[-1]), START, "LSODA", times, args=given, rtol=1e-9, atol=1e-20).y


@pytest.mark.parametrize("model", [diffusive, wealth_driven])
def test_a_run_of_the_default_pair(model):
    final = bk.simulate(model().with_parameters(epsilon=EPSILON), 3000).final
    expected = by_scipy(model, (3.6, 1.8), (0.1, 0.01, 0.1), [3000])[:, -1]
    assert [final[f"{state}{k}"] for state in "xyz" for k in (1, 2)] == pytest.approx(expected, rel=1e-4)


def test_equal_societies_that_follow_wealth_can_stay_apart():
    times = np.arange(60_000, 80_000, 50)
    system = wealth_driven().with_parameters(a1=5 * A_STAR, a2=5 * A_STAR, sigma_y=0, sigma_z=0, epsilon=EPSILON)
    run = bk.simulate(system, times[-1], samples=times)
    first, second = by_scipy(wealth_driven, (5, 5), (0.1, 0, 0), times)[:2]
    assert abs(first - second).max() > 0.9 * second.max()
    assert abs(run["x1"] - run["x2"]).max() == pytest.approx(abs(first - second).max(), rel=1e-3)


def test_migrants_more_than_double_a_society_that_barely_subsists():
    alone = 0.004 / (1.1 * A_STAR) * (1 - 1 / 1.1)
    coupled = by_scipy(diffusive, (1.1, 1.8), (0.1, 0.01, 0.1), [100_000])[0, -1]
    assert coupled / alone == pytest.approx(2.578, abs=1e-3)
    system = diffusive().with_parameters(a1=1.1 * A_STAR)
    assert float(bk.measures.mean(system, "x1")) == pytest.approx(coupled, rel=1e-6)
