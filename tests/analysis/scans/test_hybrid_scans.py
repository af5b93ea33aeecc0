"""Orbit diagrams, basins, thresholds and portraits under forcing, and with sliding, resets and rotations."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.scans.phase_portrait import portrait

MODELS = Path(__file__).parents[2] / "data" / "models"
HARVEST = bk.load(MODELS / "threshold-harvest.ode")
JUNCTION = bk.load(MODELS / "josephson.ode")
NEURON = bk.parse("par i=2\nv' = i - v\nglobal 1 v-1 {v=0}")


@pytest.fixture
def here():
    with ThreadPoolExecutor(1) as executor:
        yield {"executor": executor}


def test_an_orbit_diagram_is_stroboscopic_as_the_frequency_varies(here):
    found = bk.orbit_diagram(bk.parse("par w=2\nx' = -x + cos(w*t)"), {"w": (1, 3)}, grid=3, **here)
    assert (found.section, found.behaviours) == ("forcing", ("period 1",) * 3)
    assert np.concatenate(found.points) == pytest.approx(1 / (1 + found.grid**2), rel=1e-5)
    assert "whole forcing periods" in bk.plot(found).get_ylabel()


def test_period_k_counts_forcing_periods(here):
    found = bk.orbit_diagram(bk.load(MODELS / "pendulum.ode"), {"g": (1.06, 1.081)}, "y", grid=3, **here)
    assert found.behaviours == ("period 1", "period 2", "period 4")
    run = bk.simulate(bk.load(MODELS / "pendulum.ode").with_parameters(g=1.081), 400, samples=[397, 398, 399, 400])
    assert np.sort(found.points[2]) == pytest.approx(np.sort(run["y"]), rel=1e-4)


def test_a_reset_at_a_whole_forcing_period_is_just_past(here):
    doses = bk.parse("par k=1\nx' = -k*x\nglobal 1 sin(2*pi*t) {x=x+1}")
    found = bk.orbit_diagram(doses, {"k": (0.5, 2)}, grid=7, **here)
    assert np.concatenate(found.points) == pytest.approx(1 / (1 - np.exp(-found.grid)), rel=1e-5)


def test_a_neuron_of_one_state_shows_its_intervals(here):
    found = bk.orbit_diagram(NEURON, {"i": (0.5, 3.5)}, grid=3, **here)
    assert (found.section, found.behaviours) == ("intervals", ("equilibrium", "period 1", "period 1"))
    assert np.concatenate(found.points) == pytest.approx(np.log([2, 1.4]), rel=1e-6)
    assert bk.orbit_diagram(NEURON, {"i": (2, 3)}, "v", grid=2, **here).points[0] == pytest.approx([1])


def test_a_kicked_ball_shows_its_speed_at_impact_and_its_height(here):
    ball = bk.parse("par r=0.5\nx' = v\nv' = -1\nglobal -1 x {v=1-r*v}\ninit x=1")
    speeds, heights = (bk.orbit_diagram(ball, {"r": (0.2, 0.5)}, state, grid=2, **here) for state in (None, "x"))
    assert (speeds.state, speeds.section, heights.section) == ("v", "resets", "peaks")
    assert np.concatenate(speeds.points) == pytest.approx([-1.25, -2], rel=1e-5)
    assert np.concatenate(heights.points) == pytest.approx([1.25**2 / 2, 2], rel=1e-5)


def test_a_plateau_is_one_peak(here):
    found = bk.orbit_diagram(HARVEST, {"alpha": (1.5, 2.3)}, "y", grid=5, **here)
    assert found.behaviours == ("period 1",) * 5
    assert np.concatenate(found.points) == pytest.approx(found.grid, rel=1e-7)


@pytest.mark.parametrize("image", ["mod({}, 1)", "{}"])
def test_a_circle_map_with_or_without_its_mod(image, here):
    circle = bk.parse("par om=0.5\nx(t+1) = " + image.format("x + om - 0.9*sin(2*pi*x)/(2*pi)") + "\ninit x=0.1")
    found = bk.orbit_diagram(circle, {"om": (0.35, 0.95)}, grid=5, **here)
    assert found.behaviours[:3] == ("period 3", "period 2", "period 3")
    assert found.points[4] == pytest.approx([1 - math.asin(0.1 * math.pi / 0.9) / (2 * math.pi)], rel=1e-5)
    assert all(((points >= 0) & (points < 1)).all() for points in found.points)


def test_a_rotating_angle_has_no_peaks(here):
    assert bk.orbit_diagram(JUNCTION, {"ib": (1.2, 1.5)}, grid=2, **here).state == "v"
    found = bk.orbit_diagram(JUNCTION, {"ib": (1.2, 1.5)}, "phi", grid=2, **here)
    assert [len(points) for points in found.points] == [0, 0]
    assert "keeps turning" in found.behaviours[0]


def test_the_basins_of_two_responses(here):
    spring = bk.load(MODELS / "duffing.ode").with_parameters(w=1.5)
    found = bk.basins(spring, {"x": (-2, 2), "v": (-2, 2)}, grid=4, **here)
    responses = [each.maximum["x"] for each in bk.diagram(spring, {"w": (1.3, 1.8)}, at=[1.5]).at(1.5) if each.stable]
    assert [fate.name for fate in found.attractors] == ["period-1 response"] * 2
    assert sorted(fate.maximum["x"] for fate in found.attractors) == pytest.approx(sorted(responses), rel=1e-4)


def test_a_forced_run_may_still_come_to_rest(here):
    found = bk.basins(bk.parse("x' = (1 + cos(t)/2)*(x - x^3)"), {"x": (-2, 2)}, grid=4, **here)
    assert sorted(round(fate.state["x"]) for fate in found.attractors if fate.kind == "equilibrium") == [-1, 1]


def test_the_basins_of_rest_and_rotation(here):
    found = bk.basins(JUNCTION.with_parameters(ib=0.8), {"phi": (-8, 8), "v": (-2, 2)}, grid=5, **here)
    fates = {fate.kind: fate for fate in found.attractors}
    assert len(found.attractors) == 2
    assert fates["equilibrium"].state["phi"] == pytest.approx(math.asin(0.8), rel=1e-4)
    assert fates["cycle"].winding == {"phi": 1}


def test_a_pseudo_equilibrium_is_no_continuum(here):
    found = bk.basins(HARVEST.with_parameters(alpha=1.1), {"x": (0.5, 0.9), "y": (0.8, 1.2)}, grid=3, **here)
    (fate,) = found.attractors
    prey = (0.67 + math.sqrt(0.67**2 + 4 * (0.33 - 0.3556 * 1.1))) / 2
    assert (fate.name, fate.state) == ("equilibrium", pytest.approx({"x": prey, "y": 1.1}, rel=1e-4))


def test_thresholds(here):
    assert bk.threshold(NEURON, {"i": (0.53, 2)}, grid=3, tolerance=1e-4, **here).value == pytest.approx(1, abs=1e-3)
    # The angle at rest goes round the whole circle, and never jumps.
    dial = bk.parse("par a=0\nx' = sin(a - x)\ninit x=0.1")
    assert bk.threshold(dial, {"a": (0.2, 6.2)}, grid=6, **here).changes == ()
    spring = bk.load(MODELS / "impact.ode")
    found = bk.threshold(spring, {"w": (2.645, 2.67)}, grid=2, tolerance=1e-2, steps=30_000, **here)
    assert found.value == pytest.approx(2.653348, abs=2e-3)


def test_windows_keep_the_phase_of_the_forcing(here):
    # A kick takes x over the moving threshold only while that is low.
    switch = bk.parse("x' = 50*x*(1 - x)*(x - 0.5 - 0.3*cos(t/5))\ninit x=0.01")
    found = bk.windows(switch, "x", (0, 10 * math.pi), set=(0.45, 0.55), grid=(3, 2), **here)
    assert (found.index != found.baseline).tolist() == [[False, True, False]] * 2


def test_the_manifolds_of_a_pseudo_saddle():
    found = portrait(HARVEST.with_parameters(alpha=1.1), ranges={"x": (0, 1.1), "y": (0, 1.5)}, trajectories=[])
    (saddle,) = (item for item in found.equilibria if item.kind == "pseudo-saddle")
    place = list(saddle.state.values())
    leaving = [line for line in found.unstable_manifolds if np.allclose(line[0], place, atol=1e-4)]
    arriving = [line for line in found.stable_manifolds if np.allclose(line[-1], place, atol=1e-4)]
    assert [line[20, 1] for line in leaving] == pytest.approx([1.1, 1.1])
    assert [line[-1, 0] for line in leaving] == pytest.approx([0.560976] * 2, rel=1e-4)  # the pseudo-node
    assert sorted(np.sign(line[-20, 1] - 1.1) for line in arriving) == [-1, 1]


def test_a_stable_manifold_ends_at_the_threshold_of_a_reset():
    saddle = bk.parse("x' = x\ny' = -y\nglobal -1 y-1 {x=x+1; y=0.5}\ninit x=0.01, y=1.5")
    found = portrait(saddle, ranges={"x": (-2, 2), "y": (-2, 2)})
    assert max(line[:, 1].max() for line in found.stable_manifolds) <= 1
    (jump,) = found.resets
    assert jump == pytest.approx(np.array([[0.015, 1], [1.015, 0.5]]), rel=1e-6)


def test_a_portrait_of_a_cylinder():
    found = portrait(JUNCTION.with_parameters(ib=0.8), ranges={"phi": (0, 4 * math.pi)})
    rest = math.asin(0.8)
    places = [rest, math.pi - rest, 2 * math.pi + rest, 3 * math.pi - rest]
    assert sorted(item.state["phi"] for item in found.equilibria) == pytest.approx(places)
    assert np.nanmax(abs(np.diff(found.trajectories[0][:, 0]))) < 1
    assert portrait(bk.load(MODELS / "pendulum.ode")).equilibria == ()
