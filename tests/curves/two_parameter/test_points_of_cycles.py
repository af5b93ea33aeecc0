"""Points of codimension two of cycles and maps, against normal forms whose points are known exactly.

The flows hide a normal form beside the cycle c = cos t, s = sin t. Their clocks run at a rate that depends on the
state, which moves no bifurcation but gives every term of the periodic normal forms a part to play.
"""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import bifkit as bk


def driven(x, y, pace="1 + 0.3*x + 0.2*y*c/(1 + y^2 + c^2) + 0.4*x^2 + 0.1*sin(s)"):
    ring = "c' = g*(c*(1 - c^2 - s^2) - 2*pi*s)\ns' = g*(s*(1 - c^2 - s^2) + 2*pi*c)"
    return bk.parse(f"par a=0.1, b=0.1\ng = {pace}\nx' = g*({x})\ny' = g*({y})\n{ring}\ninit c=1, x=0.01")


def torus_flow():
    """z' = (a + iω) z + b |z|² z - |z|⁴ z, with ω / 2π = 0.3 + 0.1 b."""
    rate, turn = "(a + b*(x^2 + y^2) - (x^2 + y^2)^2)", "2*pi*(0.3 + 0.1*b)"
    return driven(f"{rate}*x - {turn}*y", f"{rate}*y + {turn}*x")


@cache
def doubling_plane():
    """p' = a p + b p³ - p⁵ along a direction that makes half a turn in each round, and q' = -q across it."""
    square = "((x^2 + y^2 + c*(x^2 - y^2))/2 + s*x*y)"
    rate = f"(a + 1 + b*{square} - {square}^2)/2"
    system = driven(f"{rate}*((1 + c)*x + s*y) - x - pi*y", f"{rate}*(s*x + (1 - c)*y) - y + pi*x")
    return bk.diagram(system, {"a": (-0.2, 0.15), "b": (-0.6, 0.7)})


def is_at(diagram, kind, place, within=1e-7):
    """Whether a point is there, with an error that is honest."""
    found = [p for p in diagram.find(kind) if tuple(p.parameters.values()) == approx(place, abs=within)]
    return bool(found) and all(abs(p.parameters["a"] - place[0]) <= 10 * p.error + 1e-13 for p in found)


def test_a_flows_torus_curve_has_its_resonances_and_its_chenciner_point():
    plane = bk.diagram(torus_flow(), {"a": (-0.2, 0.15), "b": (-0.6, 0.7)}, max_doublings=0)
    assert is_at(plane, "resonance_1_4", (0, -0.5))
    assert is_at(plane, "resonance_1_3", (0, 1 / 3))
    assert is_at(plane, "chenciner", (0, 0), within=1e-5)
    assert len(plane.find("chenciner")) == 1
    torus = plane.branches[plane.find("chenciner")[0].branch]
    for b, word in zip(torus.parameters["b"], torus.criticality, strict=True):
        assert word in (None, "supercritical" if b < 0 else "subcritical") or abs(b) < 1e-5


@pytest.mark.parametrize(("b", "criticality"), [(-0.05, "supercritical"), (0.05, "subcritical")])
def test_a_flows_torus_point_has_its_criticality(b, criticality):
    diagram = bk.diagram(torus_flow().with_parameters(b=b), {"a": (-0.1, 0.1)}, audit=False)
    assert [point.criticality for point in diagram.find("torus")] == [criticality]


def test_a_generalised_doubling_gives_off_the_fold_of_the_doubled_cycle():
    plane = doubling_plane()
    assert is_at(plane, "generalized_doubling", (0, 0), within=1e-5)
    assert {point.kind for point in plane.points} == {"generalized_doubling"}
    (fold,) = [branch for branch in plane.branches if branch.kind == "cycle_fold"]
    assert fold.parameters["a"] == approx(-(fold.parameters["b"] ** 2) / 4, abs=1e-5)
    assert sorted(fold.causes) == ["bound", "junction"]
    assert (np.diff(fold.parameters["b"]) > 0).all() or (np.diff(fold.parameters["b"]) < 0).all()
    assert not plane.gaps


def test_a_plane_with_junctions_reopens_as_it_was(tmp_path):
    bk.save(doubling_plane(), tmp_path / "plane.json")
    assert bk.reopen(tmp_path / "plane.json").to_dict() == doubling_plane().to_dict()


