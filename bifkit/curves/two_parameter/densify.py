"""Enough solutions along a curve that the straight lines between them can stand for it in the plane."""

import math
from collections.abc import Sequence

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, TracedBranch
from bifkit.curves.core.localisation import Localisation
from bifkit.curves.core.problem import Problem
from bifkit.kernels.continuation.geometry import project

SAG = 2e-4  # the most that a line may stray from the curve, as a part of each parameter's range and of its value
_MOST_PIECES = 32
_CLOSE = 3e-3  # weighted: two tracings of one curve, which may each be off by a visible distance


def fill_in(branch: TracedBranch) -> None:
    """Divide each step by how far its cubic interpolant strays from the straight line."""
    solutions, problem = branch.solutions, branch.curve.problem
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        if b.joined or not (arc := Localisation(branch.curve, a, b)).length > 0:
            continue
        places = np.array([arc.guess(part * arc.length)[-2:] for part in (0, 0.25, 0.5, 0.75, 1)])
        sag = _sag(problem, places)
        pieces = min(math.ceil(math.sqrt(1.5 * sag / SAG)), _MOST_PIECES) if sag < math.inf else 1
        added = (arc.at(piece / pieces * arc.length) for piece in range(1, pieces))
        solutions[k:k] = [new for new in added if new is not None and problem.holds(new.u)]


def _sag(problem: Problem, places: Array) -> float:
    """How far these places stray from the line through the first and the last. A logarithmic range has two such lines:
    the one in its figure, and the one between the user's values."""
    scales = np.minimum(problem.parameter_scales, 0.02 * problem.width)
    relative = np.where(problem.logarithmic, 1.0, 1 / (abs(places[[0, -1]]).min(axis=0) + scales))
    weights, views = np.maximum(1 / problem.width, relative), [places]
    if problem.centres:
        views.append(np.where(problem.logarithmic, np.exp((places - places[0]) * problem.logarithmic), places))
    return max(project(view[:1], view[-1:], place, weights)[1][0] for view in views for place in view[1:-1])


def lies_along(curve: Curve, solutions: Sequence[CurveSolution], sought: CurveSolution, sag: float = 0.0) -> bool:
    """Whether a solution is close to the lines between these others: very close in the plane, and roughly otherwise.

    `sag` allows for the bend of steps that are not filled in, as a part of their length.
    """
    rows = np.array([at.signature for at in solutions])
    if len(rows) < 2 or rows.shape[1] != len(sought.signature):
        return False
    _, apart, lengths = project(rows[:-1, -2:].copy(), rows[1:, -2:].copy(), sought.u[-2:], sought.weights[-2:])
    _, unlike, sizes = project(rows[:-1], rows[1:], sought.signature, curve.signature_weights(sought))
    return bool(((apart < _CLOSE + sag * lengths) & (unlike < 3 * _CLOSE + tol.NEARBY * sizes)).any())
