"""The nullclines, equilibria, manifolds and trajectories of a phase portrait."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifkit.analysis.attractors.omega_limit import follow, start
from bifkit.analysis.attractors.responses import phased
from bifkit.analysis.diagrams.equilibria import equilibria
from bifkit.analysis.scans.cylinder import Cylinder
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.events import observe
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Mask
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.modes import NO_RESET
from bifkit.results.equilibria import Equilibrium
from bifkit.results.portrait import Curves, Portrait
from bifkit.results.trajectory import Trajectory, jumps_of

_GRID = 301
_STEPS = 1500  # of one curve
_FIRST_STEPS = 25  # in which the steps grow to the time scale of the motion
_PARTS = 8  # of each step
_PIECE, _MOST_IMAGES = 300, 250  # the points and the images of the piece from which a map's manifold grows
_OFFSET = 1e-5  # from a saddle to the start of its manifolds, as a part of the window
_NEUTRAL = 1e-9  # of the fastest rate, or for a multiplier of 1: a direction so slow has no manifold to draw


def portrait(
    system: System,
    *,
    x: str | None = None,
    y: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    trajectories: Iterable[Mapping[str, float] | Trajectory] | None = None,
    manifolds: bool = True,
) -> Portrait:
    """The portrait that `bifkit.phase_portrait` draws."""
    check_system(system)
    names = _plane(system, x, y)
    plane = [system.states.index(name) for name in names]
    reach = abs(_box(system, np.array([list(system.initial.values())]), ranges)).max() if ranges else 0.0
    paths = [
        _path_of(item, system) if isinstance(item, Trajectory) else _path(system.with_initial(item), reach=reach)
        for item in ([{}] if trajectories is None else trajectories)
    ]
    steady = system.autonomous and phased(system) is system
    found = tuple(equilibria(system)) if steady else ()
    points = np.array([list(item.state.values()) for item in found]).reshape(-1, len(system.states))
    cylinder = Cylinder(system, plane)
    box = _box(
        system, np.vstack([list(system.initial.values()), points, *(path.states for path in paths)]), ranges or {}
    )
    box = cylinder.narrowed(box, [system.state_name(name) for name in ranges or {}])
    branches = [pair for item in found for pair in _manifolds_of(system, item, box)] if manifolds else []

    def curves(stable: bool) -> Curves:
        lines = (path.line()[:: -1 if stable else 1] for kind, path in branches if kind == stable)
        return tuple(copy[:, plane] for line in lines for copy in cylinder.copies(line, box))

    jumps = (jump for path in (*paths, *(path for _, path in branches)) for jump in path.resets())
    return Portrait(
        model=record(system),
        x=names[0],
        y=names[1],
        window=(tuple(box[:, plane[0]].tolist()), tuple(box[:, plane[1]].tolist())),
        equilibria=tuple(copy for item in found for copy in cylinder.equilibria(item, box)),
        nullclines=_nullclines(system, box, plane) if steady and len(system.states) == 2 else {},
        stable_manifolds=curves(stable=True),
        unstable_manifolds=curves(stable=False),
        trajectories=tuple(cylinder.wrapped(path.line(), box)[:, plane] for path in paths),
        resets=tuple(cylinder.wrapped(jump, box)[:, plane] for jump in jumps),
    )


class _Path(NamedTuple):
    """States in the order of a run. Some steps between them are the `jumps` of resets."""

    states: Array
    jumps: Mask

    def line(self) -> Array:
        return np.insert(self.states, np.flatnonzero(self.jumps) + 1, np.nan, axis=0)

    def resets(self) -> list[Array]:
        return [self.states[step : step + 2] for step in np.flatnonzero(self.jumps)]


def _path_of(trajectory: Trajectory, system: System) -> _Path:
    return _Path(np.column_stack([trajectory[name] for name in system.states]), jumps_of(trajectory))


def _plane(system: System, x: str | None, y: str | None) -> tuple[str, str]:
    x, y = (name and system.state_name(name) for name in (x, y))
    others = [name for name in system.states if name not in (x, y)]
    if len(system.states) < 2 or (x and x == y):
        raise SettingError("a phase portrait needs two different states")
    return x or others.pop(0), y or others.pop(0)


def _box(system: System, states: Array, ranges: Mapping[str, tuple[float, float]]) -> Array:
    """The lower and the upper bounds of a window around these states."""
    low, high = states.min(axis=0), states.max(axis=0)
    room = np.where(high > low, 0.12 * (high - low), np.where(high != 0, abs(high), 1.0))
    declared = np.array([name in system.nonnegative for name in system.states])
    box = np.array([np.where(declared, np.maximum(low - room, 0.0), low - room), high + room])
    for name, bounds in ranges.items():
        if np.shape(bounds) != (2,) or not -math.inf < bounds[0] < bounds[1] < math.inf:
            raise SettingError(f"the range of '{name}' must be two finite numbers, the lower first, not {bounds!r}")
        box[:, system.states.index(system.state_name(name))] = bounds
    return box


def _path(system: System, state: Array | None = None, box: Array | None = None, reach: float = 0.0) -> _Path:
    """The states along a run, until it settles or has left the box far behind. One that escapes goes past `reach`."""
    run, parts, marks = start(system, None, state), [], []

    def left(output: DenseOutput) -> bool:
        part = output.coordinates.states(output.refined(_PARTS)[1])
        jumps = np.zeros(len(part), dtype=bool)
        if output.resets is not None:
            # A reset keeps only its first vertex, so that the step from there is the whole jump.
            jumps[:-1] = np.repeat(output.resets != NO_RESET, _PARTS)
            kept = ~jumps | (np.arange(len(part)) % _PARTS == 0)
            part, jumps = part[kept], jumps[kept]
        far = np.zeros(1) if box is None else (abs(part - box.mean(axis=0)) > 3 * (box[1] - box[0])).any(axis=1)
        parts.append(part[: far.argmax() + 1] if far.any() else part)
        marks.append(jumps[: len(parts[-1])])
        return bool(far.any())

    if run.right_hand_side.field.surfaces:
        # A start beside a switch reaches it in an instant, beside which a slow slide would pass for rest.
        stillness, run.stillness = run.stillness, 0.0
        follow(run, _FIRST_STEPS, left)
        run.stillness = stillness
    if not run.outcome:
        follow(run, _STEPS, left)
    states = np.vstack(parts)
    if run.outcome == "unbounded" and box is None:
        # Only the beginning of such a run fits in a picture.
        escaped = (abs(states) > max(10 * (abs(states[0]).max() or 1.0), reach)).any(axis=1)
        states = states[: escaped.argmax() + 1] if escaped.any() else states
    return _Path(states, np.concatenate(marks)[: len(states) - 1])


def _past(system: System, state: Array, box: Array) -> _Path:
    """The run backwards in time, as far as the threshold of a reset. A jump has no inverse to follow."""
    path = _path(replace(system, equations=tuple(-equation for equation in system.equations), resets=()), state, box)
    if not system.resets:
        return path
    conditions, plain = tuple(reset.condition for reset in system.resets), LogCoordinates((False,) * len(state))
    above = observe(system, system.parameters, conditions, np.zeros(len(path.states)), path.states, plain) >= 0
    crossed = (above != above[0]).any(axis=1)
    count = int(crossed.argmax()) if crossed.any() else len(crossed)
    return _Path(path.states[:count], path.jumps[: count - 1])


def _manifolds_of(system: System, item: Equilibrium, box: Array) -> Iterator[tuple[bool, _Path]]:
    """The branches of a saddle's one-dimensional manifolds, outwards from it, each with whether it is stable."""
    point = np.array(list(item.state.values()))
    if system.discrete:
        yield from (
            (False, _Path(line, np.zeros(len(line) - 1, dtype=bool))) for line in _map_manifolds(system, point, box)
        )
        return
    declared = np.array([name in system.nonnegative for name in system.states])
    width = box[1] - box[0]
    for stable, direction in (
        _sliding_directions(system, item, width) if item.sliding else _directions(system, point, width)
    ):
        offset = _OFFSET * width * np.where(abs(direction) > tol.VANISHED, direction, 0.0)
        for state in (point + offset, point - offset):
            if (state[declared] >= 0).all():
                yield stable, _past(system, state, box) if stable else _path(system, state, box)


