"""What a user can ask for beyond the default diagram."""

import numpy as np
import pytest

import bifkit as bk
from bifkit.errors import interruptible

# Cycles of radius² (1 ± sqrt(1 + 4p)) / 2, and a second, distant branch of equilibria.
SYSTEM = bk.parse("""
par p=0.2
g = p + (x^2 + y^2) - (x^2 + y^2)^2
x' = g*x - y
y' = g*y + x
z' = z*(1 - z/5)
""")
RANGE = {"p": (-1, 1)}


def kinds(diagram):
    return sorted(branch.kind for branch in diagram.branches)


def test_a_start_gives_only_what_is_connected_to_it():
    assert kinds(bk.diagram(SYSTEM, RANGE)) == ["cycle", "cycle", "equilibrium", "equilibrium"]
    diagram = bk.diagram(SYSTEM, RANGE, start={"x": 0, "y": 0, "z": 4.9})
    assert kinds(diagram) == ["cycle", "equilibrium"]
    assert [point.state["z"] for point in diagram.points] == pytest.approx([5, 5])


@pytest.mark.parametrize("kind", ["hopf", "cycle_fold"])
def test_a_point_of_an_earlier_diagram_is_a_start(kind):
    point = bk.diagram(SYSTEM, RANGE, start={"z": 5}).find(kind)[0]
    again = bk.diagram(SYSTEM, {"p": (-0.5, 2)}, start=point)
    assert [(found.kind, found.parameters["p"]) for found in again.points] == [
        ("cycle_fold", pytest.approx(-0.25, abs=1e-9)),
        ("hopf", pytest.approx(0, abs=1e-12)),
    ]


@pytest.mark.parametrize(("text", "kind"), [("x' = p - x^2", "fold"), ("x' = p*x - x^2", "branch_point")])
def test_a_singular_equilibrium_is_a_start(text, kind):
    system = bk.parse("par p=0.5\n" + text)
    whole = bk.diagram(system, RANGE)
    again = bk.diagram(system, RANGE, start=whole.points[0])
    assert [point.kind for point in again.points] == [kind]
    assert kinds(again) == kinds(whole)


def test_an_orbit_is_a_start_at_the_systems_own_value():
    (cycle,) = (found for found in bk.diagram(SYSTEM, RANGE, start={"z": 5}, at=[0.2]).at(0.2) if found.orbit)
    (branch,) = bk.diagram(SYSTEM, {"p": (0.1, 2)}, start=cycle.orbit).branches
    assert branch.maximum["x"] ** 2 == pytest.approx((1 + np.sqrt(1 + 4 * branch.parameters["p"])) / 2, rel=1e-6)


def test_equilibria_only():
    diagram = bk.diagram(SYSTEM, RANGE, cycles=False)
    assert kinds(diagram) == ["equilibrium", "equilibrium"]
    assert [point.kind for point in diagram.points] == ["hopf", "hopf"]


def test_solutions_at_a_value_are_exact():
    solutions = bk.diagram(SYSTEM, RANGE, start={"z": 5}, at=[-0.16]).at(-0.16)
    assert sorted((found.maximum["x"] ** 2, found.stable) for found in solutions) == [
        (pytest.approx(0), True),
        (pytest.approx(0.2, rel=1e-7), False),
        (pytest.approx(0.8, rel=1e-7), True),
    ]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-12])
def test_the_error_follows_the_tolerance(tolerance):
    system = bk.parse("par i=0\nv' = v - v^3/3 - w + i\nw' = 0.3*(v + 0.7 - 0.8*w)")
    first, second = bk.diagram(system, {"i": (0, 2)}, tolerance=tolerance).find("cycle_fold")
    # The model is symmetric around i = 0.875.
    assert abs(first.parameters["i"] + second.parameters["i"] - 1.75) <= 3 * (first.error + second.error)
    assert max(first.error, second.error) < 2 * tolerance


def test_a_budget_says_so_and_can_be_raised():
    system = bk.parse("par p=0\nx' = sin(x) + x/1000 - p")
    small, large = (bk.diagram(system, {"p": (-1.3, 1.3)}, start={"x": 0}, effort=effort) for effort in (0.1, 20))
    assert all("budget" in end for end in small.branches[0].ends)
    assert all("end of the range" in end for end in large.branches[0].ends)
    folds = np.array([point.state["x"] for point in large.find("fold")])
    assert np.cos(folds) == pytest.approx(-1e-3)
    assert np.diff(np.sort(folds)) == pytest.approx(np.pi, abs=0.003)
    assert min(-folds.min(), folds.max()) > 295


def test_a_cascade_stops_at_its_budget():
    system = bk.parse("par r=3\nx(t+1) = r*x*(1 - x)")
    for budget in (1, 5):
        diagram = bk.diagram(system, {"r": (2.5, 3.5699)}, max_doublings=budget)
        assert [point.period or 1 for point in diagram.find("period_doubling")] == [2**k for k in range(budget + 1)]
        assert any(f"budget of {budget}" in note for note in diagram.notes)


def test_an_interrupt_keeps_what_was_computed():
    def interrupt(text, _):
        if "cycle" in text:
            raise KeyboardInterrupt

    diagram = bk.diagram(SYSTEM, RANGE, progress=interrupt)
    assert diagram.find("hopf") and diagram.settings["interrupted"]
    assert "interrupted" in diagram.branches[-1].ends[1]
    assert "Interrupted" in str(diagram)


def test_an_interrupt_inside_a_kernel_is_still_one():
    with pytest.raises(KeyboardInterrupt), interruptible():
        raise SystemError from KeyboardInterrupt()
    with pytest.raises(SystemError), interruptible():
        raise SystemError


def test_all_equilibria_with_their_eigenvalues():
    found = bk.equilibria(bk.parse("x' = x*(3 - x - 2*y)\ny' = y*(2 - x - y)")).items
    assert [(tuple(item.state.values()), item.kind) for item in found] == [
        (pytest.approx((0, 0)), "unstable node"),
        (pytest.approx((0, 2)), "stable node"),
        (pytest.approx((1, 1)), "saddle"),
        (pytest.approx((3, 0)), "stable node"),
    ]
    assert found[2].eigenvalues == pytest.approx([np.sqrt(2) - 1, -np.sqrt(2) - 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": 0.5}, "tolerance"),
        ({"effort": 0}, "effort"),
        ({"max_doublings": -1}, "max_doublings"),
        ({"at": [3]}, "outside the range"),
        ({"engine": "auto"}, "no engine"),
        ({"start": {"w": 1}}, "no state 'w'"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(bk.SettingError, match=cause):
        bk.diagram(SYSTEM, RANGE, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x' = 1 + p^2 + x^2", "no equilibrium"), ("x' = -p*x*y\ny' = p*x*y - y", "they form lines")],
)
def test_a_model_without_isolated_solutions_is_refused(text, cause):
    with pytest.raises(bk.ModelError, match=cause):
        bk.diagram(bk.parse("par p=1\n" + text), {"p": (0.5, 2)})
