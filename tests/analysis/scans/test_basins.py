import json
import math
import shlex

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import bifkit as bk
from bifkit.cli import main

ALLEE = bk.parse("par a=0.3\nx' = x*(x - a)*(1 - x)\ninit x=0.25")
EPPINGA = bk.load("eppinga-extended").with_parameters(h=0.00352)


def kinds(result):
    return sorted(fate.kind for fate in result.attractors)


def test_two_wells_agree_with_scipy():
    result = bk.basins(bk.parse("x' = y\ny' = x - x^3 - y/4"), {"x": (-2, 2), "y": (-1.9, 2)}, grid=(16, 8))
    assert kinds(result) == ["equilibrium"] * 2
    for row, column in np.random.default_rng(0).integers(0, (8, 16), size=(10, 2)):
        start = result.axes["x"][column], result.axes["y"][row]
        end = solve_ivp(lambda t, u: [u[1], u[0] - u[0] ** 3 - u[1] / 4], (0, 90), start, "DOP853", rtol=1e-9).y[0, -1]
        assert result.attractors[result.index[row, column]].state["x"] == pytest.approx(end, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_unstable_circle_parts_a_point_from_a_cycle_in_any_units(unit):
    text = f"s = (x^2 + y^2)/{unit}^2\ng = -(s - 1)*(s - 4)/10\nx' = g*x - y\ny' = g*y + x"
    result = bk.basins(bk.parse(text), dict.fromkeys("xy", (-2.5 * unit, 2.5 * unit)), grid=10)
    cycle, _ = result.attractors
    assert (cycle.period, cycle.maximum["x"]) == pytest.approx((2 * math.pi, 2 * unit), rel=1e-4)
    assert np.array_equal(result.index, np.hypot(*np.meshgrid(*result.axes.values())) < unit)


def test_cycles_that_differ_only_in_their_direction_are_told_apart():
    cell = bk.parse("g = 1 - u^2 - v^2\nu' = g*u - v\nv' = g*v + u")
    # Three oscillators that repel each other form a wave, which runs one way round or the other.
    waves = bk.network(cell, "u' -= 0.1*incoming(u_j)\nv' -= 0.1*incoming(v_j)", nx.cycle_graph(3))
    result = bk.basins(waves.with_initial(u1=1, u2=-1, u3=-0.5), {"v2": (-1, 1)}, grid=4)
    assert kinds(result) == ["cycle"] * 2 and result.index.tolist() == [0, 0, 1, 1]


def test_handy_is_bistable_on_a_slice():
    handy = bk.load("handy").with_parameters(delta=0.29).with_initial(y=11.5)
    cycle, point = bk.basins(handy, {"x": (10, 300), "w": (10, 300)}, grid=5).attractors
    assert cycle.period == pytest.approx(7.32973875, rel=1e-5)
    assert point.state["y"] == pytest.approx(10 / (3 * 0.29), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -x*y\ny' = x*y - 0.3*y", ["equilibria"]),
        ("x' = x - x*y\ny' = x*y - y", ["cycles"]),
        ("x(t+1) = 1 - 1.4*x^2 + y\ny(t+1) = 0.3*x", ["unbounded", "unsettled"]),
        ("x(t+1) = x*(1 - 1e-5)\ny(t+1) = y*(1 - 1e-5)", ["drifting"]),
    ],
)
def test_a_continuum_or_chaos_is_one_fate(text, expected):
    assert kinds(bk.basins(bk.parse(text), {"x": (0.1, 1.9), "y": (0.2, 1.5)}, grid=7, steps=5000)) == expected


def test_an_unstable_start_and_an_exhausted_state_are_named():
    assert bk.basins(bk.parse("x' = x - x^3"), {"x": (-1, 1)}, grid=5).attractors[2].name == "unstable equilibrium"
    harvest = bk.parse("x' = x*(1 - x) - 3/16").with_nonnegative()
    result = bk.basins(harvest, {"x": (0.1, 1)}, grid=10)
    assert [fate.label for fate in result.attractors] == ["equilibrium (x = 0.75)", "x is exhausted"]
    assert result.shares == pytest.approx([0.8, 0.2])
    with pytest.raises(bk.SettingError, match="cannot be negative"):
        bk.basins(harvest, {"x": (-1, 1)})


