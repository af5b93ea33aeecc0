"""Verdicts on formulas whose truth is known."""

import json
from fractions import Fraction

import pytest
import sympy

import bifkit as bk
from bifkit.cli import main

BRUSSELATOR_TEXT = "par a=1, b=1\nx' = a - (b + 1)*x + x^2*y\ny' = b*x - x^2*y\ninit x=1, y=1"
BRUSSELATOR, B = bk.parse(BRUSSELATOR_TEXT), {"b": (0.5, 2.1)}
CUSP, R = bk.parse("par r=0, k=1\nx' = r + k*x - x^3"), {"r": (-1, 1)}  # folds at ±0.38490017946


def check(system, vary, expect, **options):
    (only,) = bk.verify(system, vary, expect, **options).checks
    return only


def test_a_right_formula_holds_where_the_point_has_left_the_range():
    found = check(BRUSSELATOR, B, "hopf=1+a^2")
    assert found.agrees
    assert len(found.comparisons) == 7
    assert max(row.computed for row in found.comparisons) > 2.1
    for row in found.comparisons:
        assert row.computed == pytest.approx(1 + row.changes.get("a", 1) ** 2, rel=1e-12)


@pytest.mark.parametrize("formula", ["2*a", "1+a", "1+a/a", "2+100*(a-1)", "1+a^2+1e-5*(a-1)^2", "1+max(a,1)^2"])
def test_a_formula_that_is_right_only_at_the_given_values_fails_and_says_where(formula):
    found = check(BRUSSELATOR, B, {"hopf": formula})
    failed = next(row for row in found.comparisons if not row.agrees)
    assert not found.agrees
    assert found.comparisons[0].agrees
    assert f"a = {failed.changes['a']}" in found.reason


@pytest.mark.parametrize("value", [1, 0])
def test_a_parameter_that_the_formula_leaves_out_is_varied_and_named(value):
    system = bk.parse(f"par r=0, k=1, m={value}, speed=2\nx' = speed*(r - k - m - x^2)")
    found = check(system, {"r": (-1, 4)}, f"fold=k+{value}")
    assert not found.agrees
    assert "depends on m." in found.reason
    assert bk.verify(system, {"r": (-1, 4)}, f"fold=k+{value}", hold=["m"])
    assert bk.verify(system, {"r": (-1, 4)}, "fold=k+m")


def test_a_parameter_of_zero_is_moved_far_enough_to_show_a_wrong_square():
    system = bk.parse("par r=0, m=0, tiny=1e-9\nx' = r - 1 - m - m^2 - x^2")
    assert not bk.verify(system, {"r": (0, 3)}, "fold=1+m")


def test_a_change_that_removes_the_point_contradicts_nothing():
    imperfect = bk.parse("par r=0, k=1, e=0\nx' = e + (r - k)*x - x^3")
    found = check(imperfect, {"r": (-1, 3)}, "pitchfork=k")
    assert found.agrees
    assert [list(row.changes) for row in found.comparisons[1:]] == [["k"]] * 6
    assert "e = 0" in found.notes[0]
    assert not bk.verify(imperfect, {"r": (-1, 3)}, "pitchfork=k^2")


def test_parameters_that_a_symmetry_makes_equal_change_together():
    switch = bk.parse("par r=0, u=1, v=1\nx' = u - v + (r - u)*x - x^3")
    assert "u = v" in check(switch, {"r": (-1, 3)}, "pitchfork=u").notes[0]
    assert not bk.verify(switch, {"r": (-1, 3)}, "pitchfork=u*v")


def test_another_point_of_the_kind_does_not_stand_in_for_one_that_has_gone():
    # The folds at ±2(k - 1)^1.5/√27 merge at k = 1, and a third stays at r = 3.
    system = bk.parse("par r=0, k=1.1\nx' = (r + (k - 1)*x - x^3)*(r - 3 - (x - 9)^2)")
    assert bk.verify(system, {"r": (-1, 4)}, "fold=2*(abs(k-1)/3)^1.5")


