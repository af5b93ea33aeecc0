"""Kinds of model on which a diagram is easily wrong, each with its right answer from a closed form or from SciPy."""

from math import pi

import numpy as np
import pytest
import symengine as se
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifkit as bk
from bifkit.analysis.diagrams.driver import Driver
from bifkit.analysis.diagrams.posing import posed
from bifkit.curves.branching.symmetry import symmetries

OSCILLATOR = "c' = c - w*s - c*(c^2 + s^2)\ns' = s + w*c - s*(c^2 + s^2)\ninit c=1\n"


def diagram_of(text, low, high, **options):
    system = bk.parse(text)
    return bk.diagram(system, {next(iter(system.parameters)): (low, high)}, **options)


def places(diagram):
    return [(point.kind, *point.parameters.values()) for point in diagram.points]


def stable_at(diagram, value):
    return [found for found in diagram.at(value) if found.stable]


@pytest.mark.parametrize("feedback", [0, 1e-3])
@pytest.mark.parametrize("rate", [1e6, 1e10, 1e13])
def test_a_fast_follower_does_not_hide_a_slow_hopf_point(rate, feedback):
    text = f"""par p=0
        x' = p*x - 0.002*y - 1e-4*x*(x^2 + y^2) + {feedback}*(z - x)
        y' = 0.002*x + p*y - 1e-4*y*(x^2 + y^2)
        z' = {rate}*(x - z)"""
    diagram = diagram_of(text, -1e-4, 1e-4)
    assert places(diagram) == [("hopf", pytest.approx(0, abs=1e-12))]
    assert [found.period for found in stable_at(diagram, 1e-4)] == [pytest.approx(2 * pi / 0.002, rel=1e-6)]


@pytest.mark.parametrize("rate", [1e9, 1e12])
def test_a_fast_exchange_neither_invents_a_total_nor_moves_a_point(rate):
    """In the limit x = z, so that x moves at half its rate and the trace vanishes at b = 1 + 2a²."""
    text = (
        f"par b=3\nv = {rate}*(x - z)\nx' = 1.5 - (b + 1)*x + x^2*y - v\nz' = v\ny' = b*x - x^2*y\ninit x=1, y=1, z=1"
    )
    diagram = diagram_of(text + "\n# bifkit: nonnegative x, y, z", 1, 7)
    (hopf,) = diagram.points
    assert (hopf.parameters["b"], hopf.criticality) == (pytest.approx(5.5, rel=1e-7), "supercritical")
    assert abs(hopf.parameters["b"] - 5.5) < 10 * hopf.error + 100 / rate and not diagram.notes


def test_tight_binding_keeps_the_digits_of_what_is_free():
    text = "par k=1e-3\nv = 1e9*a*b - k*c\na' = -v\nb' = -v\nc' = v\ninit a=1e-8, b=1e-3\n# bifkit: nonnegative a, b, c"
    (found,) = stable_at(diagram_of(text, 1e-4, 1e-2), 1e-2)
    assert found.state["a"] == pytest.approx(1e-2 * 1e-8 / (1e9 * (1e-3 - 1e-8)), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "step", ["1/(1 + exp(-200*(x - h)))", "x^150/(h^150 + x^150)", "1/(1 + (h/x)^150)", "1/cosh(200*(x - h))"]
)
def test_a_steep_switch_does_not_lose_its_equilibrium(step):
    (found,) = stable_at(diagram_of(f"par h=5\nx' = 1 - x + {step}\ninit x=1", 3, 20), 20)
    assert (found.state["x"], *found.eigenvalues) == pytest.approx((1, -1))


def test_a_radius_does_not_lose_the_origin():
    """r' = r (p + r - r²), whose quadratic term makes the Hopf point subcritical although the cubic one damps."""
    text = "par p=0\ng = p + sqrt(x^2 + y^2) - x^2 - y^2\nx' = x*g - y\ny' = y*g + x"
    diagram = diagram_of(text, -1, 1)
    assert places(diagram) == [("cycle_fold", pytest.approx(-0.25)), ("hopf", pytest.approx(0, abs=1e-12))]
    assert diagram.points[1].criticality == "subcritical"


def test_a_running_total_is_left_out_and_named():
    text = "par b=3\nx' = 1 - (b + 1)*x + x^2*y\ny' = b*x - x^2*y\nmade' = x\nsum' = made\naux both=x + made"
    diagram = diagram_of(text.replace("sum", "twice"), 1, 4)
    assert places(diagram) == [("hopf", pytest.approx(2))]
    assert diagram.model.states == ("x", "y") and "left out: made, twice" in diagram.notes[0]


