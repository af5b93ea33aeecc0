"""Bifurcations of equilibria, and of a map's fixed points and periodic orbits, solved again in mpmath.

The unknowns u are the orbit's points and then the parameter. F(u) = 0 says that they form an equilibrium or an orbit,
and each kind of point adds equations of its own (Govaerts 2000, Numerical Methods for Bifurcations of Dynamical
Equilibria). At a pseudo-equilibrium F is Filippov's field, and a map's orbit closes but for whole turns of its angles.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
import symengine as se

from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.multiprecision_newton import solve
from bifkit.model.language.expressions import Expr, derivative, symbols
from bifkit.model.language.multiprecision import Number, Precise
from bifkit.model.language.operations import exact
from bifkit.model.rewriting.modes import Filippov
from bifkit.model.rewriting.switches import Switched, switched
from bifkit.results.branch import Point, Solution
from bifkit.results.diagram import Diagram

Entries = list[tuple[int, int, Number]]
Ties = Sequence[tuple[int, int | None]]  # unknowns that equal an earlier one, or else zero

_SPARE_DIGITS = 6
_SIMPLE, _ROUNDED_TURN = 10_000, 1e-14  # the largest denominator of an exact turn, and its relative rounding error


class Imperfect(Exception):
    """Two curves that seem to cross in double precision pass each other without meeting."""


def can_resolve(point: Point, discrete: bool) -> bool:
    """Whether the point is a matter of algebra alone, which those on a flow's cycles are not."""
    return discrete or point.kind in ("fold", "branch_point", "hopf", "border_collision")


@dataclass(frozen=True)
class Resolved:
    """A point to many digits. `unknowns` are the orbit's points and then the parameter, and `sizes` are their scales.

    `equations` are those that were solved, less the whole turns of the first point, and `surfaces` the switches.
    `sides` has, for each point, the value of each side's symbol in the smooth region that the equations were taken
    from. The unknowns in `vanishing` tend to zero where the equations may be 0/0, and only their ratios have a meaning.
    `eigenvalue` is the critical one of a fold, a Hopf point, a doubling or a torus point.
    """

    unknowns: Sequence[Number]
    sizes: Sequence[float]
    equations: Sequence[Expr]
    surfaces: Sequence[Expr]
    sides: Sequence[Mapping[Expr, float]]
    vanishing: Sequence[int] = ()
    eigenvalue: Number | None = None

    @property
    def parameter(self) -> Number:
        return self.unknowns[-1]


def resolve(
    problem: Problem, diagram: Diagram, point: Point, digits: int, changes: Mapping[str, Number] | None = None
) -> Resolved | None:
    """The point to so many digits, or None if the defining equations have no regular root there.

    `changes` are other values of parameters, which differ from the problem's by less than a double can show.
    Raises Imperfect for a branch point that proves to be none.
    """
    if problem.phase is not None:
        return None  # A forced map's orbits are saved without their phases.
    value = point.parameters[problem.names[0]]
    reach = 100 * point.error + tol.NEGLIGIBLE * (abs(value) + tol.VISIBLE * problem.width[0])
    u = _unknowns(problem, point)
    beside = [v for v in (_unknowns(problem, other) for other in _neighbours(diagram, point)) if len(v) == len(u)]
    smooth = switched(problem.system.equations, problem.system.states, problem.system.resets)
    if point.kind != "border_collision" and _slides(diagram, point):
        smooth = _on_sliding_surface(problem, smooth, u)
    try:
        turns = _whole_turns(problem, u)
    except ArithmeticError:
        return None
    region = partial(_Orbit, problem, smooth, turns, changes or {}, digits + _SPARE_DIGITS, u)
    for attempt in _attempts(region, point, u, beside, bool(problem.field.surfaces)):
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            found = attempt()
            # Each side of a sliding surface has equilibria of its own, which may share the parameter's value.
            moved = max(abs(new - old) / size for new, old, size in zip(found.unknowns, u, found.sizes, strict=True))
            if abs(found.parameter - value) <= reach and (moved < tol.VISIBLE or not problem.sliding.surfaces):
                return found
    return None


def _slides(diagram: Diagram, point: Point) -> bool:
    return point.branch is not None and (branch := diagram.branches[point.branch])[branch.nearest(point)].sliding


