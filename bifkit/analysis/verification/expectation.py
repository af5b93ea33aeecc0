"""What a user expects: a kind of point, and where it lies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import symengine as se

from bifkit.model.language.expressions import Expr
from bifkit.model.language.multiprecision import Number, Precise
from bifkit.model.ranges import Ranges
from bifkit.results.branch import Point

ANY_KIND = "point"

Place = dict[str, Number]  # a value for each varied parameter

_LARGEST = 1e300  # that a double can hold, with room to calculate
_STEPS_A_DIGIT = 6  # of Newton's method, which gains only log10(3/2) digits a step at a triple root
_DIFFERENCE = 1e-10  # the step of a difference quotient, as a part of the last Newton step


@dataclass(frozen=True)
class Value:
    """A varied parameter in terms of the others.

    `rounding` is how far the true value may be from a rounded `decimal` or a float, and 0 for what is exact.
    """

    formula: Expr
    rounding: float = 0.0
    decimal: bool = False


@dataclass(frozen=True, eq=False)
class Expectation:
    """A point at which the varied parameters have their `values`, and the expressions in `conditions` vanish."""

    kind: str
    form: str | None
    text: str
    values: Mapping[str, Value]
    conditions: tuple[Expr, ...] = ()
    general: bool = True  # whether it speaks of other parameter values too

    @property
    def parameters(self) -> set[str]:
        expressions = [*(value.formula for value in self.values.values()), *self.conditions]
        return {symbol.name for expression in expressions for symbol in expression.free_symbols}

    @property
    def decimal(self) -> bool:
        return any(value.decimal for value in self.values.values())

    def rounding(self, name: str) -> float:
        return self.values[name].rounding if name in self.values else 0.0

    def suits(self, point: Point) -> bool:
        # At a switching surface, a point has no form if it is of none. Elsewhere its form may only be unknown.
        unknown = point.form is None and point.kind not in ("grazing", "border_collision")
        return self.kind in (point.kind, ANY_KIND) and (unknown or self.form in (None, point.form))

    def place(
        self, precise: Precise, parameters: Mapping[str, float], near: Mapping[str, float], ranges: Ranges
    ) -> Place | None:
        """Where the point should be at these values of the other parameters, or None if that is no real place.

        Conditions may hold at several places, or along a curve. This is the one that Newton's method finds from `near`.
        """
        known = {se.Symbol(name): precise.number(parameters[name]) for name in self.parameters - ranges.keys()}
        place = {name: precise.mp.mpf(near[name]) for name in ranges}
        try:
            for name, value in self.values.items():
                (place[name],) = precise.evaluate([value.formula], known)
            if self.conditions:
                known |= {se.Symbol(name): place[name] for name in self.values}
                widths = {name: high - low for name, (low, high) in ranges.items() if name not in self.values}
                place |= _root(precise, self.conditions, known, {name: place[name] for name in widths}, widths)
        except ArithmeticError:
            return None
        return place if all(abs(value) < _LARGEST for value in place.values()) else None


def _root(
    precise: Precise,
    conditions: Sequence[Expr],
    known: Mapping[Expr, Number],
    start: Place,
    widths: Mapping[str, float],
) -> Place:
    """Newton's method to half of the working digits, with the shortest step -Jᵀ(JJᵀ)⁻¹f in units of `widths`."""
    mp = precise.mp

    def residual(place: Place) -> Number:
        return mp.matrix(precise.evaluate(conditions, {**known, **{se.Symbol(k): v for k, v in place.items()}}))

    place, length = start, mp.mpf(_DIFFERENCE)
    for _ in range(_STEPS_A_DIGIT * mp.dps // 2):
        here, shift = residual(place), _DIFFERENCE * min(length, 1)
        columns = [(residual(place | {k: place[k] + shift * width}) - here) / shift for k, width in widths.items()]
        rows = [[column[i] for column in columns] for i in range(len(conditions))]
        sizes = [mp.norm(row) for row in rows]
        jacobian = mp.matrix([[entry / size for entry in row] for row, size in zip(rows, sizes, strict=True)])
        scaled = mp.matrix([value / size for value, size in zip(here, sizes, strict=True)])
        step = jacobian.T * mp.lu_solve(jacobian * jacobian.T, scaled)
        place = {name: place[name] - change * widths[name] for name, change in zip(widths, step, strict=True)}
        length = mp.norm(step)
        if length < mp.sqrt(mp.eps):
            return place
    raise ArithmeticError("Newton's method does not converge")
