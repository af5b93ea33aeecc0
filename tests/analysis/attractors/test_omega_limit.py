"""Where runs go in the end."""

import math

import numpy as np
import pytest
from scipy.special import ellipk

import bifkit as bk
from bifkit.analysis.attractors.omega_limit import follow, omega_limit, rough_run
from bifkit.model.machine_code.field import compile_field

HOPF = "par m=1, w=1\nx' = m*x - w*y - x*(x^2 + y^2)\ny' = w*x + m*y - y*(x^2 + y^2)\ninit x=0.3"
ROSSLER = "par c=3.5\nx' = -y - z\ny' = x + 0.2*y\nz' = 0.2 + z*(x - c)\ninit x=1"
LOGISTIC = "par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3"


def started(system, *state):
    return system.with_initial(dict(zip(system.states, state, strict=True)))


@pytest.mark.parametrize("rate", [1e-12, 1, 1e12])
def test_a_cycle_at_any_time_scale(rate):
    system = bk.parse("par k=1\nx' = k*(x - y - x*(x^2 + y^2))\ny' = k*(x + y - y*(x^2 + y^2))\ninit x=0.3")
    end = omega_limit(system, {"k": rate})
    assert (end.kind, end.period * rate) == ("cycle", pytest.approx(2 * math.pi))
    assert np.hypot(*end.orbit.values.T) == pytest.approx(1)
    assert (end.orbit.time[0], end.orbit.time[-1]) == (0, end.period)
    assert (*end.minimum, *end.maximum) == pytest.approx((-1, -1, 1, 1))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
@pytest.mark.parametrize("growth", [-1e-2, -1e-3, -1e-5, 0])
def test_a_slow_focus_is_no_cycle(growth, tolerance):
    end = omega_limit(bk.parse(HOPF), {"m": growth}, accuracy=tolerance)
    assert end.kind == ("equilibrium" if growth < 0 else "unsettled")


@pytest.mark.parametrize("growth", [-1e-3, -1e-4, -1e-5, 1e-5])
@pytest.mark.parametrize("centre", [0, 1, 10])
def test_a_linear_spiral_is_no_cycle_wherever_it_lies(growth, centre):
    system = bk.parse(f"par m=0\nu = x - {centre}\nx' = m*u - y\ny' = u + m*y\ninit x={centre + 0.1}")
    end = omega_limit(system, {"m": growth}, steps=3000, accuracy=1e-4)
    assert end.kind == ("equilibrium" if growth < 0 else "unsettled")


def test_the_jitter_after_a_transient_is_no_cycle():
    system = bk.parse("par k=1\nu = x - 1\nv = y - 2\nx' = -k*u - v + u*v/9\ny' = u - k*v\ninit x=2")
    for damping in np.geomspace(0.01, 3, 60):
        end = omega_limit(system, {"k": damping}, steps=3000, accuracy=1e-4)
        assert (end.kind, end.state) == ("equilibrium", pytest.approx([1, 2], rel=1e-4))


@pytest.mark.parametrize("radius", [0.1, 0.003])
def test_a_small_cycle_far_from_the_origin(radius):
    text = f"u = x - 1\nv = y - 1\ng = 1 - (u^2 + v^2)/{radius}^2\nx' = g*u - v\ny' = u + g*v\ninit x=2, y=1"
    end = omega_limit(bk.parse(text), steps=3000, accuracy=1e-4)
    assert (end.kind, end.maximum - 1) == ("cycle", pytest.approx([radius, radius], rel=1e-4))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
@pytest.mark.parametrize("growth", ["(2*exp(-(3*r - 3)^4) - 1)/100", "-(r^2 - 0.98)*(r^2 - 1)/100"])
def test_no_shortcut_skips_a_cycle_around_a_stable_focus(growth, tolerance):
    text = f"r = sqrt(x^2 + y^2 + 1e-30)\ng = {growth}\nx' = g*x - y\ny' = x + g*y\ninit x=4"
    end = omega_limit(bk.parse(text), steps=500_000, accuracy=tolerance)
    radius = 1 + math.log(2) ** 0.25 / 3 if "exp" in growth else 1
    assert (end.kind, end.maximum) == ("cycle", pytest.approx([radius, radius], rel=20 * tolerance))


