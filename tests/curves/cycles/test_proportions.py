"""States with x' = x (1 - x) g that come closer to one than a double holds, against the same model typed in logits."""

import numpy as np
import pytest

import bifkit as bk

RESOURCE = "par k=1, b=0.3\n r' = 0.1*(1 - r) - b*(1 - x)*r\n m' = 0.2*(r - m)\n init r=0.4, m=0.5\n"
IN_LOGITS = bk.parse(RESOURCE + "x = 1/(1 + exp(-u))\n u' = k*(0.5 - m)")
FORMS = ["k*x*(1 - x)*(0.5 - m)", "k*(x^2 - x)*(m - 0.5)", "k*x*(0.5 - (0.5*x + m*(1 - x)))"]


def model(form=FORMS[0]):
    return bk.parse(f"{RESOURCE} x' = {form}\n init x=0.5")


def cycle_at(diagram, value):
    (cycle,) = [solution for solution in diagram.at(value) if solution.kind == "cycle"]
    return cycle


@pytest.fixture(scope="module")
def reference():
    return cycle_at(bk.diagram(IN_LOGITS, {"k": (0.1, 100)}), 100)


@pytest.mark.parametrize("form", FORMS)
def test_the_cycle_is_traced_and_simulated_however_the_factors_are_written(form, reference):
    assert reference.maximum["u"] > 50
    diagram = bk.diagram(model(form), {"k": (0.1, 100)})
    cycle, (branch,) = cycle_at(diagram, 100), [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert cycle.period == pytest.approx(reference.period, rel=1e-7)
    assert cycle.minimum["r"] == pytest.approx(reference.minimum["r"], rel=1e-5)
    assert np.log(cycle.minimum["x"]) == pytest.approx(reference.minimum["u"], rel=1e-4)
    samples = cycle.orbit.at(np.arange(1e4) * cycle.period / 1e4)["x"]
    assert branch.state["x"][-1] == pytest.approx(samples.mean(), rel=1e-4)
    simulated = bk.measures.period(model(form).with_parameters(k=100))
    assert simulated.value == pytest.approx(reference.period, rel=1e-5)


def test_a_saved_cycle_starts_a_new_diagram(tmp_path, reference):
    bk.save(bk.diagram(model(), {"k": (0.1, 100)}), tmp_path / "shares.json")
    orbit = cycle_at(bk.reopen(tmp_path / "shares.json"), 100).orbit
    assert orbit.shares == ("x",) and 0 < orbit.state["x"].min() < orbit.state["x"].max() <= 1
    again = bk.diagram(model().with_parameters(k=100), {"k": (90, 110)}, start=orbit, at=[100])
    assert cycle_at(again, 100).period == pytest.approx(reference.period, rel=1e-7)


def test_a_share_comes_back_from_one_at_the_right_time():
    """The logit is 100 sin t, so x is a half again at each multiple of π."""
    run = bk.simulate(bk.parse("x' = 100*cos(t)*x*(1 - x)\n init x=0.5"), 3 * np.pi)
    assert run.final["x"] == pytest.approx(0.5, abs=1e-6)


def test_the_neutral_cycles_of_a_game_with_an_environment_have_no_folds():
    """After Weitz et al. (2016), PNAS 113, E7518. The Hopf point is degenerate, and all cycles are at its value."""
    text = "x' = x*(1 - x)*((1 - n)*(1 - x/2) + n*(a*x - (1 - x)))\n n' = 0.3*n*(1 - n)*(3*x - 1)"
    diagram = bk.diagram(bk.parse(f"par a=-1\n {text}\n init x=0.5, n=0.3"), {"a": (-3, 2)})
    assert [point.criticality for point in diagram.find("hopf")] == ["degenerate"]
    assert not diagram.find("cycle_fold")


def test_another_ceiling_stops_the_branch_before_rounding_invents_points():
    percent = bk.parse(RESOURCE.replace("(1 - x)", "(1 - x/100)") + "x' = k*x*(1 - x/100)*(0.5 - m)\n init x=50")
    diagram = bk.diagram(percent, {"k": (0.1, 100)})
    assert [point.kind for point in diagram.points] == ["hopf"]
    assert any("x comes closer to 100" in end for branch in diagram.branches for end in branch.ends)
