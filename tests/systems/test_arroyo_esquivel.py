"""The dimensional map, against a plain loop and against the rescaled map, and the impulsive model behind it."""

import math

import pytest
from bifkit_systems.arroyo_esquivel import dimensional, group_defence, impulsive
from scipy.integrate import solve_ivp

import bifkit as bk

VALUES = {"gamma_P": 0.7, "delta_P": 0.85, "sigma_N": 0.2, "delta_N": 0.6, "gamma_N": 0.4, "gamma_S": 0.3, "beta": 0.25}


def test_a_plain_loop_takes_the_same_steps():
    consumer, resource = 10.0, 1.0
    for _ in range(60):
        defence = 1 + 0.2 * resource**2
        adults = 0.6 * resource * math.exp(-0.4 * 0.85 * consumer / defence)
        recruits = 2 * resource * math.exp(-0.3 * consumer) / (1 + 0.25 * resource)
        consumer, resource = 0.85 * consumer + 0.7 * consumer * resource / defence, adults + recruits
    run = bk.simulate(dimensional().with_parameters(VALUES), 60)
    assert run.final == pytest.approx({"P": consumer, "N": resource}, rel=1e-9)


def test_the_defaults_are_those_of_the_rescaled_map():
    ours, rescaled = bk.simulate(dimensional()), bk.simulate(group_defence())
    assert ours.log("P") == pytest.approx(rescaled.log("p"), abs=1e-9)
    assert ours.log("N") == pytest.approx(rescaled.log("n"), abs=1e-9)


def test_the_bifurcations_scale_with_beta():
    system = dimensional().with_parameters(beta=0.5, sigma_N=2.67 / 4, gamma_S=3)
    diagram = bk.diagram(system, {"gamma_P": (0.05, 2)}, cycles=False)
    found = [point.parameters["gamma_P"] for kind in ("fold", "branch_point") for point in diagram.find(kind)]
    assert found == pytest.approx([0.32680269277 / 2, 2.41411111111 / 2], rel=1e-9)


def test_the_impulsive_model_against_scipy():
    def season(_, state):
        consumer, resource = state
        return math.log(0.9) * consumer, resource * (math.log(0.8) - consumer / 0.9 / (1 + 2.67 * resource**2))

    state, expected = (1.0, 3.0), []
    for _ in range(12):
        p, n = solve_ivp(season, (0, 1), state, "DOP853", rtol=1e-12, atol=0).y[:, -1]
        state = p + p * n / (1 + 2.67 * n**2), n + 2 * math.exp(-p) * n / (1 + n)
        expected += state
    pulses = bk.simulate(impulsive().with_initial(P=1, N=3), 12.5).events
    assert [event.time for event in pulses] == pytest.approx(range(1, 13))
    assert [value for event in pulses for value in event.state.values()] == pytest.approx(expected, rel=1e-8)


def test_without_consumption_its_stroboscopic_map_is_the_map_for_the_recruits_that_survive():
    before = bk.simulate(impulsive().with_parameters(gamma_N=0), 30, samples=[k - 1e-10 for k in range(1, 31)])
    survivors = dimensional().with_parameters(gamma_N=0, gamma_P=0.9, R=0.8 * 2)
    steps = bk.simulate(survivors.with_initial(P=before["P"][0], N=before["N"][0]), 29)
    for name in "PN":
        assert before[name] == pytest.approx(steps[name], rel=1e-7)
