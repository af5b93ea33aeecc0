"""The audit can fail: each test spoils a sound diagram, and the fault must be repaired or reported."""

import json
from dataclasses import replace
from math import sqrt

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.diagrams.audit.audit import audit
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.starting_points import start_from_roots
from bifkit.analysis.diagrams.one_parameter.survey import Survey
from bifkit.analysis.diagrams.posing import posed
from bifkit.curves.branching import branch_switching
from bifkit.curves.core.curve import Cause, SpecialPoint, Termination

# r' = r (mu + r² - r⁴): a subcritical Hopf point at 0, and a fold of cycles at -1/4.
BAUTIN = "par mu=0.3\ns = x^2 + y^2\ng = mu + s - s^2\nx' = g*x - y\ny' = x + g*y"
SOUND = [("cycle_fold", pytest.approx(-0.25)), ("hopf", pytest.approx(0, abs=1e-12))]
LOGISTIC = bk.parse("par r=3\nx(t+1) = r*x*(1 - x)\ninit x=0.3")


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def traced(text=BAUTIN, ends=(-1, 1)):
    driver = OneParameterDriver(posed(bk.parse(text), {"mu": ends}))
    start_from_roots(driver)
    return driver


def audited(driver):
    driver.reindex()
    (survey := Survey(driver)).sample(looks=2)
    audit(driver, survey)
    points, branches = driver.assembled()
    return [(point.kind, point.parameters["mu"]) for point in points], branches


def test_a_sound_diagram_is_left_alone():
    points, branches = audited(driver := traced())
    assert (points, len(branches), driver.gaps) == (SOUND, 2, [])


def test_a_removed_branch_of_cycles_is_traced_again():
    driver = traced()
    del driver.branches[1]
    points, branches = audited(driver)
    assert (points, [branch.kind for branch in branches], driver.gaps) == (SOUND, ["equilibrium", "cycle"], [])


def test_a_removed_branch_that_no_run_would_find_is_traced_from_its_point():
    driver = traced("par mu=0.3\nx' = mu*x + x^3")
    driver.branches = [branch for branch in driver.branches if branch.solutions[0].on_subspace]
    _, (_, pitchfork) = audited(driver)
    assert pitchfork.state["x"] ** 2 == pytest.approx(-pitchfork.parameters["mu"], abs=1e-9)


def test_a_removed_attractor_that_meets_no_other_branch_is_found_by_runs():
    driver = traced("par mu=0.3\nx' = -(x - mu)*(x - 3)*(x - 5)")
    driver.branches = [branch for branch in driver.branches if branch.solutions[0].u[0] < 4]
    _, branches = audited(driver)
    assert branches[-1].state["x"] == pytest.approx(5) and branches[-1].stable.all()


def test_a_removed_branch_that_cannot_be_traced_again_is_a_gap(monkeypatch):
    driver = traced()
    del driver.branches[1]
    monkeypatch.setattr(driver.cycles.collocation, "solve", lambda *_, **__: None)
    audited(driver)
    hopf, *cycle = sorted(driver.gaps, key=lambda gap: "Hopf" not in gap.what)
    assert "Hopf" in hopf.what and hopf.low == pytest.approx(0, abs=1e-12)
    assert any("could not be continued" in gap.what and gap.low < 0.5 < gap.high for gap in cycle)


@pytest.mark.parametrize(
    ("index", "kind"),
    [(0, "hopf"), (0, "fold"), (0, "branch_point"), (1, "cycle_fold"), (1, "period_doubling"), (1, "torus")],
)
def test_a_planted_point_is_dropped(index, kind):
    driver = traced()
    solution = next(at for at in driver.branches[index].solutions if 0.4 < at.u[-1] < 0.9)
    solution.special = SpecialPoint(kind, solution, 1e-12)
    points, branches = audited(driver)
    assert (points, driver.gaps) == (SOUND, [])
    assert branches[1].stable[branches[1].parameters["mu"] > 0.1].all()


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("count", [1, 3, None])
def test_a_flipped_stability_is_put_right(index, count):
    driver = traced()
    for solution in [at for at in driver.branches[index].solutions if at.u[-1] > 0.2][:count]:
        solution.exponents = -solution.exponents.conj()
    points, (rest, cycles) = audited(driver)
    assert (points, driver.gaps) == (SOUND, [])
    assert not rest.stable[rest.parameters["mu"] > 0.1].any()
    assert cycles.stable[cycles.parameters["mu"] > 0.1].all()


@pytest.mark.parametrize("index", [0, 1])
def test_a_removed_point_is_located_again(index):
    driver = traced()
    branch = driver.branches[index]
    branch.solutions[:] = [at for at in branch.solutions if not at.special]
    assert audited(driver)[0] == SOUND


def test_a_turn_without_its_point_is_a_gap():
    driver = traced("par mu=0.3\nx' = mu*x - x^3")
    for solution in (at for branch in driver.branches for at in branch.solutions):
        solution.special = None
    del driver.branches[[branch.solutions[0].on_subspace for branch in driver.branches].index(True)]
    driver.reindex()
    audit(driver, None)
    assert [(gap.low, "turns back" in gap.what) for gap in driver.gaps] == [(pytest.approx(0, abs=1e-9), True)]


