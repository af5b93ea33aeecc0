"""Several bifurcations within one step, on branches that lie in no coordinate plane."""

import numpy as np
import pytest

import bifkit as bk

DRIFT = "(p - w + 0.3*sin(w))"


@pytest.mark.parametrize("seed", range(25))
def test_three_close_transcritical_points_give_eight_branches(seed):
    """Each x - w is zero or else k (exp(3 (p - c)) - 1), so that four pairs of branches cross at each c."""
    random = np.random.default_rng(seed)
    places = random.uniform(0.3, 0.6) + np.cumsum([0, *10 ** random.uniform(-3, -1, 2)])
    slopes = 10 ** random.uniform(-1, 1.5, 3) * random.choice([-1, 1], 3)
    equations = [
        f"x{i}' = {k}*(exp(3*(p - {c})) - 1)*(x{i} - w) - (x{i} - w)^2 + {DRIFT}"
        for i, (k, c) in enumerate(zip(slopes, places, strict=True))
    ]
    diagram = bk.diagram(bk.parse("\n".join(["par p=0.1", f"w' = {DRIFT}", *equations])), {"p": (0, 1.3)})
    assert len(diagram.branches) == 8
    assert [point.form for point in diagram.points] == ["transcritical"] * 12
    assert [point.parameters["p"] for point in diagram.points] == pytest.approx(np.repeat(places, 4), abs=1e-8)
