"""Values, extremes and averages of the piecewise polynomials that collocation gives.

`values` is [intervals, nodes, columns]. `powers` turns an interval's values into the coefficients of its polynomial
in the time from the interval's middle, as a part of its duration.
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Mask
from bifkit.kernels.compilation import kernel
from bifkit.kernels.continuation.collocation import NODES, QUADRATURE


@kernel
def polynomials(values: Array, powers: Array) -> Array:
    count, nodes, columns = values.shape
    coefficients = np.empty(values.shape)
    for j in range(count):
        for i in range(columns):
            for power in range(nodes):
                total = 0.0
                for node in range(nodes):
                    total += powers[power, node] * values[j, node, i]
                coefficients[j, power, i] = total
    return coefficients


@kernel
def sample(coefficients: Array, edges: Array, times: Array) -> Array:
    """The columns at these times, where the intervals have these edges and the whole is periodic."""
    count, nodes, columns = coefficients.shape
    samples = np.empty((times.size, columns))
    j = 0
    for k in range(times.size):
        time = times[k] if 0.0 <= times[k] < edges[count] else times[k] % edges[count]
        if time < edges[j]:
            j = 0
        while j < count - 1 and time >= edges[j + 1]:
            j += 1
        local = (time - edges[j]) / (edges[j + 1] - edges[j]) - 0.5
        for i in range(columns):
            value = 0.0
            for power in range(nodes - 1, -1, -1):
                value = value * local + coefficients[j, power, i]
            samples[k, i] = value
    return samples


@kernel
def lowest_near(coefficients: Array, scheme: Array, interval: int, node: int, column: int, sign: float) -> Array:
    """The least value of sign * column beside a node that is lower than its neighbours, and its place in the mesh."""
    count, nodes, _ = coefficients.shape
    best = np.array([np.inf, 0.0])
    # A minimum beside an interval's start may lie in the interval before.
    for back in range(2 if node == 0 else 1):
        j = (interval - back) % count
        local = 0.5 if back else scheme[NODES, node] - 0.5
        for _ in range(6):
            value = slope = curvature = 0.0
            for power in range(nodes - 1, -1, -1):
                curvature = curvature * local + 2 * slope
                slope = slope * local + value
                value = value * local + sign * coefficients[j, power, column]
            if value < best[0]:
                best[0], best[1] = value, j + local + 0.5
            if not curvature > 0.0:
                break
            local = min(0.5, max(-0.5, local - slope / curvature))
    return best


@kernel
def statistics(values: Array, coefficients: Array, scheme: Array, durations: Array, logarithmic: Mask) -> Array:
    """Rows of each state's mean, standard deviation, least and greatest value, then those two as in the mesh."""
    count, nodes, n = values.shape
    rows = np.zeros((6, n))
    period = 0.0
    for j in range(count):
        period += durations[j]
    for i in range(n):
        origin = np.exp(values[0, 0, i]) if logarithmic[i] else values[0, 0, i]
        low = high = 0
        least, greatest, mean, square = np.inf, -np.inf, 0.0, 0.0
        for j in range(count):
            part = durations[j] / period
            for node in range(nodes):
                value = values[j, node, i]
                if value < least:
                    low, least = j * nodes + node, value
                if value > greatest:
                    high, greatest = j * nodes + node, value
                offset = (np.exp(value) if logarithmic[i] else value) - origin
                mean += part * scheme[QUADRATURE, node] * offset
                square += part * scheme[QUADRATURE, node] * offset * offset
        rows[0, i], rows[1, i] = origin + mean, np.sqrt(max(square - mean**2, 0.0))
        rows[4, i] = lowest_near(coefficients, scheme, low // nodes, low % nodes, i, 1.0)[0]
        rows[5, i] = -lowest_near(coefficients, scheme, high // nodes, high % nodes, i, -1.0)[0]
        for k in range(2, 4):
            rows[k, i] = np.exp(rows[k + 2, i]) if logarithmic[i] else rows[k + 2, i]
    return rows


@kernel
def asymmetries(values: Array, coefficients: Array, durations: Array, weights: Array) -> Array:
    """How each mesh point differs from their mean, and from the orbit half a period later; a weighted row for each.

    The first vanishes at a Hopf point, the second where a doubled cycle meets its parent.
    """
    count, _, n = values.shape
    edges, times = np.zeros(count + 1), np.empty(count)
    for j in range(count):
        edges[j + 1] = edges[j] + durations[j]
    for j in range(count):
        times[j] = edges[j] + edges[count] / 2
    opposite = sample(coefficients, edges, times)
    rows = np.empty((2, count * n))
    for i in range(n):
        mean = 0.0
        for j in range(count):
            mean += values[j, 0, i] / count
        for j in range(count):
            weight = weights[j, i] / np.sqrt(count)
            rows[0, j * n + i] = (values[j, 0, i] - mean) * weight
            rows[1, j * n + i] = (values[j, 0, i] - opposite[j, i]) * weight
    return rows


@kernel
def turning_moments(points: Array, shares: Array, moments: Array, turns: Array, absolute_scales: Array) -> Array:
    """The `moments`, each state's mean and deviation, with two other numbers for each angle that makes `turns`.

    The mean of an angle φ that turns depends on where the cycle starts. So it gives way to the mean of exp(iφ),
    weighted by a function of all states. That also tells apart responses that differ only in their phase to the
    forcing, as the stable and the unstable one in an Arnold tongue do, whichever harmonic locks. The `points` last for
    their `shares`.
    """
    n, found, total = turns.size, moments.copy(), 0.0
    waves, sums, factors = np.zeros((2, n)), np.zeros((2, n)), np.empty(n)
    for i in range(n):
        # Uneven factors, so that mirror images differ. A swing that may be only an error counts for little.
        size = 1.0 if turns[i] else moments[1, i] + 0.1 * absolute_scales[i]
        factors[i] = np.cos(float(i * i)) / size
    for k in range(shares.size):
        if shares[k] == 0.0:  # as at the start of each interval
            continue
        mixture = 0.0
        for i in range(n):
            if turns[i]:
                angle = 2 * np.pi * points[k, i] / turns[i]
                waves[0, i], waves[1, i] = np.cos(angle), np.sin(angle)
            mixture += factors[i] * (waves[0, i] if turns[i] else points[k, i] - moments[0, i])
        weight = shares[k] * (1.2 + mixture / np.sqrt(1.0 + mixture**2))  # bounded, so that no spike rules the mean
        total += weight
        for i in range(n):
            sums[0, i], sums[1, i] = sums[0, i] + weight * waves[0, i], sums[1, i] + weight * waves[1, i]
    for i in range(n):
        if turns[i]:
            found[0, i], found[1, i] = turns[i] * sums[0, i] / total, turns[i] * sums[1, i] / total
    return found
