"""Derivatives have their values wherever the equations do, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy

import bifkit as bk
from bifkit.model.machine_code.field import compile_field
from bifkit.model.machine_code.higher_derivatives import directional_derivatives


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1/(1 + exp(-100*(x - k)))", [-50, -7.2, 0.99, 1.3, 50]),
        ("exp(x)/(1 + exp(x))", [-800, 1, 400, 700]),
        ("(exp(x) - 1)/(exp(x) + 1)", [-800, 0.3, 700]),
        ("1/cosh(k*x)^2", [-800, 0.5, 400]),
        ("1/(1 + exp(x))^2.5", [-3, 300, 800]),
        ("exp(k*x)/(exp(k*x) + 2 + exp(2*x))", [-500, 0.2, 300]),
        ("x^n/(k^n + x^n)", [1e-5, 0.9, 1.1, 1e5]),
        ("1/(1 + (k/x)^n)", [1e-5, 1.1, 1e9]),
        ("x^40/(1e-6^40 + x^40)", [1e-7, 1.01e-6, 1]),
    ],
)
def test_three_derivatives_are_right_where_a_term_is_huge(text, values):
    field = compile_field(bk.parse(f"par k=1, n=50\nx' = {text}"))
    x = sympy.Symbol("x")
    formula = sympy.sympify(text.replace("^", "**"), rational=True).subs({"k": 1, "n": 50})
    for value in values:
        inputs = np.array([value, 1, 50, 0.0])
        found = [*field.function(inputs), *directional_derivatives(field)(np.append(inputs, 1.0))]
        with mpmath.workdps(900):
            known = [float(sympy.lambdify(x, formula.diff(x, k), "mpmath")(mpmath.mpf(value))) for k in range(4)]
        assert found == pytest.approx(known, rel=1e-9, abs=1e-250)


@pytest.mark.parametrize(("order", "slope"), [(1, 0.5), (2.5, 0)])
def test_a_hill_term_has_its_derivatives_at_zero(order, slope):
    field = compile_field(bk.parse("par k=2, n=1\nx' = (x/k)^n/(1 + (x/k)^n)"), ("k", "n"))
    assert field.evaluate(np.array([0, 2, order, 0.0]))[1].tolist() == [[slope, 0, 0]]
