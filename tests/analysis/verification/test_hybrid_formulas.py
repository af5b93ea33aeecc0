"""Formulas for points under forcing, and with sliding, resets and rotations."""

from pathlib import Path

import pytest
import sympy

import bifkit as bk

MODELS = Path(__file__).parents[2] / "data" / "models"
# On y = 0 it slides with x' = p - 1/2 - a x², for as long as |x| < 2.
RELAY = bk.parse("par p=1, a=1\nx' = p - a*x^2 - heav(y) + x/4\ny' = x - y - 2*sign(y)")
CIRCLE = bk.load(MODELS / "circlemap.ode")


def test_a_point_of_a_forced_response():
    invasion = bk.parse("par r=0.5, d=1, e=0.5\nx' = x*(r*(1 + e*cos(t))^2 - d - x)\ninit x=0.5").with_nonnegative()
    right, wrong = bk.verify(
        invasion, {"r": (0.5, 1.5)}, {"cycle_branch_point": ["d/(1 + e^2/2)", "d/1.125"]}, trials=2
    ).checks
    assert (right.agrees, len(right.comparisons), wrong.agrees) == (True, 3, False)
    mistaken = bk.verify(invasion, {"r": (0.5, 1.5)}, {"branch_point": "8/9"})
    assert "cycle_branch_point" in mistaken.checks[0].reason


def test_a_forced_map_stays_in_double_precision():
    seasons = bk.parse("par r=0.5\nx(t+1) = r*x*(1 + cos(pi*t)/2)/(1 + x)\ninit x=0.5").with_nonnegative()
    (check,) = bk.verify(seasons, {"r": (0.5, 2)}, {"cycle_branch_point": "sqrt(4/3)"}, digits=30).checks
    assert check.agrees
    assert check.comparisons[0].digits <= 15
    assert "double precision" in check.notes[0]


def test_pseudo_equilibria_and_boundary_equilibria_to_many_digits():
    harvest = bk.load(MODELS / "threshold-harvest.ode")
    expect = {"fold": "(1 + b)^2/(4*a)", "non_smooth_fold": "(1 - b*d/(a - d))*b/(a - d)"}
    found = bk.verify(harvest, {"alpha": (0.5, 1.5)}, expect, digits=40, trials=2)
    assert [[each.digits for each in check.comparisons] for check in found.checks] == [[40] * 3] * 2
    assert not bk.verify(harvest, {"alpha": (0.5, 1.5)}, {"persistence": expect["non_smooth_fold"]})


def test_a_trial_without_the_point_does_not_take_a_collision_at_extinction_for_it():
    harvest = bk.load(MODELS / "threshold-harvest.ode")
    formula = "b*(a - (d + e)*(b + 1))/(a - d - e)^2"
    assert bk.verify(harvest, {"alpha": (0.5, 1.5)}, {"border_collision": formula}, trials=2)


def test_the_fold_of_a_sliding_field_is_derived_from_that_field():
    (fold,) = (each for each in bk.derive(RELAY, {"p": (0.2, 0.8)}).formulas if each.kind == "fold")
    assert sympy.sympify(fold.formula.replace("^", "**")) == sympy.Rational(1, 2)


def test_a_hopf_point_beside_a_reset():
    neuron = bk.load(MODELS / "izhikevich.ode")
    formula = "b*(a - 5)/0.08 - (a - 5)^2/0.16 - 5*(a - 5)/0.08 - 140"
    (check,) = bk.verify(neuron, {"iapp": (-120, -90)}, {"hopf": formula}, digits=30, trials=0).checks
    assert check.comparisons[0].digits == 30


def test_the_edges_of_a_tongue():
    found = bk.verify(CIRCLE, {"om": (0.05, 0.95)}, {"fold": ["k/(2*pi)", "1 - k/(2*pi)"]}, digits=30, trials=0)
    assert [check.comparisons[0].digits for check in found.checks] == [30, 30]


@pytest.mark.parametrize("name, parameter", [("duffing", "w"), ("pendulum", "g")])
def test_derive_refuses_forcing(name, parameter):
    with pytest.raises(bk.ModelError, match="depend on time"):
        bk.derive(bk.load(MODELS / f"{name}.ode"), {parameter: (1, 2)})
