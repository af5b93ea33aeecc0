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