def test_a_shortcut_keeps_a_conserved_quantity():
    # On each sphere, runs approach the circle z = 1.
    system = bk.parse("g = (z - 1)/200\nx' = g*x*z - y\ny' = x + g*y*z\nz' = -g*(x^2 + y^2)\ninit x=2")
    end = omega_limit(system)
    assert (end.kind, end.maximum) == ("cycle", pytest.approx([3**0.5, 3**0.5, 1], rel=1e-5))


def test_the_orbits_around_a_centre_are_cycles():
    end = omega_limit(bk.parse("x' = y\ny' = -sin(x)\ninit x=2"))
    assert (end.kind, end.period) == ("cycle", pytest.approx(4 * ellipk(math.sin(1) ** 2)))


@pytest.mark.parametrize(("k", "kind"), [(0.3, "equilibrium"), (1, "equilibrium"), (3, "cycle"), (30, "cycle")])
def test_a_field_that_is_already_compiled_gives_the_same_end(k, kind):
    system = bk.parse("par k=1\nx' = x*(1 - x/k) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.3)\ninit x=0.5, y=0.5")
    own, shared = (
        follow(rough_run(system, {"k": k}, None, 1e-6, field), 20000) for field in (None, compile_field(system, ["k"]))
    )
    assert own.kind == shared.kind == kind
    assert (*shared.minimum, *shared.maximum) == pytest.approx((*own.minimum, *own.maximum), rel=1e-4, abs=0)


def test_a_run_beyond_its_bounds_is_unbounded():
    run = rough_run(bk.parse("x' = x*(1 - x/1e9)\ninit x=1"), None, None, 1e-6)
    run.limit_sizes(np.array([1e3]))
    end = follow(run, 20000)
    assert end.kind == "unbounded"
    assert 1e3 < end.state[0] < 1e5


def test_a_slow_spiral_is_not_followed_to_its_end():
    system = bk.parse("u = x - 2\nx' = -u/1e4 - y + u*y^2\ny' = u - y/1e4 + u^2*y")
    end = omega_limit(started(system, 2.003, 0), steps=3000)
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([2, 0], abs=1e-12))
    # Just outside the unstable cycle, the same spiral leads away.
    assert omega_limit(started(system, 2.025, 0), steps=3000).kind == "unsettled"


def test_a_slow_escape_from_a_focus_is_no_equilibrium():
    system = bk.parse("x' = 0.01*(x - 1) - y - (x - 1)*y^2\ny' = x - 1 + 0.01*y\ninit x=1.000000000001")
    assert omega_limit(system).kind == "cycle"


def test_a_passage_by_a_saddle_is_no_equilibrium():
    end = omega_limit(started(bk.parse("x' = 1e3*(1 - x)\ny' = y*(1 - y)/1e3"), 0, math.exp(-320)))
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([1, 1]))


def test_a_ghost_is_no_equilibrium():
    end = omega_limit(bk.parse("x' = (1e-14 + (x - 1)^2)*(3 - x)"))
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([3]))


def test_a_state_that_settles_far_below_its_peak_has_not_died_out():
    end = omega_limit(bk.parse("x' = 1e-10 - x\ny' = -y\ninit x=1, y=1"))
    assert end.state == pytest.approx([1e-10, 0], rel=1e-5, abs=0)


def test_an_invariant_face_is_kept():
    end = omega_limit(bk.parse("x' = x*(1 - x - y)\ny' = y*(2*x - 1)\ninit x=0.1"))
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([1, 0]))


def test_a_line_of_equilibria():
    end = omega_limit(bk.parse("a' = 2*b - a\nb' = a - 2*b\ninit a=3"))
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([2, 1]))


def test_a_cycle_beside_a_state_that_dies_out():
    end = omega_limit(bk.parse(HOPF + "\nz' = z*(x - 0.3)\ninit z=1"))
    assert (end.kind, end.period, end.maximum[2]) == ("cycle", pytest.approx(2 * math.pi), 0)


