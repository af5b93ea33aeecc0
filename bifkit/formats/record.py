"""The description of its model that every result carries."""

from __future__ import annotations

from bifkit.formats.ode.writer import to_ode
from bifkit.model.system import System
from bifkit.results.record import ModelRecord


def record(system: System) -> ModelRecord:
    """The system as plain data. Its equations are printed once, whatever the values of its parameters."""
    return ModelRecord(
        name=system.name,
        text=to_ode(system),
        states=system.states,
        parameters=dict(system.parameters),
        discrete=system.discrete,
        nonnegative=tuple(state for state in system.states if state in system.nonnegative),
        labels=dict(system.labels),
        citation=system.citation,
    )
