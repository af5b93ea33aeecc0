"""Finding the codimension-two points on a traced curve, and the places where its criticality changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bifkit.curves.core.curve import CurveSolution, TracedBranch
from bifkit.curves.core.localisation import Localisation, Root
from bifkit.curves.equilibria.normal_forms import Coefficient
from bifkit.curves.two_parameter.bifurcation_curve import UNKNOWN, BifurcationCurve
from bifkit.curves.two_parameter.branch_point import BranchPointCurve
from bifkit.curves.two_parameter.defining_conditions import without_zero
from bifkit.curves.two_parameter.fold import FoldCurve
from bifkit.kernels.continuation.equilibrium import assemble

# A test gives NaN where its sign is not known.
Test = Callable[[Any], float]

_MOST_HALVINGS = 12
_MOST_SKIPPED = 8


def detect_codim2_points(branch: TracedBranch) -> dict[CurveSolution, str | None]:
    """Add a node for each point, with an event where the point has a kind. Returns each node's criticality."""
    curve = branch.curve
    assert isinstance(curve, BifurcationCurve)
    if isinstance(curve, FoldCurve):
        _mark_cusps(curve, branch.solutions)
    if not curve.multiplicative:
        _mark_crossings(curve, branch.solutions)
    return _mark_criticality(curve, branch.solutions)


def _mark_cusps(curve: FoldCurve, solutions: list[CurveSolution]) -> None:
    """At a cusp the curve of folds runs along the null vector, so that its image in the plane stops and turns back."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        before, after = (solution.tangent[-2:] * a.weights[-2:] for solution in (a, b))
        speed = max(math.hypot(*before), math.hypot(*after))
        if b.joined or before @ after >= 0 or speed < 1e3 * curve.precision + 1e-7:
            continue
        heading = (before - after) * a.weights[-2:] / speed
        root = Localisation(curve, a, b).root(lambda solution, to=heading: float(solution.tangent[-2:] @ to), 1e-10)  # type: ignore[misc]
        if not 0 < root.place < a.normal @ (b.u - a.u):
            continue
        point = replace(root.solution, joined=False)
        stops = math.hypot(*(point.tangent[-2:] * a.weights[-2:])) < 1e-3 * speed
        # A fold curve also turns back where it runs through a pitchfork into its mirror image.
        if stops and curve.kind == "fold" and _regularity(curve, point) > 0.05 * _regularity(curve, a, b):
            point.special = curve.special("cusp", point, root.spread)
        solutions.insert(k, point)


def _regularity(curve: BifurcationCurve, *solutions: CurveSolution) -> float:
    """The least singular value of the derivative by states and parameters, which vanishes where families cross."""
    least = []
    for solution in solutions:
        values = np.zeros(solution.detail.shape[:2])
        matrix = assemble(
            values,
            solution.detail,
            solution.u,
            solution.weights,
            solution.discretisation.subspace.zeroed,
            curve.multiplicative,
        )
        least.append(np.linalg.svd(solution.weights[:-2, None] * matrix[:-2, : len(solution.u)], compute_uv=False)[-1])
    return float(min(least))


def _mark_crossings(curve: BifurcationCurve, solutions: list[CurveSolution]) -> None:
    """The other eigenvalues cross the imaginary axis at Bogdanov–Takens, zero-Hopf and double Hopf points."""
    others = cache(curve.others)
    count = min(len(others(solution)) for solution in solutions)
    for index in range(count):

        def rate(solution: Any, index: int = index) -> float:
            return float(others(solution)[index].real) if index < len(others(solution)) else math.nan

        def certain(solution: CurveSolution) -> bool:
            return solution.special is None and abs(rate(solution)) > 1e-11 * abs(solution.exponents).max()

        for point, root in _roots(curve, solutions, rate, certain):
            exponent = complex(others(point)[index])
            if abs(exponent.imag) < 1e-6 * abs(point.exponents).max():
                exponent = complex(exponent.real)
            kind = curve.name_crossing(exponent)
            if kind == "bogdanov_takens" and not _is_double_zero(curve, point, abs(root.slope)):
                kind = None
            if kind is not None:
                spread = root.spread + 1e-15 * abs(point.exponents).max() / (abs(root.slope) + 1e-300)
                point.special = curve.special(kind, point, spread + (1e-7 if _is_interpolated(curve) else 0.0))


def _is_interpolated(curve: BifurcationCurve) -> bool:
    return isinstance(curve, BranchPointCurve) and not curve.transverse


def _is_double_zero(curve: BifurcationCurve, solution: CurveSolution, scale: float) -> bool:
    """Whether both zero eigenvalues lie within the invariant face. One across it only marks a branch point."""
    assert isinstance(curve, FoldCurve)
    return bool(abs(without_zero(curve.own_exponents(solution))).min(initial=math.inf) < 1e-6 * scale)


def _mark_criticality(curve: BifurcationCurve, solutions: list[CurveSolution]) -> dict[CurveSolution, str | None]:
    """The coefficient changes sign through zero, as at a Bautin point, or through a pole, as at a zero-Hopf point."""

    @cache
    def coefficient(solution: Any) -> Coefficient:
        return UNKNOWN if solution.special is not None else curve.coefficient(solution)

    def decided(solution: CurveSolution) -> bool:
        return coefficient(solution).criticality in ("supercritical", "subcritical")

    if curve.of_cycles:
        return dict(
            zip(solutions, _sparingly(solutions, lambda solution: coefficient(solution).criticality), strict=True)
        )
    zeros = set()
    if any(map(decided, solutions)):
        _flank_events(curve, solutions)
        for point, root in _roots(curve, solutions, lambda solution: coefficient(solution).value, decided):
            zeros.add(point)
            if curve.kind == "hopf":
                rounding = 1e-13 * coefficient(root.solution).size / (abs(root.slope) + 1e-300)
                point.special = curve.special("bautin", point, root.spread + rounding)
    return {
        solution: "degenerate" if solution in zeros else coefficient(solution).criticality for solution in solutions
    }


def _sparingly(solutions: list[CurveSolution], word: Callable[[CurveSolution], str | None]) -> list[str | None]:
    """Each node's word, on the assumption that it holds between two nodes close together that share it."""
    if len(solutions) < 3:
        return [word(solution) for solution in solutions]
    if len(solutions) <= _MOST_SKIPPED and word(solutions[0]) == word(solutions[-1]):
        return [word(solutions[0])] * len(solutions)
    middle = len(solutions) // 2
    return _sparingly(solutions[: middle + 1], word) + _sparingly(solutions[middle:], word)[1:]