def test_a_closed_system_that_runs_to_completion_is_pointed_to_sweep():
    assert "sweep" in diagram_of("par k=1\na' = -(k + 1)*a\nb' = k*a\nc' = a\ninit a=1", 0.5, 2).notes[0]
    with pytest.raises(bk.ModelError, match="sweep"):
        diagram_of("par k=1\ns' = -k*s*i\ni' = k*s*i - i\ninit s=2, i=0.1", 1, 3)


def test_the_weights_of_a_total_are_exact():
    text = "par k=1, big=0.7, small=0.0123\nv = k*a^2 - b\na' = -2*v/big\nb' = v/small\ninit a=1"
    (rest,) = posed(bk.parse(text), {"k": (1, 2)}).reduction.eliminated.values()
    assert (rest - se.Rational(3500, 123) * (1 - se.Symbol("a"))).expand() == 0


def test_a_total_that_only_an_identity_shows_is_found():
    text = "par k=1\na' = k*b/(1 + b) - a\nb' = k/(1 + b) - k + a\ninit a=1, b=1"
    assert list(posed(bk.parse(text), {"k": (1, 2)}).reduction.eliminated) == ["b"]


def test_states_that_a_total_determines_stay_non_negative_on_cycles():
    text = """par v=1
        one = 3*c/(0.5 + c)*mi/(0.005 + mi) - 1.5*m/(0.005 + m)
        two = v*m*xi/(0.005 + xi) - 0.5*x/(0.005 + x)
        c' = 0.025 - 0.01*c - 0.25*x*c/(0.02 + c)
        m' = one
        x' = two
        mi' = -one
        xi' = -two
        init c=0.01, m=0.01, x=0.01, mi=0.99, xi=0.99
        # bifkit: nonnegative c, m, x, mi, xi"""
    diagram = diagram_of(text, 0.25, 4)
    assert [branch.kind for branch in diagram.branches] == ["equilibrium", "cycle"]
    assert min(values.min() for branch in diagram.branches for values in branch.minimum.values()) > 0


def test_an_eigenvalue_that_passes_through_infinity_is_no_branch_point():
    diagram = diagram_of("par p=2\nx' = x/(x^2 - p)\ny' = -y", -1, 2)
    assert not diagram.points and any("pole" in note for note in diagram.notes)
    assert len(stable_at(diagram, 2)) == 1 and not stable_at(diagram, -1)


def test_a_line_of_equilibria_at_one_value_has_no_folds():
    diagram = diagram_of("par p=2\nx' = x*(1 - x - y)\ny' = y*(p - x - y)\n# bifkit: nonnegative x, y", 0.3, 2)
    assert places(diagram) == [("branch_point", pytest.approx(1))] * 2 and not diagram.gaps


def test_the_nature_state_with_elites_changes_its_stability_only_where_they_are_equal():
    diagram = bk.diagram(bk.load("handy-elite"), {"kappa": (0.5, 3)}, at=[0.7, 1.3])
    assert {kind for kind, value in places(diagram) if abs(value - 1) > 1e-6} == {"border_collision"}
    natures = [[at.stable for at in diagram.at(value) if at.minimum["y"] > 99.9] for value in (0.7, 1.3)]
    assert natures == [[False], [True]]


def test_a_line_of_equilibria_that_attracts_is_stable():
    """Without people, any wealth w is kept for ever."""
    text = "par a=1\nx' = x*(a - 1 - x)\nw' = x*(1 - w)\n# bifkit: nonnegative x, w"
    diagram = diagram_of(text, 0.2, 2)
    extinct = next(branch for branch in diagram.branches if not branch.state["x"].any())
    a = extinct.parameters["a"]
    assert extinct.stable[a < 0.999].all() and not extinct.stable[a > 1.001].any()
    assert sorted(extinct[0].eigenvalues.real) == pytest.approx([-0.8, 0])


def test_where_the_initial_state_comes_to_rest_on_a_line_is_drawn():
    """Below a = 1 people die out, having used the part 1 - exp(-∫x) = 1 - (1 - a)/(2 - a) of the way to w = 1."""
    text = "par a=1.5\nx' = x*(a - 1 - x)\nw' = x*(1 - w)\ninit x=1\n# bifkit: nonnegative x, w"
    diagram = diagram_of(text, 0.2, 2, at=[0.5])
    assert pytest.approx(2 / 3, rel=1e-5) in [found.state["w"] for found in stable_at(diagram, 0.5)]
    assert any("line of equilibria" in gap.what for gap in diagram.gaps)


