"""Curves of equilibria and their codimension-two points, against closed forms and AUTO-07p."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bifkit as bk

MODELS = Path(__file__).parents[2] / "data" / "models"


def plane(text, **ranges):
    return bk.diagram(bk.parse(text), ranges, cycles=False)


def curves(diagram, kind):
    return [branch for branch in diagram.branches if branch.kind == kind]


def places(diagram, kind):
    return np.array(sorted(tuple(point.parameters.values()) for point in diagram.find(kind)))


def test_cusp_lies_on_one_fold_curve_whose_lines_stay_close_to_it():
    diagram = plane("par a=0, b=1\nx' = a + b*x - x^3", a=(-2, 2), b=(-1, 2))
    (fold,) = diagram.branches
    a, b = fold.parameters.values()
    assert fold.kind == "fold" and 27 * a**2 == approx(4 * b**3, abs=1e-11)
    assert (b[0], b[-1]) == (2, 2) and a[0] == approx(-a[-1])
    assert places(diagram, "cusp") == approx(np.zeros((1, 2)), abs=1e-12)
    middle_a, middle_b = (a[1:] + a[:-1]) / 2, (b[1:] + b[:-1]) / 2
    assert abs(abs(middle_a) - np.sqrt(4 * abs(middle_b) ** 3 / 27)).max() < 3e-4 * 4


def test_hopf_curve_ends_at_the_bogdanov_takens_point():
    diagram = plane("par a=0, b=0\nx' = y\ny' = a + b*x + x^2 - x*y", a=(-1, 1), b=(-2, 1))
    assert sorted(branch.kind for branch in diagram.branches) == ["fold", "hopf"]
    (hopf,) = curves(diagram, "hopf")
    assert hopf.parameters["a"] == approx(0, abs=1e-12)
    assert (hopf.parameters["b"].min(), hopf.parameters["b"].max()) == approx((-2, 0), abs=1e-12)
    assert "ends at a Bogdanov–Takens point" in hopf.ends
    assert set(hopf.criticality) == {"supercritical", None}
    assert [point.kind for point in diagram.points] == ["bogdanov_takens"]


def test_pole_of_the_lyapunov_coefficient_is_no_bautin_point():
    text = "par a=0, b=0\nx' = a + x^2 + y^2 + z^2\ny' = (b - x)*y - z\nz' = y + (b - x)*z"
    diagram = plane(text, a=(-0.1, 0.1), b=(-0.3, 0.3))
    (hopf,) = curves(diagram, "hopf")
    assert {"subcritical", "supercritical"} <= set(hopf.criticality)
    assert hopf.parameters["a"] == approx(-(hopf.parameters["b"] ** 2), abs=1e-12)
    assert [point.kind for point in diagram.points] == ["zero_hopf"]


def test_two_bautin_points_close_together():
    text = "par a=0, b=0\ng = a + ((b - 0.3)^2 - 1e-6)*(x^2 + y^2)\nx' = g*x - y\ny' = x + g*y"
    assert places(plane(text, a=(-1, 1), b=(-1, 1)), "bautin") == approx(np.array([[0, 0.299], [0, 0.301]]), abs=1e-9)


def test_closed_curve_is_traced_once():
    (fold,) = plane("par a=0, b=0\nx' = 1 - a^2 - b^2 - x^2", a=(-2, 2), b=(-3, 2)).branches
    angles = np.unwrap(np.arctan2(*fold.parameters.values()))
    assert abs(angles[-1] - angles[0]) == approx(2 * np.pi)
    assert fold.ends == ("closes on itself",) * 2


def test_pitchfork_changes_criticality_where_a_fold_leaves_it_without_a_cusp():
    diagram = plane("par a=0, b=0\nx' = a*x + b*x^3 - x^5", a=(-1, 1), b=(-1, 1.5))
    (pitchfork,) = curves(diagram, "branch_point")
    words, b = np.array(pitchfork.criticality), pitchfork.parameters["b"]
    assert set(words[b < -1e-6]) == {"supercritical"} and set(words[b > 1e-6]) == {"subcritical"}
    (fold,) = curves(diagram, "fold")
    assert fold.parameters["a"] == approx(-(fold.parameters["b"] ** 2) / 4, abs=1e-10)
    assert not diagram.points


def test_pitchfork_of_a_symmetry_that_swaps_states():
    text = "par a=1, n=2\nx' = a/(1 + y^n) - x\ny' = a/(1 + x^n) - y\ninit x=1, y=2"
    (curve,) = plane(text, a=(0.5, 8), n=(1.2, 4)).branches
    a, n = curve.parameters.values()
    assert a == approx(n * (n - 1) ** (-1 - 1 / n), rel=1e-6)
    assert (a.max(), n.max()) == (8, 4)


def test_transcritical_curve_on_a_curved_family():
    (curve,) = plane("par a=0, b=0\nx' = (x - sin(a) - b^2)*(x - 1 + a)", a=(-1, 1), b=(-1, 1)).branches
    a, b = curve.parameters.values()
    assert curve.kind == "branch_point" and np.sin(a) + b**2 == approx(1 - a, abs=1e-6)
    assert sorted(b[[0, -1]]) == [-1, 1]


@pytest.mark.parametrize("size, time", [(1.0, 1.0), (1e5, 1e-4)])
def test_predator_and_prey_in_any_units(size, time):
    text = f"""par K={size}, d=0.3
        x' = {time}*(x*(1 - x/K) - x*y/({size} + x))
        y' = {time}*(x/({size} + x) - d)*y
        init x={size}, y={size}"""
    diagram = plane(text, K=(0.1 * size, 8 * size), d=(0.05, 0.9))
    (invasion,), (hopf,) = curves(diagram, "branch_point"), curves(diagram, "hopf")
    K, d = invasion.parameters.values()
    assert d == approx(K / (size + K), rel=1e-10)
    K, d = hopf.parameters.values()
    assert d == approx((K - size) / (K + size), rel=1e-10) and hopf.stable.all()


def test_border_collision_and_the_fold_that_ends_on_it():
    diagram = plane("par a=1, b=1\nu' = a - u*(1 + abs(u - v))\nv' = b - v*(0.3 + abs(u - v))", a=(0.1, 4), b=(0, 2))
    (collision,), (fold,) = curves(diagram, "border_collision"), curves(diagram, "fold")
    assert collision.parameters["b"] == approx(0.3 * collision.parameters["a"], rel=1e-10)
    assert fold.parameters["a"][0] == approx(0.3 / 0.7) and "switching surface" in fold.ends[0]


def test_map_has_fold_doubling_and_torus_curves():
    diagram = plane("par a=0.3, b=0.3\nx(t+1) = 1 - a*x^2 + y\ny(t+1) = b*x", a=(-1.5, 3.5), b=(-1.2, 0.6))
    for kind, factor in (("fold", -1 / 4), ("period_doubling", 3 / 4)):
        for curve in curves(diagram, kind) or pytest.fail(kind):
            assert curve.parameters["a"] == approx(factor * (1 - curve.parameters["b"]) ** 2, abs=1e-10)
    (torus,) = curves(diagram, "torus")
    assert torus.parameters["b"] == approx(-1) and sorted(torus.parameters["a"][[0, -1]]) == approx([-1, 3])
    assert sorted(end[:23] for end in torus.ends) == ["ends at a 1:1 resonance", "ends at a 1:2 resonance"]


def test_lorenz84_has_the_points_that_auto_finds():
    diagram = bk.diagram(bk.load(MODELS / "lorenz84.ode"), {"ff": (1, 3.2), "tt": (-0.1, 0.1)}, cycles=False)
    known = {
        "cusp": (1.2782833098814264, 0.0),
        "zero_hopf": (1.2834192961382715, 0.00012654083412049847),
        "bogdanov_takens": (1.4467167011153617, 0.020940169683322598),
        "bautin": (2.376360088248219, 0.05019743200847222),
        "double_hopf": (2.5332211069598167, 0.026273942983084213),
    }
    for kind, (ff, tt) in known.items():
        found = places(diagram, kind)
        assert found[:, 0] == approx(ff, rel=1e-8)
        assert sorted(found[:, 1]) == approx(sorted({-tt, tt}), abs=1e-9)


@pytest.mark.parametrize("end", [0.2, 0.2 + 1e-9, 0.20001, 0.202])
def test_stated_errors_hold(end):
    diagram = bk.diagram(bk.load(MODELS / "ab.ode"), {"d": (0, end), "b": (3, 20)}, cycles=False)
    exact = {"cusp": np.exp(-2), "bogdanov_takens": np.exp(-1.5) / 2}
    assert {point.kind for point in diagram.points} == exact.keys()
    for point in diagram.points:
        assert abs(point.parameters["d"] - exact[point.kind]) <= 10 * point.error < 1e-10


def test_plane_without_equilibria_says_so():
    diagram = plane("par a=1, b=1\nx' = a + b*x^2", a=(1, 2), b=(1, 2))
    assert not diagram.branches and "No equilibrium" in diagram.notes[0]
