"""Printing, saving and drawing a regime map, and its command."""

import json
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import bifkit as bk
from bifkit.cli import main
from bifkit.plot.style import new_axes, save_figure

VARY = ["--vary", "c=0.0005:0.044", "--vary", "h=0.0003:0.0132"]


@cache
def cases():
    return bk.regimes(bk.load("eppinga"), {"c": (0.0005, 0.044), "h": (0.0003, 0.0132)}, "cases", grid=(4, 3))


def drawn(result, **options):
    ax = bk.plot(result, new_axes(pyplot=False), **options)
    ax.figure.draw_without_rendering()
    return ax


def test_a_saved_map_reopens_as_it_was(tmp_path):
    bk.save(cases(), tmp_path / "map.json")
    again = bk.reopen(tmp_path / "map.json")
    assert again.to_dict() == cases().to_dict()
    assert str(again) == str(cases())
    assert again.at(0.002, 0.01) == "I"


@pytest.mark.parametrize(
    "damage", [{"regions": []}, {"regimes": [["I"]]}, {"axes": {"c": [0, 1]}}, {"logarithmic": ["z"]}]
)
def test_a_damaged_map_is_refused(damage, tmp_path):
    bk.save(cases(), path := tmp_path / "map.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(bk.FileError, match="damaged"):
        bk.reopen(path)


def test_the_csv_file_has_a_row_for_each_cell(tmp_path):
    bk.save(cases(), tmp_path / "map.csv")
    rows = (tmp_path / "map.csv").read_text().splitlines()
    assert (len(rows), rows[0], rows[-4]) == (13, "c,h,regime", "0.0005,0.0132,I")


def test_places_outside_and_unknown_labels_are_refused():
    with pytest.raises(bk.SettingError, match="outside"):
        cases().at(1, 0.01)
    with pytest.raises(bk.SettingError, match="no label 'V'"):
        cases().share("V")


@pytest.mark.parametrize("log", [False, True])
def test_each_region_has_its_label_inside_or_on_a_leader(log):
    ax = drawn(cases(), x="c/r", y="h*q/r", log_x=log, log_y=log)
    labels = [label for label in ax.texts if label.get_gid() == "region"]
    assert len(labels) == len(cases().regions)
    for label in labels:
        assert label.get_visible()
        assert cases().at(*np.multiply(label.xy, 0.0044)) == label.get_text()
    boxes = [Text.get_window_extent(label) for label in labels]
    assert not any(a.overlaps(b) for index, a in enumerate(boxes) for b in boxes[:index])


def test_edges_bend_with_an_axis_that_is_an_expression():
    ax = drawn(cases(), x="c/r", y="h/c")
    patch = ax.patches[[r.label for r in sorted(cases().regions, key=lambda r: -r.share)].index("IV*")]
    assert patch.get_path().contains_point((7.5, 1.01 / 7.5))
    assert not patch.get_path().contains_point((7.5, 0.99 / 7.5))


def test_points_names_and_colours_of_the_user_are_drawn():
    points = {"$Isle": {"c": 0.0088, "h": 0.0022}, "Atoll": (0.022, 0.0088)}
    ax = drawn(cases(), x="c/r", y="h/r", points=points, names={"I": "ruin"}, colours={"I": "red"})
    places = {label.get_text(): label.xy for label in ax.texts}
    assert places[r"\$Isle"] == pytest.approx((2, 0.5))
    assert places["Atoll"] == pytest.approx((5, 2))
    assert "ruin" in places
    assert {"ruin", "II crumble", "centre (IIIC)"} <= {entry.get_text() for entry in ax.get_legend().get_texts()}
    assert (1, 0, 0, 1) in [patch.get_facecolor() for patch in ax.patches]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": {"here": {"q": 2}}}, "sets q"),
        ({"points": [1, 2]}, "a text and a place"),
        ({"names": {"V": "five"}}, "no label 'V'"),
        ({"colours": {"I": "reddish"}}, "not a colour"),
    ],
)
def test_bad_options_of_the_figure_are_refused(options, message):
    with pytest.raises(bk.SettingError, match=message):
        drawn(cases(), **options)


def test_the_pdf_is_small_and_holds_no_image(tmp_path):
    save_figure(drawn(cases()).figure, tmp_path / "map.pdf")
    content = (tmp_path / "map.pdf").read_bytes()
    assert len(content) < 500_000
    assert b"/Subtype /Image" not in content


def test_the_command_prints_saves_and_draws(tmp_path, capsys):
    saved, figure = tmp_path / "map.json", tmp_path / "map.svg"
    options = ["--grid", "3", "--json", "--save", str(saved), "--plot", str(figure), "--mark", "Here:c=0.01,h=0.002"]
    assert main(["regimes", "eppinga", "--by", "cases", *VARY, *options]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["axes"]["c"] == pytest.approx([0.0005, 0.02225, 0.044])
    assert document["regimes"] == [["IV", "IV", "IV"], ["I", "III*", "IV*"], ["I", "III*", "III*"]]
    assert "Here" in figure.read_text()
    assert main(["plot", str(saved), "--plot", str(tmp_path / "again.png"), "--x", "c/r"]) == 0


def test_the_command_classifies_one_set_without_vary(capsys):
    assert main(["regimes", "eppinga", "--by", "cases", "--set", "q=0.13", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["label"] == "IV"


@pytest.mark.parametrize(
    ("words", "message"),
    [(VARY[:2], "2 parameters"), ([*VARY, "--mark", "c=1"], "add --plot"), (["--plot", "a.png"], "two parameters")],
)
def test_the_command_refuses_what_it_cannot_do(words, message, capsys):
    assert main(["regimes", "eppinga", *words]) == 2
    assert message in capsys.readouterr().err
