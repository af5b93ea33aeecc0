"""The PyCont engine against closed forms, and against values from AUTO-07p for the models in tests/data/models."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.diagrams.pycont import pycont_diagram
from bifkit.errors import ModelError

MODELS = Path(__file__).parents[2] / "data" / "models"
FOLD = 2 / math.sqrt(27)


def model(source):
    return bk.parse(source) if "=" in source else bk.load(MODELS / f"{source}.ode")


def first_parameter(diagram, item):
    return item.parameters[next(iter(diagram.ranges))]


@pytest.mark.parametrize(
    ("source", "ranges", "expected"),
    [
        ("cusp", {"mu": (-2, 2)}, [("fold", -FOLD), ("fold", FOLD)]),
        ("lrz", {"rho": (0, 30)}, [("branch_point", 1), ("hopf", 470 / 19), ("hopf", 470 / 19)]),
        ("rosmac", {"k": (0.2, 4)}, [("branch_point", 0.5), ("hopf", 2)]),
        ("side-pitchfork", {"p": (-1, 1)}, [("branch_point", 0)]),
        ("hh", {"iapp": (0, 200)}, [("hopf", 9.779637995393127), ("hopf", 154.526633665808)]),
        (
            "bykov",
            {"q2": (0.5, 2)},
            [("hopf", 1.0409915695326), ("fold", 1.0420485053785), ("hopf", 1.0515574624577), ("fold", 1.05220028787)],
        ),
        ("par p=0\nx'=1-x^2-p^2", {"p": (-2, 2)}, [("fold", -1), ("fold", 1)]),
        ("par p=1\nx'=ln(p*1e5)+x-x^3", {"p": (1e-8, 1)}, [("fold", 1e-5 * math.exp(s * FOLD)) for s in (-1, 1)]),
        ("par p=0\nx'=p-abs(x)+x/2", {"p": (-1, 1)}, [("border_collision", 0)]),
        ("par p=0\nx'=p-x+heav(x-1)", {"p": (-1, 3)}, [("border_collision", 0), ("border_collision", 1)]),
        ("par p=0\nx'=p-x-max(1,abs(x)/9)", {"p": (-1, 3)}, []),
        ("par p=0\nx'=p+1-x\ny'=-exp(40*p)*y\nz'=z", {"p": (0, 1)}, []),  # an eigenvalue drowns in rounding
        ("par p=0\nx'=p*x+y\ny'=x", {"p": (-1, 1)}, []),  # a neutral saddle
        ("par p=1\nx'=p*x-x*y\ny'=x*y-y", {"p": (0.5, 2)}, []),  # centres
        ("par p=0\nx'=p*x-x^3\ny'=p*y-y^3", {"p": (-1, 1)}, [("branch_point", 0)]),
        ("par r=2\nx(t+1)=r*x*(1-y)\ny(t+1)=x", {"r": (0.5, 3)}, [("branch_point", 1), ("torus", 2)]),
        ("par rate=1\nx(t+1)=rate-x^2", {"rate": (-1, 1)}, [("fold", -0.25), ("period_doubling", 0.75)]),
    ],
)
def test_each_point_is_found_once_and_within_its_error(source, ranges, expected):
    diagram = pycont_diagram(model(source), ranges)
    ((low, high),) = ranges.values()
    assert [point.kind for point in diagram.points] == [kind for kind, _ in expected]
    for point, (_, value) in zip(diagram.points, expected, strict=True):
        assert abs(first_parameter(diagram, point) - value) <= point.error < 1e-8 * (high - low)
    for branch in diagram.branches:
        values = first_parameter(diagram, branch)
        assert low <= values.min() <= values.max() <= high
        for value, reason in zip(values[[0, -1]], branch.ends, strict=True):
            assert "cannot" not in reason
            assert (value in (low, high)) == ("reached the end of the range" in reason)


def test_branches_and_their_stability():
    diagram = pycont_diagram(model("par p=0\nx'=p*x-x^3\naux square=x^2"), {"p": (-1, 1)})
    trivial, parabola = sorted(diagram.branches, key=lambda branch: branch.state["x"].max())
    assert diagram.points[0].form == "pitchfork"
    assert not trivial.state["x"].any()
    np.testing.assert_array_equal(trivial.stable, trivial.parameters["p"] < 1e-8)
    np.testing.assert_allclose(parabola.state["square"], parabola.parameters["p"], atol=1e-9)
    np.testing.assert_allclose(parabola.eigenvalues[:, 0], -2 * parabola.parameters["p"], atol=1e-9)
    assert parabola.stable.all()


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (0, "degenerate"), (1, "subcritical")])
def test_criticality_and_period(cubic, criticality):
    # The first Lyapunov coefficient has the sign of f_xxx + f_xy f_xx/2, in which the quadratic terms give 6.
    system = model(f"par p=0\nx'=p*x-2*y+x^2+6*x*y+({cubic}/10-1)*x^3\ny'=2*x+p*y")
    (point,) = [p for p in pycont_diagram(system, {"p": (-0.1, 0.1)}).find("hopf") if abs(p.state["x"]) < 1e-9]
    assert (point.criticality, point.period) == (criticality, pytest.approx(math.pi))


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_units_do_not_matter(unit):
    text = f"par a=1\nu={unit}\nx'=u*(a/u+u^2*x^2*y-5*x)\ny'=u*(4*x-u^2*x^2*y)"
    (point,) = pycont_diagram(model(text), {"a": (0.5, 3)}).points
    assert (point.kind, point.criticality) == ("hopf", "supercritical")
    assert point.parameters["a"] == pytest.approx(math.sqrt(3), abs=point.error)


def test_a_conserved_total_and_non_negative_states():
    system = model("par b=1\ns'=i-b*s*i\ni'=b*s*i-i\ninit s=1.5, i=0.5").with_nonnegative()
    diagram = pycont_diagram(system, {"b": (0.1, 3)})
    (point,) = diagram.points
    assert (point.form, point.parameters["b"]) == ("transcritical", pytest.approx(0.5))
    assert "i reaches zero, and may not be negative" in {end for branch in diagram.branches for end in branch.ends}
    for branch in diagram.branches:
        np.testing.assert_allclose(branch.state["s"] + branch.state["i"], 2)


def test_a_branch_that_goes_to_infinity():
    diagram = pycont_diagram(model("par p=1\nx'=1-p*x"), {"p": (-1, 1)})
    assert [branch.ends.count("x grows without bound") for branch in diagram.branches] == [1, 1]
    assert not diagram.points


def test_what_cannot_be_traced_is_said():
    assert "x = 0, y = 0, z = 0" in " ".join(pycont_diagram(bk.load("roman"), {"a": (3e-7, 4e-7)}).notes)
    with pytest.raises(ModelError, match="no equilibrium"):
        pycont_diagram(model("par p=0\nx'=1+p+x^2"), {"p": (0, 1)})


def test_an_interruption_keeps_what_was_traced():
    def progress(message, fraction):
        if message.endswith("2"):
            raise KeyboardInterrupt

    diagram = pycont_diagram(model("side-pitchfork"), {"p": (-1, 1)}, progress)
    assert (len(diagram.branches), diagram.settings["interrupted"]) == (1, True)


def test_fold_and_hopf_curves():
    diagram = pycont_diagram(model("par a=0, b=0\nx'=y\ny'=a+b*x+x^2-x*y"), {"a": (-1, 1), "b": (-1, 1.1)})
    fold, hopf = sorted(diagram.branches, key=lambda branch: branch.kind)
    np.testing.assert_allclose(fold.parameters["a"], fold.parameters["b"] ** 2 / 4, atol=1e-9)
    np.testing.assert_allclose(hopf.parameters["a"], 0, atol=1e-9)
    assert sorted(fold.parameters["b"][[0, -1]]) == [-1, 1.1]
    assert sorted(hopf.parameters["b"][[0, -1]]) == pytest.approx([-1, 0], abs=1e-8)
    away = hopf.parameters["b"] < -0.01
    np.testing.assert_allclose(hopf.period[away], 2 * np.pi / np.sqrt(-hopf.parameters["b"][away]), rtol=1e-7)
    assert set(np.array(hopf.criticality)[away]) == {"supercritical"}
    assert [point.kind for point in diagram.points] == ["bogdanov_takens"]


def test_points_of_codimension_two():
    diagram = pycont_diagram(model("lorenz84"), {"ff": (1.2, 2.6), "tt": (-0.001, 0.06)})
    expected = [
        ("cusp", 1.2782833098814264),
        ("zero_hopf", 1.2834192961382715),
        ("zero_hopf", 1.2834192961382715),
        ("bogdanov_takens", 1.4467167011153617),
        ("bautin", 2.376360089),
        ("double_hopf", 2.533221107),
    ]
    found = [(point.kind, point.parameters["ff"]) for point in diagram.points]
    assert found == [(kind, pytest.approx(value, abs=1e-7)) for kind, value in expected]


def test_curves_of_a_map():
    diagram = pycont_diagram(model("par a=1, b=0.3\nx(t+1)=y\ny(t+1)=a-b*x-y^2"), {"a": (-2, 4), "b": (-0.5, 1.5)})
    fold, doubling, torus = (branch.parameters for branch in sorted(diagram.branches, key=lambda branch: branch.kind))
    np.testing.assert_allclose(fold["a"], -((1 + fold["b"]) ** 2) / 4, atol=1e-8)
    np.testing.assert_allclose(doubling["a"], 3 * (1 + doubling["b"]) ** 2 / 4, atol=1e-8)
    np.testing.assert_allclose(torus["b"], 1, atol=1e-8)
    assert sorted(torus["a"][[0, -1]]) == pytest.approx([-1, 3], abs=1e-3)


def test_it_is_silent_repeatable_and_leaves_nothing_behind(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = []
    for seed in 1, 2:
        np.random.seed(seed)
        filters = list(warnings.filters)
        runs.append(pycont_diagram(bk.load("roman"), {"a": (1e-7, 2e-6)}))
        assert np.random.random() == np.random.RandomState(seed).random()
        assert warnings.filters == filters
    assert [(p.parameters, p.error) for p in runs[0].points] == [(p.parameters, p.error) for p in runs[1].points] != []
    assert "traces no cycles" in runs[0].notes[0]
    assert (capfd.readouterr().out, list(tmp_path.iterdir())) == ("", [])
