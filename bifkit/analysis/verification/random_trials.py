"""Testing a formula away from the given values, at seeded parameter sets.

A formula is contradicted only where the point still exists and lies elsewhere. Where the point is gone, as when a
Hopf point has turned into a neutral saddle, the set is drawn again nearer to the given values.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bifkit.analysis.verification.comparison import Comparer
from bifkit.analysis.verification.expectation import Expectation
from bifkit.results.verification import Comparison, listed

_SPREADS = (0.3, 0.08, 0.02)  # in the logarithm of each parameter
_MOST_SINGLED_OUT = 24

Group = tuple[str, ...]  # parameters that change by one factor


@dataclass
class Trials:
    """The trials of a formula that agrees at the given values, where the model has `count` points of its kind."""

    comparer: Comparer
    expectation: Expectation
    count: int

    def run(self, names: Sequence[str], number: int) -> list[Comparison]:
        """Comparisons with all of these parameters changed, or else all that the point survives a change of."""
        groups: list[Group] = [(name,) for name in names]
        done = list(self._drawn(groups, number))
        if groups and len(done) < min(2, number) and all(trial.agrees for trial in done):
            groups = self._survived(groups)
            done += self._drawn(groups, number - len(done))
        if len(done) < number and all(trial.agrees for trial in done):
            self._note(f"The point could be tested at only {len(done)} of {number} other parameter sets.")
        for name in names:
            most = max((trial.changes.get(name, 0.0) for trial in done), default=0.0)
            if most and all(trial.agrees for trial in done) and not self.comparer.system.parameters[name]:
                self._note(f"{name}, which is 0, was tried up to {most:g}.")
        return done

    def culprits(self, failed: Comparison) -> list[str]:
        """The parameters whose change alone makes the formula fail."""
        if len(failed.changes) > _MOST_SINGLED_OUT:
            return []
        alone = {name: self._decided({name: value}) for name, value in failed.changes.items()}
        return [name for name, trial in alone.items() if trial is not None and not trial.agrees]

    def _drawn(self, groups: Sequence[Group], number: int) -> Iterator[Comparison]:
        misses = 0
        for seed in range(2 * number if groups else 0):
            trial = self._nearest_decided(groups, seed)
            misses += trial is None
            if trial is not None:
                yield trial
            if seed + 1 - misses == number or misses == seed + 1 == 2:
                return

    def _nearest_decided(self, groups: Sequence[Group], seed: int) -> Comparison | None:
        # Sets come in opposite pairs, so that every parameter goes both up and down, and none stays nearly as it is.
        random = np.random.default_rng(seed // 2)
        steps = (-1) ** seed * random.choice([-1, 1], len(groups)) * random.uniform(0.3, 1, len(groups))
        for spread in _SPREADS:
            pairs = zip(groups, (spread * steps).tolist(), strict=True)
            trial = self._decided({name: self._moved(name, step) for group, step in pairs for name in group})
            if trial is not None:
                return trial
        return None

    def _decided(self, changes: Mapping[str, float]) -> Comparison | None:
        """None if a point has gone, since the nearest of the others says nothing about the formula."""
        trial, count = self.comparer.compare(self.expectation, changes)
        return trial if trial.agrees or (trial.computed is not None and count >= self.count) else None

    def _survived(self, groups: Sequence[Group]) -> list[Group]:
        """The changes that the point survives. One that rests on a symmetry may survive when equals stay equal."""
        values = self.comparer.system.parameters
        kept: list[Group] = []
        # Two changes may remove a point that neither does alone. Of such a pair, the formula's own parameter changes.
        for group in sorted(groups, key=lambda g: (not values[g[0]], g[0] not in self.expectation.parameters)):
            kept += [group] * self._survives([*kept, group])
        fragile = [group[0] for group in groups if group not in kept]
        equals = dict.fromkeys(tuple(name for name in fragile if values[name] == values[other]) for other in fragile)
        for group in equals:
            if len(group) > 1 and self._survives([*kept, group]):
                kept.append(group)
                self._note(f"The point needs {' = '.join(group)}, so these were changed together.")
        if held := [f"{name} = {values[name]:g}" for name in fragile if not any(name in group for group in kept)]:
            self._note(f"The point was found only with {listed(held)}, so the formula was tested only there.")
        return kept

    def _survives(self, groups: Sequence[Group]) -> bool:
        return any(self._nearest_decided(groups, seed) is not None for seed in (0, 1))

    def _moved(self, name: str, step: float) -> float:
        """A short decimal, so that the report gives the very value that was used."""
        value = self.comparer.system.parameters[name]
        return float(f"{value * math.exp(step) if value else abs(step) * self._size_of_zero(name):.4g}")

    def _size_of_zero(self, name: str) -> float:
        """The power of ten at which it moves the formula by a tenth, or else the smallest of the other values."""
        comparer = self.comparer
        given = comparer.place(self.expectation, {}) or {}
        if name in self.expectation.parameters:
            for size in (10.0**power for power in range(-24, 13)):
                moved = comparer.place(self.expectation, {name: size})
                if moved is None or any(
                    abs(moved[varied] - value) > 0.1 * (abs(value) or np.ptp(comparer.ranges[varied]))
                    for varied, value in given.items()
                ):
                    return size
        values = {**comparer.system.parameters, **given}
        return float(min((abs(value) for value in values.values() if value), default=1.0))

    def _note(self, text: str) -> None:
        self.comparer.notes[text] = None
