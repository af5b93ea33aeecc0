"""The angle of a circle map on an axis, where what leaves at the top comes in at the bottom."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.formats.registry import parse
from bifkit.model.structure.angles import angles_of
from bifkit.results.diagram import Diagram


def turn_of(diagram: Diagram, name: str) -> float | None:
    """The period of this state of a map, if it is an angle that some orbit winds around."""
    if not (diagram.model.discrete and any(name in branch.winding for branch in diagram.branches)):
        return None
    system = parse(diagram.model.text)
    return float(angles_of(system, diagram.ranges).sizes[system.states.index(name)]) if name in system.states else None


def on_circle(rows: Array, turn: float) -> Array:
    """Lines without jumps through these angles, in as many copies as it takes to show them all from 0 to the turn."""
    lines = rows.copy()
    for k in range(1, lines.shape[1]):
        # The points keep their order round the circle, so the lines go on to one of their cyclic shifts.
        order, after = np.argsort(lines[:, k - 1] % turn), np.sort(rows[:, k] % turn)
        shifts = np.array([np.roll(after, shift) for shift in range(len(after))])
        moves = (shifts - lines[order, k - 1] + turn / 2) % turn - turn / 2
        lines[order, k] = lines[order, k - 1] + moves[abs(moves).sum(axis=1).argmin()]
    laps = np.floor(lines / turn)
    return np.array([line - lap * turn for line, own in zip(lines, laps, strict=True) for lap in np.unique(own)])
