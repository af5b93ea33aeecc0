"""The surface between the basins of HANDY's equilibrium and of its large cycle, as sections at levels of nature."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

import bifkit as bk

from .handy_shared import sustainable

Inside = Callable[[np.ndarray], bool]  # of a point (x, w)

COLLAPSED = "x < 50"  # The large cycle falls to 4, and the basin keeps above 70.
CAUGHT = {"x": 25, "y": 5, "w": 40}  # the half-widths of a box round the equilibrium, which lies inside its basin
PATIENCE = 60  # the time in which a run from beside the surface does one or the other
FIRST_RADII = np.array([60.0, 150.0])  # in x and w, roughly those of the section through the equilibrium
ROUGH, FINE = (8, 5), (32, 10)  # rays, and halvings on each
VERTICES = 200  # of a section as it is drawn


def is_saved(system: bk.System, ends: list[bk.Threshold], point: np.ndarray) -> bool:
    """Whether the run from (x, w) ends at the equilibrium."""
    x, w = point
    if x <= 0:
        return False
    run = bk.simulate(system.with_initial(x=x, w=w), PATIENCE, thresholds=ends, samples=2, tolerance=1e-7)
    return not any(event.name == COLLAPSED for event in run.events)


def edge(inside: Inside, centre: np.ndarray, ray: np.ndarray, halvings: int) -> np.ndarray:
    """Where a region ends on a ray from a point in it."""
    near, far = 0.0, 2.0
    while inside(centre + far * ray):
        near, far = far, 2 * far
    for _ in range(halvings):
        middle = (near + far) / 2
        near, far = (middle, far) if inside(centre + middle * ray) else (near, middle)
    return centre + (near + far) / 2 * ray


def outline(inside: Inside, guess: np.ndarray, rays: int, halvings: int) -> np.ndarray:
    """Points round a region, anticlockwise, on rays from the middle of some points that lie near its edge."""
    centre, radii = (guess.min(axis=0) + guess.max(axis=0)) / 2, np.ptp(guess, axis=0) / 2
    angles = np.linspace(0, 2 * np.pi, rays, endpoint=False)
    return np.array([edge(inside, centre, radii * [np.sin(a), -np.cos(a)], halvings) for a in angles])


def above_ground(points: np.ndarray) -> np.ndarray:
    """A smooth line through an outline, without the part where wealth is negative."""
    closed = np.vstack([points, points[0]])
    lengths = np.append(0, np.hypot(*(np.diff(closed, axis=0) / np.ptp(points, axis=0)).T).cumsum())
    line = CubicSpline(lengths, closed, bc_type="periodic")
    along = lengths[np.argmin(points[:, 1])] + np.linspace(0, lengths[-1], 10 * VERTICES)
    kept = along[line(along)[:, 1] >= 0]
    return line(np.linspace(kept[0], kept[-1], VERTICES))


def sections(system: bk.System, levels: Iterable[float]) -> dict[float, np.ndarray]:
    """A line of (x, w) for each level of y, in rising order. Each is sought from its neighbour, which must be near."""
    rest, levels = sustainable(system), sorted(levels)
    caught = " and ".join(f"abs({name} - {rest[name]}) < {width}" for name, width in CAUGHT.items())
    ends = [bk.Threshold(condition, stop=True) for condition in (COLLAPSED, caught)]
    # The equations hold for negative wealth too, and there the sections close without a corner.
    free = replace(system, nonnegative=frozenset("xy"))
    found = {}
    for chain in ([y for y in levels if y >= rest["y"]], [y for y in reversed(levels) if y < rest["y"]]):
        points = np.array([rest["x"], rest["w"]]) + np.array([-FIRST_RADII, FIRST_RADII])
        for level in chain:
            inside = partial(is_saved, free.with_initial(y=level), ends)
            points = outline(inside, outline(inside, points, *ROUGH), *FINE)
            found[level] = above_ground(points)
    return {level: found[level] for level in levels}
