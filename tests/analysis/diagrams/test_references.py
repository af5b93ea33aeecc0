"""Whole diagrams against closed forms, values from AUTO-07p, and public reports of other programs failing."""

import json
from pathlib import Path

import pytest

import bifkit as bk

DATA = Path(__file__).parents[2] / "data"
REFERENCES = json.loads((DATA / "references.json").read_text())


def matches(point, known, looseness=1.0):
    (value,) = point.parameters.values()
    allowed = looseness * known["rtol"] * abs(known["at"]) + known.get("atol", 0.0)
    return point.kind == known["kind"] and abs(value - known["at"]) <= allowed


@pytest.mark.parametrize("name", REFERENCES)
def test_nothing_is_missed_or_invented(name):
    case = REFERENCES[name]
    model = case["model"]
    system = bk.load(DATA / "models" / model if model.endswith(".ode") else model)
    diagram = bk.diagram(system.with_parameters(case.get("set")), case["vary"])

    for known in case["points"]:
        point = next((point for point in diagram.points if matches(point, known)), None)
        assert point is not None, f"missed {known}"
        assert matches(point, known | {"atol": 10 * point.error + known.get("atol", 0.0)}, 0.1), (
            "its error is too small"
        )
        if "period" in known:
            assert point.period == pytest.approx(known["period"], rel=1e-3)
        if "criticality" in known:
            assert point.criticality == known["criticality"]
    for point in diagram.points:
        if point.kind in case.get("no others", ()):
            assert any(matches(point, known) for known in case["points"]), f"invented {point}"
    if "stable cycle" in case:
        periods = [found.period for found in diagram.at(case["stable cycle"]["at"]) if found.stable and found.period]
        assert periods == pytest.approx([case["stable cycle"]["period"]], rel=1e-6)