def test_two_folds_of_cycles_meet_in_a_cusp():
    """Far from the cycles this clock stops, on a surface of equilibria that must not be traced."""
    system = driven("a + b*x - x^3", "-y", "1 + 0.3*x + 0.2*y*c + 0.4*x^2 + 0.1*s")
    plane = bk.diagram(system, {"a": (-0.3, 0.4), "b": (-0.4, 0.7)})
    assert is_at(plane, "cycle_cusp", (0, 0), within=1e-6)
    # The equilibria at the centre of the ring have a cusp of their own.
    assert sorted(point.kind for point in plane.points) == ["cusp", "cycle_cusp"]


def test_a_maps_torus_curve_has_all_four_strong_resonances():
    """The fixed point (0, 0) has λ² - b λ - a = 0. The other has the trace 2 (1 - a) - b."""
    henon = bk.parse("par a=-0.5, b=0.1\nx(t+1) = y\ny(t+1) = a*x + b*y + y^2")
    plane = bk.diagram(henon, {"a": (-1.3, -0.6), "b": (-2.4, 2.3)}, cycles=False)
    for kind, b in {"resonance_1_1": 2, "resonance_1_2": -2, "resonance_1_3": -1, "resonance_1_4": 0}.items():
        assert is_at(plane, kind, (-1, b), within=1e-5), kind


FOLD, FLIP = "{0}(t+1) = {1} + {0} + {0}^2", "{0}(t+1) = -(1 + {1})*{0} + {0}^3"


def rotation(first, second, parameter, angle):
    factor, cos, sin = f"(1 + {parameter} - {first}^2 - {second}^2)", f"cos({angle})", f"sin({angle})"
    rows = f"{cos}*{first} - {sin}*{second}", f"{sin}*{first} + {cos}*{second}"
    return f"{first}(t+1) = {factor}*({rows[0]})\n{second}(t+1) = {factor}*({rows[1]})"


@pytest.mark.parametrize(
    ("kind", "first", "second", "curves"),
    [
        ("fold_flip", FOLD.format("x", "a"), FLIP.format("y", "b + x"), {"fold", "period_doubling"}),
        ("fold_torus", FOLD.format("x", "a"), rotation("y", "z", "b + x", 1), {"fold", "torus"}),
        ("flip_torus", FLIP.format("x", "a"), rotation("y", "z", "b", 1), {"period_doubling", "torus"}),
        ("double_torus", rotation("w", "x", "a", 0.7), rotation("y", "z", "b", 1.9), {"torus"}),
    ],
)
def test_two_bifurcations_of_a_map_meet(kind, first, second, curves):
    plane = bk.diagram(
        bk.parse(f"par a=0, b=0\n{first}\n{second}"), {"a": (-0.1, 0.13), "b": (-0.1, 0.12)}, cycles=False
    )
    assert is_at(plane, kind, (0, 0))
    assert len(plane.find(kind)) == 1
    assert {branch.kind for branch in plane.branches} == curves


def test_a_one_to_four_resonance_gives_off_its_tongue():
    """z -> i (1 + a + i b - 2 |z|²) z + z̄³ has orbits of period 4 within 30° of the positive a axis."""
    real = "-(1 + a)*y - b*x + 2*y*(x^2 + y^2) + x^3 - 3*x*y^2"
    imaginary = "(1 + a)*x - b*y - 2*x*(x^2 + y^2) + y^3 - 3*x^2*y"
    system = bk.parse(f"par a=0, b=0\nx(t+1) = {real}\ny(t+1) = {imaginary}\ninit x=0.1")
    plane = bk.diagram(system, {"a": (-0.01, 0.02), "b": (-0.015, 0.016)}, max_doublings=2)
    assert is_at(plane, "resonance_1_4", (0, 0))
    folds = [branch for branch in plane.branches if branch.kind == "cycle_fold" and "junction" in branch.causes]
    slopes = sorted(fold.parameters["b"][len(fold) // 2] / fold.parameters["a"][len(fold) // 2] for fold in folds)
    assert slopes == approx([-(3**-0.5), 3**-0.5], rel=0.05)
    assert {fold.period[0] for fold in folds} == {4}
