"""Ends that a curve of cycles only tends to: it is stopped once what is left of it in the plane is not visible."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import SHRINKS, Cause, Curve, CurveSolution, Termination
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.kernels.continuation.geometry import norm

_SMALL = 0.1  # the relative amplitude from which the parameters move as its square
_CLOSING = 2.0  # the factor by which halves draw together, while the parameters rest, only if they are to merge
_RESTING_STEPS = 6
_CREEPING_STEPS, _CREEPING_LENGTH = 40, 0.01


def distance_in_plane(one: CurveSolution, other: CurveSolution) -> float:
    return norm(other.u[-2:] - one.u[-2:], one.weights[-2:])


def shrinks(problem: Problem, cycles: Sequence[CurveSolution]) -> Termination | None:
    """The parameters near their limit as the amplitude squared, and the multipliers are soon lost in rounding."""

    def amplitude(cycle: CurveSolution) -> float:
        assert isinstance(cycle, Cycle)
        return (cycle.shape.ranges / (abs(cycle.shape.summary[2:4]).max(axis=0) + problem.absolute_scales)).max()

    size = amplitude(cycles[-1])
    if size > _SMALL or size > amplitude(cycles[-2]):
        return None
    return SHRINKS if _has_rested(cycles, lambda cycle: amplitude(cycle) > math.sqrt(2) * size) else None


def halves(family: Curve, orbits: Sequence[CurveSolution]) -> Termination | None:
    """The same for the distance between an orbit's halves. That alone is small all along a curve deep in a cascade."""

    def distance(orbit: CurveSolution) -> float:
        if isinstance(orbit, Cycle):
            return orbit.shape.doubling / orbit.shape.amplitude
        assert isinstance(family, EquilibriumCurve) and isinstance(orbit, FixedPoint)
        return math.inf if orbit.period % 2 else float(np.linalg.norm(family.asymmetry(orbit)))

    size = distance(orbits[-1])
    if size > _SMALL or size > distance(orbits[-2]):
        return None
    if not _has_rested(orbits, lambda orbit: distance(orbit) > _CLOSING * size):
        return None
    return Termination(Cause.HALVES, "merges with the orbit of half its period")


def slows(cycles: Sequence[CurveSolution], factor: float = 2.0) -> Termination | None:
    """The parameters near a homoclinic orbit's at least as fast as 1/T."""
    period = cycles[-1].period
    if (
        len(cycles) < 2
        or period < cycles[-2].period
        or not _has_rested(cycles, lambda cycle: cycle.period < period / factor)
    ):
        return None
    return Termination(Cause.HOMOCLINIC, "the period grows without bound, as on a homoclinic orbit")


def rests_on_an_edge(problem: Problem, solutions: Sequence[CurveSolution]) -> Termination | None:
    """On an edge, as where a forcing is zero, cycles often form a continuum, round which a curve would wander."""
    recent = solutions[-_RESTING_STEPS:]
    if len(recent) < _RESTING_STEPS or not all(problem.is_at_edge(at.u, tol.ALIKE) for at in recent):
        return None
    if max(distance_in_plane(recent[-1], at) for at in recent) > tol.VISIBLE:
        return None
    return Termination(Cause.BOUND, f"came to the end of the range at {problem.place(recent[-1].u)}")


def creeps(solutions: Sequence[CurveSolution]) -> bool:
    """Whether many steps have led nowhere, as when the condition's error rules the tangent."""
    recent = solutions[-_CREEPING_STEPS - 1 :]
    length = sum(abs(a.normal @ (b.u - a.u)) for a, b in pairwise(recent) if not b.joined)
    return len(recent) > _CREEPING_STEPS and bool(length < _CREEPING_LENGTH)


def _has_rested(cycles: Sequence[CurveSolution], since: Callable[[CurveSolution], bool]) -> bool:
    """Whether the parameters have not moved visibly since the last cycle for which this was true."""
    for cycle in reversed(cycles):
        if distance_in_plane(cycles[-1], cycle) > tol.VISIBLE:
            break
        if since(cycle):
            return True
    return False
