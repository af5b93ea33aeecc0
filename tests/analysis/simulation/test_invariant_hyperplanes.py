"""Runs that come within rounding of a level which a state cannot cross, and which is not a share's one."""

import numpy as np
import pytest

import bifkit as bk

FORMS = ["x*(K - x)*(a - y)/K", "x*(1 - x/K)*(a - y)", "a*x*(K - x)/K + x*y*(K - x)/(-K)"]


def hump(height, level=100.0, form=FORMS[0]):
    """The logit of x / K is a t - t²/2, so x is K/2 again at t = 2a."""
    return bk.parse(f"par K={level}, a={height}\n x' = {form}\n y' = 1\n init x={level / 2}, y=0")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("level", [100.0, 0.7, -3.0])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-10, 1e-13])
def test_a_run_is_right_as_far_as_it_goes(form, level, tolerance):
    outcomes = []
    for height in (3, 5, 6, 7, 8, 9, 12, 30):
        run = bk.simulate(hump(height, level, form), 2 * height, tolerance=tolerance)
        exact = (1 + np.tanh((height * run.times - run.times**2 / 2) / 2)) / 2
        assert run["x"] / level == pytest.approx(exact, abs=2e-3)
        assert run.time > height and run.times[-1] == run.time
        outcomes.append(run.outcome)
    assert outcomes[:2] == ["finished"] * 2 and outcomes[-4:] == ["unresolved"] * 4
    assert f"x has come too close to {level:g}" in run.reason


def test_the_remedies_in_the_docs_work():
    assert bk.simulate(hump(12, 1.0, "x*(1 - x)*(a - y)"), 24).final["x"] == pytest.approx(0.5, abs=1e-6)
    gap = bk.parse("z' = -z*(100 - z)*(12 - y)/100\n y' = 1\n init z=50")
    assert bk.simulate(gap, 24).final["z"] == pytest.approx(50, abs=1e-4)


@pytest.mark.parametrize("rate", ["1", "1 + 3*sin(t)"])
def test_a_state_that_stays_at_its_level_runs_to_the_end(rate):
    run = bk.simulate(bk.parse(f"x' = x*(1 - x/100)*({rate})\n init x=1"), 500)
    assert run.outcome == "finished" and run.final["x"] == pytest.approx(100)


def test_a_state_that_starts_on_its_level_is_exact():
    run = bk.simulate(hump(12).with_initial(x=100), 24)
    assert run.outcome == "finished" and run.final["x"] == 100


@pytest.mark.parametrize("change", [{"x": 50}, {"K": 200}])
def test_an_intervention_that_moves_the_state_or_the_level_makes_the_distance_known(change):
    logistic = bk.parse("par K=100, r=1\n x' = r*x*(1 - x/K)\n init x=1")
    run = bk.simulate(logistic, 101, interventions=[bk.Intervention(100, set={**change, "r": -1})])
    assert run.outcome == "finished"
    assert run.final["x"] == pytest.approx(change.get("K", 100) / (1 + np.e))


def test_an_intervention_that_only_turns_the_rate_does_not():
    logistic = bk.parse("par r=1\n x' = r*x*(1 - x/100)\n init x=1")
    assert bk.simulate(logistic, 250, interventions=[bk.Intervention(100, set={"r": -1})]).outcome == "unresolved"


@pytest.mark.parametrize("factor", ["heav(2 - x)", "max(2 - x, 0)^0.5", "(1 - b*x)"])
def test_a_switch_and_a_level_at_infinity_stop_nothing(factor):
    run = bk.simulate(bk.parse(f"par b=0\n x' = {factor}*(5 - y)\n y' = 1"), 12)
    assert run.outcome == "finished"


def test_a_passage_time_is_right_or_missing():
    near, nearer = (bk.measures.passage_time(hump(height), "x < 49.99999") for height in (4, 12))
    assert near.value == pytest.approx(8, abs=1e-5)
    assert nearer.value is None and "too close to 100" in nearer.reason


def society(ceiling, speed=100):
    text = "r' = 0.1*(1 - r) - b*(1 - x/K)*r\n m' = 0.2*(r - m)\n x' = s*x*(1 - x/K)*(0.5 - m)\n aux twice = 2*x"
    return bk.parse(f"par s={speed}, b=0.3, K={ceiling}\n {text}\n init r=0.4, m=0.5, x={ceiling / 2}")


@pytest.mark.parametrize("speed", [0.1, 30, 300])
@pytest.mark.parametrize("ceiling", [100, 0.003])
def test_the_long_run_does_not_depend_on_the_unit_of_a_share(speed, ceiling):
    plain, other = society(1, speed), society(ceiling, speed)
    if speed > 1:
        assert bk.measures.period(other).value == pytest.approx(bk.measures.period(plain).value, rel=1e-7)
    for measure in bk.measures.mean, bk.measures.maximum:
        for name, unit in ("x", ceiling), ("twice", ceiling), ("r", 1):
            assert measure(other, name).value == pytest.approx(unit * measure(plain, name).value, rel=1e-5)


def test_a_sweep_may_vary_the_ceiling():
    found = bk.sweep(society(100).with_initial(x=1), {"K": (2, 50)}, "maximum", state="x", grid=4, curves=False)
    assert found.values == pytest.approx(np.linspace(2, 50, 4))


def test_rounding_at_a_ceiling_invents_no_attractors():
    basins = bk.basins(society(100), {"x": (5, 95), "r": (0.1, 0.9)}, grid=4)
    assert [fate.kind for fate in basins.attractors] == ["cycle"]
    assert basins.attractors[0].maximum["x"] == pytest.approx(100)
    regimes = bk.regimes(society(100), {"s": (20, 60), "b": (0.2, 0.5)}, grid=20)
    assert list(regimes.labels) == ["cycle"]


def test_a_cycle_that_rounding_pushes_over_a_level_is_not_called_unbounded():
    """With x shifted by one, neither of its levels is zero, so no unit makes it a share."""
    text = "r' = 0.1*(1 - r) - 0.3*(2 - x)*r\n m' = 0.2*(r - m)\n x' = 100*(x - 1)*(2 - x)*(0.5 - m)"
    period = bk.measures.period(bk.parse(f"{text}\n init r=0.4, m=0.5, x=1.5"))
    assert period.value is None and "too close" in period.reason