def test_a_canard_between_two_subcritical_hopf_points_has_two_folds_and_no_doubling():
    text = "par f=1\nx' = 77.27*(y - x*y + x - 8.375e-6*x^2)\ny' = (f*z - y - x*y)/77.27\nz' = 0.161*(x - z)"
    diagram = diagram_of(text + "\ninit x=1, y=2, z=3\n# bifkit: nonnegative x, y, z", 0.25, 4)
    assert [kind for kind, _ in places(diagram)] == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    assert {point.criticality for point in diagram.find("hopf")} == {"subcritical"}


def test_the_doublings_of_a_parametric_oscillator_have_their_criticality():
    """By averaging, a hardening spring's response leans to high frequencies from both ends of the resonance."""
    text = "par w=2\nx' = v\nv' = -(1 - 0.02*c)*x - x^3 - 0.008*v\n" + OSCILLATOR
    doublings = diagram_of(text, 1.9, 2.1).find("period_doubling")
    assert [point.criticality for point in doublings] == ["supercritical", "subcritical"]
    assert [point.parameters["w"] for point in doublings] == pytest.approx([1.994, 2.006], abs=1e-4)


def test_a_detached_resonance_is_found():
    """Damping that is weak only near r = 2 leaves an isola, whose amplitudes averaging gives."""
    damping = "(0.01 + 0.02*(v^2 + x^2 - 4)^2/(1 + 0.1*(v^2 + x^2)^2))"
    text = f"par w=1\nx' = v\nv' = 0.06*c - x - {damping}*v\n" + OSCILLATOR
    diagram = diagram_of(text, 0.9, 1.1, at=[1])

    def balance(r):
        return r * (0.01 + 0.02 * (r**2 - 4) ** 2 / (1 + 0.1 * r**4)) - 0.06

    amplitudes = sorted(found.maximum["x"] for found in stable_at(diagram, 1))
    assert amplitudes == pytest.approx([brentq(balance, 0, 1), brentq(balance, 2, 3)], rel=1e-3)


def test_the_cycle_that_two_saddle_loops_glue_into_is_drawn():
    """Runs from the two small cycles' loops lead to the one around both."""
    text = "par p=0\nx' = y\ny' = x - x^3 + p*y - 0.3*x^2*y"
    diagram = diagram_of(text, 0.1, 0.4, at=[0.28])
    (cycle,) = (found for found in stable_at(diagram, 0.28) if found.orbit)
    run = solve_ivp(
        lambda _, u: [u[1], u[0] - u[0] ** 3 + (0.28 - 0.3 * u[0] ** 2) * u[1]],
        (0, 400),
        [2, 0],
        rtol=1e-9,
        atol=1e-9,
        dense_output=True,
    )
    assert cycle.maximum["x"] == pytest.approx(run.sol(np.linspace(350, 400, 20_000))[0].max(), rel=1e-5)


def test_a_cycle_that_runs_close_only_after_several_rounds_is_drawn_once():
    text = """par mu=0
        x' = x - y - x*(x^2 + y^2)
        y' = x + y - y*(x^2 + y^2)
        u' = mu*u - v/3 - u*(u^2 + v^2)
        v' = u/3 + mu*v - v*(u^2 + v^2)"""
    diagram = diagram_of(text, -0.01, -0.001)
    assert [found.period for found in stable_at(diagram, -0.001)] == [pytest.approx(2 * pi)]


def test_a_loop_through_an_invariant_axis_is_heteroclinic():
    diagram = bk.diagram(bk.load("roman").with_parameters(epsilon=1e-10), {"a": (1.4e-7, 4e-6)})
    assert [point.form for point in diagram.find("homoclinic")] == ["heteroclinic"]
    assert [found.state["x"] for found in stable_at(diagram, 4e-6)] == [0] and not diagram.gaps


def test_the_cycles_around_a_centre_are_neutral_in_the_table_and_the_figure():
    diagram = bk.diagram(bk.load("eppinga"), {"h": (0.001, 0.008)})
    assert "cycle        neutral" in str(diagram)
    assert "neutral cycle" in [text.get_text() for text in bk.plot(diagram).get_legend().get_texts()]


def test_the_stable_range_of_a_branch_that_turns():
    assert "equilibrium  0 to 2  " in str(diagram_of("par p=1\nx' = p*x - x^3\ny' = (p - 2)*y", -1, 3))


