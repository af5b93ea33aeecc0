"""Finding the codimension-two points on a traced curve, and the places where its criticality changes.

The test functions are the speed of a fold curve in the plane (a cusp), the real parts of the other exponents (a second
neutral eigenvalue or multiplier), the angle of a torus point's multipliers (a 1:3 or 1:4 resonance), and the cubic
coefficient (a Bautin, generalised doubling or Chenciner point). See Kuznetsov, chapters 8 and 9.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import groupby, pairwise

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Curve, CurveSolution, Solutions
from bifkit.curves.core.localisation import Localisation, Root, Test
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.normal_forms import UNKNOWN, Coefficient
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_point import BranchPointCurve
from bifkit.curves.two_parameter.defining_conditions import slant, within, without_zero
from bifkit.curves.two_parameter.fold import FoldCurve
from bifkit.curves.two_parameter.stopping import distance_in_plane
from bifkit.kernels.continuation.geometry import norm

_MOST_HALVINGS, _MOST_DIPS, _MOST_SKIPPED = 12, 40, 8
# Of a test's size at the ends of a step: what is left of it at a zero, and not at a pole or a jump. On cycles, more is.
_ROOT = 1e-5, 1e-2
_RESONANCES = {"resonance_1_3": -0.5, "resonance_1_4": 0.0}  # cos θ
_SINGULAR = 0.05  # of the family's regularity a little way off, where it counts as lost
_SURE = 100.0  # times the curve's precision: a test that is smaller may be zero
_SURE_RATE = 1e-11  # of the largest eigenvalue; the curve itself is solved for by differences, to a hundredth of that

Certain = Callable[[CurveSolution], bool]


def detect_codim2_points(curve: BifurcationCurve, solutions: Solutions) -> None:
    """Add a solution for each point, which is special where it has a kind, and give all their criticality and form."""
    if isinstance(curve, FoldCurve):
        _mark_cusps(curve, solutions)
    if curve.kind not in ("homoclinic", "grazing"):
        _mark_crossings(curve, solutions)
    _mark_criticality(curve, solutions)
    if curve.kind == "torus":
        _mark_resonances(curve, solutions)
    _mark_forms(curve, solutions)


def _mark_forms(curve: BifurcationCurve, solutions: Solutions) -> None:
    """Where a solution's form cannot be seen, it is that of the nearest one where it can."""
    form = cache(curve.form)
    assumed = _between_alike(solutions, form)
    words = [assumed[at] if at in assumed else form(at) for at in solutions]
    if isinstance(curve, BranchPointCurve):  # Its form follows from the equations' structure, and cannot change.
        words = [max(words, key=words.count)] * len(words)
        for at in solutions if words[0] == "transcritical" else ():
            at.criticality = None
    seen = np.flatnonzero([word is not None for word in words])
    for k, at in enumerate(solutions):
        at.form = words[seen[abs(seen - k).argmin()]] if len(seen) else curve.first_form


