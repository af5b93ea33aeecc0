"""Words that tell apart regions whose attractors are of one kind but in different states, such as "low k".

An attractor moves with the parameters, so two regions are compared where their samples are nearest to each other.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from bifkit.analysis.regimes.geometry.partition import Partition
from bifkit.arrays import Array

_VISIBLE = 2e-3  # of the plane's area: a smaller region takes the word of the one that it is most like
_DIFFERENT = 0.2  # the difference of two levels as a part of their sum, from which they are told apart: a factor of 1.5
_NEAR_ZERO = 0.01  # of a state's size: levels below this do not differ
_WORDS = {2: ("low", "high"), 3: ("low", "middle", "high")}
_SIZES = {2: ("small", "large"), 3: ("small", "medium", "large")}

#: The places of a region's samples, and at each the middle of every state's range followed by the largest swing.
Levels = tuple[Array, Array]


def distinctions(
    partition: Partition, regions: Sequence[tuple[shapely.Polygon, str]], states: Sequence[str]
) -> list[str]:
    """A word for each region, which is empty unless another with its label holds a different state."""
    words = [""] * len(regions)
    for label in dict.fromkeys(label for _, label in regions):
        found = {k: _levels(partition, *region) for k, region in enumerate(regions) if region[1] == label}
        levels = {k: found[k] for k in sorted(found, key=lambda k: -regions[k][0].area) if len(found[k][0])}
        leaders: list[int] = []
        for k in levels:
            is_new = all(abs(_contrast(levels[k], levels[other])).max() > _DIFFERENT for other in leaders)
            leaders += [k] if is_new and regions[k][0].area > _VISIBLE else []
        if len(leaders) in _WORDS:
            named = dict(zip(leaders, _named([levels[k] for k in leaders], states), strict=True))
            for k, own in levels.items():
                words[k] = named[min(leaders, key=lambda other: abs(_contrast(own, levels[other])).max())]
    return words


def _levels(partition: Partition, polygon: shapely.Polygon, label: str) -> Levels:
    places = partition.samples_in(polygon)
    verdicts = zip(places, partition.verdicts(places), strict=True)
    known = [(place, v.extremes) for place, v in verdicts if v.label == label and v.extremes is not None]
    rows = [np.append(extremes.mean(axis=0), np.ptp(extremes, axis=0).max()) for _, extremes in known]
    return np.array([place for place, _ in known]), np.array(rows)


def _contrast(one: Levels, other: Levels) -> Array:
    distances = np.linalg.norm(one[0][:, None] - other[0], axis=2)
    first, second = np.unravel_index(distances.argmin(), distances.shape)
    a, b = one[1][first], other[1][second]
    return (a - b) / (abs(a) + abs(b) + _NEAR_ZERO)


def _named(levels: list[Levels], states: Sequence[str]) -> list[str]:
    """Cycles are named by their size if that parts them, and all else by the state that parts them best."""
    contrasts = np.array([[_contrast(one, other) for other in levels] for one in levels])
    least = np.min([abs(contrasts[i, j]) for i, j in itertools.combinations(range(len(levels)), 2)], axis=0)
    column = len(states) if least[-1] > _DIFFERENT else int(least[:-1].argmax())
    ranks = np.argsort(np.argsort(np.sign(contrasts[..., column]).sum(axis=1), kind="stable"))
    if column == len(states):
        return [_SIZES[len(levels)][rank] for rank in ranks]
    return [f"{_WORDS[len(levels)][rank]} {states[column]}" for rank in ranks]
