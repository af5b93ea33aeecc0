"""Diagrams of models with resets, against closed forms."""

from math import exp, pi, sqrt

import numpy as np
import pytest

import bifkit as bk

NEURON = bk.parse("par i=2\nv' = i - v\nglobal 1 v - 1 {v=0}")
BALL = bk.parse("par a=0.3, r=0.7\nx' = v\nv' = -1 + a*cos(2*pi*t)\nglobal -1 x {v=-r*v}\ninit x=0.1")


def test_a_leaky_neuron_rests_and_then_fires_with_its_period():
    diagram = bk.diagram(NEURON, {"i": (0.2, 1.5)})
    rest, firing = sorted(diagram.branches, key=lambda branch: branch.kind, reverse=True)
    assert rest.parameters["i"].max() == pytest.approx(1) and rest.stable[rest.parameters["i"] < 0.99].all()
    i = firing.parameters["i"]
    assert firing.period[i > 1.001] == pytest.approx(np.log(i / (i - 1))[i > 1.001], rel=1e-7)
    assert [point.parameters["i"] for point in diagram.find("homoclinic")] == pytest.approx([1]) and not diagram.gaps


def test_a_jump_enters_the_multiplier():
    """The clock c fires at whole times, so x has the map x → r exp(-1) x + 1."""
    system = bk.parse("par r=1\nc' = 1\nx' = -x\nglobal 1 c - 1 {c=0; x=1 - r*x}")
    diagram = bk.diagram(system, {"r": (0.5, 2.5)})
    (branch,) = diagram.branches
    assert branch.eigenvalues[:, 0] == pytest.approx(-branch.parameters["r"] / exp(1), rel=1e-7)


def test_pulses_of_harvest_wipe_out_what_cannot_regrow():
    text = "par h=0.3\nx' = x*(1 - x)\nglobal 1 mod(t, 1) - 0.5 {x=(1 - h)*x}\ninit x=0.5\n# bifkit: nonnegative x"
    diagram = bk.diagram(bk.parse(text), {"h": (0.1, 0.9)}, at=[0.3])
    (point,) = diagram.points
    assert (point.kind, point.parameters["h"]) == ("cycle_branch_point", pytest.approx(1 - exp(-1), rel=1e-6))
    (found,) = (at for at in diagram.at(0.3) if at.stable)
    assert found.minimum["x"] == pytest.approx((0.7 * exp(1) - 1) / (exp(1) - 1), rel=1e-7)


def test_a_bouncing_ball_locks_and_doubles_where_holmes_says():
    diagram = bk.diagram(BALL, {"a": (0.4, 1.2)}, max_doublings=0)
    fold = pi * 0.3 / 1.7
    for kind, value in ("cycle_fold", fold), ("period_doubling", sqrt(fold**2 + 4 * 1.49**2 / 1.7**4)):
        assert any(point.parameters["a"] == pytest.approx(value, rel=1e-8) for point in diagram.find(kind))
    assert any("chatters" in note for note in diagram.notes)


def test_the_balls_fold_in_a_plane():
    diagram = bk.diagram(BALL, {"a": (0.5, 0.9), "r": (0.6, 0.7)})
    (curve,) = (branch.parameters for branch in diagram.branches if branch.kind == "cycle_fold")
    assert curve["a"] == pytest.approx(pi * (1 - curve["r"]) / (1 + curve["r"]), rel=1e-7)


def test_an_oscillator_grazes_its_wall_where_the_linear_response_reaches_it():
    system = bk.parse("par w=1.5\nx' = v\nv' = -0.1*v - x + cos(w*t)\nglobal 1 x - 1 {v=-0.8*v}")
    diagram = bk.diagram(system, {"w": (1.2, 2)}, at=[1.6])
    assert [point.parameters["w"] for point in diagram.find("grazing")] == pytest.approx([sqrt(1.99)], rel=1e-7)
    assert len(diagram.at(1.6)) == 3 and not diagram.gaps


def test_a_saved_orbit_with_a_reset_starts_a_diagram(tmp_path):
    bk.save(bk.diagram(NEURON, {"i": (1.5, 2)}), tmp_path / "neuron.json")
    (start,) = bk.reopen(tmp_path / "neuron.json").at(2)
    (found,) = bk.diagram(NEURON, {"i": (1.5, 4)}, start=start).at(4)
    assert found.period == pytest.approx(np.log(4 / 3), rel=1e-8)
