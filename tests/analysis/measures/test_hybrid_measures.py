"""Measures under forcing, and with sliding, resets and rotations, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import bifkit as bk
from bifkit import measures

MODELS = Path(__file__).parents[2] / "data" / "models"
FILTER = bk.parse("par w=2\nx' = -x + cos(w*t)\naux power = x*cos(w*t)")
NEURON = bk.parse("par i=2\nv' = i - v\nglobal 1 v-1 {v=0}")
PHASE = bk.parse("par w=2\nx' = w - sin(x)\naux speed = w - sin(x)\naux way = 3*x\ninit x=0")


def test_a_forced_filter():
    assert measures.period(FILTER).value == math.pi
    assert measures.maximum(FILTER).value == pytest.approx(1 / math.sqrt(5), rel=1e-5)
    assert measures.mean(FILTER, "power").value == pytest.approx(1 / 10, rel=1e-5)
    assert measures.lyapunov_exponent(FILTER, steps=2000).value == pytest.approx(-1, rel=1e-3)


def test_a_condition_on_time_is_read_at_the_forcing_s_own_phase():
    durations = measures.phase_durations(FILTER, {"pushed": "x > 0 and cos(w*t) > 0"})
    assert durations["pushed"].value == pytest.approx((math.pi - math.atan(2)) / 2, rel=1e-6)


def test_a_clock_is_the_time_of_a_forcing():
    pendulum = bk.load(MODELS / "pendulum.ode")
    assert measures.period(pendulum).value == 2  # between the doublings at g = 1.0664 and 1.0793
    assert measures.mean(pendulum, "z").value is None
    clocked = bk.parse("x' = -x + cos(z)\nz' = 2")
    assert measures.lyapunov_exponent(clocked, steps=2000).value == pytest.approx(-1, rel=1e-3)


def test_a_free_oscillation_between_rare_pulses_is_not_the_response():
    text = "r = x^2 + y^2\npulse = 5*heav(mod(t, 300) - 290)\nx' = x - y - x*r + pulse\ny' = x + y - y*r\ninit x=1"
    assert measures.period(bk.parse(text)).value == 300
    assert 290 < measures.passage_time(bk.parse(text), "x > 1.2").value < 291


def test_a_forced_map():
    seasons = bk.parse("x(t+1) = x/2 + cos(2*pi*t/3)")
    assert measures.period(seasons).value == 3
    assert measures.maximum(seasons).value == pytest.approx(5 / 7, rel=1e-5)


def test_a_leaky_neuron():
    assert measures.period(NEURON).value == pytest.approx(math.log(2), rel=1e-7)
    assert measures.mean(NEURON).value == pytest.approx(2 - 1 / math.log(2), rel=1e-6)
    assert (measures.minimum(NEURON).value, measures.maximum(NEURON).value) == pytest.approx((0, 1), abs=1e-9)
    durations = measures.phase_durations(NEURON, {"high": "v > 0.5", "rising": "v' > 0"})
    assert [each.value for each in durations.values()] == pytest.approx(np.log([1.5, 2]), rel=1e-7)
    assert measures.passage_time(NEURON, "t > 1 and v < 0.1").value == pytest.approx(math.log(4), rel=1e-7)


def test_the_exponent_of_a_flow_whose_resets_are_the_logistic_map():
    flow = bk.parse("x' = 0\ns' = 1\nglobal 1 s-2 {s=0; x=4*x*(1-x)}\ninit x=0.3")
    assert measures.lyapunov_exponent(flow, steps=10_000).value == pytest.approx(math.log(2) / 2, rel=0.02)


def test_a_rotation():
    assert measures.period(PHASE).value == pytest.approx(2 * math.pi / math.sqrt(3), rel=1e-7)
    assert measures.mean(PHASE, "speed").value == pytest.approx(math.sqrt(3), rel=1e-6)
    upper = quad(lambda x: 1 / (2 - math.sin(x)), 0, math.pi)[0]
    assert measures.phase_durations(PHASE, {"up": "sin(x) > 0"})["up"].value == pytest.approx(upper, rel=1e-6)


@pytest.mark.parametrize("measure", [measures.mean, measures.minimum, measures.maximum, measures.relative_amplitude])
def test_an_angle_that_keeps_turning_has_no_level(measure):
    lifted = bk.parse("x(t+1) = x + 1 - sin(2*pi*x)/10\ninit x=0.1")
    for found in (measure(PHASE), measure(PHASE, "way"), measure(lifted)):
        assert found.value is None
        assert "keeps turning" in found.reason


def test_a_passage_time_counts_turns_and_forcing_periods():
    turns = measures.passage_time(PHASE, "x > 200*pi").value
    assert turns == pytest.approx(200 * math.pi / math.sqrt(3), rel=1e-7)
    assert measures.passage_time(PHASE, "sin(x) > 2").reason.startswith("the run repeats")
    assert measures.passage_time(FILTER, "t > 1000").value == pytest.approx(1000)


def test_a_map_with_a_mod_keeps_its_own_range():
    circle = bk.load(MODELS / "circlemap.ode").with_parameters(om=0.9)
    assert measures.mean(circle).value == pytest.approx(1 - math.asin(0.2 * math.pi / 0.9) / (2 * math.pi), rel=1e-6)


def test_the_phases_of_a_sliding_cycle():
    slip = bk.load(MODELS / "stick-slip.ode").with_parameters(vb=0.1)
    period = measures.period(slip).value
    assert period == pytest.approx(7.2092967587, rel=1e-7)
    phases = {"slip": "v < vb", "faster": "v > vb", "speeding": "v' > 0", "slowing": "v' < 0"}
    found = {name: each.value for name, each in measures.phase_durations(slip, phases).items()}
    # While it sticks, x grows at the speed of the belt until the spring overcomes the friction.
    run = bk.simulate(slip, 40, thresholds=["v > vb - 1e-9"])
    sticking = (0.4 - 0.1 * 0.1 - run.events[-1].state["x"]) / 0.1
    assert found["faster"] == 0
    assert found["slip"] == pytest.approx(period - sticking, rel=1e-6)
    assert found["speeding"] + found["slowing"] == pytest.approx(period - sticking, rel=1e-6)


def test_a_sweep_of_the_frequency():
    swept = bk.sweep(FILTER, {"w": (1, 3)}, "maximum", grid=3)
    assert swept.values == pytest.approx(1 / np.sqrt([2, 5, 10]), rel=1e-5)
    assert [branch.forcing_periods for branch in swept.diagram.branches] == [1]
