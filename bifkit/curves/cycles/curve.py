"""Curves of cycles: x' = f(x, p) with x(T) = x(0)."""

from collections.abc import Sequence

import numpy as np

from bifkit.arrays import TINY, Array, Integers
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import SHRINKS, BoundaryName, Cause, Curve, Limit, Termination
from bifkit.curves.core.problem import Problem
from bifkit.curves.cycles.collocation import CYCLE_PRECISION, Collocation, Cycle
from bifkit.curves.cycles.grazing import cross_surface, drop_vanishing_segment
from bifkit.curves.cycles.infinite_period import boundary_equilibrium_end, homoclinic_end
from bifkit.curves.cycles.log_coordinates import unresolved_hyperplane, with_logarithms, with_logits
from bifkit.curves.cycles.mesh import STIFF_DEGREE, Mesh
from bifkit.curves.equilibria.curve import EquilibriumCurve
from bifkit.kernels.continuation.remeshing import demands, equidistribute
from bifkit.kernels.continuation.stability import STIFF

_FEWEST_INTERVALS, _MOST_INTERVALS = 6, 2000
_RESERVE = 8.0  # a new mesh is made this much more accurate than it has to be, so that it serves for some steps
_UNRESOLVED = 1e3  # times the mesh's tolerance: an error at which remeshing has plainly failed
# A step keeps this part of a cycle's distance from its mean, and from its parent cycle, or else has passed it.
_LEAST_KEPT = 0.15
_SHRUNK = 0.01  # the weighted amplitude at which a shrinking cycle is ended, so that its Hopf point can be matched
_MERGED = 4e-3  # of the amplitude: the same for the distance between a doubled cycle's halves
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)  # of the rounds in which a run may seem to close
_AT_REST = 1e-5  # the weighted change of a parameter, and the exponent, that the mesh alone causes around a centre


