"""What `derive` assumes, refuses and withholds, and the forms of its output."""

import dataclasses
import json
import math
import time

import pytest
import symengine
import sympy
from scipy.optimize import minimize_scalar

import bifkit as bk
from bifkit.analysis.derivation import derive as module
from bifkit.analysis.derivation.closed_forms import ClosedForm
from bifkit.cli import main

BRUSSELATOR_TEXT = "par a=1, b=1\nx' = a - (b + 1)*x + x^2*y\ny' = b*x - x^2*y"
BRUSSELATOR, B = bk.parse(BRUSSELATOR_TEXT), {"b": (1, 3)}


def value(result, index, **values):
    return float(bk.to_sympy(result)[index]["formula"].subs({sympy.Symbol(k): v for k, v in values.items()}))


def test_a_point_on_a_switch_and_one_within_a_region():
    result = bk.derive(bk.load("handy"), {"delta": (0.02, 0.7)})
    assert result.find("transcritical")[0].formula == "d*(a - 1)/(100*a)"
    assert value(result, 1, a=3, d=5, gamma=0.5) == pytest.approx(70 / (3 * math.sqrt(17481) - 177), rel=1e-13)
    assert value(result, 1, a=3.4, d=4.2, gamma=0.61) == pytest.approx(0.28217532168792997, rel=1e-13)


@pytest.mark.parametrize(("name", "ends"), [("roman", (1.4e-7, 4e-7)), ("handy-elite", (0.02, 0.1))])
def test_a_branch_point_at_which_the_equations_are_zero_over_zero(name, ends):
    system = bk.load(name)
    (found,) = bk.derive(system, {next(iter(system.ranges)): ends}, hold={"c"} & system.parameters.keys()).formulas
    assert found.formula == {"roman": "s*(d - b)/(K*d)", "handy-elite": "d*(a - 1)/(100*a)"}[name]


def test_a_held_parameter_is_its_exact_value():
    (hopf,) = bk.derive(BRUSSELATOR.with_parameters(a=1 / 3), B, hold="a").formulas
    assert (hopf.formula, hopf.held) == ("10/9", {"a": 1 / 3})


def test_a_parameter_that_follows_others_is_written_out_unless_it_is_held():
    plain = bk.parse("par r=1, c=2, k=1\nx' = r + c*x - x^2")
    system = dataclasses.replace(plain, derived={"c": 2 * symengine.Symbol("k")})
    assert bk.derive(system, {"r": (-2, 1)}).formulas[0].formula == "-k^2"
    assert bk.derive(system, {"r": (-2, 1)}, hold=["c"]).formulas[0].formula == "-1"


def test_a_parameter_that_is_zero_stays_in_the_formula():
    (fold,) = bk.derive(bk.parse("par r=1, c=0\nx' = r + c*x - x^2"), {"r": (-1, 1)}).formulas
    assert (fold.formula, fold.held) == ("-c^2/4", {})


def test_a_pitchfork_names_the_symmetry_that_it_needs():
    text = "par a=1, d1=1, d2=1, m=0\nu' = m + a/(1 + v^2) - d1*u\nv' = a/(1 + u^2) - d2*v\ninit u=1, v=0.5"
    (fork,) = bk.derive(bk.parse(text), {"a": (0.5, 5)}).formulas
    assert (fork.formula, fork.assumptions) == ("2*d1", "m = 0, d2 = d1")


def test_powers_of_one_base_are_merged():
    text = "par a=1, n=2\nu' = a/(1 + v^n) - u\nv' = a/(1 + u^n) - v\ninit u=1, v=0.5"
    assert bk.derive(bk.parse(text), {"a": (0.5, 5)}).formulas[0].formula == "n*(n - 1)^(-(n + 1)/n)"


def test_a_conserved_total_is_in_the_formula():
    result = bk.derive(
        bk.parse("par b=1, g=0.2\nS' = g*I - b*S*I\nI' = b*S*I - g*I\ninit S=9, I=1"), {"b": (0.005, 0.1)}
    )
    assert (result.formulas[0].formula, result.formulas[0].state) == ("g/10", {"S": "10", "I": "0"})
    assert "conserved" in str(result)


def test_the_two_folds_of_a_cubic_condition_get_their_own_roots():
    result = bk.derive(bk.parse("par r=0.5, k=10\nx' = r*x*(1 - x/k) - x^2/(1 + x^2)\ninit x=1"), {"r": (0.1, 0.8)})
    for index, x in enumerate((8.0, 1.1)):  # The spruce budworm's folds, with the state as the parameter.
        assert value(result, index, k=2 * x**3 / (x**2 - 1)) == pytest.approx(2 * x**3 / (1 + x**2) ** 2, rel=1e-12)


