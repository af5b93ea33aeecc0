"""Tables, files and figures of diagrams with forcing, sliding, resets and rotations."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bifkit as bk
from bifkit.plot.style import new_axes
from bifkit.results.encoding import encode

MODELS = Path(__file__).parents[1] / "data" / "models"
CASES = {
    "duffing": ("w", 2, 2.5),
    "threshold-harvest": ("alpha", 0.5, 1),
    "stick-slip": ("vb", 0.2, 0.6),
    "izhikevich": ("d", -11, -10),
    "josephson": ("ib", 0.8, 1.5),
    "circlemap": ("om", 0.48, 0.52),
}


@cache
def diagram_of(name):
    parameter, low, high = CASES[name]
    return bk.diagram(bk.load(MODELS / f"{name}.ode"), {parameter: (low, high)}, at=[low, high], audit=False)


def attractor(name, end=1):
    return next(found for found in diagram_of(name).at(CASES[name][end]) if found.stable and (found.orbit or end == 2))


def drawn(result, **options):
    ax = bk.plot(result, new_axes(pyplot=False), **options)
    return ax, [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []


def reopened(result, folder):
    bk.save(result, folder / "saved.json")
    again = bk.reopen(folder / "saved.json")
    assert (encode(again), str(again)) == (encode(result), str(result))
    return again


@pytest.mark.parametrize("name", CASES)
def test_a_reopened_diagram_is_the_same(name, tmp_path):
    diagram = diagram_of(name)
    for new, old in zip(reopened(diagram, tmp_path).branches, diagram.branches, strict=True):
        assert (new.sliding, new.winding, new.forcing_periods) == (old.sliding, old.winding, old.forcing_periods)
        np.testing.assert_array_equal(new.eigenvalues, old.eigenvalues, strict=True)


def test_other_results_keep_their_new_fields(tmp_path):
    neuron, junction = (bk.load(MODELS / f"{name}.ode") for name in ("izhikevich", "josephson"))
    held = bk.equilibria(bk.load(MODELS / "threshold-harvest.ode").with_parameters(alpha=1.1))
    assert sum(item.sliding for item in reopened(held, tmp_path)) == 2
    assert {event.kind for event in reopened(bk.simulate(neuron, 20), tmp_path).events} == {"reset"}
    with ThreadPoolExecutor(1) as here:
        assert (
            reopened(bk.orbit_diagram(neuron, {"d": (-11, -10)}, grid=2, executor=here), tmp_path).section == "resets"
        )
        basins = bk.basins(junction, {"v": (0, 1)}, grid=2, executor=here)
    assert reopened(basins, tmp_path).attractors[0].winding == {"phi": 1}


@pytest.mark.parametrize(
    ("name", "words", "column", "value", "entry"),
    [
        ("duffing", "period-1 response", "forcing_periods", 1, "stable period-1 response"),
        ("threshold-harvest", "0.6539 to 1", "sliding", True, "pseudo-equilibrium"),
        ("stick-slip", "0.2 to 0.3958", "sliding", True, "sliding cycle"),
        ("josephson", "rotation (phi turns +1)", "phi_turns", 1, "stable rotation"),
        ("circlemap", "period 2 (x turns +1)", "x_turns", 1, "stable period 2"),
    ],
)
def test_tables_columns_and_legends_say_what_a_solution_is(name, words, column, value, entry):
    diagram = diagram_of(name)
    assert words in str(diagram)
    assert value in diagram.to_columns()[column]
    assert entry in drawn(diagram)[1]


def test_an_infinite_eigenvalue_is_printed():
    assert attractor("threshold-harvest", 2).sliding
    assert "-∞" in str(diagram_of("threshold-harvest"))


def test_a_rotation_keeps_turning_and_is_not_drawn_by_its_angle():
    orbit = attractor("josephson").orbit
    assert np.diff(orbit.at(orbit.period * np.array([-0.7, 0.3, 2.3]))["phi"]) == pytest.approx(
        [math.tau, 2 * math.tau]
    )
    assert drawn(diagram_of("josephson"))[0].get_ylabel() == drawn(orbit)[0].get_ylabel() == "$v$"


def test_a_circle_map_is_drawn_in_one_turn_without_jumps():
    ax, _ = drawn(diagram_of("circlemap"))
    assert ax.get_ylim() == (0, 1)
    assert max(abs(np.diff(line.get_ydata())).max(initial=0) for line in ax.lines if line.get_marker() == "None") < 0.1


@pytest.mark.parametrize("kind", ["orbit", "run"])
def test_a_reset_is_drawn_as_a_jump(kind):
    result = attractor("izhikevich").orbit if kind == "orbit" else bk.simulate(bk.load(MODELS / "izhikevich.ode"), 10)
    ax, entries = drawn(result, y="v")
    (jump,) = (line for line in ax.lines if line.get_gid() == "reset" and len(line.get_ydata()))
    (course,) = (line for line in ax.lines if line.get_gid() is None)
    assert jump.get_ydata()[:2] == pytest.approx([30, -56])
    assert np.nanmin(np.diff(course.get_ydata())) > -5
    assert entries == ["reset"]
