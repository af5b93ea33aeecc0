"""The nullclines, equilibria, manifolds and trajectories of a phase portrait."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.omega_limit import follow, start
from bifkit.analysis.diagrams.equilibria import equilibria
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.errors import SettingError
from bifkit.formats.record import record
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.results.portrait import Curves, Portrait
from bifkit.results.trajectory import Trajectory

_GRID = 301
_STEPS = 1500  # of one curve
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
        np.column_stack([item[name] for name in system.states])
        if isinstance(item, Trajectory)
        else _path(system.with_initial(item), reach=reach)
        for item in ([{}] if trajectories is None else trajectories)
    ]
    found = tuple(equilibria(system)) if system.autonomous else ()
    points = np.array([list(item.state.values()) for item in found]).reshape(-1, len(system.states))
    box = _box(system, np.vstack([list(system.initial.values()), points, *paths]), ranges or {})
    grown = _map_manifolds if system.discrete else _manifolds
    branches = [pair for point in points for pair in grown(system, point, box)] if manifolds else []
    return Portrait(
        model=record(system),
        x=names[0],
        y=names[1],
        window=(tuple(box[:, plane[0]].tolist()), tuple(box[:, plane[1]].tolist())),
        equilibria=found,
        nullclines=_nullclines(system, box, plane) if system.autonomous and len(system.states) == 2 else {},
        stable_manifolds=tuple(path[::-1, plane] for stable, path in branches if stable),
        unstable_manifolds=tuple(path[:, plane] for stable, path in branches if not stable),
        trajectories=tuple(path[:, plane] for path in paths),
    )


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


def _path(system: System, state: Array | None = None, box: Array | None = None, reach: float = 0.0) -> Array:
    """The states along a run, until it settles or has left the box far behind. One that escapes goes past `reach`."""
    run, parts = start(system, None, state), []

    def left(output: DenseOutput) -> bool:
        part = output.coordinates.states(output.refined(8)[1])
        far = np.zeros(1) if box is None else (abs(part - box.mean(axis=0)) > 3 * (box[1] - box[0])).any(axis=1)
        parts.append(part[: far.argmax() + 1] if far.any() else part)
        return bool(far.any())

    follow(run, _STEPS, left)
    path = np.vstack(parts)
    if run.outcome == "unbounded" and box is None:
        # Only the beginning of such a run fits in a picture.
        escaped = (abs(path) > max(10 * (abs(path[0]).max() or 1.0), reach)).any(axis=1)
        return path[: escaped.argmax() + 1] if escaped.any() else path
    return path


def _manifolds(system: System, point: Array, box: Array) -> Iterator[tuple[bool, Array]]:
    """The branches of a saddle's one-dimensional manifolds, outwards from it, each with whether it is stable."""
    width = box[1] - box[0]
    jacobian = Integrator(system, None, point, tolerance=1.0).jacobian() * width / width[:, None]
    if not np.isfinite(jacobian).all():
        return
    rates, directions = np.linalg.eig(jacobian)
    falling, rising = (sign * rates.real > _NEUTRAL * abs(rates).max() for sign in (-1, 1))
    backwards = replace(system, equations=tuple(-equation for equation in system.equations))
    declared = np.array([name in system.nonnegative for name in system.states])
    for stable, own, other in ((True, falling, rising), (False, rising, falling)):
        if own.sum() == 1 and other.any():
            direction = directions[:, own][:, 0].real
            offset = _OFFSET * width * np.where(abs(direction) > tol.VANISHED, direction, 0.0)
            for state in (point + offset, point - offset):
                if (state[declared] >= 0).all():
                    yield stable, _path(backwards if stable else system, state, box)


def _map_manifolds(system: System, point: Array, box: Array) -> Iterator[tuple[bool, Array]]:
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
            yield False, np.vstack(pieces)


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
