"""Dockstader's patches, against AUTO and SciPy runs that change equations when a resource is exhausted."""

import networkx as nx
import numpy as np
import pytest
from bifkit_systems import dockstader
from scipy.integrate import solve_ivp
from scipy.special import expit

import bifkit as bk
from bifkit import measures

COLLAPSED = "P1 < 1e-7 and P2 < 1e-7"


def by_scipy(gamma=(5, 5), beta=(3.5, 3.5)):
    """The time at which the first resource is exhausted, the populations then, and the time of collapse."""

    def rates(_, state, left):
        people, resource = state[:2], state[2:]
        share = expit(np.array(gamma) * people / np.maximum(resource, 1e-100) - beta)
        growth = 0.015 * resource * (1 - resource / 1e6) - 0.008 * (people + (share * people)[::-1])
        return *(0.0177 * people * (1 - people / (resource + share * resource[::-1]))), *(growth * left)

    def ends(_, state, left):
        return min(state[2:]) if left.all() else max(state[:2]) - 1e-7

    ends.terminal = True
    options = {"method": "DOP853", "events": ends, "rtol": 1e-10, "atol": 1e-18}
    first = solve_ivp(rates, (0, 1000), [5e4, 5e4, 1e6, 1e6], args=(np.array([True, True]),), **options)
    left = first.y[2:, -1] > 1
    second = solve_ivp(rates, (first.t[-1], 1e4), first.y[:, -1] * [1, 1, *left], args=(left,), **options)
    return first.t[-1], first.y[:2, -1], second.t[-1]


@pytest.mark.parametrize(("name", "offset"), [("gamma", -1), ("gamma", 0.5), ("beta", -2), ("beta", 0.35)])
def test_unequal_patches_collapse_as_in_two_runs_of_scipy(name, offset):
    system = dockstader.two_outliving().with_parameters({f"{name}1_offset": offset})
    *_, collapse = by_scipy(**{name: (system.parameters[name] + offset, system.parameters[name])})
    assert measures.passage_time(system, COLLAPSED).value == pytest.approx(collapse, rel=1e-6)


def test_the_run_goes_on_where_that_of_the_plain_equations_stops():
    time, people, _ = by_scipy(gamma=(5.5, 5))
    plain = bk.simulate(dockstader.two_patches().with_parameters(gamma1_offset=0.5))
    assert (plain.outcome, plain.time) == ("exhausted", pytest.approx(time))

    run = bk.simulate(dockstader.two_outliving().with_parameters(gamma1_offset=0.5), samples=[0, time, 300, 1000])
    assert run.outcome == "finished"
    assert [run["P1"][1], run["P2"][1]] == pytest.approx(people, rel=1e-6)
    assert run["R2"][2:] == pytest.approx([0, 0], abs=1e-12)
    assert min(run.final["P1"], run.final["P2"], run.final["R1"]) > 0


@pytest.mark.parametrize(
    ("system", "time"), [(dockstader.two_outliving(), 287.77749), (dockstader.outliving(nx.cycle_graph(4)), 224.88839)]
)
def test_equal_patches_collapse_as_those_of_the_plain_equations_do(system, time):
    assert float(measures.collapse_time(system)) == pytest.approx(time, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "bounds", "kind", "values"),
    [
        ("h", (0.001, 0.003), "branch_point", [0.00188500]),
        ("beta", (7, 8), "fold", [7.3443897]),
        ("beta", (7, 8), "hopf", [7.3688064, 7.6584579]),
    ],
)
def test_bifurcations_of_two_equal_patches(name, bounds, kind, values):
    points = bk.diagram(dockstader.two_patches(), {name: bounds}, cycles=False).find(kind)
    symmetric = [p for p in points if p.state["P1"] == pytest.approx(p.state["P2"], rel=1e-3) and p.state["R1"] > 1]
    assert sorted(point.parameters[name] for point in symmetric) == pytest.approx(values, rel=3e-7)
