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