def _on_sliding_surface(problem: Problem, smooth: Switched, u: list[float]) -> Switched:
    """With Filippov's field of the nearest surface g = 0, made to give g' = -κ g, which isolates its equilibria."""
    n = problem.size
    heights, slopes = problem.field.evaluate(problem.inputs(np.array(u[:n]), np.array(u[n:])))
    index = min(problem.sliding.surfaces, key=lambda k: abs(heights[n + k]) / (abs(slopes[n + k, :n]) @ problem.scales))
    fields = Filippov.at(smooth, index, symbols(problem.system.states))
    return replace(
        smooth, equations=fields.mixture(fields.weight(-exact(problem.sliding.rate) * smooth.surfaces[index]))
    )


def _attempts(
    region: Callable[[list[float]], _Orbit], point: Point, u: list[float], beside: list[list[float]], switches: bool
) -> Iterator[Callable[[], Resolved]]:
    # A point on a switching surface belongs to the region of one of the branches that meet there.
    for inside in [u, *beside] if switches else [u]:
        orbit = region(inside)
        if point.kind == "border_collision":
            yield from (partial(_on_surface, orbit, index) for index in orbit.nearest_surfaces(inside))
        elif point.kind.endswith("branch_point"):
            yield partial(_branch_point, orbit)
        else:
            yield partial(_neutral_eigenvalue, orbit, point)
    if point.kind in ("branch_point", "border_collision"):
        yield from (partial(_limit_at_zero, region(inside), inside) for inside in beside)
    if point.kind.endswith("branch_point"):
        # Where symmetry makes several eigenvalues vanish at once, Moore's system is singular too.
        for ties in filter(None, (_ties(u, other) for other in beside)):
            yield partial(_neutral_eigenvalue, region(u), point, ties)