def test_a_branch_without_a_mathematical_end_is_a_gap():
    driver = traced()
    driver.branches[1].ends[1] = Termination(Cause.FAILED, "no step converged")
    audited(driver)
    assert [(gap.low, gap.what) for gap in driver.gaps] == [(1, "Branch 1 is unfinished (no step converged).")]


def test_a_gap_is_printed_first_and_is_saved_and_marked(monkeypatch, tmp_path):
    monkeypatch.setattr(branch_switching, "from_hopf", lambda *_: [])
    diagram = bk.diagram(bk.parse("par mu=0\nx' = mu*x - y + x^3\ny' = x + mu*y + y^3"), {"mu": (-1, 1)})
    (gap,) = diagram.gaps
    assert str(diagram).split("\n\n")[1].startswith("Gaps")
    assert json.loads(json.dumps(diagram.to_dict()))["gaps"] == [{"from": gap.low, "to": gap.high, "what": gap.what}]
    bk.save(diagram, tmp_path / "saved.json")
    assert bk.reopen(tmp_path / "saved.json").gaps == (gap,)
    assert len(bk.plot(diagram).findobj(lambda artist: artist.get_gid() == "gap")) == 1


def test_a_limit_that_the_user_sets_is_no_gap():
    for options in ({"max_doublings": 1}, {"cycles": False}, {"start": {"x": 0.6}}):
        diagram = bk.diagram(LOGISTIC, {"r": (2.5, 3.55)}, **options)
        assert not diagram.gaps and not diagram.irregular


def test_a_wide_stretch_beyond_the_last_doubling_is_a_gap():
    """The logistic map doubles to period 16 at r = 3.564407266."""
    system = bk.parse("par p=0.8\nx(t+1) = (3.568 - p^2)*x*(1 - x)\ninit x=0.3")
    (gap,) = bk.diagram(system, {"p": (0, 0.9)}).gaps
    assert (gap.low, gap.high) == pytest.approx((0, (3.568 - 3.564407266) ** 0.5)) and "max_doublings" in gap.what
    assert not bk.diagram(system, {"p": (0, 0.9)}, max_doublings=4).gaps


def test_chaos_is_a_band_and_its_wide_window_is_traced(tmp_path):
    diagram = bk.diagram(LOGISTIC, {"r": (3, 4)})
    first, second = diagram.irregular[0], diagram.irregular[-1]
    assert 3.5644 < first.low < 3.571 and second.high == 4  # The cascade ends at 3.56995.
    assert [band.high for band in diagram.irregular].count(pytest.approx(1 + sqrt(8))) == 1
    assert 3.849 < second.low < 3.86 and not diagram.gaps
    # The attractor reaches from the image of the critical point's image to that image.
    assert second.upper["x"] == pytest.approx(second.values / 4, abs=1e-3)
    bk.save(diagram, tmp_path / "saved.json")
    assert bk.reopen(tmp_path / "saved.json").irregular[0].maximum == first.maximum
    assert "irregular" in str(diagram)
    assert len(bk.plot(diagram).findobj(lambda artist: artist.get_gid() == "irregular")) == len(diagram.irregular)


def test_a_torus_is_a_band_from_the_point_at_which_it_is_born():
    text = """par mu=0
        x' = x - y - x*(x^2 + y^2)
        y' = x + y - y*(x^2 + y^2)
        u' = mu*u - 1.618*v - u*(u^2 + v^2)
        v' = 1.618*u + mu*v - v*(u^2 + v^2)"""
    diagram = bk.diagram(bk.parse(text), {"mu": (-1, 1)})
    (band,) = diagram.irregular
    assert (band.low, band.high) == pytest.approx((0, 1), abs=1e-8)
    assert band.upper["u"] == pytest.approx(np.sqrt(band.values), abs=0.02)


def test_without_the_audit_nothing_is_claimed():
    diagram = bk.diagram(LOGISTIC, {"r": (3, 3.8)}, audit=False)
    assert not diagram.irregular and "audit" not in str(diagram)
    assert "The audit found no gap" in str(replace(diagram, settings={"audit": True}))


def test_a_stretch_without_an_attractor_says_what_runs_do():
    diagram = bk.diagram(bk.parse("par r=-1\nx' = r + x^2"), {"r": (-1, 1)})
    assert not diagram.gaps and "x grows without bound" in diagram.notes[0]
    assert [branch.causes for branch in diagram.branches] == [("bound", "bound")]


def test_more_attractors_than_the_runs_can_count_are_a_gap():
    """At r = 0.002 there are 159, on branches that do not meet within the range."""
    diagram = bk.diagram(bk.parse("par r=0.5\nx' = r*x - sin(x)"), {"r": (0.002, 2)})
    assert any("likely to be more" in gap.what and gap.low < 0.02 for gap in diagram.gaps)