class CycleCurve(Curve[Cycle]):
    kind = "cycle"
    multiplicative = True
    precision = CYCLE_PRECISION
    flat = 1e-4
    turn = 0.35
    longest_step = 0.5
    most_steps = 1000
    most_work = 1.5e8

    def __init__(self, problem: Problem, equilibria: EquilibriumCurve) -> None:
        super().__init__(problem)
        self.equilibria, self.collocation = equilibria, Collocation(problem)
        # High order pays in few dimensions, where the work on each interval's dense block is small.
        self.degree = 6 if problem.size <= 8 else 4
        # The error inside intervals, of order m + 1, at which that at mesh points, of order 2m, meets the tolerance.
        self.mesh_tolerance = 0.05 * problem.tolerance ** ((self.degree + 1) / (2 * self.degree))
        # A correction of this size leaves its square in the cycle, and itself in the tangent.
        self._rough = 0.03 * problem.tolerance**0.5
        #: The signatures of known branch points. A long step past one could cut the corner on to the other curve.
        self.crossroads: list[Array] = []
        self.most_work *= max(1.0, problem.size / 8) ** 1.3

    @property
    def work(self) -> float:
        return self.collocation.work

    def correct(self, like: Cycle, guess: Array, normals: Array) -> Cycle | None:
        return self.collocation.solve(like.mesh, guess, normals)

    def corrector_step(self, like: Cycle, guess: Array, normals: Array) -> Cycle | None:
        # Only in the plane does the multiplier come from the cycle itself, and not from Newton's last matrix.
        if not self.problem.planar:
            return self.correct(like, guess, normals)
        return self.collocation.solve(like.mesh, guess, normals, converged=self._rough)

    def advanced(self, cycle: Cycle, distance: float) -> Cycle | None:
        normals = self.collocation.directions(cycle) * cycle.weights**2
        return self.correct(cycle, cycle.u + distance * cycle.tangent, normals)

    def signature_weights(self, cycle: Cycle) -> Array:
        return signature_weights(self.problem, cycle.shape.ranges, abs(cycle.shape.mean), cycle.weights[-self.free :])

    def adapted(self, cycle: Cycle) -> Cycle:
        if self.is_stiff(cycle.shape.stiffness) and not cycle.mesh.stiff:
            cycle = self.collocation.stiffened(cycle) or cycle
        if (coordinates := with_logits(self.problem, cycle)) is not None:
            cycle = self.collocation.in_coordinates(cycle, coordinates) or cycle
        if (coordinates := with_logarithms(self.equilibria, cycle)) is not None:
            cycle = self.collocation.in_coordinates(cycle, coordinates) or cycle
        for _ in range(6):
            shape, mesh = cycle.shape, cycle.mesh
            wanted, total, worst = demands(shape.errors, shape.growths, self.mesh_tolerance, mesh.degree, _RESERVE)
            count = max(total + mesh.crossings, _FEWEST_INTERVALS)
            still_serves = worst < 2 and count + 2 > 0.7 * len(mesh)
            if still_serves or count > _MOST_INTERVALS:
                break
            places = equidistribute(wanted, mesh.on_surface, max(1.0, _FEWEST_INTERVALS / total))
            moved = self.collocation.remeshed(cycle, places, 3 * self._rough)
            cycle = moved or cycle
            if moved is None or moved.shape.worst < 4 * self.mesh_tolerance:
                break
        return cycle

    def is_stiff(self, decays: float) -> bool:
        """Whether intervals that last so many decay times need Radau points. In the plane Gauss points do well."""
        return self.problem.size > 2 and decays > STIFF

    def mesh(self, sides: Array, on_surface: Integers, coordinates: LogCoordinates, decays: float) -> Mesh:
        """A new mesh, whose intervals last so many decay times."""
        stiff = self.is_stiff(decays)
        return Mesh(STIFF_DEGREE if stiff else self.degree, sides, on_surface, coordinates, stiff)

    def refined(self, cycle: Cycle) -> Cycle | None:
        count = len(cycle.mesh)
        return self.collocation.remeshed(cycle, np.arange(2 * count + 1) / 2) if count <= _MOST_INTERVALS else None

    def halved(self, cycle: Cycle, parts: int = 2) -> list[Cycle]:
        if (later := cycle.mesh.rounds_on(cycle.u, parts)) is None:
            return []
        middle = later[0].item(0)
        # The last mesh point gives way if it is close to the end, unless a change of mode needs it.
        is_needed = middle % 1 > tol.NEGLIGIBLE and cycle.mesh.on_surface[int(middle) % len(cycle.mesh)] >= 0
        places = np.append(np.arange(int(middle) + 1 if is_needed else max(round(middle), 1)), middle)
        mesh, u = cycle.mesh.moved(places, 1 / parts), cycle.mesh.resampled(cycle.u, places)
        half = self.collocation.solve(mesh, u, np.eye(self.free, len(u), len(u) - self.free))
        return [] if half is None else [half]

    def once_round(self, cycle: Cycle) -> Cycle | None:
        """The cycle with its least period. A run that spirals towards one may seem to close only after some rounds."""
        mesh, sizes = cycle.mesh, cycle.shape.ranges + tol.VISIBLE * self.problem.absolute_scales
        allowed = min(10 * cycle.shape.worst + tol.ALIKE, 10 * tol.VISIBLE) * sizes
        for parts in _PRIMES:
            later = mesh.rounds_on(cycle.u, parts)
            if later is not None and (abs(mesh.coordinates.states(later[1]) - mesh.points(cycle.u)) < allowed).all():
                return next((self.once_round(shorter) for shorter in self.halved(cycle, parts)), None)
        return self.in_first_turn(cycle)

    def in_first_turn(self, cycle: Cycle) -> Cycle | None:
        """The same cycle, with the mean of each angle that swings to and fro in its first turn."""
        if not (turns := self.problem.angles.whole_turns(cycle.shape.mean)).any():
            return cycle
        u = cycle.u.copy()
        cycle.mesh.values(u)[:] -= turns
        return self.correct(cycle, u, np.eye(self.free, len(u), len(u) - self.free))

    def step_limit(self, cycle: Cycle) -> float:
        stretch = max(map(abs, cycle.mesh.log_durations(cycle.tangent).tolist()))
        limit = min(self.longest_step, 0.8 / (stretch + TINY))
        if self.crossroads:
            distances = np.linalg.norm((self.crossroads - cycle.signature) * self.signature_weights(cycle), axis=1)
            limit = min(limit, max(0.6 * distances.min(), tol.NEARBY))
        return limit

    def accepts(self, anchor: Cycle, cycle: Cycle) -> bool:
        old, new = anchor.shape, cycle.shape
        if old.asymmetries[0].dot(new.asymmetries[0]) < _LEAST_KEPT * old.amplitude**2:
            return False
        if old.doubling < old.amplitude and old.asymmetries[1].dot(new.asymmetries[1]) < _LEAST_KEPT * old.doubling**2:
            return False
        return new.worst < 60 * max(self.mesh_tolerance, old.worst / 10)

    def stopping_test(self, cycles: Sequence[Cycle]) -> Cycle | Termination | None:
        shape, before = cycles[-1].shape, cycles[-2].shape
        if shape.amplitude < min(before.amplitude, _SHRUNK) and _has_shrunk(cycles, 0.05):
            return SHRINKS
        if self.free == 1 and shape.doubling < min(before.doubling, _MERGED * shape.amplitude):
            return Termination(Cause.HALVES, "merges with the cycle of half its period")
        if shape.worst > _UNRESOLVED * self.mesh_tolerance:
            return Termination(Cause.FAILED, "changes too sharply for the mesh to resolve it; try a looser tolerance")
        if left := self.left_to_save_work(cycles):
            return left
        end = self._leaves_its_scale(cycles, tol.VISIBLE) if len(cycles) % 4 == 0 else None
        if self.free == 1:  # These tests watch the one parameter come to rest.
            end = end or _is_neutral(cycles) or homoclinic_end(self.equilibria, cycles, self.problem.tolerance)
        return end or self._loses_its_digits(cycles) or drop_vanishing_segment(self, self.collocation, cycles[-1])

    def explain_failure(self, cycles: Sequence[Cycle]) -> Termination | None:
        if _has_shrunk(cycles, 0.1):
            return SHRINKS
        end = _is_neutral(cycles, ended=True) or homoclinic_end(self.equilibria, cycles, tol.VISIBLE)
        return end or self._leaves_its_scale(cycles, 10 * tol.VISIBLE)

    def cross(self, cycle: Cycle, boundary: BoundaryName) -> Cycle | Termination:
        if boundary.limit in (Limit.SURFACE, Limit.SLIDING):
            beyond = cross_surface(self, self.collocation, cycle, boundary)
            return beyond if isinstance(beyond, Cycle) else boundary_equilibrium_end(self.problem, cycle) or beyond
        return super().cross(cycle, boundary)

    def _leaves_its_scale(self, cycles: Sequence[Cycle], rest: float) -> Termination | None:
        """A parameter whose weighted change is below `rest` keeps still."""
        last, shape, states = cycles[-1], cycles[-1].shape, self.problem.system.states
        sizes = np.maximum(shape.maximum, -shape.minimum) / (self.problem.scales + abs(cycles[0].shape.mean))
        if sizes.max() > tol.UNBOUNDED or (sizes.max() > 100 and _only_grows(cycles, int(sizes.argmax()), rest)):
            return Termination(Cause.UNBOUNDED, f"{states[sizes.argmax()]} grows without bound")
        falling = len(cycles) > 1 and shape.summary[5] < cycles[-2].shape.summary[5]
        fading = last.mesh.coordinates.mask & (sizes < tol.VANISHED) & falling
        full = [state for state in last.mesh.coordinates.proportions if shape.minimum[state] > 1 - tol.VANISHED]
        if (fading.any() or full) and abs(last.tangent * last.weights)[-self.free :].max() < tol.NEGLIGIBLE:
            fate = f"{states[full[0]]} tends to 1" if full else f"{states[fading.argmax()]} dies out"
            return Termination(Cause.LIMIT, f"{fate} on the whole cycle")
        return None

    def _loses_its_digits(self, cycles: Sequence[Cycle]) -> Termination | None:
        if len(cycles) < 3 or (unresolved := unresolved_hyperplane(self.problem, cycles[-2], cycles[-1])) is None:
            return None
        name, level = self.problem.system.states[unresolved[0]], unresolved[1]
        advice = "scale it to the form x' = x (1 - x) g, or write the model for the logarithm of the distance"
        reason = f"{name} comes closer to {level:.5g} than can be resolved; {advice}"
        return homoclinic_end(self.equilibria, cycles, tol.VISIBLE) or Termination(Cause.PRECISION, reason, discarded=1)


