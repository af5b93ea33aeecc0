"""A short stretch of a curve, computed by one of PyCont's curve objects in the scales of its first point.

PyCont never rescales, and it loses a whole curve when one step fails; a new object for every few steps cures both.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Array, Complex
from bifkit.pydstool.compat import PyDSTool
from bifkit.pydstool.curve_types import FLOW_CURVES, MAP_CURVES
from bifkit.pydstool.problem import PyContProblem, Region

Local = tuple[Array, Array]  # a point and its unit tangent, in PyCont's variables
Test = Callable[[Array, Array], float]

TOLERANCE = 1e-9
LONGEST_STEP = 0.08
_STEPS = 6
_SINGULAR = 1e-12


class PyContError(Exception):
    """PyCont could not do what it was asked. The message completes "PyCont cannot continue ..., because"."""


@dataclass(frozen=True, eq=False)
class PyContSolution:
    """A solution on a curve, in the model's own units."""

    position: Array
    tangent: Array
    region: Region
    eigenvalues: Complex


@contextlib.contextmanager
def attempt() -> Iterator[None]:
    """Turn the many ways in which PyCont gives up into one."""
    try:
        yield
    except (ArithmeticError, ValueError, PyDSTool.errors.PyDSTool_Error) as error:
        raise PyContError("the equations or their derivatives are singular there") from error


def critical_pair(eigenvalues: NDArray[Any], discrete: bool) -> list[int]:
    """The indices of the two eigenvalues whose sum is nearest 0, or for a map whose product is nearest 1."""
    first, second = np.triu_indices(len(eigenvalues), 1)
    a, b = eigenvalues[first], eigenvalues[second]
    best = np.argmin(abs(a * b - 1) if discrete else abs(a + b))
    return [first[best], second[best]]


