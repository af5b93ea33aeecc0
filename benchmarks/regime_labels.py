"""Hold the labels of eight regime maps against SciPy's runs at random points, and draw the maps for print.

Run as `python benchmarks/regime_labels.py [FOLDER]`. SciPy gets each model as a Python function, and shares no code
with bifkit. A point agrees if its runs end on just the attractors that the label lists.
"""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from loky import get_reusable_executor
from scipy.integrate import solve_ivp

import bifkit as bk
from bifkit.plot.style import new_axes, save_figure

POINTS, STARTS = 25, 14
CLEAR = 0.01  # of the ranges: nearer to a boundary, runs settle too slowly to be judged
GONE = 1e-7  # the size below which a population has died out


class Model(NamedTuple):
    """`rates` takes the states and then the two varied parameters. Runs start in the `box`, and last the `duration`."""

    text: str
    ranges: dict[str, Any]
    rates: Callable[..., list[float]]
    box: list[tuple[float, float]]
    duration: int


MODELS = {
    "vaccination": Model(
        "par beta=3, phi=1\nS' = 0.05 - beta*S*I - (0.05 + phi)*S + 0.02*V + (1 - S - I - V)*0.5\n"
        "I' = beta*(S + 0.1*V)*I - 1.05*I\nV' = phi*S - 0.1*beta*V*I - 0.07*V\ninit S=0.9, I=0.1",
        {"beta": (0.5, 10), "phi": (0.02, 1.5)},
        lambda S, Z, V, beta, phi: [
            0.05 - beta * S * Z - (0.05 + phi) * S + 0.02 * V + (1 - S - Z - V) * 0.5,
            beta * (S + 0.1 * V) * Z - 1.05 * Z,
            phi * S - 0.1 * beta * V * Z - 0.07 * V,
        ],
        [(0, 0.33)] * 3,
        4000,
    ),
    "double-exposure": Model(
        "par beta=20, w=0.1\nS' = 0.02 - beta*S*I^2 - 0.02*S + w*R\nI' = beta*S*I^2 - 1.02*I\n"
        "R' = I - (w + 0.02)*R\ninit S=0.8, I=0.2",
        {"beta": (5, 120), "w": (0.02, 0.6)},
        lambda S, Z, R, beta, w: [
            0.02 - beta * S * Z**2 - 0.02 * S + w * R,
            beta * S * Z**2 - 1.02 * Z,
            Z - (w + 0.02) * R,
        ],
        [(0, 0.6), (0, 0.25), (0, 0.8)],
        3000,
    ),
    "bazykin": Model(
        "par alpha=0.3, delta=0.1\nx' = x - x*y/(1 + alpha*x) - 0.01*x^2\ny' = -y + x*y/(1 + alpha*x) - delta*y^2\n"
        "init x=2, y=1",
        {"alpha": (0.02, 1.1), "delta": (0.01, 0.6)},
        lambda x, y, alpha, delta: [
            x - x * y / (1 + alpha * x) - 0.01 * x**2,
            -y + x * y / (1 + alpha * x) - delta * y**2,
        ],
        [(0, 100), (0, 20)],
        1500,
    ),
    "chemostat": Model(
        "par D=0.3, feed=3\nN' = D*(feed - N) - N*B/(0.2 + N + N^2)\nB' = N*B/(0.2 + N + N^2) - D*B - B*P/(1 + B)\n"
        "P' = 0.8*B*P/(1 + B) - D*P\ninit N=1, B=1, P=0.2",
        {"D": (0.05, 0.6), "feed": (0.03, 30, "log")},
        lambda N, B, P, D, feed: [
            D * (feed - N) - N * B / (0.2 + N + N**2),
            N * B / (0.2 + N + N**2) - D * B - B * P / (1 + B),
            0.8 * B * P / (1 + B) - D * P,
        ],
        [(0, 5), (0, 30), (0, 2)],
        6000,
    ),
    "kaldor": Model(
        "par alpha=2, G=0.05\nY' = alpha*(tanh(Y) - 0.3*K - 0.3*Y + G)\nK' = tanh(Y) - 0.6*K\ninit Y=0.5",
        {"alpha": (0.2, 3), "G": (-0.2, 0.2)},
        lambda Y, K, alpha, G: [alpha * (np.tanh(Y) - 0.3 * K - 0.3 * Y + G), np.tanh(Y) - 0.6 * K],
        [(-3, 3), (-3, 3)],
        1500,
    ),
    "education": Model(
        "par s=0.2, e=0.2\nk' = s*k^0.3*h^0.4 - 0.1*k\nh' = 0.02 + e*k^4/(16 + k^4) - 0.1*h\ninit k=1, h=1",
        {"s": (0.05, 0.4), "e": (0.01, 0.6)},
        lambda k, h, s, e: [s * abs(k) ** 0.3 * abs(h) ** 0.4 - 0.1 * k, 0.02 + e * k**4 / (16 + k**4) - 0.1 * h],
        [(0, 15), (0, 6)],
        2000,
    ),
    "cobweb": Model(
        "par w=0.3, a=0\nx(t+1) = (1 - w)*x + w*(a - atan(4.8*x))/0.25\ninit x=0.1",
        {"w": (0.02, 0.45), "a": (-1.3, 1.3)},
        lambda x, w, a: [(1 - w) * x + w * (a - np.arctan(4.8 * x)) / 0.25],
        [(-2, 2)],
        20000,
    ),
    "stages": Model(
        "par b=10, p=0.3\nJ(t+1) = b*A*exp(-J - A)\nA(t+1) = 0.5*J + p*A\ninit J=1, A=1",
        {"b": (0.5, 60, "log"), "p": (0.05, 0.9)},
        lambda J, A, b, p: [b * A * np.exp(-J - A), 0.5 * J + p * A],
        [(0, 4), (0, 4)],
        20000,
    ),
}


