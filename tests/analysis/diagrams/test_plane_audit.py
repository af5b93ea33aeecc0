"""A plane invents no curve, and says what it lacks."""

import math

import numpy as np
import pytest
from pytest import approx

import bifkit as bk
from bifkit.analysis.diagrams.two_parameter import driver, starting_points
from bifkit.curves.two_parameter import branch_switching
from bifkit.curves.two_parameter.hopf import HopfCurve

CUSP = bk.parse("par a=0, b=0\nx' = a + b*x - x^3")
SQUARE = {"a": (-1, 1.1), "b": (-0.5, 1.5)}
TAKENS = bk.parse("par a=0, b=0\nx' = y\ny' = a*x + b*y - x^3 - x^2*y")


def test_a_whole_plane_has_no_gap():
    plane = bk.diagram(CUSP, SQUARE)
    assert not plane.gaps
    assert "The audit found no gap" in str(plane)


def test_a_symmetric_bogdanov_takens_point_has_one_curve_of_branch_points():
    plane = bk.diagram(TAKENS, SQUARE, cycles=False)
    (pitchfork,) = [branch for branch in plane.branches if branch.kind == "branch_point"]
    assert pitchfork.parameters["a"] == approx(0, abs=1e-8)
    assert set(pitchfork.form) == {"pitchfork"}


def test_the_audit_finds_a_curve_that_the_search_has_missed(monkeypatch):
    monkeypatch.setattr(starting_points, "_WITH_CYCLES", ())
    monkeypatch.setattr(starting_points, "_EQUILIBRIA_ONLY", ())
    system = CUSP.with_parameters(a=5, b=5)
    assert not bk.diagram(system, SQUARE, audit=False).branches
    assert len(bk.diagram(system, SQUARE).find("cusp")) == 1


def test_a_curve_that_does_not_meet_its_condition_is_dropped(monkeypatch):
    def mislabelled(base, kind, point):
        curve, critical = curve_of(base, kind, point)
        curve.kind = "fold" if isinstance(curve, HopfCurve) else curve.kind
        return curve, critical

    curve_of = branch_switching.curve_of
    monkeypatch.setattr(branch_switching, "curve_of", mislabelled)
    system = bk.parse("par a=0, b=0\nx' = (a - b)*x - y - x^3\ny' = x")
    assert [branch.kind for branch in bk.diagram(system, SQUARE, cycles=False, audit=False).branches] == ["fold"]
    assert not bk.diagram(system, SQUARE, cycles=False).branches


def test_a_point_whose_curve_cannot_be_started_is_a_gap(monkeypatch):
    monkeypatch.setattr(driver, "from_slice", lambda *_: None)
    (gap,) = bk.diagram(CUSP, SQUARE).gaps
    assert "No fold curve could be started" in gap.what
    assert gap.high == approx(2 * math.sqrt(1.5 / 3) ** 3, rel=0.01)


def test_a_spent_budget_is_a_gap_and_goes_to_short_periods_first():
    cubic = bk.parse("par a=1, b=0\nx(t+1) = b + a*x*(1 - x)\ninit x=0.3")
    plane = bk.diagram(cubic, {"a": (2.5, 3.95), "b": (-0.01, 0.01)}, effort=0.1, audit=False)
    assert any("More curves of cycles" in gap.what for gap in plane.gaps)
    assert max(branch.period[0] for branch in plane.branches if branch.orbits) <= 4


@pytest.mark.parametrize(
    ("model", "form"), [("x' = (a - b)*x - x^2", "transcritical"), ("x' = (a - b)*x - x^3", "pitchfork")]
)
def test_a_curve_has_the_form_of_its_points(model, form):
    (curve,) = bk.diagram(bk.parse(f"par a=0, b=0\n{model}"), SQUARE).branches
    assert set(curve.form) == {form}


def test_a_slow_total_does_not_make_a_saddle_loop_a_snic():
    text = "par beta=20\nS' = 0.02 - beta*S*I^2 - 0.02*S + 0.12*R\nI' = beta*S*I^2 - 1.02*I\n"
    text += "R' = I - 0.14*R\ninit S=0.8, I=0.2"
    diagram = bk.diagram(bk.parse(text).with_nonnegative(), {"beta": (5, 120)}, audit=False)
    assert [point.form for point in diagram.find("homoclinic")] == ["saddle loop"]


def test_a_homoclinic_curve_goes_round_its_hairpin():
    """AUTO-07p gives the two points, on the food chain of Kuznetsov, De Feo and Rinaldi (2001)."""
    chain = bk.parse(
        "par d1=0.25, d2=0.0125\nx' = x*(1 - x) - 5*x*y/(1 + 3*x)\ny' = 5*x*y/(1 + 3*x) - d1*y - 0.1*y*z/(1 + 2*y)\n"
        "z' = 0.1*y*z/(1 + 2*y) - d2*z\ninit x=0.74, y=0.17, z=11"
    )
    plane = bk.diagram(chain.with_nonnegative(), {"d1": (0.2, 0.6), "d2": (0.005, 0.016)}, max_doublings=0, audit=False)
    loop = max((branch for branch in plane.branches if branch.kind == "homoclinic"), key=len)
    assert loop.causes == ("bound", "bound")
    arm = slice(int(np.argmax(loop.parameters["d2"])))
    for d1, d2 in ((0.328799, 0.0125), (0.317567, 0.008)):
        assert np.interp(d2, loop.parameters["d2"][arm], loop.parameters["d1"][arm]) == approx(d1, rel=2e-3)
    # The cycle without z is invaded along one curve, which is no fold.
    assert all(branch.maximum["z"].max() > 1 for branch in plane.branches if branch.kind == "cycle_fold")
