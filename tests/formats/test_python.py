import functools
import math
from math import tanh

import numba
import numpy as np
import pytest
import scipy.special
import symengine as se
import sympy

from bifkit import parse
from bifkit.errors import BifkitError, ModelError
from bifkit.formats.ode.writer import to_ode
from bifkit.formats.python import from_expressions, from_function
from bifkit.model.language.expressions import TIME
from bifkit.model.machine_code.field import Compiled

PREY = parse("par a=2, b=0.5\nx'=a*x-x*y\ny'=x*y-b*y+0.1*t")
MATRIX = np.array([[0.0, 1.5, -1], [2, 0, 0.25], [1, 1, -3]])


def by_name(t, u, b, a):
    x, y = u
    return [a * x - x * y, x * y - b * y + 0.1 * t]


def as_for_odeint(u, t, a, b):
    return by_name(t, u, b, a)


def unpacked(t, u, p):
    a, b = p
    return by_name(t, u, b, a)


@pytest.mark.parametrize(
    "function",
    [
        by_name,
        as_for_odeint,
        unpacked,
        lambda t, u, p: by_name(t, u, p["b"], p.a),
        lambda t, u, p: by_name(t, u, p[1], p[0]),
        lambda t, u, *rest: as_for_odeint(u, t, *rest),
        lambda t, u, **rest: by_name(t, u, **rest),
        numba.njit(by_name),
        functools.partial(by_name),
    ],
)
def test_every_calling_convention_gives_the_same_equations(function):
    system = from_function(function, {"x": 1, "y": 2}, {"a": 2, "b": 0.5})
    assert (system.equations, system.parameters, system.initial) == (PREY.equations, PREY.parameters, {"x": 1, "y": 2})


def test_defaults_are_parameters_and_values_alone_name_the_states():
    def logistic(x, r=3.2):
        return r * x * (1 - x)

    system = from_function(logistic, [0.3], discrete=True)
    assert (system.name, system.discrete, system.parameters, system.initial) == (
        "logistic",
        True,
        {"r": 3.2},
        {"x0": 0.3},
    )
    assert system.equations == parse("par r\nx0'=r*x0*(1-x0)").equations


def test_an_array_becomes_one_parameter_for_each_element():
    system = from_function(lambda t, y, A: A @ y, "x y", {"A": [[1, 2], [3, 4]]})
    assert system.parameters == {"A_0_0": 1, "A_0_1": 2, "A_1_0": 3, "A_1_1": 4}
    assert str(system.equations[1].diff(se.Symbol("x"))) == "A_1_0"


def filled(t, y):
    rates = np.zeros(3)
    rates[0] = math.exp(-y[0]) + tanh(y[1])
    rates[1:] += y[:2] * max(y[2], 0.1, -y[0])
    rates *= 2
    np.add.at(rates, [0, 0], y[1:])
    return rates


def masked(t, y):
    weights = np.array([[1.0, -2, 0], [0, 3, 1], [1, 0, 1]])
    weights[weights < 0] = 0
    return np.linalg.inv(weights) @ np.maximum(np.array([y[0], y[1], 0.5], dtype=float), 0)[np.array([2, 0, 1])]


class Importing:
    def __call__(self, t, y):
        from math import cos

        import numpy

        rates = numpy.full(3, 2.0)
        rates[0] = cos(y[1])
        return rates * (y > 0).astype(float)


def copied(t, y):
    rates = np.empty_like(y)
    rates[:] = np.roll(y, 1) - np.mean(y)
    total = y[0]
    total += 1
    return rates * total


@pytest.mark.parametrize(
    "function",
    [
        filled,
        masked,
        copied,
        Importing(),
        lambda t, y: MATRIX @ y + np.dot(y, MATRIX) * y.dot(y),
        lambda t, y: np.where((y > 0) & ~(y > 0.5), y**2, np.sin(2 * np.pi * t)),
        lambda t, y: [np.where(y[0] > y[1], y[2], 1), np.minimum(y[0], 0), np.heaviside(y[1], 0.5) * abs(y[2])],
        lambda t, y: np.clip(y, -0.2, 0.3) + np.clip(y[0], 0, None) + np.clip(y, 0, np.inf) + y.max() * (y < 0),
        lambda t, y: np.select([y < -0.5, y < 0.5], [y, 2 * y], default=3),
        lambda t, y: np.sin(y[None, :] - y[:, None]).sum(axis=1) + np.subtract.outer(y, y).sum() + np.cumsum(y),
        lambda t, y: np.concatenate([np.diff(y), [np.prod(y)]]) / np.linalg.norm(y),
        lambda t, y: np.hstack([y[0] % 0.3, scipy.special.expit(y[1:])]) + np.exp([y[0], y[1], y[2]]),
        lambda t, y: np.stack([np.arctan2(y[0], y[1]), np.sign(y[1]) * 2 ** y[2], np.polyval([1, 2, 3], y[0])]),
        lambda t, y: np.einsum("ij,j->i", MATRIX, y) + np.cross(y, MATRIX[0]) + np.cbrt(y) + np.e**y,
    ],
)
def test_traced_equations_equal_the_function_on_both_sides_of_every_switch(function):
    system = parse(to_ode(from_function(function, ["a", "b", "c"])))
    compiled = Compiled([*map(se.Symbol, "abc"), TIME], system.equations)
    for point in np.random.default_rng(1).uniform(-1, 1, (30, 4)):
        assert compiled(point) == pytest.approx(np.array(function(point[3], point[:3].copy()), float), abs=1e-13)


