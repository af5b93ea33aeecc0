"""Curves in the unit square, made fit to bound regions: none runs along another, and none stops just short of one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from bifkit.arrays import Array

REFINED = "refined"
SQUARE = shapely.box(0, 0, 1, 1)

# A curve that ends this near another, as one of cycles does beside the point that it comes from, is joined to it.
_REACH = 0.02
# Two curves of one kind that stay this close are the same.
_TWINS = 1e-4
_VISIBLE = 1e-3
_PRECEDENCE = ("ray", "hopf", "torus", "fold", "branch_point", "period_doubling")


@dataclass(frozen=True, eq=False)
class Line:
    """A curve on which the label may change. It lies within `error` of the chords between its `vertices`."""

    kind: str
    vertices: Array
    error: float
    criticality: str | None = None
    label: str | None = None
    form: str | None = None
    periodic: bool = False  # whether it is a curve of cycles, or of a map's longer orbits

    @property
    def rank(self) -> int:
        """Of lines too close to be told apart, the one of least rank is kept."""
        return _PRECEDENCE.index(self.kind) if self.kind in _PRECEDENCE else len(_PRECEDENCE) + (self.kind == REFINED)


Source = tuple[Line, shapely.LineString]


def joined(lines: Sequence[Line], resolution: float) -> list[Source]:
    """The pieces to cut the square with, each with the line that it stands for."""
    sources: list[Source] = []
    for line in sorted(lines, key=lambda line: line.rank):
        # A refined line may be the only thing that closes a region, so none of it is given up.
        sources += [(line, piece) for piece in _apart(line, () if line.kind == REFINED else sources)]
    return sources + list(_bridges(sources, resolution))


def _apart(line: Line, sources: Sequence[Source]) -> Iterator[shapely.LineString]:
    """The parts of a line that can be told from the earlier ones. Elsewhere their chords would cross back and forth."""
    vertices = shapely.get_coordinates(shapely.LineString(line.vertices.clip(0, 1)).segmentize(0.004))
    places = shapely.points(np.vstack([vertices, (vertices[:-1] + vertices[1:]) / 2]))
    hidden = np.zeros(len(vertices) - 1, dtype=bool)
    for other, piece in sources:
        near = shapely.dwithin(piece, places, line.error + other.error)
        if other.kind == line.kind and (twin := shapely.dwithin(piece, places, _TWINS)).mean() > 0.5:
            near = twin if other.criticality == line.criticality else near
        hidden |= near[: len(hidden)] & near[1 : len(vertices)] & near[len(vertices) :]
    for first, last in np.flatnonzero(np.diff(~hidden, prepend=False, append=False)).reshape(-1, 2):
        piece = shapely.LineString(vertices[first : last + 1])
        shapely.prepare(piece)
        if piece.length > 0:
            yield piece


def _bridges(sources: Sequence[Source], resolution: float) -> Iterator[Source]:
    """Segments from each loose end to just beyond the nearest other pieces."""
    for line, piece in sources:
        others = [SQUARE.exterior, *(other for _, other in sources if other is not piece)]
        for end in () if piece.is_closed else shapely.get_coordinates(piece)[[0, -1]]:
            if end.min() == 0 or end.max() == 1:
                continue
            steps = shapely.get_coordinates(shapely.shortest_line(others, shapely.Point(end)))[::2] - end
            gaps = np.linalg.norm(steps, axis=1)
            for step, gap in zip(steps, gaps, strict=True):
                if 0 < gap < min(_REACH, 5 * gaps.min() + resolution):
                    bridge = np.array([end, end + step * (1 + 1e-10 / gap)]).clip(0, 1)
                    # A gap that shows is no part of a continued curve.
                    owner = line if gap < max(line.error, _VISIBLE) else Line(REFINED, bridge, gap)
                    yield owner, shapely.LineString(bridge)
