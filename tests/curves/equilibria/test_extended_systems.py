"""Points solved again in mpmath, against closed forms."""

import mpmath
import networkx as nx
import pytest

import bifkit as bk
from bifkit.model.language.multiprecision import Precise
from bifkit.model.language.operations import OPERATIONS, as_float
from bifkit.model.language.parser import parse_expression

LOGISTIC = bk.parse("par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3")
LORENZ = bk.parse("par r=1, s=10, b=1\nx' = s*(y - x)\ny' = r*x - y - x*z\nz' = x*y - b*z").with_parameters(b=8 / 3)
EPIDEMIC = "par r=1, g=.3\nS' = .02*(I + R) - r*S*I\nI' = r*S*I - (g + .02)*I\nR' = g*I - .02*R\ninit S=.99, I=.01"
RING = bk.network(
    bk.parse("par r=1\nx' = 1 - (r + 1)*x + x^2*y\ny' = r*x - x^2*y\ninit x=1, y=1"),
    "x' += 0.1*(incoming(x_j) - outgoing(x))\ny' += 2*(incoming(y_j) - outgoing(y))",
    nx.cycle_graph(4),
)
POINTS = {
    "decimals are exact": (bk.parse("par r=0, k=0.7\nx' = r - 0.1 - k - x^2"), (0, 1), "fold", "4/5"),
    "transcendental": (bk.parse("par r=0\nx' = r*exp(x) - x"), (0.1, 1), "fold", "exp(-1)"),
    "tiny units": (bk.parse("par r=0\nx' = r + 1e-9*x - 1e-27*x^3"), (0, 1), "fold", "2/sqrt(27)"),
    "8/3 as a double": (LORENZ, (0, 30), "hopf", "470/19"),
    "pitchfork": (LORENZ, (0, 30), "pitchfork", "1"),
    "conserved total": (bk.parse(EPIDEMIC), (0.1, 1), "transcritical", "8/25"),
    "double eigenvalue": (RING, (1.45, 1.55), "branch_point", "3/2"),
    "switch": (bk.parse("par r=0\nx' = r - x - 2*max(x^2 - 2, 0)"), (0, 3), "border_collision", "sqrt(2)"),
    "map": (LOGISTIC, (0.5, 3.5), "branch_point", "1"),
    "period 2": (LOGISTIC, (0.5, 3.5), "flip", "1 + sqrt(6)"),
    "period 3": (LOGISTIC, (0.5, 3.9), "cycle_fold", "1 + sqrt(8)"),
    "delay": (bk.parse("par r=2\nx(t+1) = r*x*(1 - y)\ny(t+1) = x\ninit x=.3, y=.3"), (1.2, 2.1), "torus", "2"),
    "on a switch": (bk.load("handy"), (0.02, 0.1), "branch_point", "1/30"),
    "0/0 at extinction": (bk.load("roman"), (1e-7, 5e-7), "branch_point", "1/3600000"),
}


@pytest.mark.parametrize("name", POINTS)
def test_forty_digits_tell_a_formula_from_one_that_is_off_in_the_last(name):
    system, ends, kind, formula = POINTS[name]
    vary = {next(iter(system.parameters)): ends}
    right, wrong = bk.verify(system, vary, {kind: [formula, f"({formula})*(1 + 5e-39)"]}, digits=40).checks
    assert (right.agrees, right.comparisons[0].digits, right.notes) == (True, 40, ())
    assert (wrong.agrees, wrong.comparisons[0].digits) == (False, 38)


def test_hundreds_of_digits_leave_mpmath_as_it_was():
    (check,) = bk.verify(bk.parse("par r=0\nx' = r - x*exp(-x)"), {"r": (0.1, 1)}, "fold=0.37", digits=300).checks
    assert mpmath.mp.dps == 15
    with mpmath.workdps(320):
        assert check.comparisons[0].computed_text == mpmath.nstr(mpmath.exp(-1), 300)


def test_a_value_that_is_known_only_as_a_double_limits_the_verdict():
    system = bk.parse("par r=0, k=1\nx' = r - k - x^2").with_parameters(k=2**0.5)
    (check,) = bk.verify(system, {"r": (0, 2)}, "fold=sqrt(2)", digits=30).checks
    assert check.agrees
    assert 15 <= check.comparisons[0].digits <= 17
    assert "k = 1.4142135623730951 only as a double" in check.notes[0]


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name.isidentifier()])
def test_every_function_of_the_language_has_its_value(name):
    arguments = ["a + 1" if name == "acosh" else "a", "2*a", "3*a"][: OPERATIONS[name][0] or 2]
    formula, precise = parse_expression(f"{name}({', '.join(arguments)})", ["a"]), Precise(30)
    (symbol,), value = formula.free_symbols, parse_expression("0.3", ())
    (found,) = precise.evaluate([formula], {symbol: precise.number(0.3)})
    assert float(found) == pytest.approx(as_float(formula.subs({symbol: value})), rel=1e-13)
