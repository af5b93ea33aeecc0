import json

import pytest

import bifkit as bk
from bifkit.cli.main import main

A_STAR = 1e-6 / 3.6


@pytest.mark.parametrize(
    ("name", "ranges", "expected"),
    [
        (
            "handy",
            {"delta": (0.02, 0.7)},
            {"branch_point": (1 / 30, 1e-6), "hopf": (70 / (3 * 17481**0.5 - 177), 1e-6)},
        ),
        # The field is 0/0 at a*.
        ("roman", {"a": (1e-7, 2e-6)}, {"branch_point": (A_STAR, 1e-4), "hopf": (2.795958874005 * A_STAR, 1e-6)}),
        (
            "arroyo-esquivel",
            {"gamma_p": (0.1, 4)},
            {"fold": (0.2 * 2.67**0.5, 1e-6), "branch_point": (0.1 * (1 + 2.67 * 81) / 9, 1e-6)},
        ),
    ],
)
def test_the_engines_agree_with_each_other_and_the_closed_forms(name, ranges, expected):
    (parameter,) = ranges
    native = bk.diagram(bk.load(name), ranges, cycles=False)
    pycont = bk.diagram(bk.load(name), ranges, engine="pycont")
    assert [point.kind for point in pycont.points] == list(expected)
    for theirs, (exact, tolerance) in zip(pycont.points, expected.values(), strict=True):
        value = theirs.parameters[parameter]
        ours = min(native.find(theirs.kind), key=lambda point: abs(point.parameters[parameter] - value))
        assert value == pytest.approx(ours.parameters[parameter], rel=tolerance, abs=0)
        assert abs(value - exact) <= theirs.error <= tolerance * exact
        assert theirs.criticality == ours.criticality


def test_the_command_line(capsys):
    assert main(["diagram", "roman", "--vary", "a=3e-7:2e-6", "--engine", "pycont", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    (point,) = result["points"]
    assert (point["kind"], point["parameters"]["a"] / A_STAR) == ("hopf", pytest.approx(2.795958874005))
    assert any("traces no cycles" in note for note in result["notes"])
