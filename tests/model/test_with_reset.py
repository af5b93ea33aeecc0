"""Resets, angles and the forcing period from Python."""

import itertools
import math

import networkx as nx
import pytest
import symengine as se

import bifkit as bk
from bifkit.analysis.diagrams.pycont import pycont_diagram
from bifkit.errors import ModelError, SettingError
from bifkit.model.language.expressions import TIME
from bifkit.model.language.operations import value_at
from bifkit.model.resets import Reset
from bifkit.model.structure.positivity import kept_nonnegative

v, u, c, d = se.symbols("v u c d")
MODEL = bk.parse("par c=1, d=2\nv'=1\nu'=-u\naux both=u+v\ninit u=1")


def test_a_reset_is_added_to_a_copy():
    system = MODEL.with_reset("V >= 30", {"u": "both + d", "V": 0.5})
    assert system.resets == (Reset(v - 30, 1, (("v", se.Rational(1, 2)), ("u", u + v + d))),)
    assert MODEL.resets == ()
    assert "flow with resets" in repr(system)
    assert r"v \mapsto 0.5,\; u \mapsto d + u + v \quad \text{when } v - 30 \text{ rises" in system._repr_latex_()


@pytest.mark.parametrize(
    ("when", "holds"),
    [
        ("v > 1", lambda v, u, t, c: v > 1),
        ("v + u <= 2*c", lambda v, u, t, c: v + u <= 2 * c),
        ("0 < v <= 1", lambda v, u, t, c: 0 < v <= 1),
        ("v > 0 & t >= 1 & u ≥ 1", lambda v, u, t, c: v > 0 and t >= 1 and u >= 1),
        ("not (v < 1 or u >= 1) || t > 1", lambda v, u, t, c: not (v < 1 or u >= 1) or t > 1),
        ("c == 1 and v > 1 or c > 1", lambda v, u, t, c: (c == 1 and v > 1) or c > 1),
        ("floor(t) == 1", lambda v, u, t, c: t == 1),
        ("(v > 1) != (u > 1)", lambda v, u, t, c: (v > 1) != (u > 1)),
    ],
)
def test_the_sign_of_the_condition_says_whether_it_holds_also_on_its_edge(when, holds):
    (reset,) = MODEL.with_reset(when, {"v": 0}).resets
    for point in itertools.product((0, 1, 2), repeat=4):
        there = reset.condition.xreplace(dict(zip((v, u, TIME, c), point, strict=True)))
        assert ((value_at(there, {}) >= 0) == (reset.direction == 1)) == holds(*point), point


def test_a_moment_of_time():
    (reset,) = MODEL.with_reset("c == 2*t", {"v": 0}).resets
    assert (reset.condition, reset.direction) == (TIME - c / 2, 1)


def test_a_parameter_that_is_assigned_to_becomes_a_state():
    system = MODEL.with_reset("v > 1", {"d": "2*d"})
    assert (system.states, system.initial["d"], system.parameters) == (("v", "u", "d"), 2, {"c": 1})
    with pytest.raises(SettingError, match="changed by a reset"):
        system.with_parameters(d=1)


def test_angles_and_the_forcing_period():
    assert MODEL.with_angles(V=math.tau).with_angles({"u": 1}).angles == {"v": math.tau, "u": 1}
    assert MODEL.with_forcing_period("2*pi/c").forcing_period == 2 * se.pi / c
    assert MODEL.with_forcing_period(0.1).forcing_period == se.Rational(1, 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.with_reset("v - 30", {"v": 0}), "write a comparison"),
        (lambda: MODEL.with_reset("v == 30", {"v": 0}), "equality"),
        (lambda: MODEL.with_reset("w > 30", {"v": 0}), "in 'w > 30': unknown name 'w'"),
        (lambda: MODEL.with_reset(lambda x: x > 0, {"v": 0}), "is text"),
        (lambda: MODEL.with_reset("v > 30", {}), "at least one"),
        (lambda: MODEL.with_reset("v > 30", "v=0"), "at least one"),
        (lambda: MODEL.with_reset("v > 30", {"both": 0}), "no state or parameter 'both'"),
        (lambda: MODEL.with_reset("v > 30", {"v": 0, "V": 1}), "twice"),
        (lambda: MODEL.with_reset("v > 30", {"v": math.nan}), "finite number"),
        (lambda: MODEL.with_reset("v > 30", {"v": "print(1)"}), "unknown function"),
        (lambda: MODEL.with_angles(c=1), "not a state"),
        (lambda: MODEL.with_angles(v=0), "positive"),
        (lambda: MODEL.with_forcing_period("t"), "only on parameters"),
        (lambda: MODEL.with_forcing_period(-1), "positive"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SettingError, match=message):
        call()


def test_a_map_has_no_resets():
    with pytest.raises(ModelError, match="a map has no resets"):
        bk.parse("x(t+1)=x").with_reset("x > 1", {"x": 0})


def test_each_patch_has_its_own_resets_and_angles():
    patch = MODEL.with_reset("v >= c", {"v": "u"}).with_angles(u=1).with_forcing_period("d")
    pair = bk.network(patch, "v' += incoming(v_j - v)", nx.path_graph(2), per_patch=["c"])
    assert pair.resets == tuple(Reset(se.sympify(f"v{k} - c{k}"), 1, ((f"v{k}", se.Symbol(f"u{k}")),)) for k in (1, 2))
    assert (pair.angles, pair.forcing_period) == ({"u1": 1, "u2": 1}, d)
    assert bk.network(patch, "v' += incoming(v_j)", nx.path_graph(2), offsets=["d"]).forcing_period is None


@pytest.mark.parametrize(
    ("assignments", "kept"),
    [({"x": "x/2"}, "xy"), ({"x": "x - 1e-9"}, ""), ({"y": "y - x"}, "x"), ({"k": "2*k"}, "xyk"), ({"k": -1}, "")],
)
def test_a_reset_can_take_a_state_below_zero(assignments, kept):
    system = bk.parse("par k=1\nx'=k-x\ny'=x-y\ninit x=1, y=1").with_reset("t > 1", assignments)
    assert "".join(kept_nonnegative(system)) == kept


def test_a_reset_can_overfill_a_total():
    system = bk.parse("par a=2\ns'=a*(1-s-i)-s*i\ni'=s*i-i\ninit s=0.5, i=0.1")
    assert kept_nonnegative(system.with_reset("t > 1", {"i": "i/2"})) == ["s", "i"]
    assert kept_nonnegative(system.with_reset("t > 1", {"i": "i + 2"})) == ["i"]


@pytest.mark.parametrize(
    ("system", "feature"),
    [(MODEL.with_reset("v > 1", {"v": 0}), "resets"), (bk.parse("par c=1\nx'=sin(t)-c*x"), "forcing")],
)
def test_auto_and_pycont_say_what_they_cannot_hold(system, feature, tmp_path):
    with pytest.raises(ModelError, match=f"AUTO cannot hold {feature}"):
        bk.to_auto(system, {"c": (1, 2)}, tmp_path)
    with pytest.raises(ModelError, match=f"PyCont engine cannot hold {feature}"):
        pycont_diagram(system, {"c": (1, 2)})


def test_a_cycle_is_continued_through_strict_and_other_comparisons():
    cell = bk.parse("par i=2\nv'=i-v").with_reset("v > 1 and v <= 5", {"v": 0})
    diagram = bk.diagram(cell, {"i": (1.2, 3)})
    assert ([branch.kind for branch in diagram.branches], diagram.gaps) == (["cycle"], ())
