"""Exact conditions and formulas for bifurcation points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bifkit.results.base import Result
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, printable, supported
from bifkit.results.words import in_words

_LONGEST_PRINTED = 1_000  # characters of a condition


@dataclass(frozen=True)
class Formula:
    """The closed form of the point that lies at `value`, within `error`. Expressions are in .ode syntax, or None.

    `condition` vanishes at the point, and `formula` is the varied parameter in terms of the others. `latex` is the
    equation for the formula, or failing that for the condition. `state` has those states that came out, and
    `frequency` is ω at a Hopf point or the angle of a map's multiplier; both may contain the varied parameter.
    All hold only with the values in `held`, and with each parameter in `tied` equal to the one that it names.
    `note` says how it was verified, or why there is no closed form.
    """

    kind: str
    value: float
    error: float
    form: str | None = None
    condition: str | None = None
    formula: str | None = None
    latex: str | None = None
    state: Mapping[str, str] = field(default_factory=dict)
    frequency: str | None = None
    held: Mapping[str, float] = field(default_factory=dict)
    tied: Mapping[str, str] = field(default_factory=dict)
    note: str = ""

    @property
    def assumptions(self) -> str:
        """`held` and `tied`, as equations."""
        values = {name: f"{value:.15g}" for name, value in self.held.items()}
        return ", ".join(f"{name} = {value}" for name, value in {**values, **self.tied}.items())


@dataclass(frozen=True)
class Derivation(Result):
    """What `derive` found, in the order of the points. A point has a second entry if holding more gives a formula."""

    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    formulas: tuple[Formula, ...]
    notes: tuple[str, ...] = ()

    def find(self, kind: str) -> list[Formula]:
        """The entries of one kind, such as "hopf", or of one form, such as "pitchfork"."""
        return [formula for formula in self.formulas if kind in (formula.kind, formula.form)]

    def title(self, formula: Formula) -> str:
        """The point in words."""
        (name,) = self.ranges
        kind = in_words(formula.kind, discrete=self.model.discrete) + f" ({formula.form})" * bool(formula.form)
        assumptions = formula.assumptions and f", for {formula.assumptions}"
        return f"{kind} at {name} = {supported(formula.value, formula.error)}{assumptions}"

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        names = ("kind", "value", "condition", "formula", "latex", "frequency", "assumptions", "note")
        return {name: [getattr(formula, name) for formula in self.formulas] for name in names}

    def _report(self) -> Sequence[str | Table]:
        ((name, (low, high)),) = self.ranges.items()
        blocks: list[str | Table] = []
        for formula in self.formulas:
            lines = {
                "formula": formula.formula and f"{name} = {formula.formula}",
                "condition": formula.condition and _equation(formula.condition),
                "state": ", ".join(f"{state} = {value}" for state, value in formula.state.items()),
                "frequency": formula.frequency,
            }
            rows = [*((label, text) for label, text in lines.items() if text), ("note", formula.note)]
            blocks.append(Table(rows[0], rows[1:], title=printable(self.title(formula))))
        solutions = "fixed points" if self.model.discrete else "equilibria"
        nothing = f"No bifurcation of {solutions} was found for {name} from {low:g} to {high:g}."
        return [*(blocks or [nothing]), *self.notes]


def _equation(condition: str) -> str:
    if len(condition) > _LONGEST_PRINTED:
        return f"({len(condition):,} characters; it is in the field 'condition', and in --json and --as)"
    return f"{condition} = 0"
