"""How many intervals a cycle needs, where they go, and the cycle's unknowns on them.

A place j + θ in a mesh lies the part θ into interval j. The places of a new mesh span one period.
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import NODES
from bifkit.kernels.continuation.piecewise import polynomials

# The logarithm of the most that a perturbation may grow in one interval.
_MOST_GROWTH = 4.5


@kernel
def demands(errors: Array, growths: Array, tolerance: float, degree: int, reserve: float) -> tuple[Array, float, float]:
    """The intervals that should replace each one, for errors `reserve` times below the tolerance; their sum; and the
    worst error now, as a multiple of the tolerance."""
    wanted, total, worst = np.empty(errors.size), 0.0, 0.0
    for j in range(errors.size):
        # The multipliers need the growth of perturbations resolved, even where the orbit itself hardly moves.
        error = max(errors[j] / tolerance, (max(growths[j], 0.0) / _MOST_GROWTH) ** (degree + 1))
        wanted[j] = min(max((reserve * error) ** (1 / (degree + 1)), 0.4), 6.0)
        total, worst = total + wanted[j], max(worst, error)
    return wanted, total, worst


@kernel
def equidistribute(wanted: Array, on_surface: Integers, factor: float) -> Array:
    """Places that give each old interval `factor` times its wanted number (de Boor 1973), but keep crossings."""
    count, total = on_surface.size, 0.0
    for j in range(count):
        total += factor * wanted[j]
    places, filled, first = np.empty(int(total) + count + 2), 0, 0
    for last in range(1, count + 1):
        if last < count and on_surface[last] < 0:
            continue
        span = 0.0
        for j in range(first, last):
            span += wanted[j]
        pieces, j, below = max(1, int(factor * span + 0.999)), first, 0.0
        for piece in range(pieces):
            level = span * piece / pieces
            while j < last - 1 and below + wanted[j] <= level:
                below, j = below + wanted[j], j + 1
            places[filled], filled = j + (level - below) / wanted[j], filled + 1
        first = last
    places[filled] = count
    return places[: filled + 1]


@kernel
def resample(u: Array, count: int, shift: Array, scheme: Array, powers: Array, places: Array) -> Array:
    """The unknowns of a mesh of `count` intervals, on the mesh whose points are at these places.

    Each round adds the `shift`. A new interval takes its values only from the old ones that it covers, so that none
    comes from the far side of a reset.
    """
    nodes, fresh, n = scheme.shape[1], places.size - 1, shift.size
    total, free = count * nodes * n, u.size - count * (nodes * n + 1)
    coefficients, durations = polynomials(u[:total].reshape(count, nodes, n), powers), np.exp(u[total : total + count])
    moved = np.empty(fresh * (nodes * n + 1) + free)
    for k in range(fresh):
        j, last = int(np.floor(places[k])), int(np.ceil(places[k + 1])) - 1
        length = 0.0
        for old in range(j, last + 1):
            length += (min(places[k + 1], old + 1.0) - max(places[k], float(old))) * durations[old % count]
        moved[fresh * nodes * n + k], start = np.log(length), (places[k] - j) * durations[j % count]
        for node in range(nodes):
            while j < last and start + scheme[NODES, node] * length >= durations[j % count]:
                j, start = j + 1, start - durations[j % count]
            local = (start + scheme[NODES, node] * length) / durations[j % count] - 0.5
            for i in range(n):
                value = 0.0
                for power in range(nodes - 1, -1, -1):
                    value = value * local + coefficients[j % count, power, i]
                moved[(k * nodes + node) * n + i] = value + (j // count) * shift[i]
    for a in range(free):
        moved[moved.size - 1 - a] = u[u.size - 1 - a]
    return moved


@kernel
def round_on(coefficients: Array, edges: Array, jumps: Mask, shift: Array, parts: int) -> tuple[Array, Array]:
    """The place that each mesh point reaches in one of so many rounds, and the values there less that round's shift.

    If some mesh points are `jumps`, time is stretched between them so that each meets its like in the next round.
    """
    count, nodes, n = coefficients.shape
    times, pins, found = np.empty(4 * count + 1), np.empty(4 * count), 0
    for k in range(4 * count + 1):
        times[k] = edges[k % count] + (k // count - 1) * edges[count]
        if k < 4 * count and jumps[k % count]:
            pins[found], found = times[k], found + 1
    each, places, values = found // (4 * parts), np.empty(count), np.empty((count, n))
    pin = k = 0
    for j in range(count):
        later = edges[j] + edges[count] / parts
        if each:
            while pins[pin + 1] <= edges[j]:
                pin += 1
            stretch = (pins[pin + each + 1] - pins[pin + each]) / (pins[pin + 1] - pins[pin])
            later = pins[pin + each] + stretch * (edges[j] - pins[pin])
        while times[k + 1] <= later:
            k += 1
        within = (later - times[k]) / (times[k + 1] - times[k])
        places[j] = k - count + within
        for i in range(n):
            value = 0.0
            for power in range(nodes - 1, -1, -1):
                value = value * (within - 0.5) + coefficients[k % count, power, i]
            values[j, i] = value + (k // count - 1 - 1 / parts) * shift[i]
    return places, values


@kernel
def knots(u: Array, count: int, n: int, scheme: Array) -> tuple[Array, Array]:
    """Times and values that fix the same polynomials: one node of each interval gives way to its end."""
    nodes = scheme.shape[1]
    dropped = nodes - 1 if scheme[NODES, nodes - 1] == 1.0 else (nodes - 1) // 2
    time, values = np.empty(count * (nodes - 1) + 1), np.empty((count * (nodes - 1) + 1, n))
    start, row = 0.0, 0
    for j in range(count + 1):
        duration = np.exp(u[count * nodes * n + j % count])
        for node in range(nodes if j < count else 1):
            if node != dropped:
                time[row] = start + duration * scheme[NODES, node]
                for i in range(n):
                    values[row, i] = u[((j % count) * nodes + node) * n + i]
                row += 1
        start += duration
    return time, values
