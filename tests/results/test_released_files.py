"""Files that a released bifkit saved open whole. They are never written again: each format has its own folder."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bifkit as bk

SAVED = sorted((Path(__file__).parents[1] / "data" / "saved").glob("format-*/*.json"))
WITHOUT_FIGURE = "equilibria", "measurement", "threshold", "verification"


def entries(value, path=()):
    """Each plain value of a JSON document, and each list's length, by the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from entries(inner, (*path, key))
    elif isinstance(value, list):
        yield path, len(value)
        for index, inner in enumerate(value):
            yield from entries(inner, (*path, index))
    else:
        yield path, value


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


def test_the_files_are_there():
    assert len([path for path in SAVED if path.parent.name == "format-1"]) == 13


@pytest.mark.parametrize("path", SAVED, ids=name_of)
def test_nothing_is_lost_or_changed(path, tmp_path):
    result = bk.reopen(path)
    assert str(result).strip()
    bk.save(result, tmp_path / "again.json")
    old, new = (dict(entries(json.loads(file.read_text()))) for file in (path, tmp_path / "again.json"))
    del old["format",]
    assert [place for place in old if place not in new or new[place] != old[place]] == []


@pytest.mark.parametrize("path", [path for path in SAVED if path.stem not in WITHOUT_FIGURE], ids=name_of)
def test_it_is_drawn(path):
    figure = bk.plot(bk.reopen(path)).figure
    figure.canvas.draw()
    assert any(axes.has_data() for axes in figure.axes)
    plt.close(figure)