def test_a_condition_that_cannot_be_solved_is_given_alone():
    (fold,) = bk.derive(bk.parse("par r=1, c=2\nx' = r*exp(r) - c + x^2"), {"r": (0.1, 2)}).formulas
    assert (fold.formula, fold.latex) == (None, r"c - r\,\exp\left(r\right) = 0")
    assert fold.condition == "c - r*exp(r)"
    assert "transcendental in r" in fold.note


def test_without_a_closed_form_there_is_the_number_and_the_reason():
    (fold,) = bk.derive(bk.parse("par r=0\nx' = r + 3*sin(x) - exp(x) - x^2"), {"r": (0, 2)}).formulas
    assert (fold.condition, fold.formula, fold.latex) == (None, None, None)
    assert fold.value == pytest.approx(minimize_scalar(lambda x: math.exp(x) + x**2 - 3 * math.sin(x)).fun, rel=1e-10)
    assert "transcendental equation" in fold.note


def test_an_elimination_that_is_too_large_says_so():
    text = """
        par a1=5, b1=3, a2=0.1, b2=2, d1=0.4, d2=0.01
        x' = x*(1 - x) - a1*x*y/(1 + b1*x)
        y' = a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d1*y
        z' = a2*y*z/(1 + b2*y) - d2*z
        init x=0.8, y=0.2, z=8
    """
    (hopf,) = bk.derive(bk.parse(text), {"b1": (2, 3)}).formulas
    assert hopf.condition is None
    assert "limit of size" in hopf.note


def test_an_elimination_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(module, "closed_form", lambda *_: time.sleep(600))
    (hopf,) = bk.derive(BRUSSELATOR, B, effort=0.1).formulas
    assert (hopf.formula, hopf.value) == (None, pytest.approx(2))
    assert "limit of 0.8 s" in hopf.note


def test_what_is_right_only_at_the_given_values_is_not_shown(monkeypatch):
    def lucky(task, effort):
        (a,) = task.given.keys() - {task.parameter}
        return ClosedForm(task.parameter - 2 * a, 2 * a)

    monkeypatch.setattr(module, "closed_form", lucky)
    (hopf,) = bk.derive(BRUSSELATOR, B).formulas
    assert (hopf.condition, hopf.formula) == (None, None)
    assert "did not pass verify" in hopf.note


def test_the_command_prints_text_latex_sympy_and_json(tmp_path, capsys):
    (tmp_path / "model.ode").write_text("par lambda=1, S=1\nx' = lambda - (S + 1)*x + x^2*y\ny' = S*x - x^2*y")

    def printed(*options):
        assert main(["derive", str(tmp_path / "model.ode"), "--vary", "S=1:3", *options]) == 0
        return capsys.readouterr().out

    assert "S = lambda^2 + 1" in printed("--save", str(tmp_path / "saved.json"))
    assert r"\[ S = {\lambda}^{2} + 1 \]" in printed("--as", "latex")
    script = {}
    exec(printed("--as", "sympy"), script)
    assert script["hopf_1"] == sympy.Eq(sympy.Symbol("S"), sympy.Symbol("lambda") ** 2 + 1)
    document = json.loads(printed("--json"))
    assert document == bk.reopen(tmp_path / "saved.json").to_dict()
    assert document["formulas"][0]["condition"] == "S - (lambda^2 + 1)"


def test_no_point_is_said_in_words():
    assert "No bifurcation of equilibria was found for b from 0 to 1" in str(bk.derive(BRUSSELATOR, {"b": (0, 1)}))


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"a": (1, 2), "b": (1, 3)}, {}, "one parameter"),
        (B, {"hold": ["q"]}, "no parameter 'q'"),
        (B, {"hold": ["x"]}, "a state"),
        (B, {"effort": 0}, "effort"),
    ],
)
def test_bad_input_is_refused_with_its_cause(vary, options, words):
    with pytest.raises(bk.SettingError, match=words):
        bk.derive(BRUSSELATOR, vary, **options)


def test_exponentials_that_are_one_at_the_fixed_point_leave_no_trace():
    text = "par r=1, a=0.4, b=0.5\nx(t+1) = x*exp(r*(1 - x - a*y))\ny(t+1) = y*exp(1 - y - b*x)\ninit x=0.5, y=0.3"
    result = bk.derive(bk.parse(text), {"r": (2.1, 2.8)})
    a, b = 0.3, 0.6
    x, y, r = (1 - a) / (1 - a * b), (1 - b) / (1 - a * b), value(result, 0, a=a, b=b)
    assert (2 - r * x) * (2 - y) == pytest.approx(r * a * b * x * y)  # det(J + I) = 0
