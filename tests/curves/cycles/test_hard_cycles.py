"""Periodic orbits that are negative and tiny, huge, symmetric across switches, or near a saddle-focus."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifkit as bk


def diagram_of(text, low, high, **options):
    system = bk.parse(text.replace("; ", "\n"))
    return bk.diagram(system, {next(iter(system.parameters)): (low, high)}, **options)


def test_a_negative_state_has_a_logarithm_too(tmp_path):
    """Turning the predator's sign must mirror the diagram."""
    text = "par k=3; x' = x*(1 - x/k) {}*x*y/(1 + x); y' = y*(0.5*x/(1 + x) - 0.2); init x=1, y={}"
    plain, turned = (diagram_of(text.format(*signs), 1, 60) for signs in (("- 1", 1), ("+ 1", -1)))
    bk.save(turned, tmp_path / "turned.json")
    (cycle,), (mirrored,) = ([at for at in d.at(60) if at.orbit] for d in (plain, bk.reopen(tmp_path / "turned.json")))
    assert cycle.minimum["y"] < 1e-3 and mirrored.period == pytest.approx(cycle.period, rel=1e-8)
    assert mirrored.maximum["y"] == pytest.approx(-cycle.minimum["y"], rel=1e-4)
    assert mirrored.orbit.state["y"].max() == pytest.approx(mirrored.maximum["y"], rel=0.05)
    again = diagram_of(text.format("+ 1", -1).replace("k=3", "k=60"), 50, 70, start=mirrored.orbit, at=[60])
    assert again.at(60)[0].period == pytest.approx(cycle.period, rel=1e-8)


def test_a_state_that_is_fed_by_a_tiny_one_gets_no_logarithm():
    """Chen's two saddle loops are mirror images. On one, x and y are positive, and only x cannot cross zero."""
    text = "par c=15; x' = 35*(y - x); y' = (c - 35)*x - x*z + c*y; z' = x*y - 3*z"
    first, second = (point.parameters["c"] for point in diagram_of(text, 10, 22).find("homoclinic"))
    assert first == pytest.approx(second, abs=1e-6)


def test_a_lasers_pulses_of_negative_intensity_have_no_points():
    text = "par A=6; G' = 0.04*(A - G - G*I); Q' = 0.04*(5.8 - Q - 1.8*Q*I); I' = (G - Q - 1)*I; init G=6, Q=5, I=1"
    kinds = [point.kind for point in diagram_of(text, 5, 15).points]
    assert kinds == ["fold", "homoclinic", "branch_point", "hopf", "hopf"]


def test_a_symmetric_cycle_meets_three_surfaces_at_once():
    """A threshold-linear network's cycle grazes all three at w = 1.25, and its crossings change order near 1.97."""
    equations = (f"{a}' = -{a} + max(0, 1 - w*{b} - 0.75*{c})" for a, b, c in ("xyz", "yzx", "zxy"))
    diagram = diagram_of(f"par w=1.5; {'; '.join(equations)}; init x=0.2", 1.05, 2)
    assert [branch.kind for branch in diagram.branches] == ["equilibrium", "cycle"]
    (cycle,) = (found for found in diagram.at(2) if found.orbit)

    def field(_, v):
        return np.maximum(0, 1 - 2 * np.roll(v, -1) - 0.75 * np.roll(v, 1)) - v

    start = [values[0] for values in cycle.orbit.state.values()]
    assert solve_ivp(field, (0, cycle.period), start, rtol=1e-11, atol=1e-13).y[:, -1] == pytest.approx(start, abs=1e-6)


def test_the_multipliers_of_a_maps_orbit_with_huge_points_keep_their_product():
    diagram = diagram_of("par a=2.5; x(t+1) = a*x*(1 - x) - x*y; y(t+1) = x*y/0.31; init x=0.3, y=0.3", 0.5, 3.5)
    assert not diagram.find("cycle_branch_point")
    orbits = [(at.parameters["a"], at.orbit) for branch in diagram.branches for at in branch if at.period == 4]
    a, orbit = max(orbits, key=lambda entry: abs(entry[1].values).max())
    x, y = orbit.values[:-1].T
    assert abs(y).max() > 1e8 and orbit.multipliers.prod() == pytest.approx((a * x * (1 - 2 * x) / 0.31).prod(), 1e-6)


def test_a_snake_ends_at_its_saddle_focus():
    """Tsodyks and Markram's neural mass. The folds alternate around the homoclinic orbit's place."""
    diagram = diagram_of(
        "par e=-2; r' = (1.4*log(1 + exp((3.07*u*x*r + e)/1.4)) - r)/0.013; x' = (1 - x)/0.2 - u*x*r; "
        "u' = (0.3 - u)/1.5 + 0.3*(1 - u)*r; init r=0.24, x=0.98, u=0.37",
        -1.75,
        -0.9,
    )
    (end,), folds = diagram.find("homoclinic"), sorted(diagram.find("cycle_fold"), key=lambda point: point.period)
    low, high = sorted(point.parameters["e"] for point in folds[-2:])
    assert low < end.parameters["e"] < high < low + 1e-3


def test_the_invasion_of_a_cycle_is_reported_once_with_its_period():
    text = "par p=1; x' = x*(1 - x^2 - y^2) - y; y' = y*(1 - x^2 - y^2) + x*(1 + z); z' = z*(p - 2*x^2 - z)"
    (point,) = diagram_of(text, 0.6, 1.3).find("cycle_branch_point")
    assert (point.parameters["p"], point.period) == pytest.approx((1, 2 * np.pi), rel=1e-6)


def test_a_false_root_far_up_an_exponential_is_no_line_of_equilibria():
    rates = "a = d*(1 - u)*exp(w); b = 0.04*d*v*exp(w)"
    diagram = diagram_of(f"par d=0.1; {rates}; u' = a - u; v' = a - b - v; w' = 8*(a + b) - 2.55*w", 0, 0.4)
    assert len(diagram.find("hopf")) == 4 and not diagram.notes


def test_every_turn_of_a_very_unstable_cycle_is_a_fold():
    """In Koper's model one multiplier is e^60, and the other passes 1 within 1e-10 of the parameter."""
    diagram = diagram_of(
        "par k=-2; x' = 10*(3*x - 3*y - x^3 - k); y' = x - 2*y + z; z' = y - z", -1, 1, max_doublings=0
    )
    values = diagram.branches[1].parameters["k"]
    folds = [point.parameters["k"] for point in diagram.find("cycle_fold") if point.branch == 1]
    assert len(folds) == 4 and folds == pytest.approx([-fold for fold in reversed(folds)], abs=1e-4)
    assert folds[1] == pytest.approx(values[: np.argmax(np.diff(values) < -1e-4)].max(), abs=1e-7)


def test_a_stable_cycle_is_never_shown_as_unstable_without_a_note():
    """Kirschner and Panetta (1998), J. Math. Biol. 37, 235. The cycle attracts, but falls below e^-40000."""
    text = (
        "par c=0.02; e' = c*u - 0.03*e + 0.1245*e*i/(2e7 + i); u' = 0.18*u*(1 - 1e-9*u) - e*u/(1e5 + u); "
        "i' = 5*e*u/(1e3 + u) - 10*i; init e=1e4, u=1e4, i=1e3"
    )
    diagram = diagram_of(text, 1e-4, 0.05)
    cycles = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert cycles[0].stable.all()
    assert all(branch.stable.any() for branch in cycles) or "Stability is unknown" in " ".join(diagram.notes)
