"""Reading switching surfaces from the equations, so that each region between them is a smooth system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import symengine as se
from symengine.lib.symengine_wrapper import LessThan, StrictLessThan

from bifkit.model.language.expressions import TIME, Expr, rewriter, symbols, terms
from bifkit.model.resets import Reset
from bifkit.modes import EITHER_SIDE

_HALF = se.Rational(1, 2)


class SwitchedReset(NamedTuple):
    """A reset that fires on a crossing of this `surface` to this `side`. `image` has all the states after it."""

    surface: int
    side: int
    image: tuple[Expr, ...]


@dataclass(frozen=True)
class Switched:
    """Equations that are smooth once each symbol of `sides` is given as 0 or 1.

    Side k is 1 where `surfaces[k] >= 0`. A surface may depend on the sides before it, as in max(x, abs(y)).
    Only across the surfaces in `jumps` can the equations be discontinuous.
    """

    equations: tuple[Expr, ...]
    surfaces: tuple[Expr, ...]
    sides: tuple[Expr, ...]
    resets: tuple[SwitchedReset, ...] = ()
    jumps: tuple[int, ...] = ()


@lru_cache(maxsize=64)
def switched(equations: tuple[Expr, ...], states: tuple[str, ...], resets: tuple[Reset, ...] = ()) -> Switched:
    """Replace every comparison, max, min, abs and sign of states or time by a choice on a side."""
    reader = _SurfaceReader({*symbols(states), TIME})
    lower = rewriter(reader.lower)
    lowered, jumps, lowered_resets = tuple(map(lower, equations)), tuple(sorted(reader.jumps)), []
    for reset in resets:
        surface, same_sign = reader.surface(lower(reset.condition))
        side = int((reset.direction > 0) == same_sign) if reset.direction else EITHER_SIDE
        lowered_resets.append(SwitchedReset(surface, side, tuple(map(lower, reset.image(states)))))
    return Switched(lowered, tuple(reader.surfaces), tuple(reader.sides), tuple(lowered_resets), jumps)


class _SurfaceReader:
    def __init__(self, moving: set[Expr]) -> None:
        self.moving = moving
        self.surfaces: list[Expr] = []
        self.sides: list[Expr] = []
        self.known: dict[Expr, tuple[int, bool]] = {}
        self.jumps: set[int] = set()

    def lower(self, node: Expr) -> Expr:
        if isinstance(node, LessThan):
            return self.at_least_zero(self.jump(node.args[1] - node.args[0]))
        if isinstance(node, StrictLessThan):
            return se.Not(self.at_least_zero(self.jump(node.args[0] - node.args[1])))
        if isinstance(node, se.Max):
            return reduce(lambda a, b: self.choose(a - b, a, b), _ordered(node.args))
        if isinstance(node, se.Min):
            return reduce(lambda a, b: self.choose(a - b, b, a), _ordered(node.args))
        if isinstance(node, se.Abs):
            return self.choose(node.args[0], node.args[0], -node.args[0])
        if isinstance(node, se.sign):
            argument = node.args[0]
            if self.moves(argument):
                return self.choose(self.jump(argument), 1, -1)
            return se.Piecewise((1, argument > 0), (-1, argument < 0), (0, True))
        return node

    def moves(self, expression: Expr) -> bool:
        return not self.moving.isdisjoint(expression.free_symbols)

    def choose(self, surface: Expr, above: Expr, below: Expr) -> Expr:
        return se.Piecewise((above, self.at_least_zero(surface)), (below, True))

    def jump(self, surface: Expr) -> Expr:
        if self.moves(surface):
            self.jumps.add(self.surface(surface)[0])
        return surface

    def at_least_zero(self, surface: Expr) -> Expr:
        """The condition surface >= 0, as a test on a side."""
        if not self.moves(surface):
            return surface >= 0
        index, same_sign = self.surface(surface)
        return self.sides[index] > _HALF if same_sign else self.sides[index] <= _HALF

    def surface(self, surface: Expr) -> tuple[int, bool]:
        """The index that all multiples of this surface share, and whether it has the sign of the first of them."""
        shape, positive = _shape(surface)
        if shape not in self.known:
            self.known[shape] = len(self.sides), positive
            self.surfaces.append(surface)
            self.sides.append(se.Symbol(f"%side{len(self.sides)}"))
        index, first_positive = self.known[shape]
        return index, positive == first_positive


def _ordered(expressions: Sequence[Expr]) -> list[Expr]:
    return sorted(expressions, key=str)


def _shape(surface: Expr) -> tuple[Expr, bool]:
    """The surface divided by its leading number, and whether that number is positive."""
    flat = se.Add(*terms(surface))
    numbers = {}
    for term in flat.args if flat.is_Add else [flat]:
        number = term if term.is_Number else term.args[0] if term.is_Mul and term.args[0].is_Number else se.Integer(1)
        if number != 0:
            numbers[str(term / number)] = number
    leading = numbers[max(numbers)] if numbers else se.Integer(1)
    return se.Add(*terms(flat / leading)), float(leading) > 0
