"""A diagram does not depend on units, on the order of the equations, or on the coordinates."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import symengine as se

import bifkit as bk

MODELS = {
    "ab": ("d", 0, 0.2),
    "fhn": ("a", -1, 1),
    "pp2": ("p1", 0, 1),
    "lrz": ("rho", 0, 30),
    "dd2": ("p1", 0.5, 3.55),
    "handy": ("delta", 0.02, 0.5),
    "rosmac": ("k", 0.2, 4),
    "ml_snic": ("iapp", -30, 150),
    "gene-circuit": ("stress", 0.1, 20),
}


def load(name):
    return bk.load(Path(__file__).parents[2] / "data" / "models" / f"{name}.ode")


@cache
def original(name):
    parameter, *ends = MODELS[name]
    return bk.diagram(load(name), {parameter: ends})


def assert_same_points(diagram, known, unit=1.0, time=1.0):
    def listed(points, unit, time):
        rows = [
            (p.kind, *(v / unit for v in p.parameters.values()), p.error / unit, (p.period or 0) / time) for p in points
        ]
        return sorted((*row, p.criticality) for row, p in zip(rows, points, strict=True))

    found, wanted = listed(diagram.points, unit, time), listed(known.points, 1.0, 1.0)
    assert [(row[0], row[-1]) for row in found] == [(row[0], row[-1]) for row in wanted]
    for (_, value, error, period, _), (_, exact, slack, same, _) in zip(found, wanted, strict=True):
        assert value == pytest.approx(exact, abs=10 * (error + slack), rel=1e-9)
        assert period == pytest.approx(same, rel=1e-4)
    assert sorted(branch.kind for branch in diagram.branches) == sorted(branch.kind for branch in known.branches)


def in_other_units(system, parameter, sizes, unit, time):
    names = [*system.states, parameter]
    old = {se.Symbol(name): se.Symbol(name) / size for name, size in zip(names, [*sizes, unit], strict=True)}
    return replace(
        system,
        equations=tuple(size / time * rate.xreplace(old) for size, rate in zip(sizes, system.equations, strict=True)),
        initial={name: size * system.initial[name] for name, size in zip(system.states, sizes, strict=True)},
        parameters={**system.parameters, parameter: unit * system.parameters[parameter]},
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_units_do_not_matter(name, seed):
    system, (parameter, low, high) = load(name), MODELS[name]
    random, count = np.random.default_rng(seed), len(system.states) + 2
    powers = random.choice([-9, 9], count) if seed == 0 else random.integers(-9, 10, count)
    *sizes, unit, time = (se.Integer(10) ** int(power) for power in powers)
    time = 1 if system.discrete else time
    scaled, unit = in_other_units(system, parameter, sizes, unit, time), float(unit)
    assert_same_points(bk.diagram(scaled, {parameter: (low * unit, high * unit)}), original(name), unit, float(time))


@pytest.mark.parametrize("name", MODELS)
def test_the_order_of_equations_and_of_the_range_does_not_matter(name):
    system, (parameter, low, high) = load(name), MODELS[name]
    reordered = replace(system, states=system.states[::-1], equations=system.equations[::-1])
    assert_same_points(bk.diagram(reordered, {parameter: (high, low)}), original(name))


def test_the_same_input_gives_the_same_output():
    assert bk.diagram(load("ab"), {"d": (0, 0.2)}).to_dict() == original("ab").to_dict()


def hidden(text, seed):
    """The system in the coordinates y, where x = A (y + a y₁² e₂) + b, with its point moved from 0 to a random p."""
    system, random = bk.parse("par p=0\n" + text), np.random.default_rng(seed)
    n, p = len(system.states), se.Symbol("p")

    def exact(values):
        return se.Matrix([[se.Rational(round(100 * value), 100) for value in row] for row in np.atleast_2d(values)])

    A = exact(np.linalg.qr(random.standard_normal((n, n)))[0] * random.uniform(0.5, 2, n))
    b, (a, place) = exact(random.uniform(-1, 1, (n, 1))), exact(random.uniform(-0.3, 0.3, 2))
    y = se.Matrix([se.Symbol(name) for name in system.states])
    bend = se.Matrix([0, a * y[0] ** 2, *[0] * (n - 2)])
    x = dict(zip(y, A * (y + bend) + b, strict=True)) | {p: p - place}
    image = se.Matrix([equation.xreplace(x) for equation in system.equations])
    straight = list(A.inv() * (image - b if system.discrete else image))
    straight[1] -= a * straight[0] ** 2 if system.discrete else 2 * a * y[0] * straight[0]
    return replace(system, equations=tuple(straight)), float(place)


def rotation(growth, rest=""):
    return f"r = x^2 + y^2\ng = {growth}\nx' = g*x - y\ny' = g*y + x\n{rest}"


def turning_map(growth):
    return f"g = {growth}*(x^2 + y^2)\nx(t+1) = g*(0.6*x - 0.8*y)\ny(t+1) = g*(0.8*x + 0.6*y)"


NORMAL_FORMS = {
    "fold": ("x' = p - x^2\ny' = -y", [("fold", 0, None, None)]),
    "transcritical": ("x' = p*x - x^2\ny' = -y", [("branch_point", 0, "transcritical", None)]),
    "pitchfork": ("x' = p*x - x^3\ny' = -y", [("branch_point", 0, "pitchfork", "supercritical")]),
    "subcritical pitchfork": ("x' = p*x + x^3\ny' = -y", [("branch_point", 0, "pitchfork", "subcritical")]),
    "hopf": (rotation("p - r", "z' = -z + x^2"), [("hopf", 0, None, "supercritical")]),
    "bautin": (rotation("p + r - r^2"), [("cycle_fold", -0.25, None, None), ("hopf", 0, None, "subcritical")]),
    "neutral saddle": ("x' = (1 + p)*x\ny' = -y", []),
    "doubling": ("x(t+1) = -(1 + p/4)*x + x^3\ny(t+1) = y/2", [("period_doubling", 0, None, "supercritical")]),
    "subcritical doubling": (
        "x(t+1) = -(1 + p/4)*x - x^3\ny(t+1) = y/2",
        [("period_doubling", 0, None, "subcritical")],
    ),
    "torus": (turning_map("1 + p/4 - 0.1"), [("torus", 0, None, "supercritical")]),
    "subcritical torus": (turning_map("1 + p/4 + 0.1"), [("torus", 0, None, "subcritical")]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NORMAL_FORMS)
def test_a_hidden_normal_form_gives_its_points(name, seed):
    text, known = NORMAL_FORMS[name]
    system, place = hidden(text, seed)
    points = bk.diagram(system, {"p": (-0.65, 0.65)}).points
    assert [(p.kind, p.form, p.criticality) for p in points] == [(kind, *rest) for kind, _, *rest in known]
    for point, (_, value, _, _) in zip(points, known, strict=True):
        assert abs(point.parameters["p"] - place - value) <= 10 * point.error < 1e-6


@pytest.mark.parametrize(
    "name, parameter, wide, narrow",
    [("lrz", "rho", (0, 30), (15, 20)), ("ml_snic", "iapp", (0, 150), (105, 106)), ("hh", "iapp", (0, 20), (8.5, 9))],
)
def test_a_narrow_range_keeps_the_unstable_cycles_of_a_wide_one(name, parameter, wide, narrow):
    system, value = load(name), narrow[1]
    diagrams = (bk.diagram(system, {parameter: ends}, at=[value], max_doublings=0) for ends in (wide, narrow))
    whole, part = (sorted(at.period for at in diagram.at(value) if at.orbit) for diagram in diagrams)
    assert len(whole) == 2 and part == pytest.approx(whole, rel=1e-7)
