"""Measures and orbit diagrams against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy.stats import linregress

import bifkit as bk
from bifkit import measures

CIRCLE = bk.parse("u = x - 3\nx' = u - 2*y - u*(u^2 + y^2)\ny' = 2*u + y - y*(u^2 + y^2)\ninit x=3.1")
LOGISTIC = bk.parse("par r=4\nx(t+1) = r*x*(1 - x)\ninit x=0.3")
LORENZ = bk.parse("par r=28\nx' = 10*(y - x)\ny' = x*(r - z) - y\nz' = x*y - 8/3*z\ninit x=1")


def test_every_named_measure_on_a_circle():
    values = {name: measure(CIRCLE, None).value for name, measure in measures.MEASURES.items()}
    assert values.pop("collapse_time") is None
    exact = {
        "relative_amplitude": 0.5,
        "mean": 3,
        "minimum": 2,
        "maximum": 4,
        "period": math.pi,
        "lyapunov_exponent": 0,
    }
    assert values == pytest.approx(exact)


def test_volterra_means_hold_through_deep_collapses():
    system = bk.parse("x' = x*(2 - y)\ny' = y*(x - 3)\ninit x=100, y=2")
    assert [measures.mean(system, name).value for name in "xy"] == pytest.approx([3, 2], rel=1e-5)


def test_the_mean_of_a_two_cycle():
    assert float(measures.mean(LOGISTIC.with_parameters(r=3.2))) == pytest.approx(4.2 / 6.4)


def test_a_state_may_settle_while_another_grows():
    system = bk.parse("x' = 2 - x\nz' = x")
    assert (measures.mean(system, "x").value, measures.mean(system, "z").value) == (pytest.approx(2), None)
    assert measures.mean(bk.parse("x' = 2 - x\nz' = 1 + z^2"), "x").value is None


@pytest.mark.parametrize(
    "measure", [measures.mean, measures.relative_amplitude, measures.period, measures.collapse_time]
)
def test_an_unsettled_run_gives_no_number(measure):
    result = measure(LORENZ, steps=2000)
    assert result.value is None
    with pytest.raises(bk.ModelError, match="not settled"):
        float(result)


def test_relative_amplitude_needs_a_positive_state():
    assert "not positive" in measures.relative_amplitude(CIRCLE, "y").reason
    assert "dies out" in measures.relative_amplitude(bk.parse("x' = -x\ninit x=1")).reason


def test_phase_durations():
    phases = measures.phase_durations(CIRCLE, {"high": "x > 3.5", "corner": "x < 3 and y < 0", "always": "x > 0"})
    assert [phase.value for phase in phases.values()] == pytest.approx([math.pi / 3, math.pi / 4, math.pi], rel=1e-5)
    assert measures.phase_durations(CIRCLE)["growth"].value == pytest.approx(math.pi / 2, rel=1e-5)
    assert measures.phase_durations(LOGISTIC.with_parameters(r=3.83))["growth"].value == 2


def test_collapse_times():
    harvested = bk.parse("x' = x - 2\ninit x=1").with_nonnegative()
    assert float(measures.collapse_time(harvested)) == pytest.approx(math.log(2))
    assert float(measures.collapse_time(harvested, level=0.5)) == pytest.approx(math.log(1.5))
    assert float(measures.collapse_time(bk.parse("x' = -x\ninit x=1"), level=1e-40)) == pytest.approx(40 * math.log(10))
    assert measures.collapse_time(harvested.with_initial(x=2)).value is None


def test_time_near_a_saddle_is_logarithmic():
    system = bk.parse("x' = -x\ny' = 2*y\ninit x=1, y=1e-30")
    near = measures.time_near(system, {"x": 0, "y": 0}, 0.1)
    assert near.value == pytest.approx(math.log(1e29) / 2 - math.log(10))
    assert "stays" in measures.time_near(system.with_initial(y=0), {"x": 0}, {"x": 0.1}).reason


def test_time_on_a_ghost_follows_the_square_root_law():
    system, gaps = bk.parse("par e=1\nx' = e + x^2\ninit x=-2"), np.geomspace(1e-12, 1e-8, 5)
    times = [measures.time_near(system.with_parameters(e=gap), {"x": 0}, 1) for gap in gaps]
    assert [time.value for time in times] == pytest.approx(2 * np.arctan(gaps**-0.5) / gaps**0.5)
    fit = measures.power_law(gaps, times)
    assert (fit.exponent, fit.prefactor) == pytest.approx((-0.5, math.pi), rel=1e-3)


def test_the_power_law_has_the_errors_of_a_regression():
    x = np.geomspace(1, 100, 30)
    y = 3 * x**1.5 * np.exp(np.random.default_rng(1).normal(0, 0.2, 30))
    fit, other = measures.power_law(x, y), linregress(np.log(x), np.log(y))
    assert (fit.exponent, fit.exponent_error) == pytest.approx((other.slope, other.stderr))
    assert (fit.prefactor_error / fit.prefactor, fit.r_squared) == pytest.approx(
        (other.intercept_stderr, other.rvalue**2)
    )
    assert fit.interval[1] - fit.exponent == pytest.approx(2.0484 * other.stderr, rel=1e-4)


@pytest.mark.parametrize(
    ("x", "y"), [([1, 2], [1, 2]), ([1, 2, 3], [1, 0, 2]), ([1, 1, 1], [1, 2, 3]), (1, 2), ("abc", "abc")]
)
def test_a_power_law_refuses_what_it_cannot_fit(x, y):
    with pytest.raises(bk.SettingError, match="power law"):
        measures.power_law(x, y)


@pytest.mark.parametrize(
    ("system", "known", "slack"),
    [
        (LOGISTIC, math.log(2), 1e-3),
        (LOGISTIC.with_parameters(r=3.2), math.log(0.16) / 2, 1e-6),
        (LOGISTIC.with_parameters(r=2.5), math.log(0.5), 1e-6),
        (bk.parse("x(t+1) = 1 - 1.4*x^2 + y\ny(t+1) = 0.3*x"), 0.41922, 0),
        (bk.parse("x(t+1) = 1.9*min(x, 1 - x)\ninit x=0.3"), math.log(1.9), 1e-4),
        (LORENZ, 0.9056, 0),
        (LORENZ.with_parameters(r=0.5), (math.sqrt(101) - 11) / 2, 1e-6),
        (bk.parse("x' = -x + sin(t)"), -1, 1e-4),
    ],
)
def test_lyapunov_exponents(system, known, slack):
    result = measures.lyapunov_exponent(system, steps=30_000)
    assert result.value == pytest.approx(known, abs=slack + 4 * (result.error or 0))
    assert (result.error or 0) < 0.03


def test_the_orbit_diagram_of_a_map():
    result = bk.orbit_diagram(LOGISTIC, {"r": (2.9, 4.1)}, grid=5, points=50)
    assert result.behaviours == ("equilibrium", "period 2", "period 4", "irregular", "x grows without bound")
    assert sorted(result.points[1]) == pytest.approx((4.2 + np.array([-1, 1]) * math.sqrt(4.2 * 0.2)) / 6.4)
    assert [len(points) for points in result.points] == [1, 2, 4, 50, 0]


def test_the_orbit_diagram_of_a_flow_holds_its_peaks():
    system = bk.parse("par c=3.5\nx' = -y - z\ny' = x + 0.2*y\nz' = 0.2 + z*(x - c)\ninit x=1")
    result = bk.orbit_diagram(system, {"c": (3.5, 5.7)}, grid=2)
    peaks = [event.state["x"] for event in bk.simulate(system, 600, thresholds=["x' < 0"]).events[-2:]]
    assert result.behaviours == ("period 2", "irregular")
    assert sorted(result.points[0]) == pytest.approx(sorted(peaks), abs=1e-6 * 14)  # a millionth of the range of x


def test_a_level_passed_in_the_last_instant_before_exhaustion():
    system = bk.parse("x' = -1/x^3\ninit x=1").with_nonnegative()
    assert bk.measures.collapse_time(system, level=1e-9).value == pytest.approx(0.25)
    assert [event.time for event in bk.simulate(system, 1, thresholds="x < 1e-9").events] == pytest.approx([0.25])


@pytest.mark.parametrize(
    ("text", "time"),
    [("x' = -sqrt(x)", 2), ("x' = -heav(x)", 1), ("x' = -sign(x)/4", 4), ("x(t+1) = max(x - 0.3, 0)", 4)],
)
def test_a_state_that_is_held_at_zero_has_collapsed(text, time):
    assert measures.collapse_time(bk.parse(text + "\ninit x=1").with_nonnegative()).value == pytest.approx(time)


@pytest.mark.parametrize(("system", "state", "exact"), [(LOGISTIC, "x", 0.5), (LORENZ, "z", 23.55)])
def test_the_mean_of_a_chaotic_run_has_an_error(system, state, exact):
    found = measures.mean(system, state)
    assert abs(found.value - exact) < 4 * found.error < 0.02 * exact


@pytest.mark.parametrize("text", ["x' = y + x/1e5\ny' = 1 - x", "x' = -x + sin(t) + t/1e4"])
def test_an_oscillation_that_grows_or_drifts_has_no_mean(text):
    assert measures.mean(bk.parse(text)).value is None


def test_the_long_run_of_an_auxiliary_quantity():
    system = bk.parse("x' = y\ny' = -x\naux q = (x + y)^2\ninit x=1")
    found = [measure(system, "q").value for measure in (measures.minimum, measures.mean, measures.maximum)]
    assert found == pytest.approx([0, 1, 2], abs=1e-5)
    assert measures.maximum(bk.parse("x' = 2 - x\naux q = x^2"), "q").value == pytest.approx(4)


def test_the_exponent_of_an_equilibrium_on_a_sliding_surface():
    assert measures.lyapunov_exponent(bk.parse("x' = y - 3*x\ny' = -sign(y)\ninit y=1")).value == pytest.approx(-3)


def test_the_time_near_a_saddle_that_equilibria_found():
    system = bk.parse("x' = x\ny' = x^2/100 - y\ninit x=1e-6, y=1")
    (saddle,) = bk.equilibria(system)
    assert measures.time_near(system, saddle, 0.1).value == pytest.approx(math.log(1e4))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: measures.mean("handy"), "must be a System"),
        (lambda: bk.simulate("handy", 1), "must be a System"),
        (lambda: measures.collapse_time(CIRCLE, level=math.nan), "finite number"),
        (lambda: measures.lyapunov_exponent(CIRCLE, steps=10), "at least"),
        (lambda: measures.time_near(CIRCLE, [0, 0], 1), "names"),
        (lambda: measures.phase_durations(CIRCLE, ["x > 0"]), "a name"),
        (lambda: bk.simulate(CIRCLE, 1, interventions=[bk.Intervention(1, set=3)]), "write an intervention"),
    ],
)
def test_misused_arguments_are_explained(call, words):
    with pytest.raises(bk.SettingError, match=words):
        call()