class Leg:
    def __init__(self, problem: PyContProblem, kind: str, origin: Array, region: Region, zoom: float = 1.0) -> None:
        self.problem, self.kind, self.origin, self.region, self.zoom = problem, kind, origin, region, zoom
        self.discrete = problem.system.discrete
        self.scales = zoom * problem.scales(origin)
        size, names = problem.size, problem.scaled_names
        slopes = abs(problem.evaluate(origin, region)[1][:size] * self.scales / self.scales[:size, None])
        self.rate = 1.0 if self.discrete or not 0 < slopes.max() < np.inf else float(slopes.max())
        family = problem.family(region)
        settings = {
            "name": "leg",
            "force": True,
            "type": (MAP_CURVES if self.discrete else FLOW_CURVES)[kind],
            "freepars": names[size:],
            "initpoint": dict.fromkeys(names, 1.0) | problem.units(origin, self.scales, self.rate),
            "MaxNumPoints": _STEPS + 1,
            "MaxStepSize": LONGEST_STEP,
            "MaxCorrIters": 8,
            "MaxTestIters": 60,
            "VarTol": TOLERANCE,
            "FuncTol": 10 * TOLERANCE,
            "TestTol": 1e-3,
            "verbosity": 0,
        }
        with attempt():
            family.newCurve(settings)
            self.curve: Any = family["leg"]
            if kind in ("fold", "period_doubling"):
                self._border_with_null_vectors()

    def _border_with_null_vectors(self) -> None:
        """PyCont's random borders give its tests poles, and the borders that it updates for a map can vanish."""
        bordered = self.curve.CorrFunc.testfunc
        bordered.update = True
        self.curve.CorrFunc.setdata(self.curve.initpoint, None)
        bordered.update = False

    def position(self, point: Array) -> Array:
        return self.origin + self.scales * (point[: len(self.origin)] - 1)

    def jacobian(self, point: Array) -> Array:
        with attempt():
            return np.asarray_chkfinite(self.curve.sysfunc.jac(point, self.curve.coords))

    def solution(self, local: Local) -> PyContSolution:
        point, tangent = local
        position = self.position(point)
        position[abs(position) < 1e-13 * self.scales] = 0
        eigenvalues = self.rate * np.linalg.eigvals(self.jacobian(point)).astype(complex)
        return PyContSolution(position, self.scales * tangent[: len(position)], self.region, eigenvalues)

    def settled(self, position: Array, heading: Array | None = None) -> Local:
        """The solution next to a position, with its tangent along the heading."""
        point = np.ones(self.curve.dim)
        point[: len(position)] += (position - self.origin) / self.scales
        with attempt():
            if self.kind == "hopf":  # PyCont's last variable is the frequency squared.
                eigenvalues = np.linalg.eigvals(self.jacobian(point))
                point[-1] = eigenvalues[critical_pair(eigenvalues, False)].prod().real
            self.curve.CorrFunc(point)
            slopes = np.asarray_chkfinite(self.curve.CorrFunc.diff(point))
            lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
            _, singular, vectors = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1))
            if singular[-1] < _SINGULAR:
                raise PyContError("the solutions there form more than a curve, as on a line of equilibria")
            tangent = vectors[-1].copy()
            if heading is not None and tangent[: len(position)] @ (heading / self.scales) < 0:
                tangent = -tangent
            if not self.curve.Corrector(point, tangent)[1]:
                raise PyContError("Newton's method does not converge there")
        return point, tangent

    def steps(self, start: Local, length: float) -> list[Local]:
        """The solutions that PyCont reaches from the start, up to its first failure."""
        curve = self.curve
        curve.initpoint, curve.initdirec = start[0].copy(), start[1].copy()
        curve.StepSize, curve.MinStepSize, curve.loc = length, length / 2, 0
        with contextlib.suppress(PyContError), attempt():
            curve.forward()
        label = curve.curvetype.partition("-")[0]
        return [(curve.curve[k], curve.V[k]) for k in range(1, curve.loc + 1) if label in curve.CurveInfo[k]]

    def test(self, name: str, *, of_curve: bool = False) -> Test:
        """One of PyCont's test functions, on the equations or with `of_curve` on the curve's defining system."""
        curve = self.curve
        function = getattr(PyDSTool.PyCont.TestFunc, name)(curve.CorrFunc if of_curve else curve.sysfunc, curve)

        def value(point: Array, tangent: Array) -> float:
            with attempt():
                curve.CorrFunc(point)  # The tests read what these two calls leave behind.
                curve._preTestFunc(point, tangent)
                return float(function.func(point, tangent)[0])

        return value

    def zero(self, test: Test, before: Local, after: Local) -> Local:
        """Where a test vanishes within a step, by PyCont's secant method."""
        size = max(abs(test(*before)), abs(test(*after))) or 1.0
        function = PyDSTool.PyCont.TestFunc.UserDefinedTestFunc((self.curve.dim, 1), self.curve, None)
        function.func = lambda point, tangent: [test(point, tangent) / size]
        with attempt():
            found = function.findzero(before, after, 0)
        if not (abs(test(*found)) < 0.1 * size and found[1] @ before[1] > 0.9):
            raise PyContError("its search for a point does not converge")
        return _within(found, before, after)

    def branch_point(self, before: Local, after: Local) -> tuple[Local, Array]:
        """The branch point within a step, and the left null vector there, from PyCont's extended system."""
        locator = PyDSTool.PyCont.BifPoint.BranchPoint([], [])
        with attempt():
            point, _ = locator.locate(before, after, self.curve)
            slopes = self.curve.CorrFunc.jac(point)
            if not np.linalg.norm([*self.curve.CorrFunc(point), *(locator.data.psi @ slopes)]) < 10 * TOLERANCE:
                raise PyContError("its search for a branch point does not converge")
        chord = after[0] - before[0]
        tangent = before[1] + (after[1] - before[1]) * ((point - before[0]) @ chord) / (chord @ chord)
        return _within((point, tangent / np.linalg.norm(tangent)), before, after), locator.data.psi


def distance(point: Array, before: Local, after: Local) -> float:
    """How far a point is from the cubic that joins two solutions along their tangents."""
    (a, from_a), (b, from_b) = before, after
    length = np.linalg.norm(b - a)
    if length == 0:
        return float(np.linalg.norm(point - a))
    t = np.clip((point - a) @ (b - a) / length**2, 0, 1)
    bend_a, bend_b = (v * length**2 / (v @ (b - a)) - (b - a) for v in (from_a, from_b))
    return float(np.linalg.norm(a + t * (b - a) + t * (1 - t) * ((1 - t) * bend_a - t * bend_b) - point))


def _within(found: Local, before: Local, after: Local) -> Local:
    if not distance(found[0], before, after) < 1e-3 * np.linalg.norm(after[0] - before[0]) + 10 * TOLERANCE:
        raise PyContError("its search for a point leaves the curve")
    return found
