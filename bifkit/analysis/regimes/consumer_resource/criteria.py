"""What equilibria and rays say about the case of a consumer–resource model, for many sets of parameters at once."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bifkit.analysis.regimes.consumer_resource.per_capita import PerCapita
from bifkit.arrays import Array, Complex, Integers

# A rate counts as zero below this part of the rates beside it.
_ZERO = 1e-9
_LATTICE = 21
_FINITE_TIME = 1e9  # times the consumer's rate: a resource that falls so fast next to zero has no bounded rate there


class Approach(IntEnum):
    """How the best coexistence equilibrium is approached."""

    NONE = 0
    NEUTRAL = 1
    OSCILLATING = 2
    MONOTONE = 3


class Loss(IntEnum):
    """How some runs of a model with two states lose the resource."""

    NONE = 0
    OUTRUN = 1
    CRUMBLING = 2
    DEPENSATION = 3
    EXHAUSTED = 4
    CONSUMER_STAYS = 5


@dataclass(frozen=True, eq=False)
class Findings:
    """A row for each set of parameters. `best` picks one of its `equilibria`; `crumbling` one of its `rays`, or -1."""

    equilibria: Array
    eigenvalues: Complex
    growth: Array
    best: Integers
    approach: Integers
    rays: Array
    ray_rates: Array
    crumbling: Integers
    loss: Integers

    @property
    def signatures(self) -> Integers:
        """A number that changes wherever the case can change for a reason that equilibria or rays show."""
        leading = self.growth[..., 0]
        stable = self.approach + 4 * (self.loss > 0) + 8 * (leading < 0).sum(axis=1)
        return np.where(self.approach > 0, stable, -1 - (self.crumbling >= 0) - 2 * (leading > 0).sum(axis=1))


class Finder:
    """Searches widely on a lattice over the ranges. Elsewhere it starts from the equilibria at the nodes around."""

    def __init__(self, model: PerCapita) -> None:
        self.model, problem = model, model.problem
        if not problem.names:
            self._sides, self._starts = [], model.starts(200 + 60 * model.size)
            return
        count = _LATTICE if model.size < 6 else _LATTICE // 2
        self._sides = [side(low, high, count) for low, high in zip(problem.low, problem.high, strict=True)]
        lattice = np.stack(np.meshgrid(*self._sides, indexing="ij"), axis=-1).reshape(-1, 2)
        self._keep(model.equilibria(lattice, model.starts(12 + 4 * model.size)))
        for _ in range(2):  # An equilibrium that few starts reach spreads from node to node.
            self._keep(model.equilibria(lattice, self._starts, self._around(lattice, (-1, 0, 1))))

    def __call__(self, values: Array) -> Findings:
        model, rows = self.model, np.arange(len(values))
        equilibria = model.equilibria(values, self._starts, self._around(values, (0, 1)) if self._sides else None)
        eigenvalues, growth = model.spectra(model.at(equilibria, values)[1])
        error = _ZERO * (1.0 if model.discrete else abs(eigenvalues))
        swings = model.oscillating(eigenvalues[..., 0])
        stable = (growth < -error).all(axis=-1)
        neutral = (growth <= error).all(axis=-1) & swings
        # Of several stable equilibria, the one with the most resource is met first by a small population.
        wealth = (equilibria - model.centre)[..., 1:].sum(axis=-1)
        best = np.where(stable, 1e6 + wealth, np.where(neutral, 1e5 + wealth, -np.inf)).argmax(axis=1)
        kinds = np.where(stable, np.where(swings, Approach.OSCILLATING, Approach.MONOTONE), neutral * Approach.NEUTRAL)

        rays = model.rays(values)
        rates, jacobians = model.at(rays, values)
        rate, zero = rates[..., 0], _ZERO * np.minimum(abs(jacobians).max(axis=-1), np.inf).min(axis=-1)
        inwards = (rate < zero) & (rate > -1 if model.discrete else True) & (model.size > 1)
        crumbling = np.where(inwards.any(axis=1), np.where(inwards, rate, -np.inf).argmax(axis=1), -1)
        loss = np.zeros(len(values), dtype=np.int64)
        if model.size == 2:
            attracting = inwards & (rate < -zero) & (jacobians[..., 0, 0] < jacobians[..., 1, 0])
            loss = self._losses(values, attracting.any(axis=1))
        return Findings(equilibria, eigenvalues, growth, best, kinds[rows, best], rays, rate, crumbling, loss)

    def _losses(self, values: Array, crumbling: np.ndarray) -> Integers:
        """The resource can be lost if it shrinks in a direction that attracts, or at a place on the consumer's axis."""
        model = self.model
        places = np.vstack([model.edges(), [model.centre[0], model.origin[1]]])
        consumer, resource = np.moveaxis(model.at(np.tile(places, (len(values), 1, 1)), values)[0], -1, 0)
        rates, jacobians = model.at(model.without_resource(values), values)
        ways = {
            Loss.OUTRUN: (resource[:, 1] < 0) & (consumer[:, 1] > resource[:, 1]),
            Loss.CRUMBLING: crumbling,
            Loss.DEPENSATION: (resource[:, 0] < 0) & (consumer[:, 0] < resource[:, 0]),
            Loss.EXHAUSTED: resource[:, 2] < -_FINITE_TIME * (abs(consumer[:, 2]) + abs(consumer[:, 0])),
            Loss.CONSUMER_STAYS: ((rates[..., 1] < 0) & (jacobians[..., 0, 0] < 0)).any(axis=1),
        }
        return np.select(list(ways.values()), [int(way) for way in ways], 0)

    def _keep(self, found: Array) -> None:
        """The starts are the equilibria of each node, and then two that serve everywhere."""
        self._each = found.shape[1]
        self._starts = np.vstack([found.reshape(-1, self.model.size), self.model.starts(2)])

    def _around(self, values: Array, offsets: tuple[int, ...]) -> Integers:
        """For each row, the indices of its starts."""
        first, second = (
            np.clip(np.searchsorted(lattice, column, side="right")[:, None] - 1 + offsets, 0, len(lattice) - 1)
            for lattice, column in zip(self._sides, values.T, strict=True)
        )
        lattice = first[:, :, None] * len(self._sides[1]) + second[:, None]
        chosen = (lattice[..., None] * self._each + np.arange(self._each)).reshape(len(values), -1)
        return np.hstack([chosen, np.tile(len(self._starts) - np.array([1, 2]), (len(values), 1))])


def side(low: float, high: float, count: int) -> Array:
    """Even values from low to high, and more towards the small end of a range that spans decades."""
    values = np.linspace(low, high, count)
    # Models are often degenerate where a parameter is zero.
    small = low or 1e-4 * high
    if not 0 < 3 * small < values[1]:
        return values
    steps = min(int(np.log(values[1] / small) / 0.7) + 1, count)
    return np.concatenate([np.geomspace(small, values[1], steps, endpoint=False), values[1:]])
