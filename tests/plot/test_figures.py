from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import bifkit as bk
from bifkit.plot.labels import formula, label
from bifkit.plot.style import new_axes, save_figure


def drawn(result, **options):
    ax = bk.plot(result, new_axes(pyplot=False), **options)
    ax.figure.draw_without_rendering()
    return ax


def vertices(ax, style):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == style])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_stable_is_solid_and_unstable_dashed_and_they_meet_at_the_points(bautin):
    ax = drawn(bautin)
    mu, x = vertices(ax, "-").T
    assert np.all(np.where(x == 0, mu <= 0, x**2 >= 0.5 - 1e-12))
    assert (x.min(), x.max()) == pytest.approx((-(2**0.5), 2**0.5))
    mu, x = vertices(ax, "--").T
    assert np.all(np.where(x == 0, mu >= 0, x**2 <= 0.5 + 1e-12))
    assert (mu.min(), x.max()) == pytest.approx((-0.25, 0.5**0.5))
    np.testing.assert_allclose(vertices(ax, "None"), [[-0.25, -(0.5**0.5)], [-0.25, 0.5**0.5], [0, 0]])
    assert legend(ax) == ["stable equilibrium", "unstable equilibrium", "stable cycle", "unstable cycle"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == (r"$\mu$", "$x$", (-1, 2))


def test_a_maps_orbit_is_drawn_by_all_its_points(logistic):
    ax = drawn(logistic)
    r, x = vertices(ax, "-").T
    once = r * x * (1 - x)
    computed = np.isin(r, logistic.branches[0].parameters["r"])
    np.testing.assert_allclose((r * once * (1 - once))[computed], x[computed])
    assert len(set(x[r == 3.375])) == 2
    assert "stable period 2" in legend(ax)


@pytest.mark.parametrize("size", [(6, 4.2), (3.4, 2.8)])
def test_labels_of_coincident_points_do_not_overlap_or_leave_the_axes(bautin, size):
    kinds = ("hopf", "fold", "grazing", "torus", "branch_point")
    crowded = replace(bautin, points=tuple(replace(bautin.points[1], kind=kind) for kind in kinds))
    ax = bk.plot(crowded, Figure(figsize=size, layout="constrained").add_subplot())
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)


def test_without_labels_the_legend_names_the_markers(bautin):
    ax = drawn(bautin, labels=False)
    assert not ax.texts
    assert legend(ax)[-2:] == ["fold of cycles", "Hopf"]


def test_lines_between_solutions_are_closer_to_the_branch_than_chords(bautin):
    mu, x = vertices(drawn(bautin), "-").T
    cycles = bautin.branches[1]
    chords = np.interp(np.abs(x[x != 0]), cycles.maximum["x"], cycles.parameters["mu"])
    exact = (x**4 - x**2)[x != 0]
    assert np.abs(mu[x != 0] - exact).mean() < np.abs(chords - exact).mean() / 5


@pytest.mark.parametrize("limits", [(1.1, 1.3), (0.8, 30), (1.4e-7, 5.6e-6), (1e-3, 1e4), (1e-300, 100)])
@pytest.mark.parametrize("width", [3.4, 6])
def test_a_logarithmic_axis_has_several_labels_that_do_not_touch(bautin, limits, width):
    ax = bk.plot(bautin, Figure(figsize=(width, 3), layout="constrained").add_subplot(), log_x=True)
    ax.set_xlim(limits)
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.get_xticklabels(which="both") if limits[0] <= text.get_position()[0] <= limits[1]]
    boxes = [text.get_window_extent() for text in shown if text.get_text()]
    assert len(boxes) >= 3
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_hopf_point_is_marked_at_the_period_that_cycles_are_born_with(bautin):
    assert [0, 2 * np.pi] in vertices(drawn(bautin, y="period"), "None").tolist()


