"""Lengths, angles and interpolation along a curve, in a weighted norm."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel


@kernel
def weight(value: float, metric: Array, i: int) -> float:
    """The weight of unknown i: a change counts relative to the value and a scale, and absolutely too."""
    return 1.0 / (abs(value) + metric[0, i]) + metric[1, i]


@kernel
def norm(vector: Array, weights: Array) -> float:
    total = 0.0
    for i in range(vector.size):
        total += (vector[i] * weights[i]) ** 2
    return np.sqrt(total)


@kernel
def unit(vector: Array, weights: Array) -> Array:
    scaled, length = np.empty(vector.size), norm(vector, weights)
    for i in range(vector.size):
        scaled[i] = vector[i] / length
    return scaled


@kernel
def normal_to(directions: Array, weights: Array) -> Array:
    """For each row, the linear form that measures distance along it."""
    normals = np.empty(directions.shape)
    for row in range(directions.shape[0]):
        length = norm(directions[row], weights)
        for i in range(weights.size):
            normals[row, i] = directions[row, i] * weights[i] ** 2 / length
    return normals


@kernel
def advance(start: Array, end: Array, tangent: Array, weights: Array) -> float:
    """How far `end` lies beyond `start` along a tangent."""
    total = 0.0
    for i in range(start.size):
        total += (end[i] - start[i]) * tangent[i] * weights[i] ** 2
    return total


@kernel
def predict(u: Array, tangent: Array, weights: Array, earlier: Array, before: Array, step: float) -> Array:
    """Two rows: the guess a step beyond u, and the normal of its plane.

    Where an `earlier` solution with the tangent `before` lies far enough back, the guess bends as the tangent did.
    """
    rows = np.empty((2, u.size))
    guess, normal = rows[0], rows[1]
    for i in range(u.size):
        normal[i], guess[i] = tangent[i] * weights[i] ** 2, u[i] + step * tangent[i]
    distance = advance(earlier, u, tangent, weights)
    if distance > step / 4:
        rate = 0.0
        for i in range(u.size):
            rate += normal[i] * before[i]
        for i in range(u.size):
            guess[i] += step**2 / (2 * distance) * (tangent[i] - before[i] / rate)
    return rows


@kernel
def bend(start: Array, end: Array, first: Array, last: Array, weights: Array) -> tuple[float, float, float]:
    """For an arc with the tangents `first` and `last`: the chord's length, the arc's turn, and its twist.

    The turn adds the angles that the tangents make with the chord. The twist is the distance of the chord's direction
    from their mean, which is of second order in the length on a smooth curve.
    """
    length = 0.0
    for i in range(start.size):
        length += ((end[i] - start[i]) * weights[i]) ** 2
    length, first_length, last_length = np.sqrt(length), norm(first, weights), norm(last, weights)
    before = after = twist = 0.0
    for i in range(start.size):
        chord = (end[i] - start[i]) / length
        a, b = (first[i] / first_length - chord) * weights[i], (last[i] / last_length - chord) * weights[i]
        before += a * a
        after += b * b
        twist += (a + b) ** 2
    return length, np.sqrt(before) + np.sqrt(after), np.sqrt(twist) / 2


@kernel
def hermite(start: Array, end: Array, first: Array, last: Array, normal: Array, fraction: float) -> Array:
    """The cubic through two points with their tangents, where normal @ u has gone `fraction` of the way."""
    length = first_rate = last_rate = 0.0
    for i in range(start.size):
        length += normal[i] * (end[i] - start[i])
        first_rate += normal[i] * first[i]
        last_rate += normal[i] * last[i]
    t = fraction
    along, leave, arrive = t * t * (3 - 2 * t), t * (1 - t) ** 2 / first_rate, t * t * (t - 1) / last_rate
    point = np.empty(start.size)
    for i in range(start.size):
        point[i] = start[i] + along * (end[i] - start[i]) + length * (leave * first[i] + arrive * last[i])
    return point


@kernel
def project(starts: Array, ends: Array, point: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For each chord: how far along it the point's foot lies, the point's distance from the chord, and its length."""
    count = starts.shape[0]
    fractions, distances, lengths = np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        fractions[k], distances[k], lengths[k] = foot(starts, ends, k, point, weights)
    return fractions, distances, lengths


@kernel
def foot(starts: Array, ends: Array, k: int, point: Array, weights: Array) -> tuple[float, float, float]:
    along = squared = distance = 0.0
    for i in range(point.size):
        chord = (ends[k, i] - starts[k, i]) * weights[i]
        along += chord * (point[i] - starts[k, i]) * weights[i]
        squared += chord * chord
    fraction = along / squared if squared > 0.0 else 0.0
    foot = min(1.0, max(0.0, fraction))
    for i in range(point.size):
        distance += ((point[i] - starts[k, i] - foot * (ends[k, i] - starts[k, i])) * weights[i]) ** 2
    return fraction, np.sqrt(distance), np.sqrt(squared)


@kernel
def nearest_chords(starts: Array, ends: Array, points: Array, metric: Array, sag: float, slack: float) -> Integers:
    """For each point, the nearest chord whose arc may pass within `slack` of it, or -1."""
    nearest, weights = np.full(points.shape[0], -1), np.empty(points.shape[1])
    for row in range(points.shape[0]):
        for i in range(weights.size):
            weights[i] = weight(points[row, i], metric, i)
        least, value = np.inf, points[row, -1]
        for k in range(starts.shape[0]):
            aside = max(min(starts[k, -1], ends[k, -1]) - value, value - max(starts[k, -1], ends[k, -1]))
            if aside * weights[-1] < sag + slack:
                _, distance, length = foot(starts, ends, k, points[row], weights)
                if distance < min(least, sag * min(length, 1.0) + slack):
                    nearest[row], least = k, distance
    return nearest
