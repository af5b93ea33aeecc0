"""The equilibria of a model at one set of parameter values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.results.base import Result, joined
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell, spectrum


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium, or a map's fixed point with its multipliers. `kind` is in words, such as "stable focus"."""

    state: Mapping[str, float]
    eigenvalues: NDArray[np.complex128]
    stable: bool
    kind: str
    sliding: bool = False  # whether it is a pseudo-equilibrium, held on a switching surface


@dataclass(frozen=True, eq=False)
class Equilibria(Result):
    """The equilibria that were found, as a sequence. `notes` says what was seen but is not among them."""

    model: ModelRecord
    items: tuple[Equilibrium, ...]
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.items[index]

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        labels: dict[str, list[Any]] = {"kind": [item.kind for item in self], "stable": [item.stable for item in self]}
        if any(item.sliding for item in self):
            labels["sliding"] = [item.sliding for item in self]
        return joined(labels, {name: [item.state[name] for item in self] for name in self.model.states})

    def _report(self) -> Sequence[str | Table]:
        what = "fixed points" if self.model.discrete else "equilibria"
        where = f" at {cell(self.model.parameters)}" if self.model.parameters else ""
        rows = [(item.kind, cell(item.state), spectrum(item.eigenvalues, self.model.discrete)) for item in self]
        table = Table(("kind", "state", "multipliers" if self.model.discrete else "eigenvalues"), rows)
        return [f"{self.model.name}: {what}{where}", table if rows else f"No {what} were found.", *self.notes]
