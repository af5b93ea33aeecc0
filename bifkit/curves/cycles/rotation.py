"""The summary and the signature of a cycle that has angles."""

import numpy as np

from bifkit.arrays import Array
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.mesh import Mesh
from bifkit.kernels.continuation.collocation import QUADRATURE
from bifkit.kernels.continuation.piecewise import turning_moments

_ONE_TURN = np.array([0.5, 12**-0.5, 0.0, 1.0, 0.0, 1.0])[:, None]  # the summary of an angle that turns evenly


def describe_angles(problem: Problem, mesh: Mesh, u: Array, summary: Array, signature: Array) -> None:
    """Make both the same for all copies of the cycle that differ by whole turns, wherever on it they start."""
    moments = summary[:2]
    if mesh.shift is not None:
        turns = problem.angles.sizes * (mesh.shift != 0)
        # The mesh suits the states, and is too coarse for the waves of an angle that grows evenly.
        fine, count = mesh.resampled(u, np.arange(2 * len(mesh) + 1) / 2), 2 * len(mesh)
        size = count * (mesh.degree + 1) * problem.size
        shares = np.exp(fine[size : size + count])[:, None] * mesh.scheme[0][QUADRATURE]
        points = mesh.coordinates.states(fine[:size].reshape(-1, problem.size))
        moments = turning_moments(points, shares.ravel(), moments, turns, problem.absolute_scales)
        np.multiply(_ONE_TURN, turns, out=summary, where=turns > 0)
    signature[: moments.size] = moments.ravel()
    signature[: problem.size] -= problem.angles.whole_turns(summary[0])