class _Orbit:
    """F and its derivatives, in the smooth region that holds the solution `inside`."""

    def __init__(
        self,
        problem: Problem,
        smooth: Switched,
        turns: list[Expr],
        changes: Mapping[str, Number],
        digits: int,
        u: list[float],
        inside: list[float],
    ) -> None:
        system, n = problem.system, problem.size
        self.precise, self.digits = Precise(2 * digits + 40), digits
        self.least = self.precise.mp.mpf(10) ** (_SPARE_DIGITS // 2 - digits)  # that counts as a difference
        self.n, self.count, self.discrete, self.start = n, len(u) - 1, system.discrete, u
        self.sizes = [abs(x) + problem.absolute_scales[i % n] for i, x in enumerate(u[:-1])]
        self.sizes.append(abs(u[-1]) + tol.VISIBLE * problem.width[0])
        self.smooth = smooth
        self.variables = symbols([*system.states, *problem.names])
        self.places = [
            (row, column)
            for row, equation in enumerate(self.smooth.equations)
            for column, variable in enumerate(self.variables)
            if variable in equation.free_symbols
        ]
        self.derivatives = [derivative(self.smooth.equations[i], self.variables[j]) for i, j in self.places]
        fixed = {se.Symbol(name): self.precise.number(value) for name, value in system.parameters.items()}
        fixed |= {se.Symbol(name): self.precise.mp.mpf(value) for name, value in changes.items()}
        sides = [problem.sides(np.array(inside[j : j + n]), np.array(inside[-1:])) for j in range(0, self.count, n)]
        self.sides = [dict(zip(smooth.sides, each[: len(smooth.sides)].tolist(), strict=True)) for each in sides]
        self.fixed = [fixed | each for each in self.sides]
        self.turns, self.offsets = turns, self.precise.evaluate(turns, {})
        self.linearised = lru_cache(maxsize=2)(self._linearised)

    def _each_point(self, expressions: Sequence[object], u: Sequence[Number]) -> Iterator[list[Number]]:
        for j, fixed in enumerate(self.fixed):
            values = map(self.precise.mp.mpf, [*u[j * self.n : (j + 1) * self.n], u[-1]])
            yield self.precise.evaluate(expressions, fixed | dict(zip(self.variables, values, strict=True)))

    def residual(self, u: Sequence[Number]) -> list[Number]:
        """F. For a map, row j is the image of the point before j, less point j."""
        images = [value for image in self._each_point(self.smooth.equations, u) for value in image]
        if not self.discrete:
            return images
        return [images[i - self.n] - self.offsets[i] - u[i] for i in range(self.count)]

    def _linearised(self, u: tuple[Number, ...]) -> Entries:
        """The derivative of F by u, without a map's "less point j". A map's multipliers are its eigenvalues' powers."""
        return [
            (((j + 1) * self.n + row) % self.count, j * self.n + column if column < self.n else self.count, value)
            for j, values in enumerate(self._each_point(self.derivatives, u))
            for (row, column), value in zip(self.places, values, strict=True)
        ]

    def matrix(self) -> np.ndarray:
        """`linearised` at the start, in doubles and in units of `sizes`."""
        matrix = np.zeros((self.count, self.count + 1))
        for row, column, value in self.linearised(tuple(self.start)):
            matrix[row, column] = value * self.sizes[column] / self.sizes[row]
        return matrix

    def surfaces(self, u: Sequence[Number]) -> list[Number]:
        return [value for values in self._each_point(self.smooth.surfaces, u) for value in values]

    def nearest_surfaces(self, inside: list[float]) -> list[int]:
        """The surfaces that the start is much nearer to than the solution `inside` is."""
        with suppress(ArithmeticError):
            pairs = zip(self.surfaces(self.start), self.surfaces(inside), strict=True)
            return [index for index, (here, there) in enumerate(pairs) if abs(here) < tol.ALIKE * abs(there)]
        return []

    def resolved(self, root: Sequence[Number]) -> Resolved:
        equations = [equation - turn for equation, turn in zip(self.smooth.equations, self.turns, strict=False)]
        return Resolved(root[: self.count + 1], self.sizes, equations, self.smooth.surfaces, self.sides)

    def solve(self, residual: Callable[[list[Number]], list[Number]], more: Sequence[float] = ()) -> list[Number]:
        """The root of a system in u and more unknowns, which are of size one.

        On a line of equilibria every value of the parameter can be a root, so a root must attract a second start.
        """
        sizes, at = [*self.sizes, *[1.0] * len(more)], self.count
        root = solve(self.precise, residual, [*self.start, *more], sizes, self.digits)
        aside = [*root[:at], root[at] + tol.SHORTEST_STEP * sizes[at], *root[at + 1 :]]
        if abs(solve(self.precise, residual, aside, sizes, self.digits)[at] - root[at]) > self.least * sizes[at]:
            raise ArithmeticError("the equations do not determine the parameter")
        return root


def _whole_turns(problem: Problem, u: list[float]) -> list[Expr]:
    """By how much the image of the point before exceeds each point of a map's orbit, exactly."""
    points = np.reshape(u[:-1], (-1, problem.size))
    if not (problem.system.discrete and problem.angles):
        return [se.S.Zero] * points.size
    gaps = np.roll(problem.rates(points, np.array(u[-1:])), 1, axis=0) - points
    return [_exact_turn(turn) for turn in problem.angles.nearest_turns(gaps).ravel().tolist()]


def _exact_turn(turn: float) -> Expr:
    """A simple number or multiple of π. Raises ArithmeticError for any other."""
    for unit, value in ((se.S.One, turn), (se.pi, turn / math.pi)):
        fraction = Fraction(value).limit_denominator(_SIMPLE)
        if math.isclose(fraction, value, rel_tol=_ROUNDED_TURN):
            return se.Rational(fraction.numerator, fraction.denominator) * unit
    raise ArithmeticError("the period of an angle is known only as a double")


def _neutral_eigenvalue(orbit: _Orbit, point: Point, ties: Ties = ()) -> Resolved:
    """F = 0 and A v = λ v, with λ on the imaginary axis or, for a map, on the unit circle."""
    m, mp, period = orbit.count, orbit.precise.mp, orbit.count // orbit.n
    matrix = orbit.matrix()
    values, vectors = np.linalg.eig(matrix[:, :m])
    if point.kind == "torus":
        distances = abs(abs(values) - 1) + (abs((values**period).imag) < tol.SAME_POINT)
    elif point.kind == "hopf":
        distances = abs(values - 2j * math.pi / (point.period or math.inf))
    else:
        distances = abs(values - (cmath.exp(1j * math.pi / period) if "doubling" in point.kind else orbit.discrete))
    value, vector = complex(values[distances.argmin()]), vectors[:, distances.argmin()].astype(complex)
    unit = abs(value) if orbit.discrete or point.kind == "hopf" else float(abs(matrix).max()) or 1.0

    def residual(z: list[Number]) -> list[Number]:
        u, (*v, eigenvalue) = z[: m + 1], map(mp.mpc, z[m + 1 : 2 * m + 2], z[2 * m + 2 :])
        rows = [-unit * eigenvalue * entry for entry in v] + [mp.fdot(vector.conj().tolist(), v) - 1]
        for row, column, entry in orbit.linearised(tuple(u)):
            if column < m:
                rows[row] += entry * orbit.sizes[column] / orbit.sizes[row] * v[column]
        neutral = unit * abs(eigenvalue) - 1 if orbit.discrete else eigenvalue.real
        tied = [u[i] - (0 if j is None else u[j]) for i, j in ties]
        return [*orbit.residual(u), *(row.real for row in rows), *(row.imag for row in rows), neutral, *tied]

    more = np.append(vector, value / unit)
    root = orbit.solve(residual, [*more.real, *more.imag])
    return replace(orbit.resolved(root), eigenvalue=unit * mp.mpc(root[2 * m + 1], root[-1]))


def _branch_point(orbit: _Orbit) -> Resolved:
    """Moore's (1980) system F + μψ = 0, ψᵀF' = 0, which is regular where two curves cross. There μ = 0."""
    m, mp, sizes = orbit.count, orbit.precise.mp, orbit.sizes
    left = np.linalg.svd(orbit.matrix() - orbit.discrete * np.eye(m, m + 1))[0][:, -1].tolist()

    def residual(z: list[Number]) -> list[Number]:
        u, psi, gap = z[: m + 1], z[m + 1 : -1], z[-1]
        columns = [-orbit.discrete * entry for entry in psi] + [mp.zero]
        for row, column, entry in orbit.linearised(tuple(u)):
            columns[column] += psi[row] * entry * sizes[column] / sizes[row]
        unfolded = [value / sizes[i] + gap * psi[i] for i, value in enumerate(orbit.residual(u))]
        return [*unfolded, *columns, mp.fdot(left, psi) - 1]

    root = orbit.solve(residual, [*left, 0.0])
    if abs(root[-1]) > orbit.least:
        raise Imperfect
    return orbit.resolved(root)


def _on_surface(orbit: _Orbit, index: int) -> Resolved:
    return orbit.resolved(orbit.solve(lambda u: [*orbit.residual(u), orbit.surfaces(u)[index]]))


def _limit_at_zero(orbit: _Orbit, beside: list[float]) -> Resolved:
    """The limit along a branch on which some states vanish, where the equations may be 0/0.

    One of them is held at a value below the digits asked for, and then at its hundredth to confirm the limit.
    """
    mp, start = orbit.precise.mp, orbit.start
    vanishing = [i for i in range(orbit.count) if abs(start[i]) < tol.SAME_SINGULAR_POINT * abs(beside[i])]
    if not vanishing:
        raise ArithmeticError("no state vanishes")
    held, limits = max(vanishing, key=lambda i: abs(beside[i]) / orbit.sizes[i]), []
    absent = [i for i in range(orbit.count) if beside[i] == 0]  # They stand in the same 0/0 as the others.
    for shrink in (mp.mpf(10) ** -orbit.digits, mp.mpf(10) ** -(orbit.digits + 2)):
        guess = [shrink * beside[i] if i in vanishing + absent else x for i, x in enumerate(start)]
        sizes = [abs(guess[i]) if i in vanishing else size for i, size in enumerate(orbit.sizes)]
        sizes = [shrink * size if i in absent else size for i, size in enumerate(sizes)]
        residual = partial(lambda level, u: [*orbit.residual(u), u[held] - level], guess[held])
        limits.append(solve(orbit.precise, residual, guess, sizes, orbit.digits))
    if abs(limits[1][-1] - limits[0][-1]) > orbit.least * orbit.sizes[-1]:
        raise ArithmeticError("the limit is approached too slowly")
    return replace(orbit.resolved(limits[1]), vanishing=vanishing + absent)


def _ties(u: list[float], beside: list[float]) -> Ties:
    """The symmetry of the branch that leads from the point u to the solution beside it."""
    ties: list[tuple[int, int | None]] = []
    for i, value in enumerate(beside[:-1]):
        equal = (j for j in range(i) if math.isclose(beside[j], value))
        twin = next((j for j in equal if math.isclose(u[j], u[i], rel_tol=tol.SAME_SINGULAR_POINT)), None)
        if value == 0 or twin is not None:
            ties.append((i, twin if value else None))
    return ties


def _unknowns(problem: Problem, solution: Point | Solution) -> list[float]:
    states, orbit = problem.system.states, solution.orbit
    if orbit is None:
        points = [solution.state[name] for name in states]
    else:
        points = np.stack([orbit.state[name][:-1] for name in states], axis=1).ravel().tolist()
    return [*points, solution.parameters[problem.names[0]]]


def _neighbours(diagram: Diagram, point: Point) -> Iterator[Solution]:
    """The solutions next to the point, on every branch through it."""
    ((name, (low, high)),) = diagram.ranges.items()
    for index, branch in enumerate(diagram.branches):
        at = branch.nearest(point)
        near = abs(branch.parameters[name][at] - point.parameters[name]) < tol.VISIBLE * (high - low)
        if index == point.branch or (near and branch.kind == "equilibrium"):
            yield from (branch[k] for k in (at + 1, at - 1) if 0 <= k < len(branch))
