"""A problem may bring its own linear solver and eigensolver, and the same tracer then uses them."""

from collections import Counter

import numpy as np
import pytest
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

import bifkit as bk
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.analysis.diagrams.one_parameter.starting_points import start_from_roots
from bifkit.curves.core.problem import Problem

BRUSSELATOR = bk.parse("par b=1\nx' = 1 - (b + 1)*x + x^2*y\ny' = b*x - x^2*y")
CUSP = bk.parse("par r=0\nx' = r + x - x^3\ny' = x - y")


@pytest.mark.parametrize(
    ("system", "ranges", "known"),
    [
        (BRUSSELATOR, {"b": (1, 3)}, [("hopf", 2)]),
        (CUSP, {"r": (-1, 1)}, [("fold", -2 / 27**0.5), ("fold", 2 / 27**0.5)]),
    ],
)
def test_superlu_and_lapack_find_the_known_points(system, ranges, known):
    calls = Counter()

    def solve(matrix, right):
        calls["solve"] += 1
        try:
            return splu(csc_array(matrix, dtype=np.result_type(matrix, right))).solve(np.ascontiguousarray(right))
        except RuntimeError:
            return np.full(right.shape, np.nan)

    def exponents(jacobians, n, weights, discrete, residual):
        calls["exponents"] += 1
        return np.sort(np.linalg.eigvals(jacobians[0, :n, :n]).astype(complex))[::-1], np.full(n, 1e-14)

    problem = Problem(system, ranges)
    problem.solve, problem.exponents = solve, exponents
    driver = OneParameterDriver(problem, cycles=False)
    with np.errstate(all="ignore"):
        start_from_roots(driver, ())
    found = sorted((point.kind, point.solution.u[-1]) for point in driver.special_points())
    assert found == [(kind, pytest.approx(value, abs=1e-10)) for kind, value in known]
    steps = sum(len(branch.solutions) for branch in driver.branches)
    assert min(calls["solve"], calls["exponents"]) >= steps > 5
