import mpmath
import numpy as np
import pytest
import symengine as se
import sympy

from bifkit.model.language.parser import parse_expression
from bifkit.model.machine_code.field import Compiled
from bifkit.model.rewriting.removable import without_removable_singularities

v = se.Symbol("v")
VALUES = {"k": se.Rational(3, 2), "a": se.Rational(1, 4), "m": se.Rational(3, 8), "z": se.Integer(2)}
NAMES = ["v", *VALUES]
OFFSETS = [0, 1e-14, 1e-9, 1e-5, 1e-2, 0.1, 0.24, 0.26, 0.33, 0.34, 0.49, 0.51, 0.6]


@pytest.mark.parametrize(
    ("text", "root", "scale"),
    [
        ("v/(exp(v)-1)", 0, 1),
        ("(exp(v)-1)/v", 0, 1),
        ("exp(v)/v - 1/v", 0, 1),
        ("v/(1-exp(-v/k))", 0, 1.5),
        ("sin(k*v)/v", 0, 1 / 1.5),
        ("v/sinh(v)", 0, 1),
        ("v/tanh(v)", 0, 1),
        ("tan(v)/v", 0, 1),
        ("log(1+v)/v", 0, 1),
        ("(v-k)/log(v/k)", 1.5, 1.5),
        ("0.1*(v+40)/(1-exp(-(v+40)/10))*(1-m) - 4*m*exp(-v/18)/40", -40, 10),
        ("(0.1*v+4)/(1-exp(-0.1*(v+40)))", -40, 10),
        ("(a-v)/(exp(a/k-v/k)-1)", 0.25, 1.5),
        ("v/(10-10*exp(-4-v/10)) + 4/(1-exp(-4-v/10)) - m*v/(10-10*exp(-4-v/10)) - 4*m/(1-exp(-4-v/10))", -40, 10),
        ("z^2*v/k*(a-m*exp(-z*v/k))/(1-exp(-z*v/k))", 0, 0.75),
        ("(a*v-m*v*exp(-z*v/k))/(1-exp(-z*v/k))", 0, 0.75),
        ("1/(1+(v/(1-exp(-v)))^2)", 0, 1),
        ("v^2/((exp(v)-1)*sinh(v))", 0, 1),
        ("v/(exp(v)-exp(-v))", 0, 0.5),
        ("v/(exp(a*v+m*v)-1)", 0, 1.6),
        ("(1-cos(v))/v^2", 0, 2),
        ("v^2/(k-k*cos(a*v))", 0, 8),
        ("(cosh(v)-1)/v", 0, 2),
        ("(k^v-1)/v", 0, 2.47),
        ("v/(1-10^(-v))", 0, 0.434),
        ("(1-(a/k)^v)/v", 0, 0.558),
        ("(k^v-a^v)/v", 0, 0.558),
    ],
)
def test_value_and_three_derivatives_are_accurate_through_the_singularity(text, root, scale):
    written = parse_expression(text, NAMES)
    derivatives = [without_removable_singularities(written)]
    for _ in range(3):
        derivatives.append(derivatives[-1].diff(v))
    compiled = Compiled([se.Symbol(name) for name in NAMES], derivatives)
    reference = sympy.lambdify("v", sympy.sympify(written.subs({se.Symbol(n): x for n, x in VALUES.items()})), "mpmath")
    units = scale ** np.arange(4)
    for point in [root + sign * scale * offset for offset in OFFSETS for sign in (1, -1)]:
        with mpmath.workdps(150):
            beside = mpmath.mpf(point) + mpmath.mpf("1e-25")
            expected = np.array([float(d) for d in mpmath.diffs(reference, beside, 3)]) * units
        computed = compiled([point, *map(float, VALUES.values())]) * units
        assert np.abs(computed - expected).max() < 3e-12 * np.abs(expected).max()


@pytest.mark.parametrize(
    "text",
    [
        "v/(1+exp(-v))",
        "(v+1)/(1-exp(-v))",
        "v*(1-exp(-v))",
        "k*(1-exp(-v/k))",
        "sin(v)/k",
        "log(v)/v",
        "(1+cos(v))/v",
        "v^k/(a^k+v^k)",
        "(1-v^k)/v",
        "v/k+m/k+sin(v)",
    ],
)
def test_poles_and_regular_formulas_are_left_alone(text):
    written = parse_expression(text, NAMES)
    assert without_removable_singularities(written) == written


def test_a_singularity_in_a_parameter_is_removed():
    regular = without_removable_singularities(parse_expression("(1-exp(-a*v))/a", NAMES))
    assert Compiled([v, se.Symbol("a")], [regular])([3.0, 0.0])[0] == 3.0


def test_a_power_keeps_its_value_and_slope_where_its_base_vanishes():
    regular = without_removable_singularities(parse_expression("(1-v^k)/k", NAMES))
    assert list(Compiled([v, se.Symbol("k")], [regular, regular.diff(v)])([0.0, 2.0])) == [0.5, 0.0]


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_extreme_units_do_not_overflow_the_series(unit):
    regular = without_removable_singularities(parse_expression("v/(1-exp(-v/k))", NAMES))
    computed = Compiled([v, se.Symbol("k")], [regular])([0.25 * unit, unit])[0]
    assert computed / unit == pytest.approx(-0.25 / np.expm1(-0.25), rel=1e-15)
