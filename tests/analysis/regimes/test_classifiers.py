"""Users' classifiers, executors, and what is refused."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely

import bifkit as bk
from bifkit.analysis.batch.executors import Workers

LINE = bk.parse("par a=0, b=0\nx' = a + b*x - x^3")
SQUARE = {"a": (-1, 1), "b": (-1, 1)}


def by_place(rule):
    return lambda system: rule(*system.parameters.values())


def test_a_refined_circle_lies_within_its_stated_error():
    found = bk.regimes(LINE, SQUARE, by_place(lambda a, b: a * a + b * b < 0.5), grid=21)
    (boundary,) = found.boundaries
    a, b = ((values[1:] + values[:-1]) / 2 for values in boundary.parameters.values())
    assert abs(np.hypot(a, b) - 0.5**0.5).max() / 2 < boundary.error < 2e-3
    assert found.share("True") == pytest.approx(np.pi / 8, rel=1e-3)
    assert [len(region.holes) for region in found.regions] == [1, 0]


def test_a_strip_thinner_than_the_grid_and_its_junctions_are_found():
    def rule(a, b):
        return "right" if a > 0.53 else "above" if b > a / 2 + 0.033 else "strip" if b > a / 2 + 0.013 else "below"

    found = bk.regimes(LINE, SQUARE, by_place(rule), grid=11)
    assert found.share("strip") == pytest.approx(0.02 * 1.53 / 4, rel=0.02)
    assert found.share("right") == pytest.approx(0.47 / 2, rel=2e-3)
    assert shapely.coverage_is_valid([shapely.Polygon(region.outline, region.holes) for region in found.regions])


def test_a_classifier_can_have_continued_boundaries():
    def count(system):
        a, b = system.parameters.values()
        return 3 if 4 * b**3 > 27 * a**2 else 1

    found = bk.regimes(LINE, SQUARE, count, grid=9, curves=bk.diagram(LINE, SQUARE))
    assert {boundary.kind for boundary in found.boundaries} == {"fold"}
    assert (found.by, found.labels) == ("count", ("1", "3"))


def test_cells_that_fail_keep_the_rest():
    found = bk.regimes(LINE, SQUARE, by_place(lambda a, b: "fine" if a < 0.45 else str(1 / 0)), grid=5)
    assert found.share("failed") == pytest.approx(0.275, abs=1e-3)
    assert "ZeroDivisionError" in found.notes[-1]
    assert [(gap.low, gap.high) for gap in found.gaps] == [(pytest.approx(0.45, abs=1e-3), 1)]


def test_the_grid_has_a_row_for_each_value_of_the_second_parameter():
    found = bk.regimes(LINE, {"a": [0, 0.1, 0.7], "b": (2, 3)}, by_place(lambda a, b: f"{a >= 0.1}{b > 2.5}"), grid=2)
    assert found.regimes.tolist() == [["FalseFalse", "TrueFalse", "TrueFalse"], ["FalseTrue", "TrueTrue", "TrueTrue"]]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, Workers])
def test_no_executor_changes_a_map(pool):
    jobs = [(bk.load("eppinga"), {"c": (0.001, 0.02), "h": (0.001, 0.01)}, "cases"), (LINE, SQUARE, "attractors")]
    with pool(2) as executor:
        for job in [*jobs, (LINE, SQUARE, by_place(lambda a, b: a > b / 3))]:
            assert bk.regimes(*job, grid=7, executor=executor).to_dict() == bk.regimes(*job, grid=7).to_dict()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((LINE, {"a": (0, 1)}), {}, "two parameters"),
        ((LINE, SQUARE, "case"), {}, "did you mean 'cases'"),
        ((LINE, SQUARE, "cases"), {"consumer": "x"}, "one state"),
        ((bk.parse("par a=1, b=1\nx' = a*x - x*y\ny' = x*y - b*y"), SQUARE, "cases"), {}, "--consumer STATE"),
        ((LINE, SQUARE), {"consumer": "z"}, "no state 'z'"),
        ((LINE, {"a": (0, 1), "x": (0, 1)}), {}, "is a state"),
        ((LINE, SQUARE), {"grid": 1}, "at least 2"),
        ((LINE, SQUARE), {"curves": "yes"}, "a Diagram in a and b"),
        ((LINE, SQUARE), {"executor": 4}, "Executor"),
        ((bk.parse("par a=1, b=1\nx' = a*exp(-t) - b*x"), SQUARE), {}, "does not repeat"),
        ((LINE, SQUARE, by_place(lambda a, b: a + b)), {"grid": 3}, "must return a word"),
        ((LINE, SQUARE, by_place(lambda a, b: f"{a} {b}")), {"grid": 7}, "49 labels"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, options, message):
    with pytest.raises(bk.BifkitError, match=message):
        bk.regimes(*arguments, **options)
