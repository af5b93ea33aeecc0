"""Simulations against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifkit as bk


def final(text, time, **options):
    run = bk.simulate(bk.parse(text), time, **options)
    assert run.outcome == "finished", run.reason
    return run.final["x"]


@pytest.mark.parametrize(
    ("text", "time", "exact"),
    [
        ("x' = x*(1 - x)\ninit x=0.01", 7, 1 / (1 + 99 * math.exp(-7))),
        ("x' = cos(t)", 50, math.sin(50)),
        ("x' = 1 - cos(y)\ny' = 1", 3, 3 - math.sin(3)),
        ("x' = 1 - exp(-y)\ny' = 1", 3, 2 + math.exp(-3)),
        ("x' = t^12", 2, 2**13 / 13),
        ("x' = max(t - 100, 0)^10", 102, 2**11 / 11),
        ("x' = exp(-((t - 70)/0.3)^2)\ninit x=1", 100, 1 + 0.3 * math.sqrt(math.pi)),
        ("x' = x*(t - 30)\ninit x=1", 60, 1),  # through exp(-450)
        ("x' = x*(t - 50)\ninit x=1", 100, 1),  # through exp(-1250)
        ("x' = x*(t - 20)\ninit x=-1", 40, -1),
        ("x' = 1 - exp(x)\ninit x=1", 100, (1 - math.exp(-1)) * math.exp(-100)),
        ("x' = -x^3\ninit x=1", 1e12, (1 + 2e12) ** -0.5),
        ("x' = 1\ninit x=3", 0, 3),
    ],
)
def test_smooth_closed_forms(text, time, exact):
    assert final(text, time) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("text", "time", "exact"),
    [
        ("x' = heav(t - 700)*heav(700.001 - t)", 1000, 0.001),
        ("x' = heav(sin(t))", 2000 * math.pi, 1000 * math.pi),
        ("x' = heav(sin(s))\ns' = 1", 200 * math.pi, 100 * math.pi),
        ("x' = heav(sin(s) - 0.9999)\ns' = 1", 20 * math.pi, 20 * math.acos(0.9999)),
        ("x' = flr(t)", 10.5, 50),
        ("x' = heav(mod(t, 3) - 2.99)", 3000, 10),
        ("x' = 1 + flr(x)", 1 + 1 / 2 + 1 / 3 + 1 / 8, 3.5),
        ("x' = abs(t - 1)", 3, 2.5),
        ("x' = -1 - heav(x)", 2, -2),  # starts on the surface and leaves by the other side
        ("x' = 1 + heav(x)", 2, 4),
        ("x' = heav(y)\ny' = 0", 2, 2),  # stays on the surface, where heav is 1
        ("x' = y\ny' = -sign(x)\ninit x=0.5", 41, 0),
        ("x' = sqrt(max(1 - t, 0))", 3, 2 / 3),
        ("x' = if(x > 0)then(-1)else(0)\ninit x=1", 3, 0),
    ],
)
def test_steps_land_on_switches(text, time, exact):
    assert final(text, time) == pytest.approx(exact, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(
    ("text", "time", "exact"),
    [
        ("x' = -sign(x)\ninit x=1", 5, 0),
        ("x' = -2*sign(x - sin(t))\ninit x=1", 20, math.sin(20)),
        ("x' = t/4 - sign(x)\ninit x=0.1", 6, 0.5),  # lets go at t = 4
        ("x' = 3*heav(t - 2) - sign(x)\ninit x=1", 3, 2),  # another switch ends the sliding
        ("x' = heav(y)\ny' = 1 - 4*heav(y)", 8, 2),  # a quarter of the time above the surface
        ("x' = y\ny' = -x - 0.1*sign(y)\ninit x=1.05", 40, -0.05),  # dry friction takes 0.2 from each swing
        ("x' = -sign(x - 1)\ny' = -sign(y)\ninit x=2, y=2", 5, 1),
    ],
)
def test_sliding_follows_filippov(text, time, exact):
    assert final(text, time) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "nonnegative", "outcome", "time", "words"),
    [
        ("x' = -1\ninit x=2", True, "exhausted", 2, "x is exhausted"),
        ("x' = -1", True, "exhausted", 0, "x is exhausted"),
        ("x' = 1 - t", True, "exhausted", 2, "x is exhausted"),
        ("x' = 2*(s - 5)\ns' = 1\ninit x=24.99", True, "exhausted", 4.9, "x is exhausted"),
        ("x' = -1/x\ninit x=1", True, "exhausted", 0.5, "x is exhausted"),
        ("x' = -1/x\ninit x=1", False, "singular", 0.5, "rate of x"),
        ("x' = 1/(2 - x)\ninit x=1", False, "singular", 0.5, "rate of x"),
        ("x' = -1\ny' = sqrt(x)\ninit x=1", False, "singular", 1, "rate of y"),
        ("x' = 1/x", False, "singular", 0, "initial state"),
        ("x' = 1 + x^2", False, "unbounded", math.pi / 2, "x blows up"),
        ("x' = 1 + y^2\ny' = 1 + x^2", False, "unbounded", math.pi / 2, "x and y blow up"),
        ("x' = exp(x)", False, "unbounded", 1, "x blows up"),
        ("x' = x^3\ninit x=-1", False, "unbounded", 0.5, "x blows up"),
        ("x' = 1.5 - flr(x)\ninit x=1", False, "singular", 2, "floor or mod"),
        ("x' = -sign(x)*(1 + sign(y)/4)\ny' = -sign(y)\ninit x=0, y=1", False, "singular", 1, "two switching surfaces"),
    ],
)
def test_a_run_that_cannot_go_on_says_when_and_why(text, nonnegative, outcome, time, words):
    system = bk.parse(text)
    run = bk.simulate(system.with_nonnegative() if nonnegative else system, 10)
    assert (run.outcome, run.time) == (outcome, pytest.approx(time, abs=1e-7))
    assert words in run.reason
    assert run.times[-1] == run.time


def test_a_pole_in_time_is_not_stepped_over():
    run = bk.simulate(bk.parse("x' = 1/(1 - t)"), 2)
    assert run.outcome in ("singular", "unbounded")
    assert run.time == pytest.approx(1)


@pytest.mark.parametrize("equation", ["-heav(x)", "-sqrt(x)", "if(x > 0)then(-1)else(0)", "0.5 - heav(x)"])
def test_a_state_that_its_equation_holds_at_zero_is_not_exhausted(equation):
    run = bk.simulate(bk.parse(f"x' = {equation}\ninit x=1").with_nonnegative(), 5)
    assert (run.outcome, run.final["x"]) == ("finished", pytest.approx(0, abs=1e-12))
    assert run["x"].min() >= 0


def test_the_step_budget_is_a_reason():
    run = bk.simulate(bk.parse("x' = y\ny' = -x\ninit x=1"), 1e9, steps=500)
    assert (run.outcome, run.steps) == ("out of steps", 500)
    assert run.final["x"] == pytest.approx(math.cos(run.time), abs=1e-7)


def test_a_rate_that_is_only_rounding_does_not_stall():
    run = bk.simulate(bk.parse("x' = a + b - 1\na' = sin(t)*b - a\nb' = a - sin(t)*b\ninit a=0.3, b=0.7"), 100)
    assert (run.outcome, run.final["x"]) == ("finished", pytest.approx(0, abs=1e-12))


def test_robertson_agrees_with_scipy_and_keeps_its_total():
    system = bk.parse("a' = -0.04*a + 1e4*b*c\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\ninit a=1")
    times = np.geomspace(1e-3, 1e9, 13)
    run = bk.simulate(system, 1e9, samples=times)

    def field(_, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    other = solve_ivp(field, (0, 1e9), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-24)
    assert np.array([run[name] for name in "abc"]) == pytest.approx(other.y, rel=1e-7, abs=0)
    assert sum(run.final.values()) == pytest.approx(1, abs=1e-9)
    assert run.steps < 2000


def test_a_chain_that_starts_empty_follows_the_poisson_law():
    text = "x0' = -x0\ninit x0=1\n" + "\n".join(f"x{k}' = x{k - 1} - x{k}" for k in range(1, 40))
    exact = [math.exp(-10) * 10**k / math.factorial(k) for k in range(40)]
    assert list(bk.simulate(bk.parse(text), 10).final.values()) == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize(("size", "second"), [(1e-30, 1), (1e20, 1e-9), (1, 1e12)])
def test_units_do_not_matter(size, second):
    system = bk.parse("par k=1, s=1\nx' = k*y/s\ny' = (30*(1 - (x/k)^2)*y - x/k)/s\ninit x=2")
    plain = bk.simulate(system, 60)
    scaled = bk.simulate(system.with_parameters(k=size, s=second).with_initial(x=2 * size), 60 * second)
    assert scaled.final["x"] / size == pytest.approx(plain.final["x"], rel=1e-8)
    assert scaled.steps == pytest.approx(plain.steps, rel=0.1)


def test_logarithms_outlast_underflow():
    flow = bk.simulate(bk.parse("x' = -3*x\ninit x=2"), 1000, samples=3)
    assert flow.log("x") == pytest.approx(math.log(2) - 3 * flow.times)
    steps = bk.simulate(bk.parse("x(t+1) = x*exp(-1000) + x^2*exp(-2000)\ninit x=1"), 5)
    assert steps.log("x") == pytest.approx(-1000 * steps.times)
    assert "ln_x" in steps.to_columns()


def test_maps_follow_plain_iteration():
    run, (x, y) = bk.simulate(bk.parse("x(t+1) = 1 - 1.4*x^2 + y + sin(t)/100\ny(t+1) = 0.3*x"), 20), (0, 0)
    for t in range(20):
        x, y = 1 - 1.4 * x * x + y + math.sin(t) / 100, 0.3 * x
    assert (run.final, run.times.tolist()) == (pytest.approx({"x": x, "y": y}), list(range(21)))


@pytest.mark.parametrize(
    ("equation", "outcome", "time"),
    [
        ("x - 0.3", "exhausted", 1),
        ("4*x*(1 - x)", "finished", 50),
        ("1/(x - 1)^2/4", "singular", 1),
        ("9*x^2", "unbounded", 8),
    ],
)
def test_how_maps_end(equation, outcome, time):
    run = bk.simulate(bk.parse(f"x(t+1) = {equation}\ninit x=0.5").with_nonnegative(), 50)
    assert (run.outcome, run.time) == (outcome, time)


def test_thresholds_are_timed_in_their_direction():
    system = bk.parse("par top=0.5\nx' = y\ny' = -x\naux twice=2*x\ninit y=1")
    run = bk.simulate(system, 14, thresholds=["twice > 2*top", "x' < 0", "x > 0.999999"])
    times = {name: [event.time for event in run.events if event.name == name] for name in ("twice > 2*top", "x' < 0")}
    assert times["twice > 2*top"] == pytest.approx(np.pi / 6 + 2 * np.pi * np.arange(3))
    assert times["x' < 0"] == pytest.approx(np.pi / 2 + 2 * np.pi * np.arange(2))
    assert sum(event.name == "x > 0.999999" for event in run.events) == 2
    assert run["twice"] == pytest.approx(2 * np.sin(run.times), abs=1e-8)
    assert (run.minimum["x"], run.maximum["x"]) == pytest.approx((-1, 1), abs=1e-8)


def test_a_threshold_stops_the_run():
    system = bk.parse("x' = y\ny' = -x\ninit y=1")
    run = bk.simulate(system, 100, thresholds=[bk.Threshold("x < 0.5 and y < 0", stop=True)])
    assert (run.outcome, run.time, run.final["x"]) == ("threshold", pytest.approx(5 * np.pi / 6), pytest.approx(0.5))
    assert run.minimum["x"] == 0
    assert bk.simulate(system, 100, thresholds=[bk.Threshold("x < 1", stop=True)]).time == 0


def test_interventions_change_states_and_parameters():
    system = bk.parse("par k=1\nx' = -k*x\naux loss=k*x\ninit x=1")
    changes = [
        bk.Intervention(2, set={"k": 2}),
        bk.Intervention(1, scale={"x": 3}, add={"X": 1}),
        bk.Intervention(3, set={"x": 7}),
    ]
    run = bk.simulate(system, 3, interventions=changes, samples=[0, 1, 2.5, 3], thresholds=["x > 2"])
    after = 3 / math.e + 1
    assert run["x"] == pytest.approx([1, after, after * math.exp(-2), 7])
    assert run["loss"] == pytest.approx(run["x"] * [1, 1, 2, 2])
    assert [event.time for event in run.events if event.kind == "threshold"] == [1, 3]
    assert system.parameters["k"] == 1


def test_interventions_on_tiny_and_empty_states():
    system = bk.parse("x' = -x\ninit x=1").with_nonnegative()
    run = bk.simulate(system, 2000, interventions=[bk.Intervention(1000, scale={"x": 2})])
    assert run.log("x")[-1] == pytest.approx(math.log(2) - 2000)
    assert bk.simulate(system, 2, interventions=[bk.Intervention(1, add={"x": -5})]).final == {"x": 0}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": None}, "give the time"),
        ({"time": -1}, "not negative"),
        ({"time": math.nan}, "finite"),
        ({"tolerance": 0}, "tolerance"),
        ({"steps": 0}, "steps"),
        ({"samples": 1}, "at least 2"),
        ({"samples": 10**12}, "memory"),
        ({"samples": [1, 0]}, "must rise"),
        ({"samples": [2]}, "between 0 and 1"),
        ({"thresholds": ["x"]}, "one < or >"),
        ({"thresholds": ["y > 1"]}, "unknown name 'y'"),
        ({"interventions": [bk.Intervention(2, set={"x": 1})]}, "after the end"),
        ({"interventions": [bk.Intervention(1, set={"z": 1})]}, "no state or parameter 'z'"),
        ({"interventions": [bk.Intervention(1, set={"x": -1})]}, "cannot be negative"),
        ({"interventions": [bk.Intervention(1, add={"x": math.inf})]}, "finite"),
        ({"interventions": [(1, "x")]}, "write an intervention"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(bk.SettingError, match=words):
        bk.simulate(bk.parse("x' = 1").with_nonnegative(), **{"time": 1, **options})


def test_sliding_along_two_surfaces_whose_jumps_add_up():
    # Both states are held at zero until the push on x, less the share of y's jump that holds y, overcomes its own.
    system = bk.parse("x' = t - 2*sign(x) + sign(y)\ny' = 0.5 - sign(y)\ninit y=0.25")
    run = bk.simulate(system, 2.5, samples=[1, 1.5, 2.5])
    assert run["x"] == pytest.approx([0, 0, 0.5], abs=1e-8)
    assert run["y"] == pytest.approx([0, 0, 0], abs=1e-8)


def test_a_ratio_and_a_switch_keep_their_values_when_all_their_states_underflow():
    # y/x = 1e-200 exp(t/2) reaches 1 when both are near exp(-1840); z counts the time since, and s sums y's share.
    text = "x' = -2*x\ny' = -1.5*y\nz' = heav(y - x)\ns' = y/(x + y)\ninit x=1, y=1e-200"
    run = bk.simulate(bk.parse(text).with_nonnegative(), 2000)
    assert run.outcome == "finished"
    assert [run.final["z"], run.final["s"]] == pytest.approx([2000 - 400 * math.log(10)] * 2)
    assert "6.64e-1738" in str(run)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_samples_of_a_fast_state_at_rest_are_as_accurate_as_the_steps(tolerance):
    system = bk.parse("x' = 1 - x\ny' = -y/1000").with_initial(x=1 + 1e-12, y=1)
    times = np.linspace(0, 2000, 20001)
    run = bk.simulate(system, 2000, samples=times, tolerance=tolerance)
    assert abs(run["x"] - 1 - 1e-12 * np.exp(-times)).max() < 3 * tolerance
