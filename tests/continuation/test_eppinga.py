"""The driver for Eppinga and others, against closed forms and SciPy."""

import numpy as np
import pytest
from bifkit_continuation import eppinga as driver, eppinga_rescues as rescues
from scipy.integrate import solve_ivp

S_STAR = 0.19805353882358329
FOLD = 2.025 * S_STAR * 0.0088  # the h at which the isoclines touch


@pytest.fixture(scope="module")
def claims(findings):
    return findings(driver.PAPER, pycont=False)


@pytest.fixture
def claim(claims):
    """The one claim whose name has these words."""

    def named(words):
        (found,) = (claim for name, claim in claims.items() if words in name)
        return found

    return named


def extended_rates(state, h):
    resource, people = state
    growth = 0.0088 * S_STAR * resource * (1 - resource / 70_000) * (resource / 7000 - 1)
    return np.array([growth - h * people, 0.0044 * people * (1 - people / resource)])


def run(start, h, years=100_000):
    """SciPy's run of the extended model, which stops where R falls to K_min."""

    def lost(_, state):
        return state[0] - 7000

    lost.terminal = True
    options = {"events": lost, "rtol": 1e-10, "atol": 1e-8}
    return solve_ivp(lambda _, state: extended_rates(state, h), (0, years), start, "DOP853", **options)


def survives(start, h=0.00352):
    return run(start, h).status == 0


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("Factor s*", S_STAR),
        ("trajectory in that collapse", -0.5),
        ("trajectory in that crumble", 131 / 44 - 1),
        ("q with sustained oscillations", 1.5),
        ("h of that critical point", FOLD),
        ("c/r above which stability is lost", 1 / (2.025 * S_STAR)),
        ("hq/r above which overexploitation", 1),
        ("R = P of the stable spiral", 41370.803),
        ("R = P of the saddle", 35629.197),
        ("Productivities, of 10", 9),
    ],
)
def test_known_values(claim, words, value):
    assert claim(words).computed == pytest.approx(value, rel=1e-6)


def test_the_area_of_crumbling(claim):
    # Triangles: 1/2 and 2 in the baseline model, and one up to the Bogdanov–Takens point in the extended model.
    assert claim("area of case II ").computed == pytest.approx(0.5 / (2.025 * S_STAR) / 2.5, rel=2e-3)


def test_interventions(claim):
    found = [claim(f"Figure 4{panel}:") for panel in "bcd"]
    assert [each.computed for each in found] == pytest.approx([8167.2, 3149.9, 2797.3], abs=0.05)
    assert all("In year 200 the same step averts" in each.note for each in found[1:])


def test_scipy_agrees_on_the_harvests_with_a_narrow_basin(claim):
    least = claim("h at which the basin is narrow").computed
    assert 0.0035 < least < 0.00352 < FOLD < 0.00355
    assert [survives((70_000, 50), h) for h in (0.0035, least - 1e-8, least + 1e-8)] == [True, True, False]


@pytest.mark.parametrize(("state", "other"), [("P", 25_000), ("P", 40_000), ("P", 48_000), ("R", 45_000)])
def test_scipy_agrees_on_the_edges_of_the_basin(state, other):
    edges = rescues.viable(state, np.array([other]))
    values = (edges * [0.999, 1.001]).ravel()
    starts = [(other, value) if state == "P" else (value, other) for value in values]
    assert list(map(survives, starts)) == [False, True, True, False]


def test_scipy_agrees_on_the_window_for_emigration(claim):
    first = claim("Figure 5:").computed
    states = [run((70_000, 1000), 0.00352, year).y[:, -1] for year in (first - 1, first)]
    assert [survives(state * [1, 0.8]) for state in states] == [False, True]


def test_scipy_also_leaves_the_crumbling_trajectory(claim):
    def rates(_, state):
        resource, people = state
        return 0.0131 * resource * (1 - resource / 70_000) - 0.0088 * people, 0.0044 * people * (1 - people / resource)

    def far_from_the_ray(_, state):
        return state[1] - 1e6 * state[0]

    far_from_the_ray.terminal = True
    crumble = solve_ivp(rates, (0, 5000), (70_000, 50), "DOP853", events=far_from_the_ray, rtol=1e-11, atol=1e-20)
    assert claim("Year in which the crumble").computed == pytest.approx(crumble.t[-1], abs=0.01)


def test_scipy_finds_a_saddle_node_and_no_oscillation_where_the_isoclines_touch():
    point = np.array([38_500.0, 38_500.0])
    assert extended_rates(point, FOLD) == pytest.approx([0, 0], abs=1e-9)
    jacobian = np.transpose([extended_rates(point + 1e-20j * step, FOLD).imag / 1e-20 for step in np.eye(2)])
    assert np.sort(np.linalg.eigvals(jacobian)) == pytest.approx([FOLD - 0.0044, 0], abs=1e-12)
    assert not survives(0.99 * point, FOLD)
    above = run(1.01 * point, FOLD)
    assert above.status == 0 and (above.y[1] > point[1]).all()


def test_the_verdicts(claims, claim):
    verdicts = [each.verdict for each in claims.values()]
    assert [verdicts.count(verdict) for verdict in ("confirmed", "differs", "new")] == [23, 2, 7]
    assert claim("the single intersection at the critical point").verdict == "differs"
    assert claim("oscillations are sustained where the equilibrium becomes stable").verdict == "differs"
    # The runs of Figures 4 and 5 rest on starts that the paper does not give.
    assert {each.verdict for name, each in claims.items() if name.startswith("Figure")} == {"new"}
    assert all(each.source and each.criterion for each in claims.values() if each.verdict != "new")


@pytest.mark.parametrize(("name", "count"), [("1", 4), ("2", 5), ("3", 2), ("4", 4), ("5", 3)])
def test_figures(drawn, name, count):
    panels = drawn(driver.PAPER, name)
    assert [bool(ax.has_data() and ax.get_xlabel() and ax.get_ylabel()) for ax in panels] == [True] * count
