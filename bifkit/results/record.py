"""What a result remembers of the model that it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ModelRecord:
    """A model as plain data. `bifkit.parse(record.text)` gives its equations, values and initial state again."""

    name: str
    text: str
    states: tuple[str, ...]
    parameters: Mapping[str, float]
    discrete: bool = False
    nonnegative: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    citation: str = ""