@pytest.mark.parametrize(
    ("formula", "agrees"),
    [
        ("0.38", True),
        ("0.4", True),
        ("-0.385", True),
        ("3.85e-1", True),
        ("0.384", False),
        ("0.380", False),
        ("0.39", False),
        ("0.3849001794597505096727658537", True),
        ("0.384900179460", True),
        ("0.384900179462", False),
        ("0", False),
        (0.38, False),
        (2 / 27**0.5, True),
        (Fraction(5, 13), False),
        (2 * (sympy.Symbol("k") / 3) ** sympy.Rational(3, 2), True),
        ("2/sqrt(27)*(1+1e-8)", False),
    ],
)
def test_each_way_to_write_a_value_is_judged_at_its_own_precision(formula, agrees):
    assert bk.verify(CUSP, R, {"fold": formula}).agrees is agrees


def test_the_digits_that_agree_are_counted():
    counts = [check(CUSP, R, f"fold=2/sqrt(27)*(1+3e-{n})").comparisons[0].digits for n in (3, 6, 9)]
    assert counts == [2, 5, 8]


@pytest.mark.parametrize(
    ("vary", "expect", "words"),
    [
        (R, "hopf=2/sqrt(27)", "There is a point of the kind 'fold'"),
        ({"r": (0, 0.3)}, "fold=2/sqrt(27)", "outside the range"),
        (R, "fold=sqrt(k-2)", "no real value"),
        (R, "fold=0.384", "cut off"),
    ],
)
def test_a_disagreement_says_why(vary, expect, words):
    found = check(CUSP, vary, expect)
    assert not found.agrees
    assert words in found.reason


def test_the_form_of_a_branch_point_is_checked():
    system = bk.parse("par r=0\nx' = r*x - x^2")
    assert [c.agrees for c in bk.verify(system, R, ["Transcritical=0", "pitchfork=0"]).checks] == [True, False]


def test_a_fold_of_cycles():
    growth = "(r + k*(x^2 + y^2) - (x^2 + y^2)^2)"
    bautin = bk.parse(f"par r=0, k=1\nx' = {growth}*x - y\ny' = {growth}*y + x")
    right, wrong = bk.verify(bautin, R, {"cycle_fold": ["-k^2/4", "-k/4"]}, digits=30, trials=2).checks
    assert (right.agrees, wrong.agrees) == (True, False)
    assert "double precision" in right.notes[0]


def test_in_a_test_of_the_users_own(tmp_path):
    bk.verify(BRUSSELATOR, B, {"hopf": "1 + a^2"}, trials=2).require()
    result = bk.verify(BRUSSELATOR, B, {"hopf": ["1 + a^2", "2*a"]}, trials=2)
    with pytest.raises(AssertionError, match="1 of 2 formulas agree"):
        result.require()
    assert result == bk.verify(BRUSSELATOR, B, ["hopf=1 + a^2", "hopf=2*a"], trials=2)
    bk.save(result, tmp_path / "result.json")
    assert bk.reopen(tmp_path / "result.json") == result
    assert result.to_columns()["agrees"] == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("expect", "options", "words"),
    [
        ("1+a^2", {}, "KIND=FORMULA"),
        ([], {}, "nothing to verify"),
        ("hopff=2", {}, "did you mean 'hopf'"),
        ("cusp=2", {}, "two parameters"),
        ("hopf=", {}, "in the formula"),
        ("hopf=1+(a", {}, "in the formula"),
        ("hopf=1+q", {}, "unknown name 'q'"),
        ("hopf=b", {}, "the parameter that varies"),
        ("hopf=x", {}, "not a parameter"),
        ("hopf=__import__('os')", {}, "in the formula"),
        ({"hopf": None}, {}, "not NoneType"),
        ({"hopf": float("nan")}, {}, "in the formula"),
        ("hopf=2", {"digits": 0}, "digits"),
        ("hopf=2", {"trials": -1}, "trials"),
        ("hopf=2", {"hold": "q"}, "no parameter 'q'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(expect, options, words):
    with pytest.raises(bk.SettingError, match=words):
        bk.verify(BRUSSELATOR, B, expect, **options)


@pytest.mark.parametrize(("formula", "code"), [("1+a^2", 0), ("2*a", 1)])
def test_the_command_exits_with_its_verdict(formula, code, tmp_path, capsys):
    (tmp_path / "model.ode").write_text(BRUSSELATOR_TEXT)
    words = f"--vary b=1:3 --expect hopf=2 --expect hopf={formula} --digits 30 --trials 2 --json".split()
    assert main(["verify", str(tmp_path / "model.ode"), *words]) == code
    document = json.loads(capsys.readouterr().out)
    assert (document["format"], document["agrees"], len(document["checks"])) == (1, not code, 2)