def signature_weights(problem: Problem, ranges: Array, sizes: Array, parameter_weights: Array) -> Array:
    """Of a cycle whose states have these ranges and sizes."""
    states = 1 / (ranges + 0.05 * (sizes + problem.absolute_scales))
    return np.concatenate([states, states, [1.0], parameter_weights])


def _has_shrunk(cycles: Sequence[Cycle], part: float) -> bool:
    return cycles[-1].shape.amplitude < part * max(cycle.shape.amplitude for cycle in cycles)


def _is_neutral(cycles: Sequence[Cycle], ended: bool = False) -> Termination | None:
    """A centre's cycles all have one parameter value and the multiplier 1, and may fill the whole plane."""
    far = ended or len(cycles) > 20 or cycles[-1].period > 1.3 * cycles[0].period
    if len(cycles) < 4 or cycles[-1].shape.amplitude < 0.2 or not far:
        return None
    for cycle in reversed(cycles):
        moved = abs(cycle.u[-1] - cycles[0].u[-1]) * cycle.weights[-1] > _AT_REST + 10 * cycle.shape.worst
        if moved or not (abs(cycle.exponents) < 10 * cycle.exponent_errors + _AT_REST).any():
            return None
    reason = "is a family of neutral cycles at one parameter value, and was not followed further"
    return Termination(Cause.NEUTRAL, reason)


def _only_grows(cycles: Sequence[Cycle], state: int, rest: float) -> bool:
    """Whether the cycle has tripled while its parameter and period kept still, as it does if the nonlinear terms are
    bounded. They would be lost in the mesh's error long before the cycle overflows."""
    last = cycles[-1]
    earlier = next((at for at in reversed(cycles) if at.shape.ranges[state] < last.shape.ranges[state] / 3), None)
    if earlier is None or abs(earlier.period / last.period - 1) > tol.VISIBLE:
        return False
    return bool(abs(earlier.u[-1] - last.u[-1]) * last.weights[-1] < rest and len(last.basis) == 1)