def test_a_window_closes_when_the_closed_form_says():
    # Below 1/2, x = 0.4 exp(-t), and an intervention saves it if it lifts it above 1/2.
    result = bk.windows(bk.parse("x' = heav(x - 0.5) - x\ninit x=0.4"), "x", (0, 2), scale=(1, 5), grid=(21, 9))
    time, scale = np.meshgrid(*result.axes.values())
    assert np.array_equal(result.index != result.baseline, 0.4 * np.exp(-time) * scale > 0.5)
    assert result.intervals(1 - result.baseline, 3) == [(0, pytest.approx(0.8))]


def test_a_parameter_can_be_the_target():
    result = bk.windows(ALLEE, "a", (0, 100), set=(0.1, 0.4), grid=2)
    assert (result.index != result.baseline).tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(("target", "factor"), [("P", 1.1), ("R", 0.9)])
def test_eppingas_rescue_works_early_but_not_late(target, factor, tmp_path):
    result = bk.windows(EPPINGA, target, (200, 2000), scale=sorted((1, factor)), grid=2)
    saved = 1 - result.baseline
    assert result.attractors[saved].state["R"] > 40000
    assert result.intervals(saved, factor) == [(200, 200)] and result.intervals(saved, 1) == []
    bk.save(result, tmp_path / "windows.json")
    assert str(bk.reopen(tmp_path / "windows.json")) == str(result)
    assert "left alone" in bk.plot(result, Figure().add_subplot()).get_legend().get_texts()[result.baseline].get_text()


@pytest.mark.parametrize(
    ("text", "vary", "expected"),
    [
        ("par r=0\nx' = r + x - x^3\ninit x=-2", {"r": (-1, 1)}, [2 / math.sqrt(27)]),
        ("x' = x*(x - 0.3)*(1 - x)", {"x": (0.01, 2)}, [0.3]),
        ("par r=0\nx' = r - x\ninit x=2", {"r": (-1, 1)}, []),
        ("par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3", {"r": (0.5, 3.5)}, [1, 3, 1 + math.sqrt(6)]),
    ],
)
def test_thresholds_lie_within_their_error_of_the_closed_form(text, vary, expected):
    changes = bk.threshold(bk.parse(text), vary).changes
    assert len(changes) == len(expected)
    for change, value in zip(changes, expected, strict=True):
        assert abs(change.value - value) <= change.error < 1e-3


def test_the_outcome_can_be_a_condition_or_a_function():
    assert bk.threshold(ALLEE, {"a": (0.1, 0.8)}, outcome="x > 0.9").value == pytest.approx(0.25, abs=1e-6)
    growth = bk.parse("par r=0\nx' = r*x\ninit x=1")
    doubles = bk.threshold(growth, {"r": (0, 1)}, outcome=lambda s: bk.simulate(s, 1).final["x"] > 2, tolerance=1e-9)
    assert doubles.value == pytest.approx(math.log(2), abs=2e-9)
    with pytest.raises(bk.SettingError, match="ZeroDivisionError"):
        bk.threshold(growth, {"r": (0, 1)}, outcome=lambda s: 1 / 0)


def test_the_command_prints_saves_and_draws(tmp_path, capsys):
    words = shlex.split("basins eppinga-extended --vary R=30000:50000 --vary P=30000:50000 --grid 5 --json")
    assert main([*words, "--save", str(tmp_path / "b.csv"), "--plot", str(tmp_path / "b.svg")]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["attractors"][document["index"][2][2]]["state"]["R"] == pytest.approx(41370.803, rel=1e-5)
    assert len((tmp_path / "b.csv").read_text().splitlines()) == 26 and (tmp_path / "b.svg").stat().st_size
    assert main(["basins", "eppinga", "--vary", "c=0:1"]) == main(["basins", "eppinga"]) == 2


def test_tipping_by_the_rate_of_a_ramp():
    # y = x + r t obeys y' = y^2 + r - 1, so it runs from -1 to 5 in a time that is finite only for r > 1.
    ramp = bk.parse("par r=0\nx' = (x + r*t)^2 - 1\ninit x=-1")
    (change,) = bk.threshold(ramp, {"r": (0.1, 2)}, outcome="x + r*t > 5", time=1000).changes
    assert change.value == pytest.approx(1 + (math.pi / 1000) ** 2, abs=2 * change.error)


def test_basins_and_regimes_name_the_same_long_period():
    system = bk.parse("par r=3.566\nx(t+1) = r*x*(1 - x)\ninit x=0.3")
    (attractor,) = bk.basins(system, {"x": (0.1, 0.9)}, grid=4).attractors
    assert attractor.period == 16
    assert bk.classify(system).label == "period 16"
