"""The points of codimension two on which curves of cycles end. Such a curve is singular there, and stops just short."""

import math
from collections.abc import Iterable

import numpy as np

from bifkit.curves.core.curve import Cause, Curve, CurveSolution, SpecialPoint, Termination
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.curve import FixedPoint
from bifkit.curves.two_parameter.subharmonics import SUBHARMONICS
from bifkit.kernels.continuation.geometry import norm
from bifkit.results.words import in_words

#: The points at which small cycles are born, and the curve that those form.
BIRTHS = {"bautin": "cycle_fold", "bogdanov_takens": "homoclinic", "zero_hopf": "torus", "double_hopf": "torus"}

_SHORT = Cause.SHRINKS, Cause.HALVES, Cause.FAILED, Cause.BUDGET, Cause.LOOP
_JOINS_WITHIN = 0.1  # weighted: from the last solution of a curve to the point that it comes from
_NEXT_TO_EDGE = 1e-4  # of a range: a curve that fails this near an edge fails for the edge
_SAME_PERIOD = 0.1  # relative; a period changes by less within that distance


def joined(curve: Curve, end: Termination, last: CurveSolution, points: Iterable[SpecialPoint]) -> Termination:
    """The end, tied to the one of these points that its `last` solution is about to reach, if there is one."""
    if end.cause not in _SHORT:
        return end
    distances = {point: _distance(curve, last, point) for point in points} if last.periodic else {}
    if min(distances.values(), default=math.inf) < _JOINS_WITHIN:
        point = min(distances, key=distances.__getitem__)
        name = in_words(point.kind)
        return Termination(Cause.JUNCTION, f"ends at a {name}{'' if name.endswith('resonance') else ' point'}", point)
    if end.cause in (Cause.FAILED, Cause.LOOP) and curve.problem.is_at_edge(last.u, _NEXT_TO_EDGE):
        return Termination(Cause.BOUND, f"came to the end of the range at {curve.problem.place(last.u)}")
    return end


def _distance(curve: Curve, last: CurveSolution, point: SpecialPoint) -> float:
    there = point.solution
    if BIRTHS.get(point.kind) == curve.kind and isinstance(last, Cycle) and _has_period(point, last.period):
        place, size = np.append(last.shape.mean, last.u[-2:]), np.append(last.shape.ranges / 4, [0, 0])
        return norm(abs(there.u - place) + size, there.weights)
    _, rounds, kind = SUBHARMONICS.get(point.kind, ("", 1, ""))
    if kind == curve.kind and abs(math.log(last.period / (rounds * there.period))) < _SAME_PERIOD:
        return _between_orbits(curve.problem, last, there)
    return math.inf


def _between_orbits(problem: Problem, one: CurveSolution, other: CurveSolution) -> float:
    """By their extremes and their parameters."""

    def extremes(orbit: CurveSolution) -> np.ndarray:
        if isinstance(orbit, Cycle):
            return orbit.shape.summary[2:4]
        assert isinstance(orbit, FixedPoint)
        return np.array([orbit.points.min(axis=0), orbit.points.max(axis=0)])

    states = abs(extremes(one) - extremes(other)) / (abs(extremes(other)).max(axis=0) + problem.scales)
    return math.hypot(states.max(), norm(one.u[-2:] - other.u[-2:], other.weights[-2:]))


def _has_period(point: SpecialPoint, period: float) -> bool:
    """Whether small cycles of this period are born at the point. At a Bogdanov–Takens point they have any long one."""
    turns = point.solution.exponents.imag * period / (2 * math.pi)
    return point.kind == "bogdanov_takens" or bool((abs(turns - 1) < _SAME_PERIOD).any())
