"""The folds of a branch are the turns of its parameter.

Where the parameter keeps still to within its noise, as on a canard, single folds mean nothing and only their parity is
known. Such a plateau has one fold if the branch leaves it the way that it came, and otherwise none.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause, Solutions, SpecialPoint, TracedBranch

_FOLDS = ("fold", "cycle_fold")
_CORNERS = ("branch_point", "cycle_branch_point", "grazing", "border_collision")  # at which it may turn without a fold
_CANARD = 20  # solutions on a plateau; a plain fold has a few
_MARGIN = 15.0  # times the most that one change of mesh moves the parameter: what many of them add up to
_AROUND = 25  # solutions on each side, whose changes of mesh show the noise


def noise(branch: TracedBranch, index: int) -> float:
    """The change of the parameter that rounding or the mesh alone can cause near this solution."""
    curve, solution = branch.curve, branch.solutions[index]
    size = max(abs(solution.u.item(-1)), 1 / solution.weights.item(-1))
    if curve.kind != "cycle":
        return 100 * curve.precision * size
    around = itertools.pairwise(branch.solutions[max(index - _AROUND, 0) : index + _AROUND])
    remeshings = (abs(b.u.item(-1) - a.u.item(-1)) for a, b in around if b.joined and not curve.problem.field.surfaces)
    return max(10 * curve.problem.tolerance * size, _MARGIN * max(remeshings, default=0.0))


def _confirmed_noise(branch: TracedBranch, index: int) -> float:
    """A mesh that has served for many steps lets the parameter stray further. A finer one shows that at the ends of a
    plateau, which lasts for as long as only the mesh's error takes the parameter away."""
    solutions, blur = branch.solutions, noise(branch, index)
    while branch.curve.kind == "cycle" and not branch.curve.problem.field.surfaces:
        first, done = (_leaving(solutions, index, step, blur) for step in (-1, 1))
        ends = [solutions[k] for k in (first, done) if 0 <= k < len(solutions) and done - first > _CANARD / 4]
        errors = [abs((branch.curve.refined(end) or end).u.item(-1) - end.u.item(-1)) for end in ends]
        if 2 * max(errors, default=0.0) <= blur:
            break
        blur = 4 * max(errors)
    return blur


def balance_folds(branch: TracedBranch) -> None:
    if branch.ends_by(Cause.NEUTRAL):
        return
    solutions, done = branch.solutions, 0
    for index in _candidates(solutions):
        if index < done:
            continue
        value, blur = solutions[index].u.item(-1), _confirmed_noise(branch, index)
        first, done = (_leaving(solutions, index, step, blur) for step in (-1, 1))
        plateau = solutions[first + 1 : done]
        folds = [at for at in plateau if at.special and at.special.kind in _FOLDS]
        if first >= 0 and done < len(solutions):
            turns = (solutions[first].u[-1] - value) * (solutions[done].u[-1] - value) > 0
            wanted = bool(turns) and (bool(folds) or not _is_explained(branch, plateau))
        else:
            # At an end the branch may only turn because it passes through the point that it ends on.
            wanted = branch.ends[first >= 0].junction is None and len(folds) % 2 == 1
        errors = [at.special.error for at in folds if at.special]
        unsure = len(plateau) > _CANARD and any(at.special and at.special.barren for at in plateau)
        if len(folds) != wanted or unsure or (branch.curve.kind == "cycle" and max(errors, default=0.0) > blur):
            _replace_folds(branch, plateau, wanted, blur)
        elif len(plateau) > _CANARD and branch.curve.kind == "cycle" and branch.curve.problem.size > 2:
            _doubt_exponents(plateau)


def unexplained_turns(branch: TracedBranch) -> Iterator[float]:
    """The values at which the parameter turns back without a point."""
    solutions, done = branch.solutions, 0
    for index in () if branch.ends_by(Cause.NEUTRAL) else _candidates(solutions):
        if index < done:
            continue
        value = solutions[index].u.item(-1)
        blur = max(_MARGIN * noise(branch, index), tol.SAME_SINGULAR_POINT / solutions[index].weights.item(-1))
        first, done = (_leaving(solutions, index, step, blur) for step in (-1, 1))
        if first < 0 or done == len(solutions) or any(at.special or at.pole for at in solutions[first : done + 1]):
            continue
        if (solutions[first].u[-1] - value) * (solutions[done].u[-1] - value) > 0:
            yield value


def _candidates(solutions: Solutions) -> Iterator[int]:
    """The indices of the folds, and of the solutions at which the parameter turns."""
    values = [solution.u.item(-1) for solution in solutions]
    heading = 0.0
    for index, solution in enumerate(solutions):
        change = values[min(index + 1, len(values) - 1)] - values[index]
        if change * heading < 0 or (solution.special and solution.special.kind in _FOLDS):
            yield index
        heading = math.copysign(1.0, change) if change else heading


def _leaving(solutions: Solutions, index: int, step: int, blur: float) -> int:
    """The first index in this direction at which the parameter has moved beyond the blur, or one past the end."""
    value = solutions[index].u.item(-1)
    while 0 <= index < len(solutions) and abs(solutions[index].u.item(-1) - value) <= blur:
        index += step
    return index


def _is_explained(branch: TracedBranch, plateau: Solutions) -> bool:
    """Whether a turn may have another cause, or a fold that can be located, which is left to the books."""
    if branch.curve.kind != "cycle" or branch.curve.problem.field.surfaces or len(plateau) < _CANARD / 4:
        return True
    return any(at.special and at.special.kind in _CORNERS for at in plateau)


def _replace_folds(branch: TracedBranch, plateau: Solutions, wanted: bool, blur: float) -> None:
    """Also drop the other points there that a finer mesh does not confirm, or that give off no cycle."""
    folds = [at for at in plateau if at.special and at.special.kind in _FOLDS]
    changes = [b for a, b in itertools.pairwise(plateau) if a.stable != b.stable]
    kept = (changes or folds or plateau)[len(changes or folds or plateau) // 2]
    for solution in plateau:
        if solution in folds or (solution.special and (solution.special.barren or solution.special.error > blur)):
            solution.special = None
    _doubt_exponents(plateau)
    if wanted:
        fine = branch.curve.refined(kept) or kept
        error = abs(fine.u.item(-1) - kept.u.item(-1)) + float(np.ptp([at.u[-1] for at in plateau])) + blur / _MARGIN
        kept.special = SpecialPoint("cycle_fold" if kept.periodic else "fold", fine, error)


def _doubt_exponents(plateau: Solutions) -> None:
    """On a canard a multiplier is a huge growth times a huge decay. The cycles on either side say what is stable."""
    for solution in plateau:
        solution.exponent_errors = np.full(len(solution.exponents), math.inf)
