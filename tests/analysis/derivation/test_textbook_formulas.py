"""Derived formulas against those of the textbooks, at parameter values that the derivation never saw."""

import random

import pytest
import sympy

import bifkit as bk

LORENZ = "par s=10, b=8/3, r=1\nx' = s*(y - x)\ny' = r*x - y - x*z\nz' = x*y - b*z"
PREY = (
    "par r=1, K=1, a=1, h=0.5, e=0.6, m=0.4\neaten = a*x*y/(1 + a*h*x)\nx' = r*x*(1 - x/K) - eaten\ny' = e*eaten - m*y"
)
SEIR = """
    par beta=1, mu=0.02, s=0.3, g=0.2, N=1000
    S' = mu*N - beta*S*I/N - mu*S
    E' = beta*S*I/N - (s + mu)*E
    I' = s*E - (g + mu)*I
    R' = g*I - mu*R
    init S=999, I=1
"""
FITZHUGH = "(a/b {0} (1/b - 1 + (1 - b*e)/3)*sqrt(1 - b*e))"

# The text, the range, and each point's kind, formula and frequency.
MODELS = {
    "Brusselator": (
        "par a=1, b=1\nx' = a - (b + 1)*x + x^2*y\ny' = b*x - x^2*y",
        ("b", 1, 3),
        [("hopf", "1 + a**2", "a")],
    ),
    "Lorenz": (
        LORENZ,
        ("r", 0, 30),
        [("branch_point", "1", None), *[("hopf", "s*(s + b + 3)/(s - b - 1)", "sqrt(2*b*s*(s + 1)/(s - b - 1))")] * 2],
    ),
    "Rosenzweig-MacArthur": (
        f"{PREY}\ninit x=1, y=1",
        ("K", 0.2, 6),
        [
            ("branch_point", "m/(a*(e - h*m))", None),
            ("hopf", "1/(a*h) + 2*m/(a*(e - h*m))", "sqrt(r*m*(e - h*m)/(e + h*m))"),
        ],
    ),
    "FitzHugh-Nagumo": (
        "par i=0, a=0.7, b=0.8, e=0.08\nv' = v - v^3/3 - w + i\nw' = e*(v + a - b*w)",
        ("i", 0, 2),
        [("hopf", FITZHUGH.format(sign), "sqrt(e*(1 - e*b**2))") for sign in "-+"],
    ),
    "Selkov": (
        "par a=0.06, b=0.6\nx' = -x + a*y + x^2*y\ny' = b - a*y - x^2*y\ninit x=1, y=1",
        ("b", 0.1, 1.2),
        [("hopf", f"sqrt((1 - 2*a {sign} sqrt(1 - 8*a))/2)", "sqrt(a + b**2)") for sign in "-+"],
    ),
    "SEIR": (SEIR, ("beta", 0.05, 1), [("branch_point", "(s + mu)*(g + mu)/s", None)]),
    "cusp": (
        "par r=0, h=1\nx' = r + h*x - x^3",
        ("r", -1, 1),
        [("fold", f"{sign}2*h*sqrt(h/3)/3", None) for sign in "-+"],
    ),
    "toggle switch": (
        "par a=1, n=2\nu' = a/(1 + v^n) - u\nv' = a/(1 + u^n) - v\ninit u=1, v=0.5",
        ("a", 0.5, 5),
        [("branch_point", "n*(n - 1)**(-(n + 1)/n)", None)],
    ),
    "Goodwin": (
        "par a=1, n=12\nx' = a/(1 + z^n) - x\ny' = x - y\nz' = y - z\ninit x=1, y=1, z=1",
        ("a", 0.5, 8),
        [("hopf", "(8/(n - 8))**(1/n)*n/(n - 8)", "sqrt(3)")],
    ),
    "Semenov": ("par d=0.1, c=1.5\nx' = d*exp(x) - c*x", ("d", 0.01, 1), [("fold", "c*exp(-1)", None)]),
    "pendulum": ("par i=0.2, g=1, d=1\nx' = y\ny' = i - g*sin(x) - d*y", ("i", 0, 2), [("fold", "g", None)]),
    "Solow": (
        "par s=0.3, p=0.3, d=0.1, c=0.1\nk' = s*k^p - d*k - c\ninit k=3",
        ("c", 0.01, 0.6),
        [("fold", "(1 - p)*s*(p*s/d)**(p/(1 - p))", None)],
    ),
    "Henon": (
        "par a=1, b=0.3\nx(t+1) = 1 - a*x^2 + y\ny(t+1) = b*x",
        ("a", -0.5, 1),
        [("fold", "-(1 - b)**2/4", None), ("period_doubling", "3*(1 - b)**2/4", None)],
    ),
    "Hassell": (
        "par r=2, a=1, b=4\nx(t+1) = r*x/(1 + a*x)^b\ninit x=1",
        ("r", 0.5, 30),
        [("branch_point", "1", None), ("period_doubling", "(b/(b - 2))**b", None)],
    ),
    "delayed logistic": (
        "par r=1.5, K=2\nx(t+1) = r*x*(1 - y/K)\ny(t+1) = x\ninit x=0.3, y=0.3",
        ("r", 0.5, 2.2),
        [("branch_point", "1", None), ("torus", "2", "pi/3")],
    ),
    "Stommel": (
        "par p=3, q=1, e=0.3\nT' = p - T*(1 + abs(T - S))\nS' = q - S*(e + abs(T - S))\ninit T=1, S=1",
        ("q", 0.5, 1.1),
        [("border_collision", "p*e", None)],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_formula_is_the_known_one(name):
    text, (varied, low, high), known = MODELS[name]
    system = bk.parse(text)
    result = bk.derive(system, {varied: (low, high)})
    assert [formula.kind for formula in result.formulas] == [kind for kind, _, _ in known]
    names, draw = {name: sympy.Symbol(name) for name in system.parameters}, random.Random(1)
    for forms, (_, formula, frequency) in zip(bk.to_sympy(result), known, strict=True):
        values = {names[k]: sympy.Float(v * draw.uniform(0.9, 1.1), 30) for k, v in system.parameters.items()}
        values[names[varied]] = sympy.sympify(formula, names).evalf(30, subs=values)
        zeros = [forms["formula"] - names[varied], forms["condition"]]
        zeros += [] if frequency is None else [forms["frequency"] - sympy.sympify(frequency, names)]
        # The derived state is an equilibrium or a fixed point.
        state = {sympy.Symbol(name): forms["state"][name] for name in system.states}
        for symbol, equation in zip(state, system.equations, strict=True):
            zeros.append((sympy.sympify(equation) - symbol * int(system.discrete)).subs(state))
        assert [abs(zero.subs(values).evalf(30)) < 1e-20 for zero in zeros] == [True] * len(zeros)
