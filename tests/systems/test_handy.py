"""HANDY with a depletion factor of its own, against the closed forms and the rescaling of Section 2.1."""

import numpy as np
import pytest
import symengine as se
from bifkit_systems.handy import elite, separate_depletion

import bifkit as bk


def rates(system, state):
    values = dict(system.parameters) | dict(zip(system.states, state, strict=True))
    return np.array([float(se.sympify(equation).subs(values)) for equation in system.equations])


@pytest.mark.parametrize("mu", [0.1, 0.3, 0.9])
@pytest.mark.parametrize("wealth", [2, 30, 80], ids=["both starve", "commoners starve", "plenty"])
def test_a_change_of_variables_gives_the_usual_model(mu, wealth):
    state, factors = np.array([40.0, 10.0, 20.0, wealth]), np.array([mu / 0.3, mu / 0.3, 1, mu / 0.3])
    variant = separate_depletion().with_parameters(mu=mu)
    assert factors * rates(variant, state) == pytest.approx(rates(elite(), factors * state))


def test_depletion_lowers_the_population_and_leaves_nature():
    system = separate_depletion().with_parameters(delta=0.1, mu=0.4).with_initial(x_e=0)
    x = 5 / 0.4 * (10 - 1 / 0.3)
    assert list(bk.simulate(system).final.values()) == pytest.approx([x, 0, 10 / 0.3, 2 * x / 3])


def test_the_default_run_is_that_of_the_usual_model_with_half_the_people():
    variant, usual = (bk.simulate(system, 10).final for system in (separate_depletion(), elite()))
    assert 2 * variant["x_c"] == pytest.approx(usual["x_c"], rel=1e-6)
