"""The commands for diagrams, on x' = r + s x - x³, which has folds at r = ±2 (s/3)^(3/2)."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import bifkit as bk


def test_a_diagram_is_printed_saved_and_drawn_again(bifkit):
    run = bifkit("diagram cusp.ode --set s=3 --vary r=-3:3 --save cusp.json --plot first.svg --y square")
    assert run.code == 0
    assert run.out == f"{bk.reopen('cusp.json')}\n"
    assert [point.parameters["r"] for point in bk.reopen("cusp.json").find("fold")] == pytest.approx([-2, 2])
    assert bifkit("plot cusp.json --plot second.svg --y square").code == 0
    assert Path("first.svg").read_text() == Path("second.svg").read_text()


def test_json_is_one_document_with_the_solutions_asked_for(bifkit):
    document = json.loads(bifkit("diagram cusp.ode --vary r=-1:1 --at 0 --at -1e-1 --json").out)
    at_zero = sorted((s["state"]["x"], s["stable"]) for s in document["solutions"] if s["parameters"]["r"] == 0)
    assert at_zero == [(pytest.approx(-1), True), (pytest.approx(0, abs=1e-9), False), (pytest.approx(1), True)]
    assert len(document["solutions"]) == 6


def test_options_reach_the_analysis(bifkit):
    options = "--equilibria-only --tolerance 1e-6 --max-doublings 1 --nonnegative --set s=1/3 --json"
    document = json.loads(bifkit(f"diagram cusp.ode --vary r=-1:1 {options}").out)
    assert document["settings"].items() >= {"cycles": False, "tolerance": 1e-6, "max_doublings": 1}.items()
    assert [point["parameters"]["r"] for point in document["points"]] == pytest.approx([-2 / 27])


def test_from_init_follows_one_branch_only(bifkit):
    line = "diagram cusp.ode --vary r=-0.1:0.1 --json"
    assert len(json.loads(bifkit(line).out)["branches"]) == 3
    (branch,) = json.loads(bifkit(f"{line} --from-init --init x=-1").out)["branches"]
    assert max(branch["state"]["x"]) < -0.9


def test_a_models_own_range_is_the_default(bifkit):
    name, bounds = next(iter(bk.load("eppinga").ranges.items()))
    for vary in ("", f"--vary {name}"):
        run = bifkit(f"diagram eppinga --equilibria-only --json {vary}")
        assert json.loads(run.out)["ranges"] == {name: list(bounds)}


def test_an_interrupted_diagram_is_still_printed_and_saved(bifkit, monkeypatch):
    whole = bk.diagram(bk.load("cusp.ode"), {"r": (-1, 1)})
    monkeypatch.setitem(vars(bk), "diagram", lambda *_, **__: replace(whole, settings={"interrupted": True}))
    run = bifkit("diagram cusp.ode --vary r=-1:1 --save part.json")
    assert run.code == 130
    assert "incomplete" in run.out
    assert len(bk.reopen("part.json").points) == 2


def test_a_figure_that_fails_loses_nothing_else(bifkit):
    run = bifkit("diagram cusp.ode --vary r=-1:1 --save cusp.csv --plot cusp.pdf --y period")
    assert run.code == 2
    assert "'period' has no values" in run.err
    assert "fold" in run.out
    assert "fold" in Path("cusp.csv").read_text()


def test_equilibria(bifkit):
    items = json.loads(bifkit("equilibria cusp.ode --set s=4 --json").out)["items"]
    assert sorted(item["state"]["x"] for item in items) == pytest.approx([-2, 0, 2])


def test_list(bifkit):
    systems = json.loads(bifkit("list --json").out)["systems"]
    table = bifkit("list").out
    assert {"handy", "roman"} <= {system["name"] for system in systems}
    assert all(system["citation"] and system["description"] in table for system in systems)


def test_export_writes_the_model_with_its_new_values(bifkit):
    assert bk.parse(bifkit("export cusp.ode --set s=2").out).parameters == {"r": 0, "s": 2}
    assert bifkit("export cusp.ode --init x=5 --out copy.ode").code == 0
    assert bk.load("copy.ode").initial == {"x": 5}


def test_export_for_auto_names_the_files_that_it_writes(bifkit):
    run = bifkit("export cusp.ode --auto work --vary r=-1:1")
    assert [Path(line).name for line in run.out.splitlines() if Path(line).is_file()] == ["cusp.f90", "c.cusp"]
