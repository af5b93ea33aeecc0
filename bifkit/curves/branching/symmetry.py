"""Symmetries that permute the states and change their signs, and the mirror images of a traced branch.

If f(S x) = S f(x), then S maps each solution to another with the same parameters and exponents.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core.curve import CurveSolution, SpecialPoint, TracedBranch
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.rotation import describe_angles
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint

# The symmetries that are used, and the trials in the search for them. Images under any others are traced.
_MOST_SYMMETRIES, _MOST_TRIALS = 24, 3000
_ROUNDED = 1e-12  # the relative difference of two rates that are the same sum in another order
_SAMPLES = 3


class Symmetry(NamedTuple):
    """State i of the image is signs[i] times state source[i]."""

    source: Integers
    signs: Array

    def __call__(self, states: Array) -> Array:
        return states[..., self.source] * self.signs + 0.0


def symmetries(problem: Problem) -> list[Symmetry]:
    """Those other than the identity, by a backtracking search. It passes over switches and totals."""
    if problem.field.surfaces or problem.reduction.eliminated:
        return []
    found = (s for s in _Search(problem).completions([], []) if (s.signs < 0).any() or (np.diff(s.source) < 0).any())
    return list(islice(found, _MOST_SYMMETRIES))


class _Search:
    """Finds the sources of the image's states in turn.

    Each choice is tried at random points whose other states are zero, since the image of such a point is known.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.trials, n, field = problem, 0, problem.size, problem.field
        random = np.random.default_rng(8)
        self.states = problem.scales * random.uniform(0.2, 1.0, (_SAMPLES, n))
        self.inputs = np.tile(problem.inputs(), (_SAMPLES, 1))
        for row in self.inputs:
            row[:] = problem.inputs(0.0, problem.low + random.random(len(problem.names)) * problem.width)
        # States that can trade places appear as often, and have equations with as many states in them.
        within = field.columns < n
        counts = (np.bincount(part[within], minlength=n).tolist() for part in (field.rows, field.columns))
        self.kinds = list(zip(*counts, problem.nonnegative.tolist(), strict=True))
        self.rates = [self._rates(self.states * (np.arange(n) < count)) for count in range(n + 1)]

    def completions(self, source: list[int], signs: list[float]) -> Iterator[Symmetry]:
        """Here the point is the image, and its preimage is built."""
        n, count = self.problem.size, len(source)
        if count == n:
            if np.isfinite(self.rates[n]).all():
                yield Symmetry(np.array(source), np.array(signs))
            return
        for state in (k for k in range(n) if k not in source and self.kinds[k] == self.kinds[count]):
            for sign in (1.0,) if self.problem.nonnegative[state] else (1.0, -1.0):
                if self.trials < _MOST_TRIALS and self._fits([*source, state], [*signs, sign]):
                    yield from self.completions([*source, state], [*signs, sign])

    def _fits(self, source: list[int], signs: list[float]) -> bool:
        count = len(source)
        if source == list(range(count)) and min(signs) > 0:
            return True
        self.trials += 1
        preimage, wanted = np.zeros(self.states.shape), self.rates[count][:, :count]
        preimage[:, source] = self.states[:, :count] * signs
        rates = self._rates(preimage)[:, source] * signs
        same = (abs(rates - wanted) <= _ROUNDED * abs(wanted)) | ~(np.isfinite(rates) | np.isfinite(wanted))
        return bool(same.all())

    def _rates(self, states: Array) -> Array:
        self.inputs[:, : self.problem.size] = states
        return np.array([self.problem.field.function(row) for row in self.inputs])[:, : self.problem.size]


def image_of_branch(curve: EquilibriumCurve, branch: TracedBranch, symmetry: Symmetry) -> TracedBranch:
    """The branch's image, with its special points and the points that it ends on."""
    ends = branch.ends.copy()
    for side, end in enumerate(ends):
        if end.junction is not None:
            ends[side] = replace(end, junction=_image_of_point(curve, end.junction, symmetry))
    solutions = [image_of(curve, solution, symmetry) for solution in branch.solutions]
    for solution, original in zip(solutions, branch.solutions, strict=True):
        solution.special = original.special and _image_of_point(curve, original.special, symmetry)
    return TracedBranch(branch.curve, solutions, ends, branch.doublings)


def _image_of_point(curve: EquilibriumCurve, point: SpecialPoint, symmetry: Symmetry) -> SpecialPoint:
    state = None if point.state is None else symmetry(point.state)
    return replace(point, solution=image_of(curve, point.solution, symmetry), state=state)


def image_of(curve: EquilibriumCurve, solution: CurveSolution, symmetry: Symmetry) -> CurveSolution:
    """The solution's image, without its special point."""
    source, signs, n = symmetry.source, symmetry.signs, len(symmetry.source)
    image: CurveSolution
    if isinstance(solution, Cycle):
        image, count = _cycle_on_mirrored_mesh(solution, symmetry), solution.mesh.values(solution.u).size
        signs = np.where(solution.mesh.coordinates.mask[source], 1.0, signs)
    else:
        assert isinstance(solution, FixedPoint)
        image, count = _point_in_mirrored_region(curve, solution, symmetry), solution.points.size

    def moved(rows: Array, factors: Array | float = signs) -> Array:
        states = rows[..., :count].reshape(*rows.shape[:-1], -1, n)[..., source] * factors + 0.0
        return np.concatenate([states.reshape(*rows.shape[:-1], count), rows[..., count:]], axis=-1)

    image.u, image.tangent, image.basis = moved(solution.u), moved(solution.tangent), moved(solution.basis)
    image.weights, image.signature, image.special = moved(solution.weights, 1.0), image.u, None
    if solution.periodic:
        mean, deviation, rest = np.split(solution.signature, [n, 2 * n])
        image.signature = np.concatenate([symmetry(mean), deviation[source], rest])
    if isinstance(image, Cycle) and (angles := curve.problem.angles):
        if image.mesh.shift is not None:
            shift = symmetry(image.mesh.shift)
            image.mesh = replace(image.mesh, winding=tuple(map(int, angles.winding(shift))), shift=shift)
        describe_angles(curve.problem, image.mesh, image.u, image.shape.summary, image.signature)
    return image


def _cycle_on_mirrored_mesh(cycle: Cycle, symmetry: Symmetry) -> Cycle:
    source, flipped, old = symmetry.source, symmetry.signs < 0, cycle.mesh.coordinates
    proportions = tuple(np.flatnonzero(np.isin(source, old.proportions)).tolist())
    coordinates = LogCoordinates.of(old.mask[source], np.isin(source, old.negative) ^ flipped, proportions)
    summary = cycle.shape.summary[:, source]
    summary[0] *= symmetry.signs
    summary[2:4] = np.where(flipped, -summary[[3, 2]], summary[2:4])
    summary[4:6] = np.where(flipped & ~coordinates.mask, -summary[[5, 4]], summary[4:6])
    shape = copy(cycle.shape)
    shape.summary = summary
    return replace(cycle, mesh=replace(cycle.mesh, coordinates=coordinates), shape=shape)


def _point_in_mirrored_region(curve: EquilibriumCurve, point: FixedPoint, symmetry: Symmetry) -> FixedPoint:
    source, n = symmetry.source, len(symmetry.source)
    jacobians = point.jacobians[:, source] * symmetry.signs[:, None]
    jacobians[..., :n] = symmetry(jacobians[..., :n])
    region = curve.region(point.region.sides, point.zeroed[source])
    return replace(point, region=region, jacobians=np.ascontiguousarray(jacobians))
