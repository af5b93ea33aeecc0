"""The dimensional map, against a plain loop and against the rescaled map."""

import math

import pytest
from bifkit_systems.arroyo_esquivel import dimensional, group_defence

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
