"""The codimension-two points on the boundaries between cases."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bifkit.analysis.diagrams.two_parameter.driver import TwoParameterDriver
from bifkit.arrays import Array
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.curves.two_parameter.branch_switching import from_slice
from bifkit.results.branch import Point


def points_on(problem: Problem, curves: Iterable[tuple[str, Array]]) -> tuple[Point, ...]:
    """Those that a two-parameter diagram finds on these curves, each a kind and rows [logarithms, parameters].

    The curves are known, which spares the diagram its search.
    """
    driver = TwoParameterDriver(problem, cycles=False)
    for kind, rows in curves:
        middle = len(rows) // 2
        state, values = np.exp(rows[middle, :-2]), rows[middle, -2:]
        held = int(abs((values - rows[middle - 1, -2:]) / problem.width).argmax())
        name, free = problem.names[1 - held], values[[1 - held]]
        system = problem.system.with_parameters({problem.names[held]: float(values[held])})
        line = Problem(system, {name: (problem.low[1 - held], problem.high[1 - held])})
        # At a fold the parameter cannot be held, but the distance along the branch can.
        sizes = np.append(state, line.width)
        jacobian = line.field.evaluate(line.inputs(state, free))[1][: line.size]
        jacobian -= system.discrete * np.eye(line.size, line.size + 1)
        tangent = np.linalg.svd(jacobian * sizes / state[:, None])[2][-1]
        for solution in EquilibriumCurve(line).starts(state[None], free, (tangent / sizes)[None])[:1]:
            if start := from_slice(driver.cycles, kind, solution, held, float(values[held])):
                driver.trace_new(start)
    driver.finish(periodic=False)
    return driver.assembled()[0]