def late_states(model: Model, found: bk.RegimeMap, start: np.ndarray, values: tuple[float, ...]) -> np.ndarray:
    """The last part of a run, with a row for each time. A flow's populations are integrated as logarithms."""
    if found.model.discrete:
        rows = [list(start)]
        for _ in range(model.duration):
            rows.append(model.rates(*rows[-1], *values))
        return np.array(rows[-200:])
    logarithmic = min(low for low, _ in model.box) == 0

    def states(y: np.ndarray) -> np.ndarray:
        return np.exp(y.clip(-200, 50)) if logarithmic else y

    def rates(_: float, y: np.ndarray) -> np.ndarray:
        return model.rates(*states(y), *values) / (states(y) if logarithmic else np.ones(len(y)))

    first, times = np.log(start) if logarithmic else start, np.linspace(0.8, 1, 6000) * model.duration
    return states(solve_ivp(rates, (0, model.duration), first, "LSODA", times, rtol=1e-8, atol=1e-9).y.T)


def name_of(rows: np.ndarray, found: bk.RegimeMap) -> str:
    model = found.model
    gone = [name for name, column in zip(model.states, rows.T, strict=True) if abs(column).max() < GONE]
    gone = [name for name in gone if name in model.nonnegative]
    if gone and len(gone) == len(model.nonnegative):
        return "extinction"
    if model.discrete:
        period = next((k for k in range(1, 17) if abs(rows[k:] - rows[:-k]).max() < 1e-6), None)
        name = "irregular" if period is None else "fixed point" if period == 1 else f"period {period}"
    else:
        name = "equilibrium" if np.ptp(rows, axis=0).max() < 1e-4 else "cycle"
    return name + (f" without {', '.join(gone)}" if gone else "")


def scipy_attractors(key: str, found: bk.RegimeMap, values: tuple[float, ...]) -> Counter[str]:
    model, random = MODELS[key], np.random.default_rng(1)
    low, high = np.array(model.box).T
    ends: list[tuple[str, np.ndarray]] = []
    for number in range(STARTS):
        parts = random.random(len(low)) if number % 2 or low.min() < 0 else 10 ** random.uniform(-3, 0, len(low))
        rows = late_states(model, found, low + parts * (high - low), values)
        name, extremes = name_of(rows, found), np.array([rows.min(axis=0), rows.max(axis=0)])
        alike = (name == other and (name == "irregular" or np.allclose(extremes, x, 0.03, 1e-3)) for other, x in ends)
        ends += [] if any(alike) else [(name, extremes)]
    return Counter(name for name, _ in ends)


def listed(label: str) -> Counter[str]:
    """The attractors of a label such as "2 equilibria + cycle"."""
    counts: Counter[str] = Counter()
    for part in label.split(" + "):
        count, _, name = part.partition(" ") if part[0].isdigit() else ("1", "", part)
        counts[
            name.removeprefix("× ")
            .replace("equilibria", "equilibrium")
            .replace("cycles", "cycle")
            .replace("points", "point")
        ] += int(count)
    return counts


def random_points(found: bk.RegimeMap) -> list[tuple[float, ...]]:
    logarithmic = [name in found.logarithmic for name in found.ranges]

    def scaled(values: Any) -> np.ndarray:
        return np.log(values, out=np.array(values, dtype=float), where=logarithmic)

    low, high = scaled(np.array(list(found.ranges.values())).T)
    lines = [(scaled(np.column_stack(list(b.parameters.values()))) - low) / (high - low) for b in found.boundaries]
    places = np.random.default_rng(2).random((10 * POINTS, 2))
    places = places[~shapely.dwithin(shapely.MultiLineString(lines), shapely.points(places), CLEAR)][:POINTS]
    values = low + places * (high - low)
    return list(map(tuple, np.exp(values, out=values, where=logarithmic).tolist()))


def main(folder: Path | None) -> None:
    for key, model in MODELS.items():
        began = time.perf_counter()
        found = bk.regimes(bk.parse(model.text, key), model.ranges)
        seconds, points = time.perf_counter() - began, random_points(found)
        seen = get_reusable_executor().map(scipy_attractors, [key] * POINTS, [found] * POINTS, points)
        differing = [(at, ends) for at, ends in zip(points, seen, strict=True) if ends != listed(found.at(*at))]
        print(f"{key}: {seconds:.1f} s, {len(found.regions)} regions, {len(found.gaps)} gaps,", end=" ")
        print(f"{POINTS - len(differing)} of {POINTS} points agree", flush=True)
        for at, ends in differing:
            print(f"    at {at[0]:.5g}, {at[1]:.5g}: '{found.at(*at)}', but SciPy's runs end on {dict(ends)}")
        if folder is not None:
            bk.save(found, folder / f"{key}.json")
            save_figure(bk.plot(found, new_axes(pyplot=False, width=3.4)).figure, folder / f"{key}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
