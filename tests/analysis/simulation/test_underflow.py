"""Runs and conditions in which states underflow or terms cancel, against closed forms."""

import math

import numpy as np
import pytest
from bifkit_systems.dockstader import two_outliving

import bifkit as bk
from bifkit import measures
from bifkit.analysis.simulation.integrator import Integrator

TOLERANCES = pytest.mark.parametrize("tolerance", [1e-10, 1e-13])


def model(text):
    return bk.parse(text.replace("; ", "\n"))


def times_of(system, time, condition, **options):
    return [event.time for event in bk.simulate(system, time, thresholds=[condition], **options).events]


@TOLERANCES
def test_a_negative_state_returns_from_underflow(tolerance):
    system = model("x' = x*(t - 50); y' = y*(t - 50); aux q=x/y; init x=-1, y=2")
    run = bk.simulate(system, 100, samples=101, thresholds=["x < -0.5", "x + y/4 > 0"], tolerance=tolerance)
    np.testing.assert_allclose(run["x"], -np.exp(run.times * (run.times / 2 - 50)), rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(run["q"], -0.5, rtol=1e-8)
    assert [event.time for event in run.events] == [pytest.approx(50 + math.sqrt(2500 - 2 * math.log(2)))]
    assert (run.minimum["x"], run.maximum["x"]) == (pytest.approx(-1), 0)


def test_negative_states_that_feed_each_other_return():
    run = bk.simulate(model("x' = x*(t - 51) + y; y' = y*(t - 51) + x; init x=-1, y=-3"), 100)
    assert run.final == pytest.approx({"x": -2, "y": -2}, rel=1e-7)


def test_a_negative_state_of_a_map_returns():
    run = bk.simulate(model("x(t+1) = x*exp(100*(t - 10)); y(t+1) = -y; init x=-1, y=-1"), 21)
    assert run.final == pytest.approx({"x": -1, "y": 1}, rel=1e-9)


@pytest.mark.parametrize(("time", "factor"), [(0, -2), (50, -2), (50, 3)])
def test_an_intervention_scales_a_state_of_either_sign(time, factor):
    change = bk.Intervention(time, scale={"x": factor})
    for start in 1, -1:
        run = bk.simulate(model(f"x' = x*(t - 50); init x={start}"), 100, interventions=[change])
        assert run.final["x"] == pytest.approx(start * factor, rel=1e-8)


def test_measures_follow_a_negative_state_through_underflow():
    assert measures.passage_time(model("x' = x*(t - 50); init x=-1"), "x < -2").value == pytest.approx(
        50 + math.sqrt(2500 + 2 * math.log(2))
    )
    # log(-x) is 500 (u - 1), and u is cos t.
    circle = model(
        "r = 1 - u^2 - v^2; u' = r*u - v; v' = r*v + u; x' = x*(500*(r*u - v + u - 1) - ln(-x)); init u=1, x=-1"
    )
    assert measures.period(circle).value == pytest.approx(2 * math.pi)
    assert measures.minimum(circle, "x").value == pytest.approx(-1, rel=1e-3)
    assert measures.phase_durations(circle, {"rise": "x' > 0"})["rise"].value == pytest.approx(math.pi, rel=1e-5)


@TOLERANCES
@pytest.mark.parametrize("onset", [40, 100, 230, 300, 900])
@pytest.mark.parametrize(
    ("source", "gain"), [("heav(t - T)", 1 - math.exp(-2)), ("max(t - T, 0)", 1 + math.exp(-2))], ids=["step", "ramp"]
)
def test_a_tiny_state_is_fed_again(source, gain, onset, tolerance):
    system = model(f"par T={onset}; z' = {source} - z; init z=1")
    for variant in system, system.with_nonnegative(), system.with_initial(z=-1):
        run = bk.simulate(variant, onset + 2, tolerance=tolerance)
        assert (run.outcome, run.final["z"]) == ("finished", pytest.approx(gain, rel=1e-8))


def test_a_state_that_was_fed_again_keeps_its_relative_accuracy():
    system = model("z' = 1e-40*heav(t - 300)*heav(302 - t) - z; init z=1").with_nonnegative()
    assert bk.simulate(system, 1302).log("z")[-1] == pytest.approx(
        math.log(1e-40 * (1 - math.exp(-2))) - 1000, abs=1e-7
    )


@TOLERANCES
def test_a_state_that_underflows_is_still_positive(tolerance):
    run = bk.simulate(model("x' = if(x > 0)then(x*(t - 50))else(0); init x=1"), 100, tolerance=tolerance)
    assert run.final["x"] == pytest.approx(1, rel=1e-8)


@TOLERANCES
def test_a_ratio_outlives_underflow_beside_an_absent_state(tolerance):
    run = bk.simulate(model("x' = -2*x*x/(x + y); y' = y; init x=1, y=0"), 1000, tolerance=tolerance)
    assert (run.outcome, run.log("x")[-1]) == ("finished", pytest.approx(-2000, abs=1e-7))


def test_populations_that_only_decay_never_collapse():
    system = two_outliving().with_parameters(gamma1_offset=0.5)
    collapse = measures.collapse_time(system)
    assert (collapse.value, collapse.reason) == (None, "the run comes to rest")
    assert measures.collapse_time(system, level=1e-7).value == pytest.approx(1481.379, abs=1e-3)
    assert measures.mean(system, "P1").value == 0


@pytest.mark.parametrize(
    ("condition", "time"),
    [
        ("x' > 0", 50),
        ("y > x", 40),
        ("sqrt(x*y) > 2*x", 40 + math.log(4)),
        ("x*(t - 45) > z", 45),
        ("x' + y' > 0", 49.00012),
    ],
)
def test_conditions_see_states_that_underflow(condition, time):
    system = model("x' = x*(t - 50); y' = y*(t - 49); z' = z; init x=1, z=0").with_initial(y=math.exp(-40))
    assert times_of(system, 60, condition) == [pytest.approx(time)]


@TOLERANCES
@pytest.mark.parametrize("shortage", ["(x - w)*heav(x - w)", "max(x - w, 0)"])
def test_terms_that_cancel_make_no_events(shortage, tolerance):
    system = model(f"par d=5; x' = 0; w' = (d*x - d*{shortage})*(t - 9); init x=1, w=0.5")
    assert times_of(system, 17, "w' > 0", tolerance=tolerance) == [pytest.approx(9)]


@TOLERANCES
def test_each_collapse_of_handy_has_one_peak_of_each_state(tolerance):
    """Between collapses y keeps so near 100 that the sign of its rate is that of the run's errors."""
    handy = bk.load("handy").with_parameters(delta=1)
    for condition in "w' < 0", "y' < 0":
        peaks = times_of(handy, 400, condition, tolerance=tolerance)
        np.testing.assert_allclose(np.diff(peaks), 38.65, atol=4)
        assert len(peaks) >= 10


def test_phases_of_a_cycle_that_underflows():
    handy = bk.load("handy").with_parameters(delta=30)
    durations = measures.phase_durations(handy, {"A": "w' > 0 and x' > 0", "C": "x' < 0"})
    assert [durations[name].value for name in "AC"] == pytest.approx([958.1, 481.9], abs=0.06)


@TOLERANCES
@pytest.mark.parametrize("time", [1, 3, 999])
def test_no_sample_is_lost_where_the_run_hops_over_a_surface(time, tolerance):
    run = bk.simulate(model("x' = -1; y' = sqrt(max(x, 0)); init x=1"), time, samples=1000, tolerance=tolerance)
    np.testing.assert_array_equal(run.times, np.linspace(0, time, 1000))
    np.testing.assert_allclose(run["y"], 2 / 3 * (1 - np.maximum(1 - run.times, 0) ** 1.5), atol=1e-8)


@pytest.mark.parametrize("start", [1, -1])
def test_roots_of_a_dwindling_state_of_either_sign(start):
    system = model(f"x' = -x; z' = sqrt(abs(x)) + sqrt(max(x, 0)); aux q=sqrt(x); init x={start}, z=1")
    run = bk.simulate(system, 80, thresholds=["sqrt(-x) < 0.01"])
    assert run.final["z"] == pytest.approx(4 + start)
    assert run["q"][-1] == pytest.approx(math.exp(-40) if start > 0 else math.nan, nan_ok=True)
    assert [event.time for event in run.events] == ([] if start > 0 else [pytest.approx(4 * math.log(10))])


@TOLERANCES
def test_switching_without_end_is_noticed_however_short_the_outputs(tolerance):
    run = Integrator(model("x' = v; v' = -2*sign(x) - sign(v); init x=1"), tolerance=tolerance)
    while not run.outcome and run.steps < 100_000:
        run.advance(10, 256)
    assert run.reason == "the equations switch without end"
