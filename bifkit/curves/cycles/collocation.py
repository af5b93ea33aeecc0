"""Solving for one cycle, and measuring it. `bifkit.kernels.continuation.collocation` states the equations."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from bifkit.arrays import Array, Complex, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import BoundaryName, CurveSolution, Limit
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.mesh import STIFF_DEGREE, Mesh, gauss_to_radau, radau_scheme
from bifkit.curves.cycles.rotation import describe_angles
from bifkit.kernels.continuation import collocation, cycle_solution, junctions
from bifkit.kernels.continuation.geometry import norm, normal_to, unit
from bifkit.kernels.continuation.stability import STIFF, SUPERSTABLE, damp_stiff_transitions, floquet_exponents
from bifkit.model.machine_code.field import Field, compile_field
from bifkit.modes import ESCAPING

CYCLE_PRECISION = 1e-9  # the weighted error that rounding leaves in a cycle, through its many unknowns
_CONVERGED = 1e-7  # the weighted size of Newton's last correction, whose square is left
_MOST_ITERATIONS = 10
_ROUNDING = 1e-12  # of its scale: what Newton's method leaves of a state that is zero


@dataclass(slots=True)
class Shape:
    """What is measured on a cycle. `summary` and `asymmetries` are those of `kernels.continuation.piecewise`.

    `amplitude` is the weighted distance from the cycle's mean, and `doubling` that from itself half a period later.
    `errors` has each interval's estimated error, relative to the amplitude, and `worst` the largest of them. `growths`
    has the logarithm of the most that a perturbation grows in each. `closest` is the place in the mesh of the closest
    approach to each surface, and `tightest` the junction that is nearest to a tangent. `stiffness`
    is the mean length of an interval in decay times of the states.
    """

    period: float
    worst: float
    amplitude: float
    doubling: float
    summary: Array
    errors: Array
    growths: Array
    velocities: Array
    asymmetries: Array
    closest: Array = field(init=False)
    tightest: int = field(init=False)
    stiffness: float = field(init=False)

    @property
    def mean(self) -> Array:
        return self.summary[0]

    @property
    def minimum(self) -> Array:
        return self.summary[2]

    @property
    def maximum(self) -> Array:
        return self.summary[3]

    @property
    def ranges(self) -> Array:
        return self.summary[3] - self.summary[2]


@dataclass(slots=True, eq=False)
class Cycle(CurveSolution):
    """A periodic orbit of a flow. Its signature is the mean and deviation of each state, log T, and the parameters."""

    mesh: Mesh
    shape: Shape

    @property
    def period(self) -> float:
        return self.shape.period

    @property
    def family(self) -> Hashable:
        return "cycle"

    @property
    def slides(self) -> bool:
        return bool((self.mesh.sides < 0).any())

    @property
    def stability_is_hidden(self) -> bool:
        if self.attracting is not None:
            return False
        error = self.exponent_errors.item(0)
        return error == math.inf or (len(self.basis) == 1 and abs(self.exponents.item(0).real) < error)

    @property
    def durations(self) -> Array:
        return np.exp(self.mesh.log_durations(self.u))

    def lengthening(self, direction: Array) -> float:
        """The derivative of log T along a direction."""
        return float(self.durations @ self.mesh.log_durations(direction) / self.period)


class Collocation:
    """The cycles of a problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._inputs, self._metric = problem, problem.inputs(), problem.metric(points=0)
        self._fields: dict[LogCoordinates, Field] = {}
        self._bounded = np.flatnonzero(problem.nonnegative)
        self._boundaries = [BoundaryName(Limit.SURFACE, "", surface) for surface in range(problem.field.surfaces)]
        self._boundaries += [BoundaryName(Limit.SLIDING)] if problem.field.surfaces else []
        self._boundaries += [BoundaryName(Limit.ZERO, problem.system.states[state]) for state in self._bounded]
        self._boundaries += [BoundaryName(Limit.ZERO, name) for name in problem.reduction.bounded]
        self._no_shift, self._no_resets = np.zeros(problem.size), np.empty((0, 0), dtype=np.int64)
        #: The entries of all the blocks that were eliminated; 1e8 of them take about a second.
        self.work = 0.0

    def field(self, coordinates: LogCoordinates) -> Field:
        if (compiled := self._fields.get(coordinates)) is None:
            problem = self.problem
            compiled = compile_field(problem.system, problem.names, coordinates, problem.sliding)
            self._fields[coordinates] = compiled
        return compiled

    def solve(
        self, mesh: Mesh, guess: Array, normals: Array, patience: int = _MOST_ITERATIONS, converged: float = _CONVERGED
    ) -> Cycle | None:
        """The cycle with normals @ (u - guess) = 0, or None. A loose `converged` holds unless stability is in doubt."""
        n, u, equations, heights = self.problem.size, guess.copy(), self._equations(mesh, guess), []
        solved = cycle_solution.converge(equations, u, normals, patience, converged)
        iterations, correction, residual, rows, transitions = solved
        self.work += iterations * len(mesh.on_surface) * (mesh.degree * n + 4) ** 2
        if correction == math.inf:
            return None
        if mesh.sides.size:
            self._clear_vanished(mesh, u)
        measured = cycle_solution.measure(equations, mesh.coordinates.mask, transitions, u)
        shape, (signature, divergence) = Shape(*measured[:9]), measured[9:]
        if not (shape.amplitude > tol.VANISHED and shape.worst < math.inf):
            return None
        if mesh.coordinates.negative or mesh.coordinates.proportions:
            _convert_statistics(mesh, u, shape)
            signature[: 2 * n] = shape.summary[:2].ravel()
        if mesh.resets is not None or mesh.shift is not None:
            self._measure_with_jumps(mesh, u, equations.weights, shape)
        if self.problem.angles:
            describe_angles(self.problem, mesh, u, shape.summary, signature)
        shape.stiffness = divergence[1] / len(mesh.on_surface)
        if n > 2 and shape.stiffness > STIFF / 2 and not mesh.stiff:
            radau, interpolation = radau_scheme(STIFF_DEGREE)[0], gauss_to_radau(mesh.degree)
            damp_stiff_transitions(equations, radau, interpolation, mesh.values(u), mesh.log_durations(u), transitions)
        sign = 1.0
        if mesh.sides.size:
            clearances, shape.closest = junctions.clearances(equations, mesh.values(u), self._watched(mesh))
            jump, sign, margin, tightest = junctions.apply_saltations(
                equations, mesh.values(u), transitions, self.problem.flow.surfaces
            )
            divergence[0], shape.tightest = divergence[0] + jump, int(tightest)
            heights += [*clearances.tolist(), margin]
        if len(self._bounded):
            # Rounding must not carry a cycle that lies in an invariant subspace out of the orthant.
            above_zero = shape.minimum / (shape.ranges + self.problem.absolute_scales) + tol.ON_SUBSPACE
            heights += above_zero[self._bounded].tolist()
        if self.problem.reduction.bounded:
            margins = self.problem.reduction.margins(mesh.points(u), self.problem.named(mesh.free(u)))
            heights += (margins.min(axis=0) + shape.worst + tol.ON_SUBSPACE).tolist()
        exponents, errors = floquet_exponents(
            transitions, shape.velocities, divergence, shape.worst**1.5, correction, mesh.resets is None
        )
        if sign < 0:
            exponents += 1j * np.pi
        if self.problem.sliding.surfaces and (mesh.sides < 0).any():
            exponents = self._crushed(mesh, shape.period, exponents)
        if converged > correction > _CONVERGED and min(map(abs, exponents.real.tolist())) < 3 * errors.item(0):
            return self.solve(mesh, u, normals)
        weights, tangent, basis = rows[0], rows[1], rows[2:]
        boundaries = dict(zip(self._boundaries, heights, strict=True)) if heights else {}
        return Cycle(u, tangent, basis, weights, exponents, errors, boundaries, signature, residual, mesh, shape)

    def _clear_vanished(self, mesh: Mesh, u: Array) -> None:
        """A cycle without some states may lie in a surface, which their rounding errors would seem to cross."""
        values = mesh.values(u)
        vanished = abs(values).max(axis=(0, 1)) < _ROUNDING * self.problem.absolute_scales
        values[..., vanished & ~mesh.coordinates.mask] = 0.0

    def _watched(self, mesh: Mesh) -> Mask:
        """For each interval, the surfaces that it could reach: the exits of one that it slides on, in place of that."""
        slides = mesh.sides[:, : self.problem.flow.surfaces] < 0
        return np.concatenate([~slides, slides[:, self.problem.sliding.surfaces].repeat(2, axis=1)], axis=1)

    def _crushed(self, mesh: Mesh, period: float, exponents: Complex) -> Complex:
        """The exponents with that across the surface of sliding as it truly is, whose multiplier is zero."""
        if (mesh.sides == ESCAPING).any():
            return exponents
        all_the_way = (mesh.sides < 0).all(axis=0).any()
        across = abs(exponents + self.problem.sliding.rate * period).argmin() if all_the_way else -1
        return np.append(np.delete(exponents, across), SUPERSTABLE)

    def _measure_with_jumps(self, mesh: Mesh, u: Array, weights: Array, shape: Shape) -> None:
        """Mend what the kernel has measured as if the cycle were continuous, and closed without any turn."""
        values = mesh.values(u)
        if (later := mesh.rounds_on(u, 2)) is None:
            shape.asymmetries[1], shape.doubling = shape.asymmetries[0], shape.amplitude
        else:
            shape.asymmetries[1] = ((values[:, 0] - later[1]) * weights).ravel() / math.sqrt(len(mesh))
            shape.doubling = float(np.linalg.norm(shape.asymmetries[1]))
        if mesh.resets is not None:
            ends = np.vstack([mesh.ends(u), shape.summary[4:]])
            shape.summary[4:] = ends.min(axis=0), ends.max(axis=0)
            shape.summary[2:4] = np.sort(mesh.coordinates.states(shape.summary[4:]), axis=0)

    def linear_response(self, mesh: Mesh, u: Array) -> Array:
        """The unknowns after one step of Newton's method at these parameters, however long it is."""
        free = len(self.problem.names)
        return u + collocation.newton_step(self._equations(mesh, u), u, np.eye(free, len(u), len(u) - free), 0.0)[0][0]

    def null_vector(self, mesh: Mesh, u: Array, normals: Array) -> Array:
        """At a branch point, the other curve's direction within normals @ du = 0: a step of inverse iteration."""
        return collocation.newton_step(self._equations(mesh, u), u, normals, 1.0)[0][0]

    def moved(self, cycle: Cycle, places: Array, mesh: Mesh | None = None) -> tuple[Mesh, Array, Array]:
        """The mesh moved to these places, with the cycle's unknowns and its `directions` carried over."""
        old, step = cycle.mesh, tol.DIFFERENCE_STEP
        u = old.resampled(cycle.u, places)
        basis = np.array([old.resampled(cycle.u + step * row, places) - u for row in self.directions(cycle)]) / step
        return mesh or old.moved(places, round((places[-1] - places[0]) / len(old))), u, basis

    def twice(self, cycle: Cycle) -> tuple[Mesh, Array, Array]:
        """As `moved`, for the cycle run through twice."""
        return self.moved(cycle, np.arange(2.0 * len(cycle.mesh) + 1))

    def directions(self, cycle: Cycle) -> Array:
        """The tangent, then unit vectors that complete it to a basis of the family's tangents."""
        if len(cycle.basis) == 1:
            return cycle.tangent[None]
        across = cycle.basis - np.outer(cycle.basis @ cycle.normal, cycle.tangent)
        return np.array([cycle.tangent, unit(max(across, key=lambda row: norm(row, cycle.weights)), cycle.weights)])

    def weights(self, mesh: Mesh, u: Array) -> Array:
        """The `weights` that a cycle at u would have."""
        equations = self._equations(mesh, u)
        return collocation.apply_correction(u, np.zeros(len(u)), equations.weights, equations.scales)[1]

    def across(self, mesh: Mesh, u: Array, directions: Array) -> Array:
        """The normals of the planes across these directions."""
        return normal_to(np.ascontiguousarray(directions), self.weights(mesh, u))

    def remeshed(self, cycle: Cycle, places: Array, converged: float = _CONVERGED) -> Cycle | None:
        mesh, u, basis = self.moved(cycle, places)
        return self.solve(mesh, u, self.across(mesh, u, basis), converged=converged)

    def in_coordinates(self, cycle: Cycle, coordinates: LogCoordinates) -> Cycle | None:
        mesh, u, basis = replace(cycle.mesh, coordinates=coordinates), cycle.u.copy(), self.directions(cycle).copy()
        mesh.values(u)[:], slopes = coordinates.converted(mesh.values(u), cycle.mesh.coordinates)
        for row in basis:
            mesh.values(row)[:] *= slopes
        return self.solve(mesh, u, self.across(mesh, u, basis))

    def stiffened(self, cycle: Cycle) -> Cycle | None:
        """The cycle on the same intervals with Radau points."""
        old, mesh = cycle.mesh, replace(cycle.mesh, degree=STIFF_DEGREE, stiff=True)
        u, *basis = (
            np.append(gauss_to_radau(old.degree) @ old.values(row), row[old.values(row).size :])
            for row in (cycle.u, *self.directions(cycle))
        )
        return self.solve(mesh, u, self.across(mesh, u, np.array(basis)))

    def _equations(self, mesh: Mesh, u: Array) -> collocation.CycleEquations:
        coordinates, scales = mesh.coordinates, self.problem.absolute_scales
        weights, sizes = cycle_solution.scaling(u, len(mesh.on_surface), coordinates.mask, scales, self._metric)
        for state in coordinates.proportions:
            # A logit matters less the further it is from zero, as a logarithm does the further it is down.
            values = mesh.values(u)[:, 0, state]
            low, high = values.min(), values.max()
            weights[:, state] = 1 / (min(high - low + 0.05, 3.0) + 0.5 * abs(values - min(max(low, 0.0), high)))
        compiled, shift = self.field(coordinates), self._no_shift if mesh.shift is None else mesh.shift
        return collocation.CycleEquations(
            compiled.layout, self._inputs, *mesh.scheme, mesh.sides, mesh.on_surface, weights, sizes,
            shift, self._no_resets if mesh.resets is None else mesh.resets, compiled.resets,
        )  # fmt: skip


def _convert_statistics(mesh: Mesh, u: Array, shape: Shape) -> None:
    """The kernel takes every marked value for a plain logarithm, which is wrong for negative states and proportions."""
    parts = np.outer(np.exp(mesh.log_durations(u)) / shape.period, mesh.scheme[0][collocation.QUADRATURE])
    states, extremes = mesh.coordinates.states(mesh.values(u)), mesh.coordinates.states(shape.summary[4:])
    for k in (*mesh.coordinates.negative, *mesh.coordinates.proportions):
        mean = (parts * states[..., k]).sum()
        shape.summary[:4, k] = mean, np.sqrt((parts * (states[..., k] - mean) ** 2).sum()), *sorted(extremes[:, k])
