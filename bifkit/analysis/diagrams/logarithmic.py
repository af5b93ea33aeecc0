"""A diagram that was computed in the logarithms of parameters, in the user's own values of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import ROUNDING
from bifkit.curves.core.problem import Problem
from bifkit.model.rewriting.logarithmic_parameters import logarithm
from bifkit.results.branch import Point
from bifkit.results.diagram import Diagram


def in_own_values(diagram: Diagram, problem: Problem, asked: Sequence[float]) -> Diagram:
    """The ends of the ranges, and the values that were `asked` for, come back exactly."""
    first = problem.names[0]

    def shown(name: str, posed: Any) -> Any:
        if name not in problem.centres:
            return posed
        values = problem.shown(np.asarray(posed), problem.names.index(name))
        for exact in (*diagram.ranges[name], *(asked if name == first else ())):
            values = np.where(posed == logarithm(exact, problem.centres[name]), exact, values)
        return values if np.ndim(posed) else float(values)

    def named(parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {name: shown(name, values) for name, values in parameters.items()}

    def moved(point: Point) -> Point:
        parameters = named(point.parameters)
        error = (point.error + 2 * ROUNDING) * parameters[first] if first in problem.centres else point.error
        return replace(point, parameters=parameters, error=error)

    def ends(part: Any) -> Any:
        return replace(part, low=shown(first, part.low), high=shown(first, part.high))

    return replace(
        diagram,
        points=tuple(map(moved, diagram.points)),
        branches=tuple(replace(branch, parameters=named(branch.parameters)) for branch in diagram.branches),
        gaps=tuple(map(ends, diagram.gaps)),
        irregular=tuple(replace(ends(band), values=shown(first, band.values)) for band in diagram.irregular),
        logarithmic=tuple(problem.centres),
    )