def _directions(system: System, point: Array, width: Array) -> Iterator[tuple[bool, Array]]:
    """Those of a saddle's one-dimensional manifolds, in units of the window, each with whether it is stable."""
    jacobian = Integrator(system, None, point, tolerance=1.0).jacobian() * width / width[:, None]
    if not np.isfinite(jacobian).all():
        return
    rates, directions = np.linalg.eig(jacobian)
    falling, rising = (sign * rates.real > _NEUTRAL * abs(rates).max() for sign in (-1, 1))
    for stable, own, other in ((True, falling, rising), (False, rising, falling)):
        if own.sum() == 1 and other.any():
            yield stable, directions[:, own][:, 0].real


def _sliding_directions(system: System, item: Equilibrium, width: Array) -> Iterator[tuple[bool, Array]]:
    """The same for a pseudo-saddle in the plane: one lies along its surface, and the other is met on both sides."""
    if len(width) != 2 or item.kind != "pseudo-saddle":
        return
    point = np.array(list(item.state.values()))
    (values,), (jacobian,) = Integrator(system, None, point, tolerance=1.0).linearised(point[None])
    gradients = jacobian[2:] * width
    lengths = np.linalg.norm(gradients, axis=1)
    nearest = np.argmin(np.divide(abs(values[2:]), lengths, out=np.full(len(lengths), np.inf), where=lengths > 0))
    normal, attracts = gradients[nearest] / lengths[nearest], bool(np.isneginf(item.eigenvalues.real).any())
    yield from ((attracts, normal), (not attracts, np.array([-normal[1], normal[0]])))


