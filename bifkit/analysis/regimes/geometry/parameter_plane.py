"""What every kind of regime map shares: the plane, its continued curves, and the workers."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import shapely

from bifkit.analysis.batch.executors import Failure, Pool, Progress
from bifkit.analysis.regimes.geometry.polylines import Line
from bifkit.analysis.regimes.geometry.scales import Scale
from bifkit.arrays import Array
from bifkit.errors import BifkitError
from bifkit.model.system import System
from bifkit.results.audit import Gap
from bifkit.results.branch import Branch, Point, step_words
from bifkit.results.diagram import Diagram
from bifkit.results.grid import Axes

Built = TypeVar("Built")

FAILED = "failed"

_CORNER = 0.6  # radians
_PARTS = 6
_SAG = 2e-4  # the most that the chords of a diagram stray from its curves
_LONGEST_CHORD = 1e-3  # in places, of a straight line between values that a logarithmic range bends
_ROOM = (-1e-9, -1e-9, 1 + 1e-9, 1 + 1e-9)


class Deferred(Generic[Built]):
    """Calls a method of an object that each thread and process builds for itself, since machine code cannot be sent."""

    def __init__(self, build: Callable[..., Built], *arguments: Any) -> None:
        self._recipe, self._local = (build, *arguments), threading.local()

    def __call__(self) -> Built:
        if not hasattr(self._local, "built"):
            self._local.built = self._recipe[0](*self._recipe[1:])
        return self._local.built

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, self._recipe


@dataclass
class Plane:
    """The ranges as the unit square, in which a "place" lies. `points`, `notes` and `gaps` are for the result.

    `seeds` has, for each curve at which a stable cycle is born, its places and a state of the cycle at each. `guesses`
    are the branch points of unstable equilibria. A cycle around one often gains a population just where it does.
    """

    system: System
    axes: Axes
    logarithmic: tuple[str, ...] = ()
    blended: bool = False
    executor: Executor | None = None
    progress: Progress | None = None
    points: list[Point] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    seeds: list[tuple[Array, Array]] = field(default_factory=list)
    guesses: list[Line] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ranges = {name: (float(values[0]), float(values[-1])) for name, values in self.axes.items()}
        self.scales = [Scale.of(*ends, name in self.logarithmic, self.blended) for name, ends in self.ranges.items()]
        self.grid = np.stack(np.meshgrid(*self.axes.values()), axis=-1).reshape(-1, 2)
        self.pool = Pool(self.executor)

    def values(self, places: Array) -> Array:
        return np.stack([scale.values(places[..., k]) for k, scale in enumerate(self.scales)], axis=-1)

    def places(self, values: Array) -> Array:
        return np.stack([scale.places(values[..., k]) for k, scale in enumerate(self.scales)], axis=-1)

    def places_of(self, parameters: Mapping[str, Any]) -> Array:
        return self.places(np.column_stack([parameters[name] for name in self.axes]))

    def share(self, polygon: shapely.Polygon) -> float:
        def shown(places: Array) -> Array:
            return np.column_stack([scale.shown(column) for scale, column in zip(self.scales, places.T, strict=True)])

        return float(shapely.transform(polygon, shown).area)

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.axes, values.tolist(), strict=True))

    def gap(self, what: str, places: Array) -> None:
        """Record what is in doubt at these places. The first of them is named."""
        values = self.values(places)
        where = ", ".join(f"{name} = {value:.5g}" for name, value in self.named(values[0]).items())
        self.gaps.append(Gap(float(values[:, 0].min()), float(values[:, 0].max()), f"{what}, as at {where}."))

    def each(self, function: Callable[[Any], Built], cells: Sequence[Any]) -> list[Built | Failure]:
        return self.pool.map(function, cells, self.progress, "samples")

    def line(self, kind: str, values: Array, error: float) -> Line:
        """For a curve whose chords between these values have this error, as a part of the even ranges."""
        if not any(scale.weight for scale in self.scales):
            return Line(kind, self.places(values), error)
        values = values.clip(*np.array(list(self.ranges.values())).T)
        while (long := np.flatnonzero(abs(np.diff(self.places(values), axis=0)).max(axis=1) > _LONGEST_CHORD)).size:
            values = np.insert(values, long + 1, (values[long] + values[long + 1]) / 2, axis=0)
        stretches = [
            (s.high - s.low) / math.log(s.high / s.low) / values[:, k].min()
            for k, s in enumerate(self.scales)
            if s.weight
        ]
        return Line(kind, self.places(values), min(error * max(stretches) + _LONGEST_CHORD**2, _SAG))

    def continued(self, curves: bool | Diagram) -> list[Line]:
        """The lines of a diagram in these two parameters, which is computed unless it is given."""
        from bifkit.analysis.diagrams.diagram import attractor_curves

        if curves is False:
            return []
        try:
            found = (
                attractor_curves(self.system, self.ranges, self.logarithmic, self.progress)
                if curves is True
                else curves
            )
        except BifkitError as error:
            self.notes.append(f"No bifurcation curves were continued: {error}.")
            return []
        if found.settings.get("interrupted") and curves is True:
            raise KeyboardInterrupt
        self.points += found.points
        for branch in found.branches:
            self.guesses += self._unstable_parts(branch) if branch.kind == "branch_point" else []
            self.seeds += [self._seeds(branch)] if branch.kind == "cycle_fold" and branch.stable.any() else []
        return [line for branch in found.branches for line in self._lines(branch)]

    def _unstable_parts(self, branch: Branch) -> list[Line]:
        places, unstable = self.places_of(branch.parameters), ~(branch.stable[:-1] | branch.stable[1:])
        ends = np.flatnonzero(np.diff(unstable, prepend=False, append=False)).reshape(-1, 2)
        return [Line(branch.kind, places[first : last + 1], 0.0) for first, last in ends]

    def _seeds(self, branch: Branch) -> tuple[Array, Array]:
        orbits = itertools.compress(branch.orbits, branch.stable)
        states = [{**self.system.initial, **{name: x[0] for name, x in orbit.state.items()}} for orbit in orbits]
        rows = [[state[name] for name in self.system.states] for state in states]
        return self.places_of(branch.parameters)[branch.stable], np.array(rows)

    def _lines(self, branch: Branch) -> Iterator[Line]:
        """A line for each part of one criticality and form on which an attractor can change."""
        places = self.places_of(branch.parameters)
        attracting = branch.stable[:-1] | branch.stable[1:] | (branch.kind == "homoclinic")
        attracting |= "non-smooth fold" in branch.form  # It can give off a stable cycle, whatever the equilibria are.
        last = 0
        for ((criticality, form), matters), steps in groupby(zip(step_words(branch), attracting, strict=True)):
            first, last = last, last + len(list(steps))
            part = places[first : last + 1]
            vertices, error = _smoothed(part[np.isfinite(part).all(axis=1)])
            # A cycle that merely touches a switching surface stays what it is, unless that resets it.
            if matters and len(vertices) > 1 and (branch.kind != "grazing" or self.system.resets):
                for inside in shapely.get_parts(shapely.clip_by_rect(shapely.LineString(vertices), *_ROOM)):
                    vertices = shapely.get_coordinates(inside)
                    yield Line(branch.kind, vertices, error, criticality, None, form, bool(branch.orbits))


def _smoothed(vertices: Array) -> tuple[Array, float]:
    """More vertices, along cubic splines from corner to corner, and their distance from those of quintic ones."""
    from scipy.interpolate import make_interp_spline

    if len(vertices) < 2:
        return vertices, 0.0
    # Two vertices that nearly coincide, as where a cycle changes its mesh, give no direction.
    lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
    beside = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    kept = np.append(True, lengths > np.maximum(0.03 * beside, 1e-9))
    if kept.sum() > 1:
        kept[np.flatnonzero(kept)[-1]], kept[-1] = False, True
    vertices = vertices[kept]
    steps = np.diff(vertices @ [1, 1j])
    corners = 1 + np.flatnonzero(abs(np.angle(steps[1:] * steps[:-1].conj())) > _CORNER)
    parts, error = [vertices[:1]], 1e-9
    for first, last in pairwise([0, *corners, len(steps)]) if len(steps) else ():
        along, piece = np.append(0, np.cumsum(abs(steps[first:last]))), vertices[first : last + 1]
        between = np.interp(np.arange(1, _PARTS * (last - first) + 1) / _PARTS, np.arange(len(along)), along)
        chords, cubic, finer = (make_interp_spline(along, piece, min(k, last - first))(between) for k in (1, 3, 5))
        # Uneven steps can make a spline swing, and there the chords are the better guess.
        strays = np.linalg.norm(cubic - chords, axis=1).reshape(-1, _PARTS).max(axis=1).repeat(_PARTS)
        parts.append(np.where(strays[:, None] > 2 * _SAG, chords, cubic))
        parts[-1][-1] = piece[-1]
        errors = np.minimum(np.linalg.norm(cubic - finer, axis=1), strays) + strays / _PARTS**2
        error = max(error, min(errors.max(), _SAG))
    return np.vstack(parts), error