def test_an_unbounded_period_does_not_flatten_the_rest():
    snic = bk.parse("par w=2\nx' = x*(1 - x^2 - y^2) - y*(w - x)\ny' = y*(1 - x^2 - y^2) + x*(w - x)\ninit x=1")
    ax = drawn(bk.diagram(snic, {"w": (0.5, 2)}), y="period")
    assert ax.get_ylim()[1] < 100  # The period is 2π/√(w² - 1).
    assert [text.get_text() for text in ax.texts if text.get_visible()] == ["SNIC"]


def test_period_and_logarithmic_axes(bautin):
    assert set(vertices(drawn(bautin, y="period"), "-")[:, 1]) == {2 * np.pi}
    ax = drawn(bautin, log_x=True, log_y=True)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert vertices(ax, "-")[:, 1].min() > 0


def test_a_branch_that_escapes_to_infinity_does_not_flatten_the_rest(bautin):
    rest, rings = bautin.branches
    state = {**rest.state, "x": 1 / np.geomspace(1, 1e-9, 25)}
    pole = replace(rest, parameters={"mu": 1 / state["x"]}, state=state, minimum=state, maximum=state)
    assert 2 < drawn(replace(bautin, branches=(rest, rings, pole))).get_ylim()[1] < 100


def test_sub_and_supercritical_parts_differ_and_meet_at_the_bautin_point(plane):
    ax = drawn(plane)
    supercritical, subcritical = sorted((line for line in ax.lines[:2]), key=lambda line: line.get_ydata().min())
    assert (supercritical.get_linestyle(), subcritical.get_linestyle()) == ("-", "--")
    assert supercritical.get_ydata().max() == subcritical.get_ydata().min() == 0
    assert legend(ax) == ["fold of cycles", "subcritical Hopf", "supercritical Hopf"]
    assert [text.get_text() for text in ax.texts] == ["Bautin"]


def test_axes_can_be_expressions_of_the_parameters(plane, bautin):
    ax = drawn(plane, x="4*mu", y="b^2")
    np.testing.assert_allclose(*(ax.lines[2].get_xydata() * [-1, 1]).T)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-4, 4), (0, 4))
    assert drawn(bautin, x="mu/(2*b)").get_xlim() == (-0.5, 1)


def test_an_orbit_can_be_drawn_in_the_plane(bautin):
    ax = drawn(bautin.points[0].orbit, x="x")
    np.testing.assert_allclose(np.hypot(*vertices(ax, "-").T), 0.5**0.5, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"y": "z"}, "no state"),
        ({"logy": True}, "did you mean 'log_y'"),
        ({"x": "b"}, "depend on mu"),
        ({"x": "q"}, "q"),
    ],
)
def test_bad_options_are_refused(bautin, options, cause):
    with pytest.raises(bk.SettingError, match=cause):
        drawn(bautin, **options)


def test_what_is_not_a_result_is_refused():
    with pytest.raises(bk.SettingError, match="no figure"):
        bk.plot([1, 2])


def test_names_become_mathematics_and_words_stay_text():
    names = {"delta": r"$\delta$", "gamma_p": r"$\gamma_{p}$", "x2": "$x_{2}$", "prey": "prey", "a$b$": r"a\$b\$"}
    assert {name: label(name) for name in names} == names
    assert label("K_max", {"K_max": r"K_\mathrm{max}"}) == r"$K_\mathrm{max}$"
    assert label("prey", {"prey": r"\nosuchcommand"}) == "prey"
    assert formula("h*q/rho") == r"${h}\,{q}/{\rho}$"


@pytest.mark.parametrize("suffix", [".pdf", ".svg"])
def test_files_are_vector_and_repeatable_and_global_settings_stay(bautin, tmp_path, suffix):
    before = dict.copy(matplotlib.rcParams)
    for name in "ab":
        save_figure(drawn(bautin).figure, tmp_path / f"{name}{suffix}")
    data = (tmp_path / f"a{suffix}").read_bytes()
    assert data == (tmp_path / f"b{suffix}").read_bytes()
    assert not any(mark in data for mark in (b"/Subtype /Image", b"<image", b"/Type3"))
    assert dict.copy(matplotlib.rcParams) | {"backend": None} == before | {"backend": None}
