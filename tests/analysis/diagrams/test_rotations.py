"""Diagrams of models with angles, against closed forms."""

from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest

import bifkit as bk

MODELS = Path(__file__).parents[2] / "data" / "models"


def test_adlers_rotation_has_its_period_and_ends_in_a_snic():
    diagram = bk.diagram(bk.parse("par a=1.5\np' = a - sin(p)"), {"a": (-2, 2)}, at=[0.5])
    rotations = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert sorted(branch.winding["p"] for branch in rotations) == [-1, 1]
    for branch in rotations:
        a = branch.parameters["a"]
        assert np.hypot(1, 2 * pi / branch.period) == pytest.approx(abs(a), rel=1e-7)
    ends = sorted((point.parameters["a"], point.form) for point in diagram.find("homoclinic"))
    assert ends == [(pytest.approx(-1), "SNIC"), (pytest.approx(1), "SNIC")]
    assert len(diagram.at(0.5)) == len(diagram.find("fold")) == 2 and not diagram.gaps


def test_equilibria_are_listed_once_where_two_angles_shift_together():
    text = "par i=0.5\np' = i - sin(p) + 2*(q - p)\nq' = i - sin(q) + 2*(p - q)"
    diagram = bk.diagram(bk.parse(text), {"i": (0, 1.2)}, at=[0.5])
    found = sorted(at.state["p"] for at in diagram.at(0.5))
    assert found == pytest.approx([pi / 6, 5 * pi / 6])
    (rotation,) = diagram.at(1.2)
    assert rotation.period == pytest.approx(2 * pi / sqrt(1.2**2 - 1), rel=1e-8)


def test_each_tongue_of_the_circle_map_is_one_closed_branch():
    diagram = bk.diagram(bk.load(MODELS / "circlemap.ode"), {"om": (0, 1)})
    locked = [branch for branch in diagram.branches if branch.kind == "cycle"]
    ratios = [branch.winding["x"] / branch.period[0] for branch in locked]
    assert len(set(ratios)) == len(ratios) and {1 / 3, 1 / 2, 2 / 3} <= set(ratios)
    assert all(branch.causes == ("closed", "closed") for branch in locked) and not diagram.gaps


def test_the_main_arnold_tongue_has_straight_edges():
    diagram = bk.diagram(bk.load(MODELS / "circlemap.ode"), {"om": (-0.2, 0.2), "k": (0.1, 0.9)})
    edges = [branch.parameters for branch in diagram.branches if branch.kind == "fold"]
    assert len(edges) == 2
    for edge in edges:
        assert abs(edge["om"]) == pytest.approx(edge["k"] / (2 * pi), rel=1e-9)


def test_the_arms_of_a_pitchfork_of_rotations_are_drawn_once():
    """Two pendula that turn four times in a period lose their symmetry between i = 0.3139 and 0.4796."""
    diagram = bk.diagram(bk.load(MODELS / "pendula.ode"), {"i": (0, 1.2)}, at=[0.29, 0.35, 0.5])
    counts = [sum(at.stable and at.winding.get("p1") == 4 for at in diagram.at(i)) for i in (0.29, 0.35, 0.5)]
    assert counts == [1, 2, 1]
