"""Finding the codimension-two points on a traced curve, and the places where its criticality changes.

The test functions are the speed of a fold curve in the plane (a cusp), the real parts of the other eigenvalues
(Bogdanov–Takens, zero-Hopf and double Hopf points), and the first Lyapunov coefficient (a Bautin point).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, Solutions
from bifkit.curves.core.localisation import Localisation, Root, Test
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.normal_forms import Coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve
from bifkit.curves.two_parameter.branch_point import BranchPointCurve
from bifkit.curves.two_parameter.defining_conditions import within, without_zero
from bifkit.curves.two_parameter.fold import FoldCurve
from bifkit.kernels.continuation.geometry import norm

_MOST_HALVINGS, _MOST_DIPS, _MOST_SKIPPED = 12, 40, 8
_ROOT = 1e-5  # of a test's size at the ends of a step: what is left of it at a zero, and not at a pole or a jump
_SURE_RATE = 1e-11  # of the largest eigenvalue; the curve itself is solved for by differences, to a hundredth of that

Certain = Callable[[CurveSolution], bool]


def detect_codim2_points(curve: BifurcationCurve, solutions: Solutions) -> dict[CurveSolution, str | None]:
    """Add a solution for each point, which is special where it has a kind. Returns each solution's criticality."""
    if isinstance(curve, FoldCurve):
        _mark_cusps(curve, solutions)
    if not curve.multiplicative:
        _mark_crossings(curve, solutions)
    return _mark_criticality(curve, solutions)


def _mark_cusps(curve: FoldCurve, solutions: Solutions) -> None:
    """At a cusp the curve of folds runs along the null vector, so that its image in the plane stops and turns back."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        before, after = (end.tangent[-2:] * a.weights[-2:] for end in (a, b))
        speed = max(math.hypot(*before), math.hypot(*after))
        if b.joined or before @ after >= 0 or speed < curve.precision / tol.VISIBLE + tol.VERTICAL:
            continue
        arc = Localisation(curve, a, b)
        root = arc.root(partial(_speed_along, (before - after) * a.weights[-2:] / speed), tol.ON_BOUNDARY)
        if not 0 < root.place < arc.length:
            continue
        point = replace(root.solution, joined=False)
        stops = norm(point.tangent[-2:], a.weights[-2:]) < tol.VISIBLE * speed
        # A fold curve also turns back where it runs through a pitchfork into its mirror image.
        if stops and curve.kind == "fold":
            here, *ends = (_regularity(curve.base, at) for at in (point, a, b))
            point.special = curve.special_point("cusp", point, root.spread) if here > 0.05 * min(ends) else None
        solutions.insert(k, point)


def _speed_along(heading: Array, solution: CurveSolution) -> float:
    return float(solution.tangent[-2:] @ heading)


def _regularity(family: Curve, at: CurveSolution) -> float:
    """The least singular value of the derivative by states and parameters, which vanishes where families cross."""
    assert isinstance(family, EquilibriumCurve) and isinstance(at, FixedPoint)
    return np.linalg.svd(family.derivative(at.u, at.weights, at.jacobians, at.zeroed), compute_uv=False)[-1]


def _mark_crossings(curve: BifurcationCurve, solutions: Solutions) -> None:
    others = cache(curve.others)

    def rate(index: int, at: CurveSolution) -> float:
        return float(others(at)[index].real) if index < len(others(at)) else math.nan

    def certain(index: int, at: CurveSolution) -> bool:
        return at.special is None and abs(rate(index, at)) > _SURE_RATE * abs(at.exponents).max()

    for index in range(min(len(others(at)) for at in solutions)):
        for point, root in _roots(curve, solutions, partial(rate, index), partial(certain, index)):
            exponent, largest = complex(others(point)[index]), abs(point.exponents).max()
            kind = curve.name_crossing(exponent if abs(exponent.imag) >= tol.NEGLIGIBLE * largest else exponent.real)
            if kind == "bogdanov_takens":
                # A second zero across the invariant subspace only marks a branch point.
                second = abs(without_zero(within(curve.problem, point))).min(initial=math.inf)
                kind = kind if second < tol.NEGLIGIBLE * abs(root.slope) else None
            if kind is not None:
                interpolated = isinstance(curve, BranchPointCurve) and not curve.transverse
                rounding = point.exponent_errors.min() / (abs(root.slope) + TINY) + interpolated * tol.SAME_POINT
                point.special = curve.special_point(kind, point, root.spread + rounding)


def _mark_criticality(curve: BifurcationCurve, solutions: Solutions) -> dict[CurveSolution, str | None]:
    """The coefficient changes sign through zero, as at a Bautin point, or through a pole, as at a zero-Hopf point."""

    @cache
    def coefficient(at: CurveSolution) -> Coefficient:
        return UNKNOWN if at.special else curve.coefficient(at)

    def decided(at: CurveSolution) -> bool:
        return coefficient(at).criticality in ("supercritical", "subcritical")

    if curve.of_cycles:
        return dict(zip(solutions, _sparingly(solutions, lambda at: coefficient(at).criticality), strict=True))
    zeros = set()
    if any(map(decided, solutions)):
        _flank_points(curve, solutions)
        for point, root in _roots(curve, solutions, lambda at: coefficient(at).value, decided):
            zeros.add(point)
            if curve.kind == "hopf":
                rounding = curve.precision * coefficient(root.solution).size / (abs(root.slope) + TINY)
                point.special = curve.special_point("bautin", point, root.spread + rounding)
    return {at: "degenerate" if at in zeros else coefficient(at).criticality for at in solutions}


def _sparingly(solutions: Solutions, word: Callable[[CurveSolution], str | None]) -> list[str | None]:
    """Each solution's word, on the assumption that it holds between two close together that share it."""
    if len(solutions) < 3:
        return list(map(word, solutions))
    if len(solutions) <= _MOST_SKIPPED and word(solutions[0]) == word(solutions[-1]):
        return [word(solutions[0])] * len(solutions)
    middle = len(solutions) // 2
    return _sparingly(solutions[: middle + 1], word) + _sparingly(solutions[middle:], word)[1:]