def _mark_cusps(curve: FoldCurve, solutions: Solutions) -> None:
    """At a cusp the curve of folds runs along the null vector, so that its image in the plane stops and turns back."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        before, after = (end.tangent[-2:] * a.weights[-2:] for end in (a, b))
        speed = max(math.hypot(*before), math.hypot(*after))
        if b.joined or before @ after >= 0 or speed < curve.precision / tol.VISIBLE + tol.VERTICAL:
            continue
        arc, test = Localisation(curve, a, b), partial(_speed_along, (before - after) * a.weights[-2:] / speed)
        if not arc.length > 0:
            continue
        root = arc.root(test, max(tol.ON_BOUNDARY, curve.precision))
        if 0 < root.place < arc.length:
            solutions.insert(k, replace(root.solution, joined=False))
        index = k if root.place > 0 else k - 1
        point = solutions[index]
        stops = norm(point.tangent[-2:], a.weights[-2:]) < tol.VISIBLE * speed + _SURE * curve.precision
        if not (stops and point.special is None and _goes_on(curve, solutions, index)):
            continue
        # A fold curve also turns back where it runs through a pitchfork into its mirror image.
        if _regularity(curve.base, point) > _SINGULAR * _regularity_around(curve.base, solutions, index):
            point.special = curve.located("cusp" if curve.kind == "fold" else "cycle_cusp", root, test)


def _goes_on(curve: FoldCurve, solutions: Solutions, index: int) -> bool:
    """Whether both arms are visible, or leave the plane. Next to a singular end, errors turn the curve about."""
    arms = solutions[: index + 1], solutions[index:][::-1]
    return min(map(len, arms)) > 1 and all(
        curve.problem.is_at_edge(arm[0].u) or any(distance_in_plane(arm[-1], at) > tol.VISIBLE for at in arm)
        for arm in arms
    )


def _speed_along(heading: Array, solution: CurveSolution) -> float:
    return float(solution.tangent[-2:] @ heading)


def _regularity(family: Curve, at: CurveSolution) -> float:
    """The least singular value of the derivative by states and parameters, which vanishes where families cross."""
    if isinstance(family, CycleCurve) and isinstance(at, Cycle):
        normals = family.collocation.across(at.mesh, at.u, family.collocation.directions(at))
        return 1 / norm(family.collocation.null_vector(at.mesh, at.u, normals), at.weights)
    assert isinstance(family, EquilibriumCurve) and isinstance(at, FixedPoint)
    return np.linalg.svd(family.derivative(at.u, at.weights, at.jacobians, at.zeroed), compute_uv=False)[-1]


def _regularity_around(family: Curve, solutions: Solutions, index: int) -> float:
    """The lesser of those a short way before and after this solution, where the curve goes on so far."""
    along = np.cumsum([0.0, *(0.0 if b.joined else abs(a.normal @ (b.u - a.u)) for a, b in pairwise(solutions))])
    before, after = np.searchsorted(along, [along[index] - tol.NEARBY, along[index] + tol.NEARBY]).tolist()
    beside = [k for k in (before - 1, after) if 0 <= k < len(solutions)] or [0, -1]
    return min(_regularity(family, solutions[k]) for k in beside)


def _mark_crossings(curve: BifurcationCurve, solutions: Solutions) -> None:
    others = cache(curve.others)

    def rate(index: int, at: CurveSolution) -> float:
        return float(others(at)[index].real) if index < len(others(at)) else math.nan

    def certain(index: int, at: CurveSolution) -> bool:
        error = at.exponent_errors.max() if curve.multiplicative else _SURE_RATE * abs(at.exponents).max()
        return at.special is None and abs(rate(index, at)) > error + curve.multiplicative * _SURE * curve.precision

    for index in range(min(len(others(at)) for at in solutions)):
        for point, root in _roots(curve, solutions, partial(rate, index), partial(certain, index)):
            if (kind := _crossing_kind(curve, point, complex(others(point)[index]), root.slope)) is None:
                continue
            interpolated = isinstance(curve, BranchPointCurve) and not curve.transverse
            rounding = point.exponent_errors.min() / (abs(root.slope) + TINY) + interpolated * tol.SAME_POINT
            spread = root.spread + (0.0 if curve.of_cycles else rounding)
            point.special = curve.located(kind, replace(root, solution=point, spread=spread), partial(rate, index))
            if point.special and kind in ("fold_flip", "fold_torus") and slant(point) > tol.NEARBY:
                point.special.form = "branch point"


def _crossing_kind(curve: BifurcationCurve, point: CurveSolution, exponent: complex, slope: float) -> str | None:
    largest = 1.0 if curve.multiplicative else abs(point.exponents).max()
    kind = curve.name_crossing(exponent if abs(exponent.imag) >= tol.NEGLIGIBLE * largest else exponent.real)
    if kind in ("bogdanov_takens", "resonance_1_1"):
        # A second zero across the invariant subspace only marks a branch point.
        second = abs(without_zero(within(curve.problem, point))).min(initial=math.inf)
        return kind if second < (tol.VISIBLE if curve.of_cycles else tol.NEGLIGIBLE) * abs(slope) else None
    return kind


def _mark_resonances(curve: BifurcationCurve, solutions: Solutions) -> None:
    def offset(cosine: float, at: CurveSolution) -> float:
        return at.critical - cosine

    def certain(cosine: float, at: CurveSolution) -> bool:
        return at.special is None and abs(offset(cosine, at)) > at.exponent_errors.max() + _SURE * curve.precision

    for kind, cosine in _RESONANCES.items():
        for point, root in _roots(curve, solutions, partial(offset, cosine), partial(certain, cosine)):
            point.special = curve.located(kind, replace(root, solution=point), partial(offset, cosine))


def _mark_criticality(curve: BifurcationCurve, solutions: Solutions) -> None:
    """The coefficient changes sign through zero, as at a Bautin point, or through a pole, as at a zero-Hopf point."""

    @cache
    def coefficient(at: CurveSolution) -> Coefficient:
        return UNKNOWN if at.special else curve.coefficient(at)

    def value(at: CurveSolution) -> float:
        return coefficient(at).value

    # A cycle's coefficient is dear, so most solutions take their word from their neighbours.
    assumed: dict[CurveSolution, str | None] = {}

    def word(at: CurveSolution) -> str | None:
        return assumed[at] if at in assumed else coefficient(at).criticality

    def decided(at: CurveSolution) -> bool:
        return at not in assumed and word(at) in ("supercritical", "subcritical")

    zeros = set()
    if curve.degeneracy if curve.of_cycles else any(map(decided, solutions)):
        _flank_points(curve, solutions)
        for _, stretch in groupby(solutions, key=lambda at: at.special) if curve.of_cycles else ():
            assumed |= _between_alike(list(stretch), word)
        for point, root in _roots(curve, solutions, value, decided):
            zeros.add(point)
            if curve.degeneracy:
                rounding = curve.precision * coefficient(root.solution).size / (abs(root.slope) + TINY)
                spread = root.spread + (0.0 if curve.of_cycles else rounding)
                point.special = curve.located(curve.degeneracy, replace(root, solution=point, spread=spread), value)
    for at in solutions:
        at.criticality = "degenerate" if at in zeros else word(at)


def _between_alike(
    solutions: Solutions, word: Callable[[CurveSolution], str | None]
) -> dict[CurveSolution, str | None]:
    """The words of the solutions that lie between two which are close together and share one."""
    if len(solutions) < 3:
        return {}
    if len(solutions) <= _MOST_SKIPPED and word(solutions[0]) == word(solutions[-1]):
        return dict.fromkeys(solutions[1:-1], word(solutions[0]))
    middle = len(solutions) // 2
    return _between_alike(solutions[: middle + 1], word) | _between_alike(solutions[middle:], word)


def _flank_points(curve: BifurcationCurve, solutions: Solutions) -> None:
    """Add a solution close to either side of each point, so that no zero can hide beside a pole there."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        parts = [part for part, end in ((tol.VISIBLE, a), (1 - tol.VISIBLE, b)) if end.special]
        if parts and not b.joined and (arc := Localisation(curve, a, b)).length > 0:
            solutions[k:k] = filter(None, [arc.at(part * arc.length) for part in parts])


def _roots(
    curve: BifurcationCurve, solutions: Solutions, test: Test, certain: Certain
) -> Iterator[tuple[CurveSolution, Root]]:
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
        size = max(abs(test(a)), abs(test(b)))
        root = arc.root(test)
        if abs(test(root.solution)) <= _ROOT[curve.of_cycles] * size and root.spread < tol.NEARBY:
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
