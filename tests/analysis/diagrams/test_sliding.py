"""Diagrams of Filippov systems, against closed forms and against simulation."""

from pathlib import Path

import numpy as np
import pytest

import bifkit as bk

HARVEST = bk.load(Path(__file__).parents[2] / "data" / "models" / "threshold-harvest.ode")
FRICTION = bk.parse("par w=0.6, f=0.3, c=0.05, b=0\nx' = v\nv' = -x - c*v + sin(w*t) - f*sign(v - b)")
HANDY = bk.parse("""
par yc=20, delta=0.6
h = delta*x*y*heav(y - yc)
x' = x + 3*min(w - x, 0)
y' = 0.5*y*(100 - y) - h
w' = h - 5*min(x, w)
init x=1, y=100
# bifkit: nonnegative x, y, w
""")


def of_form(diagram, form):
    return [point for point in diagram.points if point.form == form]


def test_a_pseudo_equilibrium_takes_over_from_an_ordinary_one():
    diagram = bk.diagram(bk.parse("par r=0\nx' = r - x - heav(x - 1)\ny' = x - 2*y"), {"r": (0, 3)}, at=[1.5])
    assert [(point.form, point.parameters["r"]) for point in diagram.points] == [
        ("persistence", pytest.approx(1)),
        ("persistence", pytest.approx(2)),
    ]
    (held,) = diagram.at(1.5)
    assert held.sliding and held.stable and held.state == pytest.approx({"x": 1, "y": 0.5})
    assert held.eigenvalues.real == pytest.approx([-2, -np.inf])


def test_a_surface_that_both_flows_leave_holds_an_unstable_pseudo_equilibrium():
    diagram = bk.diagram(bk.parse("par r=0\nx' = r - x + heav(x - 1)"), {"r": (-1, 2)}, at=[0.5])
    assert sorted(point.parameters["r"] for point in of_form(diagram, "non-smooth fold")) == pytest.approx([0, 1])
    found = sorted((at.state["x"], at.sliding, at.stable) for at in diagram.at(0.5))
    assert found == [
        (pytest.approx(0.5), False, True),
        (pytest.approx(1), True, False),
        (pytest.approx(1.5), False, True),
    ]


def test_a_sliding_cycle_runs_into_the_pseudo_saddle():
    diagram = bk.diagram(HARVEST, {"alpha": (0.5, 1.5)})
    assert [point.form for point in diagram.find("homoclinic")] == ["pseudo-saddle loop"] * 2
    assert not diagram.gaps


def test_dry_friction_begins_to_stick_where_den_hartog_says():
    w = 0.8
    limit = 1 / (1 - w**2) / np.hypot(np.tan(np.pi / (2 * w)) / w, 1 / w**2)
    diagram = bk.diagram(FRICTION.with_parameters(w=w, c=0), {"f": (0.3, 0.9)})
    (point,) = of_form(diagram, "crossing-sliding")
    assert point.parameters["f"] == pytest.approx(limit, rel=1e-7)
    assert [at.sliding for f in (0.3, 0.9) for at in diagram.at(f)] == [False, True]


def test_a_stuck_body_breaks_loose_where_the_force_peaks():
    diagram = bk.diagram(FRICTION, {"w": (0.2, 0.3)})
    (adding,), (grazing,) = of_form(diagram, "adding-sliding"), of_form(diagram, "grazing-sliding")
    stuck = adding.orbit.state["x"][abs(adding.orbit.state["v"]) < 1e-12]
    assert abs(abs(stuck) - 0.7).min() < 1e-6
    assert grazing.parameters["w"] < adding.parameters["w"] and not diagram.gaps


@pytest.mark.parametrize("w", [0.21, 0.23, 0.3, 0.7])
def test_a_cycle_with_dry_friction_is_what_a_run_ends_on(w):
    (found,) = bk.diagram(FRICTION, {"w": (w, w + 0.01)}).at(w)
    run = bk.simulate(FRICTION.with_parameters(w=w), 40 * found.period)
    assert [run.final[name] for name in "xv"] == pytest.approx([found.orbit.at(0)[name] for name in "xv"], abs=1e-5)


def test_a_harvest_threshold_turns_collapses_into_rest():
    diagram = bk.diagram(HANDY, {"yc": (0.01, 60)}, at=[20])
    (collision,) = diagram.find("border_collision")
    assert collision.parameters["yc"] == pytest.approx(10 / 3 / 0.6, rel=1e-9) and not diagram.gaps
    (held,) = (at for at in diagram.at(20) if at.stable)
    assert held.sliding and held.state == pytest.approx({"x": 240, "y": 20, "w": 160})


def test_a_run_finds_that_it_slides_right_beside_the_end_of_sliding():
    start = HANDY.with_parameters(yc=5.553729305598245).with_initial(x=78.70546533, y=5.5537293055, w=52.4578927)
    run = bk.simulate(start, 1.0)
    assert run.time == 1.0 and run.final["y"] == pytest.approx(5.553729305598245, rel=1e-12)


def test_a_rate_in_a_condition_is_that_of_the_sliding_motion():
    """x rises to 1 at t = 1, is held there until t = 3, and then falls."""
    system = bk.parse("x' = 1 - 2*heav(x - 1) - 2*heav(t - 3)")
    assert [event.time for event in bk.simulate(system, 5, thresholds=["x' < 0"]).events] == pytest.approx([3])


def test_the_curves_of_boundary_equilibria_in_a_plane():
    diagram = bk.diagram(bk.parse("par r=0, h=1\nx' = r - x - h*heav(x - 1)"), {"r": (0, 3), "h": (0.5, 1.5)})
    curves = [branch.parameters for branch in diagram.branches if branch.kind == "border_collision"]
    below, above = sorted(curves, key=lambda curve: curve["r"].max())
    assert below["r"] == pytest.approx(1) and above["r"] == pytest.approx(1 + above["h"])


def test_a_cycle_that_a_switch_pulls_away_from_a_level_is_followed_to_its_end():
    """In Welander's ocean box, x all but reaches 1 before each burst of mixing."""
    text = "par e=-0.03\nk = heav(0.8*s - x - e)\nx' = 1 - x - k*x\ns' = 0.5*(1 - s) - k*s\ninit x=0.5, s=0.5"
    diagram = bk.diagram(bk.parse(text), {"e": (-0.3, 0.1)})
    assert sorted(point.parameters["e"] for point in diagram.find("homoclinic")) == pytest.approx([-0.7 / 3, -0.2])
    assert not diagram.gaps
