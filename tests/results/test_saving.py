import csv
import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest

import bifkit as bk
from bifkit.results.encoding import encode


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def saved(bautin, tmp_path):
    bk.save(bautin, tmp_path / "bautin.json")
    return tmp_path / "bautin.json"


@pytest.mark.parametrize("name", ["bautin", "plane", "logistic"])
def test_a_reopened_diagram_is_the_same(name, request, tmp_path):
    diagram = request.getfixturevalue(name)
    bk.save(diagram, tmp_path / "saved.json")
    again = bk.reopen(tmp_path / "saved.json")
    assert encode(again) == encode(diagram)
    assert (str(again), again.settings, again.model) == (str(diagram), diagram.settings, diagram.model)
    for new, old in zip(again.branches, diagram.branches, strict=True):
        for field in ("period", "stable", "eigenvalues"):
            np.testing.assert_array_equal(getattr(new, field), getattr(old, field), strict=True)


def test_numbers_that_json_lacks_survive(bautin, tmp_path):
    odd = np.array([math.inf, -math.inf, math.nan, 5e-324, -0.1])
    multipliers = np.array([complex(math.inf, 0), complex(1, -math.inf)])
    bk.save(bk.Orbit(("x",), np.arange(5.0), odd[:, None], multipliers), tmp_path / "orbit.json")
    strict((tmp_path / "orbit.json").read_text())
    again = bk.reopen(tmp_path / "orbit.json")
    np.testing.assert_array_equal(again.values[:, 0], odd)
    np.testing.assert_array_equal(again.multipliers, multipliers)

    bk.save(replace(bautin, points=(replace(bautin.points[0], period=math.inf),)), tmp_path / "endless.json")
    assert bk.reopen(tmp_path / "endless.json").points[0].period == math.inf


def test_the_printed_document_has_the_promised_fields_and_no_orbits(bautin):
    document = strict(json.dumps(bautin.to_dict()))
    assert (document["format"], document["type"]) == (1, "Diagram")
    hopf = {"kind": "hopf", "parameters": {"mu": 0}, "state": {"x": 0, "y": 0}, "criticality": "subcritical"}
    assert document["points"][1].items() >= (hopf | {"period": 2 * math.pi, "error": 1e-14}).items()
    rest, rings = document["branches"]
    assert rest["period"] == [None] * 25
    assert rest["stable"] == [mu <= 0 for mu in rest["parameters"]["mu"]]
    assert (rings["kind"], rings["ends"][0], rings["orbits"]) == ("cycle", "born at a Hopf point", [])
    assert [found["kind"] for found in document["solutions"]] == ["equilibrium", "cycle"]


def test_csv_has_a_row_for_each_solution_with_every_digit(bautin, tmp_path):
    bk.save(bautin, tmp_path / "bautin.csv")
    rows = list(csv.DictReader((tmp_path / "bautin.csv").read_text().splitlines()))
    assert [float(row["x_max"]) for row in rows[25:]] == list(bautin.branches[1].maximum["x"])
    assert [(row["point"], float(row["mu"])) for row in rows if row["point"]] == [("hopf", 0), ("cycle_fold", -0.25)]
    assert (rows[0]["mu"], rows[0]["stable"], rows[0]["period"]) == ("-1.0", "true", "")


def test_csv_keeps_names_as_text_and_apart(tmp_path):
    bk.save(bk.Orbit(("=1+1", "time"), np.arange(2.0), -np.ones((2, 2)), np.zeros(0, complex)), tmp_path / "o.csv")
    assert (tmp_path / "o.csv").read_text().splitlines()[:2] == ["time,'=1+1,time_", "0.0,-1.0,-1.0"]


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved, logistic, monkeypatch):
    before = saved.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bk.FileError, match="No space left"):
        bk.save(logistic, saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(("name", "cause"), [("a.txt", ".json or .csv"), ("missing/a.json", "no folder")])
def test_a_bad_path_is_refused(bautin, tmp_path, name, cause):
    with pytest.raises(bk.FileError, match=cause):
        bk.save(bautin, tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_opens(saved, bautin, encoding):
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=2), encoding=encoding, newline="\r\n")
    assert str(bk.reopen(saved)) == str(bautin)


def test_whole_numbers_may_have_a_point(saved, bautin):
    saved.write_text(json.dumps(json.loads(saved.read_text(), parse_int=float)))
    assert str(bk.reopen(saved)) == str(bautin)


def test_a_legacy_encoding_is_named_as_the_cause(saved):
    saved.write_text(saved.read_text().replace("bautin", "Poincaré"), encoding="cp1252")
    with pytest.raises(bk.FileError, match=r"line 1 .* UTF-8"):
        bk.reopen(saved)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(format=2), "upgrade"),
        (lambda d: d.pop("format"), "not a result saved by bifkit"),
        (lambda d: d.update(type="os.system"), "cannot open"),
        (lambda d: d.pop("branches"), "has no 'branches'"),
        (lambda d: d["points"][1].update(error="small"), r"points\[1\].error"),
        (lambda d: d["points"][1].update(kind="Hopf"), "'Hopf' is no kind of point"),
        (lambda d: d["points"][1].update(branch=7), "branch"),
        (lambda d: d["points"][1].update(parameters={}), "parameters"),
        (lambda d: d["branches"][0].update(period=["a"]), "period"),
        (lambda d: d["branches"][0]["stable"].pop(), "length"),
        (lambda d: d["branches"][1]["orbits"][0]["time"].pop(), "row"),
        (lambda d: d.update(ranges={}), "ranges"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_with_the_cause(saved, change, cause):
    document = json.loads(saved.read_text())
    change(document)
    saved.write_text(json.dumps(document))
    with pytest.raises(bk.FileError, match=cause):
        bk.reopen(saved)


def test_a_file_that_is_cut_short_missing_or_csv_is_refused(saved, bautin, tmp_path):
    saved.write_text(saved.read_text()[:500])
    bk.save(bautin, tmp_path / "bautin.csv")
    for path, cause in ((saved, "damaged"), (tmp_path / "no.json", "No such file"), (tmp_path / "bautin.csv", "only")):
        with pytest.raises(bk.FileError, match=cause):
            bk.reopen(path)
