"""Conditions in place of formulas, and points of codimension two."""

import pytest
import sympy

import bifkit as bk

SIR = bk.parse("""
    par beta=1, mu=0.02, gamma=0.2
    R0 = beta/(gamma + mu)
    S' = mu - beta*S*I - mu*S
    I' = beta*S*I - (gamma + mu)*I
    init S=0.9, I=0.1
""")
BETA = {"beta": (0.05, 1)}
CUBIC, PLANE = bk.parse("par a=0, b=0, c=1\nx' = a + b*x + c*x^2 - x^3"), {"a": (-1, 1), "b": (-1, 1)}
beta, gamma, mu = sympy.symbols("beta gamma mu")


@pytest.mark.parametrize(
    "expect",
    [
        "R0 = 1",
        "beta/(gamma + mu) == 1",
        "transcritical: R0 = 1",
        "branch_point=(R0 - 1)^2=0",
        {"transcritical": sympy.Eq(beta, gamma + mu)},
    ],
)
def test_a_right_condition_agrees_to_every_digit(expect):
    (check,) = bk.verify(SIR, BETA, expect, digits=30, trials=2).checks
    assert check.agrees
    assert [comparison.digits for comparison in check.comparisons] == [30] * 3


@pytest.mark.parametrize(
    ("expect", "words"),
    [
        ("beta/gamma = 1", "off by 0.02"),
        ("beta/gamma = 1.1", "how the point depends on mu and gamma"),
        ("hopf: R0 = 1", "'branch_point' (transcritical) at the condition's value"),
        ("R0 = 10", "outside the range"),
        ("R0^2 = -1", "no real solution"),
    ],
)
def test_a_wrong_condition_gets_its_reason(expect, words):
    (check,) = bk.verify(SIR, BETA, expect).checks
    assert not check.agrees
    assert words in check.reason


def test_a_condition_with_several_roots_is_judged_at_the_point():
    assert bk.verify(CUBIC.with_parameters(b=1, c=0), {"a": (0, 1)}, {"fold": "27*a^2 = 4*b^3"}, hold="c", digits=30)


@pytest.mark.parametrize(
    "given",
    [
        "a = c^3/27, b = -c^2/3",
        "b = -c^2/3; a = c^3/27",
        "(c^3/27, -c^2/3)",
        {"a": "c^3/27", "b": "-c^2/3"},
        ("0.037", "-0.33"),
        "3*b + c^2 = 0, 9*a + b*c = 0",
        "3*b + c^2 = 0",
    ],
)
def test_a_cusp(given):
    (check,) = bk.verify(CUBIC, PLANE, {"cusp": given}, trials=2).checks
    assert check.agrees
    assert [row.computed for row in check.comparisons[0].rows] == pytest.approx([1 / 27, -1 / 3], rel=1e-10)


@pytest.mark.parametrize("given", ["a = c^3/27, b = -1/2", "a = 1/26, b = -c^2/3", "a = c^2/27, b = -c^2/3", "b = a"])
def test_a_cusp_disagrees_if_either_coordinate_is_wrong(given):
    assert not bk.verify(CUBIC, PLANE, {"cusp": given}, trials=2)


def test_the_bogdanov_takens_and_bautin_points_of_gray_and_scott(tmp_path):
    model = bk.parse("par F=0.04, k=0.06\nu' = -u*v^2 + F*(1 - u)\nv' = u*v^2 - (F + k)*v\ninit u=0.5, v=0.25")
    result = bk.verify(model, {"F": (0.005, 0.12), "k": (0.02, 0.08)}, ["bt=1/16, 1/16", "bautin: F=3/256, k=9/256"])
    result.require()
    assert result.to_columns()["parameter"] == ["F", "k", "F", "k"]
    bk.save(result, tmp_path / "result.json")
    assert bk.reopen(tmp_path / "result.json") == result


@pytest.mark.parametrize(
    ("vary", "expect", "words"),
    [
        ({"a": (0, 1)}, "fold: c = 1", "does not depend on a"),
        ({"a": (0, 1)}, "fold: (a + 1)^2 = a^2 + 2*a + 1", "does not depend on a"),
        ({"a": (0, 1)}, "fold: a*x = 1", "not a parameter"),
        ({"a": (0, 1)}, "fold: a = b = c", "too many '='"),
        ({"a": (0, 1)}, "fold: a = b, a = c", "more equations"),
        ({"a": (0, 1)}, "R0 = 1", "no quantity of that name"),
        (PLANE, "cusp=0", "one formula for each of a, b"),
        (PLANE, "fold=0", "varies one parameter"),
    ],
)
def test_bad_input_is_refused_with_its_cause(vary, expect, words):
    with pytest.raises(bk.SettingError, match=words):
        bk.verify(CUBIC, vary, expect)


def test_a_point_that_has_gone_is_not_replaced_by_one_where_other_species_are_absent():
    # y invades x at p = 1 while k < 1. Beyond that x is gone, and z's own point has entered the range.
    model = bk.parse("""
        par p=1, k=0.95
        x' = x*(1 - k - x)
        y' = y*((p - 1)*x + x - (1 - k) - y)
        z' = z*(p - 2 + 10*(k - 0.95) - z - 100*x)
        init x=0.1, y=0.1, z=0.1
    """).with_nonnegative()
    (check,) = bk.verify(model, {"p": (0.5, 2.2)}, {"branch_point": "k/k"}).checks
    assert check.agrees, check.reason
    assert not bk.verify(model, {"p": (0.5, 2.2)}, {"branch_point": "k/0.95"})
