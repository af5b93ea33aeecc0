"""The extended model of Eppinga and others, against closed forms and values computed with AUTO."""

import math

import pytest

import bifkit as bk

S_STAR = 0.19805353882358329
GROWTH = 0.0044


@pytest.mark.parametrize(("productivity", "homoclinic"), [(3, 1.19468088), (5, 1.92659995), (10, 3.75457285)])
def test_the_extended_model_loses_stability_before_its_fold(productivity, homoclinic):
    c, k = productivity * GROWTH, productivity * S_STAR
    diagram = bk.diagram(bk.load("eppinga-extended").with_parameters(c=c), {"h": (0.3 * c, 0.5 * c)})
    x = (22 + math.sqrt(364 - 120 / k)) / 60  # where the trace vanishes
    known = {"homoclinic": homoclinic, "hopf": k * (1 - x) * (10 * x - 1), "fold": 2.025 * k}
    assert {point.kind: point.parameters["h"] / GROWTH for point in diagram.points} == pytest.approx(known, rel=1e-7)
    assert diagram.find("hopf")[0].criticality == "subcritical"