def _flank_events(curve: BifurcationCurve, solutions: list[CurveSolution]) -> None:
    """Add a node close to either side of each point, so that no zero can hide beside a pole there."""
    for k in range(len(solutions) - 1, 0, -1):
        a, b = solutions[k - 1 : k + 1]
        if not b.joined and (a.special or b.special):
            chord = Localisation(curve, a, b)
            parts = [part for part, end in ((1e-3, a), (1 - 1e-3, b)) if end.special]
            solutions[k:k] = [
                solution for part in parts if chord.length > 0 and (solution := chord.at(part * chord.length))
            ]


def _roots(
    curve: BifurcationCurve, solutions: list[CurveSolution], test: Test, certain: Callable[[CurveSolution], bool]
) -> Iterator[tuple[CurveSolution, Root]]:
    """Insert a node at each zero of the test, and give it. Sign changes through a pole or a jump are passed over."""
    _halve_dips(curve, solutions, test, certain)
    known = [k for k, solution in enumerate(solutions) if certain(solution)]
    for first, last in reversed(list(pairwise(known))):
        a, b, between = solutions[first], solutions[last], solutions[first + 1 : last]
        if test(a) * test(b) > 0 or len(between) > 1 or any(solution.joined for solution in (*between, b)):
            continue
        if any(solution.special for solution in between) or not a.normal @ (b.u - a.u) > 0:
            continue
        sizes = abs(test(a)), abs(test(b))
        root = Localisation(curve, a, b).root(test)
        if abs(test(root.solution)) <= 1e-5 * max(sizes) and root.spread < 0.05:
            point = replace(root.solution, joined=False)
            solutions[first + 1 : last] = [point]
            yield point, root


def _halve_dips(
    curve: BifurcationCurve, solutions: list[CurveSolution], test: Test, certain: Callable[[CurveSolution], bool]
) -> None:
    """Halve the steps around each least size of the test, while two zeros could hide in them."""
    for _ in range(_MOST_HALVINGS):
        values = np.array([test(solution) if certain(solution) else math.nan for solution in solutions])
        lengths = np.array([a.normal @ (b.u - a.u) if not b.joined else 0.0 for a, b in pairwise(solutions)])
        sizes, alike = abs(values), values[:-1] * values[1:] > 0
        slopes = np.diff(sizes) / np.where(lengths > 1e-7, lengths, math.nan)
        # The size is convex around its minimum, and so lies above the secants on either side.
        deepest = np.maximum(-slopes[:-1] * lengths[1:], slopes[1:] * lengths[:-1])
        dips = (slopes[:-1] < 0) & (slopes[1:] > 0) & alike[:-1] & alike[1:] & (sizes[1:-1] < 1.5 * deepest)
        steps = sorted({step for k in np.flatnonzero(dips).tolist() for step in (k, k + 1)}, reverse=True)
        if not steps or len(steps) > 40:
            return
        for k in steps:
            if (middle := Localisation(curve, solutions[k], solutions[k + 1]).at(lengths[k] / 2)) is not None:
                solutions.insert(k + 1, middle)