@pytest.mark.parametrize(("c", "returns"), [(2.5, 1), (2.8, 1), (3.5, 2), (4, 4)])
def test_the_least_period_of_doubled_cycles(c, returns):
    end = omega_limit(bk.parse(ROSSLER), {"c": c}, steps=100_000)
    assert (end.kind, end.period / returns) == ("cycle", pytest.approx(5.77, rel=0.02))


def test_chaos_does_not_settle():
    end = omega_limit(bk.parse(ROSSLER), {"c": 5.7})
    assert (end.kind, end.period) == ("unsettled", None)


def test_a_chaotic_map_that_comes_close_to_zero_does_not_rest_there():
    system = bk.load("arroyo-esquivel")
    assert {omega_limit(system, {"gamma_p": g}, accuracy=1e-4).kind for g in np.linspace(3, 4, 40)} == {"unsettled"}


def test_a_cycle_has_a_sample_on_each_crossing():
    end = omega_limit(bk.parse("x' = y\ny' = -sign(x)\ninit x=0.5"))
    assert end.period == pytest.approx(4)
    assert (abs(end.orbit.values[:, 0]) < 1e-12).sum() >= 2


def test_forcing():
    assert omega_limit(bk.parse("x' = -x + sin(t) + 9*sin(3*t + 1)")).period == pytest.approx(2 * math.pi)
    assert omega_limit(bk.parse("x' = -x + sin(t) + t/1e4"), steps=3000).kind == "unsettled"
    assert omega_limit(bk.parse("x' = -x + heav(mod(t, 3) - 1)")).period == pytest.approx(3)
    assert omega_limit(bk.parse("x' = -x + sin(t) + sin(sqrt(2)*t)"), steps=3000).kind == "unsettled"


@pytest.mark.parametrize(
    ("r", "kind", "period"),
    [
        (0.5, "equilibrium", None),
        (2.99, "equilibrium", None),
        (2.99999, "unsettled", None),
        (3.2, "cycle", 2),
        (3.56, "cycle", 8),
        (3.83, "cycle", 3),
        (3.9, "unsettled", None),
        (4.5, "unbounded", None),
    ],
)
def test_the_logistic_map(r, kind, period):
    end = omega_limit(bk.parse(LOGISTIC), {"r": r})
    assert (end.kind, end.period) == (kind, period)
    if kind == "equilibrium":
        assert end.state == pytest.approx([max(1 - 1 / r, 0)], rel=1e-6, abs=0)


@pytest.mark.parametrize(("equation", "kind"), [("1", "unbounded"), ("x^2", "unbounded"), ("-1/x", "stopped")])
def test_runs_that_end(equation, kind):
    assert omega_limit(bk.parse(f"x' = {equation}\ninit x=1")).kind == kind


@pytest.mark.parametrize("stiffness", [1e3, 1e6, 1e8])
def test_the_slow_phase_of_a_relaxation_cycle_is_no_rest(stiffness):
    end = omega_limit(bk.parse(f"x' = y\ny' = {stiffness}*(1 - x^2)*y - x\ninit x=2"))
    assert (end.kind, end.period / stiffness) == ("cycle", pytest.approx(3 - 2 * math.log(2), rel=1e-3))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10])
def test_dry_friction_brings_a_spring_to_rest_beside_its_centre(tolerance):
    # Each half swing is shorter by twice the friction.
    end = omega_limit(bk.parse("x' = v\nv' = -x - sign(v)/10\ninit x=1.05"), accuracy=tolerance)
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([-0.05, 0], abs=10 * tolerance))


def test_a_close_pass_by_a_singular_origin_is_no_rest():
    system = bk.load("eppinga").with_parameters(c=0.02, h=0.0035)
    end = omega_limit(started(system, 6.7e-5, 1.47e4), accuracy=1e-5)
    assert end.state == pytest.approx([57750, 57750], rel=1e-4)


@pytest.mark.parametrize("force", ["-x", "x - x^3", "0.05 - x"])
def test_a_body_that_starts_stuck_stays_so(force):
    end = omega_limit(bk.parse(f"x' = v\nv' = {force} - sign(v)/10"))
    assert (end.kind, end.state) == ("equilibrium", pytest.approx([0, 0]))