def test_a_large_diagram_leads_with_its_attractors():
    diagram = diagram_of("par r=0.5\nx' = r*x - sin(x) - 1e-7*x^3", -2, 2)
    short, full = str(diagram), diagram.report(full=True)
    assert short.index("Attractors") < short.index("Points that bound attractors") < short.index("Not shown")
    assert len(short.splitlines()) < 80 < len(full.splitlines()) and "branch point" in short
    assert full.count("\n  fold") == len(diagram.find("fold")) > 50


def test_slow_transients_beside_a_doubling_are_no_doubling_and_no_chaos():
    logistic = bk.parse("par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3")
    behaviours = bk.orbit_diagram(logistic, {"r": (2.999, 3.001)}, grid=11).behaviours
    assert list(behaviours) == ["equilibrium"] * 5 + ["still settling"] + ["period 2"] * 5


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("x' = p*x - x^3", 1),
        ("x' = p*x - x^3 + 0.01", 0),
        ("x' = y - x\ny' = p*x - y - x*z\nz' = x*y - z", 1),
        ("x' = p/(1 + z^2) - x\ny' = p/(1 + x^2) - y\nz' = p/(1 + y^2) - z", 2),
        ("x' = p*x - x^3 - x*y^2\ny' = p*y - y^3 - y*x^2", 7),
    ],
)
def test_the_symmetries_of_the_equations_are_found(text, count):
    assert len(symmetries(posed(bk.parse("par p=1\n" + text), {"p": (1, 2)}))) == count


def test_a_mirror_image_is_not_traced_and_agrees_with_its_original(monkeypatch):
    traced, trace = [], Driver.trace
    monkeypatch.setattr(
        Driver, "trace", lambda self, curve, *rest: traced.append(curve.kind) or trace(self, curve, *rest)
    )
    text = "par r=1\nx' = 10*(y - x)\ny' = r*x - y - x*z\nz' = x*y - 8/3*z"
    diagram = diagram_of(text, 10, 25, at=[20], audit=False)
    one, other = (found for found in diagram.at(20) if found.orbit)
    assert traced.count("cycle") == 1 and len(diagram.find("homoclinic")) == 2
    assert (one.minimum["x"], one.maximum["z"], one.period) == pytest.approx(
        (-other.maximum["x"], other.maximum["z"], other.period)
    )
    times = np.linspace(0, one.period, 7)
    assert one.orbit.at(times)["y"] == pytest.approx(-other.orbit.at(times)["y"], rel=1e-6)


@pytest.mark.parametrize("value", [-0.5, -0.1, 0.3, 0.7])
def test_an_isola_has_each_of_its_cycles_once_at_a_chosen_value(value):
    """r' = r (1 - p² - (r² - 2)²) has cycles at r² = 2 ± √(1 - p²)."""
    text = "par p=2\ng = 1 - p^2 - (x^2 + y^2 - 2)^2\nx' = g*x - y\ny' = g*y + x\ninit x=2"
    squares = sorted(found.maximum["x"] ** 2 for found in diagram_of(text, -2, 2, at=[value]).at(value) if found.orbit)
    assert squares == pytest.approx(2 + np.sqrt(1 - value**2) * np.array([-1, 1]), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_stability_between_two_close_points_is_its_own(sign):
    """One pair crosses at 0.3 and another at 0.31, the same way or the opposite way."""
    text = f"par p=0\nx' = {sign}*(p - 0.3)*x - y - x^3\ny' = x\nu' = (p - 0.31)*u - 2.7*v - u^3\nv' = 2.7*u"
    (rest,) = diagram_of(text, -1, 1, cycles=False).branches
    (stretch,) = rest.stable_stretches()
    assert rest.parameters["p"][stretch][[0, -1]] == pytest.approx([-1, 0.3] if sign > 0 else [0.3, 0.31])


@pytest.mark.parametrize("low", [-1e-3, -3e-4, -1e-4, -1e-5])
def test_a_fold_just_inside_the_range_is_one_branch(low):
    diagram = bk.diagram(bk.parse("par p=1\nx' = -p - (x - 5)^2\ninit x=5"), {"p": (low, 6)})
    ((branch,), (fold,)) = diagram.branches, diagram.points
    assert (fold.kind, fold.parameters["p"]) == ("fold", pytest.approx(0, abs=1e-12))
    ends = branch.state["x"][[0, -1]]
    assert sorted(ends) == pytest.approx([5 - (-low) ** 0.5, 5 + (-low) ** 0.5])
    assert list(branch.stable[[0, -1]]) == list(ends > 5)
