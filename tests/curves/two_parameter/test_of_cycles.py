"""Curves of cycles in two parameters, against closed forms, shooting and the diagrams in one parameter."""

from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.integrate import solve_ivp

import bifkit as bk

BAUTIN = "par a=0, b=0\ns = x^2 + y^2\ng = a + b*s - s^2\nx' = g*x - y\ny' = x + g*y"


@cache
def bautin():
    return bk.diagram(bk.parse(BAUTIN), {"a": (-1, 1), "b": (-1, 1.5)})


def curves(diagram, kind):
    return [branch for branch in diagram.branches if branch.kind == kind]


def crossing(branch, name, value):
    """The other parameter where a curve, which is a graph over this one, has this value."""
    (other,) = branch.parameters.keys() - {name}
    order = np.argsort(branch.parameters[name])
    return np.interp(value, branch.parameters[name][order], branch.parameters[other][order])


def test_fold_of_cycles_leaves_the_bautin_point():
    (fold,) = curves(bautin(), "cycle_fold")
    a, b = fold.parameters.values()
    assert a == approx(-(b**2) / 4, abs=1e-7) and sorted(b[[0, -1]]) == approx([0, 1.5], abs=1e-12)
    assert fold.maximum["x"] ** 2 == approx(b / 2, rel=1e-4, abs=1e-6) and fold.period == approx(2 * np.pi)
    assert "ends at a Bautin point" in fold.ends and not bautin().notes


def test_subcritical_part_is_dashed_and_a_saved_plane_reopens(tmp_path):
    bk.save(bautin(), tmp_path / "plane.json")
    reopened = bk.reopen(tmp_path / "plane.json")
    assert str(reopened) == str(bautin())
    lines = bk.plot(reopened, Figure().subplots()).lines
    upright = [line for line in lines if len(line.get_xdata()) > 2 and np.nanmax(np.abs(line.get_xdata())) < 1e-9]
    assert {(line.get_linestyle(), np.nanmean(line.get_ydata()) > 0) for line in upright} == {
        ("-", False),
        ("--", True),
    }


def test_homoclinic_curve_from_bogdanov_takens_separates_the_fates_of_the_saddles_separatrix():
    diagram = bk.diagram(bk.parse("par a=0, b=0\nx' = y\ny' = a + b*x + x^2 - x*y"), {"a": (-1, 1), "b": (-2, 1)})
    (curve,) = curves(diagram, "homoclinic")
    assert "ends at a Bogdanov–Takens point" in curve.ends
    assert crossing(curve, "b", -0.1) == approx(-6 / 25 * 0.1**2, rel=0.05)

    def escapes(a, b):
        saddle = (np.sqrt(b * b - 4 * a) - b) / 2
        rate = (np.sqrt(saddle**2 + 4 * (b + 2 * saddle)) - saddle) / 2

        def beyond(_, state):
            return state[0] - saddle - 0.1

        beyond.terminal = True
        field = lambda _, s: [s[1], a + b * s[0] + s[0] ** 2 - s[0] * s[1]]  # noqa: E731
        start = [saddle - 1e-6, -1e-6 * rate]
        return solve_ivp(field, (0, 80), start, "DOP853", events=beyond, rtol=1e-10, atol=1e-12).status == 1

    a, b = curve.parameters.values()
    for k in (abs(b - value).argmin() for value in (-0.7, -1.3, -2)):
        assert escapes(a[k] - 1e-4, b[k]) and not escapes(a[k] + 1e-4, b[k])


def test_snic_lies_on_the_fold():
    text = "par a=1.5, b=1\ng = 1 - x^2 - y^2\nw = a - b*x\nx' = g*x - w*y\ny' = g*y + w*x\ninit x=1"
    (curve,) = curves(bk.diagram(bk.parse(text), {"a": (0.3, 2), "b": (0.5, 1.5)}), "homoclinic")
    assert curve.parameters["a"] == approx(curve.parameters["b"], abs=1e-4)
    assert sorted(curve.parameters["b"][[0, -1]]) == [0.5, 1.5]


def test_torus_curves_leave_the_double_hopf_point():
    text = """par a=0, b=0
        g = a - (x^2 + y^2) - 2*(u^2 + v^2)
        h = b - 3*(x^2 + y^2) - (u^2 + v^2)
        x' = g*x - y
        y' = g*y + x
        u' = h*u - 1.7*v
        v' = h*v + 1.7*u"""
    diagram = bk.diagram(bk.parse(text), {"a": (-1, 1), "b": (-1, 1)})
    assert [point.kind for point in diagram.points] == ["double_hopf"] and len(curves(diagram, "hopf")) == 2
    steep, flat = sorted(curves(diagram, "torus"), key=lambda curve: -curve.period[0])
    for curve, slope in ((steep, 3), (flat, 0.5)):
        assert curve.parameters["b"] == approx(slope * curve.parameters["a"], abs=1e-7)
        assert "ends at a double Hopf point" in curve.ends


