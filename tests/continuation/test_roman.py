"""The driver for Roman, Bullock and Brede, against values computed with AUTO, SciPy and mpmath."""

import numpy as np
import pytest
from bifkit_continuation import roman_coupled
from bifkit_continuation.roman import PAPER
from bifkit_systems.roman import diffusive
from matplotlib.figure import Figure


@pytest.fixture(scope="module")
def claims(findings):
    return findings(PAPER, pycont=False)


@pytest.mark.parametrize(
    ("name", "value", "tolerance"),
    [
        ("Peak population", 10132.771, 1e-6),
        ("Transcritical point a*", 1 / 3_600_000, 1e-8),
        ("Hopf point a_c/a*", 2.795958874005, 1e-10),
        ("Formula (4) for a_c/a*, c = 0.001", 3.014177834684, 1e-8),
        ("Fold of cycles, a/a*", 2.70543072, 1e-7),
        ("End of the cycle a_h/a*, ε = 1e-10", 10.04543, 1e-5),
        ("a_h/a*, ε = 1e-6", 8.09949, 1e-5),
        ("a_h/a*, ε = 1e-14", 11.92927, 1e-5),
        ("Period at a/a* = 20, ε = 0", 51771.1020, 1e-6),
        ("Diffusive (0.1, 0, 0): equilibria end at a1/a*", 4.5453296, 1e-7),
        ("Diffusive (0.1, 0.01, 0): equilibria end at a1/a*", 2.8518022, 1e-7),
        ("Diffusive (0.1, 0.01, 0.1): Hopf point a1/a*", 4.29527003, 1e-8),
        ("Wealth-driven (0.1, 0, 0): x2/x1", 3545.864 / 2891.860, 1e-6),
        ("Wealth-driven (0.1, 0.01, 0.1): x2", 140.946, 1e-5),
    ],
)
def test_values(claims, name, value, tolerance):
    assert claims[name].computed == pytest.approx(value, rel=tolerance, abs=0)


def test_the_differences(claims):
    assert {name: claim.words for name, claim in claims.items() if claim.verdict == "differs"} == {
        "Kind of Hopf point": "subcritical",
        "a_h/a*, ε = 1e-6": "",
        "a_h/a*, ε = 1e-14": "",
        "a_h/a*, ε = 0": "",
        "Diffusive (0.1, 0.01, 0): end at a1/a* = 3.6": "z1 never settles",
        "Wealth-driven (0.1, 0, 0): x2/x1": "",
        "Wealth-driven (0.1, 0.01, 0.1): x2": "",
    }


@pytest.mark.parametrize(("name", "count"), [("1", 2), ("2", 3), ("5", 8), ("8", 8), ("B.1", 9)])
def test_no_panel_is_empty(drawn, name, count):
    assert [bool(ax.lines) for ax in drawn(PAPER, name)] == [True] * count


def test_the_end_of_the_cycle_recedes_as_the_regularisation_is_removed(drawn):
    assert (np.diff(drawn(PAPER, "regularisation")[0].lines[0].get_ydata()) > 0.8).all()


def test_equal_societies_collapse_as_one_alone_does():
    for ax in roman_coupled.draw_planes(Figure(), diffusive, 4 / 3, 3600):  # a/a* = 5/3, 3 and 13/3
        assert np.diag(ax.collections[0].get_array()).tolist() == pytest.approx([0, 1, 1], abs=0.02)
