"""Logarithmic and wide ranges, on a predator that persists for a K > 0.5 and cycles for a K > 3."""

import json

import numpy as np
import pytest
from pytest import approx

import bifkit as bk
from bifkit.cli import main
from bifkit.plot.style import new_axes

TEXT = "par K=10, a=1\nN' = N*(1 - N/K) - a*N*P/(1 + a*N/2)\nP' = a*N*P/(2 + a*N) - 0.2*P\ninit N=1, P=1"
PREDATOR = bk.parse(TEXT)
DECADES = {"K": (0.1, 1e3, "log"), "a": (1e-3, 10, "log")}


def expected(product):
    return np.where(product < 0.5, "equilibrium without P", np.where(product < 3, "equilibrium", "cycle"))


def scales(result):
    ax = bk.plot(result, new_axes(pyplot=False))
    return ax.get_xscale(), ax.get_yscale()


def test_a_diagram_gives_the_users_own_values():
    diagram = bk.diagram(PREDATOR, {"K": (0.01, 100, "log")}, at=[7])
    assert [point.kind for point in diagram.points] == ["branch_point", "hopf"]
    for point, value in zip(diagram.points, (0.5, 3), strict=True):
        assert abs(point.parameters["K"] - value) <= 10 * point.error < 1e-8
    assert diagram.ranges == {"K": (0.01, 100)}
    assert {branch.parameters["K"].max() for branch in diagram.branches} == {100}
    assert [solution.parameters["K"] for solution in diagram.at(7)] == [7] * 4
    assert "K = 100" in diagram.branches[0].ends[1]
    assert bk.parse(diagram.model.text).equations == PREDATOR.equations
    assert scales(diagram) == ("log", "linear")
    again = bk.diagram(PREDATOR, {"K": (0.01, 100, "log")}, start=diagram.find("hopf")[0])
    assert again.find("hopf")[0].parameters["K"] == approx(3)


def test_gaps_and_bands_are_in_the_users_own_values():
    logistic = bk.diagram(bk.parse("par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3"), {"r": (1.5, 3.8, "log")})
    assert logistic.irregular[0].low == approx(3.57, abs=0.01)
    assert all(band.low <= band.values.min() <= band.values.max() <= band.high for band in logistic.irregular)


def test_a_plane_is_right_between_its_solutions_on_either_scale():
    plane = bk.diagram(PREDATOR, DECADES, cycles=False)
    for branch, product in zip(sorted(plane.branches, key=lambda branch: branch.kind), (0.5, 3), strict=True):
        K, a = branch.parameters.values()
        assert K * a == approx(product, rel=1e-8)
        assert (K[1:] + K[:-1]) * (a[1:] + a[:-1]) / 4 == approx(product, rel=1e-3)
    assert scales(plane) == ("log", "log")


def test_a_map_is_laid_out_by_decades(tmp_path):
    found = bk.regimes(PREDATOR, DECADES, grid=5)
    assert found.axes["K"] == approx(10.0 ** np.arange(-1, 4))
    assert (found.regimes == expected(np.outer(found.axes["a"], found.axes["K"]))).all()
    assert found.share("equilibrium without P") == approx((4 + np.log10(0.5)) ** 2 / 32, rel=1e-3)
    assert (found.at(0.2, 2.4), found.at(0.2, 2.6)) == ("equilibrium without P", "equilibrium")
    bk.save(found, tmp_path / "map.json")
    assert scales(bk.reopen(tmp_path / "map.json")) == ("log", "log")


def test_an_even_range_of_five_decades_keeps_its_small_regions():
    found = bk.regimes(PREDATOR, {"K": (0.02, 1e3), "a": (1e-3, 100)}, grid=2)
    K, a = np.exp(np.random.default_rng(1).uniform(np.log([0.02, 1e-3]), np.log([1e3, 100]), (200, 2))).T
    assert [found.at(*place) for place in zip(K, a, strict=True)] == expected(K * a).tolist()
    assert sum(region.share for region in found.regions) == approx(1)
    assert found.share("cycle") > 0.999


def test_cases_take_a_logarithmic_range():
    found = bk.regimes(bk.load("eppinga"), {"c": (5e-4, 0.044, "log"), "h": (3e-4, 0.0132, "log")}, "cases", grid=4)
    even = bk.regimes(bk.load("eppinga"), found.ranges, "cases", grid=2)
    places = np.exp(np.random.default_rng(1).uniform(*np.log(list(found.ranges.values())).T, (100, 2)))
    assert [found.at(*place) for place in places] == [even.at(*place) for place in places]


def test_a_sweep_is_spaced_by_decades(tmp_path, capsys):
    (model := tmp_path / "decay.ode").write_text("par k=1\nx' = 1 - k*x")
    assert (
        main(
            ["sweep", str(model), "--vary", "k=0.01:100:log", "--measure", "mean", "--grid", "5", "--curves", "--json"]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["values"] == approx([100, 10, 1, 0.1, 0.01], rel=1e-4)
    assert found["logarithmic"] == found["diagram"]["logarithmic"] == ["k"]


@pytest.mark.parametrize("analysis", [bk.diagram, bk.regimes])
@pytest.mark.parametrize(("given", "cause"), [((0, 1, "log"), "must be positive"), ((1, 2, "lin"), "only word")])
def test_a_wrong_range_is_refused(analysis, given, cause):
    with pytest.raises(bk.SettingError, match=cause):
        analysis(PREDATOR, {"K": given, "a": (1, 2)})


def test_an_analysis_without_logarithmic_ranges_says_so():
    with pytest.raises(bk.SettingError, match="takes no logarithmic range"):
        bk.orbit_diagram(PREDATOR, {"K": (1, 2, "log")})
