"""Numbers that are read from runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bifkit.errors import ModelError
from bifkit.results.base import Result
from bifkit.results.table import Table


@dataclass(frozen=True)
class Measurement(Result):
    """A `value`, or None if the run gives none. `reason` says what the run did.

    A value that is an average over a chaotic run has a standard `error`. `float()` refuses a missing value.
    """

    name: str
    value: float | None
    reason: str
    error: float | None = None

    def __float__(self) -> float:
        if self.value is None:
            raise ModelError(f"there is no {self.name}: {self.reason}")
        return self.value

    def _report(self) -> Sequence[str | Table]:
        if self.value is None:
            return [f"no {self.name}: {self.reason}"]
        error = "" if self.error is None else f" ± {self.error:.2g}"
        return [f"{self.name} = {self.value:.7g}{error} ({self.reason})"]


@dataclass(frozen=True)
class PowerLaw(Result):
    """The fit y = prefactor * x^exponent, with standard errors and the exponent's 95% confidence interval."""

    exponent: float
    exponent_error: float
    interval: tuple[float, float]
    prefactor: float
    prefactor_error: float
    r_squared: float
    points: int

    def _report(self) -> Sequence[str | Table]:
        rows = [("prefactor", self.prefactor, self.prefactor_error), ("exponent", self.exponent, self.exponent_error)]
        low, high = self.interval
        return [
            f"y = {self.prefactor:.6g} x^{self.exponent:.6g}, from {self.points} points (R² = {self.r_squared:.6g})",
            Table(("", "value", "standard error"), rows),
            f"With 95% confidence, the exponent lies between {low:.6g} and {high:.6g}.",
        ]
