"""Maps of attractors against normal forms and against SciPy's runs."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifkit as bk

BAUTIN = "par a=0, b=0\ns = x^2 + y^2\nx' = x*(a + b*s - s^2) - y\ny' = y*(a + b*s - s^2) + x"


@cache
def handy():
    return bk.regimes(bk.load("handy"), {"delta": (0.02, 0.5), "gamma": (0.3, 0.8)})


def simulated_handy(delta, gamma):
    """The label that runs from beside the equilibrium and from far away give, for log x, log y and w/x."""

    def rates(_, state):
        (x, y), growth = np.exp(state[:2]), 1 + 3 * min(state[2] - 1, 0)
        return [growth, gamma * (100 - y) - delta * x, delta * y - 5 * min(state[2], 1) - state[2] * growth]

    y = 10 / (3 * delta)
    beside = [np.log(1.02 * gamma * max(100 - y, 1) / delta), np.log(y), 2 / 3]
    swings = set()
    for start in (beside, [np.log(2000), 0.0, 3.0]):
        times = np.linspace(110, 150, 2001)
        x = solve_ivp(rates, (0, 150), start, "LSODA", times, rtol=1e-7, atol=1e-9, max_step=0.05).y[0]
        assert np.isfinite(x).sum() == len(times)
        if x.max() < -3:
            return "extinction"
        decaying = np.ptp(x[1000:]) < max(0.7 * np.ptp(x[:1000]), 1e-4)
        swings.add("rest" if decaying else "small" if np.ptp(x) < 0.6 else "large")
    if "rest" in swings:
        return "equilibrium + cycle" if len(swings) > 1 else "equilibrium"
    return "2 cycles" if len(swings) > 1 else "cycle"


def test_handy_has_five_regions_between_continued_curves():
    found = handy()
    assert sorted(r.label for r in found.regions) == [
        "2 cycles",
        "cycle",
        "equilibrium",
        "equilibrium + cycle",
        "extinction",
    ]
    known = {
        ("equilibrium", "extinction"): ("branch_point", 1 / 30),
        ("equilibrium", "equilibrium + cycle"): ("cycle_fold", 0.23727883756),
        ("2 cycles", "equilibrium + cycle"): ("hopf", 0.318692888001),
        ("2 cycles", "cycle"): ("cycle_fold", 0.32894270888),
    }
    assert len(found.boundaries) == 4
    for boundary in found.boundaries:
        delta, gamma = boundary.parameters.values()
        order = gamma.argsort()
        crossing = np.interp(0.5, gamma[order], delta[order])
        assert (boundary.kind, pytest.approx(crossing, abs=1e-5)) == known[boundary.between]


def test_handy_agrees_with_direct_simulation_at_random_points():
    found, random, seen = handy(), np.random.default_rng(1), dict.fromkeys(handy().labels, 0)
    while min(seen.values()) < 2:
        delta, gamma = random.uniform(0.023, 0.497), random.uniform(0.3, 0.8)
        label = found.at(delta, gamma)
        # Beside a boundary, runs take longer to settle than they are given.
        if seen[label] < 2 and found.at(delta - 0.003, gamma) == label == found.at(delta + 0.003, gamma):
            assert simulated_handy(delta, gamma) == label, (delta, gamma)
            seen[label] += 1


def test_the_cusp_has_the_area_of_its_closed_form():
    found = bk.regimes(bk.parse("par a=0, b=0\nx' = a + b*x - x^3"), {"a": (-1, 1), "b": (-1, 1)})
    assert found.share("2 equilibria") == pytest.approx(2 / 5 / 27**0.5, rel=1e-4)
    assert [point.kind for point in found.points] == ["cusp"]


def test_the_bautin_point_joins_three_regions():
    found = bk.regimes(bk.parse(BAUTIN), {"a": (-1, 1), "b": (-1, 2)})
    shares = {label: found.share(label) for label in found.labels}
    assert shares == pytest.approx({"cycle": 1 / 2, "equilibrium": 7 / 18, "equilibrium + cycle": 1 / 9}, abs=1e-4)
    assert [point.kind for point in found.points] == ["bautin"]
    assert all(boundary.continued for boundary in found.boundaries)


def test_without_curves_the_boundaries_are_refined_and_say_so():
    found = bk.regimes(bk.parse("par a=0, b=0\nx' = a + b*x - x^3"), {"a": (-1, 1), "b": (0.3, 1.5)}, curves=False)
    assert len(found.boundaries) == 2
    for boundary in found.boundaries:
        a, b = boundary.parameters.values()
        assert not boundary.continued
        assert abs(abs(a) - 2 * (b / 3) ** 1.5).max() / 2 < boundary.error < 0.02
    assert "no continued curve" in found.notes[-1]


def test_a_singular_origin_attracts_just_where_overexploitation_is_possible():
    found = bk.regimes(bk.load("eppinga"), {"c": (0.0005, 0.044), "h": (0.0003, 0.0132)})
    assert set(found.labels) == {"equilibrium", "extinction", "extinction + equilibrium"}
    (boundary,) = [b for b in found.boundaries if b.between == ("equilibrium", "extinction + equilibrium")]
    assert boundary.parameters["h"] == pytest.approx(0.0044, rel=1e-6)


def test_a_ratio_dependent_origin_attracts_once_the_resource_falls_faster():
    """With next to no resource, it has the rate 1 - a and the consumer -d/2."""
    system = bk.parse("par a=1, d=0.3\nn' = n*(1 - n) - a*n*p/(n + p)\np' = p*(n/(n + p) - d)/2")
    found = bk.regimes(system, {"a": (0.8, 1.6), "d": (0.7, 0.9)})
    (boundary,) = found.boundaries
    assert boundary.between == ("equilibrium", "extinction + equilibrium")
    assert boundary.parameters["a"] == pytest.approx(1 + boundary.parameters["d"] / 2, abs=1e-6)


def test_a_map_names_its_periods():
    found = bk.regimes(
        bk.parse("par a=1, b=0.3\nx(t+1) = 1 - a*x^2 + y\ny(t+1) = b*x"), {"a": (0.1, 0.8), "b": (0.1, 0.3)}
    )
    assert found.labels == ("fixed point", "period 2")
    (boundary,) = found.boundaries
    assert boundary.parameters["a"] == pytest.approx(0.75 * (1 - boundary.parameters["b"]) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("x' = x - x^3", "2 equilibria"),
        ("x' = -x - x^3", "equilibrium"),
        ("x' = 1 + x^2", "unbounded"),
        ("x' = x - x*y\ny' = x*y - y", "many cycles"),
        ("x' = x*(1 - x - 2*y)\ny' = y*(1 - y - 2*x)", "equilibrium without x + equilibrium without y"),
        ("u' = u*(u + 0.2)*(1 - u) - u*v\nv' = v*(u - 0.7)", "equilibrium"),
        ("x' = 10*(y - x)\ny' = 28*x - y - x*z\nz' = x*y - 8/3*z", "irregular"),
        ("x(t+1) = 3.5*x*(1 - x)\ninit x=0.3", "period 4"),
    ],
)
def test_one_set_of_parameters_is_classified(text, label):
    assert bk.classify(bk.parse(text)).label == label


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("k' = 0.3*k^0.3 - 0.1*k\ninit k=1", "equilibrium"),
        ("k' = 0.3*k^0.3 - 0.1*k", "equilibrium"),
        ("k' = 0.3*k^0.3*h^0.3 - 0.1*k\nh' = 0.2*k^0.3*h^0.3 - 0.1*h\ninit k=1, h=1", "equilibrium"),
        ("x' = 1 - log(x - 5)\ninit x=6", "equilibrium"),
        ("x' = sqrt(4 - x^2) - 1 - x/10\ninit x=0.1", "singularity + equilibrium"),  # from x < -1.82, runs reach -2
        ("x(t+1) = 1 + sqrt(x)\ninit x=1", "fixed point"),
        ("c' = 0.03*c\nx' = c*(0.3*x^0.3 - 0.1*x)\ninit c=1, x=1", "unbounded"),
        ("x' = -1/x\ninit x=1", "singularity"),
        ("x' = sqrt(-1 - x^2)", "singularity"),
    ],
)
def test_a_singularity_is_what_runs_reach_and_not_where_they_cannot_start(text, label):
    assert bk.classify(bk.parse(text)).label == label


@pytest.mark.parametrize("by", ["attractors", "cases"])
def test_growth_that_makes_a_run_ever_stiffer_is_unbounded(by):
    """r stays above 5/6, so c grows by a tenth or more, while x is held ever harder and moves only by rounding."""
    text = "c' = c*(r/(1 + r) - 0.3 - 0.05*c/(1 + c))\n r' = 1 - r - 0.2*c*r/(1 + c)"
    system = bk.parse(f"{text}\n x' = x*(2 - x - r/1000)*(c - 0.5)\n init c=1, r=1, x=1.5")
    assert bk.classify(system, by, consumer="c").label == "unbounded"


def test_a_neighbours_attractor_on_a_face_counts_only_where_none_can_invade():
    """The predator invades the prey's two-cycle where the geometric mean of x, which is (1 + a)^0.5 / a, exceeds b."""
    system = bk.parse("par a=3.2, b=0.6\nx(t+1) = a*x*(1 - x) - x*y\ny(t+1) = x*y/b\ninit x=0.3, y=0.3")
    found = bk.regimes(system.with_nonnegative(), {"a": (3.1, 3.3), "b": (0.5, 0.75)})
    assert found.at(3.2, 0.7).endswith("period 2 without y")
    assert "without y" not in found.at(3.2, 0.6) and not any("singularity" in label for label in found.labels)


def test_no_run_starts_with_a_negative_value_of_a_state_that_may_not_have_one():
    """Roman's wealth cannot be negative, but it is no population, since it does not stay zero."""
    found = bk.regimes(bk.load("roman"), {"a": (8.5e-7, 2e-6), "r": (0.002, 0.008)}, grid=5)
    assert set(found.labels) == {"cycle"}
