"""Maps and planes at the sizes of a journal, measured on the rendered figure."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import bifkit as bk
from bifkit.cli import main
from bifkit.plot.style import new_axes

ALLEE = "par A=0.2, m=0.5\nN' = N*(1 - N)*(N - A) - N*P/(1 + N/2)\nP' = N*P/(1 + N/2) - m*P\ninit N=0.8, P=0.1"
COBWEB = "par w=0.3, a=0\nx(t+1) = (1 - w)*x + 4*w*(a - atan(4.8*x))\ninit x=0.1"
TINY = "par a=0, b=0\nx' = 1e6*a + 1e7*b*x - x^3"
RESULTS = {
    "long labels": lambda: bk.regimes(bk.parse(ALLEE), {"m": (0.05, 0.8), "A": (0.05, 0.6)}),
    "chaos": lambda: bk.regimes(bk.parse(COBWEB), {"w": (0.02, 0.45), "a": (0, 1.3)}),
    "powers of ten": lambda: bk.regimes(bk.parse(TINY), {"a": (-1e-6, 1e-6), "b": (3e-8, 1.5e-7)}),
    "cases": lambda: bk.regimes(bk.load("eppinga"), {"c": (5e-4, 0.044, "log"), "h": (3e-4, 0.0132)}, "cases", grid=2),
    "plane": lambda: bk.diagram(bk.parse(COBWEB), {"w": (0.02, 0.45), "a": (0, 1.3)}, effort=0.4, audit=False),
}


@cache
def result(name):
    return RESULTS[name]()


def drawn(name, width=3.4, **options):
    ax = bk.plot(result(name), new_axes(pyplot=False, width=width), **options)
    ax.figure.draw_without_rendering()
    return ax


def rendered_texts(figure, monkeypatch):
    """Each text that the renderer is given, and the rectangle that it covers."""
    canvas, found, draw = FigureCanvasAgg(figure), {}, Text.draw
    canvas.draw()

    def recorded(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            angle, middle = text.get_rotation(), Text.get_window_extent(text, renderer).get_points().mean(axis=0)
            text.set_rotation(0)
            half = np.array(Text.get_window_extent(text, renderer).size) / 2
            text.set_rotation(angle)
            found[text] = shapely.affinity.rotate(shapely.box(*middle - half, *middle + half), angle)

    monkeypatch.setattr(Text, "draw", recorded)
    canvas.draw()
    return found


def assert_fit_to_print(figure, monkeypatch):
    texts = rendered_texts(figure, monkeypatch)
    page = shapely.box(*figure.bbox.extents).buffer(0.5)
    assert len(texts) > 5
    assert [text.get_text() for text, box in texts.items() if not page.contains(box)] == []
    assert [(a.get_text(), b.get_text()) for a, b in combinations(texts, 2) if (texts[a] & texts[b]).area > 0.5] == []
    assert min(text.get_fontsize() for text in texts) >= 6


def legend_of(ax):
    return [entry.get_text() for entry in ax.get_legend().get_texts()]


def region_texts(ax):
    return [text.get_text() for text in ax.texts if text.get_gid() == "region" and text.get_visible()]


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("width", [3.4, 7])
def test_no_text_overlaps_another_or_leaves_the_figure(name, width, monkeypatch):
    ax = drawn(name, width)
    assert ax.figure.get_figwidth() == width
    assert_fit_to_print(ax.figure, monkeypatch)
    assert ax.get_legend().get_window_extent().height < 0.3 * ax.figure.bbox.height


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize(
    ("size", "grid"), [((3.4, 3), (1, 1)), ((7, 3.2), (1, 2)), ((3.4, 6), (2, 1)), ((3.4, 3.6), (1, 2))]
)
def test_nor_does_it_in_the_users_own_panels(name, size, grid, monkeypatch):
    figure = Figure(figsize=size, layout="constrained")
    for ax in figure.subplots(*grid, squeeze=False).flat:
        bk.plot(result(name), ax)
    assert_fit_to_print(figure, monkeypatch)


@pytest.mark.parametrize("name", ["long labels", "powers of ten"])
@pytest.mark.parametrize("width", [3.4, 7])
def test_each_region_gets_a_portrait_of_its_attractors(name, width, monkeypatch):
    ax = drawn(name, width, portraits=True)
    assert_fit_to_print(ax.figure, monkeypatch)
    assert [inset.get_title() for inset in ax.child_axes] == list("ABCD"[: len(result(name).regions)])
    for inset, region in zip(ax.child_axes, result(name).regions, strict=True):
        resting = sum(
            len(line.get_xdata())
            for line in inset.lines
            if line.get_markerfacecolor() == "#000000" and line.get_marker() == "o"
        )
        assert resting == region.reason.count("rest at")


@pytest.mark.parametrize("name", ["long labels", "chaos", "cases"])
@pytest.mark.parametrize("hatch", [False, True])
def test_fills_are_distinct_in_grey(name, hatch):
    fills = {(patch.get_facecolor()[:3], patch.get_hatch()) for patch in drawn(name, hatch=hatch).patches}
    assert len(fills) > 3
    for (first, first_hatch), (second, second_hatch) in combinations(fills, 2):
        assert first_hatch != second_hatch or abs(np.subtract(first, second) @ [0.299, 0.587, 0.114]) > 0.07
    assert not hatch or sum(pattern is None for _, pattern in fills) == 1


def test_crowded_regions_get_keys_that_the_legend_explains():
    ax = drawn("long labels")
    keys = [entry.split(":")[0] for entry in legend_of(ax) if ":" in entry]
    assert sorted(region_texts(ax)) == [*keys, "extinction"]
    assert sorted(region_texts(drawn("long labels", keys="numerals"))) == ["I", "II", "III", "IV"]
    assert all(len(words) > 4 for words in region_texts(drawn("long labels", keys=False)))


def test_specks_in_a_chaotic_sea_share_one_label():
    entries = " ".join(legend_of(drawn("chaos", 7)))
    assert "small periodic windows" in entries
    assert "period 7" in result("chaos").labels
    assert "period 7" not in entries


def test_regions_curves_and_points_take_the_users_names_and_tex():
    names = {(-9e-7, 5e-8): "trap, $R_0<1$", "equilibrium (high x)": "from $5 to $6", "fold": r"$\Sigma$"}
    ax = drawn("powers of ten", 7, names=names, points={"$P_1$": (0, 1e-7)})
    assert {"trap, $R_0<1$", r"from \$5 to \$6", "2 equilibria"} == set(region_texts(ax))
    assert r"$\Sigma$" in legend_of(ax)
    assert "$P_1$" in [text.get_text() for text in ax.texts]
    assert r"\$\nonsense{\$" in region_texts(drawn("powers of ten", 7, names={"2 equilibria": r"$\nonsense{$"}))


def test_in_a_plane_short_periods_stand_out_and_periods_are_labelled():
    ax = drawn("plane", 7, names={(0.1, 0): "onset"})
    texts = {text.get_text() for text in ax.texts if text.get_visible()}
    assert {"onset", "$T = 2$", "$T = 3$"} <= texts
    doublings = [line for line in ax.lines if line.get_linestyle() == "-" and len(line.get_xdata()) > 10]
    widest = max(doublings, key=lambda line: line.get_linewidth())
    assert widest.get_xdata().min() == pytest.approx(2 / 20.2, rel=1e-3)
    assert len({str(line.get_color()) for line in doublings}) > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keys": "greek"}, "keys must be"),
        ({"names": {(9, 9): "far"}}, "outside the map"),
        ({"names": {3: "three"}}, "two values"),
        ({"names": {"cycel": "x"}}, "no label 'cycel'"),
        ({"portraits": ("N",)}, "two states"),
        ({"width": 3.4}, "new figure"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(bk.SettingError, match=cause):
        bk.plot(result("long labels"), new_axes(pyplot=False), **options)


def test_the_command_line_draws_for_print(tmp_path):
    bk.save(result("long labels"), saved := tmp_path / "map.json")
    options = ["--width", "3.4", "--hatch", "--keys", "numerals", "--name", "0.1,0.5:collapse", "--name", "hopf:$H$"]
    assert main(["plot", str(saved), "--plot", str(tmp_path / "map.svg"), *options]) == 0
    drawing = (tmp_path / "map.svg").read_text()
    assert 'width="244.8pt"' in drawing
    assert "I: collapse" in drawing


def test_one_of_two_points_of_a_kind_gets_a_name_by_its_value():
    diagram = bk.diagram(bk.parse("par r=0\nx' = r + x - x^3"), {"r": (-1, 1)})
    ax = bk.plot(diagram, names={0.4: "$r_2$"})
    assert sorted(text.get_text() for text in ax.texts) == ["$r_2$", "fold"]
    with pytest.raises(bk.SettingError, match="one value of the parameter"):
        bk.plot(diagram, names={(0.4, 1): "$r_2$"})
