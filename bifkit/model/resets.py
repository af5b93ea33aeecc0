"""A reset: a jump of the state at the moment when a condition passes zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import symengine as se

from bifkit.model.language.expressions import Expr


@dataclass(frozen=True)
class Reset:
    """It fires when `condition` passes zero upwards (`direction` 1), downwards (-1) or either way (0).

    `assignments` has the new value of each state that changes. All are formulas in the state just before the jump.
    """

    condition: Expr
    direction: int
    assignments: tuple[tuple[str, Expr], ...]

    @property
    def formulas(self) -> tuple[Expr, ...]:
        return self.condition, *(value for _, value in self.assignments)

    def image(self, states: Sequence[str]) -> tuple[Expr, ...]:
        """The value of each of these states after the jump."""
        assigned = dict(self.assignments)
        return tuple(assigned.get(name, se.Symbol(name)) for name in states)

    def substituted(self, values: Mapping[Expr, Expr]) -> Reset:
        """With these values in place of some symbols. A state that is replaced is no longer assigned to."""
        kept = [(name, value) for name, value in self.assignments if se.Symbol(name) not in values]
        assignments = tuple((name, value.xreplace(values)) for name, value in kept)
        return Reset(self.condition.xreplace(values), self.direction, assignments)
