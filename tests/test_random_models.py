"""A few of the random models of benchmarks/reliability.py, against SciPy's runs."""

from functools import partial
from importlib import import_module
from pathlib import Path

import pytest

import bifkit as bk


@pytest.fixture
def reliability(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return import_module("benchmarks.reliability")


@pytest.mark.parametrize("seed", [1, 3, 4, 9, 12, 15, 16, 48, 95])
def test_the_diagram_has_every_attractor_that_scipy_finds(reliability, seed):
    trial = reliability.trial(seed)
    assert (trial.verdict, trial.faults) == (reliability.RIGHT, [])
    assert trial.ends.total() - trial.ends["unknown"] > 9


def test_a_diagram_without_its_cycles_is_judged_silently_wrong(reliability, monkeypatch):
    monkeypatch.setattr(bk, "diagram", partial(bk.diagram, cycles=False))
    assert reliability.trial(48).verdict == reliability.SILENT


def test_weak_chaos_beside_an_unstable_cycle_is_a_band(reliability):
    """SciPy's runs are irregular at these values, and stay close to the cycle of period 16 that has doubled."""
    model = reliability.random_model(20_060)
    bands = bk.diagram(bk.parse(model.text), {"p": model.span}).irregular
    for p in (-0.5, -0.44, -0.36, -0.32, -0.26):
        assert any(band.low < p < band.high for band in bands)


def test_a_heteroclinic_attractor_of_a_bounded_food_web_is_a_gap(reliability):
    diagram = bk.diagram(bk.parse(reliability.random_model(21_127).text), {"p": (0.22, 0.3)})
    assert any("No attractor was found" in gap.what and gap.low < 0.25 < gap.high for gap in diagram.gaps)
    assert not any("without bound" in note for note in diagram.notes)


def test_the_long_orbits_of_a_map_have_a_budget_of_work(reliability):
    """Three doublings from a window of period 24 in six states would take minutes."""
    model = reliability.random_model(21_034)
    diagram = bk.diagram(bk.parse(model.text), {"p": model.span})
    periods = {branch.period[0] for branch in diagram.branches if branch.kind == "cycle"}
    assert {2, 7, 14, 24} <= periods and 192 not in periods
    assert any("budget" in gap.what for gap in diagram.gaps)


def test_a_cycle_on_a_step_whose_signature_bends_is_not_traced_twice(reliability):
    model = reliability.random_model(21_305)
    diagram = bk.diagram(bk.parse(model.text), {"p": model.span})
    assert [point.form for point in diagram.find("homoclinic")] == ["SNIC"]
