"""The driver for Roman, Bullock and Brede, against values computed with AUTO, SciPy and mpmath."""

import numpy as np
import pytest
from bifkit_continuation import roman_approximation, roman_pairs, roman_wealth
from bifkit_continuation.roman import PAPER
from bifkit_continuation.roman_pairs import EVERYTHING, PEOPLE, RESOURCES, UNCOUPLED, outcome
from bifkit_systems.roman import diffusive, wealth_driven


@pytest.fixture(scope="module", autouse=True)
def coarse_planes():
    """A twentieth of the paper's cells gives the same verdicts, but for the share of quadrant II that collapses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roman_pairs, "MESH", 0.5)
        yield


@pytest.fixture(scope="module")
def claims(findings, coarse_planes):
    return findings(PAPER, pycont=False)


@pytest.mark.parametrize(
    ("start", "value", "tolerance"),
    [
        ("Model (1) has the recorded peak", 10132.771, 1e-6),
        ("E crosses N", 1 / 3_600_000, 1e-8),
        ("Hopf point a_c/a*", 2.795958874005, 1e-10),
        ("The formula for a_c", 2.795958874005 / 3_600_000, 1e-10),
        ("Fold of cycles, a/a*", 2.70543072, 1e-7),
        ("End of the cycle, a_h/a*", 10.04543, 1e-5),
        ("At a_h the cycle meets N", 0.1 * 1e-10 * np.log(6), 1e-2),  # qε log(d/b), where growth and death balance
        ("a_h/a* for ε = 1e-14", 11.92927, 1e-5),
        ("Without ε, the cycle persists", 40, 1e-9),
        ("Diffusive (0.1, 0.01, 0): a1/a* beyond", 2.8518022, 1e-7),
        ("Diffusive (0.1, 0.01, 0.1): Hopf point", 4.29527003, 1e-8),
        ("Diffusive, a1 below the critical ratio", 2.578, 5e-3),
        ("Wealth-driven migration alone: x2/x1", 3545.864 / 2891.860, 1e-6),
        ("Wealth-driven, with resources shared: the sister", 140.946, 1e-5),
    ],
)
def test_values(claims, start, value, tolerance):
    (claim,) = (claim for name, claim in claims.items() if name.startswith(start))
    assert claim.computed == pytest.approx(value, rel=tolerance, abs=0)


def test_the_differences(claims):
    differing = {name for name, claim in claims.items() if claim.verdict == "differs"}
    assert differing - {"Diffusive: share of quadrant II that collapses"} == {
        "Kind of Hopf point",
        "Diffusive, a1 below the critical ratio: each mean over its uncoupled value, at most",
        "Wealth-driven: societies with equal rates",
        "Wealth-driven migration alone: x2/x1 in the steady state",
    }


def test_quadrant_ii_collapses_on_the_papers_mesh():
    """Panel (c) has the least share. It is symmetric, so one half stands for both."""
    rates = roman_pairs.rates(0.1)[18:]
    cells = [(a1, a2) for a1 in rates for a2 in rates if a2 <= a1]
    steady = sum(outcome(diffusive, RESOURCES, *cell).change < roman_pairs.COLLAPSED for cell in cells)
    assert 0 < 2 * steady < (1 - roman_pairs.NEARLY_ALL) * len(rates) ** 2


def test_each_statement_has_its_source_and_its_test(claims):
    assert all(claim.source and claim.criterion for claim in claims.values() if claim.verdict != "new")


@pytest.mark.parametrize(
    ("model", "coupling", "first", "second"),
    [(diffusive, PEOPLE, 3016.454, 3051.086), (wealth_driven, RESOURCES, 6245.676, 4.43445)],
)
def test_a_cell_has_the_steady_populations(model, coupling, first, second):
    change, *means, _ = outcome(model, coupling, 3.6, 1.8)
    assert change < roman_pairs.STEADY
    assert means == pytest.approx([first, second], rel=1e-3)


def test_a_cell_has_the_depth_of_the_cycle():
    assert outcome(diffusive, UNCOUPLED, 3.6, 1.8).change == pytest.approx(0.998702, abs=1e-5)


@pytest.mark.parametrize("rate", [1.0, 2.7])
def test_a_slow_approach_is_not_taken_for_a_cycle(rate):
    """At a* the population fades as 1/t. At 2.7a*, just below the fold, the run swings for 300,000 years."""
    assert outcome(diffusive, UNCOUPLED, rate, 1.8).change < roman_pairs.STEADY


def test_the_approximate_boundary_crosses_the_diagonal_at_the_hopf_point():
    rates = np.array([2.7959, 2.7960])
    assert np.sign(roman_approximation.growth_rate(EVERYTHING, rates, rates)).tolist() == [-1, 1]


def test_the_step_function_is_the_papers():
    leads = np.array([-1.0, 0, 1, 2.5])
    assert roman_wealth.readiness(leads) == pytest.approx(1 / (1 + np.exp(-4 * (leads - 1))))


@pytest.mark.parametrize(
    ("name", "count"), [("1", 2), ("3", 4), ("4", 12), ("5", 8), ("6", 1), ("7", 12), ("8", 8), ("B.1", 9)]
)
def test_no_panel_is_empty(drawn, name, count):
    axes = drawn(PAPER, name)
    assert [bool(ax.lines) for ax in axes] == [True] * count
    assert axes[0].get_ylabel()


def test_the_diagram_has_the_papers_names_and_a_solid_n(drawn):
    _, resources, _ = drawn(PAPER, "2")
    (nature,) = (line for line in resources.lines if len(y := line.get_ydata()) > 2 and np.allclose(y, 12_000))
    assert nature.get_linestyle() == "-"
    assert {"$a^*$", "$a_c$", "$a_h$", "$E$", "$N$"} <= {text.get_text() for text in resources.texts}


def test_the_end_of_the_cycle_recedes_as_the_regularisation_is_removed(drawn):
    assert (np.diff(drawn(PAPER, "regularisation")[0].lines[0].get_ydata()) < -1.6).all()
