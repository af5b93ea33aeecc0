"""The audit of a regime map: fresh samples have their regions' labels, each curve changes the label as its kind
implies, and no piece of the plane is dropped in silence. What it cannot repair becomes a gap."""

from collections import Counter

import numpy as np
import shapely

from bifkit.analysis.regimes.geometry.parameter_plane import Plane
from bifkit.analysis.regimes.geometry.partition import Partition
from bifkit.analysis.regimes.geometry.polylines import Line
from bifkit.results.words import in_words

_FRESH = 32  # samples; a region of a tenth of the plane escapes them all with a chance of 3%, if they were random
_STRIDES = np.array([0.7548776662, 0.5698402910])  # of the sequence that fills a square most evenly (Roberts 2018)
_VISIBLE = 0.03  # in places: the length of a boundary or a strip that a reader would notice
_RESTING, _MOVING = ("equilibri", "fixed point"), ("cycle", "period", "irregular")
_ON_A_CYCLE = "SNIC", "boundary equilibrium"
_CONTINUA = "many", "neutral"
_OF_EQUILIBRIA = ("fold", "branch_point", "hopf", "period_doubling", "torus")


def look_again(partition: Partition) -> None:
    partition.look_again((0.2137 + np.outer(np.arange(_FRESH), _STRIDES)) % 1)


def report_omissions(plane: Plane, partition: Partition) -> None:
    """Samples that no region accounts for, and strips that are too thin to be sampled."""
    odd = partition.unresolved()
    labels = partition.labels(odd)
    for label in dict.fromkeys(labels):
        plane.gap(f"Samples are labelled '{label}' in parts too fine to be drawn", odd[labels == label])
    # A saddle-node or a border collision on a cycle is traced twice, as itself and as an orbit of infinite period.
    twice = {face for line, _, *faces in partition.neighbours() if line.form in _ON_A_CYCLE for face in faces}
    thin = [face for face in partition.faces if not face.is_wide(partition.effort) and face not in twice]
    thin = [face for face in thin if face.polygon.length > 2 * _VISIBLE]
    if thin:
        places = np.vstack([thin[0].centre, *(shapely.get_coordinates(face.polygon) for face in thin)])
        plane.gap("Strips between curves that are too thin to be labelled are drawn as part of a neighbour", places)


def report_contradictions(plane: Plane, partition: Partition) -> None:
    """Curves across which the attractors do not change as they must."""
    found: dict[str, list[shapely.LineString]] = {}
    for line, edge, first, second in partition.neighbours():
        sampled = all(face.is_wide(partition.effort) for face in (first, second))
        if edge.length > _VISIBLE and sampled and not _changes_as_implied(line, first.label, second.label):
            kind = in_words(line.kind, discrete=plane.system.discrete)
            sides = " and ".join(dict.fromkeys(f"'{label}'" for label in sorted([first.label, second.label])))
            found.setdefault(
                f"A {kind} curve has {sides} on its sides, so an attractor is missed, or too brief to be drawn", []
            ).append(edge)
    for what, edges in found.items():
        plane.gap(what, shapely.get_coordinates([edges[0].interpolate(0.5, normalized=True), *edges]))


def _changes_as_implied(line: Line, first: str, second: str) -> bool:
    """A curve of equilibria changes those that are stable, and one of cycles changes the cycles.

    Where what changes has no name of its kind, as with extinction or a long period, nothing can be told.
    """
    words = [_attractors(label) for label in (first, second)]
    if words[0].get(None) != words[1].get(None) or any(part.startswith(_CONTINUA) for part in words[0].get(None, ())):
        return True
    if line.kind in ("fold", "branch_point") and None in words[0]:
        return True  # Several equilibria may go by the name of extinction.
    resting, moving = (words[0][kinds] != words[1][kinds] for kinds in (_RESTING, _MOVING))
    if line.periodic:
        return moving or line.kind != "cycle_fold" or "irregular" in first
    if line.kind not in _OF_EQUILIBRIA or (line.kind == "branch_point" and line.form != "pitchfork"):
        return True
    return resting and (moving or line.criticality != "supercritical" or line.kind == "branch_point")


def _attractors(label: str) -> dict[tuple[str, ...] | None, Counter[str]]:
    """The parts of a label, sorted into those at rest, those that move, and under None any others."""
    sorts: dict[tuple[str, ...] | None, Counter[str]] = {_RESTING: Counter(), _MOVING: Counter()}
    for part in label.split(" + "):
        name = part.split(" without ")[0]
        kinds = next((kinds for kinds in (_RESTING, _MOVING) if any(word in name for word in kinds)), None)
        sorts.setdefault(None if name.startswith(_CONTINUA) else kinds, Counter())[part] += 1
    return sorts
