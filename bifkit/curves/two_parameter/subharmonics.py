"""Starts on the curves of longer orbits that leave a point of codimension two (Kuznetsov, chapter 9).

Beside the orbit x, run through k times, lie those of the form x + ε w, for a mode w that closes after k rounds. Those
of one size ε form a curve: along the doubling curve for k = 2, and round the phase of w for k = 4. One of them meets
the condition.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.curve import Curve, CurveSolution
from bifkit.curves.cycles.collocation import Cycle
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.equilibria.curve import EquilibriumCurve, FixedPoint
from bifkit.curves.equilibria.normal_forms import Expansion
from bifkit.curves.two_parameter.bifurcation_curve import BifurcationCurve
from bifkit.curves.two_parameter.branch_switching import CurveStart
from bifkit.curves.two_parameter.fold import CycleFoldCurve
from bifkit.curves.two_parameter.neimark_sacker import NeimarkSackerCurve
from bifkit.curves.two_parameter.period_doubling import PeriodDoublingCurve
from bifkit.kernels.continuation.geometry import unit

#: For each kind of point: the curve that it lies on, the rounds of the longer orbit, and the curve that this may have.
SUBHARMONICS = {
    "generalized_doubling": ("period_doubling", 2, "cycle_fold"),
    "resonance_1_2": ("period_doubling", 2, "torus"),
    "fold_flip": ("period_doubling", 2, "torus"),
    "flip_torus": ("period_doubling", 2, "torus"),
    "resonance_1_4": ("torus", 4, "cycle_fold"),
}

_SIZES = (0.05, 0.012, 0.15)  # weighted, in the order in which they are tried
_PHASES = np.arange(4) * np.pi / 8  # A quarter turn of the phase leads to the same orbit, one round later.


class _Repeated(NamedTuple):
    """An orbit that is run through several times. `solve` takes a guess and normals, and `shifted` a round's worth."""

    u: Array
    weights: Array
    tangent: Array
    mode: Array
    solve: Callable[[Array, Array], CurveSolution | None]
    shifted: Callable[[Array], Array]


def subharmonics(curve: BifurcationCurve, kind: str, point: CurveSolution) -> Iterator[CurveStart]:
    """Whether a torus curve or a 1:4 tongue leaves the point depends on its normal form, so there may be no start."""
    _, rounds, wanted = SUBHARMONICS[kind]
    orbit = _repeated(curve.base, point, rounds)
    other = CycleFoldCurve(curve.base) if wanted == "cycle_fold" else NeimarkSackerCurve(curve.base)
    others = curve.others(point)
    angle = 2 * abs(others[abs(others.real).argmin()].imag) if kind == "flip_torus" else 0.0
    critical, weights = math.cos(angle) if wanted == "torus" else math.nan, orbit.weights
    mode = unit(orbit.mode, weights)
    later = orbit.shifted(mode)
    for phase in _PHASES if rounds == 4 else (0.0,):
        growing = math.cos(phase) * mode + math.sin(phase) * later
        along = orbit.shifted(growing) if rounds == 4 else orbit.tangent
        for size in _SIZES:
            near = orbit.solve(orbit.u + size * growing, np.array([growing, along]) * weights**2)
            start = near and other.onto(near, critical, size / 4 if rounds == 4 else 0.1)
            if start is not None:
                yield from [(other, start)] if start.clearance >= 0 else []
                break


def parent_doubling(family: Curve, merging: CurveSolution) -> Iterator[CurveStart]:
    """The other way: the doubling curve of the orbit with which this one is about to merge."""
    curve = PeriodDoublingCurve(family)
    for half in family.halved(merging):
        for basis in (half.basis, half.basis[::-1]):
            if start := curve.onto(replace(half, basis=basis), math.nan):
                yield curve, start
                break


def _repeated(family: Curve, point: CurveSolution, rounds: int) -> _Repeated:
    if isinstance(family, CycleCurve) and isinstance(point, Cycle):
        collocation, count = family.collocation, len(point.mesh)
        mesh, u, basis = collocation.moved(point, np.arange(rounds * count + 1.0))
        mode = collocation.null_vector(mesh, u, collocation.across(mesh, u, basis))
        shifted = partial(_shifted, [point.mesh.values(point.u).size, count], rounds)
        return _Repeated(u, collocation.weights(mesh, u), basis[0], mode, partial(collocation.solve, mesh), shifted)
    assert isinstance(family, EquilibriumCurve) and isinstance(point, FixedPoint)
    n = family.problem.size
    q = Expansion(family.problem, point).eigenvectors(np.exp(2j * np.pi / rounds))[1].real / point.weights[:n]
    jacobians = np.tile(point.jacobians[:, :n, :n], (rounds, 1, 1))[:-1]
    mode = np.append(list(itertools.accumulate(jacobians, lambda v, jacobian: jacobian @ v, initial=q)), [0.0, 0.0])
    u, weights, tangent = (
        np.append(np.tile(row[:-2], rounds), row[-2:]) for row in (point.u, point.weights, point.tangent)
    )
    like = replace(point, region=family.region(np.tile(point.region.sides, (rounds, 1))))
    shifted = partial(_shifted, [point.points.size], rounds)
    return _Repeated(u, weights, tangent, mode, partial(family.correct, like), shifted)


def _shifted(lengths: list[int], rounds: int, change: Array) -> Array:
    """A change of the unknowns, one round later. They come in blocks, each with one of these lengths for a round."""
    *blocks, parameters = np.split(change, rounds * np.cumsum(lengths))
    return np.concatenate([*(np.roll(block, k) for block, k in zip(blocks, lengths, strict=True)), parameters])
