"""The modes that the steps of a sampled cycle pass through, and the surfaces on which one gives way to the next."""

from typing import NamedTuple

import numpy as np

from bifkit.arrays import TINY, Array, Integers, Mask
from bifkit.curves.core.problem import Problem
from bifkit.modes import EITHER_SIDE, NO_RESET, SLIDING

_DRIFT = 1e-5  # of a surface's range over the states: how far a rough run strays from one that it slides on


class Itinerary(NamedTuple):
    """For each step, what a `Mesh` has for each interval."""

    sides: Array
    on_surface: Integers
    resets: Integers | None


def itinerary(
    problem: Problem, firsts: Array, lasts: Array, free: Array, lasting: Mask, fired: Integers | None
) -> Itinerary | None:
    """Of the steps from these first states to these last ones. None if one passes a reset that does not fire.

    They are the `lasting` ones of all steps, and `fired` has the reset, if any, that each of all steps is.
    """
    if not problem.field.surfaces:
        return Itinerary(np.empty((len(firsts), 0)), np.full(len(firsts), -1), None)
    middles = (firsts + lasts) / 2
    sides = np.array([problem.sides(point, free) for point in middles])
    sizes = np.ptp(firsts, axis=0) + problem.absolute_scales
    for surface in problem.sliding.surfaces:
        held = np.where(np.arange(sides.shape[1]) == surface, SLIDING, sides)
        exits = relative_heights(problem, middles, held, free, sizes)[
            :, [problem.exit(surface, side) for side in (0, 1)]
        ]
        apart = np.maximum(
            *(abs(relative_heights(problem, ends, sides, free, sizes)[:, surface]) for ends in (firsts, lasts))
        )
        sides[(apart < _DRIFT) & (exits > 0).all(axis=1), surface] = SLIDING
    if ((sides < 0).sum(axis=1) > 1).any():
        return None

    resets, before = _resets_before(lasting, fired), np.roll(sides, 1, axis=0)
    jumps = np.zeros(len(sides), dtype=bool) if resets is None else resets[:, 0] != NO_RESET
    for surface, side in problem.field.resets.tolist():
        crosses = (sides[:, surface] != before[:, surface]) & ((sides[:, surface] == side) | (side == EITHER_SIDE))
        if (crosses & ~jumps).any():
            return None
    on_surface, steps = np.full(len(sides), -1), np.flatnonzero((sides != before).any(axis=1) | jumps)
    # Several sides change at once where one surface's value jumps at another. The one that is reached has the value 0.
    for step, heights in zip(
        steps, abs(relative_heights(problem, lasts[steps - 1], before[steps], free, sizes)), strict=True
    ):
        changed = np.flatnonzero(sides[step] != before[step]).tolist()
        reached = [problem.exit(k, sides[step, k]) if before[step, k] < 0 else k for k in changed]
        if resets is not None and jumps[step]:
            reached.insert(0, problem.field.resets[resets[step, 0], 0])
        on_surface[step] = next((k for k in reached if heights[k] < _DRIFT), min(reached, key=heights.__getitem__))
    return Itinerary(sides, on_surface, resets)


def relative_heights(problem: Problem, points: Array, sides: Array, free: Array, sizes: Array) -> Array:
    """The value of each surface at each point, as a part of what changes of these sizes would make of it."""
    field, n = problem.field, problem.size
    inputs = np.tile(problem.inputs(0.0, free), (len(points), 1))
    inputs[:, :n], inputs[:, n : n + field.surfaces] = points, sides
    outputs = field.function(inputs) if len(points) else np.empty((0, field.function.outputs))
    slopes = np.zeros((len(points), n + field.surfaces, n + field.free))
    slopes[:, field.rows, field.columns] = outputs[:, n + field.surfaces :]
    return outputs[:, n : n + field.surfaces] / (abs(slopes[:, n:, :n]) @ sizes + TINY)


def _resets_before(lasting: Mask, fired: Integers | None) -> Integers | None:
    """For each lasting step, a row of the resets since the last one; None if there is no reset at all."""
    if fired is None or (fired == NO_RESET).all():
        return None
    count, following = np.count_nonzero(lasting), np.cumsum(lasting)
    groups: list[list[int]] = [[] for _ in range(count)]
    for step in np.flatnonzero(fired != NO_RESET):
        groups[following[step] % count].append(fired[step])
    depth = max(map(len, groups))
    return np.array([group + [NO_RESET] * (depth - len(group)) for group in groups], dtype=np.int64)
