"""Cycles against closed forms and against shooting with SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifkit as bk
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Collocation
from bifkit.curves.cycles.mesh import Mesh

# The unit circle, run through at the speed 1 + p cos θ, so in the time 2π / sqrt(1 - p²).
UNEVEN_CIRCLE = """
par p=0.3
x' = x*(1 - x^2 - y^2) - y*(1 + p*x)
y' = y*(1 - x^2 - y^2) + x*(1 + p*x)
"""
# Each half turn is that of a damped linear oscillator around x = ±1.
RELAY = """
par p=0.5
x' = y
y' = -x - p*y + 2*heav(y) - 1
init x=1
"""


def relay_period(p):
    return 2 * np.pi / np.sqrt(1 - p**2 / 4)


def period_on_uniform_mesh(text, p, degree, count, radius):
    problem = Problem(bk.parse(text), {"p": (0.1, 0.9)})
    switching = problem.field.surfaces > 0
    sides = (np.arange(count) >= count // 2).astype(float)[:, None] if switching else np.empty((count, 0))
    on_surface = np.where(switching & (np.arange(count) % (count // 2) == 0), 0, -1)
    mesh = Mesh(degree, sides, on_surface, LogCoordinates((False, False)))
    edges = np.linspace(0, 2 * np.pi, count + 1)
    angles = mesh.times(edges) * (-1 if switching else 1)
    u = mesh.packed(radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1), edges, np.array([p]))
    return Collocation(problem).solve(mesh, u, np.eye(1, len(u), len(u) - 1), patience=30).period


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize(
    ("text", "p", "radius", "exact"),
    [(UNEVEN_CIRCLE, 0.3, 1.0, 2 * np.pi / np.sqrt(1 - 0.3**2)), (RELAY, 0.5, 2.0, relay_period(0.5))],
    ids=["smooth", "switching"],
)
def test_the_period_converges_with_twice_the_degree(text, p, radius, exact, degree):
    errors = [abs(period_on_uniform_mesh(text, p, degree, count, radius) - exact) for count in (16, 32, 64)]
    assert -np.diff(np.log2(errors)) == pytest.approx(2 * degree, abs=0.3)


def test_a_jump_of_the_field_enters_the_multiplier():
    diagram = bk.diagram(bk.parse(RELAY), {"p": (0.2, 1.5)})
    (cycles,) = (branch for branch in diagram.branches if branch.kind == "cycle")
    p = cycles.parameters["p"]
    decay = np.exp(-p * relay_period(p) / 4)
    assert cycles.period == pytest.approx(relay_period(p), rel=1e-8)
    assert cycles.maximum["x"] == pytest.approx((1 + decay) / (1 - decay), rel=1e-6)
    assert cycles.eigenvalues[:, 0] == pytest.approx(decay**2, rel=1e-6)


def test_period_and_multipliers_agree_with_shooting():
    c = 4.0
    system = bk.parse("par c=4\nx' = -y - z\ny' = x + 0.2*y\nz' = 0.2 + z*(x - c)")
    orbit = min(
        (found.orbit for found in bk.diagram(system, {"c": (2, c)}).at(c) if found.orbit), key=lambda o: o.period
    )

    def variational(_, u):
        x, y, z = u[:3]
        jacobian = np.array([[0, -1, -1], [1, 0.2, 0], [z, 0, x - c]])
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c), *(jacobian @ u[3:].reshape(3, 3)).ravel()]

    def flow(y, z, period):
        start = [orbit.state["x"][0], y, z, *np.eye(3).ravel()]
        return solve_ivp(variational, (0, period), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    rough = np.array([orbit.state["y"][0], orbit.state["z"][0], orbit.period]) * 1.001
    y, z, period = fsolve(lambda v: flow(*v)[:3] - [orbit.state["x"][0], *v[:2]], rough, xtol=1e-11)
    multipliers = np.linalg.eigvals(flow(y, z, period)[3:].reshape(3, 3))
    assert orbit.period == pytest.approx(period, rel=1e-9)
    assert (orbit.state["y"][0], orbit.state["z"][0]) == pytest.approx((y, z), rel=1e-7)
    assert orbit.multipliers[0] == pytest.approx(multipliers.real.min(), rel=1e-7)


def test_multipliers_of_very_unlike_size_are_each_accurate():
    system = bk.parse(UNEVEN_CIRCLE + "u' = 6*u\nv' = -1.5*v\ninit x=1")
    cycles = [found for found in bk.diagram(system, {"p": (0.1, 0.3)}, start=system.initial).at(0.3) if found.orbit]
    rates = np.log(cycles[0].eigenvalues.real) / cycles[0].period
    assert rates == pytest.approx([6, -1.5, -2], rel=1e-6)
