"""What kind of Hopf point or branch point PyCont has located, from differences of its Generator's functions."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.pydstool.leg import Leg, Local, attempt, critical_pair

_PROBE = 3e-4  # of a state's size, which balances truncation and rounding
_CANCELLED = 1e-7  # the part of its terms below which a sum has no sign
_LEVEL = 1e-5  # the scaled slope below which a branch leaves at constant parameter


def lyapunov(leg: Leg, point: Array) -> tuple[float, float]:
    """A positive multiple of the first Lyapunov coefficient, and its error.

    PyCont's own coefficient transposes the third derivatives, and has the wrong sign for the Brusselator among others.
    """
    fine, coarse = (_lyapunov_terms(leg, point, factor * _PROBE * leg.zoom) for factor in (1, 2))
    return float(fine.sum().real), float(abs((fine - coarse).sum().real) + _CANCELLED * abs(fine).sum())


def _lyapunov_terms(leg: Leg, point: Array, step: float) -> Array:
    """The projection formula (Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4), in relative units."""
    size = leg.problem.size
    units = np.maximum(abs(leg.origin[:size]), leg.problem.typical) / leg.scales[:size]

    def jacobian(offset: Array) -> Array:
        return leg.jacobian(np.concatenate([point[:size] + units * offset, point[size:]])) * units / units[:, None]

    with attempt():
        a = jacobian(np.zeros(size))
        eigenvalues, right = np.linalg.eig(a)
        index = max(critical_pair(eigenvalues, False), key=lambda k: eigenvalues[k].imag)
        q, adjoint, frequency = right[:, index], np.linalg.inv(right)[index], eigenvalues[index].imag
        east, west, north, south = (jacobian(sign * step * part) for part in (q.real, q.imag) for sign in (1, -1))
        b_q = (east - west + 1j * (north - south)) / (2 * step)
        c_q_conjugate = (east + west + north + south - 4 * a) / step**2
        mean = np.linalg.solve(a, b_q @ q.conj())
        harmonic = np.linalg.solve(2j * frequency * np.eye(size) - a, b_q @ q)
    return np.array([c_q_conjugate @ q, -2 * b_q @ mean, b_q.conj() @ harmonic]) @ adjoint


def criticality(value: float, error: float) -> str:
    return "degenerate" if abs(value) <= 3 * error else "supercritical" if value < 0 else "subcritical"


def crossing(leg: Leg, local: Local, left: Array) -> tuple[Array | None, str | None]:
    """The other branch's tangent at a branch point, and the point's form.

    The tangent is the second root of the algebraic branching equation (Kuznetsov, Elements of Applied Bifurcation
    Theory, section 10.2). PyCont's own step for this takes a wrong first root, and can crash.
    """
    point, tangent = local
    with attempt():
        plane = np.linalg.svd(leg.curve.CorrFunc.jac(point))[2][-2:]
        curvature = plane @ np.tensordot(left, leg.curve.CorrFunc.hess(point), 1) @ plane.T
        (negative, positive), axes = np.linalg.eigh(curvature)
    if not min(-negative, positive) > 1e-8:
        return None, None
    roots = [axes @ [np.sqrt(positive), sign * np.sqrt(-negative)] @ plane for sign in (1, -1)]
    other, own = sorted((root / np.linalg.norm(root) for root in roots), key=lambda root: abs(root @ tangent))
    return other, "pitchfork" if min(abs(own[-1]), abs(other[-1])) < _LEVEL else "transcritical"
