"""Diagrams under periodic forcing, against closed forms and against the same models written otherwise."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifkit as bk

DUFFING = "par w=1\nx' = v\nv' = -0.1*v - x - x^3 + 0.3*{drive}\n"
OSCILLATOR = "c' = c - w*s - c*(c^2 + s^2)\ns' = s + w*c - s*(c^2 + s^2)\ninit c=1\n"
SIR = """
par b=792, e=0.01
s' = 0.0125*(1 - s) - b*(1 + e*sin(2*pi*t))*s*i
i' = (b*(1 + e*sin(2*pi*t))*s - 50.0125)*i
init s=0.06, i=0.0002
"""
HANDY = """
par delta=0.05
x' = x + 3*min(w - x, 0)
y' = 0.5*(1 + 0.3*sin(2*pi*t))*y*(100 - y) - delta*x*y
w' = delta*x*y - 5*min(x, w)
init x=1, y=100
# bifkit: nonnegative x, y, w
"""


def folds(diagram):
    return sorted(point.parameters["w"] for point in diagram.find("cycle_fold"))


def stable_at(diagram, value):
    return [found for found in diagram.at(value) if found.stable]


@pytest.mark.parametrize(
    "other",
    [DUFFING.format(drive="c") + OSCILLATOR, DUFFING.format(drive="cos(z)") + "z' = w"],
    ids=["oscillator", "phase"],
)
def test_forcing_by_time_agrees_with_forcing_by_hand(other):
    forced, by_hand = (
        bk.diagram(bk.parse(text), {"w": (1, 2)}, at=[1.5]) for text in (DUFFING.format(drive="cos(w*t)"), other)
    )
    assert len(folds(forced)) == 2 and folds(forced) == pytest.approx(folds(by_hand), rel=1e-8)
    ours, theirs = (sorted(stable_at(diagram, 1.5), key=lambda at: at.maximum["x"]) for diagram in (forced, by_hand))
    assert len(ours) == 2
    for one, twin in zip(ours, theirs, strict=True):
        assert (one.period, one.maximum["x"]) == pytest.approx((twin.period, twin.maximum["x"]), rel=1e-6)
        assert one.eigenvalues == pytest.approx(twin.eigenvalues[:2], abs=1e-6)


def test_a_linear_response_has_its_amplitude_and_multipliers():
    diagram = bk.diagram(bk.parse("par w=1\nx' = v\nv' = -0.2*v - x + cos(w*t)"), {"w": (0.3, 3)})
    (branch,) = diagram.branches
    w = branch.parameters["w"]
    assert branch.forcing_periods == 1 and branch.period == pytest.approx(2 * pi / w, rel=1e-9)
    assert branch.maximum["x"] == pytest.approx(1 / np.hypot(1 - w**2, 0.2 * w), rel=1e-4)
    assert abs(branch.eigenvalues.prod(axis=1)) == pytest.approx(np.exp(-0.4 * pi / w), abs=1e-6)
    assert not diagram.points and not diagram.gaps


@pytest.mark.parametrize(
    ("drive", "period"),
    [
        ("sin(2*t) + cos(3*t)", 2 * pi),
        ("mod(t, 5)", 5),
        ("heav(sin(pi*t))", 2),
        ("heav(1 - mod(t, 4)) + sin(pi*t/3)", 12),
    ],
)
def test_the_period_is_read_from_the_equations(drive, period):
    (branch,) = bk.diagram(bk.parse(f"par k=1\nx' = -k*x + {drive}"), {"k": (0.5, 1)}).branches
    assert branch.period == pytest.approx(period, rel=1e-9)
    assert branch.eigenvalues[:, 0] == pytest.approx(np.exp(-branch.parameters["k"] * period), rel=1e-6)


def test_a_square_wave_gives_its_exact_extremes():
    (branch,) = bk.diagram(bk.parse("par k=1\nx' = -k*x + heav(sin(pi*t))"), {"k": (0.5, 3)}).branches
    k = branch.parameters["k"]
    assert branch.maximum["x"] == pytest.approx(1 / (k * (1 + np.exp(-k))), rel=1e-6)


@pytest.mark.parametrize("drive", ["exp(-t)", "heav(t - 3)", "t*sin(t)", "sin(t) + sin(sqrt(2)*t)", "sin(t^2)"])
def test_forcing_that_is_not_periodic_is_refused_with_advice(drive):
    with pytest.raises(bk.ModelError, match="simulate"):
        bk.diagram(bk.parse(f"par k=1\nx' = -k*x + {drive}"), {"k": (0.5, 1)})


def test_pycont_says_that_it_takes_no_forcing():
    with pytest.raises(bk.BifkitError, match="PyCont"):
        bk.diagram(bk.parse(DUFFING.format(drive="cos(w*t)")), {"w": (1, 2)}, engine="pycont")


def test_an_epidemic_that_invades_within_days_makes_the_state_without_it_unstable():
    diagram = bk.diagram(bk.parse(SIR), {"e": (0, 0.01)})
    (healthy,) = (found for found in diagram.at(0.01) if found.maximum["i"] < 1e-12)
    assert not healthy.stable and not diagram.gaps


def test_a_response_that_lies_in_a_switching_surface_is_invaded_where_the_mean_says():
    diagram = bk.diagram(bk.parse(HANDY), {"delta": (0.02, 0.08)})
    assert [(point.kind, point.parameters["delta"]) for point in diagram.points] == [
        ("cycle_branch_point", pytest.approx(1 / 30, rel=1e-6))
    ]
    assert not diagram.gaps

    def field(t, u):
        x, y, w = u
        regrowth = 0.5 * (1 + 0.3 * np.sin(2 * pi * t)) * y * (100 - y)
        return x + 3 * min(w - x, 0), regrowth - 0.08 * x * y, 0.08 * x * y - 5 * min(x, w)

    (found,) = stable_at(diagram, 0.08)
    run = solve_ivp(field, (0, 61), (1, 100, 0), "LSODA", np.linspace(60, 61, 2000), rtol=1e-10, atol=1e-10)
    assert [found.maximum[name] for name in "xyw"] == pytest.approx(run.y.max(axis=1), rel=1e-5)


def test_a_forced_map_has_the_multiplier_of_its_two_steps():
    text = "par r=2\nx(t+1) = x*exp(r*(1 + 0.2*cos(pi*t)) - x)\ninit x=2\n# bifkit: nonnegative x"
    diagram = bk.diagram(bk.parse(text), {"r": (1, 1.5)})

    def multiplier(r):
        x = brentq(lambda x: x + x * np.exp(1.2 * r - x) - 2 * r, 0.1, 1.2 * r)  # The two values add up to 2r.
        return (1 - x) * (1 - 2 * r + x)

    (found,) = stable_at(diagram, 1.5)
    assert found.period == 2 and found.eigenvalues[0] == pytest.approx(multiplier(1.5), rel=1e-9)


def test_mathieus_first_tongue_has_the_multiplier_minus_one():
    text = "par a=1, q=0.05\nx' = v\nv' = -0.02*v - (a - 2*q*cos(2*t))*x - x^3"
    diagram = bk.diagram(bk.parse(text), {"a": (0.8, 1.2), "q": (0.005, 0.08)})
    (tongue,) = (branch for branch in diagram.branches if branch.kind == "period_doubling")
    a, q = tongue.parameters["a"], tongue.parameters["q"]
    for k in range(0, len(a), 8):

        def linear(t, u, k=k):
            return np.concatenate([u[2:], -0.02 * u[2:] - (a[k] - 2 * q[k] * np.cos(2 * t)) * u[:2]])

        monodromy = solve_ivp(linear, (0, pi), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1].reshape(2, 2)
        assert np.linalg.eigvals(monodromy).min() == pytest.approx(-1, abs=1e-6)
    assert q.min() == pytest.approx(0.02, abs=1e-4) and a.max() > 1 + sqrt(0.08**2 - 0.02**2) - 2e-3


def test_a_regime_map_tells_the_responses_of_a_resonance_apart():
    system = bk.parse(DUFFING.replace("w=1", "w=1, f=0.3").replace("0.3*{drive}", "f*cos(w*t)"))
    regimes = bk.regimes(system, {"w": (1.1, 2), "f": (0.05, 0.3)})
    assert regimes.at(1.5, 0.29) != regimes.at(1.9, 0.1) == regimes.at(1.12, 0.29)
