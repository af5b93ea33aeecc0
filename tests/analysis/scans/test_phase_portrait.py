"""Phase portraits against curves that are known exactly."""

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.scans.phase_portrait import portrait
from bifkit.plot.style import new_axes

WINDOW = {"x": (-1, 1), "y": (-1, 1)}
FLOW = bk.parse("x' = x\ny' = x^2 - y\ninit x=0.1, y=0.5")


def test_the_manifolds_and_nullclines_of_a_flow():
    found = portrait(FLOW, ranges=WINDOW)
    assert [len(found.equilibria), len(found.stable_manifolds), len(found.unstable_manifolds)] == [1, 2, 2]
    x, y = np.vstack(found.unstable_manifolds).T
    assert y == pytest.approx(x**2 / 3, abs=1e-6)
    assert x.min() < -1 and x.max() > 1
    assert np.vstack(found.stable_manifolds)[:, 0] == pytest.approx(0)
    x, y = np.vstack(found.nullclines["y"]).T
    assert y == pytest.approx(x**2, abs=1e-4)


@pytest.mark.parametrize("multiplier", [2, -2, 1.01])
def test_the_unstable_manifold_of_a_map(multiplier):
    system = bk.parse(f"x(t+1) = {multiplier}*x\ny(t+1) = y/2 + x^2\ninit y=0.5")
    x, y = np.vstack(portrait(system, ranges=WINDOW).unstable_manifolds).T
    assert y == pytest.approx(x**2 / (multiplier**2 - 0.5), abs=1e-8)
    assert x.min() < -1 and x.max() > 1


def test_a_pole_is_no_nullcline():
    found = portrait(bk.parse("x' = 1/(x - 0.501) + 1\ny' = -y"), ranges=WINDOW, trajectories=[])
    assert np.nanmax(abs(np.vstack(found.nullclines["x"])[:, 0] + 0.499)) < 1e-4


def test_the_figure_names_what_it_shows():
    ax = bk.phase_portrait(FLOW, new_axes(pyplot=False), ranges=WINDOW)
    names = {line.get_label() for line in ax.lines}
    assert {"stable manifold", "unstable manifold", "trajectory", "unstable equilibrium"} <= names
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1), (-1, 1))


def arrowheads(*starts):
    ax = bk.phase_portrait(FLOW, new_axes(pyplot=False), ranges=WINDOW, trajectories=starts)
    return ax, np.array([[note.xyann, note.xy] for note in ax.texts])


def test_arrowheads_point_with_the_flow():
    _, heads = arrowheads({"x": 0.1, "y": 0.9})
    assert len(heads) == 5
    for tail, (x, y) in heads:
        step, flow = (x, y) - tail, np.array([x, x**2 - y])
        assert step @ flow == pytest.approx(np.hypot(*step) * np.hypot(*flow), rel=1e-3)


def test_a_run_along_a_manifold_is_not_printed_over_it():
    ax, heads = arrowheads({"x": 0.01, "y": 0.001})
    assert len(heads) == 4
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["trajectory (under a manifold)"].zorder < lines["unstable manifold"].zorder


def test_runs_that_coincide_share_an_arrowhead():
    assert len(arrowheads({"x": 0.1, "y": 0.9}, {"x": 0.1, "y": 0.901})[1]) == 5


def test_a_run_that_leaves_a_manifold_has_its_arrowhead_where_it_is_alone():
    ax, heads = arrowheads({"x": 0.002, "y": 0.9}, {"x": 0.0, "y": 0.0})
    x, y = heads[-1][1]
    assert len(heads) == 5 and x > 0.01 and y > x**2 / 3 + 0.01
    assert "trajectory" in {line.get_label() for line in ax.lines}


def test_a_run_that_escapes_reaches_the_edge_of_the_window():
    (run,) = portrait(FLOW, ranges=WINDOW, trajectories=[{"x": 0.01, "y": 0.02}]).trajectories
    assert run[:, 0].max() > 1


def test_the_manifolds_can_be_left_out():
    ax = bk.phase_portrait(FLOW, new_axes(pyplot=False), ranges=WINDOW, manifolds=False)
    assert set(ax.get_legend_handles_labels()[1]) == {
        "$x$ nullcline",
        "$y$ nullcline",
        "trajectory",
        "unstable equilibrium",
    }