@pytest.mark.parametrize("sign, word", [(-1, "supercritical"), (1, "subcritical")])
def test_doubling_of_a_cycle_on_a_moebius_band(sign, word):
    # Across the unit circle, a frame that makes half a turn a period sees the rates a + b and a - b.
    text = f"""par a=-1, b=0.2
        r = sqrt(x^2 + y^2)
        p = r - 1
        g = a + {sign}*(p^2 + z^2)
        radial = g*p - z/2 + b*(x*p + y*z)/r
        x' = radial*x/r - y
        y' = radial*y/r + x
        z' = g*z + p/2 + b*(y*p - x*z)/r
        init x=1.01"""
    diagram = bk.diagram(bk.parse(text), {"a": (-1, -0.1), "b": (0.2, 0.5)}, max_doublings=0)
    (curve,) = curves(diagram, "period_doubling")
    assert curve.parameters["a"] == approx(-curve.parameters["b"], abs=1e-7)
    assert set(curve.criticality) == {word}


def test_invasion_of_a_cycle():
    text = "par a=1, b=1\ng = a - x^2 - y^2\nx' = g*x - y\ny' = g*y + x\nz' = (x^2 - b - z)*z\ninit x=1, z=0.1"
    (curve,) = curves(bk.diagram(bk.parse(text), {"a": (0.5, 2), "b": (0.1, 2)}), "cycle_branch_point")
    assert curve.parameters["b"] == approx(curve.parameters["a"] / 2, abs=1e-6)
    assert sorted(curve.parameters["a"][[0, -1]]) == [0.5, 2]


def test_fold_of_cycles_passes_through_a_grazing_curve():
    text = BAUTIN.replace("- s^2", "- s^2 - 0.5*max(x - 0.6, 0)")
    diagram = bk.diagram(bk.parse(text), {"a": (-0.6, 0.3), "b": (0.2, 1.5)})
    (grazing,), (fold,) = curves(diagram, "grazing"), curves(diagram, "cycle_fold")
    assert grazing.parameters["a"] == approx(0.6**4 - grazing.parameters["b"] * 0.6**2, abs=1e-7)
    a, b = fold.parameters.values()
    assert a[b < 0.72] == approx(-(b[b < 0.72] ** 2) / 4, abs=1e-7) and sorted(b[[0, -1]]) == [0.2, 1.5]
    (end,) = bk.diagram(bk.parse(text).with_parameters(b=1.5), {"a": (-0.6, 0.3)}).find("cycle_fold")
    assert a[b == 1.5] == approx(end.parameters["a"], abs=1e-7)


def test_handy_curves_cross_switching_planes_and_work_in_logarithms():
    diagram = bk.diagram(bk.load("handy"), {"delta": (0.02, 0.5), "gamma": (0.3, 0.7)})
    found = sorted((float(crossing(branch, "gamma", 0.5)), branch.kind) for branch in diagram.branches)
    assert [kind for _, kind in found] == ["branch_point", "cycle_fold", "hopf", "grazing", "cycle_fold"]
    assert [value for value, _ in found] == approx([1 / 30, 0.23727884, 0.318692888, 0.32886415, 0.32894271], rel=2e-4)
    assert all("end of the range" in end for branch in diagram.branches for end in branch.ends)


def test_map_doubles_twice():
    henon = bk.parse("par a=0.3, b=0.3\nx(t+1) = 1 - a*x^2 + y\ny(t+1) = b*x\ninit x=0.1")
    diagram = bk.diagram(henon, {"a": (0, 1.2), "b": (0.1, 0.5)}, max_doublings=1)
    (second,) = (curve for curve in curves(diagram, "period_doubling") if curve.period[0] == 2)
    a, b = second.parameters.values()
    assert a == approx((1 - b) ** 2 + (1 + b) ** 2 / 4, abs=1e-10) and set(second.criticality) == {"supercritical"}


@pytest.mark.parametrize("calls", [1, 5, 30, 55])
def test_interrupt_returns_what_was_computed(calls):
    count = iter(range(1, 10**6))

    def progress(*_):
        if next(count) == calls:
            raise KeyboardInterrupt

    diagram = bk.diagram(bk.parse(BAUTIN), {"a": (-1, 1), "b": (-1, 1.5)}, progress=progress)
    assert diagram.settings["interrupted"] and "Interrupted" in str(diagram)
    assert bool(diagram.branches) == (calls > 1)
    assert all(hopf.parameters["a"] == approx(0, abs=1e-12) for hopf in curves(diagram, "hopf"))
