"""Every point is what it says: the exponent that defines it is neutral there."""

import math

import numpy as np

from bifkit.analysis.diagrams.audit.turns import balance_folds, noise
from bifkit.analysis.diagrams.one_parameter.driver import OneParameterDriver
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import SpecialPoint, TracedBranch
from bifkit.curves.core.localisation import Localisation
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.kernels.continuation.equilibrium import linearize

_REAL = ("fold", "branch_point", "cycle_fold", "cycle_branch_point")
_NEIGHBOURS = 3  # on each side of a point: the solutions whose exponents show the size that counts as not neutral
_NEUTRAL = 0.1  # of that size; an exponent that passes through infinity or jumps is no smaller than theirs


def check_points(driver: OneParameterDriver, checked: set[TracedBranch]) -> None:
    """Drop the false points of the branches that are not yet `checked`."""
    for branch in [branch for branch in driver.branches if branch not in checked]:
        checked.add(branch)
        if is_vertical(branch):
            _clear_vertical(driver, branch)
            continue
        for index, solution in enumerate(branch.solutions):
            if solution.special is not None and changes_its_ray(branch, index):
                _locate_change_of_ray(branch, index, solution.special)
            elif solution.special is not None and not _is_neutral(driver, branch, index, solution.special):
                solution.special = None
                solution.exponent_errors = np.full(len(solution.exponents), math.inf)
                _note_pole(driver, branch, index)
        balance_folds(branch)


def is_vertical(branch: TracedBranch) -> bool:
    """Whether the branch is a line of equilibria, or of a map's orbits, at one value of the parameter."""
    first, values = branch.solutions[0], [solution.u.item(-1) for solution in branch.solutions]
    return len(values) > 3 and isinstance(first, FixedPoint) and max(values) - min(values) < 10 * noise(branch, 0)


def _clear_vertical(driver: OneParameterDriver, branch: TracedBranch) -> None:
    """The exponent along such a line is zero throughout, so it marks no point. The others say where it attracts."""
    for solution in branch.solutions:
        if solution.special is not None and solution.special.kind in _REAL:
            solution.special = None
        others = np.delete(solution.exponents.real + solution.exponent_errors, abs(solution.exponents).argmin())
        solution.attracting = bool(len(others) and (others < 0).all())
    driver.note(f"At {driver.problem.place(branch.solutions[0].u, 9)} a branch is a line of solutions.")


def distance_from_neutral(kind: str, exponents: np.ndarray) -> float:
    """How far the nearest exponent of the right sort is from neutral."""
    angles = abs(exponents.imag)
    if kind == "period_doubling":
        return float(np.hypot(exponents.real, angles - np.pi).min())
    if kind in _REAL:
        return float(abs(exponents).min())
    return float(abs(exponents.real)[(angles > 0) & ((angles < np.pi) | (kind == "hopf"))].min(initial=math.inf))


def _is_neutral(driver: OneParameterDriver, branch: TracedBranch, index: int, special: SpecialPoint) -> bool:
    """A point's own exponents may be interpolated, so those of an equilibrium are computed afresh."""
    point, kind, problem = special.solution, special.kind, driver.problem
    if kind not in (*_REAL, "hopf", "torus", "period_doubling") or kind == "cycle_fold":
        return True
    exponents, errors = point.exponents, point.exponent_errors
    if isinstance(point, FixedPoint) and kind.endswith("branch_point") and not point.region.subspace.singular:
        jacobians = linearize(problem.field.layout, problem.inputs(), point.region.sides, point.u)[1]
        exponents, errors = problem.exponents(jacobians, problem.size, point.weights, problem.system.discrete, 0.0)
        exponents = point.exponents if np.isnan(exponents).any() or point.deflated else exponents
    around = branch.solutions[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
    distances = [distance for at in around if (distance := distance_from_neutral(kind, at.exponents)) < math.inf]
    here = distance_from_neutral(kind, exponents)
    if _is_pole(branch, index):
        return False
    return here <= 10 * errors[abs(exponents.real).argmin()] or here < _NEUTRAL * max(distances, default=0.0)


def changes_its_ray(branch: TracedBranch, index: int) -> bool:
    """Where the equations are 0/0, stability jumps if the runs go over from a ray that grows to one that decays."""
    point, beside = branch.solutions[index], branch.solutions[max(index - 1, 0) : index + 2 : 2]
    if not (isinstance(point, FixedPoint) and point.region.subspace.singular and len(beside) == 2):
        return False
    rates = [at.exponents[0].real for at in beside]
    return rates[0] * rates[1] < 0 and min(map(abs, rates)) > _NEUTRAL * tol.NEARBY * abs(beside[0].exponents).max()


def _locate_change_of_ray(branch: TracedBranch, index: int, special: SpecialPoint) -> None:
    step = Localisation(branch.curve, branch.solutions[index - 1], branch.solutions[index + 1])
    root, point = step.root(lambda at: 1.0 if at.stable else -1.0), branch.solutions[index]
    point.u[:], special.solution = root.solution.u, point
    special.error = (root.spread + tol.SAME_POINT) / point.weights.item(-1)


def _is_pole(branch: TracedBranch, index: int) -> bool:
    """Whether the largest exponent grows without bound towards this solution."""
    around = branch.solutions[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
    sizes = [float(abs(at.exponents).max()) for at in around]
    rates = [at.exponents.real for at in around]
    return (
        len(around) > 2
        and not branch.curve.multiplicative
        and tol.VISIBLE * max(sizes) > max(sizes[0], sizes[-1])
        and np.count_nonzero(rates[0] > 0) != np.count_nonzero(rates[-1] > 0)
    )


def _note_pole(driver: OneParameterDriver, branch: TracedBranch, index: int) -> None:
    """Stability does change there, so the solution stays as the border between the two sides."""
    if _is_pole(branch, index):
        branch.solutions[index].pole = True
        place = driver.problem.place(branch.solutions[index].u, 4)
        driver.note(f"The equations have a pole at {place}, where stability changes without a bifurcation.")
