"""A map's audit repairs or reports what its first samples got wrong, and tells like regions apart."""

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.regimes import attractor_map
from bifkit.analysis.regimes.audit import look_again
from bifkit.analysis.regimes.coexistence import CoexistingAttractors
from bifkit.analysis.regimes.geometry.marching_triangles import Effort
from bifkit.analysis.regimes.geometry.partition import Partition, Verdict

CUSP = bk.parse("par a=0, b=0\nx' = a + b*x - x^3")


def test_fresh_samples_find_a_region_that_the_first_ones_missed():
    def judge(places):
        return [Verdict("in" if np.hypot(*(place - [0.25, 0.7])) < 0.13 else "out") for place in places]

    partition = Partition(judge, Effort(0.6, 0.01, 2e-4, 0.07, 2e-3, 1000))
    partition.divide([], np.empty((0, 2)))
    partition.refine()
    assert [face.label for face in partition.faces] == ["out"]
    look_again(partition)
    assert sum(face.polygon.area for face in partition.faces if face.label == "in") == pytest.approx(0.0531, rel=0.05)


def test_a_fold_with_the_same_label_on_both_sides_is_a_gap(monkeypatch):
    class Blind(CoexistingAttractors):
        def __call__(self, *arguments):
            return super().__call__(*arguments)[:1]

    monkeypatch.setattr(attractor_map, "CoexistingAttractors", Blind)
    (gap,) = bk.regimes(CUSP, {"a": (-1, 1), "b": (-1, 1)}).gaps
    assert "A fold curve has 'equilibrium' on its sides" in gap.what
    assert (gap.low, gap.high) == pytest.approx((-0.3849, 0.3849), abs=1e-3)


def test_a_strip_that_is_too_thin_is_a_gap():
    found = bk.regimes(CUSP, {"a": (-1, 1), "b": (0.004, 0.005)})
    assert found.labels == ("equilibrium",)
    assert any("too thin" in gap.what for gap in found.gaps)
    assert "Gaps" in str(found)


def test_like_attractors_in_different_states_are_told_apart():
    found = bk.regimes(CUSP, {"a": (-1, 1), "b": (0.3, 1.5)})
    assert [found.region_at(a, 0.5).name for a in (-0.9, 0, 0.9)] == [
        "equilibrium (low x)",
        "2 equilibria",
        "equilibrium (high x)",
    ]
    assert found.at(-0.9, 0.5) == "equilibrium"
    assert found.share("equilibrium (low x)") == pytest.approx(found.share("equilibrium") / 2, rel=1e-3)
    assert not found.gaps


def test_one_attractor_in_two_regions_is_not():
    bubble = bk.parse("par a=0, b=0\nx' = (0.1 - a^2)*x - y - x^3\ny' = x")
    assert {region.name for region in bk.regimes(bubble, {"a": (-1, 1), "b": (0, 1)}).regions} == {
        "equilibrium",
        "cycle",
    }


def test_boundaries_have_the_names_of_the_diagrams_points():
    allee = bk.parse(
        "par A=0.2, m=0.5\nN' = N*(1 - N)*(N - A) - N*P/(1 + N/2)\nP' = N*P/(1 + N/2) - m*P\ninit N=0.8, P=0.1"
    )
    found = bk.regimes(allee, {"m": (0.05, 0.8), "A": (0.05, 0.6)})
    assert [boundary.title() for boundary in found.boundaries] == [
        "heteroclinic",
        "supercritical Hopf",
        "transcritical",
    ]
