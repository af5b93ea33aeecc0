"""Textbook models, each against a closed form or a simulation."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifkit as bk
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.curves.core.curve import Cause

GIVING_UP = {Cause.FAILED, Cause.BUDGET, Cause.INTERRUPTED}


@pytest.fixture
def causes(monkeypatch):
    """Why the branches of the test's diagrams end."""
    found, assembled = set(), OneParameterDriver.assembled

    def recorded(driver):
        found.update(end.cause for branch in driver.branches for end in branch.ends)
        return assembled(driver)

    monkeypatch.setattr(OneParameterDriver, "assembled", recorded)
    return found


def diagram_of(text, low, high, **options):
    system = bk.parse(text.replace("; ", "\n"))
    return bk.diagram(system, {next(iter(system.parameters)): (low, high)}, **options)


def places(points):
    return sorted((point.kind, *point.parameters.values()) for point in points)


SELKOV = [sqrt((1 - 0.16 + sign * sqrt(1 - 0.64)) / 2) for sign in (-1, 1)]
KNOWN = {
    "Sel'kov": ("par b=0.5; x' = -x + 0.08*y + x^2*y; y' = b - 0.08*y - x^2*y", 0.1, 1.2, {"hopf": SELKOV}),
    "canards": ("par a=0; x' = 100*(y - x^3/3 + x); y' = a - x", -1.2, 1.2, {"hopf": [-1, 1]}),
    "SIR": ("par b=0.5; s' = 0.02 - b*s*i - 0.02*s; i' = b*s*i - 0.12*i", 0.01, 1, {"branch_point": [0.12]}),
    "SIRS with a conserved total": (
        "par b=0.5; s' = 0.02*r - b*s*i; i' = b*s*i - 0.1*i; r' = 0.1*i - 0.02*r; init s=1.99, i=0.01",
        0.01,
        1,
        {"branch_point": [0.05]},
    ),
    "repressilator": (
        "par a=10; x' = a/(1 + z^3) - x; y' = a/(1 + x^3) - y; z' = a/(1 + y^3) - z",
        0.5,
        50,
        {"hopf": [3 * 2 ** (1 / 3)]},
    ),
    "toggle switch": ("par a=3; u' = a/(1 + v^2) - u; v' = a/(1 + u^2) - v", 0.5, 6, {"branch_point": [2]}),
    "Kaldor": ("par a=1; y' = a*(tanh(2*y) - 0.5*k - 0.6*y); k' = tanh(2*y) - 0.7*k", 0.1, 3, {"hopf": [0.5]}),
    "chemostat with inhibition": (
        "par d=0.3; m = s/(0.5 + s + s^2); s' = d*(2 - s) - m*x; x' = (m - d)*x",
        0.05,
        0.6,
        {"branch_point": [2 / 6.5], "fold": [sqrt(2) - 1]},
    ),
    "Stommel": ("par e=1; q' = e - q*abs(1 - q)", -0.5, 1, {"border_collision": [0], "fold": [0.25]}),
    "isola": ("par p=0; x' = 0.01 - (x - 3)^2 - (p - 0.3)^2", -1, 1, {"fold": [0.2, 0.4]}),
    "isola of cycles": (
        "par p=0; g = 0.25 - (x^2 + y^2 - 2)^2 - p^2; x' = g*x - y; y' = g*y + x",
        -1,
        1,
        {"cycle_fold": [-0.5, 0.5]},
    ),
    "imperfect pitchfork": ("par r=0; x' = 1e-6 + r*x - x^3", -1, 1, {"fold": [3 * 5e-7 ** (2 / 3)]}),
    "pendulum": ("par i=0.5; x' = y; y' = i - sin(x) - 2*y", 0, 1.5, {"fold": [1], "homoclinic": [1]}),
    "theta neuron": ("par i=0.5; x' = 1 - cos(x) + (1 + cos(x))*i", -1, 1, {"fold": [0], "homoclinic": [0]}),
    "delayed logistic map": (
        "par r=2; x(t+1) = r*x*(1 - y); y(t+1) = x",
        0.5,
        2.1,
        {"branch_point": [1], "torus": [2]},
    ),
    "Hénon": (
        "par a=1; x(t+1) = 1 - a*x^2 + y; y(t+1) = 0.3*x",
        -0.3,
        1,
        {"fold": [-0.1225], "period_doubling": [0.3675, 0.9125]},
    ),
    "skew tent map": ("par p=0; x(t+1) = p + if(x < 0)then(x/2)else(-1.5*x)", -1, 1, {"border_collision": [0]}),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_points_are_just_the_known_ones(name, causes):
    text, low, high, known = KNOWN[name]
    diagram = diagram_of(text, low, high)
    assert places(diagram.points) == [(kind, pytest.approx(value, abs=1e-9)) for kind in known for value in known[kind]]
    assert causes and not causes & GIVING_UP


def test_the_logistic_maps_window_of_period_three():
    folds = diagram_of("par r=2; x(t+1) = r*x*(1 - x)", 0.5, 4).find("cycle_fold")
    assert [(point.parameters["r"], point.period) for point in folds] == [(pytest.approx(1 + sqrt(8), rel=1e-12), 3)]


def test_a_relaxation_oscillation_has_its_asymptotic_period():
    diagram = diagram_of("par mu=1; x' = y; y' = mu*(1 - x^2)*y - x; init x=1", 0.1, 1000)
    (period,) = (found.period for found in diagram.at(1000) if found.orbit)
    assert period == pytest.approx((3 - 2 * np.log(2)) * 1000 + 7.0143 / 10, abs=0.01)  # Dorodnitsyn 1947
    assert not diagram.points


def test_a_hopf_point_of_a_linear_centre_is_degenerate():
    (hopf,) = diagram_of("par mu=1; x' = y; y' = mu*(1 - x^2)*y - x", -1, 2).find("hopf")
    assert hopf.criticality == "degenerate"


def test_centres_are_noted():
    assert "centre" in diagram_of("par a=1; x' = x*(a - y); y' = y*(x - 1); init x=2, y=1", 0.5, 2).notes[0]


@pytest.mark.parametrize(
    ("text", "low", "high", "form", "value"),
    [
        ("par p=2; g = 1 - x^2 - y^2; x' = g*x - y*(p - y); y' = g*y + x*(p - y); init x=1", 0.5, 2, "SNIC", 1),
        # The level set y² = x² - x³ of a Hamiltonian attracts, and holds the saddle at p = 0.
        ("par p=0; x' = y; y' = x - 1.5*x^2 - y*(y^2 - x^2 + x^3 - p)", -0.2, 0.05, "saddle loop", 0),
        ("par p=0; x' = y; y' = x^3 - x - y*(y^2 + x^2 - x^4/2 - p)", -0.2, 0.7, "heteroclinic", 0.5),
    ],
)
def test_ends_of_infinite_period_are_told_apart(text, low, high, form, value):
    (point,) = diagram_of(text, low, high).find("homoclinic")
    assert point.form == form
    assert abs(point.parameters["p"] - value) <= 3 * point.error < 1e-6


def test_a_symmetric_ring_has_all_its_equilibria(causes):
    cells = "; ".join(f"{x}' = r*{x} - {x}^3 + (x + y + z - 3*{x})/10" for x in "xyz")
    diagram = diagram_of("par r=0; " + cells, -0.5, 1)
    assert len(diagram.at(1)) == 3**3
    assert [(point.parameters["r"], point.form) for point in diagram.find("branch_point")] == [
        (pytest.approx(0, abs=1e-12), "pitchfork"),
        (pytest.approx(0.3), "multiple"),
    ]
    assert causes and not causes & GIVING_UP


def test_a_symmetric_turing_point_is_reported_once_and_exactly():
    cells = "; ".join(
        f"x{k}' = 1 - (b + 1)*x{k} + x{k}^2*y{k} + (x1 + x2 + x3 - 3*x{k})/10; "
        f"y{k}' = b*x{k} - x{k}^2*y{k} + 2*(y1 + y2 + y3 - 3*y{k})"
        for k in "123"
    )
    (point,) = diagram_of("par b=1; " + cells, 1, 1.8).find("branch_point")
    assert point.form == "multiple"
    assert abs(point.parameters["b"] - 91 / 60) < 10 * point.error < 1e-8


def test_a_tiny_guard_in_a_denominator_sets_no_scale():
    text = "par k=1; x' = x*(1 - x/k) - 2*x*y/(x + y + 1e-20); y' = y*(x/(x + y + 1e-20) - 0.6); init x=0.3, y=0.2"
    (coexisting,) = (found for found in diagram_of(text, 1, 3).at(3) if not found.orbit and found.state["y"])
    assert (coexisting.state["x"], coexisting.state["y"]) == pytest.approx((0.6, 0.4))


def test_the_symmetry_breaking_of_a_lorenz_cycle_is_not_stepped_over():
    for low in (240, 255, 270, 285, 300):
        diagram = diagram_of("par r=330; x' = 10*(y - x); y' = r*x - y - x*z; z' = x*y - 8/3*z; init x=1", low, 350)
        # A narrow window of cycles with three loops lies beside this one, near r = 337.
        single = [point for point in diagram.points if point.period < 0.5]
        assert places(single) == [("cycle_branch_point", pytest.approx(312.9735, abs=1e-3))]


def test_a_stiff_state_leaves_the_other_multipliers_alone():
    text = "par p=1; g = p - z; x' = g*x - y; y' = g*y + x; z' = 1e6*(x^2 + y^2 - z); w' = -w/10"
    (cycle,) = (found for found in diagram_of(text, -1, 1).at(1) if found.orbit)
    assert cycle.eigenvalues[:2] == pytest.approx(np.exp(-2 * pi * np.array([0.1, 2])), rel=1e-4)
    assert abs(cycle.eigenvalues[2]) < 1e-12


def test_a_double_hopf_point_of_a_ring_gives_the_three_kinds_of_wave():
    cells = "; ".join(
        f"x{k}' = 1 - (b + 1)*x{k} + x{k}^2*y{k} + (x1 + x2 + x3 - 3*x{k})/20; y{k}' = b*x{k} - x{k}^2*y{k}"
        for k in "123"
    )
    diagram = diagram_of("par b=3; " + cells, 1, 2.5)
    assert places(diagram.find("hopf")) == [("hopf", pytest.approx(2)), ("hopf", pytest.approx(2.15))]
    waves = [b for b in diagram.branches if b.kind == "cycle" and b.parameters["b"][0] == pytest.approx(2.15)]
    assert len({round(wave.period[-1], 5) for wave in waves}) == 3  # Golubitsky and Stewart 1986


def test_a_cycle_grazes_where_its_amplitude_reaches_the_surface():
    text = "par p=0; g = p - x^2 - y^2; x' = g*x - y - max(0, x - 0.5); y' = g*y + x - max(0, -y - 0.6)"
    first, second = diagram_of(text, -0.5, 1).find("grazing")
    assert first.parameters["p"] == pytest.approx(0.25, abs=1e-8)

    def rates(_, u):
        g = second.parameters["p"] - u @ u
        return [g * u[0] - u[1] - max(0, u[0] - 0.5), g * u[1] + u[0]]

    run = solve_ivp(rates, (0, 60), [0.5, 0], "DOP853", rtol=1e-11, atol=1e-12, dense_output=True)
    assert run.sol(np.linspace(50, 60, 100_000))[1].min() == pytest.approx(-0.6, abs=1e-7)


def test_a_food_chains_stable_cycles_are_what_simulation_finds():
    def rates(_, u, b):
        x, y, z = u
        eaten, hunted = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - eaten, eaten - hunted - 0.4 * y, hunted - 0.01 * z]

    text = (
        "par b=2; e = 5*x*y/(1 + b*x); h = 0.1*y*z/(1 + 2*y); "
        "x' = x*(1 - x) - e; y' = e - h - 0.4*y; z' = h - 0.01*z; init x=0.8, y=0.2, z=8"
    )
    diagram = diagram_of(text, 2, 2.38, at=[2.2, 2.34])
    for b in (2.2, 2.34):
        (cycle,) = (found for found in diagram.at(b) if found.stable and found.minimum["x"] > 0)
        run = solve_ivp(rates, (0, 6000), [0.8, 0.2, 8], "DOP853", args=[b], rtol=1e-8, atol=1e-10, dense_output=True)
        assert run.sol(np.linspace(5700, 6000, 30_000))[0].min() == pytest.approx(cycle.minimum["x"], rel=1e-4)


@pytest.mark.parametrize("sign, hopf, stable", [("-", 1, False), ("+", -1, True)])
def test_a_saturating_cycle_grows_without_bound_and_has_no_points(sign, hopf, stable):
    """Far out, the trace has a spike that is narrower than the mesh."""
    diagram = diagram_of(f"par a=0; x' = a*x - y {sign} tanh(x); y' = x", -2, 2)
    assert places(diagram.points) == [("hopf", pytest.approx(hopf))]
    assert "grows without bound" in diagram.branches[1].ends[1]
    assert (diagram.branches[1].stable[1:] == stable).all()