def branching(t, y):
    if y[0] > 0:
        return [1]
    return [0]


OUTSIDE = np.zeros(1)


def filling_an_outside_array(t, y):
    OUTSIDE[0] = y[0]
    return OUTSIDE


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (branching, None, r"line \d+ \(if y\[0\] > 0:\).*np.where"),
        (filling_an_outside_array, None, "zeros_like"),
        (lambda t, y: [float(y[0])], None, "plain float"),
        (lambda t, y, n=3: [sum(y[0] for _ in range(n))], None, "count or an index"),
        (lambda t, y: scipy.special.j0(y), None, "'j0' cannot be traced"),
        (lambda t, y: np.linalg.solve([[2.0]], y), None, r"inv\(A\) @ y"),
        (lambda t, y: y[y > 0], None, "mask.*np.where"),
        (lambda t, y: np.interp(y, [0, 1], [2, 3]), None, "only on plain numbers"),
        (lambda t, y: 1j * y, None, "complex"),
        (lambda t, y: y + np.random.default_rng().normal(), None, "random numbers"),
        (lambda t, y: [y[0], y[0]], None, "1 states but 2 equations"),
        (lambda t, y: None, None, "must return"),
        (lambda t, y: y * np.inf, None, "no real value"),
        (lambda t, y, rate, size: y, {"rat": 1, "size": 2}, "no argument 'rat'.*'rate'"),
        (lambda t, y, rate: y, None, "missing.*rate"),
        (lambda t, y, x: y, {"x": 1}, "'x' names two"),
        (lambda t, y, r: y, {"r": math.nan}, "finite"),
        ("x'=1", None, "takes a function"),
    ],
)
def test_what_cannot_be_traced_is_explained(function, parameters, message):
    with pytest.raises(BifkitError, match=message):
        from_function(function, {"x": 1.0}, parameters)


def test_tracing_leaves_the_function_and_numpy_alone():
    from_function(filled, "a b c")
    assert filled.__globals__["np"] is np
    assert filled(0, np.ones(3)).dtype == float


@pytest.mark.parametrize("library", [sympy, se])
def test_expressions_of_either_library_equal_the_parsed_text(library):
    x, y, a, t = library.symbols("x y a t")
    equations = {
        x: 0.1 * library.exp(-x) * library.Max(x, y) + library.cot(library.pi * t),
        y: library.Piecewise((a, library.And(x > 0, y <= 1)), (2, x < -1), (library.Abs(y) ** 1.5, True)),
    }
    system = from_expressions(equations, {a: 2}, initial={y: 3})
    text = "par a=2\nx'=0.1*exp(-x)*max(x,y)+1/tan(pi*t)\ny'=if(x>0&y<=1)then(a)else(if(x<-1)then(2)else(abs(y)^1.5))"
    assert system.equations == parse(text).equations
    assert (system.parameters, system.initial) == ({"a": 2}, {"x": 0, "y": 3})


def test_functions_of_time_assumptions_and_text_are_understood():
    t, rate = sympy.Symbol("t"), sympy.Symbol("lambda", positive=True)
    x = sympy.Function("x")(t)
    system = from_expressions({x.diff(t): rate * sympy.Heaviside(x, 1), "y": "x - y^2", "z": 0.1}, {"lambda": 1})
    assert system.equations == parse("par lambda=1\nx'=lambda*heav(x)\ny'=x-y^2\nz'=0.1").equations


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (sympy.Symbol("alpah"), "'alpah'.*'alpha'"),
        (sympy.besselj(0, sympy.Symbol("x")), "besselj is not supported"),
        (sympy.I * sympy.Symbol("x"), "ImaginaryUnit"),
        (sympy.Function("x")(sympy.Symbol("t") - 1), "delays"),
        (sympy.Piecewise((1, sympy.Symbol("x") > 0)), "everything else"),
        ("__import__('os')", "expected"),
        ([1, 2], "found list"),
    ],
)
def test_unusable_expressions_are_refused(formula, message):
    with pytest.raises(ModelError, match=message):
        from_expressions({"x": formula}, {"alpha": 1})
