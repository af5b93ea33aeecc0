"""Diagrams built from closed forms, so that printing, saving and drawing are tested apart from the numerics."""

import numpy as np
import pytest

from bifkit.results.branch import Branch, Point
from bifkit.results.diagram import Diagram
from bifkit.results.orbit import Orbit
from bifkit.results.record import ModelRecord

BOUND = "reached the end of the range"
BAUTIN = ModelRecord("bautin", "", ("x", "y"), {"mu": 0.0, "b": 1.0})


def steady(kind, parameters, state, stable, eigenvalues=None, **more):
    size = len(stable)
    state = {name: values + np.zeros(size) for name, values in state.items()}
    eigenvalues = np.zeros((size, 0), complex) if eigenvalues is None else eigenvalues
    return Branch(
        kind, parameters, state, state, state, np.full(size, np.nan), stable, eigenvalues, (BOUND,) * 2, **more
    )


def cycles(parameters, orbits, stable, start):
    mean, least, most = (
        {name: np.array([measure(orbit.state[name][:-1]) for orbit in orbits]) for name in orbits[0].states}
        for measure in (np.mean, np.min, np.max)
    )
    periods, multipliers = np.array([o.period for o in orbits]), np.array([o.multipliers for o in orbits])
    return Branch("cycle", parameters, mean, least, most, periods, stable, multipliers, (start, BOUND), tuple(orbits))


def circle(square):
    time = np.linspace(0, 2 * np.pi, 17)
    values = np.sqrt(square) * np.column_stack([np.cos(time), np.sin(time)])
    return Orbit(("x", "y"), time, values, np.exp([4 * np.pi * square * (1 - 2 * square) + 0j]), degree=4)


@pytest.fixture
def bautin():
    """r' = r (mu + r² - r⁴): a subcritical Hopf point at mu = 0, and a fold of cycles at mu = -1/4."""
    mu = np.linspace(-1, 2, 25)
    rest = steady("equilibrium", {"mu": mu}, {"x": 0, "y": 0}, mu <= 0, mu[:, None] + [1j, -1j])
    squares = np.linspace(0, 2, 41)
    orbits = [circle(square) for square in squares]
    rings = cycles({"mu": squares**2 - squares}, orbits, squares >= 0.5, "born at a Hopf point")
    points = (
        Point("cycle_fold", {"mu": -0.25}, {"x": 0.5**0.5, "y": 0}, 3e-7, 2 * np.pi, branch=1, orbit=orbits[10]),
        Point("hopf", {"mu": 0.0}, {"x": 0.0, "y": 0.0}, 1e-14, 2 * np.pi, "subcritical", branch=0),
    )
    settings = {"at": (2.0,), "tolerance": 1e-8, "max_doublings": 3, "cycles": True, "engine": "native"}
    return Diagram(BAUTIN, {"mu": (-1.0, 2.0)}, points, (rest, rings), ("nothing else was seen",), settings)


@pytest.fixture
def plane():
    """r' = r (mu + b r² - r⁴): Hopf points on mu = 0, folds of cycles on mu = -b²/4, and a Bautin point."""
    b, origin, stable = np.linspace(-2, 2, 21), {"x": 0.0, "y": 0.0}, np.zeros(21, bool)
    criticality = ("supercritical",) * 10 + ("degenerate",) + ("subcritical",) * 10
    hopf = steady("hopf", {"mu": 0 * b, "b": b}, origin, stable, criticality=criticality)
    fold = steady("cycle_fold", {"mu": -(b[10:] ** 2) / 4, "b": b[10:]}, origin, stable[10:])
    point = Point("bautin", {"mu": 0.0, "b": 0.0}, origin, 1e-12, branch=0)
    return Diagram(BAUTIN, {"mu": (-1.0, 1.0), "b": (-2.0, 2.0)}, (point,), (hopf, fold))


@pytest.fixture
def logistic():
    """x -> r x (1 - x): the fixed point doubles at r = 3."""
    r = np.linspace(2.5, 3.375, 15)
    fixed = steady("equilibrium", {"r": r}, {"x": 1 - 1 / r}, r <= 3, (2 - r)[:, None] + 0j)
    pairs = [(v + 1 + np.sqrt((v - 3) * (v + 1)) * np.array([[1], [-1], [1]])) / (2 * v) for v in r[8:]]
    orbits = [
        Orbit(("x",), np.arange(3.0), x, np.array([4 + 2 * v - v * v + 0j])) for x, v in zip(pairs, r[8:], strict=True)
    ]
    doubled = cycles({"r": r[8:]}, orbits, np.ones(7, bool), "born at a period doubling")
    point = Point("period_doubling", {"r": 3.0}, {"x": 2 / 3}, 1e-15, criticality="supercritical", branch=0)
    model = ModelRecord("logistic", "", ("x",), {"r": 3.0}, discrete=True)
    return Diagram(model, {"r": (2.5, 3.375)}, (point,), (fixed, doubled))