def _flank_points(curve: BifurcationCurve, solutions: Solutions) -> None:
    """Add a solution close to either side of each point, so that no zero can hide beside a pole there."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        parts = [part for part, end in ((tol.VISIBLE, a), (1 - tol.VISIBLE, b)) if end.special]
        if parts and not b.joined and (arc := Localisation(curve, a, b)).length > 0:
            solutions[k:k] = filter(None, [arc.at(part * arc.length) for part in parts])


def _roots(curve: Curve, solutions: Solutions, test: Test, certain: Certain) -> Iterator[tuple[CurveSolution, Root]]:
    """Insert a solution at each zero of the test, and give it. Poles and jumps are passed over."""
    _halve_dips(curve, solutions, test, certain)
    known = [k for k, at in enumerate(solutions) if certain(at)]
    for first, last in reversed(list(pairwise(known))):
        a, b, between = solutions[first], solutions[last], solutions[first + 1 : last]
        broken = b.joined or len(between) > 1 or any(at.joined or at.special for at in between)
        if broken or test(a) * test(b) > 0:
            continue
        if not (arc := Localisation(curve, a, b)).length > 0:
            continue
        root = arc.root(test)
        if abs(test(root.solution)) <= _ROOT * max(abs(test(a)), abs(test(b))) and root.spread < tol.NEARBY:
            point = replace(root.solution, joined=False)
            solutions[first + 1 : last] = [point]
            yield point, root


def _halve_dips(curve: Curve, solutions: Solutions, test: Test, certain: Certain) -> None:
    """Halve the steps around each least size of the test, while two zeros could hide in them."""
    for _ in range(_MOST_HALVINGS):
        values = np.array([test(at) if certain(at) else math.nan for at in solutions])
        lengths = np.array([a.normal @ (b.u - a.u) if not b.joined else 0.0 for a, b in pairwise(solutions)])
        sizes, alike = abs(values), values[:-1] * values[1:] > 0
        slopes = np.diff(sizes) / np.where(lengths > tol.SAME_POINT, lengths, math.nan)
        # The size is convex around its minimum, and so lies above the secants on either side.
        deepest = np.maximum(-slopes[:-1] * lengths[1:], slopes[1:] * lengths[:-1])
        dips = (slopes[:-1] < 0) & (slopes[1:] > 0) & alike[:-1] & alike[1:] & (sizes[1:-1] < 1.5 * deepest)
        steps = sorted({step for k in np.flatnonzero(dips).tolist() for step in (k, k + 1)}, reverse=True)
        if not steps or len(steps) > _MOST_DIPS:
            return
        for k in steps:
            if middle := Localisation(curve, solutions[k], solutions[k + 1]).at(lengths[k] / 2):
                solutions.insert(k + 1, middle)