def _map_manifolds(system: System, point: Array, box: Array) -> Iterator[Array]:
    """The two branches of a saddle's unstable manifold, as the images of a short piece of its eigenvector."""
    width, run = box[1] - box[0], Integrator(system, None, point, tolerance=1.0)
    jacobian = run.jacobian() * width / width[:, None]
    if not np.isfinite(jacobian).all():
        return
    multipliers, directions = np.linalg.eig(jacobian)
    if np.count_nonzero(rising := abs(multipliers) > 1 + _NEUTRAL) != 1:
        return
    multiplier, direction = multipliers[rising][0].real, directions[:, rising][:, 0].real
    repeats = 1 if multiplier > 0 else 2  # A negative multiplier swaps the branches.
    # Near a multiplier of 1, the piece spans several images, so that few of them leave the saddle.
    repeats *= math.ceil(min(0.1 / math.log(abs(multiplier)), 100))
    offsets = np.geomspace(1, abs(multiplier) ** repeats, _PIECE)[:, None] * direction * _OFFSET * width
    for piece in (point + offsets, point - offsets):
        pieces: list[Array] = []
        # It ends where it leaves the window far behind, or has stretched beyond what its points resolve.
        while len(pieces) < _MOST_IMAGES and (abs(piece - box.mean(axis=0)) < 3 * width).any():
            if not abs(np.diff(piece, axis=0) / width).max() < 0.05 or (piece[:, run.declared] < 0).any():
                break
            pieces.append(piece)
            for _ in range(repeats):
                piece = run.slopes(piece)
        if pieces:
            yield np.vstack(pieces)


def _nullclines(system: System, box: Array, plane: list[int]) -> dict[str, Curves]:
    """The curves on which a state of a planar system does not change."""
    from contourpy import contour_generator

    # Just inside the window, so that a factor x does not hide the other nullclines where they meet the axis.
    first, second = (np.linspace(low + tol.VANISHED * (high - low), high, _GRID) for low, high in box.T)
    states = np.stack(np.meshgrid(first, second), axis=-1)
    run = Integrator(system, tolerance=1.0)

    def change(at: Array) -> Array:
        rows = at.reshape(-1, 2)
        return (run.slopes(rows) - system.discrete * rows).reshape(at.shape)

    changes, curves = change(states), {}
    cell = (box[1] - box[0]) / _GRID
    for index, name in enumerate(system.states):
        lines = []
        for line in map(np.array, contour_generator(first, second, changes[..., index]).lines(0.0)):
            # The sign also flips at a pole or a jump, but only across a zero is the change larger on both sides.
            sides = [np.minimum(*(abs(change(line + s * step)[:, index]) for s in (1, -1))) for step in np.diag(cell)]
            line[2 * abs(change(line)[:, index]) > np.fmax(*sides)] = np.nan
            lines.append(line[:, plane])
        curves[name] = tuple(lines)
    return curves
