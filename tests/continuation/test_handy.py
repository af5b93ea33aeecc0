"""The driver for HANDY, against closed forms and values computed with AUTO and SciPy."""

import math

import numpy as np
import pytest
from bifkit_continuation.handy import PAPER


@pytest.fixture(scope="module")
def claims(findings):
    return findings(PAPER, pycont=False)


@pytest.mark.parametrize(
    ("name", "value", "tolerance"),
    [
        ("Transcritical point δ_Tr", 1 / 30, 1e-9),
        ("Hopf point δ_H", 70 / (3 * math.sqrt(17481) - 177), 1e-11),
        ("Optimal depletion δ*", 1 / 15, 1e-9),
        ("Greatest carrying capacity x*", 375, 1e-9),
        ("The small cycle first touches w = x", 0.32886415456, 1e-7),
        ("Fold of cycles δ_Flc1", 0.23727883756, 1e-7),
        ("Fold of cycles δ_Flc2", 0.32894270888, 1e-7),
        ("Period at δ_Flc1", 3.4463641, 1e-5),
        ("Peak population at δ = 0.7", 467.902847, 1e-6),
        ("Period (3.39) at δ = 1", 38.6488032, 1e-6),
        ("Growth rate of x_e/x_c", 100 * 0.3 * (2 - 1), 2e-3),
    ],
)
def test_values(claims, name, value, tolerance):
    assert claims[name].computed == pytest.approx(value, rel=tolerance)


def test_the_onset_of_spiralling_is_a_double_root(claims):
    mu = 5 / (3 * claims["Onset of oscillatory approach, δ"].computed)
    roots = np.sort_complex(np.roots([1, mu + 7, 7 * mu, 500 - 10 * mu]))
    assert abs(roots[2] - roots[1]) < 0.02


def test_the_differences(claims):
    differing = [name for name, claim in claims.items() if claim.verdict == "differs"]
    assert differing == ["Fold of cycles δ_Flc1", "Period at δ_Flc1", "Growth rate of x_e/x_c"]


@pytest.mark.parametrize(
    ("name", "count"), [("1.1", 1), ("2.1", 2), ("3.1", 1), ("3.2", 4), ("3.3", 3), ("4.1", 2), ("4.2", 2)]
)
def test_no_panel_is_empty(drawn, name, count):
    assert [bool(ax.lines) for ax in drawn(PAPER, name)] == [True] * count


def test_both_switches_end_at_the_equilibrium(drawn):
    ends = [ax.lines[0].get_ydata()[-1] for ax in drawn(PAPER, "3.5")[:2]]
    assert ends == pytest.approx([5 / 0.29 * (10 - 1 / 0.87)] * 2, rel=0.01)
