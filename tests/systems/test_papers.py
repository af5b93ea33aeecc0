"""The registered systems against values computed apart from bifkit. SciPy integrates, so only equations are tested."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
import symengine as se
from bifkit_systems import dockstader, roman
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, root

import bifkit as bk
from bifkit.formats.registry import registered


def field(system):
    values = {se.Symbol(name): value for name, value in system.parameters.items()}
    return se.Lambdify(se.symbols(system.states), [equation.subs(values) for equation in system.equations])


def run(system, duration, **options):
    f = field(system)
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-30, "first_step": 1e-6} | options
    return solve_ivp(lambda t, x: f(x), (0, duration), list(system.initial.values()), **options)


def peaks(system, duration, **options):
    f = field(system)
    solution = run(system, duration, events=lambda t, x: f(x)[0], **options)
    return solution.t_events[0], solution.y_events[0][:, 0]


def equilibrium(system, guess):
    f = field(system)
    found = root(lambda u: f(np.exp(u)) / np.exp(u), np.log(guess), tol=1e-13)
    assert np.abs(found.fun).max() < 1e-12
    return np.exp(found.x)


def eigenvalues(system, state):
    f = field(system)
    return np.linalg.eigvals([(f(state + h) - f(state - h)) / (2 * h.max()) for h in np.diag(1e-5 * state)])


@pytest.mark.parametrize("name", sorted(registered()))
def test_a_registered_system_is_described_and_survives_text_and_pickle(name):
    system = bk.load(name)
    assert system.name == name
    assert system.nonnegative == set(system.states)
    assert system.citation and system.description and system.duration and system.consumer in system.states
    assert system.ranges and set(system.ranges) <= set(system.parameters)
    state = np.array(list(system.initial.values())) + 1
    for copy in bk.parse(bk.to_ode(system)), pickle.loads(pickle.dumps(system)):
        assert field(copy)(state) == pytest.approx(field(system)(state), rel=1e-12)


def test_handy_has_the_large_cycle():
    times, heights = peaks(bk.load("handy").with_parameters(delta=0.7), 100, atol=[1e-16, 1e-150, 1e-14])
    times = times[heights > 100]
    assert times[-1] - times[-2] == pytest.approx(25.0844370, rel=1e-6)
    assert heights[heights > 100][-1] == pytest.approx(467.902847, rel=1e-6)


def test_handy_without_elites_is_the_egalitarian_society():
    elite, egalitarian = field(bk.load("handy-elite").with_parameters(delta=0.6)), field(bk.load("handy"))
    for x, y, w in (5, 20, 2), (2, 20, 5):
        assert elite([x, 0, y, w])[[0, 2, 3]] == pytest.approx(egalitarian([x, y, w]))


def test_the_original_handy_is_the_rescaled_one_in_other_units():
    original, rescaled = run(bk.load("handy-original"), 300), run(bk.load("handy-elite"), 6)
    assert original.y[:, -1] * [0.005, 0.005 * 2, 1, 1] == pytest.approx(rescaled.y[:, -1], rel=1e-6)


def test_easter_island_peaks_in_1605():
    times, heights = peaks(bk.load("roman"), 1600)
    assert (400 + times[-1], heights[-1]) == (pytest.approx(1605.9, abs=0.05), pytest.approx(10132.771, rel=1e-7))


def test_brander_and_taylor_settle_at_their_closed_form():
    assert equilibrium(bk.load("brander-taylor"), [4000, 6000]) == pytest.approx([1e4 * (1 - 6250 / 12000), 6250])


@pytest.mark.parametrize(
    ("name", "sigma", "expected"),
    [
        ("roman-diffusive", (0.1, 0, 0), (3016.454, 3051.086)),
        ("roman-wealth-driven", (0.1, 0, 0), (2891.860, 3545.864)),
        ("roman-wealth-driven", (0.1, 0.01, 0), (6245.676, 4.43445)),
        ("roman-wealth-driven", (0.1, 0.01, 0.1), (6120.380, 140.946)),
    ],
)
def test_coupled_societies_settle_at_the_reference_populations(name, sigma, expected):
    system = bk.load(name).with_parameters(dict(zip(("sigma_x", "sigma_y", "sigma_z"), sigma, strict=True)))
    f, start = field(system), np.log(run(system, 1, atol=1e-12).y[:, -1])
    end = solve_ivp(lambda t, u: f(np.exp(u)) / np.exp(u), (1, 3e5), start, method="LSODA", rtol=1e-9, atol=1e-9)
    assert np.exp(end.y[[0, 3], -1]) == pytest.approx(expected, rel=5e-6)


def test_diffusive_societies_have_their_hopf_point():
    def growth(ratio):
        system = roman.diffusive().with_parameters(a1=ratio * roman.A_STAR)
        return eigenvalues(system, equilibrium(system, [3000, 3500, 600, 3000, 4000, 550])).real.max()

    assert brentq(growth, 4, 4.5) == pytest.approx(4.29527003, rel=1e-6)


def test_the_consumer_escapes_after_121_steps():
    f = field(bk.load("arroyo-esquivel").with_parameters(gamma_p=3))
    state, steps = [1e-2, 9 - 1e-2], 0
    while state[0] <= 1:
        state, steps = f(state), steps + 1
    assert steps == 121


def test_eppinga_has_a_centre_where_c_is_twice_h_less_r():
    system = bk.load("eppinga").with_parameters(h=0.0066)
    pair = eigenvalues(system, equilibrium(system, [17000, 17000]))
    assert np.sort(pair.imag)[1] == pytest.approx(2 * math.pi / 2019.4921389591987)
    assert pair.real == pytest.approx([0, 0], abs=1e-10)


def test_extended_eppinga_has_the_focus_and_saddle_of_figure_4():
    system = bk.load("eppinga-extended")
    assert equilibrium(system, [42000, 42000]) == pytest.approx([41370.803] * 2, rel=1e-7)
    assert equilibrium(system, [35000, 35000]) == pytest.approx([35629.197] * 2, rel=1e-7)


def test_an_isolated_patch_peaks_and_settles():
    system = bk.load("basener-ross")
    assert peaks(system, 500)[1][0] == pytest.approx(656725.46, rel=1e-7)
    assert equilibrium(system, [4e5, 4e5]) == pytest.approx([466666.667] * 2)


@pytest.mark.parametrize(
    ("system", "time"),
    [
        (dockstader.two_patches(), 287.77749),
        (dockstader.coupled(nx.complete_graph(5)), 188.77487),
        (dockstader.ten_patches(), 157.50642),
        (dockstader.coupled(nx.cycle_graph(12)), 224.88839),  # two neighbours each, as in the complete graph of three
    ],
)
def test_connected_patches_collapse_on_time(system, time):
    def exhausted(t, x):
        return x[1] - 1e-12

    exhausted.terminal = True
    assert run(system, 1000, events=exhausted, rtol=1e-9).t[-1] == pytest.approx(time, rel=1e-6)


def test_two_patches_have_the_symmetry_breaking_pitchfork():
    def determinant(c):
        system = dockstader.two_patches().with_parameters(c=c)
        return eigenvalues(system, equilibrium(system, [1e6, 5e5] * 2)).prod().real

    assert brentq(determinant, 0.055, 0.07) == pytest.approx(0.06366047, rel=1e-6)


def test_an_offset_changes_one_patch_alone():
    shifted = bk.load("dockstader").with_parameters(beta=3, beta1_offset=1.5)
    separate = dockstader.coupled(nx.path_graph(2), per_patch=["beta"]).with_parameters(beta1=4.5, beta2=3)
    state = [3e5, 5e5, 4e5, 6e5]
    assert field(shifted)(state) == pytest.approx(field(separate)(state))


def test_a_small_budget_goes_to_the_symmetric_branch_of_a_ring():
    """With two neighbours each, the symmetric equilibrium is that of three patches."""
    ring = bk.diagram(dockstader.coupled(nx.cycle_graph(24)), {"c": (0.1, 0.2)}, cycles=False, effort=0.1)
    three = field(dockstader.coupled(nx.complete_graph(3)).with_parameters(c=0.2))
    last = ring.branches[0][-1]
    assert last.stable and last.state["P1"] > 1e5
    assert [last.state["P7"], last.state["R7"]] == pytest.approx([last.state["P1"], last.state["R1"]])
    assert three([last.state["P1"], last.state["R1"]] * 3) == pytest.approx(np.zeros(6), abs=1e-6)
